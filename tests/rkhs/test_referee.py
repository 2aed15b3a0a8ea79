"""Order weights, the worst-case function, optimal weights, and hundreds of dimensions."""

import math
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import mpmath
import numpy as np
import pytest

import frolov
from frolov import Rule, kernel, optimal_weights, worst_case_error, worst_case_function
from frolov.rkhs import order_weights, pair_sum, wide_sum
from frolov.rkhs.kernel import riesz_representer, squared_initial_error
from frolov.rkhs.precision import Request
from frolov.rkhs.spaces import Space
from frolov.rkhs.terms import WeightedNodes
from frolov.rules.spaces import SPACES


def bernoulli(n, x):
    numbers = [Fraction(*map(int, mpmath.bernfrac(k))) for k in range(n + 1)]
    return sum(math.comb(n, k) * b * x ** (n - k) for k, b in enumerate(numbers)) / math.factorial(
        n
    )


def eta(x, y, r, space):
    products = sum(bernoulli(k, x) * bernoulli(k, y) for k in range(1, r + 1))
    return products * (space == "unanchored") - (-1) ** r * bernoulli(2 * r, abs(x - y))


def by_subsets(nodes, weights, r, space, gamma, orders):
    """The squared error in fractions, from the sum over all sets of coordinates."""
    total = (sum(weights) - 1) ** 2
    for x, v in zip(nodes, weights, strict=True):
        for y, w in zip(nodes, weights, strict=True):
            own = [Fraction(g) * eta(a, b, r, space) for g, a, b in zip(gamma, x, y, strict=True)]
            for size, weight in enumerate(orders, start=1):
                total += v * w * Fraction(weight) * sum(map(math.prod, combinations(own, size)))
    return total


def fractions(array):
    return np.vectorize(Fraction, otypes=[object])(array).tolist()


@pytest.mark.parametrize("space", SPACES[1:])
@pytest.mark.parametrize("exactly", [False, True])
@pytest.mark.parametrize("orders", [[1, 2, 6, 24], [0.8, 0.64], [0, 0, 3]])
def test_order_weights_against_the_sum_over_subsets(space, exactly, orders, monkeypatch):
    rng, gamma = np.random.default_rng(0), [1, 0.25, 0, 0.1]
    rule = Rule(rng.random((7, 4)), rng.uniform(0, 0.3, 7))
    if exactly:
        monkeypatch.setattr(Request, "is_met", lambda *_: False)
    error = worst_case_error(rule, 2, space=space, gamma=gamma, order_weights=orders)
    square = by_subsets(fractions(rule.nodes), fractions(rule.weights), 2, space, gamma, orders)
    assert error == pytest.approx(math.sqrt(square), rel=1e-13)


@pytest.mark.parametrize("r", [1, 6, 12])
def test_order_weights_of_a_lattice_take_a_single_sum(r, monkeypatch):
    monkeypatch.delattr(order_weights, "squared_error")
    nodes = [[Fraction(i * z % 13, 13) for z in (1, 5, 3)] for i in range(13)]
    square = by_subsets(nodes, [Fraction(1, 13)] * 13, r, "periodic", [1, 0.5, 2], [1, 3])
    options = {"space": "periodic", "gamma": [1, 0.5, 2], "order_weights": [1, 3]}
    error = worst_case_error(frolov.rank1_rule(13, [1, 5, 3]), r, **options)
    assert error == pytest.approx(math.sqrt(square), rel=1e-6)


@pytest.mark.parametrize(
    "rule", [frolov.digital_net_rule(3, 9, order=3), frolov.sparse_grid_rule(3, 7)]
)
def test_geometric_order_weights_are_product_weights(rule):
    options = {"space": "unanchored", "workers": 2}
    error = worst_case_error(rule, 3, order_weights=[0.5, 0.25, 0.125, 9], **options)
    assert error == pytest.approx(worst_case_error(rule, 3, gamma=0.5, **options), rel=1e-6)


