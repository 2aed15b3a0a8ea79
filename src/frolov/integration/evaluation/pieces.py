"""Pieces of a random rule. Each is a small description from which a worker makes its own nodes."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from frolov.integration.evaluation.caller import Caller
from frolov.integration.evaluation.tally import Tally, tally_of, total
from frolov.integration.maps.transform import Transform
from frolov.support.threads import checkpoint
from frolov.support.types import Floats


class Piece(Protocol):
    def batches(self, most: int, /) -> Iterator[tuple[Floats, Floats | None]]:
        """Points of the cube, and their labels if the rule sums by classes."""


def sum_up(caller: Caller, task: tuple[Transform, Piece]) -> Tally:
    (transform, piece), problem = task, caller.problem
    batches, route = piece.batches(problem.batch_size), transform.route(problem.domain)
    return total(tally_of(caller, transform, route, t, labels) for t, labels in batches)


def piece_count(points: float) -> int:
    """It depends on nothing but the size, so that the bits do not depend on the workers."""
    return int(min(max(points / 4096, 1), max(16, points / 2**16), max(256, points / 2**22)))


def aligned_batches(start: int, size: int, most: int, d: int) -> Iterator[tuple[int, Floats]]:
    """The first index of each batch of a piece, and room for its points: a power of 2."""
    rows = 1 << min(most, size).bit_length() - 1
    for first in range(start, start + size, rows):
        checkpoint()
        yield first, np.empty((rows, d))
