"""Dimension-adaptive sparse grids of Gauss rules, after Gerstner and Griebel (Computing 71, 2003).

A *block* has a level for each coordinate. It is the tensor product of the differences between the
interpolant of that level and the one below, and the grid's interpolant is the sum of its blocks. A
step adds the blocks that promise the most for each node. What the latest nodes have added, without
any cancellation, is the measure of what is still missing.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import combinations, product
from typing import Self

import numpy as np

from frolov.integration.core import grids
from frolov.integration.core.axes import EPS, NOISE, Axis, GaussRule, rule
from frolov.integration.evaluation import kept
from frolov.integration.evaluation.samples import Sample, joined
from frolov.integration.methods.estimate import tie_breakers
from frolov.integration.methods.gauss.grid import MOST_NUMBERS, Grid
from frolov.integration.methods.method import Job
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats, Orders

# A block names each coordinate as often as its level says, in rising order. The centre is ().
Block = tuple[int, ...]

# By level. They are odd, so that all rules share their centre, and grow by two or by a quarter.
_ORDERS = sorted({int(1.25**k) | 1 for k in range(22)})
# On a smooth integrand Gauss's rules are this far ahead of their interpolant. Across a kink the
# changes of the integral are as large as the residual's tenth, and small ones are luck.
_AHEAD = 1 / 100
_BY_BLOCKS = 8  # times as long takes an interpolant that comes in many small blocks


@dataclass(frozen=True)
class Sparse(Grid):
    sample: Sample | None = None
    # By block in the order in which they were added, then by component and by the degrees in the
    # block's own coordinates.
    coefficients: Mapping[Block, Array] = field(default_factory=dict)
    queue: tuple[Block, ...] = ()  # the blocks that may come next, the most promising first

    def _step(self, job: Job, room: int) -> int:
        return sum(map(_new_nodes, self._chosen(job, room)))

    def _chosen(self, job: Job, room: int) -> tuple[Block, ...]:
        """Return the blocks of the next step, which doubles the nodes. A tiny step is of no use."""
        d, n = len(self.axes), self.own.n if self.own else 0
        if not n:
            return ((), *zip(range(d))) * (room > 2 * d)
        most = min(room, MOST_NUMBERS // max(d, job.problem.components, _BY_BLOCKS) - n)
        costs = np.cumsum([*map(_new_nodes, self.queue)])
        count = min(costs.searchsorted(n) + 1, costs.searchsorted(most, "right"))
        return self.queue[: count * (16 * most > n)]

    def _refined(self, job: Job, room: int) -> Self:
        d, rows, chosen = len(self.axes), {}, self._chosen(job, room)
        nodes: dict[bytes, int] = {}  # the row of each, by its edges
        for block in (*self.coefficients, *chosen):
            own = self._rules(block)
            edges = np.full((math.prod(len(each.edges) for each in own.values()), d), 0.5)
            edges[:, list(own)] = list(product(*(each.edges for each in own.values())))
            rows[block] = [
                nodes.setdefault(key, len(nodes))
                for key in edges.view(f"V{8 * d}").ravel().tolist()
            ]
        edges = np.frombuffer(b"".join(nodes)).reshape(-1, d)
        sample = job.on_grid(self.transform, edges[-self._step(job, room) :])
        values, shift, _, filled = sample = joined([*filter(None, [self.sample]), sample])

        coefficients, weights = {}, np.zeros(len(edges))
        for block, where in rows.items():
            rules = list(self._rules(block).values())
            # A difference has no constant, so the centre's value is taken off before it can round.
            coefficients[block] = grids.analysed(rules, (values[where] - values[0] * bool(block)).T)
            weights[where] += grids.weights(rules)
        value, fit, promises = _assessed(coefficients, d)
        self = self._with_fit(
            job, len(edges), value, shift, fit, partial(kept.of_grid, edges, weights, filled)
        )
        above = (tuple(sorted((*block, j))) for block, j in product(chosen, range(d)))
        queue = _queue({*self.queue, *above} - rows.keys(), promises)
        return replace(self, sample=sample, coefficients=coefficients, queue=queue)

    def _rules(self, block: Block) -> dict[int, GaussRule]:
        return {j: _difference(self.axes[j], block.count(j)) for j in block}

    def _interpolant(self, edges: Floats) -> Array:
        tables = grids.polynomials(self.axes, self._degrees(), edges)
        total = 0
        for block, coefficients in self.coefficients.items():
            checkpoint()
            own = [tables[j][: len(each.analysis)] for j, each in self._rules(block).items()]
            total = total + grids.combined(own or [tables[0][:1]], coefficients[None])[0].T
        return np.asarray(total)

    def _degrees(self) -> Orders:
        return (_ORDERS[max(map(len, self.coefficients))],) * len(self.axes)

    def _work(self) -> float:
        return _BY_BLOCKS * super()._work()


@cache
def _difference(axis: Axis, level: int) -> GaussRule:
    """The rule of this level less the one below, on the nodes of both."""
    upper, lower = rule(axis, _ORDERS[level]), rule(axis, _ORDERS[level - 1])
    edges, places = np.unique(np.append(upper.edges, lower.edges), return_inverse=True)
    analysis, size = np.zeros((len(upper.edges), len(edges))), len(upper.edges)
    analysis[:, places[:size]] = upper.analysis
    analysis[: len(lower.edges), places[size:]] -= lower.analysis
    return GaussRule(edges, analysis[0], analysis)


@cache
def _new_nodes(block: Block) -> int:
    return math.prod(_ORDERS[block.count(j)] - 1 for j in set(block))


def _queue(blocks: set[Block], promises: Mapping[Block, float]) -> tuple[Block, ...]:
    """Return those blocks that have all the blocks below them, by their cost over their promise.

    One more level in a coordinate is taken to lower a promise as its first level did the centre's.
    """
    prices = {}
    for block in sorted(blocks):
        below = zip(combinations(block, len(block) - 1), block[::-1], strict=True)
        promise = min(promises.get(each, 0) * promises[j,] for each, j in below)
        if promise and len(block) < len(_ORDERS):
            prices[block] = _new_nodes(block) / promise
    return tuple(sorted(prices, key=prices.__getitem__))


def _assessed(blocks: Mapping[Block, Array], d: int) -> tuple[Array, Array, dict[Block, float]]:
    """Return the grid's integral and its fit, and what each block promises of those above it."""
    gains = np.array([own[:, 0] for own in blocks.values()])
    norms = np.array([np.hypot.reduce(np.abs(own), axis=1) for own in blocks.values()])
    value, sizes, ends = (
        gains[::-1].sum(axis=0),
        np.abs(gains),
        np.cumsum([*map(_new_nodes, blocks)]),
    )
    norm = np.hypot(np.abs(value), np.hypot.reduce(norms[1:], axis=0))

    eighth, quarter, half = ends.searchsorted(ends[-1] / [8, 4, 2])
    latest, residual = sizes[half:].sum(axis=0), np.hypot.reduce(norms[half:], axis=0)
    # The rest is a geometric series, but no less than the last two doublings let one expect.
    error = np.maximum(sizes[quarter:].sum(axis=0), 2.5 * latest)
    # By symmetry they may add nothing, but a Gauss rule has at best twice its interpolant's digits.
    error = np.fmax(error, _AHEAD * residual * (residual / norm))
    is_falling = (sizes[eighth:].sum(axis=0) >= 2 * latest) & (error <= residual)
    # With d² nodes it has tried the more promising half of the pairs of coordinates.
    is_smooth = is_falling & (ends[-1] >= d * d) | (error <= NOISE * EPS * norm)
    rough = np.minimum(error * error / residual / _AHEAD, residual)
    error = np.fmax(error, np.where(is_smooth, rough, residual))
    absolute = np.maximum(np.abs(value), norm / math.sqrt(2))  # the weights' signs forbid a sum
    fit = np.rec.fromarrays([absolute, norm, residual, error, is_smooth], grids.FIT)

    # By chance or by symmetry a block may add nothing, and yet lead to others that do. A Gauss rule
    # has twice its interpolant's degree, so the square of the norm tells what to expect of it. And
    # no block promises much less than the error, so each of them has its turn in the end.
    promises = np.fmax((sizes + _AHEAD * error / len(blocks)) / norm + (norms / norm) ** 2, EPS**2)
    return (
        value,
        fit,
        dict(zip(blocks, promises.max(axis=1) * tie_breakers(len(blocks)), strict=True)),
    )
