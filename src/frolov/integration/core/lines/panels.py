"""One panel: where its nodes lie, its interpolant, and what its values say of its error."""

import math

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.core.lines.tables import (
    BARYCENTRIC,
    NODES,
    NONE,
    TO_COEFFICIENTS,
    WEIGHTS,
    Row,
    Tables,
)
from frolov.integration.problem.domain import NEAREST
from frolov.support.jit import inlined, subroutine
from frolov.support.types import Array, Floats

_SMOOTH = 0.4  # the ratio by which the coefficients must fall over two degrees
# A faint kink hides behind any decay, and has at most the first share of the last coefficients as
# its error. A pole has up to the second.
_LEAST_SHARE, _MOST_SHARE = 1 / 16, 4
_MOST_HIDDEN = 100  # times the mass that a constant would have between a face and the first node
_FEWEST_FLOATS = 256  # in a panel that may be split
_ROUNDINGS = 8  # of float64, that may be left in a coefficient


@inlined
def root(x: float, power: float) -> float:
    return x if power == 1 else math.copysign(abs(x) ** (1 / power), x)


@inlined
def place(panel: Row, tau: float) -> tuple[float, float]:
    """The place of τ, counted as the panel's ends are, and the slope there."""
    span = panel.stop - panel.start
    x = panel.start + span * tau if tau < 0.5 else panel.stop - span * (1 - tau)
    factor = 1.0 if panel.power == 1 else abs(x) ** (panel.power - 1)
    return x * factor, span * panel.power * factor


@inlined
def as_edge(x: float) -> float:
    return x - 1 if x > 0.5 else math.copysign(max(abs(x), NEAREST), x)


@inlined
def as_place(panel: Row, edge: float) -> float:
    """The edge, counted as the panel's ends are."""
    return edge + (edge < 0 <= panel.low) - (panel.low < 0 < edge)


@inlined
def tau_of(panel: Row, edge: float) -> float:
    tau = (root(as_place(panel, edge), panel.power) - panel.start) / (panel.stop - panel.start)
    return float(min(max(tau, 0.0), 1.0))


@inlined
def holder_of(panels: Array, p: int, edge: float) -> int:
    """The panel in which the edge lies, from p on along its line."""
    while panels[p].next != NONE and as_place(panels[p], edge) >= panels[p].high:
        p = panels[p].next
    return p


@inlined
def can_be_split(panel: Row) -> bool:
    spacing = EPS * max(abs(panel.low), abs(panel.high))
    return bool(panel.high - panel.low > _FEWEST_FLOATS * max(spacing, NEAREST))


@inlined
def fill_basis(rule: Floats, order: int, tau: float, basis: Floats) -> None:
    """Lagrange's polynomials at τ, by the barycentric formula."""
    total = 0.0
    for i in range(order):
        basis[i] = rule[BARYCENTRIC, i] / (tau - rule[NODES, i] + NEAREST)
        total += basis[i]
    for i in range(order):
        basis[i] *= 1 / total


@inlined
def combined(t: Tables, panel: Row, c: int, factors: Floats) -> complex:
    """The sum of the panel's terms times these factors."""
    total = 0 * t.values[panel.first, c]
    for i in range(t.axes[panel.depth, 0]):
        total += factors[i] * t.nodes[panel.first + i].slope * t.values[panel.first + i, c]
    return total  # type: ignore[no-any-return]


@inlined
def decay(third: float, second: float, last: float) -> tuple[float, float]:
    """The ratio between the last three pairs of coefficients, and the interpolant's residual.

    They are taken in pairs, since an even function has no odd ones.
    """
    ratio = max(last / second, second / third) if last < second < third else 1.0
    return ratio, max(last, ratio * second)


@subroutine
def measure(t: Tables, p: int) -> None:
    """Fill in what the panel's own values tell, for each component."""
    panel = t.panels[p]
    order, rule = t.axes[panel.depth, 0], t.rules[panel.depth]
    panel.is_rough = panel.is_stale = False
    for c in range(t.values.shape[1]):
        part = t.parts[p, c]
        part.absolute = part.inner = third = second = last = 0.0
        for i in range(order):
            weight = rule[WEIGHTS, i] * t.nodes[panel.first + i].slope
            part.absolute += weight * t.absolutes[panel.first + i, c]
            part.inner += weight * t.errors[panel.first + i, c]
        for k in range(6):
            size = abs(combined(t, panel, c, rule[TO_COEFFICIENTS + k]))
            third, second, last = (
                (second, last, size) if k % 2 == 0 else (third, second, math.hypot(last, size))
            )
        for k in range(3):
            if k:
                fill_basis(rule, order, k - 1.0, t.basis)
            t.fits[p, c, k] = combined(t, panel, c, t.basis if k else rule[WEIGHTS])

        ratio, part.residual = decay(third, second, last)
        is_rounded = max(last, second) <= (_ROUNDINGS * EPS + t.limits[1]) * part.absolute
        # In a graded panel, the decay of the slope's own coefficients hides a kink of their size.
        least = _LEAST_SHARE if panel.power == 1 else 1.0
        share = min(max(2 * (ratio / _SMOOTH) ** 2, least), _MOST_SHARE)
        part.spectral = 0.0 if is_rounded else share * part.residual
        part.is_rough = ratio > _SMOOTH and not is_rounded
        panel.is_rough |= part.is_rough
        if part.is_rough and part.residual > part.inner:  # or else its nodes' errors explain that
            part.spectral += _near_a_face(t, panel, c)


@inlined
def _near_a_face(t: Tables, panel: Row, c: int) -> float:
    """The mass that the terms of a rough panel do not show, since its nodes are thin there.

    Before the first node, a pole has what a power of τ through the first two terms has. And in a
    graded panel, the terms beyond a jump are far smaller than the mass between the nodes around it.
    """
    order, nodes, hidden = t.axes[panel.depth, 0], t.rules[panel.depth, NODES], 0.0
    for inward in 1, -1:
        outer = panel.first + (order - 1) * (inward < 0)
        if (panel.previous if inward > 0 else panel.next) == NONE:
            first = abs(t.values[outer, c]) * t.nodes[outer].slope
            second = abs(t.values[outer + inward, c]) * t.nodes[outer + inward].slope
            if second < first:
                power = np.log(second / first) / np.log(nodes[1] / nodes[0])
                hidden += first * nodes[0] * (1 / max(1 + power, 1 / _MOST_HIDDEN) - 1)
        if panel.power > 1 and (panel.low < 0) == (inward < 0):
            before = math.inf
            for i in range(outer, outer + inward * (order - 1), inward):
                step = abs(t.values[i + inward, c] - t.values[i, c])
                if step > 2 * before:  # towards a pole, the steps would grow
                    hidden += step * abs(t.nodes[i + inward].edge - t.nodes[i].edge)
                before = step
    return hidden
