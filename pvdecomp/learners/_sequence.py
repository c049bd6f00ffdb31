"""Any torch module as a scikit-learn regressor. torch is imported when one is used."""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any, Self

import numpy as np

from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.typing import Floats, Integers, RandomState, WindowOrder
from pvdecomp._utils.validation import check_choice, check_count, check_levels, check_number, quote
from pvdecomp.lags import lag_positions
from pvdecomp.placement import unnamed_sequence

from ._base import ScaledRegressor
from ._epochs import LOSSES, SCHEDULES

_PREFIX = "module__"
# Epochs, as in the networks' signatures. Only another value shows that the user has set it.
_DEFAULT_PATIENCE = 10


def require_torch() -> Any:
    """Import the training code, or say how to install what it needs."""
    try:
        return import_module("pvdecomp.learners._torch")
    except ImportError as error:
        raise ImportError(
            "This network needs torch and skorch. In a clone of the "
            'project, run: pip install ".[neural]" (the extra is pvdecomp[neural]).'
        ) from error


def sequence_layout(columns: Any, n_columns: int, window: Any, unnamed: Any = None) -> Integers:
    """Return the column that holds each (time, channel), oldest time first.

    Each lagged variable is a channel, and so is every other column. Where a channel has fewer
    values than the sequence has steps, its oldest is repeated. Without lag names, the whole row
    is one more channel.
    """
    channels = list(lag_positions([] if columns is None else columns).values())
    lagged = {column for channel in channels for column in channel}
    if unnamed or not channels:
        channels = [unnamed or list(range(n_columns)), *channels]
    channels += [[column] for column in range(n_columns) if column not in lagged]
    length = min(max(map(len, channels)), window or n_columns)
    return np.array(
        [[channel[min(lag, len(channel) - 1)] for channel in channels] for lag in range(length)][
            ::-1
        ]
    )


