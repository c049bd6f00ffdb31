"""Each learner's error and fit time, and a kernel ELM's memory."""

import tracemalloc

import numpy as np
import torch
from common import load_plant, make_parser, show, timed

import pvdecomp
from pvdecomp import metrics


class Net(torch.nn.Module):
    """A user's own module."""

    def __init__(self, n_steps, n_channels, n_outputs, width=16):
        super().__init__()
        self.gru = torch.nn.GRU(n_channels, width, batch_first=True)
        self.head = torch.nn.Sequential(torch.nn.Dropout(0.1), torch.nn.Linear(width, n_outputs))

    def forward(self, sequences):
        return self.head(self.gru(sequences)[0][:, -1])


def accuracy(frame):
    X, y = pvdecomp.make_supervised(frame.iloc[: 31 * 96], "power", lags=24)
    train, test = next(pvdecomp.TailSplit(0.2).split(X))
    rows = {"persistence": {"R² in MW": metrics.r2(y.iloc[test], X["power_lag0"].iloc[test])}}
    names = [name for name in pvdecomp.learners.__all__ if name != "ZeroShotRegressor"]  # no fit
    models = {name: getattr(pvdecomp, name)(random_state=0) for name in names}
    own = models["TorchRegressor"].set_params(module=Net)
    models["the same, in an ensemble"] = pvdecomp.DecomposeEnsembleRegressor(
        own, pvdecomp.ATrous(3), history="power", keep_lags=4
    )
    for name, model in models.items():
        rows[name] = {}
        for label, unit in (("MW", 1), ("W", 1e6)):
            seconds = timed(model.fit, X.iloc[train] * unit, y.iloc[train] * unit)
            forecast = model.predict(X.iloc[test] * unit) / unit
            rows[name][f"R² in {label}"] = metrics.r2(y.iloc[test], forecast)
        rows[name] |= {"RMSE": metrics.rmse(y.iloc[test], forecast), "fit s": seconds}
    show(rows)


def kernel_memory(frame):
    power = frame[["power"]].dropna().to_numpy().ravel()
    X = np.lib.stride_tricks.sliding_window_view(np.resize(power, 35_096), 97)
    tracemalloc.start()
    seconds = timed(pvdecomp.HKELMRegressor(random_state=0).fit, X[:, :-1], X[:, -1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    show({"HKELM, 35,000 rows": {"s": seconds, "MB": peak / 1e6, "of exact": peak / 8 / 35e3**2}})


if __name__ == "__main__":
    plant = load_plant(make_parser(__doc__).parse_args().folder)
    for benchmark in (accuracy, kernel_memory):
        benchmark(plant)
