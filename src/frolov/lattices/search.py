"""A search for admissible polynomials of small discriminant.

The characteristic polynomial of a symmetric integer matrix is monic and has real roots only, and a
sparse matrix keeps the roots close together. So we walk among sparse matrices of size d or a little
more whose polynomial has an irreducible factor of degree d, by Metropolis' rule on the logarithm
of that factor's discriminant.
"""

import math
from collections.abc import Iterator
from itertools import islice

import flint
import numpy as np

from frolov.lattices.polynomials import (
    MAX_DEGREE,
    Polynomial,
    admissible,
    chebyshev_factors,
    discriminant,
    flint_discriminant,
    from_flint,
    to_flint,
)
from frolov.support.checks import random_generator, whole_number
from frolov.support.progress import progress_bar
from frolov.support.types import Rng, Seed

_STEPS = 4000  # of one walk
_TEMPERATURES = (2.5, 0.6)  # at its start and its end, in units of the discriminant's logarithm
_EXTRA_ROWS = 4  # the walks take the sizes d, d + 1, ... in turn
_MOST_BUDGET = 10**8

Entry = tuple[int, int, int]  # row, column, value


def search_polynomials(
    d: int, *, budget: int | None = None, count: int = 10, rng: Seed = 0, progress: bool = False
) -> list[tuple[int, ...]]:
    """Admissible polynomials of degree d with small discriminants, the smallest first.

    The candidates are the Chebyshev factors of degree d, and the factors of characteristic
    polynomials of sparse symmetric integer matrices. Of those with one discriminant, one is kept.

    Parameters
    ----------
    d : int
        The degree, from 1 to 16.
    budget : int, optional
        The number of matrices to try; 0 gives the Chebyshev factors alone. The default grows with
        d up to 150,000, which takes under a minute.
    count : int
        The largest number of polynomials to return.
    rng : int or numpy.random.Generator
    progress : bool
        Show a progress bar on stderr.

    Returns
    -------
    list of tuple of int
        Exactly verified coefficients for `Lattice.from_polynomial`. It is empty if none is found.

    Examples
    --------
    >>> from frolov import Lattice, search_polynomials
    >>> [Lattice.from_polynomial(p).discriminant for p in search_polynomials(4, count=3)]
    [725, 1125, 1957]
    """
    d = whole_number(f"the degree d (nodes past {MAX_DEGREE} take days to find)", d, 1, MAX_DEGREE)
    if budget is None:
        budget = min(25 << 2 * (d - 1), 150_000)
    budget, count = whole_number("budget", budget, 0, _MOST_BUDGET), whole_number("count", count)
    generator = random_generator(rng)
    found = {discriminant(factor): factor for factor in reversed(chebyshev_factors(d))}
    with progress_bar(progress, "matrices", budget) as advance:
        for start in range(0, budget, _STEPS):
            steps = min(_STEPS, budget - start)
            for size, polynomial in _walk(d, d + start // _STEPS % _EXTRA_ROWS, steps, generator):
                found.setdefault(size, polynomial)
            found = dict(islice(sorted(found.items()), count))
            advance(steps)
    return [admissible(found[size]) for size in sorted(found)[:count]]


def _walk(d: int, rows: int, steps: int, rng: Rng) -> Iterator[tuple[int, Polynomial]]:
    """The discriminants and polynomials that one walk steps on. It starts from a path."""
    matrix, current = flint.fmpz_mat(rows, rows), math.inf
    _change(matrix, [(i, i + 1, 1) for i in range(rows - 1)])
    allowances = np.geomspace(*_TEMPERATURES, steps) * rng.exponential(size=steps)
    all_draws = rng.integers(0, rows << 8, (steps, 6)).tolist()
    for allowance, draws in zip(allowances, all_draws, strict=True):
        undo = _change(matrix, _move(matrix, rows, draws))
        factors = [f for f, _ in matrix.charpoly().factor()[1] if f.degree() == d]
        size = flint_discriminant(factors[0]) if factors else 0
        if size and math.log(size) <= current + allowance:
            current = math.log(size)
            yield size, _centred(from_flint(factors[0]))
        elif current < math.inf or draws[5] % 8:  # until the first find, it drifts
            _change(matrix, undo[::-1])


def _move(matrix: flint.fmpz_mat, d: int, draws: list[int]) -> list[Entry]:
    """Change a diagonal entry or an edge, or take a vertex out and join it on somewhere else."""
    kind, value = draws[0] % 8, draws[1] % 3 - 1
    i, j, k = (draw % d for draw in draws[2:5])
    if kind < 2:
        return [(i, i, value), (j, j, 0)][: kind + 1]
    neighbours = [other for other in range(d) if other != i and matrix[i, other]]
    if kind == 2 or not neighbours:
        return [(i, j, value)]
    old = neighbours[k % len(neighbours)]
    if kind < 5:
        return [(i, old, 0), (i, j, value or 1)][: kind - 2]
    bridge = [(neighbours[0], neighbours[-1], 1)] if len(neighbours) > 1 else []
    joins = [(i, j, 1), (i, k, value if kind == 7 else 0)]
    return [*((i, other, 0) for other in neighbours), *bridge, *joins[::-1]]


def _change(matrix: flint.fmpz_mat, entries: list[Entry]) -> list[Entry]:
    """Set entries and their mirror images; return what they were."""
    before = []
    for i, j, value in entries:
        before.append((i, j, matrix[i, j]))
        matrix[i, j] = matrix[j, i] = value
    return before


def _centred(polynomial: Polynomial) -> Polynomial:
    """Shifting the roots by an integer leaves the lattice as it is."""
    shift = round(-polynomial[1] / (len(polynomial) - 1))
    return from_flint(to_flint(polynomial)(to_flint((1, shift)))) if shift else polynomial
