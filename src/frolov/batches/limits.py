"""Limits that are functions of earlier coordinates, as a change of variable in the integrand."""

from typing import Any, NamedTuple

import numpy as np

from frolov.integration.problem.mistakes import takes
from frolov.support.types import Args, Floats, Integrand, Mapped


class Between(NamedTuple):
    """The integrand on a box. A coordinate with such a limit is a share of its interval there.

    If its other limit is infinite, it is the offset from the function.
    """

    f: Integrand
    pairs: dict[int, tuple[Any, Any]]  # by coordinate
    log: bool

    @classmethod
    def boxed(cls, f: Integrand, a: Any, b: Any, log: bool) -> tuple[Any, Any, Any]:
        """Return an integrand and limits that are numbers."""
        sides = [side if isinstance(side, list | tuple) else [side] for side in (a, b)]
        if not any(map(callable, [*sides[0], *sides[1]])):
            return f, a, b
        ends = np.column_stack(np.broadcast_arrays(*(np.fromiter(side, object) for side in sides)))
        pairs = {j: tuple(pair) for j, pair in enumerate(ends) if any(map(callable, pair))}
        for j, pair in pairs.items():
            if any(map(np.ndim, pair)):
                raise ValueError("beside a function, the other limit is a function or one number")
            ends[j] = [0 if callable(end) else end for end in pair] if _is_endless(pair) else (0, 1)
        a, b = (np.stack(np.broadcast_arrays(*side), axis=-1) for side in ends.T)
        return cls(f, pairs, log), a, b

    def __call__(self, t: Floats, *data: Any) -> Any:
        x, slopes = self.mapped(t, *data)
        values = np.asarray(self.f(x, *data)).T
        return (values + np.log(slopes.T) if self.log else values * slopes.T).T

    def mapped(self, t: Floats, *data: Any) -> Mapped:
        """Return the user's points and the Jacobian, by member and point."""
        x, slopes = t.copy(), np.ones(t.shape[:2])
        for j, pair in self.pairs.items():
            low, high = (_limit_at(end, x[..., :j], data) for end in pair)
            if _is_endless(pair):
                x[..., j] += low if callable(pair[0]) else high
            else:
                x[..., j], slopes = low + (high - low) * t[..., j], slopes * (high - low)
        return x, slopes


def _is_endless(pair: tuple[Any, Any]) -> bool:
    return np.inf in pair or -np.inf in pair


def _limit_at(limit: Any, earlier: Floats, data: Args) -> Any:
    """One that needs no data gets rows of points, as in `integrate`, so x[:, 0] is a coordinate."""
    if not callable(limit):
        return limit
    if takes(limit, 1) is False:
        return np.broadcast_to(limit(earlier, *data), earlier.shape[:2])
    return np.resize(limit(np.concatenate(earlier)), earlier.shape[:2])
