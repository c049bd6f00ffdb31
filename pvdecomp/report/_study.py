"""All tables and figures of a comparison, as the files that a paper is made from."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.files import FilePath, as_text, write_atomically
from pvdecomp._utils.latex import PaperTable, escape
from pvdecomp.evaluation import (
    PROTOCOL_NAMES,
    Comparison,
    breakdown_tables,
    interval_level_names,
    summary_table,
)
from pvdecomp.papers import Reproduction

from ._figures import caption_of, study_figures
from ._html import fill_template
from ._methods import describe_methods, splits
from ._selection import Units, comparison_and_proposed, units_by_plant

# The names that a study writes in its folder, as a pattern.
_STUDY_FILES = r"index\.html|methods\.(tex|txt)|study\.tex|forecasts\.csv|(tables|figures)/.*"
_SCORES = ("rmse", "mae", "r2", "skill")
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"


@dataclass
class _Table:
    """The numbers in full, and as they are printed."""

    numbers: pd.DataFrame
    printed: list[PaperTable]


def write_study(
    result: Comparison | Reproduction,
    folder: FilePath,
    *,
    title: str | None = None,
    lead: int | None = None,
    width: float = 3.5,
    proposed: str | None = None,
    unit: Units = None,
) -> Path:
    """Write every table and figure of a comparison, its methods, and a page that shows them.

    The folder gets ``index.html``, ``methods.tex`` and ``methods.txt``, ``forecasts.csv``, each
    table as LaTeX and CSV in ``tables``, each figure as PDF in ``figures``, and ``study.tex``,
    which includes them all. Whatever looks ahead says so. Files of other names stay as they are.

    Parameters
    ----------
    result : Comparison or Reproduction
        From ``compare`` or ``reproduce``.
    folder : path
        It is made if need be. Nothing is written until all is drawn, and each file atomically.
    title : str, optional
        The heading. By default the paper's citation, or a plain one.
    lead : int, optional
        The lead of the figures that show only one. By default the first.
    width : float, default=3.5
        The figures' width in inches.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import compare, load_example
    >>> page = write_study(compare(Ridge(), load_example()[:900]), tempfile.mkdtemp())
    >>> sorted(path.name for path in page.parent.glob("tables/summary.*"))
    ['summary.csv', 'summary.tex']
    """
    extra = {}
    if isinstance(result, Reproduction):
        title = title or result.paper.citation
        if len(result.intervals):
            caption = "Coverage of the paper's intervals, by the measured kind of day."
            extra["coverage"] = _by_protocol(result.intervals, caption)
    result, proposed = comparison_and_proposed(result, proposed)
    if result.setup is None:
        raise TypeError("This comparison has no setup. Give what compare or reproduce returns.")
    units = units_by_plant(result, unit)
    periods = {
        name: one._replace(unit=units.get(one.plant, ""))
        for name, one in result.setup.periods.items()
    }
    result = replace(result, setup=replace(result.setup, periods=periods))
    if (folder := Path(folder)).is_file():
        raise NotADirectoryError(f"{folder} is a file. Name a folder for the study.")

    title, methods = title or "A comparison of forecasts", describe_methods(result)
    tables, figures = dict(_scores(result)) | extra | dict(_settings(result)), {}
    for name, display in study_figures(result, lead, proposed):
        figures[name], display.width = display, width
    captions = {name: caption_of(one) for name, one in figures.items()}
    texts = {"methods.txt": methods + "\n", "methods.tex": escape(methods) + "\n"}
    for name, table in tables.items():
        labels = (f"tab:{name}" + f"-{k + 1}" * bool(k) for k in range(len(table.printed)))
        parts = [
            one.to_latex(label=label) for one, label in zip(table.printed, labels, strict=True)
        ]
        texts[f"tables/{name}.tex"] = "\n".join(parts)
        texts[f"tables/{name}.csv"] = _csv(table.numbers)
    texts["forecasts.csv"] = _csv(result.forecasts)
    texts["study.tex"] = _document(title, texts, captions)
    page = {"title": title, "methods": methods, "models": result.setup.models["settings"]}
    texts["index.html"] = fill_template(
        "study.jinja", tables=tables, figures=figures, captions=captions, **page
    )
    files = {f"figures/{name}.pdf": display.render("pdf") for name, display in figures.items()}
    files |= {name: text.encode(errors="replace") for name, text in texts.items()}
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / name, content)
    return folder / "index.html"


def check_outside_study(paths: list[Path | None], folder: Path) -> None:
    """Refuse a file of the user's that a study in this folder could overwrite."""
    for path in filter(None, paths):
        name = path.resolve().as_posix()
        if re.fullmatch(f"{re.escape(folder.resolve().as_posix())}/({_STUDY_FILES})", name):
            raise ValueError(f"The study in {folder} would overwrite {path}. Choose another name.")


