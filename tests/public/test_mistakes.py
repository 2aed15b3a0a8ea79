"""What a user who comes from elsewhere may write first."""

import math

import numpy as np
import pytest
from kinds import cube, space

from frolov import IntegrationWarning, expectation, integrate, posterior


@pytest.mark.parametrize(
    ("f", "remedy"),
    [
        (lambda x, y: x * y, r"lambda x: f\(x\[:, 0\], x\[:, 1\]\), or use frolov.nquad"),
        (lambda x, a, b: a * x, "args="),
        (lambda x: math.exp(x[0] * x[1]), "np.exp for math.exp.*or pass vectorized=False"),
        (lambda x: math.exp(x[:, 0]), "np.exp for math.exp"),
        (lambda x: 1.0 if x[0] < x[1] else 0.0, "np.where for if"),
        (lambda x: np.exp(-np.sum(x**2)), "axis=1"),
        (lambda x: x[0] * x[1], r"expects the shape \(2, N\).*f\(x.T\)"),
        (lambda x: np.exp(-np.sum(x**2, axis=0)), r"expects the shape \(2, N\)"),
        (lambda x: np.array([1.0, 2.0]) @ x, r"expects the shape \(2, N\)"),
    ],
)
def test_the_remedy_is_named(f, remedy):
    for call in (
        lambda: integrate(f, *cube(2)),
        lambda: expectation(f, [0, 0], 1),
        lambda: posterior(f, *cube(2)),
    ):
        with pytest.raises((TypeError, ValueError), match=remedy):
            call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: integrate(lambda x: x[:, 0] * np.exp(-np.mean(x**2)), *cube(3)),
        lambda: integrate(lambda x: x[:, 0] / np.linalg.norm(x), *cube(2)),
        lambda: integrate(lambda x: x[:, 0] * x.max(), *cube(2)),
        lambda: integrate(lambda x: x[:, 0], [0, 0], [1, lambda x: 1 - x.mean()]),
        lambda: posterior(lambda x: -1e4 - x[:, 0] ** 2 - np.mean(x**2), *space(2)),
        lambda: posterior(lambda x: -(x[:, 0] ** 2), *space(1), f=lambda x: x - x.mean()),
    ],
)
def test_a_value_that_depends_on_its_batch(call):
    with pytest.warns(IntegrationWarning, match="other points of its batch.*axis=1"):
        result = call()
    assert (result.status, result.error) == ("not_converged", np.inf)
    assert result.n_evals < 2**17


def test_noise_and_single_precision_are_no_such_fault():
    rng, matrix = np.random.default_rng(0), np.full((3, 3), 1 / 3, np.float32)
    for f in (
        lambda x: x[:, 0] + rng.normal(0, 0.01, len(x)),
        lambda x: (x.astype(np.float32) @ matrix)[:, 0],
    ):
        assert integrate(f, *cube(3), rtol=1e-2).estimate == pytest.approx(0.5, rel=1e-2)


def test_limits_in_the_manner_of_nquad():
    with pytest.warns(IntegrationWarning, match=r"a = \[0, 0\] and b = \[1, 2\]"):
        assert integrate(lambda x: x[:, 0], [0, 1], [0, 2]).estimate == 0
    assert integrate(lambda x: x[:, 0], [0, 0], [0, 2]).estimate == 0