class TorchRegressor(ScaledRegressor):
    """Train your own torch module on each row's sequence of lags. It needs the ``neural`` extra.

    The data is standardised and cast, training stops early on the last rows in time, and all that
    is random is seeded, dropout too. Lag columns become a sequence with one channel for each
    variable, and every other column a constant channel. Without lag names, the row is also read
    as a sequence.

    Parameters
    ----------
    module : subclass of torch.nn.Module
        It is built with whichever of ``n_steps``, ``n_channels`` and ``n_outputs`` it takes. It
        maps (batch, n_steps, n_channels), oldest step first, to (batch, n_outputs). To save the
        model, list the class in ``trusted``.
    epochs : int, default=100
        The most passes over the data.
    learning_rate : float, default=0.005
        Adam's step.
    batch_size : int, default=64
        Rows in each step.
    validation_fraction : float, default=0.15
        The share of rows, the last in time, that decides when to stop. With 0, nothing stops early.
    patience : int or None, default=10
        Stop after this many epochs without gain, and go back to the best. ``None`` trains on all
        rows for all epochs.
    window : int, optional
        Use only this many of the newest lags.
    window_order : {"newest_first", "oldest_first"} or list, optional
        The order of a row without lag names. By default newest first, unless the rows show the
        opposite, which raises a warning. A list gives the window's columns, newest first.
    loss : {"squared_error", "absolute_error", "huber", "quantile"} or callable
        What training and early stopping lower, by default the first. A callable takes tensors of
        standardised forecasts and targets, and returns each one's loss. Huber's turns linear at
        one standard deviation of the target.
    quantile : float, default=0.5
        The quantile to forecast with that loss.
    weight_decay : float, default=0
        Shrinks the weights in each step by this times the learning rate, as AdamW does.
    schedule : {"cosine", "linear", "plateau"} or callable, optional
        Lowers the learning rate: towards 0 over ``epochs``, or by half whenever three epochs bring
        no gain. A callable takes the epoch, from 0, and returns the rate's factor.
    device : str, default="cpu"
        Where torch trains, such as ``"cuda"``. Prediction runs on the processor. On a GPU a seed
        repeats a result up to rounding, but dropout draws other numbers than on the processor.
    random_state : int, RandomState or Generator, optional
        Seeds the weights, the batches and dropout. torch's global seed is left alone.
    **settings
        The module's other arguments, as ``module__width=16``. A search can tune them.

    Attributes
    ----------
    history_ : dict of ndarray
        ``train_loss`` and ``valid_loss`` of the standardised target by epoch. With a ``schedule``,
        also ``learning_rate``.
    weights_ : dict of ndarray
        The trained weights.

    Examples
    --------
    >>> from torch import nn
    >>> from pvdecomp import load_example, make_supervised
    >>> class Dense(nn.Sequential):
    ...     def __init__(self, n_steps, n_channels, n_outputs, width=32):
    ...         hidden = nn.Linear(n_steps * n_channels, width)
    ...         super().__init__(nn.Flatten(), hidden, nn.ReLU(), nn.Linear(width, n_outputs))
    >>> X, y = make_supervised(load_example().iloc[:900], "power", lags=8)
    >>> model = TorchRegressor(Dense, module__width=16, epochs=20, random_state=0)
    >>> model.fit(X, y).score(X, y) > 0.8
    True
    """

    _takes_module = True

    def __init__(
        self,
        module: Any = None,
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
        **settings: Any,
    ) -> None:
        if unknown := [name for name in settings if not name.startswith(_PREFIX)]:
            raise TypeError(
                f"Unknown argument {quote(unknown)}. The module's own start with module__."
            )
        if self._takes_module:
            self.module = module
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.validation_fraction = validation_fraction
        self.patience = patience
        self.window = window
        self.window_order = window_order
        self.loss = loss
        self.quantile = quantile
        self.weight_decay = weight_decay
        self.schedule = schedule
        self.device = device
        self.random_state = random_state
        for name, value in settings.items():
            setattr(self, name, value)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, also those that start with ``module__``."""
        own = {name: value for name, value in vars(self).items() if name.startswith(_PREFIX)}
        return super().get_params(deep) | own

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those that start with ``module__`` may be new ones."""
        for name in [name for name in params if name.startswith(_PREFIX) and self._takes_module]:
            setattr(self, name, params.pop(name))
        return super().set_params(**params)

    def _architecture(self) -> dict[str, Any]:
        """Return the module's own settings and, for a built-in one, its ``kind``."""
        require_torch().check_module(self.module)
        names = [name for name in vars(self) if name.startswith(_PREFIX)]
        return {"settings": {name.removeprefix(_PREFIX): getattr(self, name) for name in names}}

    def _trainer(self) -> Any:
        """Return the module whose ``train`` and ``predict`` serve this network."""
        return require_torch()

    def _fit(self, X: Floats, y: Floats, weights: Floats, rng: np.random.Generator) -> None:
        for name in ("epochs", "batch_size"):
            check_count(getattr(self, name), name)
        check_count(self.patience, "patience", optional=True)
        check_count(self.window, "window", optional=True)
        check_number(self.learning_rate, "learning_rate", above=True)
        check_number(self.validation_fraction, "validation_fraction", 0, 0.9)
        check_number(self.weight_decay, "weight_decay")
        if np.ndim(self.quantile):
            raise ValueError("A network forecasts one quantile. Fit a clone for each.")
        check_levels(self.quantile, "quantile")
        if isinstance(self.loss, type):
            raise TypeError(f"loss takes an instance: {self.loss.__name__}(reduction='none').")
        if not callable(self.loss):
            check_choice(self.loss, "loss", LOSSES)
        if self.quantile != 0.5 and self.loss != "quantile":
            raise ValueError(f"quantile={self.quantile} needs loss='quantile'.")
        if self.schedule is not None and not callable(self.schedule):
            check_choice(self.schedule, "schedule", SCHEDULES)
        self._warn_of_conflicts()

        names = getattr(self, "feature_names_in_", None)
        unnamed = unnamed_sequence(X, names, self.window_order)
        self.architecture_ = self._architecture() | {
            "layout": sequence_layout(names, X.shape[1], self.window, unnamed),
            "n_outputs": y.shape[1],
            "seed": draw_seed(rng),
        }
        n_validation = int(len(X) * self.validation_fraction) if self.patience else 0
        self.weights_, self.history_ = self._trainer().train(self, X, y, weights, n_validation)
        if not all(np.isfinite(learnt).all() for learnt in self.weights_.values()):
            decay = f", or weight_decay from {self.weight_decay}" if self.weight_decay else ""
            raise ValueError(
                f"Training diverged. Lower learning_rate from {self.learning_rate}{decay}."
            )

    def _warn_of_conflicts(self) -> None:
        """Warn of settings that are valid one by one, but not together."""
        if self.validation_fraction == 0 and self.patience not in (None, _DEFAULT_PATIENCE):
            warnings.warn(
                f"patience={self.patience} has no effect with validation_fraction=0, so all epochs "
                "are run. Give a validation_fraction, or patience=None.",
                stacklevel=5,
            )
        if self.learning_rate * self.weight_decay >= 1:
            warnings.warn(
                f"weight_decay={self.weight_decay} erases the weights in each step, so the network "
                f"cannot learn. Keep it far below 1 / learning_rate = {1 / self.learning_rate:g}.",
                stacklevel=5,
            )

    def _predict(self, X: Floats) -> Floats:
        return self._trainer().predict(self, X)
