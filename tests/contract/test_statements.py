"""Every kind of forecaster, by every way in, does what the user states or refuses it."""

from copy import deepcopy
from dataclasses import replace
from itertools import product

import joblib
import numpy as np
import pandas as pd
import pytest

from pvdecomp.evaluation import REFERENCES
from pvdecomp.exceptions import DataError
from pvdecomp.forecasting._models._solar import SolarModel
from tests.contract.forecasters import KINDS
from tests.contract.statements import FOR_PHYSICAL, STATEMENTS
from tests.contract.ways import WAYS, WAYS_BY_FLAGS, CommandError, expected

pytestmark = [
    pytest.mark.usefixtures("short_training_in_module", "shared_fits", "empty_folder"),
    pytest.mark.filterwarnings("ignore::pvdecomp.exceptions.DataWarning"),
]

ONE_REFERENCE = {"smart persistence": REFERENCES["smart persistence"]}
ALL = None  # in place of a list of kinds, ways or statements
SINGLE = ["default", "own estimator", "reference", "physical"]
TOTALS = ["predict_total", "predict_total_energy", "predict_total_schedule"]
# The kinds, ways and statements that are refused, and the error. The first row that fits counts.
REFUSALS = [
    (["physical"], ["command fit"], ALL, CommandError, "needs no fit"),
    (["physical", "fleet"], WAYS_BY_FLAGS, ["exclude"], CommandError, "--exclude"),
    (["physical", "fleet"], ALL, ["exclude"], TypeError, "argument 'exclude'"),
    (["physical", "fleet"], WAYS_BY_FLAGS, ["incumbent"], CommandError, "--incumbent"),
    (["reference", "physical", "fleet"], ALL, ["incumbent"], TypeError, "argument 'incumbents'"),
    (["physical"], ["command with a saved model"], ALL, CommandError, "PhysicalForecaster"),
    (["physical"], ["schedule for a cost"], ALL, DataError, "needs quantiles"),
    (["fleet"], ["energy manager"], ALL, TypeError, "one plant's forecaster"),
    # Only a fleet has a total, only a learner has sources to explain, and the physical model has
    # neither intervals nor a history to check.
    (SINGLE, TOTALS, ALL, AttributeError, "predict_total"),
    (["reference", "physical", "fleet"], ["explain"], ALL, AttributeError, "explain"),
    (["physical"], ["predict_quantiles", "check"], ALL, AttributeError, "quantiles|check"),
]
CELLS = [
    (kind, way, statement)
    for kind, way, statement in product(KINDS, ["predict", *WAYS, *WAYS_BY_FLAGS], STATEMENTS)
    if KINDS[kind].flags or way not in WAYS_BY_FLAGS
]


@pytest.fixture(scope="module")
def shared_fits():
    """Fit a regressor only once to the very same rows, and score beside one reference of four."""
    fit, models = SolarModel.fit, {}

    def fit_once(estimator, X, y, weights, seed):
        key = joblib.hash([estimator, list(X), X.to_numpy(), y.to_numpy(), weights, seed])
        if key not in models:
            models[key] = fit(estimator, X, y, weights, seed)
        return deepcopy(models[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SolarModel, "fit", fit_once)
        patch.setattr("pvdecomp.evaluation._backtest._references.REFERENCES", ONE_REFERENCE)
        patch.setattr("pvdecomp.operation._scoring.REFERENCES", ONE_REFERENCE)
        yield


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def are_same(actual, wanted):
    """Another unit or zone changes the rounding, by which a tree may split elsewhere."""
    if isinstance(wanted, set):
        return actual == wanted
    if isinstance(wanted, pd.Series | pd.DataFrame) and list(actual.index) != list(wanted.index):
        return False
    return np.allclose(actual, wanted, rtol=0, atol=1e-3 * np.max(wanted))


def check_predict(kind, statement):
    """The forecast is the right one, and without the statement it would not have been."""
    wanted = statement.effect(expected(kind, statement.equivalent))
    assert are_same(expected(kind, statement.situation), wanted)
    if statement.fields:
        assert not are_same(expected(kind, statement.withheld), wanted)


def check_cell(kind, way, statement):
    if way == "predict":
        changes = FOR_PHYSICAL.get(statement, {}) if kind == "physical" else {}
        check_predict(KINDS[kind], replace(STATEMENTS[statement], **changes))
    else:
        run = (WAYS | WAYS_BY_FLAGS)[way]
        actual, wanted = run(KINDS[kind], STATEMENTS[statement].situation)
        assert are_same(actual, wanted)


@pytest.mark.parametrize(("kind", "way", "statement"), CELLS)
def test_a_statement_is_followed_or_refused(kind, way, statement):
    cell = kind, way, statement
    for *names, error, message in REFUSALS:
        if all(listed is ALL or name in listed for name, listed in zip(cell, names, strict=True)):
            with pytest.raises(error, match=message):
                check_cell(*cell)
            return
    check_cell(*cell)
