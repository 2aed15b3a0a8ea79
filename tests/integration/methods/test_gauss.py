from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from claims import CUT, PLAIN, PROBLEM, context
from embedded import embedded_vector
from kinds import EASY_TO_MISS, Watched, bell, covered, cube, of_columns, space, squares
from problems import field, published
from problems.families import draw
from scipy import special

from frolov import expectation, integrate
from frolov.integration.core.axes import Axis, rule
from frolov.integration.evaluation.lattice import VECTOR, ShiftedLattice
from frolov.integration.maps.cuts import Cuts
from frolov.integration.maps.normal import quantile
from frolov.integration.methods.estimate import Surprise
from frolov.integration.methods.gauss.check import edges_of_leads
from frolov.integration.methods.gauss.tensor import Tensor
from frolov.rules.digital_net import sobol_matrices

may_not_converge = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")


@pytest.mark.parametrize("order", [3, 8, 57, 120])
def test_the_rules_are_scipys(order):
    for axis, known in (
        (Axis.LEGENDRE, special.roots_legendre),
        (Axis.HERMITE, special.roots_hermitenorm),
    ):
        nodes, weights = known(order)
        np.testing.assert_allclose(axis.variable(rule(axis, order).edges), nodes, atol=3e-14)
        np.testing.assert_allclose(rule(axis, order).weights, weights / weights.sum(), rtol=1e-10)


def test_the_quantile_is_scipys():
    rng = np.random.default_rng(0)
    p = np.concatenate([rng.random(5000) / 2, 10 ** -rng.uniform(0.31, 100, 5000), [0.5]])
    np.testing.assert_allclose(quantile(p), special.ndtri(p), rtol=3e-15, atol=1e-15)
    assert np.array_equal(quantile(-p), -quantile(p))


@may_not_converge
def test_a_sparse_grid_is_exact_for_its_polynomials_and_keeps_that_rule():
    def f(x):
        return x[:, 0] ** 4 * x[:, 1] ** 2 + x[:, 2] ** 6 + x[:, 3] * x[:, 8] + 1

    result = expectation(f, np.zeros(9), 1, method="gauss", rtol=1e-12, keep_rule=True)
    assert result.estimate == pytest.approx(19, rel=1e-13)
    assert result.weights @ f(result.nodes) == pytest.approx(19, rel=1e-13)
    assert result.weights.sum() == pytest.approx(1, rel=1e-13)


def test_the_search_finds_the_best_second_component_and_the_stored_vector():
    def error(z):
        x = np.arange(128)[:, None] * [1, z] / 128 % 1
        return np.prod(1 + 0.6 * np.pi**2 * (x * x - x + 1 / 6), axis=1).mean() - 1

    assert error(embedded_vector([0.3, 0.3], 7, 7)[1]) == pytest.approx(
        min(map(error, range(1, 128, 2)))
    )
    assert embedded_vector([0.03] * 4, 7, 20) == VECTOR[:4].tolist()


def test_the_blocks_of_a_shifted_lattice_make_a_lattice():
    lattice = ShiftedLattice(3, np.random.default_rng(0))
    t = np.vstack([lattice.edges(start, size) for start, size in [(0, 64), (64, 64)]])
    steps = np.rint((t - t[0]) * 128).astype(int) % 128
    assert sorted(map(tuple, steps)) == sorted(
        tuple(i * VECTOR[:3].astype(int) % 128) for i in range(128)
    )


def test_sobol_points_go_on_past_2_to_the_32():
    stepped, continued = sobol_matrices(40, 20), sobol_matrices(40, 36)
    assert np.array_equal(np.array(continued.columns)[:, :20], np.array(stepped.columns) << 6)
    # The second coordinate's matrix is Pascal's triangle modulo 2.
    pascal = [sum((k & i == i) << 35 - i for i in range(k + 1)) for k in range(36)]
    assert continued.columns[1] == pascal


@pytest.mark.parametrize("family", ["oscillatory", "corner peak", "gaussian"])
def test_two_dimensions_take_at_most_1500_evaluations(family):
    for seed in range(5):
        case = draw(family, 2, seed)
        result = case.solve(rng=seed)
        assert result.n_evals <= 1500
        assert case.digits(result.estimate) > 6


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("diffusion-8", 40_000),
        ("diffusion-20", 80_000),
        ("keister-5", 40_000),
        ("rational-10", 80_000),
    ],
)
def test_analytic_integrands_are_cheap(name, most, monkeypatch, offset):
    monkeypatch.undo()  # each bound is for one integrand, so the offset moves the nodes alone
    (case,) = (c for c in field.cases.__wrapped__(1, "analytic") if c.name == name)
    for method, rtol in ("auto", 1e-6), ("gauss", 1e-6 if case.d < 20 else 1e-5):
        result = case.solve(method=method, rtol=rtol, rng=offset)
        assert result.status == "converged" and result.method in ("gauss", "train")
        assert result.n_evals < most
        assert case.miss(result.estimate) <= case.claimed(result) <= rtol


