"""A comparison's scores as a paper prints them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.latex import Cell, Number, PaperTable
from pvdecomp._utils.validation import check_choice

from ._notes import notes_on, unit_of
from ._scores import METRICS

if TYPE_CHECKING:
    from ._comparison import Comparison

# A table's cells, by the heading of a group of columns and that of the column.
Columns = dict[tuple[str, str], list[Cell]]

PROTOCOL_NAMES = {"causal": "Causal protocol", "published": "Published protocol (looks ahead)"}
# Shorter names, to stand above columns.
_PROTOCOL_HEADINGS = {"causal": "Causal", "published": "Published (looks ahead)"}
# The scores whose printed name is not simply the column's name with a capital.
_SCORE_NAMES = {
    "rmse": "RMSE",
    "rmse_std": "RMSE's spread",
    "mae": "MAE",
    "mape": "MAPE",
    "mape_threshold": "MAPE's threshold",
    "mape_n": "MAPE's n",
    "nrmse": "nRMSE",
    "nmae": "nMAE",
    "crps": "CRPS",
    "r2": "R²",
    "n": "n",
}
# Scores by how their names begin, so that "coverage" stands for every level.
_LOWER_IS_BETTER = ("rmse", "mae", "mape", "nrmse", "nmae", "crps", "interval_score")
_HIGHER_IS_BETTER = ("r2", "skill", "accuracy", "qualification_rate")
_SHARES = ("r2", "skill", "coverage")
_COUNTS = ("n", "history", "mape_n")
# Columns that begin like a score, but of which no value is the best.
_WITHOUT_ORDER = ("rmse_std", "mape_threshold", "mape_n")
# A share is printed to a tenth of a percent.
_DECIMALS_OF_SHARES = 3
# Figures of a column's largest error, so that it too shows a tenth of a percent.
_SIGNIFICANT_FIGURES = 4
# More decimals would make a column too wide, whatever the unit.
_MAX_DECIMALS = 8
_LOOK_AHEAD_NOTE = "‡: looks ahead."


def summary_table(result: "Comparison", metrics: Sequence[str] = ()) -> PaperTable:
    """Return a paper's main table: each model's RMSE and any ``metrics``, by protocol and lead.

    Several plants each get a column of RMSE, and the marks of significance go to the mean skill.
    The metrics are any of ``compare``'s, or ``"seconds"``.
    """
    for name in metrics:
        check_choice(name, "metrics", [*METRICS, "seconds"])
    summary = result._summary([name for name in metrics if name in METRICS])
    models = result.measured["model"].unique().tolist()
    columns: Columns = {}
    for protocol, leads in summary.groupby("protocol", sort=False):
        for lead, block in leads.groupby("lead", sort=False):
            scores = block.droplevel(["protocol", "lead"]).reindex(models)
            columns |= _summary_columns(summary, scores, protocol, lead, metrics)
    protocol = min(summary.index.unique("protocol"))  # causal, if it ran
    history = summary["history"].loc[protocol].groupby("model").max().reindex(models)
    if history.notna().any():
        columns["", "History"] = _number_cells(history, 0)
    has_leak = summary.query("protocol == 'causal'")["looks_ahead"].any()
    notes = [_LOOK_AHEAD_NOTE] if has_leak else []
    shown = [*metrics, "skill"] if _plants_in(summary) else metrics
    note = " ".join(notes + notes_on(result, shown))
    return PaperTable(_summary_caption(result, summary), "Model", models, columns, note)


def _plants_in(summary: pd.DataFrame) -> list[str]:
    """Return the plants that have an RMSE column of their own. A single plant has none."""
    return [name.removeprefix("rmse ") for name in summary if name.startswith("rmse ")]


def _summary_columns(
    summary: pd.DataFrame, scores: pd.DataFrame, protocol: str, lead: int, metrics: Sequence[str]
) -> Columns:
    """Return the main table's columns for one protocol and lead, from its ``scores`` by model."""
    is_best = scores["pvalue"].isna()
    marks = np.where(is_best | scores["significant"], "", "†").astype(object)
    leaks = scores["looks_ahead"] & (protocol == "causal")
    marks += np.where(leaks, "‡", "")
    plants = _plants_in(summary)
    heading = f"{_PROTOCOL_HEADINGS[protocol]}, lead {lead}"
    shown = ("rmse", "skill") if plants else ("rmse",)
    others = [name for name in metrics if name not in shown and summary[name].notna().any()]
    columns: Columns = {}
    for plant in plants:
        decimals = _decimals("rmse", summary[f"rmse {plant}"])
        columns[heading, f"RMSE {plant}"] = _number_cells(
            scores[f"rmse {plant}"], decimals, scores[f"rmse_std {plant}"]
        )
    if plants:
        columns[heading, "Mean skill"] = _number_cells(
            scores["skill"], _DECIMALS_OF_SHARES, bold=is_best, marks=marks
        )
    else:
        key = (heading, "RMSE") if others else (_PROTOCOL_HEADINGS[protocol], f"Lead {lead}")
        decimals = _decimals("rmse", summary["rmse"])
        columns[key] = _number_cells(scores["rmse"], decimals, scores["rmse_std"], is_best, marks)
    for name in others:
        decimals = _decimals(name, summary[name])
        bold = _is_best(name, scores[name].mask(leaks).round(decimals))
        columns[heading, score_name(name)] = _number_cells(scores[name], decimals, bold=bold)
    return columns


