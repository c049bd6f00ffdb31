"""One step of an LSTM or a GRU, forwards and backwards, with torch's names for the gates.

``gates`` is (4, units, LANES), and all else is (units, LANES). Forwards, ``gates`` arrives with
each gate's weighted sum, and keeps its activation. Backwards, it leaves with the gradient by that
sum. A name that starts with ``d_`` is the loss's gradient by what follows.
"""

from typing import Any

from pvdecomp._utils.compiler import apart, inner

from ._arithmetic import get, put, sigmoid, tanh, without_negligible


@apart
def lstm_forward(gates: Any, old_memory: Any, memory: Any, tanh_memory: Any, state: Any) -> None:
    """Write the step's ``memory`` (c), its tanh, and the ``state`` (h)."""
    for unit in range(len(state)):
        i = sigmoid(get(gates[0], unit))
        f = sigmoid(get(gates[1], unit))
        g = tanh(get(gates[2], unit))
        o = sigmoid(get(gates[3], unit))
        c = f * get(old_memory, unit) + i * g
        put(memory, unit, c)
        _put_gates(gates, unit, i, f, g, o)
    for unit in range(len(state)):  # a loop of its own, so that no tanh waits for another
        tanh_c = tanh(get(memory, unit))
        put(tanh_memory, unit, tanh_c)
        put(state, unit, get(gates[3], unit) * tanh_c)


@apart
def lstm_backward(
    gates: Any, old_memory: Any, tanh_memory: Any, d_state: Any, d_memory: Any
) -> None:
    """Turn ``d_memory`` into the gradient by the old memory."""
    for unit in range(len(d_state)):
        i, f, g, o = _get_gates(gates, unit)
        tanh_c = get(tanh_memory, unit)
        d_h = without_negligible(get(d_state, unit))
        d_c = without_negligible(get(d_memory, unit) + d_h * o * (1 - tanh_c * tanh_c))
        d_i = d_c * g * i * (1 - i)
        d_f = d_c * get(old_memory, unit) * f * (1 - f)
        d_g = d_c * i * (1 - g * g)
        d_o = d_h * tanh_c * o * (1 - o)
        put(d_memory, unit, d_c * f)
        _put_gates(gates, unit, d_i, d_f, d_g, d_o)


@apart
def gru_forward(gates: Any, old_state: Any, state: Any) -> None:
    """Write the step's ``state`` (h).

    The candidate n has two sums, one of the inputs and one of the old state, since the reset gate
    scales only the second.
    """
    for unit in range(len(state)):
        r = sigmoid(get(gates[0], unit))
        z = sigmoid(get(gates[1], unit))
        of_state = get(gates[3], unit)
        n = tanh(get(gates[2], unit) + r * of_state)
        put(state, unit, (1 - z) * n + z * get(old_state, unit))
        _put_gates(gates, unit, r, z, n, of_state)


@apart
def gru_backward(gates: Any, old_state: Any, d_state: Any, d_old_state: Any) -> None:
    """Add to ``d_old_state`` what reaches it past the gates."""
    for unit in range(len(d_state)):
        r, z, n, of_state = _get_gates(gates, unit)
        d_h = without_negligible(get(d_state, unit))
        d_n = d_h * (1 - z) * (1 - n * n)
        d_r = d_n * of_state * r * (1 - r)
        d_z = d_h * (get(old_state, unit) - n) * z * (1 - z)
        put(d_old_state, unit, get(d_old_state, unit) + d_h * z)
        _put_gates(gates, unit, d_r, d_z, d_n, d_n * r)


@inner
def _get_gates(gates: Any, unit: int) -> Any:
    return get(gates[0], unit), get(gates[1], unit), get(gates[2], unit), get(gates[3], unit)


@inner
def _put_gates(gates: Any, unit: int, first: Any, second: Any, third: Any, fourth: Any) -> None:
    put(gates[0], unit, first)
    put(gates[1], unit, second)
    put(gates[2], unit, third)
    put(gates[3], unit, fourth)
