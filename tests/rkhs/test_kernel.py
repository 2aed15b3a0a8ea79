import math
from fractions import Fraction

import naive
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

from frolov import kernel
from frolov.rkhs.kernel import riesz_representer, squared_initial_error


@pytest.mark.parametrize("r", range(1, 9))
def test_the_stable_forms_are_the_papers_formulas(r):
    points = [0, 1e-9, 0.1, 0.5, 0.5 + 1e-12, 0.77, 1 - 1e-9, 1]
    for x in points:
        expected = [float(naive.kernel(x, y, r)) for y in points]
        assert kernel([x], np.c_[points], r) == pytest.approx(expected, rel=1e-13, abs=0)
        expected = float(naive.representer(x, r))
        assert riesz_representer(np.array([x]), (r,)) == pytest.approx(expected, rel=1e-13, abs=0)
    assert squared_initial_error((r,)) == naive.double_integral(r)


@pytest.mark.parametrize("r", range(1, 5))
def test_the_kernel_reproduces(r):
    f, y = Polynomial([0, 1, -1]) ** r * Polynomial([1, 2, -5]), 0.4
    inner_product = 0
    for low, high in [(0, y), (y, 1)]:  # on each side K(·, y) is a polynomial of degree 2r - 1
        x = low + (high - low) * (leggauss(2 * r)[0] + 1) / 2
        piece = Polynomial.fit(x, kernel(np.c_[x], [y], r), 2 * r - 1).convert()
        antiderivative = (piece.deriv(r) * f.deriv(r)).integ()
        inner_product += antiderivative(high) - antiderivative(low)
    assert inner_product == pytest.approx(f(y), rel=1e-7)


def test_the_kernel_is_a_product_and_broadcasts():
    x = np.random.default_rng(0).random((4, 3))
    gram = kernel(x[:, None], x, [1, 3, 2])
    expected = [[float(math.prod(map(naive.kernel, a, b, [1, 3, 2]))) for b in x] for a in x]
    assert gram == pytest.approx(np.array(expected), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("x", "smoothness", "cause"),
    [([0.5, 2], 1, "unit cube"), ([0.5], 1, "shapes"), ([0.5, 0.5], [1], "length 1")],
)
def test_bad_arguments(x, smoothness, cause):
    with pytest.raises(ValueError, match=cause):
        kernel(x, [0.5, 0.5], smoothness)


def test_the_papers_misprints_in_section_5():
    r, x, y = 2, Fraction(1, 3), Fraction(1, 2)
    grid = (np.arange(1000) + 0.5) / 1000
    low, high = np.minimum.outer(grid, grid), np.maximum.outer(grid, grid)
    assert np.mean(low**2 * high / 2 - low**3 / 6) == pytest.approx(1 / 20, rel=1e-5)  # not 1/120

    def u(j, t):
        terms = (math.comb(2 * r - 1 - j, k) * (-t) ** k for k in range(r, 2 * r - j))
        return sum(terms) / math.factorial(2 * r - 1 - j)

    correction = sum(g * u(j, x) * u(k, y) for (j, k), g in naive.inverse_gram(r).items())
    assert x**2 * y / 2 - x**3 / 6 - correction != naive.kernel(x, y, r)
