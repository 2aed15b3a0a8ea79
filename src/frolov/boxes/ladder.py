"""Ever larger rules for boxes of one rank, until each box meets its tolerance.

The error is Student's interval from the copies of a rule, but no less than the rung before lets one
expect. A further term bounds what a limit may cut off where hardly any node has been.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from frolov.boxes.integrand import Summed, Tilted
from frolov.boxes.rungs import Rung
from frolov.integration.core.axes import EPS
from frolov.integration.core.tolerance import Goal, Sums
from frolov.integration.methods.replicates import COPIES, students_interval
from frolov.support.threads import map_on
from frolov.support.types import Floats, Ints, Pool

_FIRST = 128  # nodes in a copy of the first rung
_LEAP = 8  # the most that a lattice grows at once, since a forecast is not trusted any farther
_UNCONFIRMED = 4  # times Student's interval, on a first rung, where the copies may agree by chance
_MET = 16  # nodes that must share a limit's loss, for the copies to tell its error
_FOR_SLOPES = 10  # times the tolerance, for their errors against the largest of them
_WORTH_A_POOL = 1 << 16  # draws of one copy


class Stage(NamedTuple):
    """The outcome of one rung, or of a formula, for some boxes."""

    rows: Ints
    sums: Sums
    slopes: Floats  # of the logarithm, if they are asked for
    method: str = "exact"
    n_evals: int = 0


def climb(tilted: Tilted, goal: Goal, pool: Pool) -> Iterator[Stage]:
    """Yield each stage. A box's last one is its result, and does not depend on the other boxes."""
    rows, d = np.arange(len(tilted.scales)), tilted.dimension
    # By box: the sums of each copy, the losses of all copies, and the latest interval.
    totals, losses, *_ = tilted.summed(rows, [])
    totals, intervals = np.tile(totals, (COPIES, 1, 1)), np.zeros(len(rows))

    def stage(rows: Ints, means: Floats, error: Floats, *more: Any) -> Stage:
        sums = _sums(tilted, goal, rows, means[:, 0], error)
        return Stage(rows, sums, means[:, 1:] / means[:, :1], *more)

    if not d:  # one node without coordinates gives the mass of the only interval
        yield stage(rows, tilted.summed(rows, [(np.empty((1, 0)), np.ones(1))]).totals, intervals)
        return

    first = min(_FIRST, 1 << int(math.log2(goal.budget / 2 / COPIES)))
    waiting = [(rows, Rung(d, first, goal.seed), goal.budget)]  # boxes, their rung, their budget
    while waiting:
        rows, rung, left = waiting.pop()
        is_large = len(rows) * rung.n * d >= _WORTH_A_POOL
        copies = map_on(
            pool if is_large else 1, partial(_copy, tilted, rows, rung), range(rung.copies)
        )
        found, lost, weights, counts = map(np.array, zip(*copies, strict=True))
        if rung.power:
            means, losses[rows] = found / weights[:, None, None], lost.sum(axis=0)
        else:
            totals[:, rows] += found
            losses[rows] += lost.sum(axis=0)
            means = totals[:, rows] / rung.n
        mean = means.mean(axis=0)
        scatter = students_interval(means, mean, rung.copies)
        value, interval = mean[:, 0], scatter[:, 0]
        expected = intervals[rows] * (rung.before / rung.n) ** rung.rate
        least = expected if rung.before else _UNCONFIRMED * interval
        intervals[rows] = interval
        error = np.maximum(interval, least) + _unreached(tilted, rows, losses[rows], value, rung)
        yield stage(rows, mean, error, rung.name, counts.sum())

        left -= counts.sum()
        # The value may be exact where its slopes are not, as for independent coordinates.
        of_slopes = value * scatter.max(axis=1) / np.abs(mean).max(axis=1) / _FOR_SLOPES
        sums = _sums(tilted, goal, rows, value, np.fmax(error, of_slopes))
        is_unmet = ~goal.are_finished(sums)
        if not is_unmet.any():
            continue
        # One lattice that takes the rest of the budget, less the variation of its count.
        last = Rung(d, int(max(1, left - d * np.sqrt(left))), goal.seed)
        growths = _growths(rung, (sums.error / goal.hoped(sums))[:, 0], left, bool(last.power))
        for growth in np.unique(growths[is_unmet]).tolist():
            some = is_unmet & (growths == growth)
            if growth:
                waiting.append((rows[some], rung.grown(growth), left))
            elif last.power and 2 * left > goal.budget - left:
                total, _, weight, count = _copy(tilted, rows[some], last, 0)
                # It has no copies, so its error is bounded through the rung before.
                bound = error[some] + np.abs(total[:, 0] / weight - value[some])
                yield stage(rows[some], total / weight, bound, last.name, count)


