"""Dimension-adaptive sparse grids of Gauss rules, after Gerstner and Griebel (Computing 71, 2003).

A *block* has a level for each coordinate. It is the tensor product of the differences between the
interpolant of that level and the one below, and the grid's interpolant is the sum of its blocks. A
step adds the blocks that promise the most for each node. What the last half of the nodes has added,
without any cancellation, is the measure of what is still missing.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import NamedTuple, Self

import numpy as np

from frolov.integration.core import grids
from frolov.integration.core.axes import EPS, NOISE, Axis, GaussRule, rule, variables
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import Sample, joined
from frolov.integration.methods.estimate import tie_breakers
from frolov.integration.methods.gauss.grid import MOST_NUMBERS, Grid
from frolov.integration.methods.method import Job
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats, Ints

Levels = tuple[int, ...]

# By level. They are odd, so that all rules share their centre, and grow by two or by a quarter.
_ORDERS = sorted({int(1.25**k) | 1 for k in range(22)})
_GROWTH = 1 / 3  # of the nodes in a step
_SMALL = 512  # nodes that take less time than the bookkeeping of a step
_BLIND = 0.1  # the share of a step for the smallest blocks, whatever they promise
# On a smooth integrand Gauss's rules are this far ahead of their interpolant. Across a kink the
# changes of the integral are as large as the residual's tenth, and small ones are luck.
_AHEAD = 1 / 100
_MOST_NODES = 1 << 20  # their bookkeeping takes some seconds
_BY_BLOCKS = 8  # times as long takes an interpolant that comes in many small blocks


class _Block(NamedTuple):
    rows: Ints  # of its nodes, with those of the blocks below it
    coefficients: Array  # by component, and by the degrees in the coordinates that it varies
    norm: Floats  # of those, by component


@dataclass(frozen=True)
class Sparse(Grid):
    nodes: Mapping[bytes, int] | None = None  # the row of each node, by its edges
    sample: Sample | None = None
    blocks: Mapping[Levels, _Block] | None = None  # in the order in which they were added
    queue: tuple[Levels, ...] = ()  # the blocks that may come next, the most promising first

    def _step(self, job: Job, room: int) -> int:
        return sum(map(_new_nodes, self._chosen(job, room)))

    def _chosen(self, job: Job, room: int) -> list[Levels]:
        d, n, centre = len(self.axes), len(self.nodes or ()), (0,) * len(self.axes)
        if not n:
            return [centre, *(_moved(centre, j, 1) for j in range(d))] if room > 2 * d else []
        most = min(MOST_NUMBERS // max(d, job.problem.components), _MOST_NODES)
        room = min(room, most - n)
        wanted = max(_GROWTH * n, min(2 * n, _SMALL, job.workers.budget / 8))
        costs = np.cumsum([*map(_new_nodes, self.queue)])
        count = min(costs.searchsorted(wanted) + 1, costs.searchsorted(room, "right"))
        return list(self.queue[: count * (8 * room > wanted)])

    def _refined(self, job: Job, room: int) -> Self:
        nodes, rows, d = dict(self.nodes or {}), {}, len(self.axes)
        for levels in self._chosen(job, room):
            own = self._rules(levels)
            edges = np.full((*(len(each.edges) for each in own.values()), d), 0.5)
            for j, column in zip(own, np.ix_(*(each.edges for each in own.values())), strict=True):
                edges[..., j] = column
            keys = edges.view(f"V{8 * d}").ravel().tolist()
            rows[levels] = np.array([nodes.setdefault(key, len(nodes)) for key in keys])
        edges = np.frombuffer(b"".join(nodes)).reshape(-1, d)
        fresh = edges[len(self.nodes or ()) :]
        sample = job.on_grid(self.transform, fresh)
        blocks = dict(self.blocks or {})
        if self.sample and np.any(
            (sample := joined([self.sample, sample])).shift > self.sample.shift
        ):
            rows = {levels: block.rows for levels, block in blocks.items()} | rows  # in new units
        blocks |= {levels: self._block(levels, own, sample) for levels, own in rows.items()}

        def recipe() -> kept.Parts:
            total = np.zeros(len(edges))
            for levels, block in blocks.items():
                factors = (each.weights for each in self._rules(levels).values())
                total[block.rows] += np.ravel(reduce(np.multiply.outer, factors, np.ones(1)))
            return kept.of_grid(edges, total, sample.filled)

        value, fit, queue = _assessed(blocks, sample, {*self.queue, *_neighbours(rows, blocks)})
        self = self._with_fit(job, len(edges), value, sample.shift, fit, recipe)
        return replace(self, nodes=nodes, sample=sample, blocks=blocks, queue=queue)

    def _rules(self, levels: Levels) -> dict[int, GaussRule]:
        return {j: _difference(self.axes[j], level) for j, level in enumerate(levels) if level}

    def _block(self, levels: Levels, rows: Ints, sample: Sample) -> _Block:
        """A difference has no constant, so the centre's value is taken off before it can round."""
        values = sample.values[rows] - sample.values[0] * any(levels)
        for own in self._rules(levels).values():  # each product moves its coordinate to the end
            values = values.reshape(len(own.edges), -1).T @ own.analysis.T
        values = values.reshape(len(sample.shift), -1)
        return _Block(rows, values, np.hypot.reduce(np.abs(values), axis=1))

    def _interpolant(self, edges: Floats) -> Array:
        assert self.blocks
        tables = list(
            map(Axis.polynomials, self.axes, variables(self.axes, edges), self._degrees())
        )
        total = 0
        for levels, block in self.blocks.items():
            checkpoint()
            own = [tables[j][: _ORDERS[level]] for j, level in enumerate(levels) if level]
            total = total + grids.combined(own or [tables[0][:1]], block.coefficients[None])[0].T
        return np.asarray(total)

    def _degrees(self) -> tuple[int, ...]:
        return tuple(_ORDERS[max(levels)] for levels in zip(*self.blocks or (), strict=True))

    def _work(self) -> float:
        return _BY_BLOCKS * self._own.n * len(self.fit)


