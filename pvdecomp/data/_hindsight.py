"""Spikes judged by the whole series. That looks ahead, so it serves scores and never a forecast."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step

from ._faults import highest_possible, running_peak, without_spikes

# A brief reading is the peak up to this many times the highest lasting one. No cloud's edge adds more.
_MOST_PEAK_TIMES_LASTING = 1.5


def without_early_spikes(power: pd.Series) -> pd.Series:
    """Return regular power with NaN for the spikes that ``clean`` has too little history to see."""
    values = power.to_numpy(dtype=float)
    peak = running_peak(values, infer_step(power.index))[-1]
    if np.isnan(peak):  # there is under a week of production
        peak = _highest_lasting(power)
    return power.mask(power > highest_possible(peak, None)) if peak > 0 else power


def cleaned_peak(power: pd.Series) -> float:
    """Return the highest reading of regular power, unless it is brief and far above all others."""
    ceiling = _MOST_PEAK_TIMES_LASTING * _highest_lasting(power)
    return float(power[power <= (ceiling or np.inf)].max())


def _highest_lasting(power: pd.Series) -> float:
    """Return the highest power that was held for over half an hour and over one step, or 0."""
    smooth = without_spikes(power.to_numpy(dtype=float), infer_step(power.index))
    return float(np.nanmax(smooth, initial=0.0))
