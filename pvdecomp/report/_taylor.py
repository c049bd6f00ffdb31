"""Taylor's diagram."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ._agreement import AgreementDisplay
from ._display import tidy
from ._text import line_height, literal

_CORRELATIONS = (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999)
# The points of a curve: enough for a smooth arc in a view that holds a small part of it.
_N_POINTS = 3000
_HALF_CIRCLE = np.exp(1j * np.linspace(0, np.pi, _N_POINTS))
_GRID_LINE = {"lw": 0.6, "color": "0.65"}
_ERROR_LINE = {"lw": 0.6, "color": "0.4", "ls": "--"}
# The diagram's greatest height in inches, which leaves half a page for the legend.
_MAX_HEIGHT = 3.6
# Markers that are nearer than this share of the diagram's width cover each other.
_MARKER_SHARE = 0.025
# The side of the magnified inset, as a share of the diagram's height.
_INSET_SHARE = 0.42
# A pale yellow, which no model has.
_INSET_SHADE = "#FFF8DC"
# The inset holds the models within this many markers of the most covered one.
_CROWD_RADIUS = 2.5
# To magnify more than this would make much of differences that mean nothing.
_MAX_MAGNIFICATION = 6
# A label keeps this share of the diagram's height from the edges.
_LABEL_CLEARANCE = 0.07
# What the labels above and below the diagram take, in lines.
_LINES_OF_LABELS = 4.5


class _View(NamedTuple):
    """The part of the diagram that is drawn, in standard deviations of the measurements."""

    reach: float  # a little more than the farthest model's distance from the star
    rim: float  # the outer arc's radius
    left: float
    top: float

    @classmethod
    def around(cls, places: pd.DataFrame) -> Self:
        """Return the view that holds the star and these models."""
        reach = 1.2 * max(np.hypot(places["x"] - 1, places["y"]).max(), 1e-3)
        rim = max(np.hypot(places["x"], places["y"]).max(), 1) + 0.2 * reach
        left = min(max(1 - reach, 0), places["x"].min() - 0.1 * reach)
        return cls(reach, rim, left, min(reach, rim))

    @property
    def width(self) -> float:
        """The width of the axes, with room for the correlations' labels."""
        return self.rim + 0.18 * self.reach - self.left

    @property
    def height(self) -> float:
        """The height of the axes, with room for the correlations' labels."""
        return 1.08 * self.top

    def trace(self, ax: Any, points: Any, **style: Any) -> Any:
        """Draw the part of a curve of complex points that is in view, and return that part."""
        inside = abs(points) <= self.rim * 1.000001
        inside &= (points.imag <= self.top) & (points.real >= self.left)
        ax.plot(*np.where(inside, [points.real, points.imag], np.nan), **(_GRID_LINE | style))
        return points[inside]


class _Square(NamedTuple):
    """A square in the diagram."""

    left: float
    bottom: float
    side: float

    @classmethod
    def around(cls, points: Any, least_side: float) -> Self:
        """Return a square that holds these complex points, with a margin for their markers."""
        side = max(1.3 * np.ptp(points.real), 1.3 * np.ptp(points.imag), least_side)
        left, bottom = ((one.min() + one.max() - side) / 2 for one in (points.real, points.imag))
        return cls(left, bottom, side)

    def holds(self, points: Any, margin: float) -> Any:
        """Tell which complex points lie in the square, or within a margin of it."""
        offsets = points - complex(self.left + self.side / 2, self.bottom + self.side / 2)
        return np.maximum(abs(offsets.real), abs(offsets.imag)) < self.side / 2 + margin


