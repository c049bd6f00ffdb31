"""A plant's or a fleet's forecasts as they were issued, with the weather runs that they used."""

import json
import sqlite3
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.numbers import power_unit
from pvdecomp._utils.series import DAY
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import as_times, local_dates
from pvdecomp.exceptions import DataError
from pvdecomp.findings import warn_of
from pvdecomp.forecasting import Cost, ScheduleOptions
from pvdecomp.plant import in_zone
from pvdecomp.weather import prepare_weather, with_issue_times

from ._archive import Run, join_current, newest_run, repeats
from ._database import copy_sound_rows, from_seconds, pack, to_json, to_seconds, transaction, unpack
from ._entries import (
    check_same_plant,
    check_sources,
    describe_model,
    is_fleet,
    move_incumbents,
    pack_schedule,
    pack_steps,
    split_fleet,
    zone_of,
)
from ._stored import StoredForecasts, read_findings

if TYPE_CHECKING:
    from pvdecomp.evaluation import BacktestResult

# Seconds that lie beyond any time, and still fit into SQLite's integers.
_FOREVER_SECONDS = 2**62
# How far back an incumbent's values bear on a forecast, with some weeks to spare.
_INCUMBENT_MEMORY = 183 * DAY

_NEWEST_FORECAST = "FROM forecasts ORDER BY issued DESC, id DESC LIMIT 1"
# Each hour's last run between two times. A replay's run gives way to a real one that was issued
# in the 24 hours before it or the 12 hours after it.
_HOURLY_RUNS = """
    SELECT * FROM runs WHERE id IN (
        SELECT id FROM (
            SELECT id, row_number() OVER (
                PARTITION BY (issued + 3599) / 3600 ORDER BY issued DESC, id DESC
            ) AS place
            FROM runs
            WHERE issued BETWEEN ? AND ? AND NOT (replayed AND EXISTS (
                SELECT 1 FROM runs AS live WHERE NOT live.replayed
                AND live.issued BETWEEN runs.issued - 24 * 3600 AND runs.issued + 12 * 3600
            ))
        ) WHERE place = 1
    ) ORDER BY issued
"""


