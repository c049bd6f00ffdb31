"""Forecasting beside *incumbents*: the forecasts of the same power that the user already has.

There are three forecasts. Our *own* model never sees an incumbent. The *consensus* corrects and
combines those that have not gone bad. The *informed* model is our own with them as inputs. The
vote moves the first towards the second and then the third, by the shares that they have earned. So
when the incumbents fail, the forecast is exactly what it would have been without them.
"""

from ._blend import VotingModel
from ._shares import Shares
from ._vote import IncumbentVote, InformedModel

__all__ = ["IncumbentVote", "InformedModel", "Shares", "VotingModel"]
