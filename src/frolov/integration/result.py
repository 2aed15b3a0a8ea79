"""What an integration returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from frolov.integration.printing import (
    deviation,
    display,
    quantiles,
    rounded,
    status_line,
    with_error,
)
from frolov.support.text import aligned
from frolov.support.types import Fields, Floats

Status = Literal["converged", "not_converged"]

STATE = "_paused"  # the attribute with the `Paused` work that `Result.resume` goes on from


class IntegrationWarning(UserWarning):
    """An integral did not meet its tolerance. The warning's text is `Result.message`."""


class Step(NamedTuple):
    """The best estimate after some number of evaluations."""

    n_evals: int
    estimate: Any
    error: Any
    method: str


class Gradient(NamedTuple):
    """The derivatives of a box probability's estimate, so of its logarithm with ``log=True``.

    Each box of a batch has its own, also by an argument that the boxes share.

    Attributes
    ----------
    lower, upper, mean : ndarray of shape (..., d)
        An infinite limit has 0.
    cov : ndarray of shape (..., d, d)
        It is symmetric. A symmetric change S of the covariance changes the estimate by
        ``(cov * S).sum()``.
    """

    lower: Floats
    upper: Floats
    mean: Floats
    cov: Floats


class Estimated:
    """What one result and a batch of them have in common."""

    estimate: Any
    error: Any

    def __iter__(self) -> Iterator[Any]:
        return iter((self.estimate, self.error))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.estimate, dtype)


@dataclass(frozen=True, eq=False)
class Result(Estimated):
    """The outcome of `integrate` or `expectation`.

    It unpacks as ``value, error``, converts with `float` and `numpy.asarray`, and prints its
    estimate rounded to its error. A format such as ``.5f`` applies to the estimate.

    Attributes
    ----------
    estimate : float, complex or ndarray
        The integral, shaped like one value of the integrand; with ``log=True`` its logarithm.
    error : float or ndarray
        An error estimate for each component of `estimate`. With ``log=True`` it is the error of the
        logarithm, which is about the relative error of the integral.
    status : {"converged", "not_converged"}
        Whether every component met the tolerance.
    message : str
        The reason for the stop, and what to try if it did not converge.
    n_evals : int
        The number of points at which the integrand was evaluated, for any purpose.
    method : {"adaptive", "frolov", "gauss", "rank1", "regression", "sobol", "train"}
        The rule that gave the estimate; "rank1" is a rank-1 lattice, and "train" a tensor train.
        It is "exact" for a sum over discrete inputs, and for any other result that needed no rule.
    history : tuple
        The convergence, as named tuples (n_evals, estimate, error, method). A quantile, a box
        probability and a member of a batch have the last one only.
    error_terms : dict
        The parts that add up to `error`, each of its shape. "rule" is the method's own error,
        "rounding" that of the arithmetic, "tail" the mass beyond the largest values, "unreached"
        mass that only other points have met, and "disagreement" the distance to another estimate.
    nodes, weights : ndarray of shape (N, d) and (N,), or None
        With ``keep_rule=True``, the rule behind the estimate: that is ``weights @ f(nodes)``, or
        ``log(weights @ exp(f(nodes)))`` with ``log=True``. Weights may be negative.
    gradient : Gradient or None
        From ``box_probability(..., gradient=True)``.
    """

    estimate: Any
    error: Any
    status: Status
    message: str
    n_evals: int
    method: str
    history: tuple[Step, ...] = field(repr=False)
    _: KW_ONLY
    error_terms: Fields = field(default_factory=dict, repr=False)
    nodes: Floats | None = field(default=None, repr=False)
    weights: Floats | None = field(default=None, repr=False)
    gradient: Gradient | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether the status is "converged"."""
        return self.status == "converged"

    def resume(
        self, *, rtol: Any = ..., atol: Any = ..., max_evals: Any = ..., max_seconds: Any = ...
    ) -> Self:
        """Go on from this result, to a tighter tolerance or with a larger budget.

        The call must have had ``keep_state=True``, or this must be the `partial_result` of an
        exception. An option that is left out stays as it was. `max_evals` counts from the first
        call, and `max_seconds` from now.

        Returns
        -------
        Result
            A new one, which can be resumed in turn. This one stays as it is.

        Examples
        --------
        >>> from frolov import integrate
        >>> f = lambda x: 1 / (1 + x.sum(axis=1))
        >>> rough = integrate(f, 0, [1, 1], rtol=1e-3, keep_state=True)
        >>> print(f"{rough.resume(rtol=1e-12):.11f}")
        0.52324814376
        """
        if (paused := vars(self).get(STATE)) is None:
            raise ValueError(
                "this result has no state to resume from: the call needs keep_state=True, and a "
                "result loses its state when it is pickled or copied; call it again"
            )
        resumed: Self = paused.resume(rtol, atol, max_evals, max_seconds)
        return resumed

    def __getstate__(self) -> Fields:
        """The state holds the user's functions and workers, which need not pickle."""
        return {name: value for name, value in vars(self).items() if name != STATE}

    def __setstate__(self, state: Fields) -> None:
        """A result from before `error_terms` has its whole error under "rule"."""
        vars(self).update({"error_terms": {"rule": state["error"]}} | state)

    _repr_pretty_ = display

    def __float__(self) -> float:
        if np.iscomplexobj(self.estimate):
            raise TypeError("the integral is complex; use complex(result) or result.estimate")
        return float(self._number())

    def __complex__(self) -> complex:
        return complex(self._number())

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        if np.ndim(self.estimate):
            return np.array2string(self.estimate, formatter={"all": lambda x: format(x, spec)})
        return format(self.estimate, spec)

    def __str__(self) -> str:
        outcome = f"converged after {self.n_evals} evaluations"
        if not self.converged:
            outcome = status_line(self)
        return f"{with_error(self.estimate, self.error)} ({outcome})"

    def _number(self) -> Any:
        if np.size(self.estimate) != 1:
            raise TypeError(
                f"the integral has the shape {np.shape(self.estimate)}; use result.estimate"
            )
        return np.ravel(self.estimate)[0]


