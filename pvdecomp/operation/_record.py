"""A plant's forecasts as they were issued, with the weather runs that they used."""

import json
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.numbers import power_unit
from pvdecomp._utils.zones import as_times, parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.plant import in_zone
from pvdecomp.weather import prepare_weather

from ._database import as_times_in, pack, seconds, transaction, unpack

if TYPE_CHECKING:
    from pvdecomp.evaluation import BacktestResult

# Of a run, what lies around its issue time. The day before serves today's energy.
_BEFORE, _AFTER = pd.Timedelta(hours=26), pd.Timedelta(days=17)
_EVER = 2**62
_NOT_DISPLACED = (
    "NOT (replayed AND EXISTS (SELECT 1 FROM runs AS live WHERE NOT live.replayed "
    "AND live.issued BETWEEN runs.issued - 86400 AND runs.issued + 43200))"
)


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
            From ``predict``, for one origin.
        forecaster, frame : optional
            What made it. They tell its unit, and later whether a new fit is due.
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
        if not {"origin", "time", "forecast"} <= set(forecast) or forecast["origin"].nunique() != 1:
            raise ValueError("A record takes what predict returns, for one origin at a time.")
        origin, source = forecast["origin"].iloc[0], getattr(frame, "attrs", {})
        issued = origin if now is None else max(origin, as_times(now, origin.tz, "now")[0])
        unit = unit or source.get("unit") or getattr(getattr(forecaster, "plant_", 0), "unit", "")
        run = _newest_run(prepare_weather(weather, origin.tz), issued)
        model = _describe(forecaster, source, origin)
        entry = {
            "issued": seconds(issued),
            "origin": seconds(origin),
            "replayed": replayed,
            "zoned": origin.tz is not None,
            "unit": unit and power_unit(unit),
            "model": json.dumps(model),
            "findings": json.dumps([one.to_dict() for one in forecast.attrs.get("findings", ())]),
            "steps": pack(forecast.set_index("time").select_dtypes("number")),
        }
        with transaction(self.path, write=True) as database:
            earlier = self._newest(database, origin)
            entry["run"] = None if run is None else _keep_run(database, *run, replayed)
            marks = ", ".join("?" * len(entry))
            database.execute(
                f"INSERT INTO forecasts ({', '.join(entry)}) VALUES ({marks})", [*entry.values()]
            )
        warn_of(_check_plant(earlier, model))

    def settings(self) -> dict[str, Any]:
        """Describe the model of the newest forecast, and how the plant's file was read."""
        with transaction(self.path) as database:
            return self._newest(database)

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
            zone = _zone_of(self._newest(database))
            first = -_EVER if since is None else seconds(as_times(since, zone, "since")[0])
            query = "SELECT * FROM forecasts WHERE issued >= ? ORDER BY issued, id"
            rows = database.execute(query, [first]).fetchall()
            steps, owner = unpack([row["steps"] for row in rows], zone)
        models = [json.loads(row["model"]) for row in rows]
        entries = pd.DataFrame(
            {
                "number": [row["id"] for row in rows],
                "issued": as_times_in([row["issued"] for row in rows], zone),
                "replayed": [bool(row["replayed"]) for row in rows],
                "model": [model["kind"] for model in models],
                "trained_to": as_times_in(
                    [model.get("trained_to", "NaT") for model in models], zone
                ),
                "unit": [row["unit"] for row in rows],
                "origin": as_times_in([row["origin"] for row in rows], zone),
            }
        )
        table = entries.iloc[owner].reset_index(drop=True).join(steps.reset_index())
        if "lead" in table and not table["lead"].hasnans:
            table["lead"] = table["lead"].astype(int)
        found = (Finding.from_dict(one) for row in rows for one in json.loads(row["findings"]))
        table.attrs["findings"] = list(dict.fromkeys(found))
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
            zone = _zone_of(newest := self._newest(database))
            if now is not None:
                zone = zone if newest and pd.Timestamp(now).tz is None else pd.Timestamp(now).tz
                self._newest(database, now := as_times(now, zone, "now")[0])
            first = -_EVER if since is None else seconds(as_times(since, zone, "since")[0])
            rows = database.execute(
                "SELECT * FROM runs WHERE id IN (SELECT id FROM (SELECT id, row_number() OVER "
                "(PARTITION BY (issued + 3599) / 3600 ORDER BY issued DESC, id DESC) AS place "
                f"FROM runs WHERE issued BETWEEN ? AND ? AND {_NOT_DISPLACED}) WHERE place = 1) "
                "ORDER BY issued",
                [first, _EVER if now is None else now.value // 10**9],
            ).fetchall()
            runs, owner = unpack([row["weather"] for row in rows], zone)
        current = prepare_weather(current, zone)
        if not rows:
            return current
        runs = _as_runs(runs, as_times_in([row["issued"] for row in rows], zone)[owner])
        overcast = json.loads(rows[-1]["overcast"])
        if current is not None:
            is_new = (run := _newest_run(current, now)) is None or not _same(rows[-1], run[1])
            runs, overcast = _join(runs, current, now, is_new), current.attrs.get("overcast")
        runs.attrs = {"overcast": tuple(overcast)} if overcast else {}
        return runs

    def score(self, frame: pd.DataFrame, *, since: Any = None) -> "BacktestResult":
        """Score the forecasts against what was measured, beside the simple rules.

        Parameters
        ----------
        frame : DataFrame
            The plant's power, as for ``fit``. The rules learn from what precedes each forecast.
        since : datetime, optional
            Forecasts that were issued earlier are left out.

        Returns
        -------
        BacktestResult
            Its first model is ``"as issued"``. ``fit_due`` says why a new fit is due, if one is,
            which also raises a ``DataWarning``.
        """
        from pvdecomp.evaluation import score_issued

        if not (model := self.settings()):
            raise DataError(f"{self.path} holds no forecast yet.", options="record")
        frame = in_zone(frame, model["timezone"])
        with transaction(self.path) as database:
            self._newest(database, frame.index[0])
            query = "SELECT findings FROM forecasts ORDER BY issued DESC, id DESC LIMIT 1"
            found = json.loads(database.execute(query).fetchone()[0])
            runs = [row[0] for row in database.execute("SELECT DISTINCT issued / 86400 FROM runs")]
        source = {"power_column": frame.attrs.get("power_column")}
        warn_of(_check_plant(model, source))
        model |= {"findings": [Finding.from_dict(one) for one in found], "days_of_runs": len(runs)}
        return score_issued(self.forecasts(since), frame, model)

    def _newest(self, database: sqlite3.Connection, like: Any = None) -> dict[str, Any]:
        """Return the newest forecast's model. Refuse a time that is not ``like`` the record's."""
        query = "SELECT zoned, unit, model FROM forecasts ORDER BY issued DESC, id DESC LIMIT 1"
        if (row := database.execute(query).fetchone()) is None:
            return {}
        if like is not None and bool(row["zoned"]) != (like.tz is not None):
            have = "a zone, and these have none" if row["zoned"] else "no zone, and these have one"
            raise DataError(
                f"The times in {self.path} have {have}. Read the plant's file as before, or start "
                "another record.",
                options="timezone",
            )
        return json.loads(row["model"]) | {"zoned": bool(row["zoned"]), "unit": row["unit"]}


def _describe(forecaster: Any, source: dict[str, Any], origin: pd.Timestamp) -> dict[str, Any]:
    site = {name: getattr(forecaster, name, None) for name in ("capacity", "latitude", "longitude")}
    model: dict[str, Any] = {name: None if x is None else float(x) for name, x in site.items()}
    model |= {"kind": "" if forecaster is None else type(forecaster).__name__}
    model |= {"timezone": _name_of(getattr(forecaster, "timezone", None))}
    model |= {"clock": _name_of(origin.tz)}
    model |= {key: source[key] for key in ("power_column", "options") if key in source}
    if (plant := getattr(forecaster, "plant_", None)) is not None:
        model |= {"trained_to": plant.end_ns // 10**9, "trained_days": int(plant.n_days)}
        model |= {"peak": float(plant.peak)}
    return model


def _name_of(zone: Any) -> str | None:
    with suppress(DataError):
        return zone and parse_zone(str(zone)) and str(zone)
    return None


def _zone_of(model: dict[str, Any]) -> Any:
    return parse_zone(model["clock"] or "UTC") if model.get("zoned") else None


def _check_plant(earlier: dict[str, Any], later: dict[str, Any]) -> list[Finding]:
    """Notice that a record is given another plant than the one that it holds."""

    def both(name: str) -> list[Any]:
        values = [one.get(name) for one in (earlier, later)]
        return [] if {None, "power"} & set(values) else values

    moved = any(np.ptp(both(name) or 0) > 0.2 for name in ("latitude", "longitude"))
    # Two fits up to the same day find the same size.
    twins = both("trained_to") and np.ptp(both("trained_to")) < 3 * 86400
    if moved:
        what = "other coordinates"
    elif len(set(both("power_column"))) > 1:
        what = f"the column {earlier['power_column']!r}"
    elif twins and both("peak") and max(both("peak")) > 1.25 * min(both("peak")):
        what = f"a plant with a peak of {earlier['peak']:.4g}"
    else:
        return []
    message = f"The record's last forecast was for {what}."
    return [Finding("other_plant", message, "Keep a record for each plant.", options=("record",))]


def _as_runs(weather: pd.DataFrame, issued: Any) -> pd.DataFrame:
    issued = issued if np.ndim(issued) else pd.DatetimeIndex([issued]).repeat(len(weather))
    levels = [issued.as_unit("us"), weather.index.as_unit("us")]
    return weather.set_axis(pd.MultiIndex.from_arrays(levels, names=["issued", "time"]))


def _join(runs: pd.DataFrame, current: pd.DataFrame, now: Any, is_new: bool) -> pd.DataFrame:
    """Add weather to the recorded runs. Where both have a run, the recorded one gives way."""
    if current.index.nlevels == 2:
        parts = [_as_runs(current.droplevel(0), current.index.get_level_values(0))]
    else:
        first = min(current.index[0], runs.index[0][0]) - pd.Timedelta(seconds=1)
        past, ahead = current[current.index <= now], current[current.index >= now - _BEFORE]
        parts = [_as_runs(past, first), _as_runs(ahead if is_new else ahead[:0], now)]
    joined = pd.concat([part for part in [runs, *parts] if len(part)])
    return joined[~joined.index.duplicated(keep="last")].sort_index()


def _newest_run(weather: Any, now: pd.Timestamp) -> tuple[pd.Timestamp, pd.DataFrame] | None:
    if weather is None:
        return None
    issued, run = now, weather
    if weather.index.nlevels == 2:
        issues = weather.index.get_level_values("issued")
        if not (issues <= now).any():
            return None
        issued = issues[issues <= now].max()
        run = weather[issues == issued].droplevel("issued")
    run = run[(run.index >= issued - _BEFORE) & (run.index <= issued + _AFTER)]
    run = run.dropna(axis=1, how="all")
    run.attrs = weather.attrs
    return None if run.empty else (issued, run)


def _same(row: sqlite3.Row, run: pd.DataFrame) -> bool:
    """Tell whether a run says nothing that a recorded one does not."""
    before = unpack([row["weather"]], run.index.tz)[0]
    return np.array_equal(before.reindex(run.index, columns=run.columns.map(str)), run, True)


def _keep_run(
    database: sqlite3.Connection, issued: pd.Timestamp, run: pd.DataFrame, replayed: bool
) -> int | None:
    """Return the run's number. One that says nothing new is the run before it."""
    query = "SELECT id, weather FROM runs WHERE issued <= ? ORDER BY issued DESC, id DESC LIMIT 1"
    if (row := database.execute(query, [seconds(issued)]).fetchone()) and _same(row, run):
        return int(row["id"])
    values = seconds(issued), replayed, json.dumps(run.attrs.get("overcast")), pack(run)
    return database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?, ?)", values).lastrowid
