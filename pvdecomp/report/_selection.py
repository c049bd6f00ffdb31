"""The part of a comparison that one figure shows."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from pvdecomp._utils.clock import describe_step
from pvdecomp._utils.validation import as_names, check_choice
from pvdecomp.evaluation import PROTOCOL_NAMES, Comparison, drop_repeated_times, unit_of
from pvdecomp.exceptions import DataWarning
from pvdecomp.papers import Reproduction

# One unit for all plants, or each plant's by its name.
Units = str | Mapping[str, str] | None
# A page holds 15 names of this many characters. A longer one loses its middle in a figure.
_MAX_NAME_LENGTH = 80


@dataclass
class Selection:
    """One protocol and plant. ``rows`` are the forecasts at one lead, with the first seed.

    ``labels`` has the chosen models' names as a figure prints them, with the proposed model first.
    ``numbers`` gives each label its model's place in the whole comparison, so that a model looks
    the same in every figure.
    """

    result: Comparison
    protocol: str
    plant: str
    lead: int
    rows: pd.DataFrame
    labels: dict[str, str]
    numbers: dict[str, int]
    models_given: bool
    proposed: str | None
    unit: str

    @classmethod
    def of(
        cls,
        result: Comparison | Reproduction,
        *,
        protocol: str | None = None,
        lead: int | None = None,
        plant: str | None = None,
        models: str | Sequence[str] | None = None,
        proposed: str | None = None,
        unit: Units = None,
    ) -> Self:
        """Fill in the defaults, or say what there is to choose from."""
        is_asked_for = proposed is not None
        result, proposed = comparison_and_proposed(result, proposed)
        if models and not is_asked_for and proposed not in as_names(models):
            proposed = None  # a paper's own model does not join a choice that leaves it out
        rows = result.measured
        protocol = protocol or min(rows["protocol"].unique())
        wanted: dict[str, Any] = {"protocol": protocol, "plant": plant, "lead": lead, "seed": None}
        for key, value in wanted.items():
            present = {str(one): one for one in rows[key].unique().tolist()}
            check_choice(name := next(iter(present)) if value is None else str(value), key, present)
            wanted[key], rows = present[name], rows[rows[key] == present[name]]
        all_labels = _labels(rows, proposed)
        names = [_name_of_row(result, name, "models") for name in as_names(models) or all_labels]
        if proposed is not None:
            names = [proposed, *names]
        return cls(
            result,
            protocol,
            wanted["plant"],
            wanted["lead"],
            rows[rows["model"].isin(names)].infer_objects(),
            labels={name: all_labels[name] for name in names},
            numbers={label: number for number, label in enumerate(all_labels.values())},
            models_given=bool(models),
            proposed=proposed,
            unit=units_by_plant(result, unit)[wanted["plant"]],
        )

    @property
    def quantity(self) -> str:
        """The target's name, for an axis."""
        setup = self.result.setup
        name = "power" if setup is None else str(setup.designs[self.protocol].target)
        return name[:1].upper() + name[1:]

    @property
    def step(self) -> pd.Timedelta | None:
        """The plant's step, if it has times that are at most a day apart."""
        periods = self.result.setup.periods.values() if self.result.setup else ()
        index = next((period.frame.index for period in periods if period.plant == self.plant), None)
        if not isinstance(index, pd.DatetimeIndex):
            return None
        step = (index[1:] - index[:-1]).min()
        return step if step <= pd.Timedelta(days=1) else None

    def wide(self) -> tuple[pd.Series, pd.DataFrame]:
        """Return the measurements, and each model's forecasts in a column, with each time once."""
        rows = drop_repeated_times(self.rows)
        table = rows.pivot(index="time", columns="model", values="forecast")[list(self.labels)]
        return rows.groupby("time")["actual"].first(), table.rename(columns=self.labels)

    def best_first(self, errors: pd.Series) -> list[str]:
        """Order models by their errors, but with the proposed one first and marked ones last."""
        marked = set(self.rows["model"][_looks_ahead_unasked(self.rows)])
        return sorted(
            errors.index, key=lambda name: (name != self.proposed, name in marked, errors[name])
        )

    def period(self, name: str | None) -> str:
        """Return that period of the plant, or its first."""
        present = self.rows["period"].unique().tolist()
        check_choice(name := present[0] if name is None else str(name), "period", present)
        return name

    def title(self, *, period: str = "", one_run: bool = True, scored: bool = True) -> str:
        """Say what is shown, as far as the comparison has anything else.

        Of ``scored`` forecasts, it also says whether they include the night.
        """
        counts, words = self.result.measured[["plant", "period", "seed"]].nunique(), []
        if period and counts["period"] > 1:
            words.append(f"period {period}" if period.isdecimal() else period)
        elif counts["plant"] > 1:
            words.append(self.plant)
        if one_run:
            ahead = "" if self.step is None else f" ({describe_step(self.lead * self.step)})"
            words.append(f"lead {self.lead}{ahead}")
        if counts["seed"] > 1:
            seed = self.rows["seed"].iloc[0]
            words.append(f"seed {seed}" if one_run else f"mean of {counts['seed']} seeds")
        if scored:
            words += hours_scored(self.result, self.rows)
        return ", ".join([PROTOCOL_NAMES[self.protocol], *words])


