"""The checks of weather and coordinates: their false alarms on real plants, and what they find.

Each plant is measured on its first half, and as a young plant on two weeks of each quarter of its
first year. Every hour of up to a year after that is an origin. No model is trained.
"""

from collections import Counter

import numpy as np
import pandas as pd
from common import SITES, load_site, make_parser, settings, show, steps_per_day

from pvdecomp import SolarFeatures
from pvdecomp.exceptions import CannotForecast
from pvdecomp.plant import check_training
from pvdecomp.plant._odd_weather import find_odd_weather
from pvdecomp.plant._plant_checks import check_nights
from pvdecomp.weather import check_foresight, quantity_of

YOUNG_DAYS = 14
YOUNG_STARTS = (0, 91, 182, 273)  # days into the data
FAULT_DAYS = 14


def is_temperature(column):
    return quantity_of(column.name) == "temperature"


def swap_scale(column, values):
    return values - 273.15 if column.mean > 200 else values + 273.15


# The columns that each fault can befall, and how it changes them.
FAULTS = {
    "kW/m²": (lambda column: column.follows_sun, lambda column, values: values / 1000),
    "J/m²": (lambda column: column.follows_sun, lambda column, values: values * 3600),
    "kelvin": (is_temperature, swap_scale),
    "zeros": (lambda column: column.follows_sun or is_temperature(column), lambda _, x: 0 * x),
}
MISTAKES = {
    "swapped": lambda latitude, longitude: (longitude, latitude),
    "sign": lambda latitude, longitude: (-latitude, longitude),
}


def periods(frame):
    """Yield each training period, and the hourly origins after it."""
    day = steps_per_day(frame)
    young = [(start * day, (start + YOUNG_DAYS) * day) for start in YOUNG_STARTS]
    for first, stop in [(0, len(frame) // 2), *young]:
        origins = frame.index[stop : min(stop + 365 * day, len(frame) - 2 * day) : day // 24]
        if len(origins) > 24 * FAULT_DAYS:
            yield frame.iloc[first:stop], origins


def measure(name, training, horizon, **changes):
    arguments = settings(name, training) | changes
    del arguments["random_state"]
    features = SolarFeatures(horizon, **arguments)
    findings = check_training(features.survey(training).pairs.history)
    return features, [finding.kind for finding in features.findings_ + findings]


def odd_origins(features, frame, origins, adapt):
    """Return the origins at which each column is odd, and at which the coordinates are."""
    found = {}
    for _, pairs in features.pairs_at(frame, origins, adapt=adapt):
        history = pairs.history
        for name, positions, _ in find_odd_weather(pairs, features.plant_):
            found.setdefault(name, set()).update(history.times[positions])
        if features.latitude is not None:
            for day in np.unique(pairs.origins).reshape(-1, 1)[::24]:  # each stands for 24
                week = slice(max(day[0] - history.plant.steps(24 * 7), 0), day[0] + 1)
                if any(one.kind == "coordinates" for one in check_nights(history, week)):
                    hours = pd.date_range(history.times[day[0]], periods=24, freq="h")
                    found.setdefault("coordinates", set()).update(hours)
    return found


def plant_faults(features, frame, origins, counts):
    """Count the columns and origins at which each fault is found, in the weeks after training."""
    origins = origins[: 24 * FAULT_DAYS]
    given = frame.loc[origins].notna().any()
    for fault, (befalls, change) in FAULTS.items():
        columns = [one for one in features.plant_.weather if befalls(one) and given[one.name]]
        if columns:
            broken = frame.assign(**{one.name: change(one, frame[one.name]) for one in columns})
            found = odd_origins(features, broken, origins, adapt=False)
            for column in columns:
                hits = len(found.get(column.name, ()))
                counts.setdefault(fault, []).append(hits / len(origins))


def is_noticed(name, training, latitude, longitude):
    try:
        place = {"latitude": latitude, "longitude": longitude, "past": [], "future": []}
        return "coordinates" in measure(name, training, 1, **place)[1]
    except ValueError as error:
        return "latitude" in str(error) or "coordinates" in str(error)


def study(name, frame, horizon, adapt):
    """Return one plant's rows for the tables of false alarms, of faults and of mistakes."""
    alarms, causes, shares, mistakes = Counter(), Counter(), {}, Counter()
    for training, origins in periods(frame):
        try:
            features, kinds = measure(name, training, horizon)
        except CannotForecast:  # a fortnight of snow or of polar night
            alarms["no fit"] += 1
            continue
        found = odd_origins(features, frame, origins, adapt)
        alarms.update(fits=1, origins=len(origins), alarms=len(set().union(*found.values())))
        alarms["at fit"] += sum(kind in ("coordinates", "too_good") for kind in kinds)
        causes.update({column: len(times) for column, times in found.items()})
        plant_faults(features, frame, origins, shares)
        for mistake, change in MISTAKES.items() if SITES.get(name) else ():
            mistakes[mistake] += is_noticed(name, training, *change(**SITES[name]))
        # Measured irradiance, passed off as a forecast.
        for column in features.plant_.weather:
            if (
                column.follows_sun
                and not column.known_ahead
                and quantity_of(column.name) == "other"
            ):
                planted = training[[column.name]]
                mistakes["planted"] += 1
                mistakes["too good"] += len(
                    check_foresight(planted, training["power"], pd.Timedelta("1D"))
                )
    row = {key: alarms[key] for key in ("fits", "no fit", "at fit", "origins", "alarms")}
    faults = {
        fault: f"{np.count_nonzero(hits)}/{len(hits)}, {np.mean(hits):.0%}"
        for fault, hits in shares.items()
    }
    return row | {"columns": ", ".join(causes)}, faults, dict(mistakes)


def main():
    parser = make_parser(__doc__)
    parser.add_argument("--horizon", default="4h")
    parser.add_argument("--adapt", action="store_true", help="measure the plant anew each week")
    parser.add_argument("--plants", nargs="+", default=list(SITES))
    options = parser.parse_args()
    alarms, faults, mistakes = {}, {}, {}
    for name in options.plants if options.folder else ["example"]:
        frame = load_site(options.folder, name)
        alarms[name], faults[name], mistakes[name] = study(
            name, frame, options.horizon, options.adapt
        )
    total = pd.DataFrame(alarms.values())[["origins", "alarms"]].sum()
    print(f"Alarms on untouched data: {total['alarms'] / total['origins']:.3%} of the origins")
    show(alarms)
    print("Faults in the weather: found/planted by column and fit, and the share of origins")
    show({name: row for name, row in faults.items() if row})
    print("Fits that notice wrong coordinates, and measurements planted as forecasts")
    show({name: row for name, row in mistakes.items() if row})


if __name__ == "__main__":
    main()
