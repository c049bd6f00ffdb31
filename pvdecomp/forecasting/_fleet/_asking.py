"""Putting one call to a fleet's groups, and joining their answers."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.threads import threads_or_all
from pvdecomp._utils.validation import quote
from pvdecomp.data import check_sizes
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import SolarFeatures, find_origins

from ._group import Answer, Group, Request
from ._inputs import as_in_training, by_plant, check_power
from ._member import Member
from ._newcomers import Stay, find_stays
from ._splitting import sketch
from ._total import recent_trials

if TYPE_CHECKING:
    from ._forecaster import FleetForecaster

_N_SAMPLED = 8  # plants of each group, to which a new one is compared
_ALONE_AHEAD = pd.Timedelta(hours=1)


@dataclass
class Call:
    """The arguments that all of a fleet's forecasts take."""

    power: pd.DataFrame
    origins: Any = None
    weather: Any = None
    now: Any = None
    limit: Any = None
    plants: Any = None


def ask(fleet: "FleetForecaster", call: Call, method: str, **options: Any) -> Answer:
    """Give each group its plants, and the new ones that are most like them, and join all."""
    with gathered() as findings:
        power, clock = check_power(call.power, fleet.timezone), fleet.clock_
    power = as_in_training(power, call.power.attrs, fleet.reading_, clock.step)
    found = Answer(findings=findings)
    known = {str(name): name for name in fleet.plants_}  # a file gives numbers back as text
    labels = {known.get(str(name), name): name for name in power.columns.tolist()}
    power, wanted = power.set_axis(list(labels), axis=1), _choose(labels, call.plants)
    origins = find_origins(power.max(axis=1).to_frame("power"), call.origins, call.now, clock)
    trials = None
    if method == "predict_parts":
        origins, since = (
            origins.unique(),
            power.index[power.index.as_unit("ns").asi8 > clock.end_ns],
        )
        trials = recent_trials(since, origins, clock, fleet.leads_[-1])
    shared = ("horizon", "gap", "respond", "adapt", "confidence_levels", "estimator")
    member = Member(inputs="solar", n_jobs=1, **{name: getattr(fleet, name) for name in shared})
    threads = threads_for(fleet, len(fleet.models_))
    request = Request(method, options, origins, call.now, member, threads, trials, power)
    with gathered() as findings:
        request.weather = by_plant(call.weather, list(labels), "weather")
        request.limits = by_plant(call.limit, list(labels), "limit")
    found.findings += findings
    if call.plants is None:
        message = "The plant was in training, but has no column."
        action = "It is not forecast, and the total lacks it."
        absent = [name for name in fleet.plants_ if name not in labels]
        found.findings += [Finding("absent", message, action, plant=name) for name in absent]
    guests = _place(fleet, [name for name in wanted if str(name) not in known], request, found)
    found.findings += _check_guests(fleet, guests, call.power.attrs.get("units", ()))

    calls = []
    for group, stays in zip(fleet.models_, guests, strict=True):
        if own := [*(name for name in group.names if name in wanted), *stays]:
            columns = [*(name for name in group.names if name in labels), *stays]
            weather, limits = (
                {name: one[name] for name in own} for one in (request.weather, request.limits)
            )
            part = replace(request, power=power[columns], weather=weather, limits=limits)
            calls.append((group, replace(part, wanted=own, stays=stays)))
    tables: dict[Any, list[pd.DataFrame]] = {}
    for answer in run(fleet, Group.answer, calls):
        for name, table in answer.tables.items():
            tables.setdefault(name, []).append(table)
        found.past += answer.past
        found.findings += answer.findings
        found.failures |= answer.failures
    if len(found.failures) == len(wanted) and not tables:
        raise first_of(found.failures, "No plant of the fleet could be forecast.")
    for name, error in found.failures.items():
        action = "It is then not forecast, and the total lacks it."
        found.findings.append(Finding("no_forecast", str(error), action, plant=name))
    if call.now is None and any(one.kind == "stale" for one in found.findings):
        found.findings += _check_lead(power, origins.max())
    order = [name for name in (*wanted, None) if name in tables]
    found.tables = {labels.get(name): pd.concat(tables[name]) for name in order}
    found.findings = [one.about(labels.get(one.plant, one.plant)) for one in found.findings]
    return found


def features_for(fleet: "FleetForecaster", site: dict[str, float]) -> SolarFeatures:
    """Return what measures one plant."""
    shared = ("horizon", "gap", "issue_time", "timezone", "respond")
    return SolarFeatures(**{key: getattr(fleet, key) for key in shared}).set_params(**site)


