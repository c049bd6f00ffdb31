"""The peer: the LightGBM script that a PV engineer would write. It uses nothing of pvdecomp.

It gets the same columns as our forecaster. Trees correct damped persistence of the clear-sky index,
weighted to minimise the error in power, and stop early on the last 15 % of the training rows.
"""

import lightgbm
import numpy as np
import pandas as pd

SETTINGS = {"learning_rate": 0.04, "num_leaves": 15, "feature_fraction": 0.5, "verbose": -1}
SETTINGS |= {"bagging_fraction": 0.7, "bagging_freq": 1, "extra_trees": True, "seed": 0}


def clear_sky(series, per_day):
    """Return the 90th percentile at each time of day over the 21 days before."""
    slots = series.shift(per_day).groupby(np.arange(len(series)) % per_day)
    curve = slots.rolling(21, min_periods=1).quantile(0.9).droplevel(0).sort_index()
    return curve.rolling(max(per_day // 32, 1), min_periods=1, center=True).mean().fillna(0)


def tabulate(frame, per_day):
    """Return the columns known at each origin, those of each target, and the clear sky."""
    power, hour = frame["power"], per_day // 24
    sky, at_origin, at_target = clear_sky(power, per_day), {}, {}

    def index(series, curve, steps=1):
        lit = curve.where(series.notna()).rolling(steps, min_periods=1).sum()
        total = series.rolling(steps, min_periods=1).sum()
        return (total / lit.where(lit > 0.02 * series.quantile(0.999))).clip(0, 2)

    now = index(power, sky)
    at_origin |= {f"lag{k}": now.shift(k) for k in range(4)} | {"power": power, "sky": sky}
    at_origin |= {f"mean{h}": index(power, sky, h * hour) for h in (1, 3, 8, 24, 72)}
    at_origin["spread"] = now.rolling(2 * hour + 1, min_periods=2).std()
    for name in frame.columns.drop("power"):
        series = frame[name]
        is_light = series.corr(power) > 0.6
        if name.startswith("nwp_"):
            at_target[name] = series
            if is_light:
                curve = clear_sky(series, per_day)
                at_target[f"{name}_index"] = index(series, curve)
                at_target[f"{name}_3h"] = index(series, curve, 3 * hour).shift(-hour)
        elif is_light:
            curve = clear_sky(series, per_day)
            at_origin[name], at_origin[f"{name}_1h"] = (index(series, curve, k) for k in (1, hour))
        else:  # a level would only tell the season, which training has not seen twice
            at_origin[name] = series.diff(per_day)
    at_target["time_of_day"] = pd.Series(np.arange(len(frame)) % per_day, frame.index)
    return pd.DataFrame(at_origin).to_numpy(), pd.DataFrame(at_target).to_numpy(), sky.to_numpy()


def forecast(frame, cut, origins, leads):
    """Fit on the rows before ``cut``, and return power of shape (n_origins, n_leads)."""
    per_day = pd.Timedelta("1D") // (frame.index[1] - frame.index[0])
    at_origin, at_target, sky = tabulate(frame, per_day)
    power, found = frame["power"].to_numpy(), np.empty((len(origins), len(leads)))
    slots = frame["power"].shift(per_day).groupby(np.arange(len(frame)) % per_day)
    week = slots.rolling(7, min_periods=1).mean().droplevel(0).sort_index().to_numpy()
    peak = np.nanquantile(power[:cut], 0.999)

    def table(starts, ahead):
        known = starts + ahead - (ahead + 1) // per_day * per_day  # the newest curve there is
        yesterday = power[starts + ahead - (ahead // per_day + 1) * per_day]
        scale = np.maximum(sky[known], 0.02 * peak)
        columns = [at_origin[starts], at_target[starts + ahead], ahead, scale, yesterday / scale]
        columns.append(week[known] / scale)
        return np.column_stack(columns), scale, sky[known] > 0

    def damped(starts, ahead):
        newest = np.nan_to_num(at_origin[starts, 0], nan=0.7)
        return 0.7 + (newest - 0.7) * np.exp(-ahead * 24 / per_day / 3)

    # The first lead has its own model, and the others share one.
    for group in np.split(np.arange(len(leads)), [1] if leads[0] == 1 else []):
        starts = np.arange(3 * per_day, cut - leads[-1]).repeat(min(len(group), 4))
        ahead = np.random.default_rng(0).choice(leads[group], len(starts))
        X, scale, lit = table(starts, ahead)
        y = power[starts + ahead] / scale - damped(starts, ahead)
        parts = np.array_split(rows := np.flatnonzero(lit & ~np.isnan(y)), [len(rows) * 85 // 100])
        early, late, both = (
            lightgbm.Dataset(X[part], y[part], weight=(scale[part] / peak) ** 2)
            for part in (*parts, rows)
        )
        options = SETTINGS | {"min_data_in_leaf": max(20, len(rows) // 200)}
        stop = [lightgbm.early_stopping(30, verbose=False)]
        rounds = lightgbm.train(options, early, 600, [late], callbacks=stop).best_iteration
        model = lightgbm.train(options, both, rounds)
        pairs = np.repeat(origins, len(group)), np.tile(leads[group], len(origins))
        X, scale, lit = table(*pairs)
        found[:, group] = ((damped(*pairs) + model.predict(X)) * scale * lit).reshape(
            len(origins), -1
        )
    return found.clip(0, np.nanmax(power[:cut]))
