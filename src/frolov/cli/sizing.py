"""`frolov error --shift-averaged` and `--target`: the error of a Frolov rule against its size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import frolov
from frolov.cli import output

_STEPS = 10  # exact errors that a search may take, and that share the time limit
_LEAST = 2.0**-52  # of a normalized error; the weights alone may be off by half as much
_MOST = 2**40  # nodes; a forecast for more would overflow


@dataclass(frozen=True)
class Sizing:
    lattice: "frolov.Lattice"
    orders: tuple[int, ...]
    settings: dict[str, Any]  # arguments that both kinds of error take

    def averaged(self, n: float) -> float:

        lattice = self.lattice
        return frolov.shift_averaged_error(
            lattice.d, n, self.orders, lattice=lattice, **self.settings
        )

    def by_the_average(self, target: float) -> tuple[int, float]:
        """The n at which the mean over all shifts meets the target, and that mean."""
        from frolov.rkhs.shift_average import least_seconds
        from frolov.rkhs.target import needed_n

        def is_affordable(n: float) -> bool:
            return least_seconds(n, self.orders) <= max(self._seconds, 1)

        return needed_n(target, self.averaged, min(self.orders), is_affordable)

    def by_the_exact_error(
        self,
        target: float,
        rule_at: Callable[[float], "frolov.Rule"],
        space: dict[str, Any],
        start: int,
    ) -> tuple[int, float]:
        """An n from `start` on whose rule meets the target, and that rule's error."""
        from frolov.rkhs.kernel import squared_initial_error
        from frolov.rkhs.target import needed_n
        from frolov.rkhs.worst_case import forecast_seconds
        from frolov.rules.frolov import count_within_memory

        normalized = self.settings["normalized"] or space
        if target < _LEAST * (1 if normalized else squared_initial_error(self.orders)) ** 0.5:
            raise ValueError(
                "the target lies below the rounding of nodes and weights in float64, so no n is "
                "sure to meet it; raise it, or use --shift-averaged for the unrounded lattice"
            )

        def is_affordable(n: float) -> bool:
            size: float | None = min(n, _MOST)
            if n < self.lattice.determinant:  # a skewed lattice has far more than n nodes
                size = count_within_memory(self.lattice.d, n, self.lattice, None)
            name = space.get("space", "zero-boundary")
            seconds = forecast_seconds(
                int(size or _MOST), self.orders, self.settings["digits"], name
            )
            return _STEPS * seconds <= self._seconds

        def error_at(n: int) -> float:
            return frolov.worst_case_error(rule_at(n), self.orders, **space, **self.settings)

        return needed_n(target, error_at, min(self.orders), is_affordable, start)

    def warn_if_skewed(self, n: float) -> None:
        if n < self.lattice.determinant:
            output.warn(
                f"n is below the lattice's determinant, {self.lattice.determinant:.3g}, so the "
                "rule without a shift may have a much larger error and many more than n nodes"
            )

    @property
    def _seconds(self) -> float:
        """The time limit, for one thread."""
        from frolov.support.checks import thread_count

        return float(self.settings["max_seconds"] * thread_count(self.settings["workers"]))


def as_shown(n: float) -> float:
    return int(n) if n == math.floor(n) < 2**53 else n
