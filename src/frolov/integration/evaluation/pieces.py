"""Pieces of a random rule. Each is a small description from which a worker makes its own nodes."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.evaluation.tally import Tally, tallies, total
from frolov.integration.maps.transform import Transform
from frolov.support.threads import checkpoint
from frolov.support.types import Floats


class Piece(Protocol):
    def batches(self, most: int, /) -> Iterator[tuple[Floats, Floats | None]]:
        """Yield at most so many points of the cube, and labels if the rule sums by classes."""


def sum_up(caller: Caller, task: tuple[Transform, Piece]) -> Tally:
    """Evaluate the integrand at the nodes that a map makes of the piece, and add up the terms."""
    transform, piece = task
    return total(tallies(caller, transform, piece.batches(caller.problem.batch_size)))


def piece_count(points: float) -> int:
    """Return the number of pieces of a rule. It may not depend on the workers, or the bits would.

    A piece has 4096 points until there are 16 pieces, then 2^16 until there are 256, and then 2^22.
    """
    return int(min(max(points / 4096, 1), max(16, points / 2**16), max(256, points / 2**22)))


def aligned_batches(start: int, size: int, most: int, d: int) -> Iterator[tuple[int, Floats]]:
    """Yield the first index of each batch of a piece, and an empty array of 2^m points for it."""
    rows = 1 << min(most, size).bit_length() - 1
    for first in range(start, start + size, rows):
        checkpoint()
        yield first, np.empty((rows, d))