def _summary_caption(result: "Comparison", summary: pd.DataFrame) -> str:
    """Return the main table's caption, which explains its numbers and marks."""
    if _plants_in(summary):
        content = f"RMSE of each plant, and mean skill against {result.reference}"
    else:
        content = "RMSE" + _unit_remark(result, result.measured["plant"].iloc[0])
    if summary.filter(like="rmse_std").notna().any(axis=None):
        content += ", mean ± standard deviation over seeds"
    has_both_protocols = summary.index.unique("protocol").size > 1
    forecast = "causal forecast" if has_both_protocols else "forecast"
    return (
        f"{content}. Bold: the best. †: not significantly different from the best. "
        f"History: the steps that a {forecast} could draw on."
    )


def breakdown_tables(result: "Comparison", by: str, metrics: Sequence[str]) -> list[PaperTable]:
    """Return ``result.scores(by, metrics)`` as tables: one for each protocol, plant and lead.

    Whichever of plant and lead ``by`` names goes into the columns instead.
    """
    scores = result.scores(by, metrics)
    keys = scores.index.names[:-1]
    several_plants = result.measured["plant"].nunique() > 1
    notes = notes_on(result, metrics, by)
    tables = []
    for labels, block in scores.groupby(keys, sort=False):
        selection = dict(zip(keys, labels, strict=True))
        block = block.droplevel(keys)
        leaks = block.pop(("looks_ahead", "")) & (selection["protocol"] == "causal")
        block = block.dropna(axis=1, how="all").dropna(how="all")
        leaks = leaks[block.index]
        columns = _breakdown_columns(block, leaks, by, several_plants)
        if not columns:
            continue
        plant = selection.get("plant", result.measured["plant"].iloc[0])
        caption = _breakdown_caption(by, metrics, several_plants, _unit_remark(result, plant))
        models = [f"{model} ‡" if leaks[model] else model for model in block.index]
        note = " ".join([_breakdown_note(selection, several_plants, leaks.any()), *notes])
        tables.append(PaperTable(caption, "Model", models, columns, note))
    return tables


