"""Each algorithm against something independent."""

import numpy as np
import PyEMD
import pytest
import vmdpy
from numpy.testing import assert_allclose

from pvdecomp import CEEMDAN, EEMD, EMD, ICEEMDAN, VMD, EntropyRegrouper, PyEMDDecomposer
from pvdecomp.decomposition._entropy import permutation_entropy, sample_entropy
from tests.decomposition import reference

TIME = np.arange(1000)
FAST, SLOW = np.sin(2 * np.pi * TIME / 9.3), 2 * np.sin(2 * np.pi * TIME / 83)


def walk(n, seed=0):
    return np.random.default_rng(seed).normal(size=n).cumsum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_siftings", [1, 10])
def test_emd_equals_pyemd(seed, n_siftings):
    signal = np.random.default_rng(seed).normal(size=701)
    expected = PyEMD.EMD(FIXE=n_siftings).emd(signal, max_imf=4)
    assert_allclose(EMD(5, n_siftings=n_siftings).decompose(signal), expected.T, atol=1e-9)


@pytest.mark.parametrize("n_siftings", [4, None])
def test_emd_equals_its_formulas(n_siftings):
    expected = reference.as_columns(*reference.emd(walk(300), n_siftings, 7), 8)
    assert_allclose(EMD(8, n_siftings=n_siftings).decompose(walk(300)), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("kind", "formulas"), [(CEEMDAN, reference.ceemdan), (ICEEMDAN, reference.iceemdan)]
)
@pytest.mark.parametrize("n_siftings", [3, None])
@pytest.mark.parametrize("n", [24, 151])  # at 24, the noise runs out of modes
def test_adaptive_noise_methods_equal_their_formulas(kind, formulas, n_siftings, n):
    signal = np.random.default_rng(1).normal(size=n) + np.sin(np.arange(n) / 2)
    noise = np.random.default_rng(7).standard_normal((12, n))
    expected = reference.as_columns(*formulas(signal, noise, 0.3, n_siftings, 6), 7)
    decomposer = kind(7, n_trials=12, noise_std=0.3, n_siftings=n_siftings, random_state=7)
    assert_allclose(decomposer.decompose(signal), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("kind", "formulas"), [(CEEMDAN, reference.ceemdan), (ICEEMDAN, reference.iceemdan)]
)
@pytest.mark.parametrize(("n", "n_trials"), [(24, 12), (151, 18), (151, 7), (8200, 3)])
def test_antithetic_trials_are_each_noise_and_its_negative(kind, formulas, n, n_trials):
    signal, n_modes = np.random.default_rng(1).normal(size=n), 5 if n < 1000 else 2
    drawn = np.random.default_rng(7).standard_normal((n_trials, n))
    noise = [sign * row for row in drawn for sign in (1, -1)][:n_trials]
    expected = reference.as_columns(*formulas(signal, noise, 0.2, 2, n_modes), n_modes + 1)
    decomposer = kind(n_modes + 1, n_trials=n_trials, n_siftings=2, antithetic=True, random_state=7)
    assert_allclose(decomposer.decompose(signal), expected, atol=1e-8)


def test_antithetic_eemd_is_the_complementary_ensemble():
    signal, noise = walk(200), np.random.default_rng(3).standard_normal((3, 200))
    copies = signal + 0.2 * signal.std(ddof=1) * np.vstack([noise, -noise])
    each = [reference.as_columns(*reference.emd(copy, 5, 3), 4) for copy in copies]
    found = EEMD(4, n_trials=6, n_siftings=5, antithetic=True, random_state=3).decompose(signal)
    assert_allclose(found, np.mean(each, axis=0), atol=1e-9)


def test_eemd_is_the_mean_of_emds():
    signal, noise = walk(200), np.random.default_rng(3).standard_normal((6, 200))
    copies = signal + 0.2 * signal.std(ddof=1) * (noise - noise.mean(axis=0))
    each = [reference.as_columns(*reference.emd(copy, 5, 3), 4) for copy in copies]
    found = EEMD(4, n_trials=6, n_siftings=5, random_state=3).decompose(signal)
    assert_allclose(found, np.mean(each, axis=0), atol=1e-9)


