"""The other integrators. Each takes a case and a budget, and gives (estimate, evaluations)."""

import numpy as np
from scipy import integrate
from scipy.stats import qmc


def ours(case, budget, seed, method="auto"):
    result = case.solve(rtol=0, max_evals=budget, rng=seed, method=method)
    return result.estimate, result.n_evals


def qmc_quad(case, budget, seed):
    """Eight replicates of scrambled Sobol' points."""
    ends, points = ([0] * case.d, [1] * case.d), qmc.Sobol(case.d, rng=seed)

    def f(x):
        return case.on_cube(x.reshape(case.d, -1).T)

    return integrate.qmc_quad(f, *ends, n_points=budget // 8, qrng=points).integral, budget


def qmcpy_lattice(case, budget, seed):
    """One shifted lattice with the tent map, as in QMCPy's CubQMCLatticeG."""
    import qmcpy

    points = qmcpy.Lattice(case.d, seed=seed).gen_samples(budget)
    return case.on_cube(1 - np.abs(2 * points - 1)).mean(), budget


def hcubature(case, budget, seed):
    from cubature import cubature

    f, ends = _Counted(case), (np.zeros(case.d), np.ones(case.d))
    options = {"abserr": 0, "relerr": 1e-16, "maxEval": budget, "vectorized": True}
    return cubature(f, case.d, 1, *ends, **options)[0][0], f.calls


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
    return float(result.estimate), f.calls


class _Counted:
    def __init__(self, case):
        self.case, self.calls = case, 0

    def __call__(self, x):
        self.calls += len(x)
        return self.case.on_cube(x)
