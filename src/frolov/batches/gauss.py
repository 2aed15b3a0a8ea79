"""A ladder of Gauss grids on finite boxes.

A member is finished once two grids agree, the last coefficients of its interpolant are small and
have shrunk, and that interpolant explains some further points, among them the faces and corners.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from frolov.batches.block import Block
from frolov.batches.domains import Boxes
from frolov.batches.sheet import Rules, Sums
from frolov.integration.methods.adaptive.forest import gap_for
from frolov.integration.methods.adaptive.survey import EXPLAINED
from frolov.integration.methods.estimate import NOISE
from frolov.integration.methods.gauss.axes import Axis, rule
from frolov.support.types import Array, Floats, Ints

_ORDERS = 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181
_FEWEST_NODES, _MOST_NODES = 64, 1 << 18  # of a grid
_CHECK = 32  # points, roughly
_AT_ONCE = 1 << 18  # values
_MARGIN = 2  # over the difference between two grids


class Unfinished(NamedTuple):
    """By member, what the last grid has seen."""

    rows: Ints
    shift: Floats
    peak: Floats  # the edges of the largest value
    spread: Floats  # the mean size over the largest
    order: int


def by_gauss_grids(block: Block, rows: Ints) -> Unfinished:
    """Finish those members that it can."""
    d, shape = block.d, (len(rows), block.members.components)
    before, residuals, shift = np.full(shape, np.inf), np.zeros(shape), np.zeros(shape)
    peak, spread = np.full((len(rows), d), 0.5), np.ones(len(rows))
    going, last = np.arange(len(rows)), 0
    for order in (n for n in _ORDERS if _FEWEST_NODES <= n**d <= _MOST_NODES):
        if not len(going := going[block.left(rows[going]) >= order**d]):
            break
        edges, weights = _grid(order, d)
        parts = min(math.ceil(len(going) * len(edges) * shape[1] / _AT_ONCE), len(going))
        for some in np.array_split(going, parts):
            images = _boxes(block, rows[some]).at_edges(edges)
            terms, units = block.terms(rows[some], images)
            sizes, residual = np.abs(terms), _residual(terms, order, d)
            value, absolute = weights @ terms, weights @ sizes
            gap = np.abs(value - before[some] * np.exp(shift[some] - units))
            sums = Sums(value, _MARGIN * gap + residual, absolute, units)
            noise = NOISE / EXPLAINED * block.goal.rounding(sums)
            sums.error[residual <= noise] = _MARGIN * gap[residual <= noise]
            has_shrunk = residual <= noise + residuals[some] * np.exp(shift[some] - units)
            is_done = block.goal.are_finished(sums) & has_shrunk.all(axis=1)
            if is_done.any():
                slack = EXPLAINED * (d * order * residual + noise)[is_done]
                given = rows[some[is_done]], terms[is_done], units[is_done], order, slack
                sums.error[is_done] += _unexplained(block, *given)
                is_done &= block.goal.are_finished(sums)
                rules = []
                if block.goal.keeps_rule:
                    rules = [Rules(rows[some], images.x, np.exp(images.log_factor) * weights)]
                block.finish(rows[some[is_done]], sums.rows(is_done), rules)
            before = before.astype(np.result_type(before, value), copy=False)
            before[some], residuals[some], shift[some] = value, residual, units
            if not is_done.all():
                peak[some] = edges[sizes[..., 0].argmax(axis=1)]
                spread[some] = absolute[:, 0] / sizes[..., 0].max(axis=1)
        last = order
        going = going[~block.sheet.is_done[rows[going]] & np.isfinite(before[going]).all(axis=1)]
    rest = ~block.sheet.is_done[rows]
    return Unfinished(rows[rest], shift[rest], peak[rest], spread[rest], last)


def _boxes(block: Block, rows: Ints) -> Boxes:
    assert isinstance(block.members.domain, Boxes)
    return block.members.domain.rows(rows)


def _tensor(edges: Floats, weights: Floats, d: int) -> tuple[Floats, Floats]:
    points = np.stack(np.meshgrid(*[edges] * d, indexing="ij"), axis=-1).reshape(-1, d)
    return points, reduce(np.multiply.outer, [weights] * d).ravel()


def _grid(order: int, d: int) -> tuple[Floats, Floats]:
    return _tensor(*rule(Axis.LEGENDRE, order)[:2], d)


def _along(matrix: Floats, terms: Array, after: int) -> Array:
    """Apply it to one axis of each member's grid. `after` counts the entries of the later axes."""
    if after == 1:
        return np.asarray((terms.reshape(-1, matrix.shape[1]) @ matrix.T)[..., None])
    return np.asarray(matrix @ terms.reshape(-1, matrix.shape[1], after))


def _residual(terms: Array, order: int, d: int) -> Floats:
    """The size of the last coefficients along each axis, integrated over the other axes."""
    (count, _, components), total = terms.shape, np.zeros(terms.shape[::2])
    last = rule(Axis.LEGENDRE, order).analysis[-max(order // 8, 2) :]
    others = _grid(order, d - 1)[1] if d > 1 else np.ones(1)
    for axis in range(d):
        coefficients = _along(last, terms, order ** (d - 1 - axis) * components)
        total += others @ np.abs(coefficients).max(axis=1).reshape(count, -1, components)
    return total


def _unexplained(
    block: Block, rows: Ints, terms: Array, shift: Floats, order: int, slack: Floats
) -> Floats:
    """The mass of what the interpolant misses on a random grid that goes up to the faces."""
    d, own, gap = block.d, rule(Axis.LEGENDRE, order), gap_for(block.goal.tolerance.rtol)
    inner = max(round(_CHECK ** (1 / d)) - 2, 1)
    u = (np.arange(inner) + block.rng(1).uniform(0.1, 0.9, inner)) / inner
    line, strip = np.array([gap, *(u - np.rint(u)), -gap]), 2 * own.edges[0]
    edges, weights = _tensor(line, np.array([strip, *[1 / inner] * inner, strip]), d)
    basis = Axis.LEGENDRE.polynomials(Axis.LEGENDRE.variable(line), order).T @ own.analysis
    fitted, components = terms, terms.shape[2]
    for axis in range(d):
        fitted = _along(basis, fitted, order ** (d - 1 - axis) * components)
    found = block.terms(rows, _boxes(block, rows).at_edges(edges), shift)[0]
    misfits = np.abs(found - fitted.reshape(found.shape))
    return np.asarray(weights @ np.where(misfits <= slack[:, None], 0, misfits))
