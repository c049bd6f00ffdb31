"""What the plots share."""

import io
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.files import FilePath, write_atomically
from pvdecomp._utils.validation import check_number
from pvdecomp.evaluation import Comparison
from pvdecomp.papers import Reproduction

from ._selection import Selection, Units
from ._text import count_lines, line_height, literal, missing_glyphs_allowed, text_width, wrap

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
_MARKERS = "os^DvPX<>*hpdx+12"
# Vermilion and a full line are the proposed model's alone. Orange is too like it, and gives way
# to violet.
PROPOSED_COLOUR = COLOURS[1]
RIVAL_COLOURS = (COLOURS[0], *COLOURS[2:4], "#5D3A9B", *COLOURS[5:])
_RIVAL_DASHES = _DASHES[1:]
# A journal's column, in inches.
COLUMN = 3.5
# The inches of a journal's page that are left for a figure above its caption.
PAGE_HEIGHT = 8.5
# Up to this width in inches, which is both columns of a journal, a figure has small type.
_MAX_PRINTED_WIDTH = 7.5
# A wide figure has its legend at the side if it has at most this many entries, none of which is
# wider than this share of the figure.
_MAX_ENTRIES_AT_SIDE = 12
_MAX_SHARE_AT_SIDE = 0.3
# A legend's sample line, in font sizes: long enough to show its dashes.
_SAMPLE_LENGTH = 2.8
# What a column of a legend takes beside its text, in lines: the sample, and the gaps around it.
_SAMPLE_AND_GAPS = 4
_MAX_LEGEND_COLUMNS = 4
# The inches at a figure's edges that text keeps clear of, both together.
MARGINS = 0.15
# Names beside rows of bars take at most this share of the figure's width, and this many inches.
_MAX_SHARE_OF_NAMES = 0.55
_MAX_WIDTH_OF_NAMES = 3.5
# The gap between two such names, in lines.
_GAP_BETWEEN_NAMES = 0.6
# What the ticks and a label of two lines take under such rows, in lines.
_LINES_OF_X_AXIS = 6


