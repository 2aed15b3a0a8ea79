from collections import defaultdict
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from reference import assert_same_points, lddata
from scipy.stats import qmc

from frolov import Rule, digital_net_rule, fibonacci_rule, rank1_rule, sparse_grid_rule


def smolyak(d, level, boundary):
    """The appendix's sum of differences, term by term."""

    first = 0 if boundary else 1

    def trapezoid(k):
        return {Fraction(j, 2**k): Fraction(1, 2**k) for j in range(first, 2**k)} if k >= 0 else {}

    def difference(k):
        return {x: w - trapezoid(k - 1).get(x, 0) for x, w in trapezoid(k).items()}

    weights = defaultdict(Fraction)
    for levels in product(range(first, level + 1), repeat=d):
        if sum(levels) <= level:
            for terms in product(*(difference(k).items() for k in levels)):
                weights[tuple(float(x) for x, _ in terms)] += np.prod([w for _, w in terms])
    return weights


@pytest.mark.parametrize(("d", "level"), [(1, 0), (1, 5), (2, 1), (2, 6), (3, 7), (4, 7)])
@pytest.mark.parametrize("boundary", [False, True])
def test_the_sparse_grid_is_the_merged_smolyak_sum(d, level, boundary):
    rule, expected = sparse_grid_rule(d, level, boundary=boundary), smolyak(d, level, boundary)
    assert rule.nodes.shape == (len(expected), d)
    assert dict(zip(map(tuple, rule.nodes), rule.weights, strict=True)) == expected


@pytest.mark.parametrize(("d", "level"), [(1, 6), (2, 9), (5, 6), (9, 2)])
def test_the_appendixs_count(d, level):
    """Its formula gives a level 0 half a node, where it has one."""
    indices = (k for k in product(range(level + 1), repeat=d) if sum(k) <= level)
    count = sum(2 ** sum(max(each - 1, 0) for each in k) for k in indices)
    assert len(sparse_grid_rule(d, level, boundary=True)) == count


@pytest.mark.parametrize("boundary", [False, True])
def test_a_quarter_of_the_planes_sparse_grid_is_weightless(boundary):
    weights = sparse_grid_rule(2, 14, boundary=boundary).weights
    assert np.mean(weights == 0) == pytest.approx(1 / 4, abs=0.002)


@pytest.mark.parametrize("n", [1, 2, 64, 89])
def test_the_tent_map_merges_the_points_that_coincide(n):
    rule, folded = rank1_rule(n, [1, 27], tent=True), 1 - abs(2 * rank1_rule(n, [1, 27]).nodes - 1)
    assert len(rule) == len(np.unique(folded.round(12), axis=0))
    assert rule.integrate(np.exp) == pytest.approx(np.exp(folded).mean(axis=0), rel=1e-14)


def test_rank1_rules():
    expected = [[i / 987, i * 610 % 987 / 987] for i in range(987)]
    assert fibonacci_rule(16).nodes.tolist() == expected
    assert rank1_rule(987, [1 + 987 * 10**30, -377]).nodes.tolist() == expected
    assert len(fibonacci_rule(1)) == 1


def test_a_net_of_order_1_is_scipys_sobol():
    expected = qmc.Sobol(5, scramble=False).random_base2(7)
    assert_same_points(digital_net_rule(5, 7, order=1).nodes, expected, 1e-16)
    assert digital_net_rule(3, 0).nodes.tolist() == [[0, 0, 0]]


@pytest.mark.parametrize("order", [2, 3])
def test_nets_interlace_digits(order):
    base = qmc.Sobol(2 * order, scramble=False).random_base2(6).reshape(-1, 2, order)
    expected = sum(
        np.floor(base[:, :, i] * 2 ** (digit + 1)) % 2 * 0.5 ** (digit * order + i + 1)
        for digit in range(6)
        for i in range(order)
    )
    assert_same_points(digital_net_rule(2, 6, order=order).nodes, expected, 1e-16)


