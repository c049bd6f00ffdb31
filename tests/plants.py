"""Simulated plants, for tests that need to know the truth."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pvdecomp.solar import sun_height

SITE = {"latitude": 40.0, "longitude": 0.0}


def make_plant(days=30, step="h", start="2024-05-01", seed=0, longitude=0.0):
    """Return a plant of capacity 10 under drifting clouds, at unlabelled UTC."""
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step)[:-1]
    rng, keep = np.random.default_rng(seed), np.exp(-(times[1] - times[0]) / pd.Timedelta("8h"))
    clouds = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(times)))
    clear = np.maximum(sun_height(times, SITE["latitude"], longitude), 0)
    light = clear / (1 + np.exp(-1.2 - 1.3 * clouds))
    columns = {
        "power": 10 * light,
        "ghi": 1000 * light * rng.normal(1, 0.03, len(times)),
        "nwp": 1000 * light * rng.normal(1, 0.1, len(times)),
        "temp": 20 + clouds + 5 * clear,
    }
    return pd.DataFrame(columns, times)


def make_fleet(n_plants=4, days=30, step="30min", seed=0, delay=1):
    """Return plants of sizes 1, 2, 3 and on. Clouds reach each ``delay`` steps after the last."""
    times = make_plant(days, step).index
    rng, keep = np.random.default_rng(seed), np.exp(-(times[1] - times[0]) / pd.Timedelta("2h"))
    shared = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=len(times) + 500))
    clear = np.maximum(sun_height(times, **SITE), 0)
    plants = {}
    for k in range(n_plants):
        clouds = np.roll(shared, k * delay)[500:] + 0.15 * rng.normal(size=len(times))
        plants[f"p{k}"] = (k + 1) * clear * (0.2 + 0.8 / (1 + np.exp(-1.2 - 2 * clouds)))
    return pd.DataFrame(plants, times)
