import math

import flint
import numpy as np
import pytest

from frolov import Lattice
from frolov.lattices import bases
from frolov.lattices.polynomials import (
    DIMENSIONS,
    as_text,
    chebyshev_factors,
    cosine_polynomial,
    to_flint,
)

# d: the index of the factor E, the coefficients, and D_P as printed
PAPER_TABLE = {
    2: (4, (1, 1, -1), 2.24),
    3: (6, (1, 1, -2, -1), 7),
    4: (14, (1, -1, -4, 4, 1), 33.54),
    5: (10, (1, 1, -4, -3, 3, 1), 121),
    6: (12, (1, 1, -5, -4, 6, 3, -1), 609.34),
    7: (None, (1, 1, -6, -4, 10, 4, -4, -1), 4487.14),
    8: (16, (1, 1, -7, -6, 15, 10, -10, -4, 1), 20256.8),
    9: (18, (1, 1, -8, -7, 21, 15, -20, -10, 5, 1), 130321),
    10: (24, (1, 0, -10, 0, 35, 1, -50, -5, 25, 5, -1), 873464),
}
EVERY_LATTICE = [(name, d) for name, dimensions in DIMENSIONS.items() for d in dimensions]


@pytest.mark.parametrize("d", PAPER_TABLE)
def test_the_papers_table_follows_from_the_chebyshev_factors(d):
    index, coefficients, determinant = PAPER_TABLE[d]
    lattice = Lattice.named("improved", d)
    assert lattice.polynomial == coefficients
    assert lattice.determinant == pytest.approx(determinant, rel=1e-6, abs=0.005)
    if index is None:
        assert chebyshev_factors(d) == []
    else:
        assert cosine_polynomial(index + 1) == coefficients
        smallest = min(Lattice(p).discriminant for p in chebyshev_factors(d))
        assert smallest == {8: 324000000, 10: 572981288913}.get(d, lattice.discriminant)


@pytest.mark.parametrize("d", range(1, 25))
def test_the_factors_multiply_to_the_scaled_chebyshev_polynomials(d):
    x = flint.fmpz_poly([0, 1])
    first, second = [x**0 * 2, x], [x**0, x]
    for family in (first, second):
        while len(family) <= d:
            family.append(x * family[-1] - family[-2])
    odd_divisors = [h for h in range(1, d + 1, 2) if d % h == 0]
    divisors = [h for h in range(1, d + 1) if (2 * d + 2) % h == 0]
    assert math.prod(to_flint(cosine_polynomial(4 * d // h)) for h in odd_divisors) == first[d]
    assert math.prod(to_flint(cosine_polynomial((2 * d + 2) // h)) for h in divisors) == second[d]


@pytest.mark.parametrize(("name", "d"), EVERY_LATTICE)
def test_roots_basis_and_determinant_agree(name, d):
    lattice = Lattice.named(name, d)
    roots = lattice.roots
    assert np.all(np.diff(roots) > 0)
    gaps = math.prod(roots[j] - roots[i] for j in range(d) for i in range(j))
    assert gaps == pytest.approx(lattice.determinant, rel=1e-11)
    assert abs(np.linalg.det(lattice.basis)) == pytest.approx(lattice.determinant, rel=1e-9)
    assert lattice.determinant ** (1 / d) <= lattice.cell_diameter
    assert lattice.cell_diameter <= np.abs(lattice.basis).sum(axis=1).max()


@pytest.mark.parametrize("d", range(2, 11))
def test_the_three_bases_span_one_lattice(d):
    lattice = Lattice.named("improved", d)
    for make in (bases.cosine_basis, bases.vandermonde_basis):
        change = np.linalg.solve(lattice.basis, make(lattice.polynomial))
        assert change == pytest.approx(change.round(), abs=1e-8)
        assert abs(flint.fmpz_mat(change.round().astype(int).tolist()).det()) == 1


def test_the_cosine_basis_is_the_papers():
    lattice = Lattice.named("improved", 5)
    expected = 2 * np.cos(np.outer(np.arccos(lattice.roots / 2), range(5)))
    expected[:, 0] = 1
    assert bases.cosine_basis(lattice.polynomial) == pytest.approx(expected)


@pytest.mark.parametrize(("d", "m"), [(11, 23), (12, 35), (14, 29), (15, 31), (16, 120)])
def test_improved_past_the_paper(d, m):
    assert Lattice.named("improved", d).roots[-1] == pytest.approx(2 * math.cos(2 * math.pi / m))


def test_minimal_is_never_worse_than_improved():
    assert Lattice.named("minimal", 4).discriminant == 725
    assert Lattice.named("improved", 13).discriminant == 1339189566351852017
    assert Lattice.named("minimal", 13).discriminant == 337572021292519877
    for d in DIMENSIONS["minimal"]:
        assert Lattice.named("minimal", d).discriminant <= Lattice.named("improved", d).discriminant


@pytest.mark.parametrize(
    ("coefficients", "cause"),
    [
        ([2, 1, -1], "not monic"),
        ([1, 0.5, -1], "integer"),
        ([1, float("nan")], "integer"),
        ([1, 0, -4], "not irreducible"),
        ([1, 0, -4, 0, 4], "not irreducible"),
        ([1, 0, 0, -2], "2 of its 3 roots are complex"),
        ([1], "degree 1"),
        ("1 1 -1", "list of integers"),
        ([1] + [0] * 29 + [-2], "limit of 16"),
    ],
)
def test_a_refusal_names_what_fails(coefficients, cause):
    with pytest.raises(ValueError, match=cause):
        Lattice.from_polynomial(coefficients)


def test_a_missing_dimension_lists_the_others():
    with pytest.raises(ValueError, match="1, 2, 4, 8, 16, 32"):
        Lattice.named("chebyshev", 3)
    with pytest.raises(ValueError, match="1 to 16"):
        Lattice.named("improved", 17)
    with pytest.raises(ValueError, match="'improved'"):
        Lattice.named("best", 2)


def test_polynomials_print_plainly():
    assert as_text((1, -1, -4, 4, -1)) == "x^4 - x^3 - 4*x^2 + 4*x - 1"
