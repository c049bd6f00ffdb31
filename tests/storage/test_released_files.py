"""Files that earlier releases wrote, with what they predicted then. Never regenerate them."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from pvdecomp import load_model, save_model
from tests.storage.released import TRUSTED, predictions

FOLDER = Path(__file__).parent / "files"
# The files of 0.1.0 and 0.2.0 are named by their format. 0.3.0 added types to format 2.
FILES = sorted(FOLDER.glob("*.pvd"))
# These adapt by fitting trees within a forecast. The last bit of a number, which differs between
# machines and library versions, can move a split. So they are held exactly only without adapting.
REFITTING = ("release_0_3_default", "release_0_3_fleet_default")
# Share of a row's highest bound. Scaling the data by 1 + 1e-15 moves a number by up to 0.02 of it.
REFITTING_TOLERANCE = 0.04


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_file_opens_predicts_as_it_did_and_can_be_saved_again(example, path, tmp_path):
    expected = pd.read_csv(path.with_suffix(".csv"))
    model = load_model(path, trusted=TRUSTED)
    save_model(model, tmp_path / "again.pvd", trusted=TRUSTED)
    for version in (model, load_model(tmp_path / "again.pvd", trusted=TRUSTED)):
        table = predictions(version, path.stem, example).reset_index(drop=True)
        table = table[expected.columns][: len(expected)]
        if path.stem in REFITTING:
            differences = (table - expected).abs().max(axis=1, skipna=False)
            assert (differences <= REFITTING_TOLERANCE * expected.max(axis=1)).all()
        else:
            assert_frame_equal(table, expected, rtol=1e-6, check_dtype=False)
        assert repr(clone(version)).startswith(type(version).__name__)
    if path.stem.startswith("format_"):  # these came before adapting and pre-training
        settings = model.get_params()
        assert not settings.get("adapt") and not settings.get("pretrained")
        assert not getattr(getattr(model, "plant_", None), "doubts_limits", False)


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
@pytest.mark.parametrize("name", REFITTING)
def test_without_adapting_a_file_predicts_exactly_as_it_did(example, name):
    expected = pd.read_csv(FOLDER / f"{name}_unadapted.csv")
    model = load_model(FOLDER / f"{name}.pvd").set_params(adapt=False)
    table = predictions(model, name, example).reset_index(drop=True)
    assert_frame_equal(
        table[expected.columns][: len(expected)], expected, rtol=1e-6, check_dtype=False
    )


@pytest.mark.parametrize(
    ("prefixes", "n_types"), [(("format_2",), 66), (("format_2", "release_0_3"), 83)]
)
def test_each_type_of_a_release_has_a_file(prefixes, n_types):
    types = set()
    for path in (path for path in FILES if path.stem.startswith(prefixes)):
        with zipfile.ZipFile(path) as members:
            types |= set(json.loads(members.read("manifest.json"))["types"])
    assert len(types) == n_types
