import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from pvdecomp import audit, clean
from tests.plants import make_plant

PLANT = make_plant()


def damaged():
    frame = PLANT.copy()
    frame.loc["2024-05-10 01:00", "power"] = -0.1
    frame.loc["2024-05-12 12:00", "power"] = 500
    frame.loc["2024-05-14 08:00":"2024-05-14 14:00", ["power", "ghi"]] = 3.0
    return frame.drop(frame.loc["2024-05-20 10:00":"2024-05-20 12:00"].index)


@pytest.mark.parametrize("capacity", [None, 10])
def test_every_change_is_in_the_summary(capacity):
    frame = damaged()
    cleaned, summary = clean(frame, capacity=capacity)
    assert_frame_equal(frame, damaged())
    counts = summary.set_index(["column", "problem"])["count"]
    assert counts["power"].to_dict() == {"negative": 1, "spike": 1, "stuck": 4, "gap": 3}
    assert counts["ghi", "stuck"] == 4
    assert cleaned["power"]["2024-05-12 12:00"] == frame["power"]["2024-05-12 11:00"]
    assert cleaned["power"]["2024-05-20"].isna().sum() == 2


def test_sound_data_and_clipping_are_left_alone():
    clipped = PLANT.assign(power=PLANT["power"].clip(upper=4))
    cleaned, summary = clean(clipped)
    assert summary.empty
    assert_frame_equal(cleaned, clipped)


def test_unlogged_nights_become_zero_only_on_request():
    days = PLANT[PLANT["power"] > 0]
    assert (clean(days)[0]["power"]["2024-05-03":].at_time("01:00") == 0).all()
    assert np.isnan(clean(days, fill=False)[0]["power"].at_time("01:00")).all()


def test_cleaning_is_causal():
    origins = ["2024-05-12 12:00", "2024-05-14 09:00", "2024-05-20 11:00"]
    assert audit(lambda frame: clean(frame)[0], damaged().asfreq("h"), origins)
