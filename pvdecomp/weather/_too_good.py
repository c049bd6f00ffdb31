"""The test of whether a column that is said to be a forecast was made from measurements."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, infer_step, on_grid
from pvdecomp._utils.series import robust_peak
from pvdecomp.findings import Finding
from pvdecomp.solar import clear_sky_power

_HOUR = pd.Timedelta(hours=1)
# The most by which a column may trail the power, as a forecast does that is renewed all day.
_LONGEST_DELAY = 3 * _HOUR
# Share of the peak. Under a dimmer clear sky, changes come from the sun's path and from shade.
_BRIGHT = 0.25
# A weather model knows that clouds will come, but not in which hour. Its forecasts reach 0.2 at a
# plant, and 0.46 over all Belgium. With half their error taken out, the latter reach 0.7 or more.
_MOST_CORRELATION = 0.6
# Standard errors by which a correlation must exceed that, so that a lucky week does not.
_STANDARD_ERRORS = 3
# Changes that it takes to tell, which are those of about four days.
_FEWEST_CHANGES = 30


def check_foresight(forecasts: pd.DataFrame, power: pd.Series, lead: pd.Timedelta) -> list[Finding]:
    """Return a finding if some columns know more of the power than a forecast for a lead can.

    Such a column follows the passing clouds: its changes from hour to hour match those of the
    power, at the same time or with a delay that is shorter than the lead.

    Parameters
    ----------
    forecasts : DataFrame
        Columns that are taken to be known in advance, by time, in any unit.
    power : Series
        The readings, by time. Only the times that both have count.
    lead : Timedelta
        The longest time by which the columns are taken to be known in advance.

    Returns
    -------
    list of Finding
        One of the kind ``"too_good"`` that names all such columns, or none.
    """
    if forecasts.empty or power.count() < _FEWEST_CHANGES:
        return []
    power = on_grid(power.astype(float))
    step = infer_step(power.index)
    # Within a lead of under an hour, a real forecast may know most of the hour's change.
    span = max(min(lead, _HOUR) // step, 1)
    clear_sky = clear_sky_power(power)
    bright = clear_sky > _BRIGHT * robust_peak(power.to_numpy())
    of_power = _index_changes(power, clear_sky.where(bright), span)
    delays = range(0, min(lead - step, _LONGEST_DELAY) // step + 1, max(span // 2, 1))
    matches = []
    for name, values in forecasts.reindex(power.index).astype(float).items():
        changes = _index_changes(values, clear_sky_power(values), span)
        correlations = [_correlate(changes, of_power.shift(delay), span) for delay in delays]
        least, correlation = max(correlations, default=(0.0, 0.0))
        if least > _MOST_CORRELATION:
            matches.append(f"{name!r} (correlation {correlation:.2f})")
    if not matches:
        return []
    message = (
        f"{', '.join(matches)} follows the power's changes within {describe_duration(span * step)} "
        f"more closely than a forecast for {describe_duration(lead)} ahead can."
    )
    action = (
        "If that was measured, or renewed later, errors look too small and intervals are too "
        "narrow. Give forecasts as they were issued, and measurements as past."
    )
    since, until = power.index[[0, -1]]
    return [Finding("too_good", message, action, since, until, ("future", "past", "weather"))]


def _index_changes(values: pd.Series, clear_sky: pd.Series, span: int) -> pd.Series:
    """Return the change in the clear-sky index from one mean over ``span`` steps to the next."""
    return (values / clear_sky.where(clear_sky > 0)).rolling(span).mean().diff(span)


def _correlate(first: pd.Series, second: pd.Series, span: int) -> tuple[float, float]:
    """Return a lower bound on the size of two series' rank correlation, and that size itself."""
    both = pd.DataFrame({"first": first, "second": second}).dropna()
    n_changes = len(both) / span  # those that overlap tell nothing new
    if n_changes < _FEWEST_CHANGES or (both.min() == both.max()).any():
        return 0.0, 0.0
    correlation = abs(np.corrcoef(both.rank().to_numpy().T)[0, 1])
    standard_error = (1 - correlation**2) / np.sqrt(n_changes)
    return correlation - _STANDARD_ERRORS * standard_error, correlation
