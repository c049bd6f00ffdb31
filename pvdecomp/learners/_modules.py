"""The torch modules. Each maps (batch, steps, channels), oldest first, to (batch, n_outputs)."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from pvdecomp._utils.memory import check_memory

from ._layers import LEAK, RecurrentLayer, TransformerLayer

# Added to a window's variance, in units of its column's. Nights and constant channels have none.
_LEAST_VARIANCE = 1e-2


class Recurrent(RecurrentLayer):
    """Recurrent layers, then a linear map of each direction's final state."""

    def __init__(
        self,
        n_steps: int,
        n_channels: int,
        n_outputs: int,
        hidden_size: int,
        n_layers: int,
        cell: str,
        bidirectional: bool,
    ) -> None:
        super().__init__(n_steps, n_channels, hidden_size, cell, bidirectional, n_layers=n_layers)
        self.head = nn.Linear(self.summary_width, n_outputs)

    def forward(self, sequences: Tensor) -> Tensor:
        """Forecast from each sequence."""
        return self.head(self.summarise(sequences))


class Convolutional(nn.Module):
    """An encoder and decoder with skip connections, read at the newest step and on average."""

    def __init__(
        self,
        n_steps: int,
        n_channels: int,
        n_outputs: int,
        hidden_size: int,
        n_layers: int,
        kernel_size: int,
    ) -> None:
        super().__init__()
        widths = [n_channels] + [hidden_size] * n_layers
        self.down = nn.ModuleList(nn.Conv1d(width, hidden_size, kernel_size) for width in widths)
        self.up = nn.ModuleList(nn.Conv1d(width, hidden_size, kernel_size) for width in widths[1:])
        self.head = nn.Conv1d(2 * hidden_size, n_outputs, 1)

    def forward(self, sequences: Tensor) -> Tensor:
        """Forecast from each sequence."""
        # Newest first, so that pooling pairs steps from the origin whatever the length.
        features, skips = _convolve(self.down[0], sequences.flip(1)), []
        for layer in self.down[1:]:
            skips.append(features)
            pooled = _as_image(functional.max_pool2d, features, (1, 2), ceil_mode=True)
            features = _convolve(layer, pooled)
        for layer, skip in zip(self.up, reversed(skips), strict=True):
            size = (1, skip.shape[1])
            enlarged = _as_image(functional.interpolate, features, size, mode="bilinear")
            features = skip + _convolve(layer, enlarged)
        summary = torch.cat([features[:, 0], features.mean(dim=1)], dim=1)
        return functional.linear(summary, self.head.weight.flatten(1), self.head.bias)


def _convolve(layer: Any, features: Tensor) -> Tensor:
    """Apply a ``Conv1d``, padded at the end, to (batch, steps, channels), and activate.

    As one product of matrices, since torch's own takes longer to set up than a short window needs.
    """
    n_steps = features.shape[1]
    reach = min(layer.kernel_size[0], n_steps)
    padded = functional.pad(features, (0, 0, 0, reach - 1))
    windows = torch.cat([padded[:, k : k + n_steps] for k in range(reach)], dim=2)
    weights = layer.weight[:, :, :reach].mT.flatten(1)
    return functional.leaky_relu(functional.linear(windows, weights, layer.bias), LEAK)


def _as_image(function: Callable[..., Tensor], features: Tensor, size: Any, **how: Any) -> Tensor:
    """Resample the steps as an image of one row, for which torch needs no copy by channel."""
    return function(features.unsqueeze(1).permute(0, 3, 1, 2), size, **how).squeeze(2).mT


class DLinear(nn.Module):
    """One linear map of each channel's moving average, and one of what that leaves."""

    def __init__(self, n_steps: int, n_channels: int, n_outputs: int, kernel_size: int) -> None:
        super().__init__()
        self.kernel_size, self.padding = kernel_size, ((kernel_size - 1) // 2, kernel_size // 2)
        self.trend, self.rest = (nn.Linear(n_steps * n_channels, n_outputs) for _ in range(2))
        for layer in (self.trend, self.rest):  # random weights on many like lags are only noise
            nn.init.zeros_(layer.weight)

    def forward(self, sequences: Tensor) -> Tensor:
        """Forecast from each sequence."""
        check_memory(self.kernel_size, "kernel_size", sequences[:, 0].nbytes)
        padded = functional.pad(sequences.mT, self.padding, mode="replicate")
        trend = functional.avg_pool1d(padded, self.kernel_size, stride=1)
        return self.trend(trend.flatten(1)) + self.rest((sequences.mT - trend).flatten(1))


class PatchTST(nn.Module):
    """One encoder over the patches of every channel, each standardised within its own window."""

    def __init__(
        self,
        n_steps: int,
        n_channels: int,
        n_outputs: int,
        hidden_size: int,
        n_layers: int,
        n_heads: int,
        dropout: float,
        patch_size: int,
        stride: int,
    ) -> None:
        super().__init__()
        self.size = min(patch_size, n_steps)
        self.stride = min(stride, self.size)
        # The newest value is repeated for one more patch, and the patches end there.
        n_patches, self.unused = divmod(n_steps + 2 * self.stride - self.size, self.stride)
        self.encoder = TransformerLayer(
            n_patches, self.size, hidden_size, n_heads, dropout, n_layers
        )
        self.head = nn.Linear(n_channels * n_patches * hidden_size, n_outputs)
        self.levels = nn.Linear(n_channels, n_outputs)
        nn.init.zeros_(self.head.weight)

    def forward(self, sequences: Tensor) -> Tensor:
        """Forecast from each sequence."""
        channels = sequences.mT
        means = channels.mean(dim=2, keepdim=True)
        scales = ((channels - means).square().mean(dim=2, keepdim=True) + _LEAST_VARIANCE).sqrt()
        padded = functional.pad((channels - means) / scales, (0, self.stride), mode="replicate")
        patches = padded[:, :, self.unused :].unfold(2, self.size, self.stride)
        encoded = self.encoder(patches.flatten(0, 1)).reshape(*means.shape[:2], -1)
        return self.head((scales * encoded).flatten(1)) + self.levels(means[:, :, 0])
