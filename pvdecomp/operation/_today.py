"""The part of today that has passed: as measured, and estimated where readings are missing."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time, infer_step
from pvdecomp._utils.numbers import amount, watts_in
from pvdecomp.data import clean
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding, gathered
from pvdecomp.forecasting import Curve
from pvdecomp.plant import Orders

from ._archive import newest_values
from ._forecasters import Source

# The period before the origin that is cleaned, so that the fault rules have days to compare with.
_CLEANED_PERIOD = pd.Timedelta(days=14)
# Steps that an estimate runs beyond a gap's length, since it starts before the gap and its steps
# need not line up with the gap's ends.
_SPARE_STEPS = 4
_HOUR = pd.Timedelta(hours=1)


def measured_power(
    frame: pd.DataFrame | None, until: pd.Timestamp, label: str, orders: Orders
) -> list[Curve]:
    """Return the sound readings up to a time as one curve, or no curve if there are none.

    ``label`` says where the readings' times stand in their intervals. A flat reading under one of
    the ``orders`` is no stuck one.
    """
    if frame is None or "power" not in frame:
        return []
    is_recent = (frame.index <= until) & (frame.index > until - _CLEANED_PERIOD)
    recent = frame.loc[is_recent, ["power"]]
    if recent["power"].count() < 2:  # too few for a step
        return []
    power = clean(recent, fill=False)[0]["power"]
    step = infer_step(power.index)
    readings = recent["power"].reindex(power.index).clip(lower=0)
    power = power.mask(orders.judge(readings, step, label).is_held, readings)
    return [Curve.of(power, step, label)]


def estimate_gaps(
    known: Curve,
    source: Source,
    frame: pd.DataFrame | None,
    request: dict[str, Any],
    label: str,
    watts: float,
) -> tuple[list[Curve], list[Finding]]:
    """Estimate the power where a curve has none, by a forecast from just before its first gap.

    Parameters
    ----------
    known : Curve
        The readings and then the forecast, in power's unit.
    source, frame, request
        The forecaster, the plant's readings, and the other arguments of ``predict``.
    label : str
        Where a forecast's times stand in their intervals.
    watts : float
        The watts in power's unit.

    Returns
    -------
    curves : list of Curve
        The estimate in power's unit, or no curve if there is no gap.
    findings : list of Finding
        What says how much energy was estimated, or that none could be.
    """
    gaps = np.flatnonzero(np.isnan(known.values))
    if not len(gaps):
        return [], []
    now = request["now"]
    edges = pd.to_datetime(known.edges, utc=True).tz_convert(now.tz)
    since = edges[gaps[0]]
    until = edges[gaps[-1] + 1]
    message = f"There are no readings from {describe_time(since)} to {describe_time(until)}."
    with gathered() as forecast_findings:
        forecast = _forecast_past(source, frame, request, since, until)
    if forecast is None:
        next_values = pd.Series(known.values).bfill().to_numpy()
        is_present_or_later = edges[1:] > now - source.step
        curve = Curve(known.edges, np.where(is_present_or_later, next_values, np.nan))
        action = "Nor can they be estimated, so today's energy may be too low. Give all of today."
        return [curve], [Finding("gap", message, action, since, until)]

    curve = Curve.of(forecast, source.step, label)
    energies = curve.means(edges) * np.diff(known.edges) / _HOUR.value
    kilowatt_hours = watts / watts_in("kW") * energies[gaps].sum()
    # The present step never has a reading yet, so a gap of one step is no news.
    if not kilowatt_hours > 0 or until - since <= source.step:
        return [curve], []
    lacks_weather = any(finding.kind == "weather_gap" for finding in forecast_findings)
    remark = ", without weather" if lacks_weather else ""
    action = f"The model estimates their {amount(kilowatt_hours, 'kWh')}{remark}."
    return [curve], [Finding("estimated", message, action, since, until, warns=lacks_weather)]


def _forecast_past(
    source: Source,
    frame: pd.DataFrame | None,
    request: dict[str, Any],
    since: pd.Timestamp,
    until: pd.Timestamp,
) -> pd.Series | None:
    """Return the power by time in a past period, as forecast from its start with today's weather.

    It is ``None`` if the frame or the weather starts too late for that.
    """
    earlier = {
        "now": since - source.step,
        "weather": newest_values(request["weather"], request["now"]),
        "horizon": source.within_reach((until - since) // source.step + _SPARE_STEPS),
    }
    try:
        table = source.forecaster.predict(frame, **request | earlier)
    except CannotForecast:
        return None
    return table.set_index("time")["forecast"]
