import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pvdecomp import CorrelationSelector

RNG = np.random.default_rng(0)
Y = RNG.normal(size=400)
STRENGTH = {"power_lag0": 0, "ghi_lag0": 3, "ghi_lag1": 0, "humidity_lead1": -1, "wind_lag0": 0.2}
X = pd.DataFrame({name: gain * Y + RNG.normal(size=400) for name, gain in STRENGTH.items()})


@pytest.mark.parametrize("method", ["spearman", "pearson"])
def test_coefficients_equal_scipys_despite_gaps_ties_and_constants(method):
    holed = X.round(1).mask(RNG.random(X.shape) < 0.1).assign(flat=2.0, empty=np.nan)
    correlate = getattr(stats, f"{method}r")
    expected = [correlate(holed[c].dropna(), Y[holed[c].notna()]).statistic for c in X]
    assert CorrelationSelector(method).fit(holed, Y).correlations_ == pytest.approx(
        [*expected, 0, 0]
    )


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, ["ghi_lag0", "humidity_lead1"]),
        ({"threshold": 0.8}, ["ghi_lag0"]),
        ({"k": 3}, ["ghi_lag0", "humidity_lead1", "wind_lag0"]),
        ({"k": 1, "keep": "power"}, ["power_lag0", "ghi_lag0"]),
        ({"k": 2, "by_variable": True}, ["ghi_lag0", "ghi_lag1", "humidity_lead1"]),
    ],
)
def test_selection(options, kept):
    assert CorrelationSelector(**options).fit(X, Y).get_feature_names_out().tolist() == kept


def test_an_unknown_name_to_keep_is_refused():
    with pytest.raises(ValueError, match="'pwer'.*'power'"):
        CorrelationSelector(keep="pwer").fit(X, Y)
