"""Every kind of forecaster, by every way in, does what the user states or refuses it."""

from contextlib import chdir
from copy import deepcopy
from dataclasses import replace
from functools import cache, wraps
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

from pvdecomp import DenseRegressor
from pvdecomp._utils.identity import Identity
from pvdecomp.evaluation import REFERENCES
from pvdecomp.exceptions import DataError
from pvdecomp.forecasting._models._solar import SolarModel
from pvdecomp.plant._plant import Plant
from tests.contract.forecasters import KINDS
from tests.contract.statements import FOR_PHYSICAL, STATEMENTS
from tests.contract.ways import WAYS, WAYS_BY_FLAGS, CommandError, expected

pytestmark = [
    pytest.mark.usefixtures("shared_fits", "empty_folder"),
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
# Cells with the same fitted model are neighbours, so that parallel workers seldom fit it twice.
CELLS = [
    (kind, way, statement)
    for kind, statement, way in product(KINDS, STATEMENTS, ["predict", *WAYS, *WAYS_BY_FLAGS])
    if KINDS[kind].flags or way not in WAYS_BY_FLAGS
]


def only_once(function):
    """Return a function that copies its earlier result when its arguments have the same content."""
    results = {}

    def remembering(*arguments, **options):
        key = Identity.of([arguments, options]).digest
        assert key is not None
        if key not in results:
            results[key] = deepcopy(function(*arguments, **options))
        return deepcopy(results[key])

    return remembering


@pytest.fixture(scope="module")
def shared_fits(short_training_in_module):
    """Learn only once from the very same rows, and score beside one reference of four."""
    fitted_network = only_once(DenseRegressor.fit)

    def fit_network(network, *rows, **options):
        vars(network).update(vars(fitted_network(network, *rows, **options)))
        return network

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SolarModel, "fit", staticmethod(only_once(SolarModel.fit)))
        patch.setattr(Plant, "measure", staticmethod(only_once(Plant.measure)))
        patch.setattr(DenseRegressor, "fit", wraps(DenseRegressor.fit)(fit_network))
        patch.setattr("typer.testing._get_command", cache(get_command))
        patch.setattr("pvdecomp.evaluation._backtest._references.REFERENCES", ONE_REFERENCE)
        patch.setattr("pvdecomp.operation._scoring.REFERENCES", ONE_REFERENCE)
        yield


@pytest.fixture
def empty_folder():
    """pytest's own tmp_path lists all earlier folders to number a new one, which is slow here."""
    with TemporaryDirectory() as folder, chdir(folder):
        yield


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
