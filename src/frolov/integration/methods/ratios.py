"""A posterior's summary from the integrals of `Moments`, and the tolerance on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frolov.integration.core.tolerance import Sums, Tolerance
from frolov.integration.problem.moments import Moments
from frolov.support.types import Array, Floats


class Ratios(NamedTuple):
    """The posterior means of all factors; first that of 1."""

    values: Array
    errors: Floats

    @classmethod
    def of(cls, estimate: Sums) -> "Ratios":
        """If N and Z are off by at most e and E, then N/Z is by at most (e + |N/Z|·E)/(Z - E)."""
        evidence, doubt = estimate.value[0].real, estimate.error[0]
        values = estimate.value / evidence
        errors = (estimate.error + np.abs(values) * doubt) / max(evidence - doubt, 0)
        return cls(values, np.fmin(errors, np.inf))

    def covariance(self, problem: Moments) -> Floats:
        """Of the scaled coordinates."""
        means, products = _first_and_second(self.values.real, problem)
        return np.asarray(products - np.outer(means, means))

    def covariance_error(self, problem: Moments) -> Floats:
        sizes = np.abs(_first_and_second(self.values, problem)[0])
        errors, of_products = _first_and_second(self.errors, problem)
        of_means = np.outer(errors, sizes + errors / 2)
        return np.fmin(of_products + of_means + of_means.T, np.inf)


def _first_and_second(components: Array, problem: Moments) -> tuple[Array, Array]:
    d = len(problem.centre)
    products, (first, second) = np.empty((d, d), components.dtype), np.triu_indices(d)
    products[first, second] = products[second, first] = components[problem.judged :]
    return components[1 : 1 + d], products


@dataclass(frozen=True)
class RatioTolerance(Tolerance):
    """A mean meets rtol times its standard deviation; the quantity's, rtol times its own size.

    That size is its mean or its mean deviation, whichever is larger. `atol` is for the evidence.
    """

    problem: Moments

    def allowed(self, estimate: Sums) -> Floats:
        problem, allowed = self.problem, np.full(len(estimate.value), np.inf)
        allowed[0], evidence = super().allowed(estimate)[0], estimate.value[0].real
        if not (self.rtol and evidence > 0):
            return allowed
        ratios, d, end = Ratios.of(estimate), len(problem.centre), problem.judged
        of_quantity = np.abs(ratios.values[1 + d : end] + problem.level.ravel())
        mean_deviations = estimate.absolute[1:end] / evidence
        # A variance that does not exist comes out vast, and must not pass a mean that does not.
        deviations = np.minimum(
            np.sqrt(np.abs(np.diag(ratios.covariance(problem)))), 4 * mean_deviations[:d]
        )
        sizes = np.append(deviations, np.maximum(of_quantity, mean_deviations[d:]))
        room = self.rtol * sizes * max(evidence - estimate.error[0], evidence / 2)
        offsets = np.abs(ratios.values[1:end])
        allowed[0] = np.fmin.reduce(room / offsets / 2, initial=allowed[0])
        allowed[1:end] = room - offsets * min(estimate.error[0], allowed[0])
        return allowed

    def is_met_as_zero(self, estimate: Sums) -> bool:
        return False

    def may_be_zero(self, estimate: Sums) -> bool:
        return False
