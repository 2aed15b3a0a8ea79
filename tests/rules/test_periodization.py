"""Frolov's rule after a change of variable, on boxes, and the lattice behind it."""

import io
import itertools
import math
from pathlib import Path

import naive
import numpy as np
import pytest
from scipy import special, stats

from frolov import Lattice, Rule, digital_net_rule, frolov_rule, iter_points, worst_case_error


@pytest.mark.parametrize("rng", [None, 3])
@pytest.mark.parametrize("powers", [1, 4, 32, (0, 5, 2)])
def test_the_substitution_is_the_beta_law(powers, rng):
    t, rule = frolov_rule(3, 700, rng=rng).nodes, frolov_rule(3, 700, rng=rng, periodization=powers)
    a = np.add(powers, 1)
    np.testing.assert_allclose(rule.nodes, special.betainc(a, a, t), rtol=1e-12, atol=1e-99)
    np.testing.assert_allclose(rule.weights, stats.beta.pdf(t, a, a).prod(axis=1) / 700, rtol=1e-11)
    assert np.all((rule.nodes > 0) & (rule.nodes < 1))
    assert np.array_equal(rule.nodes[:, 0], t[:, 0]) == (np.ravel(powers)[0] == 0)


@pytest.mark.parametrize(("r", "ours", "net"), [(2, 1.5e-6, 6.9e-5), (3, 5.0e-8, 6.7e-5)])
def test_it_is_far_ahead_of_the_net_without_boundary_conditions(r, ours, net):
    rules = frolov_rule(4, 4096, periodization=r), digital_net_rule(4, 12)
    errors = [worst_case_error(rule, r, space="unanchored", digits=3) for rule in rules]
    assert errors == pytest.approx([ours, net], rel=0.035)


def test_its_error_against_exact_fractions():
    rule = frolov_rule(2, 20, periodization=2)
    square = naive.squared_error_in("unanchored", rule.nodes, rule.weights, [2, 2], [1, 1])
    assert worst_case_error(rule, 2, space="unanchored") == pytest.approx(math.sqrt(square))


def test_the_randomized_rule_is_unbiased():
    rules = (frolov_rule(2, 6, rng=seed, periodization=1) for seed in range(500))
    values = [rule.integrate(lambda x: np.exp(x.sum(axis=1))) for rule in rules]
    assert abs(np.mean(values) - (math.e - 1) ** 2) < 4.5 * stats.sem(values)


def test_batches_threads_and_files_give_the_same_rule(frolov):
    options = {"rng": 5, "periodization": [3, 1]}
    rule = frolov_rule(2, 70_000, **options)
    batches = map(
        np.concatenate, zip(*iter_points(2, 70_000, batch_size=999, **options), strict=True)
    )
    line = "points -d 2 -n 70000 --rng 5 --periodization 3,1"
    table = np.loadtxt(io.StringIO(frolov(line).out), delimiter=",", skiprows=1)
    printed, threaded = frolov(f"{line} --json").json, frolov_rule(2, 70_000, workers=2, **options)
    frolov(f"{line} -o rule.npz")
    saved = Rule.load("rule.npz")
    for nodes, weights in [
        batches,
        (table[:, :2], table[:, 2]),
        (printed["nodes"], printed["weights"]),
        (threaded.nodes, threaded.weights),
        (saved.nodes, saved.weights),
    ]:
        assert np.array_equal(nodes, rule.nodes) and np.array_equal(weights, rule.weights)
    assert saved.origin == rule.origin and rule.origin["periodization"] == [3, 1]
    assert "lose the weights" in frolov(f"{line} -o rule.npy").err
    assert not Path("rule.npy").exists()


@pytest.mark.parametrize("power", [-1, 1.5, 33, "2", None, True, [1, 2, 3], [[1, 2]] * 2, {1, 2}])
def test_a_bad_power_is_refused(power):
    for make in (frolov_rule, iter_points):
        with pytest.raises(ValueError, match="periodization"):
            make(2, 64, periodization=power)


def test_a_rule_on_a_box():
    simpson = Rule([0, 0.5, 1], [1 / 6, 4 / 6, 1 / 6])
    assert simpson.integrate(lambda x: x[:, 0] ** 3, (-1, 3)) == pytest.approx(20)
    assert simpson.integrate(lambda x: np.sqrt(0.7 - x[:, 0]), box=(0.1, 0.7)) > 0
    rule, box = frolov_rule(2, 4096, periodization=6), ([1, -2], [2, 1])
    assert rule.integrate(lambda x: x[:, 0] * x[:, 1] ** 2, box) == pytest.approx(4.5, rel=1e-13)
    # Many nodes lie nearer to the pole than float64 resolves there.
    assert rule.integrate(lambda x: (x[:, 0] - 1) ** -0.5, box) == pytest.approx(6, rel=1e-6)


@pytest.mark.parametrize(
    "box", [(1, 0), (0, np.inf), ([0] * 3, [1] * 3), [(0, 1)] * 3, 2, "unit", (0, 1e200), False]
)
def test_a_bad_box_is_refused(box):
    with pytest.raises(ValueError, match="box"):
        frolov_rule(2, 16).integrate(lambda x: x[:, 0], box)


@pytest.mark.parametrize("options", [{}, {"rng": 1}, {"rng": 1, "exact_count": True}])
def test_the_matrix_and_the_origin_give_the_nodes(options):
    rule, matrix = frolov_rule(3, 40, **options), Lattice.named("improved", 3).matrix(40)
    k = np.array(list(itertools.product(range(-20, 21), repeat=3)))
    points = (
        0.5
        + np.array(rule.origin.get("shift", 0))
        + rule.origin.get("dilation", 1) * (k @ matrix.T)
    )
    inside = points[np.all((points > 0) & (points < 1), axis=1)]
    assert np.sort(inside, axis=0) == pytest.approx(np.sort(rule.nodes, axis=0), abs=1e-13)


@pytest.mark.parametrize(("name", "d"), [("improved", 1), ("improved", 4), ("classical", 3)])
def test_the_papers_matrices_and_norm(name, d, frolov):
    lattice = Lattice.named(name, d)
    vandermonde = np.vander(np.sort(np.roots(lattice.polynomial)), increasing=True)
    matrix = vandermonde / np.linalg.det(vandermonde) ** (1 / d)
    assert lattice.matrix(50) == pytest.approx(matrix / 50 ** (1 / d))
    assert lattice.dual_matrix(50) == pytest.approx(np.linalg.inv(lattice.matrix(50)).T)
    k = np.array([k for k in itertools.product(range(-3, 4), repeat=d) if any(k)])
    assert lattice.norm == pytest.approx(np.abs(k @ matrix.T).prod(axis=1).min())
    (row,) = frolov(f"lattices -d {d} --lattice {name} -n 50 --json").json
    assert (row["norm"], row["matrix"]) == (lattice.norm, lattice.matrix(50).tolist())
    assert row["dual_matrix"] == lattice.dual_matrix(50).tolist()


def test_the_dual_of_an_ill_conditioned_matrix_has_all_digits():
    lattice = Lattice.named("classical", 16)
    x = lattice.roots  # the last row of the inverse holds the 1/P'(x)
    slopes = (x[:, None] - x + np.eye(16)).prod(axis=1)
    scaled = lattice.dual_matrix(7)[:, -1] * lattice.matrix(7)[0, 0]
    np.testing.assert_allclose(scaled, 1 / slopes, rtol=1e-13)
