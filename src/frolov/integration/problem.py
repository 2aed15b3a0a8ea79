"""The integrand on its domain, as a real array times a scale that cannot overflow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.domain import Domain, Points
from frolov.support.integrand import evaluate, require_same_shape
from frolov.support.types import Array, Floats, Integrand

_BATCH_ROWS = 1 << 13
_BATCH_NUMBERS = 1 << 21


class Values(NamedTuple):
    """What the integrand gave for a batch of points, one column for each component."""

    raw: Array  # real or complex; logarithms if the problem is in logarithms
    calls: int


@dataclass(frozen=True)
class Problem:
    f: Integrand
    domain: Domain
    args: tuple[Any, ...]
    vectorized: bool
    log: bool
    shape: tuple[int, ...] = ()  # of one value

    @cached_property
    def components(self) -> int:
        return int(np.prod(self.shape))

    @property
    def zero(self) -> float:
        """The value of an integrand without mass."""
        return -np.inf if self.log else 0.0

    @property
    def batch_size(self) -> int:
        rows = _BATCH_ROWS * (2 if self.domain.d <= 3 else 1)
        return min(max(_BATCH_NUMBERS // max(self.components, self.domain.d), 8), rows)

    def call(self, x: Floats) -> Array:
        """The integrand's own values. Overflows are ours to judge, so NumPy keeps quiet."""
        with np.errstate(all="ignore"):
            if self.vectorized:
                return evaluate(self.f, x, self.args)
            return evaluate(self._one_point, x, (), vectorized=False)

    def _one_point(self, point: Floats) -> Any:
        try:
            return self.f(point, *self.args)
        except (OverflowError, ZeroDivisionError):  # how Python's floats say inf or NaN
            return np.full(self.shape, np.nan)

    def values(self, points: Points) -> Values:
        """The integrand is not called at points that weigh nothing."""
        live = np.full(len(points.x), points.factor != 0)
        if points.log_factor is not None:
            live = live & (points.log_factor > (-1e100 if self.log else -2000))
        calls = int(np.count_nonzero(live))
        if not calls:
            return Values(np.full((len(live), self.components), self.zero), 0)
        raw = self.call(points.x if calls == len(live) else points.x[live])
        require_same_shape(self.shape, raw.shape[1:])
        raw = raw.reshape(calls, self.components)
        if calls == len(live):
            return Values(raw, calls)
        padded = np.full((len(live), self.components), self.zero, raw.dtype)
        padded[live] = raw
        return Values(padded, calls)

    def undefined(self, raw: Array) -> Array:
        """Where a value is NaN or infinite. A logarithm may be -inf."""
        if self.log:
            return np.asarray(~(raw.real < np.inf) | ~np.isfinite(raw.imag))
        return ~np.isfinite(raw)

    def scaled(self, raw: Array, points: Points) -> tuple[Array, Floats]:
        """The values times the points' factors, as array·exp(shift), a shift to a column."""
        log_factor, shift = points.log_factor, np.zeros(raw.shape[1])
        if self.log:
            logs = raw if log_factor is None else raw + log_factor[:, None]
            shift = np.maximum(logs.real.max(axis=0), -np.finfo(float).max)
            raw = np.exp(logs - shift)
        elif log_factor is not None:  # in halves, since the factor alone may be out of range
            half = np.exp(np.minimum(log_factor / 2, 700))[:, None]
            raw = raw * half * half
        return raw * np.reshape(points.factor, (-1, 1)), shift

    def log_sizes(self, y: Floats) -> Values:
        """log|f| with the charts' Jacobian at points of the line; NaN where f is undefined."""
        parts, calls = [], 0
        for start in range(0, len(y), self.batch_size):
            points = self.domain.from_line(y[start : start + self.batch_size].copy())
            raw, count = self.values(points)
            sizes = raw.real if self.log else np.log(np.abs(raw))
            sizes = sizes + (np.log(np.abs(points.factor)) + points.log_factor)[:, None]
            parts.append(np.where(self.undefined(raw), np.nan, sizes))
            calls += count
        return Values(np.concatenate(parts), calls)
