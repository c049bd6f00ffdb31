"""Three clear days by the hour, with peaks of 4, 5 and 6."""

import numpy as np
import pandas as pd

TIMES = pd.date_range("2024-06-12", periods=72, freq="h", name="time", unit="us")
POWER = pd.Series(
    np.round(np.clip(-np.cos(np.arange(72) * np.pi / 12), 0, 1) * np.repeat([4, 5, 6], 24), 2),
    TIMES,
)
