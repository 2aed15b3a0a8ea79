import pytest

from frolov import Lattice, search_polynomials
from frolov.lattices import polynomials


@pytest.mark.parametrize(
    ("d", "least"), [(1, 1), (2, 5), (3, 49), (4, 725), (5, 14641), (6, 300125), (7, 20134393)]
)
def test_the_search_finds_the_least_discriminant_without_the_tables(d, least, monkeypatch, offset):
    monkeypatch.setattr(polynomials, "_named_polynomial", None)
    lattices = [Lattice.from_polynomial(found) for found in search_polynomials(d)]
    discriminants = [lattice.discriminant for lattice in lattices]
    assert discriminants == sorted(set(discriminants))
    assert least <= discriminants[0] <= least * (2 if offset else 1)  # sure with the default seed
    assert {lattice.d for lattice in lattices} == {d}


def test_the_seed_fixes_the_result():
    first, again, other = (search_polynomials(9, budget=500, rng=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_without_a_budget_there_are_the_chebyshev_factors():
    assert Lattice(search_polynomials(8, budget=0)[0]).discriminant == 324_000_000
    assert search_polynomials(7, budget=0) == []


@pytest.mark.parametrize("options", [{"d": 30}, {"d": 0}, {"d": 4, "budget": -1}])
def test_bad_input(options):
    with pytest.raises(ValueError, match="must be an integer from"):
        search_polynomials(**options)
