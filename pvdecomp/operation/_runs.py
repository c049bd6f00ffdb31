"""The choice among a record's weather runs, which stand in when the current weather fails."""

from typing import Any, NamedTuple

import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.validation import as_names, quote
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.forecasting import BaseForecaster, PhysicalForecaster
from pvdecomp.weather import prepare_weather

from ._archive import KEPT_AFTER_ISSUE
from ._forecasters import check_plant_forecaster
from ._record import ForecastRecord

NO_RUN_COVERS = "No run in the record covers the horizon either."

# A daily download is due after a day, and gets two hours more.
_OLD_RUN = pd.Timedelta(hours=26)
# A fitted model adapts to the eleven weeks before the origin, whose runs were issued earlier still.
_RUNS_TO_ADAPT = pd.Timedelta(weeks=12)
# Weather is often hourly, so a run covers the times up to this far beyond its first and last.
_RUN_MARGIN = pd.Timedelta(hours=1)
# The physical model's sources of light, the preferred one first.
_LIGHT_COLUMNS = ("ghi", "poa_global", "dhi", "cloud_cover")


class RunChoice(NamedTuple):
    """The weather that :func:`choose_runs` has chosen for one forecast.

    Attributes
    ----------
    weather : DataFrame or None
        For ``predict``: the recorded runs and the current weather, by (``issued``, ``time``). If
        no run was chosen, it is the current weather alone.
    current : DataFrame or None
        The current weather, as it was given.
    now : Timestamp
        The time of the forecast.
    is_needed : bool
        Whether the forecaster takes a weather forecast at all.
    vital_columns : list of str
        The columns without which a run does not cover a time.
    """

    weather: pd.DataFrame | None
    current: pd.DataFrame | None
    now: pd.Timestamp
    is_needed: bool
    vital_columns: list[str]

    def check(
        self,
        forecast: pd.DataFrame,
        *,
        issued: pd.Timestamp | None = None,
        cause: str = "No weather was given.",
    ) -> list[Finding]:
        """Return an ``old_weather`` finding if a forecast's daylight rests on an older run.

        That is so if the current weather is missing or incomplete, or has not changed for over 26
        hours. If there is no current weather and no run covers the daylight, it raises a
        ``DataError``.

        Parameters
        ----------
        forecast : DataFrame
            What ``predict`` made of ``weather``.
        issued : Timestamp, optional
            When the forecast is really made, if that is after ``now``. A replay of the past, over
            26 hours later, may well use one unchanged file for many days.
        cause : str, optional
            Why there is no current weather, for the finding's message.

        Returns
        -------
        list of Finding
        """
        if not self.is_needed or self.weather is None or self.weather.index.nlevels == 1:
            return []
        daylight = pd.DatetimeIndex(forecast["time"][forecast["forecast"] > 0])
        issue_times = self._newest_issue_times(self.weather, daylight)
        oldest = issue_times.min() if len(daylight) else self.weather.index[-1][0]
        current = prepare_weather(self.current, self.now.tz)
        is_replay = issued is not None and issued - self.now >= _OLD_RUN
        if current is None:
            if issue_times.isna().any():
                raise DataError(f"{cause} {NO_RUN_COVERS}", options="weather")
            message = cause
        elif (self._newest_issue_times(current, daylight).isna() & issue_times.notna()).any():
            columns = quote(self.vital_columns)
            message = f"The weather lacks {columns} for some or all of the horizon."
        elif (
            not is_replay and current.index.nlevels == 1 and self.now - issue_times.min() > _OLD_RUN
        ):
            message = "The weather has not changed since it was recorded."
        else:
            return []
        age = describe_duration(self.now - oldest)
        action = f"The recorded run of {describe_time(oldest)} is used, which is {age} old."
        since, until = forecast["time"].min(), forecast["time"].max()
        return [Finding("old_weather", message, action, since, until)]

    def _newest_issue_times(self, weather: pd.DataFrame, times: pd.DatetimeIndex) -> pd.Series:
        """Return, for each time, when the newest run that covers it was issued, or else NaT.

        Only runs up to ``now`` count. Weather without issue times counts as issued ``now``.
        """
        rows = weather.reindex(columns=self.vital_columns).dropna().index
        issued = rows.get_level_values(0) if rows.nlevels == 2 else self.now
        complete = pd.DataFrame({"time": rows.get_level_values(-1)}).assign(issued=issued)
        known = complete[complete["issued"] <= self.now]
        issue_times = pd.Series(pd.NaT, times, dtype=times.dtype)
        for issued, first, last in known.groupby("issued")["time"].agg(["min", "max"]).itertuples():
            is_covered = (times >= first - _RUN_MARGIN) & (times <= last + _RUN_MARGIN)
            issue_times[is_covered] = issued.as_unit(times.unit)
        return issue_times


