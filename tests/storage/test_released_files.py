"""Files that earlier releases wrote, with what they predicted then. Never regenerate them."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from pvdecomp import load_model, make_supervised, save_model

FILES = sorted((Path(__file__).parent / "files").glob("*.pvd"))


def predictions(model, name, example):
    if "table" not in name:
        frame = example.assign(nwp_ghi=example["ghi"], nwp_temp=example["temp_air"])
        weather = {"weather": example[["ghi", "temp_air"]]} if "physical" in name else {}
        return model.predict(frame, ["2016-08-15 09:00", "2016-09-13 13:00"], **weather)
    X = make_supervised(example[:700], "power", lags=16, past=["ghi"])[0][500:520]
    table = pd.DataFrame({"forecast": model.predict(X)})
    if hasattr(model, "predict_interval"):
        table[["lower", "upper"]] = model.predict_interval(X)[1][:, :, 0]
    return table


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_file_opens_predicts_as_it_did_and_can_be_saved_again(example, path, tmp_path):
    expected, model = pd.read_csv(path.with_suffix(".csv")), load_model(path)
    save_model(model, tmp_path / "again.pvd")
    for one in (model, load_model(tmp_path / "again.pvd")):
        table = predictions(one, path.stem, example)
        assert_frame_equal(
            table[expected.columns][: len(expected)], expected, rtol=1e-6, check_dtype=False
        )
        assert repr(clone(one)).startswith(type(one).__name__)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_released_forecaster_neither_adapts_nor_is_pretrained(path):
    settings = load_model(path).get_params()
    assert not settings.get("adapt") and not settings.get("pretrained")
    assert not getattr(getattr(load_model(path), "plant_", None), "doubts_limits", False)


def test_format_2_has_a_file_for_each_of_its_66_types():
    types = set()
    for path in (path for path in FILES if path.stem.startswith("format_2")):
        with zipfile.ZipFile(path) as members:
            types |= set(json.loads(members.read("manifest.json"))["types"])
    assert len(types) == 66
