"""
Seeing the look-ahead
=====================

Many papers decompose a whole series, and only then split it into training and test. But a
component's value at one time depends on the samples after it. To see that, we decompose the same
morning twice: with the data known at 11:00, and with the rest of the day.
"""

import matplotlib.pyplot as plt
from sklearn.linear_model import Ridge

import pvdecomp as pv

frame = pv.load_example().iloc[: 30 * 96].tz_localize(None)
power = frame["power"]["2016-07-03":"2016-07-04"]
origin = "2016-07-04 11:00"
decomposer = pv.CEEMDAN(5, random_state=0)
views = {"with the whole day": power, "as known at 11:00": power[:origin]}

figure, axes = plt.subplots(3, sharex=True, figsize=(9, 5), layout="constrained")
for label, series in views.items():
    components = decomposer.decompose(series)
    shown = series.index >= "2016-07-04 04:00"
    hours = (series.index.hour + series.index.minute / 60)[shown]
    for ax, values in zip(axes, [series, components[:, 2], components[:, -1]], strict=True):
        ax.plot(hours, values[shown], label=label)
for ax, name in zip(axes, ["Power", "Component 3", "Residue"], strict=True):
    ax.axvline(11, color="black", lw=0.8)
    ax.set(ylabel=f"{name} (W)", xlim=(4, 20))
axes[0].legend(frameon=False)
axes[-1].set_xlabel("Hour of the day")
figure.align_ylabels()
plt.show()

# %%
# Up to 11:00 the power is the same, and the components are not. Those made with the whole day
# already bend towards the cloud that is to come, and a learner reads the future from that bend.
#
# ``compare`` measures how much this lowers the error. Its published protocol decomposes the whole
# series, and warns of the look-ahead. Its causal protocol decomposes only the day before each
# forecast.

hybrid = pv.DecomposeEnsembleRegressor(Ridge(), decomposer, history="power")
result = pv.compare({"CEEMDAN-Ridge": hybrid}, frame, leads=4, protocols=["causal", "published"])

errors = result.table.set_index(["model", "protocol"])["rmse"]
bars = {
    "Published protocol (looks ahead)": errors["CEEMDAN-Ridge", "published"],
    "Causal protocol": errors["CEEMDAN-Ridge", "causal"],
    "Persistence": errors["persistence", "causal"],
}
figure, ax = plt.subplots(figsize=(9, 2.2), layout="constrained")
drawn = ax.barh(list(bars), list(bars.values()), color=["tab:red", "tab:blue", "silver"])
ax.bar_label(drawn, fmt="%.0f", padding=3)
ax.set(xlabel="RMSE one hour ahead (W)", xlim=(0, 1.1 * max(bars.values())))
plt.show()

# %%
# Only the causal error is achievable in operation.