def choose_runs(
    record: ForecastRecord,
    forecaster: BaseForecaster | PhysicalForecaster,
    weather: pd.DataFrame | None = None,
    *,
    now: Any,
    allow_later: bool = False,
) -> RunChoice:
    """Choose the recorded weather runs that a forecast needs, and join the current weather on.

    A fitted model gets the last twelve weeks' runs, from which it adapts and calibrates its
    intervals. The physical model gets those that may still reach the present. Where the current
    weather is missing or incomplete, the newest run that covers the horizon stands in.

    Parameters
    ----------
    record : ForecastRecord
        The plant's record, which may still be empty.
    forecaster : PVForecaster or PhysicalForecaster
        One plant's model, ready to predict.
    weather : DataFrame, optional
        The current weather forecast. Leave it out if its download has failed.
    now : datetime
        The time of the forecast. Without a zone, it is in the record's.
    allow_later : bool, default=False
        Without current weather, also take the runs of the 26 hours after ``now``. That suits a
        ``now`` which is the newest reading's time: if only such a run covers the horizon, the
        error of ``predict`` says when it was issued. ``predict`` never uses it for ``now``.

    Returns
    -------
    RunChoice
        Its ``weather`` is for ``predict``, and its ``check`` says whether an older run stood in.

    Examples
    --------
    >>> import tempfile
    >>> from pvdecomp import ForecastRecord, PhysicalForecaster
    >>> record = ForecastRecord(f"{tempfile.mkdtemp()}/roof.db")
    >>> roof = PhysicalForecaster(capacity=8, latitude=48, longitude=11)
    >>> times = pd.date_range("2024-06-01", periods=96, freq="h", tz="UTC")
    >>> weather = pd.DataFrame({"cloud_cover": 50.0}, times)
    >>> record.add(roof.predict(weather=weather, now=times[8]), roof, weather=weather)
    >>> choice = choose_runs(record, roof, now="2024-06-02 08:00")  # the next day's download fails
    >>> choice.check(roof.predict(weather=choice.weather, now=choice.now))[0].action
    'The recorded run of 2024-06-01 08:00+00:00 is used, which is 24 h old.'
    """
    check_plant_forecaster(forecaster, "choose_runs", "A record holds one plant's weather runs.")
    now = pd.Timestamp(now)
    if isinstance(forecaster, PhysicalForecaster):
        is_needed = True
        lookback = KEPT_AFTER_ISSUE
        candidates = list(_LIGHT_COLUMNS)
        n_vital = 1
    else:
        learnt = {column.name for column in forecaster.plant_.weather if column.known_ahead}
        is_needed = bool(learnt - set(as_names(forecaster.future)))  # those come with the frame
        lookback = _RUNS_TO_ADAPT
        candidates = forecaster.plant_.vital_weather
        n_vital = len(candidates)
    if not is_needed:
        return RunChoice(weather, weather, now, is_needed, [])

    until = now + _OLD_RUN if allow_later and weather is None else now
    runs = record.weather(weather, now=until, since=now - lookback)
    if runs is None:
        return RunChoice(None, None, now, is_needed, [])
    if now.tz is None:
        now = as_times(now, runs.index.get_level_values(-1).tz, "now")[0]
    vital_columns = [name for name in candidates if name in runs][:n_vital]
    return RunChoice(runs, weather, now, is_needed, vital_columns)
