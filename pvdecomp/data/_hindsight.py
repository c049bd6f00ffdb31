"""Spikes judged by the whole series. That looks ahead, so it serves scores and never a forecast."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step

from ._faults import highest_possible, running_peak, without_spikes

# A brief reading counts up to this many times the highest lasting one, as at a cloud's edge.
_MOST_PEAK_TIMES_LASTING = 1.5


def without_early_spikes(power: pd.Series) -> pd.Series:
    """Return regular power with NaN for the spikes that ``clean`` has too little history to see."""
    return power.mask(power > highest_possible(_highest_lasting(power), None))


def cleaned_peak(power: pd.Series) -> float:
    """Return the highest reading of regular power, leaving out brief and impossible ones."""
    peak_of_days = running_peak(power.to_numpy(dtype=float), infer_step(power.index))[-1]
    is_impossible = power > highest_possible(peak_of_days, None)  # never in under a week
    is_brief = power > _MOST_PEAK_TIMES_LASTING * _highest_lasting(power)
    return float(power[~is_impossible & ~is_brief].max())


def _highest_lasting(power: pd.Series) -> float:
    """Return the highest power that was held for over half an hour and over one step, or NaN."""
    readings = power.dropna().to_numpy(dtype=float)  # a gap would count as 0
    return float(without_spikes(readings, infer_step(power.index)).max(initial=0.0)) or np.nan
