"""Quantiles of both tails from a density alone, for a distribution whose own are slow or rough.

The density, on the line of a chart, is a Chebyshev series on each of many panels. A quantile is a
root of the series' integral, with the mass counted from the nearer tail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from frolov.integration.maps import charts
from frolov.support.types import Floats

_NODES = chebyshev.chebpts1(14)
_ANALYSIS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_RESOLVED = 2e-14  # the last coefficients, against the first; a logarithm adds its own rounding
_STEEPEST = 2.0  # the change of log density within a panel; Newton's method then needs six steps
_NEWTON_STEPS, _HALVINGS, _MOST_SPLIT = 6, 40, 1024  # more rough panels at once are noise
_NEGLIGIBLE = -260.0  # a log density, below which lies less mass than any node stands for
_REACH = math.log(1e100)
_WHOLE = 1e-10  # by which the mass may differ from 1


@dataclass(frozen=True, eq=False)
class _Chart:
    support: tuple[float, float]
    middle: float
    scale: float

    def __call__(self, y: Floats) -> tuple[Floats, Floats]:
        """The points, and the logarithm of dx/dy."""
        if np.isfinite(self.support).any():
            return charts.from_line(y, *self.support)[:2]
        return self.middle + self.scale * np.sinh(y), np.log(self.scale * np.cosh(y))

    def inverse(self, x: Floats) -> Floats:
        if np.isfinite(self.support).any():
            return charts.to_line(x, *self.support)
        return np.asarray(np.arcsinh((x - self.middle) / self.scale))


class Panels:
    """In order from one end of the support."""

    def __init__(self, chart: _Chart, ends: Floats, density: Floats) -> None:
        """By side and panel; and by degree and panel, in a variable from -1 to 1."""
        self.chart, self.ends, self.density = chart, ends, density
        self.integral = chebyshev.chebint(density, lbnd=-1)
        self.before = np.cumsum([0, *self.integral.sum(axis=0)])

    def quantile(self, q: Floats) -> Floats:
        before, integral = self.before, self.integral
        panel = np.searchsorted(before[1:-1], q)
        wanted, density, integral = q - before[panel], self.density[:, panel], integral[:, panel]
        s = np.clip(2 * wanted / integral.sum(axis=0) - 1, -1, 1)
        for _ in range(_NEWTON_STEPS):
            excess = chebyshev.chebval(s, integral, False) - wanted
            s = np.clip(s - np.nan_to_num(excess / chebyshev.chebval(s, density, False)), -1, 1)
        start, stop = self.ends[:, panel]
        end = self.chart.support[int(self.ends[0, 0] > self.ends[1, 0])]
        # The table ends where float64 does, and a heavy tail must be seen to go on from there.
        return np.where(
            (panel == 0) & math.isinf(end), end, self.chart(start + (stop - start) * (s + 1) / 2)[0]
        )

    def mass(self, x: Floats) -> Floats:
        y, (starts, stops) = self.chart.inverse(x), self.ends
        outward = np.sign(stops[0] - starts[0])
        panel = np.searchsorted(outward * stops[:-1], outward * y)
        s = np.clip(2 * (y - starts[panel]) / (stops - starts)[panel] - 1, -1, 1)
        within = chebyshev.chebval(s, self.integral[:, panel], False)
        return np.asarray(self.before[panel] + np.maximum(within, 0))


def tails_of(
    log_density: Callable[[Floats], Floats], support: tuple[float, float], bulk: Floats
) -> tuple[Panels, Panels] | None:
    """From below and from above; None if the density does not add up to 1.

    `bulk` holds the median between two points about a standard deviation from it.
    """
    chart = _Chart(support, bulk[1], (bulk[2] - bulk[0]) / 2)
    low, middle, high = chart.inverse(bulk)
    edges = middle + (high - low) * np.sinh(np.linspace(-12, 12, 193))
    edges = np.unique(np.clip(edges, -_REACH, _REACH))
    waiting, panels, series = np.array([edges[:-1], edges[1:]]), [], []
    for halvings in range(_HALVINGS + 1):
        half = np.diff(waiting, axis=0) / 2
        x, logs = chart(waiting[0] + half * (_NODES[:, None] + 1))
        inside = (support[0] < x) & (x < support[1])
        logs = np.where(inside, logs + log_density(np.where(inside, x, bulk[1])), -np.inf)
        logs = np.where(logs < np.inf, logs, -np.inf)
        coefficients, top = _ANALYSIS @ np.exp(logs) * half, logs.max(axis=0)
        blur = np.spacing(np.abs(x).max(axis=0)) / np.abs(x[-1] - x[0])  # of the points themselves
        noise = _RESOLVED * (1 + np.abs(top)) + 4 * blur
        rough = np.abs(coefficients[-2:]).sum(axis=0) > noise * coefficients[0]
        split = (rough | (np.ptp(logs, axis=0) > _STEEPEST)) & (top > _NEGLIGIBLE) & (noise < 1)
        split &= halvings < _HALVINGS and np.count_nonzero(split) < _MOST_SPLIT
        kept = ~split & (coefficients[0] > 0)
        panels.append(waiting[:, kept])
        series.append(coefficients[:, kept])
        if not split.any():
            break
        start, stop = waiting[:, split]
        waiting = np.hstack([[start, (start + stop) / 2], [(start + stop) / 2, stop]])

    order = np.argsort(np.hstack(panels)[0])
    ends, density = np.hstack(panels)[:, order], np.hstack(series)[:, order]
    total = chebyshev.chebint(density, lbnd=-1).sum()
    if not abs(total - 1) < _WHOLE:
        return None
    mirrored = density[:, ::-1] * (-1.0) ** np.arange(len(density))[:, None]
    return Panels(chart, ends, density / total), Panels(chart, ends[::-1, ::-1], mirrored / total)
