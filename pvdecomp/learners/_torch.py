"""Training with skorch, and predicting from stored weights."""

import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

import numpy as np
import torch
from skorch import NeuralNet
from skorch.callbacks import Callback, EarlyStopping
from torch.utils.data import TensorDataset

from pvdecomp._utils.typing import Estimator, Floats

from . import _modules
from ._adam import Adam
from ._epochs import LEAST_GAIN, rate_factor, shuffled_rows
from ._layers import Stack

_MODULES = {
    "recurrent": _modules.Recurrent,
    "convolutional": _modules.Convolutional,
    "stack": Stack,
    "dlinear": _modules.DLinear,
    "patch_tst": _modules.PatchTST,
}
_LOSSES: dict[str, Callable[[torch.Tensor, float], torch.Tensor]] = {
    "squared_error": lambda errors, _: errors**2,
    "absolute_error": lambda errors, _: errors.abs(),
    "huber": lambda errors, _: torch.where(errors.abs() < 1, errors**2 / 2, errors.abs() - 0.5),
    "quantile": lambda errors, level: torch.maximum(-level * errors, (1 - level) * errors),
}
# Rows that are forecast at once, which bounds the memory of their activations.
_ROWS_PER_PREDICTION = 512
# Initial weights and dropout come from torch's global generators, which threads would share.
_GLOBAL_GENERATOR = threading.RLock()
_PROCESSOR = torch.device("cpu")


class Slices:
    """Batches cut straight from the tensors; torch's loader would fetch row by row."""

    def __init__(
        self, dataset: TensorDataset, batch_size: int, layout: Any, rng: Any = None
    ) -> None:
        self.tensors, self.batch_size, self.rng = dataset.tensors, batch_size, rng
        self.layout = torch.tensor(layout, device=self.tensors[0].device)

    def __iter__(self) -> Iterator[tuple[torch.Tensor, ...]]:
        tensors = self.tensors
        if self.rng is not None:
            order = torch.from_numpy(shuffled_rows(self.rng, len(tensors[0]), self.batch_size))
            tensors = [tensor[order] for tensor in tensors]
        for rows, targets in zip(*(one.split(self.batch_size) for one in tensors), strict=True):
            yield rows[:, self.layout], targets


