"""From a forecaster to what an energy manager takes: its unit, its interval and its span."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_step, describe_time
from pvdecomp._utils.numbers import watts_in
from pvdecomp._utils.validation import check_choice, interval_levels
from pvdecomp._utils.zones import DAYS, as_times, day_start
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import Curve, forecast_views, interval_edges
from pvdecomp.plant import (
    LABELS,
    Horizon,
    Orders,
    check_local_days,
    delay_steps,
    in_zone,
    label_of,
    with_label,
)
from pvdecomp.weather import split_weather

from ._archive import newest_values
from ._forecasters import Source, check_plant_forecaster
from ._formats import FORMATS, Outlook, present_start
from ._today import estimate_gaps, measured_power

CONSUMERS = tuple(FORMATS)

_HOUR = pd.Timedelta(hours=1)
# How far a forecast goes by default at most, however far the model and the weather reach.
_LONGEST_DEFAULT_HORIZON = pd.Timedelta(days=7)
# The quantiles that Home Assistant's sensors hold. They are the ends of the 80 % interval.
_DECILES = (0.1, 0.9)
_LEVEL_OF_DECILES = 0.8
# The quantile of power that stands for the plant's peak, so that a spike does not.
_PEAK_QUANTILE = 0.99


def forecast_for(
    consumer: str,
    forecaster: Any,
    frame: pd.DataFrame = None,
    *,
    now: Any,
    weather: pd.DataFrame = None,
    limit: float | pd.Series | None = None,
    availability: float | pd.Series | None = None,
    unit: str | None = None,
    label: str | None = None,
    interval: str | pd.Timedelta | None = None,
    horizon: int | str | pd.Timedelta | None = None,
) -> Any:
    """Forecast from the present interval on, in the form that an energy manager takes.

    Each value is the mean over its interval, so the energy is the same at any interval. Within a
    step of the data, power follows the sun. What has passed of today is as measured, and estimated
    by the model where readings are missing.

    Parameters
    ----------
    consumer : {"evcc", "emhass", "eos", "home-assistant"}
        The energy manager. The manual's page on tomorrow's forecast shows what each gets.
    forecaster : PVForecaster or PhysicalForecaster
        Of one plant, and fitted on times with a zone. One with the horizon ``"tomorrow"`` serves
        every energy manager.
    frame, now, weather, limit, availability
        As for ``predict``. The physical model needs no frame.
    unit : {"W", "kW", "MW", "GW"}, optional
        Of the plant's power. By default the file's.
    label : {"start", "middle", "end"}, optional
        Where the plant's times stand in the intervals that its power is a mean of. By default as
        the file shows it or the model has learnt it. Without either, the readings count as instant.
    interval : str or Timedelta, optional
        Another interval than the energy manager's usual one. It must divide an hour.
    horizon : int, str or Timedelta, optional
        How far to go. By default as far as both the model and the weather do, and it is an error
        if the model falls short of what the energy manager needs.

    Returns
    -------
    dict or list
        For ``json.dumps``.

    Examples
    --------
    >>> from pvdecomp import PhysicalForecaster
    >>> times = pd.date_range("2024-06-01", periods=72, freq="h", tz="UTC")
    >>> weather = pd.DataFrame({"cloud_cover": 50.0}, times)
    >>> roof = PhysicalForecaster(capacity=8, latitude=48, longitude=11, timezone="Europe/Berlin")
    >>> forecast_for("evcc", roof, weather=weather, now="2024-06-01 10:20", unit="kW")[0]
    {'start': '2024-06-01T10:15:00+02:00', 'end': '2024-06-01T10:30:00+02:00', 'value': 4...}
    """
    request = {"now": now, "weather": weather, "horizon": horizon}
    request |= {"limit": limit, "availability": availability}
    return deliver(consumer, forecaster, frame, request, unit, label, interval).content


@dataclass(frozen=True)
class Delivery:
    """What an energy manager gets, and the forecast behind it.

    Attributes
    ----------
    content : dict or list
        What ``forecast_for`` returns.
    table : DataFrame
        The forecast as from ``predict``, with the delivery's findings too.
    energy : DataFrame or None
        The forecast as from ``predict_energy``, if that was asked for.
    """

    content: Any
    table: pd.DataFrame
    energy: pd.DataFrame | None


def deliver(
    consumer: str,
    forecaster: Any,
    frame: pd.DataFrame | None,
    request: dict[str, Any],
    unit: str | None,
    label: str | None,
    interval: str | pd.Timedelta | None,
    *,
    with_energy: bool = False,
) -> Delivery:
    """Forecast once, and return both an energy manager's content and the tables behind it.

    ``request`` has ``now``, ``weather``, ``horizon`` and any orders. These and the other arguments
    are those of ``forecast_for``. ``with_energy`` adds each day's energy to the result.
    """
    check_choice(consumer, "consumer", CONSUMERS)
    check_plant_forecaster(
        forecaster, "forecast_for", "Fit a PVForecaster on the plant, or on the plants' sum."
    )
    manager = FORMATS[consumer]
    interval = _check_interval(interval or manager.interval, pd.Timedelta(manager.finest))
    frame_attrs = getattr(frame, "attrs", {})
    if forecaster.gap:
        raise DataError(f"{consumer} needs the next steps. Fit without a gap.", options="gap")
    frame = None if frame is None else in_zone(frame, forecaster.timezone)
    source = Source.of(forecaster, frame, request["weather"])
    label = label or frame_attrs.get("label") or source.label or "instant"
    check_choice(label, "label", LABELS)
    frame = None if frame is None else with_label(frame, label)
    watts = _watts_in_unit(unit or frame_attrs.get("unit"), source.unit)
    forecast_label = "instant" if frame is None else label

    # 1. Forecast as far as was asked for, or as the model and the weather allow.
    now = as_times(request["now"], source.zone, "now")[0]
    needed = manager.needs_until(now, interval)
    is_horizon_given = request["horizon"] not in (None, *DAYS)
    if is_horizon_given:
        n_leads = Horizon.of(request["horizon"], 0, source.step).last
    else:
        n_leads = _default_leads(source, frame, request["weather"], now, needed)
    request = request | {"now": now, "horizon": n_leads}
    with_deciles = manager.whole_days and source.has_quantiles
    views = _forecast(source, frame, request, with_deciles, with_energy)
    table = views["table"]
    newest_known = table["origin"].iloc[0] - delay_steps(label) * source.step
    # An order may end within a step, so it is applied to the curve of a forecast without it.
    orders = Orders.of(request.get("limit"), request.get("availability"))
    free_views = views
    if orders:
        free_views = _forecast_without_orders(source, frame, request, newest_known, with_deciles)

    series = [free_views["table"].set_index("time")["forecast"]]
    deciles = _deciles(free_views) if with_deciles else {}
    power = np.array([*series, *deciles.values()])
    edges = interval_edges(now, table["time"].max() + source.step, interval, source.zone)
    edges = edges.tz_convert(newest_known.tz)
    steps = source.steps(forecast_label, orders)
    curves = Curve.of_times(series[0].index, power, source.step, forecast_label)
    curves = steps.refine(curves, edges, source.highest).under(orders, newest_known.tz)
    ahead, *ahead_deciles = (Curve(curves.edges, values) for values in curves.values)
    end = pd.Timestamp(ahead.edges[-1], tz="UTC").tz_convert(now.tz)
    findings = _check_span(consumer, now, end, needed, interval, is_horizon_given)

    # 2. Put before the forecast what has passed of the present interval, or of today.
    start = present_start(now, interval)
    if manager.whole_days:
        findings += _check_days(forecaster.timezone, frame, now)
        start = day_start(now)
    measured = measured_power(frame, newest_known, label, orders.dated)
    known = Curve.first_known([*measured, ahead], start)
    estimated, gap_findings = estimate_gaps(known, source, frame, request, forecast_label, watts)
    if manager.whole_days:
        findings += gap_findings
    measured = [steps.refine(curve, edges, source.highest) for curve in measured]
    estimated = [steps.refine(curve, edges, source.highest) for curve in estimated]

    def from_start_in_watts(forecast: Curve) -> Curve:
        """Return the readings, a forecast and the estimates as one curve, in W."""
        joined = Curve.first_known([*measured, forecast, *estimated], start)
        return Curve(joined.edges, watts * joined.values)

    # 3. Write it in the energy manager's form.
    quantiles = dict(zip(deciles, map(from_start_in_watts, ahead_deciles), strict=True))
    if manager.whole_days and not with_deciles:
        message = (
            "The model has no intervals, so pv_estimate10 and pv_estimate90 repeat the forecast."
        )
        action = "A plan made from them allows for no error. A fitted PVForecaster has intervals."
        findings.append(Finding("no_intervals", message, action, warns=False))
    outlook = Outlook(from_start_in_watts(ahead), quantiles, now, end, interval)
    table.attrs["findings"] = [*table.attrs["findings"], *findings]
    warn_of(findings, stacklevel=3)
    return Delivery(manager.write(outlook), table, views.get("energy"))


def _check_interval(interval: Any, finest: pd.Timedelta) -> pd.Timedelta:
    """Return the interval as a duration, if it divides an hour and is a multiple of ``finest``."""
    with suppress(ValueError, TypeError):  # it is no duration at all
        duration = pd.Timedelta(interval)
        if duration >= finest and not duration % finest and not _HOUR % duration:
            return duration
    raise DataError(
        f"interval must divide an hour and be a multiple of {describe_step(finest)}, as '30min' "
        f"does, not {interval!r}.",
        options="interval",
    )


def _watts_in_unit(stated_unit: str | None, learnt_unit: str) -> float:
    """Return the watts in power's unit, on which the data and the fitted model must agree."""
    unit = stated_unit or learnt_unit
    if not unit:
        raise DataError(
            "The forecast must be in watts, and nothing says what the power's unit is. Give unit, "
            "such as kW.",
            options="unit",
        )
    if learnt_unit and watts_in(learnt_unit) != watts_in(unit):
        raise DataError(
            f"The model was fitted on power in {learnt_unit}, and this is in {unit}. Fit it again.",
            options="unit",
        )
    return watts_in(unit)


