"""Training with skorch, and predicting from stored weights."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from skorch import NeuralNet
from skorch.callbacks import EarlyStopping
from torch.utils.data import TensorDataset

from pvdecomp._utils.typing import Estimator, Floats

from ._modules import Convolutional, Recurrent

_MODULES = {"recurrent": Recurrent, "convolutional": Convolutional}
_ROWS_PER_PREDICTION = 512
# torch initialises weights from its one global generator, which threads would share.
_GLOBAL_GENERATOR = threading.Lock()


class Slices:
    """Batches cut straight from the tensors; torch's loader would fetch row by row."""

    def __init__(self, dataset: TensorDataset, batch_size: int, rng: Any = None) -> None:
        self.tensors, self.batch_size, self.rng = dataset.tensors, batch_size, rng

    def __iter__(self) -> Iterator[tuple[torch.Tensor, ...]]:
        tensors = self.tensors
        if self.rng is not None:
            order = torch.from_numpy(self.rng.permutation(len(tensors[0])))
            tensors = [tensor[order] for tensor in tensors]
        return zip(*(tensor.split(self.batch_size) for tensor in tensors), strict=True)


def build(architecture: dict[str, Any], seed: int) -> torch.nn.Module:
    """Make a module with seeded weights, and leave torch's generator as it was."""
    settings = dict(architecture)
    with _GLOBAL_GENERATOR, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return _MODULES[settings.pop("kind")](**settings).float()


def train(
    owner: Estimator, X: Floats, y: Floats, n_validation: int, seed: int
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Train by the estimator's settings. Return the weights and the losses by epoch."""
    tensors = [torch.tensor(values, dtype=torch.float32, device=owner.device) for values in (X, y)]
    cut = len(X) - n_validation
    training = TensorDataset(*(tensor[:cut] for tensor in tensors))
    validation = TensorDataset(*(tensor[cut:] for tensor in tensors)) if n_validation else None
    net = NeuralNet(
        build(owner.architecture_, seed),
        torch.nn.MSELoss,
        optimizer=torch.optim.Adam,
        lr=float(owner.learning_rate),
        max_epochs=int(owner.epochs),
        batch_size=int(owner.batch_size),
        iterator_train=Slices,
        iterator_train__rng=np.random.default_rng(seed),
        iterator_valid=Slices,
        iterator_valid__batch_size=_ROWS_PER_PREDICTION,
        train_split=lambda dataset: (dataset, validation),
        callbacks=[EarlyStopping(patience=owner.patience, load_best=True)] if n_validation else [],
        callbacks__print_log=None,
        device=owner.device,
        verbose=0,
    ).initialize()
    net.notify("on_train_begin")
    try:
        net.fit_loop(training)
    except KeyboardInterrupt:  # how skorch stops early; its fit would swallow a real Ctrl-C too
        if not n_validation or dict(net.callbacks_)["EarlyStopping"].misses_ < owner.patience:
            raise
    net.notify("on_train_end")
    weights = {name: tensor.cpu().numpy() for name, tensor in net.module_.state_dict().items()}
    losses = ["train_loss", "valid_loss"] if n_validation else ["train_loss"]
    return weights, {name: np.array(net.history[:, name]) for name in losses}


def predict(architecture: dict[str, Any], weights: dict[str, Floats], X: Floats) -> Floats:
    """Run the network in float64, so that a row's result does not depend on its batch."""
    module = build(architecture, 0)
    module.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    module.double().eval()
    with torch.inference_mode():
        batches = torch.tensor(X).split(_ROWS_PER_PREDICTION)
        return torch.cat([module(batch) for batch in batches]).numpy()
