"""
Comparing optimisers, with pruning
==================================

``MetaheuristicSearchCV`` tunes any estimator. One iteration costs a different number of fits in
each optimiser, so a fair comparison gives all the same number of evaluations.

Pruning makes each evaluation cheaper. Every candidate first learns from a sixteenth of the rows.
Only one in eight then learns from all of them.
"""

import matplotlib.pyplot as plt
from scipy.stats import loguniform, uniform

import pvdecomp as pv
from pvdecomp.report import ConvergenceDisplay

X, y = pv.make_supervised(pv.load_example().iloc[: 25 * 96], "power", lags=24, gap=3)
space = {"C": loguniform(0.01, 1e3), "width": loguniform(0.05, 50), "kernel_weight": uniform()}

errors = {}
for optimizer in ("hippopotamus", "sparrow", "beluga", "random"):
    search = pv.MetaheuristicSearchCV(
        pv.HKELMRegressor(),
        space,
        optimizer=optimizer,
        max_evaluations=60,
        population_size=8,
        prune="rows",
        scoring="neg_root_mean_squared_error",
        cv=pv.TailSplit(),
        random_state=0,
    ).fit(X, y)
    errors[optimizer] = -search.convergence_
    print(f"{optimizer}: {(search.cv_results_['share'] == 1).sum()} of 60 were fitted in full")

ConvergenceDisplay(errors, "Best validation RMSE (W)").plot()
plt.show()

# %%
# One seed cannot rank optimisers: another seed often changes the order. The benchmarks compare them
# over several seeds and tasks.
