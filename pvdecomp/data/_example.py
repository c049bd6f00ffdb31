"""The bundled plant."""

from importlib import resources

import pandas as pd

# The site of NREL's SERF East array.
EXAMPLE_LATITUDE = 39.742  # degrees north
EXAMPLE_LONGITUDE = -105.173  # degrees east


def load_example() -> pd.DataFrame:
    """Load 104 days of a real array: NREL's SERF East in Golden, Colorado (39.742, -105.173).

    Power is measured (PVDAQ; Deline et al. 2021, doi:10.25984/1846021), and is slightly negative
    at night, when the inverter draws. The weather is from satellite (NSRDB). It is no forecast,
    and its publisher's interpolation may look up to 30 minutes ahead.

    Returns
    -------
    DataFrame of shape (10000, 3)
        ``power`` in W, ``ghi`` in W/m² and ``temp_air`` in °C, every 15 minutes, at UTC-7.

    Examples
    --------
    >>> load_example().shape
    (10000, 3)
    """
    with (resources.files(__package__) / "example" / "serf_east.csv.gz").open("rb") as stream:
        frame = pd.read_csv(stream, compression="gzip", index_col="time")
    frame.index = pd.to_datetime(frame.index, format="ISO8601")
    return frame.asfreq("15min")
