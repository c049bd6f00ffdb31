"""One request to a weather service, with time-outs and patience, and never showing the key."""

import http.client
import json
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

import pvdecomp
from pvdecomp.exceptions import WeatherServiceError

_BUSY = (429, 502, 503, 504)
_LONGEST_WAIT, _MOST_BYTES = 120.0, 100 * 2**20


class _TryAgainError(Exception):
    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.wait = wait


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The key is in the address, and must reach no other server than the one that was named."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def get_json(
    url: str, query: dict[str, Any], key: str, timeout: float, retries: int, backoff: float
) -> bytes:
    """Return a reply that is whole JSON. A busy or broken one is asked for again, ever later."""
    address = f"{url}?{urlencode(query | ({'apikey': key} if key else {}), safe=',')}"
    for attempt in range(retries + 1):
        try:
            return _get(address, timeout)
        except _TryAgainError as error:
            problem = f"{error} (tried {attempt + 1} time(s)). Try again later, or give a file"
            if attempt == retries or error.wait > _LONGEST_WAIT:
                break
            time.sleep(max(error.wait, min(backoff * 2**attempt, _LONGEST_WAIT)))
        except ValueError as error:
            problem = str(error)
            break
    for secret in (quote_plus(key), key) if key else ():
        problem = problem.replace(secret, "***")
    raise WeatherServiceError(f"The weather service at {urlsplit(url).hostname} {problem}.")


def _get(address: str, timeout: float) -> bytes:
    request = urllib.request.Request(
        address, headers={"User-Agent": f"pvdecomp/{pvdecomp.__version__}"}
    )
    try:
        try:
            reply = urllib.request.build_opener(_NoRedirects).open(request, timeout=timeout)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            status, body, wait = (
                reply.status,
                _read(reply, timeout),
                reply.headers.get("Retry-After", ""),
            )
    except (OSError, http.client.HTTPException) as error:
        raise _TryAgainError(f"gave no whole reply: {getattr(error, 'reason', error)}") from None
    try:
        content = json.loads(body)
    except ValueError:
        content = None
    reason = content.get("reason") if isinstance(content, dict) else None
    if status == 200 and content is not None and reason is None:
        return body
    said = str(reason or body[-200:].decode(errors="replace")).strip().rstrip(".")
    if status == 200 and content is None:  # a late failure is written into the stream
        raise _TryAgainError(f"broke off its reply: {said}")
    if status in _BUSY and not said.startswith(("Hourly", "Daily", "Monthly")):
        raise _TryAgainError(
            f"is busy ({status}): {said}", float(wait) if wait.isdecimal() else 0.0
        )
    raise ValueError(f"refused the request ({status}): {said}")


def _read(reply: Any, timeout: float) -> bytes:
    """Read within the time, since a socket's own time-out starts anew with every byte."""
    deadline, body = time.monotonic() + timeout, bytearray()
    while chunk := reply.read1(2**16):
        body += chunk
        if time.monotonic() > deadline or len(body) > _MOST_BYTES:
            raise TimeoutError("timed out")
    return bytes(body)