@pytest.mark.parametrize(
    ("space", "orders"), [(SPACES[0], [1]), *((SPACES[1], bad) for bad in (1, [], [-1], [0, 0, 1]))]
)
def test_bad_order_weights(space, orders):
    with pytest.raises(ValueError, match="order_weights"):
        worst_case_error(Rule([[0.5, 0.5]]), 1, space=space, order_weights=orders)


@pytest.mark.parametrize("space", SPACES[1:])
def test_the_kernel_of_each_space(space):
    x, y = np.random.default_rng(1).random((2, 2))
    own = (eta(Fraction(a), Fraction(b), r, space) for a, b, r in zip(x, y, (1, 3), strict=True))
    expected = math.prod(1 + g * value for g, value in zip((2, 5), own, strict=True))
    assert kernel(x, y, [1, 3], space=space, gamma=[2, 5]) == pytest.approx(
        float(expected), rel=1e-14
    )


@pytest.mark.parametrize("space", SPACES)
def test_the_worst_case_function_is_the_representer(space):
    rng = np.random.default_rng(2)
    rule, x = Rule(rng.random((21, 2))), rng.random((50, 2))
    integrals = riesz_representer(x, (2,) * x.shape[1]) if space == SPACES[0] else 1
    values = integrals - kernel(x[:, None], rule.nodes, 2, space=space) @ rule.weights
    error = worst_case_error(rule, 2, space=space, normalized=False, digits=12)
    assert worst_case_function(rule, 2, space=space)(x) == pytest.approx(values / error, rel=1e-8)


@pytest.mark.parametrize(
    "options",
    [{}, {"space": "periodic"}, {"space": "unanchored", "order_weights": [3]}],
)
def test_the_rule_falls_short_of_it_by_the_error_where_float64_would_not_show_that(options):
    rule = frolov.rank1_rule(200, [1]) if "order_weights" not in options else Rule(np.arange(9) / 9)
    function = worst_case_function(rule, 4, **options)
    error = worst_case_error(rule, 4, normalized=False, **options)
    (z, w), n = np.polynomial.legendre.leggauss(6), len(rule)
    integral = np.tile(w, n) @ function((np.arange(n)[:, None] + (z + 1) / 2).ravel() / n) / 2 / n
    assert integral - rule.integrate(function) == pytest.approx(error, rel=1e-5)


def test_a_worst_case_function_that_would_have_no_digits_is_refused():
    with pytest.raises(frolov.PrecisionError, match="lower smoothness"):
        worst_case_function(frolov.rank1_rule(256, [1]), 8, space="periodic")


@pytest.mark.parametrize("space", SPACES)
def test_optimal_weights_against_a_solve_in_many_digits(space):
    nodes = np.random.default_rng(3).random((30, 1))
    x = fractions(nodes[:, 0])
    if space == SPACES[0]:
        pairs = [[(min(a, b) * (1 - max(a, b)), abs(a - b)) for a in x] for b in x]
        entries = [[p**2 * (gap / 2 + p / 3) for p, gap in row] for row in pairs]
        sides = [(a * (1 - a)) ** 2 / 24 for a in x]
    else:
        entries, sides = [[1 + eta(a, b, 2, space) for a in x] for b in x], [Fraction(1)] * 30
    with mpmath.workdps(60):
        matrix = mpmath.matrix(
            [[mpmath.mpf(e.numerator) / e.denominator for e in r] for r in entries]
        )
        solved = mpmath.lu_solve(matrix, [mpmath.mpf(e.numerator) / e.denominator for e in sides])
    best = optimal_weights(Rule(nodes), 2, space=space)
    least = worst_case_error(Rule(nodes, list(map(float, solved))), 2, space=space)
    assert np.array_equal(best.nodes, nodes)
    assert worst_case_error(best, 2, space=space) == pytest.approx(least, rel=1e-5)


