"""The torch modules. Each takes flat rows and gathers its sequence by a layout."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from pvdecomp._utils.typing import Integers

_CELLS = {"LSTM": nn.LSTM, "GRU": nn.GRU}


class Recurrent(nn.Module):
    """Recurrent layers, then a linear map of each direction's final state."""

    def __init__(
        self,
        layout: Integers,
        n_outputs: int,
        hidden_size: int,
        n_layers: int,
        cell: str,
        bidirectional: bool,
    ) -> None:
        super().__init__()
        self.register_buffer("layout", torch.tensor(layout), persistent=False)
        self.directions = 2 if bidirectional else 1
        self.layers = _CELLS[cell](
            layout.shape[1], hidden_size, n_layers, batch_first=True, bidirectional=bidirectional
        )
        self.head = nn.Linear(self.directions * hidden_size, n_outputs)

    def forward(self, rows: Tensor) -> Tensor:
        """Map (batch, n_features) to (batch, n_outputs)."""
        state = self.layers(rows[:, self.layout])[1]
        hidden = state[0] if isinstance(state, tuple) else state
        return self.head(hidden[-self.directions :].transpose(0, 1).flatten(1))


class Convolutional(nn.Module):
    """An encoder and decoder with skip connections, read at the newest step and on average."""

    def __init__(
        self, layout: Integers, n_outputs: int, hidden_size: int, n_layers: int, kernel_size: int
    ) -> None:
        super().__init__()
        # Newest first, so that pooling pairs steps from the origin whatever the length.
        self.register_buffer("layout", torch.tensor(layout[::-1].T.copy()), persistent=False)
        self.padding = (0, kernel_size - 1)
        widths = [layout.shape[1]] + [hidden_size] * n_layers
        self.down = nn.ModuleList(nn.Conv1d(width, hidden_size, kernel_size) for width in widths)
        self.up = nn.ModuleList(nn.Conv1d(width, hidden_size, kernel_size) for width in widths[1:])
        self.head = nn.Conv1d(2 * hidden_size, n_outputs, 1)

    def forward(self, rows: Tensor) -> Tensor:
        """Map (batch, n_features) to (batch, n_outputs)."""
        features, skips = self._convolve(self.down[0], rows[:, self.layout]), []
        for layer in self.down[1:]:
            skips.append(features)
            features = self._convolve(layer, functional.max_pool1d(features, 2, ceil_mode=True))
        for layer, skip in zip(self.up, reversed(skips), strict=True):
            enlarged = functional.interpolate(features, skip.shape[2], mode="linear")
            features = skip + self._convolve(layer, enlarged)
        summary = torch.cat([features[:, :, :1], features.mean(dim=2, keepdim=True)], dim=1)
        return self.head(summary).squeeze(2)

    def _convolve(self, layer: nn.Module, features: Tensor) -> Tensor:
        return functional.leaky_relu(layer(functional.pad(features, self.padding)), 0.1)