def test_ceemdan_and_iceemdan_differ():
    one, other = (kind(5, random_state=0).decompose(FAST + SLOW) for kind in (CEEMDAN, ICEEMDAN))
    assert np.abs(one - other).max() > 0.1


@pytest.mark.parametrize("kind", [EMD, EEMD, CEEMDAN, ICEEMDAN])
def test_two_tones_separate(kind):
    decomposer = kind() if kind is EMD else kind(n_trials=40, random_state=0)
    components = decomposer.decompose(FAST + SLOW)[100:-100]
    errors = components.cumsum(axis=1) - FAST[100:-100, None]
    assert errors.std(axis=0).min() < 0.1 * FAST.std()


def test_white_noise_has_the_known_mode_amplitudes():
    noise = np.random.default_rng(0).normal(size=(1024, 60))
    spreads = EMD(7).fit_transform(noise).std(axis=0).reshape(60, 7).mean(axis=0)
    assert_allclose(spreads[:6], [0.79, 0.48, 0.34, 0.24, 0.16, 0.11], atol=0.015)


def test_pyemd_decomposer_gives_pyemds_numbers():
    signal = walk(120)
    theirs = PyEMD.CEEMDAN(trials=4, parallel=False, seed=5)(signal, max_imf=2)
    assert_allclose(PyEMDDecomposer(3, n_trials=4, random_state=5).decompose(signal), theirs.T)
    assert_allclose(PyEMDDecomposer(method="emd").decompose(signal), PyEMD.EMD()(signal).T)
    eemd = PyEMD.EEMD(trials=3, parallel=False)
    eemd.noise_seed(5)
    ours = PyEMDDecomposer(3, method="eemd", n_trials=3, random_state=5).decompose(signal)
    assert_allclose(ours[:, :2], eemd(signal, max_imf=2)[:2].T)


def test_vmd_separates_tones_and_agrees_with_vmdpy():
    tones = np.column_stack([0.5 * np.cos(2 * np.pi * 0.29 * TIME), FAST, SLOW])
    found = VMD(4, tol=1e-14).decompose(tones.sum(axis=1))[:, :3]
    assert_allclose(found[100:-100], tones[100:-100], atol=0.01)
    modes, _, centres = vmdpy.VMD(tones.sum(axis=1), 2000, 0, 3, 0, 1, 1e-9)
    assert_allclose(found, modes[np.argsort(-centres[-1])].T, atol=1e-3)
    assert VMD(None).decompose(FAST + SLOW).shape == (1000, 3)


def test_entropies_match_worked_examples():
    # Bandt and Pompe's own example has 1.522 bits.
    assert permutation_entropy(np.array([4, 7, 9, 10, 6, 11, 3])) == pytest.approx(
        1.522 / np.log2(6), abs=1e-3
    )
    # For white noise the chance that one more pair is close is erf(0.1).
    noise = np.random.default_rng(0).normal(size=4000)
    assert sample_entropy(noise) == pytest.approx(-np.log(0.11246), abs=0.05)
    assert sample_entropy(np.tile([0.0, 1, 2], 50)) == 0


@pytest.mark.parametrize("entropy", ["sample", "permutation"])
def test_bands_are_sums_of_neighbours_and_stay_fixed(entropy):
    noise = np.random.default_rng(0).normal(size=600)
    regrouper = EntropyRegrouper(EMD(7), 3, entropy=entropy).fit(noise[:, None])
    assert set(np.diff(regrouper.bands_)) == {0, 1}
    assert regrouper.entropies_[0] > regrouper.entropies_[-1]
    components = EMD(7).decompose(walk(200))
    expected = [components[:, regrouper.bands_ == band].sum(axis=1) for band in range(3)]
    assert_allclose(regrouper.decompose(walk(200)).T, expected, atol=1e-12)
