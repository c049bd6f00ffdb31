"""Torch modules such as a user writes."""

import torch
from torch import nn


class Dense(nn.Sequential):
    def __init__(self, n_steps, n_channels, n_outputs, width=32):
        layers = nn.Linear(n_steps * n_channels, width), nn.ReLU(), nn.Dropout(0.1)
        super().__init__(nn.Flatten(), *layers, nn.Linear(width, n_outputs))


class Careless(nn.Module):
    """It takes one size only, makes a float32 state, normalises batches and squeezes its output."""

    def __init__(self, n_channels):
        super().__init__()
        self.gru = nn.GRU(n_channels, 8, batch_first=True)
        self.head = nn.Sequential(nn.BatchNorm1d(8), nn.Linear(8, 1))

    def forward(self, sequences):
        return self.head(self.gru(sequences, torch.zeros(1, len(sequences), 8))[1][0])[:, 0]


def mean_of_window(windows, n_steps):
    """A stand-in for a pretrained forecaster."""
    return windows.mean(axis=1, keepdims=True).repeat(n_steps, axis=1)
