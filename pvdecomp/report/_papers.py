"""The figures of a reproduction."""

import pandas as pd

from pvdecomp._utils.nesting import parts
from pvdecomp.evaluation import PROTOCOLS
from pvdecomp.lags import component_names
from pvdecomp.papers import Reproduction

from ._comparison import ConvergenceDisplay, ErrorDensityDisplay, RankDisplay
from ._display import Display
from ._series import ComponentsDisplay, ForecastDisplay

PROTOCOL_LABELS = {"published": "published protocol (looks ahead)", "causal": "causal protocol"}


def paper_figures(result: Reproduction) -> dict[str, Display]:
    """Return a reproduction's figures by name, each titled with its protocol.

    Parameters
    ----------
    result : Reproduction
        From ``reproduce``. The figures show its last model on its first data set.

    Returns
    -------
    dict of displays
        Call ``plot`` or ``save`` on them.

    Examples
    --------
    >>> from pvdecomp import reproduce
    >>> list(paper_figures(reproduce("zeng", budget="smoke", models=["BP"])))
    ['components', 'forecast-published', 'errors-published', 'forecast-causal', 'errors-causal']
    """
    (period, power), model = next(iter(result.periods.items())), result.forecasts["model"].iloc[-1]
    decomposer = next(one for one in parts(result.paper.make_model()) if hasattr(one, "decompose"))
    values = decomposer.decompose(power.ffill().fillna(0.0))
    figures: dict[str, Display] = {}

    def add(name: str, display: Display, title: str) -> None:
        figures[name], display.title = display, title

    components = pd.DataFrame(values, columns=component_names(values.shape[1]))
    add("components", ComponentsDisplay(components), f"{period}, decomposed whole (looks ahead)")
    for protocol in PROTOCOLS:
        title, table = f"{model}, {PROTOCOL_LABELS[protocol]}", result.forecasts
        own = table[(table["model"] == model) & (table["protocol"] == protocol)]
        first = own[own["period"] == period].reset_index(drop=True)
        steps = first.assign(time=first.index)  # the nights are cut out
        add(f"forecast-{protocol}", ForecastDisplay(steps, steps["actual"]), title)
        add(f"errors-{protocol}", ErrorDensityDisplay(own["actual"] - own["forecast"]), title)
        if histories := result.convergence.get((protocol, period, model)):
            named = dict(zip(component_names(len(histories)), histories, strict=True))
            add(f"convergence-{protocol}", ConvergenceDisplay(named, "Best error"), title)
        if len(result.periods) > 1 and table["model"].nunique() > 3:
            ranks = RankDisplay(result.friedman(protocol))
            add(f"ranks-{protocol}", ranks, PROTOCOL_LABELS[protocol].capitalize())
    return figures
