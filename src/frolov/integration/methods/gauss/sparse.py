"""Dimension-adaptive sparse grids of Gauss rules, after Gerstner and Griebel (Computing 71, 2003).

A step adds the blocks that promise the most for each node. What the last half of the nodes has
added, without any cancellation, is the measure of what is still missing.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from frolov.integration.core.axes import variables
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import Sample, joined, on_grid
from frolov.integration.methods.estimate import EPS, tie_breakers
from frolov.integration.methods.gauss import blocks
from frolov.integration.methods.gauss.blocks import Blocks
from frolov.integration.methods.gauss.grid import MOST_NUMBERS, Fit, Grid
from frolov.integration.methods.method import Job
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats

_FEWEST_DIMENSIONS = 3  # below, a tensor grid was always ahead
_MOST_DIMENSIONS = 100  # above, the pairs of coordinates alone outweigh a pilot
_MOST_ENTRIES = 1 << 25  # nodes times coordinates, which take two bytes each
_GROWTH = 0.3  # of the nodes in a step: every step passes over all of them
_SMALL = 512  # nodes that take less time than the bookkeeping of a step
_BLIND = 0.1  # the share of a step for the smallest blocks, whatever they promise
_SQUARE = 0.1  # a block's integral is at least about this times its top coefficient's square
_RATES = 0.1, 3.0  # the least and the most power of n by which the blocks are taken to fall
_MARGIN = 1.5  # without it, 1 in 300 of 3,400 grids on smooth integrands fell short, by up to this
_SMOOTH = 0.5  # the least power of n by which the blocks must fall for their sum to be believed
# On a smooth integrand Gauss's rules are this far ahead of their interpolant. Across a kink the
# changes of the integral are as large as the residual's tenth, and small ones are luck.
_AHEAD = 1 / 100
_ROUNDED = 100 * EPS
_CHECK_WORK = 1 << 26  # nodes times points, about 30 ms
_CHUNK, _POINTS = 256, 512  # nodes and points in a part of the basis, which stays in the cache


class _State(NamedTuple):
    blocks: Blocks
    nodes: Array  # their numbers in each coordinate
    sample: Sample
    anchored: Array  # in units of `unit`
    unit: Floats
    sums: Floats  # see `blocks.block_sums`; in the fit's units
    queue: Floats = np.empty(0)  # see `blocks.neighbours`; the most promising first
    costs: Floats = np.empty(0)  # the nodes of the queue, up to each of its blocks


@dataclass(frozen=True)
class Sparse(Grid):
    state: _State | None = None

    @classmethod
    def suits(cls, d: int, budget: int) -> bool:
        """A smaller budget is too small to share with regression."""
        return _FEWEST_DIMENSIONS <= d <= _MOST_DIMENSIONS and 64 * d <= budget

    @cached_property
    def _tables(self) -> tuple[Array, ...]:
        return tuple(map(np.array, zip(*map(blocks.tables, self.axes), strict=True)))

    def _step(self, job: Job, room: int) -> int:
        if self.state is None:
            return 2 * len(self.axes) + 1 if room > 2 * len(self.axes) else 0
        count = self._chosen(job, self.state, room)
        return int(self.state.costs[count - 1]) if count else 0

    def _chosen(self, job: Job, state: _State, room: int) -> int:
        """How many blocks of the queue the next step adds."""
        n, d = state.nodes.shape
        room = min(room, min(MOST_NUMBERS // 2 // job.problem.components, _MOST_ENTRIES // d) - n)
        wanted = max(_GROWTH * n, min(n, _SMALL), min(16 * d, job.workers.budget / 16))
        if room < wanted / 8:
            return 0
        wanted = room if room < 1.5 * wanted else wanted
        return int(
            min(state.costs.searchsorted(wanted) + 1, state.costs.searchsorted(room, "right"))
        )

    def _refined(self, job: Job, room: int) -> Self:
        old, d = self.state, len(self.axes)
        if old is None:
            grid, done = Blocks.centre(d).with_more(np.zeros(d, int), np.arange(d)), 0
        else:
            bases, axes = old.queue[: self._chosen(job, old, room), :2].T.astype(int)
            grid, done = old.blocks.with_more(bases, axes), len(old.blocks.levels)
        nodes = np.empty((grid.starts[-1] - grid.starts[done], d), np.uint16)
        blocks.number_nodes(grid.levels[done:], grid.starts[done:], nodes)
        edges, weights, tops = self._tables
        sample = on_grid(
            job.problem,
            self.transform,
            job.workers,
            lambda start, stop: partial(_looked_up, edges, nodes[start:stop]),
            len(nodes),
        )
        if old is not None:
            nodes, sample = np.vstack([old.nodes, nodes]), joined([old.sample, sample])

        unit = np.ldexp(1.0, np.frexp(np.abs(sample.values).max(axis=0))[1] - 1)
        anchored = sample.values / unit
        columns = anchored.view(float)
        blocks.anchor(
            grid.levels, grid.below, grid.starts * columns.shape[1], columns.ravel(), False
        )
        sums = np.zeros((3, len(grid.levels) - done, columns.shape[1]))
        blocks.block_sums(
            grid.levels[done:], grid.starts[done:], nodes, weights, tops, columns, sums
        )
        sums = sums.view(anchored.dtype) * unit
        if old is not None:
            sums = np.hstack([Sample(old.sums, old.sample.shift).in_units(sample.shift), sums])
        fit, state = _judged(_State(grid, nodes, sample, anchored, unit, sums))
        written_out = partial(_written_out, grid, nodes, edges, weights)
        rule = kept.of_grid(job.problem, self.transform, written_out, sample.filled)
        return replace(self._with_fit(job, fit, rule), state=state)

    def _interpolant(self, edges: Floats) -> Array:
        assert self.state is not None
        grid, nodes, _, anchored, unit, *_ = self.state
        factors, z = _combination(grid), variables(self.axes, edges)
        rows = np.flatnonzero(factors)
        nodes, columns = nodes[rows], (anchored[rows] * factors[rows, None]).view(float)

        highest, parts = grid.levels.max(axis=0), []
        offsets = np.cumsum([0, *blocks.FIRSTS[highest + 1]])
        coordinates = list(zip(self.axes, highest.tolist(), pairwise(offsets), strict=True))
        for points in np.array_split(z, -(-z.shape[1] // _POINTS), axis=1):
            table = np.empty((offsets[-1], points.shape[1]))
            for (axis, level, (start, stop)), variable in zip(coordinates, points, strict=True):
                blocks.lagrange(axis, variable, level, table[start:stop])
            parts.append(_combined(nodes, columns, table, offsets).T)
        return np.asarray(np.ascontiguousarray(np.vstack(parts)).view(anchored.dtype) * unit)

    def _degrees(self) -> tuple[int, ...]:
        assert self.state is not None
        return tuple(blocks.ORDERS[level] for level in self.state.blocks.levels.max(axis=0))

    def _affordable_check(self, fit: Fit) -> float:
        return _CHECK_WORK / fit.n / (1 + len(fit.value) / 16)


def _combination(grid: Blocks) -> Floats:
    """By node, the factors of the combination technique: most blocks cancel against those above."""
    by_block = np.ones((len(grid.levels), 1))
    blocks.difference(grid.levels, grid.below, by_block, True)
    return np.repeat(by_block, np.diff(grid.starts))


def _written_out(
    grid: Blocks, nodes: Array, edges: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    products = _combination(grid) * _looked_up(weights, nodes).prod(axis=1)
    blocks.anchor(grid.levels, grid.below, grid.starts, products, True)
    return _looked_up(edges, nodes), products


def _combined(nodes: Array, columns: Floats, table: Floats, offsets: Array) -> Floats:
    """By column and point. Many columns share the basis, through a product of matrices."""
    points, many = table.shape[1], columns.shape[1] > 4
    work, total = np.ones((nodes.shape[1] + 1, points)), np.zeros((columns.shape[1], points))
    basis, step = np.empty((_CHUNK, points)), _CHUNK if many else _CHUNK**2
    for start in range(0, len(nodes), step):
        checkpoint()
        part, values = nodes[start : start + step], columns[start : start + step]
        if many:
            blocks.basis(part, table, offsets, work, values[:0], basis)
            total += values.T @ basis[: len(part)]
        else:
            blocks.basis(part, table, offsets, work, values, total)
    return total


def _looked_up(table: Floats, nodes: Array) -> Floats:
    return np.asarray(table.take(nodes + np.arange(len(table)) * table.shape[1]))


def _judged(state: _State) -> tuple[Fit, _State]:
    grid, unit = state.blocks, state.unit
    n, d = state.nodes.shape
    gains = state.sums[0] / unit  # what each block adds to the integral
    blocks.difference(grid.levels, grid.below, gains.view(float), False)
    value, sizes = gains[::-1].sum(axis=0), np.abs(gains)
    tops = np.hypot(*np.abs(state.sums[1:] / unit))
    norm = np.sqrt(np.abs(value) ** 2 + (tops[1:] ** 2).sum(axis=0))
    ends = _guard_axes(grid, tops, sizes)

    # By chance or by symmetry a block may add nothing, and yet lead to others that do.
    promise = np.fmax(((sizes + _SQUARE * tops**2 / norm) / norm), EPS**2).max(axis=1)
    promise[0] = promise[1 : d + 1].sum()
    queue = np.empty((min(len(sizes) * d, _MOST_ENTRIES // 16), 4))
    queue = queue[: blocks.neighbours(grid.levels, grid.below, grid.above, np.log(promise), queue)]

    starts = np.searchsorted(grid.starts[:-2], [n / 8, n / 4, n / 2])
    since_eighth, since_quarter, since_half = (sizes[start:].sum(axis=0) for start in starts)
    rate = np.clip(np.fmax(np.log2(since_eighth / since_half) / 2, 0), *_RATES)
    rounded = since_half <= EPS * norm * (len(sizes) + 8)
    rate = np.where(rounded, _RATES[1], rate)
    capped = sizes[grid.levels.max(axis=1) == len(blocks.ORDERS) - 1].sum(axis=0)
    missing = np.maximum(since_half / np.minimum(2**rate - 1, 1), since_quarter / 3)
    missing = np.maximum(missing, np.exp(queue[:, 3]).sum() * norm * (rate < _RATES[1]))
    unfinished = sizes[ends].sum(axis=0) + 4 * capped
    # Blocks that were chosen by rounding errors say little of what the interpolant misses.
    recent = starts[0 if rounded.all() and n > _SMALL * d else 2]
    error, residual = _MARGIN * (missing + unfinished), np.hypot.reduce(tops[recent:], axis=0)
    smooth = (rate >= _SMOOTH) & (n >= 4 * d * d) & (error <= np.maximum(residual, _ROUNDED * norm))
    rough = np.minimum(error * error / residual / _AHEAD, residual)
    error = np.where(smooth, np.fmax(error, rough), np.fmax(error, residual)) * unit
    absolute = np.maximum(np.abs(value), 0.7 * norm) * unit  # the weights' signs forbid a sum
    fit = Fit(
        n, value * unit, absolute, norm * unit, state.sample.shift, residual * unit, error, smooth
    )
    queue = _in_order(queue)
    return fit, state._replace(queue=queue, costs=queue[:, 2].cumsum())


def _guard_axes(grid: Blocks, tops: Floats, sizes: Floats) -> Array:
    """Raise the size of the last block on each axis to what its coefficients' decay predicts.

    A faint kink across an axis gives sizes of random sign, and a small one would end the axis.
    Returns those blocks.
    """
    ends, levels, halves = found = np.empty((3, grid.levels.shape[1]), int)
    blocks.axis_ends(grid.above, found)
    predicted = tops[ends] * np.fmin(tops[ends] / tops[halves], 1) ** 2
    sizes[ends] = np.maximum(sizes[ends], np.where(levels[:, None] > 2, predicted, 0))
    return np.asarray(ends)


def _in_order(queue: Floats) -> Floats:
    """By promise for each node; but in every stretch, a share goes to the smallest blocks."""
    places = np.full(len(queue), np.inf)
    for key, share in (
        (np.log(queue[:, 2] * tie_breakers(len(queue))) - queue[:, 3], 1 - _BLIND),
        (queue[:, 2], _BLIND),
    ):
        order = key.argsort(kind="stable")
        places[order] = np.minimum(places[order], queue[order, 2].cumsum() / share)
    return queue[places.argsort(kind="stable")]
