"""Posteriors of real models: many parameters, hierarchies, ridges, failures and draws."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from kinds import Watched, space, squares
from models import regression
from problems import published
from scipy import stats

from frolov import posterior
from frolov.integration.finders.mass import laplace_lattice, newton


def fitted(case, **options):
    result = posterior(case.f, case.a, case.b, rtol=1e-2, max_evals=2**19, **options)
    assert result.status == "converged"
    assert abs(result.log_evidence - case.exact) <= result.error + case.known_to
    return result


@pytest.mark.parametrize(
    "name", ["eight_schools_centered", "eight_schools_noncentered", "normal_26"]
)
def test_published_models(name):
    fitted(published.case(name))


@pytest.mark.parametrize("seed", [2001, 2003])
def test_the_neck_of_a_funnel_is_no_mode(seed):
    fitted(published.case("eight_schools_centered"), rng=np.random.SeedSequence(seed))


def test_a_top_at_the_edge_of_the_support_is_not_taken_for_a_bell():
    case = published.case("genz_discontinuous_12")
    assert case.miss(case.solve(rtol=1e-6, max_evals=2**20).estimate) < 1e-6


def test_a_regression_with_thirty_correlated_coefficients():
    case, means, variances = regression(30)
    result = fitted(case)
    assert np.all(np.abs(result.mean - means) <= result.mean_error)
    assert np.all(np.abs(np.diag(result.cov) - variances) <= np.diag(result.cov_error))


@pytest.mark.parametrize("seed", range(2))
def test_a_ridge_that_carries_the_variance_and_little_mass(seed):
    """b is normal with the deviation 1/(e^-t + 1e-3), and t is mostly standard normal."""
    t = np.linspace(-12, 30, 4001)

    def marginal(t):
        return np.logaddexp(-t * t / 2, -11 - ((t - 4) / 4) ** 4)

    def f(x):
        return marginal(x[:, 0]) + stats.norm.logpdf(x[:, 1], 0, 1 / (np.exp(-x[:, 0]) / 4 + 1e-4))

    weights = np.exp(marginal(t))
    variance = weights @ (np.exp(-t) / 4 + 1e-4) ** -2 / weights.sum()
    result = posterior(f, *space(2), rtol=1e-2, rng=seed)
    assert abs(result.cov[1, 1] - variance) <= result.cov_error[1, 1] < variance / 2


def test_a_variance_that_does_not_exist_is_called_unreliable():
    result = posterior(lambda x: stats.t.logpdf(x[:, 0], 1.8), *space(1), rtol=1e-2)
    assert "(unreliable)" in str(result)


def test_newtons_method_at_any_scale():
    rng = np.random.default_rng(0)
    root = np.tril(rng.normal(size=(6, 6))) * np.logspace(-4, 4, 6)[:, None] + np.diag(
        np.logspace(-3, 4, 6)
    )
    centre = root @ rng.normal(0, 30, 6)

    def target(y):
        return -squares(np.linalg.solve(root, (y - centre).T).T) / 2

    with np.errstate(all="ignore"):
        top = newton.peaks(target, np.zeros((1, 6)), np.eye(6)[None], 30)
    assert top.arrived[0] and top.logs[0] == pytest.approx(0, abs=1e-4)
    assert np.linalg.svd(np.linalg.solve(root, top.factors[0]))[1] == pytest.approx(1, abs=1e-3)


@np.errstate(all="ignore")
def test_a_conditional_bend_has_its_inverse_its_jacobian_and_the_mass():
    def target(y):
        inner = stats.norm.logpdf(y[:, 1:3], y[:, :1] * y[:, 3:] / 4, np.exp(y[:, 3:] / 2))
        return inner.sum(axis=1) + stats.norm.logpdf(y[:, ::3]).sum(axis=1)

    proposal, _ = laplace_lattice.proposal_for(
        target, np.ones(4), np.eye(4), np.array([3, 0]), (9, 16)
    )
    z = np.random.default_rng(0).standard_normal((20, 4))
    (x, log_slope), forward = proposal.bend.forward(z), proposal.bend.forward
    assert proposal.log_mass == pytest.approx(0, abs=1e-3)
    assert proposal.bend.inverse(x)[0] == pytest.approx(z, abs=1e-3)
    assert proposal.bend.inverse(x[:0])[0].shape == forward(z[:0])[0].shape == (0, 4)
    columns = [(forward(z + h)[0] - forward(z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(4)]
    assert np.linalg.slogdet(np.stack(columns, axis=2))[1] == pytest.approx(log_slope, abs=1e-6)


def failing_beyond(radius):
    def f(x):
        if np.any(np.abs(x) > radius):
            raise np.linalg.LinAlgError("not positive definite")
        return -squares(x) / 2

    return f


def test_a_model_may_fail_far_from_its_mass_but_not_in_it():
    result = posterior(failing_beyond(50), *space(3), rtol=1e-3)
    assert result.log_evidence == pytest.approx(1.5 * np.log(2 * np.pi), abs=1e-3)
    assert "points of the search for modes" in result.message
    with pytest.raises(np.linalg.LinAlgError) as raised:
        posterior(failing_beyond(2), *space(3), rtol=1e-3)
    assert "x = [" in raised.value.__notes__[0]


def test_too_many_parameters():
    with pytest.raises(ValueError, match="1 to 100 coordinates, not 101; integrate out"):
        posterior(squares, *space(101))


def test_draws_follow_the_density():
    watched = Watched(lambda x: 2 * np.log(x[:, 0]) - x[:, 0] - (x[:, 1] - x[:, 0]) ** 2 / 2)
    result = posterior(watched, [0, -np.inf], np.inf, rtol=1e-3, draws=3000)
    first, second = result.draws.T
    assert result.draws.shape == (3000, 2) and result.n_evals == watched.calls
    assert 2000 < result.effective_sample_size <= 3000
    assert stats.kstest(first, stats.gamma(3).cdf).pvalue > 1e-4
    assert stats.kstest(second - first, stats.norm.cdf).pvalue > 1e-4
    assert "95%" in str(result) and "effective sample size" in str(result)


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_draws_stay_within_the_budget_and_say_what_they_are_worth():
    result = posterior(lambda x: -squares(x), *space(2), draws=50_000, max_evals=8000)
    assert result.n_evals <= 8000 and result.draws.shape == (50_000, 2)
    assert result.effective_sample_size <= len(np.unique(result.draws[:, 0]))


def test_the_command_prints_quantiles_and_saves_draws(frolov):
    line = "posterior '2*log(rate) - rate' --limits rate=0:inf --draws 2000 --save-draws d.csv"
    shown = frolov(f"{line} --json").json
    median = stats.gamma(3).median()
    assert abs(shown["quantiles"]["50%"][0] - median) < 2 * shown["quantile_errors"]["50%"][0] < 0.5
    assert (
        Path("d.csv").read_text().startswith("rate\n")
        and len(np.loadtxt("d.csv", skiprows=1)) == 2000
    )
    assert "must end in .csv, .npy" in frolov(line + "x").err


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
@pytest.mark.parametrize("vectorized", [True, False])
def test_the_small_batches_of_a_slow_density_are_shared(vectorized):
    """Without sharing, no batch of so small a budget would meet a second thread."""
    threads = set()

    def f(x):
        threads.add(threading.get_ident())
        time.sleep(x.size / 2 * 3e-4)
        return -np.sum(x**4, axis=-1)

    options = {"max_evals": 600, "vectorized": vectorized, "method": "gauss"}
    alone = posterior(f, *space(2), **options)
    with ThreadPoolExecutor(3) as pool:
        for workers in pool, 3:
            threads.clear()
            shared = posterior(f, *space(2), workers=workers, **options)
            assert (shared.estimate, shared.n_evals) == (alone.estimate, alone.n_evals)
            assert len(threads - {threading.get_ident()}) > 1


def test_the_commands_default_draws_take_nothing_from_a_small_budget(frolov):
    result = frolov(
        'posterior "-x^2 - y^2" --limits -inf:inf,-inf:inf --max-evals 1000 --json'
    ).json
    assert result["status"] == "converged" and "quantiles" not in result


@np.errstate(all="ignore")
def test_an_ascent_survives_walls_of_any_height():
    """Far out in a funnel, one stencil holds logarithms near -1 and near -1e300."""
    rng = np.random.default_rng(0)

    def heights(rows, y):
        powers = rng.uniform(0, 305, (len(y), 1)) * (rng.random(y.shape[:2]) < 0.05)
        return -(10**powers) * rng.integers(3, size=y.shape[:2])

    starts, axes = np.zeros((20_000, 10)), np.broadcast_to(np.eye(10), (20_000, 10, 10))
    assert np.isfinite(newton.maximized(heights, starts, axes, 1).factors).all()
