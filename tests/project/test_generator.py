"""The exact values of the generated benchmark problems agree with plain Monte Carlo."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from problems import composed, generated
from problems.generated import backgrounds, hints, parts, probability, tails
from scipy import special, stats

import frolov

POINTS = 2**15


def from_limits(lower, upper, rng, n):
    """Points and the reciprocals of their density."""
    x, weights = np.empty((n, 0)), np.ones(n)
    for limits in zip(lower, upper, strict=True):
        a, b = (limit(x) if callable(limit) else limit for limit in limits)
        u = rng.random(n)
        if np.isfinite(b - a).all():
            column, slope = a + (b - a) * u, b - a
        elif np.isfinite(a):
            column, slope = a + u / (1 - u), (1 - u) ** -2
        else:
            column, slope = 3 * np.tan(np.pi * (u - 0.5)), 3 * np.pi / np.sin(np.pi * u) ** 2
        x, weights = np.column_stack([x, column]), weights * slope
    return x, weights


def from_region(region, d, rng, n):
    if isinstance(region, frolov.Simplex):
        corners = np.asarray(region.vertices)
        volume = abs(np.linalg.det(corners[1:] - corners[0])) / special.factorial(d)
        return rng.dirichlet(np.ones(d + 1), n) @ corners, volume
    x = stats.uniform_direction(d).rvs(n, random_state=rng)
    size = 2 * np.pi ** (d / 2) / special.gamma(d / 2) * region.radius ** (d - 1)
    if isinstance(region, frolov.Ball):
        x, size = x * rng.random((n, 1)) ** (1 / d), size * region.radius / d
    return region.center + region.radius * x, size


def sample(case, rng, n):
    call, domain = getattr(case, "call", "integrate"), getattr(case, "domain", (case.a, case.b))
    if call == "integrate":
        return from_limits(*domain, rng, n) if domain[1:] else from_region(*domain, case.d, rng, n)
    if domain[1:]:
        return rng.multivariate_normal(*domain, n), 1
    laws = domain[0] if isinstance(domain[0], list) else domain
    return np.column_stack([law.rvs(n, random_state=rng) for law in laws]), 1


def deviations(case, rng, n=POINTS):
    """The misses of Monte Carlo in standard errors, for the components that it resolves."""
    x, weights = sample(case, rng, n)
    with np.errstate(all="ignore"):
        values = case.f(x)
        values = values < 0 if getattr(case, "call", "") == "probability" else values
        ratios = np.exp(values - case.exact) if case.log else values / case.exact
    ratios = np.nan_to_num(ratios.reshape(n, -1).T * weights)
    sizes = np.abs(ratios)
    resolved = sizes.sum(axis=1) > 50 * sizes.max(axis=1)
    ratios = ratios[resolved]
    return np.abs(ratios.mean(axis=1) - 1) / (ratios.std(axis=1) / n**0.5 + 1e-12)


@pytest.fixture
def within_reach(monkeypatch):
    """The formulas stay the same, but the events and peaks are large enough for Monte Carlo."""
    monkeypatch.setattr(probability, "LOG_PROBABILITIES", (-2.3, -2))
    monkeypatch.setattr(tails, "DEVIATIONS", (0.5, 2))
    monkeypatch.setattr(hints, "LOG_WIDTHS", (-0.8, -0.5))
    monkeypatch.setattr(backgrounds, "_width", lambda rng, k: rng.uniform(0.4, 0.7))


@pytest.mark.usefixtures("within_reach")
@pytest.mark.parametrize("family", generated.FAMILIES)
def test_exact_values_agree_with_monte_carlo(family):
    rng = np.random.default_rng(1)
    found = [deviations(generated.draw(family, seed), rng) for seed in range(24)]
    assert sum(len(misses) > 0 for misses in found) >= 4
    assert [seed for seed, misses in enumerate(found) if np.any(misses > 5)] == []


def test_the_quadrature_agrees_with_closed_forms():
    assert parts.mean_of(np.sqrt, stats.gamma(0.6)) == pytest.approx(special.poch(0.6, 0.5), 1e-12)
    excess = parts.mean_of(lambda t: np.maximum(t - 1, 0), stats.t(3), [1])
    assert excess == pytest.approx(2 * stats.t.pdf(1, 3) - stats.t.sf(1, 3), 1e-12)


@pytest.mark.parametrize("family", generated.FAMILIES)
def test_a_seed_fixes_the_problem(family):
    one, two = (generated.draw(family, 5, most=2**12) for _ in range(2))
    assert (one.name, one.rtol, one.budget) == (two.name, two.rtol, two.budget)
    assert np.array_equal(one.exact, two.exact)
    assert 2**10 <= one.budget <= 2**12


def test_the_boxes_are_the_composed_integrals():
    assert generated.draw("boxes", 3).exact == composed.draw(3).exact


def test_one_component_makes_a_result_wrong():
    case = parts.on_cube("", 1, None, np.array([1e9, 1e-9]))
    estimate, error = case.exact * [1, 1.01], case.exact * [0.1, 1e-4]
    result = SimpleNamespace(estimate=estimate, error=error, status="converged")
    assert case.verdict(result, 1e-3)[2:] == (True, True, pytest.approx(2))
    assert not case.verdict(result, 0.1).wrong
    in_logarithms = replace(case, exact=estimate + 2.0**-10, log=True)
    assert in_logarithms.verdict(result, 1e-3).miss == pytest.approx([2.0**-10] * 2)
