"""A comparison's methods, in words and in tables."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from pvdecomp._utils.clock import describe_step, describe_time
from pvdecomp.evaluation import (
    PERSISTENCE,
    Comparison,
    interval_level_names,
    note_on_night,
    notes_on_inputs,
    notes_on_metrics,
)
from pvdecomp.metrics import EFFECT_OF_A_SEED

_STRATEGIES = {
    "direct": "fitted for each lead",
    "multi_output": "fitted once, with an output for each lead",
    "recursive": "fitted once for the next step and then fed its own forecasts",
}


def describe_methods(result: Comparison, proposed: str | None = None) -> str:
    """Return one paragraph with the data, splits, protocols, seeds, tests and versions."""
    assert result.setup is not None
    parts = [
        _data(result, proposed),
        _inputs(result),
        _corrections(result),
        _forecasters(result),
        notes_on_inputs(result),
        _fits(result),
        result.setup.remarks,
        _scores(result),
        _tests(result, proposed),
    ]
    versions = listed(f"{name} {version}" for name, version in result.setup.versions.items())
    return " ".join([*(one for part in parts for one in part), f"Installed were {versions}."])


def splits(result: Comparison) -> pd.DataFrame:
    """Return where each period starts, and each fold's test."""
    assert result.setup is not None
    rows = result.forecasts.drop_duplicates(["period", "time"]).groupby(
        ["period", "fold"], sort=False
    )
    table = rows.agg(
        first_test=("time", "first"), last_test=("time", "last"), test_rows=("actual", "count")
    ).reset_index()
    starts = [result.setup.periods[name].frame.index[0] for name in table["period"]]
    table.insert(2, "first_row", starts)
    return table.map(lambda cell: describe_time(cell) if isinstance(cell, pd.Timestamp) else cell)


def _data(result: Comparison, proposed: str | None) -> Iterator[str]:
    assert result.setup is not None
    rows, periods, folds = result.forecasts, result.setup.periods.values(), splits(result)
    design = next(iter(result.setup.designs.values()))
    indices = [one.frame.index for one in periods if isinstance(one.frame.index, pd.DatetimeIndex)]
    steps = dict.fromkeys(describe_step((index[1:] - index[:-1]).min()) for index in indices)
    leads = sorted(rows["lead"].unique())
    models = _count(rows["model"].nunique() - 1, "model")
    ahead = "1 step" if leads == [1] else f"{listed(leads)} steps"
    if steps:
        ahead += f" of {listed(steps)}"
    yield f"We compared {models} with {PERSISTENCE} in forecasting {design.target} {ahead} ahead."
    if proposed is not None:
        yield f"The proposed model is {proposed}."
    sizes = sorted({len(one.frame) for one in periods})
    size = f"{sizes[0]:,} to {sizes[-1]:,}" if len(sizes) > 1 else f"{sizes[0]:,}"
    plants = _count(rows["plant"].nunique(), "series")
    yield f"The data were {_count(len(periods), 'period')} of {size} steps, from {plants}."
    in_rows = design.test_size >= 1
    test = f"{design.test_size:,} measured rows" if in_rows else f"{100 * design.test_size:g} %"
    if len(periods) == 1:
        first, last = folds["first_test"].iloc[0], folds["last_test"].iloc[-1]
        yield f"The last {test} were the test, from {first} to {last}."
    else:
        yield f"The last {test} of each period were its test."
    if design.folds > 1:
        yield f"It was cut into {design.folds} folds, each forecast by a fit on all earlier rows."
    aside = "Apart from the published decomposition, no" if _published(result) else "No"
    yield f"{aside} model was fitted to a value from after the first origin that it forecast from."
    regressors = _regressors(result)
    if len(regressors) and any(one.frame.isna().any(axis=None) for one in periods):
        yield "Missing values were carried forward as inputs, and neither learnt nor scored."
    for strategy, own in regressors.groupby("strategy") if leads != [1] else ():
        who = f"Each of {listed(own.index)}" if len(own) > 1 else own.index[0]
        if len(own) == len(regressors) > 1 or len(own) == len(result.setup.models):
            who = "Each regressor" if result.setup.forecasters else "Each model"
        yield f"{who} was {_STRATEGIES[strategy]}."


def _regressors(result: Comparison) -> pd.DataFrame:
    """Return the rows of the models that learn from a table of lags."""
    assert result.setup is not None
    return result.setup.models.drop(result.setup.forecasters)


def _published(result: Comparison) -> bool:
    assert result.setup is not None
    return "published" in result.setup.designs and bool(result.setup.decomposers)


