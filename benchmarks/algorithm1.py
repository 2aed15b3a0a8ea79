"""The paper's Algorithm 1: walk the ball around the cube, and keep what lies in the cube.

It is the reference in the tests and the baseline in the benchmarks. The library itself uses
the faster searches in `facet_search` and `chebyshev_search`.
"""

import math

import numpy as np

from frolov.support.jit import compiled_allocating
from frolov.support.types import Floats


def algorithm1(basis: Floats, shift: Floats | None = None) -> Floats:
    """The points basis·k + shift, for integer vectors k, in the closed cube [-1/2, 1/2]^d."""
    d = len(basis)
    shift = np.zeros(d) if shift is None else shift
    q, r = np.linalg.qr(basis)
    coordinates = _assemble(basis.copy(), shift, r.copy(), q.T @ shift)
    return coordinates.reshape(-1, d)


@compiled_allocating
def _assemble(basis: Floats, shift: Floats, r: Floats, rotated_shift: Floats) -> Floats:
    """The paper's recursion `assemble`, with its call stack in arrays.

    The squared length of a point is Σ_j g_j with g_j = (R·k + Qᵀ·shift)_j², and g_j depends on
    k_j..k_d only. So with k_{j+1}..k_d fixed, the ball leaves an interval for k_j.
    """
    d = len(basis)
    k = np.zeros(d)
    last = np.zeros(d)  # the end of the interval of k[j]
    offset = np.zeros(d)  # (R·k + Qᵀ·shift)_j without the term of k[j]
    room = np.full(d + 1, d / 4 + 1e-9)  # room[j] is d/4 less g_j..g_d
    point = np.zeros(d)
    found = [0.0][:0]

    j, entering = d - 1, True
    while j < d:
        if entering:
            offset[j] = rotated_shift[j]
            for i in range(j + 1, d):
                offset[j] += r[j, i] * k[i]
            centre = -offset[j] / r[j, j]
            radius = math.sqrt(max(room[j + 1], 0.0)) / abs(r[j, j])
            k[j], last[j] = np.ceil(centre - radius), np.floor(centre + radius)
        else:
            k[j] += 1

        entering = False
        if k[j] > last[j]:
            j += 1
        elif j > 0:
            room[j] = room[j + 1] - (r[j, j] * k[j] + offset[j]) ** 2
            j, entering = j - 1, True
        else:
            for row in range(d):
                point[row] = shift[row]
                for i in range(d):
                    point[row] += basis[row, i] * k[i]
                if abs(point[row]) > 0.5:
                    break
            else:
                for row in range(d):
                    found.append(point[row])
    return np.array(found)
