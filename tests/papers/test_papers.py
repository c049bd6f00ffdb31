import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import uniform
from sklearn.linear_model import Ridge
from sklearn.svm import SVR
from typer.testing import CliRunner

from pvdecomp import (
    ICEEMDAN,
    BiLSTMRegressor,
    BPRegressor,
    DecomposeEnsembleRegressor,
    LookAheadWarning,
    audit,
    make_supervised,
    metrics,
    reproduce,
)
from pvdecomp.cli import app
from pvdecomp.papers import PAPERS, _cost, forecast_period, liang, zeng
from pvdecomp.papers._experiment import Experiment, plan_paper
from pvdecomp.papers._periods import cut_periods
from tests.plants import make_plant

PLANT = make_plant(20, "30min")
MODELS = [(paper, name) for paper in PAPERS for name in PAPERS[paper].models]


@pytest.mark.parametrize("paper", PAPERS)
def test_each_paper_runs_end_to_end(paper, tmp_path, quick_figures):
    n_days = 20 if paper == "liang" else 12  # its Friedman test needs several days to test on
    PLANT[: 48 * n_days].to_csv(tmp_path / "plant.csv")
    line = f"reproduce {paper} {tmp_path}/plant.csv --budget smoke --jobs 1 --cache {tmp_path}"
    done = CliRunner().invoke(app, f"{line} --format csv")
    table = pd.read_csv(io.StringIO(done.stdout)).set_index(["protocol", "model"])
    for protocol in ("published", "causal"):
        assert list(table.loc[protocol].index) == ["persistence", *PAPERS[paper].models]
    assert (table["rmse"] >= table["mae"]).all() and (table["mae"] > 0).all()
    assert table.loc[("published", PAPERS[paper].models[-1]), "looks_ahead"]
    assert not table.loc["causal", "looks_ahead"].any()
    assert (table.loc["causal", "task"] == "forecast").all()
    assert table["task"].str.contains("known weather").any() == (paper in ("zeng", "yan"))

    shown = CliRunner().invoke(app, f"{line} --study {tmp_path}/study").stdout
    extras = {"zeng": "Coverage", "qu": "kernel_size", "liang": "Friedman", "yan": "by weather"}
    assert "LOOKS AHEAD" in shown and extras[paper] in shown
    assert (tmp_path / "study" / "figures" / "convergence-1-causal.pdf").exists()
    summary = pd.read_csv(tmp_path / "study" / "tables" / "summary.csv", index_col=[0, 2])
    assert np.allclose(summary["rmse"][table.index], table["rmse"])
    assert summary["looks_ahead"][table.index].equals(table["looks_ahead"])
    methods = (tmp_path / "study" / "methods.txt").read_text("utf-8")
    assert ("estimates power" in methods) == (paper in ("zeng", "yan"))


def test_plots_writes_a_few_figures(tmp_path, quick_figures):
    line = f"reproduce zeng --budget smoke --model AHA-BP --jobs 1 --cache {tmp_path}"
    assert CliRunner().invoke(app, f"{line} --plots {tmp_path}/figures").exit_code == 0
    assert (tmp_path / "figures" / "zeng-convergence-causal.png").exists()


@pytest.mark.parametrize(("paper", "name"), MODELS)
def test_audit_passes_the_causal_protocol_and_flags_the_published_one(paper, name, no_leak_probe):
    # compare's own probe for look-ahead forecasts a dozen more times, and audit never sees its
    # verdict. test_each_paper_runs_end_to_end checks that verdict for every model.
    model, frame = PAPERS[paper].make_model(name, "smoke"), PLANT[["power", "ghi"]][:260]

    def passes(protocol):
        return audit(
            lambda data: forecast_period(model, data, protocol, window=24), frame, frame.index[220]
        )

    assert passes("causal")
    if "EMD" in name:
        assert not passes("published")


def test_the_published_gain_is_look_ahead(example):
    frame = example[["power"]][:1500]
    model = DecomposeEnsembleRegressor(
        Ridge(), ICEEMDAN(6, n_trials=20, random_state=0), history="power", keep_lags=4
    )
    with pytest.warns(LookAheadWarning):
        published = forecast_period(model, frame, "published")
    plain, causal = (forecast_period(one, frame) for one in (Ridge(), model))
    actual = frame["power"].shift(-1)[plain.index]
    assert (
        metrics.skill(actual, published, plain) > 0.4 > 0.1 > metrics.skill(actual, causal, plain)
    )


