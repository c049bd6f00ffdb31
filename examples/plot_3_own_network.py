"""
Your own network in an ablation table
=====================================

Write a torch module that maps (batch, steps, channels), oldest step first, to (batch, outputs).
``TorchRegressor`` scales the data, seeds the training and stops it early. This example needs the
``neural`` extra.
"""

import matplotlib.pyplot as plt
from torch import nn

import pvdecomp as pv


class GatedNetwork(nn.Module):
    """One hidden layer, whose units a second layer switches on and off."""

    def __init__(self, n_steps, n_channels, n_outputs, width=32):
        super().__init__()
        hidden = nn.Linear(n_steps * n_channels, 2 * width)
        self.layers = nn.Sequential(nn.Flatten(), hidden, nn.GLU(), nn.Linear(width, n_outputs))

    def forward(self, sequences):
        """Forecast from each sequence."""
        return self.layers(sequences)


network = pv.TorchRegressor(GatedNetwork, module__width=16, epochs=20, batch_size=128)
hybrid = pv.DecomposeEnsembleRegressor(network, pv.MODWT(4), history="power", keep_lags=4)

# %%
# An ablation removes one part of a model to measure what that part contributes. ``compare`` makes
# two here: the network without decomposition on the same four lags, and on the whole day that the
# decomposer saw. Each model is fitted with three seeds, to forecast one hour ahead.

frame = pv.load_example().iloc[: 40 * 96]
result = pv.compare({"Hybrid": hybrid}, frame, leads=4, ablations=True, n_seeds=3, minimum=0)
summary = result.summary().loc["causal", 4]
summary[["rmse", "rmse_std", "skill", "pvalue", "significant"]].round(3)

# %%
# Each p-value tests a model against the best, and allows for the spread between seeds. Look at both
# ablations: a hybrid that beats only the first has gained from a longer history, and not from
# decomposition.

figure, ax = plt.subplots(figsize=(9, 2.6), layout="constrained")
ax.barh(summary.index, summary["rmse"], xerr=summary["rmse_std"], capsize=3)
ax.set_xlabel("RMSE (W), with its standard deviation over seeds")
ax.invert_yaxis()
plt.show()

# %%
# The same table, for a paper:

print(result.to_latex())
