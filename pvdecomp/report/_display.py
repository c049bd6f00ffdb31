"""What the plots share."""

import io
import warnings
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pvdecomp._utils.files import FilePath, write_atomically

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8C6D31")


class Display(ABC):
    """Holds what a plot shows. ``plot`` draws it, and sets ``figure_`` and ``ax_``."""

    title = ""

    @abstractmethod
    def _draw(self, ax: Any) -> None:
        """Draw on the axes."""

    def _make_axes(self, figure: Any) -> Any:
        figure.set_size_inches(9, 3.6)
        return figure.subplots()

    def _draw_titled(self, ax: Any) -> Any:
        self._draw(ax)
        top = ax[0] if hasattr(ax, "__len__") else ax
        top.set_title(literal(self.title), loc="left", fontsize="medium")
        return top.figure

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new pyplot figure."""
        if ax is None:
            from matplotlib import pyplot

            ax = self._make_axes(pyplot.figure(layout="constrained"))
        self.ax_, self.figure_ = ax, self._draw_titled(ax)
        return self

    def render(self, image_format: str = "png") -> bytes:
        """Return the plot as an image file's content. No window or pyplot state is involved."""
        from matplotlib.figure import Figure

        return render(
            self._draw_titled(self._make_axes(Figure(layout="constrained"))), image_format
        )

    def save(self, path: FilePath) -> None:
        """Write the plot, in the format that the file's name ends in."""
        write_atomically(path, self.render(Path(path).suffix[1:] or "png"))


def render(figure: Any, image_format: str) -> bytes:
    """Return a figure as an image file's content."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=image_format, dpi=120)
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

        locator = dates.AutoDateLocator(tz=index.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))
        return index.to_pydatetime()
    return index.to_numpy()


def with_unit(label: str, unit: str) -> str:
    """Append a unit, if one is known."""
    return f"{label} ({unit})" if unit else label
