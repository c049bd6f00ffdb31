"""DLinear and PatchTST, the usual baselines for long windows."""

from collections.abc import Callable
from typing import Any

from pvdecomp._utils.typing import RandomState, WindowOrder
from pvdecomp._utils.validation import check_count

from ._hybrid_networks import TransformerRegressor
from ._sequence import TorchRegressor


class DLinearRegressor(TorchRegressor):
    """A linear map of the window's moving average, plus one of what that leaves.

    Follows Zeng et al., "Are Transformers effective for time series forecasting?". There each
    channel forecasts itself. Here all channels add to the one target, and the weights start at 0.

    Parameters
    ----------
    kernel_size : int, default=25
        Steps in the moving average.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:900], "power", lags=48)
    >>> DLinearRegressor(epochs=20, random_state=0).fit(X, y).score(X, y) > 0.8
    True
    """

    _takes_module = False

    def __init__(
        self,
        kernel_size: int = 25,
        *,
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
        check_count(self.kernel_size, "kernel_size")
        return {"kind": "dlinear", "kernel_size": int(self.kernel_size)}


class PatchTSTRegressor(TransformerRegressor):
    """A Transformer whose tokens are patches of the window, with one encoder for all channels.

    A variant of Nie et al., "A time series is worth 64 words: long-term forecasting with
    Transformers". When you report it as their model, state these differences:

    ===================== ================================= ====================================
    Part                  Theirs                            Here
    ===================== ================================= ====================================
    Channels              Each forecasts itself             All add to the one target
    A window's variance   Is raised by 1e-5 before scaling  By 1e-2, since a night's window has
                                                            none
    Undoing that scaling  The forecast gets the window's    The encoder's states get the scale,
                          scale and mean back               and a linear map adds the means
    Normalisation         By batch, after each sublayer     By row, before each sublayer
    Feed-forward layer    GELU, with a width of its own     ReLU, twice ``hidden_size`` wide
    Attention scores      Are passed on to the next layer   Are not
    Patches               Start at the oldest step          End at the newest
    Output weights        Start at random                   Start at 0
    ===================== ================================= ====================================

    Parameters
    ----------
    hidden_size : int, default=16
        The size of a patch's state. A multiple of ``n_heads``.
    n_layers : int, default=1
        Encoder layers.
    patch_size : int, default=16
        Steps in a patch, at most the window.
    stride : int, default=8
        Steps from one patch to the next.
    n_heads : int, default=4
        Attention heads.
    dropout : float, default=0
        The share of units that training hides.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:900], "power", lags=48)
    >>> PatchTSTRegressor(epochs=10, random_state=0).fit(X, y).score(X, y) > 0.7
    True
    """

    def __init__(
        self,
        hidden_size: int = 16,
        *,
        n_layers: int = 1,
        patch_size: int = 16,
        stride: int = 8,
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
        self.patch_size = patch_size
        self.stride = stride
        super().__init__(
            hidden_size,
            n_layers=n_layers,
            n_heads=n_heads,
            dropout=dropout,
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
        return {
            "kind": "patch_tst",
            **self._encoder_settings(),
            **self._sizes("patch_size", "stride"),
        }
