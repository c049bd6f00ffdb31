"""Rows to pre-train on: weeks of real homes and of simulated arrays, at every age of a plant."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from pvlib import irradiance, solarposition, tracking

from pvdecomp import DataError, SolarFeatures
from pvdecomp.plant import BaseTraining

AGES, SHARES_OF_AGES = [(2, 14), (14, 63), (63, 270)], [0.2, 0.5, 0.3]  # days of history
DRAWS_PER_DAY = 90


def sun_at(times, latitude, longitude):
    """Return the sun's position in the middle of the quarter of an hour up to each time."""
    sun = solarposition.ephemeris(times - pd.Timedelta("7.5min"), latitude, longitude)
    return {"zenith": sun["apparent_zenith"].to_numpy(), "azimuth": sun["azimuth"].to_numpy()}


def load(folder):
    """Return the open part of the data: the homes, and each station's light and place."""
    homes = pd.read_parquet(folder / "ausgrid.parquet")[:"2011-06"].astype(float).clip(lower=0)
    stations = []
    for name, site in pd.read_csv(folder / "surfrad" / "sites.csv", index_col=0).iterrows():
        light = pd.read_parquet(folder / "surfrad" / f"{name}.parquet")[:"2023"]
        place = site[["latitude", "longitude"]].to_dict()
        light = light[["ghi", "dni", "ghi_clear"]].astype(float)
        stations.append((light.assign(**sun_at(light.index, **place)), place))
    return homes, stations


def move(light, place, rng):
    """Return a station's clouds over another latitude, in another season, and that place."""
    place = place | {"latitude": rng.choice([rng.uniform(5, 35), rng.uniform(48, 64)])}
    times = light.index + pd.Timedelta(days=int(rng.integers(365)))
    sun = sun_at(times, **place)
    height, high = np.cos(np.radians(sun["zenith"])), light[light["zenith"] < 84]
    clouds = (high["ghi"] / high["ghi_clear"]).fillna(1).clip(0, 1.5).to_numpy()
    dawns = np.flatnonzero(np.diff(high.index.as_unit("s").asi8, prepend=0) > 6 * 3600)
    # Each day starts with a morning's clouds, and a long one goes on with the next day's.
    day = pd.Series(np.diff(height > 0, prepend=False) & (height > 0)).cumsum()
    rows = dawns[day % len(dawns)] + day.groupby(day).cumcount().to_numpy()
    clear = 1098 * height.clip(0) * np.exp(-0.059 / height.clip(1e-3))  # Haurwitz's
    ghi = clear * clouds[rows % len(clouds)]
    dni = irradiance.erbs(ghi, sun["zenith"], times.day_of_year.to_numpy())["dni"]
    return pd.DataFrame({"ghi": ghi, "dni": dni} | sun, times), place


def simulate(light, rng):
    """Return the power of an array with a random orientation, skyline, size and inverter."""
    ghi, dni, zenith, azimuth = light[["ghi", "dni", "zenith", "azimuth"]].to_numpy().T
    if (kind := rng.random()) < 0.15:  # a bare sensor
        return light["ghi"]
    tilt, facing = rng.uniform(5, 50), 180 + rng.normal(0, 35)
    if kind > 0.9:
        tracker = tracking.singleaxis(zenith, azimuth, max_angle=55)
        tilt, facing = (np.nan_to_num(tracker[f"surface_{one}"]) for one in ("tilt", "azimuth"))
    dhi = np.maximum(ghi - dni * np.maximum(np.cos(np.radians(zenith)), 0), 0)
    skyline = np.interp(azimuth, np.linspace(0, 360, 13), rng.exponential(rng.uniform(1, 9), 13))
    seen = dni * np.clip((90 - zenith - skyline) / 4 + 0.5, 0, 1)
    plane = irradiance.get_total_irradiance(tilt, facing, zenith, azimuth, seen, ghi, dhi)
    power = pd.Series(np.nan_to_num(plane["poa_global"]), light.index)
    power *= 1 - rng.uniform(0, 1.2e-4) * power  # hot modules
    spread = rng.uniform(0, 0.25) * (rng.random() < 0.5)  # a cloud takes time to cross a farm
    power += spread * (power.shift(1) + power.shift(-1) - 2 * power).fillna(0) / 2
    return (power - rng.uniform(0, 8)).clip(0, power.quantile(0.999) * rng.uniform(0.7, 1.3))


def draw_plant(homes, stations, n_days, rng):
    """Return that many days of a home or an array, and its place if that is to be known."""
    start = rng.integers(364 - n_days)
    if (kind := rng.random()) < 0.25:
        power = homes.iloc[48 * start : 48 * (start + n_days), rng.integers(homes.shape[1])]
        return power.resample(rng.choice(["30min", "1h"])).mean(), {}
    light, place = stations[rng.integers(len(stations))]
    light = light.iloc[96 * start : 96 * (start + n_days)]
    light, place = move(light, place, rng) if kind > 0.7 else (light, place)
    step = rng.choice(["15min", "30min", "1h"], p=[0.55, 0.2, 0.25])
    return simulate(light, rng).resample(step).mean(), place if rng.random() < 0.5 else {}


def draw_week(homes, stations, seed):
    """Return rows from the week after a plant was measured, or for a new plant from the day."""
    rng = np.random.default_rng(seed)
    age = int(np.exp(rng.uniform(*np.log(AGES[rng.choice(len(AGES), p=SHARES_OF_AGES)]))))
    n_days = 1 if age < 14 else 7
    power, place = draw_plant(homes, stations, age + n_days + 2, rng)
    per_day = pd.Timedelta("1D") // (power.index[1] - power.index[0])
    try:
        features = SolarFeatures("48h", **place).fit(power.iloc[: age * per_day])
    except DataError:  # as in the polar night
        return None
    _, pairs = next(features.pairs_at(power, power.index[[age * per_day, -1]]))
    size = DRAWS_PER_DAY * max(n_days, 2)
    origins = pairs.origins[0] + rng.integers(n_days * per_day, size=size)
    near, far = 4.5 * rng.random(size) ** 1.6, rng.uniform(4, 48, size)
    leads = np.ceil(np.where(rng.random(size) < 0.85, near, far) * per_day / 24).astype(int)
    pairs = pairs.at(origins, leads.clip(1), 2 * per_day).learnable()
    X, y, weights = BaseTraining(pairs, leads, seed).examples
    return X.assign(y=y, weight=weights).reset_index(drop=True).astype(np.float32)


def draw_rows(folder, n_weeks, seed, n_jobs):
    """Return the table, with its target ``y`` and each row's ``weight``."""
    homes, stations = load(folder)
    seeds = np.random.default_rng(seed).integers(2**31, size=n_weeks).tolist()
    weeks = Parallel(n_jobs)(delayed(draw_week)(homes, stations, one) for one in seeds)
    return pd.concat(weeks, ignore_index=True)
