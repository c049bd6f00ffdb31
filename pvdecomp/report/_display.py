"""What the plots share."""

import io
import sys
import textwrap
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.files import FilePath, write_atomically
from pvdecomp._utils.validation import check_number
from pvdecomp.evaluation import Comparison

from ._selection import Selection

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8C6D31")
_DASHES = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1)),
    (0, (5, 1, 1, 1)),
    (0, (2, 2)),
    (0, (8, 2)),
    (0, (4, 1, 1, 1, 1, 1)),
)
_MARKERS = "os^DvPX<>*hpd"
COLUMN, _NARROW, _LINE_INCHES = 3.5, 7.5, 0.15  # a journal's column, and the most in small type


class Display(ABC):
    """Holds what a plot shows. ``plot`` draws it, and sets ``figure_`` and ``ax_``.

    Its ``title``, and its ``width`` in inches, may be set before that.
    """

    title, width = "", 9.0

    @abstractmethod
    def _draw(self, ax: Any) -> None:
        """Draw on the axes."""

    def _make_axes(self, figure: Any) -> Any:
        figure.set_figheight(min(3.6, 0.62 * figure.get_figwidth()))
        return figure.subplots()

    def _draw_titled(self, ax: Any) -> Any:
        self._draw(ax)
        top = np.ravel(ax)[0]
        top.set_title(literal(self.title), loc="left", fontsize="medium")
        return top.figure

    def _fill(self, figure: Any, width: float) -> Any:
        """Draw on an empty figure. A narrow one has its legend below, and grows by its text."""
        figure.set_figwidth(width)
        ax = self._make_axes(figure)
        if width > _NARROW and np.ndim(ax) < 2:
            self._draw_titled(ax)
            return ax
        self._draw(ax)
        lines = textwrap.wrap(self.title, int(16 * min(width, 6)))
        figure.suptitle(literal("\n".join(lines)), x=0.015, ha="left", fontsize="medium")
        n_lines, top = len(lines), np.ravel(ax)[0]
        if top.get_legend():
            top.get_legend().remove()
            handles, labels = top.get_legend_handles_labels()
            labels = [textwrap.fill(label, int(15 * width)) for label in labels]
            count = int(np.clip(18 * width // (max(map(len, labels)) + 8), 1, 3))
            look = {"frameon": False, "fontsize": "small", "handlelength": 2.8, "ncols": count}
            figure.legend(handles, labels, loc="outside lower center", **look)
            n_lines += -(-"\n".join([*labels, ""]).count("\n") // count)
        figure.set_figheight(figure.get_figheight() + _LINE_INCHES * n_lines)
        return ax

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new pyplot figure."""
        if ax is not None:
            self.ax_, self.figure_ = ax, self._draw_titled(ax)
            return self
        from matplotlib import pyplot

        with _style(self.width):
            self.figure_ = pyplot.figure(layout="constrained")
            self.ax_ = self._fill(self.figure_, self.width)
        return self

    def render(
        self, image_format: str = "png", *, dpi: float | None = None, width: float | None = None
    ) -> bytes:
        """Return the plot as an image file's content. No window or pyplot state is involved.

        ``width`` is in inches. By default ``dpi`` gives a picture at least 1,050 pixels across.
        """
        from matplotlib.figure import Figure

        width = self.width if width is None else width
        check_number(width, "width", 2)
        check_number(dpi := max(120, 1050 / width) if dpi is None else dpi, "dpi", above=True)
        with _style(width):
            self._fill(figure := Figure(layout="constrained"), width)
            return render(figure, image_format, dpi)

    def save(self, path: FilePath, *, dpi: float | None = None, width: float | None = None) -> None:
        """Write the plot, in the format that the file's name ends in, such as PDF, SVG or PNG."""
        write_atomically(path, self.render(Path(path).suffix[1:] or "png", dpi=dpi, width=width))

    def _repr_png_(self) -> Any:
        """Show it in a notebook, unless pyplot is about to."""
        if hasattr(self, "figure_") and (pyplot := sys.modules.get("matplotlib.pyplot")):
            still_open = pyplot.fignum_exists(getattr(self.figure_, "number", None))
            if still_open and "inline" in pyplot.get_backend():
                return None
        return self.render(dpi=max(90, 560 / self.width))


class ComparisonDisplay(Display):
    """A display that can be made of a part of a comparison."""

    @classmethod
    @abstractmethod
    def _of(cls, chosen: Selection, **options: Any) -> Self:
        """Hold what it shows of that part."""

    @classmethod
    def of(
        cls,
        result: Comparison,
        *,
        protocol: str | None = None,
        lead: int | None = None,
        plant: str | None = None,
        models: str | Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """Hold a part of a comparison at one column's width, without drawing it yet.

        By default that is the causal protocol if it was run, the first lead and plant, and all
        models. The title says which, and whether anything in it looks ahead.
        """
        display = cls._of(Selection.of(result, protocol, lead, plant, models), **options)
        display.width = COLUMN
        return display

    @classmethod
    def from_comparison(cls, result: Comparison, *, ax: Any = None, **choices: Any) -> Self:
        """Plot a part of a comparison. The choices are those of :meth:`of`."""
        return cls.of(result, **choices).plot(ax)

    def titled(self, title: str) -> Self:
        """Set the title."""
        self.title = title
        return self


def _style(width: float) -> Any:
    from matplotlib import rc_context

    # Journals refuse matplotlib's usual Type 3 fonts.
    small = {"font.size": 8, "lines.markersize": 4} if width <= _NARROW else {}
    return rc_context({"pdf.fonttype": 42, "ps.fonttype": 42} | small)  # type: ignore[arg-type]


def look(k: int, *, marker: bool = False) -> dict[str, Any]:
    """Return the k-th line's look, which differs from the others in more than its colour."""
    line = {"color": COLOURS[k % len(COLOURS)], "ls": _DASHES[k % len(_DASHES)]}
    return line | ({"marker": _MARKERS[k % len(_MARKERS)]} if marker else {})


def render(figure: Any, image_format: str, dpi: float = 120) -> bytes:
    """Return a figure as an image file's content."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=image_format, dpi=dpi)
    return content.getvalue()


def literal(text: object) -> str:
    """Keep a name from being read as mathematics, or hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def tidy(ax: Any, x_label: str = "", y_label: str = "", *, legend: bool = False) -> None:
    """Give axes the common look."""
    ax.set(xlabel=literal(x_label), ylabel=literal(y_label))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.25)
    ax.set_axisbelow(True)
    if legend:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def along_time(ax: Any, times: Any) -> Any:
    """Return the values for the x axis, and label dates briefly, in their own zone."""
    index = pd.Index(times)
    if isinstance(index, pd.DatetimeIndex):
        from matplotlib import dates

        few = {"minticks": 3, "maxticks": 7} if ax.figure.bbox.width < 5 * ax.figure.dpi else {}
        locator = dates.AutoDateLocator(tz=index.tz, **few)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))
        return index.to_pydatetime()
    return index.to_numpy()


def with_unit(label: str, unit: str) -> str:
    """Append a unit, if one is known."""
    return f"{label} ({unit})" if unit else label
