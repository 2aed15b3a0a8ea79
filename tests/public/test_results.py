"""A result as a number, as text and as a rule; and one that is cut short by time."""

import pickle
import time
from types import SimpleNamespace

import numpy as np
import pytest
from kinds import cube, space
from scipy import stats

from frolov import IntegrationWarning, expectation, integrate, posterior
from frolov.integration.evaluation import clock
from frolov.integration.printing import with_error

quietly = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")


def bump(x):
    return np.exp(-np.sum((x - 0.3) ** 2, axis=1))


def test_a_result_is_a_pair_and_a_number():
    result = pickle.loads(pickle.dumps(integrate(lambda x: x[:, 0] ** 2, [0], [1])))
    value, error = result
    assert (value, error) == (result.estimate, result.error)
    assert float(result) == complex(result) == value
    assert f"{result:8.3f}" == "   0.333"
    assert f"{result}" == str(result)
    assert str(result).startswith("0.33333333") and "(converged after" in str(result)
    assert result.nodes is result.weights is None
    vector = integrate(lambda x: x * [1, 1j], *cube(2))
    assert f"{vector:.1f}" == "[0.5+0.0j 0.0+0.5j]"
    with pytest.raises(TypeError, match="complex"):
        float(vector)
    with pytest.raises(TypeError, match="shape"):
        complex(vector)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (8.827642541, 2.3e-7, "8.8276425 ± 3e-7"),
        (1.0, 0.096, "1.0 ± 0.1"),
        (0.99996, 0.002, "1.000 ± 0.002"),
        (12345.6, 31, "12350 ± 40"),
        (-1.23456e-30, 1e-33, "-1.235e-30 ± 1e-33"),
        (1e-9, 1e-6, "0 ± 1e-6"),
        (0.5 - 0.25j, 0.01, "(0.50 - 0.25j) ± 0.01"),
        (2.0, 0.0, "2 ± 0"),
        (2.5, np.inf, "2.5 ± inf"),
        (np.array([1.26, 30]), np.array([0.1, 1]), "[1.3 ± 0.1, 30 ± 1]"),
    ],
)
def test_rounding_to_the_error(value, error, text):
    assert with_error(value, error) == text


def assert_the_rule_gives_the_estimate(result, f):
    assert result.nodes.shape[0] == len(result.weights) <= result.n_evals
    summed = np.tensordot(result.weights, f(result.nodes), 1)
    np.testing.assert_allclose(
        summed, result.estimate, rtol=5e-11
    )  # a sparse grid's weights cancel


@quietly
@pytest.mark.parametrize(
    ("limits", "method"),
    [
        (cube(3), "gauss"),
        (cube(9), "gauss"),
        (space(2), "gauss"),
        (space(3), "frolov"),
        (([1, 0, 0], [0, lambda x: x[:, 0], np.inf]), "sobol"),
        (cube(12), "auto"),
    ],
)
def test_the_kept_rule(limits, method):
    def f(x):
        return np.stack([bump(x), 1 + 1e-9 * x[:, 0] * bump(x)], axis=1) * bump(x[:, -3:])[:, None]

    result = integrate(f, *limits, method=method, max_evals=2**15, keep_rule=True)
    assert_the_rule_gives_the_estimate(result, f)