def _default_leads(
    source: Source, frame: Any, weather: Any, now: pd.Timestamp, needed: pd.Timestamp
) -> int:
    """Return the steps to forecast: to the weather's end or else to ``needed``, within reach."""
    ends = [now + _LONGEST_DEFAULT_HORIZON]
    ends += [frame[name].last_valid_index() or now for name in source.future]
    weather = newest_values(split_weather(weather, source.incumbents)[1], now)
    if weather is not None:
        ends.append(weather.index.max() if len(weather) else now)
    n_covered = (min(ends) - now) // source.step
    n_needed = math.ceil((needed - now) / source.step) + 1
    return source.within_reach(max(n_covered, n_needed))


def _forecast(
    source: Source,
    frame: pd.DataFrame | None,
    request: dict[str, Any],
    with_deciles: bool,
    with_energy: bool,
) -> dict[str, pd.DataFrame]:
    """Return the views of one forecast: its "table", and its "quantiles" and "energy" if needed."""
    names = ["table"]
    quantiles = None
    if with_deciles and _LEVEL_OF_DECILES not in interval_levels(
        source.forecaster.confidence_levels
    ):
        names.append("quantiles")
        quantiles = list(_DECILES)
    if with_energy:
        names.append("energy")
    views = forecast_views(source.forecaster, frame, names, quantiles=quantiles, **request)
    for finding in views["table"].attrs["findings"]:
        # An energy manager would act on a thousand times too much or too little.
        if source.is_physical and finding.kind == "capacity":
            raise DataError(str(finding), options="capacity unit")
    return views


