"""Plots in scikit-learn's Display style, and the HTML report of a backtest."""

from ._comparison import ConvergenceDisplay, ErrorDensityDisplay, LeadErrorDisplay, RankDisplay
from ._days import DailyEnergyDisplay
from ._html import write_report
from ._papers import paper_figures
from ._series import ComponentsDisplay, ForecastDisplay
from ._verdict import verdict

__all__ = [
    "ComponentsDisplay",
    "ConvergenceDisplay",
    "DailyEnergyDisplay",
    "ErrorDensityDisplay",
    "ForecastDisplay",
    "LeadErrorDisplay",
    "RankDisplay",
    "paper_figures",
    "verdict",
    "write_report",
]
