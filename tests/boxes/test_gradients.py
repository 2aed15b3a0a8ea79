"""The derivatives of `box_probability`, against boxes of lower dimension."""

import numpy as np
import pytest
from scipy import stats

from frolov import box_probability


def on_faces(lower, upper, mean, cov, axes, ends):
    """The density of these coordinates at these ends, times the box of the others given that."""
    rest, own = np.setdiff1d(range(len(mean)), axes), cov[np.ix_(axes, axes)]
    if not np.isfinite(ends).all():
        return 0
    slopes = np.linalg.solve(own, cov[np.ix_(axes, rest)]).T
    given = (
        mean[rest] + slopes @ (ends - mean[axes]),
        cov[np.ix_(rest, rest)] - slopes @ own @ slopes.T,
    )
    others = (
        box_probability(lower[rest], upper[rest], *given, rtol=1e-7).estimate if len(rest) else 1
    )
    return stats.multivariate_normal(mean[axes], own).pdf(ends) * others


def closed_forms(lower, upper, mean, cov):
    """By Plackett's identity. The diagonal follows, since a coordinate's unit does not matter."""
    d, limits, signs = len(mean), np.array([lower, upper]), (-1, 1)
    by_limits, by_cov = np.zeros((2, d)), np.zeros((d, d))
    for i, j, a, b in np.ndindex(d, d, 2, 2):
        if i == j and a == b:
            by_limits[a, i] = signs[a] * on_faces(lower, upper, mean, cov, [i], limits[a, [i]])
        elif i < j:
            corner = on_faces(lower, upper, mean, cov, [i, j], limits[[a, b], [i, j]])
            by_cov[[i, j], [j, i]] += signs[a] * signs[b] * corner / 2
    stretches = np.sum(np.nan_to_num(limits - mean, posinf=0, neginf=0) * by_limits, axis=0)
    by_cov -= np.diag((stretches / 2 + (by_cov * cov).sum(axis=1)) / np.diag(cov))
    return *by_limits, -by_limits.sum(axis=0), by_cov


def random_box(d, seed):
    rng = np.random.default_rng(seed)
    factor, lower = (
        rng.standard_normal((d, d + 2)) * rng.uniform(0.3, 3, (d, 1)),
        rng.normal(-1, 2, d),
    )
    upper = np.where(rng.random(d) < 0.3, np.inf, lower + rng.uniform(0.5, 6, d))
    return (
        np.where(rng.random(d) < 0.3, -np.inf, lower),
        upper,
        rng.standard_normal(d),
        factor @ factor.T,
    )


BOXES = {f"random in d = {d}": lambda d=d: random_box(d, d) for d in (1, 2, 3, 4, 5)} | {
    "tied": lambda: (np.full(4, -np.inf), np.zeros(4), np.zeros(4), (1 + np.eye(4)) / 2),
    "independent": lambda: (np.full(5, -1.0), np.full(5, np.inf), np.zeros(5), np.eye(5)),
    "far out": lambda: (
        np.array([14.0, 9, -np.inf]),
        np.array([np.inf, 11, 4]),
        np.zeros(3),
        (1 + np.eye(3)) / 2,
    ),
    "narrow": lambda: (
        np.array([0.3, -1]),
        np.array([0.3 + 1e-6, 2]),
        np.zeros(2),
        (1 + np.eye(2)) / 2,
    ),
    "nearly singular": lambda: (np.full(2, -np.inf), np.ones(2), np.zeros(2), 1 + 1e-5 * np.eye(2)),
}


@pytest.mark.parametrize("name", BOXES)
def test_against_closed_forms(name):
    box = BOXES[name]()
    plain, logs = (
        box_probability(*box, gradient=True, log=log, rtol=1e-5) for log in (False, True)
    )
    for own, of_log, exact in zip(plain.gradient, logs.gradient, closed_forms(*box), strict=True):
        slack = 3e-4 * max(np.abs(exact).max(), plain.estimate)
        assert own == pytest.approx(exact, abs=slack)
        assert of_log * plain.estimate == pytest.approx(exact, abs=slack)


def test_students_law_against_differences():
    box, rng = random_box(3, 0), np.random.default_rng(1)
    gradient = box_probability(*box, df=3.5, gradient=True, rtol=1e-8).gradient
    for k, own in enumerate(gradient):
        change = 1e-4 * rng.standard_normal(own.shape)
        change += change.T
        ends = ([part + sign * change * (j == k) for j, part in enumerate(box)] for sign in (1, -1))
        above, below = (box_probability(*end, df=3.5, rtol=1e-10).estimate for end in ends)
        assert (own * change).sum() == pytest.approx((above - below) / 2, rel=1e-4, abs=1e-10)


def test_batch_axes_broadcast():
    upper = np.array([[0.5, 1, np.inf], [0, -np.inf, 1], [1, 2, 0.2]])[:, None]
    cov = np.array([np.eye(3) + rho for rho in (0.2, 1)])
    results = box_probability(-2, upper, np.zeros((1, 1, 1, 3)), cov, gradient=True, workers=2)
    assert results.converged.shape == (1, 3, 2) and results.gradient.cov.shape == (1, 3, 2, 3, 3)
    assert "0, 2, 1: " in str(results) and len(results[0]) == 3
    for i, j in np.ndindex(3, 2):
        alone, member = (
            box_probability(-2, upper[i, 0], cov=cov[j], gradient=True),
            results[0, i, j],
        )
        assert (member.estimate, member.method) == (alone.estimate, alone.method)
        assert all(map(np.allclose, member.gradient, alone.gradient))
    assert not any(part[0, 1].any() for part in results.gradient)  # an empty box


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        ((0, [1, 2], 0, np.ones((2, 2))), "singular"),
        ((-np.inf, [1, 1], 0, 1 + 1e-10 * np.eye(2)), "singular"),
        (([0, 1], [1, 1]), "apart"),
        (([0, 1], [1, 1 + 1e-12]), "apart"),
        (([0, 0], 1, 0, [1, 0]), "lies on its limit"),
    ],
)
def test_a_gradient_that_does_not_exist_or_cannot_be_resolved_is_refused(box, cause):
    with pytest.raises(ValueError, match=cause):
        box_probability(*box, gradient=True)
