"""The periodic and unanchored spaces, and the rules that need less than the whole pair sum."""

import math
from fractions import Fraction

import naive
import numpy as np
import pytest
from naive import awkward_rule
from pair_sums import assert_each_sum_matches
from scipy.stats import qmc

from frolov import (
    PrecisionError,
    Rule,
    fibonacci_rule,
    frolov_rule,
    rank1_rule,
    sparse_grid_rule,
    worst_case_error,
)
from frolov.rkhs import long_sum, rank1, sparse_grid
from frolov.rkhs.arithmetic import DOUBLE
from frolov.rkhs.direct_sum import DirectSum
from frolov.rkhs.spaces import Space
from frolov.rkhs.symmetry import symmetry_of
from frolov.rkhs.terms import WeightedNodes
from frolov.rules.spaces import SPACES
from frolov.rules.sparse_grid import sparse_grid_arguments, sparse_grid_size


def shuffled(rule):
    order = np.random.default_rng(0).permutation(len(rule))
    return Rule(rule.nodes[order], rule.weights[order])


def prepared(rule, smoothness, space=SPACES[0]):
    return WeightedNodes.of(rule.nodes, rule.weights, Space.of(smoothness, rule.d, space).kernels)


@pytest.mark.parametrize("space", SPACES[1:])
@pytest.mark.parametrize(
    ("orders", "gammas"), [((4,), (1e9,)), ((1, 2), (0.3, 40)), ((2, 1, 3), (1, 0, 0.1))]
)
def test_each_sum_against_exact_fractions(space, orders, gammas):
    nodes, weights = awkward_rule(18, len(orders))
    square = naive.squared_error_in(space, nodes, weights, orders, gammas)
    error = worst_case_error(Rule(nodes, weights), orders, space=space, gamma=gammas, digits=14)
    assert error == pytest.approx(math.sqrt(square), rel=1e-14)

    exact = square - 1 + 2 * sum(map(Fraction, weights))
    rule = WeightedNodes.of(nodes, weights, Space.of(orders, len(orders), space, gammas).kernels)
    assert_each_sum_matches(rule, exact)


@pytest.mark.parametrize("space", SPACES[1:])
@pytest.mark.parametrize("seconds", [0, math.inf], ids=["long integers", "primes"])
def test_an_error_past_double_double(space, seconds, monkeypatch):
    monkeypatch.setattr(long_sum, "seconds", lambda *_: seconds)
    nodes, weights = np.c_[np.arange(1, 32, 2) / 32], [1 / 16] * 16
    exact = naive.squared_error_in(space, nodes, weights, [7], [1e-30])
    error = worst_case_error(Rule(nodes), 7, space=space, gamma=1e-30, normalized=False)
    assert error == pytest.approx(math.sqrt(exact), rel=1e-12, abs=0)


@pytest.mark.parametrize("d", [1, 3, 12])
def test_the_wrap_around_discrepancy(d):
    nodes = np.random.default_rng(d).random((700, d))
    error = worst_case_error(Rule(nodes), 1, space="periodic", gamma=1.5)
    assert (4 / 3) ** d * error**2 == pytest.approx(qmc.discrepancy(nodes, method="WD"), rel=1e-6)


def test_the_merit_of_latnet_builder():
    # Its P2 merit for the command: -t lattice -s 2^16 -d 100 -f CU:P2 -w product:0.1 -e fast-CBC
    vector = """
        1 19463 17213 5895 14865 31925 30921 26671 1607 32473 27933 25385 4363 27011 29035 16205
        6221 1115 18943 31313 13799 17899 6459 5551 22361 31751 27107 3485 5281 31151 9189 23493
        24527 25611 27877 18623 30415 809 16191 13487 13503 11497 3081 27421 5469 31937 2955
        32739 14689 22405 30053 17971 2333 24489 28387 147 3599 27499 10271 5341 17787 15563
        23055 1239 12953 27411 6839 3313 14971 20245 19539 24823 15597 15245 31553 10317 5079
        29617 6131 23355 31021 31791 1405 25407 19989 22981 24799 11909 24923 18347 27375 19319
        18965 4003 14213 24321 9101 7489 10607 9333
    """
    rule = rank1_rule(2**16, map(int, vector.split()))
    error = worst_case_error(rule, 1, space="periodic", gamma=0.4 * math.pi**2)
    assert error**2 == pytest.approx(3.43232e7, rel=2e-6)


