"""Plots along time."""

from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.typing import Estimator
from pvdecomp.lags import component_names

from ._display import COLOURS, Display, along_time, literal, tidy, with_unit


class ComponentsDisplay(Display):
    """A series above its components. ``plot`` takes one axes more than there are components.

    Parameters
    ----------
    components : DataFrame of shape (n_samples, n_components)
        Indexed by time.

    Examples
    --------
    >>> from pvdecomp import EMD, load_example
    >>> len(ComponentsDisplay.from_estimator(EMD(3), load_example()["power"][:300]).ax_)
    4
    """

    def __init__(self, components: pd.DataFrame) -> None:
        self.components = components

    @classmethod
    def from_estimator(cls, decomposer: Estimator, signal: ArrayLike, ax: Any = None) -> Self:
        """Decompose a signal, and plot it."""
        values = decomposer.decompose(signal)
        index = signal.index if isinstance(signal, pd.Series) else None
        return cls(pd.DataFrame(values, index, component_names(values.shape[1]))).plot(ax)

    def _make_axes(self, figure: Any) -> Any:
        rows = self.components.shape[1] + 1
        figure.set_size_inches(9, 0.6 + 0.85 * rows)
        return figure.subplots(rows, sharex=True)

    def _draw(self, ax: Any) -> None:
        curves = [("signal", self.components.sum(axis=1)), *self.components.items()]
        for k, (one, (name, values)) in enumerate(zip(ax, curves, strict=True)):
            one.plot(along_time(one, values.index), values, lw=0.8, color=COLOURS[0] if k else "k")
            one.tick_params(labelsize="small")
            one.margins(x=0)
            tidy(one, y_label=name)
        ax[0].figure.align_ylabels(ax)


class ForecastDisplay(Display):
    """A forecast with its interval bands, and what was measured.

    Parameters
    ----------
    forecast : DataFrame
        From ``predict``, for one origin or at one lead. Of more, the longest lead is shown.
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
    """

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

    def _draw(self, ax: Any) -> None:
        table = self.forecast
        if table["time"].duplicated().any():
            table = table[table["lead"] == table["lead"].max()]
        times = along_time(ax, table["time"])
        levels = sorted((name[6:] for name in table if name.startswith("lower_")), key=float)
        for rank, level in reversed(list(enumerate(levels))):
            shade = 0.1 + 0.3 * (len(levels) - rank) / len(levels)
            colour = (1 - shade, 1 - 0.55 * shade, 1 - 0.3 * shade)
            ends = table[f"lower_{level}"], table[f"upper_{level}"]
            ax.fill_between(times, *ends, color=colour, lw=0, label=literal(f"{level} % interval"))
        marker = "o" if len(table) == 1 else None
        ax.plot(times, table["forecast"], color=COLOURS[0], lw=1.6, marker=marker, label="forecast")
        if self.actual is not None:
            ax.plot(along_time(ax, self.actual.index), self.actual, "k", lw=0.8, label="measured")
        ax.margins(x=0)
        along = "" if table["time"].dtype.kind == "M" else "Step"
        tidy(ax, along, with_unit("Power", self.unit), legend=True)
