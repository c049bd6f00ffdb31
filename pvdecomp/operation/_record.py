"""A plant's forecasts as they were issued, with the weather runs that they used."""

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
from pvdecomp.findings import Finding, warn_of
from pvdecomp.plant import Orders, Schedule, in_zone
from pvdecomp.weather import prepare_weather, with_issue_times

from ._archive import Run, join_current, newest_run, repeats
from ._database import copy_sound_rows, from_seconds, pack, to_seconds, transaction, unpack
from ._entries import check_forecast, check_same_plant, check_sources, describe_model, zone_of

if TYPE_CHECKING:
    from pvdecomp.evaluation import BacktestResult

# Seconds that lie beyond any time, and still fit into SQLite's integers.
_FOREVER_SECONDS = 2**62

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
    """One plant's forecasts as they were issued, in a SQLite file.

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
        weather: pd.DataFrame = None,
        now: Any = None,
        unit: str | None = None,
        replayed: bool = False,
    ) -> None:
        """Keep one forecast, with its ``attrs["findings"]``.

        Parameters
        ----------
        forecast : DataFrame
            From ``predict``, for one origin. A fleet's table, which has a ``plant``, is refused.
        forecaster, frame : optional
            The plant's forecaster and its readings, which made the forecast. They tell its unit,
            and later whether a new fit is due.
        weather : DataFrame, optional
            What ``predict`` was given. Its newest run is kept, unless the record has it. Weather
            without issue times counts as issued ``now``.
        now : datetime, optional
            When the forecast was issued, if that is later than its origin.
        unit : {"W", "kW", "MW", "GW"}, optional
            Of the power, if the frame does not say.
        replayed : bool, default=False
            Whether it was made afterwards. Then neither it nor its weather counts on a day that
            has a forecast which was really issued.
        """
        check_forecast(forecast)
        check_sources(forecaster, frame)
        origin = forecast["origin"].iloc[0]
        issued = origin if now is None else max(origin, as_times(now, origin.tz, "now")[0])
        frame_attrs = getattr(frame, "attrs", {})
        plant = getattr(forecaster, "plant_", None)
        unit = unit or frame_attrs.get("unit") or ("" if plant is None else plant.unit)
        run = newest_run(prepare_weather(weather, origin.tz), issued)
        model = describe_model(forecaster, frame_attrs, forecast)
        findings = [finding.to_dict() for finding in forecast.attrs.get("findings", ())]
        entry = {
            "issued": to_seconds(issued),
            "origin": to_seconds(origin),
            "replayed": replayed,
            "zoned": origin.tz is not None,
            "unit": unit and power_unit(unit),
            "model": json.dumps(model),
            "findings": json.dumps(findings),
            "steps": pack(forecast.set_index("time").select_dtypes("number")),
        }
        with transaction(self.path, write=True) as database:
            earlier_model = _newest_model(database)
            self._check_zone(earlier_model, origin)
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
            ``attrs["findings"]`` has the findings of all.
        """
        with transaction(self.path) as database:
            zone = zone_of(_newest_model(database))
            query = "SELECT * FROM forecasts WHERE issued >= ? ORDER BY issued, id"
            rows = database.execute(query, [_seconds_since(since, zone)]).fetchall()
            steps, row_numbers = unpack([row["steps"] for row in rows], zone)
            models = [json.loads(row["model"]) for row in rows]
            findings = [finding for row in rows for finding in _read_findings(row)]
        trained_to = [model.get("trained_to", "NaT") for model in models]
        entries = pd.DataFrame(
            {
                "number": [row["id"] for row in rows],
                "issued": from_seconds([row["issued"] for row in rows], zone),
                "replayed": [bool(row["replayed"]) for row in rows],
                "model": [model["kind"] for model in models],
                "trained_to": from_seconds(trained_to, zone),
                "unit": [row["unit"] for row in rows],
                "origin": from_seconds([row["origin"] for row in rows], zone),
            }
        )
        table = entries.iloc[row_numbers].reset_index(drop=True).join(steps.reset_index())
        if "lead" in table and not table["lead"].hasnans:
            table["lead"] = table["lead"].astype(int)
        table.attrs["findings"] = list(dict.fromkeys(findings))
        return table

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
            runs, row_numbers = unpack([row["weather"] for row in rows], zone)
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
        limit: Schedule = None,
        availability: Schedule = None,
    ) -> "BacktestResult":
        """Score the forecasts against what was measured, beside the reference forecasts.

        Parameters
        ----------
        frame : DataFrame
            One plant's power, as for ``fit``. The references learn from what precedes each origin.
        since : datetime, optional
            Forecasts that were issued earlier are left out.
        limit, availability : float or Series, optional
            The orders under which the readings were made, as for ``fit``. The references get them,
            and their times have the ``operation`` "marked".

        Returns
        -------
        BacktestResult
            Its first model is ``"as issued"``. ``fit_due`` says why a new fit is due, if one is,
            which also raises a ``DataWarning``.
        """
        from ._scoring import score_issued  # a command that only forecasts starts faster without

        model = self.settings()
        if not model:
            raise DataError(f"{self.path} holds no forecast yet.", options="record")
        _check_one_plant(frame)
        frame = in_zone(frame, model["timezone"])
        self._check_zone(model, frame.index[0])
        with transaction(self.path) as database:
            newest = database.execute(f"SELECT findings {_NEWEST_FORECAST}").fetchone()
            issued = [row["issued"] for row in database.execute("SELECT issued FROM runs")]
            newest_findings = _read_findings(newest)
            rows = database.execute("SELECT id, model FROM forecasts")
            models = {row["id"]: json.loads(row["model"]) for row in rows}
        labels = {number: one.get("label") for number, one in models.items()}
        with_orders = [number for number, one in models.items() if one.get("has_orders")]
        n_days_with_runs = local_dates(from_seconds(issued, frame.index.tz)).nunique()
        warn_of(check_same_plant(model, {"power_column": frame.attrs.get("power_column")}))
        forecasts = self.forecasts(since)
        forecasts["label"] = forecasts["number"].map(labels)
        forecasts["has_orders"] = forecasts["number"].isin(with_orders)
        orders = Orders.of(limit, availability).since(frame.index.min() - DAY)
        return score_issued(forecasts, frame, orders, model, newest_findings, n_days_with_runs)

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


def _read_findings(row: sqlite3.Row) -> list[Finding]:
    """Return the findings that are stored in a row of the table ``forecasts``."""
    return [Finding.from_dict(parts) for parts in json.loads(row["findings"])]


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
    values = [issued, replayed, json.dumps(run.weather.attrs.get("overcast")), pack(run.weather)]
    return database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?)", values).lastrowid


def _check_one_plant(frame: Any) -> None:
    """Refuse readings to score against that are a table of several plants, wide or long."""
    if not isinstance(frame, pd.DataFrame):
        return
    if "power" not in frame:
        raise DataError(
            f"No column 'power'. The columns are {quote(frame.columns)}. A record is one plant's, "
            "so give that plant's column, such as frame[name].",
            options="power",
        )
    if "plant" in frame and frame["plant"].nunique() > 1:
        raise DataError(
            f"The frame has the plants {quote(frame['plant'].unique())}. A record is one plant's, "
            "so give that plant's rows."
        )
