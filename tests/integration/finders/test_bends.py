"""The bend of a proposal, and its fit to a log density."""

import numpy as np
import pytest
from kinds import squares

from frolov.integration.finders.mass import least_squares
from frolov.integration.maps.bend import Bend


def random_bend(d, rng):
    free = least_squares._free(d)
    step = rng.uniform(0, 0.15 * min(4 / d, 1) ** 2, least_squares.parameter_count(d))
    return least_squares._moved(Bend.of(np.eye(d)), free, step)


@pytest.mark.parametrize("d", [1, 4, 13])
def test_a_bend_has_its_inverse_and_its_jacobian(d):
    rng = np.random.default_rng(0)
    bend, z = random_bend(d, rng), rng.standard_normal((20, d))
    x, log_slope = bend.forward(z)
    back, log_back = bend.inverse(x)
    np.testing.assert_allclose(back, z, atol=1e-11)
    np.testing.assert_allclose(log_back, -log_slope, atol=1e-11)
    columns = [(bend.forward(z + h)[0] - bend.forward(z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(d)]
    np.testing.assert_allclose(
        np.linalg.slogdet(np.stack(columns, axis=2))[1], log_slope, atol=1e-6
    )


@np.errstate(all="ignore")
def test_a_fit_recovers_a_bend():
    rng = np.random.default_rng(1)
    z = rng.standard_normal((600, 2))
    x, log_slope = random_bend(2, rng).forward(z)
    bend, misfit = Bend.of(np.eye(2)), 1
    for _ in range(3):
        bend, misfit = least_squares.fitted(bend, x, -squares(z) / 2 - log_slope, np.zeros(600))
    assert misfit < 1e-6
