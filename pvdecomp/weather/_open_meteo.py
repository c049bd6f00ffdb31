"""Forecasts from Open-Meteo. This follows its published source, and has not been tried live."""

import hashlib
import json
import math
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from pvdecomp._utils.files import FilePath, write_atomically
from pvdecomp._utils.journal import default_folder
from pvdecomp._utils.validation import as_names, check_count, check_number
from pvdecomp._utils.zones import DAYS, time_of_day
from pvdecomp.exceptions import PlantFileError, WeatherServiceError
from pvdecomp.reading import Dialect, Notes, read_table

from ._http import get_json
from ._read import from_table
from ._weather_models import fetch_several

OPEN_METEO_CREDIT = (
    "Weather data by Open-Meteo.com (https://open-meteo.com/), under CC BY 4.0. Its free service "
    "is for non-commercial use only: see https://open-meteo.com/en/terms."
)
ARCHIVE_START = pd.Timestamp("2024-01-01", tz="UTC")
# The weather model of the commands' new fits. It is hourly, covers the globe, and runs long enough
# to be in the archive too, with all the variables below.
DEFAULT_WEATHER_MODEL = "icon_global"
_VARIABLES = (
    "shortwave_radiation",
    "direct_normal_irradiance",
    "diffuse_radiation",
    "cloud_cover",
    "temperature_2m",
    "snowfall",
)
_DAY, _TIME_TO_PUBLISH = pd.Timedelta(days=1), pd.Timedelta(hours=6)
_FRESH_SECONDS, _MOST_PREVIOUS_DAYS, _MOST_DAYS_AHEAD = 900, 7, 16


def fetch_weather(
    latitude: float,
    longitude: float,
    start: Any = None,
    end: Any = None,
    *,
    horizon: str | pd.Timedelta = "tomorrow",
    issue_time: str | None = None,
    variables: Sequence[str] = _VARIABLES,
    model: str | Sequence[str] | None = None,
    base_url: str | None = None,
    cache: FilePath | bool = True,
    timeout: float = 30.0,
    retries: int = 5,
    backoff: float = 2.0,
) -> pd.DataFrame:
    """Download Open-Meteo's current forecast, or an archive of forecasts known in time.

    Nothing else in pvdecomp uses the network. The free service is for non-commercial use only,
    and its data needs the credit in ``attrs["credit"]``. A paid plan's key is taken from the
    environment variable ``OPEN_METEO_API_KEY``, and is never shown or stored. Of the paid plans,
    the archive needs Professional.

    Parameters
    ----------
    latitude, longitude : float
        Degrees north and east.
    start, end : date, optional
        The archive's first and last day, in UTC, from 2024 on. Without them, the current forecast.
    horizon : str or Timedelta, default="tomorrow"
        ``"today"``, ``"tomorrow"`` or a duration. The archive holds what was forecast enough
        whole days earlier to have been published by the origin: two days for tomorrow.
    issue_time : str, default="08:00"
        When the daily forecast is issued, by the local clock.
    variables : list of str, optional
        By Open-Meteo's names. By default three kinds of irradiance, cloud cover, temperature and
        snowfall.
    model : str or list of str, optional
        Weather models by their identifiers, such as ``"icon_global"``. By default the service
        chooses, and in many countries another one for the archive than for the current forecast.
        So name one, if a forecaster is to learn from the archive. Of several, each column is
        their mean, and each one's irradiance has a column too, such as ``ghi_icon_global``.
    base_url : str, optional
        Another server, such as your own. By default ``OPEN_METEO_URL`` in the environment, or
        else Open-Meteo's.
    cache : path or bool, default=True
        A folder for the replies, by default the user's cache. The archive is kept for good, and
        the current forecast for 15 minutes. A reply with a hole is asked for again.
    timeout : float, default=30
        Seconds for each whole request, from looking up the server to the reply's last byte.
    retries : int, default=5
        More attempts after a busy service or a broken reply.
    backoff : float, default=2
        Seconds before the first of those. Each later wait is twice as long.

    Returns
    -------
    DataFrame
        As from :func:`read_weather`: hourly, in UTC, at the middle of each hour. Any named models
        are in ``attrs["models"]``. Where one of several has no values, the others' mean stands in,
        with a ``DataWarning``.

    Examples
    --------
    >>> current = fetch_weather(52.5, 13.4)  # doctest: +SKIP
    >>> fetch_weather(52.5, 13.4, "2025-01-01", "2025-06-30", horizon="9D")
    Traceback (most recent call last):
    ValueError: The archive reaches 7 days ahead, and horizon='9D' needs 10. Shorten it.
    """
    check_number(latitude, "latitude", -90, 90)
    check_number(longitude, "longitude", -180, 360)
    check_number(timeout, "timeout", above=True)
    check_number(backoff, "backoff")
    check_count(retries, "retries", 0)
    if (start is None) != (end is None):
        raise ValueError(
            "Give both start and end for an archive, or neither for the current forecast."
        )
    lead, names = _longest_lead(horizon, issue_time), as_names(variables)
    query: dict[str, Any] = {"latitude": latitude, "longitude": longitude - 360 * (longitude > 180)}
    # ISO times come at one offset all year, which is wrong in half of it.
    query["timeformat"] = "unixtime"
    if start is None:
        days = min(math.ceil(lead / _DAY) + 2, _MOST_DAYS_AHEAD)
        host, queries = (
            "api",
            [query | {"hourly": ",".join(names), "past_days": 1, "forecast_days": days}],
        )
    else:
        if (age := math.ceil((lead + _TIME_TO_PUBLISH) / _DAY)) > _MOST_PREVIOUS_DAYS:
            reach = f"The archive reaches {_MOST_PREVIOUS_DAYS} days ahead"
            raise ValueError(f"{reach}, and horizon={horizon!r} needs {age}. Shorten it.")
        query["hourly"] = ",".join(f"{name}_previous_day{age}" for name in names)
        host, queries = "previous-runs-api", [query | month for month in _months(start, end)]

    key = os.environ.get("OPEN_METEO_API_KEY", "").strip()
    url = _address(base_url or os.environ.get("OPEN_METEO_URL"), "customer-" * bool(key) + host)
    folder = default_folder() / "weather" if cache is True else Path(cache) if cache else None

    def fetch_model(name: str | None) -> pd.DataFrame:
        """Return one weather model's table. A joint reply might not say which is which."""
        own = [query | {"models": name} if name else query for query in queries]
        try:
            replies = [_fetch(url, one, folder, key, timeout, retries, backoff) for one in own]
        except WeatherServiceError as error:
            if key and start is not None and "(403)" in str(error):
                raise WeatherServiceError(
                    f"{error} The archive needs Open-Meteo's Professional plan: Standard has only "
                    "the current forecast. Without it, keep each day's forecast in a record, and "
                    "fit on it."
                ) from None
            raise
        return _as_table(replies, urlsplit(url).hostname)

    models = list(
        dict.fromkeys(name for text in as_names(model) for name in text.split(",") if name)
    )
    if len(models) > 1:
        weather = fetch_several(models, fetch_model, needs_all=start is not None)
    else:
        weather = fetch_model(models[0] if models else None)
    weather.attrs |= {"models": models} if models else {}
    return weather