def _breakdown_columns(
    scores: pd.DataFrame, leaks: pd.Series, by: str, several_plants: bool
) -> Columns:
    """Return a column for each group and score, with the best model that does not leak in bold."""
    columns: Columns = {}
    for group, score in scores:
        values = scores[group, score]
        if by == "plant":  # each has its own unit, and so its own decimals
            heading = str(group) if several_plants else ""
            decimals = _decimals(score, values)
        else:
            heading = f"{by.capitalize()} {group}" if by in ("lead", "fold") else str(group)
            decimals = _decimals(score, scores.xs(score, axis=1, level=1))
        is_best = _is_best(score, values.mask(leaks).round(decimals))
        columns[heading, score_name(score)] = _number_cells(values, decimals, bold=is_best)
    return columns


def _breakdown_caption(
    by: str, metrics: Sequence[str], several_plants: bool, unit_remark: str
) -> str:
    """Return the caption of a table of scores by plant, lead, weather, period or fold."""
    if "crps" in metrics and "rmse" not in metrics:
        content = "Scores of the intervals"
    elif by == "plant" and not several_plants:
        content = "Scores"
    else:
        content = f"Scores by {'kind of day' if by == 'weather' else by}"
    mixes_units = by == "plant" and several_plants
    if not mixes_units:
        content += unit_remark
    return f"{content}. Bold: the best of a column, which may be so by chance."


def _breakdown_note(selection: dict[str, Any], several_plants: bool, has_leak: bool) -> str:
    """Return the note under a table: its protocol, plant and lead, and what its mark means."""
    names = [PROTOCOL_NAMES[selection["protocol"]]]
    if "plant" in selection and several_plants:
        names.append(selection["plant"])
    if "lead" in selection:
        names.append(f"lead {selection['lead']}")
    note = f"{', '.join(names)}."
    return f"{note} {_LOOK_AHEAD_NOTE}" if has_leak else note


def score_name(name: str) -> str:
    """Return the printed name of a score's column, such as "Coverage 90 %" for ``coverage_90``."""
    words = _SCORE_NAMES.get(name) or name.replace("_", " ").capitalize()
    return f"{words} %" if words[-1].isdecimal() else words


def _unit_remark(result: "Comparison", plant: str) -> str:
    """Return a caption's remark such as " (errors in kW)", or "" if the plant has no unit."""
    unit = unit_of(result, plant)
    return f" (errors in {unit})" if unit else ""


def _decimals(score: str, values: ArrayLike) -> int:
    """Return how many decimals to print of a score. The largest error gets four figures."""
    if score in _COUNTS:
        return 0
    if score.startswith(_SHARES):
        return _DECIMALS_OF_SHARES
    largest = np.abs(np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)).max()
    figures_before_the_point = np.floor(np.log10(largest or 1)) + 1
    return int(np.clip(_SIGNIFICANT_FIGURES - figures_before_the_point, 0, _MAX_DECIMALS))


def _is_best(score: str, values: pd.Series) -> pd.Series:
    """Return which of a score's values are the best. None is, if it has no rival or no order."""
    has_order = score not in _WITHOUT_ORDER and score.startswith(
        _LOWER_IS_BETTER + _HIGHER_IS_BETTER
    )
    if not has_order or values.count() < 2:
        return pd.Series(False, values.index)
    return values == (values.min() if score.startswith(_LOWER_IS_BETTER) else values.max())


def _number_cells(
    values: pd.Series,
    decimals: int,
    spreads: ArrayLike = np.nan,
    bold: ArrayLike = False,
    marks: ArrayLike = "",
) -> list[Cell]:
    """Return a column's cells: each value with its spread, bold and mark, or a dash if missing."""

    def as_text(number: float) -> str:
        """Return the number with the column's decimals, or "" if it is not finite."""
        return f"{number:z.{decimals}f}" if np.isfinite(number) else ""

    cells: list[Cell] = []
    for value, spread, is_bold, mark in np.broadcast(values, spreads, bold, marks):
        if np.isfinite(value):
            cells.append(Number(as_text(value), as_text(spread), bool(is_bold), str(mark)))
        else:
            cells.append("–")
    return cells
