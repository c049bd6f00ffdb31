"""The layers of sequence networks, and the module that stacks them."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

# The slope of a leaky ReLU below 0: enough to keep a small network's units from dying.
LEAK = 0.1
# The spread of a Transformer's first position vectors, about that of its embedded inputs.
_POSITION_SPREAD = 0.3
_CELLS = {"LSTM": nn.LSTM, "GRU": nn.GRU}


class Layer(nn.Module):
    """Maps (batch, steps, inputs), oldest step first, to states of shape (batch, steps, width).

    A stack's last such layer instead condenses the sequence into ``summary_width`` numbers.
    """

    width: int
    summary_width: int

    def summarise(self, sequences: Tensor) -> Tensor:
        """Return shape (batch, summary_width): by default the newest step's state."""
        return self(sequences)[:, -1]


class ConvolutionLayer(Layer):
    """One causal convolution. Its reach is short, so its summary has the states of all steps."""

    def __init__(
        self, n_steps: int, n_inputs: int, width: int, kernel_size: int, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.width, self.summary_width = width, n_steps * width
        self.padding = (kernel_size - 1, 0)
        self.convolution = nn.Conv1d(n_inputs, width, kernel_size)
        self.dropout = nn.Dropout(dropout)

    def forward(self, sequences: Tensor) -> Tensor:
        """Return a state for each step."""
        features = self.convolution(functional.pad(sequences.mT, self.padding))
        return self.dropout(functional.leaky_relu(features, LEAK).mT)

    def summarise(self, sequences: Tensor) -> Tensor:
        """Return all states, end to end."""
        return self(sequences).flatten(1)


class TCNLayer(Layer):
    """Residual blocks of two causal convolutions, whose dilation doubles from block to block.

    By default there are as many blocks as it takes to reach the oldest step from the newest.
    """

    def __init__(
        self,
        n_steps: int,
        n_inputs: int,
        width: int,
        kernel_size: int,
        dropout: float = 0.0,
        n_blocks: int | None = None,
    ) -> None:
        super().__init__()

        def convolution(dilation: int) -> list[nn.Module]:
            padding = nn.ConstantPad1d(((kernel_size - 1) * dilation, 0), 0.0)
            filters = nn.Conv1d(width, width, kernel_size, dilation=dilation)
            return [padding, filters, nn.ReLU(), nn.Dropout(dropout)]

        def reach(count: int) -> int:
            return 1 + 2 * (kernel_size - 1) * (2**count - 1)

        if n_blocks is None:
            n_blocks = 1
            while kernel_size > 1 and reach(n_blocks) < n_steps:
                n_blocks += 1
        self.width = self.summary_width = width
        self.reach = reach(n_blocks)
        self.entry = nn.Conv1d(n_inputs, width, 1)
        self.blocks = nn.ModuleList(
            nn.Sequential(*convolution(2**k), *convolution(2**k)) for k in range(n_blocks)
        )

    def forward(self, sequences: Tensor) -> Tensor:
        """Return a state for each step."""
        features = self.entry(sequences.mT)
        for block in self.blocks:
            features = features + block(features)
        return features.mT

    def summarise(self, sequences: Tensor) -> Tensor:
        """Return the newest state, and skip the steps that cannot reach it."""
        return super().summarise(sequences[:, -self.reach :])


class RecurrentLayer(Layer):
    """An LSTM or a GRU, in one direction or both."""

    def __init__(
        self,
        n_steps: int,
        n_inputs: int,
        width: int,
        cell: str,
        bidirectional: bool = False,
        dropout: float = 0.0,
        n_layers: int = 1,
    ) -> None:
        super().__init__()
        self.directions = 2 if bidirectional else 1
        self.width = self.summary_width = self.directions * width
        self.layers = _CELLS[cell](
            n_inputs, width, n_layers, batch_first=True, bidirectional=bidirectional
        )
        self.dropout = nn.Dropout(dropout)

    def forward(self, sequences: Tensor) -> Tensor:
        """Return a state for each step."""
        return self.dropout(self.layers(sequences)[0])

    def summarise(self, sequences: Tensor) -> Tensor:
        """Return each direction's final state. The backward one lies at the oldest step."""
        state = self.layers(sequences)[1]
        hidden = state[0] if isinstance(state, tuple) else state
        return self.dropout(hidden[-self.directions :].transpose(0, 1).flatten(1))


class AttentionLayer(Layer):
    """Weights the steps by a learnt score of each one's state and, ``by_position``, its place."""

    def __init__(self, n_steps: int, n_inputs: int, width: int, by_position: bool = True) -> None:
        super().__init__()
        self.width, self.summary_width = n_inputs, 2 * n_inputs
        self.score = nn.Sequential(nn.Linear(n_inputs, width), nn.Tanh(), nn.Linear(width, 1))
        # A learnt offset to each step's score. Model files store it under this name.
        self.positions = nn.Parameter(torch.zeros(n_steps, 1)) if by_position else 0.0

    def forward(self, sequences: Tensor) -> Tensor:
        """Return the states, scaled by weights whose mean is 1."""
        return sequences.shape[1] * self._weighted(sequences)

    def summarise(self, sequences: Tensor) -> Tensor:
        """Return the newest state, and the weighted mean of all."""
        return torch.cat([sequences[:, -1], self._weighted(sequences).sum(dim=1)], dim=1)

    def _weighted(self, sequences: Tensor) -> Tensor:
        return (self.score(sequences) + self.positions).softmax(dim=1) * sequences


class TransformerLayer(Layer):
    """An encoder with learnt positions, which normalises before attention and feed-forward."""

    def __init__(
        self,
        n_steps: int,
        n_inputs: int,
        width: int,
        n_heads: int,
        dropout: float = 0.0,
        n_layers: int = 1,
    ) -> None:
        super().__init__()
        self.width = self.summary_width = width
        self.entry = nn.Linear(n_inputs, width)
        # A learnt vector for each step, without which attention would not know their order.
        self.positions = nn.Parameter(_POSITION_SPREAD * torch.randn(n_steps, width))
        sizes = width, n_heads, 2 * width, dropout
        self.layers = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(*sizes, batch_first=True, norm_first=True)
                for _ in range(n_layers)
            )
        )

    def forward(self, sequences: Tensor) -> Tensor:
        """Return a state for each step."""
        return self.layers(self.entry(sequences) + self.positions)


