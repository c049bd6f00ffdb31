"""The figures of a reproduction."""

from dataclasses import replace

from pvdecomp._utils.nesting import parts
from pvdecomp.evaluation import PROTOCOL_NAMES, PROTOCOLS, unit_of
from pvdecomp.papers import Reproduction

from ._comparison import ConvergenceDisplay, ErrorDensityDisplay, RankDisplay
from ._display import Display
from ._series import ComponentsDisplay, ForecastDisplay


def paper_figures(result: Reproduction) -> dict[str, Display]:
    """Return a few figures of a reproduction by name. :func:`write_study` writes all there are.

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
    comparison, table = result.comparison, result.forecasts
    assert comparison is not None and comparison.setup is not None
    period, model = next(iter(result.periods)), table["model"].iloc[-1]
    decomposer = next(one for one in parts(result.paper.make_model()) if hasattr(one, "decompose"))
    proposed = replace(comparison, setup=replace(comparison.setup, decomposers={model: decomposer}))
    figures: dict[str, Display] = {"components": ComponentsDisplay.of(proposed)}
    for protocol in PROTOCOLS:
        own = table[(table["model"] == model) & (table["protocol"] == protocol)]
        errors = ErrorDensityDisplay(own["actual"] - own["forecast"], unit_of(comparison, "all"))
        errors.title = f"{model}. {PROTOCOL_NAMES[protocol]}"
        figures[f"forecast-{protocol}"] = ForecastDisplay.of(
            comparison, protocol=protocol, models=model
        )
        figures[f"errors-{protocol}"] = errors
        if (protocol, period, model) in result.convergence:
            searches = ConvergenceDisplay.of(comparison, protocol=protocol, models=model)
            figures[f"convergence-{protocol}"] = searches
        if len(result.periods) > 1 and table["model"].nunique() > 3:
            figures[f"ranks-{protocol}"] = RankDisplay.of(result, protocol=protocol)
    for figure in figures.values():
        figure.width = Display.width
    return figures
