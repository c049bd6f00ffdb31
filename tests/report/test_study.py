import io
import os
import pickle
import re
import shutil
import subprocess
from unittest import mock

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import image, pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import pvdecomp as pv
from pvdecomp import report
from pvdecomp.report._display import Display
from pvdecomp.report._methods import describe_methods

matplotlib.use("Agg")
ODD = "=R&D_1 <b> #2 {%} ~^\\ $α"
KINDS = [
    "Forecast",
    "LeadError",
    "Scatter",
    "ErrorBox",
    "Taylor",
    "Convergence",
    "Components",
    "Rank",
]
DISPLAYS = [getattr(report, f"{kind}Display") for kind in KINDS]


def smooth(X):
    return X.rolling(3, center=True, min_periods=1).mean()


@pytest.fixture(scope="module")
def result(example):
    tuned = pv.MetaheuristicSearchCV(Ridge(), {"alpha": [1e5, 1e7, 1e9]}, cv=pv.TailSplit())
    models = {
        ODD: pv.DecomposeEnsembleRegressor(tuned, pv.EMD(3), history="power"),
        "bands": pv.IntervalRegressor(cv=2),
        "smooth": make_pipeline(FunctionTransformer(smooth), Ridge()),
    }
    options = {"leads": [1, 4], "protocols": ["causal", "published"], "folds": 2, "window": 24}
    with pytest.warns(pv.LookAheadWarning):
        result = pv.compare(models, {"../新疆 & co": example[:1000]}, **options)
    return pickle.loads(pickle.dumps(result))


@pytest.fixture(scope="module")
def study(result, tmp_path_factory):
    """A study whose page has blank pictures: its PDFs show the same figures."""
    render = Display.render

    def render_only_pdf(display, image_format="png", **options):
        return render(display, image_format, **options) if image_format == "pdf" else b""

    folder = tmp_path_factory.mktemp("a") / "new"
    with mock.patch.object(Display, "render", render_only_pdf):
        return report.write_study(result, folder, title="新 & 100 %", proposed=ODD).parent


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def words(display):
    return " ".join(" ".join(one.get_text() for one in display.figure_.findobj(Text)).split())


@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_figure_fits_a_column_and_says_what_looks_ahead(result, kind):
    published = kind.from_comparison(result, protocol="published")
    assert "(looks ahead)" in words(published)
    figure = (display := kind.from_comparison(result)).figure_
    assert ("smooth (looks ahead)" in words(display)) == ("smooth" in words(display))
    figure.draw_without_rendering()
    inches = figure.get_tightbbox()
    assert figure.get_figwidth() == 3.5 and inches.x0 >= 0 and inches.x1 <= 3.5
    assert min(one.get_fontsize() for one in figure.findobj(Text) if one.get_text()) > 6


def test_lines_differ_in_more_than_colour(result):
    lines = report.LeadErrorDisplay.from_comparison(result).ax_.lines
    assert len({line.get_marker() for line in lines}) == len(lines) == 4
    assert_allclose(lines[0].get_ydata(), result.table.query("model == 'persistence'")["rmse"][:2])


def test_any_format_resolution_and_width(result, tmp_path):
    display = report.ForecastDisplay.of(result, models="bands", start="2016-07-10", steps=50)
    display.save(tmp_path / "a.png", dpi=200, width=4)
    assert image.imread(tmp_path / "a.png").shape[1] == 800
    assert image.imread(io.BytesIO(display._repr_png_())).shape[1] > 500
    assert display.render("svg").startswith(b"<?xml") and b"Type3" not in display.render("pdf")
    assert len(display.plot(pyplot.subplots()[1]).ax_.collections) == 1
    with pytest.raises(ValueError, match="lead must be one of '1', '4'"):
        report.TaylorDisplay.of(result, lead=2)


def test_taylors_geometry(result):
    display = report.TaylorDisplay.of(result, lead=4)
    x, y = display.positions().loc["bands"]
    actual, forecast = display.actual.to_numpy(), display.forecasts["bands"].to_numpy()
    assert np.hypot(x, y) == pytest.approx(forecast.std() / actual.std())
    assert x / np.hypot(x, y) == pytest.approx(np.corrcoef(actual, forecast)[0, 1])
    assert np.hypot(x - 1, y) == pytest.approx((forecast - actual).std() / actual.std())


def test_a_spectrum_peaks_at_its_frequency():
    times = pd.date_range("2024-06-01", periods=960, freq="15min")
    wave = pd.DataFrame({"imf1": 5 * np.sin(np.arange(960) / 96 * 3 * 2 * np.pi)}, times)
    x, y = report.ComponentsDisplay(wave, spectra=True).plot().ax_[1, 1].lines[0].get_data()
    assert (x[y.argmax()], y.max()) == pytest.approx((3, 5))