def _longest_lead(horizon: Any, issue_time: str | None) -> pd.Timedelta:
    if isinstance(horizon, str) and horizon in DAYS:
        return (DAYS.index(horizon) + 1) * _DAY - time_of_day(issue_time or "08:00")
    with suppress(TypeError, ValueError):
        if not isinstance(horizon, int) and pd.Timedelta(horizon) >= pd.Timedelta(minutes=1):
            return pd.Timedelta(horizon)
    raise ValueError(
        f"horizon must be 'today', 'tomorrow' or a duration such as '4h', not {horizon!r}."
    )


def _months(start: Any, end: Any) -> list[dict[str, str]]:
    """Split a range by calendar month, so that tomorrow's request finds most of it in the cache."""
    first, last = (pd.Timestamp(pd.Timestamp(one).value).normalize() for one in (start, end))
    if first > last:
        raise ValueError(f"start ({start}) is after end ({end}).")
    months = pd.period_range(first, last, freq="M")
    spans = [(max(month.start_time, first), min(month.end_time, last)) for month in months]
    return [{"start_date": f"{a:%Y-%m-%d}", "end_date": f"{b:%Y-%m-%d}"} for a, b in spans]


def _address(base_url: str | None, host: str) -> str:
    url = (base_url or f"https://{host}.open-meteo.com").rstrip("/")
    if urlsplit(url).scheme not in ("http", "https") or urlsplit(url).query:
        raise ValueError("base_url must start with http:// or https://, and have no query.")
    return url.removesuffix("/v1/forecast").removesuffix("/v1") + "/v1/forecast"


def _fetch(url: str, query: dict[str, Any], folder: Path | None, key: str, *patience: Any) -> Any:
    """Return a reply from the cache, or else from the service."""
    path = folder and folder / f"{hashlib.sha256(repr((url, query)).encode()).hexdigest()}.json"
    cached, is_archive = None, "start_date" in query
    with suppress(OSError, ValueError):
        if path is not None and _is_table(reply := json.loads(path.read_bytes())):
            cached, is_fresh = reply, 0 <= time.time() - path.stat().st_mtime < _FRESH_SECONDS
            if (is_archive or is_fresh) and not _has_hole(reply, is_archive):
                return reply
    try:
        body = get_json(url, query, key, *patience)
    except WeatherServiceError:
        if is_archive and cached is not None:  # its hole will be reported as a gap
            return cached
        raise
    if not _is_table(reply := json.loads(body)):
        raise WeatherServiceError(
            f"The reply of {urlsplit(url).hostname} has no hourly table. Check base_url."
        )
    if path is not None:
        with suppress(OSError):  # a cache that cannot be written only costs another request
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, body)
    return reply


def _has_hole(reply: Any, is_archive: bool) -> bool:
    """Tell whether values may yet come. A column without any is one that the place lacks."""
    known = pd.DataFrame(reply["hourly"]).drop(columns="time").dropna(axis=1, how="all").notna()
    if not is_archive:  # each variable's forecast ends somewhere
        known |= ~known[::-1].cummax()
    return known.empty or not known.all(axis=None)


def _is_table(reply: Any) -> bool:
    hourly = reply.get("hourly") if isinstance(reply, dict) else None
    if not isinstance(hourly, dict) or not hourly.get("time"):
        return False
    return all(isinstance(one, list) and len(one) == len(hourly["time"]) for one in hourly.values())


def _as_table(replies: list[Any], host: str | None) -> pd.DataFrame:
    """Join the replies, and read them as a file of theirs is read."""
    hourly = pd.concat(pd.DataFrame(reply["hourly"], dtype=object) for reply in replies)
    joined = replies[0] | {"hourly": hourly.to_dict("list")}
    joined.setdefault("utc_offset_seconds", 0)
    notes = Notes()
    try:
        table = read_table(json.dumps(joined).encode(), Dialect(time="time"), notes)
        weather = from_table(table, notes)
    except PlantFileError as error:
        raise WeatherServiceError(
            f"{host} has no values for that place and period ({str(error).partition('. ')[0]})."
        ) from None
    notes.add(OPEN_METEO_CREDIT, kind="credit")
    weather.attrs |= {"credit": OPEN_METEO_CREDIT, "notes": notes.all}
    return weather
