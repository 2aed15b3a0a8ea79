"""The words for the outcome."""

from collections.abc import Sequence

import numpy as np

from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job

_HARDLY_A_DIGIT = 0.03  # of ∫|f|


def verdict(history: Sequence[Estimate], job: Job, converged: bool) -> str:
    estimate, tolerance, evals = history[-1], job.tolerance, job.workers.used
    if not estimate.absolute.any() and not estimate.error.any():
        return (
            f"the integrand was zero at every point, of {evals} tried; if it has mass somewhere, "
            "narrow the limits around it, or pass its logarithm with log=True if it underflows"
        )
    if converged:
        text = "the tolerance is met"
        if tolerance.zero_within_rounding(estimate).any():
            text += "; an integral is zero to within the rounding of its terms"
        if not estimate.absolute[: job.problem.searched].all():
            text += "; a component was zero at every point"
        return text
    if not np.isfinite(estimate.value).all():
        return "the integral overflows float64 or diverges; if it is finite, use log=True"
    if not (tolerance.rtol or tolerance.atol):
        return f"the tolerance is zero, so the budget was spent ({evals} evaluations)"
    if tolerance.is_below_rounding(estimate):
        return "the tolerance is below the rounding error of float64 here; raise rtol or atol"
    text = f"the tolerance is not met after {evals} evaluations"
    if estimate.score > _HARDLY_A_DIGIT:
        return (
            f"{text}, and hardly a digit is right; check that the integral exists, narrow the "
            "limits around its mass, or raise max_evals"
        )
    if tolerance.may_be_zero(estimate):
        return f"{text}; the integral may be zero, which only atol can certify: set atol"
    return (
        f"{text}: the error is {max(tolerance.excess(estimate), 1):.2g} times too large; raise "
        "max_evals or rtol, or split the domain at any jump, kink or singularity"
    )