def test_the_files_of_a_study(study):
    tables = {path.stem for path in study.glob("tables/*.csv")}
    assert tables == {path.stem for path in study.glob("tables/*.tex")}
    assert tables >= {"summary", "by-lead", "by-weather", "by-fold", "intervals"}
    assert "by-plant" not in tables  # of one plant, it would repeat the summary
    assert tables >= {"gains", "settings"}
    page = (study / "index.html").read_text("utf-8")
    assert page.count("<img") == len(list(study.glob("figures/*.pdf"))) == 15
    assert all((study / link).exists() for link in re.findall('href="(.*?)"', page))
    assert "<b>" not in page and "=R&amp;D_1 &lt;b&gt;" in page
    for name in tables - {"splits", "models", "settings"}:
        table = pd.read_csv(study / "tables" / f"{name}.csv")
        assert "looks_ahead" in table and not table["model"].str.startswith("=").any()
        for one in (study / "tables" / f"{name}.tex").read_text("utf-8").split(r"\end{table}")[:-1]:
            assert "Published (looks ahead)" in one or re.search(
                "Causal protocol|protocol .looks ahead", one
            )
    methods = (study / "methods.txt").read_text("utf-8")
    for fact in (
        "2 folds",
        "seed 0",
        "only the 24 values",
        "smooth change",
        "Hippopotamus",
        "numpy",
    ):
        assert fact in methods


@pytest.mark.skipif(not (shutil.which("pdflatex") or os.getenv("NEEDS_LATEX")), reason="No LaTeX.")
def test_the_latex_compiles_and_fits_the_page(study):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "study.tex"]
    log = subprocess.run(command, cwd=study, capture_output=True, check=True).stdout
    assert b"Output written" in log and b"too large" not in log
    assert all(float(by) < 10 for by in re.findall(rb"Overfull .hbox .([\d.]+)", log))


def test_the_plainest_study_and_a_wrong_one(tmp_path):
    result = pv.compare(Ridge(), {"a/b": np.arange(200.0) % 7, "a b": np.ones(200)}, window=4)
    names = {path.stem for path in report.write_study(result, tmp_path).parent.glob("figures/*")}
    assert {"scatter-causal-1", "scatter-causal-2"} < names
    with pytest.raises(NotADirectoryError, match="Name a folder"):
        report.write_study(result, tmp_path / "index.html")
    with pytest.raises(TypeError, match="compare or reproduce"):
        report.write_study(result.table, tmp_path)


def test_a_model_that_looks_ahead_has_no_causal_rank(result):
    assert "smooth" not in result.friedman("causal").ranks
    assert "smooth" in result.friedman("published").ranks


def test_the_methods_say_what_was_decomposed_and_fed_back(example):
    whole = {"whole": pv.DecomposeEnsembleRegressor(Ridge(), pv.EMD(2))}
    causal = describe_methods(pv.compare(whole, example[:600], leads=4, strategy="recursive"))
    assert "targets of whole were decomposed as one" in causal and "its own forecasts" in causal
    assert "up to each origin" not in causal
    with pytest.warns(UserWarning):
        published = pv.compare(whole, example[:600], protocols="published")
    assert "Apart from the published decomposition, no model" in describe_methods(published)


@pytest.mark.skipif(not (shutil.which("pdflatex") or os.getenv("NEEDS_LATEX")), reason="No LaTeX.")
def test_wide_names_fit_the_page(example, tmp_path):
    models = {"CEEMDAN-HO-BiLSTM Δ≥°": Ridge(), "WOA-VMD-SVM without search": Ridge(1e9)}
    plants = {"Station A": example[:900], "电站 B": example[3000:3900]}
    table = pv.compare(models, plants, leads=[1, 4]).to_latex().replace("电站", "[U+7535][U+7AD9]")
    head = r"\documentclass{article}\usepackage[margin=2cm]{geometry}\begin{document}"
    (tmp_path / "t.tex").write_text(head + table + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log


def test_searches_are_named_as_their_components_and_take_no_models_colour(example):
    tuned = pv.MetaheuristicSearchCV(Ridge(), {"alpha": [1, 10]}, cv=pv.TailSplit())
    hybrid = pv.DecomposeEnsembleRegressor(["drop", tuned, tuned], pv.ATrous(3), history="power")
    result = pv.compare({"m": hybrid}, example[:400], window=8)
    lines = report.ConvergenceDisplay.from_comparison(result, proposed="m").ax_.lines
    assert [line.get_label() for line in lines] == ["imf2", "residue"]
    assert all(len(set(matplotlib.colors.to_rgb(line.get_color()))) == 1 for line in lines)
