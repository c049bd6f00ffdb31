"""
Tomorrow's forecast
===================

Each morning at 08:00, an operator wants the next day's power and energy. That takes an archive of
past weather forecasts to learn from, and the current one to forecast with. Real ones come from
``read_weather`` or ``fetch_weather``.

The bundled plant has no weather forecasts, so this example **simulates** them: it blurs the
measured irradiance over three hours and gives each day a random error. The accuracy below
therefore says nothing about a real forecast's.
"""

import matplotlib.pyplot as plt
import numpy as np

import pvdecomp as pv
from pvdecomp.report import ForecastDisplay

frame = pv.load_example()
hourly = frame["ghi"].rolling("3h", center=True).mean().asfreq("1h")
daily_error = np.random.default_rng(0).lognormal(0, 0.15, len(hourly) // 24 + 1)
weather = (hourly * daily_error.repeat(24)[: len(hourly)]).to_frame("ghi")

# %%
# The forecaster gets the plant's power up to the morning of 27 September, and nothing later.

known = frame.loc[:"2016-09-27 08:00", ["power"]]
forecaster = pv.PVForecaster("tomorrow", issue_time="08:00", random_state=0)
forecast = forecaster.fit(known, weather=weather).predict(known, weather=weather)

measured = frame["power"]["2016-09-27":"2016-09-28"]
ForecastDisplay.from_predictions(forecast, measured, unit="W")
plt.show()

# %%
# The day's energy has its own intervals. They are narrower than the sums of the bands above,
# because the errors of a day's steps partly cancel.

energy = forecaster.predict_energy(known, weather=weather).iloc[0]
low, expected, high = energy[["lower_90", "energy", "upper_90"]] / 1000
print(f"Forecast: {expected:.1f} kWh, with a 90 % interval from {low:.1f} to {high:.1f}")
print(f"Measured: {measured['2016-09-28'].clip(lower=0).sum() / 4000:.1f} kWh")
