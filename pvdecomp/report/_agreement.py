"""Plots of how several models' forecasts agree with what was measured."""

import textwrap
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp import metrics

from ._display import COLOURS, ComparisonDisplay, literal, look, tidy, with_unit
from ._selection import Selection

_MOST_POINTS = 3000
_CORRELATIONS = (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999)


class _AgreementDisplay(ComparisonDisplay):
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


class ScatterDisplay(_AgreementDisplay):
    """Forecasts against measurements. ``plot`` takes an axes for each model.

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

    def _make_axes(self, figure: Any) -> Any:
        count, width = self.forecasts.shape[1], figure.get_figwidth()
        across = min(count, max(2, int(width / 1.7)))
        down = -(-count // across)
        figure.set_figheight(0.45 + down * min(width / across, 2.6))
        return figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)

    def _draw(self, ax: Any) -> None:
        (actual, forecasts), panels = self._pairs(), np.ravel(ax)
        if len(panels) < len(forecasts):
            raise ValueError(f"Give {len(forecasts)} axes, one for each model, or choose models.")
        rows = np.random.default_rng(0).permutation(len(actual))[:_MOST_POINTS]
        for panel, (name, forecast) in zip(panels, forecasts.items(), strict=False):
            dots = {"color": COLOURS[0], "alpha": 0.45, "lw": 0}
            panel.scatter(actual[rows], forecast[rows], 5, **dots)
            panel.axline((actual[0], actual[0]), slope=1, color="k", lw=0.7)
            panel.set_title(literal(textwrap.fill(name, 24)), fontsize="small")
            score = f"R² = {metrics.r2(actual, forecast):.3f}"
            panel.text(0.04, 0.97, score, transform=panel.transAxes, va="top", fontsize="small")
            panel.locator_params(nbins=3)
            place = panel.get_subplotspec()
            lowest = place is None or place.num1 + place.get_geometry()[1] >= len(forecasts)
            leftmost = place is None or place.is_first_col()
            panel.tick_params(labelbottom=lowest)
            measured, expected = (with_unit(one, self.unit) for one in ("Measured", "Forecast"))
            tidy(panel, measured if lowest else "", expected if leftmost else "")
        for panel in panels[len(forecasts) :]:
            panel.set_visible(False)


class ErrorBoxDisplay(_AgreementDisplay):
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

    def _make_axes(self, figure: Any) -> Any:
        lines = sum(len(textwrap.wrap(str(name), 22)) for name in self.forecasts)
        figure.set_figheight(0.6 + 0.13 * (lines + self.forecasts.shape[1]))
        return figure.subplots()

    def _draw(self, ax: Any) -> None:
        actual, forecasts = self._pairs()
        lit = actual != 0 if actual.any() else np.ones(len(actual), dtype=bool)
        places, line = np.arange(len(forecasts)), {"color": "k", "lw": 0.8}
        for place, forecast in zip(places, forecasts.values(), strict=True):
            low, first, median, third, high = np.quantile(
                (forecast - actual)[lit], [0.025, 0.25, 0.5, 0.75, 0.975]
            )
            ax.plot([low, high], [place, place], marker="|", zorder=1, **line)
            ax.barh(place, third - first, 0.55, first, color="#cfe5f2", ec="k", lw=0.8, zorder=2)
            ax.vlines(median, place - 0.275, place + 0.275, color="k", lw=1.5, zorder=3)
        ax.axvline(0, color="0.5", lw=0.6, zorder=0)
        ax.set_yticks(places, [literal(textwrap.fill(name, 22)) for name in forecasts])
        ax.set_ylim(len(places) - 0.4, -0.6)
        ax.locator_params("x", nbins=4)
        tidy(ax, with_unit("Forecast minus measured", self.unit))
        ax.grid(False)


class TaylorDisplay(_AgreementDisplay):
    """Taylor's diagram, cut down to the part in which the models lie.

    A model's distance from the origin is its standard deviation, and its angle shows its
    correlation with the measurements. Its distance from the star is then its RMSE without the
    bias. Both are relative to the measurements' standard deviation.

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
        figure.set_figheight(min(0.85 * figure.get_figwidth(), 5))
        return figure.subplots()

    def _draw(self, ax: Any) -> None:
        from matplotlib.ticker import MaxNLocator

        places = self.positions()
        reach = 1.2 * max(np.hypot(places["x"] - 1, places["y"]).max(), 1e-3)
        rim = max(np.hypot(places["x"], places["y"]).max(), 1) + 0.2 * reach
        left, top = min(max(1 - reach, 0), places["x"].min() - 0.1 * reach), min(reach, rim)
        turn, thin = np.exp(1j * np.linspace(0, np.pi, 3000)), {"lw": 0.6, "color": "0.65"}

        def trace(points: Any, **style: Any) -> Any:
            inside = (abs(points) <= rim * 1.000001) & (points.imag <= top) & (points.real >= left)
            ax.plot(*np.where(inside, [points.real, points.imag], np.nan), **(thin | style))
            return points[inside]

        ticks = [one for one in MaxNLocator(4).tick_values(left, rim) if max(left, 0) <= one <= rim]
        for spread in ticks:
            trace(spread * turn)
        trace(rim * turn, color="k", lw=0.8)
        small, last = {"fontsize": "small"}, np.inf
        for correlation in _rays(reach):
            ray = trace(np.linspace(0, rim, 3000) * np.exp(1j * np.arccos(correlation)), ls=":")
            if len(ray) and abs(ray[-1] - last) > 0.13 * reach:
                last, on_top = ray[-1], ray[-1].imag > 0.99 * top or correlation <= 0
                align = {"ha": "center" if on_top else "left", "va": "bottom"}
                ax.text(last.real, last.imag, f" {correlation:.8g}", **align, **small)
        for k, error in enumerate(MaxNLocator(4).tick_values(0, reach)[1:]):
            label = {} if k else {"label": "RMSE without bias"}
            if len(arc := trace(1 + error * turn, ls="--", color="0.4", **label)):
                at, box = arc[len(arc) * 4 // 5], {"fc": "w", "lw": 0, "pad": 0.5}
                ax.text(at.real, at.imag, f"{error:g}", ha="center", va="center", bbox=box, **small)
        ax.plot([], [], ls=":", label="correlation", **thin)
        ax.plot(1, 0, "k*", ms=9, clip_on=False, label="measured")
        for k, (name, (x, y)) in enumerate(places.iterrows()):
            mark = look(k, marker=True) | {"ls": "", "mfc": "none", "mew": 1.1, "ms": 5.5}
            ax.plot(x, y, clip_on=False, label=literal(name), **mark)
        ax.set(xticks=ticks, yticks=[], aspect="equal")
        ax.set(xlim=(left, rim + 0.18 * reach), ylim=(0, 1.08 * top))
        tidy(ax, "Standard deviation over the measured one", legend=True)
        ax.spines["left"].set_visible(False)


def _rays(reach: float) -> list[float]:
    """Return round correlations, with more nines the nearer the models are to the star."""
    nines = [1 - step / 10**k for k in range(3, 8) for step in (5, 2, 1)] if reach < 0.15 else []
    return sorted({*_CORRELATIONS, *(round(one, 8) for one in nines)})