def _forecast_without_orders(
    source: Source,
    frame: pd.DataFrame | None,
    request: dict[str, Any],
    newest_known: pd.Timestamp,
    with_deciles: bool,
) -> dict[str, pd.DataFrame]:
    """Return the views of a forecast whose orders and marks end with the newest known reading."""
    end = newest_known + (1 - LABELS[label_of(frame) or "instant"]) * source.step
    past = Orders.of(request.get("limit"), request.get("availability")).before(end)
    exclude = getattr(source.forecaster, "exclude", None)
    if frame is not None and exclude in frame:
        frame = frame.assign(**{str(exclude): frame[exclude].where(frame.index <= newest_known, 0)})
    with gathered():  # the forecast under the orders has reported the findings
        return _forecast(source, frame, request | vars(past), with_deciles, False)


def _deciles(views: dict[str, pd.DataFrame]) -> dict[int, pd.Series]:
    """Return the 10 % and 90 % quantiles by time, widened where needed to hold the forecast."""
    table = views["table"].set_index("time")
    if "quantiles" not in views:
        return {10: table["lower_80"], 90: table["upper_80"]}
    quantiles = views["quantiles"].set_index("time")
    return {
        10: np.minimum(quantiles["q0.1"], table["forecast"]),
        90: np.maximum(quantiles["q0.9"], table["forecast"]),
    }


def _check_span(
    consumer: str,
    now: pd.Timestamp,
    end: pd.Timestamp,
    needed: pd.Timestamp,
    interval: pd.Timedelta,
    is_horizon_given: bool,
) -> list[Finding]:
    """Report a forecast whose ``end`` is before the time up to which one is ``needed``.

    That is an error, unless the user chose the horizon and it covers the present interval.
    """
    if end >= needed:
        return []
    message = (
        f"{consumer} expects a forecast up to {describe_time(needed)}, and this one goes "
        f"{describe_duration(end - now)} ahead."
    )
    if not is_horizon_given or end < present_start(now, interval) + interval:
        raise DataError(f"{message} Fit a model with the horizon 'tomorrow'.", options="horizon")
    action = "It may take the rest for the last value, or for 0."
    return [Finding("short_horizon", message, action, options=("horizon",))]


def _check_days(
    timezone: str | None, frame: pd.DataFrame | None, now: pd.Timestamp
) -> list[Finding]:
    """Report that today and tomorrow are UTC's days, if the data is in UTC and no zone is given.

    That is an error, unless the readings show that UTC's midnight lies in the plant's night.
    """
    if timezone is not None or str(now.tz) != "UTC":
        return []
    if (
        frame is None
        or "power" not in frame
        or check_local_days(frame, frame.index, _share_of_peak(frame["power"]), None)
    ):
        message = "Today and tomorrow are local days, and the times are in UTC. Give the timezone."
        raise DataError(message, options="timezone")
    action = "Give the plant's timezone, which may be UTC."
    return [Finding("clock", "Today and tomorrow are UTC's days.", action, options=("timezone",))]


def _share_of_peak(power: pd.Series) -> Any:
    """Return an array of the readings as shares of the plant's peak, with 0 for a missing one."""
    return (power / (power.quantile(_PEAK_QUANTILE) or 1)).fillna(0.0).to_numpy()
