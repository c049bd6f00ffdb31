"""From a forecaster to what an energy manager takes: its unit, its interval and its span."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_step, describe_time, infer_step
from pvdecomp._utils.numbers import amount, watts_in
from pvdecomp._utils.validation import as_names, check_choice
from pvdecomp._utils.zones import DAYS, as_times, parse_zone
from pvdecomp.data import clean
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import PhysicalForecaster
from pvdecomp.plant import Horizon, check_local_days, in_zone
from pvdecomp.weather import prepare_weather

from ._curve import LABELS, Curve
from ._formats import FORMATS, Schedule, midnight, present_start

CONSUMERS = tuple(FORMATS)
_HOUR, _LONGEST = pd.Timedelta(hours=1), pd.Timedelta(days=7)
_PHYSICAL_STEP = pd.Timedelta(minutes=15)


def forecast_for(
    consumer: str,
    forecaster: Any,
    frame: pd.DataFrame = None,
    *,
    now: Any,
    weather: pd.DataFrame = None,
    limit: float | pd.Series | None = None,
    unit: str | None = None,
    label: str | None = None,
    interval: str | pd.Timedelta | None = None,
    horizon: int | str | pd.Timedelta | None = None,
) -> Any:
    """Forecast from the present interval on, in the form that an energy manager takes.

    Each value is the mean over its interval, so the energy is the same at any interval. What has
    passed of today is as measured, and estimated by the model where readings are missing.

    Parameters
    ----------
    consumer : {"evcc", "emhass", "eos", "home-assistant"}
        The manual's page on tomorrow's forecast shows what each gets.
    forecaster : PVForecaster or PhysicalForecaster
        Fitted, on times with a zone. One with the horizon ``"tomorrow"`` serves every consumer.
    frame, now, weather, limit
        As for ``predict``. The physical model needs no frame.
    unit : {"W", "kW", "MW", "GW"}, optional
        Of the plant's power. By default the file's.
    label : {"start", "middle", "end"}, optional
        Where the plant's times stand in the intervals that its power is a mean of. By default as
        the file shows it, and else the middle, which is also right for instant readings.
    interval : str or Timedelta, optional
        Another interval than the consumer's usual one. It must divide an hour.
    horizon : int, str or Timedelta, optional
        How far to go. By default as far as both the model and the weather do, and it is an error
        if the model falls short of what the consumer needs.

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
    request = {"now": now, "weather": weather, "limit": limit, "horizon": horizon}
    return deliver(consumer, forecaster, frame, request, unit, label, interval).content


class Delivery(NamedTuple):
    """What a consumer gets, and the forecast behind it with the way to ask for it again."""

    content: Any
    table: pd.DataFrame
    forecaster: Any
    request: dict[str, Any]


def deliver(
    consumer: str,
    forecaster: Any,
    frame: Any,
    request: dict[str, Any],
    unit: str | None,
    label: str | None,
    interval: Any,
) -> Delivery:
    """Do as ``forecast_for``, given ``predict``'s arguments as a ``request``."""
    check_choice(consumer, "consumer", CONSUMERS)
    form, source = FORMATS[consumer], getattr(frame, "attrs", {})
    interval = _check_interval(interval or form.interval, pd.Timedelta(form.finest))
    watts, label = _find_watts(unit, source, forecaster), label or source.get("label", "middle")
    check_choice(label, "label", LABELS)
    if forecaster.gap:
        raise DataError(f"{consumer} needs the next steps. Fit without a gap.", options="gap")
    frame = None if frame is None else in_zone(frame, forecaster.timezone)
    now = as_times(request["now"], _find_zone(forecaster, frame, request["weather"]), "now")[0]
    forecaster, step = _with_step(forecaster, frame)
    own_label = "instant" if isinstance(forecaster, PhysicalForecaster) else label
    needed = form.needs_until(now, interval)
    request = request | {"now": now}
    chosen = request["horizon"] not in (None, *DAYS)
    request["horizon"] = _choose_leads(forecaster, frame, request, step, needed, chosen)

    table = forecaster.predict(frame, **request)
    for one in table.attrs["findings"] if isinstance(forecaster, PhysicalForecaster) else ():
        if one.kind == "capacity":  # a consumer would act on a thousand times too much or little
            raise DataError(str(one), options="capacity unit")
    ahead = Curve.of(table.set_index("time")["forecast"], step, own_label)
    end = pd.Timestamp(ahead.edges[-1], tz="UTC").tz_convert(now.tz)
    findings = _check_span(consumer, now, end, needed, interval, chosen)
    if form.whole_days:
        findings += _check_days(forecaster, frame, now)
    start = midnight(now) if form.whole_days else present_start(now, interval)
    measured = _measured(frame, table["origin"].iloc[0], label)
    known = Curve.first_known([*measured, ahead], start)
    estimated, notes = _estimate_gaps(known, forecaster, frame, request, step, own_label, watts)

    def in_watts(curve: Curve) -> Curve:
        joined = Curve.first_known([*measured, curve, *estimated], start)
        return Curve(joined.edges, watts * joined.values)

    bounds = _deciles(forecaster, frame, request, table) if form.whole_days else {}
    quantiles = {k: in_watts(Curve.of(one, step, own_label)) for k, one in bounds.items()}
    findings += notes if form.whole_days else []
    table.attrs["findings"] = [*table.attrs["findings"], *findings]
    warn_of(findings, stacklevel=3)
    schedule = Schedule(in_watts(ahead), quantiles, now, end, interval)
    return Delivery(form.write(schedule), table, forecaster, request)


