"""Where a network's weights and activations lie in memory, and what torch calls the weights.

Each layer has a *cell* for each direction. At each step, a cell's gates are one matrix times its
*sources*: the step's inputs, two ones for torch's two biases, and the old state. The *head* maps
the last layer's final states, and a one, to the forecasts.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pvdecomp._utils.compiler import aligned_zeros
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.vectors import LANES

N_GATES = 4
N_BIASES = 2
# A GRU's third gate is the candidate's sum of the inputs, and its fourth that of the old state.
GRU_INPUT_GATE = 2
GRU_STATE_GATE = 3
# torch makes a random float32 from this many low bits of a Mersenne Twister's number.
_RANDOM_BITS = 24


class Sizes(NamedTuple):
    """The shape of a network."""

    is_gru: bool
    n_layers: int
    n_directions: int
    n_units: int
    n_steps: int
    n_channels: int
    n_outputs: int

    @classmethod
    def of(cls, architecture: dict[str, Any]) -> "Sizes":
        """Return the sizes in an estimator's ``architecture_``."""
        n_steps, n_channels = architecture["layout"].shape
        return cls(
            architecture["cell"] == "GRU",
            architecture["n_layers"],
            2 if architecture["bidirectional"] else 1,
            architecture["hidden_size"],
            n_steps,
            n_channels,
            architecture["n_outputs"],
        )

    def n_inputs(self, layer: int) -> int:
        """Return the number of a layer's inputs. Above the last layer, it is the head's."""
        return self.n_directions * self.n_units if layer else self.n_channels

    @property
    def n_sources(self) -> int:
        """The columns of each gate's matrix: enough for any layer, in whole registers."""
        n_inputs = max(self.n_inputs(layer) for layer in range(self.n_layers))
        return _in_whole_registers(n_inputs + N_BIASES + self.n_units)

    @property
    def n_head_sources(self) -> int:
        """The columns of the head's matrix, in whole registers."""
        return _in_whole_registers(self.n_inputs(self.n_layers) + 1)


class Weights(NamedTuple):
    """A number for each weight of a network. ``cells`` and ``head`` are views of ``flat``."""

    flat: Floats
    cells: Floats  # (layers, directions, gates, units, sources)
    head: Floats  # (outputs, sources of the head)

    @classmethod
    def zeros(cls, sizes: Sizes) -> "Weights":
        """Return 0 for each weight."""
        shape = (sizes.n_layers, sizes.n_directions, N_GATES, sizes.n_units, sizes.n_sources)
        n_in_cells = math.prod(shape)
        flat = aligned_zeros((n_in_cells + sizes.n_outputs * sizes.n_head_sources,), np.float32)
        return cls(
            flat, flat[:n_in_cells].reshape(shape), flat[n_in_cells:].reshape(sizes.n_outputs, -1)
        )


class Tile(NamedTuple):
    """The activations of one tile of rows, kept for the backward pass, and their gradients.

    Steps are counted in the order in which a cell reads them. The state after a step lies among
    the sources of the next, so there is one more of those.
    """

    sources: Floats  # (layers, directions, steps + 1, sources, LANES)
    d_sources: Floats
    gates: Floats  # (layers, directions, steps, gates, units, LANES)
    memory: Floats  # (layers, directions, steps + 1, units, LANES)
    tanh_memory: Floats  # (layers, directions, steps, units, LANES)
    d_memory: Floats  # (units, LANES)
    head_sources: Floats  # (sources of the head, LANES)
    forecasts: Floats  # (outputs, LANES)
    d_forecasts: Floats
    sources_by_row: Floats  # (LANES, sources of a cell or of the head)

    @classmethod
    def blank(cls, sizes: Sizes) -> "Tile":
        """Return a tile with first states of 0, and the ones that the biases multiply."""

        def zeros(*shape: int) -> Floats:
            return aligned_zeros(shape, np.float32)

        cells, n_steps, n_units = (sizes.n_layers, sizes.n_directions), sizes.n_steps, sizes.n_units
        tile = cls(
            sources=zeros(*cells, n_steps + 1, sizes.n_sources, LANES),
            d_sources=zeros(*cells, n_steps + 1, sizes.n_sources, LANES),
            gates=zeros(*cells, n_steps, N_GATES, n_units, LANES),
            memory=zeros(*cells, n_steps + 1, n_units, LANES),
            tanh_memory=zeros(*cells, n_steps, n_units, LANES),
            d_memory=zeros(n_units, LANES),
            head_sources=zeros(sizes.n_head_sources, LANES),
            forecasts=zeros(sizes.n_outputs, LANES),
            d_forecasts=zeros(sizes.n_outputs, LANES),
            sources_by_row=zeros(LANES, max(sizes.n_sources, sizes.n_head_sources)),
        )
        for layer in range(sizes.n_layers):
            n_inputs = sizes.n_inputs(layer)
            tile.sources[layer, :, :, n_inputs : n_inputs + N_BIASES] = 1
        tile.head_sources[sizes.n_inputs(sizes.n_layers)] = 1
        return tile


