import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from pvdecomp import DataWarning, FleetForecaster, PVForecaster, backtest
from pvdecomp.report import verdict, write_report
from tests.plants import make_fleet

POWER = make_fleet(4, days=36, step="h").rename(columns={"p3": "<b>p3"})
POWER.iloc[-24 * 4 :, 1] /= 3  # clouds an hour apart are too unlike to prove a smaller loss
QUICK = FleetForecaster(2, estimator=Ridge(), max_rows=1000, random_state=0)


@pytest.fixture(scope="module")
def result():
    with pytest.warns(DataWarning, match="p1: The plant fell behind its neighbours from"):
        return backtest(FleetForecaster(2, max_rows=2000, random_state=0), POWER)


def test_a_plants_own_model_is_what_its_own_backtest_gives(result):
    own = backtest(PVForecaster(2, confidence_levels=None, random_state=0), POWER["p2"])
    expected, found = own.scores()["rmse"], result.plants["p2"].scores()["rmse"]
    assert found["own model"] == pytest.approx(expected["PVForecaster"])
    assert_allclose(found[own.references], expected[own.references])


def test_scores_over_all_plants_are_those_of_all_forecasts(result):
    table = result.forecasts.query("daylight").dropna(subset="actual")
    errors = table["forecast"] - table["actual"]
    for by, keys in ((None, "model"), ("lead", ["model", "lead"]), ("plant", ["plant", "model"])):
        expected = table.assign(square=errors**2).groupby(keys, observed=True)["square"].mean()
        found = result.scores(by)["rmse"]
        assert_allclose(found, np.sqrt(expected)[found.index])
    assert result.scores().loc["persistence", "skill_persistence"] == 0
    held = result.coverage("plant")["coverage"].xs(0.9, level="level").mean()
    assert result.coverage().loc[("FleetForecaster", 0.9), "coverage"] == pytest.approx(held)


def test_the_total_is_scored_against_the_sum(result):
    total, each = result.total.forecasts, result.forecasts
    sums = each.groupby(["model", "origin", "lead"], observed=True)["forecast"].sum()
    assert_allclose(
        total["forecast"], sums[pd.MultiIndex.from_frame(total[list(sums.index.names)])], rtol=1e-6
    )
    scored = result.total.scored
    assert_allclose(scored["actual"], POWER.sum(axis=1)[scored["time"]])


def test_the_ranking_the_verdict_and_the_page(result, tmp_path):
    ranking = result.ranking()
    assert ranking["nrmse"].is_monotonic_increasing
    assert ranking.loc["<b>p3", "gain"] > 0.05 > ranking.loc["p0", "gain"]
    assert list(ranking.index[ranking["days_behind"] > 0]) == ["p1"]
    assert ranking["daily_yield"].idxmin() == "p1"
    own = result.plants["p2"]
    tested = POWER["p2"][own.forecasts["origin"].min() :]
    expected = 24 * tested.mean() / own.capacity
    assert ranking.loc["p2", "daily_yield"] == pytest.approx(expected, rel=0.06)
    worth, behind, *_ = verdict(result)
    assert "lowers a plant's error" in worth and "p1 (" in behind
    write_report(result, path := tmp_path / "fleet.html", title="Homes")
    page = path.read_text(encoding="utf-8")
    assert "&lt;b&gt;p3" in page and "<b>" not in page and page.count("<img") == 3
    assert "<li>p1, until" in page and "4 plants" in repr(result)


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
def test_plants_that_start_late_or_fall_silent(tmp_path):
    power = POWER.iloc[:, [0, 2]].assign(late=POWER["p0"][-170:] / 9, silent=POWER["p0"][:600] / 20)
    result = backtest(QUICK, power, refit="8D", stride=5)
    assert list(result.plants) == ["p0", "p2", "late"]
    assert {(one.plant, one.kind) for one in result.findings} >= {
        ("silent", "not_scored"),
        (None, "partial_total"),
    }
    assert result.total.scores().index.tolist() == ["FleetForecaster"]
    write_report(result, tmp_path / "fleet.html")
    assert result.ranking()["daily_yield"].between(3, 9).all()
    assert result.plants["p0"].daily_energy().empty  # 2 hours from every fifth make no day
    power["silent"] *= 200
    result = backtest(QUICK, power, references=False, stride=5)
    assert result.total is None
    write_report(result, tmp_path / "fleet.html")
    assert "The total has no score" in (tmp_path / "fleet.html").read_text(encoding="utf-8")


def test_a_total_that_is_scored_on_few_days_says_so():
    power = POWER[["p0", "p2"]].assign(gone=POWER["<b>p3"][: -24 * 6])
    with pytest.warns(DataWarning) as caught:
        result = backtest(QUICK, power, start=power.index[-24 * 8], references=False)
    assert any("The total is scored on only 2" in str(one.message) for one in caught)
    assert result.ranking()["days_scored"].to_dict() == {"p0": 8, "p2": 8, "gone": 2}
    assert "on only 2 day(s)" in verdict(result)[-1]


def test_a_fleet_is_tested_alone():
    with pytest.raises(ValueError, match="A fleet is tested alone"):
        backtest([QUICK, PVForecaster(2)], POWER)
    with pytest.raises(ValueError, match="sites is for a FleetForecaster"):
        backtest(PVForecaster(2), POWER["p0"], sites={})