def _check_interval(interval: Any, finest: pd.Timedelta) -> pd.Timedelta:
    with suppress(ValueError, TypeError):
        found = pd.Timedelta(interval)
        if found >= finest and not found % finest and not _HOUR % found:
            return found
    raise DataError(
        f"interval must divide an hour and be a multiple of {describe_step(finest)}, as '30min' "
        f"does, not {interval!r}.",
        options="interval",
    )


def _find_watts(unit: str | None, source: dict[str, Any], forecaster: Any) -> float:
    learnt = "" if isinstance(forecaster, PhysicalForecaster) else forecaster.plant_.unit
    if not (unit := unit or source.get("unit") or learnt):
        raise DataError(
            "The forecast must be in watts, and nothing says what the power's unit is. Give unit, "
            "such as kW.",
            options="unit",
        )
    if learnt and watts_in(learnt) != watts_in(unit):
        raise DataError(
            f"The model was fitted on power in {learnt}, and this is in {unit}. Fit it again.",
            options="unit",
        )
    return watts_in(unit)


def _find_zone(forecaster: Any, frame: Any, weather: Any) -> Any:
    """Return the local zone, or at least one in which the times are certain."""
    if isinstance(forecaster, PhysicalForecaster):
        weather = frame if frame is not None else weather
        times = getattr(weather, "index", pd.DatetimeIndex([], tz="UTC")).get_level_values(-1)
        zone, remedy = getattr(times, "tz", None), "Give the plant's timezone."
    elif frame is None:
        raise TypeError("A fitted forecaster needs the plant's frame.")
    elif forecaster.plant_.has_zone:
        zone, remedy = frame.index.tz, "Give the plant's timezone."
    else:
        zone, remedy = None, "Fit the model with the plant's timezone."
    if (zone := parse_zone(forecaster.timezone) or zone) is None:
        message = f"The forecast's times need an offset from UTC, and the data has none. {remedy}"
        raise DataError(message, options="timezone")
    return zone


def _with_step(forecaster: Any, frame: Any) -> tuple[Any, pd.Timedelta]:
    if not isinstance(forecaster, PhysicalForecaster):
        return forecaster, forecaster.plant_.step
    step = _PHYSICAL_STEP if frame is None or len(frame) < 2 else infer_step(frame.index)
    step = pd.Timedelta(forecaster.step or step)
    return PhysicalForecaster(**forecaster.get_params() | {"step": step}), step


def _choose_leads(
    forecaster: Any,
    frame: Any,
    request: dict[str, Any],
    step: pd.Timedelta,
    needed: pd.Timestamp,
    chosen: bool,
) -> int:
    """Go as far as the model and the weather both do, but at least as far as is needed."""
    if chosen:
        return Horizon.of(request["horizon"], 0, step).last
    now, physical = request["now"], isinstance(forecaster, PhysicalForecaster)
    named = [name for name in as_names(getattr(forecaster, "future", None)) if name in frame]
    ends = [frame[name].last_valid_index() or now for name in named]
    if (weather := _as_known(request["weather"], now)) is not None:
        ends.append(weather.index.max() if len(weather) else now)
    covered = (min([now + _LONGEST, *ends]) - now) // step
    leads = max(covered, math.ceil((needed - now) / step) + 1)
    return int(leads if physical else min(leads, forecaster.leads_[-1]))


def _as_known(weather: Any, now: pd.Timestamp) -> pd.DataFrame | None:
    """Return the newest value for each time, of the runs issued by now."""
    weather = prepare_weather(weather, now.tz)
    if weather is None or weather.index.nlevels == 1:
        return weather
    known = weather[weather.index.get_level_values("issued") <= now].groupby(level="time").last()
    known.attrs = weather.attrs
    return known


