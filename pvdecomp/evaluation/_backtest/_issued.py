"""Scoring the forecasts that were really issued, and telling when a new fit is due."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time, infer_step, on_grid
from pvdecomp._utils.numbers import watts_in
from pvdecomp._utils.series import DAY
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import REPLAY_DAYS, Persistence, describe_drift
from pvdecomp.lags import select_columns
from pvdecomp.plant import DAYS_TO_LEARN

from ._outcomes import find_outcomes, with_hindsight
from ._references import REFERENCES
from ._result import BacktestResult

AS_ISSUED = "as issued"
_DAYS_TO_CHANGE_OVER = 14  # the shortest history on which a fitted model has been measured
_PAST_FINDINGS = ("outage", "limit", "scale", "stale", "gap", "weather_gap", "old_weather")


def score_issued(
    issued: pd.DataFrame, frame: pd.DataFrame, model: dict[str, Any]
) -> BacktestResult:
    """Score a record's forecasts, given what it knows of the newest one's ``model``."""
    select_columns(frame, "power", [], [])
    unit, found = frame.attrs.get("unit", ""), issued.attrs["findings"]
    label, frame, issued.attrs = frame.attrs.get("label", ""), on_grid(frame[["power"]]), {}
    frame.attrs = {}
    issued, notes = _without_hindsight(issued)
    own, late = _on_the_grid(issued, frame["power"], unit or model["unit"], label)
    notes += late
    site = {name: model[name] for name in ("latitude", "longitude", "timezone")}
    with gathered():
        history = None
        with suppress(DataError):  # it takes two days to know a plant
            history = with_hindsight(Persistence(**site, adapt=True), frame, own["origin"].min())
        outcomes = find_outcomes(frame, history, model["latitude"])
        rules = _rules(own, frame, site)
    if history is None or history.plant.is_new:  # too few days for a clear sky to tell daylight by
        outcomes["daylight"] |= outcomes["actual"] > 0.01 * outcomes["actual"].max()
    tables = {AS_ISSUED: own} | rules
    table = pd.concat(tables, names=["model"]).reset_index(level=0).reset_index(drop=True)
    table["model"] = pd.Categorical(table["model"], list(tables))
    table = table.join(outcomes, on="time")
    if not (table["daylight"] & table["actual"].notna()).any():
        raise _nothing_measured(issued, frame["power"])

    same_unit = not unit or model["unit"] in ("", unit)
    capacity = (same_unit and model["capacity"]) or float(outcomes["actual"].max())
    result = BacktestResult(table, capacity, list(rules), unit=unit or model["unit"])
    result.timezone, result.recorded = model["timezone"], True
    notes += _leave_out_first_days(result)
    _check_size(result)
    result.fit_due = _why_fit(result, frame["power"], model)
    if result.fit_due:
        notes.append(Finding("fit_due", f"A new fit is due: {result.fit_due}."))
    zone = frame.index.tz
    result.findings = [
        *notes,
        *(_in_zone(one, zone) for one in found if one.kind in _PAST_FINDINGS),
    ]
    warn_of(notes, stacklevel=3)
    return result


def _without_hindsight(issued: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Leave out replays of days that have real forecasts, or that their model was trained on."""
    days, replayed = issued["issued"].dt.date, issued["replayed"]
    spoilt = issued["origin"] < issued["trained_to"]
    displaced = replayed & days.isin(days[~replayed])
    if len(issued) and spoilt.all():
        raise DataError(
            "Every forecast was replayed by a model that had been trained on its times. Record "
            "later ones, or use backtest."
        )
    texts = (
        (spoilt, "Left out {} forecast(s) by a model that was trained on their times.", True),
        (displaced & ~spoilt, "Left out {} replay(s) of days with a real forecast.", False),
        (replayed & ~displaced & ~spoilt, "{} forecast(s) were replayed afterwards.", False),
    )
    notes = [
        Finding("replayed", text.format(issued["number"][marks].nunique()), warns=warns)
        for marks, text, warns in texts
        if marks.any()
    ]
    return issued[~spoilt & ~displaced], notes


def _in_zone(finding: Finding, zone: Any) -> Finding:
    times = {name: getattr(finding, name) for name in ("since", "until")}
    moved = {name: t.tz_convert(zone) for name, t in times.items() if t is not None and t.tz}
    return Finding(**vars(finding) | moved)


