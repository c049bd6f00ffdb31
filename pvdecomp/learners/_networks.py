"""The recurrent and the fully convolutional networks."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from pvdecomp._utils.memory import check_memory, squared
from pvdecomp._utils.typing import Floats, RandomState, WindowOrder
from pvdecomp._utils.validation import check_choice, check_count

from ._sequence import TorchRegressor

# A weight, its gradient and Adam's two moments, in single precision.
BYTES_PER_WEIGHT = 16


def _compiled_code() -> Any:
    """Import the compiled networks only when one is used, since they load numba."""
    return import_module("pvdecomp.learners._recurrent")


class NetworkRegressor(TorchRegressor):
    """A ``TorchRegressor`` around a module of ours, which has a width and a depth."""

    _takes_module = False

    def __init__(
        self,
        hidden_size: int = 32,
        *,
        n_layers: int = 1,
        epochs: int = 100,
        learning_rate: float = 0.005,
        batch_size: int = 64,
        validation_fraction: float = 0.15,
        patience: int | None = 10,
        window: int | None = None,
        window_order: WindowOrder = None,
        loss: str | Callable[..., Any] = "squared_error",
        quantile: float = 0.5,
        weight_decay: float = 0.0,
        schedule: str | Callable[[int], float] | None = None,
        device: str = "cpu",
        random_state: RandomState = None,
    ) -> None:
        self.hidden_size = hidden_size
        self.n_layers = n_layers
        super().__init__(
            epochs=epochs,
            learning_rate=learning_rate,
            batch_size=batch_size,
            validation_fraction=validation_fraction,
            patience=patience,
            window=window,
            window_order=window_order,
            loss=loss,
            quantile=quantile,
            weight_decay=weight_decay,
            schedule=schedule,
            device=device,
            random_state=random_state,
        )

    def _sizes(self, *counts: str) -> dict[str, int]:
        """Return the width, the depth and the other named counts, checked."""
        sizes = {}
        for name in ("hidden_size", "n_layers", *counts):
            check_count(getattr(self, name), name)
            sizes[name] = int(getattr(self, name))
        width = sizes["hidden_size"]
        check_memory(width, "hidden_size", BYTES_PER_WEIGHT, squared)
        check_memory(sizes["n_layers"], "n_layers", BYTES_PER_WEIGHT * width**2)
        check_memory(sizes.get("kernel_size", 1), "kernel_size", BYTES_PER_WEIGHT * width)
        return sizes


class RecurrentRegressor(NetworkRegressor):
    """A recurrent network, which our compiled code trains unless its settings need torch."""

    def __init__(
        self,
        hidden_size: int = 32,
        *,
        n_layers: int = 1,
        epochs: int = 100,
        learning_rate: float = 0.005,
        batch_size: int = 64,
        validation_fraction: float = 0.15,
        patience: int | None = 10,
        window: int | None = None,
        window_order: WindowOrder = None,
        loss: str | Callable[..., Any] = "squared_error",
        quantile: float = 0.5,
        weight_decay: float = 0.0,
        schedule: str | Callable[[int], float] | None = None,
        device: str = "cpu",
        backend: str = "auto",
        random_state: RandomState = None,
    ) -> None:
        self.backend = backend
        super().__init__(
            hidden_size,
            n_layers=n_layers,
            epochs=epochs,
            learning_rate=learning_rate,
            batch_size=batch_size,
            validation_fraction=validation_fraction,
            patience=patience,
            window=window,
            window_order=window_order,
            loss=loss,
            quantile=quantile,
            weight_decay=weight_decay,
            schedule=schedule,
            device=device,
            random_state=random_state,
        )

    def _fit(self, X: Floats, y: Floats, weights: Floats, rng: np.random.Generator) -> None:
        check_choice(self.backend, "backend", ("auto", "torch"))
        needs_torch = self.backend == "torch" or callable(self.loss) or str(self.device) != "cpu"
        self.backend_ = "torch" if needs_torch else "compiled"
        super()._fit(X, y, weights, rng)

    def _trainer(self) -> Any:
        if self.backend_ == "compiled":
            return _compiled_code()
        try:
            return super()._trainer()
        except ImportError as error:
            advice = "Or train without torch: give backend='auto', device='cpu' and a named loss."
            raise ImportError(f"{error} {advice}") from error

    def _predict(self, X: Floats) -> Floats:
        try:
            trainer = self._trainer()
        except ImportError:  # torch trained it elsewhere, and its weights serve both backends
            trainer = _compiled_code()
        return trainer.predict(self, X)


class LSTMRegressor(RecurrentRegressor):
    """A long short-term memory network.

    It reads the table as :class:`TorchRegressor` does, and has its attributes. By default it is
    trained by compiled code, on one thread. That is several times faster than torch, starts from
    the same weights and takes the same batches, so the two differ by rounding alone.

    Parameters
    ----------
    hidden_size : int, default=32
        Units of each layer.
    n_layers : int, default=1
        Stacked layers.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.
    backend : {"auto", "torch"}, default="auto"
        ``"auto"`` uses torch only for a ``loss`` of your own, or a ``device`` other than
        ``"cpu"``. torch is in the ``neural`` extra.

    Attributes
    ----------
    backend_ : {"compiled", "torch"}
        What has trained the network, and runs it in ``predict``. Where torch is not installed,
        the compiled code predicts in its place.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:500], "power", lags=8)
    >>> len(LSTMRegressor(epochs=3, random_state=0).fit(X, y).history_["train_loss"])
    3
    """

    def _architecture(self) -> dict[str, Any]:
        return {"kind": "recurrent", "cell": "LSTM", "bidirectional": False, **self._sizes()}


class BiLSTMRegressor(RecurrentRegressor):
    """An LSTM that reads each row's own history in both directions, which is causal.

    The learner of Liang et al., "Short-term photovoltaic power prediction based on
    SCC-CEEMDAN-HO-BiLSTM". See :class:`LSTMRegressor` for the parameters and attributes.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> BiLSTMRegressor(20, epochs=2, learning_rate=0.01).fit(X, X[:, :2]).predict(X).shape
    (50, 2)
    """

    def _architecture(self) -> dict[str, Any]:
        return {"kind": "recurrent", "cell": "LSTM", "bidirectional": True, **self._sizes()}


class GRURegressor(RecurrentRegressor):
    """A network of gated recurrent units. See :class:`LSTMRegressor` for the parameters.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> GRURegressor(epochs=2).fit(X, X[:, 0]).predict(X).shape
    (50,)
    """

    def _architecture(self) -> dict[str, Any]:
        return {"kind": "recurrent", "cell": "GRU", "bidirectional": False, **self._sizes()}


class FCNRegressor(NetworkRegressor):
    """A fully convolutional network, for windows of any length.

    Convolutions and pooling go down, linear upsampling with skip connections comes back, and
    there is no dense layer. The learner of Qu et al., "Short-term power prediction of a
    photovoltaic power station based on the SSA-CEEMDAN-FCN model".

    Parameters
    ----------
    hidden_size : int, default=16
        Filters of each convolution.
    n_layers : int, default=2
        Pooling levels.
    kernel_size : int, default=3
        Steps that a filter spans.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50, 7))
    >>> FCNRegressor(epochs=2).fit(X, X[:, 0]).predict(X).shape
    (50,)
    """

    def __init__(
        self,
        hidden_size: int = 16,
        *,
        n_layers: int = 2,
        kernel_size: int = 3,
        epochs: int = 100,
        learning_rate: float = 0.005,
        batch_size: int = 64,
        validation_fraction: float = 0.15,
        patience: int | None = 10,
        window: int | None = None,
        window_order: WindowOrder = None,
        loss: str | Callable[..., Any] = "squared_error",
        quantile: float = 0.5,
        weight_decay: float = 0.0,
        schedule: str | Callable[[int], float] | None = None,
        device: str = "cpu",
        random_state: RandomState = None,
    ) -> None:
        self.kernel_size = kernel_size
        super().__init__(
            hidden_size,
            n_layers=n_layers,
            epochs=epochs,
            learning_rate=learning_rate,
            batch_size=batch_size,
            validation_fraction=validation_fraction,
            patience=patience,
            window=window,
            window_order=window_order,
            loss=loss,
            quantile=quantile,
            weight_decay=weight_decay,
            schedule=schedule,
            device=device,
            random_state=random_state,
        )

    def _architecture(self) -> dict[str, Any]:
        return {"kind": "convolutional", **self._sizes("kernel_size")}
