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

from ._display import COLOURS, ComparisonDisplay, along_time, literal, look, tidy, with_unit
from ._selection import Selection

# What stays legible in one column.
_MOST_SAMPLES, _MOST_MODELS, _STEPS = 700, 3, 192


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
            raise ValueError("None of these models decomposes. Choose other models.")
        frame = setup.periods[period].frame
        signal = frame[setup.designs[chosen.protocol].target].ffill().iloc[-_MOST_SAMPLES:].dropna()
        decomposer = seed_unseeded(clone(setup.decomposers[names[0]], safe=False), 0)
        values = decomposer.decompose(signal.to_numpy())
        components = pd.DataFrame(values, signal.index, component_names(values.shape[1]))
        where = f" of {period}" * (len(setup.periods) > 1)
        title = f"{type(decomposer).__name__} of the last {len(signal):,} steps{where}"
        return cls(components, spectra=True).titled(f"{title}, all at once (looks ahead)")

    def _make_axes(self, figure: Any) -> Any:
        rows = self.components.shape[1] + 1
        figure.set_figheight(0.6 + rows * (0.85 if figure.get_figwidth() > 5 else 0.48))
        beside = {"ncols": 2, "width_ratios": (5, 2)} if self.spectra else {}
        return figure.subplots(rows, sharex="col", **beside)

    def _draw(self, ax: Any) -> None:
        curves = [("signal", self.components.sum(axis=1)), *self.components.items()]
        ax, index = np.reshape(ax, (len(curves), -1)), self.components.index
        steps = list((index[1:] - index[:-1]).unique()) if index.dtype.kind == "M" else []
        per_day = pd.Timedelta(days=1) / steps[0] if len(steps) == 1 else 0
        for k, ((left, *right), (name, values)) in enumerate(zip(ax, curves, strict=True)):
            line = {"lw": 0.8 if not right else 0.5, "color": COLOURS[0] if k else "k"}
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
            for panel in (left, *right):
                panel.tick_params(labelsize="small")
                panel.margins(x=0)
        if self.spectra and not per_day:
            ax[-1, 0].set_xlabel("Step")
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

    Of a comparison it shows three models, the best first, for ``steps=192`` from ``start`` in one
    ``period``.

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
        cls, chosen: Selection, period: str | None = None, start: Any = None, steps: int = _STEPS
    ) -> Self:
        rows, names = chosen.rows, list(chosen.labels)
        rows = rows[rows["period"] == (period := chosen.period(period))]
        if not chosen.models_given:
            squares = ((rows["forecast"] - rows["actual"]) ** 2).groupby(rows["model"]).mean()
            ranked = squares.drop(PERSISTENCE).sort_values().index
            names = sorted(ranked, key=lambda name: chosen.labels[name] != name)  # cheats go last
            banded = [name for name in names if _levels(rows[rows["model"] == name])][:1]
            names = list(dict.fromkeys([*names[: _MOST_MODELS - 1], *banded, *names]))[
                :_MOST_MODELS
            ]
        times = pd.Index(rows["time"].unique()).sort_values()
        if len(shown := times[times.slice_indexer(start)][:steps]) < 1:
            raise ValueError(f"The test runs from {times[0]} to {times[-1]}. Start within it.")
        if len(times) > 1:
            shown = with_breaks(shown, (times[1:] - times[:-1]).min())
        tables = {
            chosen.labels[name]: rows[rows["model"] == name].set_index("time").reindex(shown)
            for name in names
        }
        table = pd.concat(tables, names=["model", "time"]).drop(columns="model").reset_index()
        display = cls(table, next(iter(tables.values()))["actual"], chosen.unit)
        display.quantity = chosen.quantity
        return display.titled(chosen.title(period=period))

    def _draw(self, ax: Any) -> None:
        table, tables = self.forecast, {"forecast": self.forecast}
        if "model" in table and (table["model"].nunique() > 1 or "protocol" in table):
            tables = dict(list(table.groupby("model", sort=False)))
        banded = next((name for name, own in tables.items() if _levels(own)), None)
        for k, (name, own) in enumerate(tables.items()):
            if own["time"].duplicated().any():
                own = own[own["lead"] == own["lead"].max()]
            times, levels = along_time(ax, own["time"]), _levels(own) if name == banded else []
            for rank, level in reversed(list(enumerate(levels))):
                shade = 0.1 + 0.3 * (len(levels) - rank) / len(levels)
                colour = (1 - shade, 1 - 0.55 * shade, 1 - 0.3 * shade)
                label = f"{level} % interval" + f" of {name}" * (len(tables) > 1)
                ends = own[f"lower_{level}"], own[f"upper_{level}"]
                ax.fill_between(times, *ends, color=colour, lw=0, label=literal(label))
            # Among several, only the measurement is a full line.
            line = look(k + 1) | {"lw": 1} if len(tables) > 1 else look(0) | {"lw": 1.6}
            marker = "o" if len(own) == 1 else None
            ax.plot(times, own["forecast"], marker=marker, label=literal(name), **line)
        if self.actual is not None:
            ax.plot(along_time(ax, self.actual.index), self.actual, "k", lw=0.8, label="measured")
        ax.margins(x=0)
        along = "" if table["time"].dtype.kind == "M" else "Step"
        tidy(ax, along, with_unit(self.quantity, self.unit), legend=True)


def with_breaks(times: pd.Index, step: Any) -> pd.Index:
    """Add a time in each gap, so that a line breaks where nothing was forecast."""
    return times.union(times[:-1][times[1:] - times[:-1] > 1.5 * step] + step)


def _levels(table: pd.DataFrame) -> list[str]:
    return sorted(
        (one for one in interval_level_names(table) if table[f"lower_{one}"].notna().any()),
        key=float,
    )
