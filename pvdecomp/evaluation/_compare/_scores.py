"""The scores of groups of forecasts."""

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp.metrics._point import error_scores
from pvdecomp.solar import day_types

KEYS = ["model", "protocol", "lead", "seed", "period"]
PERSISTENCE = "persistence"
LABELS = ("looks_ahead", "history", "n")
_DARK, _LEAST_DARK_SHARE = 0.02, 0.15


def once(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep one forecast of a time that several periods test: that of the first."""
    return rows.drop_duplicates([*KEYS[:-1], "plant", "time"])


def flat_plants(rows: pd.DataFrame) -> list[str]:
    """Return the plants on which persistence makes no error, so that no model has a skill."""
    simple = rows[rows["model"] == PERSISTENCE]
    errs = ((simple["forecast"] - simple["actual"]).abs() > 0).groupby(simple["plant"]).any()
    return list(errs.index[~errs])


def levels_of(rows: pd.DataFrame) -> list[str]:
    """Return the intervals' levels as the columns name them, such as ``"90"``."""
    return [name.removeprefix("lower_") for name in rows if name.startswith("lower_")]


def score_runs(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return a row for each group of measured forecasts. The keys include the model."""
    found = []
    for labels, group in rows.groupby(keys, sort=False):
        actual = group["actual"].to_numpy()
        scores = dict(zip(keys, labels, strict=True)) | {"looks_ahead": group["looks_ahead"].any()}
        scores |= error_scores(actual, group["forecast"], 0.1 * np.abs(actual).max())
        scores |= {"skill": np.nan, "n": len(actual), "history": group["history"].max()}
        found.append(scores | _interval_scores(group))
    table = pd.DataFrame(found)
    simple = table["rmse"].where((table["model"] == PERSISTENCE) & (table["rmse"] > 0))
    others = [table[key] for key in keys if key != "model"]
    return table.assign(
        skill=1 - table["rmse"] / simple.groupby(others, sort=False).transform("max")
    )


def over_seeds(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Score each seed's run of each group. Return the means, and the spread of RMSE."""
    runs = score_runs(rows, [*keys, "seed"]).drop(columns="seed").groupby(keys, sort=False)
    table = runs.mean().assign(**{name: runs[name].max() for name in LABELS})
    table.insert(2, "rmse_std", runs["rmse"].std())
    return table


def kinds_of_day(power: pd.Series) -> pd.Series | None:
    """Return each time's type of day, unless the series has no dates or no nights."""
    dated = isinstance(power.index, pd.DatetimeIndex)
    if not dated or power.index[1] - power.index[0] > pd.Timedelta(hours=3):
        return None
    dark = power.isna() | (power.abs() <= _DARK * power.max())
    return day_types(power) if dark.mean() > _LEAST_DARK_SHARE else None


def _interval_scores(group: pd.DataFrame) -> dict[str, float]:
    scores = {}
    for level in levels_of(group):
        lower, upper = (group[f"{end}_{level}"].to_numpy() for end in ("lower", "upper"))
        if not np.isnan(lower).any():
            inputs = group["actual"].to_numpy(), lower, upper
            rounding = 1e-9 * np.abs(inputs).max()  # at night a bound and the power are both 0
            scores[f"coverage_{level}"] = metrics.picp(
                inputs[0], lower - rounding, upper + rounding
            )
            scores[f"width_{level}"] = float(np.mean(upper - lower))
            scores[f"interval_score_{level}"] = metrics.interval_score(*inputs, float(level) / 100)
    return scores | ({"crps": group["crps"].mean()} if scores and "crps" in group else {})
