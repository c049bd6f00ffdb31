"""The noise modes that all signals of one length share."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pvdecomp import CEEMDAN, ICEEMDAN
from pvdecomp._utils.cache import CACHE
from pvdecomp.decomposition import clear_cache
from pvdecomp.decomposition._trials import Sifter


@pytest.mark.parametrize("kind", [CEEMDAN, ICEEMDAN])
def test_a_thread_that_is_overtaken_leaves_the_shared_noise_alone(kind, example, monkeypatch):
    signal, decomposer = example["power"].iloc[:192], kind(7, n_trials=12, random_state=0)
    clear_cache()
    expected, take = decomposer.decompose(signal), Sifter.take_first_modes

    def overtaken(*arguments, **options):
        """Let another thread store the first mode between this one's miss and its own store."""
        monkeypatch.setattr(Sifter, "take_first_modes", take)
        other = kind(2 + (kind is CEEMDAN), n_trials=12, random_state=0)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(other.decompose, signal).result()
        return take(*arguments, **options)

    clear_cache()
    monkeypatch.setattr(Sifter, "take_first_modes", overtaken)
    for _ in range(2):  # the second call reads what the first has left in the cache
        assert_array_equal(decomposer.decompose(signal), expected)


def test_antithetic_trials_sift_half_as_much_noise(example, monkeypatch):
    sizes, take = [], Sifter.take_first_modes

    def counted(sifter, residues, modes):
        sizes.append(len(residues))
        return take(sifter, residues, modes)

    clear_cache()
    monkeypatch.setattr(Sifter, "take_first_modes", counted)
    ICEEMDAN(4, n_trials=12, antithetic=True).decompose(example["power"].iloc[:192])
    assert sizes == [6, 6, 6]


def test_each_rule_has_its_own_noise_modes(example):
    signal = example["power"].iloc[:192]
    settings = [{}, {"tolerance": 0.05}, {"tolerance": 0.2}, {"antithetic": True}, {"n_trials": 6}]
    decomposers = [ICEEMDAN(4, n_trials=12, random_state=0).set_params(**one) for one in settings]
    clear_cache()
    shared = [one.decompose(signal) for one in decomposers]
    for one, found in zip(decomposers, shared, strict=True):
        clear_cache()
        assert_array_equal(one.decompose(signal), found)


@pytest.mark.parametrize(("n_samples", "n_components"), [(1400, 2), (2976, 6)])
def test_the_cache_counts_nearly_all_that_it_holds(n_samples, n_components, example):
    signal = np.resize(example["power"].dropna(), n_samples)
    decomposer = ICEEMDAN(n_components, n_siftings=1, random_state=0)
    decomposer.decompose(signal)  # compiles
    clear_cache()
    tracemalloc.start()
    decomposer.decompose(signal)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.5 * CACHE.n_bytes
