"""The best weights for given nodes, which solve K·w = ∫K.

The matrix is too ill-conditioned for float64 from smoothness 2 on. So its Cholesky factor, with a
shift, only preconditions conjugate gradients, whose products are taken in double-double. Every step
lowers the worst-case error.
"""

import warnings
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from scipy import linalg

from frolov.rkhs import matrix, sections
from frolov.rkhs.arithmetic import DOUBLE, exact_sum
from frolov.rkhs.precision import Request
from frolov.rkhs.representer import shortfalls
from frolov.rkhs.sections import Sections
from frolov.rkhs.spaces import Space
from frolov.rkhs.worst_case import arrays_of, squared_error
from frolov.rules.rule import Rule, made_rule
from frolov.rules.spaces import Gamma, Smoothness
from frolov.support.checks import TooLargeError, require_memory
from frolov.support.types import Floats

MOST_NODES = 1 << 14  # their matrix takes 2 GB
_DIGITS = 6
_SHIFTS = 10.0 ** np.arange(-16, 0)  # of the diagonal, times the root of the number of nodes
_STEPS = 8, 200  # the least that are allowed, and the most
_SECONDS = 60  # that the steps may take on one core, by their forecast
_SETTLED = 1e-8  # of the squared error: a step that gains less is the last


def optimal_weights(
    rule: Rule,
    smoothness: Smoothness,
    *,
    space: str = "zero-boundary",
    gamma: Gamma = 1.0,
    order_weights: Iterable[float] | None = None,
    workers: int = 1,
) -> Rule:
    """The rule with the same nodes, and the weights that give them the least worst-case error.

    If that error is far below the rule's own, the weights are at fault; otherwise the nodes are.
    The result is never worse than the given rule. It takes up to 16,384 nodes.

    Parameters
    ----------
    rule, smoothness, space, gamma, order_weights, workers
        As in `worst_case_error`.

    Returns
    -------
    Rule
        A new rule with the same nodes in the same order.

    Warns
    -----
    UserWarning
        If the weights were still improving at the end. That happens at errors below about 1e-8.

    Examples
    --------
    >>> from frolov import Rule, optimal_weights
    >>> optimal_weights(Rule([0.25, 0.5]), 1).weights.round(6).tolist()
    [0.25, 0.375]
    """
    nodes, weights = arrays_of(rule)
    chosen = Space.of(smoothness, rule.d, space, gamma, order_weights)
    require_few(len(nodes))
    request = Request.of(_DIGITS, workers, False, 600)
    if not len(nodes):
        return made_rule(nodes.copy(), weights.copy(), {})
    square = squared_error(nodes, weights, chosen, False, request)
    with np.errstate(all="ignore"):
        found, settled = _descended(nodes, weights, chosen, request)
    is_better = np.isfinite(found).all() and (
        squared_error(nodes, found, chosen, False, request) * (1 + 2 * 10.0**-_DIGITS) < square
    )
    if not settled:
        warnings.warn(
            "the kernel's matrix is so ill-conditioned that the weights may not be the very best; "
            "their worst-case error is exact all the same",
            UserWarning,
            stacklevel=2,
        )
    return made_rule(
        nodes.copy(), found if is_better else weights.copy(), {"rule": "optimal weights"}
    )


def require_few(size: float) -> None:
    if size > MOST_NODES:
        raise TooLargeError(
            f"optimal weights are found for up to {MOST_NODES} nodes, not {size:.0f}; use fewer"
        )
    require_memory(8 * size**2, "the kernel's matrix", "use fewer nodes")


def _descended(nodes: Floats, given: Floats, space: Space, request: Request) -> tuple[Floats, bool]:
    """The weights, and whether they have settled."""
    factor, scales = _preconditioner(nodes, space)
    own, n = Sections(nodes, space, DOUBLE), len(nodes)
    steps = int(np.clip(_SECONDS / sections.seconds(n * n, space, DOUBLE), *_STEPS))

    def solved(residual: Floats) -> Floats:
        return scales * linalg.cho_solve((factor, False), scales * residual, False, False)

    def times(weights: Floats) -> Floats:
        product = own.combined(weights, own, request.threads)
        if space.order_weights:
            constant = DOUBLE.rationals([exact_sum(weights)]) + np.zeros_like(product)
            DOUBLE.plus_product(product, constant, DOUBLE.filled(1, product.shape[1]))
        return np.asarray(product.sum(axis=0)[:n])

    # The first step takes away most of the error, and what is left sets the scale of the others.
    weights = given + solved(shortfalls(own, given, own, space, request.threads)[:n])
    square = request.error(squared_error(nodes, weights, space, False, request)) ** 2
    residual = shortfalls(own, weights, own, space, request.threads)[:n]
    direction, before = np.zeros(n), 1.0
    for _ in range(steps):
        energy = float(residual @ (gradient := solved(residual)))
        direction, before = gradient + energy / before * direction, energy
        if not (curvature := float(direction @ (image := times(direction)))) > 0:
            return weights, True
        weights, residual = (
            weights + energy / curvature * direction,
            residual - energy / curvature * image,
        )
        square -= (gain := energy**2 / curvature)
        if gain <= _SETTLED * square:
            return weights, True
    return weights, False


def _preconditioner(nodes: Floats, space: Space) -> tuple[Floats, Floats]:
    """The upper Cholesky factor of the matrix scaled to a unit diagonal, and those scales."""
    lower = matrix.lower_triangle(nodes, space)
    scales = np.nan_to_num(lower.diagonal() ** -0.5, posinf=0)
    lower *= scales
    lower *= scales[:, None]
    for rows in matrix.row_blocks(len(nodes)):  # the other triangle keeps a copy
        _mirror(lower, rows)
    for shift in _SHIFTS * len(nodes) ** 0.5:
        np.fill_diagonal(lower, 1 + shift)
        with suppress(linalg.LinAlgError, ValueError):
            return linalg.cho_factor(lower.T, overwrite_a=True, check_finite=False)[0], scales
        for rows in matrix.row_blocks(len(nodes)):
            _mirror(lower.T, rows)
    raise ValueError("the kernel's values are past float64's range; use fewer dimensions")


def _mirror(square: Floats, rows: slice) -> None:
    """From these rows of the lower triangle into the upper one."""
    corner = np.tril(square[rows, rows])
    square[: rows.start, rows] = square[rows, : rows.start].T
    square[rows, rows] = corner + np.tril(corner, -1).T
