import math
import pickle
from fractions import Fraction

import naive
import numpy as np
import pytest
from naive import awkward_rule
from pair_sums import assert_each_sum_matches
from reference import lddata, rows

import frolov
from frolov import PrecisionError, Rule, error_bound, frolov_rule, worst_case_error
from frolov.rkhs.arithmetic import modular
from frolov.rkhs.direct_sum import DirectSum
from frolov.rkhs.spaces import Space
from frolov.rkhs.split_sum import SplitSum
from frolov.rkhs.terms import WeightedNodes


def reference_rule(name, d, size):
    if name == "sparse_grid":
        return frolov.sparse_grid_rule(d, size)
    if name == "fibonacci":
        return frolov.fibonacci_rule(size)
    if name == "niederreiter_xing_order_2":
        return frolov.digital_net_rule(d, size, matrices=lddata("mps.nx_b2_m30_s7_Cs.txt"))
    return frolov_rule(d, size, lattice=name)


@pytest.mark.parametrize(
    "row", rows("worst_case_errors.csv"), ids=lambda row: "-".join(row.values())
)
def test_reference_errors(row):
    rule, expected = (
        reference_rule(row["rule"], int(row["d"]), int(row["size"])),
        float(row["error"]),
    )
    assert len(rule) == int(row["points"])
    error = worst_case_error(rule, list(map(int, row["smoothness"].split())), workers=2)
    assert error == pytest.approx(expected, rel=1e-6 if expected > 1e-9 else 1e-4, abs=0)


@pytest.mark.parametrize("orders", [(1,), (8,), (2, 2), (6, 1), (3, 2, 3), (1, 2, 1, 2, 1)])
def test_each_sum_is_within_its_bound_of_the_exact_one(orders):
    nodes, weights = awkward_rule(45, len(orders))
    exact, prepared = (
        naive.pair_sum(nodes, weights, orders),
        WeightedNodes.of(nodes, weights, Space.of(orders, len(orders)).kernels),
    )
    assert_each_sum_matches(prepared, exact)


@pytest.mark.parametrize("orders", [(3,), (2, 3), (2, 1, 2), (1, 1, 2, 1)])
def test_the_two_sums_agree_exactly_on_many_nodes(orders):
    prepared, arithmetic = (
        WeightedNodes.of(*awkward_rule(15000, len(orders)), Space.of(orders, len(orders)).kernels),
        next(modular()),
    )
    done = []
    direct = DirectSum(prepared).run(arithmetic, 2, lambda _: None)
    assert (direct - SplitSum(prepared).run(arithmetic, 2, done.append)) % arithmetic.prime == 0
    assert sum(done) == pytest.approx(1)


@pytest.mark.parametrize(
    ("nodes", "weights", "orders"),
    [
        (*awkward_rule(20, 3), (2, 1, 4)),
        (np.c_[np.arange(1, 64) / 64], [1 / 64] * 63, (12,)),
        ([[0.3, 0.4], [0.3, 0.4], [0.6, 0.1]], [1e40, -1e40, 0.5], (2, 2)),
        ([[0.3], [np.nextafter(0.3, 1)]], [1e15, -1e15], (3,)),
        ([[0.3], [0.3], [0.5]], [1e300, -1e300, 1], (2,)),
        ([[1e-300, 0.5], [0.5, 0.5]], [1e300, 1e-300], (1, 2)),
    ],
)
@pytest.mark.filterwarnings("ignore:the weights sum to")
def test_six_digits_where_floats_cancel_or_overflow(nodes, weights, orders):
    exact = naive.squared_error(nodes, weights, orders)
    error = worst_case_error(Rule(nodes, weights), orders)
    assert float(Fraction(error) ** 2 / exact) == pytest.approx(1, rel=1e-6)
    absolute = worst_case_error(Rule(nodes, weights), orders, normalized=False)
    initial = math.sqrt(math.prod(map(naive.double_integral, orders)))
    assert absolute / error == pytest.approx(initial, rel=1e-12, abs=0)


def test_an_error_past_double_double_and_what_is_vouched_for():
    # For even r the trapezoidal rule gains r/2 terms of Euler and Maclaurin's formula: n^-r.
    coarse, fine = (Rule(np.arange(n) / n) for n in (2**11, 2**12))
    error = worst_case_error(fine, 6)
    assert worst_case_error(coarse, 6) / error == pytest.approx(64, rel=0.02)
    with pytest.raises(PrecisionError, match="exact integers.*certain") as caught:
        worst_case_error(fine, 6, max_seconds=0)
    refusal = pickle.loads(pickle.dumps(caught.value))
    assert refusal.lower <= error <= refusal.upper < 1e-13


def test_the_result_does_not_depend_on_workers():
    for rule in (frolov_rule(3, 20000), frolov_rule(7, 9000)):
        assert worst_case_error(rule, 2) == worst_case_error(rule, 2, workers=3)


def test_a_rule_without_nodes_has_error_one():
    assert worst_case_error(Rule(np.empty((0, 3))), 2) == 1
    assert worst_case_error(Rule([[0, 0.5]]), 2) == 1
    assert worst_case_error(Rule([]), 1, normalized=False) == pytest.approx(12**-0.5)


def test_progress_goes_to_stderr(capsys):
    worst_case_error(frolov_rule(2, 100), 1, progress=True)
    out, err = capsys.readouterr()
    assert not out and "pair sum" in err


@pytest.mark.parametrize("smoothness", [0, -1, 1.5, "2", True, None, [1, 2, 3], [1, 0], 10**6])
def test_a_bad_smoothness_is_named(smoothness):
    with pytest.raises(ValueError, match="smoothness"):
        worst_case_error(frolov_rule(2, 10), smoothness)


def test_an_underflow_is_no_clipped_zero():
    with pytest.raises(ValueError, match="normalized"):
        worst_case_error(Rule(np.empty((0, 20))), 30, normalized=False)


@pytest.mark.parametrize("lattice", ["improved", "classical", "minimal"])
@pytest.mark.parametrize("d", [1, 2, 3, 4, 5])
def test_the_bound_is_above_the_error(lattice, d):
    for n in (0.5, 7, 100.5, 2048):
        rule = frolov_rule(d, n, lattice=lattice)
        for smoothness in (1, 2, 3, [1] + [2] * (d - 1), [3] * (d - 1) + [2]):
            error = worst_case_error(rule, smoothness)
            assert error < error_bound(d, n, smoothness, lattice=lattice) < math.inf


def test_the_bound_is_the_theorems_formula():
    root5, n = math.sqrt(5), 4096
    common = 8 * math.sqrt(root5) * root5 / n
    isotropic = common * 2 * 1.5 * math.sqrt(2 + math.log2(n / root5))
    anisotropic = common * math.sqrt(4 / 3 * 2 * 1.5 * 13 / 12)
    assert error_bound(2, n, 1, normalized=False) == pytest.approx(isotropic)
    assert error_bound(2, n, [2, 1], normalized=False) == pytest.approx(anisotropic)
    assert error_bound(2, n, 1) == pytest.approx(12 * isotropic)
