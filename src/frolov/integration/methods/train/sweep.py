"""One pass of cross interpolation over the coordinates (Oseledets and Tyrtyshnikov, 2010).

At each coordinate the integrand is evaluated on fibres: the pivots that this pass has chosen so
far, all nodes of the coordinate, and some candidates for the coordinates to come. Two pivoted QR
decompositions give the rank and the next pivots. Pivots are points, and not indices, so the orders
may change from pass to pass.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from frolov.integration.evaluation.samples import Sample
from frolov.integration.methods.estimate import tie_breakers
from frolov.integration.methods.train.cores import Cores
from frolov.integration.methods.train.line import Line
from frolov.support.types import Array, Floats

_TINY = 1e-290  # a smaller value has lost digits to underflow


class Stage(NamedTuple):
    """What a pass does at one coordinate."""

    coordinate: int
    line: Line
    old: Floats  # pivots of the pass before, which now serve as candidates
    fresh: int  # further candidates; none at the last coordinate
    most: int  # the rank towards the next coordinate

    @property
    def candidates(self) -> int:
        return max(len(self.old) + self.fresh, 1)


class Outcome(NamedTuple):
    """What it found there."""

    pivots: Floats  # points, whose coordinates up to this one count
    rest: float  # about the size of the first term left out, if that is above the threshold
    tail: float  # see `Line.tail`
    ratio: float


def most_evaluations(stages: Sequence[Stage]) -> int:
    rows = [1, *(stage.most for stage in stages[:-1])]
    return sum(r * s.line.size * s.candidates for r, s in zip(rows, stages, strict=True))


def swept(
    stages: Sequence[Stage], fresh: Floats, threshold: float, evaluate: Callable[[Floats], Sample]
) -> tuple[Cores, list[Outcome]]:
    """`fresh` holds the further candidates, the most urgent first."""
    order = tuple(stage.coordinate for stage in stages)
    pivots, carried, cores, outcomes = fresh[:1], np.ones((1, 1)), [], []
    for k, stage in enumerate(stages):
        line, ahead = stage.line, np.isin(np.arange(len(order)), order[k + 1 :])
        rows = np.repeat(pivots, line.size, axis=0)
        rows[:, stage.coordinate] = np.tile(line.edges, len(pivots))
        candidates = np.vstack([stage.old, fresh])[: stage.candidates]
        sample = evaluate(np.where(ahead, candidates, rows[:, None]).reshape(-1, len(order)))
        fibres = sample.values.reshape(len(pivots), line.size, -1) * line.roots[:, None]
        balanced, scales = _balanced(fibres)
        rest = 0.0
        if ahead.any():
            basis, chosen, rest = _cross(balanced.reshape(len(rows), -1), stage.most, threshold)
            # The next fibres hold plain values, so this core interpolates: it is 1 at its pivots.
            fibres = basis.reshape(*fibres.shape[:2], -1) * scales[:, None, None]
            fibres *= line.roots[chosen % line.size] / scales[chosen // line.size]
            pivots = rows[chosen]
        outcomes.append(Outcome(pivots, rest, *line.tail(balanced)))
        core = np.tensordot(carried, fibres, 1)
        if ahead.any():
            flat, carried = np.linalg.qr(np.nan_to_num(core).reshape(-1, core.shape[2]))
            core = flat.reshape(*core.shape[:2], -1)
        cores.append(core)
    return Cores(order, tuple(s.line for s in stages), tuple(cores), sample.shift), outcomes


def _balanced(fibres: Array) -> tuple[Array, Floats]:
    """With pivots and candidates of one size; and the size that each pivot had.

    Along a chain their sizes differ by many orders of magnitude, which says nothing of their use.
    """

    def sizes(values: Array, axes: tuple[int, int]) -> Floats:
        largest = np.abs(values).max(axis=axes)
        return np.where(largest > _TINY, largest, np.inf)

    fibres = fibres / sizes(fibres, (0, 1))
    scales = np.nan_to_num(sizes(fibres, (1, 2)), posinf=1)
    fibres = fibres / scales[:, None, None]
    return fibres / sizes(fibres, (0, 1)), scales


def _cross(matrix: Array, most: int, threshold: float) -> tuple[Array, Array, float]:
    """A basis of the columns that is the identity in some rows; those rows; and `Outcome.rest`."""
    matrix = matrix * tie_breakers(matrix.shape[1])
    basis, triangle, _ = linalg.qr(matrix, mode="economic", pivoting=True, check_finite=False)
    sizes = np.abs(np.diag(triangle))
    sizes = sizes / (sizes[0] or 1)
    rank = min(max(int(np.sum(sizes > threshold)), 1), most)
    basis = basis[:, :rank]
    chosen = linalg.qr(
        basis.T * tie_breakers(len(basis)), mode="r", pivoting=True, check_finite=False
    )[1][:rank]
    rest = sizes[rank] if rank < len(sizes) else sizes[-1] ** (rank / max(rank - 1, 1))
    is_full = rank == len(matrix) or rest <= threshold
    return np.linalg.solve(basis[chosen].T, basis.T).T, chosen, 0 if is_full else float(rest)
