from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.linear_model import Ridge

from pvdecomp import DataWarning, FleetForecaster, Persistence, PVForecaster, backtest
from pvdecomp.evaluation import BacktestResult, FleetBacktestResult
from pvdecomp.report import verdict, write_report
from tests.plants import make_fleet

pytestmark = pytest.mark.usefixtures("short_training_in_module")

POWER = make_fleet(4, days=36, step="h").rename(columns={"p3": "<b>p3"})
POWER.iloc[-24 * 4 :, 1] /= 3  # clouds an hour apart are too unlike to prove a smaller loss
QUICK = FleetForecaster(2, estimator=Ridge(), max_rows=1000, random_state=0)


@pytest.fixture
def linear_own_models(monkeypatch):
    """Spare a test the default model's fit for each plant, which is most of a backtest's time."""
    linear = partial(PVForecaster, estimator=Ridge(), max_rows=300)
    monkeypatch.setattr("pvdecomp.evaluation._backtest._fleet.PVForecaster", linear)


@pytest.fixture(scope="module")
def result():
    with pytest.warns(DataWarning, match="p1: The plant fell behind its neighbours from"):
        return backtest(FleetForecaster(2, max_rows=2000, random_state=0), POWER)


def test_a_plants_own_model_is_what_its_own_backtest_gives(result):
    settings = {"adapt": True, "confidence_levels": None, "random_state": 0}
    found = result.plants["p2"].scores()["rmse"]
    own = backtest(PVForecaster(2, **settings), POWER["p2"], references=False)
    assert found["own model"] == pytest.approx(own.scores()["rmse"].item())
    references = backtest({"persistence": Persistence(2, **settings)}, POWER["p2"]).scores()["rmse"]
    assert len(references) == 4
    assert_allclose(found[references.index], references)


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


def made_up_plant(capacity, n_rows, models=("fleet", "persistence")):
    """Return a result whose errors and intervals are of no particular relation to the capacity."""
    rng = np.random.default_rng(n_rows)
    times = pd.date_range("2024-06-01 09:00", periods=n_rows, freq="min")
    outcomes = pd.DataFrame({"time": times, "lead": 1 + np.arange(n_rows) % 2, "daylight": True})
    outcomes["actual"] = capacity * rng.uniform(size=n_rows) ** np.sqrt(capacity)
    tables = []
    for model in models:
        forecast = outcomes["actual"] + np.sqrt(capacity) * rng.normal(0, 0.2, n_rows)
        tables.append(outcomes.assign(model=model, forecast=forecast))
    tables[0] = tables[0].eval("lower_90 = forecast - 0.3").eval("upper_90 = forecast + 0.3")
    return BacktestResult(pd.concat(tables, ignore_index=True), capacity, list(models[1:]))


@pytest.mark.parametrize("by", [None, "lead", "plant"])
def test_every_score_of_unlike_plants_is_scikit_learns_of_the_rows(by):
    plants = {"small": made_up_plant(1, 200), "large": made_up_plant(10, 90)}
    result = FleetBacktestResult(plants, None, [], {})
    rows = result.forecasts.assign(capacity=lambda t: t["plant"].map({"small": 1, "large": 10}))
    keys = {None: "model", "lead": ["model", "lead"], "plant": ["plant", "model"]}[by]
    scores = result.scores(by)
    assert len(scores) == rows.groupby(keys).ngroups
    for key, group in rows.groupby(keys):
        actual, forecast, capacity = group[["actual", "forecast", "capacity"]].to_numpy().T
        large = actual > 0.1 * capacity
        expected = {
            "rmse": metrics.root_mean_squared_error(actual, forecast),
            "mae": metrics.mean_absolute_error(actual, forecast),
            "bias": np.mean(forecast - actual),
            "nrmse": metrics.root_mean_squared_error(actual / capacity, forecast / capacity),
            "r2": metrics.r2_score(actual, forecast),
            "mape": metrics.mean_absolute_percentage_error(actual[large], forecast[large]),
            "qualification_rate": np.mean(np.abs(forecast - actual) < capacity / 4),
            "n": len(group),
        }
        assert scores.loc[key, list(expected)].to_dict() == pytest.approx(expected)


def test_coverage_is_the_mean_over_the_plants_of_their_rows():
    plants = {"small": made_up_plant(1, 200), "large": made_up_plant(10, 90)}
    result = FleetBacktestResult(plants, None, [], {})
    rows = result.forecasts.query("model == 'fleet'")
    held = rows["actual"].between(rows["lower_90"], rows["upper_90"]).groupby(rows["plant"]).mean()
    by_plant = result.coverage("plant").droplevel(["model", "level"])
    assert by_plant["coverage"].to_dict() == pytest.approx(held.to_dict())
    assert by_plant["width"].to_dict() == pytest.approx({"small": 0.6, "large": 0.06})
    assert_allclose(result.coverage().loc[("fleet", 0.9)], by_plant.mean())


def test_only_a_model_that_a_plant_lacks_is_left_out():
    down = made_up_plant(1, 50)
    down.forecasts["operation"] = "outage"
    plants = {"down": down, "up": made_up_plant(2, 60)}
    normal = FleetBacktestResult(plants, None, [], {}).scores(normal_only=True)
    assert_allclose(normal, plants["up"].scores())
    result = FleetBacktestResult({"new": made_up_plant(1, 40, ["fleet"])} | plants, None, [], {})
    assert result.scores().index.tolist() == ["fleet"] and result.scores()["n"].item() == 150
    skills = result.scores("plant")["skill_persistence"].xs("fleet", level="model")
    assert skills.isna().to_dict() == {"new": True, "down": False, "up": False}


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
@pytest.mark.usefixtures("quick_figures")
def test_plants_that_start_late_or_fall_silent(tmp_path, linear_own_models):
    power = POWER[["p2"]].assign(late=POWER["p0"][-170:] / 9, silent=POWER["p0"][:600] / 20)
    result = backtest(QUICK, power, refit="8D", stride=5)
    assert list(result.plants) == ["p2", "late"]
    assert {(one.plant, one.kind) for one in result.findings} >= {
        ("silent", "not_scored"),
        ("late", "not_compared"),
        (None, "partial_total"),
    }
    assert result.total.scores().index.tolist() == ["FleetForecaster"]
    write_report(result, tmp_path / "fleet.html")
    assert result.ranking()["daily_yield"].between(3, 9).all()
    assert result.plants["p2"].daily_energy().empty  # 2 hours from every fifth make no day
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
    for physical in ({"tilt": 30}, {"azimuth": 90}, {"shares": [1]}):
        with pytest.raises(ValueError, match="without other or physical models"):
            backtest(QUICK, POWER, **physical)
    with pytest.raises(ValueError, match="sites is for a FleetForecaster"):
        backtest(PVForecaster(2), POWER["p0"], sites={})


def test_a_reference_that_fails_is_an_error_and_no_short_history(monkeypatch, linear_own_models):
    def fail(self, frame):
        raise ValueError("A broken reference.")

    monkeypatch.setattr(Persistence, "fit", fail)
    fleet = FleetForecaster(1, estimator=Ridge(), confidence_levels=None, max_rows=200)
    with pytest.raises(ValueError, match="A broken reference"):
        backtest(fleet, POWER[["p0"]][: 24 * 10], origins=[POWER.index[24 * 9 + 9]])
