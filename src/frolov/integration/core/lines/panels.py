"""One panel: where its nodes lie, its interpolant, and what its values say of its error."""

import math

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.core.lines.tables import NONE, Row, Tables
from frolov.rules.periodization import NEAREST
from frolov.support.jit import inlined, subroutine
from frolov.support.types import Floats

_SMOOTH = 0.4  # the ratio by which the coefficients must fall over two degrees
# The error is a share of the last coefficients. A faint kink hides behind any decay, and has at
# most the first share as its error. A pole has up to the second.
_LEAST_SHARE, _MOST_SHARE = 1 / 16, 4
_MOST_HIDDEN = 100  # times the mass that a constant would have between a face and the first node
_FEWEST_FLOATS = 256  # in a panel that may be split
_ROUNDINGS = 8  # of float64, that may be left in a coefficient


@inlined
def root(x: float, power: float) -> float:
    return x if power == 1 else math.copysign(abs(x) ** (1 / power), x)


@inlined
def place(panel: Row, tau: float) -> tuple[float, float]:
    """Return the place of τ, counted as the panel's ends are, and the slope there."""
    span = panel.stop - panel.start
    x = panel.start + span * tau if tau < 0.5 else panel.stop - span * (1 - tau)
    factor = 1.0 if panel.power == 1 else abs(x) ** (panel.power - 1)
    return x * factor, span * panel.power * factor


@inlined
def as_edge(x: float) -> float:
    return x - 1 if x > 0.5 else math.copysign(max(abs(x), NEAREST), x)


@inlined
def as_place(panel: Row, edge: float) -> float:
    """Return the edge, counted as the panel's ends are."""
    return edge + (edge < 0 <= panel.low) - (panel.low < 0 < edge)


@inlined
def holder_of(t: Tables, p: int, edge: float) -> int:
    """Return the panel in which the edge lies, which is p or a later one on its line."""
    while t.panels[p].next != NONE and as_place(t.panels[p], edge) >= t.panels[p].high:
        p = t.panels[p].next
    return p


@inlined
def can_be_split(panel: Row) -> bool:
    spacing = EPS * max(abs(panel.low), abs(panel.high))
    return bool(panel.high - panel.low > _FEWEST_FLOATS * max(spacing, NEAREST))


@inlined
def fill_basis(rule: Row, panel: Row, edge: float) -> tuple[float, float]:
    """Put Lagrange's polynomials at the edge into `rule.basis`. Return τ and the slope there."""
    tau = (root(as_place(panel, edge), panel.power) - panel.start) / (panel.stop - panel.start)
    tau, total = min(max(tau, 0.0), 1.0), 0.0
    for i in range(rule.order):
        rule.basis[i] = rule.barycentric[i] / (tau - rule.nodes[i] + NEAREST)
        total += rule.basis[i]
    for i in range(rule.order):
        rule.basis[i] *= 1 / total
    return tau, place(panel, tau)[1]


@inlined
def applied(t: Tables, panel: Row, c: int, functional: Floats) -> complex:
    """Return the sum of the panel's terms in the component c, times these factors."""
    total = 0 * t.values[panel.first, c]
    for k in range(panel.first, panel.last + 1):
        total += functional[k - panel.first] * t.nodes[k].slope * t.values[k, c]
    return total  # type: ignore[no-any-return]


@inlined
def decay(t: Tables, panel: Row, c: int) -> tuple[float, float]:
    """Return the ratio by which the last coefficients fall, and the interpolant's likely residual.

    They are taken in pairs, since an even function has no odd ones.
    """
    highest = t.rules[panel.depth].highest
    third = second = last = 0.0
    for k in range(0, len(highest), 2):
        even, odd = applied(t, panel, c, highest[k]), applied(t, panel, c, highest[k + 1])
        third, second, last = second, last, math.hypot(abs(even), abs(odd))
    ratio = max(last / second, second / third) if last < second < third else 1.0
    return ratio, max(last, ratio * second)


@subroutine
def measure(t: Tables, panel: Row, p: int) -> None:
    """Fill in what the own values of this panel, whose row is p, tell of each component."""
    rule = t.rules[panel.depth]
    panel.is_rough = panel.is_stale = False
    for c, part in enumerate(t.parts[p]):
        part.absolute = part.inner = 0.0
        for k in range(panel.first, panel.last + 1):
            part.absolute += t.nodes[k].weight * t.absolutes[k, c]
            part.inner += t.nodes[k].weight * t.errors[k, c]
        for k, functional in enumerate(rule.fits):
            t.fits[p, c, k] = applied(t, panel, c, functional)

        ratio, part.residual = decay(t, panel, c)
        is_rounded = part.residual <= (_ROUNDINGS * EPS + rule.precision) * part.absolute
        # In a graded panel, the decay of the slope's own coefficients hides a kink of their size.
        least = _LEAST_SHARE if panel.power == 1 else 1.0
        share = min(max(2 * (ratio / _SMOOTH) ** 2, least), _MOST_SHARE)
        part.spectral = 0.0 if is_rounded else share * part.residual
        part.is_rough = ratio > _SMOOTH and not is_rounded
        panel.is_rough |= part.is_rough
        if part.is_rough and part.residual > part.inner:  # or else its nodes' errors explain that
            if panel.previous == NONE:
                part.spectral += _hidden_mass(t, rule, c, panel.first, panel.first + 1)
            if panel.next == NONE:
                part.spectral += _hidden_mass(t, rule, c, panel.last, panel.last - 1)


@inlined
def _hidden_mass(t: Tables, rule: Row, c: int, outer: int, inner: int) -> float:
    """Return the extra mass that a pole has between a face and the node `outer` next to it.

    The terms are taken to be the power of τ that passes through that node and the next one.
    """
    first = abs(t.values[outer, c]) * t.nodes[outer].slope
    second = abs(t.values[inner, c]) * t.nodes[inner].slope
    if first <= second:
        return 0.0
    power = np.log(second / first) / np.log(rule.nodes[1] / rule.nodes[0])
    return float(first * rule.nodes[0] * (1 / max(1 + power, 1 / _MOST_HIDDEN) - 1))
