"""The Dask cluster of ``--scheduler``. No other module imports Dask, which is optional."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

# A cluster that does not answer within this time is taken to be absent.
_CONNECT_SECONDS = 15


def connect(address: str) -> Any:
    """Return a client of the Dask cluster whose scheduler has this address."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs Dask. In a clone: pip install ".[dask]"') from None
    return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)


def call_on_cluster(
    address: str, function: Callable[..., Any], calls: Mapping[str, tuple[Any, ...]]
) -> Iterator[tuple[str, Any]]:
    """Call a function with each named tuple of arguments, and yield name and result as they end.

    The result of a call that fails, or takes down its workers again and again, is the exception.
    """
    with connect(address) as client:
        from distributed import as_completed

        names = {client.submit(function, *calls[name], pure=False): name for name in calls}
        for future in as_completed(names, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield names[future], result
