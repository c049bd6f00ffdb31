"""The decomposers against other libraries, in one process and on one thread each.

Caches are emptied before every run, so our times include the noise's decomposition.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import PyEMD
from common import load_plant, make_parser, show, timed
from threadpoolctl import threadpool_limits

from pvdecomp import CEEMDAN, EEMD, ICEEMDAN, VMD, WindowDecomposer
from pvdecomp.decomposition import clear_cache

EQUAL_WORK = {"n_trials": 100, "noise_std": 0.2, "n_siftings": 10, "random_state": 0}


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


def pyemd(signal, n_components):
    ceemdan = PyEMD.CEEMDAN(100, 0.2, ext_EMD=PyEMD.EMD(FIXE=10), parallel=False, seed=0)
    return ceemdan(signal, max_imf=n_components - 1)


def ours(function, data):
    function(data)
    return timed(function, data, repeats=5, before=clear_cache)


def per_window(decomposer, windows, n_jobs=1):
    transformer = WindowDecomposer(decomposer, window_order="newest_first", n_jobs=n_jobs)
    return ours(transformer.fit_transform, windows[:, ::-1]) / len(windows)


def row(own, peer):
    return {"ours, ms": 1e3 * own, "peer, ms": 1e3 * peer, "times faster": peer / own}


def equal_work(signal, windows):
    """Take turns with the peer, so that both meet the same load on the machine."""
    kinds = (ICEEMDAN, CEEMDAN)
    rounds = [
        [
            *(ours(kind(9, **EQUAL_WORK).decompose, signal) for kind in kinds),
            timed(pyemd, signal, 9),
        ]
        for _ in range(3)
    ]
    *own, peer = np.median(rounds, axis=0)
    rows = {kind.__name__: row(seconds, peer) for kind, seconds in zip(kinds, own, strict=True)}
    rounds = [
        [per_window(ICEEMDAN(6, **EQUAL_WORK), part), timed(pyemd, part[0], 6)]
        for part in np.split(windows, 5)
    ]
    show(rows | {"each window": row(*np.median(rounds, axis=0))})


def threads(windows):
    def run(n_jobs):
        return per_window(ICEEMDAN(6, **EQUAL_WORK), windows[:128], n_jobs)

    show({"two threads over one": {"windows": np.median([run(1) / run(2) for _ in range(7)])}})


def precision(windows):
    """Set the change that float32 makes beside that of another seed, in % of each window's peak."""
    rows = {}
    for kind in (EEMD, CEEMDAN, ICEEMDAN):
        variants = kind(6, random_state=0, dtype="float32"), kind(6, random_state=1)
        exact, *others = (
            np.array([100 * decomposer.decompose(one) / one.max() for one in windows if one.any()])
            for decomposer in (kind(6, random_state=0), *variants)
        )
        for name, other in zip(("float32", "another seed"), others, strict=True):
            change = np.abs(other - exact)
            rows[f"{kind.__name__}, {name}"] = {
                "root mean square": np.sqrt(np.mean(change**2)),
                "largest": change.max(),
            }
    show(rows)


def defaults(signal):
    """Take a short signal, since the peers' stopping rules run to their cap on flat nights."""
    peers = {"PyEMD": PyEMD.CEEMDAN(parallel=False, seed=0)}
    if find_spec("pysdkit"):
        import pysdkit

        peers["PySDKit"] = pysdkit.CEEMDAN().fit_transform
    if find_spec("pyemd_rs"):
        import pyemd_rs

        peers["pyemd-rs"] = partial(pyemd_rs.ceemdan, seed=0, parallel=False)
    own = ours(ICEEMDAN(random_state=0).decompose, signal)
    for name, peer in peers.items():
        show({f"defaults, {name}": row(own, timed(peer, signal.copy()))})


def vmd(signal):
    """With no tolerance, the peers make 499 iterations."""
    own = VMD(6, tol=0, max_iterations=499).decompose
    for name in filter(find_spec, ("vmdrs_py", "fast_vmdpy")):
        peer = partial(import_module(name).VMD, signal.copy(), 2000.0, 0.0, 5, False, 1, 0.0)
        assert len(peer()[2]) == 499
        rounds = [[ours(own, signal), timed(peer)] for _ in range(5)]
        show({f"VMD, {len(signal)} samples, {name}": row(*np.median(rounds, axis=0))})


if __name__ == "__main__":
    power = load_plant(make_parser(__doc__).parse_args().folder)["power"].dropna().to_numpy()
    trailing = np.lib.stride_tricks.sliding_window_view(power, 192)[:1000]
    first_compilation()
    with threadpool_limits(1):
        equal_work(power[:2976], trailing)
        threads(trailing)
        precision(np.lib.stride_tricks.sliding_window_view(power, 192)[:: len(power) // 128])
        vmd(power[:2976])
        vmd(power[:192])
        defaults(power[:480])
