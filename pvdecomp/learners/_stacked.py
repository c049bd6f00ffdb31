"""A network from a list of layers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pvdecomp._utils.memory import check_memory, squared
from pvdecomp._utils.typing import RandomState, WindowOrder
from pvdecomp._utils.validation import as_names, check_count, check_number, nearest_names, quote

from ._networks import BYTES_PER_WEIGHT
from ._sequence import TorchRegressor

_CONVOLUTIONS = ("cnn", "tcn")
_RECURRENT = ("lstm", "bilstm", "gru", "bigru")
_LAYER_NAMES = (*_CONVOLUTIONS, *_RECURRENT, "attention", "transformer", "dense")


class SequenceRegressor(TorchRegressor):
    """A network from a list of layers, such as a TCN-BiGRU-attention.

    It needs the ``neural`` extra, reads the table as :class:`TorchRegressor` does, and has its
    attributes. Each layer passes a state for every step to the next. The last one that is not
    ``"dense"`` sums the sequence up, any dense layers follow, and a linear map gives the forecast.

    ========================= ========================================= =========================
    Layer                     Is                                        Its summary
    ========================= ========================================= =========================
    ``"cnn"``                 One causal convolution                    All steps' states
    ``"tcn"``                 Dilated residual blocks, as in            The newest state
                              :class:`TCNRegressor`: as many as reach
                              the oldest step
    ``"lstm"``, ``"gru"``     A recurrent layer                         The final state
    ``"bilstm"``, ``"bigru"`` One in each direction of the row's lags   Both final states
    ``"attention"``           A softmax over the steps, by a learnt     The newest state, and the
                              score of each one's state and position    weighted mean
    ``"transformer"``         An encoder layer with multi-head          The newest state
                              self-attention, as in
                              :class:`TransformerRegressor`
    ``"dense"``               A fully connected layer. Before another
                              kind, it maps each step on its own.
    ========================= ========================================= =========================

    Parameters
    ----------
    layers : list of str, default=("lstm",)
        The layers, from the input to the output. A kind may repeat.
    hidden_size : int or list of int, default=32
        The units or filters of every layer, or of each in turn. A bidirectional layer has that
        many in each direction. A transformer's are rounded up to a multiple of ``n_heads``.
    n_filters : int, optional
        The filters of ``"cnn"`` and ``"tcn"``, so that a search can tune them apart from a single
        ``hidden_size``.
    kernel_size : int, default=3
        Steps that a filter takes.
    n_heads : int, default=4
        Attention heads of ``"transformer"``.
    dropout : float, default=0
        The share of activations that training drops, in every layer but ``"attention"``.
    epochs, learning_rate, batch_size, validation_fraction, patience
        As for :class:`TorchRegressor`.
    window, window_order, loss, quantile, weight_decay, schedule, device, random_state
        As for :class:`TorchRegressor`.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:500], "power", lags=8)
    >>> network = SequenceRegressor(["tcn", "bigru", "attention"], 8, epochs=10, random_state=0)
    >>> network.fit(X, y).score(X, y) > 0.7
    True
    """

    _takes_module = False

    def __init__(
        self,
        layers: Sequence[str] = ("lstm",),
        hidden_size: int | Sequence[int] = 32,
        *,
        n_filters: int | None = None,
        kernel_size: int = 3,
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
        self.layers = layers
        self.hidden_size = hidden_size
        self.n_filters = n_filters
        self.kernel_size = kernel_size
        self.n_heads = n_heads
        self.dropout = dropout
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
        check_count(self.n_heads, "n_heads")
        check_number(self.dropout, "dropout", 0, 1)
        names = self._checked_names()
        widths = self._checked_widths(names)
        check_memory(self.kernel_size, "kernel_size", BYTES_PER_WEIGHT * min(widths))
        check_memory(self.n_heads, "n_heads", BYTES_PER_WEIGHT, squared)
        return {"kind": "stack", "layers": list(map(self._describe, names, widths))}

    def _checked_names(self) -> list[str]:
        """Return the layers' names in lower case."""
        is_ordered = isinstance(self.layers, str | Sequence | np.ndarray)
        names = [str(name).lower() for name in as_names(self.layers)] if is_ordered else []
        if not names:
            raise ValueError(f"layers must be a list such as ['cnn', 'lstm'], not {self.layers!r}.")
        for name in names:
            if name not in _LAYER_NAMES:
                raise ValueError(
                    f"There is no layer {name!r}. List one or more of {quote(_LAYER_NAMES)}."
                    + nearest_names(name, _LAYER_NAMES)
                )
        return names

    def _checked_widths(self, names: list[str]) -> list[int]:
        """Return each layer's units or filters."""
        given: Any = self.hidden_size
        is_list = np.ndim(given) > 0
        widths = list(given) if is_list else [given] * len(names)
        if len(widths) != len(names):
            raise ValueError(
                f"hidden_size lists {len(widths)} sizes for {len(names)} layers. Give one for "
                "each layer, or a single number."
            )
        for width in widths:
            check_count(width, "hidden_size")
            check_memory(width, "hidden_size", BYTES_PER_WEIGHT, squared)
        if self.n_filters is None:
            return widths
        if is_list:
            raise ValueError("A list as hidden_size already has the filters. Leave n_filters out.")
        check_count(self.n_filters, "n_filters")
        check_memory(self.n_filters, "n_filters", BYTES_PER_WEIGHT, squared)
        return [self.n_filters if name in _CONVOLUTIONS else given for name in names]

    def _describe(self, name: str, width: int) -> dict[str, Any]:
        """Return one layer's kind and arguments."""
        layer = {"kind": name, "width": int(width)}
        if name != "attention":
            layer["dropout"] = float(self.dropout)
        if name in _CONVOLUTIONS:
            layer["kernel_size"] = int(self.kernel_size)
        elif name in _RECURRENT:
            cell = name.removeprefix("bi")
            layer |= {"kind": "recurrent", "cell": cell.upper(), "bidirectional": cell != name}
        elif name == "transformer":
            n_heads = int(self.n_heads)
            layer |= {"n_heads": n_heads, "width": n_heads * math.ceil(width / n_heads)}
        return layer