class WeightedError(torch.nn.Module):
    """A mean loss, with each row's weight after its targets."""

    def __init__(self, loss: Any, quantile: float) -> None:
        super().__init__()
        self.loss = (
            loss if callable(loss) else lambda forecast, y: _LOSSES[loss](forecast - y, quantile)
        )

    def forward(self, forecast: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        """Return the loss."""
        forecast = _as_columns(forecast, *targets[:, :-1].shape)
        if (losses := self.loss(forecast, targets[:, :-1])).shape != forecast.shape:
            raise ValueError(
                "loss must return each forecast's own loss, so that rows can be weighted. Give a "
                "loss of torch's reduction='none'."
            )
        return (targets[:, -1:] * losses).mean()


class Schedule(Callback):
    """Sets the learning rate before each epoch."""

    def __init__(self, schedule: Any) -> None:
        self.schedule = schedule

    def on_epoch_begin(self, net: NeuralNet, **_: Any) -> None:
        """Work the rate out from the epochs so far."""
        losses = [epoch.get("valid_loss", epoch["train_loss"]) for epoch in list(net.history)[:-1]]
        factor = rate_factor(self.schedule, net.max_epochs, losses)
        net.optimizer_.rate = float(net.lr * factor)
        net.history.record("learning_rate", net.optimizer_.rate)


def _as_columns(output: Any, n_rows: int, n_outputs: int) -> torch.Tensor:
    shape = tuple(output.shape) if isinstance(output, torch.Tensor) else type(output).__name__
    if shape not in ((n_rows, n_outputs), (n_rows,) * (n_outputs == 1)):
        raise ValueError(
            f"The module must return a tensor of shape (batch, n_outputs) = {(n_rows, n_outputs)}, "
            f"not {shape}. To read only the newest step, take [:, -1]."
        )
    return output.reshape(n_rows, n_outputs)


def check_module(module: Any) -> None:
    """Refuse anything but a module's class, since each fit needs new weights."""
    if not (isinstance(module, type) and issubclass(module, torch.nn.Module)):
        raise TypeError(
            f"module must be the class of a torch module, not {type(module).__name__}. Give the "
            "class itself, and its arguments as module__width=16 and so on."
        )


def _usable_device(name: Any) -> torch.device:
    """Return the device of that name, or refuse one that torch cannot compute on here."""
    try:
        return torch.zeros(1, device=name).device
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(
            f"torch cannot use device={name!r} here: {cause}. Give device='cpu', or a GPU that "
            "this build of torch supports, such as 'cuda'."
        ) from error


@contextmanager
def _seeded(seed: int, device: torch.device = _PROCESSOR) -> Iterator[None]:
    """Make torch repeatable on the processor and the device, and then restore its state."""
    with _GLOBAL_GENERATOR, ExitStack() as restoring:
        restoring.enter_context(torch.random.fork_rng(devices=[]))
        torch.default_generator.manual_seed(seed)
        if device != _PROCESSOR:
            accelerator = torch.get_device_module(device)
            restoring.callback(accelerator.set_rng_state, accelerator.get_rng_state(device), device)
            accelerator.set_rng_state(torch.Generator(device).manual_seed(seed).get_state(), device)
            # A GPU's fastest convolutions add in any order, and training magnifies the rounding.
            cudnn = torch.backends.cudnn
            restoring.callback(setattr, cudnn, "deterministic", cudnn.deterministic)
            cudnn.deterministic = True
        yield


def build(owner: Estimator) -> torch.nn.Module:
    """Make the estimator's module, with seeded weights."""
    settings = dict(owner.architecture_)
    (n_steps, n_channels), seed = settings.pop("layout").shape, settings.pop("seed", 0)
    sizes = {"n_steps": n_steps, "n_channels": n_channels, "n_outputs": settings.pop("n_outputs")}
    kind = _MODULES[settings.pop("kind")] if "kind" in settings else owner.module
    taken = inspect.signature(kind).parameters
    if not any(one.kind is one.VAR_KEYWORD for one in taken.values()):
        sizes = {name: size for name, size in sizes.items() if name in taken}
    with _seeded(seed):
        return kind(**sizes, **settings.get("settings", settings)).float()


def train(
    owner: Estimator, X: Floats, y: Floats, weights: Floats, n_validation: int
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Train by the estimator's settings. Return the module's weights and the losses by epoch."""
    architecture, targets = owner.architecture_, np.c_[y, weights / weights.mean()]
    device = _usable_device(owner.device)
    tensors = [torch.tensor(one, dtype=torch.float32, device=device) for one in (X, targets)]
    cut, seed = len(X) - n_validation, architecture["seed"]
    training = TensorDataset(*(tensor[:cut] for tensor in tensors))
    validation = TensorDataset(*(tensor[cut:] for tensor in tensors)) if n_validation else None
    early_stopping = EarlyStopping(patience=owner.patience, threshold=LEAST_GAIN, load_best=True)
    callbacks = [early_stopping] if n_validation else []
    net = NeuralNet(
        build(owner),
        WeightedError(owner.loss, float(owner.quantile)),
        optimizer=Adam,
        optimizer__weight_decay=float(owner.weight_decay),
        lr=float(owner.learning_rate),
        max_epochs=int(owner.epochs),
        batch_size=int(owner.batch_size),
        iterator_train=Slices,
        iterator_train__rng=np.random.default_rng(seed),
        iterator_train__layout=architecture["layout"],
        iterator_valid=Slices,
        iterator_valid__layout=architecture["layout"],
        iterator_valid__batch_size=_ROWS_PER_PREDICTION,
        train_split=lambda dataset: (dataset, validation),
        callbacks=callbacks + ([] if owner.schedule is None else [Schedule(owner.schedule)]),
        callbacks__print_log=None,
        device=device,
        verbose=0,
    ).initialize()
    net.notify("on_train_begin")
    parts = [architecture, *architecture.get("layers", ())]
    may_draw = "kind" not in architecture or any(part.get("dropout") for part in parts)
    may_vary = may_draw or device != _PROCESSOR
    try:
        with _seeded(seed + 1, device) if may_vary else nullcontext():
            net.fit_loop(training)
    except KeyboardInterrupt:  # how skorch stops early; its fit would swallow a real Ctrl-C too
        if not n_validation or dict(net.callbacks_)["EarlyStopping"].misses_ < owner.patience:
            raise
    net.notify("on_train_end")
    learnt = {name: tensor.cpu().numpy() for name, tensor in net.module_.state_dict().items()}
    names = [one for one in ("train_loss", "valid_loss", "learning_rate") if one in net.history[0]]
    return learnt, {name: np.array(net.history[:, name]) for name in names}


def predict(owner: Estimator, X: Floats) -> Floats:
    """Run the network in float64, so that a row's result does not depend on its batch."""
    module, layout = build(owner).eval(), torch.tensor(owner.architecture_["layout"])
    module.load_state_dict({name: torch.tensor(one) for name, one in owner.weights_.items()})

    def run(dtype: torch.dtype) -> Floats:
        module.to(dtype)
        with torch.inference_mode():
            outputs = [
                _as_columns(module(rows[:, layout]), len(rows), owner.architecture_["n_outputs"])
                for rows in torch.tensor(X, dtype=dtype).split(_ROWS_PER_PREDICTION)
            ]
        return torch.cat(outputs).double().numpy()

    try:
        return run(torch.float64)
    except (RuntimeError, ValueError):  # a module that makes float32 tensors of its own
        return run(torch.float32)