def status_of(has_converged: bool) -> Status:
    return "converged" if has_converged else "not_converged"


@dataclass(frozen=True, eq=False)
class Probability(Result):
    """The outcome of `probability`: a `Result` with the likeliest points of the event.

    Attributes
    ----------
    design_points : ndarray of shape (m, d)
        In the coordinates of X, the likeliest first. There are none if the event holds the median.
    reliability_indices : ndarray of shape (m,)
        Their distances from the origin, in standard normal coordinates.
    """

    design_points: Floats
    reliability_indices: Floats

    _repr_pretty_ = display


@dataclass(frozen=True, eq=False)
class Quantile(Result):
    """The outcome of `quantile`: a `Result` for the quantiles, which prints as a table.

    Attributes
    ----------
    q : float or ndarray
        The levels.
    shortfall, shortfall_error : float or ndarray
        The mean of f over its upper share 1 - q, or over its lower share q where q < 1/2. It does
        not have to meet the tolerance. Its error is infinite if that tail may have no mean.
    """

    q: Any
    shortfall: Any
    shortfall_error: Any

    _repr_pretty_ = display

    def __str__(self) -> str:
        columns = (
            ["level", *map(str, self.q.flat)],
            ["quantile", *map(with_error, self.estimate.flat, self.error.flat)],
            ["shortfall", *map(with_error, self.shortfall.flat, self.shortfall_error.flat)],
        )
        return "\n".join([*aligned(*columns), status_line(self)])


@dataclass(frozen=True, eq=False)
class Posterior(Result):
    """The outcome of `posterior`: a `Result` for the log evidence, which prints as a table.

    Attributes
    ----------
    log_evidence : float
        The logarithm of the density's integral; the same as `estimate`.
    mean, mean_error : ndarray of shape (d,)
        The error estimate includes that of the evidence, by which the mean is divided.
    cov, cov_error : ndarray of shape (d, d)
        The covariance does not have to meet the tolerance. The table calls a standard deviation
        unreliable if the error is half of the variance or more, as it is with a heavy tail.
    modes : ndarray of shape (m, d)
        The local maxima that were found, the one with the most mass first.
    expectation, expectation_error : float, complex, ndarray or None
        The posterior mean of `f`, if one was given.
    draws : ndarray of shape (draws, d), or None
        Equally weighted draws in random order, if any were asked for. A point may be repeated.
    effective_sample_size : float
        The number of independent draws that they are worth.
    """

    mean: Floats
    mean_error: Floats
    cov: Floats
    modes: Floats
    expectation: Any
    expectation_error: Any
    _: KW_ONLY
    cov_error: Any = math.inf
    draws: Floats | None = field(default=None, repr=False)
    effective_sample_size: float = field(default=0, repr=False)

    _repr_pretty_ = display

    @property
    def log_evidence(self) -> Any:
        """The same as `estimate`."""
        return self.estimate

    def __str__(self) -> str:
        return summary_of(self, [f"x{j + 1}" for j in range(len(self.mean))])


def summary_of(result: Posterior, names: Sequence[str]) -> str:
    """Return a table with a row for each parameter, between the evidence and the status."""
    variances = np.diag(result.cov)
    errors = np.diag(np.broadcast_to(result.cov_error, result.cov.shape))
    columns = [
        ["", *names],
        ["mean", *map(with_error, result.mean, result.mean_error)],
        ["sd", *map(deviation, variances, errors)],
    ]
    notes = []
    if result.draws is not None:
        size = result.effective_sample_size
        for name, pair in quantiles(result.draws, size).items():
            columns.append([name, *map(with_error, *pair)])
        notes = [f"{len(result.draws)} draws, with an effective sample size of {size:.0f}"]
    if len(result.modes):  # the first few, to a hundredth of a standard deviation
        pairs = zip(result.modes[:3].T, np.sqrt(np.abs(variances)) / 100, strict=True)
        columns.append(["mode", *(", ".join(rounded(x, unit) for x in xs) for xs, unit in pairs)])
    if result.expectation is not None:
        for index, value in np.ndenumerate(result.expectation):
            columns[0].append(f"f{list(index) or ''}")
            columns[1].append(with_error(value, result.expectation_error[index]))
    evidence = f"log evidence  {with_error(result.estimate, result.error)}"
    return "\n".join([evidence, *aligned(*columns), *notes, status_line(result)])
