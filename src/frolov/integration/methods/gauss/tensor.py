"""Products of Gauss rules, whose order in each coordinate follows its coefficients' decay."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple, Self

import numpy as np

from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import on_grid
from frolov.integration.methods.estimate import EPS, worst_ratio
from frolov.integration.methods.gauss.axes import PLATEAU, Axis, Rule, decay, rule, variables
from frolov.integration.methods.gauss.grid import MOST_NUMBERS, Fit, Grid
from frolov.integration.methods.method import Job
from frolov.integration.methods.tolerance import Tolerance
from frolov.support.types import Array, Floats

_MOST_DIMENSIONS = 7  # above, a sparse grid was always ahead
_FIRST_ORDERS = {1: 32, 2: 12, 3: 6, 4: 4}  # a check costs more than these grids; above, 3
_GROWTH = 4  # of the nodes in a step, unless the least step is half as large
_FEWEST_ORDER = 5  # for two pairs of coefficients past the mean, which show a decay
_GEOMETRIC = 1  # the least power of the order by which a smooth integrand's residual falls
_STALL = 10  # a change this much above what the decay predicts comes from something else
_CHEAP = 128  # a smaller grid is refined until its residual alone meets the tolerance
_CHECK_WORK = 1 << 29  # multiplications, about 30 ms


class _Spectrum(NamedTuple):
    """The interpolant's coefficients, and by coordinate and component what they say."""

    coefficients: Array  # by component and degrees, in units of `unit`
    unit: Floats
    moments: Array  # the coefficients of the degrees 0 and 1, in the fit's units
    tails: Floats  # the norm of those of the highest degrees, in the fit's units
    ratios: Floats  # their decay from one degree to the next
    smooth: Array

    @property
    def orders(self) -> tuple[int, ...]:
        return self.coefficients.shape[1:]

    def predicted(self, orders: Sequence[int]) -> Floats:
        """The error of rules of these orders, which is about the coefficient of degree 2n."""
        have, want = np.array([self.orders, orders], float)[:, :, None]
        return np.asarray(
            self.tails
            * np.where(self.smooth, self.ratios ** (2 * want - have + 2), (have / want) ** 2)
        )


