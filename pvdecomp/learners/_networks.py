"""The networks on torch, as scikit-learn estimators. torch is imported when one is used."""

from abc import abstractmethod
from importlib import import_module
from typing import Any

import numpy as np

from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.sliding import bare_window, check_window_order, slides
from pvdecomp._utils.typing import Floats, Integers, RandomState
from pvdecomp._utils.validation import check_count, check_number
from pvdecomp.lags import lag_positions

from ._base import ScaledRegressor


def require_torch() -> Any:
    """Import the training code, or say how to install what it needs."""
    try:
        return import_module("pvdecomp.learners._torch")
    except ImportError as error:
        raise ImportError(
            "The FCN, LSTM, BiLSTM and GRU networks need torch and skorch. In a clone of the "
            'project, run: pip install ".[neural]" (the extra is pvdecomp[neural]).'
        ) from error


def sequence_layout(
    columns: Any, n_columns: int, window: int | None, oldest_first: bool = False
) -> Integers:
    """Return the column that holds each (time, channel), oldest time first.

    Each lagged variable is a channel, and so is every other column. Where a channel has fewer
    values than the sequence has steps, its oldest is repeated. Without lag names, the whole row
    is one more channel.
    """
    channels = list(lag_positions([] if columns is None else columns).values())
    lagged = {column for channel in channels for column in channel}
    channels = channels or [list(range(n_columns))[:: -1 if oldest_first else 1]]
    channels += [[column] for column in range(n_columns) if column not in lagged]
    length = min(max(map(len, channels)), window or n_columns)
    return np.array(
        [[channel[min(lag, len(channel) - 1)] for channel in channels] for lag in range(length)][
            ::-1
        ]
    )


class NetworkRegressor(ScaledRegressor):
    """A network over each row's (time, channel) sequence, stopped early on the last rows in time.

    The weights are kept as NumPy arrays, and prediction runs on the processor in float64.
    """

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
        window_order: str | None = None,
        device: str = "cpu",
        random_state: RandomState = None,
    ) -> None:
        self.hidden_size = hidden_size
        self.n_layers = n_layers
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.validation_fraction = validation_fraction
        self.patience = patience
        self.window = window
        self.window_order = window_order
        self.device = device
        self.random_state = random_state

    @abstractmethod
    def _architecture(self) -> dict[str, Any]:
        """Return the kind of module and its own settings."""

    def _fit(self, X: Floats, y: Floats, rng: np.random.Generator) -> None:
        for name in ("hidden_size", "n_layers", "epochs", "batch_size"):
            check_count(getattr(self, name), name)
        check_count(self.patience, "patience", optional=True)
        check_count(self.window, "window", optional=True)
        check_number(self.learning_rate, "learning_rate", above=True)
        check_number(self.validation_fraction, "validation_fraction", 0, 0.9)

        names = getattr(self, "feature_names_in_", None)
        self.architecture_ = self._architecture() | {
            "layout": sequence_layout(names, X.shape[1], self.window, self._oldest_first(X, names)),
            "n_outputs": y.shape[1],
            "hidden_size": int(self.hidden_size),
            "n_layers": int(self.n_layers),
        }
        n_validation = int(len(X) * self.validation_fraction) if self.patience else 0
        self.weights_, self.history_ = require_torch().train(
            self, X, y, n_validation, draw_seed(rng)
        )
        if not all(np.isfinite(weights).all() for weights in self.weights_.values()):
            raise ValueError(f"Training diverged. Lower learning_rate from {self.learning_rate}.")

    def _oldest_first(self, X: Floats, names: Any) -> bool:
        check_window_order(self.window_order)
        if self.window_order is not None or lag_positions([] if names is None else names):
            return self.window_order == "oldest_first"
        # Any table will do for a network, so only one that visibly runs backwards gets a warning.
        backwards = X.shape[1] > 1 and slides(X)[1].all()
        return bool(backwards and bare_window(X, None)[0])

    def _predict(self, X: Floats) -> Floats:
        return require_torch().predict(self.architecture_, self.weights_, X)


class LSTMRegressor(NetworkRegressor):
    """A long short-term memory network. It needs the ``neural`` extra.

    Lag columns become a sequence with one channel for each variable, and every other column a
    constant channel. Without lag names, the row is also read as a sequence.

    Parameters
    ----------
    hidden_size : int, default=32
        Units of each layer.
    n_layers : int, default=1
        Stacked layers.
    epochs : int, default=100
        The most passes over the data.
    learning_rate : float, default=0.005
        Adam's step.
    batch_size : int, default=64
        Rows in each step.
    validation_fraction : float, default=0.15
        The share of rows, the last in time, that decides when to stop.
    patience : int or None, default=10
        Stop after this many epochs without gain, and go back to the best. ``None`` trains on all
        rows for all epochs.
    window : int, optional
        Use only this many of the newest lags.
    window_order : {"newest_first", "oldest_first"}, optional
        The order of a row without lag names. By default newest first, unless the rows show the
        opposite, which raises a warning.
    device : str, default="cpu"
        Where torch trains.
    random_state : int, RandomState or Generator, optional
        Seeds the weights and the batches. torch's global seed is left alone.

    Attributes
    ----------
    history_ : dict of ndarray
        ``train_loss`` and ``valid_loss`` by epoch, as standardised mean squared errors.
    weights_ : dict of ndarray
        The trained weights.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:500], "power", lags=8)
    >>> len(LSTMRegressor(epochs=3, random_state=0).fit(X, y).history_["train_loss"])
    3
    """

    def _architecture(self) -> dict[str, Any]:
        return {"kind": "recurrent", "cell": "LSTM", "bidirectional": False}


class BiLSTMRegressor(NetworkRegressor):
    """An LSTM that reads each row's own history in both directions, which is causal.

    The learner of Liang et al., "Short-term photovoltaic power prediction based on
    SCC-CEEMDAN-HO-BiLSTM". See :class:`LSTMRegressor` for the parameters and attributes.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> BiLSTMRegressor(20, epochs=2, learning_rate=0.01).fit(X, X[:, :2]).predict(X).shape
    (50, 2)
    """

    def _architecture(self) -> dict[str, Any]:
        return {"kind": "recurrent", "cell": "LSTM", "bidirectional": True}


class GRURegressor(NetworkRegressor):
    """A network of gated recurrent units. See :class:`LSTMRegressor` for the parameters.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(50, 6))
    >>> GRURegressor(epochs=2).fit(X, X[:, 0]).predict(X).shape
    (50,)
    """

    def _architecture(self) -> dict[str, Any]:
        return {"kind": "recurrent", "cell": "GRU", "bidirectional": False}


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
        As for :class:`LSTMRegressor`.
    window, window_order, device, random_state
        As for :class:`LSTMRegressor`.

    Examples
    --------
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
        window_order: str | None = None,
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
            device=device,
            random_state=random_state,
        )

    def _architecture(self) -> dict[str, Any]:
        check_count(self.kernel_size, "kernel_size")
        return {"kind": "convolutional", "kernel_size": int(self.kernel_size)}
