"""The Riesz representer of a rule's error: the function on which the rule does worst."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from frolov.rkhs.arithmetic import DOUBLE, exact_sum
from frolov.rkhs.precision import PrecisionError, Request
from frolov.rkhs.sections import Sections
from frolov.rkhs.spaces import Space
from frolov.rkhs.worst_case import arrays_of, squared_error
from frolov.rules.rule import Rule
from frolov.rules.spaces import Gamma, Smoothness
from frolov.rules.validity import checked_nodes
from frolov.support.types import Floats

_DIGITS = 9  # of the error that the function is divided by
_LEAST_ERROR = 1e-14  # below, double-double leaves the function's own values few digits
_BATCH = 1 << 14  # points


def worst_case_function(
    rule: Rule,
    smoothness: Smoothness,
    *,
    space: str = "zero-boundary",
    gamma: Gamma = 1.0,
    order_weights: Iterable[float] | None = None,
    workers: int = 1,
) -> Callable[[ArrayLike], Floats]:
    """The function of norm 1 on which the rule makes its worst-case error.

    It is (∫K(·, y)dy - Σ w_i·K(·, x_i))/e, where e is the error with ``normalized=False``. The rule
    falls short of its integral by e. It is large where nodes or weights are lacking.

    Parameters
    ----------
    rule, smoothness, space, gamma, order_weights, workers
        As in `worst_case_error`.

    Returns
    -------
    callable
        It maps points of the unit cube, of shape (N, d), to values of shape (N,).

    Examples
    --------
    >>> from frolov import Rule, worst_case_function
    >>> hat = worst_case_function(Rule([0.5], [0.5]), 1)
    >>> print(hat([0.25, 0.5]).round(4))
    [0.2165 0.    ]
    """
    nodes, weights = (array.copy() for array in arrays_of(rule))
    chosen = Space.of(smoothness, rule.d, space, gamma, order_weights)
    request = Request.of(_DIGITS, workers, False, 600)
    square = squared_error(nodes, weights, chosen, False, request)
    if (error := request.error(square)) < _LEAST_ERROR:
        raise PrecisionError(
            f"the normalized error is {error:.1e}, and the worst-case function needs one above "
            f"{_LEAST_ERROR:g}; use fewer nodes or a lower smoothness",
            error * (1 - 1e-8),
            error * (1 + 1e-8),
        )
    factor, d = request.error(chosen.initial / square), rule.d
    sections = Sections(nodes, chosen, DOUBLE) if len(nodes) else None

    def function(x: ArrayLike) -> Floats:
        points = checked_nodes(x)
        if points.shape[1] != d:
            raise ValueError(f"the points have the shape {np.shape(x)}, but must have (N, {d})")
        values = np.empty(len(points))
        for start in range(0, len(points), _BATCH):
            part = points[start : start + _BATCH]
            at = Sections(part, chosen, DOUBLE)
            found = shortfalls(sections, weights, at, chosen, request.threads)
            values[start : start + _BATCH] = factor * found[: len(part)]
        return values

    return function


def shortfalls(
    nodes: Sections | None, weights: Floats, at: Sections, space: Space, threads: int
) -> Floats:
    """∫K(x, y)dy - Σ w_i·K(x, x_i) for the nodes x of `at`, and for its padding."""
    integrals = at.integrals()
    if space.order_weights:
        integrals[:] = DOUBLE.rationals([1 - exact_sum(weights)])
    if nodes:
        minus = DOUBLE.filled(-1, integrals.shape[1])
        DOUBLE.plus_product(integrals, nodes.combined(weights, at, threads), minus)
    return np.asarray(integrals.sum(axis=0))
