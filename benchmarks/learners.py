"""Each learner's error and fit time, stacks, corrections, and a kernel ELM's memory."""

import tracemalloc

import numpy as np
import torch
from common import PLANTS, load_plant, make_parser, show, timed
from sklearn.linear_model import Ridge

import pvdecomp
from pvdecomp import metrics

# The settings and the stacks of docs/hybrids.md.
CAUSAL = {"history": "power", "keep_lags": 4, "random_state": 0}
STACKS = (
    ["tcn", "bigru", "attention"],
    ["cnn", "bilstm", "attention"],
    ["transformer", "gru", "dense"],
)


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


def against_persistence(models, frame, **options):
    """Print each model's RMSE as a share of persistence's, in the last fifth of a month."""
    table = pvdecomp.compare(models, frame.iloc[: 31 * 96], leads=[1, 4], **options).table
    rmse = table.pivot_table("rmse", "model", "lead", sort=False)
    show((rmse / rmse.loc["persistence"]).add_prefix("lead ").to_dict("index"))


def stacks(frame):
    models = {
        "-".join(layers): pvdecomp.SequenceRegressor(layers, hidden_size=16, epochs=10)
        for layers in STACKS
    }
    models["the first, on CEEMDAN"] = pvdecomp.DecomposeEnsembleRegressor(
        models["tcn-bigru-attention"], pvdecomp.CEEMDAN(3, n_trials=10), **CAUSAL
    )
    against_persistence(models, frame)


def corrections(frame):
    def corrected(name, model):
        arima = pvdecomp.ARIMARegressor((1, 0, 3))
        bands = pvdecomp.DecomposeEnsembleRegressor(arima, pvdecomp.VMD(3), history="error")
        return {
            name: model,
            "corrected by ridge": pvdecomp.ErrorCorrectionRegressor(model, Ridge()),
            "corrected by ARIMA": pvdecomp.ErrorCorrectionRegressor(model, arima),
            "corrected by VMD and ARIMA": pvdecomp.ErrorCorrectionRegressor(model, bands, 24),
        }

    hybrid = pvdecomp.DecomposeEnsembleRegressor(Ridge(), pvdecomp.VMD(4), **CAUSAL)
    against_persistence(corrected("ridge on VMD", hybrid), frame)
    if future := [column for column in frame if column.startswith("nwp_")]:
        models = corrected("ridge on the weather forecast", Ridge())
        against_persistence(models, frame, future=future, lags=0)


def kernel_memory(frame):
    power = frame[["power"]].dropna().to_numpy().ravel()
    X = np.lib.stride_tricks.sliding_window_view(np.resize(power, 35_096), 97)
    tracemalloc.start()
    seconds = timed(pvdecomp.HKELMRegressor(random_state=0).fit, X[:, :-1], X[:, -1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    show({"HKELM, 35,000 rows": {"s": seconds, "MB": peak / 1e6, "of exact": peak / 8 / 35e3**2}})


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (accuracy, stacks, corrections, kernel_memory)}
    parser = make_parser(__doc__)
    parser.add_argument("--only", choices=benchmarks)
    parser.add_argument("--plant", choices=PLANTS, default="pvod07")
    arguments = parser.parse_args()
    plant = load_plant(arguments.folder, arguments.plant)
    for name in [arguments.only] if arguments.only else benchmarks:
        benchmarks[name](plant)
