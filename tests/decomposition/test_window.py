import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvdecomp import CEEMDAN, EEMD, EMD, ICEEMDAN, VMD, WindowDecomposer
from pvdecomp.decomposition import clear_cache


@pytest.mark.parametrize(
    "decomposer",
    [EMD(5), VMD(5), *(kind(5, n_trials=12, random_state=0) for kind in (EEMD, CEEMDAN, ICEEMDAN))],
)
def test_each_row_is_its_own_windows_decomposition(decomposer, table):
    X = table[0].iloc[:70]
    output = WindowDecomposer(decomposer, n_lags=2).set_output(transform="pandas").fit_transform(X)
    assert_array_equal(output[X.columns], X)
    for row in (0, 33, 69):
        components = decomposer.decompose(X.iloc[row, :48].to_numpy()[::-1])
        assert output["power_imf2_lag0"].iloc[row] == components[-1, 1]
        assert output["power_residue_lag1"].iloc[row] == components[-2, -1]


def test_threads_and_column_order_do_not_matter(table):
    X, decomposer = table[0].iloc[:100], ICEEMDAN(4, n_trials=12, random_state=0)
    expected = WindowDecomposer(decomposer).fit_transform(X)[:, -16:]
    clear_cache()
    found = WindowDecomposer(decomposer, n_jobs=2).fit_transform(X.iloc[:, ::-1])
    assert_array_equal(found[:, -16:], expected)


def test_a_window_with_a_gap_has_missing_components(table):
    X = table[0].iloc[:5].copy()
    X.iloc[2, 10] = np.nan
    added = WindowDecomposer(EMD(3)).fit_transform(X)[:, X.shape[1] :]
    assert np.isnan(added).all(axis=1).tolist() == [False, False, True, False, False]


def test_any_object_with_decompose_will_do(table):
    class Halves:
        def decompose(self, signal):
            return np.column_stack([signal / 2, signal / 2])

    output = WindowDecomposer(Halves(), n_lags=1).fit_transform(table[0])
    assert_allclose(output[:, -1], table[0]["power_lag0"] / 2)


def test_progress_is_shown_only_on_request(table, capsys):
    for progress in (False, True):
        clear_cache()
        WindowDecomposer(EMD(2), progress=progress).fit_transform(table[0])
        assert ("Decomposing" in capsys.readouterr().err) == progress


def test_an_unknown_series_lists_the_known_ones(table):
    with pytest.raises(ValueError, match="'wind_lag0'.*'power', 'ghi'"):
        WindowDecomposer(series="wind").fit(table[0])
