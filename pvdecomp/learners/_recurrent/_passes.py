"""A tile's pass through all steps and layers of a network, forwards and backwards."""

from typing import Any

from pvdecomp._utils.compiler import apart, inner
from pvdecomp._utils.vectors import LANES

from ._arithmetic import get, multiply, put
from ._cells import gru_backward, gru_forward, lstm_backward, lstm_forward
from ._layout import GRU_INPUT_GATE, N_BIASES, N_GATES, Sizes, Tile, Weights

Step = tuple[int, int, int]  # a layer, a direction, and how many steps that cell has read


@apart
def forward(sizes: Sizes, weights: Weights, tile: Tile, X: Any, layout: Any, rows: Any) -> None:
    """Compute the tile's forecasts, for at most ``LANES`` rows of X."""
    for layer in range(sizes.n_layers):
        for direction in range(sizes.n_directions):
            for n_read in range(sizes.n_steps):
                step = layer, direction, n_read
                inputs = tile.sources[step]
                if layer == 0:
                    _gather(inputs, X, rows, layout[_time_of(sizes, direction, n_read)])
                else:
                    for side in range(sizes.n_directions):
                        below = tile.sources[_state_below(sizes, step, side)]
                        _copy(inputs[_inputs_from(sizes, side)], below)
                _step_forward(sizes, weights, tile, step)

    for side in range(sizes.n_directions):
        final = _state(sizes, sizes.n_layers - 1, side, sizes.n_steps)
        _copy(tile.head_sources[_inputs_from(sizes, side)], tile.sources[final])
    multiply(tile.forecasts, weights.head, tile.head_sources, False)


@apart
def backward(sizes: Sizes, weights: Weights, tile: Tile, gradient: Weights) -> None:
    """Add the tile's share to ``gradient``, from its ``d_forecasts``."""
    n_in_use = sizes.n_directions * sizes.n_units + 1  # the final states, and the bias
    _transpose(tile.sources_by_row, tile.head_sources)
    multiply(gradient.head[:, :n_in_use], tile.d_forecasts, tile.sources_by_row, True)
    tile.d_sources.fill(0)
    for side in range(sizes.n_directions):
        d_final = tile.d_sources[_state(sizes, sizes.n_layers - 1, side, sizes.n_steps)]
        multiply(d_final, weights.head[:, _inputs_from(sizes, side)].T, tile.d_forecasts, True)

    for layer in range(sizes.n_layers - 1, -1, -1):
        for direction in range(sizes.n_directions):
            tile.d_memory.fill(0)
            for n_read in range(sizes.n_steps - 1, -1, -1):
                step = layer, direction, n_read
                _step_backward(sizes, weights, tile, gradient, step)
                if layer > 0:
                    for side in range(sizes.n_directions):
                        d_below = tile.d_sources[_state_below(sizes, step, side)]
                        _add(d_below, tile.d_sources[step][_inputs_from(sizes, side)])


@inner
def _step_forward(sizes: Sizes, weights: Weights, tile: Tile, step: Step) -> None:
    layer, direction, n_read = step
    gates, matrices = tile.gates[step], weights.cells[layer, direction]
    for gate in range(N_GATES):
        sources = tile.sources[step][: _sources_in_use(sizes, step, gate)]
        multiply(gates[gate], matrices[gate], sources, False)

    old, new = _state(sizes, layer, direction, n_read), _state(sizes, layer, direction, n_read + 1)
    if sizes.is_gru:
        gru_forward(gates, tile.sources[old], tile.sources[new])
    else:
        memory = tile.memory[layer, direction]
        lstm_forward(
            gates, memory[n_read], memory[n_read + 1], tile.tanh_memory[step], tile.sources[new]
        )


@inner
def _step_backward(
    sizes: Sizes, weights: Weights, tile: Tile, gradient: Weights, step: Step
) -> None:
    layer, direction, n_read = step
    gates, matrices = tile.gates[step], weights.cells[layer, direction]
    old, new = _state(sizes, layer, direction, n_read), _state(sizes, layer, direction, n_read + 1)
    if sizes.is_gru:
        gru_backward(gates, tile.sources[old], tile.d_sources[new], tile.d_sources[old])
    else:
        lstm_backward(
            gates, tile.memory[step], tile.tanh_memory[step], tile.d_sources[new], tile.d_memory
        )

    _transpose(tile.sources_by_row, tile.sources[step])
    first = 0 if layer else _start_of_state(sizes, layer)  # the data needs no gradient
    for gate in range(N_GATES):
        d_sums, stop = gates[gate], _sources_in_use(sizes, step, gate)
        # This fills whole registers, also past ``stop``. Adam's step masks what is no weight.
        multiply(
            gradient.cells[layer, direction, gate, :, :stop], d_sums, tile.sources_by_row, True
        )
        multiply(tile.d_sources[step][first:stop], matrices[gate, :, first:stop].T, d_sums, True)


@inner
def _sources_in_use(sizes: Sizes, step: Step, gate: int) -> int:
    """Count a gate's sources. The old state is left out where it is 0, or has no weights."""
    layer, _, n_read = step
    skips_state = n_read == 0 or (sizes.is_gru and gate == GRU_INPUT_GATE)
    return _start_of_state(sizes, layer) + (0 if skips_state else sizes.n_units)


@inner
def _start_of_state(sizes: Sizes, layer: int) -> int:
    return (sizes.n_directions * sizes.n_units if layer else sizes.n_channels) + N_BIASES


@inner
def _state(sizes: Sizes, layer: int, direction: int, n_read: int) -> tuple[int, int, int, slice]:
    """Return where a cell's state lies in a tile's ``sources``, after it has read so many steps."""
    start = _start_of_state(sizes, layer)
    return layer, direction, n_read, slice(start, start + sizes.n_units)


@inner
def _state_below(sizes: Sizes, step: Step, side: int) -> tuple[int, int, int, slice]:
    """Return where the state lies that a step reads from below, from the direction ``side``."""
    layer, direction, n_read = step
    time = _time_of(sizes, direction, n_read)
    n_read_before = _time_of(sizes, side, time)  # it also turns a time back into a count
    return _state(sizes, layer - 1, side, n_read_before + 1)


@inner
def _inputs_from(sizes: Sizes, side: int) -> slice:
    """Return which inputs hold the state of the cell below in the direction ``side``."""
    return slice(side * sizes.n_units, (side + 1) * sizes.n_units)


@inner
def _time_of(sizes: Sizes, direction: int, n_read: int) -> int:
    """Return the time that a cell reads after so many steps. This function is its own inverse."""
    return sizes.n_steps - 1 - n_read if direction else n_read


@inner
def _gather(inputs: Any, X: Any, rows: Any, columns: Any) -> None:
    """Fetch one step's inputs. The last row also fills the lanes that are to spare."""
    for lane in range(LANES):
        row = rows[min(lane, len(rows) - 1)]
        for channel in range(len(columns)):
            inputs[channel, lane] = X[row, columns[channel]]


@inner
def _copy(target: Any, activations: Any) -> None:
    for unit in range(len(activations)):
        put(target, unit, get(activations, unit))


@inner
def _add(total: Any, activations: Any) -> None:
    for unit in range(len(activations)):
        put(total, unit, get(total, unit) + get(activations, unit))


@inner
def _transpose(by_row: Any, activations: Any) -> None:
    for unit in range(len(activations)):
        for lane in range(LANES):
            by_row[lane, unit] = activations[unit, lane]
