"""Which of the explored points to ascend from."""

from itertools import chain, zip_longest

import numpy as np

from frolov.support.types import Array, Floats

_MOST_COMPARED = 2048  # points, whose distances are all taken


def promising(
    y: Floats, logs: Floats, expected: Floats, count: int, rng: np.random.Generator
) -> Array:
    """In turn: points far from any higher one, points higher than expected, and any high points.

    The first kind finds modes in a few dimensions, the second wherever the known modes are fitted
    well, and the third is for the rest.
    """
    order = np.argsort(-logs)[: np.isfinite(logs).sum()]
    if not len(order):
        return order
    surprise = np.nan_to_num((logs - expected)[order], nan=0) / (logs[order[0]] - logs[order] + 4)
    half = _MOST_COMPARED // 2  # the known modes may hold all of the highest points
    kept = np.append(
        np.arange(half)[: len(order)], half + np.sort(np.argsort(-surprise[half:])[:half])
    )
    order, surprise = order[kept], surprise[kept]
    kinds = (
        order[np.argsort(-_isolation(y[order]))][:count],
        order[np.argsort(-surprise)][:count],
        rng.permutation(order[: max(len(order) // 2, count)])[:count],
    )
    turns = (index for index in chain(*zip_longest(*kinds)) if index is not None)
    return np.array(list(dict.fromkeys(turns))[:count])


def _isolation(y: Floats) -> Floats:
    """For points in falling order: the distance to a higher one, against that to a neighbour."""
    from scipy.spatial.distance import cdist  # it is slow to load

    low, middle, high = np.quantile(y, [0.25, 0.5, 0.75], axis=0)
    x = np.clip((y - middle) / np.where(high > low, high - low, 1), -1e6, 1e6)
    squares = cdist(x, x, "sqeuclidean")
    to_a_higher = squares.min(axis=1, where=np.tri(len(x), k=-1, dtype=bool), initial=np.inf)
    squares.partition(third := min(3, len(x) - 1))  # the nearest is the point itself
    return np.asarray(to_a_higher / np.maximum(squares[:, third], 1e-12))
