"""The sifting kernel against PyEMD and PySDKit, in one process and on one thread each.

Caches are emptied before every run, so our times include the noise's decomposition.
"""

import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec

import numpy as np
import PyEMD
from common import load_plant, make_parser, show, timed
from threadpoolctl import threadpool_limits

from pvdecomp import CEEMDAN, ICEEMDAN, WindowDecomposer
from pvdecomp.decomposition import clear_cache

EQUAL_WORK = {"n_trials": 100, "noise_std": 0.2, "n_siftings": 10, "random_state": 0}
N_WINDOWS, N_PEER_WINDOWS = 1000, 3


def first_compilation():
    code = (
        "import time, numpy; from pvdecomp import ICEEMDAN; start = time.perf_counter();"
        "ICEEMDAN(3).decompose(numpy.sin(range(99))); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        runs = [
            subprocess.check_output([sys.executable, "-c", code], env=environment) for _ in "12"
        ]
    show({"first call": {"compiling, s": float(runs[0]), "from the cache, s": float(runs[1])}})


def pyemd(signal, n_components=None):
    if n_components is None:
        return PyEMD.CEEMDAN(parallel=False, seed=0)(signal)
    sifter = PyEMD.EMD(FIXE=10)
    ceemdan = PyEMD.CEEMDAN(100, 0.2, ext_EMD=sifter, parallel=False, seed=0)
    return ceemdan(signal, max_imf=n_components - 1)


def ours(function, data):
    function(data)
    return timed(function, data, repeats=5, before=clear_cache)


def compare(power):
    signal = power[:2976]
    windows = np.lib.stride_tricks.sliding_window_view(power, 192)[:N_WINDOWS]
    some = windows[:: N_WINDOWS // N_PEER_WINDOWS][:N_PEER_WINDOWS]

    def per_window(decomposer):
        return ours(WindowDecomposer(decomposer).fit_transform, windows[:, ::-1]) / N_WINDOWS

    def row(own, peer):
        return {"ours, ms": 1e3 * own, "peer, ms": 1e3 * peer, "times faster": peer / own}

    whole = timed(pyemd, signal, 9)
    rows = {
        f"{kind.__name__}, equal work": row(ours(kind(9, **EQUAL_WORK).decompose, signal), whole)
        for kind in (ICEEMDAN, CEEMDAN)
    }
    window = np.mean([timed(pyemd, one, 6) for one in some])
    rows["window, equal work"] = row(per_window(ICEEMDAN(6, **EQUAL_WORK)), window)
    default = ours(ICEEMDAN(random_state=0).decompose, signal)
    rows["defaults"] = row(default, timed(pyemd, signal))
    window = np.mean([timed(pyemd, one) for one in some])
    rows["window, defaults"] = row(per_window(ICEEMDAN(random_state=0)), window)
    if find_spec("pysdkit"):
        import pysdkit

        rows["defaults, PySDKit"] = row(default, timed(pysdkit.CEEMDAN().fit_transform, signal))
    show(rows)

    def speedup(run):
        return np.median([run(1) / run(2) for _ in range(3)])

    def on_series(n_jobs):
        return ours(ICEEMDAN(9, **EQUAL_WORK, n_jobs=n_jobs).decompose, signal)

    def on_windows(n_jobs):
        transformer = WindowDecomposer(ICEEMDAN(6, **EQUAL_WORK), n_jobs=n_jobs)
        return ours(transformer.fit_transform, windows[:256, ::-1])

    show({"two threads over one": {"series": speedup(on_series), "windows": speedup(on_windows)}})


if __name__ == "__main__":
    plant = load_plant(make_parser(__doc__).parse_args().folder)
    first_compilation()
    with threadpool_limits(1):
        compare(plant["power"].dropna().to_numpy())
