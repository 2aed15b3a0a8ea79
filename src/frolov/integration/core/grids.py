"""Products of Gauss rules, whose order in each coordinate follows its coefficients' decay."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from frolov.integration.core.axes import (
    EPS,
    PLATEAU,
    Axes,
    Axis,
    GaussRule,
    columns,
    decay,
    rule,
    variables,
)
from frolov.integration.core.check import PEAK_WIDTHS
from frolov.support.jit import compiled, inlined
from frolov.support.types import Array, Floats, Ints, Orders

FEWEST_ORDER = 5  # for two pairs of coefficients past the mean, which show a decay
_LEAST_ORDER = 3  # its coefficients show no decay yet
_FIRST_ORDERS = {1: 32, 2: 12, 3: 6, 4: 4}  # by dimension; a check costs more than these grids
_MARGIN = 4  # by which a grid aims below its goal, since a further grid costs more than that
_NEGLIGIBLE = 100  # an error that is so many times below another does not matter
_GROWTH = 4  # of the nodes in a step, unless the least step is half as large
_STALL = 10  # a change this much above what the decay predicts comes from something else
_CHEAP = 128  # a smaller grid is refined until its residual alone meets the tolerance
_AT_ONCE = 1 << 19  # numbers that an interpolation works on

# What a grid says of one integral and component:
# absolute   ∫|f|, and `norm` is the root mean square
# residual   what its highest coefficients say that the interpolant misses
# error      if their decay is believed
# is_smooth  whether they decay fast enough for that
FIT = columns("absolute norm residual error", flags="is_smooth")
# Along one coordinate: the norm of the highest coefficients, and their decay by degree.
_SPECTRUM = columns("tail ratio", flags="is_smooth")


class Ladder(NamedTuple):
    """By member, what its latest grid has shown. It changes in place."""

    axes: Axes
    orders: Ints  # by coordinate; 0 before the first grid
    fits: Array  # by component
    spectra: Array  # by component and coordinate
    moments: Array  # by component: the integral, and then the coefficients of degree 1

    @classmethod
    def of(cls, axes: Axes, count: int, components: int) -> "Ladder":
        shape = count, components, len(axes)
        tables = np.zeros(shape[:2], FIT), np.zeros(shape, _SPECTRUM)
        moments = np.zeros((count, components, 1 + len(axes)))
        return cls(axes, np.zeros(shape[::2], np.int64), *tables, moments)

    def climb(self, rows: Ints, orders: Orders, values: Array) -> Array:
        """Take the next grid's values, by row, component and node. Returns their coefficients."""
        rules = list(map(rule, self.axes, orders))
        coefficients = analysed(rules, values)
        self.fits["absolute"][rows] = np.abs(values) @ weights(rules)
        _assess(*self[1:], rows, np.array(orders), coefficients, np.empty(max(orders)))
        return coefficients

    def next_orders(self, rows: Ints, goals: Floats, rooms: Floats, is_blind: bool = False) -> Ints:
        """By row, the orders of the next grid; 0 if none fits.

        `goals` are the errors that are allowed, against ∫|f|, and `rooms` the most nodes.
        If it `is_blind`, a check has failed, and the decay cannot say where to look.
        """
        found = np.zeros((len(rows), len(self.axes)), np.int64)
        highest = np.array([axis.value for axis in self.axes])
        _choose(self.orders, self.fits, self.spectra, highest, rows, goals, rooms, is_blind, found)
        return found


def first_orders(axes: Axes, most: float) -> Orders:
    """Empty if no grid of at most so many nodes is worth while."""
    d, least = len(axes), PEAK_WIDTHS * (Axis.CHEBYSHEV in axes)
    order = min(max(_FIRST_ORDERS.get(d, _LEAST_ORDER), least), int(max(most + 0.5, 0) ** (1 / d)))
    return (order,) * d * (order >= _LEAST_ORDER)


def grid(axes: Axes, orders: Sequence[int]) -> Floats:
    """The edges of its nodes."""
    columns = np.meshgrid(
        *(own.edges for own in map(rule, axes, orders)), indexing="ij", copy=False
    )
    return np.stack(columns, axis=-1).reshape(-1, len(axes))


