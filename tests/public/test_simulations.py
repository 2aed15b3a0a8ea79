"""Models as they are: few runs, failures, rounded values, discrete and dependent inputs."""

import math

import numpy as np
import pytest
from kinds import Watched, covered
from problems import simulations
from scipy import special, stats

from frolov import (
    GaussianCopula,
    IntegrationWarning,
    expectation,
    integrate,
    probability,
    sensitivity,
)
from frolov.integration.evaluation.evaluator import Evaluator

Z, U = stats.norm(), stats.uniform()
FRIEDMAN, ITS_MEAN = simulations.OWN["friedman"], 14.4132973424
quiet = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")


@quiet
@pytest.mark.parametrize("method", ["auto", "regression"])
def test_friedmans_function_on_300_runs(method):
    result = expectation(*FRIEDMAN, max_evals=300, method=method)
    assert abs(result.estimate - ITS_MEAN) < min(result.error, 1e-5 * ITS_MEAN)


@quiet
def test_a_hopeless_grid_gives_way_to_regression():
    case = simulations.case("robot_arm")
    result = case.solve(max_evals=300)
    assert result.method == "regression" and case.miss(result.estimate) <= min(
        case.claimed(result), 0.1
    )


def test_regression_asks_for_few_batches_and_keeps_its_rule(monkeypatch):
    for_the_tails, values_at = [], Evaluator.at_places
    monkeypatch.setattr(Evaluator, "at_places", lambda *a: for_the_tails.append(1) or values_at(*a))
    sizes, inputs = [], [Z, stats.beta(2, 3), stats.lognorm(0.2), stats.binom(9, 0.3)]

    def f(x):
        sizes.append(len(x))
        return np.stack([np.exp(1j * x[:, 0] / 2) * x[:, 1], x[:, 2] * x[:, 3] ** 2 + 0j], axis=1)

    result = expectation(f, inputs, method="regression", rtol=1e-4, max_evals=1500, keep_rule=True)
    exact = [0.4 * math.exp(-1 / 8), math.exp(0.02) * (1.89 + 2.7**2)]
    assert result.status == "converged" and covered(result, exact)
    assert len(sizes) - len(for_the_tails) < 12
    assert result.weights @ f(result.nodes) == pytest.approx(result.estimate, rel=1e-12)


@quiet
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("f", "exact"), [(lambda x: np.abs(x[:, 0] - x[:, 1]), 1 / 3), (lambda x: x[:, 0] ** -0.6, 2.5)]
)
def test_regression_covers_rough_models(f, exact, seed):
    assert covered(integrate(f, 0, [1] * 3, method="regression", max_evals=300, rng=seed), exact)


def failing(f, one_in, how):
    def model(x):
        fails = (1e7 * x[..., 0] + 1e8 * x[..., 1]).astype(int) % one_in == 0
        if how == "raises" and fails.any():
            raise RuntimeError("the solver has diverged")
        return np.where(fails, np.nan, f(x))

    return model


def smooth(x):
    return np.exp(x[..., 0] / 2 + x[..., 1])


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("how", ["raises", "is NaN"])
@pytest.mark.parametrize("method", ["auto", "regression", "sobol"])
def test_runs_that_fail_now_and_then_are_skipped(method, how, vectorized):
    f, exact = (
        failing(smooth, 200 if method == "sobol" else 25, how),
        math.exp(1 / 8) * (math.e - 1),
    )
    options = {
        "method": method,
        "vectorized": vectorized,
        "rtol": 1e-3,
        "max_evals": 8000 if method == "auto" else 2**16,
    }
    with pytest.raises((RuntimeError, ValueError), match="on_failure='skip'"):
        expectation(f, [Z, U], **options)
    result = expectation(f, [Z, U], on_failure="skip", **options)
    assert result.status == "converged" and covered(result, exact)
    assert "failed and were skipped" in result.message and result.error_terms["tail"] > 0


def test_a_search_does_not_zoom_in_on_the_substitutes_of_failed_runs():
    options = {"method": "regression", "rtol": 1e-3, "max_evals": 2**16, "on_failure": "skip"}
    f, rng = failing(smooth, 25, "raises"), np.random.SeedSequence(3000)
    assert expectation(f, [Z, U], rng=rng, **options).status == "converged"


@pytest.mark.parametrize(("budget", "seed"), [(400, 0), (400, 1000), (2**20, 0)])
@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (failing(smooth, 4, "raises"), "too many|fill a region"),
        (lambda x: smooth(x) + 0 * np.sqrt(0.95 - x[1]), "fill a region"),
    ],
)
def test_many_failures_or_a_region_of_them_do_not_converge(f, cause, budget, seed):
    with pytest.warns(IntegrationWarning, match=cause):
        result = expectation(
            f, [Z, U], on_failure="skip", vectorized=False, rtol=0.1, max_evals=budget, rng=seed
        )
    assert covered(result, math.exp(1 / 8) * (math.e - 1)) and result.n_evals <= min(budget, 30_000)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("d", "edge"), [(2, 3), (10, 4)])