def hours_scored(result: Comparison, rows: pd.DataFrame) -> list[str]:
    """Return a title's words on whether the night is scored. Rows without nights need none."""
    if result.daylight:
        return ["daylight only"]
    return [] if rows["daylight"].all() else ["day and night"]


def comparison_and_proposed(
    result: Comparison | Reproduction, proposed: str | None
) -> tuple[Comparison, str | None]:
    """Return the comparison in a result, and its proposed model: by default a paper's own."""
    comparison = result.comparison if isinstance(result, Reproduction) else result
    if not isinstance(comparison, Comparison):
        raise TypeError(
            f"Give what compare or reproduce returns, not a {type(result).__name__}. "
            "For a backtest, see write_report."
        )
    if proposed is not None:
        return comparison, _name_of_row(comparison, proposed, "proposed")
    if isinstance(result, Reproduction):
        own = result.paper.models[-1]
        return comparison, own if (comparison.forecasts["model"] == own).any() else None
    return comparison, None


def _name_of_row(result: Comparison, model: object, argument: str) -> str:
    """Return the name that a model's forecasts have, which may be that of an equal model."""
    equal_models = result.setup.equal_models if result.setup else {}
    name = equal_models.get(str(model), str(model))
    check_choice(name, argument, result.forecasts["model"].unique().tolist())
    return name


def units_by_plant(result: Comparison, unit: Units = None) -> dict[str, str]:
    """Return each plant's unit: the given one, or else that of its data, or else ""."""
    units = {plant: unit_of(result, plant) for plant in result.measured["plant"].unique()}
    if unit is None:
        return units
    given = unit if isinstance(unit, Mapping) else dict.fromkeys(units, unit)
    for plant, stated in given.items():
        check_choice(str(plant), "A key of unit", list(units))
        if not isinstance(stated, str):
            raise TypeError(f"unit must be a text such as 'MW', or a dict of them, not {unit!r}.")
        if units[str(plant)] not in ("", stated):
            warnings.warn(
                f"The data are marked as {units[str(plant)]}, but will be labelled {stated!r}: "
                "unit converts nothing. For another unit, scale the data before comparing.",
                DataWarning,
                stacklevel=3,
            )
        units[str(plant)] = stated
    return units


def _looks_ahead_unasked(rows: pd.DataFrame) -> pd.Series:
    """Tell which forecasts look ahead although their protocol is the causal one."""
    return rows["looks_ahead"] & (rows["protocol"] == "causal")


def _labels(rows: pd.DataFrame, proposed: str | None) -> dict[str, str]:
    """Return each model's name in a figure, which says if it is proposed or looks ahead."""
    looks_ahead = _looks_ahead_unasked(rows).groupby(rows["model"], sort=False).any()
    labels = {}
    for name, short_name in _shortened(list(looks_ahead.index)).items():
        marks = {"proposed": name == proposed, "looks ahead": looks_ahead[name]}
        remark = ", ".join(mark for mark, applies in marks.items() if applies)
        labels[name] = f"{short_name} ({remark})" if remark else short_name
    return labels


def _shortened(names: list[str]) -> dict[str, str]:
    """Cut the middle out of each name that is too long, unless that would make two alike."""
    half = _MAX_NAME_LENGTH // 2
    short = {
        name: f"{name[:half]}…{name[1 - half :]}" if len(name) > _MAX_NAME_LENGTH else name
        for name in names
    }
    counts = Counter(short.values())
    return {name: short[name] if counts[short[name]] == 1 else name for name in names}
