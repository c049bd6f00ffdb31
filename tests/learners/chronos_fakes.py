"""Stand-ins for the pipelines of chronos-forecasting 3.0, with their arguments and shapes.

The quantile q at step h is the newest known value, plus h times (q - 0.5) times ``spread``.
"""

import torch


class Config:
    name_or_path = "made-up/chronos"

    def to_json_string(self):
        return "{}"


class Network(torch.nn.Module):
    def __init__(self, spread=1.0):
        super().__init__()
        self.spread = torch.nn.Parameter(torch.tensor(spread), requires_grad=False)
        self.config = Config()
        self.batch_sizes = []
        self.eval()

    @property
    def dtype(self):
        return self.spread.dtype


class BoltPipeline:
    quantiles = tuple(k / 10 for k in range(1, 10))
    model_context_length = 2048

    def __init__(self, model=None):
        self.model = self.inner_model = model or Network()

    def predict(self, inputs, prediction_length=None):
        """Take a tensor (n_rows, window), and return (n_rows, n_quantiles, n_steps)."""
        assert isinstance(inputs, torch.Tensor) and inputs.ndim == 2
        self.model.batch_sizes.append(len(inputs))
        newest = torch.stack([row[~row.isnan()][-1] for row in inputs])
        offsets = torch.outer(
            torch.tensor(self.quantiles) - 0.5, torch.arange(prediction_length) + 1
        )
        return newest[:, None, None] + self.model.spread.float() * offsets

    def predict_quantiles(self, inputs, prediction_length, quantile_levels, **options):
        forecasts = self.predict(inputs, prediction_length, **options).swapaxes(1, 2)
        chosen = [self.quantiles.index(level) for level in quantile_levels]
        return forecasts[..., chosen], forecasts[..., self.quantiles.index(0.5)]


class Chronos2Pipeline(BoltPipeline):
    """It adds each covariate's known leads, or else its newest value.

    Like the package's later models, it shares information between rows unless told not to.
    """

    quantiles = (0.01, *(k / 20 for k in range(1, 20)), 0.99)
    model_context_length = 8192

    def predict(self, inputs, prediction_length=None, cross_learning=True):
        """Take a dict for each row, and return a list of (1, n_quantiles, n_steps)."""
        forecasts = super().predict(
            torch.stack([row["target"] for row in inputs]), prediction_length
        )
        for forecast, row in zip(forecasts, inputs, strict=True):
            past, future = row["past_covariates"], row["future_covariates"]
            assert set(future) <= set(past)
            assert all(values.shape == row["target"].shape for values in past.values())
            assert all(values.shape == (prediction_length,) for values in future.values())
            for name, values in past.items():
                forecast += future.get(name, values[-1]).nan_to_num()
        if cross_learning:
            forecasts = (forecasts + forecasts.mean(dim=0)) / 2
        return list(forecasts[:, None])

    def predict_quantiles(self, inputs, prediction_length, quantile_levels, **options):
        forecasts = [
            one.swapaxes(1, 2) for one in self.predict(inputs, prediction_length, **options)
        ]
        chosen = [self.quantiles.index(level) for level in quantile_levels]
        middle = self.quantiles.index(0.5)
        return [one[..., chosen] for one in forecasts], [one[..., middle] for one in forecasts]


class SamplingPipeline:
    """The first Chronos, which has no quantiles of its own."""

    inner_model = Network()

    def predict_quantiles(self, inputs, prediction_length, quantile_levels):
        raise AssertionError("It must be refused before it forecasts.")
