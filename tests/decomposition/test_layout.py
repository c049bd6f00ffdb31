import numpy as np
import pytest

from pvdecomp.decomposition._kernel import Workspace, lanes, sifting
from pvdecomp.decomposition._kernel.layout import CACHE_LINE, PAGE, staggered_length

# Every remainder by a page, in an order that both grows and reuses a workspace.
LENGTHS = np.random.default_rng(0).permutation([*range(1, 1100), 1440, 2048, 2880, 4096, 8000])


def nearest_within_a_page(addresses):
    offsets = np.sort(np.remainder(addresses, PAGE))
    return np.diff(offsets, append=offsets[0] + PAGE).min()


def assert_staggered(arrays):
    addresses = np.array([array.ctypes.data for array in arrays])
    assert all(array.flags.c_contiguous for array in arrays)
    assert not (addresses % CACHE_LINE).any()
    assert np.diff(np.sort(addresses)).min() >= max(array.nbytes for array in arrays)
    assert nearest_within_a_page(addresses) > PAGE / len(arrays) - CACHE_LINE


@pytest.mark.parametrize("item_bytes", [4, 8, 16, 32, 64])
@pytest.mark.parametrize("n_arrays", [2, 6, 11])
def test_staggering_adds_less_than_a_page(n_arrays, item_bytes):
    padding = [staggered_length(n, item_bytes, n_arrays) - n for n in LENGTHS]
    assert min(padding) == 0 and max(padding) * item_bytes < PAGE


@pytest.mark.parametrize("register_bytes", [32, 64])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_lanes_planes_are_spread_over_a_page_at_any_length(dtype, register_bytes, monkeypatch):
    monkeypatch.setattr(lanes, "REGISTER_BYTES", register_bytes)
    workspace = Workspace()
    for n in LENGTHS:
        signals, result, slots = lanes.allocate_lanes(n, dtype, workspace)
        planes = [signals, result, slots.times, slots.values, slots.gains, slots.offsets]
        assert {plane.shape for plane in planes} == {(n, lanes.count_lanes(dtype))}
        assert_staggered(planes)


def test_one_signals_rows_are_spread_over_a_page_at_any_length():
    workspace = Workspace()
    for n in LENGTHS:
        scratch, _ = sifting.allocate(n, workspace)
        assert_staggered(list(scratch))
