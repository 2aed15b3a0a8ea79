"""What a tolerance costs on whole collections of others: beside the peers, and by our methods.

Every program stops by its own error estimate, within the same cap. A run is *right* if it says that
it has converged, and has. Failures are counted apart: a ratio of costs is a geometric mean over the
runs in which both sides are right.
"""

import ctypes.util
import math
import os
import time
from dataclasses import replace
from functools import partial
from statistics import geometric_mean

import numpy as np
from measure import on_all_cores, run, table
from scipy import integrate, special
from scipy.stats import qmc
from scorecard import SUITES, names, problem, warm_up

CAP, SEED, TOLERANCES = 2**19, 500_000, (1e-3, 1e-6)
CUBA = os.environ.get("LIBCUBA") or ctypes.util.find_library("cuba")
GROUPS = [group for group in SUITES if group.startswith("batteries") or group.endswith("mean")]


class SpentError(Exception):
    pass


class Counted:
    """The integrand on the unit cube, after principal components where the case has them."""

    def __init__(self, case):
        rotation = getattr(case, "rotation", None)
        self.case = case if rotation is None else replace(case, f=lambda z: case.f(z @ rotation.T))
        self.calls = 0

    def __call__(self, u):
        self.calls += len(u)
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.case.on_cube(u) + 0.0, posinf=0, neginf=0)


def ours(case, rtol, **options):
    result = case.solve(rtol=rtol, max_evals=CAP, rng=SEED, **options)
    return result.estimate, result.status == "converged", result.n_evals


def sobol(case, rtol):
    """Eight scramblings, which double until Student's 99% interval meets the tolerance."""
    f, sums, n = Counted(case), 0, 0
    engines = [qmc.Sobol(case.d, bits=52, rng=SEED + k) for k in range(8)]
    while 8 * (more := max(n, 64)) + f.calls <= CAP:
        sums, n = sums + np.array([f(engine.random(more)).sum() for engine in engines]), n + more
        if special.stdtrit(7, 0.995) * sums.std(ddof=1) / 8**0.5 < rtol * abs(sums.mean()):
            return case.from_cube(sums.mean() / n), True, f.calls
    return math.nan, False, f.calls


def hcubature(case, rtol, adaptive="h"):
    from cubature import cubature

    if (2 if adaptive == "h" else 5) ** case.d > CAP / 8:
        return math.nan, False, 0
    f, ends = Counted(case), (np.zeros(case.d), np.ones(case.d))
    options = {"abserr": 0, "relerr": rtol, "maxEval": CAP // 2, "adaptive": adaptive}
    (value,), (error,) = cubature(f, case.d, 1, *ends, vectorized=True, **options)
    return case.from_cube(value), error <= rtol * abs(value), f.calls


def cuhre(case, rtol):
    """Cuba's deterministic algorithm with its default rule, through its C interface."""
    d, f = case.d, Counted(case)
    if not (CUBA and d > 1 and 2**d < CAP / 8):
        return math.nan, False, 0
    whole, real = ctypes.POINTER(ctypes.c_int), ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_int, whole, real, whole, real, ctypes.c_void_p, whole)
    def integrand(_d, x, _components, values, _data, count):
        points = np.ctypeslib.as_array(x, (count[0], d))
        np.ctypeslib.as_array(values, (count[0],))[:] = f(points)
        return 0

    os.environ["CUBACORES"] = "0"  # or else it forks
    counts, results = ([(kind * 1)() for _ in range(3)] for kind in (ctypes.c_int, ctypes.c_double))
    tolerances = ctypes.c_double(rtol), ctypes.c_double(0)
    options = 0, 0, CAP, 0, None, None  # flags, least and most calls, rule, state file, workers
    ctypes.CDLL(CUBA).Cuhre(d, 1, integrand, None, 2**14, *tolerances, *options, *counts, *results)
    return case.from_cube(results[0][0]), counts[2][0] == 0, f.calls