@pytest.mark.parametrize(
    ("n", "vector", "orders"),
    [(13, [1, 8], (1, 2)), (12, [2, 3, 0], (2, 1, 3)), (21, [1, 13], (14, 15))],
)
def test_the_single_sum_against_exact_fractions(n, vector, orders):
    nodes = [[Fraction(i * z % n, n) for z in vector] for i in range(n)]
    gammas = [0.7, 3, 1][: len(vector)]
    exact = naive.squared_error_in("periodic", nodes, [Fraction(1, n)] * n, orders, gammas)
    error = worst_case_error(rank1_rule(n, vector), orders, space="periodic", gamma=gammas)
    assert error == pytest.approx(math.sqrt(exact), rel=1e-9, abs=0)


def test_a_lattice_is_known_by_its_nodes():
    rule = fibonacci_rule(14)
    other = shuffled(rule)
    assert rank1.generator_of(other.nodes, other.weights) == [1, 233]
    shifted = Rule((rule.nodes + 0.3) % 1)
    assert rank1.generator_of(shifted.nodes, shifted.weights) is None
    error = worst_case_error(rule, 2, space="periodic")
    assert worst_case_error(shifted, 2, space="periodic") == pytest.approx(error, rel=1e-7)
    rule.nodes[100, 1] = 0.5
    assert worst_case_error(rule, 2, space="periodic") > 10 * error


def test_a_large_lattice_and_what_is_vouched_for():
    n = 100_003  # on the line, e² = 2·ζ(2r)/(2πn)^(2r)
    exact = math.sqrt(2 * math.pi**6 / 945) / (2 * math.pi * n) ** 3
    error = worst_case_error(rank1_rule(n, [1]), 3, space="periodic", workers=2)
    assert error == pytest.approx(exact, rel=1e-12, abs=0)
    with pytest.raises(PrecisionError) as caught:
        worst_case_error(rank1_rule(n, [1]), 3, space="periodic", max_seconds=0)
    assert caught.value.lower <= exact <= caught.value.upper < 1e-13


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(("level", "orders"), [(5, [3]), (7, [1, 4]), (8, [2, 1, 2, 3])])
@pytest.mark.parametrize("boundary", [False, True])
def test_the_sparse_grids_closed_form_is_its_pair_sum(space, level, orders, boundary):
    level -= 2 * boundary
    rule = sparse_grid_rule(len(orders), level, boundary=boundary)
    other = shuffled(rule)
    assert sparse_grid_arguments(rule.nodes, rule.weights) == (level, boundary)
    assert sparse_grid_arguments(other.nodes, other.weights) is None
    expected = worst_case_error(other, orders, space=space, digits=13)
    assert worst_case_error(rule, orders, space=space) == pytest.approx(expected, rel=1e-13, abs=0)


def test_a_changed_sparse_grid_is_measured_as_it_is():
    for array in ("nodes", "weights"):
        rule = sparse_grid_rule(2, 6)
        getattr(rule, array)[-1] *= 0.5
        assert worst_case_error(rule, 2) == pytest.approx(worst_case_error(shuffled(rule), 2))


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("smoothness", [1, 2, (3, 1, 2)])
def test_symmetry_halves_the_sum_within_its_bound(space, smoothness):
    for rule in (frolov_rule(3, 300), shuffled(sparse_grid_rule(3, 7))):
        whole = prepared(rule, smoothness, space)
        symmetry = symmetry_of(whole)
        pairs = DirectSum(symmetry.half, mirrored=True).run(DOUBLE, 1, lambda _: None)
        halved = 1 - 4 * symmetry.half.linear_sum(DOUBLE) + pairs
        exact = 1 - 2 * whole.linear_sum(DOUBLE) + DirectSum(whole).run(DOUBLE, 1, lambda _: None)
        assert abs(halved - exact) <= symmetry.slack(halved) + 1e-28 < 1e-12


