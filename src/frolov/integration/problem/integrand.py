"""The integrand on its domain."""

import sys
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from frolov.integration.problem.atoms import Atoms
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.hints import Breaks, checked_breaks, checked_points
from frolov.support.integrand import evaluate, require_callable
from frolov.support.types import Args, Array, Floats, Integrand, Shape

_BATCH_ROWS = 1 << 13  # enough to hide the cost of a call, and few enough to stay in the cache
_BATCH_NUMBERS = 1 << 21  # 16 MB for the points or the values of a batch


@dataclass(frozen=True)
class Problem:
    """What the user has given, and what the first look and the finders have added to it."""

    f: Integrand
    domain: Domain
    args: Args
    vectorized: bool
    log: bool
    points: Floats  # where f is singular or has a peak, by rows
    breaks: Breaks | None
    watched: bool = False  # whether breaks may be read off its operations
    is_indicator: bool = False  # whether its values are known to be 0 and 1
    shape: Shape = ()  # of one value
    keeps_rule: bool = False  # all components must then be summed with the same weights
    fault: str = ""  # why no result can be believed, if a first look has found a reason
    anchor: Floats | None = None  # one point, as a row, at which the first look got a value
    found_breaks: Breaks | None = None  # by a finder, if the user gave none
    precision: float = 0  # the relative spacing of its values, if that is coarser than float64's
    skips: bool = False  # whether the work goes on without a run that has failed
    advice: str = "on_failure='skip' goes on without such runs"  # if the call has that option
    substitute: float | None = None  # the value that such a run counts as, if the user has said so
    record: Any = None  # the `Recorded` model within f, if there is a checkpoint
    quantity: "Problem | None" = None  # in `posterior`, the function whose mean is wanted
    atoms: Atoms | None = None  # the discrete inputs that f sums over

    @classmethod
    def checked(
        cls,
        f: Integrand,
        domain: Domain,
        args: object,
        vectorized: bool,
        log: bool = False,
        points: object = None,
        breaks: object = (),
    ) -> "Problem":
        require_callable(f)
        arguments = arguments_of(args)
        hints = checked_points(points, domain.width), checked_breaks(breaks, arguments, vectorized)
        return cls(f, domain, arguments, vectorized, log, *hints, breaks is None)

    @property
    def payload(self) -> list[Any]:
        """The user's own objects, which may be large."""
        functions = [
            self.f,
            self.quantity and self.quantity.f,
            *chain(*self.domain.variable.values()),
        ]
        functions += self.breaks.functions if self.breaks else ()
        law = self.domain.law
        return [self.args, *filter(callable, functions), *(law.marginals.values() if law else ())]

    @property
    def searched(self) -> int:
        """The number of components with mass of their own. Any later ones are factors of them."""
        return self.components

    @property
    def judged(self) -> int:
        """The number of components that have to meet the tolerance. They come first."""
        return self.components

    @cached_property
    def components(self) -> int:
        return int(np.prod(self.shape))

    @property
    def zero(self) -> float:
        """The value of an integrand without mass."""
        return -np.inf if self.log else 0.0

    @property
    def batch_size(self) -> int:
        """The most points for one call. Those with few coordinates need half of the cache."""
        rows = _BATCH_ROWS * (2 if self.domain.d <= 3 else 1)
        return min(max(_BATCH_NUMBERS // max(self.components, self.domain.d), 8), rows)

    def call(self, x: Floats) -> Array:
        """Return the integrand's own values, without any Jacobian."""
        self.prepare(x)
        return evaluate(self.f, x, self.args, self.vectorized)

    def prepare(self, x: Floats) -> None:
        """Tell a checkpoint of a whole batch, so that it can make the runs side by side.

        A function of one point would show it only one point at a time.
        """
        if self.record and not self.vectorized:
            self.record.prepare(self.atoms.expanded(x) if self.atoms else np.asarray(x))

    @property
    def is_a_sum(self) -> bool:
        """Whether no coordinate is left beside the discrete inputs."""
        return bool(self.atoms and self.domain.normal and not self.domain.normal[1].any())

    @property
    def runs(self) -> int:
        """The runs of the user's function that each point takes."""
        return len(self.atoms.masses) if self.atoms else 1

    def runs_for(self, points: int) -> int:
        """Return the runs of the user's function in the whole call, after so many points."""
        return points * self.runs + (self.atoms.earlier_runs if self.atoms else 0)

    def failed(self) -> Array:
        """Return what stands for a value that the user's function did not give."""
        return np.full(self.shape, np.nan)

    def missing(self, points: int) -> Array:
        """Return NaN for so many points, by point and component."""
        return np.full((points, self.components), np.nan)

    def may_call(self, x: Floats) -> Array:
        """Return where f may be called: anywhere but at the user's singular points."""
        allowed = np.ones(len(x), bool)
        for point in self.points:
            rows = np.flatnonzero(x[:, 0] == point[0])  # few points get past this coordinate
            allowed[rows] &= (x[rows] != point).any(axis=1)
        return allowed

    def undefined(self, raw: Array) -> Array:
        """Return where a value is NaN or infinite. A logarithm may be -inf."""
        if self.log:
            return np.asarray(~(raw.real < np.inf) | ~np.isfinite(raw.imag))
        return ~np.isfinite(raw)

    def lacks_a_value(self, raw: Array) -> Array:
        """Return for each point whether any component is undefined."""
        return np.asarray(self.undefined(raw).any(axis=1))

    def log_sizes(self, raw: Array) -> Floats:
        """Return log|f| from the integrand's own values, and NaN where they are undefined."""
        return np.where(self.undefined(raw), np.nan, raw.real if self.log else np.log(np.abs(raw)))


def arguments_of(args: object) -> Args:
    """Return them as a tuple. A lone argument may come without one.

    Dask's futures become their values, since the caller's process evaluates too.
    """
    distributed = sys.modules.get("distributed")
    futures = distributed and distributed.futures_of(args)
    if futures:
        args = futures[0].client.gather(args)
    return tuple(args) if isinstance(args, tuple | list) else (args,)