def nquad(case, rtol):
    """In the problem's own limits. It calls the same vectorized function on one point at a time."""
    calls = 0
    if case.d > 2 or case.a is None or case.log:
        return math.nan, False, 0

    def f(*x):
        nonlocal calls
        if (calls := calls + 1) > CAP / 4:
            raise SpentError
        with np.errstate(all="ignore"):
            return float(case.f(np.array([x[::-1]]))[0])

    options = {"epsabs": 0, "epsrel": rtol, "limit": 200}
    try:
        value, error = integrate.nquad(f, [*zip(case.a, case.b, strict=True)][::-1], opts=options)
    except SpentError:
        return math.nan, False, calls
    return value, error <= 2 * rtol * abs(value), calls


PEERS = {"Sobol' points": sobol, "hcubature": hcubature, "Cuhre": cuhre, "nquad": nquad}
PEERS["pcubature"] = partial(hcubature, adaptive="p")
METHODS = {m: partial(ours, method=m) for m in ("adaptive", "frolov", "gauss", "sobol", "train")}
PROGRAMS = PEERS | METHODS | {"ours": ours, "black box": partial(ours, breaks=())}
_is_warm = []


def outcome(group, name, rtol, program):
    """Whether it is right, whether it is wrongly converged, its evaluations and its seconds."""
    if not _is_warm:
        _is_warm.append(warm_up())
    case, start = problem(group, name), time.perf_counter()
    try:
        value, converged, calls = PROGRAMS[program](case, rtol)
    except ValueError:  # the method has no such dimension, or the integrand is not finite
        return False, False, 0, 0
    is_near = case.miss(value) <= rtol + case.known_to
    return converged and is_near, converged and not is_near, calls, time.perf_counter() - start


def outcomes(group, programs):
    """By run, program and the four results of `outcome`."""
    tasks = [(group, n, rtol, p) for n in names(group) for rtol in TOLERANCES for p in programs]
    return np.reshape(on_all_cores(outcome, tasks, 1), (-1, len(programs), 4))


def against_the_cheapest(found, column, least=0):
    """The first program's cost over that of the cheapest other one that is right."""
    costs = np.where(found[..., 0], np.maximum(found[..., column], least), np.inf)
    ratios = costs[:, 0] / costs[:, 1:].min(axis=1)
    return ratios[(ratios > 0) & (ratios < np.inf)]


def peers():
    rows, low = [], []
    for group in GROUPS:
        found = outcomes(group, ["ours", *PEERS])
        right, wrong = found[..., :2].sum(axis=0).T.astype(int)
        best = int(right[1:].argmax())
        counts = (
            f"{right[0]}, {wrong[0]}",
            f"{[*PEERS][best]}: {right[1 + best]}, {wrong[1 + best]}",
        )
        ratios = (f"{geometric_mean(against_the_cheapest(found, column)):.1f}" for column in (2, 3))
        rows.append([group, len(found), *counts, int(found[:, 1:, 0].any(axis=1).sum()), *ratios])
        if group.endswith("-D"):
            low.append(
                np.hstack([outcomes(group, ["black box"]), found[:, [1 + [*PEERS].index("nquad")]]])
            )
    header = ["group", "runs", "we: right, wrong", "the best peer", "any peer right"]
    table("The cost of 1e-3 and 1e-6", [*header, "evaluations ÷ the cheapest's", "seconds ÷"], rows)
    found = np.vstack(low)
    ratios = against_the_cheapest(found, 2, 600)
    print(
        f"\nAs black boxes in d ≤ 2, we are right in {len(ratios)} of the "
        f"{found[:, 1, 0].sum():.0f} runs in which nquad is, "
        f"with {geometric_mean(ratios):.1f} times its calls."
    )


def methods():
    found = np.vstack([outcomes(group, ["ours", *METHODS]) for group in GROUPS])
    ratios, missed = against_the_cheapest(found, 2), found[:, 1:, 0].any(axis=1) > found[:, 0, 0]
    print(
        f"\n'auto' costs {geometric_mean(ratios):.2f} times the best named method, and more than 6 "
        f"times in {np.sum(ratios > 6)} of {len(ratios)} runs. "
        f"It fails in {missed.sum()} where one is right."
    )


if __name__ == "__main__":
    with np.errstate(invalid="ignore"):
        run(peers, methods)
