"""LSTM and GRU networks, trained by compiled code that follows torch step by step.

Rows go through a network in *tiles* of ``LANES`` rows, which lie side by side in the processor's
vector registers. So the last axis of every activation is the tile's rows, and the equations in
``_cells`` are written as for one row. ``_passes`` runs them over steps and layers, and
``_training`` over epochs. ``_layout`` converts between their matrices and torch's named weights.
"""

from ._training import predict, train

__all__ = ["predict", "train"]