class ForecastRecord:
    """One plant's or one fleet's forecasts as they were issued, in a SQLite file.

    Each is kept with its findings and the weather run that it used. So the record tells how the
    real forecasts did, and grows into the archive that a model learns from. Several processes may
    use it at once, and one that is killed leaves it whole.

    Parameters
    ----------
    path : path
        The first :meth:`add` creates the file.

    Examples
    --------
    >>> import tempfile
    >>> from pvdecomp import SmartPersistence, load_example
    >>> frame, record = load_example()[:2000], ForecastRecord(f"{tempfile.mkdtemp()}/roof.db")
    >>> model = SmartPersistence("4h").fit(frame[:1000])
    >>> for origin in frame.index[1000::96]:
    ...     record.add(model.predict(frame, origin), model, frame)
    >>> record.forecasts()["issued"].nunique(), record.score(frame).scores().index[0]
    (11, 'as issued')
    """

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path)

    def __repr__(self) -> str:
        return f"ForecastRecord({str(self.path)!r})"

    def add(
        self,
        forecast: pd.DataFrame,
        forecaster: Any = None,
        frame: pd.DataFrame = None,
        *,
        total: pd.DataFrame = None,
        schedule: pd.DataFrame = None,
        weather: pd.DataFrame = None,
        now: Any = None,
        unit: str | None = None,
        replayed: bool = False,
    ) -> None:
        """Keep one forecast, with its ``attrs["findings"]``.

        Parameters
        ----------
        forecast : DataFrame
            From ``predict`` of a plant or a fleet, for one origin.
        forecaster, frame : optional
            The forecaster and the readings that made the forecast. They tell its unit, any
            incumbents' values, which are kept beside it, and later whether a new fit is due.
        total : DataFrame, optional
            A fleet's, from ``predict_total``. By default the plants' sum, without intervals.
        schedule : DataFrame, optional
            What was declared: from ``predict_schedule``, or a fleet's ``predict_total_schedule``.
        weather : DataFrame, optional
            What ``predict`` was given. Its newest run is kept, unless the record has it. Weather
            without issue times counts as issued ``now``. A fleet's record takes none.
        now : datetime, optional
            When the forecast was issued, if that is later than its origin.
        unit : {"W", "kW", "MW", "GW"}, optional
            Of the power, if the frame does not say.
        replayed : bool, default=False
            Whether it was made afterwards. Then neither it nor its weather counts on a day that
            has a forecast which was really issued.
        """
        steps, plants = split_fleet(forecast, total, forecaster)
        check_sources(forecaster, frame, weather, of_fleet=plants is not None)
        origin = steps["origin"].iloc[0]
        issued = origin if now is None else max(origin, as_times(now, origin.tz, "now")[0])
        steps, weather = move_incumbents(steps, forecaster, frame, weather, issued)
        unit = unit or getattr(frame, "attrs", {}).get("unit") or _learnt_unit(forecaster)
        run = newest_run(prepare_weather(weather, origin.tz), issued)
        model = describe_model(forecaster, frame, forecast, of_fleet=plants is not None)
        findings = [finding.to_dict() for finding in forecast.attrs.get("findings", ())]
        entry = {
            "issued": to_seconds(issued),
            "origin": to_seconds(origin),
            "replayed": replayed,
            "zoned": origin.tz is not None,
            "unit": unit and power_unit(unit),
            "model": json.dumps(model, default=float),
            "findings": json.dumps(findings, default=str),
            "steps": to_json(pack_steps(steps)),
            "plants": to_json(plants and {name: pack_steps(own) for name, own in plants.items()}),
            "schedule": to_json(pack_schedule(schedule, origin)),
        }
        with transaction(self.path, write=True) as database:
            earlier_model = _newest_model(database)
            self._check_zone(earlier_model, origin)
            self._check_kind(earlier_model, is_fleet(model))
            entry["run"] = None if run is None else _keep_run(database, run, replayed)
            placeholders = ", ".join("?" * len(entry))
            statement = f"INSERT INTO forecasts ({', '.join(entry)}) VALUES ({placeholders})"
            database.execute(statement, list(entry.values()))
        warn_of(check_same_plant(earlier_model, model))

    def settings(self) -> dict[str, Any]:
        """Describe the model of the newest forecast, and how the plant's file was read.

        Returns
        -------
        dict
            The model's ``kind``, ``capacity``, ``latitude``, ``longitude`` and ``timezone``, the
            ``unit``, and what else is known, such as the ``power_column``. It is empty if the
            record is.
        """
        with transaction(self.path) as database:
            return _newest_model(database)

    def forecasts(self, since: Any = None) -> pd.DataFrame:
        """Return all forecasts, or those issued ``since`` some time, in the order of their issue.

        Returns
        -------
        DataFrame
            Each forecast's ``number``, when it was ``issued``, whether it was ``replayed``, the
            ``model``'s kind, its ``trained_to``, the ``unit``, and the columns of ``predict``.
            An incumbent's column is ``incumbent_NAME``. ``attrs["findings"]`` has all findings.
        """
        return self._read(since).forecasts()

    def totals(self, since: Any = None) -> pd.DataFrame:
        """Return a fleet's totals, as :meth:`forecasts` does its plants' forecasts."""
        stored = self._read(since)
        if stored.model and not is_fleet(stored.model):
            raise DataError(f"{self.path} is one plant's record, and has no totals.")
        return stored.steps()

    def schedules(self, since: Any = None) -> pd.DataFrame:
        """Return the schedules that were kept, as :meth:`forecasts` does the forecasts."""
        return self._read(since).schedules()

    def incumbent(self, current: pd.DataFrame, *, now: Any) -> pd.DataFrame:
        """Join an incumbent's recorded values to its current ones, from which it is judged.

        Parameters
        ----------
        current : DataFrame
            As from ``read_incumbent``. Without issue times it counts as issued ``now``, and its
            past is trusted for the times that the record lacks.
        now : datetime
            Later forecasts are left out, and so are those of over half a year before.

        Returns
        -------
        DataFrame
            For the ``weather`` of ``predict``.
        """
        now = pd.Timestamp(now)
        recorded = self._read(now - _INCUMBENT_MEMORY).incumbent(current.columns[0], now)
        if recorded is None:
            return current
        now = as_times(now, recorded.index.levels[0].tz, "now")[0]
        return join_current(recorded, prepare_weather(current, now.tz), now, is_new=True)

    def weather(
        self, current: pd.DataFrame = None, *, now: Any = None, since: Any = None
    ) -> pd.DataFrame | None:
        """Return the recorded runs, as the ``weather`` of ``fit``, ``predict`` or ``backtest``.

        Parameters
        ----------
        current : DataFrame, optional
            More weather to join to them. Without issue times, it counts as issued ``now``, and its
            past is trusted for the times that no run covers. If it is just the newest run again,
            it is as old as that.
        now : datetime, optional
            Later runs are left out. It is needed with ``current``.
        since : datetime, optional
            Earlier runs are left out.

        Returns
        -------
        DataFrame or None
            By (``issued``, ``time``), with the last run of each hour. ``None`` if there is nothing.
        """
        if current is not None and now is None:
            raise ValueError("Say when the current weather was known: give now.")
        with transaction(self.path) as database:
            model = _newest_model(database)
            zone = zone_of(model)
            last_seconds = _FOREVER_SECONDS
            if now is not None:
                if not model or pd.Timestamp(now).tz is not None:
                    zone = pd.Timestamp(now).tz
                now = as_times(now, zone, "now")[0]
                self._check_zone(model, now)
                last_seconds = now.value // 10**9
            period = [_seconds_since(since, zone), last_seconds]
            rows = database.execute(_HOURLY_RUNS, period).fetchall()
            runs, row_numbers = unpack([json.loads(row["weather"]) for row in rows], zone)
            overcast = json.loads(rows[-1]["overcast"]) if rows else None
        current = prepare_weather(current, zone)
        if not rows:
            return current
        issued = from_seconds([row["issued"] for row in rows], zone)
        runs = with_issue_times(runs, issued[row_numbers])
        if current is not None:
            run = newest_run(current, now)
            is_new = run is None or not repeats(run.weather, rows[-1]["weather"])
            runs = join_current(runs, current, now, is_new)
            overcast = current.attrs.get("overcast")
        runs.attrs = {"overcast": tuple(overcast)} if overcast else {}
        return runs

    def score(
        self,
        frame: pd.DataFrame,
        *,
        since: Any = None,
        deadline: str | None = None,
        limit: Any = None,
        availability: Any = None,
        cost: Cost | None = None,
        interval: str | pd.Timedelta | None = None,
    ) -> "BacktestResult | Any":  # a fleet's result, without a union for every other caller
        """Score the forecasts against what was measured, beside the reference forecasts.

        Parameters
        ----------
        frame : DataFrame
            The plant's or the fleet's power, as for ``fit``. The references learn from what
            precedes each origin. Incumbents are scored as they were kept with the forecasts.
        since : datetime, optional
            Forecasts that were issued earlier are left out.
        deadline : str, optional
            A local time, such as ``"10:00"``. Only each day's last forecast up to then counts: for
            the next day if most days have one that reaches its noon, and else for the same day.
            One that has a schedule, or covers the whole day, outranks a later one.
        limit, availability : optional
            The orders under which the readings were made, as for ``fit``. The references get them,
            and their times have the ``operation`` "marked".
        cost : DeviationCost or callable, optional
            The result's ``costs`` then say what the schedules that were kept, the plain forecasts
            and each reference would have cost. For a fleet, it is the total's.
        interval : str or Timedelta, optional
            The intervals in which the cost is settled. By default those of the schedules.

        Returns
        -------
        BacktestResult or FleetBacktestResult
            Its first model is ``"as issued"``. ``missed_days`` has the days without a forecast.
            ``fit_due`` says why a new fit is due, if one is, which also raises a ``DataWarning``.
            A fleet's result has those two in its ``total``.
        """
        # A command that only forecasts starts faster without these.
        from ._fleet_scoring import score_fleet
        from ._scoring import Recorded, Terms, score_issued

        terms = Terms(limit, availability, deadline, ScheduleOptions.of(cost, interval))
        stored = self._read(since)
        model = stored.model
        if not model:
            raise DataError(f"{self.path} holds no forecast yet.", options="record")
        if not is_fleet(model):
            _check_one_plant(frame)
        zoned = in_zone(frame, model["timezone"])
        warn_of(check_same_plant(model, {"power_column": zoned.attrs.get("power_column")}))
        self._check_zone(model, zoned.index[0])
        with transaction(self.path) as database:
            newest = database.execute(f"SELECT findings {_NEWEST_FORECAST}").fetchone()
            issued = [row["issued"] for row in database.execute("SELECT issued FROM runs")]
        recorded = Recorded(
            steps=stored.with_statements(stored.steps()),
            plants=stored.with_statements(stored.plants()),
            schedules=stored.schedules(),
            findings=stored.findings,
            model=model,
            newest_findings=read_findings(newest),
            n_days_with_runs=local_dates(from_seconds(issued, zoned.index.tz)).nunique(),
        )
        if is_fleet(model):
            return score_fleet(recorded, frame, terms)
        return score_issued(recorded, zoned, terms)

    def salvage(self, path: FilePath) -> int:
        """Copy the forecasts and weather runs of a damaged record that are whole to a new one.

        Parameters
        ----------
        path : path
            The new record, which must not exist yet. This one is left unchanged.

        Returns
        -------
        int
            The number of forecasts that were copied.
        """
        if not self.path.is_file():
            raise FileNotFoundError(f"There is no record {self.path}.")
        if Path(path).exists():
            raise FileExistsError(f"{path} exists already. Name a new file for the sound rows.")
        return copy_sound_rows(self.path, Path(path))

    def _read(self, since: Any) -> StoredForecasts:
        """Return the forecasts that were issued since some time, or all for ``None``."""
        with transaction(self.path) as database:
            model = _newest_model(database)
            query = "SELECT * FROM forecasts WHERE issued >= ? ORDER BY issued, id"
            seconds = _seconds_since(since, zone_of(model)) if model else 0
            return StoredForecasts.of(database.execute(query, [seconds]).fetchall(), model)

    def _check_kind(self, model: dict[str, Any], of_fleet: bool) -> None:
        """Refuse a fleet's forecast if the newest one's ``model`` was a plant's, or the reverse."""
        if model and is_fleet(model) != of_fleet:
            has, given = ("one plant's", "a fleet's") if of_fleet else ("a fleet's", "one plant's")
            raise DataError(
                f"{self.path} holds {has} forecasts, and this is {given}. Start another record.",
                options="record",
            )

    def _check_zone(self, model: dict[str, Any], time: pd.Timestamp) -> None:
        """Refuse a time with a zone if the newest forecast's ``model`` had none, or the reverse."""
        if model and model["zoned"] != (time.tz is not None):
            have = (
                "a zone, and these have none" if model["zoned"] else "no zone, and these have one"
            )
            raise DataError(
                f"The times in {self.path} have {have}. Read the plant's file as before, or start "
                "another record.",
                options="timezone",
            )


