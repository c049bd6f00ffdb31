"""Any regressor on a table like ``make_supervised``'s."""

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.fitting import fit_clone, predict_columns, takes_several_targets
from pvdecomp._utils.parallel import scope, tasks
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Estimator, Floats, Integers
from pvdecomp.lags import lag_name, lead_name
from pvdecomp.plant import FORECAST, NEWEST, RECENT, USUAL_INDEX, History, Pairs, Training


class LagModel:
    """One fit for all leads if the regressor takes several targets, and else one for each lead.

    Only targets before the position ``stop`` are learnt.
    """

    def __init__(
        self, estimator: Estimator, training: Training, lags: int, stop: int, n_jobs: int | None
    ) -> None:
        history, leads = training.pairs.history, training.leads
        self.lags, self.leads = lags, leads
        first = np.flatnonzero(~np.isnan(history.power))[0] + history.plant.steps(24)
        origins = np.arange(first, stop - leads[-1])
        power = history.power[origins[:, None] + leads] * history.plant.peak
        if history.respond:
            power[history.disturbed[origins[:, None] + leads]] = np.nan
        lit = history.clear_sky_at(origins[:, None], leads) > 0
        power[~lit & np.isnan(power)] = 0.0  # an unlogged night is known to be dark

        groups = [np.arange(len(leads))]
        usable = lit.any(axis=1) & ~np.isnan(power).any(axis=1)
        if not takes_several_targets(estimator) or usable.sum() < lit.any(axis=1).sum() / 2:
            groups = list(groups[0][:, None])

        def table(group: Integers) -> tuple[pd.DataFrame, pd.DataFrame | pd.Series]:
            rows = lit[:, group].any(axis=1) & ~np.isnan(power[:, group]).any(axis=1)
            X = self._tabulate(history, origins[rows], leads[group])
            names = [lead_name("power", lead) for lead in leads[group]]
            y = pd.DataFrame(power[rows][:, group], X.index, names)
            return X, y if len(group) > 1 else y.iloc[:, 0]

        seeded = seed_unseeded(clone(estimator), training.seed)
        self.estimators = Parallel(n_jobs)(tasks(fit_clone, ((seeded, *table(g)) for g in groups)))

    @scope()
    def predict(self, pairs: Pairs, without: tuple[str, ...] = ()) -> Floats:
        """Return power in units of the peak, with the sources ``without`` at their usual values."""
        power = np.empty(len(pairs))
        groups = np.split(self.leads, len(self.estimators))
        for estimator, leads in zip(self.estimators, groups, strict=True):
            mine = np.isin(pairs.leads, leads)
            origins, rows = np.unique(pairs.origins[mine], return_inverse=True)
            if len(origins):
                found = predict_columns(
                    estimator, self._tabulate(pairs.history, origins, leads, without)
                )
                power[mine] = found[rows, pairs.leads[mine] - leads[0]]
        return power / pairs.history.plant.peak

    def _tabulate(
        self, history: History, origins: Integers, leads: Integers, without: tuple[str, ...] = ()
    ) -> pd.DataFrame:
        """Return the inputs in the data's own units, with gaps filled from earlier values."""
        plant, usual = history.plant, history.clear_sky * USUAL_INDEX
        expected = history.clear_sky * history.recent_index
        power = np.where(np.isnan(history.power), expected, history.power)
        columns: dict[str, Floats] = {}
        for k in range(self.lags):
            hidden = (NEWEST if k < plant.steps(3) else RECENT) in without
            columns[lag_name("power", k)] = (
                plant.peak * (usual if hidden else power)[np.maximum(origins - k, 0)]
            )
        index = (
            np.full(len(origins), USUAL_INDEX)
            if NEWEST in without
            else history.recent_index[origins]
        )
        clear_sky = {
            lead: history.clear_sky_at(origins, np.full(len(origins), lead)) for lead in leads
        }
        for column in plant.weather:
            hidden = (FORECAST if column.known_ahead else NEWEST) in without
            given = history.forecasts.values if column.known_ahead else history.weather
            values = pd.Series(given[column.name]).ffill(limit=plant.steps(3)).to_numpy()
            places = {lag_name(column.name, 0): (origins, history.clear_sky[origins])}
            if column.known_ahead:
                start = history.forecasts.shift[origins] + origins
                places = {lead_name(column.name, k): (start + k, clear_sky[k]) for k in leads}
            for name, (positions, sky) in places.items():
                likely = sky * (USUAL_INDEX if hidden else index) * column.scale
                stand_in = likely if column.follows_sun else column.mean
                columns[name] = np.where(
                    np.isnan(values[positions]) | hidden, stand_in, values[positions]
                )
        for lead in leads:
            columns[lead_name("clear_sky", lead)] = plant.peak * clear_sky[lead]
            columns[lead_name("smart_persistence", lead)] = plant.peak * clear_sky[lead] * index
        return pd.DataFrame(columns, history.times[origins])
