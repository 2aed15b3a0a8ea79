"""The exact worst-case error of a rule: by a closed form, a single sum, or the sum over pairs."""

import math
import warnings
from collections.abc import Iterable
from fractions import Fraction

from frolov.rkhs import order_weights, pair_sum, rank1, sparse_grid
from frolov.rkhs.arithmetic import DOUBLE, FLOAT64
from frolov.rkhs.precision import Request
from frolov.rkhs.spaces import Kernel, Space
from frolov.rkhs.terms import WeightedNodes
from frolov.rules.rule import Rule
from frolov.rules.spaces import Gamma, Smoothness
from frolov.rules.sparse_grid import sparse_grid_arguments
from frolov.rules.validity import checked_nodes, checked_weights, remark_on_weights
from frolov.support.types import Floats, Orders


def worst_case_error(
    rule: Rule,
    smoothness: Smoothness,
    *,
    normalized: bool = True,
    workers: int = 1,
    progress: bool = False,
    max_seconds: float = 600.0,
    space: str = "zero-boundary",
    gamma: Gamma = 1.0,
    digits: int = 6,
    order_weights: Iterable[float] | None = None,
) -> float:
    """The rule's largest error on the unit ball of a Sobolev space of mixed smoothness.

    The computation bounds its own rounding, and moves from float64 to double-double to exact
    integers until the bound guarantees the digits. They hold for the float64 nodes and weights
    as given. Only a rank-1 lattice in the periodic space is taken with its exact fractions.

    Parameters
    ----------
    rule : Rule
    smoothness : int or sequence of d ints
        From 1 to 32.
    normalized : bool
        Divide by the error of the rule with no nodes, as the paper's figures do. That error is 1
        in the periodic and unanchored spaces.
    workers : int
        The number of threads; -1 for all cores. The result does not depend on it.
    progress : bool
        Show a progress bar with a time estimate on stderr.
    max_seconds : float
        The longest forecast time for a repeat in higher precision. The first pass runs
        whenever it is forecast to take under 12 hours, or under `max_seconds`.
    space : {"zero-boundary", "periodic", "unanchored"}
        Functions that vanish on the boundary (the space of `kernel`); periodic functions (the
        Korobov space); or functions with no condition on the boundary.
    gamma : float or sequence of d floats
        The weight of each coordinate in the periodic or unanchored space. A smaller one admits
        less variation along its coordinate, and zero admits none.
    digits : int
        The number of guaranteed digits, from 1 to 15. Fewer can save the repeats.
    order_weights : sequence of float, optional
        Γ_1, Γ_2, ... for product and order dependent (POD) weights in the periodic or unanchored
        space. A set u of coordinates then has the weight Γ_|u| times the product of its `gamma`.
        Orders past the end of the list have the weight zero.

    Returns
    -------
    float
        The worst-case error, with `digits` guaranteed digits.

    Raises
    ------
    PrecisionError
        If a repeat in higher precision would take too long. It holds bounds that are certain.

    Examples
    --------
    >>> from frolov import fibonacci_rule, frolov_rule, worst_case_error
    >>> print(f"{worst_case_error(frolov_rule(2, 1024), 3):.5e}")
    8.24736e-08
    >>> print(f"{worst_case_error(fibonacci_rule(16), 1, space='periodic', gamma=[1, 0.5]):.5e}")
    4.32551e-04
    """
    nodes, weights = arrays_of(rule)
    chosen = Space.of(smoothness, rule.d, space, gamma, order_weights)
    scale = Fraction(1) if normalized else chosen.initial
    request = Request.of(digits, workers, progress, max_seconds, scale)
    if not rule.origin and (remark := remark_on_weights(weights, rule.d)):
        warnings.warn(remark, UserWarning, stacklevel=2)
    return request.error(squared_error(nodes, weights, chosen, space == "periodic", request))


def arrays_of(rule: Rule) -> tuple[Floats, Floats]:
    """They may have been changed, so neither the checks nor the rule's origin still hold."""
    if not isinstance(rule, Rule):
        raise TypeError(f"rule must be a Rule, not {type(rule).__name__}; use Rule(nodes, weights)")
    weights = checked_weights(rule.weights, len(rule))
    return checked_nodes(rule.nodes), weights


def squared_error(
    nodes: Floats, weights: Floats, space: Space, periodic: bool, request: Request
) -> Fraction:
    """The normalized square. Only if `periodic` is a rank-1 lattice taken as exact fractions."""
    if not space.order_weights and (grid := sparse_grid_arguments(nodes, weights)):
        return sparse_grid.squared_error(*grid, space.kernels)
    if periodic and (vector := rank1.generator_of(nodes, weights)):
        return rank1.squared_error(len(nodes), vector, space, request)
    if space.order_weights:
        return order_weights.squared_error(nodes, weights, space, request)
    return pair_sum.squared_error(WeightedNodes.of(nodes, weights, space.kernels), request)


def forecast_seconds(
    size: int,
    orders: Orders,
    digits: int = 6,
    space: str = "zero-boundary",
    symmetric: bool = False,
) -> float:
    """About the time of one core for the pair sum of a good rule with this many nodes."""
    nodes = pair_sum.placeholder(size, Space.of(orders, len(orders), space).kernels)
    likely = -2 * min(orders) * math.log10(len(nodes)) + 1.5 * (sum(orders) - 1)  # log10 of e²
    steps = [FLOAT64] if likely > digits - 13 else [FLOAT64, DOUBLE]
    return sum(pair_sum.least_seconds(nodes, arithmetic, symmetric) for arithmetic in steps)


def require_reach(size: int, kernels: tuple[Kernel, ...], request: Request, remedy: str) -> None:
    """Refuse a pair sum that is past the limits, before anyone builds the nodes for it."""
    nodes = pair_sum.placeholder(size, kernels)
    seconds = pair_sum.least_seconds(nodes, FLOAT64, symmetric=True)
    request.require_first_pass(f"the worst-case error of {size:.3g} nodes", seconds, remedy)
