"""The part of a comparison that one figure shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from pvdecomp._utils.validation import as_names, check_choice
from pvdecomp.evaluation import PROTOCOL_NAMES, Comparison, drop_repeated_times, unit_of


@dataclass
class Selection:
    """One protocol and plant. ``rows`` are the forecasts at one lead, with the first seed."""

    result: Comparison
    protocol: str
    plant: str
    lead: int
    rows: pd.DataFrame
    labels: dict[str, str]  # of the chosen models, which say if one looks ahead
    models_given: bool

    @classmethod
    def of(
        cls,
        result: Comparison,
        protocol: str | None,
        lead: int | None,
        plant: str | None,
        models: str | Sequence[str] | None,
    ) -> Self:
        """Fill in the defaults, or say what there is to choose from."""
        rows = result.measured
        protocol = protocol or min(rows["protocol"].unique())
        wanted: dict[str, Any] = {"protocol": protocol, "plant": plant, "lead": lead, "seed": None}
        for key, value in wanted.items():
            present = {str(one): one for one in rows[key].unique().tolist()}
            check_choice(name := next(iter(present)) if value is None else str(value), key, present)
            wanted[key], rows = present[name], rows[rows[key] == present[name]]
        ahead = rows.groupby("model", sort=False)["looks_ahead"].any()
        for name in (names := as_names(models) or list(ahead.index)):
            check_choice(name, "models", list(ahead.index))
        marked = ahead & (protocol == "causal")
        labels = {name: name + " (looks ahead)" * int(marked[name]) for name in names}
        rows = rows[rows["model"].isin(names)].infer_objects()
        return cls(result, protocol, wanted["plant"], wanted["lead"], rows, labels, bool(models))

    @property
    def unit(self) -> str:
        """The target's unit, if it is known."""
        return unit_of(self.result, self.plant)

    @property
    def quantity(self) -> str:
        """The target's name, for an axis."""
        setup = self.result.setup
        name = "power" if setup is None else str(setup.designs[self.protocol].target)
        return name[:1].upper() + name[1:]

    def wide(self) -> tuple[pd.Series, pd.DataFrame]:
        """Return the measurements, and each model's forecasts in a column, with each time once."""
        rows = drop_repeated_times(self.rows)
        table = rows.pivot(index="time", columns="model", values="forecast")[list(self.labels)]
        return rows.groupby("time")["actual"].first(), table.rename(columns=self.labels)

    def period(self, name: str | None) -> str:
        """Return that period of the plant, or its first."""
        present = self.rows["period"].unique().tolist()
        check_choice(name := present[0] if name is None else str(name), "period", present)
        return name

    def title(self, *, period: str = "", one_run: bool = True) -> str:
        """Say what is shown, as far as the comparison has anything else."""
        counts, words = self.result.measured[["plant", "period", "seed"]].nunique(), []
        if period and counts["period"] > 1:
            words.append(f"period {period}" if period.isdecimal() else period)
        elif counts["plant"] > 1:
            words.append(self.plant)
        if one_run:
            words += [
                f"lead {self.lead}",
                *[f"seed {self.rows['seed'].iloc[0]}"] * int(counts["seed"] > 1),
            ]
        return ", ".join([PROTOCOL_NAMES[self.protocol], *words])