def _check_span(
    consumer: str,
    now: pd.Timestamp,
    end: pd.Timestamp,
    needed: pd.Timestamp,
    interval: pd.Timedelta,
    chosen: bool,
) -> list[Finding]:
    if end >= needed:
        return []
    message = (
        f"{consumer} expects a forecast up to {describe_time(needed)}, and this one goes "
        f"{describe_duration(end - now)} ahead."
    )
    if not chosen or end < present_start(now, interval) + interval:
        raise DataError(f"{message} Fit a model with the horizon 'tomorrow'.", options="horizon")
    action = "It may take the rest for the last value, or for 0."
    return [Finding("short_horizon", message, action, options=("horizon",))]


def _check_days(forecaster: Any, frame: Any, now: pd.Timestamp) -> list[Finding]:
    """UTC makes the times certain, but seldom is the zone of the plant's own days."""
    if forecaster.timezone is not None or str(now.tz) != "UTC":
        return []
    if frame is None or check_local_days(frame, frame.index, _lit(frame["power"]), None):
        message = "Today and tomorrow are local days, and the times are in UTC. Give the timezone."
        raise DataError(message, options="timezone")
    action = "Give the plant's timezone, which may be UTC."
    return [Finding("clock", "Today and tomorrow are UTC's days.", action, options=("timezone",))]


def _lit(power: pd.Series) -> Any:
    return (power / (power.quantile(0.99) or 1)).fillna(0.0).to_numpy()


def _measured(frame: Any, origin: pd.Timestamp, label: str) -> list[Curve]:
    """Return the sound readings up to the origin."""
    if frame is None or "power" not in frame:
        return []
    recent = frame.loc[(frame.index <= origin) & (frame.index > origin - 2 * _LONGEST), ["power"]]
    if recent["power"].count() < 2:
        return []
    power = clean(recent, fill=False)[0]["power"]
    return [Curve.of(power, infer_step(power.index), label)]


def _estimate_gaps(
    known: Curve,
    forecaster: Any,
    frame: Any,
    request: dict[str, Any],
    step: pd.Timedelta,
    label: str,
    watts: float,
) -> tuple[list[Curve], list[Finding]]:
    """Forecast the past times without a reading, from before the first, with today's weather."""
    if not len(gaps := np.flatnonzero(np.isnan(known.values))):
        return [], []
    now = request["now"]
    since, until = (
        pd.Timestamp(edge, tz="UTC").tz_convert(now.tz)
        for edge in known.edges[[gaps[0], gaps[-1] + 1]]
    )
    leads = min((until - since) // step + 4, getattr(forecaster, "leads_", [math.inf])[-1])
    earlier = {"now": since - step, "weather": _as_known(request["weather"], now), "horizon": leads}
    message = f"There are no readings from {describe_time(since)} to {describe_time(until)}."
    try:
        with gathered() as found:
            table = forecaster.predict(frame, **request | earlier)
    except ValueError:  # the weather or the frame starts too late
        nearest = pd.Series(known.values).bfill().to_numpy()
        filled = np.where(known.edges[1:] > (now - step).value, nearest, np.nan)
        action = "Nor can they be estimated, so today's energy may be too low. Give all of today."
        return [Curve(known.edges, filled)], [Finding("gap", message, action, since, until)]
    curve = Curve.of(table.set_index("time")["forecast"], step, label)
    edges = pd.to_datetime(known.edges, utc=True)
    energy = watts / 1000 * (curve.means(edges) * np.diff(known.edges) / _HOUR.value)[gaps].sum()
    blind = any(one.kind == "weather_gap" for one in found)
    action = f"The model estimates their {amount(energy, 'kWh')}{', without weather' * blind}."
    is_news = energy > 0 and until - since > step  # the present step never has a reading yet
    return [curve], [Finding("estimated", message, action, since, until, warns=blind)] * int(
        is_news
    )


def _deciles(
    forecaster: Any, frame: Any, request: dict[str, Any], table: pd.DataFrame
) -> dict[int, pd.Series]:
    """Return the 10 % and 90 % quantiles, which hold the forecast, if the model has any."""
    if getattr(forecaster, "errors_", None) is None:
        return {}
    own = table.set_index("time")
    if "lower_80" in own:
        return {10: own["lower_80"], 90: own["upper_80"]}
    with gathered():
        found = forecaster.predict_quantiles(frame, [0.1, 0.9], **request).set_index("time")
    point = own["forecast"]
    return {10: np.minimum(found["q0.1"], point), 90: np.maximum(found["q0.9"], point)}
