"""The nested interpolant against values at other points."""

import math

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.core.lines.panels import applied, decay, fill_basis, holder_of
from frolov.integration.core.lines.survey import EXPLAINED
from frolov.integration.core.lines.tables import NONE, Tables
from frolov.support.jit import compiled, inlined
from frolov.support.types import Array, Floats, Ints


@compiled
def find_misfits(t: Tables, members: Ints, edges: Floats, values: Array, misfits: Floats) -> None:
    """Where the interpolant does not explain a value, put the difference into `misfits`.

    `values` and `misfits` are by member, component and point. The kernel overwrites `t.points` and
    the lines' rows of `t.values` and `t.errors`, so the caller must give it copies of those.
    """
    for row, m in enumerate(members):
        for i, point in enumerate(edges):
            if abs(values[row, 0, i]) < math.inf:
                _predict(t, m, point)
                for c, fitted in enumerate(t.values[m]):
                    noise = (NOISE * EPS + t.rules[0].precision) * (abs(fitted) + t.absolutes[m, c])
                    size = abs(values[row, c, i] - fitted)
                    misfits[row, c, i] = size if size > t.errors[m, c] + noise else 0.0


@inlined
def _predict(t: Tables, m: int, point: Floats) -> None:
    """Replace the value of the member m by its interpolant at the point, and its error likewise.

    The same is done first for the lines that it rests on, from the innermost outwards.
    """
    around = t.points  # the panels around the point, each before those of its nodes' own lines
    around[0], done, count = holder_of(t, t.nodes[m].panels, point[0]), 0, 1
    while done < count:
        panel = t.panels[around[done]]
        done += 1
        if panel.depth + 1 < len(point):
            for k in range(panel.first, panel.last + 1):
                around[count] = holder_of(t, t.nodes[k].panels, point[panel.depth + 1])
                count += 1

    shape, slope = (NONE, 0.0, 0.0, 0.0), 0.0
    for p in around[:count][::-1]:
        panel = t.panels[p]
        rule = t.rules[panel.depth]
        # Neighbouring lines often have the same panel, and so the same basis.
        before, shape = shape, (panel.depth, panel.low, panel.high, panel.power)
        if shape != before:
            slope = fill_basis(rule, panel, point[panel.depth])[1]
        for c, part in enumerate(t.parts[p]):
            residual = part.residual
            if panel.depth + 1 < len(point):
                residual = 0.0
                for k in range(panel.first, panel.last + 1):
                    residual = max(residual, t.errors[k, c] * t.nodes[k].slope)
                residual += EXPLAINED * decay(t, panel, c)[1]
            t.values[panel.line, c] = applied(t, panel, c, rule.basis) * (1 / slope)
            t.errors[panel.line, c] = EXPLAINED * residual / slope
