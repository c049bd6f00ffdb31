"""Plots in scikit-learn's Display style, the HTML report of a backtest, and whole studies."""

from ._agreement import ErrorBoxDisplay, ScatterDisplay
from ._comparison import ConvergenceDisplay, ErrorDensityDisplay, LeadErrorDisplay, RankDisplay
from ._days import DailyEnergyDisplay
from ._html import write_report
from ._papers import paper_figures
from ._series import ComponentsDisplay, ForecastDisplay
from ._study import check_outside_study as check_outside_study
from ._study import write_study
from ._taylor import TaylorDisplay
from ._verdict import verdict

__all__ = [
    "ComponentsDisplay",
    "ConvergenceDisplay",
    "DailyEnergyDisplay",
    "ErrorBoxDisplay",
    "ErrorDensityDisplay",
    "ForecastDisplay",
    "LeadErrorDisplay",
    "RankDisplay",
    "ScatterDisplay",
    "TaylorDisplay",
    "paper_figures",
    "verdict",
    "write_report",
    "write_study",
]
