"""Plots of how several models' forecasts agree with what was measured."""

from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp import metrics

from ._display import MARGINS, PAGE_HEIGHT, ComparisonDisplay, tidy, tint
from ._selection import Selection
from ._text import count_lines, line_height, literal, text_width, with_unit, wrap

# A panel shows a sample of this many points: more would only blacken it, and swell the file.
MOST_POINTS = 3000
# The inches that a panel should have across, and the least and the most that it gets.
_USUAL_PANEL_WIDTH = 1.5
_MIN_PANEL_WIDTH = 0.75
_MAX_PANEL_WIDTH = 2.6
# The inches that the ticks and the label of an axis take, and the gap between two panels.
_AXIS_ROOM = 0.45
_PANEL_GAP = 0.1
# The inches of a page that are kept for a figure's title.
_TITLE_ROOM = 0.4
# A panel's name may have this many lines. If any needs more, the names go into a key.
_MAX_TITLE_LINES = 4
# The strength of a rival's box, which leaves its median clear and the proposed model the boldest.
_RIVAL_TINT = 0.45
# Before the further lines of an entry in the key.
_INDENT = "    "


class _Grid(NamedTuple):
    """An arrangement of panels: its rows, columns and inches, their titles, and any key."""

    down: int
    across: int
    height: float
    titles: list[str]
    key: str


class AgreementDisplay(ComparisonDisplay):
    """A display of several models' forecasts of the same measurements."""

    def __init__(self, actual: ArrayLike, forecasts: pd.DataFrame, unit: str = "") -> None:
        self.actual = actual
        self.forecasts = forecasts
        self.unit = unit

    @classmethod
    def _of(cls, chosen: Selection) -> Self:  # type: ignore[override]
        return cls(*chosen.wide(), chosen.unit).titled(chosen.title())

    def _pairs(self) -> tuple[Any, dict[str, Any]]:
        actual = np.asarray(self.actual, dtype=float)
        known = ~np.isnan(actual)
        return actual[known], {str(k): one.to_numpy()[known] for k, one in self.forecasts.items()}


class ScatterDisplay(AgreementDisplay):
    """Forecasts against measurements. ``plot`` takes an axes for each model.

    The panels shrink to fit a page. If their names then have no room, they get numbers and a key.

    Parameters
    ----------
    actual : array-like of shape (n_samples,)
        Measurements. Missing ones are left out.
    forecasts : DataFrame of shape (n_samples, n_models)
        A named column for each model.
    unit : str, default=""
        Their unit.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import compare, load_example
    >>> ScatterDisplay.from_comparison(compare(Ridge(), load_example()[:900])).ax_.shape
    (1, 2)
    """

    def _grid(self, width: float) -> _Grid:
        """Return the arrangement with the largest panels that fits a page, or else the smallest."""
        count = self.forecasts.shape[1]
        fewest = min(count, max(2, int((width - _AXIS_ROOM) / _USUAL_PANEL_WIDTH)))
        most = min(count, max(fewest, int((width - _AXIS_ROOM) / _MIN_PANEL_WIDTH)))
        for numbered, across in product((False, True), range(fewest, most + 1)):
            grid = self._arrange(width, across, numbered)
            has_room = max(map(count_lines, grid.titles)) <= _MAX_TITLE_LINES
            if has_room and grid.height <= PAGE_HEIGHT - _TITLE_ROOM:
                break
        return grid

    def _arrange(self, width: float, across: int, numbered: bool) -> _Grid:
        """Return the arrangement with that many panels in a row, under their names or numbers."""
        names = list(map(str, self.forecasts))
        side = min((width - _AXIS_ROOM) / across, _MAX_PANEL_WIDTH) - _PANEL_GAP
        titles = [wrap(name, side, bold=name == self._proposed) for name in names]
        key = ""
        if numbered:
            titles = [f"({number})" for number in range(1, len(names) + 1)]
            entries = map("{} {}: {}".format, titles, self._scores(), names)
            room = width - MARGINS - text_width(_INDENT + ".")
            key = "\n".join(wrap(entry, room).replace("\n", "\n" + _INDENT) for entry in entries)
        rows = [titles[start : start + across] for start in range(0, len(titles), across)]
        n_lines = sum(max(map(count_lines, row)) for row in rows) + len(key.splitlines())
        height = _AXIS_ROOM + len(rows) * (side + 1.5 * _PANEL_GAP) + n_lines * line_height()
        return _Grid(len(rows), across, height, titles, key)

    def _make_axes(self, figure: Any) -> Any:
        grid = self._grid(figure.get_figwidth())
        figure.set_figheight(grid.height)
        if grid.key:
            left = MARGINS / 3 / figure.get_figwidth()
            figure.supxlabel(literal(grid.key), x=left, ha="left", fontsize="small")
        axes = figure.subplots(grid.down, grid.across, sharex=True, sharey=True, squeeze=False)
        for panel, title in zip(axes.flat, grid.titles, strict=False):
            panel.set_title(literal(title))
        return axes

    def _scores(self) -> list[str]:
        """Return each model's R², as it is printed."""
        actual, forecasts = self._pairs()
        return [f"R² = {metrics.r2(actual, forecast):.3f}" for forecast in forecasts.values()]

    def _draw(self, ax: Any) -> None:
        (actual, forecasts), panels = self._pairs(), np.ravel(ax)
        if len(panels) < len(forecasts):
            raise ValueError(f"Give {len(forecasts)} axes, one for each model, or choose models.")
        rows = np.random.default_rng(0).permutation(len(actual))[:MOST_POINTS]
        values = np.array([actual, *forecasts.values()])[:, rows]
        corners = [[np.nanmin(values)] * 2, [np.nanmax(values)] * 2]
        has_key = "R²" in panels[0].figure.get_supxlabel()  # which then has the scores
        panel_width = panels[0].bbox.width / panels[0].figure.dpi
        dot_area = np.clip(4 * panel_width, 2, 5)  # in square points
        for panel, name, score in zip(panels, forecasts, self._scores(), strict=False):
            forecast, is_proposed = forecasts[name], name == self._proposed
            colour = self._colour(name)
            panel.update_datalim(corners)  # both axes of all panels get the same range
            panel.scatter(actual[rows], forecast[rows], dot_area, color=colour, alpha=0.45, lw=0)
            panel.axline((actual[0], actual[0]), slope=1, color="k", lw=0.7)
            title = panel.get_title() or literal(wrap(name, _USUAL_PANEL_WIDTH, bold=is_proposed))
            weight = "bold" if is_proposed else "normal"
            panel.set_title(title, fontsize="small", fontweight=weight, pad=3)
            if not has_key:
                panel.text(0.04, 0.97, score, transform=panel.transAxes, va="top", fontsize="small")
            self._label_panel(panel, len(forecasts))
        for panel in panels[len(forecasts) :]:
            panel.set_visible(False)

    def _label_panel(self, panel: Any, n_panels: int) -> None:
        """Label those axes of a panel that lie at the grid's edge."""
        place = panel.get_subplotspec()
        lowest = place is None or place.num1 + place.get_geometry()[1] >= n_panels
        leftmost = place is None or place.is_first_col()
        measured, forecast = (with_unit(one, self.unit) for one in ("Measured", "Forecast"))
        room = panel.bbox.width / panel.figure.dpi
        if text_width(measured) > room:
            measured, forecast = (one.replace(" ", "\n", 1) for one in (measured, forecast))
        tidy(panel, measured if lowest else "", forecast if leftmost else "")
        panel.locator_params(nbins=3, min_n_ticks=3)
        panel.tick_params(labelbottom=lowest, labelsize="small")
        for axis in (panel.xaxis, panel.yaxis):
            axis.label.set_fontsize("small")


