"""Bringing recorded forecasts to the times and the unit of the plant's readings."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time, infer_step
from pvdecomp._utils.numbers import watts_in
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.plant import LABELS, delay_steps

from ._entries import INCUMBENT_PREFIX

# The ``kind`` under which a record stores the physical model.
PHYSICAL_KIND = "PhysicalForecaster"

_NANOSECONDS_IN_A_SECOND = 1e9


def align_to_readings(
    issued: pd.DataFrame, times: pd.DatetimeIndex, unit: str, label: str | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return each origin's forecast at the readings' times, in their unit. Its first issue counts.

    Parameters
    ----------
    issued : DataFrame
        From ``ForecastRecord.forecasts``, with the ``label`` of each forecast's times.
    times : DatetimeIndex
        The readings' regular grid.
    unit : str
        The readings' unit, or empty.
    label : str or None
        Where their times stand in their intervals.

    Returns
    -------
    forecasts : DataFrame
        With the columns of ``predict``. It is empty if no forecast reaches the readings.
    findings : list of Finding
        A note on values that were left out, since their time had passed when they were issued.
    """
    step = infer_step(times)
    grid_ns = times.as_unit("ns").asi8
    prefixes = ("lower_", "upper_", INCUMBENT_PREFIX)
    names = [name for name in issued if name == "forecast" or name.startswith(prefixes)]
    parts = []
    n_passed = 0
    for _, forecast in issued.sort_values("time", kind="stable").groupby(["issued", "number"]):
        entry = forecast.iloc[0]
        forecast_ns = _forecast_times(forecast, step, label)
        rows = np.arange(*grid_ns.searchsorted([forecast_ns[0], forecast_ns[-1] + 1]))
        # A forecast from an old reading may begin with times that had passed.
        has_passed = grid_ns[rows] + delay_steps(label) * step.value <= entry["issued"].value
        n_passed += has_passed.sum()
        rows = rows[~has_passed]
        if not len(rows):
            continue
        factor = _conversion(entry["unit"], unit)
        values = [
            factor * _resample(forecast[name].to_numpy(), forecast_ns, grid_ns[rows], step)
            for name in names
        ]
        origin_row = (entry["origin"] - times[0]) // step  # negative before the first reading
        parts.append(np.column_stack([np.full(len(rows), origin_row), rows, *values]))
    if not parts:
        return pd.DataFrame(), []

    table = pd.DataFrame(np.vstack(parts), columns=["origin", "time", *names])
    table = table.drop_duplicates(["origin", "time"]).astype({"origin": int, "time": int})
    table.insert(2, "lead", table["time"] - table["origin"])
    table["time"] = times[table["time"]]
    table["origin"] = (table["time"] - table["lead"] * step).dt.as_unit(times.unit)
    if not n_passed:
        return table, []
    message = f"Left out {n_passed:,} values for times that had passed when they were issued."
    return table, [Finding("left_out", message, warns=False)]


def align_schedules(schedules: pd.DataFrame, times: pd.DatetimeIndex, unit: str) -> pd.DataFrame:
    """Return recorded schedules in the readings' unit and zone, with the origins on their grid."""
    step = infer_step(times)
    columns = {
        name: pd.DatetimeIndex(schedules[name]).tz_convert(times.tz)
        if times.tz
        else schedules[name]
        for name in ("origin", "start", "end")
    }
    table = pd.DataFrame(columns, schedules.index)
    table["origin"] -= (table["origin"] - times[0]) % step
    factors = [_conversion(own, unit) for own in schedules["unit"]]
    table["schedule"] = schedules["schedule"] * factors
    return table.drop_duplicates(["origin", "start"]).reset_index(drop=True)


def _conversion(recorded_unit: str, unit: str) -> float:
    """Return the factor from a recorded unit of power to another, or 1 if either is unknown."""
    return watts_in(recorded_unit) / watts_in(unit) if recorded_unit and unit else 1.0


def _forecast_times(forecast: pd.DataFrame, step: pd.Timedelta, label: str | None) -> Integers:
    """Return one recorded forecast's sorted times in nanoseconds, labelled as the readings are."""
    times = pd.DatetimeIndex(forecast["time"])
    if times.has_duplicates:  # earlier releases recorded such tables
        raise DataError(
            f"The forecast issued at {describe_time(forecast['issued'].iloc[0])} has several "
            "values for one time, as a fleet's table has, and so has no score. Score since a "
            "later time, or start a record for each plant.",
            options="since",
        )
    times_ns = times.as_unit("ns").asi8
    if label is None:
        return times_ns
    own_label, kind = forecast["label"].iloc[0], forecast["model"].iloc[0]
    if pd.isna(own_label):
        own_label = "instant" if kind == PHYSICAL_KIND else label
    # From the forecast's label to the intervals' middles, and from there to the readings' label.
    own_step_ns = times_ns[1] - times_ns[0] if len(times_ns) > 1 else step.value
    middles_ns = times_ns + round((0.5 - LABELS[own_label]) * own_step_ns)
    return middles_ns - round((0.5 - LABELS[label]) * step.value)


def _resample(
    values: Floats, times_ns: Integers, target_ns: Integers, target_step: pd.Timedelta
) -> Floats:
    """Interpolate values at the target times. Finer values are first averaged over their step."""
    if len(times_ns) > 1 and times_ns[1] - times_ns[0] < target_step.value:
        series = pd.Series(values, pd.to_datetime(times_ns))
        values = series.rolling(target_step, center=True, closed="both").mean().to_numpy()
    seconds = (times_ns - times_ns[0]) / _NANOSECONDS_IN_A_SECOND
    target_seconds = (target_ns - times_ns[0]) / _NANOSECONDS_IN_A_SECOND
    return np.interp(target_seconds, seconds, values)
