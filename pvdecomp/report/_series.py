"""Plots along time."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Estimator
from pvdecomp.evaluation import PERSISTENCE, interval_level_names
from pvdecomp.lags import component_names

from ._display import (
    COLOURS,
    PAGE_HEIGHT,
    PROPOSED_COLOUR,
    ComparisonDisplay,
    along_time,
    look,
    tidy,
    tint,
)
from ._selection import Selection
from ._text import literal, with_unit

# What stays legible in one column: a component's samples, and the lines and steps of forecasts.
_MOST_SAMPLES = 700
_MOST_MODELS = 3
_STEPS = 192
# Enough steps of the night before and after the shown days to see sunrise and sunset.
_DARK_STEPS_SHOWN = 4
# A longer gap between two times of daylight is a night.
_SHORTEST_NIGHT = pd.Timedelta(hours=3)
# A day is whole if it has this share of the longest one's steps. The test may start within a day.
_WHOLE_DAY_SHARE = 0.9
# The inches of a page that are kept for the title and the x axis of a stack of components.
_TITLE_AND_AXIS = 1.2


class ComponentsDisplay(ComparisonDisplay):
    """A series above its components. ``plot`` takes one axes more than there are components.

    Parameters
    ----------
    components : DataFrame of shape (n_samples, n_components)
        Indexed by time.
    spectra : bool, default=False
        Show each curve's amplitude spectrum beside it. ``plot`` then takes two columns of axes.

    Examples
    --------
    >>> from pvdecomp import EMD, load_example
    >>> len(ComponentsDisplay.from_estimator(EMD(3), load_example()["power"][:300]).ax_)
    4
    """

    # What was decomposed, with its unit.
    quantity = ""

    def __init__(self, components: pd.DataFrame, *, spectra: bool = False) -> None:
        self.components = components
        self.spectra = spectra

    @classmethod
    def from_estimator(cls, decomposer: Estimator, signal: ArrayLike, ax: Any = None) -> Self:
        """Decompose a signal, and plot it."""
        values = decomposer.decompose(signal)
        index = signal.index if isinstance(signal, pd.Series) else None
        return cls(pd.DataFrame(values, index, component_names(values.shape[1]))).plot(ax)

    @classmethod
    def _of(cls, chosen: Selection, period: str | None = None) -> Self:  # type: ignore[override]
        setup, period = chosen.result.setup, chosen.period(period)
        if setup is None or not (names := [m for m in chosen.labels if m in setup.decomposers]):
            raise ValueError("None of these models decomposes the target. Choose other models.")
        if chosen.proposed not in (None, names[0]):
            raise ValueError(
                f"{chosen.proposed!r} does not decompose the target. Leave proposed out."
            )
        frame = setup.periods[period].frame
        signal = frame[setup.designs[chosen.protocol].target].ffill().iloc[-_MOST_SAMPLES:].dropna()
        decomposer = seed_unseeded(clone(setup.decomposers[names[0]], safe=False), 0)
        values = decomposer.decompose(signal.to_numpy())
        components = pd.DataFrame(values, signal.index, component_names(values.shape[1]))
        where = f" of {period}" * (len(setup.periods) > 1)
        title = f"{type(decomposer).__name__} of the last {len(signal):,} steps{where}"
        display = cls(components, spectra=True)
        display.quantity = with_unit(chosen.quantity, chosen.unit)
        return display.titled(f"{chosen.labels[names[0]]}: {title}, all at once (looks ahead)")

    def _make_axes(self, figure: Any) -> Any:
        rows = self.components.shape[1] + 1
        height = rows * (0.85 if figure.get_figwidth() > 5 else 0.48)
        figure.set_figheight(0.6 + min(height, PAGE_HEIGHT - _TITLE_AND_AXIS))
        beside = {"ncols": 2, "width_ratios": (5, 2)} if self.spectra else {}
        return figure.subplots(rows, sharex="col", **beside)

    def _draw(self, ax: Any) -> None:
        curves = [("signal", self.components.sum(axis=1)), *self.components.items()]
        ax, index = np.reshape(ax, (len(curves), -1)), self.components.index
        steps = list((index[1:] - index[:-1]).unique()) if index.dtype.kind == "M" else []
        per_day = pd.Timedelta(days=1) / steps[0] if len(steps) == 1 else 0
        colour = COLOURS[0] if self._proposed is None else PROPOSED_COLOUR
        for k, ((left, *right), (name, values)) in enumerate(zip(ax, curves, strict=True)):
            line = {"lw": 0.8 if not right else 0.5, "color": colour if k else "k"}
            # Rows with the nights cut out are shown end to end, as they were decomposed.
            left.plot(
                along_time(left, index) if len(steps) < 2 else range(len(index)), values, **line
            )
            tidy(left, y_label=name)
            for panel in right:
                amplitudes = np.abs(np.fft.rfft(values))[1:] * 2 / len(values)
                panel.semilogx(
                    np.fft.rfftfreq(len(values))[1:] * (per_day or 1), amplitudes, **line
                )
                tidy(panel, f"Cycles a {'day' if per_day else 'step'}" * (k == len(curves) - 1))
                panel.set(yticks=[], ylim=0)
                left.locator_params("y", nbins=2)
                left.yaxis.label.set(rotation=0, ha="right", va="center", fontsize="small")
            for panel in (left, *right):
                panel.tick_params(labelsize="small")
                panel.margins(x=0)
        if self.spectra:
            _label_times(ax[-1, 0], index if per_day else pd.RangeIndex(len(index)))
            ax[-1, 0].set_xlabel(ax[-1, 0].get_xlabel().replace(" (", "\n("))  # beside another
            ax[0, 0].figure.align_xlabels(ax[-1])
            ax[0, 0].set_title(literal(self.quantity), fontsize="small")
            ax[0, 1].set_title("Spectrum", fontsize="small")
        ax[0, 0].figure.align_ylabels(ax[:, 0])


class ForecastDisplay(ComparisonDisplay):
    """A forecast with its interval bands, and what was measured.

    Parameters
    ----------
    forecast : DataFrame
        From ``predict``, for one origin or at one lead. Of more, the longest lead is shown. With
        a ``model`` column, each model gets a line, and the first that has intervals its bands.
    actual : Series, optional
        Measured power by time. It is shown in full, so cut it to the period of interest.
    unit : str, default=""
        Power's unit.

    Examples
    --------
    >>> from pvdecomp import Persistence, load_example
    >>> frame = load_example()[:2920]
    >>> ForecastDisplay.from_estimator(Persistence().fit(frame), frame).ax_.get_ylabel()
    'Power'

    Of a comparison it shows the proposed model and its best rival, or else the best three, for
    ``steps`` from ``start`` in one ``period``. By default that is the first whole day of a solar
    series, and the first 192 steps of any other. Beside a proposed model, no rival has bands.

    >>> from pvdecomp import IntervalRegressor, compare
    >>> len(ForecastDisplay.of(compare(IntervalRegressor(), frame), steps=96).actual)
    96
    """

    quantity = "Power"

    def __init__(self, forecast: pd.DataFrame, actual: pd.Series = None, unit: str = "") -> None:
        self.forecast = forecast
        self.actual = actual
        self.unit = unit

    @classmethod
    def from_estimator(
        cls, forecaster: Estimator, frame: pd.DataFrame, origin: Any = None, ax: Any = None
    ) -> Self:
        """Plot a fitted forecaster's forecast from one origin, after the day that led up to it."""
        return cls.around(forecaster.predict(frame, origin), frame).plot(ax)

    @classmethod
    def from_predictions(
        cls, forecast: pd.DataFrame, actual: pd.Series = None, unit: str = "", ax: Any = None
    ) -> Self:
        """Plot a table from ``predict``."""
        return cls(forecast, actual, unit).plot(ax)

    @classmethod
    def around(cls, forecast: pd.DataFrame, frame: pd.DataFrame) -> Self:
        """Pair a forecast with the frame's power from a day before it, without drawing yet."""
        start, end = forecast["origin"].min() - pd.Timedelta(days=1), forecast["time"].max()
        return cls(forecast, frame["power"].sort_index()[start:end], frame.attrs.get("unit", ""))

    @classmethod
    def _of(  # type: ignore[override]
        cls,
        chosen: Selection,
        period: str | None = None,
        start: Any = None,
        steps: int | None = None,
    ) -> Self:
        rows, names = chosen.rows, list(chosen.labels)
        rows = rows[rows["period"] == (period := chosen.period(period))]
        if not chosen.models_given:
            squares = ((rows["forecast"] - rows["actual"]) ** 2).groupby(rows["model"]).mean()
            rivals = squares if chosen.proposed == PERSISTENCE else squares.drop(PERSISTENCE)
            names = _models_to_show(chosen, rows, rivals)
        shown = _times_to_show(chosen, rows, start, steps)
        tables = {
            chosen.labels[name]: rows[rows["model"] == name].set_index("time").reindex(shown)
            for name in names
        }
        table = pd.concat(tables, names=["model", "time"]).drop(columns="model").reset_index()
        display = cls(table, next(iter(tables.values()))["actual"], chosen.unit)
        display.quantity = chosen.quantity
        return display.titled(chosen.title(period=period, scored=chosen.result.daylight))

    def _draw(self, ax: Any) -> None:
        table, tables = self.forecast, {"forecast": self.forecast}
        if "model" in table and (table["model"].nunique() > 1 or "protocol" in table):
            tables = dict(list(table.groupby("model", sort=False)))
        may_have_bands = [self._proposed] if self._proposed in tables else tables
        banded = next((name for name in may_have_bands if _levels(tables[name])), None)
        for k, (name, own) in enumerate(tables.items()):
            if own["time"].duplicated().any():
                own = own[own["lead"] == own["lead"].max()]
            times, line = along_time(ax, own["time"]), self._line(name, k, len(tables))
            marker = "o" if len(own) == 1 else None
            ax.plot(times, own["forecast"], marker=marker, label=literal(name), **line)
            if name == banded:
                owner = "the proposed model" if name == self._proposed else name
                whose = f" of {owner}" if len(tables) > 1 else ""
                _draw_bands(ax, times, own, line["color"], whose)
        if self.actual is not None:
            times = along_time(ax, self.actual.index)
            ax.plot(times, self.actual, "k", lw=0.8, zorder=4, label="measured")
        ax.margins(x=0)
        tidy(ax, y_label=with_unit(self.quantity, self.unit), legend=True)
        if self._numbers is not None or table["time"].dtype.kind != "M":
            _label_times(ax, pd.Index(table["time"]))

    def _line(self, name: str, position: int, n_models: int) -> dict[str, Any]:
        """Return the look of a model's line. Among several, only the proposed one's is full."""
        if name == self._proposed:
            return self._look(name, position) | {"lw": 1.3}
        if n_models == 1:
            return look(0) | {"color": self._colour(name), "lw": 1.6}
        # Without markers, two models' own dashes might be too alike.
        colour = self._look(name, position)["color"]
        return look(position + 1) | {"color": colour, "lw": 1.1}