def _scores(result: Comparison) -> Iterator[tuple[str, _Table]]:
    def broken_down(by: str, metrics: Any) -> _Table:
        numbers = result.scores(by, metrics)
        numbers.columns = [f"{name} {group}" if name else group for group, name in numbers]
        return _Table(numbers.reset_index(), breakdown_tables(result, by, metrics))

    yield "summary", _Table(result.summary().reset_index(), [summary_table(result)])
    rows = result.measured
    counts = rows.filter(["plant", "lead", "weather", "period", "fold"]).nunique()
    yield "by-plant", broken_down("plant", _SCORES)
    for by in ("lead", "weather", "period", "fold"):
        if counts.get(by, 0) > {"weather": 0, "period": counts["plant"]}.get(by, 1):
            yield f"by-{by}", broken_down(by, _SCORES)
    if levels := interval_level_names(rows):
        names = [
            f"{one}_{level}" for level in levels for one in ("coverage", "width", "interval_score")
        ]
        yield "intervals", broken_down("plant", [*names, "crps"])


def _settings(result: Comparison) -> Iterator[tuple[str, _Table]]:
    assert result.setup is not None
    if len(found := result.parameters):
        # All runs are in the CSV file. In print, one run of each model is enough.
        keys = [key for key in ("lead", "seed", "period", "fold") if key in found]
        first = (found[keys] == found[keys].iloc[0]).all(axis=1)
        run = ", ".join(f"{key} {found[key].iloc[0]}" for key in keys if found[key].nunique() > 1)
        printed = []
        for name, own in found[first].drop(columns=keys).groupby("model", sort=False):
            caption = f"Hyperparameters that the searches of {name} found{run and f' ({run})'}."
            printed += _by_protocol(
                own.drop(columns="model").dropna(axis=1, how="all"), caption
            ).printed
        yield "parameters", _Table(found, printed)
    table, caption = splits(result), "Each period's first row, and the test of each fold."
    yield "splits", _Table(table, [_plain(table, caption)])
    models = result.setup.models.drop(columns=["reads_components", "splits_training"])
    models = models.rename_axis("model").reset_index()
    shown = models.drop(columns="settings").replace("", None).dropna(axis=1, how="all")
    yield "models", _Table(models, [_plain(shown, "The lags of the target in each model's table.")])


def _by_protocol(table: pd.DataFrame, caption: str) -> _Table:
    printed = []
    for protocol, own in table.groupby("protocol", sort=False):
        cheats = protocol == "causal" and own["looks_ahead"].any()
        note = f"{PROTOCOL_NAMES[protocol]}." + " This model looks ahead." * int(cheats)
        printed.append(_plain(own.drop(columns=["protocol", "looks_ahead"]), caption, note))
    return _Table(table, printed)


def _plain(table: pd.DataFrame, caption: str, note: str = "") -> PaperTable:
    def write(cell: Any) -> str:
        return "–" if pd.isna(cell) else f"{cell:.4g}" if isinstance(cell, float) else str(cell)

    (corner, rows), *others = ((str(name), list(map(write, own))) for name, own in table.items())
    return PaperTable(caption, corner, rows, {("", name): [*own] for name, own in others}, note)


def _csv(table: pd.DataFrame) -> str:
    texts = {name: own.map(as_text) for name, own in table.items() if own.dtype.kind == "O"}
    return table.assign(**texts).rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def _document(title: str, texts: dict[str, str], captions: dict[str, str]) -> str:
    body = [rf"\section*{{{escape(title)}}}", r"\suppressfloats[t]", r"\input{methods}"]
    for name in texts:
        body += [rf"\input{{{name}}}\clearpage"] if re.fullmatch(r"tables/.*\.tex", name) else []
    for k, (name, caption) in enumerate(captions.items(), start=1):
        picture = rf"\includegraphics{{figures/{name}}}"
        body += [r"\begin{figure}[htp]\centering", picture, rf"\caption{{{escape(caption)}}}"]
        body += [rf"\label{{fig:{name}}}", r"\end{figure}" + r"\clearpage" * (k % 20 == 0)]
    latex = "".join([*body, *(text for name, text in texts.items() if name.endswith(".tex"))])
    # pdfLaTeX stops at a character that it has no font for, so it gets the character's number.
    rare = [
        rf"\DeclareUnicodeCharacter{{{ord(c):04X}}}{{[U+{ord(c):04X}]}}"
        for c in sorted(set(latex))
        if not _is_known(c)
    ]
    head = [
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{graphicx}",
    ]
    head += [r"\ifdefined\DeclareUnicodeCharacter", *rare, r"\fi"] if rare else []
    return "\n".join([*head, r"\begin{document}", *body, r"\end{document}", ""])


def _is_known(character: str) -> bool:
    """Tell whether LaTeX's standard fonts have a character: ASCII, perhaps with a common accent."""
    letter, *accents = list(unicodedata.normalize("NFD", character))
    usual = letter.isascii() and len(accents) < 2 and set(accents) <= set(_ACCENTS)
    return (usual and character < "ƀ") or character in "–—‘’“”ßæÆøØłŁœŒ"
