import io
import json
import os
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from lightgbm import LGBMRegressor
from pandas.testing import assert_frame_equal
from scipy.stats import loguniform, randint
from sklearn import ensemble
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import pvdecomp as pv
from pvdecomp import ModelFileError, PVForecaster, load_model, save_model
from pvdecomp.optimizers import SparrowSearch
from pvdecomp.storage import _migrations, _types
from tests.plants import make_plant

pytestmark = pytest.mark.usefixtures("short_training_in_module")

PLANT = make_plant(12)[:-15]
HERE = Path(__file__).parent / "files"


def search(estimator, space):
    return pv.MetaheuristicSearchCV(
        estimator,
        space,
        optimizer=SparrowSearch(5),
        max_evaluations=3,
        cv=pv.TailSplit(),
        scoring=pv.metrics.get_scorer("rmse"),
    )


ESTIMATORS = [
    None,
    pv.BiLSTMRegressor(epochs=1),
    pv.FCNRegressor(epochs=1),
    pv.ARIMARegressor(),
    pv.IntervalRegressor(pv.BPRegressor(optimizer="hummingbird", max_evaluations=20)),
    pv.DecomposeEnsembleRegressor(
        search(pv.DHKELMRegressor(), {"C": loguniform(1, 9), "n_layers": randint(1, 3)}),
        pv.EntropyRegrouper(pv.CEEMDAN(4, n_trials=2), 2),
        history="power",
    ),
    make_pipeline(
        pv.CorrelationSelector(keep="power"),
        pv.WindowDecomposer(pv.VMD(2)),
        StandardScaler(),
        Ridge(),
    ).set_output(transform="pandas"),
    ensemble.HistGradientBoostingRegressor(max_iter=3),
    ensemble.RandomForestRegressor(3),
    ensemble.GradientBoostingRegressor(n_estimators=3),
    KNeighborsRegressor(),
    LGBMRegressor(n_estimators=3, verbose=-1),
]


