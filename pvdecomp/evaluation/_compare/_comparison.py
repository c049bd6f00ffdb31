"""The tables of a comparison."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_choice, check_levels, check_number
from pvdecomp.metrics._comparison import EFFECT_OF_A_SEED, seeded_pvalue
from pvdecomp.metrics._point import error_scores

from ._latex import latex_table

KEYS = ["model", "protocol", "lead", "seed", "period"]
PERSISTENCE = "persistence"
_STRETCHES = 8


@dataclass(repr=False, eq=False)
class Comparison:
    """What :func:`compare` returns. Every table says of each row whether it ``looks_ahead``.

    Attributes
    ----------
    forecasts : DataFrame
        For each ``model``, ``protocol``, ``lead``, ``seed`` and ``period``: every test ``origin``
        and ``time``, with the ``actual`` value and the ``forecast``.
    parameters : DataFrame
        The hyperparameters that searches found, for each component.
    convergence : dict
        Each search's best error after each evaluation, by those five keys.
    seconds : dict
        The time to fit and forecast, by those five keys.

    Examples
    --------
    >>> from pvdecomp import ELMRegressor, compare, load_example
    >>> result = compare({"ELM": ELMRegressor(20)}, load_example()[:1500], leads=8, n_seeds=3)
    >>> result.summary()["rank"].to_dict()
    {('causal', 8, 'ELM'): 1.0, ('causal', 8, 'persistence'): 2.0}
    """

    forecasts: pd.DataFrame
    parameters: pd.DataFrame
    convergence: dict[tuple[str, str, int, int, str], list[list[float]]]
    seconds: dict[tuple[str, str, int, int, str], float]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each model, protocol, lead, seed and period.

        ``rmse``, ``mae`` and ``bias`` (forecast minus measurement) are in the target's unit.
        ``mape`` covers the targets above 10 % of the period's largest, ``skill`` is 1 - RMSE over
        persistence's, and ``n`` counts the targets.
        """
        rows = []
        for labels, group in self._measured().groupby([*KEYS, "looks_ahead"], sort=False):
            actual = group["actual"].to_numpy()
            scores = error_scores(actual, group["forecast"], 0.1 * np.abs(actual).max())
            rows.append(dict(zip([*KEYS, "looks_ahead"], labels, strict=True)) | scores)
            rows[-1] |= {"n": len(actual), "seconds": self.seconds.get(labels[:-1], 0.0)}
        table = pd.DataFrame(rows)
        # Persistence is the first of each group.
        reference = table.groupby(KEYS[1:], sort=False)["rmse"].transform("first")
        table.insert(table.shape[1] - 2, "skill", 1 - table["rmse"] / reference)
        return table

    def summary(
        self,
        reference: str | None = None,
        *,
        least_effect: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average over seeds and periods, rank the models, and test their differences.

        The test allows both for the chance of the test period (Diebold and Mariano) and for the
        spread between seeds. Each period counts relative to persistence. Holm's method corrects
        for the number of pairs.

        Parameters
        ----------
        reference : str, optional
            The model that the others are tested against. By default the best of each protocol
            and lead.
        least_effect : float, optional
            The share by which RMSEs must differ. By default 0, or with a single seed 0.05, since
            another seed alone can move an error that far.
        alpha : float, default=0.05
            The significance level.

        Returns
        -------
        DataFrame
            Indexed by protocol, lead and model, the best first: the mean ``rmse``, its standard
            deviation over seeds ``rmse_std``, ``mae``, ``r2``, ``skill``, the mean ``rank`` over
            periods, the ``pvalue``, whether that is ``significant``, and ``looks_ahead``.
        """
        check_levels(alpha, "alpha")
        if least_effect is None:
            least_effect = EFFECT_OF_A_SEED if self.table["seed"].nunique() == 1 else 0.0
        check_number(least_effect, "least_effect")
        if reference is not None:
            check_choice(reference, "reference", self.table["model"].unique().tolist())
        blocks = {}
        for (protocol, lead), rows in self.table.groupby(["protocol", "lead"], sort=False):
            models, errors = rows.groupby("model", sort=False), self._squared_errors(protocol, lead)
            block = models[["rmse", "mae", "r2", "skill"]].mean()
            by_seed, by_period = (
                rows.pivot_table("rmse", key, "model", sort=False) for key in ("seed", "period")
            )
            block.insert(1, "rmse_std", by_seed.std())
            block["rank"] = by_period.rank(axis=1).mean()
            block = block.loc[
                sorted(errors, key=lambda name: (block["rank"][name], errors[name].mean()))
            ]
            block["pvalue"] = _test(errors, reference, block.index[0], lead, least_effect)
            block["significant"] = block["pvalue"] < alpha
            blocks[protocol, lead] = block.assign(looks_ahead=models["looks_ahead"].any())
        return pd.concat(blocks, names=["protocol", "lead"])

    def friedman(
        self, protocol: str | None = None, lead: int | None = None
    ) -> metrics.FriedmanResult:
        """Rank three or more models over the periods, as ``report.RankDisplay`` plots them.

        Seeds, and leads unless one is chosen, are averaged first, since they share their test
        data. With a single period, eight stretches of its test are ranked. The protocol is by
        default the causal one, if that was run.
        """
        forecasts = self._measured()
        present = sorted(forecasts["protocol"].unique())
        check_choice(protocol or present[0], "protocol", present)
        forecasts = forecasts[forecasts["protocol"] == (protocol or present[0])]
        if lead is not None:
            forecasts = forecasts[forecasts["lead"] == lead]
        blocks = forecasts["period"]
        if blocks.nunique() == 1:
            place = forecasts["time"].rank(method="dense") - 1
            blocks = place * _STRETCHES // (place.max() + 1)
        squares = (forecasts["forecast"] - forecasts["actual"]) ** 2
        return metrics.friedman_test(squares.groupby([blocks, forecasts["model"]]).mean().unstack())

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """Return the summary as a LaTeX table that needs no package.

        It has a row for each model, and RMSE with its spread over seeds for each protocol and
        lead. The best is bold, and a dagger marks those that are not significantly worse.
        """
        return latex_table(self.summary(), self.table["model"].unique().tolist(), caption, label)

    def _measured(self) -> pd.DataFrame:
        return self.forecasts.dropna(subset="actual")

    def _squared_errors(self, protocol: str, lead: int) -> dict[str, Floats]:
        """Return shape (n_seeds, n_times) by model, over persistence's mean in each period."""
        rows = self._measured()
        rows = rows[(rows["protocol"] == protocol) & (rows["lead"] == lead)]
        squares = (rows["forecast"] - rows["actual"]) ** 2
        units = squares[rows["model"] == PERSISTENCE].groupby(rows["period"]).mean()
        squares /= rows["period"].map(units.where(units > 0, 1.0))
        return {
            name: own.to_numpy().reshape(rows["seed"].nunique(), -1)
            for name, own in squares.groupby(rows["model"], sort=False)
        }

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:.4g}".format, na_rep="")

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format="{:.4g}".format, na_rep="")


def _test(
    errors: dict[str, Floats], reference: str | None, best: str, lead: int, least_effect: float
) -> pd.Series:
    """Return each model's corrected p-value. A best that the data chose competes in all pairs."""
    pairs = [pair for pair in combinations(errors, 2) if reference is None or reference in pair]
    raw = np.array([seeded_pvalue(errors[a], errors[b], lead, least_effect) for a, b in pairs])
    order, corrected = raw.argsort(), np.empty(len(raw))
    corrected[order] = np.minimum(np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1)), 1)
    against = reference or best
    return pd.Series(
        {
            a if b == against else b: p
            for (a, b), p in zip(pairs, corrected, strict=True)
            if against in (a, b)
        }
    )
