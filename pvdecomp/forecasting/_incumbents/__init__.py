"""Forecasting beside *incumbents*: the forecasts of the same power that the user already has.

``_trust.py`` sets aside those that have gone bad. ``_consensus.py`` corrects and combines the
others, and ``_vote.py`` blends that with our own forecast. Our model never sees an incumbent, so
when they fail, the forecast is exactly what it would have been without them.
"""

from ._vote import IncumbentVote, VotingModel

__all__ = ["IncumbentVote", "VotingModel"]