def _inputs(result: Comparison) -> Iterator[str]:
    assert result.setup is not None
    if not len(models := _regressors(result)):
        return
    whose = "the regressors'" if result.setup.forecasters else "the"
    for protocol, design in sorted(result.setup.designs.items()):
        inputs = []
        if design.lags:
            inputs.append(f"the last {_count(design.lags, 'value')} of {design.target}")
        past, future = _read_by_any(result, design.past), _read_by_any(result, design.future)
        if past:
            newest = "newest value" if design.past_lags == 1 else f"last {design.past_lags} values"
            inputs.append(f"the {newest} of {listed(past)}")
        if future:
            inputs.append(f"the value at the target time of {listed(future)}")
        sentence = f"Under the {protocol} protocol, {whose} inputs were {'; '.join(inputs)}."
        if result.setup.decomposers:
            sees = {
                "causal": _causal_decomposition(models, design.window),
                "published": "Decomposers saw the training and the test together. That looks "
                "ahead, so those errors cannot be had in operation.",
            }[protocol]
            sentence += f" {sees}"
        yield sentence
    shared = [design.lags for design in result.setup.designs.values()]
    lags = models["lags"]
    more, fewer = lags[lags > max(shared)], lags[lags < min(shared)]
    for amount, unusual in [("More", more), ("Fewer", fewer)]:
        if len(unusual):
            given = listed(f"{name} ({count})" for name, count in unusual.items())
            yield f"{amount} values of the target went to {given}."


def _read_by_any(result: Comparison, columns: Iterable[str]) -> list[str]:
    """Return the columns without those that every regressor is known to ignore."""
    assert result.setup is not None
    unread = [result.setup.unread_columns.get(name, []) for name in _regressors(result).index]
    return [column for column in columns if any(column not in own for own in unread)]


def _corrections(result: Comparison) -> Iterator[str]:
    assert result.setup is not None
    for name, correction in result.setup.corrections.items():
        errors = _count(correction.n_errors, "past error")
        yield f"The corrector of {name} got up to {errors}, all known at the origin."
        if correction.decomposes:
            yield "It decomposed the errors, and under no protocol saw those after an origin."


def _forecasters(result: Comparison) -> Iterator[str]:
    assert result.setup is not None
    if names := result.setup.forecasters:
        who = "Each of the forecasters" if names[1:] else "The forecaster"
        protocols = ", under either protocol" if len(result.setup.designs) > 1 else ""
        yield (
            f"{who} {listed(names)} was fitted once for all leads, and made its own inputs from "
            f"the readings up to each origin and any columns in its settings{protocols}."
        )


def _fits(result: Comparison) -> Iterator[str]:
    assert result.setup is not None
    rows, design = result.forecasts, next(iter(result.setup.designs.values()))
    caught = rows.loc[rows["looks_ahead"] & (rows["protocol"] == "causal"), "model"].unique()
    if len(caught) and result.setup.measured_future:
        yield f"Even under the causal protocol, the forecasts of {listed(caught)} look ahead."
    elif len(caught):
        yield f"The forecasts of {listed(caught)} change with later rows: they look ahead too."
    if optimizers := listed(dict.fromkeys(filter(None, result.setup.models["optimizer"]))):
        yield f"Searches were scored on training rows, and used these optimisers: {optimizers}."
    if design.minimum is not None:
        yield f"Forecasts were raised to at least {design.minimum:g}."


def _causal_decomposition(models: pd.DataFrame, window: int) -> str:
    whole = models.index[models["splits_training"]]
    if not len(whole):
        return f"Decomposers saw only the {window} values up to each origin."
    others = f" For inputs, decomposers saw only the {window} values up to each origin."
    sentence = f"The training targets of {listed(whole)} were decomposed as one series."
    return sentence + others if models["reads_components"].any() else sentence


def _scores(result: Comparison) -> Iterator[str]:
    rows = result.measured
    seeds = rows["seed"].unique()
    if len(seeds) > 1:
        yield f"Each model was run with the seeds {seeds[0]} to {seeds[-1]}, and scores are means."
    else:
        yield f"Each model was run once, with the seed {seeds[0]} wherever it had none of its own."
    assert result.setup is not None
    if result.daylight:
        yield (
            "Every measured test row in daylight was scored once. Daylight is when a clear sky "
            "would give over 1 % of the series' peak."
        )
    elif result.setup.has_whole_days:
        yield "Every measured test row was scored once, by night as by day."
    else:
        yield "Every measured test row was scored once."
    yield from note_on_night(result)
    yield from notes_on_metrics(result, [name for name in result.metrics if name != "skill"])
    if levels := interval_level_names(rows):
        yield f"Intervals were scored at {listed(levels)} %, and the CRPS on 50 quantiles."
    yield "Computing time is the seconds on the clock to fit and forecast, for one seed."


def _tests(result: Comparison, proposed: str | None) -> Iterator[str]:
    rows = result.measured
    seeds, reference = rows["seed"].unique(), result.reference
    over = ", averaged over the series" if rows["plant"].nunique() > 1 else ""
    yield f"Models were ordered by skill: 1 minus their RMSE over that of {reference}{over}."
    dated = all(isinstance(time, pd.Timestamp) for time in rows.groupby("plant")["time"].first())
    if len(seeds) > 1:
        allowance = "plus the variance between seeds"
    else:
        allowance = f"counting only a difference of over {100 * EFFECT_OF_A_SEED:g} %"
    yield (
        "Each was tested against the best at the 5 % level, by a Diebold-Mariano test on the sums "
        f"of {'whole days' if dated else 'blocks of rows'}, {allowance}, with Holm's correction."
    )
    if proposed is not None:
        yield f"For its gains, {proposed} was tested against each rival in the same way."


def _count(number: int, noun: str) -> str:
    plural = noun if noun.endswith("s") else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def listed(things: Iterable[Any]) -> str:
    """Join things as a sentence does: "a, b and c"."""
    words = list(map(str, things))
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
