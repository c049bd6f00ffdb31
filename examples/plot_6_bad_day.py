"""
A plant under an export limit
=============================

When the grid limits a plant, a model that knows only the weather forecasts too much. We cap the
bundled plant at 2,000 W for three days, and tell the forecaster nothing.
"""

import warnings

import matplotlib.pyplot as plt

import pvdecomp as pv
from pvdecomp.report import ForecastDisplay

frame = pv.load_example()[:"2016-08-15"]
forecaster = pv.PVForecaster("2h", confidence_levels=[0.9], random_state=0)
forecaster.fit(frame[:"2016-08-09"])

limited = slice("2016-08-12", "2016-08-14")
frame.loc[limited, "power"] = frame.loc[limited, "power"].clip(upper=2000)

# %%
# Before each forecast, the plant is checked on the data up to the origin. A finding says what was
# noticed, since when, and what the forecast did about it.

for finding in forecaster.check(frame[:"2016-08-13 10:00"]):
    print(finding)

# %%
# ``predict`` also raises each finding as a ``DataWarning``, which we silence here. The forecasts
# two hours ahead stay under the limit once it has been detected, until a reading exceeds it.

shown = frame["2016-08-11":]
with warnings.catch_warnings(action="ignore", category=pv.DataWarning):
    forecasts = forecaster.predict(frame, origins=shown.index[:-8])
ForecastDisplay.from_predictions(forecasts, shown["power"], unit="W")
plt.show()