class ErrorBoxDisplay(AgreementDisplay):
    """Each model's errors, with a box around the middle half and whiskers around 95 %.

    Times at which the measurement is exactly 0 are left out, since nights would fill the box.

    Parameters
    ----------
    actual, forecasts, unit
        As for :class:`ScatterDisplay`.

    Examples
    --------
    >>> ErrorBoxDisplay([1, 2, 3], pd.DataFrame({"a": [2, 2, 2]}), "W").plot().ax_.get_xlabel()
    'Forecast minus measured (W)'
    """

    @classmethod
    def _of(cls, chosen: Selection) -> Self:  # type: ignore[override]
        actual, forecasts = chosen.wide()
        title = chosen.title(scored=chosen.result.daylight)
        if actual.any() and not actual.all():
            title += ", without measurements of 0"
        return cls(actual, forecasts, chosen.unit).titled(title)

    def _make_axes(self, figure: Any) -> Any:
        return self._make_rows(map(str, self.forecasts), figure)

    def _draw(self, ax: Any) -> None:
        actual, forecasts = self._pairs()
        lit = actual != 0 if actual.any() else np.ones(len(actual), dtype=bool)
        places = self._name_rows(ax, list(forecasts))
        for place, (name, forecast) in zip(places, forecasts.items(), strict=True):
            low, first, median, third, high = np.quantile(
                (forecast - actual)[lit], [0.025, 0.25, 0.5, 0.75, 0.975]
            )
            colour = tint(self._colour(name), 1 if name == self._proposed else _RIVAL_TINT)
            ax.plot([low, high], [place, place], marker="|", zorder=1, color="k", lw=0.8)
            ax.barh(place, third - first, 1, first, color=colour, ec="k", lw=0.6, zorder=2)
            ax.vlines(median, place - 0.5, place + 0.5, color="k", lw=1, zorder=3)
        ax.axvline(0, color="0.5", lw=0.6, zorder=0)
        ax.locator_params("x", nbins=4)
        tidy(ax, with_unit("Forecast minus measured", self.unit))
        ax.grid(False)
        ax.set_xlabel(ax.get_xlabel(), loc="right")  # beside long names it is wider than the axes
