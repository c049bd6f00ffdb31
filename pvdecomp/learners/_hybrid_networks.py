"""The CNN-LSTM, the temporal convolutional network and the Transformer."""

from collections.abc import Callable
from typing import Any

from pvdecomp._utils.memory import FLOAT32_BYTES, check_memory
from pvdecomp._utils.typing import RandomState, WindowOrder
from pvdecomp._utils.validation import check_number

from ._networks import NetworkRegressor


class CNNLSTMRegressor(NetworkRegressor):
    """A convolution over the lags, then an LSTM, with optional attention over its steps.

    Parameters
    ----------
    hidden_size : int, default=32
        Filters of the convolution, and units of each LSTM layer.
    n_layers : int, default=1
        Stacked LSTM layers.
    kernel_size : int, default=3
        Steps that a filter spans.
    attention : bool, default=False
        Also read a weighted mean of all the LSTM's states, with learnt weights.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> CNNLSTMRegressor(epochs=2).fit(X, X[:, 0]).predict(X).shape
    (50,)
    """

    def __init__(
        self,
        hidden_size: int = 32,
        *,
        n_layers: int = 1,
        kernel_size: int = 3,
        attention: bool = False,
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
        self.attention = attention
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
        sizes = self._sizes("kernel_size")
        width = sizes["hidden_size"]
        layers = [
            {"kind": "cnn", "width": width, "kernel_size": sizes["kernel_size"]},
            {"kind": "recurrent", "width": width, "cell": "LSTM", "n_layers": sizes["n_layers"]},
        ]
        if self.attention:
            layers.append({"kind": "attention", "width": width, "by_position": False})
        return {"kind": "stack", "layers": layers}


class TCNRegressor(NetworkRegressor):
    """A temporal convolutional network: residual blocks of dilated, causal convolutions.

    Follows Bai, Kolter and Koltun, "An empirical evaluation of generic convolutional and recurrent
    networks for sequence modeling". Unlike theirs, it has no weight normalisation, no ReLU after a
    block's sum, and one linear map of the channels before all blocks. It sees the newest
    ``1 + 2 * (kernel_size - 1) * (2 ** n_layers - 1)`` lags: 29 by default.

    Parameters
    ----------
    hidden_size : int, default=16
        Filters of each convolution.
    n_layers : int, default=3
        Blocks. Each doubles the dilation.
    kernel_size : int, default=3
        Steps that a filter takes.
    dropout : float, default=0
        The share of activations that training drops.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> TCNRegressor(epochs=2).fit(X, X[:, 0]).predict(X).shape
    (50,)
    """

    def __init__(
        self,
        hidden_size: int = 16,
        *,
        n_layers: int = 3,
        kernel_size: int = 3,
        dropout: float = 0.0,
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
        self.dropout = dropout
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
        check_number(self.dropout, "dropout", 0, 1)
        sizes = self._sizes("kernel_size")
        padding = FLOAT32_BYTES * self.hidden_size * (self.kernel_size - 1)  # for one row
        check_memory(self.n_layers, "n_layers", padding, lambda n_layers: 2 ** (n_layers - 1))
        layer = {
            "kind": "tcn",
            "width": sizes["hidden_size"],
            "kernel_size": sizes["kernel_size"],
            "dropout": float(self.dropout),
            "n_blocks": sizes["n_layers"],
        }
        return {"kind": "stack", "layers": [layer]}


class TransformerRegressor(NetworkRegressor):
    """A Transformer encoder over the lags, read at the newest.

    Follows Vaswani et al., "Attention is all you need". Unlike theirs, it has no decoder, learns
    its positions, normalises before each sublayer and not after it, and has a feed-forward layer of
    twice the width, not four times. Its time grows with the square of the lags, which ``window``
    limits.

    Parameters
    ----------
    hidden_size : int, default=32
        The width of each step's embedding, a multiple of ``n_heads``.
    n_layers : int, default=1
        Encoder layers.
    n_heads : int, default=4
        Attention heads.
    dropout : float, default=0
        The share of activations that training drops.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> TransformerRegressor(epochs=2).fit(X, X[:, 0]).predict(X).shape
    (50,)
    """

    def __init__(
        self,
        hidden_size: int = 32,
        *,
        n_layers: int = 1,
        n_heads: int = 4,
        dropout: float = 0.0,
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
        self.n_heads = n_heads
        self.dropout = dropout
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
        settings = self._encoder_settings()
        layer = {"kind": "transformer", "width": settings.pop("hidden_size"), **settings}
        return {"kind": "stack", "layers": [layer]}

    def _encoder_settings(self) -> dict[str, Any]:
        """Return the encoder's checked sizes and dropout."""
        check_number(self.dropout, "dropout", 0, 1)
        sizes = self._sizes("n_heads")
        if self.hidden_size % self.n_heads:
            raise ValueError(f"hidden_size must be a multiple of n_heads, which is {self.n_heads}.")
        return {**sizes, "dropout": float(self.dropout)}