def test_a_region_of_failures_that_only_a_search_meets_bars_convergence(d, edge, seed):
    def g(x):
        return np.where(x[:, 1] > edge, np.nan, 3 - x[:, 0])

    with pytest.warns(IntegrationWarning, match="fill a region"):
        result = probability(g, [Z] * d, on_failure="skip", rng=seed)
    assert covered(result, Z.sf(3)) and covered(result, Z.sf(3) + Z.cdf(3) * Z.sf(edge))


@pytest.mark.parametrize("on_failure", ["skip", "raise"])
def test_failures_far_out_in_a_tail_do_not_matter(on_failure):
    def g(x):
        return np.where(x[:, 1] > 8, np.nan, 3 - x[:, 0])

    result = probability(g, [Z] * 3, on_failure=on_failure)
    assert result.status == "converged" and covered(result, Z.sf(3))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("d", [2, 6])
def test_runs_that_fail_at_random_allow_the_default_tolerance(d, seed):
    rng = np.random.default_rng(seed)

    def f(x):
        return np.where(rng.random(len(x)) < 0.02, np.nan, np.exp(x.sum(axis=1) / d))

    result = expectation(f, [Z] * d, on_failure="skip", rng=seed)
    assert result.status == "converged" and covered(result, math.exp(1 / 2 / d))


def test_scattered_failures_among_many_runs_are_no_region():
    rng = np.random.default_rng(0)

    def f(x):
        return np.where(rng.random(len(x)) < 0.06, np.nan, np.abs(x.sum(axis=1) - 2))

    with pytest.warns(IntegrationWarning) as caught:
        integrate(f, 0, [1] * 5, on_failure="skip", method="sobol", max_evals=2**18, breaks=())
    assert "region" not in str(caught[0].message)


def test_a_probability_with_failed_runs():
    g = failing(lambda x: 3 - x.sum(axis=-1) / 2**0.5, 100, "raises")
    result = probability(g, [Z, Z], on_failure="skip", vectorized=False, rtol=0.05)
    assert result.status == "converged" and covered(result, Z.sf(3))


@pytest.mark.parametrize("printed", ["%.4f", "%.4e"])
def test_rounded_values_set_the_floor(printed):
    def f(x):
        return float(printed % (3 + x[0] * x[1] / 7))

    with pytest.warns(IntegrationWarning, match="rounding.*more digits"):
        result = integrate(f, 0, [1, 1], vectorized=False, rtol=1e-9)
    assert 3e-5 < result.error < 5e-4 and covered(result, 3 + 1 / 28) and result.n_evals < 20_000


@pytest.mark.parametrize(("d", "factors"), [(2, [1, 2]), (7, [1])])
def test_rounding_is_seen_in_arrays_and_in_any_dimension(d, factors):
    def f(x):
        return np.round(np.exp(x[:, :1] * factors), 4)

    with pytest.warns(IntegrationWarning, match="rounding.*more digits"):
        result = integrate(f, 0, [1] * d, rtol=1e-9, max_evals=2**15, breaks=())
    assert covered(result, np.expm1(factors) / factors)


@quiet
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize(
    ("spoil", "digit"), [(lambda y: np.round(y, 4), 1e-4), (lambda y: y.astype("f4"), 2e-7)]
)
def test_a_jump_of_a_few_dozen_last_digits_is_not_taken_for_rounding(spoil, digit, d):
    for seed, place in enumerate(np.random.default_rng(d).uniform(0.2, 0.8, 12)):

        def f(x, place=place):
            x = np.asarray(x)
            return spoil(np.exp(x.sum(axis=1)) + 30 * digit * (x[:, 0] > place))

        result = integrate(f, 0, [1] * d, rtol=2 * digit, rng=seed, max_evals=2**16)
        assert covered(result, (np.e - 1) ** d + 30 * digit * (1 - place))


@pytest.mark.parametrize("seed", range(5))
def test_a_tariff_is_not_taken_for_printed_digits(seed):
    fare = expectation(lambda x: 2.5 + 0.35 * np.floor(x[:, 0]), stats.uniform(0, 40), rng=seed)
    assert fare.status == "converged" and covered(fare, 9.325)
    prices = np.random.default_rng(seed).uniform(5, 50, 30).round(2)
    table = integrate(lambda x: prices[x[:, 0].astype(int)], 0, 30, rng=seed)
    assert table.status == "converged" and covered(table, prices.sum())


