"""The scores of groups of forecasts."""

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp.metrics._point import error_scores
from pvdecomp.solar import day_types

# The columns that name a run: one model's forecasts of one period, with all its folds.
RUN_KEYS = ["model", "protocol", "lead", "seed", "period"]
# The name of the reference forecast that every comparison includes.
PERSISTENCE = "persistence"
# The columns of a table of scores that describe a run, and are therefore not averaged.
DESCRIPTIVE_COLUMNS = ("looks_ahead", "history", "n")
# MAPE covers targets above this share of the largest, since it has no bound near zero.
_MAPE_THRESHOLD_SHARE = 0.1
# Up to this share of the peak a reading is dark, which allows for a meter's offset at night.
_DARK_SHARE_OF_PEAK = 0.02
# A series is solar if over this share of it is dark: under 4 hours a day, for short summer nights.
_MIN_SHARE_OF_DARK_ROWS = 0.15
# With a longer step, a day has too few readings to show its weather.
_MAX_STEP_FOR_DAY_TYPES = pd.Timedelta(hours=3)
# An interval is widened by this share of the largest value: at night a bound and the power are
# both 0 but for rounding.
_COVERAGE_ROUNDING_SHARE = 1e-9


def drop_repeated_times(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts without repeats: a time that several periods test keeps the first's."""
    return rows.drop_duplicates(["model", "protocol", "lead", "seed", "plant", "time"])


def flat_plants(rows: pd.DataFrame) -> list[str]:
    """Return the plants on which persistence makes no error, so that no model has a skill."""
    persistence = rows[rows["model"] == PERSISTENCE]
    misses = (persistence["forecast"] - persistence["actual"]).abs() > 0
    has_errors = misses.groupby(persistence["plant"]).any()
    return list(has_errors.index[~has_errors])


def interval_level_names(rows: pd.DataFrame) -> list[str]:
    """Return the confidence levels of a table's intervals as its columns name them, like "90"."""
    return [name.removeprefix("lower_") for name in rows if name.startswith("lower_")]


def score_groups(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return a row of scores for each group of measured forecasts with equal ``keys``.

    The keys include the model. Skill is against the persistence whose other keys are the same.
    """
    records = []
    for labels, group in rows.groupby(keys, sort=False):
        actual = group["actual"].to_numpy()
        mape_threshold = _MAPE_THRESHOLD_SHARE * np.abs(actual).max()
        record = dict(zip(keys, labels, strict=True))
        record["looks_ahead"] = group["looks_ahead"].any()
        record |= error_scores(actual, group["forecast"], mape_threshold)
        record |= {"skill": np.nan, "n": len(actual), "history": group["history"].max()}
        records.append(record | _interval_scores(group))
    table = pd.DataFrame(records)
    is_reference = (table["model"] == PERSISTENCE) & (table["rmse"] > 0)
    other_keys = [table[key] for key in keys if key != "model"]
    reference_rmse = (
        table["rmse"].where(is_reference).groupby(other_keys, sort=False).transform("max")
    )
    return table.assign(skill=1 - table["rmse"] / reference_rmse)


def mean_scores_over_seeds(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return each group's scores averaged over seeds, and RMSE's standard deviation over them."""
    runs = score_groups(rows, [*keys, "seed"]).drop(columns="seed").groupby(keys, sort=False)
    table = runs.mean().assign(**{name: runs[name].max() for name in DESCRIPTIVE_COLUMNS})
    table.insert(table.columns.get_loc("rmse") + 1, "rmse_std", runs["rmse"].std())
    return table


def day_types_if_solar(power: pd.Series) -> pd.Series | None:
    """Return each time's type of day, or ``None`` without dates, nights or a short enough step."""
    if not isinstance(power.index, pd.DatetimeIndex):
        return None
    if power.index[1] - power.index[0] > _MAX_STEP_FOR_DAY_TYPES:
        return None
    dark = power.isna() | (power.abs() <= _DARK_SHARE_OF_PEAK * power.max())
    return day_types(power) if dark.mean() > _MIN_SHARE_OF_DARK_ROWS else None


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
