"""What a call for many integrals returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from frolov.integration.printing import display, with_error
from frolov.support.types import Array, Floats, Ints

_SHOWN = 3  # members at each end


@dataclass(frozen=True, eq=False)
class Results:
    """The outcome of B integrals, which are its *members*. It unpacks as ``values, errors``.

    Attributes
    ----------
    estimate, error : ndarray of shape (B, ...)
        For each member, as in `Result`. One that has raised, or that was not reached before
        Ctrl-C, has the estimate NaN and an infinite error.
    converged : ndarray of bool, of shape (B,)
        Whether each member met the tolerance.
    n_evals : ndarray of int, of shape (B,)
        The number of points at which each member was evaluated.
    status : {"converged", "not_converged"}
        Whether all members met the tolerance.
    message : str
        How many did not, and the reason for the first of them.
    nodes, weights : ndarray of shape (B, N, d) and (B, N), or None
        With ``keep_rule=True``, each member's rule. A shorter rule is padded with weights of zero,
        at one of its own nodes. The weights are never logarithms, and may be negative.
    """

    estimate: Array
    error: Floats
    converged: Array
    n_evals: Ints
    status: Literal["converged", "not_converged"]
    message: str
    nodes: Floats | None = field(default=None, repr=False, kw_only=True)
    weights: Floats | None = field(default=None, repr=False, kw_only=True)
    _frames: Floats | None = field(default=None, repr=False, kw_only=True)  # for `start`

    def __iter__(self) -> Iterator[Any]:
        return iter((self.estimate, self.error))

    def __str__(self) -> str:
        def line(i: int) -> str:
            remark = "" if self.converged[i] else " (not converged)"
            return f"{i}: {with_error(self.estimate[i], self.error[i])}{remark}"

        members = range(len(self.converged))
        first, rest = members[:_SHOWN], members[_SHOWN:]
        last = ["...", *map(line, rest[-_SHOWN:])] if len(rest) > _SHOWN + 1 else map(line, rest)
        return "\n".join([*map(line, first), *last, self.message])

    _repr_pretty_ = display