def test_loaded_models_predict_exactly_the_same_in_a_new_process(tmp_path):
    models = [PVForecaster(2, past=["ghi"], estimator=one, lags=8) for one in ESTIMATORS]
    models.append(pv.ClimatologyPersistence(2))
    for k, model in enumerate(models):
        model.fit(PLANT).save(tmp_path / f"{k}.pvd")
    PLANT.to_parquet(tmp_path / "plant")
    code = f"""
import pandas, pvdecomp
for k in range({len(models)}):
    pvdecomp.load_model(f"{{k}}.pvd").predict(pandas.read_parquet("plant")).to_parquet(str(k))
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    for k, model in enumerate(models):
        assert_frame_equal(
            pd.read_parquet(tmp_path / str(k)), model.predict(PLANT), check_exact=True
        )
    refitted = PVForecaster.load(tmp_path / "5.pvd").fit(PLANT)
    assert 1 <= refitted.estimators_[0].estimators_[0].best_params_["C"] <= 9


def test_every_stored_type_is_where_the_list_says():
    assert all(_types.name_of(_types.class_named(name)) == name for name in _types.HOMES)
    assert set(_migrations.MIGRATIONS) <= set(_types.HOMES)


def archive(model=b"", version=1):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as members:
        manifest = {"format": "pvdecomp model", "format_version": version}
        members.writestr("manifest.json", json.dumps(manifest))
        members.writestr("model.skops", model)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no pvdecomp model"),
        (archive()[:-30], "cut short"),
        (skops.io.dumps(Ridge()), "no pvdecomp model"),
        (archive(version=3), "newer.*Upgrade"),
        (archive(b"junk"), "cannot be rebuilt"),
        (archive(skops.io.dumps(FunctionTransformer(os.getcwd))), "not trusted.*getcwd"),
    ],
    ids=range(6),
)
def test_bad_files_are_named(tmp_path, content, message):
    (tmp_path / "model").write_bytes(content)
    with pytest.raises(ModelFileError, match=message):
        load_model(tmp_path / "model")


def test_a_failed_save_keeps_the_old_file(tmp_path):
    path = tmp_path / "model"
    path.write_text("precious")
    model = make_pipeline(FunctionTransformer(lambda X: X), Ridge()).fit([[0], [1]], [0, 1])
    with pytest.raises(ModelFileError, match="lambda"):
        save_model(model, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "plant.pvd"
    frame = PLANT.copy()
    frame.attrs["unit"] = "kW"
    model = PVForecaster(pd.Timedelta("8h"), past=["ghi"], latitude=40, longitude=0, random_state=0)
    model.fit(frame, weather=PLANT[["nwp"]]).save(path)
    return path


def test_the_manifest_is_readable_and_types_have_no_paths(saved):
    with zipfile.ZipFile(saved) as members:
        manifest = json.loads(members.read("manifest.json"))
        assert b"pvdecomp." not in members.read("model.json")
    assert manifest["format_version"] == 2 and manifest["step"] == "1 h"
    assert manifest["columns"] == {"target": "power", "past": ["ghi"], "future": ["nwp"]}
    assert manifest["training"] == {"start": "2024-05-01T00:00:00", "end": "2024-05-12T08:00:00"}
    assert manifest["plant"]["unit"] == "kW" and manifest["types"]["SolarRidge"] == 1


def test_the_default_model_loads_without_skops_or_numba(saved):
    code = f"import sys, pvdecomp; pvdecomp.load_model({str(saved)!r}); "
    code += "sys.exit(bool({'skops', 'numba', 'sklearn.cluster'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_type_is_migrated_from_its_version_and_a_newer_one_refused(saved, monkeypatch, tmp_path):
    with monkeypatch.context() as later:
        later.setitem(
            _migrations.MIGRATIONS,
            "SolarFeatures",
            [lambda state: state.update(lags=state["lags"] + 1)],
        )
        load_model(saved).save(tmp_path / "later")
        assert load_model(tmp_path / "later").features_.lags == 5
    with pytest.raises(ModelFileError, match="'SolarFeatures' that is newer"):
        load_model(tmp_path / "later")


def test_any_changed_byte_is_harmless_or_named(tmp_path):
    path, X = tmp_path / "model", [[0.0], [1.0], [3.0]]
    save_model(model := pv.ELMRegressor(2).fit(X, [0, 1, 2]), path)
    content, n_named = path.read_bytes(), 0
    for position in range(0, len(content), 3):
        path.write_bytes(
            content[:position] + bytes([content[position] ^ 0xFF]) + content[position + 1 :]
        )
        try:
            assert (load_model(path).predict(X) == model.predict(X)).all()
        except ModelFileError as error:
            n_named += str(path) in str(error)
    assert n_named > len(content) / 6


@pytest.mark.parametrize("searcher", [pv.MetaheuristicSearchCV, GridSearchCV])
@pytest.mark.parametrize(
    "space",
    [
        {"decomposer": [pv.EMD(3), pv.VMD(3), "passthrough"]},
        {"estimator": [pv.ELMRegressor(3), make_pipeline(pv.BoostedTrees(2))]},
        {"estimator": [[Ridge(), pv.ELMRegressor(3)], [pv.ELMRegressor(3), Ridge()]]},
        {"decomposer": [pv.TunedDecomposer(pv.VMD(), {"n_components": range(2, 4)})]},
        {"estimator": [pv.BPRegressor(optimizer=SparrowSearch(5), max_evaluations=6, max_iter=1)]},
    ],
)
def test_a_search_over_our_own_objects_is_saved(searcher, space, tmp_path):
    X, y = pv.make_supervised(PLANT, lags=8)
    ensemble = pv.DecomposeEnsembleRegressor(Ridge(), pv.EMD(2), history="power")
    scorer = make_scorer(pv.metrics.rmse, greater_is_better=False)
    model = searcher(ensemble, space, cv=pv.TailSplit(), scoring={"rmse": scorer}, refit="rmse")
    save_model(model.fit(X, y), tmp_path / "model")
    loaded, column = load_model(tmp_path / "model"), f"param_{next(iter(space))}"
    assert (loaded.predict(X) == model.predict(X)).all()
    assert loaded.score(X, y) == model.score(X, y)
    assert repr(list(loaded.cv_results_[column])) == repr(list(model.cv_results_[column]))
    assert b"pvdecomp." not in zipfile.ZipFile(tmp_path / "model").read("model.skops")


def packed(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as stream:
        for name, member in members.items():
            stream.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("no manifest", "no pvdecomp model"),
        ("long manifest", "too large"),
        ("long member", "max_bytes"),
        ("packed twice", "max_bytes"),
        ("bzip2", "packed in another way"),
        ("false size", "damaged"),
    ],
)
def test_a_file_that_unpacks_to_much_more_is_refused_unread(kind, message, tmp_path, monkeypatch):
    monkeypatch.setattr("pvdecomp.storage._archive._ALWAYS_ALLOWED", 2**20)
    filler = bytes(40 * 2**20)
    manifest = {"manifest.json": json.dumps({"format": "pvdecomp model", "format_version": 2})}
    content = {
        "no manifest": lambda: packed({"model.json": filler}),
        "long manifest": lambda: packed({"manifest.json": filler}),
        "packed twice": lambda: packed(manifest | {"model.skops": packed({"schema.json": filler})}),
        "bzip2": lambda: packed({"manifest.json": filler[: 2**20]}, zipfile.ZIP_BZIP2),
    }.get(kind, lambda: packed(manifest | {"model.json": filler}))()
    if kind == "false size":
        content = content.replace(len(filler).to_bytes(4, "little"), (9).to_bytes(4, "little"))
    (tmp_path / "model").write_bytes(content)
    tracemalloc.start()
    with pytest.raises(ModelFileError, match=message):
        load_model(tmp_path / "model")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(filler) / 10


def test_a_model_of_mostly_zeros_opens_all_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("pvdecomp.storage._archive._ALWAYS_ALLOWED", 2**20)
    model = pv.ELMRegressor(2).fit([[0.0], [1.0]], [0, 1])
    model.padding_ = np.zeros(5 * 2**20)
    save_model(model, tmp_path / "model")
    assert len(load_model(tmp_path / "model").padding_) == 5 * 2**20
    with pytest.raises(ModelFileError, match="max_bytes"):
        load_model(tmp_path / "model", max_bytes=2**20)
