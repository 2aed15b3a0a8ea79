"""Interactions, the surrogate, and indices from given runs."""

import pickle

import numpy as np
import pytest
from scipy import stats

from frolov import IntegrationWarning, Sensitivity, sensitivity

Z, U = stats.norm(), stats.uniform(-1, 2)
ANGLES = [stats.uniform(-np.pi, 2 * np.pi)] * 3


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


@pytest.mark.parametrize(
    ("f", "inputs", "totals"),
    [
        (lambda x: x.prod(axis=1), [U] * 4, [1] * 4),
        (lambda x: x[:, 0] + x[:, 7:12].prod(axis=1) * 9, [U] * 12, [0.5] + [0] * 6 + [0.5] * 5),
        (lambda x: (x[:, 1:] ** 2 - 1 / 3).prod(axis=1), [Z, U, U, U], [0, 1, 1, 1]),
        (lambda x: x[:, :3].prod(axis=1) + x[:, 3:].prod(axis=1), [Z] * 6, [0.5] * 6),
    ],
)
def test_a_pure_interaction_is_found(f, inputs, totals):
    result = sensitivity(f, inputs)
    assert result.converged and result.total_order == pytest.approx(totals, abs=0.01)
    assert result.second_order.max() < 0.01


def test_second_order_indices_and_names():
    result = sensitivity(ishigami, ANGLES, names=["a", "b", "c"])
    exact = np.zeros((3, 3))
    exact[[0, 2], [2, 0]] = 0.2436836641
    assert result.converged and np.all(
        abs(result.second_order - exact) <= result.second_order_error + 1e-9
    )
    assert "a with c  0.24" in str(result) and not np.diag(result.second_order_error).any()
    with pytest.raises(ValueError, match="2 names for 3 inputs"):
        sensitivity(ishigami, ANGLES, names=["a", "b"])


def test_the_surrogate_of_several_outputs_under_mixed_inputs():
    def f(x):
        return np.stack([x[:, 0] * x[:, 2] + x[:, 1], np.log(x[:, 3]) * x[:, 0]], axis=1)

    inputs = [stats.norm(1, 2), 5, stats.poisson(2), stats.lognorm(0.5)]
    result, x = (
        pickle.loads(pickle.dumps(sensitivity(f, inputs))),
        np.array([[0.3, 5, 4, 2], [-9, 5, 0, 0.1]]),
    )
    assert result.surrogate(x) == pytest.approx(f(x), abs=1e-8)
    assert result.second_order[:, 0] == pytest.approx(
        np.array([[0, 0, 8 / 26, 0], [0, 0, 0, 0.8]]), abs=1e-8
    )


def test_given_runs_in_any_order():
    x = ANGLES[0].rvs((600, 3), np.random.default_rng(0))
    x = x[np.argsort(x[:, 1])].round(7)
    result = Sensitivity.from_runs(x, ishigami(x), ANGLES)
    assert (
        result.converged and result.n_evals == 600 and abs(result.mean - 3.5) <= result.mean_error
    )
    assert np.all(
        abs(result.total_order - [0.5575889, 0.4424111, 0.2436837])
        <= result.total_order_error + 1e-7
    )
    with pytest.warns(IntegrationWarning, match="add runs"):
        Sensitivity.from_runs(x[::15], ishigami(x[::15]), ANGLES)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, y: (x[:9], y[:9]), "give 32 to"),
        (lambda x, y: (x, y[1:]), "each with a row"),
        (lambda x, y: (x, np.append(y[1:], np.nan)), "finite values"),
        (lambda x, y: (x[:, :2], y), r"shape \(N, 3\)"),
        (lambda x, y: (np.vstack([x[1:], [np.inf, 0, 0]]), y), "finite"),
        (
            lambda x, y: (np.vstack([x[1:], [0, 1.01, 0]]), y),
            r"x\[199, 1\] is 1.01, which lies outside",
        ),
        (lambda x, y: (np.vstack([x[1:], [0, 0, 0.5]]), y), "outside"),
        (lambda x, y: (x * [2, 1, 1], y), "do not follow"),
    ],
)
def test_bad_runs_are_refused(change, cause):
    inputs, rng = [Z, U, stats.poisson(2)], np.random.default_rng(0)
    x = np.column_stack([law.rvs(200, rng) for law in inputs])
    with pytest.raises(ValueError, match=cause):
        Sensitivity.from_runs(*change(x, x.sum(axis=1)), inputs)


def test_a_point_far_out_in_an_upper_tail_is_compared_at_its_own_place():
    result = sensitivity(lambda x: x.prod(axis=1), [stats.lognorm(0.5)] * 2)
    share = 1 / (1 + np.exp(0.25))
    assert result.mean_error < 0.1 and result.first_order == pytest.approx([share] * 2, abs=0.01)


def test_correlated_runs_are_refused():
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    with pytest.raises(ValueError, match="correlated"):
        Sensitivity.from_runs(x, x.sum(axis=1), [stats.norm()] * 2)
