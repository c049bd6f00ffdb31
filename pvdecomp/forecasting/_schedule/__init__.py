"""A *schedule*: the power to declare for each interval, chosen for what a deviation costs."""

from ._cheapest import ScheduleOptions, tabulate_schedule
from ._costs import Cost, DeviationCost, check_cost, cost_in_intervals
from ._curve import Curve
from ._steps import Steps, check_interval, check_label_of_steps, interval_edges

__all__ = [
    "Cost",
    "Curve",
    "DeviationCost",
    "ScheduleOptions",
    "Steps",
    "check_cost",
    "check_interval",
    "check_label_of_steps",
    "cost_in_intervals",
    "interval_edges",
    "tabulate_schedule",
]
