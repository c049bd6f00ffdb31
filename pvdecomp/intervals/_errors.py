"""Distributions of the error, which here is always measurement minus forecast."""

import numbers
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr
from sklearn.utils import gen_batches

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_choice, check_number

METHODS = ("kde", "normal", "logistic", "conformal")
FEWEST_ERRORS = 2


class ErrorDistribution:
    """A sample of errors, and the distribution that one of ``METHODS`` makes of it."""

    def __init__(self, errors: Floats, method: str, bandwidth: float | str = "auto") -> None:
        self.errors, self.method = np.sort(errors[~np.isnan(errors)]), method
        if len(self.errors) < FEWEST_ERRORS:
            raise ValueError(
                f"Intervals need at least {FEWEST_ERRORS} out-of-sample errors, and there is "
                f"only {len(self.errors)} sample. Give more rows."
            )
        self.location, self.scale = float(self.errors.mean()), float(self.errors.std(ddof=1))
        if self.scale <= 1e-12 * abs(self.location):
            self.scale = 0.0
        self.bandwidth = self._choose_bandwidth(bandwidth)
        if method == "logistic" and self.scale:
            centre, width = stats.logistic.fit((self.errors - self.location) / self.scale)
            self.location, self.scale = self.location + self.scale * centre, self.scale * width

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the errors below which these shares lie."""
        if self.method == "kde" and self.bandwidth:
            return np.array([self._kde_quantile(probability) for probability in probabilities])
        if self.method in ("normal", "logistic") and self.scale:
            return self._parametric().ppf(probabilities)
        return np.quantile(self.errors, probabilities, method="weibull")

    def bounds(self, levels: Floats) -> Floats:
        """Return the errors at the lower and the upper ends: shape (2, n_levels)."""
        if self.method != "conformal":
            return np.array([self.quantiles((1 - levels) / 2), self.quantiles((1 + levels) / 2)])
        if not self.supports(levels):
            raise ValueError(
                f"A conformal interval at {levels.max():g} needs at least "
                f"{int(np.ceil(levels.max() / (1 - levels.max()) - 1e-9))} errors, and there are "
                f"{len(self.errors)}. Give more rows or lower the level."
            )
        return np.outer([-1, 1], np.sort(np.abs(self.errors))[self._ranks(levels) - 1])

    def supports(self, levels: Floats) -> bool:
        """Tell whether there are enough errors for these levels."""
        return self.method != "conformal" or bool((self._ranks(levels) <= len(self.errors)).all())

    def density(self, errors: Floats) -> Floats:
        """Return the probability density. The conformal method borrows the kernel estimate."""
        parametric = self.method in ("normal", "logistic")
        if not (self.scale if parametric else self.bandwidth):
            raise ValueError("All errors are equal, so they have no density. Give a bandwidth.")
        if parametric:
            return self._parametric().pdf(errors)
        densities = [
            stats.norm.pdf(errors[rows, None], self.errors, self.bandwidth).mean(axis=1)
            for rows in gen_batches(len(errors), 64)
        ]
        return np.concatenate(densities)

    def _ranks(self, levels: Floats) -> Any:
        return np.maximum(np.ceil(levels * (len(self.errors) + 1) - 1e-9).astype(int), 1)

    def _parametric(self) -> Any:
        return (stats.norm if self.method == "normal" else stats.logistic)(
            self.location, self.scale
        )

    def _kde_share_below(self, error: float, bandwidth: float) -> float:
        return float(ndtr((error - self.errors) / bandwidth).mean())

    def _kde_quantile(self, probability: float) -> float:
        return optimize.brentq(
            lambda error: self._kde_share_below(error, self.bandwidth) - probability,
            self.errors[0] - 40 * self.bandwidth,
            self.errors[-1] + 40 * self.bandwidth,
            xtol=1e-10 * self.bandwidth,
        )

    def _choose_bandwidth(self, bandwidth: Any) -> float:
        if isinstance(bandwidth, numbers.Real):
            check_number(bandwidth, "bandwidth", above=True)
            return float(bandwidth)
        check_choice(bandwidth, "bandwidth", ("auto", "scott", "silverman"))
        n = len(self.errors)
        if bandwidth != "auto" or not self.scale:
            return self.scale * (0.75 * n if bandwidth == "silverman" else n) ** -0.2
        # Rules made for densities smear a sharp edge, which widens intervals. So halve Scott's
        # bandwidth until the estimate's quantiles stay close to the sample's.
        width, shares = self.scale * n**-0.2, np.linspace(0.025, 0.975, 39)
        marks = np.quantile(self.errors, shares)
        shares = (
            (self.errors.searchsorted(marks) + self.errors.searchsorted(marks, "right")) / 2 / n
        )
        for _ in range(10):
            found = np.array([self._kde_share_below(mark, width) for mark in marks])
            if np.abs(found - shares).max() <= max(0.005, 0.4 / np.sqrt(n)):
                break
            width /= 2
        return width
