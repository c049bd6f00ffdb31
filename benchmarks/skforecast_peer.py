"""The peer of forecaster.py. It runs in an environment of its own, since skforecast caps pandas.

Usage: python skforecast_peer.py TASK.npz RESULT.npz
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from skforecast.direct import ForecasterDirect
from skforecast.preprocessing import RollingFeatures

LAGS = [*range(1, 17), 20, 24, 48, 80, 84, 88, 92, 95, 96, 192]


def main(task_file, result_file):
    warnings.simplefilter("ignore")
    task = np.load(task_file)
    cut, leads = int(task["cut"]), task["leads"]
    power = pd.Series(task["power"], name="power").ffill().fillna(0)
    known = pd.DataFrame(task["known"]).add_prefix("known").ffill().fillna(0)
    forecaster = ForecasterDirect(
        LGBMRegressor(n_estimators=300, num_leaves=15, learning_rate=0.03, verbose=-1),
        steps=int(leads[-1]),
        lags=LAGS,
        window_features=RollingFeatures(["mean", "max"], 96),
    )
    start = time.perf_counter()
    forecaster.fit(power[:cut], exog=known[:cut])
    seconds = time.perf_counter() - start
    forecasts = [
        forecaster.predict(
            leads.tolist(),
            last_window=power[origin - max(LAGS) + 1 : origin + 1],
            exog=known[origin + 1 : origin + 1 + leads[-1]],
        )
        for origin in task["origins"]
    ]
    np.savez(result_file, forecasts=np.clip(forecasts, 0, None), seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
