"""The tables that forecasters return."""

import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import Pairs


def interval_columns(level: float) -> tuple[str, str]:
    """Name the columns of an interval, such as ``lower_90`` and ``upper_90``."""
    return f"lower_{100 * level:g}", f"upper_{100 * level:g}"


def forecast_table(pairs: Pairs, columns: dict[str, Floats]) -> pd.DataFrame:
    """Return a row for each pair."""
    times = pairs.history.times
    labels = {"origin": times[pairs.origins], "time": times[pairs.targets], "lead": pairs.leads}
    return pd.DataFrame(labels | columns)