@pytest.mark.parametrize("size", [2, 4])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_dnet_file_gives_its_size_either_way(tmp_path, size, encoding):
    path = tmp_path / "net.txt"
    path.write_text(f"# dnet\r\n2 # base\r\n1\r\n{size}\r\n3\r\n\r\n4 2 # identity\r\n", encoding)
    rule = digital_net_rule(2, 2, order=1, matrices=path)
    assert rule.nodes.tolist() == [[0, 0], [0.25, 0.5], [0.5, 0.25], [0.75, 0.75]]
    with pytest.raises(ValueError, match="1 matrices"):
        digital_net_rule(2, 2, matrices=path)
    with pytest.raises(ValueError, match="lower m"):
        digital_net_rule(1, 3, matrices=path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# dnet\n3\n1\n2\n3\n4 2", "base"),
        ("# dnet\n2\n2\n2\n3\n4 2", "truncated"),
        ("# dnet\n2\n1\n8\n3\n4 2", "truncated"),
        ("# dnet\n2\n1", "truncated"),
        ("# dnet\n2\n1\n2\n3\n4 x", "line 6"),
        ("# dnet\n2\n1\n2\n3\n4 8", "3 bits"),
        ("# lattice\n1\n8\n1", "'dnet'"),
    ],
)
def test_bad_dnet_files(tmp_path, text, cause):
    (tmp_path / "net.txt").write_text(text)
    with pytest.raises(ValueError, match=cause):
        digital_net_rule(1, 1, matrices=tmp_path / "net.txt")


def test_a_published_generating_vector():
    rule = rank1_rule(1024, lddata("mps.exod2_base2_m20_CKN.txt"), d=3)
    assert np.array_equal(rule.nodes, rank1_rule(1024, [1, 182667, 469891]).nodes)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sparse_grid_rule(5, 50),
        lambda: sparse_grid_rule(5, 10**9),
        lambda: sparse_grid_rule(1000, 10**9, boundary=True),
        lambda: digital_net_rule(3, 45),
        lambda: digital_net_rule(3, 10**9),
        lambda: fibonacci_rule(10**9),
        lambda: rank1_rule(10**13, [1, 5]),
    ],
)
def test_a_rule_too_large_for_memory_is_refused(make):
    with pytest.raises(MemoryError, match="too large for memory"):
        make()


@pytest.mark.parametrize(
    ("nodes", "weights", "cause"),
    [
        ([[0.5, 0.5], [0.5, 1.5]], None, "row 1 .*outside"),
        ([[0.5, 0.5], [np.nan, 0.5]], None, "row 1 .*NaN"),
        ([[0.5, 0.5], [0.5]], None, "row 1 "),
        ([[0.5, 0.5], [0.5, "a"]], None, "row 1 "),
        ([[0.5], [0.6]], [1], "length"),
        ([[0.5], [0.6]], [1, np.inf], "row 1 .*finite"),
        (np.zeros((2, 2, 2)), None, "shape"),
        ([[0.5j]], None, "real"),
    ],
)
def test_bad_rules_name_their_row(nodes, weights, cause):
    with pytest.raises(ValueError, match=cause):
        Rule(nodes, weights)


def test_a_rule_integrates_arrays_and_keeps_its_nodes():
    def f(x):
        x *= 2
        return np.stack([x, 1j * x], axis=-1)

    rule = Rule((np.arange(40000) + 0.5) / 40000)
    for _ in range(2):
        assert rule.integrate(f) == pytest.approx(np.array([[1, 1j]]), abs=1e-15)
    assert Rule([0.25]).integrate(lambda x: x[0], vectorized=False) == 0.25
    assert Rule(np.empty((0, 2))).integrate(f) == 0
    with pytest.raises(ValueError, match="vectorized=False"):
        rule.integrate(lambda x: x[0])
    with pytest.raises(ValueError, match=r"nan, at x = \[1.25e-05\]"):
        rule.integrate(lambda x: x * np.nan)
