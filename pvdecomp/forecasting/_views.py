"""Several views of one forecast."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvdecomp.findings import gathered, warn_of

_METHODS = {
    "table": "predict",
    "quantiles": "predict_quantiles",
    "energy": "predict_energy",
    "total": "predict_total",
    "total_energy": "predict_total_energy",
}


def forecast_views(
    forecaster: Any,
    frame: pd.DataFrame,
    views: Sequence[str],
    origins: Any = None,
    *,
    quantiles: Any = None,
    **request: Any,
) -> dict[str, pd.DataFrame]:
    """Return the tables that ``views`` names, and warn of their findings once."""
    tables = {}
    with gathered() as findings:
        for view in views:
            levels = [quantiles] if view == "quantiles" else []
            tables[view] = getattr(forecaster, _METHODS[view])(frame, *levels, origins, **request)
    warn_of(dict.fromkeys(findings))
    return tables
