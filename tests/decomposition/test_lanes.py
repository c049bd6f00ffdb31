import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

from pvdecomp import CEEMDAN, EEMD, EMD, ICEEMDAN, WindowDecomposer
from pvdecomp.decomposition import clear_cache
from pvdecomp.decomposition._kernel import PIECE, StoppingRule, Workspace, lanes
from pvdecomp.decomposition._kernel.sifting import sift_rows
from tests.decomposition import reference

needs_lanes = pytest.mark.skipif(lanes.count_lanes("float64") < 4, reason="narrow vectors")


def signals(n_rows, n, smoothing, seed=0):
    rows = gaussian_filter1d(np.random.default_rng(seed).normal(size=(n_rows, n)), smoothing)
    return rows / np.abs(rows).max()


@needs_lanes
@pytest.mark.parametrize("n_siftings", [1, 4, None])
@pytest.mark.parametrize(("n", "smoothing"), [(24, 0.3), (97, 0.3), (192, 3), (1000, 2)])
def test_lanes_equal_the_formulas(n, smoothing, n_siftings):
    rows = signals(21, n, smoothing)
    expected = [reference.first_mode(row, n_siftings) for row in rows]
    counts, finished = np.zeros(21, int), np.zeros(21, bool)
    rule = StoppingRule(n_siftings or 100, not n_siftings)
    lanes.sift_in_lanes(rows, rule, "float64", counts, finished, Workspace())
    assert finished.all()
    assert_allclose(rows, expected, atol=1e-11)


@needs_lanes
@pytest.mark.parametrize("smoothing", [0.3, 2, 5])
@pytest.mark.parametrize(
    "rule", [StoppingRule(3, False), StoppingRule(40, True), StoppingRule(40, False, 1e-3)]
)
def test_a_long_signal_in_pieces_equals_the_whole(rule, smoothing):
    n = 9 * PIECE + 77
    rows = signals(7, n, smoothing)
    rows[1, 3000:9000] = np.sin(np.arange(6000) / 400)  # no margin ends here
    rows[2] = np.sin(np.arange(n) * 0.9) + 0.3 * np.sin(np.arange(n) / 30)  # soon passes any test
    rows[3, -900:-880] = rows[4, 70:75] = 0.0  # plateaus, of which one is met late
    whole, counts, finished = rows.copy(), np.zeros(7, int), np.zeros(7, bool)
    lanes.sift_in_lanes(rows.copy(), rule, "float64", counts, finished, Workspace())
    assert finished.sum() == 5 and (rule.limit == 3 or counts[2] < 10)
    assert_array_equal(sift_rows(rows, rule, "float64"), sift_rows(whole, rule))
    assert_allclose(rows, whole, atol=1e-8)


@pytest.mark.parametrize("kind", [CEEMDAN, ICEEMDAN, EEMD])
def test_a_long_signal_does_not_depend_on_its_neighbours_or_on_threads(kind):
    table = signals(2, 2 * PIECE + 5, 1).T
    decomposer = kind(4, n_trials=35, tolerance=0.05, random_state=0)
    together = decomposer.fit_transform(table)
    for n_jobs in (None, 2, 3):
        clear_cache()
        alone = decomposer.set_params(n_jobs=n_jobs).decompose(table[:, 1])
        assert_array_equal(alone, together[:, 4:])


def test_a_long_signals_blocks_of_trials_are_all_counted():
    signal, noise = (
        signals(1, 2 * PIECE, 1)[0],
        np.random.default_rng(0).normal(size=(35, 2 * PIECE)),
    )
    copies = signal + 0.2 * signal.std(ddof=1) * noise
    expected = np.mean([EMD(2, n_siftings=3).decompose(copy)[:, 0] for copy in copies], axis=0)
    found = CEEMDAN(2, n_trials=35, n_siftings=3, random_state=0).decompose(signal)
    assert_allclose(found[:, 0], expected, atol=1e-10)


def test_single_precision_is_close_to_the_formulas():
    rows = signals(40, 192, 1)
    expected = [reference.first_mode(row, 1) for row in rows]
    sift_rows(rows, StoppingRule(1, False), "float32")
    assert 0 < np.abs(rows - expected).max() < 1e-5


@needs_lanes
@settings(max_examples=150)
@given(st.integers(1, 60), st.integers(0, 10**6), st.sampled_from([0.3, 1, 3]), st.integers(1, 4))
def test_plateaus_and_few_extrema_are_handed_over(n, seed, smoothing, digits):
    rows = signals(9, n, smoothing, seed).round(digits)
    rows += 1e-4 * signals(9, n, 0.3, seed + 1) * (np.arange(9) % 2)[:, None]
    alone, rule = rows.copy(), StoppingRule(3, False)
    assert_array_equal(sift_rows(rows, rule, "float64"), sift_rows(alone, rule))
    assert_allclose(rows, alone, atol=1e-9)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_window_does_not_depend_on_its_neighbours_or_on_threads(dtype, example):
    power = example["power"].to_numpy()[:400]
    windows = np.lib.stride_tricks.sliding_window_view(power, 96)[::7, ::-1]

    def run(rows, n_jobs=None):
        clear_cache()
        decomposer = ICEEMDAN(5, dtype=dtype, random_state=0, n_jobs=n_jobs)
        return WindowDecomposer(decomposer, window_order="newest_first").fit_transform(rows)

    together = run(windows)
    assert_array_equal(run(windows[::-3], 2), together[::-3])
    assert_array_equal(run(windows[5:6]), together[5:6])


@pytest.mark.parametrize("kind", [CEEMDAN, ICEEMDAN, EEMD])
def test_float32_changes_far_less_than_another_seed(kind, example):
    power = example["power"].to_numpy()[:192]
    exact, other = (kind(6, random_state=seed).decompose(power) for seed in (0, 1))
    single = kind(6, dtype=np.float32, random_state=0).decompose(power)
    assert single.dtype == np.float64
    assert_allclose(single.sum(axis=1), power, atol=1e-9)
    assert 0 < (single - exact).std() < 0.05 * (other - exact).std()


@pytest.mark.parametrize("dtype", ["float16", int, None, "double precision"])
def test_other_precisions_are_refused(dtype):
    with pytest.raises(ValueError, match="dtype must be 'float64' or 'float32'"):
        CEEMDAN(3, dtype=dtype).decompose(np.sin(np.arange(50)))


def test_the_widest_vectors_give_the_same_result(tmp_path):
    """LLVM splits vectors that the processor lacks, so any machine can run this."""
    rows = signals(37, 150, 1)
    expected = [reference.first_mode(row, 2) for row in rows]
    if lanes.REGISTER_BYTES == 64:  # the kernel of this process has them, so nothing need compile
        progress = np.zeros(37, int), np.zeros(37, bool), Workspace()
        lanes.sift_in_lanes(rows, StoppingRule(2, False), "float32", *progress)
        assert_allclose(rows, expected, atol=1e-5)
        return
    np.save(tmp_path / "rows.npy", rows)
    code = (
        "import numpy as np; from pvdecomp.decomposition._kernel import lanes\n"
        "from pvdecomp._utils import vectors\n"
        "lanes.REGISTER_BYTES = vectors.REGISTER_BYTES = 64; rows = np.load('rows.npy')\n"
        "progress = np.zeros(37, int), np.zeros(37, bool), lanes.Workspace()\n"
        "lanes.sift_in_lanes(rows, lanes.StoppingRule(2, False), 'float32', *progress)\n"
        "np.save('modes.npy', rows)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path, env=environment)
    assert_allclose(np.load(tmp_path / "modes.npy"), expected, atol=1e-5)
