"""Simplices, balls and spheres, and the laws on them."""

import math

import numpy as np
import pytest
from scipy import linalg, special, stats

from frolov import Ball, Simplex, Sphere, expectation, integrate, posterior

TRIANGLE = Simplex([[0, 0], [1, 0], [0, 1]])


def exponential(kind, d):
    """A region in R^d, a vector c of length 2, and the integral of exp(c·x)."""
    rng = np.random.default_rng(d)
    c, centre = rng.normal(size=(2, d))
    c *= 2 / np.linalg.norm(c)
    if kind is Simplex:  # a divided difference of exp
        vertices = centre + np.eye(d + 1, d) + rng.uniform(-0.1, 0.1, (d + 1, d))
        volume = abs(np.linalg.det(vertices[1:] - vertices[0]))
        return (
            Simplex(vertices),
            c,
            volume * linalg.expm(np.diag(vertices @ c) + np.eye(d + 1, k=1))[0, -1],
        )
    own = special.iv(d / 2, 2) if kind is Ball else 2 * special.iv(d / 2 - 1, 2)
    return kind(centre, 1), c, np.exp(c @ centre) * np.pi ** (d / 2) * own


@pytest.mark.parametrize(
    ("kind", "d"),
    [(k, d) for k in (Simplex, Ball, Sphere) for d in (1, 2, 3, 6) if (k, d) != (Sphere, 1)],
)
def test_an_exponential(kind, d):
    region, c, exact = exponential(kind, d)
    rtol, budget = (1e-10, 50_000) if d < 4 else (1e-6, 2**20)
    result = integrate(lambda x: np.exp(x @ c), region, rtol=rtol, max_evals=budget)
    assert result.status == "converged" and result.estimate == pytest.approx(exact, rel=rtol)


@pytest.mark.parametrize("kind", [Simplex, Ball, Sphere])
@pytest.mark.parametrize("method", ["sobol", "frolov"])
def test_a_kept_rule(kind, method):
    region, c, exact = exponential(kind, 4)
    result = integrate(lambda x: x @ c, region, rtol=1e-3, log=True, method=method, keep_rule=True)
    assert abs(result.estimate - np.log(exact)) <= result.error
    assert np.log(result.weights @ np.exp(result.nodes @ c)) == pytest.approx(result.estimate)


def test_a_triangle_in_space_has_its_area():
    result = integrate(lambda x: x.sum(axis=1), Simplex(np.eye(3)))
    assert result.estimate == pytest.approx(3**0.5 / 2, rel=1e-12)


@pytest.mark.parametrize(
    ("f", "region", "hints", "exact"),
    [
        (lambda x: np.log(1 - x.sum(axis=1)), TRIANGLE, {}, -3 / 4),
        (lambda x: x[:, 2] > 0.5, Sphere([0, 0, 0], 1), {}, np.pi),
        (lambda x: np.asarray(x)[:, 0] < 0.5, TRIANGLE, {"breaks": lambda x: x[:, 0] - 0.5}, 3 / 8),
        (
            lambda x: 1 / np.linalg.norm(x - [0.3, 0.4], axis=1),
            Ball([0, 0], 1),
            {"points": [[0.3, 0.4], [5, 5]]},
            4 * special.ellipe(0.25),
        ),
    ],
)
def test_jumps_and_singularities_in_the_users_coordinates(f, region, hints, exact):
    result = integrate(f, region, rtol=1e-7, max_evals=2**20, **hints)
    assert result.status == "converged" and result.estimate == pytest.approx(exact, rel=1e-7)


def test_a_posterior_on_a_simplex_and_across_the_seam_of_a_sphere():
    law = stats.dirichlet([30, 8, 4])
    fit = posterior(lambda x: np.log(x) @ (law.alpha - 1), Simplex(np.eye(3)), rtol=1e-3, draws=5)
    assert np.all(np.abs(fit.mean - law.mean()) <= fit.mean_error)
    assert np.all(np.abs(fit.cov - law.cov()) <= fit.cov_error)
    assert fit.draws.sum(axis=1) == pytest.approx(1)
    fit = posterior(lambda x: 40 * x[:, 1], Sphere([0, 0, 0], 1), rtol=1e-3)
    assert fit.log_evidence == pytest.approx(40 + np.log(2 * np.pi / 40), abs=1e-3)
    assert fit.modes == pytest.approx(np.array([[0, 1, 0]]), abs=1e-3)


@pytest.mark.parametrize("alpha", [[1, 1], [0.3, 2, 5, 0.5]])
def test_a_dirichlet_law_gives_all_its_shares(alpha):
    def f(x):
        return np.column_stack([x[:, 1:] ** 2, np.log(x[:, -1])]) * x[:, :1]

    law = stats.dirichlet(alpha)
    logarithm = special.digamma(alpha[-1]) - special.digamma(sum(alpha))
    result = expectation(f, [stats.norm(2, 1), law], rtol=1e-7)
    assert result.estimate == pytest.approx(
        2 * np.append(law.var() + law.mean() ** 2, logarithm), rel=1e-7
    )


@pytest.mark.parametrize("d", [2, 3, 5])
@pytest.mark.parametrize("kappa", [0, 3, 500])
def test_directions(d, kappa):
    pole, c = np.random.default_rng(d).normal(size=(2, d))
    pole /= np.linalg.norm(pole)

    def log_mean(t):  # of exp(t·x₁) on the sphere
        return math.log(special.ive(d / 2 - 1, t) * (2 / t) ** (d / 2 - 1) * math.gamma(d / 2)) + t

    law = stats.vonmises_fisher(pole, kappa) if kappa else stats.uniform_direction(d)
    exact = log_mean(np.linalg.norm(kappa * pole + c)) - (log_mean(kappa) if kappa else 0)
    assert expectation(lambda x: np.exp(x @ c), law).estimate == pytest.approx(
        np.exp(exact), rel=1e-6
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Simplex([[0, 0], [1, 1], [2, 2]]), "flat"),
        (lambda: Simplex([[0, 0], [1, 0], [0, 1], [1, 1]]), "2 to d . 1"),
        (lambda: Simplex([[0], [np.nan]]), "finite"),
        (lambda: Ball([0, 0], 0), "radius must be a positive"),
        (lambda: Ball(0, 1), "give its coordinates"),
        (lambda: Sphere([0], 1), "two points"),
        (lambda: integrate(np.cos, TRIANGLE, [1, 1]), "in their place"),
        (lambda: integrate(np.cos, [0, 0]), "both limits"),
    ],
)
def test_mistakes(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


def test_the_commands(frolov):
    for region, measure in ("simplex([[0,0],[2,0],[0,1]])", 1), ("Ball([1,2], 1/2)", np.pi / 4):
        assert frolov(f"integrate 1 --region '{region}' --json").json["estimate"] == pytest.approx(
            measure
        )
    shown = frolov("posterior 2*z --region 'sphere([0,0,0],1)' --json").json
    assert shown["log_evidence"] == pytest.approx(np.log(2 * np.pi * np.sinh(2)), abs=1e-4)
    assert "--region takes simplex" in frolov("integrate 1 --region disc").err
