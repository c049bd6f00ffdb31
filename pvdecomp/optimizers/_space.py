"""From an optimiser's points to an estimator's parameters."""

import numbers
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from pvdecomp._utils.typing import Floats

# Keeps the quantiles of unbounded distributions finite, and of integer ones in range.
_EDGE = 1e-9


class Space:
    """A search space as ``RandomizedSearchCV`` takes it, with one coordinate for each parameter.

    A list of dictionaries has one more coordinate, the last, which chooses among them.
    """

    def __init__(self, distributions: Any) -> None:
        self.branches = [distributions] if isinstance(distributions, Mapping) else distributions
        if not isinstance(self.branches, Sequence) or not all(
            isinstance(branch, Mapping) for branch in self.branches
        ):
            raise TypeError("param_distributions must be a dictionary, or a list of them.")
        self.names = sorted({name for branch in self.branches for name in branch})
        if not self.names:
            raise ValueError("param_distributions names no parameter to tune.")
        for branch in self.branches:
            for name, options in branch.items():
                listed = isinstance(options, Sequence | np.ndarray) and not isinstance(options, str)
                if not (len(options) if listed else hasattr(options, "ppf")):
                    raise TypeError(
                        f"{name!r} needs a list of values, or a SciPy distribution with a ppf "
                        f"such as loguniform(1, 100); got {options!r}."
                    )
                if _looks_like_a_range(options):
                    low, high = options[:2]
                    warnings.warn(
                        f"{name!r} has {options!r}, which tries only those values. For a range, "
                        f"use SciPy's loguniform({low}, {high}), uniform({low}, {high - low:g}) "
                        "or randint. For just these values, write a list.",
                        stacklevel=4,
                    )
        self.n_dimensions = len(self.names) + (len(self.branches) > 1)

    def identify(self, points: Floats) -> list[Hashable]:
        """Return keys that are equal for points that decode alike."""
        return list(self._codes(points))

    def decode(self, points: Floats) -> list[dict[str, Any]]:
        """Return each point's parameters."""
        candidates = []
        for number, codes in self._codes(points):
            branch = self.branches[number]
            candidates.append(
                {
                    name: code if hasattr(branch[name], "ppf") else branch[name][code]
                    for name, code in codes
                }
            )
        return candidates

    def encode(self, candidates: Any) -> Floats:
        """Return points that decode to these parameters."""
        candidates = [candidates] if isinstance(candidates, Mapping) else list(candidates)
        points = np.full((len(candidates), self.n_dimensions), 0.5)
        for point, candidate in zip(points, candidates, strict=True):
            for number, branch in enumerate(
                self.branches if isinstance(candidate, Mapping) else ()
            ):
                own = {
                    name: _quantile(branch[name], candidate[name])
                    for name in branch
                    if name in candidate
                }
                if own.keys() == branch.keys() == candidate.keys() and None not in own.values():
                    point[-1] = (number + 0.5) / len(self.branches)
                    point[[self.names.index(name) for name in own]] = list(own.values())
                    break
            else:
                raise ValueError(
                    f"An initial point must be a dictionary with a possible value for each of "
                    f"{self.names}, unlike {candidate!r}."
                )
        return 2 * points - 1

    def _codes(self, points: Floats) -> list[tuple[int, tuple[tuple[str, Any], ...]]]:
        """Return each point's branch, and each parameter's value or place in its list."""
        quantiles = np.clip((points + 1) / 2, _EDGE, 1 - _EDGE)
        columns = [
            {
                name: _encode(branch[name], quantiles[:, k])
                for k, name in enumerate(self.names)
                if name in branch
            }
            for branch in self.branches
        ]
        return [
            (number, tuple((name, codes[row]) for name, codes in columns[number].items()))
            for row, number in enumerate(_encode(self.branches, quantiles[:, -1]))
        ]


def _looks_like_a_range(options: Any) -> bool:
    """Recognise other libraries' (low, high) and (low, high, "log-uniform")."""
    if not isinstance(options, tuple) or len(options) < 2:
        return False
    numeric = all(
        isinstance(end, numbers.Real) and not isinstance(end, bool) for end in options[:2]
    )
    return numeric and all("uniform" in str(prior) for prior in options[2:])


def _quantile(options: Any, value: Any) -> float | None:
    if not hasattr(options, "ppf"):
        places = [k for k, one in enumerate(options) if one is value or np.array_equal(one, value)]
        return (places[0] + 0.5) / len(options) if places else None
    if not options.ppf(0) <= value <= options.ppf(1):
        return None
    if hasattr(options, "pmf"):
        return options.cdf(value) - mass / 2 if (mass := options.pmf(value)) else None
    return options.cdf(value)


def _encode(options: Any, quantiles: Floats) -> list[Any]:
    if not hasattr(options, "ppf"):
        return (quantiles * len(options)).astype(int).tolist()
    values = options.ppf(quantiles)
    discrete = isinstance(getattr(options, "dist", options), stats.rv_discrete)
    return (values.astype(int) if discrete and (values % 1 == 0).all() else values).tolist()