@quiet
def test_exact_steps_that_look_like_printed_digits():
    result = integrate(lambda x: np.round(x.sum(axis=1), 1) ** 2, 0, [1, 1], rtol=5e-3)
    assert covered(result, 1.1675)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda g, x: np.round(g, 5),
        lambda g, x: np.round(g, 3),
        lambda g, x: g + 1e-4 * np.sin(1e9 * x[:, 0]),
    ],
)
def test_rounding_and_noise_leave_one_design_point(spoil):
    result = probability(lambda x: spoil(0.1 * (4 - x.sum(axis=1) / 7**0.5), x), [Z] * 7)
    assert result.reliability_indices == pytest.approx([4], abs=0.03)
    assert result.estimate == pytest.approx(3.1671242e-5, rel=0.04)


def test_numbers_and_constant_inputs():
    assert expectation(
        lambda x: x.prod(axis=1), [2, stats.gamma(3), 0.5]
    ).estimate == pytest.approx(3)
    fixed = stats.multivariate_normal([1, 2], np.zeros((2, 2)), allow_singular=True)
    result = probability(lambda x: x[:, 0] + x[:, 1] - x[:, 2], [fixed, Z])
    assert covered(result, Z.sf(3)) and result.design_points[0] == pytest.approx(
        [1, 2, 3], abs=0.01
    )


def test_discrete_inputs_are_summed():
    listed = stats.rv_discrete(values=([0.5, 2, 7], [0.2, 0.5, 0.3]))
    inputs, f = (
        [stats.poisson(3), listed, stats.bernoulli(0.25, loc=1)],
        Watched(lambda x: np.exp(x[:, 0]) * x[:, 1] * x[:, 2]),
    )
    exact, result = math.exp(3 * (math.e - 1)) * 3.2 * 1.25, expectation(f, inputs, keep_rule=True)
    assert (
        covered(result, exact) and result.error < 1e-12 * exact and result.n_evals == f.calls < 500
    )
    assert result.weights @ f(result.nodes) == pytest.approx(exact)
    assert expectation(lambda x: x[:, 0], inputs, log=True).estimate == pytest.approx(
        3 * (math.e - 1)
    )
    assert probability(lambda x: 20.5 - x[:, 0], inputs).estimate == pytest.approx(
        stats.poisson(3).sf(20)
    )
    with pytest.raises(ValueError, match="has not died out"):
        expectation(lambda x: 2 ** x[:, 0], stats.geom(0.5))


def test_discrete_inputs_beside_continuous_ones():
    inputs, k = [Z, stats.binom(4, 0.3), U], np.arange(5)
    f = Watched(lambda x: x[:, 0] > x[:, 1])
    exact = inputs[1].pmf(k) @ Z.sf(k)
    result = expectation(f, inputs, breaks=lambda x: x[:, 0] - x[:, 1], rtol=1e-9, keep_rule=True)
    assert result.status == "converged" and covered(result, exact) and result.n_evals == f.calls
    assert result.weights @ f(result.nodes) == pytest.approx(exact)
    assert covered(
        probability(lambda x: 2 + x[:, 1] - x[:, 0], inputs), inputs[1].pmf(k) @ Z.sf(k + 2)
    )
    many = expectation(
        lambda x: x.sum(axis=1), [stats.poisson(40)] * 6 + [stats.zipf(5)], rtol=1e-3
    )
    assert covered(many, 240 + special.zeta(4) / special.zeta(5))


@quiet
@pytest.mark.parametrize("seed", range(4))
def test_a_rare_value_of_a_discrete_input_is_not_passed_over(seed):
    def f(x):
        return 10 + x[:, -1] + 1000 * x[:, :-1].sum(axis=1)

    for count in 1, 3:
        inputs = [stats.bernoulli(0.002)] * count + [Z]
        result = expectation(f, inputs, max_evals=300, rtol=1e-3, rng=seed)
        assert covered(result, 10 + 2 * count) or (count == 3 and result.status != "converged")
    indices = sensitivity(lambda x: f(x) / 30 + x[:, 1], inputs[2:], max_evals=300, rng=seed)
    assert indices.status != "converged"


def test_a_failed_run_at_the_median_does_not_end_the_search():
    def g(x):
        return np.where(x.any(axis=1), 3 - x.sum(axis=1) / 3**0.5, np.nan)

    result = probability(g, [Z] * 3, on_failure="skip", max_evals=1000, rtol=0.05)
    assert covered(result, Z.sf(3)) and "1 run failed" in result.message


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_model_that_raises_all_around_the_median_is_skipped(vectorized):
    def f(x):
        if np.any(np.abs(x).max(axis=-1) < 1.1):
            raise RuntimeError("the solver has diverged")
        return x[..., 0] ** 2

    with pytest.warns(IntegrationWarning, match="fill a region"):
        result = expectation(f, [Z, Z], on_failure="skip", vectorized=vectorized, max_evals=1500)
    assert covered(result, 1)


