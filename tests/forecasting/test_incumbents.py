"""A forecaster gains from the forecasts that its user has, and does without those that fail."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from sklearn.linear_model import Ridge

import pvdecomp as pv
from pvdecomp import report
from pvdecomp.forecasting._incumbents._consensus import regress
from pvdecomp.weather import join_weather, split_weather, with_issue_times
from tests.plants import make_plant

pytestmark = [
    pytest.mark.usefixtures("short_training_in_module"),
    pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning"),
]

HOUR = pd.Timedelta(hours=1)
POWER = make_plant(56)["power"]
RNG = np.random.default_rng(0)
GOOD = POWER * RNG.normal(1, 0.1, len(POWER))
PLANT = pd.DataFrame(
    {"power": POWER, "good": GOOD, "fair": 1.2 * POWER * RNG.normal(1, 0.2, len(POWER))}
)
NOISE = pd.Series(RNG.uniform(0, 10, len(POWER)), POWER.index)
TRAINED, FAILS = 30 * 24, 36 * 24
MORNINGS = POWER.index[TRAINED + 8 : -48 : 24]
A_WEEK_LATER = MORNINGS[POWER.index[FAILS + 7 * 24] < MORNINGS]


def forecaster(incumbents=None, **settings):
    settings = {"confidence_levels": [0.9], "random_state": 0} | settings
    return pv.PVForecaster("tomorrow", incumbents=incumbents, **settings)


def rmse(table):
    return np.sqrt(np.mean((table["forecast"].to_numpy() - POWER[table["time"]].to_numpy()) ** 2))


def as_runs(values):
    """Return an incumbent whose values for each day are issued at 06:00 on the day before."""
    return with_issue_times(values.to_frame("good"), values.index.normalize() - 18 * HOUR)


@pytest.fixture(scope="module")
def alone():
    return forecaster().fit(PLANT[:TRAINED])


@pytest.fixture(scope="module")
def with_one():
    return forecaster(["good"]).fit(PLANT[:TRAINED])


@pytest.fixture(scope="module")
def with_two():
    return forecaster(["good", "fair"], confidence_levels=None).fit(PLANT[:TRAINED])


def test_the_forecast_is_about_as_good_as_its_incumbent_with_narrower_intervals(alone, with_one):
    ours, plain = with_one.predict(PLANT, MORNINGS), alone.predict(PLANT, MORNINGS)
    theirs = rmse(ours.assign(forecast=GOOD[ours["time"]].to_numpy()))
    assert rmse(ours) < 1.05 * theirs < 0.5 * rmse(plain)
    assert (ours["upper_90"] - ours["lower_90"]).sum() < 0.6 * (
        plain["upper_90"] - plain["lower_90"]
    ).sum()
    lit = ours[ours["forecast"] > 1]
    assert (
        POWER[lit["time"]].set_axis(lit.index).between(lit["lower_90"], lit["upper_90"]).mean()
        > 0.85
    )


def test_incumbents_are_weighted_by_their_errors_and_their_bias_is_removed(with_two):
    # Independent errors of 10 % and 20 % call for weights of 4 to 1, less the second's bias.
    assert_allclose(with_two.vote_.weights, [0.8, 0.2 / 1.2], atol=0.1)
    table = with_two.predict(PLANT, MORNINGS)
    assert table["forecast"].sum() == pytest.approx(POWER[table["time"]].sum(), rel=0.02)


@pytest.mark.parametrize(
    ("failure", "kind"),
    [
        (np.nan, "incumbent_gap"),
        (0.0, "bad_incumbent"),
        (NOISE, "bad_incumbent"),
        (1000 * GOOD, "bad_incumbent"),
    ],
    ids=["stops", "zeros", "noise", "another unit"],
)
def test_a_failed_incumbent_is_reported_and_costs_nothing_after_a_week(
    alone, with_one, failure, kind
):
    frame = PLANT.assign(good=GOOD.mask(GOOD.index >= GOOD.index[FAILS], failure))
    table = with_one.predict(frame, A_WEEK_LATER)
    assert_allclose(table["forecast"], alone.predict(PLANT, A_WEEK_LATER)["forecast"])
    assert any(finding.kind == kind and finding.warns for finding in table.attrs["findings"])


def test_a_failed_incumbent_is_trusted_again_after_good_days_and_not_after_unmeasured_ones(
    alone, with_one
):
    days = np.arange(len(POWER)) // 24
    failed = PLANT.assign(
        good=GOOD.mask(days >= 30, 1.5 * NOISE**3 / 100), power=POWER.mask(days // 6 == 7)
    )
    origin = POWER.index[49 * 24 + 8]
    forecasts = [model.predict(failed, origin)["forecast"] for model in (with_one, alone)]
    assert_allclose(*forecasts)
    mended = PLANT.assign(good=GOOD.mask(days // 6 == 6, NOISE))
    assert rmse(with_one.predict(mended, origin)) < 0.7 * rmse(alone.predict(mended, origin))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (GOOD / 2, r"too little energy. It has (49|50)"),
        (GOOD.shift(), r"late. Its days are [56]\d min"),
    ],
)
def test_an_incumbent_in_another_unit_or_on_another_clock_is_reported(with_one, values, message):
    assert not [one for one in with_one.check(PLANT, MORNINGS[-1]) if "incumbent" in one.kind]
    findings = with_one.check(PLANT.assign(good=values), MORNINGS[-1])
    assert any(re.search(message, finding) and finding.warns for finding in findings)


def test_the_other_incumbent_serves_when_one_has_gone_bad(alone, with_two):
    frame = PLANT.assign(good=GOOD.mask(GOOD.index >= GOOD.index[FAILS], NOISE))
    error = rmse(with_two.predict(frame, A_WEEK_LATER))
    assert error < 0.8 * rmse(alone.predict(PLANT, A_WEEK_LATER))


def test_an_incumbent_that_was_always_noise_does_no_harm(alone):
    frame = PLANT.assign(good=NOISE)
    table = (
        forecaster(["good"], confidence_levels=None).fit(frame[:TRAINED]).predict(frame, MORNINGS)
    )
    assert rmse(table) < 1.02 * rmse(alone.predict(PLANT, MORNINGS))


def test_a_forecast_needs_neither_later_readings_nor_the_other_origins(with_one):
    origin = MORNINGS[15]
    blind = PLANT.assign(power=POWER.mask(POWER.index > origin))
    among_all = with_one.predict(PLANT, MORNINGS).query("origin == @origin")
    assert_allclose(with_one.predict(blind, origin).iloc[:, 3:], among_all.iloc[:, 3:], atol=1e-9)


def test_a_run_counts_from_its_issue_and_the_audit_shows_that(with_one):
    frame, runs, origin = PLANT[["power"]], as_runs(GOOD), MORNINGS[3]
    in_time = with_one.predict(frame, origin, weather=runs)
    too_early = with_one.predict(frame, origin - 3 * HOUR, weather=runs)
    assert rmse(in_time) < 0.6 * rmse(too_early)
    assert any("issued after the origin" in finding for finding in too_early.attrs["findings"])
    assert pv.audit(with_one, frame, MORNINGS[[3]] - 3 * HOUR, weather=runs)
    assert pv.audit(with_one, PLANT, MORNINGS[[3]])

    def takes_every_run(data, weather):
        return with_one.predict(data, origin - 3 * HOUR, weather=weather.droplevel("issued"))

    assert not pv.audit(takes_every_run, frame, [origin - 3 * HOUR], weather=runs)


def test_a_measurement_as_an_incumbent_is_too_good():
    model = forecaster(["good"], confidence_levels=None).fit(PLANT.assign(good=POWER)[:TRAINED])
    assert "too_good" in [finding.kind for finding in model.findings_]


def test_an_explanation_has_a_part_for_the_incumbents(with_one):
    table = with_one.explain(PLANT, MORNINGS[2]).set_index(["origin", "time", "lead"])
    assert_allclose(table.drop(columns="forecast").sum(axis=1), table["forecast"], atol=1e-9)
    assert table["incumbents"].abs().sum() > table["recent_days"].abs().sum()


@pytest.mark.parametrize(
    ("settings", "frame", "message"),
    [
        ({"incumbents": ["absent"]}, PLANT, "'absent' is no column"),
        ({"incumbents": ["good"], "future": ["good"]}, PLANT, "List it once"),
        ({"incumbents": ["power"]}, PLANT, "List it once"),
        ({"incumbents": ["good"]}, PLANT.astype({"good": str}), "must hold numbers"),
    ],
)
def test_wrong_incumbents_are_refused(settings, frame, message):
    with pytest.raises(pv.DataError, match=message):
        forecaster(**settings).fit(frame)


def test_sources_with_and_without_issue_times_share_one_table():
    weather = make_plant(56, "30min")[["nwp"]]
    parts, rest = split_weather(join_weather([weather, as_runs(GOOD)], None), ["good"])
    for found, given in ((rest, weather), (parts["good"], as_runs(GOOD))):
        assert found.index.tolist() == given.index.tolist()
        assert_allclose(found, given)


def test_much_evidence_outweighs_the_prior_and_none_leaves_it():
    X = RNG.uniform(size=(400, 3))
    y, prior = X @ [0.9, -0.2, 0.3] + RNG.normal(0, 0.1, 400), np.array([0.5, 0.5, 0.0])
    assert_allclose(regress(X, y, np.ones(400), 10**9, prior, 2), nnls(X, y)[0], atol=1e-4)
    assert_allclose(regress(X[:2], y[:2], np.ones(2), 1, prior, 2), prior)


@pytest.mark.usefixtures("quick_figures")
def test_a_backtest_compares_where_the_incumbent_has_values_and_says_when_we_lose(tmp_path):
    # It is perfect from the test's start, which the model cannot know, and has a gap.
    vendor = NOISE.mask(NOISE.index >= MORNINGS[0], POWER * 1.01).mask(NOISE.index >= MORNINGS[9])
    model = forecaster(["vendor"], estimator=Ridge(), inputs="solar", confidence_levels=None)
    result = pv.backtest(model, PLANT.assign(vendor=vendor), start=MORNINGS[0], references=False)
    ours = result.scored.query("model != 'vendor'")
    shared = ours[ours["time"] < MORNINGS[9]]
    row = result.against_incumbents().loc["vendor"]
    assert row["rmse"] == pytest.approx(rmse(shared))
    assert row["covered"] == pytest.approx(len(shared) / len(ours))
    assert result.scores()["skill_vendor"].iloc[0] == pytest.approx(row["gain"])
    assert result.references == ["vendor"] and not result.simple_rules
    assert report.verdict(result)[0].startswith("The forecast loses to vendor: its error is")
    report.write_report(result, tmp_path / "report.html")
    assert "forecasts that you already have" in (tmp_path / "report.html").read_text("utf-8")


def test_a_comparison_gives_a_forecaster_its_incumbents():
    settings = {"estimator": Ridge(), "inputs": "solar", "confidence_levels": None}
    models = {
        "with": pv.PVForecaster(incumbents="good", **settings),
        "without": pv.PVForecaster(**settings),
    }
    table = pv.compare(models, PLANT[:TRAINED], leads=6, trusted="good").table.set_index("model")
    assert table["rmse"]["with"] < 0.7 * table["rmse"]["without"]
