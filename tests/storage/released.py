"""What the model files of earlier releases were asked when they were written."""

import numpy as np
import pandas as pd

from pvdecomp import make_supervised
from pvdecomp.forecasting import forecast_views

ORIGINS = ["2016-08-15 09:00", "2016-09-13 13:00"]
# The function of a ZeroShotRegressor is foreign code.
TRUSTED = ["tests.storage.released.repeat_newest"]


def repeat_newest(windows, n_steps):
    return np.repeat(windows[:, -1:], n_steps, axis=1)


def as_fleet(example):
    """Return four plants of other sizes, whose clouds are partly the example's and partly late."""
    power = example["power"].resample("30min").mean()
    plants = {f"p{k}": (k + 1) * power + power.shift(48 * k) for k in range(4)}
    return pd.DataFrame(plants)


def predictions(model, name, example):
    """Return the table that is stored beside the file of that name."""
    if "fleet" in name:
        return fleet_predictions(model, name, example)
    if "table" not in name:
        frame = example.assign(nwp_ghi=example["ghi"], nwp_temp=example["temp_air"])
        weather = {"weather": example[["ghi", "temp_air"]]} if "physical" in name else {}
        return model.predict(frame, ORIGINS, **weather)
    X = make_supervised(example[:700], "power", lags=16, past=["ghi"])[0][500:520]
    table = pd.DataFrame({"forecast": model.predict(X)})
    if hasattr(model, "predict_interval"):
        table[["lower", "upper"]] = model.predict_interval(X)[1][:, :, 0]
    return table


def fleet_predictions(fleet, name, example):
    """Stack the forecasts of the plants, of which p3 is new, of their total and of its energy."""
    # 0.3.0 had a wrong clear sky at a call's last origin, so that one is at night.
    origins = ["2016-08-15 09:00", "2016-08-16 13:00", "2016-08-16 23:00"]
    weather = example[["ghi"]] if "weather" in name else None
    views = ["table", "total", "total_energy"]
    tables = forecast_views(fleet, as_fleet(example), views, origins, weather=weather).values()
    tables = [table.rename(columns={"energy": "forecast"}) for table in tables]
    return pd.concat([table.filter(regex="^(forecast|lower_|upper_)") for table in tables])
