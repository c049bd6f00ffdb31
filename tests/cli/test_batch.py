import io
import os
import signal
from pathlib import Path

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin, get_task_stream
from numpy.testing import assert_array_equal
from scipy.stats import loguniform
from sklearn.base import clone

from pvdecomp import EMD, DecomposeEnsembleRegressor, ELMRegressor, MetaheuristicSearchCV
from pvdecomp.forecasting._fleet import _splitting
from tests.cli.flags import QUICK
from tests.plants import make_fleet, make_plant

PLANTS = "a.csv b.csv c.csv"
ONE_STEP = f"--horizon 1 --no-adapt {QUICK}"


@pytest.fixture
def batch(run):
    for seed, name in enumerate(PLANTS.split()):
        make_plant(12, seed=seed)[["power"]][:-15].to_csv(name)
    return run


@pytest.mark.usefixtures("short_training")
def test_a_bad_plant_is_reported_and_a_rerun_skips_what_is_done(batch):
    Path("b.csv").write_text("broken")
    first = batch(f"backtest {PLANTS} {ONE_STEP} --jobs 2 --format csv", 1)
    assert "Error: b: " in first.stderr and "1 of 3 plants failed" in first.stderr
    assert set(pd.read_csv(io.StringIO(first.stdout))["plant"]) == {"a", "c"}
    make_plant(12)[["power"]].to_csv("b.csv")
    assert "Skipping 2 of 3" in batch(f"backtest {PLANTS} {ONE_STEP} --jobs 1").stderr
    assert batch(f"backtest a.csv c.csv {ONE_STEP} --format csv").stdout == first.stdout
    assert "Skipping" not in batch(f"backtest a.csv c.csv --horizon 2 {QUICK} --jobs 1").stderr


@pytest.mark.usefixtures("short_training")
def test_fit_then_forecast_with_each_sites_settings(batch):
    Path("sites.csv").write_text("file,capacity,timezone\na.csv,10,\nb.csv,11,\nc.csv,,+01:00\n")
    fit = f"fit {PLANTS} --sites sites.csv --jobs 1 --output models {ONE_STEP}"
    batch(fit)
    Path("models/a.pvd").unlink()
    assert "Skipping 2 of 3" in batch(fit).stderr
    batch(f"forecast {PLANTS} --sites sites.csv --jobs 1 --model models --output all.csv")
    found = pd.read_csv("all.csv").groupby("plant")["time"].first()
    assert found.tolist() == ["2024-05-12T09:00:00"] * 2 + ["2024-05-12T09:00:00+01:00"]

    Path("sites.csv").write_text("file,capacity\na.csv,10\nb.csv,20\n")
    said = batch("forecast a.csv b.csv --sites sites.csv --jobs 1 --model models").stderr
    assert said.count("learnt with another capacity") == 1
    assert "b: The plant was learnt with another capacity" in said


class DieOnce(WorkerPlugin):
    """Kills the first worker that finishes a task, with its result and its queue."""

    def __init__(self, mark):
        self.mark = mark

    def transition(self, key, start, finish, **_):
        if start == "executing":
            try:
                self.mark.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as own,
    ):
        yield own


def test_a_batch_on_dask_equals_a_local_one_though_a_worker_dies(batch, client, tmp_path):
    command = f"forecast {PLANTS} {ONE_STEP} --no-resume --jobs 1 --format csv"
    expected = batch(command).stdout
    client.register_plugin(DieOnce(tmp_path / "died"))
    assert batch(f"{command} --scheduler {client.scheduler.address}").stdout == expected
    assert (tmp_path / "died").exists()


def test_searches_and_ensembles_on_dask_though_a_worker_dies(client, table, tmp_path):
    X, y = table[0].iloc[:300], table[1].iloc[:300]
    options = {"optimizer": "sparrow", "max_evaluations": 8, "population_size": 5, "cv": 2}
    search = MetaheuristicSearchCV(ELMRegressor(20), {"C": loguniform(0.1, 99)}, **options)
    model = DecomposeEnsembleRegressor(search, EMD(3), random_state=0)
    expected = clone(model).fit(X, y).predict(X)
    client.register_plugin(DieOnce(tmp_path / "died"))
    with joblib.parallel_config(backend="dask"):
        assert_array_equal(model.fit(X, y).predict(X), expected)
    assert (tmp_path / "died").exists()


def test_groups_of_neighbours_on_dask_equal_local_ones(run, client, monkeypatch):
    monkeypatch.setattr(_splitting, "MAX_GROUP_SIZE", 3)
    monkeypatch.setattr(_splitting, "_MIN_GROUP_SIZE", 2)
    make_fleet(4, days=9, step="h")[:-13].to_csv("homes.csv")
    command = "forecast homes.csv --fleet --horizon 1 --format csv"
    expected = run(f"{command} --jobs 1").stdout
    with get_task_stream(client) as tasks:
        assert run(f"{command} --scheduler {client.scheduler.address}").stdout == expected
    assert tasks.data
