"""What inputs="solar" gains the papers' models: 21 days to learn, 14 to test, one hour ahead."""

import warnings

import numpy as np
from common import load_site, make_parser, scored_power, settings, show, steps_per_day

from pvdecomp import PVForecaster, metrics
from pvdecomp.papers import liang, qu, yan, zeng


def errors(frame, options, estimator):
    per_day = steps_per_day(frame)
    frame = frame.iloc[100 * per_day : 135 * per_day]
    lead, cut, found = per_day // 24, 21 * per_day, {}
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
    for paper in (zeng, yan, qu, liang):
        model = paper.make_model(budget="quick")
        row = {name: errors(frame, settings(name, frame), model) for name, frame in frames.items()}
        show({paper.__name__.rpartition(".")[2]: row})