def from_named(named: dict[str, Floats], sizes: Sizes) -> Weights:
    """Return the matrices of weights that are named and shaped as in torch."""
    weights = Weights.zeros(sizes)
    for name, matrix, place in _places(weights, sizes):
        matrix[place] = named[name].reshape(matrix[place].shape)
    return weights


def to_named(weights: Weights, sizes: Sizes) -> dict[str, Floats]:
    """Return a copy of the weights, as the ``state_dict`` of torch's module has them."""
    named = {}
    for name, matrix, place in _places(weights, sizes):
        # torch stacks a cell's gates on top of each other.
        named[name] = (
            matrix[place].copy() if matrix is weights.head else np.concatenate(matrix[place])
        )
    return named


def is_weight(sizes: Sizes) -> Weights:
    """Return 1 for each weight that the network has, and 0 for the matrices' padding."""
    mask = Weights.zeros(sizes)
    for _, matrix, place in _places(mask, sizes):
        matrix[place] = 1
    return mask


def first_weights(sizes: Sizes, seed: int) -> Weights:
    """Return the weights with which torch's module starts after ``torch.manual_seed(seed)``.

    They are uniform within 1 / sqrt(n), where n is a cell's units or the head's inputs.
    """
    weights, twister = Weights.zeros(sizes), np.random.RandomState(seed)
    for _, matrix, place in _places(weights, sizes):
        n = sizes.n_inputs(sizes.n_layers) if matrix is weights.head else sizes.n_units
        bound = float(np.float32(1 / math.sqrt(n)))
        numbers = twister.randint(2**32, size=matrix[place].shape, dtype=np.uint32)
        matrix[place] = bound * (2 * (numbers % 2**_RANDOM_BITS / 2**_RANDOM_BITS) - 1)
    return weights


def _places(weights: Weights, sizes: Sizes) -> Iterator[tuple[str, Floats, tuple[Any, ...]]]:
    """Yield each of torch's names in its order, with the matrix and the index of those weights."""
    input_gates = [gate for gate in range(N_GATES) if not (sizes.is_gru and gate == GRU_STATE_GATE)]
    state_gates = [gate for gate in range(N_GATES) if not (sizes.is_gru and gate == GRU_INPUT_GATE)]
    units = outputs = slice(None)
    for layer in range(sizes.n_layers):
        n_inputs = sizes.n_inputs(layer)
        state = slice(n_inputs + N_BIASES, n_inputs + N_BIASES + sizes.n_units)
        for cell, ending in zip(weights.cells[layer], ("", "_reverse"), strict=False):
            yield f"layers.weight_ih_l{layer}{ending}", cell, (input_gates, units, slice(n_inputs))
            yield f"layers.weight_hh_l{layer}{ending}", cell, (state_gates, units, state)
            yield f"layers.bias_ih_l{layer}{ending}", cell, (input_gates, units, n_inputs)
            yield f"layers.bias_hh_l{layer}{ending}", cell, (state_gates, units, n_inputs + 1)
    n_states = sizes.n_inputs(sizes.n_layers)
    yield "head.weight", weights.head, (outputs, slice(n_states))
    yield "head.bias", weights.head, (outputs, n_states)


def _in_whole_registers(count: int) -> int:
    width = LANES // 2  # a tile's lanes fill two registers
    return math.ceil(count / width) * width
