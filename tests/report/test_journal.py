"""What a journal asks of a study: the proposed model, units, settings, and figures that fit."""

import re
from dataclasses import replace
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import same_color
from matplotlib.text import Text
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.preprocessing import FunctionTransformer

import pvdecomp as pv
from pvdecomp import report
from pvdecomp._utils.latex import PaperTable
from pvdecomp.evaluation._compare._setup import as_source_code
from pvdecomp.report._display import PAGE_HEIGHT, PROPOSED_COLOUR, Display
from pvdecomp.report._figures import study_figures
from pvdecomp.report._methods import describe_methods
from pvdecomp.report._settings import split_into_parts
from pvdecomp.report._tables import in_pages

matplotlib.use("Agg")
LONG_NAMES = [
    f"CEEMDAN-HO-BiLSTM {k} without decomposition (ELMRegressor), whole window" for k in range(14)
]
OF_ALL_MODELS = [
    report.ForecastDisplay,
    report.LeadErrorDisplay,
    report.ScatterDisplay,
    report.ErrorBoxDisplay,
    report.TaylorDisplay,
    report.RankDisplay,
]


@pytest.fixture(scope="module")
def plant(example):
    frame = example[["power"]][:1000] / 1000
    frame.attrs = {}
    return frame


@pytest.fixture(scope="module")
def many(plant):
    """Fifteen models, of which the proposed one is the worst."""
    models = {name: Ridge(1 + 5 * k) for k, name in enumerate(LONG_NAMES)}
    return pv.compare(models | {"mine": Ridge(1e4)}, plant, leads=[1, 4], window=4)


@pytest.fixture(scope="module")
def by_day(plant):
    models = {"mine": Ridge(), "smart": pv.SmartPersistence()}
    scoring = {"daylight": True, "reference": "smart", "metrics": ["rmse", "nrmse", "mape"]}
    return pv.compare(models, plant, leads=4, confidence_levels=[], **scoring)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(Display, "render", lambda *arguments, **options: b"")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def texts_that_must_not_touch(figure):
    """Return the legend, and all titles, axes' labels and names of rows."""
    texts = [*figure.legends, *figure.texts]
    for ax in filter(lambda ax: ax.get_visible(), figure.axes):
        texts += [ax.title, ax.xaxis.label, ax.yaxis.label]
        texts += [one for one in ax.get_yticklabels() if re.search("[a-z]", one.get_text())]
    return [one for one in texts if not isinstance(one, Text) or one.get_text()]


def check_layout(figure):
    figure.draw_without_rendering()
    assert figure.get_figheight() <= PAGE_HEIGHT
    boxes = {one: one.get_window_extent() for one in texts_that_must_not_touch(figure)}
    page = figure.bbox.padded(1)
    assert [one for one, box in boxes.items() if page.count_contains(box.corners()) < 4] == []
    assert [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])] == []


@pytest.mark.parametrize("kind", OF_ALL_MODELS)
def test_fifteen_long_names_fit_a_page_with_the_proposed_model_and_units(many, kind):
    figure = kind.from_comparison(many, proposed="mine", unit="kW").figure_
    check_layout(figure)
    texts = figure.findobj(Text)
    assert any("mine (proposed)" in one.get_text() for one in texts)
    assert {one.get_text() for one in texts if one.get_fontweight() == "bold"} in (
        {"mine (proposed)"},
        {"(1)"},
    )
    has_unit = any("(kW)" in one.get_text() for one in texts)
    assert has_unit == (kind not in (report.TaylorDisplay, report.RankDisplay))


def test_taylors_legend_clears_its_label_across_two_columns(many):
    display = report.TaylorDisplay.of(many, models=LONG_NAMES[:3])
    display.width = 7
    check_layout(display.plot().figure_)


def test_a_table_of_long_names_goes_on_over_pages_with_each_rows_own_cells():
    pages = list(in_pages(PaperTable("", "Model", LONG_NAMES, {("", "Again"): LONG_NAMES})))
    assert len(pages) > 1 and [name for page in pages for name in page.rows] == LONG_NAMES
    assert all(page.columns["", "Again"] == page.rows for page in pages)


def test_many_components_fit_a_page():
    components = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 20)))
    assert report.ComponentsDisplay(components).plot().figure_.get_figheight() <= PAGE_HEIGHT


def test_the_proposed_line_is_its_own_errors_against_minutes(many):
    ax = report.LeadErrorDisplay.from_comparison(many, proposed="mine").ax_
    (line,) = (one for one in ax.lines if same_color(one.get_color(), PROPOSED_COLOUR))
    assert_allclose(line.get_xydata().T, [[15, 60], many.table.query("model == 'mine'")["rmse"]])
    assert len(ax.lines) == 16 and ax.get_xlabel() == "Lead (min)"
    assert {"persistence", "9 other models"} < set(ax.get_legend_handles_labels()[1])


