"""What stands in for a capacity that was not given, and that it is named."""

import numpy as np
import pytest

from pvdecomp import Persistence, backtest
from pvdecomp.evaluation import Site, find_outcomes
from pvdecomp.report import LeadErrorDisplay, verdict
from tests.plants import make_plant

pytestmark = pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")

PLANT = make_plant(12)[["power"]]


def run(frame, **options):
    return backtest(Persistence(2, confidence_levels=None, **options), frame, references=False)


@pytest.mark.parametrize(
    ("rows", "value"), [([9], 1e6), ([9], 20), ([9, 10], 50), ([-60], 20), ([], 0)]
)
def test_no_spike_becomes_the_capacity(rows, value):
    frame = PLANT.copy()
    frame.iloc[rows] = value
    assert run(frame).capacity == PLANT["power"].max()


def test_a_new_plants_spike_is_not_scored_and_its_sparse_readings_are():
    frame = PLANT[:72].copy()
    frame.iloc[9] = 1e6
    frame.iloc[::2] = np.nan
    outcomes = find_outcomes(frame, Site(), None, may_be_new=True)
    assert outcomes["actual"].equals(frame["power"].mask(frame["power"] == 1e6))
    assert outcomes["daylight"].sum() > 15


@pytest.mark.parametrize(
    ("capacity", "words"), [(10, "10.0, the given capacity"), (None, ", the cleaned peak")]
)
def test_the_capacity_is_named_beside_its_shares(capacity, words):
    result = run(PLANT, capacity=capacity)
    assert words in repr(result) and words in " ".join(verdict(result))
    assert words in LeadErrorDisplay(result).plot().ax_.get_ylabel()
