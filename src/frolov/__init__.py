"""Integrals in about 2 to 20 dimensions, and exact worst-case errors of cubature rules.

The names in ``__all__`` are the whole public interface; the subpackages are private.
"""

import importlib
import typing

from frolov._version import __version__

if typing.TYPE_CHECKING:
    from frolov.batches.api import expectation_many, integrate_many
    from frolov.batches.results import Results
    from frolov.boxes.api import box_probability
    from frolov.integration.calls.api import expectation, integrate
    from frolov.integration.calls.bayes import posterior
    from frolov.integration.calls.copula import GaussianCopula
    from frolov.integration.calls.failure import probability
    from frolov.integration.calls.nested import dblquad, nquad, tplquad
    from frolov.integration.calls.sensitivity import Sensitivity, sensitivity
    from frolov.integration.problem.regions import Ball, Simplex, Sphere
    from frolov.integration.result import IntegrationWarning, Posterior, Result
    from frolov.lattices.lattice import Lattice
    from frolov.lattices.search import search_polynomials
    from frolov.rkhs.bound import error_bound
    from frolov.rkhs.kernel import kernel
    from frolov.rkhs.optimal import optimal_weights
    from frolov.rkhs.precision import PrecisionError
    from frolov.rkhs.representer import worst_case_function
    from frolov.rkhs.shift_average import shift_averaged_error
    from frolov.rkhs.worst_case import worst_case_error
    from frolov.rules.digital_net import digital_net_rule
    from frolov.rules.engine import FrolovEngine
    from frolov.rules.frolov import count_points, frolov_rule, iter_points
    from frolov.rules.rank1 import fibonacci_rule, rank1_rule
    from frolov.rules.rule import Rule
    from frolov.rules.sparse_grid import sparse_grid_rule

# Names are imported on first use, so that `frolov --help` does not wait for Numba and SciPy.
_HOMES = {
    "batches.api": ["expectation_many", "integrate_many"],
    "batches.results": ["Results"],
    "boxes.api": ["box_probability"],
    "integration.calls.api": ["expectation", "integrate"],
    "integration.calls.bayes": ["posterior"],
    "integration.calls.copula": ["GaussianCopula"],
    "integration.calls.failure": ["probability"],
    "integration.calls.nested": ["dblquad", "nquad", "tplquad"],
    "integration.calls.sensitivity": ["Sensitivity", "sensitivity"],
    "integration.problem.regions": ["Ball", "Simplex", "Sphere"],
    "integration.result": ["IntegrationWarning", "Posterior", "Result"],
    "lattices.lattice": ["Lattice"],
    "lattices.search": ["search_polynomials"],
    "rkhs.bound": ["error_bound"],
    "rkhs.kernel": ["kernel"],
    "rkhs.optimal": ["optimal_weights"],
    "rkhs.precision": ["PrecisionError"],
    "rkhs.representer": ["worst_case_function"],
    "rkhs.shift_average": ["shift_averaged_error"],
    "rkhs.worst_case": ["worst_case_error"],
    "rules.digital_net": ["digital_net_rule"],
    "rules.engine": ["FrolovEngine"],
    "rules.frolov": ["count_points", "frolov_rule", "iter_points"],
    "rules.rank1": ["fibonacci_rule", "rank1_rule"],
    "rules.rule": ["Rule"],
    "rules.sparse_grid": ["sparse_grid_rule"],
}

__all__ = [
    "Ball",
    "FrolovEngine",
    "GaussianCopula",
    "IntegrationWarning",
    "Lattice",
    "Posterior",
    "PrecisionError",
    "Result",
    "Results",
    "Rule",
    "Sensitivity",
    "Simplex",
    "Sphere",
    "__version__",
    "box_probability",
    "count_points",
    "dblquad",
    "digital_net_rule",
    "error_bound",
    "expectation",
    "expectation_many",
    "fibonacci_rule",
    "frolov_rule",
    "integrate",
    "integrate_many",
    "iter_points",
    "kernel",
    "nquad",
    "optimal_weights",
    "posterior",
    "probability",
    "rank1_rule",
    "search_polynomials",
    "sensitivity",
    "shift_averaged_error",
    "sparse_grid_rule",
    "tplquad",
    "worst_case_error",
    "worst_case_function",
]


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"frolov.{home}"), name)
    raise AttributeError(f"module 'frolov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
