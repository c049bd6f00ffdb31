"""One model on one data set, as the papers lay it out."""

import pandas as pd

from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import check_choice
from pvdecomp.evaluation import PROTOCOLS, compare


def forecast_period(
    model: Estimator,
    frame: pd.DataFrame,
    protocol: str = "causal",
    *,
    test_size: float = 0.2,
    n_lags: int = 4,
    window: int = 96,
) -> pd.Series:
    """Fit on the start of a data set, and forecast the rest one row ahead, through ``compare``.

    Parameters
    ----------
    model : regressor
        Such as a paper's ``make_model()``.
    frame : DataFrame
        ``power`` and any measured weather. Each row counts as the step after the one before.
    protocol : {"causal", "published"}, default="causal"
        The latter decomposes the whole data set first, and raises a ``LookAheadWarning``.
    test_size : float, default=0.2
        The share of rows to forecast.
    n_lags : int, default=4
        Values of power, or of its components, that a learner sees.
    window : int, default=96
        Values that the causal protocol decomposes.

    Returns
    -------
    Series
        The forecasts, indexed by origin, so that ``audit`` can check them.

    Examples
    --------
    >>> from pvdecomp import audit, load_example
    >>> from pvdecomp.papers import yan
    >>> frame, model = load_example()[:500], yan.make_model("ICEEMDAN-DHKELM", "smoke")
    >>> for protocol in ("causal", "published"):
    ...     run = lambda data: forecast_period(model, data, protocol)
    ...     print(protocol, audit(run, frame, origins=frame.index[[440]]).passed)
    causal True
    published False
    """
    check_choice(protocol, "protocol", PROTOCOLS)
    forecasts = compare(
        {"model": model},
        frame.reset_index(drop=True),
        protocols=protocol,
        lags=n_lags,
        window=window,
        past=[name for name in frame if name != "power"],
        test_size=test_size,
        minimum=0,
    ).forecasts.query("model == 'model'")
    return pd.Series(forecasts["forecast"].to_numpy(), frame.index[forecasts["origin"]])
