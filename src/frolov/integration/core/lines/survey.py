"""The integral along one line, and its error."""

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.core.lines.panels import applied, can_be_split, fill_basis, measure, place
from frolov.integration.core.lines.tables import NONE, Row, Tables
from frolov.support.jit import inlined, subroutine

EXPLAINED = 8  # times an interpolant's likely residual, which is several times larger at the ends
AHEAD = 32  # the factor by which inner integrals must be better than a panel that is split
_BEYOND_FLOAT64 = 10  # times its error, that a pole may hold in a panel too narrow to be split
# A rough panel's error is believed once splits have made it shrink by the first factor. Until then
# it may be the far tail of a narrow peak, and counts so many times more.
_SHRINKS, _UNKNOWN = 1 / 64, 1000


@subroutine
def survey(t: Tables, v: int) -> None:
    """Bring the line v up to date, and mark the line that it lies on as stale."""
    line = t.nodes[v]
    line.size = line.features = 0
    for c in range(t.values.shape[1]):
        t.values[v, c] = t.errors[v, c] = t.absolutes[v, c] = 0
    # Each step needs the one before for the whole line.
    for step in range(3):
        p = line.panels
        while p != NONE:
            panel = t.panels[p]
            if step == 0:
                _add_integral(t, panel, p)
            elif step == 1:
                _compare_with_the_previous(t, panel, p)
            else:
                _compare_with_pins(t, panel, p)
                _add_error(t, panel, p)
                line.features += panel.is_feature
            p = panel.next

    line.is_stale = False
    if line.depth:
        t.nodes[line.line].is_stale = t.panels[line.holder].is_stale = True


@inlined
def _add_integral(t: Tables, panel: Row, p: int) -> None:
    if panel.is_stale:
        measure(t, panel, p)
    for c, part in enumerate(t.parts[p]):
        t.values[panel.line, c] += t.fits[p, c, 0]
        t.absolutes[panel.line, c] += part.absolute


@inlined
def _compare_with_the_previous(t: Tables, panel: Row, p: int) -> None:
    """The interpolants of neighbouring panels must meet, or a jump hides between their nodes."""
    q, noise = panel.previous, NOISE * EPS + t.rules[0].precision
    for c, part in enumerate(t.parts[p]):
        size = max(part.absolute, t.absolutes[panel.line, c] * (panel.high - panel.low))
        part.slack = EXPLAINED * (part.residual + part.inner) + noise * size
        part.at_low = part.at_high = part.missed = part.doubt = 0.0
        part.is_surprised = False
        if q != NONE:
            left, right = place(t.panels[q], 1.0)[1], place(panel, 0.0)[1]
            gap = abs(t.fits[q, c, 2] / left - t.fits[p, c, 1] / right)
            gap = max(gap - t.parts[q, c].slack / left - part.slack / right, 0.0)
            t.parts[q, c].at_high, part.at_low = gap * left, gap * right


@inlined
def _compare_with_pins(t: Tables, panel: Row, p: int) -> None:
    """Note the misfits at the panel's pins, and how much each pin's own error matters.

    A point that a smooth panel explains is dropped. A line stays, since its value may still change.
    """
    rule, least_size = t.rules[panel.depth], t.nodes[panel.first].size
    for k in range(panel.first, panel.last + 1):
        t.nodes[panel.line].size += t.nodes[k].size
        least_size = min(least_size, t.nodes[k].size)
    following, panel.held = panel.held, panel.last
    while following != panel.last:
        k, pin = following, t.nodes[following]
        following, fails = pin.next, False
        tau, slope = fill_basis(rule, panel, pin.edge)
        is_at_an_end = abs(tau - 0.5) > 0.5 - rule.nodes[0]
        width = slope * (rule.nodes[0] if is_at_an_end else rule.middle)
        # An old line that is simpler than all around it has missed what they have met.
        counts = pin.is_probe or 2 * pin.size > least_size
        for c, part in enumerate(t.parts[p]):
            misfit = abs(t.values[k, c] * slope - applied(t, panel, c, rule.basis))
            t.errors[panel.line, c] += width * t.errors[k, c] * pin.is_probe
            if counts and misfit > part.slack + EXPLAINED * t.errors[k, c] * slope:
                fails = True
                part.doubt += width * t.errors[k, c]
                if not is_at_an_end:
                    part.missed = max(part.missed, misfit)
                    # The pin may lie on the foot of a peak, however small its misfit is.
                    part.is_surprised |= not part.is_rough and (pin.is_probe or pin.size == 1)
                elif tau < 0.5:
                    part.at_low = max(part.at_low, misfit)
                else:
                    part.at_high = max(part.at_high, misfit)
        pin.weight = width * (AHEAD if fails else pin.is_probe)
        if fails or panel.is_rough or pin.size > 1:
            pin.next, panel.held = panel.held, k


@inlined
def _add_error(t: Tables, panel: Row, p: int) -> None:
    """Add the panel's error to its line's, and note whether the panel is a feature."""
    rule = t.rules[panel.depth]
    panel.roughness = 0.0
    for c, part in enumerate(t.parts[p]):
        if part.is_rough:
            residual = max(part.residual, part.missed / EXPLAINED)
            panel.roughness = max(panel.roughness, residual / t.absolutes[panel.line, c])
    panel.is_growing = rule.node_size == 1 and panel.roughness > _SHRINKS * panel.record
    factor = 1 + _UNKNOWN * panel.is_growing if can_be_split(panel) else _BEYOND_FLOAT64
    for c, part in enumerate(t.parts[p]):
        at_ends = rule.nodes[0] * (part.at_low + part.at_high)
        part.error = factor * (part.spectral + at_ends + rule.middle * part.missed)
        t.errors[panel.line, c] += part.error + part.inner

    # A feature is rough, or is narrower than its neighbours because it has been rough.
    panel.is_feature = panel.is_rough and panel.power == 1
    if panel.previous != NONE and panel.next != NONE:
        before, after = t.panels[panel.previous], t.panels[panel.next]
        width = panel.high - panel.low
        panel.is_feature |= before.high - before.low >= width < after.high - after.low
