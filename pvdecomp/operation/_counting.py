"""Which of a record's forecasts count: no replay of a real one, and by any deadline the last."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY
from pvdecomp._utils.zones import local_clock, local_dates, parse_zone, time_of_day
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding

_NOON = DAY / 2
_LAST_HOUR = pd.Timedelta(hours=23)
# Days that a finding lists, so that it stays readable. The result has all.
_MOST_DAYS_NAMED = 14


@dataclass(frozen=True)
class Counted:
    """The forecasts that count, and what is to be said of the others.

    Attributes
    ----------
    days : MultiIndex
        The ``number`` of each forecast that counts, with each local day for which it does.
    zone : tzinfo or str or None
        That of those days, if it is not that of the times.
    missed_days : list of Timestamp
        The days on which no forecast that counts was issued.
    findings : list of Finding
    """

    days: pd.MultiIndex
    zone: str | None
    missed_days: list[pd.Timestamp]
    findings: list[Finding]

    def among(self, table: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
        """Return the rows that count, of any table of recorded forecasts for those times."""
        return table[_by_day(table, times, self.zone).isin(self.days)]


def count_forecasts(
    issued: pd.DataFrame, timezone: str | None, deadline: str | None, last_reading: pd.Timestamp
) -> Counted:
    """Choose among the rows of ``ForecastRecord.forecasts``, for readings up to some time."""
    if issued.empty:
        raise DataError("No forecast was issued since then.", options="since")
    zone = parse_zone(timezone)
    issued, findings = _leave_out_replays(issued, zone)
    issue_clock = local_clock(pd.DatetimeIndex(issued["issued"]), zone)
    last_clock = local_clock(pd.DatetimeIndex([last_reading]), zone)[0]
    if deadline is None:
        days = pd.date_range(issue_clock.min().normalize(), issue_clock.max().normalize())
        missed = days.difference(issue_clock.normalize())
        findings += _name_missed_days(missed, "", warns=False)
        return Counted(_by_day(issued, issued["time"], zone), zone, list(missed), findings)

    try:
        latest = time_of_day(deadline)
    except DataError:
        message = f"deadline must be a time of day, such as '10:00', not {deadline!r}."
        raise DataError(message, options="deadline") from None
    target_clock = local_clock(pd.DatetimeIndex(issued["time"]), zone)
    is_day_ahead = _is_day_ahead(issue_clock, target_clock)
    notice = DAY if is_day_ahead else pd.Timedelta(0)
    # A forecast that misses a day's deadline is in time for the next.
    due_days = (issue_clock - latest).ceil("D")
    is_due = target_clock.normalize() == due_days + notice
    last = _binding(issued.assign(due=due_days, clock=target_clock)[is_due])
    day = "the next day" if is_day_ahead else "the same day"
    if last.empty:
        message = (
            f"No forecast for {day} was issued by {deadline}. Check the deadline and the zone."
        )
        raise DataError(message, options="deadline")
    days = pd.date_range(issue_clock.min().normalize(), (last_clock - notice - _NOON).normalize())
    missed = days.difference(pd.DatetimeIndex(last["due"]))
    message = f"Each day's last forecast up to {deadline} counts, and only for {day}."
    findings.append(Finding("deadline", message, warns=False))
    n_partial = last["due"][~last["is_whole"]].nunique()
    if is_day_ahead and n_partial:
        message = f"On {n_partial} day(s), the forecast that counts ends before the evening."
        findings.append(Finding("deadline", message, "The scores and costs lack the rest."))
    findings += _name_missed_days(missed, f" for {day} by {deadline}", warns=True)
    return Counted(_by_day(last, last["time"], zone), zone, list(missed), findings)


def _is_day_ahead(issue_clock: pd.DatetimeIndex, target_clock: pd.DatetimeIndex) -> bool:
    """Tell whether most days of issue have a forecast that reaches the next day's noon."""
    issue_days = issue_clock.normalize()
    reaches_noon = target_clock >= issue_days + DAY + _NOON
    return bool(2 * issue_days[reaches_noon].nunique() >= issue_days.nunique())


def _binding(in_time: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the forecast that counts on each ``due`` day, and whether it ``is_whole``.

    That is the last one, among those with a schedule and then those that cover the day, if any do.
    """
    in_time = in_time.sort_values("time", kind="stable")
    ends = in_time.groupby(["due", "number"])[["clock", "forecast"]].transform("last")
    time_of_end = ends["clock"] - ends["clock"].dt.normalize()
    is_whole = (time_of_end >= _LAST_HOUR) | ((time_of_end > _NOON) & (ends["forecast"] <= 0))
    ranked = in_time.assign(is_whole=is_whole)
    ranked = ranked.sort_values(["has_schedule", "is_whole", "issued", "number"], kind="stable")
    return ranked[ranked["number"] == ranked.groupby("due")["number"].transform("last")]


def _by_day(table: pd.DataFrame, times: pd.Series, zone: str | None) -> pd.MultiIndex:
    """Return each row's ``number``, and the local day of its time."""
    days = local_dates(pd.DatetimeIndex(times), zone).as_unit("us")
    return pd.MultiIndex.from_arrays([np.asarray(table["number"]), days])


def _name_missed_days(days: pd.DatetimeIndex, condition: str, warns: bool) -> list[Finding]:
    """Return a finding that lists the days on which no forecast was issued, if there are any."""
    if not len(days):
        return []
    names = ", ".join(days[:_MOST_DAYS_NAMED].strftime("%Y-%m-%d"))
    if len(days) > _MOST_DAYS_NAMED:
        names += f" and {len(days) - _MOST_DAYS_NAMED} more"
    message = f"No forecast was issued{condition} on {len(days)} day(s): {names}."
    return [Finding("missed_days", message, "The scores and costs lack those.", warns=warns)]


def _leave_out_replays(
    issued: pd.DataFrame, zone: str | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the recorded forecasts that count, and findings on the replays among all.

    Left out are replays of days with a real forecast, and forecasts of a model's training period.
    """
    days = local_dates(pd.DatetimeIndex(issued["issued"]), zone)
    is_replay = issued["replayed"]
    is_in_training = issued["origin"] < issued["trained_to"]
    if len(issued) and is_in_training.all():
        raise DataError(
            "Every forecast was replayed by a model that had been trained on its times. Record "
            "later ones, or use backtest."
        )
    is_displaced = is_replay & days.isin(days[~is_replay]) & ~is_in_training
    counts = ~is_in_training & ~is_displaced
    findings = []
    for rows, message, warns in (
        (
            is_in_training,
            "Left out {} forecast(s) by a model that was trained on their times.",
            True,
        ),
        (is_displaced, "Left out {} replay(s) of days with a real forecast.", False),
        (is_replay & counts, "{} forecast(s) were replayed afterwards.", False),
    ):
        if rows.any():
            n_forecasts = issued["number"][rows].nunique()
            findings.append(Finding("replayed", message.format(n_forecasts), warns=warns))
    return issued[counts], findings
