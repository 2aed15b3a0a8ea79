"""Batches with limits that are functions, or under SciPy's distributions; and their members."""

import numpy as np
import pytest
from scipy import special, stats

from frolov import IntegrationWarning, Result, expectation_many, integrate, integrate_many

K = np.array([0.5, 1, 2, 3.5])


def decay(x, k):
    return np.exp(-k * x[..., 1])


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("a", "b", "exact"),
    [
        (0, [1, lambda x: x[:, 0]], (K - 1 + np.exp(-K)) / K**2),
        ([0, 0], [K, lambda x, k: x[..., 0] / k], (K - 1 + np.exp(-K)) / K),
        ([0, lambda x: x[..., 0]], np.inf, 1 / K**2),
        ([0, lambda x: -x[:, 0]], [1, lambda x: 0], (np.expm1(K) - K) / K**2),
    ],
)
def test_limits_that_are_functions(a, b, exact, log):
    f = (lambda x, k: -k * x[..., 1]) if log else decay
    results = integrate_many(f, a, b, each=(K,), log=log, keep_rule=True)
    assert results.converged.all()
    assert (np.exp if log else np.asarray)(results) == pytest.approx(exact, rel=1e-6)
    assert np.vecdot(results.weights, decay(results.nodes, K[:, None])) == pytest.approx(
        exact, rel=1e-6
    )


def test_a_gamma_frailty():
    events, exposure, shape = np.array([0, 3, 40, 700]), np.array([0.2, 1, 30, 100]), 0.8

    def log_likelihood(u, n, t):
        return n * np.log(u[..., 0]) - t * u[..., 0]

    frailty = stats.gamma(shape, scale=1 / shape)
    results = expectation_many(
        log_likelihood, distribution=frailty, each=(events, exposure), log=True
    )
    exact = special.gammaln(events + shape) - special.gammaln(shape) + shape * np.log(shape)
    exact -= (events + shape) * np.log(exposure + shape)
    assert results.converged.all() and np.all(
        abs(results.estimate - exact) <= results.error + 1e-12
    )


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        ([3, stats.uniform()], -np.expm1(-K) / K),
        (stats.dirichlet([1, 1]), -np.expm1(-K) / K),
        ([stats.norm(), stats.poisson(2)], np.exp(2 * np.expm1(-K))),
    ],
)
def test_other_distributions_keep_their_rules(law, exact):
    results = expectation_many(decay, law, each=(K,), keep_rule=True)
    assert results.converged.all() and results.estimate == pytest.approx(exact, rel=1e-6)
    assert np.vecdot(results.weights, decay(results.nodes, K[:, None])) == pytest.approx(
        exact, rel=1e-6
    )


def test_parameters_for_each_member_are_not_taken_for_coordinates():
    with pytest.raises(ValueError, match="share one distribution"):
        expectation_many(lambda x, k: x[..., 0], stats.gamma(K), each=(K,))


def test_a_member_is_a_result_and_numpy_takes_the_estimates():
    with pytest.warns(IntegrationWarning):
        results = integrate_many(
            lambda x, p: x[..., 0] ** p, 0, [1], each=([2, -1, 0.5],), max_evals=4096
        )
    smooth, divergent, _ = (results[i] for i in range(len(results)))
    assert type(smooth) is Result and smooth.converged and smooth.method == "gauss"
    assert not divergent.converged and divergent.message in results.message
    assert np.sum(results[results.converged]) == pytest.approx(1)
    assert np.log(smooth) == np.log(smooth.estimate) == pytest.approx(-np.log(3))
    assert np.asarray(integrate(lambda x: x, 0, [1, 2])) == pytest.approx([1, 2])


def test_a_members_message_advises_no_option_that_the_call_lacks():
    with pytest.warns(IntegrationWarning) as caught:
        expectation_many(
            lambda x: 1.0 * (np.asarray(x).sum(axis=-1) > 1), np.zeros(4), 1, max_evals=2**13
        )
    with pytest.raises(ValueError, match="non-finite") as raised:
        expectation_many(lambda x: np.sqrt(x[..., 0] + 1), [0], 1)
    for word in "breaks", "limits", "on_failure", "max_seconds":
        assert word not in f"{caught[0].message} {raised.value}"


def test_a_limits_default_argument_is_not_taken_for_the_data():
    upper = [1, lambda x, slope=2: slope * x[:, 0]]
    results = integrate_many(lambda x, k: k * np.exp(x[..., 0]), 0, upper, each=([1, 2, 3],))
    assert results.estimate == pytest.approx([2, 4, 6])
