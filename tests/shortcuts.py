"""Fixtures that spare a test work on which none of its assertions depends."""

import pytest

from pvdecomp.learners import DenseRegressor

N_TRAINING_STEPS = 20


@pytest.fixture
def no_leak_probe(monkeypatch):
    """Skip the 13 further forecasts by which compare looks for a leak after each fit."""
    monkeypatch.setattr("pvdecomp.evaluation._compare._case.uses_later_rows", lambda *_: False)


@pytest.fixture
def short_training(monkeypatch):
    """Train the forecasters' dense networks for a few steps, where accuracy plays no part."""
    fit = DenseRegressor.fit

    def fit_briefly(network, X, y, sample_weight=None):
        return fit(network.set_params(n_steps=N_TRAINING_STEPS), X, y, sample_weight)

    monkeypatch.setattr(DenseRegressor, "fit", fit_briefly)
