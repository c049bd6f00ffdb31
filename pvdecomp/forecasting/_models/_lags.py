"""Any regressor on a table like ``make_supervised``'s."""

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.fitting import fit_clone, predict_columns, takes_several_targets
from pvdecomp._utils.parallel import scope, tasks
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Booleans, Estimator, Floats, Integers
from pvdecomp.lags import lag_name, lead_name
from pvdecomp.plant import (
    NEWEST_READINGS,
    RECENT_DAYS,
    USUAL_INDEX,
    WEATHER_FORECAST,
    History,
    Pairs,
    Training,
    WeatherColumn,
)

# Hours of lags that ``explain`` credits to the newest readings, as in the default model's table.
_NEWEST_HOURS = 3
# Hours for which a weather value stands in for missing ones. Later the weather has changed.
_WEATHER_HOLD_HOURS = 3


class LagModel:
    """A user's regressor, fitted to lags of power and weather in the data's own units.

    There is one fit for all leads if the regressor takes several targets, and else one for each
    lead. Only targets before the position ``stop`` are learnt.
    """

    def __init__(
        self, estimator: Estimator, training: Training, lags: int, stop: int, n_jobs: int | None
    ) -> None:
        history = training.pairs.history
        self.lags = lags
        self.leads = leads = training.leads
        first = np.flatnonzero(~np.isnan(history.power))[0] + history.plant.steps(24)
        origins = np.arange(first, stop - leads[-1])
        power = history.outcome[origins[:, None] + leads] * history.plant.peak
        if history.respond:
            power[history.disturbed[origins[:, None] + leads]] = np.nan
        lit = history.clear_sky_at(origins[:, None], leads) > 0
        power[~lit & np.isnan(power)] = 0.0  # an unlogged night is known to be dark

        def usable_rows(group: Integers) -> Booleans:
            return np.asarray(lit[:, group].any(axis=1) & ~np.isnan(power[:, group]).any(axis=1))

        def table(group: Integers) -> tuple[pd.DataFrame, pd.DataFrame | pd.Series]:
            rows = usable_rows(group)
            X = self._tabulate(history, origins[rows], leads[group])
            names = [lead_name("power", lead) for lead in leads[group]]
            y = pd.DataFrame(power[rows][:, group], X.index, names)
            return X, y if len(group) > 1 else y.iloc[:, 0]

        # One gap spoils a row for all leads, so a history with many gaps also gets a fit for each.
        all_leads = np.arange(len(leads))
        has_whole_rows = usable_rows(all_leads).sum() >= lit.any(axis=1).sum() / 2
        at_once = takes_several_targets(estimator) and has_whole_rows
        groups = [all_leads] if at_once else list(all_leads[:, None])
        seeded = seed_unseeded(clone(estimator), training.seed)
        calls = ((seeded, *table(group)) for group in groups)
        self.estimators = Parallel(n_jobs)(tasks(fit_clone, calls))

    @scope()
    def predict(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        power = np.empty(len(pairs))
        groups = np.split(self.leads, len(self.estimators))
        for estimator, leads in zip(self.estimators, groups, strict=True):
            in_group = np.isin(pairs.leads, leads)
            origins, rows = np.unique(pairs.origins[in_group], return_inverse=True)
            if len(origins):
                X = self._tabulate(pairs.history, origins, leads, without)
                forecasts = predict_columns(estimator, X)
                power[in_group] = forecasts[rows, pairs.leads[in_group] - leads[0]]
        return power / pairs.history.plant.peak

    def _tabulate(
        self, history: History, origins: Integers, leads: Integers, without: tuple[str, ...] = ()
    ) -> pd.DataFrame:
        """Return a row of inputs for each origin, with gaps filled from earlier values."""
        plant = history.plant
        usual_power = history.clear_sky * USUAL_INDEX
        expected_power = history.clear_sky * history.recent_index
        power = np.where(np.isnan(history.power), expected_power, history.power)
        columns: dict[str, Floats] = {}
        for lag in range(self.lags):
            source = NEWEST_READINGS if lag < plant.steps(_NEWEST_HOURS) else RECENT_DAYS
            series = usual_power if source in without else power
            columns[lag_name("power", lag)] = plant.peak * series[np.maximum(origins - lag, 0)]
        index = history.recent_index[origins]
        if NEWEST_READINGS in without:
            index = np.full(len(origins), USUAL_INDEX)
        clear_sky = {
            lead: history.clear_sky_at(origins, np.full(len(origins), lead)) for lead in leads
        }
        for weather in plant.weather:
            columns |= _weather_columns(history, weather, origins, clear_sky, index, without)
        for lead in leads:
            columns[lead_name("clear_sky", lead)] = plant.peak * clear_sky[lead]
            columns[lead_name("smart_persistence", lead)] = plant.peak * clear_sky[lead] * index
        return pd.DataFrame(columns, history.times[origins])


def _weather_columns(
    history: History,
    weather: WeatherColumn,
    origins: Integers,
    clear_sky_by_lead: dict[int, Floats],
    index: Floats,
    without: tuple[str, ...],
) -> dict[str, Floats]:
    """Return a measured weather column at the origins, or a forecast one at each lead.

    For a missing value, irradiance follows the plant's clear-sky ``index``, and others their mean.
    """
    is_hidden = (WEATHER_FORECAST if weather.known_ahead else NEWEST_READINGS) in without
    given = history.forecasts.values if weather.known_ahead else history.weather
    hold_steps = history.plant.steps(_WEATHER_HOLD_HOURS)
    values = pd.Series(given[weather.name]).ffill(limit=hold_steps).to_numpy()

    def column(positions: Integers, clear_sky: Floats) -> Floats:
        irradiance = clear_sky * (USUAL_INDEX if is_hidden else index) * weather.scale
        stand_in = irradiance if weather.follows_sun else weather.mean
        return np.where(np.isnan(values[positions]) | is_hidden, stand_in, values[positions])

    if not weather.known_ahead:
        return {lag_name(weather.name, 0): column(origins, history.clear_sky[origins])}
    starts = history.forecasts.shift[origins] + origins
    return {
        lead_name(weather.name, lead): column(starts + lead, clear_sky)
        for lead, clear_sky in clear_sky_by_lead.items()
    }
