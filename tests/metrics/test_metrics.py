import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats
from sklearn.model_selection import TimeSeriesSplit, cross_validate

from pvdecomp import IntervalRegressor, metrics

ACTUAL, FORECAST = [0, 2, np.nan, 4, 10], [1, 2, 50, 1, 14]  # errors 1, 0, -3, 4
ENDS = [0, 3, 0, 0, 5], [1, 4, 9, 4, 8]  # widths 1, 1, 4, 3; missed by 1 and 2


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("rmse", [FORECAST], 6.5**0.5),
        ("mae", [FORECAST], 2),
        ("r2", [FORECAST], 1 - 26 / 56),
        ("bias", [FORECAST], 0.5),
        ("mape", [FORECAST], (0.75 + 0.4) / 3),
        ("nrmse", [FORECAST, 10], 6.5**0.5 / 10),
        ("nmae", [FORECAST, 10], 0.2),
        ("accuracy", [FORECAST, 10], 1 - 6.5**0.5 / 10),
        ("qualification_rate", [FORECAST, 16], 0.75),
        ("skill", [FORECAST, [0] * 5], 1 - (26 / 120) ** 0.5),
        ("pinball_loss", [FORECAST, 0.9], (0.1 + 2.7 + 0.4) / 4),
        ("picp", ENDS, 0.5),
        ("pinaw", ENDS, 0.225),
        ("interval_score", [*ENDS, 0.8], (9 + 10 * 3) / 4),
    ],
)
def test_worked_examples(name, arguments, expected):
    assert getattr(metrics, name)(ACTUAL, *arguments) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("actual", "forecast", "message"),
    [
        ([np.nan], [1], "Every target"),
        ([1], [np.nan], "forecast is missing"),
        ([1], [1, 2], "shape"),
    ],
)
def test_what_cannot_be_scored_is_named(actual, forecast, message):
    with pytest.raises(ValueError, match=message):
        metrics.rmse(actual, forecast)


def test_every_metric_is_a_scorer_that_tolerates_missing_targets(table):
    X, y = table[0], table[1].mask(np.arange(len(table[1])) % 10 == 0)
    needs = dict.fromkeys(["nrmse", "nmae", "accuracy", "qualification_rate"], ("capacity", 5e3))
    needs["pinball_loss"] = ("quantile", 0.9)
    scoring = {
        name: metrics.get_scorer(name, **dict([needs[name]] if name in needs else []))
        for name in metrics.SCORER_NAMES
    }
    scores = cross_validate(IntervalRegressor(), X, y, scoring=scoring, cv=TimeSeriesSplit(2))
    positive = {name for name in scoring if (scores[f"test_{name}"] > 0).all()} - {"skill"}
    assert positive == {"r2", "accuracy", "qualification_rate", "picp"}
    assert np.isfinite(pd.DataFrame(scores)).all(axis=None)


def test_friedman_equals_scipy_and_the_published_critical_difference():
    errors = np.random.default_rng(0).random((14, 4)) + np.array([0, 0.1, 0.2, 2])
    result = metrics.friedman_test(pd.DataFrame(errors, columns=list("abcd")))
    assert result[:2] == pytest.approx(tuple(stats.friedmanchisquare(*errors.T)))
    assert result.ranks["d"] == 4
    assert result.critical_difference == pytest.approx(1.25, abs=0.005)  # Demšar 2006, k=4, N=14
    apart = (result.ranks["d"] - result.ranks) > result.critical_difference
    assert apart.equals(result.pairs["d"] < 0.05) and apart.any()


def test_diebold_mariano_equals_a_hac_regression():
    one, other = np.random.default_rng(0).normal(size=(2, 300))
    fitted = sm.OLS(one**2 - other**2, np.ones(300)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    result = metrics.diebold_mariano_test(np.zeros(300), one, other, max_lag=6)
    assert result.statistic == pytest.approx(fitted.tvalues[0] * (299 / 300) ** 0.5)
    assert metrics.diebold_mariano_test(np.zeros(300), one, one) == (0, 1)


def test_diebold_mariano_keeps_its_size_under_autocorrelation():
    errors = signal.lfilter([1], [1, -0.85], np.random.default_rng(0).normal(size=(300, 2, 1000)))

    def rejected(**options):
        tests = [metrics.diebold_mariano_test(np.zeros(1000), *pair, **options) for pair in errors]
        return np.mean([test.pvalue < 0.05 for test in tests])

    assert rejected() < 0.09 < 0.3 < rejected(max_lag=0)
