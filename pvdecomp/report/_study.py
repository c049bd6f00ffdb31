"""All tables and figures of a comparison, as the files that a paper is made from."""

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pvdecomp._utils.files import FilePath, as_text, write_atomically
from pvdecomp._utils.latex import escape
from pvdecomp.evaluation import Comparison
from pvdecomp.papers import Reproduction

from ._figures import caption_of, study_figures
from ._html import fill_template
from ._methods import describe_methods
from ._selection import Units, comparison_and_proposed, units_by_plant
from ._settings import parts_by_model, settings_frame, settings_latex, settings_remark
from ._tables import Table, by_protocol, in_pages, score_tables, setup_tables, with_unit_column

# The names that a study writes in its folder, as a pattern.
_STUDY_FILES = r"index\.html|methods\.(tex|txt)|study\.tex|forecasts\.csv|(tables|figures)/.*"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
# The width of the text in study.tex, in inches: a letter page less its margins.
_TEXT_WIDTH = 6.9
# LaTeX can hold only so many figures that wait for a place.
_FIGURES_BETWEEN_BREAKS = 20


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
    proposed : str, optional
        The model that the paper is about. It is in every figure and stands out there, and the
        table ``gains`` sets it against each rival. Figures of other models' components and
        searches are left out. By default a reproduction's own, and else none.
    unit : str or dict of them by plant, optional
        The target's unit, such as "MW", for axes and tables. It converts nothing. By default the
        unit that ``read_plant`` found, and one that contradicts it raises a ``DataWarning``.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import compare, load_example
    >>> result = compare(Ridge(), load_example()[:900])
    >>> page = write_study(result, tempfile.mkdtemp(), proposed="Ridge", unit="W")
    >>> sorted(path.name for path in page.parent.glob("tables/gains.*"))
    ['gains.csv', 'gains.tex']
    """
    extra = {}
    if isinstance(result, Reproduction):
        title = title or result.paper.citation
        if len(result.intervals):
            caption = "Coverage of the paper's intervals, by the measured kind of day."
            extra["coverage"] = by_protocol(result.intervals, caption)
    result, proposed = comparison_and_proposed(result, proposed)
    result = _with_units(result, units_by_plant(result, unit))
    if (folder := Path(folder)).is_file():
        raise NotADirectoryError(f"{folder} is a file. Name a folder for the study.")

    title, methods = title or "A comparison of forecasts", describe_methods(result, proposed)
    tables = dict(score_tables(result, proposed)) | extra | dict(setup_tables(result))
    models, remark = parts_by_model(result), settings_remark(result)
    figures = dict(study_figures(result, lead, proposed))
    for display in figures.values():
        display.width = width
    captions = {name: caption_of(display) for name, display in figures.items()}

    texts = {"methods.txt": methods + "\n", "methods.tex": escape(methods) + "\n"}
    for name, table in tables.items():
        texts[f"tables/{name}.tex"] = _latex(name, table)
        texts[f"tables/{name}.csv"] = _csv(table.numbers)
    texts["tables/settings.tex"] = settings_latex(models, remark)
    texts["tables/settings.csv"] = _csv(settings_frame(models))
    texts["forecasts.csv"] = _csv(with_unit_column(result.forecasts, result))
    texts["study.tex"] = _document(title, texts, captions, width)
    texts["index.html"] = fill_template(
        "study.jinja",
        title=title,
        methods=methods,
        tables=tables,
        models=models,
        remark=remark,
        figures=figures,
        captions=captions,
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


def _with_units(result: Comparison, units: dict[str, str]) -> Comparison:
    """Return a copy of a comparison whose plants have these units."""
    if result.setup is None:
        raise TypeError("This comparison has no setup. Give what compare or reproduce returns.")
    periods = {
        name: period._replace(unit=units.get(period.plant, period.unit))
        for name, period in result.setup.periods.items()
    }
    return replace(result, setup=replace(result.setup, periods=periods))


def _latex(name: str, table: Table) -> str:
    """Return a table's printed parts, each with its own label."""
    pages = [page for part in table.printed for page in in_pages(part)]
    parts = [
        part.to_latex(label=f"tab:{name}" if number == 1 else f"tab:{name}-{number}")
        for number, part in enumerate(pages, start=1)
    ]
    # A long name may have no other place at which its line can break.
    return "\n".join(parts).replace(r"\_", r"\_\allowbreak{}")


def _csv(table: pd.DataFrame) -> str:
    texts = {name: own.map(as_text) for name, own in table.items() if own.dtype.kind == "O"}
    return table.assign(**texts).rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def _document(title: str, texts: dict[str, str], captions: dict[str, str], width: float) -> str:
    body = [rf"\section*{{{escape(title)}}}", r"\suppressfloats[t]", r"\input{methods}"]
    for name in texts:
        if name.startswith("tables/") and name.endswith(".tex"):
            body.append(rf"\input{{{name}}}\clearpage")
    size = rf"width={min(width, _TEXT_WIDTH):g}in,height=0.9\textheight,keepaspectratio"
    for number, (name, caption) in enumerate(captions.items(), start=1):
        body += [
            r"\begin{figure}[htp]\centering",
            rf"\includegraphics[{size}]{{figures/{name}}}",
            rf"\caption{{{escape(caption)}}}",
            rf"\label{{fig:{name}}}",
            r"\end{figure}",
        ]
        if number % _FIGURES_BETWEEN_BREAKS == 0:
            body.append(r"\clearpage")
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
    if rare:
        head += [r"\ifdefined\DeclareUnicodeCharacter", *rare, r"\fi"]
    return "\n".join([*head, r"\begin{document}", *body, r"\end{document}", ""])


def _is_known(character: str) -> bool:
    """Tell whether LaTeX's standard fonts have a character: ASCII, perhaps with a common accent."""
    letter, *accents = list(unicodedata.normalize("NFD", character))
    usual = letter.isascii() and len(accents) < 2 and set(accents) <= set(_ACCENTS)
    return (usual and character < "ƀ") or character in "–—‘’“”ßæÆøØłŁœŒ"
