"""The demo's picture."""

from typing import Any

import pandas as pd

from pvdecomp.decomposition import ICEEMDAN
from pvdecomp.evaluation import BacktestResult
from pvdecomp.lags import component_names

from ._display import Display
from ._html import last_days
from ._series import ComponentsDisplay

_N_COMPONENTS = 4


class OverviewDisplay(Display):
    """The last days of a backtest above their components."""

    title = "Forecast one hour ahead"

    def __init__(self, result: BacktestResult) -> None:
        self.result = result

    def _make_axes(self, figure: Any) -> Any:
        figure.set_size_inches(10, 6.4)
        return figure.subplots(
            _N_COMPONENTS + 2, height_ratios=[4] + [1] * (_N_COMPONENTS + 1), sharex=True
        )

    def _draw(self, ax: Any) -> None:
        forecast = last_days(self.result)
        forecast.plot(ax[0])
        power = forecast.actual.ffill().fillna(0.0)
        parts = ICEEMDAN(_N_COMPONENTS, random_state=0).decompose(power)
        components = ComponentsDisplay(
            pd.DataFrame(parts, power.index, component_names(_N_COMPONENTS))
        )
        components.title = "ICEEMDAN components of the same days"
        components.plot(ax[1:])