def test_a_second_run_reuses_the_first_unless_told_not_to(tmp_path):
    line = f"reproduce zeng --budget smoke --model BP --jobs 1 --cache {tmp_path} --format csv"
    first, second, third = (CliRunner().invoke(app, line + end) for end in ("", "", " --no-resume"))
    assert first.stdout == second.stdout == third.stdout
    assert ["Reusing" in run.stderr for run in (first, second, third)] == [False, True, False]


def test_the_papers_budget_states_its_cost_first(monkeypatch, capsys):
    run = Experiment.run

    def only_rehearse(experiment, **options):
        return 1 / 0 if options else run(experiment)

    monkeypatch.setattr(Experiment, "run", only_rehearse)
    monkeypatch.setattr(_cost, "_seconds_to_fit", lambda *_: 60.0)
    monkeypatch.setattr(_cost.joblib, "cpu_count", lambda: 2)
    with pytest.raises(ZeroDivisionError):
        reproduce("qu", PLANT[:500], budget="paper", models=["SSA-FCN"], n_jobs=64)
    assert "Estimate: 501 trainings, about 8.4 hours with 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("paper", "name", "learner"),
    [
        ("liang", "SCC-CEEMDAN-HO-BiLSTM", BiLSTMRegressor),
        ("yan", "SVR", SVR),
        ("zeng", "EMD-AHA-BP", BPRegressor),
    ],
)
def test_the_estimate_counts_the_fits_of_the_real_run(
    paper, name, learner, monkeypatch, no_leak_probe
):
    chosen, fits, fit = PAPERS[paper], [], learner.fit
    models = {name: chosen.make_model(name, "smoke")}
    experiments, _ = plan_paper(chosen, models, cut_periods(PLANT[:300], chosen, 6))
    with monkeypatch.context() as patch:
        patch.setattr(learner, "fit", lambda *data, **more: fits.append(1) or fit(*data, **more))
        for experiment in experiments:
            experiment.run()
    monkeypatch.setattr(_cost, "_seconds_to_fit", lambda *_: 1000.0)
    alone, shared = (_cost.estimate(experiments, n_jobs) for n_jobs in (1, 16))
    assert alone.seconds / 1000 == pytest.approx(len(fits), abs=0.1)
    assert shared.seconds > 0.49 * alone.seconds  # two cases cannot keep sixteen workers busy


def test_one_data_set_alone_gives_its_rows_of_the_table():
    options = {"budget": "smoke", "models": ["LSTM"]}
    whole = reproduce("qu", PLANT, **options)
    last = list(whole.periods)[-1]
    alone = reproduce("qu", PLANT, periods=[last], **options).scores("period")
    assert list(alone["rmse"]) == list(whole.scores("period").query("period == @last")["rmse"])
    with pytest.raises(ValueError, match=f"periods.*{last}"):
        reproduce("qu", PLANT, periods=["Smarch"], **options)
    with pytest.raises(ValueError, match="periods is empty"):
        reproduce("qu", PLANT, periods=[], **options)


def test_zengs_network_depends_on_its_start(table):
    X, y = table
    scores = [zeng.make_model("BP", "quick", seed).fit(X, y).score(X, y) for seed in range(3)]
    assert min(scores) > 0.7 and np.ptp(scores) > 1e-3


def test_data_sets_are_the_papers_months_and_local_hours():
    year = make_plant(365, start="2023-01-01", longitude=120)
    names = [period.name for period in cut_periods(year, liang.PAPER, 30)]
    assert names == ["March", "June", "September", "December"]
    (december,) = cut_periods(year, zeng.PAPER, 31)
    assert set((december.frame.index.hour + 8) % 24) == set(range(7, 19))
    assert "nwp" not in december.frame
    assert np.isclose(
        december.frame["power"].sum(), year["power"]["2023-11-30 16:00":"2023-12-31 15:00"].sum()
    )


@pytest.mark.parametrize("name", ["SSA-BiLSTM", "HO-BiLSTM"])
def test_liangs_quick_budget_finishes_three_iterations(name):
    space = {"alpha": uniform(), "tol": uniform()}
    search = liang.make_model(name, "quick")
    search.set_params(estimator=Ridge(), param_distributions=space, prune=None)
    allowed = search.max_evaluations
    search.set_params(max_evaluations=allowed + 1).fit(*make_supervised(PLANT, "power", lags=4))
    assert search.cv_results_["generation"][allowed] > 3
