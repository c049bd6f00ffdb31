import importlib
import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import skops.io
from lightgbm import LGBMRegressor
from pandas.testing import assert_frame_equal
from scipy.stats import loguniform, randint
from sklearn import ensemble
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import pvdecomp as pv
from pvdecomp import ModelFileError, PVForecaster, load_model, save_model
from pvdecomp.forecasting._trusted import TRUSTED_TYPES
from pvdecomp.optimizers import SparrowSearch
from tests.plants import make_plant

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


def test_every_trusted_type_of_ours_is_still_importable():
    paths = [name.rsplit(".", 1) for name in TRUSTED_TYPES if name.startswith("pvdecomp")]
    assert all(hasattr(importlib.import_module(module), name) for module, name in paths)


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
        (archive(version=2), "newer.*Upgrade"),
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
