"""What a call for many integrals returns."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from frolov.integration.calls.settings import assembled
from frolov.integration.methods.estimate import Term
from frolov.integration.printing import display, with_error
from frolov.integration.result import Estimated, Gradient, Result, Status, Step, status_of
from frolov.support.types import Array, Floats, Ints

_SHOWN = 3  # members at each end


@dataclass(frozen=True, eq=False)
class Results(Estimated):
    """The outcome of B integrals, which are its *members*. It unpacks as ``values, errors``.

    ``results[i]`` is a member's `Result`, and a slice or a mask gives `Results` again. NumPy takes
    it for its estimates. A batch of boxes may have several axes in place of B.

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
    gradient : Gradient or None
        From ``box_probability(..., gradient=True)``.
    """

    estimate: Array
    error: Floats
    converged: Array
    n_evals: Ints
    status: Status
    message: str
    _: KW_ONLY
    nodes: Floats | None = field(default=None, repr=False)
    weights: Floats | None = field(default=None, repr=False)
    _frames: Floats | None = field(default=None, repr=False)  # for `start`
    gradient: Gradient | None = field(default=None, repr=False)
    # By member: its method, and why it has not converged.
    _notes: Array | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.converged)

    def __getitem__(self, index: Any) -> "Result | Results":
        arrays = {name: a[index] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        arrays["gradient"] = self.gradient and Gradient(*(part[index] for part in self.gradient))
        converged = arrays.pop("converged")
        status = status_of(converged.all())
        if converged.ndim:
            message = f"{converged.sum()} of these {converged.size} members converged"
            return Results(converged=converged, status=status, message=message, **arrays)
        method, reason = arrays.pop("_notes", ("", self.message))
        step = Step(int(arrays["n_evals"]), arrays["estimate"], arrays["error"], method)
        message = "the tolerance is met" if converged else reason
        kept: dict[str, Any] = {name: arrays.get(name) for name in ("nodes", "weights", "gradient")}
        return replace(assembled((step,), {Term.RULE: 1}, message, converged), **kept)

    def __str__(self) -> str:
        def line(flat: int) -> str:
            i = np.unravel_index(flat, self.converged.shape)
            remark = "" if self.converged[i] else " (not converged)"
            return (
                f"{', '.join(map(str, i))}: {with_error(self.estimate[i], self.error[i])}{remark}"
            )

        members = range(self.converged.size)
        first, rest = members[:_SHOWN], members[_SHOWN:]
        last = ["...", *map(line, rest[-_SHOWN:])] if len(rest) > _SHOWN + 1 else map(line, rest)
        return "\n".join([*map(line, first), *last, self.message])

    _repr_pretty_ = display
