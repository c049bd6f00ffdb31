"""The tables that forecasters return."""

import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import Pairs


def forecast_table(pairs: Pairs, columns: dict[str, Floats]) -> pd.DataFrame:
    """Return a row for each pair."""
    times = pairs.history.times
    labels = {"origin": times[pairs.origins], "time": times[pairs.targets], "lead": pairs.leads}
    return pd.DataFrame(labels | columns)