def test_the_proposed_model_joins_the_chosen_ones_and_must_exist(many):
    display = report.ErrorBoxDisplay.of(many, models="persistence", proposed="mine")
    assert list(display.forecasts) == ["mine (proposed)", "persistence"]
    with pytest.raises(ValueError, match="proposed must be one of"):
        report.ErrorBoxDisplay.of(many, proposed="yours")


def test_a_study_has_no_figure_without_the_proposed_model(plant):
    tuned = pv.MetaheuristicSearchCV(Ridge(), {"alpha": [1, 10]}, cv=pv.TailSplit())
    rival = pv.DecomposeEnsembleRegressor(tuned, pv.MODWT(2), history="power")
    result = pv.compare({"rival": rival, "mine": Ridge()}, plant[:400], window=16)
    of_rival = {"convergence-1-causal", "components-1"}
    assert of_rival < set(dict(study_figures(result, None, "rival")))
    assert not of_rival & set(dict(study_figures(result, None, "mine")))
    with pytest.raises(ValueError, match="'mine' does not decompose"):
        report.ComponentsDisplay.of(result, proposed="mine")
    with pytest.raises(ValueError, match="'mine' has no search"):
        report.ConvergenceDisplay.of(result, proposed="mine")


def test_a_unit_for_each_plant_and_one_that_contradicts_the_data(plant, no_pictures, tmp_path):
    in_watts = 1000 * plant[:400]
    in_watts.attrs = {"unit": "W"}
    result = pv.compare(Ridge(), {"roof": in_watts, "farm": plant[400:800]}, window=4)
    report.write_study(result, tmp_path, unit={"farm": "MW"})
    assert "in W for roof and MW for farm" in (tmp_path / "tables/summary.tex").read_text("utf-8")
    units = pd.read_csv(tmp_path / "forecasts.csv").groupby("plant")["unit"].first()
    assert units.to_dict() == {"farm": "MW", "roof": "W"}
    assert report.ScatterDisplay.of(result, plant="farm").unit == ""  # the result is unchanged
    with pytest.warns(pv.DataWarning, match="converts nothing"):
        report.ScatterDisplay.of(result, unit="MW")
    with pytest.raises(ValueError, match="A key of unit"):
        report.ScatterDisplay.of(result, unit={"barn": "W"})


def test_gains_and_the_summary_are_those_of_the_forecasts(by_day, no_pictures, tmp_path):
    report.write_study(by_day, tmp_path, proposed="mine", unit="kW")
    rows = by_day.forecasts[by_day.forecasts["time"].isin(by_day.measured["time"])]
    rmse = ((rows["forecast"] - rows["actual"]) ** 2).groupby(rows["model"]).mean() ** 0.5
    gains = pd.read_csv(tmp_path / "tables/gains.csv", index_col="model")
    assert_allclose(gains["gain"], 1 - rmse["mine"] / rmse[gains.index])
    assert_allclose(gains["pvalue"], by_day.summary("mine")["pvalue"].drop("mine", level="model"))
    printed = (tmp_path / "tables/gains.tex").read_text("utf-8")
    (line,) = re.findall("^smart & .*", printed, re.MULTILINE)
    assert f"{100 * (1 - rmse['mine'] / rmse['smart']):.1f}" in line
    assert "Only daylight" in printed
    summary = (tmp_path / "tables/summary.tex").read_text("utf-8")
    for fact in ("in kW", "mine (proposed)", "RMSE & nRMSE & MAPE & Seconds"):
        assert fact in summary
    settings = pd.read_csv(tmp_path / "tables/settings.csv")
    assert set(settings["model"]) == {"mine", "smart"}
    assert set(settings.query("model == 'mine'")["setting"]) == set(Ridge().get_params())


def test_a_study_says_whether_the_night_counts(by_day, many):
    methods = describe_methods(by_day, "mine")
    for fact in ("row in daylight", "over that of smart", "The forecaster smart", "model is mine"):
        assert fact in methods
    assert "by night" not in methods and "Night is scored too" in describe_methods(many)
    assert report.TaylorDisplay.of(by_day).title.endswith("lead 4 (1 h), daylight only")
    assert report.TaylorDisplay.of(many).title.endswith("day and night")
    assert len(report.TaylorDisplay.of(by_day).actual) < by_day.forecasts["time"].nunique()


def test_a_reproduction_knows_its_proposed_model_and_unit(example, no_pictures, tmp_path):
    frame = example[:700].copy()
    frame.attrs = {"unit": "W"}
    result = pv.reproduce("yan", frame, budget="smoke", models=["ICEEMDAN-DHKELM"])
    assert list(report.ErrorBoxDisplay.of(result).forecasts) == ["persistence", "ICEEMDAN-DHKELM"]
    own = replace(result, paper=replace(result.paper, models=("ICEEMDAN-DHKELM",)))
    assert list(report.ErrorBoxDisplay.of(own, models="persistence").forecasts) == ["persistence"]
    report.write_study(own, tmp_path)
    assert set(pd.read_csv(tmp_path / "tables/gains.csv")["proposed"]) == {"ICEEMDAN-DHKELM"}
    assert set(pd.read_csv(tmp_path / "tables/summary.csv")["unit"]) == {"W"}


