"""The centres and scales of many members at once, by Newton's method.

A *frame* is a centre and d axes, as the rows of one array. Its point z is centre + z·axes. Frames
are continuous in the members' data, even at ties and zeros, since fits take differences of results.
"""

import numpy as np

from frolov.batches.block import Block
from frolov.integration.finders.mass.ascent import MOST_STEPS
from frolov.integration.finders.mass.newton import maximized
from frolov.support.types import Floats, Ints

_DIFFERENCE = 0.1  # deviations


def plain_frame(d: int) -> Floats:
    return np.eye(d + 1, d, -1)


def points_of(frames: Floats, z: Floats) -> Floats:
    """Return the points by frame and point. z is the same for all frames, or by frame."""
    return frames[:, :1] + z @ frames[:, 1:]


def climbed(
    block: Block,
    rows: Ints,
    frames: Floats,
    components: Ints | None = None,
    with_factor: bool = True,
) -> tuple[Floats, Floats]:
    """Return the frames at the tops that lie uphill, and the log heights there.

    Each row climbs on one of the `components`, or on the largest. See `Block.heights` for the rest.
    """

    def heights(some: Ints, y: Floats) -> Floats:
        logs = block.heights(rows[some], y, with_factor)[0]
        if components is None:
            return np.asarray(logs.max(axis=2))
        return logs[np.arange(len(some)), :, components[some]]

    tops = maximized(heights, frames[:, 0], frames[:, 1:].mT, MOST_STEPS, _DIFFERENCE)
    return np.hstack([tops.y[:, None], tops.factors.mT]), tops.logs
