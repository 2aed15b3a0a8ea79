"""A ladder of shifted trapezoid rules around each member's centre.

A rung is a body-centred lattice in t, cut to a ball. The frame's point is z = t·sinh(a|t|)/(a|t|),
so that the rule reaches far into a tail that is wider than the curvature says. Each member takes
shells of nodes until the rest is negligible. It is finished once two rungs agree, the two before
nearly did, and its axes hold no frequency that the lattice would mistake for a constant.
"""

import math
from typing import NamedTuple

import numpy as np

from frolov.batches.block import MOVED, Block
from frolov.batches.centres import climbed, points_of
from frolov.batches.domains import Images
from frolov.batches.scouts import scouted
from frolov.batches.sheet import Rules, Sums
from frolov.support.types import Floats, Ints

_STRETCH = 0.3
_FIRST_STEP, _FINER, _RUNGS = 1.05, 1.3, 14
_LEAST_RADIUS, _SHELL, _MOST_RADIUS = 4.0, 0.6, 80  # in t
_MOST_NUMBERS = 1 << 21  # of the nodes or values that are held at once
_MARGIN, _NEARLY = 2, 1 / 30  # the weights in the error of the last two differences between rungs
_TAIL = 1 / 8  # of the allowed error
_SEEN = 1.5  # widths of a peak, between two nodes
_HARMONICS = 8  # times the first one, for the sum over all at a kink or a jump
_BAND, _ON_A_LINE = np.array([1, 1.07, 1.15]), 2.4  # times the lattice's frequency, and its nodes


class _Rung(NamedTuple):
    step: float  # 2π over the length of the dual lattice's shortest vector
    offset: Floats

    @property
    def shell(self) -> float:
        return self.step * math.ceil(_SHELL / self.step)

    @property
    def side(self) -> float:
        """Of the cubes, whose corners and centres are the nodes."""
        return self.step * (2 if len(self.offset) == 1 else math.sqrt(2))

    def size(self, radius: float) -> float:
        d = len(self.offset)
        return float(2 * (math.sqrt(math.pi) * radius / self.side) ** d / math.gamma(d / 2 + 1))

    def nodes(self, inner: float, outer: float) -> Floats:
        """From the inside outwards."""
        line, parts = np.arange(-(n := int(outer / self.side) + 2), n), []
        for offsets in self.offset, self.offset + 0.5:
            t, squares = np.empty((1, 0)), np.zeros(1)
            for column in self.side * (line + offsets[:, None]):
                rows, more = np.nonzero(squares[:, None] + column**2 < outer**2)
                t, squares = (
                    np.column_stack([t[rows], column[more]]),
                    squares[rows] + column[more] ** 2,
                )
            parts.append(t[squares >= inner**2])
        t = np.vstack(parts)
        return t[np.argsort(np.einsum("nd,nd->n", t, t), kind="stable")]


def by_trapezoids(block: Block, rows: Ints, frames: Floats) -> None:
    """Finish those members that it can. The climbs start from these frames."""
    block.sheet.frames[rows] = frames = climbed(block, rows, frames)[0]
    frames, reach, neglected, others, distances, widths = scouted(block, rows, frames)
    radii = least = np.maximum(np.arcsinh(_STRETCH * reach) / _STRETCH, _LEAST_RADIUS)
    coarsest = np.full(len(rows), np.inf)
    np.minimum.at(coarsest, others, _SEEN * widths / np.hypot(1, _STRETCH * distances))
    shift: Floats | None = None
    before = gap = np.full((len(rows), block.members.components), np.inf)
    offsets = block.rng(0).random((_RUNGS, block.d))
    for k, offset in enumerate(offsets):
        rung, rules = _Rung(_FIRST_STEP / _FINER**k, offset), list[Rules]()
        sums, radii = _summed(block, rows, frames, rung, radii, shift, rules)
        gap, earlier = np.abs(sums.value - before), gap
        sums = sums._replace(
            error=sums.error
            + _MARGIN * gap
            + _NEARLY * earlier
            + neglected[:, None] * sums.absolute
        )
        is_done = block.goal.are_finished(sums) & (rung.step <= coarsest)
        for radius in np.unique(radii[is_done]):
            some = np.flatnonzero(is_done & (radii == radius))
            aliased = _aliased(block, rows[some], frames[some], rung, radius, sums.shift[some])
            sums.error[some] += aliased * sums.absolute[some]
        is_done &= block.goal.are_finished(sums)
        block.finish(rows[is_done], sums.rows(is_done), rules)
        if not (going := ~is_done & np.isfinite(sums.absolute).all(axis=1)).any():
            return
        rows, frames, least, coarsest = rows[going], frames[going], least[going], coarsest[going]
        before, gap, shift = sums.value[going], gap[going], sums.shift[going]
        radii, neglected = np.maximum(radii[going] - rung.shell / 2, least), neglected[going]


