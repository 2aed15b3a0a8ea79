"""Ever larger rules for boxes of one rank, until each box meets its tolerance.

The error is Student's interval from the copies of a rule, but no less than the rule before lets one
expect. A further term bounds what a limit may cut off where hardly any node has been.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.boxes.integrand import Tilted
from frolov.boxes.rules import Rule
from frolov.integration.core.tolerance import Goal, Sums
from frolov.integration.methods.estimate import EPS
from frolov.support.threads import map_on
from frolov.support.types import Array, Floats, Ints

_FIRST, _LEAP = 128, 8  # nodes of a copy; and the most growth that a forecast is trusted for
_CONFIDENCE = 0.9992  # one-sided; stopping at the first small error takes some of it away
_MET = 16  # nodes that must share a limit's loss, for the copies to tell its error
_WORTH_A_POOL = 1 << 16  # draws of one copy


class Stage(NamedTuple):
    """The outcome of one rule, for some boxes."""

    rows: Ints
    sums: Sums
    unreached: Floats  # the part of the error
    n_evals: int
    method: str


class _Copy(NamedTuple):
    totals: Floats
    losses: Array
    weight: float
    n: int


def climb(
    tilted: Tilted, goal: Goal, pool: int | Executor, report: Callable[[Stage], None]
) -> None:
    """Report each stage. A box's last one is its result."""
    count, d = len(tilted.scales), tilted.dimension
    first = min(_FIRST, 1 << int(math.log2(goal.budget / 16)))
    sizes, spent, before = np.full(count, first), np.zeros(count), np.zeros(count, int)
    totals, losses = np.zeros((8, count)), np.zeros((*tilted.boxes.low.shape, 2, 2))
    value, error, scatter = np.zeros(count), np.zeros(count), np.full(count, np.inf)
    last = list[Ints]()
    while (going := sizes > 0).any():
        rule = Rule(d, int(sizes[going].min()), goal.seed)
        if not rule.power:  # the nodes before are the first of these
            rule = rule._replace(known=int(before[sizes == rule.n][0]))
        rows = np.flatnonzero((sizes == rule.n) & ((before == rule.known) | bool(rule.power)))
        copies = _copies(tilted, rows, rule, range(rule.copies), pool)
        keeps = bool(rule.known)
        totals[: rule.copies, rows] = keeps * totals[: rule.copies, rows] + [
            c.totals for c in copies
        ]
        losses[rows] = keeps * losses[rows] + sum(c.losses for c in copies)
        means = totals[: rule.copies, rows] / [[c.weight + rule.known] for c in copies]
        own = (
            means.std(axis=0, ddof=1)
            * special.stdtrit(rule.copies - 1, _CONFIDENCE)
            / rule.copies**0.5
        )
        foreseen = scatter[rows] * (np.maximum(before[rows], 1) / rule.n) ** rule.rate
        value[rows], scatter[rows], before[rows] = means.mean(axis=0), own, rule.n
        unreached = _unreached(tilted, rows, losses[rows], value[rows], rule)
        error[rows] = np.maximum(own, np.where(foreseen < np.inf, foreseen, 4 * own)) + unreached
        spent[rows] += (n_evals := sum(c.n for c in copies))
        sums = _sums(tilted, goal, rows, value[rows], error[rows])
        report(Stage(rows, sums, unreached, n_evals, rule.name))

        excess = np.fmin((sums.error / goal.hoped(sums))[:, 0], 1e100)
        sizes[rows] = 0
        for i in np.flatnonzero(~goal.are_finished(sums)):
            sizes[rows[i]] = _next_size(rule, excess[i], goal.budget - spent[rows[i]])
        last.append(rows[(sizes[rows] == 0) & ~goal.are_finished(sums)])

    for used in np.unique(spent[unmet := np.concatenate(last)]):
        rows, left = unmet[spent[unmet] == used], goal.budget - used
        rule = Rule(d, int(max(left - d * left**0.5, 1)), goal.seed)
        if rule.power and left > used / 2:
            ((found, _, weight, n_evals),) = _copies(tilted, rows, rule, range(1), pool)
            sums = _sums(
                tilted,
                goal,
                rows,
                found / weight,
                error[rows] + np.abs(found / weight - value[rows]),
            )
            report(Stage(rows, sums, np.zeros(len(rows)), n_evals, rule.name))