def test_a_first_run_that_fails_only_once_is_skipped():
    runs = []

    def f(x):
        runs.append(x)
        if len(runs) == 1:
            raise RuntimeError("the node has gone down")
        return smooth(x)

    result = expectation(f, [U, U], on_failure="skip", vectorized=False, rtol=1e-3, max_evals=300)
    assert result.status == "converged"


@quiet
def test_a_search_for_design_points_may_run_out_of_budget_at_any_step():
    for budget in range(1300, 2100, 100):
        result = probability(lambda x: 3 - np.abs(x).max(axis=1), [Z] * 6, max_evals=budget)
        assert covered(result, 1 - (1 - 2 * Z.sf(3)) ** 6)


def test_a_gaussian_copula():
    pair = GaussianCopula([U, stats.norm(1, 2)], 0.6)
    result = expectation(lambda x: x[:, 1] * x[:, 2], [3, pair], rtol=1e-8)
    assert covered(result, 0.5 + 1.2 / 2 / math.sqrt(math.pi)) and result.status == "converged"
    logs = GaussianCopula([stats.lognorm(1), stats.lognorm(1)], [[1, -0.5], [-0.5, 1]])
    assert covered(probability(lambda x: math.exp(4) - x.prod(axis=1), logs), Z.sf(4))
    coins = expectation(
        lambda x: x.prod(axis=1), GaussianCopula([stats.bernoulli(0.5)] * 2, 0.5), rtol=1e-3
    )
    assert covered(coins, 1 / 3)
    for given, message in [
        (([U, U], np.eye(3)), "2 × 2"),
        (([U] * 3, -0.9), "correlation is not positive"),
    ]:
        with pytest.raises(ValueError, match=message):
            GaussianCopula(*given)


def test_ishigamis_indices():
    first, second, both = 0.5 * (1 + math.pi**4 / 50) ** 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
    result, variance = sensitivity(*simulations.OWN["ishigami"], atol=1e-5), first + second + both
    assert result.status == "converged" and result.n_evals < 600 and "first order" in str(result)
    for name, exact in {
        "mean": 3.5,
        "variance": variance,
        "first_order": np.array([first, second, 0]) / variance,
        "total_order": np.array([first + both, second, both]) / variance,
    }.items():
        assert np.all(np.abs(getattr(result, name) - exact) <= getattr(result, f"{name}_error"))


@quiet
@pytest.mark.parametrize("kind", ["smooth", "normal", "kinked"])
def test_the_errors_cover_the_indices(kind):
    rng = np.random.default_rng(0)
    for d in 2, 5, 9:
        f, inputs, first, total = simulations.with_known_indices(kind, d, rng)
        result = sensitivity(f, inputs, max_evals=200, rng=rng)
        assert np.all(np.abs(result.first_order - first) <= result.first_order_error)
        assert np.all(np.abs(result.total_order - total) <= result.total_order_error)


def test_indices_of_arrays_and_of_all_kinds_of_inputs():
    inputs = [stats.bernoulli(0.5), 7, stats.multivariate_normal([0, 0], [1, 4]), U]
    f = failing(lambda x: x[..., 2] + x[..., 3] * x[..., 1] / 7, 10**9, "raises")
    result = sensitivity(
        lambda x: np.stack([f(x + 0.1), 2 * x[:, 0] * x[:, 2]], axis=1), inputs, workers=2
    )
    assert result.first_order == pytest.approx(
        np.array([[0, 0, 0.2, 0.8, 0], [0, 0, 0.5, 0, 0]]), abs=0.01
    )
    assert result.total_order[1] == pytest.approx([0.5, 0, 1, 0, 0], abs=1e-9)
    skipping = sensitivity(
        failing(smooth, 25, "raises"), [U, U], on_failure="skip", vectorized=False
    )
    assert skipping.status == "converged" and "skipped" in skipping.message


@pytest.mark.parametrize(
    "law",
    [
        GaussianCopula([U, U], 0.5),
        stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]),
        stats.multivariate_t([0, 0], df=5),
        stats.dirichlet([1, 2]),
    ],
)
def test_dependent_inputs_have_no_indices(law):
    with pytest.raises(ValueError, match="need independent inputs.*independent variables"):
        sensitivity(smooth, [U, law])


def test_the_commands(frolov, tmp_path):
    found = frolov(
        "sensitivity 'a + 2*b*c' --distribution a=norm,b=norm,c=1 --plot s.png --json"
    ).json
    assert found["names"] == ["a", "b", "c"] and (tmp_path / "s.png").stat().st_size > 1000
    assert found["first_order"] == pytest.approx([0.2, 0.8, 0])
    mean = frolov("integrate 'n * t' --distribution 'n=poisson(2),t=expon(scale=3)' --json").json
    assert mean["estimate"] == pytest.approx(6)