def _nothing_measured(issued: pd.DataFrame, power: pd.Series) -> DataError:
    if issued.empty:
        return DataError("No forecast was issued since then.", options="since")
    first, last = (describe_time(issued["time"].agg(end)) for end in ("min", "max"))
    measured = (
        " to ".join(map(describe_time, power.dropna().index[[0, -1]])) if power.count() else "never"
    )
    return DataError(
        f"The forecasts are for {first} to {last}, and the power, measured {measured}, has no "
        "daylight in that time. Score when the file has caught up."
    )


def _on_the_grid(
    issued: pd.DataFrame, power: pd.Series, unit: str, label: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return each origin's forecast for the plant's times, in its unit. The first issue counts."""
    step, grid = infer_step(power.index), power.index.as_unit("ns").asi8
    names = [name for name in issued if name == "forecast" or name.startswith(("lower_", "upper_"))]
    parts, n_late = [], 0
    for _, one in issued.groupby("number", sort=False):
        first, stamps = one.iloc[0], pd.DatetimeIndex(one["time"]).as_unit("ns").asi8
        start = grid.searchsorted(first["origin"].value, "right") - 1
        if first["model"] == "PhysicalForecaster":  # its instants are the middles of such means
            stamps = stamps + {"start": -1, "end": 1}.get(label, 0) * step.value // 2
        rows = np.arange(*grid.searchsorted([stamps[0], stamps[-1] + 1]))
        # A forecast from an old reading may begin with times that had passed.
        n_late += np.sum(grid[rows] <= first["issued"].value)
        if len(rows := rows[grid[rows] > first["issued"].value]):
            factor = watts_in(first["unit"]) / watts_in(unit) if first["unit"] and unit else 1.0
            values = [
                factor * _at(grid[rows], stamps, one[name].to_numpy(), step) for name in names
            ]
            start = start if start >= 0 else (first["origin"] - power.index[0]) // step
            parts.append(np.column_stack([np.full(len(rows), start), rows, *values]))
    if not parts:
        raise _nothing_measured(issued, power)
    table = pd.DataFrame(np.vstack(parts), columns=["origin", "time", *names])
    table = table.drop_duplicates(["origin", "time"]).astype({"origin": int, "time": int})
    table.insert(2, "lead", table["time"] - table["origin"])
    table["time"] = power.index[table["time"]]
    table["origin"] = (table["time"] - table["lead"] * step).dt.as_unit(power.index.unit)
    message = f"Left out {n_late:,} values for times that had passed when they were issued."
    return table, [Finding("left_out", message, warns=False)] * bool(n_late)


def _at(times: Any, stamps: Any, values: Any, step: pd.Timedelta) -> Any:
    """Interpolate a forecast, after averaging one that is finer than the plant's readings."""
    if len(stamps) > 1 and stamps[1] - stamps[0] < step.value:
        series = pd.Series(values, pd.to_datetime(stamps))
        values = series.rolling(step, center=True, closed="both").mean().to_numpy()
    return np.interp((times - stamps[0]) / 1e9, (stamps - stamps[0]) / 1e9, values)


def _rules(own: pd.DataFrame, frame: pd.DataFrame, site: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Forecast the same times by each simple rule, fitted anew whenever the history has doubled."""
    origins, step = pd.DatetimeIndex(own["origin"].unique()).sort_values(), infer_step(frame.index)
    origins = origins[origins > frame["power"].first_valid_index()]
    days = ((origins - frame["power"].first_valid_index()) // DAY).to_numpy()
    rounds = np.where(days < 4, days, 2 + np.log2(np.maximum(days, 1)).astype(int))
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in REFERENCES}
    for block in (origins[rounds == k] for k in np.unique(rounds)):
        wanted = own.loc[own["origin"].isin(block), ["origin", "time"]]
        horizon = int((wanted["time"] - wanted["origin"]).max() // step)
        options: dict[str, Any] = site | {
            "adapt": True,
            "confidence_levels": None,
            "random_state": 0,
        }
        with suppress(ValueError):  # too few days to learn from
            tables = {
                name: kind(horizon, **options).fit(frame[: block[0]]).predict(frame, block)
                for name, kind in REFERENCES.items()
            }
            for name, table in tables.items():
                table.attrs = {}
                parts[name].append(table.merge(wanted))
    return {name: pd.concat(tables) for name, tables in parts.items() if tables}


def _leave_out_first_days(result: BacktestResult) -> list[Finding]:
    """Compare only on the days for which the rules have every forecast."""
    if not result.references:
        return [Finding("left_out", "The simple rules need more days of power.", warns=False)]
    table = result.forecasts
    dates = result.dates(table)
    counts = pd.crosstab(dates, table["model"].astype(str).to_numpy())
    uneven = counts.index[counts.min(axis=1) < counts.max(axis=1)]
    alone = dates.isin(uneven)
    if not (~alone & table["daylight"] & table["actual"].notna()).any():
        result.references, alone = [], np.ones(len(table), bool)
    result.forecasts = table[~alone | (table["model"] == AS_ISSUED)].reset_index(drop=True)
    result.forecasts["model"] = result.forecasts["model"].cat.remove_unused_categories()
    if not result.references:
        return _leave_out_first_days(result)
    result.days_alone = list(uneven)
    message = (
        f"The simple rules had too little history for {len(uneven)} day(s), which are scored only "
        "day by day."
    )
    return [Finding("left_out", message, warns=False)] * bool(len(uneven))


def _check_size(result: BacktestResult) -> None:
    """Refuse forecasts that must be in another unit than the power."""
    own = result.forecasts[result.forecasts["model"] == AS_ISSUED].dropna(subset="actual")
    peaks = own.groupby("origin")[["forecast", "actual"]].max()
    peaks = peaks[(peaks["actual"] > 0.3 * peaks["actual"].max()) & (peaks["forecast"] > 0)]
    off = peaks.index[np.abs(np.log10(peaks["forecast"] / peaks["actual"])) > 2.5]
    if len(off) > 0.05 * len(peaks):
        raise DataError(
            f"The forecasts from {describe_time(off[0])} to {describe_time(off[-1])} differ from "
            "the power as W do from kW, and one of the two states no unit or a wrong one. Give the "
            "file's unit, or score since a later time.",
            options="unit since",
        )


def _why_fit(result: BacktestResult, power: pd.Series, model: dict[str, Any]) -> str:
    """Go by the newest forecast's checks, its model's errors, and the history gained since."""
    producing = power.index[power > 0.02 * power.quantile(0.99)]
    if model["kind"] == "PhysicalForecaster":
        n_days = min(producing.normalize().nunique(), model["days_of_runs"])
        reason = (
            f"there are {n_days} days of power and weather, so change over from the physical model"
        )
        return reason if n_days >= _DAYS_TO_CHANGE_OVER else ""
    if "trained_to" not in model:
        return ""
    end, n_trained = model["trained_to"] * 10**9, model["trained_days"]
    for one in model["findings"]:
        if one.warns and one.kind in ("old_model", "scale"):
            return f"{one.message[0].lower()}{one.message[1:-1]}"
    if drift := _find_drift(result, end):
        return f"in the last three weeks, forecasts {drift}"
    n_new = producing[producing.as_unit("ns").asi8 > end].normalize().nunique()
    grown_up = n_trained < DAYS_TO_LEARN <= n_trained + n_new
    if grown_up or n_new >= np.clip(n_trained, _DAYS_TO_CHANGE_OVER, 366):
        return f"the model has learnt from {n_trained} days, and there are {n_new} more by now"
    return ""


def _find_drift(result: BacktestResult, trained_to: int) -> str:
    scored = result.scored
    origins = pd.DatetimeIndex(scored["origin"]).as_unit("ns").asi8
    recent = scored["time"] > scored["time"].max() - REPLAY_DAYS * DAY
    scored = scored[recent & (origins >= trained_to) & (scored["operation"] == "normal")]
    scored = scored.assign(square=(scored["forecast"] - scored["actual"]) ** 2)
    if scored.empty:
        return ""
    keys = [scored["model"].astype(str).to_numpy(), result.dates(scored)]
    daily = scored.groupby(keys)[["forecast", "actual", "square"]].sum()
    squares = daily["square"].unstack(0).drop(columns=AS_ISSUED).assign(none=np.inf)
    forecast, actual, own = daily.loc[AS_ISSUED].to_numpy().T
    best = squares.sum().idxmin()
    return describe_drift(forecast, actual, own, squares[best].to_numpy(), best)
