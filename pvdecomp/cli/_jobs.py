"""What a command works on, and what comes of it.

A *job* is one model's files and options: those of a plant, or of a fleet. Reading its files gives
its *inputs*. The bodies of fit, backtest and forecast know only these two interfaces.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import delay_steps

from ._options import Modelling, Reading
from ._orders import StatedOrders
from ._tariff import Tariff


class FitSetup(NamedTuple):
    """An unfitted forecaster, and the keywords, such as ``weather``, of its fit or backtest."""

    forecaster: Any
    keywords: dict[str, Any]


class CurrentWeather(NamedTuple):
    """The ``weather`` argument for a forecast, and the error of a failed download or reading.

    Such an error is only kept for later if there is a record, whose runs may stand in.
    """

    weather: Any
    failure: Exception | None = None


class Freshness(NamedTuple):
    """The newest reading's time, and the time from which it counts as stale, in ISO 8601."""

    newest: str
    stale_from: str


@dataclass
class Outcome:
    """The result of one job: its main table, its findings, and whatever else its command gives."""

    table: pd.DataFrame
    findings: list[Finding] = field(default_factory=list)
    # Of backtest and score:
    verdict: tuple[str, ...] = ()
    capacity: str = ""  # says which value the shares of capacity refer to
    last_days: pd.DataFrame | None = None  # forecast and measured energy, by day
    costs: pd.DataFrame | None = None
    power_unit: str = ""  # which, times hours, is the unit of last_days
    # Of forecast:
    energy: pd.DataFrame | None = None  # by day, with a column for the unit
    total: pd.DataFrame | None = None  # the sum of a fleet's plants
    total_energy: pd.DataFrame | None = None
    schedule: pd.DataFrame | None = None  # by interval, with the forecast beside it
    total_schedule: pd.DataFrame | None = None
    document: Any = None  # what an energy manager gets, for json.dumps
    freshness: Freshness | None = None


@dataclass(kw_only=True)
class Inputs(ABC):
    """A job's data, read from its files, and all in which a plant and a fleet differ from there on.

    ``frame`` is the table that the forecaster takes. Only the physical model may have none.
    ``forecaster`` is the saved or the physical model, and ``None`` while a fit is still needed.
    """

    frame: pd.DataFrame | None
    forecaster: Any = None

    @property
    @abstractmethod
    def unit(self) -> str:
        """The unit of the power, or an empty text if it is unknown."""

    @property
    @abstractmethod
    def timezone(self) -> Any:
        """The zone of the data's times, or ``None`` if they have none."""

    @property
    @abstractmethod
    def label(self) -> str | None:
        """Where the data's times stand in their intervals, if that is stated."""

    @property
    @abstractmethod
    def capacity(self) -> float | None:
        """The stated capacity of the plant or of the whole fleet, in the power's unit."""

    @abstractmethod
    def order_argument(self, stated: StatedOrders) -> Any:
        """Return what a flag says as the forecaster's ``limit`` or ``availability``."""

    @abstractmethod
    def newest_reading(self) -> pd.Timestamp | None:
        """Return the last time with a reading of power, or ``None`` if there is no reading."""

    @abstractmethod
    def stale_from(self, newest: pd.Timestamp) -> pd.Timestamp | None:
        """Return when a reading becomes too old to forecast from, or ``None`` if it never does."""

    @abstractmethod
    def set_up_fit(self, end: pd.Timestamp | None) -> FitSetup:
        """Return the forecaster that the flags describe, with its past weather up to ``end``.

        ``end`` is the last time to learn from, or ``None`` for a backtest over all the data.
        """

    @abstractmethod
    def backtest_keywords(self) -> dict[str, Any]:
        """Return the keywords that the flags give to ``backtest``, but not to ``fit``."""

    @abstractmethod
    def current_weather(self, now: pd.Timestamp, clock: pd.Timestamp | None) -> CurrentWeather:
        """Return the weather for a forecast as of ``now``, when the present is ``clock``."""

    @abstractmethod
    def save_model(self, path: Path) -> dict[str, int]:
        """Write the fitted forecaster, and return the counts that ``fit`` shows of it, by name."""

    @abstractmethod
    def curves_to_plot(self, outcome: Outcome) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Return the forecast that ``--plot`` draws, and a frame of the ``power`` measured."""

    @property
    def delay(self) -> pd.Timedelta:
        """The time, in whole steps, from a reading's time until its interval has ended."""
        if self.frame is None or not delay_steps(self.label):
            return pd.Timedelta(0)
        return infer_step(self.frame.index)

    def order_keywords(self, orders: Sequence[StatedOrders]) -> dict[str, Any]:
        """Return what the flags say as keywords of ``fit``, ``predict`` or ``backtest``."""
        for stated in orders:
            stated.check_zone(self.frame)
        return {stated.argument: self.order_argument(stated) for stated in orders}

    def cost(self, tariff: Tariff | None) -> Any:
        """Return a tariff as the argument ``cost`` for this power, or ``None`` without one."""
        return None if tariff is None else tariff.for_plant(self.unit, self.capacity)

    def with_incumbents(self, weather: Any, now: pd.Timestamp) -> Any:
        """Return the weather together with the incumbents that have files, as known ``now``."""
        return weather

    def overview(self, result: Any) -> pd.DataFrame | None:
        """Return the table that sums up a backtest, or ``None`` if its plain scores do."""
        return None

    def remarks(self, forecast: pd.DataFrame) -> list[Finding]:
        """Return the command's own notes on a forecast, beyond the forecaster's findings."""
        return []

    def workers(self) -> AbstractContextManager[None]:
        """Return a context within which the forecaster's parallel work runs where it is told to."""
        return nullcontext()


@dataclass(kw_only=True)
class Job(ABC):
    """The files and options of one model, which serves a plant or a fleet."""

    name: str
    reading: Reading
    modelling: Modelling
    orders: tuple[StatedOrders, ...] = ()
    tariff: Tariff | None = None
    saved_model: Path | None = None
    output: Path | None = None  # the model, report or picture to write
    record: Path | None = None
    progress: bool = False  # whether to show a progress bar

    @property
    @abstractmethod
    def title(self) -> str:
        """The name of the data in a report's heading."""

    @abstractmethod
    def views(self, wants_energy: bool, wants_schedule: bool) -> tuple[str, ...]:
        """Return the names of the forecast's views to compute, for what the flags ask for."""

    @property
    @abstractmethod
    def records_weather(self) -> bool:
        """Whether its record keeps the weather runs, which then stand in for failed ones."""

    @abstractmethod
    def read_for_training(self) -> Inputs:
        """Read the files for ``fit`` or ``backtest``."""

    @abstractmethod
    def read_for_forecast(self) -> Inputs:
        """Read the files for ``forecast``, and the saved model if there is one."""

    @abstractmethod
    def read_for_score(self, recorded: dict[str, Any]) -> Inputs:
        """Read the power for ``score``, as the ``settings`` of a record say that it was read."""


def perform(work: Callable[[Any], Outcome], job: Job) -> Outcome:
    """Run a command's body on a job, and return its outcome with all findings in it.

    They come back as data, since warnings get lost between threads and processes.
    """
    with gathered() as findings:
        outcome = work(job)
    outcome.findings = list(dict.fromkeys(findings))
    return outcome
