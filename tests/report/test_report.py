import re
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from pvdecomp import EMD, BPRegressor, IntervalRegressor, SmartPersistence, backtest, report
from pvdecomp.report._html import last_days
from tests.plants import make_plant

pytestmark = pytest.mark.usefixtures("short_training_in_module")

matplotlib.use("Agg")
PLANT = make_plant(20)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return backtest({"$x^ <i>": SmartPersistence(3, random_state=0)}, PLANT)


def test_components():
    axes = report.ComponentsDisplay.from_estimator(EMD(3), PLANT["power"]).ax_
    assert [ax.get_ylabel() for ax in axes] == ["signal", "imf1", "imf2", "residue"]
    assert_allclose(axes[0].lines[0].get_ydata(), PLANT["power"], atol=1e-12)


def test_forecast_with_its_bands():
    model, origin = SmartPersistence(6).fit(PLANT), "2024-05-19 08:00"
    ax = report.ForecastDisplay.from_estimator(model, PLANT, origin, pyplot.subplots()[1]).ax_
    assert len(ax.collections) == 3
    assert_allclose(ax.lines[0].get_ydata(), model.predict(PLANT, origin)["forecast"])


def test_no_line_crosses_the_hours_without_a_forecast(result):
    table = result.forecasts
    mornings = replace(result, forecasts=table[table["origin"].dt.hour == 8])
    for line in last_days(mornings).plot().ax_.lines:
        times, values = (np.asarray(one) for one in line.get_data())
        drawn = ~np.isnan(values[1:] + values[:-1])
        assert drawn.any() and np.diff(times)[drawn].max() <= pd.Timedelta(hours=1)


def test_error_by_lead_with_a_name_that_looks_like_mathematics(result):
    display = report.LeadErrorDisplay.from_backtest(result)
    assert_allclose(display.ax_.lines[0].get_ydata(), 100 * result.scores("lead")["nrmse"][:3])
    assert display.render("svg").startswith(b"<?xml")


def test_the_three_densities_integrate_to_one(table):
    lines = report.ErrorDensityDisplay.from_estimator(IntervalRegressor().fit(*table)).ax_.lines
    assert_allclose(
        [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in lines], [1] * 3, atol=0.02
    )


def test_convergence_and_ranks(table):
    model = BPRegressor(optimizer="random", max_evaluations=30, max_iter=0).fit(*table)
    line = report.ConvergenceDisplay.from_estimator(model).ax_.lines[0]
    assert_allclose(line.get_ydata(), model.convergence_)
    ax = report.RankDisplay.from_errors(pd.DataFrame({"a": [3, 3], "b": [1, 1], "c": [2, 2]})).ax_
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c", "a"]


def test_the_page_is_self_contained_and_starts_with_the_verdict(result, tmp_path):
    report.write_report(result, tmp_path / "page.html", title="{{ 7 * 7 }}")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.index(report.verdict(result)[0]) < page.index("<h2>")
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 4
    assert "{{ 7 * 7 }}" in page and "<i>" not in page