class Display(ABC):
    """Holds what a plot shows. ``plot`` draws it, and sets ``figure_`` and ``ax_``.

    Its ``title``, and its ``width`` in inches, may be set before that.
    """

    title, width = "", 9.0
    # The label of the model that stands out, and each label's place among a comparison's models.
    _proposed: str | None = None
    _numbers: Mapping[str, int] | None = None
    _legend_always_below = False

    @abstractmethod
    def _draw(self, ax: Any) -> None:
        """Draw on the axes."""

    def _make_axes(self, figure: Any) -> Any:
        figure.set_figheight(min(3.6, 0.62 * figure.get_figwidth()))
        return figure.subplots()

    def _adopt(self, chosen: Selection) -> Self:
        """Take a comparison's proposed model and looks, and one column's width."""
        self._proposed = None if chosen.proposed is None else chosen.labels[chosen.proposed]
        self._numbers = chosen.numbers
        self.width = COLUMN
        return self

    def _look(self, label: str, position: int, *, marker: bool = False) -> dict[str, Any]:
        """Return a line's look: a model's own in a comparison, and else that of its position."""
        if label == self._proposed:
            line = {"color": PROPOSED_COLOUR, "ls": "-", "lw": 1.6, "zorder": 3}
            return line | ({"marker": "o"} if marker else {})
        if self._numbers is None or label not in self._numbers:
            return look(position, marker=marker) | {"lw": 1.1}
        number = self._numbers[label]
        colour, dashes = (one[number % len(one)] for one in (RIVAL_COLOURS, _RIVAL_DASHES))
        symbol = {"marker": _MARKERS[number % len(_MARKERS)], "mfc": "none"} if marker else {}
        return {"color": colour, "ls": dashes, "lw": 0.9} | symbol

    def _colour(self, label: str) -> str:
        """Return a model's colour, which in a comparison is the same in every figure."""
        return str(self._look(label, 0)["color"])

    def _is_proposed(self, label: str) -> bool:
        """Tell whether a label, as it is drawn, is the proposed model's."""
        return self._proposed is not None and label == literal(self._proposed)

    def _wrapped_names(self, labels: Iterable[str], figure: Any) -> list[str]:
        """Return labels in lines that fit beside rows of bars."""
        inches = min(_MAX_SHARE_OF_NAMES * figure.bbox.width / figure.dpi, _MAX_WIDTH_OF_NAMES)
        return [wrap(label, inches, bold=label == self._proposed) for label in labels]

    def _make_rows(self, labels: Iterable[str], figure: Any) -> Any:
        """Return axes that are tall enough for a row for each label."""
        heights = _row_heights(self._wrapped_names(labels, figure))
        figure.set_figheight(line_height() * (heights.sum() + _LINES_OF_X_AXIS))
        return figure.subplots()

    def _name_rows(self, ax: Any, labels: Sequence[str]) -> Any:
        """Write labels down the y axis, and return their places. Its unit is a line of text."""
        names = self._wrapped_names(labels, ax.figure)
        heights = _row_heights(names)
        places = heights.cumsum() - heights / 2
        ax.set_yticks(places, map(literal, names), fontsize="small")
        ax.set_ylim(heights.sum(), 0)
        for label, text in zip(labels, ax.get_yticklabels(), strict=True):
            text.set_fontweight("bold" if label == self._proposed else "normal")
        return places

    def _draw_titled(self, ax: Any) -> Any:
        self._draw(ax)
        top = np.ravel(ax)[0]
        self._title_axes(top, self.title)
        return top.figure

    def _title_axes(self, ax: Any, title: str) -> None:
        """Set a title above axes that keep their own legend."""
        if title and ax.get_title():  # a panel's own title would lie on top of it
            ax.title.set_text(f"{literal(title)}\n{ax.get_title()}")
        else:
            ax.set_title(literal(title), loc="left", fontsize="medium")
        for text in ax.get_legend().get_texts() if ax.get_legend() else ():
            text.set_fontweight("bold" if self._is_proposed(text.get_text()) else "normal")

    def _fill(self, figure: Any, width: float) -> Any:
        """Draw on an empty figure, which grows by its title and by a legend below the axes."""
        figure.set_figwidth(width)
        self._draw(ax := self._make_axes(figure))
        top = np.ravel(ax)[0]
        if np.ndim(ax) < 2 and not self._legend_always_below and _has_room_at_side(top, width):
            self._title_axes(top, wrap(self.title, (1 - _MAX_SHARE_AT_SIDE) * width, "medium"))
            return ax
        if self.title:
            title = wrap(self.title, width - MARGINS, "medium")
            figure.suptitle(literal(title), x=MARGINS / 3 / width, ha="left", fontsize="medium")
            _heighten(figure, line_height("medium") * count_lines(title))
        if top.get_legend():
            top.get_legend().remove()
            self._legend_below(figure, *top.get_legend_handles_labels())
        return ax

    def _legend_below(self, figure: Any, handles: list[Any], labels: list[str]) -> None:
        """Add a legend with as many columns as fit, and heighten the figure by it."""
        room = figure.get_figwidth() - MARGINS
        beside_text = _SAMPLE_AND_GAPS * line_height()
        texts, widths = [], []
        for label in labels:
            bold = self._is_proposed(label)
            plain = wrap(label.replace(r"\$", "$"), room - beside_text, bold=bold)
            texts.append(literal(plain))
            widths.append(text_width(plain, bold=bold) + beside_text)
        n_columns = max(
            count
            for count in range(1, min(len(labels), _MAX_LEGEND_COLUMNS) + 1)
            if count == 1 or sum(map(max, np.array_split(widths, count))) <= room
        )
        legend = figure.legend(
            handles,
            texts,
            loc="outside lower center",
            ncols=n_columns,
            frameon=False,
            fontsize="small",
            handlelength=_SAMPLE_LENGTH,
            columnspacing=1,
            labelspacing=0.35,
        )
        for label, text in zip(labels, legend.get_texts(), strict=True):
            text.set_fontweight("bold" if self._is_proposed(label) else "normal")
        with missing_glyphs_allowed():
            _heighten(figure, legend.get_window_extent().height / figure.dpi)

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
        result: Comparison | Reproduction,
        *,
        protocol: str | None = None,
        lead: int | None = None,
        plant: str | None = None,
        models: str | Sequence[str] | None = None,
        proposed: str | None = None,
        unit: Units = None,
        **options: Any,
    ) -> Self:
        """Hold a part of a comparison at one column's width, without drawing it yet.

        By default that is the causal protocol if it was run, the first lead and plant, and all
        models. The title says which, and whether anything in it looks ahead. ``proposed`` and
        ``unit`` are as in :func:`write_study`. A model that is named as ``proposed`` is shown even
        if ``models`` lacks it.
        """
        chosen = Selection.of(
            result,
            protocol=protocol,
            lead=lead,
            plant=plant,
            models=models,
            proposed=proposed,
            unit=unit,
        )
        return cls._of(chosen, **options)._adopt(chosen)

    @classmethod
    def from_comparison(
        cls, result: Comparison | Reproduction, *, ax: Any = None, **choices: Any
    ) -> Self:
        """Plot a part of a comparison. The choices are those of :meth:`of`."""
        return cls.of(result, **choices).plot(ax)

    def titled(self, title: str) -> Self:
        """Set the title."""
        self.title = title
        return self


def _has_room_at_side(ax: Any, width: float) -> bool:
    """Tell whether a figure is wide enough for the legend of its axes to stand beside them."""
    labels = ax.get_legend_handles_labels()[1]
    return (
        width > _MAX_PRINTED_WIDTH
        and len(labels) <= _MAX_ENTRIES_AT_SIDE
        and all(text_width(label) <= _MAX_SHARE_AT_SIDE * width for label in labels)
    )


def _heighten(figure: Any, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)


def _row_heights(names: list[str]) -> Any:
    """Return the lines of text that each name's row takes."""
    return np.array([count_lines(name) + _GAP_BETWEEN_NAMES for name in names])


def _style(width: float) -> Any:
    from matplotlib import rc_context

    # Journals refuse matplotlib's usual Type 3 fonts.
    small = {"font.size": 8, "lines.markersize": 4} if width <= _MAX_PRINTED_WIDTH else {}
    return rc_context({"pdf.fonttype": 42, "ps.fonttype": 42} | small)  # type: ignore[arg-type]


def look(k: int, *, marker: bool = False) -> dict[str, Any]:
    """Return the k-th line's look, which differs from the others in more than its colour."""
    line = {"color": COLOURS[k % len(COLOURS)], "ls": _DASHES[k % len(_DASHES)]}
    return line | ({"marker": _MARKERS[k % len(_MARKERS)]} if marker else {})


def tint(colour: str, strength: float) -> Any:
    """Return a colour mixed with white: at a strength of 0 it is white, and at 1 itself."""
    from matplotlib.colors import to_rgb

    return 1 - strength * (1 - np.array(to_rgb(colour)))


def render(figure: Any, image_format: str, dpi: float = 120) -> bytes:
    """Return a figure as an image file's content."""
    content = io.BytesIO()
    with missing_glyphs_allowed():
        figure.savefig(content, format=image_format, dpi=dpi)
    return content.getvalue()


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