class TaylorDisplay(AgreementDisplay):
    """Taylor's diagram, cut down to the part in which the models lie.

    A model's distance from the origin is its standard deviation, and its angle shows its
    correlation with the measurements. Its distance from the star is then its RMSE without the
    bias. Both are relative to the measurements' standard deviation. Where models cover each other,
    an inset magnifies them.

    Parameters
    ----------
    actual, forecasts, unit
        As for :class:`ScatterDisplay`.

    Examples
    --------
    >>> TaylorDisplay([0, 1, 2], pd.DataFrame({"twice": [0, 2, 4]})).positions().round(6)
             x    y
    twice  2.0  0.0
    """

    _legend_always_below = True

    def positions(self) -> pd.DataFrame:
        """Return each model's place. The measurements' is (1, 0)."""
        actual, forecasts = self._pairs()
        if not actual.std():
            raise ValueError("The measurements do not vary, so nothing correlates with them.")
        values, reference = np.array(list(forecasts.values())), actual - actual.mean()
        along = values @ reference / (reference @ reference)
        across = np.sqrt(np.maximum(values.var(axis=1) / actual.var() - along**2, 0))
        return pd.DataFrame({"x": along, "y": across}, list(forecasts))

    def _make_axes(self, figure: Any) -> Any:
        # The layout forgets the label of axes that do not fill their place's height, as those with
        # a fixed aspect may not. So they always fill its width, and leave room below themselves.
        view, width = _View.around(self.positions()), figure.get_figwidth()
        height = min(width * view.height / view.width, _MAX_HEIGHT)
        share = height * view.width / view.height / width
        figure.get_layout_engine().set(rect=((1 - share) / 2, 0, share, 1))
        figure.set_figheight(height + _LINES_OF_LABELS * line_height("medium"))
        return figure.subplots(subplot_kw={"anchor": "N"})

    def _draw(self, ax: Any) -> None:
        view = _View.around(places := self.positions())
        self._draw_models(ax, places)
        ax.plot(1, 0, "k*", ms=9, clip_on=False, label="measured")
        _draw_deviations(ax, view)
        _draw_correlations(ax, view)
        inset = self._magnify(ax, view, places)
        _draw_errors(ax, view, places, inset)
        ax.set(xlim=(view.left, view.left + view.width), ylim=(0, view.height))
        ax.set(yticks=[], aspect="equal")
        tidy(ax, "Standard deviation, relative to the measured one", legend=True)
        ax.spines["left"].set_visible(False)

    def _draw_models(self, ax: Any, places: pd.DataFrame, clip: bool = False) -> None:
        for position, (name, (x, y)) in enumerate(places.iterrows()):
            mark = self._look(name, position, marker=True) | {"ls": "", "mew": 1, "ms": 5}
            mark |= {} if name == self._proposed else {"mfc": "none"}
            ax.plot(x, y, clip_on=clip, label=literal(name), **mark)

    def _magnify(self, ax: Any, view: _View, places: pd.DataFrame) -> _Square | None:
        """Show the densest crowd of models in an inset, if there is room, and return it."""
        from matplotlib.patches import Rectangle

        points, gap = _as_points(places), _MARKER_SHARE * view.width
        distances = abs(np.subtract.outer(points, points))
        n_covered = (distances < gap).sum(axis=1) - 1
        side = _INSET_SHARE * view.height
        label_room = _LABEL_CLEARANCE * view.height
        bottoms = (gap, view.top - side - label_room)
        corners = [_Square(view.left + gap, bottom, side) for bottom in bottoms]
        free = [one for one in corners if not one.holds(np.append(points, 1), label_room).any()]
        if not n_covered.any() or not free:
            return None
        crowd = points[distances[n_covered.argmax()] < _CROWD_RADIUS * gap]
        shown = _Square.around(crowd, side / _MAX_MAGNIFICATION)
        inset = ax.inset_axes([*free[0], side], transform=ax.transData, xticks=[], yticks=[])
        self._draw_models(inset, places, clip=True)
        inset.set_xlim(shown.left, shown.left + shown.side)
        inset.set_ylim(shown.bottom, shown.bottom + shown.side)
        # A shared shade ties the two together. Lines between them would pass for the grid's.
        inset.set_facecolor(_INSET_SHADE)
        ax.add_patch(Rectangle(shown[:2], shown.side, shown.side, fc=_INSET_SHADE, ec="k", lw=0.6))
        label = f"Shaded square × {side / shown.side:.2g}"
        inset.set_title(label, fontsize="small", pad=3, bbox={"fc": "w", "lw": 0, "pad": 0.5})
        return free[0]


def _as_points(places: pd.DataFrame) -> Any:
    """Return the models' places as complex numbers."""
    return (places["x"] + 1j * places["y"]).to_numpy()


def _draw_deviations(ax: Any, view: _View) -> None:
    """Draw arcs of equal standard deviation around the origin, each with its tick."""
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(4).tick_values(view.left, view.rim)
    ticks = ticks[(max(view.left, 0) <= ticks) & (ticks <= view.rim)]
    for deviation in ticks:
        view.trace(ax, deviation * _HALF_CIRCLE)
    view.trace(ax, view.rim * _HALF_CIRCLE, color="k", lw=0.8)
    ax.set_xticks(ticks)


def _draw_correlations(ax: Any, view: _View) -> None:
    """Draw rays of equal correlation, and label those whose ends are far enough apart."""
    last_end = np.inf
    for correlation in _round_correlations(view.reach):
        ray = np.linspace(0, view.rim, _N_POINTS) * np.exp(1j * np.arccos(correlation))
        ray = view.trace(ax, ray, ls=":")
        if len(ray) and abs(ray[-1] - last_end) > 0.13 * view.reach:
            last_end = ray[-1]
            on_top = last_end.imag > 0.99 * view.top or correlation <= 0
            align = {"ha": "center" if on_top else "left", "va": "bottom"}
            ax.text(last_end.real, last_end.imag, f" {correlation:.8g}", fontsize="small", **align)
    ax.plot([], [], ls=":", label="correlation", **_GRID_LINE)
    ax.text(1, 1, "Correlation", transform=ax.transAxes, ha="right", va="bottom")


def _draw_errors(ax: Any, view: _View, places: pd.DataFrame, inset: _Square | None) -> None:
    """Draw arcs of equal RMSE without bias around the star, and label each at a clear spot."""
    from matplotlib.ticker import MaxNLocator

    style = {"ha": "center", "va": "center", "fontsize": "small", "zorder": 2.5}
    style |= {"color": _ERROR_LINE["color"], "style": "italic"}  # unlike the correlations' labels
    margin = _LABEL_CLEARANCE * view.height
    for error in MaxNLocator(4).tick_values(0, view.reach)[1:]:
        arc = view.trace(ax, 1 + error * _HALF_CIRCLE, **_ERROR_LINE)
        clear = (abs(arc) < view.rim - margin) & (arc.real > view.left + margin)
        clear &= (margin < arc.imag) & (arc.imag < view.top - margin)
        clear &= abs(np.subtract.outer(arc, _as_points(places))).min(axis=1) > margin
        if inset is not None:
            clear &= ~inset.holds(arc, margin)
        if clear.any():
            at = arc[clear][0]
            ax.text(at.real, at.imag, f"{error:g}", bbox={"fc": "w", "lw": 0, "pad": 0.5}, **style)
    ax.plot([], [], label="centred RMSE", **_ERROR_LINE)


def _round_correlations(reach: float) -> list[float]:
    """Return round correlations, with more nines the nearer the models are to the star."""
    nines = [1 - step / 10**k for k in range(3, 8) for step in (5, 2, 1)] if reach < 0.15 else []
    return sorted({*_CORRELATIONS, *(round(one, 8) for one in nines)})
