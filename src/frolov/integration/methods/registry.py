"""The methods behind each value of ``method=``."""

from collections.abc import Callable

from frolov.integration.core.axes import Axis
from frolov.integration.core.engine import LINE_DIMENSIONS
from frolov.integration.core.grids import FEWEST_ORDER
from frolov.integration.core.lines.subdivision import first_size
from frolov.integration.core.lines.tables import MOST_DIMENSIONS
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.adaptive import Adaptive
from frolov.integration.methods.frolov import LATTICE_DIMENSIONS, Frolov, has_a_lattice
from frolov.integration.methods.gauss.sparse import Sparse
from frolov.integration.methods.gauss.tensor import Tensor
from frolov.integration.methods.method import Job, Method
from frolov.integration.methods.regression.method import SMALL_BUDGET, Regression
from frolov.integration.methods.replicates import Rank1, Sobol
from frolov.integration.methods.train.method import Train

# Each with the dimensions and the budgets in which it deserves a pilot beside the others. Under a
# new map, the first that does has the first step.
_METHODS: dict[type[Method], Callable[[int, int], bool]] = {
    # Splits pay only on a budget of some twenty times the points before any split.
    Adaptive: lambda d, n: d <= LINE_DIMENSIONS and 20 * first_size((Axis.LEGENDRE,) * d) <= n,
    # In more dimensions, a sparse grid was always ahead.
    Tensor: lambda d, n: d <= 7 and 2 * FEWEST_ORDER**d <= n,
    # In fewer, a tensor grid is ahead; in more, the pairs of coordinates are too many. A smaller
    # budget is too small to share with regression.
    Sparse: lambda d, n: 3 <= d <= 100 and 64 * d <= n,
    Regression: lambda d, n: 4 * d <= n <= SMALL_BUDGET,
    # In fewer dimensions a train is a tensor grid; in more, a first pass is too dear a pilot.
    Train: lambda d, n: 3 <= d <= 100 and 1024 * d <= n,
    Frolov: has_a_lattice,
    Rank1: lambda d, n: False,  # it serves only by its name, since Sobol' points do as well
    Sobol: lambda d, n: True,
}
_NAMES = ["auto", *sorted({method.name for method in _METHODS})]


def require_method(name: str, d: int, keep_rule: bool) -> None:
    if name not in _NAMES:
        known = ", ".join(map(repr, _NAMES[:-1]))
        raise ValueError(f"method must be {known} or {_NAMES[-1]!r}, not {name!r}")
    if keep_rule and any(method.name == name and not method.keeps_rules for method in _METHODS):
        raise ValueError(
            f"method={name!r} has no nodes and weights to keep; leave out keep_rule, or use "
            "method='auto'"
        )
    if name == "adaptive" and d > MOST_DIMENSIONS:
        raise ValueError(
            f"method='adaptive' has d = 1 to {MOST_DIMENSIONS}, not {d}, since its cost grows "
            "with the power d; use method='auto'"
        )
    if name == "frolov" and d not in LATTICE_DIMENSIONS:
        raise ValueError(
            f"there is no lattice for the dimension {d}: method='frolov' has d = 1 to 16 and 32; "
            "use method='auto'"
        )


def entrants(job: Job, transform: Transform) -> list[type[Method]]:
    """The methods that race under this map. An uncut indicator is left to Sobol' points."""
    if (name := job.method) == "auto" and job.problem.is_indicator and not transform.is_split:
        return [Sobol]
    d, budget = job.domain.d, job.horizon
    named = [method for method in _METHODS if name in ("auto", method.name)]
    suited = [method for method in named if _METHODS[method](d, budget)] or named[-1:]
    # A train does as well as a sparse grid, but it has no rule, and its ranks grow with components.
    needs_a_grid = job.problem.keeps_rule or job.problem.components > 1
    if name == "auto" and Sparse in suited and Train in suited and not needs_a_grid:
        suited.remove(Sparse)
    if name == "auto" and Regression in suited:
        # Its points are Sobol's, so it takes their place on a budget too small for a lattice.
        domain = job.domain
        is_natural = transform.is_plain and (domain.finite.all() or domain.normal is not None)
        if job.workers.is_short_of_time or not is_natural:  # its fits take time of their own
            suited.remove(Regression)
        elif Frolov not in suited:
            suited.remove(Sobol)
    return suited
