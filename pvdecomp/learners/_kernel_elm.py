"""Extreme learning machines with a hybrid kernel."""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import pdist
from scipy.special import expit
from sklearn.utils import gen_batches

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_count, check_number

from ._base import ScaledRegressor, solve_penalised, standardisation
from ._elm import fit_autoencoder

_ACTIVATION_SPREAD = 0.5
_ROWS_PER_BATCH = 2000
_ROWS_PER_KERNEL_BLOCK = 64  # small enough for a block's passes to stay in the processor's cache


class HKELMRegressor(ScaledRegressor):
    """A kernel extreme learning machine that mixes a Gaussian and a polynomial kernel.

    On the p standardised inputs the kernel is
    ``w * exp(-|x - z|² / (2 sigma²)) + (1 - w) * (x·z / p + coef0) ** degree``, and the fit is
    kernel ridge regression with penalty ``1 / C``.

    Parameters
    ----------
    C : float, default=10
        The inverse of the penalty.
    kernel_weight : float, default=0.5
        The Gaussian kernel's share w. At 1 this is the plain kernel ELM.
    width : float, default=1
        2 sigma², as a multiple of the median squared distance between training rows.
    degree : int, default=2
        The polynomial's degree.
    coef0 : float, default=1
        The polynomial's constant, not negative.
    max_exact_rows : int, default=4000
        With more rows, the low-rank (Nyström) form is used, whose memory does not grow with them.
    n_landmarks : int, default=1000
        The rank of that form.
    random_state : int, RandomState or Generator, optional
        Seeds the choice of landmarks.

    Attributes
    ----------
    sigma_ : float
        The Gaussian kernel's width, in standard deviations of the inputs.

    Examples
    --------
    >>> X = np.linspace(-3, 3, 200)[:, None]
    >>> HKELMRegressor().fit(X, np.sin(X[:, 0])).score(X, np.sin(X[:, 0])) > 0.99
    True
    """

    def __init__(
        self,
        *,
        C: float = 10.0,
        kernel_weight: float = 0.5,
        width: float = 1.0,
        degree: int = 2,
        coef0: float = 1.0,
        max_exact_rows: int = 4000,
        n_landmarks: int = 1000,
        random_state: RandomState = None,
    ) -> None:
        self.C = C
        self.kernel_weight = kernel_weight
        self.width = width
        self.degree = degree
        self.coef0 = coef0
        self.max_exact_rows = max_exact_rows
        self.n_landmarks = n_landmarks
        self.random_state = random_state

    def _fit(self, X: Floats, y: Floats, weights: Floats, rng: np.random.Generator) -> None:
        check_number(self.C, "C", above=True)
        check_number(self.width, "width", above=True)
        check_number(self.kernel_weight, "kernel_weight", 0, 1)
        check_number(self.coef0, "coef0")
        for name in ("degree", "max_exact_rows", "n_landmarks"):
            check_count(getattr(self, name), name)

        distances = pdist(X[:: -(-len(X) // 300)], "sqeuclidean")
        distances = distances[distances > 1e-12]  # nights repeat one row many times
        self.sigma_ = (
            float(np.sqrt(self.width * np.median(distances) / 2)) if distances.size else 1.0
        )
        if len(X) <= self.max_exact_rows:
            self.support_ = X
            kernel = self._kernel(X)
            # A weight divides its row's penalty, of which solve_penalised adds 1 / C.
            kernel[np.diag_indices_from(kernel)] += (1 / weights[:, 0] - 1) / self.C
            self.dual_coef_ = solve_penalised(kernel, y, self.C)
        else:
            self.support_ = X[rng.choice(len(X), min(self.n_landmarks, len(X)), replace=False)]
            self.dual_coef_ = self._solve_low_rank(X, y, np.sqrt(weights))

    def _solve_low_rank(self, X: Floats, y: Floats, roots: Floats) -> Floats:
        eigenvalues, vectors = linalg.eigh(self._kernel(self.support_))
        useful = eigenvalues > 1e-10 * eigenvalues[-1]
        whitening = vectors[:, useful] / np.sqrt(eigenvalues[useful])
        rank = whitening.shape[1]
        gram, moments = np.zeros((rank, rank)), np.zeros((rank, y.shape[1]))
        for rows in gen_batches(len(X), _ROWS_PER_BATCH):
            features = roots[rows] * (self._kernel(X[rows]) @ whitening)
            gram += features.T @ features
            moments += features.T @ (roots[rows] * y[rows])
        return whitening @ solve_penalised(gram, moments, self.C)

    def _predict(self, X: Floats) -> Floats:
        batches = gen_batches(len(X), _ROWS_PER_BATCH)
        return np.vstack([self._kernel(X[rows]) @ self.dual_coef_ for rows in batches])

    def _kernel(self, X: Floats) -> Floats:
        """Return the kernel between the rows of X and the support."""
        support, symmetric = self.support_, X is self.support_
        kernel = np.empty((len(X), len(support)))
        own, theirs = (X**2).sum(axis=1) / 2, (support**2).sum(axis=1) / 2
        for rows in gen_batches(len(X), _ROWS_PER_KERNEL_BLOCK):
            columns = slice(rows.start if symmetric else 0, None)
            products = X[rows] @ support[columns].T
            block = products - own[rows, None]
            block -= theirs[columns]
            block *= self.sigma_**-2
            np.exp(block, out=block)
            block *= self.kernel_weight
            block += self._polynomial(products)
            kernel[rows, columns] = block
            if symmetric:
                kernel[columns, rows] = block.T
        return kernel

    def _polynomial(self, products: Floats) -> Floats:
        """Return the polynomial's share of the kernel, overwriting ``products``."""
        products *= 1 / self.support_.shape[1]
        products += self.coef0
        polynomial = (1 - self.kernel_weight) * products
        for _ in range(self.degree - 1):  # far faster than a general power
            polynomial *= products
        return polynomial


class DHKELMRegressor(HKELMRegressor):
    """A deep hybrid kernel ELM: stacked ELM autoencoders, then :class:`HKELMRegressor`.

    Follows Yan, "Short-term photovoltaic power prediction based on ICEEMDAN and optimized deep
    hybrid kernel extreme learning machine". Stacked logistic layers saturate or collapse, so each
    has a gain that keeps its units responsive, and its output is standardised.

    Parameters
    ----------
    n_layers : int, default=2
        Autoencoder layers. With 0 this is :class:`HKELMRegressor`.
    hidden_size : int, default=100
        Units of each layer.
    autoencoder_C : float, default=100
        The inverse of the autoencoders' ridge penalty.
    C, kernel_weight, width, degree, coef0, max_exact_rows, n_landmarks
        As for :class:`HKELMRegressor`.
    random_state : int, RandomState or Generator, optional
        Seeds the layers and the landmarks. Fix it during a search.

    Examples
    --------
    >>> X = np.linspace(-3, 3, 200)[:, None]
    >>> model = DHKELMRegressor(random_state=0).fit(X, np.sin(X[:, 0]))
    >>> model.score(X, np.sin(X[:, 0])) > 0.99
    True
    """

    def __init__(
        self,
        n_layers: int = 2,
        *,
        hidden_size: int = 100,
        autoencoder_C: float = 100.0,
        C: float = 10.0,
        kernel_weight: float = 0.5,
        width: float = 1.0,
        degree: int = 2,
        coef0: float = 1.0,
        max_exact_rows: int = 4000,
        n_landmarks: int = 1000,
        random_state: RandomState = None,
    ) -> None:
        self.n_layers = n_layers
        self.hidden_size = hidden_size
        self.autoencoder_C = autoencoder_C
        super().__init__(
            C=C,
            kernel_weight=kernel_weight,
            width=width,
            degree=degree,
            coef0=coef0,
            max_exact_rows=max_exact_rows,
            n_landmarks=n_landmarks,
            random_state=random_state,
        )

    def _fit(self, X: Floats, y: Floats, weights: Floats, rng: np.random.Generator) -> None:
        check_count(self.n_layers, "n_layers", 0)
        check_count(self.hidden_size, "hidden_size")
        check_number(self.autoencoder_C, "autoencoder_C", above=True)
        check_memory(
            self.n_layers, "n_layers", FLOAT_BYTES * min(self.hidden_size, X.shape[1]) ** 2
        )
        self.layers_ = []
        for _ in range(self.n_layers):
            layer = fit_autoencoder(X, weights, self.hidden_size, self.autoencoder_C, rng).T
            layer *= _ACTIVATION_SPREAD / ((X @ layer).std() or 1.0)
            code = expit(X @ layer)
            mean, scale = standardisation(code, weights[:, 0])
            self.layers_.append((layer, mean, scale))
            X = (code - mean) / scale
        super()._fit(X, y, weights, rng)

    def _predict(self, X: Floats) -> Floats:
        for weights, mean, scale in self.layers_:
            X = (expit(X @ weights) - mean) / scale
        return super()._predict(X)
