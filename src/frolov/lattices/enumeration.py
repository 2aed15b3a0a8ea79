"""Counting, collecting and streaming the points of a placed lattice, by the faster search."""

import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from frolov.lattices.chebyshev_search import ChebyshevSearch, has_recursion
from frolov.lattices.facet_search import FacetSearch
from frolov.lattices.placement import Placement, Search, Walk
from frolov.lattices.polynomials import discriminant
from frolov.support.checks import TooLargeError, memory_limit, require_memory
from frolov.support.progress import progress_bar
from frolov.support.threads import checkpoint, map_on_threads
from frolov.support.types import Floats

MAX_HOURS = 12
_MOST_LOG_ASPECT = 3
_SPARE_ROWS = 4  # the room that a walk may need to get on
_ROOM = 1.02  # times the mean; a good lattice has fewer points, and unused pages cost nothing
_SMALL = 1 << 14  # fewer points than this are not worth a thread


def search_for(placement: Placement) -> Search:
    """The recursion beats the facets from d = 16 on, unless the box is far from a cube."""
    if placement.d < 16 or not has_recursion(placement.polynomial):
        return FacetSearch(placement)
    log_widths = np.log2(placement.upper - placement.lower) - np.log2(placement.scale)
    if placement.d == 16 and np.ptp(log_widths) > _MOST_LOG_ASPECT:
        return FacetSearch(placement)
    return ChebyshevSearch(placement)


def count(placement: Placement, threads: int = 1, progress: bool = False) -> int:
    search = search_for(placement)
    require_time(search)
    pieces = search.split(256 if progress else _piece_count(search, threads))
    with progress_bar(progress, "counting nodes", len(pieces)) as advance:

        def count_one(piece: Any) -> int:
            size = count_piece(search, piece)
            advance(1)
            return size

        return sum(map_on_threads(count_one, pieces, threads))


def count_up_to(placement: Placement, most: float) -> int:
    """The number of points, or some number above `most`. A skewed lattice has far more than n."""
    search = search_for(placement)
    require_time(search)
    return count_piece(search, search.split(1)[0], most)


def collect(placement: Placement, threads: int, remedy: str) -> Floats:
    """All points in one array, of exactly their size.

    Threads count their pieces first, to know where to write. One alone need not.
    """
    d = placement.d
    row_bytes = 8 * (d + 1)

    def require_room(points: float) -> None:
        require_memory(points * row_bytes, f"a set of {points:.3g} points or more", remedy)

    require_room(mean_count(placement))
    search = search_for(placement)
    require_time(search)
    pieces = search.split(_piece_count(search, threads))
    most, room = memory_limit() // row_bytes, int(_ROOM * mean_count(placement)) + _SMALL // 4
    if len(pieces) == 1 and _SMALL < room < most / 4:
        found = _uncounted(search.walk(pieces[0]), np.empty((room, d)))
        if found is not None:
            return found

    def count_one(piece: Any) -> int:
        size = count_piece(search, piece, most)
        require_room(size)
        return size

    sizes = map_on_threads(count_one, pieces, threads)
    require_room(sum(sizes))
    points = np.empty((sum(sizes), d))
    ends = list(accumulate(sizes))

    def fill(index: int) -> None:
        walk, row = search.walk(pieces[index]), ends[index] - sizes[index]
        while row < ends[index]:
            checkpoint()
            row += walk.advance(points[row : ends[index]])

    map_on_threads(fill, sorted(range(len(pieces)), key=lambda index: -sizes[index]), threads)
    return points


def _uncounted(walk: Walk, room: Floats) -> Floats | None:
    """`room`, cut down to the walk's points; None if they do not fit."""
    row = 0
    while not walk.done:
        if row > len(room) - _SPARE_ROWS:
            return None
        checkpoint()
        row += walk.advance(room[row:])
    room.resize((row, room.shape[1]), refcheck=False)
    return room


def count_piece(search: Search, piece: Any, most: float = math.inf) -> int:
    """The number of points of a piece, or some number above `most` if it has more."""
    walk, total = search.walk(piece), 0
    while not walk.done and total <= most:
        checkpoint()
        total += walk.advance(None)
    return total


def stream(search: Search, piece: Any, batch_size: int) -> Iterator[Floats]:
    """The points of a piece in fresh arrays of `batch_size` rows; the last may have fewer."""
    walk, d = search.walk(piece), search.placement.d
    held, room = np.empty((0, d)), min(batch_size, int(1.1 * mean_count(search.placement)) + 256)
    while not walk.done:
        batch = np.empty((room + _SPARE_ROWS, d))
        rows = len(held)
        batch[:rows] = held
        while rows < room and not walk.done:
            checkpoint()
            rows += walk.advance(batch[rows:])
        room = min(batch_size, 2 * room)  # a skewed lattice has far more points than the mean
        whole = rows if walk.done else rows - rows % batch_size
        held = batch[whole:rows].copy()
        for start in range(0, whole, batch_size):
            yield batch[start : min(start + batch_size, whole)]


def mean_count(placement: Placement) -> float:
    """The box's volume over that of a lattice cell: the mean number of points over all shifts."""
    log_volume = (np.log(placement.upper - placement.lower) - np.log(placement.scale)).sum()
    return math.exp(min(log_volume - math.log(discriminant(placement.polynomial)) / 2, 700))


def require_time(search: Search) -> None:
    hours = search.seconds() / 3600
    if hours > MAX_HOURS:
        raise TooLargeError(
            f"finding these points would take about {hours / 24:.2g} days on one core, and the "
            f"limit is {MAX_HOURS} hours; lower n, or choose a lattice of smaller degree or "
            "discriminant"
        )


def _piece_count(search: Search, threads: int) -> int:
    """Pieces differ in size, so each thread gets several."""
    small = mean_count(search.placement) < _SMALL and search.seconds() < 1e-3
    return 1 if threads == 1 or small else 3 * threads
