"""The other integrators. Each takes a case and a budget, and gives (estimate, evaluations).

One that cannot work within the budget gives None.
"""

import numpy as np
from scipy import integrate, special
from scipy.stats import qmc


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
