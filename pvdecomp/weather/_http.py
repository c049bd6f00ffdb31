"""One request to a weather service, with time-outs and patience, and never showing the key."""

import http.client
import json
import socket
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import Future
from contextlib import suppress
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

import pvdecomp
from pvdecomp.exceptions import WeatherServiceError

_BUSY = (429, 502, 503, 504)
# Seconds between two attempts at most, so that a scheduled forecast is not held up for long.
_LONGEST_WAIT = 120.0
# Far more than any month of weather, and little enough for memory.
_MOST_BYTES = 100 * 2**20

# The status, the body, and the header Retry-After.
_Reply = tuple[int, bytes, str]


class _TryAgainError(Exception):
    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.wait = wait


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The key is in the address, and must reach no other server than the one that was named."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class _Interruptible(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
    """Keeps the sockets that replies are read from, so that another thread can end the reading."""

    def __init__(self) -> None:
        super().__init__()
        self.sockets: list[socket.socket] = []

    def do_open(self, http_class: Any, req: Any, **options: Any) -> http.client.HTTPResponse:
        def respond(source: socket.socket, *args: Any, **kwargs: Any) -> http.client.HTTPResponse:
            self.sockets.append(source)
            return http.client.HTTPResponse(source, *args, **kwargs)

        def connect(*args: Any, **kwargs: Any) -> http.client.HTTPConnection:
            connection = http_class(*args, **kwargs)
            connection.response_class = respond
            return connection

        return super().do_open(connect, req, **options)

    def hang_up(self) -> None:
        for source in self.sockets:
            with suppress(OSError):  # it is closed already
                source.shutdown(socket.SHUT_RDWR)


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
        status, body, wait = _exchange(request, timeout)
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


def _exchange(request: urllib.request.Request, timeout: float) -> _Reply:
    """Send a request and read its reply, all within the time-out.

    A socket's own time-out starts anew with every byte, and looking up a name has none. So a
    thread does the work, and is hung up on when the time is over.
    """
    handler, reply = _Interruptible(), Future[_Reply]()

    def work() -> None:
        try:
            reply.set_result(
                _read(urllib.request.build_opener(_NoRedirects, handler), request, timeout)
            )
        except Exception as error:
            reply.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        return reply.result(timeout)
    except TimeoutError:
        raise TimeoutError(f"timed out after {timeout:g} s") from None
    finally:
        handler.hang_up()


def _read(
    opener: urllib.request.OpenerDirector, request: urllib.request.Request, timeout: float
) -> _Reply:
    try:
        reply = opener.open(request, timeout=timeout)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        body = bytearray()
        while chunk := reply.read1(2**16):
            body += chunk
            if len(body) > _MOST_BYTES:
                raise OSError(f"it is over {_MOST_BYTES // 2**20} MiB")
        return reply.status, bytes(body), reply.headers.get("Retry-After", "")
