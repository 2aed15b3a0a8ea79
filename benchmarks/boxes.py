"""Box probabilities: how often they are wrong, and their digits and times beside SciPy's."""

from functools import partial

import numpy as np
from measure import on_all_cores, run, seconds, table
from problems.case import digits
from problems.factor_boxes import random_box
from scipy import stats

import frolov

SEED = 10_000  # the rules were tuned on smaller ones
POINTS = 2**17


def judged(seed):
    box = random_box(rng := np.random.default_rng(seed))
    d = len(box.lower)
    rtol = 10 ** -rng.uniform(2, 4 + 20 / d)
    result = box.solve(rtol=rtol, rng=seed, max_evals=2**17)
    miss = abs(result.estimate - box.log_exact) - 1e-11 * (1 + abs(box.log_exact))
    converged = result.status == "converged"
    return d, converged, converged and not miss <= rtol, not miss <= result.error


def reliability(count=1000):
    runs = np.array(on_all_cores(judged, [(SEED + k,) for k in range(count)]))
    rows = [
        (f"{low} to {high}", some.sum(), *runs[some, 1:].sum(axis=0))
        for low, high in [(2, 5), (6, 11), (12, 50), (2, 50)]
        if (some := (runs[:, 0] >= low) & (runs[:, 0] <= high)).any()
    ]
    table("Random boxes", ["d", "boxes", "converged", "of those, wrong", "outside the error"], rows)


def both_digits(d, place, seed):
    box = random_box(np.random.default_rng([d, seed]), d, place, 0.7, np.inf)
    ours = box.solve(rtol=0, max_evals=POINTS, rng=seed).estimate
    law = stats.multivariate_normal(cov=box.cov, seed=seed, maxpts=POINTS, abseps=0, releps=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        peer = np.log(law.cdf(box.upper, lower_limit=box.lower))
    return [digits(abs(np.expm1(found - box.log_exact))) for found in (ours, peer)]


def accuracy():
    """The mean of sixteen boxes."""
    dimensions, rows = (3, 4, 6, 8, 12, 20, 60), []
    for place in "central", "tail":
        tasks = [(d, place, SEED + k) for d in dimensions for k in range(16)]
        means = np.reshape(on_all_cores(both_digits, tasks), (len(dimensions), -1, 2)).mean(axis=1)
        rows.append([place, *(f"{ours:.1f} / {peer:.1f}" for ours, peer in means)])
    table(f"Correct digits in {POINTS} points, ours / SciPy's", ["d", *dimensions], rows)


def times():
    """Each call has a fresh seed."""
    rng = np.random.default_rng(SEED)
    factors = rng.standard_normal((1000, 4, 7)) + rng.standard_normal((1000, 1, 7)) / 2
    cov, upper = factors @ factors.mT / 7, rng.uniform(-1, 2, (1000, 4))

    def loop(call, count):
        return lambda: [call(b, cov=matrix) for b, matrix in zip(upper[:count], cov, strict=False)]

    ours, peer = partial(frolov.box_probability, -np.inf, rng=None), stats.multivariate_normal.cdf
    single = seconds(loop(partial(ours, rtol=1e-8), 50), loop(peer, 50), rounds=5)
    batch = seconds(partial(ours, upper, cov=cov, rtol=1e-6), loop(peer, 1000), rounds=2)
    rows = [
        ("one box to 1e-8", 20 * single[0], 20 * single[1], single[0] / single[1]),
        ("1,000 boxes to 1e-6", 1000 * batch[0], 1000 * batch[1], batch[0] / batch[1]),
    ]
    table(
        "In d = 4, beside SciPy's default tolerance",
        ["task", "our ms", "SciPy's ms", "ratio"],
        rows,
    )


if __name__ == "__main__":
    run(reliability, accuracy, times)
