"""Findings from a model's recent errors: that it has aged, or lacks the data to learn from them."""

from collections.abc import Iterator

import numpy as np

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.typing import Floats
from pvdecomp.findings import Finding
from pvdecomp.plant import Plant

from ._replay import REPLAY_DAYS, OriginBatch, Replay

# Days of errors before a drift is reported. Fewer may be one spell of weather.
_MIN_DAYS = 7
# Standard errors by which a drift must exceed chance. The test runs daily, so it is strict.
_MIN_STANDARD_ERRORS = 3.5
# Share of the energy by which forecasts may be off before a new fit is worth the trouble.
_MAX_BIAS = 0.2
# Share by which the RMSE may exceed a reference's, for the same reason.
_MAX_EXCESS_RMSE = 0.1


def find_drift(replay: Replay, *, against_persistence: bool) -> Iterator[Finding]:
    """Yield an ``old_model`` finding if the replayed forecasts are biased, or lose to persistence.

    Each origin's day is judged by its own three weeks, and the latest drift is reported.
    """
    pairs = replay.pairs
    days, day_of_pair = np.unique(pairs.days, return_inverse=True)
    if len(days) < _MIN_DAYS:
        return
    persistence = np.inf
    if against_persistence:
        persistence = pairs.table["damped_persistence"] * pairs.divisor
    quantities = [
        replay.forecast,
        pairs.actual,
        (replay.forecast - pairs.actual) ** 2,
        (persistence - pairs.actual) ** 2,
    ]
    daily_sums = np.array([np.bincount(day_of_pair, values) for values in quantities])
    for origin_day in replay.origin_days[::-1]:
        recent = (days >= origin_day - REPLAY_DAYS) & (days < origin_day)
        forecast, actual, squares, reference_squares = daily_sums[:, recent]
        drift = describe_drift(forecast, actual, squares, reference_squares, "persistence")
        if drift:
            times = pairs.history.times[pairs.targets[recent[day_of_pair]]]
            message = f"In the three weeks up to {describe_time(times.max())}, forecasts {drift}."
            action = "The model no longer suits the plant. Fit it again."
            yield Finding("old_model", message, action, times.min(), times.max())
            return


def describe_drift(
    forecast: Floats, actual: Floats, squares: Floats, reference_squares: Floats, reference: str
) -> str:
    """Return a phrase on the forecasts' bias or their loss to a reference, or "" for neither.

    Each array has a sum for each day: of the forecast and the actual power, and of the squared
    errors of the forecast and of the reference.
    """
    if _exceeds(forecast, actual, 1 + _MAX_BIAS) or _exceeds(actual, forecast, 1 + _MAX_BIAS):
        return f"came to {forecast.sum() / actual.sum():.2f} of the measured energy"
    has_reference = np.isfinite(reference_squares).all()
    if has_reference and _exceeds(squares, reference_squares, (1 + _MAX_EXCESS_RMSE) ** 2):
        ratio = np.sqrt(squares.sum() / reference_squares.sum())
        return f"had {ratio:.2f} times the error of {reference}"
    return ""


def _exceeds(larger: Floats, smaller: Floats, ratio: float) -> bool:
    """Tell whether daily sums exceed others by the ratio, and significantly in a paired t-test."""
    differences = larger - smaller
    if len(differences) < _MIN_DAYS or not larger.sum() > ratio * smaller.sum() > 0:
        return False
    standard_error = differences.std(ddof=1) / np.sqrt(len(differences))
    return bool(differences.mean() > _MIN_STANDARD_ERRORS * standard_error)


def find_missing_history(batch: OriginBatch, trained: Plant) -> Iterator[Finding]:
    """Yield a ``not_adapted`` note if the last weeks' readings or weather were not all given."""
    history = batch.pairs.history
    origin = batch.pairs.origins.min()
    steps_per_day = trained.steps(24)
    if history.renewal_position:  # adapting reads the whole history
        needed_from = history.nanoseconds.searchsorted(trained.start_ns)
    else:  # calibrating reads its last weeks, as far as they came after the training
        after_training = history.nanoseconds.searchsorted(batch.unseen_after_ns)
        needed_from = max(after_training, origin - REPLAY_DAYS * steps_per_day)
    rows = np.arange(origin + 1)

    def first_known(values: Floats) -> int:
        return int(np.append(np.flatnonzero(~np.isnan(values[rows])), origin)[0])

    first_reading = first_known(history.raw)
    weather = [history.forecasts.at(name, rows, rows) for name in trained.vital_weather]
    first_weather = max(map(first_known, weather), default=0)
    weather_is_late = first_weather > max(needed_from, first_reading) + 2 * steps_per_day
    frame_is_short = (
        history.last_reading_before is None and first_reading > needed_from + steps_per_day
    )
    options: tuple[str, ...] = ()
    if batch.replay.mostly_lacked_weather or weather_is_late:
        message = "The weather forecasts of the last weeks were not all given."
        remedy = "Give those of eleven weeks, as an archive."
        options = ("weather",)
    elif history.renewal_position and frame_is_short:
        message = f"The frame starts only at {describe_time(history.times[first_reading])}."
        remedy = "Give the last eleven weeks."
    else:
        return
    action = f"So the forecast and its intervals learn less from recent errors. {remedy}"
    yield Finding("not_adapted", message, action, options=options, warns=False)
