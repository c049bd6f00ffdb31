"""Findings about a plant and its inputs, from what was known at each origin."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_time
from pvdecomp._utils.series import DAY, last_true, runs_of, trailing_sum
from pvdecomp._utils.typing import Booleans, Integers
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.weather import check_phase

from ._disturbances import find_shrinkage
from ._history import History
from ._pairs import Pairs

_UNCHANGED = "The forecast does not allow for it, since respond is off."
_FIT_AGAIN = "If the plant has changed, fit again on the days since."
_RECENT_DAYS = 7


def check_forecast(pairs: Pairs) -> list[Finding]:
    """Return what bears on any of the forecasts. Raise if the data cannot be this plant's."""
    history, origins = pairs.history, np.unique(pairs.origins)
    _check_unit(history, origins[0])
    at_origins = np.zeros(len(history), dtype=bool)
    at_origins[origins] = True
    findings = [*_missing_readings(pairs), *_weather(pairs), *_age(history, origins[-1])]
    findings += check_plant(history, at_origins)
    return findings + faulty_readings(history, origins[0] - history.plant.steps(24 * _RECENT_DAYS))


def check_plant(history: History, wanted: Booleans) -> list[Finding]:
    """Return each outage, limit and change of size that holds at some ``wanted`` time."""
    times, plant, found = history.times, history.plant, []

    def add(kind: str, marks: Booleans, starts: Integers | None, message: str, action: str) -> None:
        for first, last in runs_of(marks):
            if len(inside := np.flatnonzero(wanted[first : last + 1])):
                last = first + inside[-1]
                since = times[first if starts is None else starts[first]]
                level = f"{history.limits.level[last] * plant.peak:.4g} {plant.unit}".strip()
                text = message.format(since=describe_time(since), level=level)
                done = action if history.respond or kind == "scale" else _UNCHANGED
                found.append(Finding(kind, text, done, since, times[last]))

    add(
        "outage",
        history.down,
        history.down_since,
        "The plant has given no power in daylight since {since}: an outage, or snow.",
        "The forecast is 0 for as long again, and recovers with the first reading above 0.",
    )
    add(
        "limit",
        ~np.isnan(history.limits.level),
        history.limits.since,
        "Power has been held at a limit of {level} since {since}, as by curtailment.",
        "The forecast follows the limit until a reading exceeds it.",
    )
    add(
        "scale",
        history.grown,
        None,
        "Since {since}, power has been far above all that the model was fitted on.",
        f"The forecast scales up with the newest readings. {_FIT_AGAIN}",
    )
    add(
        "scale",
        find_shrinkage(history.power, history.seasonal, plant) & np.isnan(history.limits.level),
        np.maximum(np.arange(len(times)) - plant.steps(72), 0),
        "Since {since}, days that look clear have given under two thirds of the usual power.",
        f"The forecast follows only slowly. Look for a failed inverter or for snow. {_FIT_AGAIN}",
    )
    return found


def check_training(history: History) -> list[Finding]:
    """Return what was kept out of the training, in one finding for each kind."""
    causes = {
        "outage": (history.down, "in outages or under snow"),
        "limit": (history.limits.binding, "held at a limit"),
        "marked": (history.marked, "marked to be excluded"),
    }
    found = faulty_readings(history, 0)
    for kind, (marks, cause) in causes.items():
        if len(rows := np.flatnonzero(marks & (history.seasonal > 0.1))) and history.respond:
            since, until = history.times[rows[[0, -1]]]
            duration = describe_duration(len(rows) * history.plant.step)
            message = (
                f"The history has {duration} of daylight {cause}, first at {describe_time(since)}."
            )
            action = "They are not learnt as weather."
            found.append(Finding(kind, message, action, since, until, warns=False))
    return found


def faulty_readings(history: History, start: int) -> list[Finding]:
    """Report the readings from a position on that are ignored."""
    found = []
    for name, kind in (("impossibly high", "spike"), ("stuck", "stuck")):
        rows = np.flatnonzero(history.faults[name])
        if len(rows := rows[rows >= start]):
            since, until = history.times[rows[[0, -1]]]
            message = f"Power has {len(rows)} {name} reading(s), first at {describe_time(since)}."
            found.append(Finding(kind, message, "They are ignored.", since, until))
    return found


def stale_reading(
    newest: pd.Timestamp, present: pd.Timestamp, evidence: str, action: str
) -> Finding:
    """Report that the newest reading is old."""
    age = describe_duration(present - newest)
    message = f"The newest reading, of {describe_time(newest)}, is {age} old {evidence}."
    return Finding("stale", message, action, newest, present, ("now",))


