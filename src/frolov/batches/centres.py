"""Newton's method by differences, which gives many members their centres and scales at once.

A *frame* is a centre and d axes, as the rows of one array. Its point z is centre + z·axes.
"""

from functools import cache
from itertools import combinations

import numpy as np

from frolov.batches.block import Block
from frolov.support.types import Floats, Ints

_STEP = 0.5  # of the differences, in units of the frame
_MOST_STEPS = 40
_CHANGE = 4  # the factor by which an axis may grow in one step, and a failed step shrinks
# A step and a change of the curvature that are too small to matter. They are no round numbers,
# since a fit often starts at those, and the result would jump there.
_NEAR, _ALIKE = 1 / np.pi, np.pi**0.5


def plain_frames(count: int, d: int) -> Floats:
    return np.tile(np.eye(d + 1, d, -1), (count, 1, 1))


def points_of(frames: Floats, z: Floats) -> Floats:
    """By frame and point; z is the same for all, or by frame."""
    return np.asarray(frames[:, :1] + z @ frames[:, 1:])


@cache
def directions(d: int) -> Floats:
    """The axes, the sums of two of them, and the negatives of all these."""
    axes = np.eye(d)
    forward = np.vstack([axes, *(a + b for a, b in combinations(axes, 2))])
    return np.vstack([forward, -forward])


def climbed(
    block: Block,
    rows: Ints,
    frames: Floats,
    components: Ints | None = None,
    with_factor: bool = True,
) -> tuple[Floats, Floats]:
    """The frames at the tops that lie uphill, and the heights there.

    Each row climbs on one of the `components`, or on the largest. See `Block.heights` for the rest.
    """
    frames, stencil = frames.copy(), _STEP * np.vstack([np.zeros(block.d), directions(block.d)])
    tops, moves = np.full(len(rows), -np.inf), np.zeros((len(rows), 1, block.d))
    trust, going = np.full(len(rows), float(_CHANGE)), np.arange(len(rows))
    for _ in range(_MOST_STEPS):
        if not len(going):
            break
        heights = block.heights(
            rows[going], points_of(frames[going], moves[going] + stencil), with_factor
        )[0]
        if components is None:
            heights = heights.max(axis=2)
        else:
            heights = heights[np.arange(len(going)), :, components[going]]
        is_up = np.isfinite(heights).all(axis=1) & (heights[:, 0] >= tops[going] - _NEAR**2)

        back, up = going[~is_up], going[is_up]
        moves[back] /= _CHANGE
        trust[back] = np.linalg.norm(moves[back, 0], axis=1)
        frames[up, :1], tops[up] = points_of(frames[up], moves[up]), heights[is_up, 0]
        change, slopes = _newton(heights[is_up], block.d)
        frames[up, 1:] = change @ frames[up, 1:]
        scales, length = np.linalg.eigvalsh(change), np.linalg.norm(slopes, axis=1)
        trust[up] *= 2 / scales.min(axis=1)
        moves[up, 0] = slopes * np.fmin(trust[up] / length, 1)[:, None]

        is_settled = (length < _NEAR) & (np.abs(np.log(scales)) < np.log(_ALIKE) / 2).all(axis=1)
        going = np.sort(np.append(up[~is_settled], back[trust[back] > _NEAR / _CHANGE]))
    return frames, tops


def _newton(heights: Floats, d: int) -> tuple[Floats, Floats]:
    """The new axes in units of the old ones, and the slopes along them."""
    forward, backward = np.split(heights[:, 1:] - heights[:, :1], 2, axis=1)
    slopes, bends = (forward - backward)[:, :d] / (2 * _STEP), -(forward + backward) / _STEP**2
    (i, j), hessians = np.triu_indices(d, 1), bends[:, :d, None] * np.eye(d)
    hessians[:, j, i] = (bends[:, d:] - bends[:, i] - bends[:, j]) / 2
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessians).clip(-1e100, 1e100))
    # The symmetric root is continuous where two curvatures tie, and the principal axes are not.
    change = axes / np.sqrt(np.maximum(np.abs(curvatures), _CHANGE**-2))[:, None] @ axes.mT
    return change, np.einsum("bij,bj->bi", change, slopes)
