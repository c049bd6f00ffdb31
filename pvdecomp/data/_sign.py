"""Production that is logged as negative, as by a current clamp that sits the wrong way round."""

from itertools import pairwise

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Floats
from pvdecomp.reading import Notes

from ._counters import moves_like_counter
from ._shape import LOOKS_SOLAR, why_not_solar

# Above this share of the peak a reading is production, and no standby draw.
_MIN_PRODUCTION_SHARE = 0.05
# Midday is the hours whose mean is over this share of the best hour's. Only they show the sign.
_MIDDAY_SHARE = 0.5
# A sign counts if it has this many different readings. An error code has one.
_MIN_DIFFERENT_READINGS = 3
# Wiring seldom changes. A sign that turns more often than once in this time is a net meter's ...
_MIN_TIME_PER_TURN = 7 * DAY
# ... but even a short file may turn there and back.
_TURNS_ALLOWED = 2
# An inverter draws under this share of its peak at night ...
_MAX_STANDBY_SHARE = 0.005
# ... and over this share is a building's load, so that the readings are a net meter's.
_MIN_LOAD_SHARE = 0.03


def with_positive_production(values: pd.Series, notes: Notes) -> pd.Series:
    """Return readings at sorted times, with the sign turned wherever production is negative.

    Readings that do not look solar without their signs, such as a net meter's, are returned
    as they are.
    """
    if not values.min() < 0:
        return values
    peak = robust_peak(values.abs().to_numpy())
    if values.min() >= -_MIN_PRODUCTION_SHARE * peak:
        return values
    values = _turn(values, _production_signs(values, peak), peak, notes)
    last = values.dropna().iloc[-1]
    if last < -_MIN_PRODUCTION_SHARE * peak:
        message = f"The last reading is negative, {last:g}, and keeps its sign."
        notes.add(f"{message} Check whether the meter's sign has changed.", loss=True)
    return values


def _turn(values: pd.Series, signs: Floats, peak: float, notes: Notes) -> pd.Series:
    """Return the readings times the ``signs``, with a note, unless they are a net meter's."""
    times = values.index[signs < 0]
    if times.empty:
        return values
    turned = values * signs + 0.0  # the sum turns -0.0 into 0.0
    night_share = -turned.groupby(values.index.hour).median().min() / peak
    span = values.index[-1] - values.index[0]
    if len(times) == len(values):
        if night_share > _MIN_LOAD_SHARE and span >= DAY:
            return values
        message = "Production is logged as negative, so the sign was turned."
        is_doubtful = bool(night_share > _MAX_STANDBY_SHARE or span < DAY)
        doubt = " Check that it is no grid meter's power, or standby draw." * is_doubtful
        notes.add(message + doubt, loss=is_doubtful, kind="sign")
        return turned
    message = (
        f"Production is logged as negative at {len(times):,} of {len(values):,} times, between "
        f"{times[0]} and {times[-1]}."
    )
    if np.count_nonzero(np.diff(signs)) > max(_TURNS_ALLOWED, span / _MIN_TIME_PER_TURN):
        notes.add(f"{message} The sign changes too often to be mended.", loss=True, options="power")
        return values
    notes.add(f"{message} There the sign was turned.", loss=True, kind="sign")
    return turned


def _production_signs(values: pd.Series, peak: float) -> Floats:
    """Return for each reading the sign that production has at that time: 1 or -1."""
    signs = np.ones(len(values))
    sizes = values.abs()
    if values.max() <= 0 and moves_like_counter(sizes.dropna()):
        return -signs
    shape_fault = why_not_solar(sizes)
    if shape_fault is None:  # too short a file has no shape, so only the sizes tell
        is_varied = values[values < 0].nunique() >= _MIN_DIFFERENT_READINGS
        return -signs if is_varied and values.max() < _MIN_PRODUCTION_SHARE * peak else signs
    if shape_fault:
        return signs

    clipped = values.clip(-peak, peak)
    hourly_means = clipped.abs().groupby(values.index.hour).transform("mean")
    is_midday = hourly_means > _MIDDAY_SHARE * hourly_means.max()
    runs = _lasting_runs(values, np.flatnonzero(is_midday & (sizes > _MIN_PRODUCTION_SHARE * peak)))
    if runs.empty:
        return signs if why_not_solar(-values) != LOOKS_SOLAR else -signs
    signs[:] = runs["sign"].iloc[0]
    for earlier, later in pairwise(runs.itertuples()):
        if later.sign != earlier.sign:  # the turn is where the earlier sign has gained the most
            between = clipped.iloc[earlier.last : later.first].fillna(0).to_numpy()
            signs[earlier.last + (earlier.sign * between).cumsum().argmax() + 1 :] = later.sign
    return signs


def _lasting_runs(values: pd.Series, rows: np.ndarray) -> pd.DataFrame:
    """Return the ``sign`` and the ``first`` and ``last`` row of each lasting run among the rows.

    A run lasts if the other sign is absent for a day, or if it reaches an end of the file.
    """
    readings = pd.DataFrame({"row": rows, "value": values.to_numpy()[rows]})
    readings["sign"] = np.sign(readings["value"])
    runs = readings.groupby((readings["sign"].diff() != 0).cumsum()).agg(
        sign=("sign", "first"),
        first=("row", "first"),
        last=("row", "last"),
        n_different=("value", "nunique"),
    )
    starts, ends = (pd.Series(values.index[runs[end]], runs.index) for end in ("first", "last"))
    is_brief = starts.shift(-1) - ends.shift() < DAY
    return runs[~is_brief & (runs["n_different"] >= _MIN_DIFFERENT_READINGS)]
