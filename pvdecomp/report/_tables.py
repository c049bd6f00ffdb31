"""Which tables a study has."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pvdecomp._utils.latex import Cell, Number, PaperTable
from pvdecomp.evaluation import (
    PROTOCOL_NAMES,
    Comparison,
    breakdown_tables,
    interval_level_names,
    notes_on,
    score_name,
    summary_table,
)
from pvdecomp.metrics import EFFECT_OF_A_SEED

from ._methods import listed, splits
from ._selection import units_by_plant
from ._text import pvalue_text

# The scores that a reader might take for percentages.
_SHARES = ("mape", "nrmse", "nmae", "accuracy", "qualification_rate")
_LOOKS_AHEAD = "‡"
# In LaTeX, a line of the column of names holds about this many characters, if most are capitals.
_CHARACTERS_PER_LINE = 19
# A page holds this many lines of a table, beside a long caption and a long note.
_LINES_PER_PAGE = 44


@dataclass
class Table:
    """The numbers in full, and as they are printed."""

    numbers: pd.DataFrame
    printed: list[PaperTable]


def score_tables(result: Comparison, proposed: str | None) -> Iterator[tuple[str, Table]]:
    """Yield the summary, the proposed model's gains and the breakdowns, by their files' names."""
    summary = Table(result.summary().reset_index(), _printed_summary(result))
    yield "summary", _annotated(summary, result, result.metrics, proposed)
    if proposed is not None:
        yield "gains", _gains(result, proposed)
    for name, by, metrics in _breakdowns(result):
        numbers = result.scores(by, metrics)
        numbers.columns = [f"{score} {group}" if score else group for group, score in numbers]
        printed = list(map(_with_levels_above, breakdown_tables(result, by, metrics)))
        table = Table(numbers.reset_index(), printed)
        yield name, _annotated(table, result, metrics, proposed)


def _printed_summary(result: Comparison) -> list[PaperTable]:
    """Return the summary as a table for each protocol, so that no page mixes the two."""
    whole = summary_table(result, [*result.metrics, "seconds"])
    caption = f"{whole.caption} Seconds: the computing time to fit and forecast."
    # A column without a heading is of no lead. At the end, it might get a page to itself.
    keys = sorted(whole.columns, key=lambda key: bool(key[0]))
    tables: list[PaperTable] = []
    for protocol in sorted(result.measured["protocol"].unique()):
        heading = protocol.capitalize()
        own = [key for key in keys if key[0].startswith(heading) or not (key[0] or tables)]
        columns = {key: whole.columns[key] for key in own}
        note = f"{PROTOCOL_NAMES[protocol]}. {whole.note}".strip()
        tables.append(replace(whole, caption=caption, columns=columns, note=note))
    return tables


def _with_levels_above(table: PaperTable) -> PaperTable:
    """Move the level in a name such as "Coverage 90 %" up into its heading, which is narrower."""
    columns = {}
    for (heading, name), cells in table.columns.items():
        if found := re.fullmatch(r"(.+) ([\d.]+ %)", name):
            heading, name = f"{heading} {found[2]} interval".strip(), found[1]
        columns[heading, name] = cells
    return replace(table, columns=columns)


def _breakdowns(result: Comparison) -> Iterator[tuple[str, str, Sequence[str]]]:
    """Yield the name, the groups and the scores of each breakdown that has something to show."""
    rows = result.measured
    counts = rows.filter(["plant", "lead", "weather", "period", "fold"]).nunique()
    for by in ("plant", "lead", "weather", "period", "fold"):
        if counts.get(by, 0) > {"weather": 0, "period": counts["plant"]}.get(by, 1):
            yield f"by-{by}", by, result.metrics
    if levels := interval_level_names(rows):
        scores = ("coverage", "width", "interval_score")
        yield (
            "intervals",
            "plant",
            [*(f"{one}_{level}" for level in levels for one in scores), "crps"],
        )


def _annotated(
    table: Table, result: Comparison, metrics: Sequence[str], proposed: str | None
) -> Table:
    """Return a table of scores that marks the proposed model, and says all its units."""
    units = units_by_plant(result)
    known = [f"{unit} for {plant}" for plant, unit in units.items() if unit]
    remarks = []
    if len(units) > 1 and known:  # that of a single plant is in the caption
        remarks.append(f"Errors are in {listed(known)}.")
    if shares := [score_name(name) for name in metrics if name in _SHARES]:
        remarks.append(f"In {listed(shares)}, 0.1 means 10 %.")
    names = (
        {}
        if proposed is None
        else {proposed + mark: f"{proposed} (proposed){mark}" for mark in ("", f" {_LOOKS_AHEAD}")}
    )
    printed = [
        replace(
            one,
            rows=[names.get(row, row) for row in one.rows],
            note=" ".join([one.note, *remarks]).strip(),
        )
        for one in table.printed
    ]
    return Table(with_unit_column(table.numbers, result), printed)


def with_unit_column(table: pd.DataFrame, result: Comparison) -> pd.DataFrame:
    """Add the target's ``unit`` to rows of scores or forecasts, if each row has a single one."""
    units = units_by_plant(result)
    if not any(units.values()):
        return table
    if "plant" in table:
        return table.assign(unit=table["plant"].map(units))
    first, *others = set(units.values())
    return table if others else table.assign(unit=first)