def _newest_model(database: sqlite3.Connection) -> dict[str, Any]:
    """Return the newest forecast's model, from ``describe_model``, with ``zoned`` and ``unit``.

    An empty record gives an empty dict.
    """
    row = database.execute(f"SELECT zoned, unit, model {_NEWEST_FORECAST}").fetchone()
    if row is None:
        return {}
    return json.loads(row["model"]) | {"zoned": bool(row["zoned"]), "unit": row["unit"]}


def _learnt_unit(forecaster: Any) -> str:
    """Return the unit of the power that a plant's or a fleet's forecaster was fitted on, or ""."""
    if hasattr(forecaster, "plant_"):
        return str(forecaster.plant_.unit)
    return getattr(forecaster, "reading_", {}).get("unit") or ""


def _seconds_since(since: Any, zone: Any) -> int:
    """Return the argument ``since`` in stored seconds. ``None`` lies before any time."""
    return -_FOREVER_SECONDS if since is None else to_seconds(as_times(since, zone, "since")[0])


def _keep_run(database: sqlite3.Connection, run: Run, replayed: bool) -> int | None:
    """Store a weather run and return its ``id``, or return that of the run which it repeats."""
    issued = to_seconds(run.issued)
    query = "SELECT id, weather FROM runs WHERE issued <= ? ORDER BY issued DESC, id DESC LIMIT 1"
    previous = database.execute(query, [issued]).fetchone()
    if previous is not None and repeats(run.weather, previous["weather"]):
        return int(previous["id"])
    values = [issued, replayed, json.dumps(run.weather.attrs.get("overcast"))]
    values.append(to_json(pack(run.weather)))
    return database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?)", values).lastrowid


def _check_one_plant(frame: Any) -> None:
    """Refuse readings to score against that are a table of several plants, wide or long."""
    if not isinstance(frame, pd.DataFrame):
        return
    if "power" not in frame:
        raise DataError(
            f"No column 'power'. The columns are {quote(frame.columns)}. This record is one "
            "plant's, so give that plant's column, such as frame[name].",
            options="power",
        )
    if "plant" in frame and frame["plant"].nunique() > 1:
        raise DataError(
            f"The frame has the plants {quote(frame['plant'].unique())}. This record is one "
            "plant's, so give that plant's rows."
        )
