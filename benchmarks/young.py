"""A forecaster fitted once on 14 days and run for 120, beside plain ones that are refitted or not.

The plain ones neither start pre-trained nor adapt. All forecast up to 4 hours ahead.
"""

import warnings

import numpy as np
import pandas as pd
from common import SITES, load_site, make_parser, scored_power, settings, show, steps_per_day

from pvdecomp import DataWarning, PVForecaster, metrics

PLAIN = {"adapt": False, "pretrained": False, "confidence_levels": None}


def score(name, frame):
    day = steps_per_day(frame)
    frame = frame[frame["power"].gt(0).idxmax() :].iloc[: 134 * day]
    leads = np.arange(day // 6) + 1
    actual = scored_power(frame)

    def run(first, last, **options):
        model = PVForecaster("4h", **settings(name, frame), **options).fit(frame.iloc[:first])
        origins = np.arange(14 * day, len(frame) - leads[-1], 7)
        origins = origins[(origins >= first) & (origins < last)]
        table = model.predict(frame, frame.index[origins])
        return table.assign(actual=actual[origins[:, None] + leads].ravel())

    ours, once = run(14 * day, len(frame)), run(14 * day, len(frame), **PLAIN)
    months = range(14 * day, len(frame) - day, 30 * day)
    refitted = pd.concat([run(first, first + 30 * day, **PLAIN) for first in months])
    errors = [metrics.rmse(one["actual"], one["forecast"]) for one in (ours, once, refitted)]
    return {
        "ours / refitted": errors[0] / errors[2],
        "plain / refitted": errors[1] / errors[2],
        "cover 90": 100 * metrics.picp(ours["actual"], ours["lower_90"], ours["upper_90"]),
    }


if __name__ == "__main__":
    folder = make_parser(__doc__).parse_args().folder
    warnings.simplefilter("ignore", DataWarning)
    rows = {
        name: score(name, load_site(folder, name)) for name in (SITES if folder else ["example"])
    }
    show(rows | {"mean": pd.DataFrame(rows).mean(axis=1).to_dict()})
