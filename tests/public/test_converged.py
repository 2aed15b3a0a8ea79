"""Ordinary integrals on which a shortcut would give a wrong result that is called converged."""

from collections.abc import Callable
from math import pi
from typing import NamedTuple

import numpy as np
import pytest
from kinds import bell, covered, cube, of_columns, space, squares
from problems import batteries, generated, published
from scipy import special, stats

from frolov import expectation, integrate, posterior, probability

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
Z, c = stats.norm(), of_columns


class Trap(NamedTuple):
    call: Callable  # of the integrand and the seed
    f: Callable
    exact: float | np.ndarray
    converges: bool = False
    # Where the feature lies. A run that has no point there cannot know of it.
    feature: Callable | None = None

    def outcome(self, seed):
        """The result, and whether any of its points met the feature."""
        met = self.feature is None

        def f(x):
            nonlocal met
            met = met or bool(self.feature(np.asarray(x)).any())
            return self.f(x)

        return self.call(f, rng=seed), met


def on(call, *given, **options):
    return lambda f, rng: call(f, *given, rng=rng, **options)


def outside_two_discs(x):
    return (squares(x - 0.3) > 0.1**2) & (squares(x - [0.7, 0.6]) > 0.01**2)


def in_the_small_disc(x):
    return squares(x - 0.9) < 0.02**2


def two_corners(x):
    y, upper = 1.0 * np.all(x < 0.5, axis=1), np.all(x > 0.5, axis=1)
    y[upper] = x[upper].sum(axis=1) > 6.4
    return y


def log_poisson_mixture(counts):
    z = np.linspace(-12, 12, 200_001)[:, None]
    return special.logsumexp(counts * z - 10 * np.exp(z) + Z.logpdf(z), axis=0, b=24 / 200_000)


def far_indicator(f, rng):
    """The posterior mean of f, as the estimate of a result."""
    result = posterior(lambda x: -squares(x) / 2, *space(2), f=f, max_evals=2**18, rng=rng)
    vars(result).update(estimate=result.expectation, error=result.expectation_error)
    return result


def ridge_integral(e):
    return 2 * np.arctan(1 / e) - e * np.log1p(e**-2)


COUNTS, CUSPS = np.array([2, 50, 1000]), batteries.case("vegas-3cusps-d8")
STUDENT = stats.multivariate_t([1, 0], [[2, 0.5], [0.5, 1]], df=4)
SLIVER = Z.cdf(2.001) - Z.cdf(1.999)
TRAPS = {
    "20 failure modes": Trap(
        on(probability, [Z] * 10),
        lambda x: 5 - np.abs(x).max(axis=1),
        -np.expm1(10 * np.log1p(-2 * Z.sf(5))),
        converges=True,
    ),
    "50 failure modes": Trap(
        on(probability, [Z] * 50),
        lambda x: 5 - x.max(axis=1),
        -np.expm1(50 * Z.logcdf(5)),
        converges=True,
    ),
    "100 failure modes": Trap(
        on(probability, [Z] * 50, rtol=0.02),
        lambda x: 5 - np.abs(x).max(axis=1),
        -np.expm1(50 * np.log1p(-2 * Z.sf(5))),
        converges=True,
    ),
    "equal values": Trap(
        on(expectation, [0, 0], 1.0, breaks=lambda x: x[:, 0] - 4),
        lambda x: x[:, 0] < 4,
        Z.cdf(4),
        converges=True,
    ),
    "equal values on a line": Trap(
        on(expectation, [0], 1.0, breaks=lambda x: x[:, 0] - 4.5),
        c(lambda x: 1 + 1e4 * (x > 4.5)),
        1 + 1e4 * Z.sf(4.5),
        converges=True,
    ),
    "a comparison that never switched": Trap(
        on(integrate, *cube(2), max_evals=2**17), outside_two_discs, 1 - 0.0101 * pi
    ),
    "an incomplete hint": Trap(
        on(integrate, *cube(2, -1), breaks=lambda x: squares(x) - 1, rtol=1e-8, max_evals=2**17),
        lambda x: (squares(x) < 1) | in_the_small_disc(x),
        1.0004 * pi,
        feature=in_the_small_disc,
    ),
    "a hint on a line that leaves out a step": Trap(
        on(integrate, *cube(1), breaks=lambda x: x[:, 0] - 0.3, rtol=1e-4),
        c(lambda x: np.exp(x) * (x > 0.3) + 0.3 * (np.abs(x - 0.71) < 0.004)),
        np.e - np.exp(0.3) + 0.0024,
    ),
    "a cell that looked empty": Trap(
        on(integrate, *cube(8), max_evals=2**18),
        two_corners,
        (1 + stats.irwinhall(8).sf(4.8)) / 256,
    ),
    "a thin, likelier failure region": Trap(
        on(probability, [Z] * 2),
        c(lambda x, y: np.minimum(np.abs(x - 2) - 0.001, 4 - y)),
        SLIVER + Z.sf(4) * (1 - SLIVER),
    ),
    "a background beside a ridge": Trap(
        on(integrate, *cube(2), rtol=1e-3),
        c(lambda x, y: 1 + 1e-6 / ((x - y) ** 2 + 1e-12)),
        1 + ridge_integral(1e-6),
    ),
    "components with their own peaks": Trap(
        on(expectation, [0.0], 1.0, log=True),
        lambda z: COUNTS * z - 10 * np.exp(z),
        log_poisson_mixture(COUNTS),
        converges=True,
    ),
    "an axis that is not refined": Trap(
        on(expectation, STUDENT), c(lambda x, y: x * y), 1, converges=True
    ),
    "an indicator that was zero everywhere": Trap(
        far_indicator, lambda x: x[:, 0] > 4.5, Z.sf(4.5)
    ),
    "a pole that float64 cuts off": Trap(
        on(integrate, *cube(1), points=[0.3], max_evals=2**18),
        c(lambda x: np.abs(x - 0.3) ** -0.8),
        5 * (0.3**0.2 + 0.7**0.2),
    ),
    "a far kink on a constant, on a small budget": Trap(
        on(expectation, [0] * 5, 1.0, max_evals=1100),
        lambda x: 1 + 1e8 * np.maximum(x[:, 0] - 6, 0),
        1 + 1e8 * (Z.pdf(6) - 6 * Z.sf(6)),
    ),
    "a peak whose foot only a grid has met": Trap(
        on(integrate, *cube(5), rtol=1e-2, max_evals=2000),
        lambda x: np.exp(x[:, 0]) + bell([0.56] * 5, 0.03)(x),
        np.e,
    ),
    "a mode that is missed": Trap(
        on(integrate, *cube(8), max_evals=2**19),
        CUSPS.f,
        CUSPS.exact,
    ),
}


