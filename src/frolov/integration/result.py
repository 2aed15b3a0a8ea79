"""What an integration returns."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


class IntegrationWarning(UserWarning):
    """An integral did not meet its tolerance. The warning's text is `Result.message`."""


class Step(NamedTuple):
    """The best estimate after some number of evaluations."""

    n_evals: int
    estimate: Any
    error: Any
    method: str


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `integrate` or `expectation`.

    Attributes
    ----------
    estimate : float, complex or ndarray
        The integral, shaped like one value of the integrand; with ``log=True`` its logarithm.
    error : float or ndarray
        An error bar on each component of `estimate`. With ``log=True`` it is the error of the
        logarithm, which is about the relative error of the integral.
    status : {"converged", "not_converged"}
        Whether every component met the tolerance.
    message : str
        The reason for the stop, and what to try if it did not converge.
    n_evals : int
        The number of points at which the integrand was evaluated, for any purpose.
    method : {"frolov", "sobol"}
        The rule that gave the estimate.
    history : tuple
        The convergence, as named tuples (n_evals, estimate, error, method).
    """

    estimate: Any
    error: Any
    status: Literal["converged", "not_converged"]
    message: str
    n_evals: int
    method: str
    history: tuple[Step, ...] = field(repr=False)
