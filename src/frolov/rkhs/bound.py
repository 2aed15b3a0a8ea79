"""The paper's main theorem: an upper bound on the worst-case error of Frolov's rule."""

import math

from frolov.lattices.lattice import Lattice, lattice_for
from frolov.rkhs.kernel import squared_initial_error
from frolov.rules.spaces import Smoothness, smoothness_vector
from frolov.support.checks import positive_number


def error_bound(
    d: int,
    n: float,
    smoothness: Smoothness,
    *,
    lattice: Lattice | str = "improved",
    normalized: bool = True,
) -> float:
    """The paper's bound on the worst-case error of ``frolov_rule(d, n)``.

    With r the least smoothness and η the number of coordinates that have it, the bound is

        C·max(D_P, (2·B_P)^d/n)^(1/2)·(D_P/n)^r·max(1, 2 + log2(n/D_P))^((η-1)/2).

    It has the right rate, but is far above the error that `worst_case_error` computes.

    Parameters
    ----------
    d, n, lattice
        As in `frolov_rule`.
    smoothness, normalized
        As in `worst_case_error`.

    Returns
    -------
    float
        An upper bound on the worst-case error.

    Examples
    --------
    >>> from frolov import error_bound
    >>> print(f"{error_bound(2, 2**20, 2):.1e}")
    2.2e-07
    """
    chosen, log_n = lattice_for(lattice, d), math.log2(positive_number("n", n))
    orders = smoothness_vector(smoothness, chosen.d)
    r, log_determinant = min(orders), math.log2(chosen.determinant)
    log_cover = max(log_determinant, chosen.d * math.log2(2 * chosen.cell_diameter) - log_n)
    log_bound = (
        _log_constant(orders)
        + log_cover / 2
        + r * (log_determinant - log_n)
        + (orders.count(r) - 1) / 2 * math.log2(max(1, 2 + log_n - log_determinant))
    )
    if normalized:
        log_bound += math.log2(squared_initial_error(orders).denominator) / 2
    return math.inf if log_bound > 1023 else max(math.exp2(log_bound), math.ulp(0))


def _log_constant(orders: tuple[int, ...]) -> float:
    """log2 of the theorem's C(d, η, r)."""
    r = min(orders)
    smoother = [order for order in orders if order > r]
    log = len(orders) + 1 - orders.count(r) / 2 * math.log2(1 - 2.0 ** (1 - 2 * r))
    if smoother:
        log -= len(smoother) / 2 * math.log2(1 - 4.0 ** (r - min(smoother)))
    norms = (1 + 1 / (math.factorial(s - 1) ** 2 * (2 * s - 1) * 2 * s) for s in orders)
    return log + math.log2(math.prod(norms)) / 2
