"""The scores of groups of forecasts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp.metrics._point import error_scores

# The columns that name a run: one model's forecasts of one period, with all its folds.
RUN_KEYS = ["model", "protocol", "lead", "seed", "period"]
# The name of the reference forecast that every comparison includes.
PERSISTENCE = "persistence"
# The scores that are relative to a plant's capacity.
CAPACITY_METRICS = ("nrmse", "nmae", "accuracy", "qualification_rate")
# The scores of point forecasts that a user can choose, and those that are shown by default.
METRICS = ("rmse", "mae", "bias", "r2", "mape", "skill", *CAPACITY_METRICS)
DEFAULT_METRICS = ("rmse", "mae", "r2", "skill")
# The columns that say which targets MAPE covers.
MAPE_COLUMNS = ("mape_threshold", "mape_n")
# The columns of a table of scores that describe a run, and are therefore not averaged.
DESCRIPTIVE_COLUMNS = ("looks_ahead", "history", "n", *MAPE_COLUMNS)
# By default MAPE covers targets above this share of the largest, since it has no bound near zero.
_MAPE_THRESHOLD_SHARE = 0.1
# An interval is widened by this share of the largest value: at night a bound and the power are
# both 0 but for rounding.
_COVERAGE_ROUNDING_SHARE = 1e-9


class Scoring(NamedTuple):
    """What scores are relative to: the reference model's name, and two numbers for each plant.

    ``mape_thresholds`` has only those that the user set.
    """

    reference: str
    capacities: Mapping[str, float]
    mape_thresholds: Mapping[str, float]

    def mape_threshold(self, rows: pd.DataFrame) -> float:
        """Return the value up to which MAPE leaves targets out, for some rows of one plant."""
        plant = rows["plant"].iloc[0]
        if plant in self.mape_thresholds:
            return self.mape_thresholds[plant]
        targets = rows.drop_duplicates("time")["actual"]
        return _MAPE_THRESHOLD_SHARE * metrics.peak_without_spikes(targets)


def drop_repeated_times(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts without repeats: a time that several periods test keeps the first's."""
    return rows.drop_duplicates(["model", "protocol", "lead", "seed", "plant", "time"])


def flat_plants(rows: pd.DataFrame, reference: str) -> list[str]:
    """Return the plants on which the reference makes no error, so that no model has a skill."""
    of_reference = rows[rows["model"] == reference]
    misses = (of_reference["forecast"] - of_reference["actual"]).abs() > 0
    has_errors = misses.groupby(of_reference["plant"]).any()
    return list(has_errors.index[~has_errors])


def interval_level_names(rows: pd.DataFrame) -> list[str]:
    """Return the confidence levels of a table's intervals as its columns name them, like "90"."""
    return [name.removeprefix("lower_") for name in rows if name.startswith("lower_")]


def score_groups(rows: pd.DataFrame, keys: list[str], scoring: Scoring) -> pd.DataFrame:
    """Return a row of scores for each group of measured forecasts with equal ``keys``.

    The keys include the model, the seed, and the plant or the period. Skill is against the
    reference's mean RMSE over its seeds, where the other keys are the same.
    """
    # Folds and kinds of day share their plant's threshold, so that their MAPEs can be compared.
    scope = "period" if "period" in keys else "plant"
    thresholds = {name: scoring.mape_threshold(own) for name, own in rows.groupby(scope)}
    records = []
    for labels, group in rows.groupby(keys, sort=False):
        actual = group["actual"].to_numpy()
        threshold = thresholds[group[scope].iloc[0]]
        record = dict(zip(keys, labels, strict=True))
        record["looks_ahead"] = group["looks_ahead"].any()
        record |= error_scores(actual, group["forecast"], threshold)
        record |= {"mape_threshold": threshold, "mape_n": (np.abs(actual) > threshold).sum()}
        record |= _capacity_scores(group, record, scoring.capacities[group["plant"].iloc[0]])
        record |= {"skill": np.nan, "n": len(actual), "history": group["history"].max()}
        records.append(record | _interval_scores(group))
    table = pd.DataFrame(records)
    other_keys = [table[key] for key in keys if key not in ("model", "seed")]
    of_reference = table["rmse"].where(table["model"] == scoring.reference)
    by_seed = of_reference.groupby(other_keys, sort=False)
    # The mean of equal values may differ from them in the last bit.
    mean_rmse = by_seed.transform("mean").clip(by_seed.transform("min"), by_seed.transform("max"))
    return table.assign(skill=1 - table["rmse"] / mean_rmse.where(mean_rmse > 0))


def mean_scores_over_seeds(rows: pd.DataFrame, keys: list[str], scoring: Scoring) -> pd.DataFrame:
    """Return each group's scores averaged over seeds, and RMSE's standard deviation over them."""
    scores = score_groups(rows, [*keys, "seed"], scoring)
    runs = scores.drop(columns="seed").groupby(keys, sort=False)
    table = runs.mean().assign(**{name: runs[name].max() for name in DESCRIPTIVE_COLUMNS})
    table.insert(table.columns.get_loc("rmse") + 1, "rmse_std", runs["rmse"].std())
    return table


def _capacity_scores(
    group: pd.DataFrame, errors: dict[str, float], capacity: float
) -> dict[str, float]:
    """Return a group's scores relative to a capacity. A series of zeros has none."""
    if not capacity > 0:
        return dict.fromkeys(CAPACITY_METRICS, np.nan)
    qualified = metrics.qualification_rate(group["actual"], group["forecast"], capacity)
    return {
        "nrmse": errors["rmse"] / capacity,
        "nmae": errors["mae"] / capacity,
        "accuracy": 1 - errors["rmse"] / capacity,
        "qualification_rate": qualified,
    }


def _interval_scores(group: pd.DataFrame) -> dict[str, float]:
    """Return coverage, width and interval score at each level that a group has, and its CRPS."""
    actual = group["actual"].to_numpy()
    scores = {}
    for level in interval_level_names(group):
        lower = group[f"lower_{level}"].to_numpy()
        upper = group[f"upper_{level}"].to_numpy()
        if np.isnan(lower).any():  # this model has no intervals
            continue
        rounding = _COVERAGE_ROUNDING_SHARE * np.abs([actual, lower, upper]).max()
        scores[f"coverage_{level}"] = metrics.picp(actual, lower - rounding, upper + rounding)
        scores[f"width_{level}"] = float(np.mean(upper - lower))
        scores[f"interval_score_{level}"] = metrics.interval_score(
            actual, lower, upper, float(level) / 100
        )
    if scores and "crps" in group:
        scores["crps"] = group["crps"].mean()
    return scores