def test_settings_are_laid_out_part_by_part():
    code = "Search(model=Sum(parts=[VMD(alpha=2.0), EMD(n=3)]), space={'C': uniform(0, 1)})"
    assert [(part.heading, part.arguments) for part in split_into_parts(code)] == [
        ("Search", "model=Sum, space={'C': uniform(0, 1)}"),
        ("model = Sum", "parts=[VMD, EMD]"),
        ("model.parts = VMD", "alpha=2.0"),
        ("model.parts = EMD", "n=3"),
    ]
    assert split_into_parts("Step(func=<lambda>)")[0].heading == "Step(func=<lambda>)"


def test_a_measured_input_is_marked_wherever_its_model_appears(plant, no_pictures, tmp_path):
    with pytest.warns(pv.LookAheadWarning, match="current"):
        result = pv.compare(Ridge(), plant.assign(current=1.7 * plant["power"]), future=["current"])
    report.write_study(result, tmp_path, proposed="Ridge")
    assert (
        "Ridge (proposed, looks ahead)"
        in report.TaylorDisplay.of(result, proposed="Ridge").forecasts
    )
    for name in ("methods.txt", "tables/summary.tex", "tables/gains.tex"):
        assert "'current'" in (tmp_path / name).read_text("utf-8")
    assert "Ridge looks ahead" in (tmp_path / "tables/gains.tex").read_text("utf-8")
    assert "change with later rows" not in (tmp_path / "methods.txt").read_text("utf-8")


def test_a_proposed_model_that_equals_another_is_shown_by_that_row(plant):
    with pytest.warns(UserWarning, match="same model"):
        result = pv.compare({"first": Ridge(), "mine": Ridge()}, plant[:400], window=4)
    assert "'mine' equals 'first'" in describe_methods(result)
    assert (
        report.ScatterDisplay.of(result, proposed="mine").forecasts.columns[0] == "first (proposed)"
    )


def test_a_model_has_one_colour_in_all_figures(by_day):
    def drawn(kind):
        return kind.from_comparison(by_day, proposed="mine").ax_

    def colour_of_line(kind):
        return next(one for one in drawn(kind).lines if one.get_label() == "smart").get_color()

    colour = colour_of_line(report.TaylorDisplay)
    assert same_color(colour_of_line(report.ForecastDisplay), colour)
    (panel,) = (ax for ax in drawn(report.ScatterDisplay).flat if ax.get_title() == "smart")
    assert same_color(panel.collections[0].get_facecolor()[0, :3], colour)
    ranks = drawn(report.RankDisplay)
    place = [label.get_text() for label in ranks.get_yticklabels()].index("smart")
    assert same_color(ranks.containers[0][place].get_facecolor(), colour)


@pytest.mark.parametrize("daylight", [False, True])
def test_the_forecasts_are_of_one_whole_day_without_a_rivals_band(plant, daylight):
    models = {"mine": Ridge(), "bands": pv.IntervalRegressor(Ridge(), cv=2), "poor": Ridge(1e5)}
    result = pv.compare(models, plant, daylight=daylight, test_size=240)
    display = report.ForecastDisplay.from_comparison(result, proposed="mine")
    assert display.ax_.get_legend_handles_labels()[1] == ["mine (proposed)", "bands", "measured"]
    times = display.actual.index
    assert pd.Timedelta("11h") < times[-1] - times[0] < pd.Timedelta("16h")
    assert display.actual.notna().all()


def test_skill_is_explained_only_under_a_table_that_has_it(by_day):
    assert "Skill" not in by_day.to_latex() + by_day.to_latex(by="lead")
    assert "Skill is against smart" in by_day.to_latex(by="lead", metrics=["skill"])
    assert "Skill is against smart" in repr(by_day)


def test_settings_that_are_no_python_leave_the_others_readable():
    step = FunctionTransformer(lambda X: X, kw_args={"sizes": (3,), "thing": object()})
    (part,) = split_into_parts(as_source_code(step))
    assert part.settings["func"] == "'<lambda>'"
    assert part.settings["kw_args"] == "{'sizes': (3,), 'thing': '<object object>'}"


def test_a_trusted_column_is_named_in_the_methods_and_under_the_tables(plant):
    result = pv.compare(Ridge(), plant.assign(plan=plant["power"]), future="plan", trusted="plan")
    for text in (describe_methods(result), result.to_latex()):
        assert "not checked for look-ahead: 'plan'" in text
