"""The forecasters that daily operation takes, and how a fitted and a physical one differ."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.validation import as_names
from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.forecasting import BaseForecaster, FleetForecaster, PhysicalForecaster, Steps
from pvdecomp.plant import Orders, learnt_label

# The physical model's step if no frame sets one: the finest interval that evcc takes.
_PHYSICAL_STEP = pd.Timedelta(minutes=15)


def check_plant_forecaster(forecaster: Any, caller: str, remedy_for_fleet: str) -> None:
    """Refuse any object but a fitted or a physical forecaster of one plant.

    ``caller`` names the function in the error, and ``remedy_for_fleet`` ends that for a fleet.
    """
    if isinstance(forecaster, FleetForecaster):
        raise TypeError(
            f"{caller} takes one plant's forecaster, and a FleetForecaster forecasts many. "
            f"{remedy_for_fleet}"
        )
    if not isinstance(forecaster, BaseForecaster | PhysicalForecaster):
        raise TypeError(
            f"{caller} takes a fitted PVForecaster or a PhysicalForecaster, not "
            f"{type(forecaster).__name__}. Wrap a regressor, PVForecaster(estimator=...), and read "
            "a model's file with load_model."
        )
    check_is_fitted(forecaster, msg=f"{caller} takes a fitted forecaster. Fit this %(name)s first.")


@dataclass(frozen=True)
class Source:
    """A plant's forecaster, with the facts needed to write its forecast for an energy manager.

    Attributes
    ----------
    forecaster : BaseForecaster or PhysicalForecaster
        Ready to predict at ``step``.
    step : Timedelta
        The time between its forecasts' values.
    zone : tzinfo or str
        The plant's local zone, or else the zone of its data's times.
    unit : str
        The unit of the power that it learnt from, or empty.
    label : str or None
        Where the times that it learnt from stand in their intervals, if that was stated.
    last_lead : int or None
        The most steps ahead that it reaches. ``None`` if only the weather limits that.
    future : list of str
        The frame's columns that it takes to be known in advance.
    has_quantiles : bool
        Whether it can forecast quantiles.
    is_physical : bool
        Whether it is the physical model, which gives instantaneous power in its capacity's unit.
        A fitted model's values have the unit and the averaging of the plant's readings.
    """

    forecaster: Any
    step: pd.Timedelta
    zone: Any
    unit: str
    label: str | None
    last_lead: int | None
    future: list[str]
    has_quantiles: bool
    is_physical: bool

    @classmethod
    def of(cls, forecaster: Any, frame: pd.DataFrame | None, weather: Any) -> Self:
        """Describe a checked forecaster, given the plant's frame and the weather forecast."""
        if isinstance(forecaster, PhysicalForecaster):
            return cls._of_physical(forecaster, frame, weather)
        if frame is None:
            raise TypeError("A fitted forecaster needs the plant's frame.")
        plant = forecaster.plant_
        if plant.has_zone:
            zone = _local_zone(forecaster, frame.index.tz, "Give the plant's timezone.")
        else:
            zone = _local_zone(forecaster, None, "Fit the model with the plant's timezone.")
        return cls(
            forecaster,
            step=plant.step,
            zone=zone,
            unit=plant.unit,
            label=learnt_label(plant),
            last_lead=int(forecaster.leads_[-1]),
            future=[name for name in as_names(forecaster.future) if name in frame],
            has_quantiles=forecaster.errors_ is not None,
            is_physical=False,
        )

    @classmethod
    def _of_physical(
        cls, forecaster: PhysicalForecaster, frame: pd.DataFrame | None, weather: Any
    ) -> Self:
        """Describe a physical model, whose step and zone may come from the frame or the weather."""
        index = getattr(weather if frame is None else frame, "index", None)
        data_zone: Any = "UTC"  # without any data, the forecaster itself says what is missing
        if isinstance(index, pd.Index):
            data_zone = getattr(index.get_level_values(-1), "tz", None)
        zone = _local_zone(forecaster, data_zone, "Give the plant's timezone.")
        step = _PHYSICAL_STEP if frame is None or len(frame) < 2 else infer_step(frame.index)
        step = pd.Timedelta(forecaster.step or step)
        return cls(
            clone(forecaster).set_params(step=step),
            step=step,
            zone=zone,
            unit="",
            label=None,
            last_lead=None,
            future=[],
            has_quantiles=False,
            is_physical=True,
        )

    @property
    def highest(self) -> float:
        """The power that no instant within a step exceeds, unless the step's mean does."""
        if self.is_physical:
            return float(self.forecaster.capacity)
        plant = self.forecaster.plant_
        return float(plant.capacity or plant.peak * plant.highest * plant.headroom)

    @property
    def incumbents(self) -> list[str]:
        """The columns that hold other forecasts of the power."""
        return as_names(getattr(self.forecaster, "incumbents", None))

    def steps(self, label: str, orders: Orders) -> Steps:
        """Return what its forecast's steps stand for, with this label and these orders."""
        if self.is_physical:
            return Steps(self.step, label, self.zone, self.forecaster.sun_height, orders)
        return Steps.of_plant(self.forecaster.plant_, label, self.zone, orders)

    def within_reach(self, n_leads: int) -> int:
        """Return that many steps ahead, or the most that the forecaster reaches."""
        return int(n_leads if self.last_lead is None else min(n_leads, self.last_lead))


def _local_zone(forecaster: Any, data_zone: Any, remedy: str) -> Any:
    """Return the forecaster's zone or else the data's. Without either, raise with the remedy."""
    zone = parse_zone(forecaster.timezone) or data_zone
    if zone is None:
        message = f"The forecast's times need an offset from UTC, and the data has none. {remedy}"
        raise DataError(message, options="timezone")
    return zone
