"""Tables for a paper, and text that LaTeX leaves as it is."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # after a row's end it would start an optional argument
    "*": "{*}",
    "±": r"$\pm$",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "²": "$^2$",
    "°": r"$^\circ$",
    "−": "$-$",
    "µ": r"$\mu$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "×": r"$\times$",
    "→": r"$\to$",
}
_MARKS = {"†": r"\dagger", "‡": r"\ddagger"}
_MOST_CHARACTERS, _MOST_ROWS, _NAME_CHARACTERS = 104, 30, 26  # digits in small type, and rows


class Number(NamedTuple):
    """A cell with a number."""

    text: str
    spread: str = ""
    bold: bool = False
    marks: str = ""

    def __str__(self) -> str:
        return self.text + (self.spread and f" ± {self.spread}") + self.marks

    def to_latex(self) -> str:
        """Write it as mathematics."""
        text = rf"\mathbf{{{self.text}}}" if self.bold else self.text
        text += self.spread and rf" \pm {self.spread}"
        return (
            f"${text}^{{{''.join(map(_MARKS.__getitem__, self.marks))}}}$"
            if self.marks
            else f"${text}$"
        )


Cell = Number | str


@dataclass
class PaperTable:
    """Rows with a name each, and columns under a group's heading. All of its text is plain."""

    caption: str
    corner: str
    rows: list[str]
    columns: dict[tuple[str, str], list[Cell]]
    note: str = ""  # it stays with the table under any caption

    def groups(self, keys: list[tuple[str, str]] | None = None) -> list[tuple[str, int]]:
        """Return each heading, and how many columns it spans."""
        found = groupby(keys or self.columns, lambda key: key[0])
        return [(heading, len(list(own))) for heading, own in found]

    def to_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """Return floating tables that each fit on a page. The arguments are LaTeX."""
        caption = escape(self.caption) if caption is None else caption
        lines: list[str] = []
        for keys in self._pages():
            for start in range(0, len(self.rows), _MOST_ROWS):
                head = [
                    r"\centering\small\setlength{\tabcolsep}{4pt}",
                    rf"\caption{{{caption}{' (continued)' * bool(lines)}}}",
                ]
                head += [rf"\label{{{label}}}"] if label is not None and not lines else []
                tabular = self._tabular(keys, range(len(self.rows))[start : start + _MOST_ROWS])
                lines += [r"\begin{table}", *head, *tabular, r"\end{table}"]
        return "\n".join(lines) + "\n"

    def _longest_name(self) -> float:
        return max(map(_width, [self.corner, *self.rows]))

    def _pages(self) -> Iterator[list[tuple[str, str]]]:
        """Yield as many columns as fit, and part a group only if it is too wide by itself."""
        room = _MOST_CHARACTERS - min(self._longest_name(), _NAME_CHARACTERS)

        def width(keys: list[tuple[str, str]]) -> float:
            cells = {
                key: 2 + max(_width(str(one)) for one in [key[1], *self.columns[key]])
                for key in keys
            }
            groups = groupby(keys, lambda key: key[0])
            return sum(
                max(_width(name) + 2, sum(cells[key] for key in own)) for name, own in groups
            )

        page: list[tuple[str, str]] = []
        for _, found in groupby(self.columns, lambda key: key[0]):
            group = list(found)
            for keys in [group] if width(group) <= room else [[key] for key in group]:
                if page and width(page + keys) > room:
                    yield page
                    page = []
                page += keys
        yield page

    def _tabular(self, keys: list[tuple[str, str]], rows: range) -> Iterator[str]:
        def line(*cells: Cell) -> str:
            texts = [one.to_latex() if isinstance(one, Number) else escape(one) for one in cells]
            texts[0] = (
                rf"\raggedright\hangindent1em {texts[0]}"
                if _width(str(cells[0])) > _NAME_CHARACTERS
                else texts[0]
            )
            return " & ".join(texts) + r" \\"

        wraps = self._longest_name() > _NAME_CHARACTERS
        layout = ("p{12em}" if wraps else "l") + "r" * len(keys)
        yield from (r"\smallskip", rf"\begin{{tabular}}{{{layout}}}", r"\hline")
        if any(heading for heading, _ in keys):
            spans = [rf"\multicolumn{{{n}}}{{c}}{{{escape(one)}}}" for one, n in self.groups(keys)]
            yield " & ".join(["", *spans]) + r" \\"
        yield from (line(self.corner, *(name for _, name in keys)), r"\hline")
        yield from (line(self.rows[k], *(self.columns[key][k] for key in keys)) for k in rows)
        yield from (r"\hline", r"\end{tabular}")
        if self.note:
            yield rf"\par\smallskip {escape(self.note)}"


def _width(text: str) -> float:
    """Return about how many digits wide a text is. A rare character is printed as its number."""

    def one(character: str) -> float:
        if character > "ſ" and escape(character) == character and character not in "–—‘’“”":
            return 8
        return (
            1.5
            if character.isupper() or character in "mw±%"
            else 0.6
            if character in " .,il"
            else 1
        )

    return sum(map(one, text))


def escape(text: str) -> str:
    """Write plain text as LaTeX."""

    def one(character: str) -> str:
        small = "α" <= character <= "ω" and character not in "ος"
        if small or character in "ΓΔΘΛΞΠΣΦΨΩ":  # LaTeX has these in mathematics only
            name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
            return f"$\\{name if small else name.capitalize()}$"
        return _ESCAPES.get(character, character if character.isprintable() else " ")

    return "".join(map(one, text))