SLOW = "100 failure modes", "50 failure modes", "a background beside a ridge"


@pytest.mark.parametrize(
    ("name", "seed"), [(name, seed) for name in TRAPS for seed in ([5] if name in SLOW else [0, 1])]
)
def test_the_error_covers_the_truth(name, seed):
    trap = TRAPS[name]
    result, met = trap.outcome(seed)
    assert covered(result, trap.exact) or not met
    assert result.status == "converged" or not trap.converges


def test_a_search_starts_at_the_heaviest_node_of_a_sample_even_if_a_train_leads(monkeypatch):
    """With this seed, a few of Sobol's points meet the foot of a narrow peak."""
    monkeypatch.undo()
    case = generated.draw("backgrounds", 440_032)
    result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=440_032)
    assert not case.verdict(result, case.rtol).outside


@pytest.mark.parametrize("seed", [820_079, 820_080])
def test_a_mode_that_the_points_leave_out_counts_once_a_search_has_found_it(seed):
    case = generated.draw("hints", 820_079)
    result = case.solve(rtol=case.rtol, rng=seed)
    assert case.miss(result.estimate) <= case.claimed(result) and result.n_evals < 2**18


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_a_ball_that_one_node_of_the_first_grid_has_met_counts(monkeypatch):
    monkeypatch.undo()  # only with this seed does no other point meet it
    case = generated.draw("hints", 991_001)
    result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=991_001)
    assert not case.verdict(result, case.rtol).outside


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
@pytest.mark.parametrize("seed", [1_012_019, 1_012_052])
def test_a_mode_that_the_fit_of_another_has_met_is_found(seed, monkeypatch):
    monkeypatch.undo()  # only with these seeds does no other point meet it
    case = generated.draw("backgrounds", seed)
    result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=seed)
    assert not case.verdict(result, case.rtol).outside


def test_a_step_in_a_tail_is_met_by_the_far_probes_of_a_small_check(monkeypatch):
    monkeypatch.undo()  # only with this seed do fewer probes miss it
    case = generated.draw("tails", 2_000_076)
    result = case.solve(rtol=case.rtol, max_evals=case.budget, rng=2_000_076)
    assert not case.verdict(result, case.rtol).outside


def test_a_ridge_that_every_rule_has_missed_is_looked_for_before_the_end(monkeypatch):
    monkeypatch.undo()  # only with this seed does no point meet it
    case = published.case("dugongs")
    assert not case.verdict(case.solve(rtol=1e-3, rng=2_000_000), 1e-3).outside
