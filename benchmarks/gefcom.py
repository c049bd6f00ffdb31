"""The solar track of GEFCom2014: 99 quantiles of each month, from weather forecasts alone.

Hong et al., "Probabilistic energy forecasting: Global Energy Forecasting Competition 2014 and
beyond". The winner had one try at each month, and did not know the data as we do.
"""

import warnings

import numpy as np
import pandas as pd
from common import load_site, make_parser, settings, show

from pvdecomp import DataWarning, PVForecaster

WINNER = 0.01213  # the mean over July 2013 to June 2014, from the leaderboard
QUANTILES = np.linspace(0.01, 0.99, 99).round(2)


def pinball_loss(frame, start):
    hidden = frame[: start + pd.offsets.MonthBegin()].copy()
    month = hidden.index > start
    actual = hidden["power"].to_numpy()[month, None]
    hidden.loc[month, "power"] = np.nan
    model = PVForecaster(int(month.sum()), **settings("gefcom", frame)).fit(hidden[:start])
    table = model.predict_quantiles(hidden, QUANTILES, start)
    errors = actual - table.filter(regex="^q").to_numpy()
    return np.mean(errors * (QUANTILES - (errors < 0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    folder = make_parser(__doc__).parse_args().folder
    zones = {zone: load_site(folder, f"gefcom{zone}") for zone in (1, 2, 3)}
    rows = {
        f"{start:%Y-%m}": {zone: pinball_loss(frame, start) for zone, frame in zones.items()}
        for start in pd.date_range("2013-07-01", "2014-06-01", freq="MS", tz="UTC")
    }
    show(rows)
    loss = pd.DataFrame(rows).mean(axis=None)
    print(f"Mean {loss:.5f}, {loss / WINNER:.3f} of the winner's")