@dataclass(frozen=True)
class Tensor(Grid):
    spectrum: _Spectrum | None = None
    compared: bool = False  # with a grid before
    rate: float = math.inf  # the power of n by which the residual has fallen since that one
    tolerance: Tolerance | None = None

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        return d <= _MOST_DIMENSIONS and 2 * _FEWEST_ORDER**d <= budget

    def resumed(self, job: Job) -> Self:
        return replace(super().resumed(job), tolerance=job.tolerance)

    @property
    def _least_certified(self) -> float:
        """Only a second grid shows the error from a weak singularity at a face."""
        return super()._least_certified if self.compared else 1

    def _step(self, job: Job, room: int) -> int:
        orders = self._next_orders(job, room)
        return math.prod(orders) if orders else 0

    def _next_orders(self, job: Job, room: int) -> tuple[int, ...]:
        d, most = len(self.axes), min(room, MOST_NUMBERS // job.problem.components)
        if self.fit is None:
            most = min(most, max(job.workers.budget // 8, _FEWEST_ORDER**d))
            first = min(_FIRST_ORDERS.get(d, 3), int(max(most + 0.5, 0) ** (1 / d)))
            return (first,) * d if first > 2 else ()
        fitting = _up_to(most, self._wishes)
        if not fitting:
            return ()
        least = math.prod(fitting[0])
        # Leave room for a last, small step, which vouches for this grid.
        leading = _up_to(room / (1 + least / self.fit.n), fitting)
        if not leading:
            return fitting[-1]
        return _up_to(max(_GROWTH * self.fit.n, 2 * least), leading)[-1]

    def _refined(self, job: Job, room: int) -> Self:
        orders = self._next_orders(job, room)
        rules, n = list(map(rule, self.axes, orders)), math.prod(orders)
        edges = [r.edges for r in rules]
        values, shift, *_, filled = on_grid(
            job.problem, self.transform, job.workers, lambda *rows: partial(_nodes, edges, *rows), n
        )
        absolute = np.abs(values)
        unit = np.ldexp(1.0, np.frexp(absolute.max(axis=0))[1] - 1)
        coefficients = values / unit
        for r in rules:  # each product moves the coordinate that it has done to the end
            coefficients = coefficients.reshape(len(r.weights), -1).T @ r.analysis.T
            absolute = r.weights @ absolute.reshape(len(r.weights), -1)
        spectrum, norm = _analysed(coefficients.reshape(-1, *orders), unit)
        fit = Fit(n, spectrum.moments[0], absolute, norm, shift, *self._errors(spectrum, shift))
        recipe = kept.of_grid(job.problem, self.transform, partial(_written_out, rules), filled)
        grid = replace(self, fit=fit, spectrum=spectrum, rule=recipe)
        if self.fit and min(self._degrees()) >= 2 * _FEWEST_ORDER:
            fall = np.log(self._own.relative(self.fit.residual)) - np.log(
                grid._own.relative(fit.residual)
            )
            grid = replace(grid, rate=float(np.nan_to_num(fall) / math.log(n / self.fit.n)))
        return replace(grid, compared=self.fit is not None, tolerance=job.tolerance)

    def _errors(self, now: _Spectrum, shift: Floats) -> tuple[Floats, Floats, Floats, Array]:
        """With the error of the grid before: its distance, and what the decay predicts."""
        residual, before = np.hypot.reduce(now.tails, axis=0), self.spectrum
        if before is None or self.fit is None:
            smooth = np.asarray(now.smooth.all(axis=0) & (min(now.orders) >= 2 * _FEWEST_ORDER))
            typical = np.fmin(now.predicted(now.orders).sum(axis=0), residual)
            return residual, np.where(smooth, 1, 4) * residual, typical, smooth
        # Two integrals can agree by luck; their first moments then still differ.
        changes = np.abs(now.moments - before.moments * np.exp(self.fit.shift - shift))
        change = np.maximum(changes[0], changes[1:].max(axis=0) / 2)
        grown = np.greater(now.orders, before.orders)
        predicted = np.where(grown[:, None], now.predicted(before.orders), now.tails).sum(axis=0)
        # A kink's error falls like 1/n², so a small step shows a small part of it.
        stride = min(
            new / old - 1 for new, old in zip(now.orders, before.orders, strict=True) if new > old
        )
        error = np.maximum(max(2, 0.7 / stride) * change, predicted)
        believed = min(now.orders) >= _FEWEST_ORDER and math.prod(now.orders) >= _CHEAP
        steady = change <= _STALL * predicted + PLATEAU * now.unit
        smooth = steady & np.all(now.smooth | (now.tails <= error / 8), axis=0)
        gain = np.fmin(now.predicted(now.orders).sum(axis=0) / predicted, 1)
        typical = change * np.where(steady, gain, 0.5)
        if min(now.orders) < _FEWEST_ORDER:  # no decay is known, but for that down to the change
            ratio = np.fmin(change / np.abs(now.moments[1:]).max(axis=0), 0.1)
            typical = change * ratio ** (1 / min(before.orders))
        return (
            residual,
            np.where(believed & smooth, error, np.maximum(error, residual)),
            typical,
            smooth,
        )

    @cached_property
    def _wishes(self) -> list[tuple[int, ...]]:
        """The least next orders; then higher ones where the error is largest, to the tolerance."""
        assert self.fit and self.spectrum and self.tolerance
        fit, spectrum, own, have = self.fit, self.spectrum, self._own, self.spectrum.orders
        goal = max(own.score / self.tolerance.excess(own) / 4 / len(have), EPS / 100)
        relative = np.nan_to_num(spectrum.tails / fit.absolute)
        worst = np.arange(len(have)), relative.argmax(axis=1)
        tails, ratios, smooth = (
            a[worst].tolist() for a in (relative, spectrum.ratios, spectrum.smooth)
        )

        def error(j: int, order: int) -> float:
            if order >= min(2 * have[j], self.axes[j].value):
                return 0
            power = ratios[j] ** (2 * order - have[j] + 2) if smooth[j] else (have[j] / order) ** 2
            return float(tails[j] * power)

        # A coordinate may stay as it is if even its interpolation error does not matter.
        small = max(goal, max(error(j, n) for j, n in enumerate(have)) / 100, 2 * PLATEAU)
        settled = [
            n >= _FEWEST_ORDER and tail <= small for n, tail in zip(have, tails, strict=True)
        ]
        orders = [
            n if done and not all(settled) else min(n + max(n // 8, 1), axis.value)
            for n, done, axis in zip(have, settled, self.axes, strict=True)
        ]
        if any(
            new == old and not done for new, old, done in zip(orders, have, settled, strict=True)
        ):
            return []
        if self.surprised:  # the decay cannot say where to look
            orders = [min(n + n // 2, axis.value) for n, axis in zip(have, self.axes, strict=True)]
        wishes, errors = [tuple(orders)], [error(j, n) for j, n in enumerate(orders)]
        while max(errors) > goal and math.prod(orders) <= MOST_NUMBERS and min(have) > 3:
            j = errors.index(max(errors))
            orders[j] += 1
            errors[j] = error(j, orders[j])
            wishes.append(tuple(orders))
        return [wish for wish in wishes if wish != have]

    def _extrapolated(self, fit: Fit, excess: float, room: int) -> tuple[float, float] | None:
        spectrum, d = self.spectrum, len(self.axes)
        if spectrum is None or not (self.compared or min(spectrum.orders) >= _FEWEST_ORDER):
            return None
        own = self._own
        ahead = own.score / max(own.relative(own.typical), EPS)  # the next grid reports this error
        least = math.prod(self._wishes[0]) if self._wishes else math.inf
        scale = max(min(room / 1.3, MOST_NUMBERS / len(fit.value)) / fit.n, 1) ** (1 / d)
        # One grid alone cannot tell a rough integrand from one that it has yet to resolve.
        if (
            (fit.smooth.all() and self.rate * d > _GEOMETRIC)
            or min(spectrum.orders) < _FEWEST_ORDER
            or not self.compared
        ):
            # The digits grow like the orders; under Hermite's rule, often like their root only.
            power = 0.6 if Axis.HERMITE in self.axes else 1
            size = np.abs(spectrum.moments[1:]).max(axis=0) + fit.residual
            digits = -math.log(min(max(worst_ratio(fit.typical, size), EPS), 0.1))
            wanted = (1 + max(math.log(4 * min(excess, 1e30) / ahead), 0) / digits) ** (1 / power)
            gain = math.exp(min(digits * (scale**power - 1), 50))
        else:
            wanted, gain = min(excess, 1e30) ** 0.5, scale**2
        needed = least * wanted**d * (1.3 if wanted > 1 else 1)
        return (needed if needed * len(fit.value) <= MOST_NUMBERS else math.inf), gain

    def _interpolant(self, edges: Floats) -> Array:
        """The polynomials of the last coordinates go through one product of matrices."""
        assert self.spectrum is not None
        coefficients, orders = self.spectrum.coefficients, self.spectrum.orders
        z = variables(self.axes, edges)
        tables = [
            axis.polynomials(row, n) for axis, row, n in zip(self.axes, z, orders, strict=True)
        ]
        count = len(coefficients)
        split = min(
            range(len(orders)), key=lambda j: count * math.prod(orders[:j]) + math.prod(orders[j:])
        )
        flat, parts = coefficients.reshape(-1, math.prod(orders[split:])), []
        step = max((1 << 19) // max(flat.shape), 16)
        for start in range(0, z.shape[1], step):
            chunk = [table[:, start : start + step] for table in tables]
            values = flat @ reduce(_outer, chunk[split:])
            if split:
                values = values.reshape(count, -1, values.shape[1])
                values = np.einsum("cap,ap->cp", values, reduce(_outer, chunk[:split]))
            parts.append(values.T)
        return np.asarray(np.concatenate(parts) * self.spectrum.unit)

    def _degrees(self) -> tuple[int, ...]:
        return self.spectrum.orders if self.spectrum else ()

    def _affordable_check(self, fit: Fit) -> float:
        return _CHECK_WORK / fit.n / len(fit.value)

    def _is_check_due(self, fit: Fit) -> bool:
        return len(fit.value) == 1 or fit.n >= 8 * self.checked_at


def _up_to(nodes: float, growing: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    return growing[: bisect_right(growing, nodes, key=math.prod)]


def _nodes(edges: list[Floats], start: int, stop: int) -> Floats:
    nodes, run = np.empty((stop - start, len(edges))), 1
    for j in reversed(range(len(edges))):
        first, last = start // run, (stop - 1) // run
        column = edges[j][np.arange(first, last + 1) % len(edges[j])]
        if run * len(column) > 4 * len(nodes):
            column = column[np.arange(start, stop) // run - first]
        else:
            column = column.repeat(run)[start - first * run :][: len(nodes)]
        nodes[:, j] = column
        run *= len(edges[j])
    return nodes


def _written_out(rules: list[Rule]) -> tuple[Floats, Floats]:
    weights = np.ravel(reduce(np.multiply.outer, [r.weights for r in rules]))
    return _nodes([r.edges for r in rules], 0, len(weights)), weights


def _outer(first: Floats, second: Floats) -> Floats:
    return (first[:, None] * second).reshape(-1, first.shape[-1])


def _analysed(coefficients: Array, unit: Floats) -> tuple[_Spectrum, Floats]:
    """The spectrum, and the interpolant's root mean square."""
    count, *orders = coefficients.shape
    flat = coefficients.reshape(count, -1)
    moments = flat[:, [0, *(math.prod(orders[j + 1 :]) for j in range(len(orders)))]].T * unit
    energy, rows = np.abs(flat) ** 2, []
    norm = np.sqrt(energy.sum(axis=1))
    for n in orders:
        energy = energy.reshape(count, n, -1)
        rows.append(decay(energy.sum(axis=2), norm))
        energy = energy.sum(axis=1)
    tails, ratios, smooth = map(np.array, zip(*rows, strict=True))
    return _Spectrum(coefficients, unit, moments, tails * unit, ratios, smooth), norm * unit
