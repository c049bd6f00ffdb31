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

# The weights, also those in saved models, were trained with all of these values. None may change.
# The probabilities of the quantiles that the error network gives. Others are interpolated.
PROBABILITIES = (0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98)
# The largest share of the squared error that a better forecast removed in that network's training.
MOST_SKILL = 0.7
# Hours. The networks saw steps in this range, so others count as the nearest of those.
_KNOWN_STEP_HOURS = (0.25, 1)
# Hours. The networks saw leads in this range.
_KNOWN_LEAD_HOURS = (0.25, 48)
# Share of the peak. It keeps the logarithm of the clear sky finite at night.
_LEAST_CLEAR_SKY = 0.01
# The clear-sky index above which a forecast has little room left upwards.
_CLEAR_INDEX = 0.8
# The clear-sky index under which it has little room left downwards.
_OVERCAST_INDEX = 0.35
# The columns of the table that the networks read as they are, in this order.
_COLUMNS = (
    "lead_factor",
    "clear_sky",
    "clear_sky_at_origin",
    "clear_sky_slope",
    "seasonal_clear_sky",
    "sun_height",
    "hour_angle",
    "power_now",
    "share_missing",
    "damped_persistence",
    "index_now",
    "index_1h",
    "index_3h",
    "index_8h",
    "index_24h",
    "index_72h",
    "index_highest_2h",
    "index_lowest_2h",
    "index_change",
    "index_change_before",
    "variability_now",
    "variability_1h",
    "variability_3h",
    "variability_24h",
    "shape_yesterday",
    "shape_mean_7d",
    "shape_best_3d",
    "shape_best_21d",
    "shape_median_14d",
    "shape_mean_21d",
    "persistence_seasonal",
    "persistence_mean_7d",
    "persistence_best_3d",
    "persistence_best_21d",
    "persistence_median_14d",
    "persistence_mean_21d",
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
        """Keep a copy of the pre-trained networks. Nothing is learnt from the data."""
        validate_data(self, X, ensure_all_finite="allow-nan")
        self.mean_network_ = _load_network("mean")
        self.error_network_ = _load_network("error")
        return self

    def predict(self, X: Table) -> Floats:
        """Forecast the clear-sky index, with shape (n_samples,)."""
        network = getattr(self, "mean_network_", None) or _load_network("mean")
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
        """Forecast quantiles of the clear-sky index, with shape (n_samples, n_quantiles).

        They may be those around a better ``forecast`` of shape (n_samples,). Its ``skill`` is the
        share of this model's squared error that it removes, for all rows or for each.
        """
        scores = ndtri(check_levels(quantiles, "quantiles"))
        if forecast is None:
            forecast = self.predict(X)
        network = getattr(self, "error_network_", None) or _load_network("error")
        errors = network.predict(error_inputs(X, forecast, skill))
        # Quantiles are interpolated linearly in their normal scores.
        interpolation = make_interp_spline(ndtri(PROBABILITIES), np.eye(len(PROBABILITIES)), k=1)
        errors = errors @ interpolation(scores).T
        return forecast[:, None] + X["lead_factor"].to_numpy()[:, None] * errors

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = False
        tags.requires_fit = False
        return tags


def mean_inputs(X: Table) -> Floats:
    """Return the matrix that the forecast's network reads, from ``SolarFeatures``' table."""
    names = [*_COLUMNS, "lead", "hours_ahead"]
    absent = [name for name in names if not isinstance(X, pd.DataFrame) or name not in X]
    if absent:
        raise ValueError(
            f"PretrainedRegressor needs SolarFeatures' table, but X has no {quote(absent, 3)}. In "
            "a forecaster, give inputs='solar'."
        )
    columns = dict(zip(names, X[names].to_numpy(np.float32).T, strict=True))
    step_hours = columns["hours_ahead"] / columns["lead"]
    inputs = [
        *(columns[name] for name in _COLUMNS),
        np.log(step_hours.clip(*_KNOWN_STEP_HOURS)),
        np.log(columns["hours_ahead"].clip(*_KNOWN_LEAD_HOURS)),
        np.log(columns["clear_sky_at_origin"].clip(_LEAST_CLEAR_SKY)),
        np.isnan(columns["index_now"]),
        np.isnan(columns["index_24h"]),
        np.sqrt(columns["variability_now"]),
        np.sqrt(columns["variability_1h"]),
        columns["index_now"] - columns["index_1h"],
        columns["index_1h"] - columns["index_3h"],
        columns["clear_sky"] - columns["clear_sky_at_origin"],
    ]
    return np.array(inputs, np.float32).T


def error_inputs(X: Table, forecast: Floats, skill: ArrayLike) -> Floats:
    """Return the matrix that the quantiles' network reads: ``mean_inputs``, forecast and skill."""
    inputs = [
        forecast,
        np.maximum(forecast - _CLEAR_INDEX, 0),
        np.maximum(_OVERCAST_INDEX - forecast, 0),
        np.broadcast_to(np.clip(skill, 0, MOST_SKILL), len(forecast)),
    ]
    return np.column_stack([mean_inputs(X), np.array(inputs, np.float32).T])


def as_arrays(name: str, network: DenseRegressor) -> dict[str, Floats]:
    """Return a fitted network's scales and layers, under their keys in the file of weights."""
    arrays = {
        f"{name} inputs": np.asarray([network.mean_, network.scale_]),
        f"{name} target": np.asarray([network.target_mean_, network.target_scale_]),
    }
    for number, layer in enumerate(network.layers_):
        arrays[f"{name} layer {number}"] = np.asarray(layer)
    return arrays


def _load_network(name: str) -> DenseRegressor:
    """Return a new copy of the pre-trained network ``"mean"`` or ``"error"``, ready to predict."""
    arrays = _read_weights()
    n_layers = sum(key.startswith(f"{name} layer") for key in arrays)
    layers = [arrays[f"{name} layer {number}"].copy() for number in range(n_layers)]
    hidden_sizes = tuple(layer.shape[1] for layer in layers[:-1])
    quantiles = None if name == "mean" else list(PROBABILITIES)
    network = DenseRegressor(hidden_sizes, quantiles=quantiles)
    network.layers_ = layers
    network.mean_, network.scale_ = arrays[f"{name} inputs"].copy()
    network.target_mean_, network.target_scale_ = arrays[f"{name} target"].tolist()
    network.n_features_in_ = len(network.mean_)
    return network


@cache
def _read_weights() -> dict[str, Floats]:
    """Return the arrays of both pre-trained networks, from the file that comes with the package."""
    with (resources.files(__package__) / "weights" / "clouds.npz").open("rb") as stream:
        return dict(np.load(stream, allow_pickle=False))