def _models_to_show(chosen: Selection, rows: pd.DataFrame, errors: pd.Series) -> list[str]:
    """Return the proposed model and its best rival, or else the best few, one with bands."""
    names = chosen.best_first(errors)
    if chosen.proposed is not None:
        return names[:2]
    banded = [name for name in names if _levels(rows[rows["model"] == name])]
    return list(dict.fromkeys([*names[: _MOST_MODELS - 1], *banded[:1], *names]))[:_MOST_MODELS]


def _draw_bands(ax: Any, times: Any, table: pd.DataFrame, colour: str, whose: str) -> None:
    """Draw a model's intervals in tints of its colour, the narrowest in the darkest."""
    levels = _levels(table)
    for rank, level in reversed(list(enumerate(levels))):
        strength = 0.1 + 0.3 * (len(levels) - rank) / len(levels)
        if whose:  # other models' lines must show on it
            strength /= 2
        ends = table[f"lower_{level}"], table[f"upper_{level}"]
        ax.fill_between(
            times,
            *ends,
            color=tint(colour, strength),
            lw=0,
            label=literal(f"{level} % interval{whose}"),
        )


def _label_times(ax: Any, times: pd.Index) -> None:
    """Label an x axis of row numbers, or one of times with its first day and its zone."""
    if isinstance(times, pd.DatetimeIndex):
        ax.set_xlabel(with_unit(f"Time from {times.min():%Y-%m-%d}", str(times.tz or "")))
        ax.xaxis.get_offset_text().set_visible(False)
        ax.tick_params("x", labelsize="small")
    else:
        ax.set_xlabel("Step")


