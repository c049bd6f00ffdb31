"""The noise modes that all signals of one length share."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

from pvdecomp import CEEMDAN, ICEEMDAN
from pvdecomp.decomposition import _noise, clear_cache


@pytest.mark.parametrize("kind", [CEEMDAN, ICEEMDAN])
def test_a_thread_that_is_overtaken_leaves_the_shared_noise_alone(kind, example, monkeypatch):
    signal, decomposer = example["power"].iloc[:192], kind(7, n_trials=12, random_state=0)
    clear_cache()
    expected, take = decomposer.decompose(signal), _noise.take_first_modes

    def overtaken(*arguments, **options):
        """Let another thread store the first mode between this one's miss and its own store."""
        monkeypatch.setattr(_noise, "take_first_modes", take)
        other = kind(2 + (kind is CEEMDAN), n_trials=12, random_state=0)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(other.decompose, signal).result()
        return take(*arguments, **options)

    clear_cache()
    monkeypatch.setattr(_noise, "take_first_modes", overtaken)
    for _ in range(2):  # the second call reads what the first has left in the cache
        assert_array_equal(decomposer.decompose(signal), expected)
