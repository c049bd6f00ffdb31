"""A comparison's scores as a paper prints them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pvdecomp._utils.latex import Cell, Number, PaperTable

if TYPE_CHECKING:
    from ._comparison import Comparison

_TITLES = {"causal": "Causal", "published": "Published (looks ahead)"}
PROTOCOL_NAMES = {"causal": "Causal protocol", "published": "Published protocol (looks ahead)"}
_NAMES = {"r2": "R²", "rmse_std": "RMSE's spread", "n": "n"}
_NAMES |= {name: name.upper() for name in ("rmse", "mae", "mape", "crps")}
_LOWEST, _HIGHEST = ("rmse", "mae", "mape", "crps", "interval_score"), ("r2", "skill")
_SHARES, _COUNTS = ("r2", "skill", "coverage"), ("n", "history")
_CHEATS = "‡: looks ahead."
_GROUPS = {"weather": "kind of day"}


def summary_table(result: "Comparison") -> PaperTable:
    """Return RMSE for each protocol and lead. Of several plants, their mean skill is judged."""
    summary, models = result.summary(), result.measured["model"].unique().tolist()
    plants = [name for name in summary if name.startswith("rmse ")]
    columns: dict[tuple[str, str], list[Cell]] = {}
    for protocol, leads in summary.groupby("protocol", sort=False):
        for lead, block in leads.groupby("lead", sort=False):
            block = block.droplevel(["protocol", "lead"]).reindex(models)
            best = block["pvalue"].isna()
            marks = np.where(best | block["significant"], "", "†").astype(object)
            marks += np.where(block["looks_ahead"] & (protocol == "causal"), "‡", "")
            if not plants:
                decimals = _decimals("rmse", summary["rmse"])
                cells = _numbers(block["rmse"], decimals, block["rmse_std"], best, marks)
                columns[_TITLES[protocol], f"Lead {lead}"] = cells
                continue
            heading = f"{_TITLES[protocol]}, lead {lead}"
            for name in plants:
                cells = _numbers(
                    block[name],
                    _decimals("rmse", summary[name]),
                    block[name.replace("rmse", "rmse_std", 1)],
                )
                columns[heading, f"RMSE{name.removeprefix('rmse')}"] = cells
            columns[heading, "Mean skill"] = _numbers(block["skill"], 3, None, best, marks)
    history = summary["history"].loc[min(summary.index.unique("protocol"))]  # causal, if it ran
    history = history.groupby("model").min().reindex(models)
    columns |= {("", "History"): _numbers(history, 0)} if history.notna().any() else {}
    caption = "RMSE of each plant, and mean skill against persistence" if plants else "RMSE"
    caption += "" if plants else _in_unit(result, result.measured["plant"].iloc[0])
    caption += ", mean ± standard deviation over seeds" * bool(
        summary.filter(like="rmse_std").notna().any(axis=None)
    )
    caption += ". Bold: the best. †: not significantly different from the best. "
    both = summary.index.unique("protocol").size > 1
    caption += f"History: the steps that a {'causal ' * both}forecast could draw on."
    cheats = summary.query("protocol == 'causal'")["looks_ahead"].any()
    return PaperTable(caption, "Model", models, columns, _CHEATS * bool(cheats))


def breakdown_tables(result: "Comparison", by: str, metrics: Sequence[str]) -> list[PaperTable]:
    """Return the ``scores``, in a table for each protocol, and for each plant or lead."""
    scores, tables = result.scores(by, metrics), []
    keys, several = scores.index.names[:-1], result.measured["plant"].nunique() > 1
    for labels, block in scores.groupby(keys, sort=False):
        about, block = dict(zip(keys, labels, strict=True)), block.droplevel(keys)
        cheats = block.pop(("looks_ahead", "")) & (about["protocol"] == "causal")
        block = block.dropna(axis=1, how="all").dropna(how="all")
        cheats, columns = cheats[block.index], {}
        for group, name in block:
            values = block[group, name]
            heading = f"{by.capitalize()} {group}" if by in ("lead", "fold") else str(group)
            heading = "" if by == "plant" and not several else heading
            decimals = _decimals(name, values if by == "plant" else block.xs(name, axis=1, level=1))
            best = _best(name, values.mask(cheats).round(decimals))
            columns[heading, score_name(name)] = _numbers(values, decimals, None, best)
        plant = about.get("plant", result.measured["plant"].iloc[0])
        caption = f"Scores by {_GROUPS.get(by, by)}" if by != "plant" or several else "Scores"
        caption = (
            "Scores of the intervals" if "crps" in metrics and "rmse" not in metrics else caption
        )
        caption += "" if by == "plant" and several else _in_unit(result, plant)
        caption += ". Bold: the best of a column, which may be so by chance."
        scope = [PROTOCOL_NAMES[about["protocol"]]]
        scope += [plant] if "plant" in about and several else []
        scope += [f"lead {about['lead']}"] if "lead" in about else []
        rows = [name + " ‡" * int(cheats[name]) for name in block.index]
        note = f"{', '.join(scope)}. {_CHEATS * bool(cheats.any())}".strip()
        tables += [PaperTable(caption, "Model", rows, columns, note)] if columns else []
    return tables


def score_name(name: str) -> str:
    """Write a score's column for people, such as ``coverage_90`` as "Coverage 90 %"."""
    words = _NAMES.get(name) or name.replace("_", " ").capitalize()
    return f"{words} %" if words[-1].isdecimal() else words


def unit_of(result: "Comparison", plant: str) -> str:
    """Return a plant's unit, if its frame named one."""
    periods = result.setup.periods.values() if result.setup else ()
    return next((one.unit for one in periods if one.plant == plant), "")


def _in_unit(result: "Comparison", plant: str) -> str:
    return f" (errors in {unit})" if (unit := unit_of(result, plant)) else ""


def _decimals(name: str, values: Any) -> int:
    """Give the largest value four figures."""
    if name in _COUNTS or name.startswith(_SHARES):
        return 0 if name in _COUNTS else 3
    largest = np.abs(np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)).max()
    return int(np.clip(3 - np.floor(np.log10(largest or 1)), 0, 8))


def _best(name: str, values: pd.Series) -> pd.Series:
    ranked = values.count() > 1 and name != "rmse_std" and name.startswith(_LOWEST + _HIGHEST)
    return ranked & (values == (values.min() if name.startswith(_LOWEST) else values.max()))


def _numbers(
    values: pd.Series, decimals: int, spreads: Any = None, bold: Any = False, marks: Any = ""
) -> list[Cell]:
    def write(value: float) -> str:
        return f"{value:z.{decimals}f}" if np.isfinite(value) else ""

    cells = np.broadcast(values, np.nan if spreads is None else spreads, bold, marks)
    return [
        Number(write(value), write(spread), bool(best), str(mark)) if write(value) else "–"
        for value, spread, best, mark in cells
    ]
