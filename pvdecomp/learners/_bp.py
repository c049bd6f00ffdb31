"""A back-propagation network whose starting weights a metaheuristic may choose."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn.utils import gen_batches

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_choice, check_count, check_number
from pvdecomp.optimizers import make_optimizer

from ._base import ScaledRegressor


class BPRegressor(ScaledRegressor):
    """One hidden layer of tanh units, trained on back-propagated gradients.

    With an ``optimizer`` this is the AHA-BP or PSO-BP of Zeng et al., "A short-term PV power
    prediction and uncertainty analysis model based on CEEMDAN and AHA-BP": a search over all
    weights and thresholds, by training error, gives the starting point. It needs no torch.

    Parameters
    ----------
    hidden_size : int, default=10
        Hidden units.
    optimizer : str, Optimizer, or a mealpy class or instance, optional
        As for :class:`MetaheuristicSearchCV`. By default the start is random.
    max_evaluations : int, default=1000
        The search's budget.
    population_size : int, optional
        The search's population; by default 20.
    solver : {"lbfgs", "gradient_descent"}, default="lbfgs"
        L-BFGS with the default penalty reaches about the same error from any start. Plain
        gradient descent over all rows, the classic back-propagation, stays near its start.
    learning_rate : float, default=0.1
        The step of gradient descent. A step that raises the loss is undone and halved.
    alpha : float, default=6
        The penalty on squared weights, against the sum of squared standardised errors.
    max_iter : int, default=200
        Iterations of the solver. With 0 the starting point is kept.
    random_state : int, RandomState or Generator, optional
        Seeds the start.

    Attributes
    ----------
    weights_ : ndarray of shape (n_weights,)
        Hidden weights and thresholds, then those of the output.
    convergence_ : ndarray of shape (max_evaluations,)
        The search's best mean squared error after each evaluation. Empty without a search.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 1000)[:, None]
    >>> model = BPRegressor(optimizer="hummingbird", random_state=0).fit(X, X[:, 0] ** 2)
    >>> model.score(X, X[:, 0] ** 2) > 0.9
    True
    """

    convergence_name = "standardised training MSE"

    def __init__(
        self,
        hidden_size: int = 10,
        *,
        optimizer: Any = None,
        max_evaluations: int = 1000,
        population_size: int | None = None,
        solver: str = "lbfgs",
        learning_rate: float = 0.1,
        alpha: float = 6.0,
        max_iter: int = 200,
        random_state: RandomState = None,
    ) -> None:
        self.hidden_size = hidden_size
        self.optimizer = optimizer
        self.max_evaluations = max_evaluations
        self.population_size = population_size
        self.solver = solver
        self.learning_rate = learning_rate
        self.alpha = alpha
        self.max_iter = max_iter
        self.random_state = random_state

    def _fit(self, X: Floats, y: Floats, weights: Floats, rng: np.random.Generator) -> None:
        check_count(self.hidden_size, "hidden_size")
        check_count(self.max_iter, "max_iter", 0)
        check_number(self.alpha, "alpha")
        check_number(self.learning_rate, "learning_rate", above=True)
        check_choice(self.solver, "solver", ("lbfgs", "gradient_descent"))
        # Each weight has two bounds beside it.
        check_memory(self.hidden_size, "hidden_size", 3 * FLOAT_BYTES * (X.shape[1] + y.shape[1]))
        # Bounds that shrink with a layer's inputs keep its units out of saturation.
        sizes = [(X.shape[1] + 1, self.hidden_size), (self.hidden_size + 1, y.shape[1])]
        limits = np.concatenate([np.full(n * m, np.sqrt(6 / n)) for n, m in sizes])
        self.weights_: Floats
        if self.optimizer is None:
            self.weights_, self.convergence_ = rng.uniform(-limits, limits) / 2, np.empty(0)
        else:
            found = make_optimizer(self.optimizer, self.population_size, rng).minimize(
                lambda population: self._errors(population, X, y, weights),
                np.column_stack([-limits, limits]),
                self.max_evaluations,
                vectorized=True,
                keep_populations=False,
            )
            self.weights_, self.convergence_ = found.x, found.history
        self.n_iter_ = 0
        if self.solver == "gradient_descent":
            self.weights_, self.n_iter_ = self._descend(self.weights_, X, y, weights), self.max_iter
        elif self.max_iter:
            options = {"maxiter": self.max_iter}
            found = minimize(
                self._loss,
                self.weights_,
                (X, y, weights),
                method="L-BFGS-B",
                jac=True,
                options=options,
            )
            self.weights_, self.n_iter_ = found.x, found.nit

    def _descend(self, weights: Floats, *rows: Floats) -> Floats:
        rate, (loss, gradient) = self.learning_rate, self._loss(weights, *rows)
        for _ in range(self.max_iter):
            moved = weights - rate * gradient
            found = self._loss(moved, *rows)
            if found[0] <= loss:
                weights, (loss, gradient) = moved, found
            else:
                rate /= 2
        return weights

    def _predict(self, X: Floats) -> Floats:
        return self._forward(self.weights_, X)[1]

    def _layers(self, weights: Floats) -> tuple[Floats, Floats]:
        """Split one network's weights, or a population's. Thresholds are each layer's last row."""
        first, second = np.split(weights, [(self.n_features_in_ + 1) * self.hidden_size], axis=-1)
        lead = weights.shape[:-1]
        return first.reshape(*lead, -1, self.hidden_size), second.reshape(
            *lead, self.hidden_size + 1, -1
        )

    def _forward(self, weights: Floats, X: Floats) -> tuple[Floats, Floats]:
        first, second = self._layers(weights)
        hidden = np.tanh(X @ first[..., :-1, :] + first[..., -1:, :])
        return hidden, hidden @ second[..., :-1, :] + second[..., -1:, :]

    def _errors(self, population: Floats, X: Floats, y: Floats, counts: Floats) -> Floats:
        """Return the mean squared error of every network in the population."""
        total = np.zeros(len(population))
        for rows in gen_batches(len(X), 512):
            errors = self._forward(population, X[rows])[1] - y[rows]
            total += (counts[rows] * errors**2).sum(axis=(1, 2))
        return total / (counts.sum() * y.shape[1])

    def _loss(self, weights: Floats, X: Floats, y: Floats, counts: Floats) -> tuple[float, Floats]:
        """Return the penalised loss and its gradient. ``counts`` are the rows' weights."""
        hidden, output = self._forward(weights, X)
        error = counts * (output - y)
        back = error @ self._layers(weights)[1][:-1].T * (1 - hidden**2)
        parts = [X.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)]
        gradient = np.concatenate([part.ravel() for part in parts]) + self.alpha * weights
        loss = (error * (output - y)).sum() + self.alpha * weights @ weights
        return float(loss / (2 * counts.sum())), gradient / counts.sum()
