"""How clouds behave, learnt once from open data. ``training/pretrain.py`` makes the weights."""

from functools import cache
from importlib import resources
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import validate_data

from pvdecomp._utils.typing import Floats, Table, Tags, Target
from pvdecomp._utils.validation import check_levels, quote
from pvdecomp.learners import DenseRegressor

PROBABILITIES = (0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98)
MOST_SKILL = 0.7
_SHAPES = ("mean_7d", "best_3d", "best_21d", "median_14d", "mean_21d")
# Saved models hold weights for exactly these inputs, so neither they nor their order may change.
_COLUMNS = (
    *("lead_factor", "clear_sky", "clear_sky_at_origin", "clear_sky_slope", "seasonal_clear_sky"),
    *("sun_height", "hour_angle", "power_now", "share_missing", "damped_persistence"),
    *(f"index_{span}" for span in ("now", "1h", "3h", "8h", "24h", "72h")),
    *(f"index_{kind}" for kind in ("highest_2h", "lowest_2h", "change", "change_before")),
    *(f"variability_{span}" for span in ("now", "1h", "3h", "24h")),
    *(f"shape_{days}" for days in ("yesterday", *_SHAPES)),
    *(f"persistence_{days}" for days in ("seasonal", *_SHAPES)),
)


class PretrainedRegressor(RegressorMixin, BaseEstimator):
    """Forecast the clear-sky index from :class:`SolarFeatures`' table, without a fit.

    Two small networks were trained on open data from other plants: one for the forecast, and one
    for its quantiles. They read only the columns that come from power and the sun, and no weather.
    The manual's page on young plants says what they learnt from, and where they are weak.

    Attributes
    ----------
    mean_network_, error_network_ : DenseRegressor
        The copies that ``fit`` takes. A saved model keeps these, whatever later releases ship.

    Examples
    --------
    >>> from pvdecomp import SolarFeatures, load_example
    >>> frame = load_example()[["power"]]
    >>> features = SolarFeatures("1h").fit(frame[:"2016-07-03"])
    >>> X = features.transform(frame, origins="2016-07-04 10:00")
    >>> watts = PretrainedRegressor().predict(X) * X["clear_sky"] * features.peak_
    >>> bool(watts.between(1000, 5500).all())
    True
    >>> PretrainedRegressor().predict_quantiles(X, [0.1, 0.9]).shape
    (4, 2)
    """

    def fit(self, X: Table, y: Target = None, sample_weight: ArrayLike | None = None) -> Self:
        """Take a copy of the weights. Nothing is learnt from the data."""
        validate_data(self, X, ensure_all_finite="allow-nan")
        self.mean_network_, self.error_network_ = map(_network, ("mean", "error"))
        return self

    def predict(self, X: Table) -> Floats:
        """Forecast the index, with shape (n_samples,)."""
        network = getattr(self, "mean_network_", None) or _network("mean")
        departure = network.predict(mean_inputs(X))
        return X["damped_persistence"].to_numpy() + X["lead_factor"].to_numpy() * departure

    def predict_quantiles(
        self,
        X: Table,
        quantiles: ArrayLike,
        *,
        forecast: Floats | None = None,
        skill: ArrayLike = 0.0,
    ) -> Floats:
        """Forecast quantiles of the index, with shape (n_samples, n_quantiles).

        They may be those around a better ``forecast`` of shape (n_samples,). Its ``skill`` is the
        share of this model's squared error that it removes, for all rows or for each.
        """
        scores = ndtri(check_levels(quantiles, "quantiles"))
        forecast = self.predict(X) if forecast is None else forecast
        network = getattr(self, "error_network_", None) or _network("error")
        errors = network.predict(error_inputs(X, forecast, skill))
        between = make_interp_spline(ndtri(PROBABILITIES), np.eye(len(PROBABILITIES)), 1)(scores)
        return forecast[:, None] + X["lead_factor"].to_numpy()[:, None] * (errors @ between.T)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan, tags.target_tags.required = True, False
        tags.requires_fit = False
        return tags


def mean_inputs(X: Table) -> Floats:
    """Return the inputs of the forecast's network. Steps and leads stay within those it knows."""
    names = [*_COLUMNS, "lead", "hours_ahead"]
    if absent := [name for name in names if not isinstance(X, pd.DataFrame) or name not in X]:
        raise ValueError(
            f"PretrainedRegressor needs SolarFeatures' table, but X has no {quote(absent, 3)}. In "
            "a forecaster, give inputs='solar'."
        )
    given = dict(zip(names, X[names].to_numpy(np.float32).T, strict=True))
    hours, sky = given.pop("hours_ahead"), given["clear_sky_at_origin"]
    step = hours / given.pop("lead")
    added = [np.log(step.clip(0.25, 1)), np.log(hours.clip(0.25, 48)), np.log(sky.clip(0.01))]
    added += [np.isnan(given[name]) for name in ("index_now", "index_24h")]
    added += [np.sqrt(given[name]) for name in ("variability_now", "variability_1h")]
    added += [given["index_now"] - given["index_1h"], given["index_1h"] - given["index_3h"]]
    return np.array([*given.values(), *added, given["clear_sky"] - sky], np.float32).T


def error_inputs(X: Table, forecast: Floats, skill: ArrayLike) -> Floats:
    """Return the inputs of the quantiles' network."""
    added = [forecast, np.maximum(forecast - 0.8, 0), np.maximum(0.35 - forecast, 0)]
    added += [np.broadcast_to(np.clip(skill, 0, MOST_SKILL), len(forecast))]
    return np.column_stack([mean_inputs(X), np.array(added, np.float32).T])


def as_arrays(name: str, network: DenseRegressor) -> dict[str, Floats]:
    """Return what the file of weights holds of a network."""
    scales = {"inputs": [network.mean_, network.scale_]}
    scales["target"] = [network.target_mean_, network.target_scale_]
    arrays = scales | {f"layer {k}": layer for k, layer in enumerate(network.layers_)}
    return {f"{name} {key}": np.asarray(value) for key, value in arrays.items()}


def _network(name: str) -> DenseRegressor:
    arrays = {key: array.copy() for key, array in _weights().items() if key.startswith(name)}
    layers = [arrays[f"{name} layer {k}"] for k in range(len(arrays) - 2)]
    quantiles = None if name == "mean" else list(PROBABILITIES)
    network = DenseRegressor(tuple(one.shape[1] for one in layers[:-1]), quantiles=quantiles)
    network.layers_, (network.mean_, network.scale_) = layers, arrays[f"{name} inputs"]
    network.target_mean_, network.target_scale_ = arrays[f"{name} target"].tolist()
    network.n_features_in_ = len(network.mean_)
    return network


@cache
def _weights() -> dict[str, Floats]:
    with (resources.files(__package__) / "weights" / "clouds.npz").open("rb") as stream:
        return dict(np.load(stream, allow_pickle=False))
