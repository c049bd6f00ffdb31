"""ICEEMDAN against an earlier commit at many lengths, so that a lucky one cannot hide a slow one.

Each version lives in one process, on one thread, and the two take turns. Every turn visits the
lengths in a new order, so each call follows different ones. Times are the processor's, and include
the noise's modes. "Times faster" compares the fastest turns, since a shared machine only adds time.
"In the median turn" also shows a length that is slow after most calls, but not after all.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from common import load_plant, make_parser, processor, show
from release import ONE_THREAD, export

SHORTEST = 500  # samples
LONGEST = 8000  # samples: from 8,192 on, the kernel takes a signal in pieces
PAPERS = (720, 744, 1440, 1488, 2880, 2976, 4320, 5760)  # whole months, at 15 to 60 minutes
ROUND = (SHORTEST, 1000, 2000, 3000, 4000, 5000, 6000, LONGEST)
POWERS_OF_TWO = (512, 1024, 2048, 4096)
# Arrays of these lengths, laid end to end with little or no padding, are a power of two apart.
NEAR_POWERS = (1023, 1025, 1365, 1536, 1944, 2037, 2047, 2049, 2731, 3072, 3992, 4097, 6144, 7168)
N_ODD = 40  # lengths drawn at random: as many as keep the run under three minutes
BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
WORKER = """
import sys, time, numpy as np
from pvdecomp import ICEEMDAN
from pvdecomp.decomposition import clear_cache
power = np.load("../power.npy")
decomposer = ICEEMDAN(9, n_siftings=int(sys.argv[1]) or None, random_state=0)
for line in sys.stdin:
    clear_cache()
    start = time.process_time()
    decomposer.decompose(power[: int(line)])
    print(time.process_time() - start, flush=True)
"""


def choose_lengths(generator):
    odd = generator.integers(SHORTEST, LONGEST, N_ODD) | 1
    return np.unique([*PAPERS, *ROUND, *POWERS_OF_TWO, *NEAR_POWERS, *odd])


def start_worker(folder, n_siftings):
    """Start a process that times a folder's package at each length that it is sent."""
    environment = {name: value for name, value in os.environ.items() if name not in BLAS_OVERRIDES}
    return subprocess.Popen(
        [sys.executable, "-c", WORKER, str(n_siftings)],
        cwd=folder,
        env=environment | ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def time_call(worker, length):
    print(length, file=worker.stdin, flush=True)
    if not (seconds := worker.stdout.readline()):
        raise SystemExit(f"The decomposition of {length} samples failed.")
    return float(seconds)


def take_turns(workers, lengths, n_turns, generator):
    """Return the seconds of every call: (n_workers, n_turns, n_lengths)."""
    for worker in workers:
        time_call(worker, SHORTEST)  # compiles its kernel
    seconds = np.empty((len(workers), n_turns, len(lengths)))
    for turn in range(n_turns):
        for place in generator.permutation(len(lengths)):
            for version in generator.permutation(len(workers)):
                seconds[version, turn, place] = time_call(workers[version], lengths[place])
    return seconds


def report(lengths, before, now):
    columns = {
        "before, µs a sample": 1e6 * before.min(axis=0) / lengths,
        "now, µs a sample": 1e6 * now.min(axis=0) / lengths,
        "times faster": before.min(axis=0) / now.min(axis=0),
        "in the median turn": np.median(before / now, axis=0),
    }
    table = pd.DataFrame(columns, lengths)
    show(table.to_dict("index"))
    summary = {
        name: {
            "worst": ratios.min(),
            "worst length": ratios.idxmin(),
            "median": ratios.median(),
            "best": ratios.max(),
            "best length": ratios.idxmax(),
        }
        for name, ratios in table[["times faster", "in the median turn"]].items()
    }
    show(summary)
    print(f"{len(lengths)} lengths, {len(now)} turns, one thread of {processor()}")


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--commit", default="30b8cf6")
    parser.add_argument("--turns", type=int, default=7)
    parser.add_argument("--siftings", type=int, default=10, help="0 for Rilling's test")
    parser.add_argument("--seed", type=int, default=0, help="of the odd lengths and the order")
    options = parser.parse_args()
    generator = np.random.default_rng(options.seed)
    lengths = choose_lengths(generator)
    power = np.resize(load_plant(options.folder)["power"].dropna(), LONGEST)
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as stack:
        folders = export(options.commit, Path(temporary))
        np.save(Path(temporary) / "power.npy", power)
        workers = [stack.enter_context(start_worker(one, options.siftings)) for one in folders]
        report(lengths, *take_turns(workers, lengths, options.turns, generator))
