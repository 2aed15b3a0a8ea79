"""The nodes of a rank-1 lattice or of a digital net in base 2, from what generates them."""

from typing import NamedTuple

import numpy as np

from frolov.support.checks import require_memory, whole_number
from frolov.support.types import Floats

DIGITS = 53  # a float64 holds so many exactly
_MOST_POINTS = 1 << 32  # so that i·z fits in 64 bits


class Matrices(NamedTuple):
    columns: list[list[int]]  # a list for each matrix; a column's top bit is its first row
    bits: int

    def interlaced(self, d: int, m: int) -> "Matrices":
        """Into d matrices of m columns. Each takes its digits in turn from some neighbours."""
        size = len(self.columns) // d
        groups = (self.columns[j * size : (j + 1) * size] for j in range(d))
        return Matrices(
            [[self._woven([c[k] for c in g]) for k in range(m)] for g in groups], DIGITS
        )

    def _woven(self, columns: list[int]) -> int:
        rows = zip(*(f"{column:0{self.bits}b}" for column in columns), strict=True)
        return int("".join(map("".join, rows)).ljust(DIGITS, "0")[:DIGITS], 2)


def require_net(d: int, m: int, remedy: str) -> None:
    require_memory(16 * d << min(m, 200), f"a net of 2^{m} points", remedy)


def net_nodes(interlaced: Matrices) -> Floats:
    columns = np.array(interlaced.columns, np.uint64)
    d, m = columns.shape
    digits = np.zeros((1 << m, d), np.uint64)
    for k in range(m):
        np.bitwise_xor(digits[: 1 << k], columns[:, k], out=digits[1 << k : 2 << k])
    return digits.astype(np.float64) * 2.0**-DIGITS


def rank1_nodes(n: int, vector: list[int]) -> Floats:
    require_memory(8 * (len(vector) + 3) * n, "the lattice rule", "choose fewer points")
    whole_number("the number of points", n, most=_MOST_POINTS)
    nodes, index = np.empty((n, len(vector))), np.arange(n, dtype=np.uint64)
    for j, component in enumerate(vector):
        nodes[:, j] = index * np.uint64(component % n) % np.uint64(n) / n
    return nodes


def polynomial_lattice(vector: list[int], modulus: int) -> Matrices:
    """Column c has the first m digits after the point of x^c·component/modulus, over GF(2)."""
    m, columns = modulus.bit_length() - 1, []
    for component in vector:
        digits, rest = 0, component << 2 * m
        for place in reversed(range(rest.bit_length() - m)):
            if rest >> place + m & 1:
                digits, rest = digits | 1 << place, rest ^ modulus << place
        columns.append([digits >> m - c & (1 << m) - 1 for c in range(m)])
    return Matrices(columns, m)