@pytest.mark.parametrize(
    "name",
    [
        "peak in 3",
        "two peaks",
        "half lines, mixed",
        "heavy tails",
        "wide box",
        "reversed",
        "vast",
        "tinier",
        "unlike scales",
        "matrix",
        "complex on the plane",
        "simplex",
        "wedge to infinity",
        "overflow in a tail",
    ],
)
def test_every_domain_and_kind_of_value(name):
    f, (a, b), exact = EASY_TO_MISS[name]
    watched = Watched(f)
    result = integrate(watched, a, b, method="gauss")
    assert (result.status, result.method, result.n_evals) == ("converged", "gauss", watched.calls)
    np.testing.assert_allclose(result.estimate, exact, rtol=1e-6)


@pytest.mark.parametrize("seed", [1, 4, 7])
def test_a_grid_may_fit_less_well_at_a_lead_far_out_in_its_tails(seed):
    f, limits, _ = EASY_TO_MISS["two peaks"]
    assert integrate(f, *limits, method="gauss", rng=seed).n_evals < 10**5


def test_a_split_is_checked_where_another_check_has_failed_under_the_same_maps():
    failed = Surprise(np.zeros((2, 1)), 1e4, 1, np.full((1, 1), 0.25), CUT)
    job = context(surprises=[failed])
    assert edges_of_leads(job, CUT).tolist() == [[0.25]]
    assert not len(edges_of_leads(job, PLAIN.split_by(Cuts())))


def test_a_sparse_grid_of_complex_arrays_and_of_logarithms():
    t = np.outer(np.arange(1, 7) / 6, 1 / np.arange(1, 11))
    waves = expectation(lambda x: np.exp(1j * x @ t.T), np.zeros(10), np.eye(10), method="gauss")
    np.testing.assert_allclose(waves.estimate, np.exp(-squares(t) / 2), rtol=1e-6)
    logs = integrate(lambda x: 2000 + x @ t[0], *cube(10), log=True, method="gauss", rtol=1e-9)
    assert logs.estimate == pytest.approx(2000 + np.log(special.exprel(t[0])).sum(), abs=1e-9)


SMOOTH_PART = special.expi(3) / 3 - (np.euler_gamma + np.log(3)) / 3  # of exp(3xy)
TRAPS = {
    "faint kink": (
        of_columns(lambda x, y, z: np.exp(3 * x * y) + 0.003 * abs(x + z - 1)),
        3,
        SMOOTH_PART + 0.001,
    ),
    "faint jump": (
        of_columns(lambda x, y: np.exp(3 * x * y) + 1e-4 * (x < 0.503)),
        2,
        SMOOTH_PART + 5.03e-5,
    ),
    "kink at a face": (
        of_columns(lambda x: np.exp(-20 * abs(x - 4e-4))),
        1,
        (2 - np.exp(-8e-3) - np.exp(-19.992)) / 20,
    ),
    "peak between nodes": (
        lambda x: np.exp(3 * x.prod(axis=1)) + 0.1 * bell([0.5, 0.5], 0.006)(x),
        2,
        SMOOTH_PART + 0.1,
    ),
    "zero on the lines": (
        lambda x: np.exp(x[:, 7]) + np.prod(12 * (x[:, :5] - 0.5) ** 2, axis=1),
        8,
        np.e,
    ),
    "kink in 6": (lambda x: np.exp(x[:, 0]) + 1e-3 * abs(x[:, 1] - 0.37), 6, np.e - 1 + 2.669e-4),
}


@may_not_converge
@pytest.mark.parametrize("method", ["auto", "gauss"])
@pytest.mark.parametrize("name", TRAPS)
def test_what_a_grid_cannot_see_is_caught(name, method):
    f, d, exact = TRAPS[name]
    for seed, rtol in enumerate([1e-4, 1e-6, 1e-8]):
        result = integrate(f, *cube(d), rtol=rtol, max_evals=2**16, method=method, rng=seed)
        assert covered(result, exact)


@pytest.mark.parametrize("method", ["auto", "gauss"])
def test_a_formula_may_fail_at_a_centre_or_on_a_diagonal(method):
    def f(x):
        return np.sin(x[:, 0] - x[:, 1]) / (x[:, 0] - x[:, 1])

    def refusing(x):
        if np.any(x[:, 0] == x[:, 1]):
            raise np.linalg.LinAlgError("singular matrix")
        return f(x)

    exact = 2 * (special.sici(1)[0] + np.cos(1) - 1)
    for integrand in f, refusing:
        assert integrate(integrand, *cube(2), method=method).estimate == pytest.approx(
            exact, rel=1e-6
        )