class DenseLayer(Layer):
    """A fully connected layer, applied to each step, or to the summary of a sequence."""

    def __init__(self, n_steps: int, n_inputs: int, width: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.width = width
        self.linear = nn.Linear(n_inputs, width)
        self.dropout = nn.Dropout(dropout)

    def forward(self, features: Tensor) -> Tensor:
        """Map the last axis."""
        return self.dropout(functional.leaky_relu(self.linear(features), LEAK))


_LAYERS: dict[str, type[Layer]] = {
    "cnn": ConvolutionLayer,
    "tcn": TCNLayer,
    "recurrent": RecurrentLayer,
    "attention": AttentionLayer,
    "transformer": TransformerLayer,
    "dense": DenseLayer,
}


class Stack(nn.Module):
    """Layers over the steps, the last one's summary, dense layers on that, and a linear output.

    Each of ``layers`` is a dict with a layer's ``kind``, and its own arguments.
    """

    def __init__(
        self, n_steps: int, n_channels: int, n_outputs: int, layers: Sequence[Mapping[str, Any]]
    ) -> None:
        super().__init__()
        reads_steps = [index for index, layer in enumerate(layers) if layer["kind"] != "dense"]
        # The layer that turns the sequence into one vector. Dense layers alone get it flattened.
        self.summary_index = reads_steps[-1] if reads_steps else None
        self.layers = nn.ModuleList()
        width = n_steps * n_channels if self.summary_index is None else n_channels
        for index, settings in enumerate(map(dict, layers)):
            layer = _LAYERS[settings.pop("kind")](n_steps, width, **settings)
            self.layers.append(layer)
            width = layer.summary_width if index == self.summary_index else layer.width
        self.head = nn.Linear(width, n_outputs)

    def forward(self, sequences: Tensor) -> Tensor:
        """Forecast from each sequence."""
        features = sequences.flatten(1) if self.summary_index is None else sequences
        for index, layer in enumerate(self.layers):
            features = layer.summarise(features) if index == self.summary_index else layer(features)
        return self.head(features)
