"""Extreme learning machines: a random hidden layer and a ridge solution."""

import numpy as np
from scipy.special import expit

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory, squared
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_count, check_number

from ._base import ScaledRegressor, solve_penalised


class ELMRegressor(ScaledRegressor):
    """An extreme learning machine: random logistic units, and output weights by ridge regression.

    Follows Huang, Zhu and Siew, "Extreme learning machine: theory and applications". The random
    weights shrink with the number of inputs, so that wide tables do not saturate the units.

    Parameters
    ----------
    hidden_size : int, default=200
        Hidden units.
    C : float, default=10
        The inverse of the ridge penalty.
    random_state : int, RandomState or Generator, optional
        Seeds the hidden layer.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> ELMRegressor(random_state=0).fit(X, X[:, 0] ** 2).score(X, X[:, 0] ** 2) > 0.95
    True
    """

    def __init__(
        self, hidden_size: int = 200, *, C: float = 10.0, random_state: RandomState = None
    ) -> None:
        self.hidden_size = hidden_size
        self.C = C
        self.random_state = random_state

    def _fit(self, X: Floats, y: Floats, weights: Floats, rng: np.random.Generator) -> None:
        check_count(self.hidden_size, "hidden_size")
        check_memory(self.hidden_size, "hidden_size", FLOAT_BYTES, squared)
        check_number(self.C, "C", above=True)
        limit = np.sqrt(3 / X.shape[1])
        self.hidden_weights_ = rng.uniform(-limit, limit, (X.shape[1], self.hidden_size))
        self.hidden_biases_ = rng.uniform(-1, 1, self.hidden_size)
        self.output_weights_ = _solve_ridge(self._hidden(X), y, weights, self.C)

    def _predict(self, X: Floats) -> Floats:
        return self._hidden(X) @ self.output_weights_

    def _hidden(self, X: Floats) -> Floats:
        return expit(X @ self.hidden_weights_ + self.hidden_biases_)


def fit_autoencoder(
    X: Floats, row_weights: Floats, width: int, C: float, rng: np.random.Generator
) -> Floats:
    """Return the (width, n_features) weights that rebuild X from a random orthogonal projection."""
    check_memory(width, "hidden_size", FLOAT_BYTES, squared)
    weights, biases = rng.uniform(-1, 1, (X.shape[1], width)), rng.uniform(-1, 1, width)
    weights = np.linalg.qr(weights).Q if width <= X.shape[1] else np.linalg.qr(weights.T).Q.T
    hidden = expit(X @ weights + biases / np.linalg.norm(biases))
    return _solve_ridge(hidden, X, row_weights, C)


def _solve_ridge(hidden: Floats, y: Floats, weights: Floats, C: float) -> Floats:
    hidden *= np.sqrt(weights)
    return solve_penalised(hidden.T @ hidden, hidden.T @ (y * np.sqrt(weights)), C)