def _next_size(rule: Rule, excess: float, left: float) -> int:
    """0 if there is none; one large lattice may then take the rest of the budget."""
    wanted = (2 * max(excess, 1)) ** (1 / rule.rate)
    growth = 1 << math.ceil(math.log2(min(wanted, _LEAP))) if rule.power else 2
    # Where the tolerance is out of reach, that lattice gives far more digits than copies would.
    if wanted * rule.copies * rule.n > _LEAP * left and rule._replace(n=int(left)).power:
        left /= 4
    while growth > 1 and rule._replace(n=growth * rule.n, known=rule.n).cost > left:
        growth //= 2
    return growth * rule.n if growth > 1 else 0


def _copies(
    tilted: Tilted, rows: Ints, rule: Rule, copies: range, pool: int | Executor
) -> list[_Copy]:
    is_large = len(rows) * rule.n * rule.dimension >= _WORTH_A_POOL
    return map_on(pool if is_large else 1, partial(_copy, tilted, rows, rule), copies)


def _copy(tilted: Tilted, rows: Ints, rule: Rule, copy: int) -> _Copy:
    totals, losses, weight, n = np.zeros(len(rows)), np.zeros(1), 0.0, 0
    for edges, weights in rule.batches(copy):
        more, lost = tilted.sums(rows, edges, weights)
        totals, losses = totals + more, losses + lost
        weight, n = weight + weights.sum(), n + len(weights)
    return _Copy(totals, losses, weight, n)


def _sums(tilted: Tilted, goal: Goal, rows: Ints, value: Floats, error: Floats) -> Sums:
    """A small conditional deviation magnifies the rounding of the correlations."""
    unit = tilted.log_unit[rows]
    rounding = EPS * (1 + np.abs(unit)) * (1 / tilted.boxes.scales[rows]).sum(axis=1)
    # A thin wedge between two limits has the relative error of that variance itself.
    scales = tilted.boxes.scales[rows]
    rounding += EPS * (np.fmin(scales / (value * np.exp(unit))[:, None], 1) / scales**2).sum(axis=1)
    return goal.sums(*(part[:, None] for part in (value, error, value, unit, rounding * value)))


def exactly(tilted: Tilted, goal: Goal) -> Stage:
    """For boxes that need no draw."""
    rows = np.arange(len(tilted.scales))
    value = tilted.sums(rows, np.empty((1, 0)), np.ones(1))[0]
    return Stage(rows, _sums(tilted, goal, rows, value, 0 * value), 0 * value, 0, "exact")


def _unreached(tilted: Tilted, rows: Ints, losses: Array, value: Floats, rule: Rule) -> Floats:
    """A limit that few nodes have felt cuts off no more than it does from the whole law."""
    boxes, is_rare = tilted.boxes, ~(losses[..., 0] ** 2 > _MET * losses[..., 1])
    is_rare &= (np.arange(boxes.low.shape[1]) < boxes.starts[rows, -1:])[..., None]
    limits = np.stack([boxes.low[rows], -boxes.high[rows]], axis=2) * boxes.scales[rows, :, None]
    logs = (
        special.log_ndtr(limits)
        if tilted.df == math.inf
        else np.log(special.stdtr(tilted.df, limits))
    )
    bounds = np.exp(np.where(is_rare, logs, -np.inf) - tilted.log_unit[rows, None, None])
    return np.where(
        value > 0, np.minimum(bounds.sum(axis=(1, 2)), rule.unseen * value), rule.unseen
    )
