"""The integrals of the lines with their errors, from the innermost outwards."""

import numpy as np

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.core.lines.panels import (
    can_be_split,
    combined,
    fill_basis,
    measure,
    place,
    tau_of,
)
from frolov.integration.core.lines.tables import NODES, NONE, WEIGHTS, Tables
from frolov.support.jit import inlined, subroutine

EXPLAINED = 8  # times an interpolant's likely residual, which is several times larger at the ends
_AHEAD = 32  # the factor by which inner integrals must be better than a panel that is split
_BEYOND_FLOAT64 = 10  # times its error, that a pole may hold in a panel too narrow to be split
# A rough panel's error is believed once splits have made it shrink. Until then it may be the far
# tail of a narrow peak, which looks like a pole without an integral.
_SHRINKS, _UNKNOWN = 1 / 64, 1000


@subroutine
def survey(t: Tables, v: int) -> None:
    """Bring the line v up to date, and mark the line that it lies on as stale."""
    line, components = t.nodes[v], t.values.shape[1]
    line.size = line.features = 0
    for c in range(components):
        t.values[v, c] = t.errors[v, c] = t.absolutes[v, c] = 0
    p = line.panels
    while p != NONE:
        if t.panels[p].is_stale:
            measure(t, p)
        for c in range(components):
            t.values[v, c] += t.fits[p, c, 0]
            t.absolutes[v, c] += t.parts[p, c].absolute
        p = t.panels[p].next

    p = line.panels
    while p != NONE:
        _compare_with_the_previous(t, v, p)
        p = t.panels[p].next
    p = line.panels
    while p != NONE:
        _compare_with_pins(t, v, p)
        _add_error(t, v, p)
        p = t.panels[p].next

    line.is_stale = False
    if line.line != NONE:
        t.nodes[line.line].is_stale = t.panels[line.holder].is_stale = True


@inlined
def _compare_with_the_previous(t: Tables, v: int, p: int) -> None:
    """The interpolants of neighbouring panels must meet, or a jump hides between their nodes."""
    panel, q = t.panels[p], t.panels[p].previous
    for c in range(t.values.shape[1]):
        part = t.parts[p, c]
        size = max(part.absolute, t.absolutes[v, c] * (panel.high - panel.low))
        part.slack = EXPLAINED * (part.residual + part.inner) + (NOISE * EPS + t.limits[1]) * size
        part.at_low = part.at_high = part.missed = part.doubt = 0.0
        part.is_surprised = False
        if q != NONE:
            left, right = place(t.panels[q], 1.0)[1], place(panel, 0.0)[1]
            gap = abs(t.fits[q, c, 2] / left - t.fits[p, c, 1] / right)
            gap = max(gap - t.parts[q, c].slack / left - part.slack / right, 0.0)
            t.parts[q, c].at_high, part.at_low = gap * left, gap * right


@inlined
def _compare_with_pins(t: Tables, v: int, p: int) -> None:
    """A point that a smooth panel explains is a pin no longer. A line's value may still change."""
    panel = t.panels[p]
    order, rule = t.axes[panel.depth, 0], t.rules[panel.depth]
    least_size = t.nodes[panel.first].size
    for i in range(panel.first, panel.first + order):
        t.nodes[v].size += t.nodes[i].size
        least_size = min(least_size, t.nodes[i].size)
    following, panel.pins = panel.pins, NONE
    while following != NONE:
        k, pin = following, t.nodes[following]
        tau, following, fails = tau_of(panel, pin.edge), pin.next, False
        slope, is_at_an_end = place(panel, tau)[1], abs(tau - 0.5) > 0.5 - rule[NODES, 0]
        weight = slope * (rule[NODES, 0] if is_at_an_end else rule[WEIGHTS, order // 2])
        fill_basis(rule, order, tau, t.basis)
        for c in range(t.values.shape[1]):
            part = t.parts[p, c]
            misfit = abs(t.values[k, c] * slope - combined(t, panel, c, t.basis))
            t.errors[v, c] += weight * t.errors[k, c] * pin.is_probe
            # An old line that is simpler than all around it has missed what they have met.
            counts = pin.is_probe or 2 * pin.size > least_size
            if counts and misfit > part.slack + EXPLAINED * t.errors[k, c] * slope:
                fails = True
                part.doubt += weight * t.errors[k, c]
                if not is_at_an_end:
                    part.missed = max(part.missed, misfit)
                    # The pin may lie on the foot of a peak, however small its misfit is.
                    part.is_surprised |= not part.is_rough and (pin.is_probe or pin.size == 1)
                elif tau < 0.5:
                    part.at_low = max(part.at_low, misfit)
                else:
                    part.at_high = max(part.at_high, misfit)
        pin.slope = weight * (_AHEAD if fails else pin.is_probe)
        if fails or panel.is_rough or pin.size > 1:
            pin.next, panel.pins = panel.pins, k


@inlined
def _add_error(t: Tables, v: int, p: int) -> None:
    """To the line's. The panel also notes how that error bears on its next split."""
    panel, components = t.panels[p], t.values.shape[1]
    order, rule = t.axes[panel.depth, 0], t.rules[panel.depth]
    panel.roughness, panel.lag = 0.0, 1.0
    for c in range(components):
        part = t.parts[p, c]
        if part.is_rough:
            residual = max(part.residual, part.missed / EXPLAINED)
            panel.roughness = max(panel.roughness, residual / t.absolutes[v, c])
    is_innermost = panel.depth + 1 == len(t.axes)
    panel.is_growing = is_innermost and panel.roughness > _SHRINKS * panel.record
    factor = 1 + _UNKNOWN * panel.is_growing if can_be_split(panel) else _BEYOND_FLOAT64
    for c in range(components):
        part = t.parts[p, c]
        at_ends = rule[NODES, 0] * (part.at_low + part.at_high)
        part.error = factor * (part.spectral + at_ends + rule[WEIGHTS, order // 2] * part.missed)
        t.errors[v, c] += part.error + part.inner
        inner = _AHEAD * (part.inner + _AHEAD * part.doubt)
        part.is_decisive = inner <= min(
            part.error, max(part.absolute, part.missed, part.at_low, part.at_high)
        )
        if part.error > panel.lag * part.inner:
            panel.lag = min(np.float64(part.error) / part.inner, _AHEAD)

    panel.is_feature = panel.is_rough and panel.power == 1
    if panel.previous != NONE and panel.next != NONE:
        width = panel.high - panel.low
        before = t.panels[panel.previous]
        after = t.panels[panel.next]
        panel.is_feature |= before.high - before.low >= width < after.high - after.low
    t.nodes[v].features += panel.is_feature