def test_optimal_weights_leave_a_worst_case_function_that_vanishes_at_the_nodes():
    options = {"space": "unanchored", "order_weights": [1, 5]}
    rng = np.random.default_rng(4)
    best = optimal_weights(Rule(np.tile(rng.random((150, 3)), (2, 1))), 2, **options)
    function = worst_case_function(best, 2, **options)
    assert np.abs(function(best.nodes)).max() < 1e-6 * np.abs(function(rng.random((99, 3)))).max()


@pytest.mark.filterwarnings("ignore:the kernel's matrix")
@pytest.mark.parametrize("r", [1, 3, 5])
def test_optimal_weights_are_never_worse(r):
    for rule in frolov.frolov_rule(2, 500), frolov.rank1_rule(300, [1]), Rule([[0, 0.5], [1, 1]]):
        assert worst_case_error(optimal_weights(rule, r), r) <= worst_case_error(rule, r)


def test_too_many_nodes_for_optimal_weights():
    with pytest.raises(MemoryError, match="up to 16384 nodes"):
        optimal_weights(frolov.frolov_rule(2, 20_000), 1)


@pytest.mark.parametrize(("space", "gamma"), [(SPACES[0], 1), (SPACES[2], 3)])
def test_wide_exponents_agree_with_the_pair_sum(space, gamma):
    rng = np.random.default_rng(5)
    nodes = WeightedNodes.of(
        rng.random((9, 5)), rng.normal(size=9), Space.of(2, 5, space, gamma).kernels
    )
    square, slack = wide_sum.squared_error(nodes)
    assert abs(square - pair_sum.squared_error(nodes, Request.of(15, 1, False, 60))) <= slack
    assert slack < square / 10**9


@pytest.mark.parametrize("d", [110, 1000])
def test_hundreds_of_dimensions_need_no_integers(d, monkeypatch):
    """The centre's own term is 3.75^d/16², and all others are negligible."""
    monkeypatch.delattr(pair_sum, "_in_integers")
    rule = frolov.digital_net_rule(d, 4, order=1)
    assert worst_case_error(rule, 2) == pytest.approx(3.75 ** (d / 2) / 16, rel=1e-6)
    assert squared_initial_error((2,)) * Fraction(15, 4) == Fraction(1, 192)


def test_a_pass_in_integers_is_forecast_with_its_fixed_cost(monkeypatch):
    monkeypatch.setattr(Request, "is_met", lambda *_: False)
    monkeypatch.setattr("frolov.rkhs.long_sum.seconds", lambda *_: np.inf)
    with pytest.raises(frolov.PrecisionError, match="exact integers"):
        worst_case_error(Rule(np.random.default_rng(6).random((16, 200))), 2, max_seconds=10)


def test_the_commands(frolov):
    line = "error rank1 --generator 1,5,3 -n 13 -r 1 --space periodic --json "
    formula = frolov(line + "--gamma 1/j^2 --order-weights 'gamma(j+1)'").json
    listed = frolov(line + "--gamma 1,1/4,1/9 --order-weights 1,2,6").json
    assert formula == listed != frolov(line + "--gamma 1/j^2").json
    options = "-r 1 --space periodic --gamma 1/j^2 --order-weights 1,2,6 --json"
    rows = frolov(f"compare rank1 --generator 1,5,3 -n 16:16 {options}").json
    assert (
        rows[0]["error"] == frolov(f"error rank1 --generator 1,5,3 -n 16 {options}").json["error"]
    )
    assert "--order-weights does not apply" in frolov("error -d 2 -n 9 -r 1 --order-weights 1").err

    for d in 1, 2, 4:
        shown = frolov(f"error sobol -d {d} -m 5 -r 2 --optimal-weights --plot {d}.png --json").json
        assert (shown["optimal_weights_error"] < shown["error"]) == (d > 1)
        assert Path(f"{d}.png").read_bytes().startswith(b"\x89PNG")
