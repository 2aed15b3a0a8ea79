"""Lattices with exactly n nodes, and SciPy's routines on them."""

import numpy as np
import pytest
from scipy.integrate import qmc_quad
from scipy.stats import qmc

from frolov import FrolovEngine, frolov_rule


def bump(x):
    return np.prod(np.sin(np.pi * x) ** 4 * 8 / 3, axis=-1)


@pytest.mark.parametrize(("d", "n"), [(1, 7), (2, 1), (2, 1000), (5, 333), (10, 1024), (10, 2**15)])
def test_the_count_is_exact(d, n):
    rule = frolov_rule(d, n, rng=1, exact_count=True)
    assert rule.nodes.shape == (n, d) and np.all(rule.weights == 1 / n)
    assert rule.nodes.min() > 0 and rule.nodes.max() < 1
    assert np.array_equal(rule.nodes, frolov_rule(d, n, rng=1, exact_count=True, workers=2).nodes)


def test_a_plain_mean_has_frolovs_order():
    engine = FrolovEngine(3, rng=0)
    assert max(abs(bump(engine.random(4096)).mean() - 1) for _ in range(5)) < 1e-8


@pytest.mark.parametrize(
    ("options", "cause"), [({"n": 8}, "needs rng"), ({"n": 8.5, "rng": 0}, "integer")]
)
def test_what_an_exact_count_needs(options, cause):
    with pytest.raises(ValueError, match=cause):
        frolov_rule(2, **options, exact_count=True)


def test_each_set_is_fresh_and_a_reset_repeats_them():
    engine = FrolovEngine(2, rng=3)
    first, second = engine.random(64), engine.random(64)
    assert not np.isin(first, second).any() and engine.num_generated == 128
    assert np.array_equal(engine.reset().random(64), first)
    assert engine.random(0).shape == (0, 2)
    with pytest.raises(NotImplementedError, match="fast_forward"):
        engine.fast_forward(4)


def test_a_lattice_so_skewed_that_an_exact_count_biases_it_gets_a_warning():
    with pytest.warns(UserWarning, match="biased"):
        FrolovEngine(6, lattice="classical", rng=0).random(1024)
    assert len(FrolovEngine(4, lattice="classical", rng=0).random(1024)) == 1024


def test_scipys_routines():
    engine = FrolovEngine(2, lattice="classical", rng=0)
    result = qmc_quad(lambda x: bump(x.T), [0, 0], [1, 1], qrng=engine)
    assert 0 < result.standard_error < 1e-9 and result.integral == pytest.approx(1, abs=1e-9)
    normal = qmc.MultivariateNormalQMC([1, 2], [[1, 0.5], [0.5, 2]], engine=engine).random(4096)
    assert np.cov(normal.T) == pytest.approx(np.array([[1, 0.5], [0.5, 2]]), abs=0.02)
    points = engine.random(1024)
    assert qmc.discrepancy(points) < 1e-4
    assert qmc.scale(points, [0, 0], [2, 4]).mean(axis=0) == pytest.approx([1, 2], abs=0.01)