def weights(rules: Iterable[GaussRule]) -> Floats:
    return np.ravel(reduce(np.multiply.outer, [own.weights for own in rules], np.ones(1)))


def analysed(rules: Sequence[GaussRule], values: Array) -> Array:
    """Return the interpolant's coefficients, for values whose last axis runs over a grid."""
    for own in rules[::-1]:  # each product moves the coordinate that it has done to the front
        coefficients = values.reshape(-1, len(own.edges)) @ own.analysis.T
        coefficients = coefficients.reshape(*values.shape[:-1], -1, len(own.analysis)).mT
        values = coefficients.reshape(*values.shape[:-1], -1)
    return np.ascontiguousarray(values)


def polynomials(axes: Axes, orders: Sequence[int], edges: Floats) -> list[Floats]:
    """By coordinate, degree and point."""
    return list(map(Axis.polynomials, axes, variables(axes, edges), orders))


def interpolant(axes: Axes, orders: Sequence[int], coefficients: Array, edges: Floats) -> Array:
    """By row, component and point."""
    return combined(polynomials(axes, orders, edges), coefficients)


def combined(tables: Sequence[Floats], coefficients: Array) -> Array:
    """The same, from each coordinate's polynomials by degree and point.

    The last coordinates go through one product of matrices.
    """
    orders = [len(table) for table in tables]
    count = coefficients.size // math.prod(orders)
    split = min(
        range(len(tables)), key=lambda j: count * math.prod(orders[:j]) + math.prod(orders[j:])
    )
    flat, parts = coefficients.reshape(-1, math.prod(orders[split:])), []
    for start in range(0, tables[0].shape[1], step := max(_AT_ONCE // max(flat.shape), 16)):
        chunk = [table[:, start : start + step] for table in tables]
        values = flat @ reduce(_outer, chunk[split:])
        if split:
            values = values.reshape(count, -1, values.shape[1])
            values = np.einsum("cap,ap->cp", values, reduce(_outer, chunk[:split]))
        parts.append(values)
    return np.hstack(parts).reshape(*coefficients.shape[:2], -1)


def _outer(first: Floats, second: Floats) -> Floats:
    return (first[:, None] * second).reshape(-1, first.shape[-1])


@inlined
def _product(orders: Ints) -> float:
    size = 1.0
    for order in orders:
        size *= order
    return size


@inlined
def _predicted(spectrum: Any, have: int, order: int) -> float:
    """The error of a rule of this order, which is about the coefficient of twice that degree."""
    share = (
        spectrum.ratio ** (2.0 * order - have + 2) if spectrum.is_smooth else (have / order) ** 2
    )
    return float(spectrum.tail * share)


@compiled
def _assess(
    earlier: Ints,
    fits: Array,
    spectra: Array,
    moments: Array,
    rows: Ints,
    orders: Ints,
    coefficients: Array,
    energy: Floats,
) -> None:
    """Fill in the spectra and the fits. `energy` is room for the squares by degree."""
    for row, m in enumerate(rows):
        for c in range(coefficients.shape[1]):
            own, fit, unit = coefficients[row, c], fits[m, c], 1e-300  # so that no square overflows
            for coefficient in own:
                unit = max(unit, abs(coefficient))
            # Two integrals can agree by luck; their first moments then still differ.
            change, moments[m, c, 0], stride = abs(own[0] - moments[m, c, 0]), own[0], len(own)
            fit.residual = 0.0
            for j, order in enumerate(orders):
                stride, squares = stride // order, 0.0
                for k in range(order):
                    energy[k] = 0
                    for start in range(k * stride, len(own), order * stride):
                        for i in range(start, start + stride):
                            energy[k] += (abs(own[i]) * (1 / unit)) ** 2
                    squares += energy[k]
                spectrum, fit.norm = spectra[m, c, j], math.sqrt(squares) * unit
                tail, spectrum.ratio, spectrum.is_smooth = decay(energy[:order], math.sqrt(squares))
                spectrum.tail, fit.residual = tail * unit, math.hypot(fit.residual, tail * unit)
                change = max(change, abs(own[stride] - moments[m, c, 1 + j]) / 2)
                moments[m, c, 1 + j] = own[stride]
            _set_error(fit, spectra[m, c], earlier[m], orders, change, unit)
        for j, order in enumerate(orders):
            earlier[m, j] = order


@inlined
def _set_error(
    fit: Any, spectra: Array, before: Ints, now: Ints, change: float, unit: float
) -> None:
    """A grid's error is taken to be that of the grid before it.

    That one is known from the `change` between the two, and from what the decay predicts for it.
    """
    predicted = 0.0
    growth, least, least_before = math.inf, now[0], before[0]
    for j, spectrum in enumerate(spectra):
        least, least_before = min(least, now[j]), min(least_before, before[j])
        if now[j] > before[j] > 0:
            growth = min(growth, now[j] / before[j] - 1)
        predicted += (
            _predicted(spectrum, now[j], before[j]) if now[j] > before[j] > 0 else spectrum.tail
        )
    # A kink's error falls like 1/n², so a small step shows a small part of it.
    error = max(max(2, 0.7 / growth) * change, predicted) if least_before else 0.0
    is_steady = change <= _STALL * predicted + PLATEAU * unit
    is_smooth = is_steady if least_before else least >= 2 * FEWEST_ORDER
    for spectrum in spectra:
        is_smooth &= spectrum.is_smooth or spectrum.tail <= error / 8
    fit.is_smooth = is_smooth
    if not least_before:
        fit.error = (1 if is_smooth else 4) * fit.residual
        return
    is_believed = is_smooth and least >= FEWEST_ORDER and _product(now) >= _CHEAP
    fit.error = error if is_believed else max(error, fit.residual)


@inlined
def _left_at(fits: Array, spectra: Array, j: int, have: int, order: int) -> tuple[float, float]:
    """Against ∫|f|: the largest tail along a coordinate, and its error at a higher order."""
    tail = error = 0.0
    for c, fit in enumerate(fits):
        if spectra[c, j].tail > tail * fit.absolute:
            tail = spectra[c, j].tail / fit.absolute
            error = _predicted(spectra[c, j], have, order) / fit.absolute
    return tail, error


@compiled
def _choose(
    orders: Ints,
    fits: Array,
    spectra: Array,
    highest: Ints,
    rows: Ints,
    goals: Floats,
    rooms: Floats,
    is_blind: bool,
    found: Ints,
) -> None:
    """By row, the next orders, or 0.

    Every coordinate that matters grows by an eighth. Then the order with the largest predicted
    error is raised, until the errors meet the goal, or the grid has grown as far as one step may.
    """
    d = len(highest)
    for row, m in enumerate(rows):
        have, wish, goal = orders[m], found[row], max(goals[row] / _MARGIN / d, EPS / _NEGLIGIBLE)
        # A coordinate may stay as it is if even its interpolation error does not matter.
        small, lowest = max(goal, 2 * PLATEAU), have[0]
        for j in range(d):
            error = _left_at(fits[m], spectra[m], j, have[j], have[j])[1]
            small, lowest = max(small, error / _NEGLIGIBLE), min(lowest, have[j])
        is_stuck, count = False, 0
        for j in range(d):
            wish[j] = have[j] < FEWEST_ORDER or _left_at(fits[m], spectra[m], j, 1, 1)[0] > small
            count += wish[j]
            is_stuck = is_stuck or wish[j] * have[j] == highest[j]
        for j in range(d):
            more = have[j] // 2 if is_blind else max(have[j] // 8, 1) * (wish[j] or not count)
            wish[j] = min(have[j] + more, highest[j])

        # Room is left for a last, small step, which vouches for this grid.
        size, nodes = _product(wish), _product(have)
        most = min(rooms[row] / (1 + size / nodes), max(_GROWTH * nodes, 2 * size))
        most = most if size <= most else rooms[row]
        while lowest > _LEAST_ORDER:
            worst, largest = -1, goal
            for j in range(d):
                error = _left_at(fits[m], spectra[m], j, have[j], wish[j])[1]
                if error > largest and wish[j] < min(2 * have[j], highest[j]):
                    worst, largest = j, error
            if worst < 0 or _product(wish) * (1 + 1 / wish[worst]) > most:
                break
            wish[worst] += 1
        for j in range(d if is_stuck or not nodes < size <= rooms[row] else 0):
            wish[j] = 0