def test_a_rule_that_is_almost_symmetric_is_not_taken_for_one():
    for array, place in [("nodes", (5, 0)), ("nodes", (5, 2)), ("weights", 5)]:
        rule = frolov_rule(3, 300)
        getattr(rule, array)[place] += 1e-14
        assert symmetry_of(prepared(rule, 2)) is None


def test_fewer_digits_are_still_right():
    rule = frolov_rule(6, 5000)
    for smoothness in (1, 3):
        exact = worst_case_error(rule, smoothness, digits=15)
        for digits in (1, 3, 6, 9):
            error = worst_case_error(rule, smoothness, digits=digits)
            assert error == pytest.approx(exact, rel=10.0**-digits / 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"space": "korobov"}, "unknown space.*'periodic'"),
        ({"gamma": 0.5}, "gamma does not apply"),
        ({"space": "periodic", "gamma": [1, 2, 3]}, "gamma has length 3"),
        *(
            ({"space": "periodic", "gamma": g}, "gamma")
            for g in (0, -1, np.nan, "1", None, [1, -1])
        ),
        *(({"digits": digits}, "digits") for digits in (0, 16, 2.5, None)),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ValueError, match=cause):
        worst_case_error(fibonacci_rule(5), 1, **options)


@pytest.mark.parametrize(("d", "r"), [(1, 2), (2, 1), (2, 3), (3, 2)])
def test_the_appendixs_rate(d, r):
    """At the level L, the theorem's error is like 2^(-rL)·L^((d-1)/2), and N like 2^L·L^(d-1)."""

    def constants(level):
        kernels = Space.of(r, d, "periodic", (2 * np.pi) ** (2 * r)).kernels
        square = sparse_grid.squared_error(level, True, kernels) * 4 ** (r * level)
        return np.array([float(square), sparse_grid_size(d, level, True) / 2**level]) / level ** (
            d - 1
        )

    # They settle like 1/L. A further factor L^(1/4) would change them by 19% in each doubling.
    assert constants(120) == pytest.approx(constants(60), rel=0.08)


@pytest.mark.parametrize("space", SPACES)
def test_the_sum_in_long_integers_is_exact(space):
    nodes, weights = awkward_rule(7, 3)
    orders, gammas = (2, 1, 3), (1, 1, 1) if space == SPACES[0] else (0.3, 0, 40)
    found = long_sum.squared_error(nodes, np.array(weights), Space.of(orders, 3, space, gammas))
    assert found == naive.squared_error_in(space, nodes, weights, orders, gammas)
    if space != SPACES[0]:  # with all order weights 1, the kernel is the same product
        chosen = Space.of(orders, 3, space, gammas, [1, 1, 1])
        assert (
            long_sum.squared_error(nodes[:, chosen.coordinates], np.array(weights), chosen) == found
        )


@pytest.mark.parametrize("order_weights", [None, [1] * 12])
def test_two_nodes_at_the_highest_smoothness_need_no_primes(order_weights, monkeypatch):
    """Only the frequencies ±1 in one coordinate count, to 19 digits."""
    monkeypatch.setattr("frolov.rkhs.passes.primes_for", pytest.fail)
    nodes = np.random.default_rng(0).random((2, 12))
    square = 2 * np.sum(np.cos(np.pi * (nodes[0] - nodes[1])) ** 2) / (2 * np.pi) ** 64
    options = {"space": "periodic", "digits": 12, "order_weights": order_weights}
    assert worst_case_error(Rule(nodes), 32, **options) == pytest.approx(
        square**0.5, rel=1e-12, abs=0
    )