def _growths(rung: Rung, excess: Floats, left: int, may_end_in_a_lattice: bool) -> Ints:
    """Return by box the factor by which the next rung is larger, or 0 if none is affordable.

    It aims at half the tolerance. `excess` is the error over the tolerance.
    """
    wanted = np.fmin(2 * excess, math.inf) ** (1 / rung.rate)  # NaN counts as infinite
    # Where the tolerance is out of reach, one lattice gives far more digits than copies would, so
    # three quarters of what is left are kept for it.
    is_out_of_reach = wanted * rung.copies * rung.n > _LEAP * left
    affordable = np.where(is_out_of_reach & may_end_in_a_lattice, left / 4, left)
    growths = np.where(rung.grown(2).cost <= affordable, 2, 0)
    for growth in (_LEAP // 2, _LEAP) if rung.power else ():
        growths[(2 * wanted > growth) & (rung.grown(growth).cost <= affordable)] = growth
    return growths


def _copy(tilted: Tilted, rows: Ints, rung: Rung, copy: int) -> Summed:
    """Return the sums over one copy's new nodes."""
    with np.errstate(all="ignore"):  # a worker has settings of its own
        return tilted.summed(rows, rung.batches(copy, tilted.batch_size))


def _sums(tilted: Tilted, goal: Goal, rows: Ints, value: Floats, error: Floats) -> Sums:
    """Add the rounding to the error. A small conditional deviation magnifies the correlations'."""
    unit, scales = tilted.log_unit[rows, None], tilted.boxes.scales[rows]
    value = value[:, None]
    # A thin wedge between two limits has the relative error of that variance itself.
    wedges = np.fmin(scales / (value * np.exp(unit)), 1) / scales**2
    rounding = EPS * ((1 + np.abs(unit)) / scales + wedges).sum(axis=1, keepdims=True)
    return goal.sums(value, error[:, None], value, unit, rounding * value)


def _unreached(tilted: Tilted, rows: Ints, losses: Floats, value: Floats, rung: Rung) -> Floats:
    """Bound what is cut off by the limits whose losses rest on too few nodes.

    Such a limit cuts off no more than it does from the whole law. Nor does it cut off more than a
    region at a face of the cube in which each copy is due one node; two, for the fewer copies of a
    lattice. The periodization makes such a region thin.
    """
    boxes, is_rare = tilted.boxes, ~(losses[..., 0] ** 2 > _MET * losses[..., 1])
    limits = np.stack([boxes.low[rows], -boxes.high[rows]], axis=2) * boxes.scales[rows, :, None]
    df = tilted.radius.df
    logs = special.log_ndtr(limits) if df == math.inf else np.log(special.stdtr(df, limits))
    bounds = np.exp(logs - tilted.log_unit[rows, None, None]).sum(axis=(1, 2), where=is_rare)
    thin = special.betainc(rung.power + 1, rung.power + 1, COPIES / rung.copies / rung.n)
    return np.where(value > 0, np.minimum(bounds, thin * value), thin)
