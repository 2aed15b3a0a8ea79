"""The other integrators. Each takes a case and a budget, and gives (estimate, evaluations).

One that cannot work within the budget gives None.
"""

import ctypes.util
import os

import numpy as np
from scipy import integrate, special
from scipy.stats import qmc

CUBA = ctypes.util.find_library("cuba")  # None where Cuba is not installed


def ours(case, budget, seed):
    result = case.solve(rtol=0, max_evals=budget, rng=seed)
    return result.estimate, result.n_evals


def qmc_quad(case, budget, seed):
    """Eight replicates of scrambled Sobol' points."""
    ends, points = ([0] * case.d, [1] * case.d), qmc.Sobol(case.d, rng=seed)

    def f(x):
        return case.on_cube(x.reshape(case.d, -1).T)

    result = integrate.qmc_quad(f, *ends, n_points=budget // 8, qrng=points)
    return case.from_cube(result.integral), budget


def qmcpy_lattice(case, budget, seed):
    """One shifted lattice with the tent map, as in QMCPy's CubQMCLatticeG."""
    import qmcpy

    points = qmcpy.Lattice(case.d, seed=seed).gen_samples(budget)
    return case.from_cube(case.on_cube(1 - np.abs(2 * points - 1)).mean()), budget


def hcubature(case, budget, seed, rtol=1e-16):
    from cubature import cubature

    if 2**case.d + 2 * case.d * (case.d + 1) + 1 > budget:
        return None
    f, ends = _Counted(case), (np.zeros(case.d), np.ones(case.d))
    options = {"abserr": 0, "relerr": rtol, "maxEval": budget, "vectorized": True}
    return case.from_cube(cubature(f, case.d, 1, *ends, **options)[0][0]), f.calls


def cuhre(case, budget, seed):
    """Cuba's deterministic algorithm with its default rule, through its C interface."""
    d, f = case.d, _Counted(case)
    size = 1 + 8 * d + 6 * d * (d - 1) + 4 * d * (d - 1) * (d - 2) // 3 + 2**d  # of degree 9
    if size > budget:
        return None
    whole, real = ctypes.POINTER(ctypes.c_int), ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_int, whole, real, whole, real, ctypes.c_void_p, whole)
    def integrand(_d, x, _components, values, _data, count):
        points = np.ctypeslib.as_array(x, (count[0], d))
        np.ctypeslib.as_array(values, (count[0],))[:] = f(points)
        return 0

    os.environ["CUBACORES"] = "0"  # or else it forks
    counts, results = ([(kind * 1)() for _ in range(3)] for kind in (ctypes.c_int, ctypes.c_double))
    tolerances, most = (ctypes.c_double(1e-16), ctypes.c_double(0)), max(budget - 2 * size, size)
    options = 0, 0, most, 0, None, None  # flags, least and most calls, rule, state file, workers
    ctypes.CDLL(CUBA).Cuhre(d, 1, integrand, None, 2**14, *tolerances, *options, *counts, *results)
    return case.from_cube(results[0][0]), f.calls


def sobol(case, budget, seed):
    """One scrambled net, without an error estimate."""
    points = qmc.Sobol(case.d, bits=52, rng=seed).random(budget)
    return case.from_cube(case.on_cube(points).mean()), budget


def vegas(case, budget, seed):
    """Ten iterations adapt the grid with a quarter of the budget, and ten more give the result."""
    import vegas

    f, draw = _Counted(case), np.random.default_rng(seed).random
    integrator = vegas.Integrator([[0, 1]] * case.d, ran_array_generator=draw)
    batched = vegas.lbatchintegrand(lambda x: f(np.asarray(x)))
    integrator(batched, nitn=10, neval=budget // 40)
    result = integrator(batched, nitn=10, neval=3 * budget // 40)
    return case.from_cube(result.mean), f.calls


def tensor_gauss(case, budget, seed):
    """The largest product rule of equal orders: Hermite's under a normal law, else Legendre's."""
    order = min(int(budget ** (1 / case.d) + 1e-9), 1000 if case.a else 150)
    nodes, weights = (
        special.roots_sh_legendre(order) if case.a else special.roots_hermitenorm(order)
    )
    index = np.indices((order,) * case.d, np.int16).reshape(case.d, -1).T
    values = (case.on_cube if case.a else case.f)(nodes[index])
    return case.from_cube(values @ (weights / weights.sum())[index].prod(axis=1)), len(index)


def scipy_cubature(case, budget, seed):
    """The default product rule while it fits the budget, and else Genz and Malik's."""
    d, f = case.d, _Counted(case)
    product = 21**d * 2 ** (d + 1) < budget
    cost = (
        2 * 21**d + 10**d if product else 2 * (2**d + 2 * d * d + 2 * d + 1) + 2 * d * d + 2 * d + 1
    )
    if cost * (2**d + 1) > budget:
        return None
    options = {"rule": "gk21" if product else "genz-malik", "rtol": 1e-15}
    splits = (budget // cost - 1) // 2**d
    result = integrate.cubature(f, [0] * d, [1] * d, max_subdivisions=splits, **options)
    return case.from_cube(float(result.estimate)), f.calls


class _Counted:
    def __init__(self, case):
        self.case, self.calls = case, 0

    def __call__(self, x):
        self.calls += len(x)
        return self.case.on_cube(x)