def _times_to_show(
    chosen: Selection, rows: pd.DataFrame, start: Any, steps: int | None
) -> pd.Index:
    """Return the stretch of some forecasts' times that a figure shows, with a break in each gap."""
    times = pd.Index(rows["time"].unique()).sort_values()
    has_nights = chosen.result.daylight or not rows["daylight"].all()
    if start is None and steps is None and has_nights and rows["daylight"].any():
        times = _first_whole_day(times[times.isin(rows["time"][rows["daylight"]])])
    shown = times[times.slice_indexer(start)][: _STEPS if steps is None else steps]
    if not len(shown):
        raise ValueError(f"The test runs from {times[0]} to {times[-1]}. Start within it.")
    if steps is None and chosen.result.daylight and chosen.step is not None:
        shown = shown[shown < shown[0] + _STEPS * chosen.step]  # the nights take room as well
    if start is None and steps is None:
        shown = _without_dark_ends(shown, rows)
    return with_breaks(shown, (times[1:] - times[:-1]).min()) if len(times) > 1 else shown


def _first_whole_day(daylight: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the first run of some sorted times of daylight that is nearly as long as any."""
    sunrises = np.flatnonzero(daylight[1:] - daylight[:-1] > _SHORTEST_NIGHT) + 1
    days = np.split(np.arange(len(daylight)), sunrises)
    enough = _WHOLE_DAY_SHARE * max(map(len, days))
    return daylight[next(day for day in days if len(day) >= enough)]


def _without_dark_ends(times: pd.Index, rows: pd.DataFrame) -> pd.Index:
    """Return the times less any night at their start and end, which would only take up room."""
    actual = rows.groupby("time")["actual"].first().reindex(times).to_numpy()
    if not len(lit := np.flatnonzero(actual)):
        return times
    return times[max(lit[0] - _DARK_STEPS_SHOWN, 0) : lit[-1] + 1 + _DARK_STEPS_SHOWN]


def with_breaks(times: pd.Index, step: Any) -> pd.Index:
    """Add a time in each gap, so that a line breaks where nothing was forecast."""
    return times.union(times[:-1][times[1:] - times[:-1] > 1.5 * step] + step)


def _levels(table: pd.DataFrame) -> list[str]:
    return sorted(
        (one for one in interval_level_names(table) if table[f"lower_{one}"].notna().any()),
        key=float,
    )
