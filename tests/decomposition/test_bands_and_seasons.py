"""EWT, STL, MVMD, extension, and the Hilbert transform."""

import numpy as np
import pytest
from ewtpy import EWT_Meyer_FilterBank
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from statsmodels.tsa.seasonal import STL as TheirSTL

import pvdecomp as pv
from pvdecomp.decomposition import clear_cache, instantaneous_amplitude, instantaneous_frequency

NOISE = np.random.default_rng(0).normal(size=(256, 3))
TONES = np.cos(np.outer(np.arange(600) + 0.5, 2 * np.pi * np.array([0.21, 0.1, 0.03])))


def test_ewt_filters_as_ewtpy_does():
    signal, ewt = NOISE[:, 0], pv.EWT(4)
    bank = EWT_Meyer_FilterBank(2 * np.pi * ewt.find_boundaries(signal), 512)
    spectrum = np.fft.fft(np.r_[signal, signal[::-1]])
    theirs = np.fft.ifft(bank**2 * spectrum[:, None], axis=0).real[:256, ::-1]
    # Its fastest filter fades out at the highest frequency, so that its bands do not add up.
    assert_allclose(ewt.decompose(signal)[:, 1:], theirs[:, 1:], atol=3e-3)


def test_ewt_separates_tones_halfway_between_them():
    signal = TONES @ [1, 2, 3] + 5
    assert_allclose(pv.EWT(4).find_boundaries(signal), [0.015, 0.065, 0.155])
    expected = np.c_[TONES * [1, 2, 3], np.full(600, 5)]
    for ewt in (pv.EWT(4), pv.EWT(None), pv.EWT(4, boundaries=[0.01, 0.06, 0.15])):
        assert_allclose(ewt.decompose(signal), expected, atol=1e-3)
    with pytest.raises(ValueError, match="n_components=2"):
        pv.EWT(boundaries=[0.1]).decompose(signal)


@pytest.mark.parametrize("options", [{}, {"seasonal": 9, "trend": 41, "robust": True}])
def test_stl_is_statsmodels(options):
    theirs = TheirSTL(NOISE[:, 0], 24, **options).fit()
    found = pv.STL(24, **options).decompose(NOISE[:, 0])
    assert_allclose(found.T, [theirs.resid, theirs.seasonal, theirs.trend], atol=1e-12)
    assert 0 < np.abs(pv.STL(24, jump=3, **options).decompose(NOISE[:, 0]) - found).mean() < 0.01


def test_a_window_too_short_for_its_period_is_a_warning():
    with pytest.warns(UserWarning, match="at least 192"):
        assert_allclose(pv.STL().decompose(np.arange(96.0))[:, :2], 0, atol=1e-12)
    with pytest.warns(UserWarning, match="at least 96"):
        pv.ExtendedDecomposer(pv.EMD(2)).decompose(NOISE[:50, 0])


def textbook_mvmd(signals, n_modes, alpha, n_iterations):
    """Rehman and Aftab's algorithm 2, on the complex spectra of mirrored signals."""
    n = signals.shape[1]
    spectra = np.fft.rfft(np.c_[signals, signals[:, ::-1]])[:, :n]
    frequencies, centres = np.arange(n) / (2 * n), 0.5 * np.arange(n_modes) / n_modes
    modes = np.zeros((n_modes, *spectra.shape), complex)
    for k in list(range(n_modes)) * n_iterations:
        rest = spectra - modes.sum(axis=0) + modes[k]
        modes[k] = rest / (1 + alpha * (frequencies - centres[k]) ** 2)
        power = (np.abs(modes[k]) ** 2).sum(axis=0)
        centres[k] = frequencies @ power / power.sum()
    return np.fft.irfft(modes, 2 * n)[np.argsort(-centres), :, :n]


def test_mvmd_is_the_textbooks_and_on_one_series_vmd():
    table = NOISE[:101] * [1, 3, 0.5]
    found = pv.MVMD(4, alpha=300, tol=0, max_iterations=30, rescale=False).fit_transform(table)
    expected = textbook_mvmd(table.T, 3, 300, 30)
    assert_allclose(found.reshape(101, 3, 4)[:, :, :3], expected.T, atol=1e-9)
    assert_array_equal(pv.MVMD().fit_transform(table[:, :1]), pv.VMD().decompose(table[:, 0]))


def test_mvmd_aligns_modes_whatever_the_units():
    table = np.c_[TONES[:, 0] + TONES[:, 2], 1e6 * (TONES[:, 1] + TONES[:, 2])]
    assert_allclose(pv.MVMD(4).centre_frequencies(table), [0.21, 0.1, 0.03], atol=1e-4)
    sizes = pv.MVMD(4).fit_transform(table).std(axis=0).reshape(2, 4) / [[1], [1e6]] * 2**0.5
    assert_allclose(sizes, [[1, 0, 1, 0], [0, 1, 1, 0]], atol=0.02)


def test_windows_of_several_series_are_split_together(example, tmp_path):
    X, y = pv.make_supervised(example[:200], "power", lags=48, past=["ghi"], past_lags=48)
    windows = pv.WindowDecomposer(pv.MVMD(3), ["power", "ghi"], 2, keep_lags=0)
    found = windows.set_output(transform="pandas").fit_transform(X)
    origin = example.index.get_loc(X.index[30])
    own = pv.MVMD(3).fit_transform(example[["power", "ghi"]][origin - 47 : origin + 1])
    assert_allclose(found.iloc[30], own[:-3:-1].T.ravel(), atol=1e-8)
    assert list(found)[6:8] == ["ghi_imf1_lag0", "ghi_imf1_lag1"]

    model = make_pipeline(windows, Ridge()).fit(X, y)
    pv.save_model(model, tmp_path / "model.pvd")
    clear_cache()
    assert_array_equal(pv.load_model(tmp_path / "model.pvd").predict(X), model.predict(X))
    with pytest.warns(pv.LookAheadWarning):
        both = {"protocols": ["causal", "published"], "past": ["ghi"]}
        table = pv.compare({"m": model}, example[:500], **both).table.query("model == 'm'")
    assert dict(zip(table["protocol"], table["looks_ahead"], strict=True)) == {
        "causal": False,
        "published": True,
    }
    with pytest.warns(UserWarning, match="each series on its own"):
        windows.set_params(decomposer=pv.ExtendedDecomposer(pv.MVMD(2), 24)).fit(X)


@given(st.integers(25, 80), st.integers(1, 24))
def test_extension_is_the_last_periods_continuation(length, n_steps):
    signal = NOISE[:length, 0]
    following = signal[length - 24 :][:n_steps] + signal[-1] - signal[-25]
    expected = pv.MODWT(3).decompose(np.r_[signal, following])[:length]
    found = pv.ExtendedDecomposer(pv.MODWT(3), 24, n_steps=n_steps).decompose(signal)
    assert_allclose(found, expected, atol=1e-12)


def test_amplitude_and_frequency_of_a_modulated_tone():
    angles = 2 * np.pi * np.arange(1000) / 1000
    envelope, phase = 2 + np.cos(3 * angles), 100 * angles + 5 * np.sin(2 * angles)
    components = np.c_[envelope * np.cos(phase), np.sin(40 * angles)]
    assert_allclose(instantaneous_amplitude(components), np.c_[envelope, np.ones(1000)], atol=1e-9)
    expected = np.c_[0.1 + 0.01 * np.cos(2 * angles), np.full(1000, 0.04)]
    assert_allclose(instantaneous_frequency(components), expected, atol=1e-5)