@cache
def _difference(axis: Axis, level: int) -> GaussRule:
    """The rule of this level less the one below, on the nodes of both."""
    upper, lower = rule(axis, _ORDERS[level]), rule(axis, _ORDERS[level - 1])
    edges, places = np.unique(np.append(upper.edges, lower.edges), return_inverse=True)
    analysis, size = np.zeros((len(upper.edges), len(edges))), len(upper.edges)
    analysis[:, places[:size]] = upper.analysis
    analysis[: len(lower.edges), places[size:]] -= lower.analysis
    return GaussRule(edges, analysis[0], analysis)


def _new_nodes(levels: Levels) -> int:
    return math.prod(_ORDERS[level] - 1 for level in levels if level)


def _moved(levels: Levels, j: int, step: int) -> Levels:
    return (*levels[:j], levels[j] + step, *levels[j + 1 :])


def _below(levels: Levels) -> dict[int, Levels]:
    return {j: _moved(levels, j, -1) for j, level in enumerate(levels) if level}


def _neighbours(added: Mapping[Levels, Ints], blocks: Mapping[Levels, _Block]) -> Iterator[Levels]:
    """The blocks above these that have all the blocks below them."""
    for levels in added:
        below = _below(levels).values()
        for j, level in enumerate(levels):
            if level + 1 < len(_ORDERS) and all(_moved(each, j, 1) in blocks for each in below):
                yield _moved(levels, j, 1)


def _assessed(
    blocks: Mapping[Levels, _Block], sample: Sample, candidates: set[Levels]
) -> tuple[Array, Array, tuple[Levels, ...]]:
    """The grid's integral and its fit, and the candidates in the order of their promise."""
    gains = np.array([block.coefficients[:, 0] for block in blocks.values()])
    norms, sizes = np.array([block.norm for block in blocks.values()]), np.abs(gains)
    value, n, d = gains[::-1].sum(axis=0), len(sample.values), len(next(iter(blocks)))
    norm = np.hypot(np.abs(value), np.hypot.reduce(norms[1:], axis=0))
    # By chance or by symmetry a block may add nothing, and yet lead to others that do. A Gauss rule
    # has twice its interpolant's degree, so the square of the norm tells what to expect of it.
    shares = np.fmax(sizes / norm + _BLIND * (norms / norm) ** 2, EPS**2).max(axis=1)
    promise = dict(zip(blocks, np.append(shares[1 : d + 1].sum(), shares[1:]), strict=True))
    queue = sorted(candidates - blocks.keys())
    predicted = np.array([_predicted(levels, promise) for levels in queue])

    ends = np.cumsum([*map(_new_nodes, blocks)])
    eighth, quarter, half = np.searchsorted(ends[:-1], [n / 8, n / 4, n / 2]).clip(1)
    since_half, noise = sizes[half:].sum(axis=0), NOISE * EPS * norm
    fall = np.fmax(np.sqrt(sizes[eighth:].sum(axis=0) / since_half), 1.1)  # as the nodes double
    # The rest is a geometric series, but no less than the last two doublings let one expect.
    error = np.maximum(since_half / np.minimum(fall - 1, 1), sizes[quarter:].sum(axis=0) / 3)
    # What the next blocks promise counts too, unless the integrand has been fitted exactly.
    residual = np.hypot.reduce(norms[half:], axis=0)
    error = 2 * np.maximum(error, predicted.sum() * norm * (residual > noise))
    # With d² nodes it has tried the more promising half of the pairs of coordinates.
    is_smooth = (fall**2 >= 2) & (n >= d * d) & (error <= residual) | (error <= noise)
    rough = np.minimum(error * error / residual / _AHEAD, residual)
    error = np.fmax(error, np.where(is_smooth, rough, residual))
    absolute = np.maximum(np.abs(value), norm / math.sqrt(2))  # the weights' signs forbid a sum
    fit = np.rec.fromarrays([absolute, norm, residual, error, is_smooth], grids.FIT)

    # In every stretch of the queue, a share goes to the smallest blocks.
    costs, places = np.array([*map(_new_nodes, queue)]), np.full(len(queue), np.inf)
    for key, share in (costs * tie_breakers(len(queue)) / predicted, 1 - _BLIND), (costs, _BLIND):
        order = key.argsort(kind="stable")
        places[order] = np.minimum(places[order], costs[order].cumsum() / share)
    return value, fit, tuple(queue[k] for k in places.argsort(kind="stable"))


def _predicted(levels: Levels, promise: Mapping[Levels, float]) -> float:
    """It is exact for a product of functions whose levels fall geometrically."""
    *others, (j, base) = _below(levels).items()
    # A step in the coordinate j gains as it does beside this block, or else as it did before.
    pairs = [(side, _moved(side, j, -1)) for _, side in others] or [(base, _moved(base, j, -1))]
    ratios = [promise[upper] / promise[lower] for upper, lower in pairs]
    least = min(promise[each] for each in _below(levels).values())
    return min(promise[base] * math.prod(ratios) ** (1 / len(ratios)), least)
