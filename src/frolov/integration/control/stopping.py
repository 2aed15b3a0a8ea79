"""Which estimate to report, and whether it ends the integration."""

from collections.abc import Sequence

import numpy as np

from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.tolerance import Tolerance


def best_of(results: Sequence[Estimate], tolerance: Tolerance) -> Estimate:
    """One that ends the integration, or else the one that is likely nearest the truth."""
    results = [_confronted(result, results) for result in results]
    ending = [result for result in results if finished(result, tolerance)]
    meeting = [result for result in ending if tolerance.is_met(result)]
    return min(meeting or ending or results, key=lambda result: result.merit)


def converged(estimate: Estimate, tolerance: Tolerance) -> bool:
    return estimate.checked and tolerance.is_met(estimate)


def finished(estimate: Estimate, tolerance: Tolerance) -> bool:
    if not (estimate.checked and (tolerance.rtol or tolerance.atol)):
        return False
    return tolerance.is_met(estimate) or (
        estimate.is_exhausted and tolerance.is_below_rounding(estimate)
    )


def _confronted(estimate: Estimate, others: Sequence[Estimate]) -> Estimate:
    """Where two methods clearly disagree, the one with more nodes or more mass is believed."""
    for other in others:
        if other is not estimate and other.checked:
            gap = estimate.contradiction(other)
            if gap.any():
                more = estimate.in_my_units(other, other.absolute) > estimate.absolute
                estimate = estimate.widened(np.where(more | (other.n > estimate.n), gap, 0))
    return estimate