def run(fleet: "FleetForecaster", work: Any, calls: list[tuple[Any, ...]]) -> list[Any]:
    """Do each group's work."""
    if len(calls) == 1:
        return [work(*calls[0])]
    return Parallel(fleet.n_jobs)(tasks(work, calls))


def threads_for(fleet: "FleetForecaster", n_groups: int) -> int:
    """Return each group's threads. Another library's regressor may not bear several."""
    return threads_or_all(fleet.n_jobs) if n_groups == 1 and fleet.estimator is None else 1


def first_of(failures: dict[Any, Exception], summary: str) -> Exception:
    """Return the first plant's error, to stand for all."""
    name, error = next(iter(failures.items()))
    error.add_note(f"{summary} This is the reason for {name!r}.")
    return error


def _choose(labels: dict[Any, Any], plants: Any) -> dict[Any, None]:
    """Return the wanted plants, in the order of the columns."""
    if plants is None:
        return dict.fromkeys(labels)
    names = set(map(str, plants if pd.api.types.is_list_like(plants) else [plants]))
    if (unknown := names - set(map(str, labels))) or not names:
        raise DataError(f"plants must be among {quote(labels)}, unlike {quote(sorted(unknown))}.")
    return dict.fromkeys(name for name in labels if str(name) in names)


def _place(
    fleet: "FleetForecaster", names: list[Any], request: Request, found: Answer
) -> list[dict[Any, list[Stay]]]:
    """Measure the plants that were not learnt, and return their stays in each group."""
    guests: list[dict[Any, list[Stay]]] = [{} for _ in fleet.models_]
    power, clock = request.power, fleet.clock_
    for name in names:
        features = features_for(fleet, fleet.sites_.get(str(name), {}))
        weather = request.weather[name]
        for stay in find_stays(power[name], request.all_origins, features, weather, clock):
            if isinstance(stay, Stay):
                own = guests[_group_for(fleet.groups_, power, name, stay)]
                own.setdefault(name, []).append(stay)
            elif stay[0] > request.origins.min():
                only = f"Before {describe_time(stay[0])}: " * (stay[0] <= request.origins.max())
                found.failures[name] = DataError(f"{only}{stay[1]}")
        stays = [stay for own in guests for stay in own.get(name, ())]
        if weather is not None and stays and not any(one.features.plant_.weather for one in stays):
            message = "The plant is new, and the weather covers too little of its history."
            action = "It is forecast without. Give the forecasts of the last weeks too."
            found.findings.append(Finding("unused_weather", message, action, plant=name))
            request.weather[name] = None
        message = "The plant was not learnt in training."
        action = "It is forecast like those that are most like it. Fit again to include it."
        found.findings.append(Finding("new_plant", message, action, warns=False, plant=name))
    return guests


def _check_guests(
    fleet: "FleetForecaster", guests: list[dict[Any, list[Stay]]], read: Any
) -> list[Finding]:
    """Warn of a new plant whose size suggests another unit, unless the reader has seen it."""
    new = {name: stays[-1].features for own in guests for name, stays in own.items()}
    if not (new := {name: one for name, one in new.items() if name not in read}):
        return []
    known = {k: one for g in fleet.models_ for k, one in zip(g.names, g.features, strict=True)}
    peaks = pd.Series({name: one.plant_.peak for name, one in (known | new).items()})
    return check_sizes(peaks, [*known, *(name for name, one in new.items() if one.capacity)])


def _check_lead(power: pd.DataFrame, origin: pd.Timestamp) -> list[Finding]:
    """Name the one plant whose newest reading makes all the others seem late."""
    newest = power.apply(pd.Series.last_valid_index).dropna().sort_values()
    if len(newest) < 3 or newest.iloc[-1] != origin or newest.iloc[-2] > origin - _ALONE_AHEAD:
        return []
    message = f"Only this plant has readings after {describe_time(newest.iloc[-2])}."
    action = "The forecast starts from its newest. If its clock is ahead, give now."
    return [Finding("ahead", message, action, options=("now",), plant=newest.index[-1])]


def _group_for(groups: list[list[Any]], power: pd.DataFrame, name: Any, stay: Stay) -> int:
    """Return the number of the group whose clouds were most like a new plant's."""
    if len(groups) == 1 or not len(stay.index):
        return 0
    samples = [[one for one in own if one in power][:_N_SAMPLED] for own in groups]
    rows = (power.index >= stay.index.index[0]) & (power.index < stay.since)
    own, *others = sketch(power.loc[rows, [name, *(one for some in samples for one in some)]])
    alike = np.split(np.array([own @ one for one in others]), np.cumsum(list(map(len, samples))))
    return int(np.argmax([one.mean() if len(one) else -1 for one in alike[:-1]]))
