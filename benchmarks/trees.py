"""The default forecaster on LightGBM, against itself on HistGradientBoostingRegressor."""

import warnings
from contextlib import nullcontext
from unittest import mock

from common import load_plant, make_parser, show, timed
from sklearn.ensemble import HistGradientBoostingRegressor

from pvdecomp import PVForecaster, metrics


def scikit_learn_trees(n_trees, *, learning_rate, min_leaf_size, feature_share, **_):
    return HistGradientBoostingRegressor(
        max_iter=n_trees,
        learning_rate=learning_rate,
        min_samples_leaf=min_leaf_size,
        max_features=feature_share,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )


def measure(frame, swap):
    future = [name for name in frame if name.startswith("nwp_")]
    past = [name for name in frame if name not in [*future, "power"]]
    model, cut = (
        PVForecaster(past=past, future=future, confidence_levels=None, random_state=0),
        len(frame) * 3 // 4,
    )
    with (
        mock.patch("pvdecomp.forecasting._default.BoostedTrees", scikit_learn_trees)
        if swap
        else nullcontext()
    ):
        seconds = timed(model.fit, frame.iloc[:cut])
    table = model.predict(frame, frame.index[cut:-16:7])
    return metrics.rmse(frame["power"].reindex(table["time"]), table["forecast"]), seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, rows = make_parser(__doc__).parse_args().folder, {}
    measure(load_plant(None), False)  # imports and compiles
    for name in ("pvod01", "pvod07", "xinjiang", "stategrid5") if folder else ("example",):
        ours, theirs = (measure(load_plant(folder, name), swap) for swap in (False, True))
        rows[name] = {"RMSE ratio": ours[0] / theirs[0], "fit time ratio": ours[1] / theirs[1]}
    show(rows)
