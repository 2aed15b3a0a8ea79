"""Quantiles of both tails from a density alone, for a distribution whose own are slow or rough.

The density, on the line of a chart, is a Chebyshev series on each of many panels. A quantile is a
root of the series' integral, with the mass counted from the nearer tail.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from frolov.integration.maps import charts
from frolov.support.types import Floats, Function, Mapped

Quantiles = tuple[Function, Function]  # of the mass below a point, and of the mass above it

_NODES = chebyshev.chebpts1(14)
_ANALYSIS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_RESOLVED = 2e-14  # the last coefficients, against the first; a logarithm adds its own rounding
_STEEPEST, _NEWTON_STEPS = 2, 6  # the change of log density in a panel, and the steps that it needs
_HALVINGS, _MOST_SPLIT = 40, 1024  # more rough panels at once are noise
_NEGLIGIBLE = -260.0  # a log density, below which lies less mass than any node stands for
_WHOLE = 1e-10  # by which the mass may differ from 1
_FIRST_EDGES = np.sinh(np.linspace(-12, 12, 193))  # in widths of the bulk, from the median


class _Chart(NamedTuple):
    """A map from the line onto the support. Onto the whole line it grows as fast as exp does."""

    support: Floats
    middle: float
    scale: float

    def __call__(self, y: Floats) -> Mapped:
        """Return the points, and the logarithm of dx/dy."""
        if np.isfinite(self.support).any():
            return charts.from_line(y, *self.support)[:2]
        return self.middle + self.scale * np.sinh(y), np.log(self.scale * np.cosh(y))


class _Quantile:
    """The point with a given mass between it and one end of the support."""

    def __init__(self, chart: _Chart, end: float, edges: Floats, density: Floats) -> None:
        """The panels are in their order from that end.

        `edges` is by side and panel. `density` is by degree and panel, in s from -1 to 1.
        """
        self.chart, self.end, self.edges, self.density = chart, end, edges, density
        self.integral = chebyshev.chebint(density, lbnd=-1)
        self.before = np.cumsum([0, *self.integral.sum(axis=0)])

    def __call__(self, q: Floats) -> Floats:
        panel = np.searchsorted(self.before[1:-1], q)
        wanted = q - self.before[panel]
        density, integral = self.density[:, panel], self.integral[:, panel]
        s = np.clip(2 * wanted / integral.sum(axis=0) - 1, -1, 1)
        for _ in range(_NEWTON_STEPS):
            excess = chebyshev.chebval(s, integral, False) - wanted
            s = np.clip(s - np.nan_to_num(excess / chebyshev.chebval(s, density, False)), -1, 1)
        start, stop = self.edges[:, panel]
        x = self.chart(start + (stop - start) * (s + 1) / 2)[0]
        # The panels end where float64 does, and a heavy tail must be seen to go on from there.
        return np.where((panel == 0) & np.isinf(self.end), self.end, x)


def quantiles_from_density(
    log_density: Function, support: Floats, bulk: Floats
) -> Quantiles | None:
    """Return the quantiles of both tails, or None if the density does not add up to 1.

    A panel is halved until its series has converged, and the density is nearly level on it.
    `bulk` holds the median between two points about a standard deviation from it.
    """
    chart = _Chart(support, bulk[1], (bulk[2] - bulk[0]) / 2)
    if np.isfinite(support).any():
        low, middle, high = charts.to_line(bulk, *support)
    else:
        low, middle, high = np.arcsinh((bulk - chart.middle) / chart.scale)
    edges = middle + (high - low) * _FIRST_EDGES
    edges = np.unique(edges.clip(-charts.LOG_FARTHEST, charts.LOG_FARTHEST))
    waiting, panels, series = np.array([edges[:-1], edges[1:]]), [], []
    for halvings in range(_HALVINGS + 1):
        half = np.diff(waiting, axis=0) / 2
        x, logs = chart(waiting[0] + half * (_NODES[:, None] + 1))
        inside = (support[0] < x) & (x < support[1])
        logs = logs + log_density(np.where(inside, x, bulk[1]))
        logs = np.where(inside & (logs < np.inf), logs, -np.inf)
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
    return (
        _Quantile(chart, support[0], ends, density / total),
        _Quantile(chart, support[1], ends[::-1, ::-1], mirrored / total),
    )
