"""Other programs on a problem's unit cube, with the settings that their manuals advise.

Each takes a relative tolerance and a budget, and returns its estimate, whether it says that it has
converged, and its evaluations. With a tolerance of 0 it spends the budget. Like us, they are not
told where the mass or a break lies. A path comes to them in its principal components.
"""

import ctypes.util
import math
import os
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import integrate, special, stats
from scipy.stats import qmc

CUBA = os.environ.get("LIBCUBA") or ctypes.util.find_library("cuba")
NO_RESULT = math.nan, False, 0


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


def sobol(case, rtol, budget, seed):
    """Eight scramblings double until Student's 99% interval is small enough; or one long net."""
    f, sums, n = Counted(case), 0, 0
    if not rtol:
        net = qmc.Sobol(case.d, bits=52, rng=seed)
        means = [f(net.random(budget // 8)).mean() for _ in range(8)]
        return case.from_cube(np.mean(means)), False, f.calls
    engines = [qmc.Sobol(case.d, bits=52, rng=seed + k) for k in range(8)]
    while 8 * (more := max(n, 64)) + f.calls <= budget:
        sums, n = sums + np.array([f(engine.random(more)).sum() for engine in engines]), n + more
        if special.stdtrit(7, 0.995) * sums.std(ddof=1) / 8**0.5 < rtol * abs(sums.mean()):
            return case.from_cube(sums.mean() / n), True, f.calls
    return NO_RESULT


def qmcpy(case, rtol, budget, seed):
    """`CubQMCLatticeG`: a shifted lattice with the tent map."""
    import qmcpy as qp

    f, lattice = Counted(case), qp.Lattice(case.d, seed=seed)
    if not rtol:
        return case.from_cube(f(1 - np.abs(2 * lattice(budget) - 1)).mean()), False, f.calls
    integrand = qp.CustomFun(qp.Uniform(lattice), lambda u: f(u.reshape(-1, case.d)))
    value, data = qp.CubQMCLatticeG(integrand, abs_tol=0, rel_tol=rtol, n_limit=budget).integrate()
    has_converged = data.comb_bound_diff <= 2 * rtol * abs(value) != 0
    return case.from_cube(float(value)), bool(has_converged), f.calls


def vegas(case, rtol, budget, seed):
    """Ten iterations adapt the grid. The next ten grow until three deviations are small enough."""
    import vegas

    f, draw = Counted(case), np.random.default_rng(seed).random
    integrator = vegas.Integrator([[0, 1]] * case.d, ran_array_generator=draw)
    batched = vegas.lbatchintegrand(lambda x: f(np.asarray(x)))
    integrator(batched, nitn=10, neval=(size := 500 if rtol else budget // 40))
    while True:
        size = min(3 * size, (budget - f.calls) // 10)
        result = integrator(batched, nitn=10, neval=size)
        has_converged = 3 * result.sdev < rtol * abs(result.mean)
        if has_converged or f.calls + 10 * size > budget:
            return case.from_cube(result.mean), has_converged, f.calls


def tensor_gauss(case, rtol, budget, seed):
    """The largest product rule of equal orders: Hermite's in a coordinate that is not uniform."""
    laws = case.distribution or [stats.uniform() if case.a else stats.norm()] * case.d
    order = min(int(budget ** (1 / case.d) + 1e-9), 1000 if case.a else 150)
    if rtol or order < 2:
        return NO_RESULT
    z, weights = special.roots_hermitenorm(order)
    rules = special.roots_sh_legendre(order), (special.ndtr(z), weights / weights.sum())
    axes = np.array([rules[law.dist.name != "uniform"] for law in laws])
    index = np.indices((order,) * case.d, np.int16).reshape(case.d, -1).T
    u, shares = np.moveaxis(axes[np.arange(case.d), :, index], 2, 0)
    return case.from_cube(Counted(case)(u) @ shares.prod(axis=1)), False, len(u)


def hcubature(case, rtol, budget, seed, adaptive="h"):
    from cubature import cubature

    if (2 if adaptive == "h" else 5) ** case.d > budget / 8:
        return NO_RESULT
    f, ends = Counted(case), (np.zeros(case.d), np.ones(case.d))
    most = budget if adaptive == "h" else budget // 2  # pcubature goes on to its next order
    options = {"abserr": 0, "relerr": rtol or 1e-16, "maxEval": most, "adaptive": adaptive}
    (value,), (error,) = cubature(f, case.d, 1, *ends, vectorized=True, **options)
    return case.from_cube(value), error <= rtol * abs(value), f.calls


def cuhre(case, rtol, budget, seed):
    """Cuba's deterministic algorithm with its default rule, through its C interface."""
    d, f = case.d, Counted(case)
    if not (CUBA and d > 1 and 2**d < budget / 8):
        return NO_RESULT
    whole, real = ctypes.POINTER(ctypes.c_int), ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_int, whole, real, whole, real, ctypes.c_void_p, whole)
    def integrand(_d, x, _components, values, _data, count):
        points = np.ctypeslib.as_array(x, (count[0], d))
        np.ctypeslib.as_array(values, (count[0],))[:] = f(points)
        return 0

    os.environ["CUBACORES"] = "0"  # or else it forks
    counts, results = ([(kind * 1)() for _ in range(3)] for kind in (ctypes.c_int, ctypes.c_double))
    tolerances = ctypes.c_double(rtol), ctypes.c_double(0)
    options = 0, 0, budget, 0, None, None  # flags, least and most calls, rule, state file, workers
    ctypes.CDLL(CUBA).Cuhre(d, 1, integrand, None, 2**14, *tolerances, *options, *counts, *results)
    return case.from_cube(results[0][0]), counts[2][0] == 0, f.calls


def nquad(case, rtol, budget, seed):
    """In the problem's own limits. It calls the same vectorized function on one point at a time."""
    calls = 0
    if not rtol or case.d > 2 or case.a is None or case.log:
        return NO_RESULT

    def f(*x):
        nonlocal calls
        if (calls := calls + 1) > budget / 4:
            raise SpentError
        with np.errstate(all="ignore"):
            return float(case.f(np.array([x[::-1]]))[0])

    options = {"epsabs": 0, "epsrel": rtol, "limit": 200}
    try:
        value, error = integrate.nquad(f, [*zip(case.a, case.b, strict=True)][::-1], opts=options)
    except SpentError:
        return math.nan, False, calls
    return value, error <= 2 * rtol * abs(value), calls


PEERS = {"Sobol' points": sobol, "QMCPy": qmcpy, "vegas": vegas, "Gauss grid": tensor_gauss}
PEERS |= {"hcubature": hcubature, "pcubature": partial(hcubature, adaptive="p")}
PEERS |= {"Cuhre": cuhre, "nquad": nquad}
