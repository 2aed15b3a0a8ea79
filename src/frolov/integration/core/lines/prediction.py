"""The nested interpolant against values at other points."""

import math

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.core.lines.panels import (
    combined,
    decay,
    fill_basis,
    holder_of,
    place,
    tau_of,
)
from frolov.integration.core.lines.survey import EXPLAINED
from frolov.integration.core.lines.tables import TO_COEFFICIENTS, Row, Tables
from frolov.support.jit import compiled, inlined
from frolov.support.types import Array, Floats, Ints


@compiled
def find_misfits(
    t: Tables,
    members: Ints,
    edges: Floats,
    values: Array,
    work: tuple[Ints, Array, Floats],
    misfits: Floats,
) -> None:
    """Where the interpolant does not explain a value, by how much; else 0.

    `values` and `misfits` are by member, component and point. The rows of `work` are by coordinate,
    for the lines around a point: the panel of each, its prediction, and that one's residual.
    """
    holders, fitted, residuals = work
    d = len(t.axes)
    for row, m in enumerate(members):
        for i in range(len(edges)):
            if not abs(values[row, 0, i]) < math.inf:
                continue
            holders[0, 0], count = holder_of(t.panels, t.nodes[m].panels, edges[i, 0]), 1
            for j in range(1, d):
                order = t.axes[j - 1, 0]
                for k in range(count * order):
                    line = t.nodes[t.panels[holders[j - 1, k // order]].first + k % order]
                    holders[j, k] = holder_of(t.panels, line.panels, edges[i, j])
                count *= order
            for j in range(d - 1, -1, -1):
                before, slope = t.panels[holders[j, 0]], 0.0
                for k in range(count):
                    panel = t.panels[holders[j, k]]
                    # Neighbouring lines often have the same panel, and so the same basis.
                    if not k or _shape(panel) != _shape(before):
                        tau = tau_of(panel, edges[i, j])
                        before, slope = panel, place(panel, tau)[1]
                        fill_basis(t.rules[j], t.axes[j, 0], tau, t.basis)
                    _predict(t, j, k, slope, work)
                count //= t.axes[max(j - 1, 0), 0]
            for c in range(values.shape[1]):
                noise = (NOISE * EPS + t.limits[1]) * (abs(fitted[0, c, 0]) + t.absolutes[m, c])
                size = abs(values[row, c, i] - fitted[0, c, 0])
                misfits[row, c, i] = size if size > residuals[0, c, 0] + noise else 0.0


@inlined
def _shape(panel: Row) -> tuple[float, float, float]:
    return panel.low, panel.high, panel.power


@inlined
def _predict(t: Tables, j: int, k: int, slope: float, work: tuple[Ints, Array, Floats]) -> None:
    """For the k-th line along the coordinate j, from its nodes' predictions and `t.basis`."""
    holders, fitted, residuals = work
    p, order, rule = holders[j, k], t.axes[j, 0], t.rules[j]
    panel = t.panels[p]
    for c in range(t.values.shape[1]):
        if j + 1 == len(t.axes):
            fitted[j, c, k], residual = combined(t, panel, c, t.basis), t.parts[p, c].residual
        else:
            terms, inner, third, second, last = fitted[j + 1, c, k * order :], 0.0, 0.0, 0.0, 0.0
            for i in range(order):
                terms[i] *= t.nodes[panel.first + i].slope
                inner = max(
                    inner, residuals[j + 1, c, k * order + i] * t.nodes[panel.first + i].slope
                )
            for row in range(7):
                total = 0 * terms[0]
                for i in range(order):
                    total += terms[i] * (rule[TO_COEFFICIENTS + row, i] if row < 6 else t.basis[i])
                if row == 6:
                    fitted[j, c, k] = total
                elif row % 2:
                    last = math.hypot(last, abs(total))
                else:
                    third, second, last = second, last, abs(total)
            residual = EXPLAINED * decay(third, second, last)[1] + inner
        fitted[j, c, k] *= 1 / slope
        residuals[j, c, k] = EXPLAINED * residual / slope