def _images(block: Block, rows: Ints, frames: Floats, t: Floats, volume: float) -> Images:
    """With the weight that a cell of this volume in t has."""
    angles = np.maximum(_STRETCH * np.linalg.norm(t, axis=1), 1e-100)
    ratios = np.sinh(angles) / angles
    logs = np.log(volume * np.cosh(angles)) + (block.d - 1) * np.log(ratios)
    images = block.members.domain.rows(rows).at(points_of(frames, t * ratios[:, None]))
    logs = logs + np.linalg.slogdet(frames[:, 1:])[1][:, None]
    return images._replace(log_factor=images.log_factor + logs)


def _summed(
    block: Block,
    rows: Ints,
    frames: Floats,
    rung: _Rung,
    radii: Floats,
    shift: Floats | None,
    rules: list[Rules],
) -> tuple[Sums, Floats]:
    """One rung, out to these radii at least; and the radii that it took.

    The error is the mass beyond them. A member that cannot afford the nodes gets NaN.
    """
    shape = len(rows), block.members.components
    value, (absolute, moved, tail) = np.zeros(shape), np.zeros((3, *shape))
    units, rims = np.zeros(shape) if shift is None else shift, np.zeros((2, *shape))
    wanted, taken = np.ceil(radii / rung.shell), np.zeros(len(rows))
    going, inner = np.arange(len(rows)), 0
    while len(going):
        outer = max(int(wanted[going].min()), inner + 1)
        size = rung.size(outer * rung.shell) - rung.size(inner * rung.shell)
        is_able = (size <= block.left(rows[going])) & (outer * rung.shell <= _MOST_RADIUS)
        is_able &= size * max(block.d, shape[1]) <= 4 * _MOST_NUMBERS
        absolute[going[~is_able]] = np.nan
        if not len(going := going[is_able]):
            break
        t = rung.nodes(inner * rung.shell, outer * rung.shell)
        shells = (np.linalg.norm(t, axis=1) // rung.shell).clip(inner, outer - 1)
        in_rims = (shells == np.array([[outer - 2], [outer - 1]])) * 1.0
        parts = math.ceil(len(going) * len(t) * max(block.d, shape[1]) / _MOST_NUMBERS)
        for some in np.array_split(going, min(max(parts, 1), len(going))):
            images = _images(block, rows[some], frames[some], t, rung.side**block.d / 2)
            known = None if shift is None and not inner else units[some]
            terms, units[some] = block.terms(rows[some], images, known)
            value, sizes = value.astype(np.result_type(value, terms), copy=False), np.abs(terms)
            value[some] += terms.sum(axis=1)
            absolute[some] += sizes.sum(axis=1)
            second, last = np.moveaxis(in_rims @ sizes, 1, 0)
            rims[:, some] = second if outer > inner + 1 else rims[1, some], last
            if images.is_moved is not None:
                moved[some] += np.einsum("bn,bnc->bc", images.is_moved, sizes)
            if block.goal.keeps_rule:
                rules.append(Rules(rows[some], images.x, np.exp(images.log_factor)))
        decay = np.fmin(rims[1, going] / rims[0, going], 0.99).clip(0.02)
        tail[going], taken[going] = 2 * rims[1, going] * decay / (1 - decay), outer * rung.shell
        hoped = block.goal.hoped(Sums(value, tail, absolute, units).rows(going))
        is_short = (wanted[going] > outer) | (tail[going] > _TAIL * hoped).any(axis=1)
        going, inner = going[is_short & np.isfinite(absolute[going]).all(axis=1)], outer
    return Sums(value, tail + MOVED * moved, absolute, units), taken


def _aliased(
    block: Block, rows: Ints, frames: Floats, rung: _Rung, radius: float, shift: Floats
) -> Floats:
    """The largest relative error that a rule with this step can make along one of the axes.

    Two rungs can agree by chance across a kink or a jump. This size depends on no shift.
    """
    step = rung.step / _ON_A_LINE
    line = step * (np.arange(-(n := math.ceil(radius / step)), n) + 0.5)
    t = (np.eye(block.d)[:, None] * line[:, None]).reshape(-1, block.d)
    terms = block.terms(rows, _images(block, rows, frames, t, step**block.d), shift)[0]
    terms = terms.reshape(len(rows), block.d, len(line), -1)
    waves = np.exp(2j * np.pi / rung.step * np.outer([*_BAND, *-_BAND], line))
    spectrum, total = np.abs(waves @ terms).max(axis=(1, 2)), np.abs(terms).sum(axis=2).max(axis=1)
    return np.where(total == 0, 0, _HARMONICS * spectrum / total)
