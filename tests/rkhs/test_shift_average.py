import math
from fractions import Fraction

import numpy as np
import pytest

from frolov import Lattice, PrecisionError, Rule, shift_averaged_error, worst_case_error
from frolov.lattices.placement import spacing
from frolov.rkhs.arithmetic import DOUBLE, FLOAT64
from frolov.rkhs.differences import Differences
from frolov.rkhs.precision import Request
from frolov.rkhs.shift_average import _in_floating_point


@pytest.mark.parametrize(
    ("lattice", "d", "n", "smoothness", "expected"),
    [
        ("improved", 2, 256, 1, 1.52639254e-2),
        ("improved", 2, 256, 2, 1.62531905e-4),
        ("improved", 2, 100, 3, 6.80699129e-5),
        ("improved", 3, 500, 2, 4.11037964e-4),
        ("improved", 4, 1000, 1, 3.52807050e-2),
        ("improved", 4, 1000, 2, 1.14534019e-3),
        ("improved", 4, 1000, 3, 2.50001159e-4),
        ("improved", 4, 4096, (1, 2, 2, 2), 2.15019343e-3),
        ("improved", 6, 2000, 2, 8.66249730e-3),
        ("classical", 4, 4096, 2, 5.13504944e-3),
    ],
)
def test_reference_values(lattice, d, n, smoothness, expected):
    error = shift_averaged_error(d, n, smoothness, lattice=lattice)
    assert error == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("polynomial", "n", "smoothness"), [([1, 0, -7], 9.5, (1, 3)), ([1, 1, -2, -1], 6, 2)]
)
def test_it_is_the_mean_over_random_shifts(polynomial, n, smoothness):
    lattice, rng = Lattice.from_polynomial(polynomial), np.random.default_rng(0)
    squares = []
    for shift in rng.random((150, lattice.d)) @ lattice.basis.T * spacing(lattice.polynomial, n):
        nodes = lattice.points_in_box(n, shift, shift + 1) - shift
        squares.append(worst_case_error(Rule(nodes, np.full(len(nodes), 1 / n)), smoothness) ** 2)
    mean = shift_averaged_error(lattice.d, n, smoothness, lattice=lattice) ** 2
    assert abs(np.mean(squares) - mean) < 4 * np.std(squares) / math.sqrt(150) < 0.2 * mean


def kappa(u, r):
    def beta(a):
        return Fraction(math.factorial(a - 1) ** 2, math.factorial(2 * a - 1))

    scale = Fraction(math.factorial(2 * r) * math.factorial(2 * r + 1), math.factorial(r) ** 2)
    terms = (
        math.comb(r - 1, k) * u ** (r - 1 - k) * (1 - u) ** (2 * (r + k) + 1) * beta(r + k + 1)
        for k in range(r)
    )
    total = sum(term / (r + k) for k, term in enumerate(terms))
    return total * scale / math.factorial(r - 1) ** 2 if u < 1 else 0


@pytest.mark.parametrize(
    ("n", "r"), [(1e-300, 2), (0.25, 2), (64, 1), (100.5, 3), (300, 8), (60, 20)]
)
def test_the_line_against_exact_fractions(n, r):
    density = Fraction(n)
    exact = sum(kappa(abs(k) / density, r) for k in range(-int(n), int(n) + 1)) / density - 1
    assert shift_averaged_error(1, n, r, digits=14) == pytest.approx(exact**0.5, rel=1e-13, abs=0)


def in_the_plane(n, orders):
    unit = 2**150
    root5 = Fraction(math.isqrt(5 * unit**2), unit)
    scale = Fraction(math.isqrt(int(unit**2 / (n * root5))), unit)
    points = [
        [abs(scale * (a + b * (1 + sign * root5) / 2)) for sign in (-1, 1)]
        for a in range(-45, 46)
        for b in range(28)
        if (b, a) > (0, 0)
    ]
    half = sum(math.prod(map(kappa, z, orders)) for z in points if max(z) < 1)
    return math.sqrt((2 * half + math.prod(kappa(0, r) for r in orders)) / n - 1)


def test_the_plane_against_exact_fractions():
    exact = in_the_plane(100, (3, 3))
    assert shift_averaged_error(2, 100, 3, digits=14) == pytest.approx(exact, rel=1e-14, abs=0)


def test_the_plane_past_double_double_and_what_is_vouched_for():
    n, orders = 400, (6, 7)
    exact, error = in_the_plane(n, orders), shift_averaged_error(2, n, orders, digits=12)
    assert error == pytest.approx(exact, rel=1e-12, abs=0)
    with pytest.raises(PrecisionError, match="12 digits.*exact integers") as caught:
        shift_averaged_error(2, n, orders, digits=12, max_seconds=0)
    assert caught.value.lower <= exact <= caught.value.upper < 1e-9


@pytest.mark.parametrize(
    ("name", "n", "orders"), [("improved", 3000.5, (1, 4, 2)), ("classical", 20, (2, 1, 1, 3, 1))]
)
def test_float64_is_within_its_bound(name, n, orders):
    points = Differences(Lattice.named(name, len(orders)).polynomial, n)
    request = Request.of(6, 1, False, 600)
    _, square, slack = _in_floating_point(FLOAT64, points, n, orders, request)
    _, finer, _ = _in_floating_point(DOUBLE, points, n, orders, request)
    assert abs(square - finer) < slack < 1e-13 * (1 + square)


def test_the_result_does_not_depend_on_workers():
    assert shift_averaged_error(5, 1e5, 2) == shift_averaged_error(5, 1e5, 2, workers=3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n": 0}, "n must"),
        ({"n": 1e18}, "n"),
        ({"d": 16, "n": 1e9}, "days"),
        ({"smoothness": [1, 2, 3]}, "length 3"),
        ({"digits": 16}, "digits"),
        ({"lattice": "best"}, "unknown lattice"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        shift_averaged_error(**{"d": 2, "n": 100, "smoothness": 2} | arguments)