@may_not_converge
def test_replicates_use_every_sample():
    watched = Watched(lambda x: x[:, 0])
    result = integrate(watched, *cube(2), method="sobol", rtol=0, max_evals=2**13, keep_rule=True)
    assert len(np.unique(result.nodes, axis=0)) > watched.calls - 20  # those of a first look
    assert result.weights.min() > 0
    assert result.estimate == pytest.approx(result.weights @ result.nodes[:, 0], rel=1e-14)


def test_a_density_of_scipys_may_get_a_lone_point():
    from scipy import stats

    density = stats.multivariate_normal([30, -20]).pdf
    assert integrate(density, *space(2)).estimate == pytest.approx(1, rel=1e-6)


@may_not_converge
def test_subdivision_follows_the_far_foot_of_a_peak_to_its_end():
    """With this seed, which no offset moves, one point of the check lies seven deviations away."""
    f, d, exact = TRAPS["peak between nodes"]
    assert covered(integrate(f, *cube(d), max_evals=2**16, rng=np.random.SeedSequence(1001)), exact)


@cache
def poor_results_on_a_ball():
    (case,) = (c for c in field.cases.__wrapped__(1, "broken") if c.name == "ball-5")
    results = [case.solve(rtol=0, max_evals=2**12, rng=seed) for seed in range(30)]
    return [result for result in results if case.digits(result.estimate) < 1.2]


@may_not_converge
def test_a_lattice_on_which_a_few_nodes_carry_the_sum_does_not_lead(monkeypatch):
    monkeypatch.undo()  # only on some balls is its pilot so hopeful
    assert "frolov" not in [result.method for result in poor_results_on_a_ball()]


@may_not_converge
@pytest.mark.xfail(strict=True, reason="Sobol' points are that poor for one seed in 25")
def test_a_ball_seldom_gets_less_than_a_digit_from_a_small_budget(monkeypatch):
    monkeypatch.undo()
    assert len(poor_results_on_a_ball()) <= 1


@may_not_converge
@pytest.mark.parametrize("budget", [2**12, 2**14])
@pytest.mark.parametrize("name", ["ball-5", "constraint-6", "spread-digital-8"])
def test_a_failing_grid_does_not_take_a_small_budget(name, budget):
    case = field.case(name)
    assert case.digits(case.solve(rtol=0, max_evals=budget).estimate) > 1.2


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_residual_of_a_check_refutes_a_decay_that_hides_a_kink(seed):
    f, d, exact = TRAPS["kink in 6"]
    result = integrate(f, *cube(d), rtol=1e-6, method="gauss", breaks=(), rng=seed)
    assert covered(result, exact)


@may_not_converge
def test_a_grid_is_checked_if_the_next_one_lacks_a_value_far_out():
    case = published.case("borehole")  # its radius is normal, and so turns negative far out
    assert case.digits(case.solve(rtol=0, max_evals=2**15).estimate) > 7


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_a_train_has_a_small_error_although_the_integrand_has_no_value_far_out():
    def f(x):
        with np.errstate(invalid="ignore"):
            return np.exp(x[:, 0] / 4) + 0 * np.sqrt(x[:, 0] + 9.5)

    result = expectation(f, np.zeros(8), 1, method="train", rtol=0, max_evals=2**15)
    assert abs(result.estimate - np.exp(1 / 32)) <= result.error < 1e-6


@may_not_converge
def test_a_sparse_grid_whose_last_blocks_add_nothing_by_symmetry_is_not_exact():
    def f(x):
        return (1 + 1e-3 * x[:, 0] ** -0.1) * 4 * x[:, 1] * x[:, 2]

    assert covered(integrate(f, *cube(3), method="gauss", max_evals=2**14), 1 + 1e-3 / 0.9)


@may_not_converge
def test_two_lattices_that_agree_by_chance_do_not_certify_a_known_kink():
    def f(x):
        return 1 + x[:, 0] ** 2 + 2e-4 * np.maximum(x.sum(axis=1) / 2**0.5 + shift, 0)

    shift = 1.46 / 3
    hinge = np.exp(-(shift**2) / 2) / (2 * np.pi) ** 0.5 + shift * special.ndtr(shift)
    result = expectation(f, [0, 0], 1, rtol=1e-8, rng=1335, max_evals=2**15)
    assert covered(result, 2 + 2e-4 * hinge)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as within a call
def test_a_grid_is_not_checked_while_the_budget_bars_a_look_at_a_known_misfit():
    job = context(replace(PROBLEM, f=lambda x: np.exp(x[:, 0])))
    grid = Tensor.started(job, PLAIN)
    while not (grid.claim and grid.claim.checked):
        grid = grid.advanced(job)
    grid = replace(grid, suspect=np.full((1, 1), 0.25))
    assert grid.checked(job).claim.checked
    job.workers.cut_to(job.workers.used)
    assert not grid.checked(job).claim.checked