def _gains(result: Comparison, proposed: str) -> Table:
    """Return the proposed model's gain over each rival: a table for each protocol."""
    gains, rows = result.gains(proposed), result.measured
    caption = (
        f"Gain of {proposed} over each rival: the share by which its RMSE is lower, and negative "
        "if that is higher. p: of the difference, with Holm's correction for the number of rivals. "
        "Bold: significant at the 5 % level."
    )
    notes = notes_on(result, ["rmse"])
    if rows["seed"].nunique() == 1:
        notes.append(
            f"With one seed, only a difference of over {100 * EFFECT_OF_A_SEED:g} % counts."
        )
    if rows["plant"].nunique() > 1:
        notes.append(
            f"Each RMSE is a mean over the plants, of shares of that of {result.reference}."
        )
    rivals = [name for name in rows["model"].unique() if name != proposed]
    printed = []
    for protocol, leads in gains.groupby("protocol", sort=False):
        columns: dict[tuple[str, str], list[Cell]] = {}
        for lead, block in leads.groupby("lead", sort=False):
            block = block.droplevel(["protocol", "lead"]).reindex(rivals)
            columns[f"Lead {lead}", "Gain (%)"] = list(
                map(_gain_cell, block["gain"], block["significant"])
            )
            columns[f"Lead {lead}", "p"] = list(map(_pvalue_cell, block["pvalue"]))
        causal = rows[(rows["protocol"] == protocol) & (protocol == "causal")]
        marked = set(causal["model"][causal["looks_ahead"]])
        names = [f"{name} {_LOOKS_AHEAD}" if name in marked else name for name in rivals]
        marks = [f"{_LOOKS_AHEAD}: looks ahead."] if marked - {proposed} else []
        marks += [f"{proposed} looks ahead."] if proposed in marked else []
        note = " ".join([f"{PROTOCOL_NAMES[protocol]}.", *marks, *notes])
        printed.append(PaperTable(caption, "Rival", names, columns, note))
    return Table(gains.reset_index().assign(proposed=proposed), printed)


def _gain_cell(gain: float, significant: bool) -> Cell:
    return "–" if pd.isna(gain) else Number(f"{100 * gain:z.1f}", bold=bool(significant))


def _pvalue_cell(pvalue: float) -> Cell:
    return "–" if pd.isna(pvalue) else Number(pvalue_text(pvalue))


def setup_tables(result: Comparison) -> Iterator[tuple[str, Table]]:
    """Yield the searches' results, the splits and the models' lags, by their files' names."""
    assert result.setup is not None
    if len(result.parameters):
        yield "parameters", _parameters(result.parameters)
    table, caption = splits(result), "Each period's first row, and the test of each fold."
    yield "splits", Table(table, [_plain(table.rename(columns=_as_heading), caption)])
    models = result.setup.models.drop(columns=["reads_components", "splits_training"])
    models = models.rename_axis("model").reset_index()
    shown = models.drop(columns="settings").replace("", None).dropna(axis=1, how="all")
    caption = "Each model's lags of the target, its strategy for several leads, and any optimiser."
    if result.setup.corrections:
        caption += " A correction reads further values, which the summary's history counts."
    yield "models", Table(models, [_plain(shown.rename(columns=_as_heading), caption)])


def _as_heading(column: str) -> str:
    return column.replace("_", " ").capitalize()


def _parameters(found: pd.DataFrame) -> Table:
    """Return what the searches found. In print, one run of each model is enough."""
    keys = [key for key in ("lead", "seed", "period", "fold") if key in found]
    printed = []
    for name, runs in found.groupby("model", sort=False):
        first = runs[(runs[keys] == runs[keys].iloc[0]).all(axis=1)]
        run = ", ".join(f"{key} {runs[key].iloc[0]}" for key in keys if runs[key].nunique() > 1)
        caption = f"Hyperparameters that the searches of {name} found{run and f' ({run})'}."
        shown = first.drop(columns=["model", *keys]).dropna(axis=1, how="all")
        printed += by_protocol(shown, caption).printed
    return Table(found, printed)


def by_protocol(table: pd.DataFrame, caption: str) -> Table:
    """Return a frame as a table for each protocol, which says whether it looks ahead."""
    printed = []
    for protocol, own in table.groupby("protocol", sort=False):
        cheats = protocol == "causal" and own["looks_ahead"].any()
        note = f"{PROTOCOL_NAMES[protocol]}."
        if cheats:
            note += " This model looks ahead."
        printed.append(_plain(own.drop(columns=["protocol", "looks_ahead"]), caption, note))
    return Table(table, printed)


def in_pages(table: PaperTable) -> Iterator[PaperTable]:
    """Yield a table in parts that each fit a page, since long names take several lines."""
    pages: list[list[int]] = [[]]
    n_lines = 0
    for row, name in enumerate(table.rows):
        height = len(textwrap.wrap(name, _CHARACTERS_PER_LINE))
        if pages[-1] and n_lines + height > _LINES_PER_PAGE:
            pages.append([])
            n_lines = 0
        pages[-1].append(row)
        n_lines += height
    for rows in pages:
        yield replace(
            table,
            caption=table.caption if rows is pages[0] else f"{table.caption} Further rows.",
            rows=[table.rows[row] for row in rows],
            columns={key: [cells[row] for row in rows] for key, cells in table.columns.items()},
        )


def _plain(table: pd.DataFrame, caption: str, note: str = "") -> PaperTable:
    def write(cell: Any) -> str:
        return "–" if pd.isna(cell) else f"{cell:.4g}" if isinstance(cell, float) else str(cell)

    (corner, rows), *others = ((str(name), list(map(write, own))) for name, own in table.items())
    return PaperTable(caption, corner, rows, {("", name): [*own] for name, own in others}, note)
