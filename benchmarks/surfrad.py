"""Yang's benchmark of foundation models: irradiance 15 minutes ahead, at seven SURFRAD stations.

Models learn from 2023 and forecast 2024. The folder's surfrad/ holds a table for each station, and
sites.csv with its coordinates and its best published RMSE.
"""

import warnings
from pathlib import Path

import pandas as pd
from common import make_parser, show

from pvdecomp import DataWarning, PVForecaster


def errors(table, site):
    """Return the errors in W/m² at the benchmark's own times."""
    frame = pd.DataFrame({"power": table["ghi"], "clear": table["ghi_clear"]}, dtype=float)
    model = PVForecaster(1, future=["clear"], confidence_levels=None, random_state=0)
    model.set_params(latitude=site.latitude, longitude=site.longitude).fit(frame[:"2023"])
    actual = frame["power"][table["scored"]]
    return model.predict(frame, actual.index.shift(-1, "15min"))["forecast"].to_numpy() - actual


if __name__ == "__main__":
    parser = make_parser(__doc__)
    folder = Path(parser.parse_args().folder or parser.error("give the folder of plant files"))
    warnings.simplefilter("ignore", DataWarning)
    sites = pd.read_csv(folder / "surfrad" / "sites.csv", index_col=0)
    squares = {
        site.Index: errors(pd.read_parquet(folder / "surfrad" / f"{site.Index}.parquet"), site) ** 2
        for site in sites.itertuples()
    }
    squares["pooled"] = pd.concat(squares)
    show(
        {
            name: {"ours": one.mean() ** 0.5, "best published": sites["best"].get(name)}
            for name, one in squares.items()
        }
    )
