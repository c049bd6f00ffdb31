"""Wavelets, singular spectra, entropies, and decomposers made of others."""

import math
import warnings

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from vmdpy import VMD as their_vmd

import pvdecomp as pv
from pvdecomp.decomposition import (
    envelope_entropy,
    fuzzy_entropy,
    permutation_entropy,
    sample_entropy,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*Give a window of at least")
NOISE = np.random.default_rng(0).normal(size=256)
TONES = np.cos(np.outer(np.arange(400), 2 * np.pi * np.array([0.21, 0.03]))) @ [1, 2]
NEW = [
    pv.ATrous(3),
    pv.MODWT(3),
    pv.SingularSpectrum(3),
    pv.EWT(3),
    pv.STL(4),
    pv.MVMD(3),
    pv.ExtendedDecomposer(pv.VMD(3), 24),
    pv.SecondaryDecomposer(pv.EMD(2), pv.VMD(3)),
    pv.Regrouper(pv.EMD(4), [[0, 2]]),
    pv.EntropyRegrouper(pv.EMD(4), 2, method="kmeans", entropy="permutation"),
    pv.TunedDecomposer(pv.ATrous(), {"n_components": [2, 3]}, max_evaluations=10, random_state=0),
]


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym8"])
def test_modwt_is_pywavelets_multiresolution_analysis(wavelet):
    ours = pv.MODWT(4, wavelet=wavelet, boundary="periodic").decompose(NOISE)
    assert_allclose(ours.T[::-1], pywt.mra(NOISE, wavelet, 3, transform="swt"), atol=1e-9)
    mirrored = pywt.mra(np.r_[NOISE[:100], NOISE[99::-1]], wavelet, 3, transform="swt")
    ours = pv.MODWT(4, wavelet=wavelet).decompose(NOISE[:100])
    assert_allclose(ours.T[::-1], np.array(mirrored)[:, :100], atol=1e-9)


def test_a_trous_is_differences_of_trailing_means_and_never_looks_ahead():
    means = [np.convolve(NOISE, np.full(2**k, 0.5**k))[7:256] for k in range(4)]
    assert_allclose(
        pv.ATrous(4).decompose(NOISE)[7:].T, [*-np.diff(means, axis=0), means[3]], atol=1e-12
    )
    assert pv.audit(pv.ATrous(5).decompose, NOISE) and not pv.audit(pv.MODWT(5).decompose, NOISE)
    with warnings.catch_warnings(action="error"):
        pv.ATrous().fit(NOISE[:99, None]).transform(NOISE[:, None])


def test_the_singular_spectrum_is_the_textbooks():
    left, values, right = linalg.svd(linalg.hankel(NOISE[:10], NOISE[9:60]))
    expected = [
        [
            np.flipud(values[k] * np.outer(left[:, k], right[k])).diagonal(t - 9).mean()
            for t in range(60)
        ]
        for k in (2, 1, 0)
    ]
    found = pv.SingularSpectrum(4, embedding=10).decompose(NOISE[:60])
    assert_allclose(found.T[:3], expected, atol=1e-9)


@pytest.mark.parametrize("decomposer", NEW, ids=lambda one: type(one).__name__)
@given(length=st.integers(2, 90), scale=st.sampled_from([1e-6, 1, 1e6]))
def test_components_sum_to_any_signal_in_any_unit(decomposer, length, scale):
    found = decomposer.decompose(scale * NOISE[:length]) / scale
    assert_allclose(found.sum(axis=1), NOISE[:length], atol=1e-9)


@pytest.mark.parametrize("decomposer", NEW, ids=lambda one: type(one).__name__)
def test_each_works_in_compare_and_in_a_file(decomposer, table, example, tmp_path):
    (X, y), model = table, pv.DecomposeEnsembleRegressor(Ridge(), decomposer, history="power")
    pv.save_model(model.fit(X[:300], y[:300]), tmp_path / "model.pvd")
    expected = model.predict(X[300:400])
    pv.decomposition.clear_cache()
    assert_array_equal(pv.load_model(tmp_path / "model.pvd").predict(X[300:400]), expected)
    with pytest.warns(pv.LookAheadWarning):
        scores = pv.compare(model, example[:600], protocols=["causal", "published"]).table
    causal = scores.query("protocol == 'causal'")
    assert not causal["looks_ahead"].any()
    # Bands that move from window to window make a worse forecast than persistence here.
    assert (scores["skill"] >= (-0.3 if isinstance(decomposer, pv.EWT | pv.VMD) else 0)).all()


def test_a_second_decomposition_takes_its_components_place():
    first = pv.EMD(3).decompose(NOISE)
    found = pv.SecondaryDecomposer(pv.EMD(3), pv.ATrous(2), components=[1]).decompose(NOISE)
    assert_allclose(
        found, np.c_[first[:, 0], pv.ATrous(2).decompose(first[:, 1]), first[:, 2]], atol=1e-12
    )
    with pytest.raises(ValueError, match="0 to 2"):
        pv.SecondaryDecomposer(pv.EMD(3), components=[3]).decompose(NOISE)


def test_regrouping_by_hand_and_by_kmeans():
    parts = pv.EMD(5).decompose(NOISE)
    found = pv.Regrouper(pv.EMD(5), [[0, 2], [1]]).decompose(NOISE)
    assert_allclose(found, parts @ np.eye(3)[[0, 1, 0, 2, 2]], atol=1e-12)
    model = pv.EntropyRegrouper(pv.EMD(5), 2, method="kmeans").fit(NOISE[:, None])
    ranked = np.sort(model.entropies_)
    cut = min(range(1, 5), key=lambda k: k * ranked[:k].var() + (5 - k) * ranked[k:].var())
    assert_array_equal(model.bands_, model.entropies_ < ranked[cut])


def test_vmds_centres_are_vmdpys():
    theirs = their_vmd(TONES, 2000, 0, 2, 0, 1, 1e-9)[2][-1]
    assert_allclose(pv.VMD(3).centre_frequencies(TONES), np.sort(theirs)[::-1], atol=1e-3)


def test_entropies_against_closed_forms_and_their_definitions():
    long = np.random.default_rng(1).normal(size=6000)
    assert sample_entropy(long) == pytest.approx(-math.log(math.erf(0.1)), rel=0.02)
    assert permutation_entropy([4, 7, 9, 10, 6, 11, 3]) * math.log2(6) == pytest.approx(
        1.522, abs=1e-3
    )
    for values in (NOISE, NOISE[:77]):
        assert envelope_entropy(values) == pytest.approx(stats.entropy(abs(signal.hilbert(values))))

    def likeness(m, x=NOISE[:40] / NOISE[:40].std()):  # noqa: B008
        runs = [x[i : i + m] - x[i : i + m].mean() for i in range(38)]
        return sum(
            math.exp(-(abs(a - b).max() ** 2) / 0.2) for a in runs for b in runs if a is not b
        )

    assert fuzzy_entropy(7 * NOISE[:40]) == pytest.approx(math.log(likeness(2) / likeness(3)))
    with pytest.raises(ValueError, match="gaps"):
        sample_entropy([1, np.nan, 2])


def test_tuning_finds_what_trying_everything_finds():
    def lowest(alpha):
        return min(map(envelope_entropy, pv.VMD(3, alpha=alpha).decompose(NOISE).T[:2]))

    alphas = [10, 100, 1000, 10_000]
    tuned = pv.TunedDecomposer(pv.VMD(3), {"alpha": alphas}, optimizer="woa", random_state=0)
    assert tuned.fit(NOISE[:, None]).best_params_ == {"alpha": min(alphas, key=lowest)}
    assert tuned.best_score_ == pytest.approx(min(map(lowest, alphas)))
    tuned.set_params(criterion=lambda components: components[:, -1].var())
    assert tuned.fit(NOISE[:, None]).best_params_ == {"alpha": 10}


def test_several_series_are_each_decomposed_alone(example, tmp_path):
    X, y = pv.make_supervised(example[:300], lags=24, past=["ghi"], past_lags=12)

    def windows(series):
        return pv.WindowDecomposer(pv.EMD(2), series, keep_lags=2).set_output(transform="pandas")

    both = windows(["power", "ghi"]).fit_transform(X)
    assert both.shape[1] == 2 * (2 + 2 * 4)
    for name in ("power", "ghi"):
        assert both.filter(like=name).equals(windows(name).fit_transform(X).filter(like=name))
    model = make_pipeline(windows(["power", "ghi"]), Ridge())
    pv.save_model(model.fit(X, y), tmp_path / "model.pvd")
    assert_array_equal(pv.load_model(tmp_path / "model.pvd").predict(X), model.predict(X))
    assert (pv.compare(model, example[:600], past=["ghi"]).table["r2"] > 0.3).all()
