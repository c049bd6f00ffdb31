"""Text in figures and tables: kept literal, measured, and broken into lines that fit."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_POINTS_PER_INCH = 72
# From one line to the next, in font sizes: matplotlib's 1.2, and a little to spare.
_LINE_SPACING = 1.25
# Drawn text is hinted to whole pixels, which can make it this much wider than it measures.
_HINTING = 1.04
# A smaller p-value says more about the test's assumptions than about the data.
_LEAST_PVALUE = 0.001


def literal(text: object) -> str:
    """Keep a name from being read as mathematics, or hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def with_unit(label: str, unit: str) -> str:
    """Append a unit, if one is known."""
    return f"{label} ({unit})" if unit else label


def pvalue_text(pvalue: float) -> str:
    """Write a p-value as journals do: with three decimals, or as "< 0.001"."""
    return f"< {_LEAST_PVALUE}" if pvalue < _LEAST_PVALUE else f"{pvalue:.3f}"


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """Let a character that the font lacks become a box, without a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def line_height(size: str = "small") -> float:
    """Return the inches from one line of text to the next."""
    return float(_font(size).get_size_in_points() * _LINE_SPACING / _POINTS_PER_INCH)


def text_width(text: str, size: str = "small", *, bold: bool = False) -> float:
    """Return the width of a text's longest line, in inches."""
    from matplotlib.textpath import text_to_path

    font = _font(size, bold)
    with missing_glyphs_allowed():
        points = max(
            text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
            for line in text.split("\n")
        )
    return float(points * _HINTING / _POINTS_PER_INCH)


def count_lines(text: str) -> int:
    """Return the number of lines in a text."""
    return text.count("\n") + 1


def wrap(text: str, inches: float, size: str = "small", *, bold: bool = False) -> str:
    """Break a text into lines of at most that width: after a space, hyphen or underscore if any."""

    def fits(line: str) -> bool:
        return text_width(line.rstrip(), size, bold=bold) <= inches

    if fits(text):
        return text
    lines = [""]
    # A number stays with the unit after it.
    for word in re.split(r"(?<=[ _-])(?!(?<=\d )[a-z%])", " ".join(text.split())):
        for piece in [word] if fits(word) else list(word):
            if lines[-1] and not fits(lines[-1] + piece):
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _font(size: str, bold: bool = False) -> Any:
    from matplotlib.font_manager import FontProperties

    return FontProperties(size=size, weight="bold" if bold else "normal")
