"""An epoch of the compiled recurrent networks against one of torch, on one thread.

An epoch's time is the difference between a long and a short fit, so setting up is not counted. It
is processor time, and the fastest of several turns. The peak is that of a loop of nothing but
multiply-adds in float32, in the same run.
"""

import argparse
import time

import numba
import numpy as np
import pandas as pd
import torch
from common import processor, show
from scipy.stats import gmean

from pvdecomp import BiLSTMRegressor, GRURegressor, LSTMRegressor
from pvdecomp._utils.vectors import LANES, load_tile, store_tile
from pvdecomp.lags import lag_name

# Each cell's gates, and its directions.
CELLS = {LSTMRegressor: (4, 1), BiLSTMRegressor: (4, 2), GRURegressor: (3, 1)}
# Steps, rows, batch size, and the units to try. Liang's batches are 128, and the default is 64.
TASKS = (
    (4, 2048, 128, (20, 40, 60, 80, 100)),
    (4, 2048, 64, (20, 40, 60, 80, 100)),
    (96, 256, 128, (20, 60, 100)),
)
N_CHANNELS = 5
# Epochs of the long fit, which make the two backends' fits take about equally long.
N_EPOCHS = {"auto": 13, "torch": 4}


@numba.njit
def multiply_and_add(sums, n_rounds):
    """Update six independent vectors, which is enough to keep every multiplier busy."""
    a, b, c = load_tile(sums, 0, 0), load_tile(sums, 1, 0), load_tile(sums, 2, 0)
    d, e, f = load_tile(sums, 3, 0), load_tile(sums, 4, 0), load_tile(sums, 5, 0)
    for _ in range(n_rounds):
        a, b, c = 0.9 * a + 1, 0.9 * b + 1, 0.9 * c + 1
        d, e, f = 0.9 * d + 1, 0.9 * e + 1, 0.9 * f + 1
    store_tile(sums, 0, 0, a + b + c + d + e + f)


def seconds_of(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def peak_flops(n_rounds=10**7):
    sums = np.ones((6, LANES), np.float32)
    best = min(seconds_of(multiply_and_add, sums, n_rounds) for _ in range(20))
    return 2 * sums.size * n_rounds / best


def needed_flops(cell, n_units, n_steps, n_rows):
    """Count the products of an epoch, without padding, the zero state or the activations."""
    n_gates, n_directions = CELLS[cell]
    of_inputs = 2 * n_steps * N_CHANNELS  # forwards, and the weights' gradient
    of_states = 3 * (n_steps - 1) * n_units  # also the old state's gradient
    return 2 * n_rows * n_directions * n_gates * n_units * (of_inputs + of_states)


def epoch_seconds(cell, n_units, batch_size, X, y, n_turns):
    """Return the seconds of an epoch, by backend."""
    fits = {}
    for _ in range(n_turns):
        for backend, most in N_EPOCHS.items():
            for epochs in (1, most):
                model = cell(
                    n_units, epochs=epochs, batch_size=batch_size, patience=None, backend=backend
                )
                fits.setdefault((backend, epochs), []).append(seconds_of(model.fit, X, y))
    return {
        backend: (min(fits[backend, most]) - min(fits[backend, 1])) / (most - 1)
        for backend, most in N_EPOCHS.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5)
    n_turns = parser.parse_args().turns
    torch.set_num_threads(1)
    peak = peak_flops()
    print(f"{processor()}: a peak of {peak / 1e9:.0f} GFLOP/s\n")
    for n_steps, n_rows, batch_size, units in TASKS:
        columns = [lag_name(f"x{k}", lag) for k in range(N_CHANNELS) for lag in range(n_steps)]
        X = pd.DataFrame(
            np.random.default_rng(0).normal(size=(n_rows, len(columns))), None, columns
        )
        y = np.tanh(X.iloc[:, 0]) + X.iloc[:, 1] * X.iloc[:, -1]
        rows = {}
        for cell in CELLS:
            for n_units in units:
                seconds = epoch_seconds(cell, n_units, batch_size, X, y, n_turns)
                flops = needed_flops(cell, n_units, n_steps, n_rows) / seconds["auto"]
                rows[f"{cell.__name__}, {n_units} units"] = {
                    "torch, ms": 1000 * seconds["torch"],
                    "compiled, ms": 1000 * seconds["auto"],
                    "times faster": seconds["torch"] / seconds["auto"],
                    "% of the peak": 100 * flops / peak,
                }
        ratios = [row["times faster"] for row in rows.values()]
        print(f"{n_steps} steps, batches of {batch_size}: geometric mean {gmean(ratios):.2f}")
        show(rows)
