"""A stand-in for Open-Meteo on loopback, with the requests, replies and faults of its source."""

import json
import re
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd

from pvdecomp.solar import sun_height

UNITS = {"cloud_cover": "%", "temperature_2m": "°C", "snowfall": "cm"}


def sky(times):
    """Return the share of light that gets through. It depends on the time alone."""
    hours = times.as_unit("s").asi8 / 3600
    return 0.6 + 0.25 * np.sin(hours / 9.1) + 0.15 * np.sin(hours / 2.3)


def irradiance(times):
    return 1000 * np.maximum(sun_height(times, 40, 0), 0) * sky(times)


def reply(query, today):
    if "start_date" in query:
        first, last = (pd.Timestamp(query[f"{end}_date"], tz="UTC") for end in ("start", "end"))
    else:
        first = today - pd.Timedelta(days=int(query.get("past_days", 0)))
        last = today + pd.Timedelta(days=int(query.get("forecast_days", 7)) - 1)
    times = pd.date_range(first, last + pd.Timedelta("23h"), freq="h")
    light = irradiance(times - pd.Timedelta("30min"))  # the mean of the hour before
    beam = 700 * sky(times - pd.Timedelta("30min")) * (light > 0)
    known = {"shortwave_radiation": light, "cloud_cover": 100 * (1 - sky(times))}
    known |= {"diffuse_radiation": 0.3 * light, "direct_normal_irradiance": beam}
    known |= {"temperature_2m": 10 + times.hour / 2, "snowfall": 0 * light}
    names = {name: re.sub(r"_previous_day\d", "", name) for name in query["hourly"].split(",")}
    stamps = (
        times.as_unit("s").asi8.tolist()
        if query.get("timeformat") == "unixtime"
        else list(times.strftime("%Y-%m-%dT%H:%M"))
    )
    return {
        "latitude": 40.0,
        "longitude": 0.0,
        "utc_offset_seconds": 0,
        "timezone": "GMT",
        "hourly_units": {name: UNITS.get(bare, "W/m²") for name, bare in names.items()},
        "hourly": {"time": stamps}
        | {name: np.round(known[bare], 1).tolist() for name, bare in names.items()},
    }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        query = {key: values[0] for key, values in parse_qs(address.query).items()}
        server.requests.append(query)
        fault = server.faults.pop(0) if server.faults else None
        status, body = 200, json.dumps(reply(query, server.today))
        if address.path != "/v1/forecast":
            fault = 404, "Not Found"
        if isinstance(fault, tuple):
            status, body = fault[0], json.dumps({"error": True, "reason": fault[1].format(**query)})
        elif fault == "broken":
            body = body[:200] + "Unexpected error while streaming data: allEndpointsUnavailable"
        elif callable(fault):
            content = json.loads(body)
            fault(content["hourly"])
            body = json.dumps(content)
        elif fault == "slow":
            time.sleep(1)
        elif isinstance(fault, bytes):
            self.trickle(fault)
            return
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body.encode())

    def trickle(self, start):
        """Send the start of a reply, and then a byte now and then until the client hangs up."""
        try:
            self.wfile.write(start)
            for _ in range(500):
                time.sleep(0.01)
                self.wfile.write(b"0")
        except ConnectionError:
            self.server.hung_up.set()

    def log_message(self, *_):
        pass


@contextmanager
def serve(today):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.faults, server.today = [], [], today
        server.hung_up = threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
