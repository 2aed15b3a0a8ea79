"""Digital nets in base 2 of higher order, by interlacing the digits of several coordinates."""

import warnings
from functools import lru_cache, reduce
from operator import xor
from pathlib import Path

import flint
import numpy as np

from frolov.rules.generated import Matrices, net_nodes, require_net
from frolov.rules.lddata import MOST_SEARCHED, asks_for_search, read_net
from frolov.rules.net_search import searched_matrices
from frolov.rules.rule import Rule, made_rule
from frolov.support.checks import whole_number
from frolov.support.types import PathLike

MOST_ORDER = 6
_MOST_DIMENSIONS = 7000  # a third of SciPy's direction numbers


def digital_net_rule(d: int, m: int, *, order: int = 2, matrices: PathLike | None = None) -> Rule:
    """A digital net of 2^m points with equal weights.

    Each coordinate interlaces the binary digits of `order` neighbouring coordinates of a net in
    dimension order·d.

    Parameters
    ----------
    d : int
        The dimension.
    m : int
        The base-2 logarithm of the number of points.
    order : int
        From 1 to 6.
    matrices : str or path, optional
        By default the underlying net is the first 2^m points of SciPy's Sobol' sequence.

        With a file in LDData's ``dnet`` format it has, as in the paper, the first coordinate
        i/2^m, and the file's first order·d - 1 matrices give the others. Matrices that are
        interlaced already are used as they are. A net from LatNet Builder, or a polynomial
        lattice in the ``plattice`` format, gives all order·d.

        ``"search"`` builds a net of order 2 for this d and m, digit by digit. For smoothness 2
        its error is several times smaller than an interlaced net's.

    Returns
    -------
    Rule
        The 2^m points, each with the weight 2^-m.

    Examples
    --------
    >>> from frolov import digital_net_rule
    >>> digital_net_rule(1, 2, order=2).nodes.ravel().tolist()
    [0.0, 0.75, 0.4375, 0.6875]
    >>> digital_net_rule(4, 10, matrices="search").nodes.shape
    (1024, 4)
    """
    d = whole_number("the dimension d", d, most=_MOST_DIMENSIONS)
    m, order = whole_number("m", m, least=0), whole_number("order", order, most=MOST_ORDER)
    require_net(d, m, "lower m")
    nodes = net_nodes(net_matrices(d, m, order, matrices))
    source = "sobol" if matrices is None else Path(matrices).name
    origin = {"rule": "digital_net", "d": d, "m": m, "order": order, "matrices": source}
    return made_rule(nodes, 2.0**-m, origin)


def net_matrices(d: int, m: int, order: int, source: PathLike | None) -> Matrices:
    """The d generating matrices of `digital_net_rule`, with m columns each."""
    if source is None:
        columns, bits = sobol_matrices(
            whole_number("order·d", order * d, most=3 * _MOST_DIMENSIONS), m
        )
    elif not asks_for_search(source):
        columns, bits = _from_file(source, d, m, order)
    elif order == 2:
        columns, bits = searched_matrices(whole_number("d, for a search,", d, 1, MOST_SEARCHED), m)
    else:
        raise ValueError(f"the search builds nets of order 2, not {order}; leave the order out")
    return Matrices(columns, bits).interlaced(d, m)


@lru_cache(maxsize=32)
def sobol_matrices(count: int, m: int) -> Matrices:
    from scipy.stats import qmc  # slow to import

    # SciPy's sequence can only be stepped through. The first 1,111 recurrences have degrees to 13.
    bits, stepped = max(m, 30), 20 if count <= 1111 else 24
    if m > stepped:
        return Matrices(
            [_continued(first, m, bits) for first in sobol_matrices(count, stepped)[0]], bits
        )
    # SciPy goes in Gray-code order, where point 2^(k+1) - 1 is column k.
    engine, columns = qmc.Sobol(count, scramble=False, bits=bits), np.zeros((m, count))
    for k in range(m):
        engine.fast_forward((2 << k) - 1 - engine.num_generated)
        columns[k] = engine.random(1)[0]
    return Matrices((columns.T * 2.0**bits).astype(np.int64).tolist(), bits)


def _continued(first: list[int], m: int, bits: int) -> list[int]:
    """More columns, by Sobol's recurrence. Its degree and taps are read off the first ones.

    With the degree s, column k is column k - s shifted down by s, plus some of the columns k - 1 to
    k - s. Those are triangular, so their lowest bits tell which.
    """
    columns = [column << bits - 30 for column in first]

    def following(k: int, taps: list[int]) -> int:
        return reduce(xor, (columns[k - tap] for tap in taps), columns[k - taps[-1]] >> taps[-1])

    for degree in range(1, len(first) - 4):
        rest = columns[-1] ^ columns[-1 - degree] >> degree
        taps: list[int] = []
        for tap in range(1, degree + 1):
            if rest & columns[-1 - tap] & -columns[-1 - tap]:
                rest, taps = rest ^ columns[-1 - tap], [*taps, tap]
        if degree in taps and all(
            following(k, taps) == columns[k] for k in range(degree, len(first))
        ):
            for k in range(len(first), m):
                columns.append(following(k, taps))
            return columns
    return [1 << bits - 1 - k for k in range(m)]  # the first coordinate has no recurrence


def _fill_each_axis(matrices: list[list[int]], bits: int, m: int) -> bool:
    """Whether the first 2^m points have one in each interval of width 2^-m, as a sequence's do."""
    digits = np.array(matrices, object)[:, :m, None] >> np.arange(bits - m, bits) & 1
    return all(flint.nmod_mat(matrix, 2).rank() == m for matrix in digits.tolist())


def _from_file(path: PathLike, d: int, m: int, order: int) -> Matrices:
    """order·d matrices, or d that are interlaced already."""
    (columns, bits), interlaced, factor, complete = read_net(path)
    if order > 1 and interlaced not in (1, order):
        raise ValueError(
            f"the matrices in {path} are interlaced already, to order {interlaced}, and a second "
            f"interlacing would spoil them; ask for that order, or give plain matrices"
        )
    if factor not in (None, order):
        raise ValueError(f"{path} has the interlacing factor {factor}; ask for that order")
    first: list[list[int]] = []
    if order > 1 and interlaced == order:
        needed, formula = d, "d"
    elif complete:
        needed, formula = order * d, "order·d"
    else:
        needed, formula = order * d - 1, "order·d - 1"
        first = [[1 << bits - m + k for k in range(m)]] if m <= bits else []
    if len(columns) < needed:
        raise ValueError(
            f"{path} has {len(columns)} matrices, but this net needs {formula} = {needed}; "
            "lower d or the order, or give a file with more dimensions"
        )
    most = min(bits, *map(len, columns))
    if m > most:
        raise ValueError(f"the matrices in {path} give 2^{most} points at most; lower m")
    # No sequence has the coordinate i/2^most, whose first digit comes from the last column alone.
    ends = [all(c >> bits - 1 == 0 for c in matrix[:-1]) for matrix in columns[:needed]]
    if (complete or any(ends)) and m < most and not _fill_each_axis(columns[:needed], bits, m):
        warnings.warn(
            f"{path} holds a net of 2^{most} points, whose first 2^{m} do not fill the cube; "
            f"ask for m = {most}, or build a net of this size",
            UserWarning,
            stacklevel=4,
        )
    return Matrices(first + columns[:needed], bits)
