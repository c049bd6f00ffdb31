"""What is known of a plant at an origin, and the table that forecasters learn from.

``SolarFeatures.survey`` measures the ``Plant``, and returns the ``Training``. ``pairs_at`` returns
the ``Pairs`` of origin and lead that a forecast covers. Pairs lie in a cleaned ``History``, and
give their table, their clear sky and their outcomes. The checks say what is amiss in either.
"""

from ._adapting import RENEWAL_DAYS, RENEWAL_WINDOW_DAYS
from ._checks import ForecastChecks, stale_reading
from ._features import MOST_STEPS, ExtraColumns, SolarFeatures
from ._frames import find_origins, in_zone
from ._history import History
from ._horizon import Horizon
from ._incumbents import Incumbents, KnownIncumbents
from ._labels import (
    LABELS,
    as_issued,
    delay_of,
    delay_steps,
    known_by,
    label_of,
    learnt_label,
    with_label,
)
from ._levels import DAYLIGHT, DIM, USUAL_INDEX
from ._order_checks import check_marks_ahead, check_orders
from ._orders import NO_ORDERS, Order, Orders
from ._pairs import (
    CLEAR_SKY,
    INCUMBENTS,
    NEIGHBOURS,
    NEWEST_READINGS,
    RECENT_DAYS,
    WEATHER_FORECAST,
    BasePairs,
    Column,
    Pairs,
)
from ._plant import DAYS_TO_LEARN, Plant, WeatherColumn
from ._plant_checks import check_training
from ._pretrained import PretrainedRegressor
from ._requests import check_local_days, check_request
from ._ridge import SolarRidge
from ._training import BaseTraining, Training

__all__ = [
    "CLEAR_SKY",
    "DAYLIGHT",
    "DAYS_TO_LEARN",
    "DIM",
    "INCUMBENTS",
    "LABELS",
    "MOST_STEPS",
    "NEIGHBOURS",
    "NEWEST_READINGS",
    "NO_ORDERS",
    "RECENT_DAYS",
    "RENEWAL_DAYS",
    "RENEWAL_WINDOW_DAYS",
    "USUAL_INDEX",
    "WEATHER_FORECAST",
    "BasePairs",
    "BaseTraining",
    "Column",
    "ExtraColumns",
    "ForecastChecks",
    "History",
    "Horizon",
    "Incumbents",
    "KnownIncumbents",
    "Order",
    "Orders",
    "Pairs",
    "Plant",
    "PretrainedRegressor",
    "SolarFeatures",
    "SolarRidge",
    "Training",
    "WeatherColumn",
    "as_issued",
    "check_local_days",
    "check_marks_ahead",
    "check_orders",
    "check_request",
    "check_training",
    "delay_of",
    "delay_steps",
    "find_origins",
    "in_zone",
    "known_by",
    "label_of",
    "learnt_label",
    "stale_reading",
    "with_label",
]
