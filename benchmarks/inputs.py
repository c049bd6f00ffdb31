"""What inputs="solar" gains the papers' models: one hour ahead, over 45 test days."""

import warnings

import numpy as np
from common import load_site, make_parser, scored_power, settings, show, steps_per_day

from pvdecomp import PVForecaster, metrics
from pvdecomp.papers import liang, qu, yan, zeng

# Each paper's model, and its days to learn from. The networks would take hours on more.
CASES = [
    *((zeng, "CEEMDAN-AHA-BP", n_days) for n_days in (30, 180)),
    *((yan, "ICEEMDAN-DHKELM", n_days) for n_days in (30, 180)),
    (qu, "CEEMDAN-FCN", 30),
    (liang, "CEEMDAN-BiLSTM", 30),
]


def ratio(frame, options, estimator, n_days):
    per_day = steps_per_day(frame)
    frame = frame.iloc[(200 - n_days) * per_day : 245 * per_day]
    lead, cut, found = per_day // 24, n_days * per_day, {}
    origins = np.arange(cut, len(frame) - lead)
    for inputs in ("lags", "solar"):
        model = PVForecaster(1, gap=lead - 1, estimator=estimator, inputs=inputs, **options)
        model.set_params(confidence_levels=None, lags=48).fit(frame.iloc[:cut])
        forecast = model.predict(frame, frame.index[origins])["forecast"]
        found[inputs] = metrics.rmse(scored_power(frame)[origins + lead], forecast)
    return found["solar"] / found["lags"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = make_parser(__doc__).parse_args().folder
    frames = {name: load_site(folder, name) for name in ("devon", "dangjin", "gefcom1")}
    print('RMSE with inputs="solar" / with inputs="lags"')
    for paper, label, n_days in CASES:
        model = paper.make_model(label, "quick")
        row = {name: ratio(one, settings(name, one), model, n_days) for name, one in frames.items()}
        show({f"{label}, {n_days} days to learn": row})