def _missing_readings(pairs: Pairs) -> Iterator[Finding]:
    history, origins = pairs.history, np.unique(pairs.origins)
    newest, steps = last_true(~np.isnan(history.raw)), history.plant.steps
    for last in np.unique(newest[origins[history.stale[origins]]]):
        present = history.times[origins[newest[origins] == last][-1]]
        action = "The forecast rests on the days before, with wider intervals."
        if last >= 0:
            yield stale_reading(
                history.times[last], present, f"at {describe_time(present)}", action
            )
        else:
            message = f"There is no reading in the weeks before {describe_time(present)}."
            yield Finding(
                "stale", message, "The forecast rests on the training data.", None, present
            )
    # A long gap that has ended still leaves the clear sky of the recent days unknown.
    after = (
        np.flatnonzero(
            ~np.isnan(history.raw[1:]) & (np.arange(len(history) - 1) - newest[:-1] > steps(72))
        )
        + 1
    )
    for first in after:
        if ((origins >= first) & (origins < first + steps(72))).any():
            since = (
                history.times[newest[first - 1]] if newest[first - 1] >= 0 else history.last_before
            )
            if since is not None:
                span = f"from {describe_time(since)} to {describe_time(history.times[first])}"
                action = "The forecast leans on the training data until a few days have passed."
                yield Finding(
                    "gap", f"The readings have a gap {span}.", action, since, history.times[first]
                )


def _weather(pairs: Pairs) -> Iterator[Finding]:
    history, lit = pairs.history, pairs.clear_sky > 0
    for column in history.plant.weather:
        if not column.known_ahead and history.respond:
            values, origins = history.weather[column.name], np.unique(pairs.origins)
            lacking = trailing_sum(np.isnan(values) & (history.raw > 0.05), history.plant.steps(3))
            absent = origins[
                np.isnan(values[origins]) & (lacking[origins] > history.plant.steps(2))
            ]
            if len(absent):
                since, until = history.times[
                    [max(last_true(~np.isnan(values))[absent[0]], 0), absent[-1]]
                ]
                message = f"The measured {column.name!r} is missing after {describe_time(since)}."
                yield Finding(
                    "missing_input", message, "The forecast does without it.", since, until
                )
    names = [column.name for column in history.plant.weather if column.known_ahead]
    gaps = {one: np.isnan(history.forecasts.at(one, pairs.origins, pairs.targets)) for one in names}
    final = pairs.origins == pairs.origins.max()
    if gaps and all(gap[final].all() for gap in gaps.values()) and _has_ended(pairs, gaps):
        first, last = history.times[pairs.targets[final][[0, -1]]]
        raise DataError(
            f"The weather forecast {quote(names)} has no values from {first} to {last}. Give a "
            "current forecast, as weather or as rows with empty power, or fit without it.",
            options="weather",
        )
    if lacking_names := [name for name, gap in gaps.items() if (gap & lit).any()]:
        absent = np.unique(pairs.targets[np.any(list(gaps.values()), axis=0) & lit])
        spans = np.split(absent, np.flatnonzero(np.diff(absent) > 1) + 1)
        written = [
            " to ".join(map(describe_time, history.times[one[[0, -1]]])) for one in spans[:3]
        ]
        more = f", and {len(spans) - 3} more times" if len(spans) > 3 else ""
        message = (
            f"The weather forecast lacks {quote(lacking_names)} from {', '.join(written)}{more}."
        )
        action = "The forecast does without it there, with wider intervals."
        since, until = history.times[absent[[0, -1]]]
        yield Finding(
            "weather_gap",
            message,
            action if history.respond else _UNCHANGED,
            since,
            until,
            ("weather",),
        )
    for column in history.plant.weather:
        if column.known_ahead and column.follows_sun and history.respond:
            origin = pairs.origins.max()
            span = np.arange(origin, pairs.targets.max() + 1)
            seen = history.forecasts.at(column.name, np.full(len(span), origin), span)
            # Morning clouds also move one day's light, but never into the night.
            if (seen[history.sun[2, span] < -0.1] > 0.03 * column.scale).any():
                light = pd.Series(seen, history.times[span], name=column.name)
                check_phase(light, history.plant.noon, 1.5)


def _has_ended(pairs: Pairs, gaps: dict[str, Booleans]) -> bool:
    """Tell an ended forecast from a gap in an archive that goes on."""
    return len(np.unique(pairs.origins)) == 1 or all(gap.all() for gap in gaps.values())


def _age(history: History, origin: int) -> Iterator[Finding]:
    """Report a model that is older than its training period was long, or than a year."""
    plant, now = history.plant, history.times[origin]
    age = pd.Timedelta(now.value - plant.end_ns)
    if age > np.clip(pd.Timedelta(plant.end_ns - plant.start_ns), 90 * DAY, 366 * DAY):
        end: Any = now - age
        message = f"The model's training data ends at {describe_time(end)}, {age.days} days before."
        yield Finding("old_model", message, "It is used all the same. Fit it again.", end, now)


def _check_unit(history: History, first_origin: int) -> None:
    """Refuse power that is of another size altogether than in training."""
    known = slice(first_origin + 1)
    too_high = np.sum(history.raw[known] > history.plant.impossible)
    if too_high > max(np.sum(history.measured[known] > 0), 20):
        raise DataError(
            f"Power is far above the training data's, whose peak was {history.plant.peak:.4g}. "
            "Give it in the same unit (W, kW or MW), or fit again."
        )
