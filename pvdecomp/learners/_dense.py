"""A small dense network in NumPy, for noisy tables. It needs no torch, and trains in a second."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.random import make_generator
from pvdecomp._utils.tables import check_numbers, check_weights
from pvdecomp._utils.typing import Floats, Integers, RandomState, Table, Tags, Target
from pvdecomp._utils.validation import check_count, check_levels, check_number

_BATCH, _WARM_UP_STEPS, _NOISE_BATCHES = 256, 30, 16
_BLOCK = 512  # rows that are predicted at once, which stay in the processor's cache


class DenseRegressor(RegressorMixin, BaseEstimator):
    """A small ReLU network, trained by AdamW for a fixed number of steps on noisy inputs.

    The noise keeps the network smooth, so that it errs differently from trees and averages well
    with them. A missing input counts as its column's mean. scikit-learn's ``MLPRegressor`` has
    neither that, nor the noise, nor quantiles.

    Parameters
    ----------
    hidden_sizes : tuple of int, default=(64, 32)
        Units of each layer.
    n_steps : int, default=600
        Batches of 256 rows to learn from. The rate falls to 0 over them.
    learning_rate : float, default=0.004
        The highest rate.
    weight_decay : float, default=0.5
        AdamW's decay.
    input_noise : float, default=0
        The noise's size, in standard deviations of each input.
    quantiles : list of float, optional
        Rising probabilities to fit by the pinball loss, in place of the mean.
    random_state : int, RandomState or Generator, optional
        Seeds the weights, the batches and the noise.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> DenseRegressor(random_state=0).fit(X, X[:, 0] ** 2).score(X, X[:, 0] ** 2) > 0.95
    True
    """

    def __init__(
        self,
        hidden_sizes: Sequence[int] = (64, 32),
        *,
        n_steps: int = 600,
        learning_rate: float = 0.004,
        weight_decay: float = 0.5,
        input_noise: float = 0.0,
        quantiles: Sequence[float] | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.hidden_sizes = hidden_sizes
        self.n_steps = n_steps
        self.learning_rate = learning_rate
        self.weight_decay = weight_decay
        self.input_noise = input_noise
        self.quantiles = quantiles
        self.random_state = random_state

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to X of shape (n_samples, n_features). Rows are drawn in proportion to weight."""
        check_count(self.n_steps, "n_steps")
        check_memory(self.n_steps, "n_steps", FLOAT_BYTES * _BATCH)
        check_number(self.learning_rate, "learning_rate", above=True)
        check_number(self.weight_decay, "weight_decay")
        check_number(self.input_noise, "input_noise")
        X, y = validate_data(self, X, y, ensure_all_finite="allow-nan", y_numeric=True)
        weights, rng = check_weights(sample_weight, len(y)), make_generator(self.random_state)
        shares = None if weights is None else weights / weights.sum()
        batches = rng.choice(len(y), (self.n_steps, _BATCH), p=shares)

        drawn = batches.ravel()[:20_000]
        sample = np.ma.masked_invalid(X[drawn].astype(float))
        self.mean_, scale = sample.mean(axis=0).filled(0.0), sample.std(axis=0).filled(0.0)
        self.scale_ = np.where(scale > 1e-9 * np.abs(self.mean_), scale, np.inf)
        self.target_mean_, self.target_scale_ = float(y[drawn].mean()), float(y[drawn].std())
        target = ((y - self.target_mean_) / (self.target_scale_ or 1.0)).astype(np.float32)

        levels = None if self.quantiles is None else check_levels(self.quantiles, "quantiles")
        sizes = [X.shape[1], *self.hidden_sizes, 1 if levels is None else len(levels)]
        for n, m in pairwise(sizes):
            check_memory(max(n, m), "hidden_sizes", FLOAT_BYTES * min(n, m))
        self.layers_ = [
            np.vstack([rng.normal(0, n**-0.5, (n, m)), np.zeros(m)]).astype(np.float32)
            for n, m in pairwise(sizes)
        ]
        self.layers_[-1] *= 0.1
        if levels is not None:
            self.layers_[-1][-1] = np.quantile(target[drawn], levels)
        self._train(self._standardise(X, np.float32), target, batches, levels, rng)
        return self

    def predict(self, X: Table) -> Floats:
        """Predict, with shape (n_samples,), or (n_samples, n_quantiles) in rising order."""
        check_is_fitted(self)
        X = check_numbers(self, X, reset=False, dtype="numeric", ensure_all_finite="allow-nan")
        # In double precision, a row's result hardly depends on the rows that come with it.
        blocks = (
            self._standardise(X[k : k + _BLOCK], np.float64) for k in range(0, len(X), _BLOCK)
        )
        outputs = np.sort(np.vstack([self._forward(block)[-1] for block in blocks]), axis=1)
        outputs = self.target_mean_ + self.target_scale_ * outputs
        return outputs[:, 0] if self.quantiles is None else outputs

    def _standardise(self, X: Floats, dtype: type) -> Floats:
        scaled = np.subtract(X, self.mean_, dtype=dtype, order="C") / self.scale_.astype(dtype)
        scaled[np.isnan(scaled)] = 0.0
        return scaled.clip(-4, 4, out=scaled)

    def _forward(self, rows: Floats) -> list[Floats]:
        """Return the input of each layer, then the output. A layer's last row is its bias."""
        values = [rows]
        for layer in self.layers_:
            output = values[-1] @ layer[:-1]
            output += layer[-1]
            values.append(
                output if layer is self.layers_[-1] else np.maximum(output, 0, out=output)
            )
        return values

    def _train(
        self,
        X: Floats,
        y: Floats,
        batches: Integers,
        levels: Floats | None,
        rng: np.random.Generator,
    ) -> None:
        means, squares = ([np.zeros_like(layer) for layer in self.layers_] for _ in range(2))
        noise = rng.standard_normal((_NOISE_BATCHES * _BATCH, X.shape[1]), np.float32)
        noise *= self.input_noise
        for step, rows in enumerate(batches):
            start = rng.integers(len(noise) - _BATCH)
            *inputs, output = self._forward(X[rows] + noise[start : start + _BATCH])
            error = output - y[rows, None]
            slope = (error if levels is None else (error > 0) - levels.astype(np.float32)) / _BATCH
            rate = (
                self.learning_rate * min(1, (step + 1) / _WARM_UP_STEPS) * (1 - step / len(batches))
            )
            for k in reversed(range(len(self.layers_))):
                layer, gradient = (
                    self.layers_[k],
                    np.vstack([inputs[k].T @ slope, slope.sum(axis=0)]),
                )
                if k:
                    slope = (slope @ layer[:-1].T) * (inputs[k] > 0)
                means[k] += 0.1 * (gradient - means[k])
                squares[k] += 0.01 * (gradient**2 - squares[k])
                layer[:-1] *= 1 - rate * self.weight_decay
                layer -= rate * means[k] / (np.sqrt(squares[k]) + 1e-7)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
