"""
A paper in 15 lines
===================

Yan's ICEEMDAN-BWO-DHKELM has four steps. It selects weather inputs by Pearson's coefficient and
splits power into components with ICEEMDAN. For each component, beluga whale optimisation tunes a
deep hybrid kernel extreme learning machine. The components' forecasts are then summed.

Each step is an estimator, so the paper is a Pipeline. The search here is far smaller than the
paper's, so that it runs in seconds.
"""

from scipy.stats import loguniform, randint
from sklearn.pipeline import make_pipeline

import pvdecomp as pv

frame = pv.load_example().iloc[: 16 * 96]  # 16 days at 15 minutes
X, y = pv.make_supervised(frame, "power", lags=96, gap=3, past=["ghi", "temp_air"])  # 1 hour ahead

space = {"C": loguniform(0.1, 100), "width": loguniform(0.5, 50), "n_layers": randint(1, 3)}
budget = {"max_evaluations": 12, "population_size": 4, "cv": pv.TailSplit()}
learner = pv.MetaheuristicSearchCV(pv.DHKELMRegressor(), space, optimizer="beluga", **budget)
causal = {"history": "power", "keep_lags": 4, "random_state": 0}
ensemble = pv.DecomposeEnsembleRegressor(learner, pv.ICEEMDAN(5), **causal)
selector = pv.CorrelationSelector("pearson", threshold=0.4, keep="power", by_variable=True)
model = make_pipeline(selector.set_output(transform="pandas"), ensemble).fit(X[:-300], y[:-300])

# %%
# ``history="power"`` makes the model causal: each row's own day of lags is decomposed, so nothing
# after a forecast's origin can reach it. We test on the last three days, against persistence, which
# repeats the newest reading.

import matplotlib.pyplot as plt

test = X[-288:]
measured = y[-288:]
forecasts = {"persistence": test["power_lag0"], "ICEEMDAN-BWO-DHKELM": model.predict(test)}

figure, ax = plt.subplots(figsize=(9, 3.6), layout="constrained")
times = test.index.tz_localize(None).shift(1, "h")
ax.plot(times, measured, color="black", lw=0.8, label="measured")
for (name, forecast), colour in zip(forecasts.items(), ["silver", "tab:blue"], strict=True):
    error = pv.metrics.rmse(measured, forecast)
    ax.plot(times, forecast, color=colour, label=f"{name}, RMSE {error:.0f} W")
ax.set(ylabel="Power (W)", xticks=times[times.time == times[0].normalize().time()])
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()
