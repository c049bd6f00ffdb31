"""Scores for forecasts and intervals, and tests for comparing models.

Every score leaves out the entries whose target is missing, and pools several outputs.
"""

from ._chance import EFFECT_OF_A_SEED as EFFECT_OF_A_SEED
from ._chance import day_numbers as day_numbers
from ._chance import holm as holm
from ._chance import largest_pvalue as largest_pvalue
from ._chance import variances_of_mean as variances_of_mean
from ._comparison import DieboldMarianoResult, FriedmanResult, diebold_mariano_test, friedman_test
from ._interval import crps, interval_score, picp, pinaw, pinball_loss
from ._point import accuracy, bias, mae, mape, nmae, nrmse, qualification_rate, r2, rmse, skill
from ._point import peak_without_spikes as peak_without_spikes
from ._scorers import SCORER_NAMES, get_scorer

__all__ = [
    "SCORER_NAMES",
    "DieboldMarianoResult",
    "FriedmanResult",
    "accuracy",
    "bias",
    "crps",
    "diebold_mariano_test",
    "friedman_test",
    "get_scorer",
    "interval_score",
    "mae",
    "mape",
    "nmae",
    "nrmse",
    "picp",
    "pinaw",
    "pinball_loss",
    "qualification_rate",
    "r2",
    "rmse",
    "skill",
]