@quietly
@pytest.mark.parametrize(
    ("f", "limits", "options"),
    [
        (lambda x: x.sum(axis=1) < 2.2, cube(6), {}),  # pooled from several methods
        (lambda x: x.sum(axis=1) < 1.2, cube(3), {"breaks": lambda x: x.sum(axis=1) - 1.2}),
        (lambda x: 1 / np.hypot(*(x - 0.4).T), cube(2), {"points": [0.4, 0.4]}),
        (lambda x: bump(x) + bump(3 * x - 20), space(2), {}),
        (lambda x: np.sin(x[:, 0] - x[:, 1]) / (x[:, 0] - x[:, 1]), cube(2), {}),  # 0/0 on a grid
        (lambda x: np.sin(x[:, 0] - x[:, 1]) / (x[:, 0] - x[:, 1]), cube(8), {"method": "gauss"}),
        (lambda x: bump(x) + 0 * np.sqrt(8 - x[:, 0]), space(2), {"method": "frolov"}),
    ],
)
def test_the_kept_rule_of_a_hard_integral(f, limits, options):
    result = integrate(f, *limits, max_evals=2**16, rtol=1e-9, keep_rule=True, **options)
    assert_the_rule_gives_the_estimate(result, f)
    plain = integrate(f, *limits, max_evals=2**16, rtol=1e-9, **options)  # a train may race too
    assert abs(plain.estimate - result.estimate) <= plain.error + result.error


def test_the_kept_rule_serves_other_parameters():
    result = expectation(lambda x: np.cos(x[:, 0]), stats.expon(), rtol=1e-10, keep_rule=True)
    assert result.weights @ np.cos(0.9 * result.nodes[:, 0]) == pytest.approx(1 / 1.81, rel=1e-9)
    result = posterior(lambda x: -np.sum(x**4, axis=1), *space(2), keep_rule=True)
    evidence = result.weights @ np.exp(-np.sum(result.nodes**4, axis=1))
    assert np.log(evidence) == pytest.approx(result.log_evidence, rel=1e-12)


@pytest.fixture
def watch(monkeypatch):
    """A clock that only the integrand advances."""
    watch = SimpleNamespace(now=0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: watch.now))
    return watch


@pytest.mark.parametrize(("per_call", "per_point"), [(0, 1e-6), (0, 1e-3), (0.002, 1e-7)])
@pytest.mark.parametrize("d", [3, 8])
def test_a_time_limit_is_used_and_kept(watch, d, per_call, per_point):
    def slow(x):
        watch.now += per_call + per_point * len(x)
        return np.abs(x.sum(axis=1) - 1) * np.cos(x[:, 0]) ** 0 - x.sum(axis=1) + 1

    with pytest.warns(IntegrationWarning, match="time limit.*max_seconds"):
        result = integrate(slow, *cube(d), rtol=1e-12, max_seconds=1, breaks=())
    assert 0.4 < watch.now < 1.05
    assert abs(result.estimate - 2 / np.prod(np.arange(1.0, d + 2))) < max(result.error, 1e-5)


def on_a_slowing_simplex(watch, seed):
    def slowing(x):
        watch.now += len(x) * (1e-7 if watch.now < 0.02 else 1e-5)
        return x.sum(axis=1) < 1

    return integrate(slowing, *cube(4), rtol=1e-12, max_seconds=1, method="frolov", rng=seed)


@quietly
def test_time_ends_a_rule_that_turns_out_slow(watch):
    """An error estimate is statistical, so one of the three may be exceeded."""
    inside = 0
    for seed in range(3):
        watch.now = 0
        result = on_a_slowing_simplex(watch, seed)
        assert watch.now < 1.7 and result.error < 0.01
        inside += abs(result.estimate - 1 / 24) < result.error
    assert inside >= 2


@quietly
@pytest.mark.xfail(strict=True, reason="the last two lattices err alike; the miss is 1.3 errors")
def test_a_lattice_across_the_kinks_of_a_cut_lies_within_its_error(watch):
    result = on_a_slowing_simplex(watch, np.random.SeedSequence(7000))
    assert abs(result.estimate - 1 / 24) < result.error


@quietly
def test_a_first_estimate_is_always_given():
    for call in integrate, posterior:
        result = call(lambda x: time.sleep(1e-3) or x[:, 0], *cube(2), max_seconds=1e-9)
        assert result.estimate == pytest.approx(0.5, abs=0.1)
    assert integrate(bump, *cube(3), max_seconds=1e6).estimate == integrate(bump, *cube(3)).estimate
