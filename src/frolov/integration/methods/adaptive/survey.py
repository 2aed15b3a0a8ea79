"""The integrals of a forest with their errors, from the innermost lines outwards."""

from typing import NamedTuple

import numpy as np

from frolov.integration.methods.adaptive.forest import Forest, Level, first_size
from frolov.integration.methods.adaptive.panels import Spectrum, spectrum
from frolov.integration.methods.estimate import EPS, NOISE
from frolov.support.types import Array, Floats, Ints

EXPLAINED = 8  # times an interpolant's likely residual, which is several times larger at the ends
AHEAD = 32  # the factor by which inner integrals must be better than a panel that is split
_ROUNDINGS = 8  # of float64, that may be left in a coefficient
_BEYOND_FLOAT64 = 10  # times its error, that a pole may hold in a panel too narrow to be split
# A rough panel's error is believed once splits have made it shrink. Until then it may be the far
# tail of a narrow peak, which looks like a pole without an integral.
_SHRINKS, _UNKNOWN = 1 / 64, 1000
_AT_ONCE = 1 << 21  # numbers that an interpolation works on
_ENDS = np.array([0.0, 1.0])


class Lines(NamedTuple):
    """By line and component."""

    value: Array
    error: Floats
    absolute: Floats
    size: Floats  # by line: its points


class Findings(NamedTuple):
    """Of one level. Errors are by panel and component."""

    lines: Lines
    spectrum: Spectrum
    error: Floats  # of the rule along this coordinate
    roughness: Floats  # by panel: the residual of a rough one, against ∫|f| over its line
    is_growing: Array  # by panel: whether splits have yet to make that shrink
    is_ripe: Array  # for a split: whether the inner integrals are too good to be that error's cause
    lag: Floats  # by panel: the factor by which its inner errors matter more, as they delay a split
    at_ends: Floats  # by panel, end and component: the jump that may lie before the first node
    surprise: Floats  # by how much a smooth panel misses a pin, which may lie on a peak's foot
    pin_weights: Floats  # how much the error of each pin matters to its line
    is_needless: Array  # by pin: whether a smooth panel explains it


def surveyed(forest: Forest, precision: float) -> list[Findings]:
    """By level. `precision` is the relative spacing of the integrand's values.

    It is excused once, as the term "rounding" pays for it once. A multiple would hide small jumps.
    """
    values, found = forest.values, list[Findings]()
    inner = Lines(values, np.broadcast_to(0.0, values.shape), np.abs(values), np.ones(len(values)))
    counts = [forest.integrals, *(len(level.line) for level in forest.levels[:-1])]
    for level, count in zip(forest.levels[::-1], counts[::-1], strict=True):
        found.insert(0, _of_level(level, inner, count, precision))
        inner = found[0].lines
    return found


def by_line(lines: Ints, amounts: Array, count: int) -> Array:
    """The sums of rows that are in the order of their lines."""
    starts = np.flatnonzero(np.diff(lines, prepend=-1))
    sums = np.zeros((count, *amounts.shape[1:]), amounts.dtype)
    sums[lines[starts]] = np.add.reduceat(amounts, starts)
    return sums


def _of_level(level: Level, inner: Lines, count: int, precision: float) -> Findings:
    rule, panels = level.rule, level.panels
    slopes = level.slope[nodes := level.nodes_of(panels)][..., None]
    terms, inner_error, absolute = (np.nan_to_num(a[nodes]) * slopes for a in inner[:3])
    inner_error, absolute = rule.weights @ inner_error, rule.weights @ absolute
    own = spectrum(rule, panels, terms, (_ROUNDINGS * EPS + precision) * absolute)
    whole = by_line(panels.line, absolute, count)
    size = np.maximum(absolute, whole[panels.line] * panels.widths[:, None])
    noise = (NOISE * EPS + precision) * size
    allowed = EXPLAINED * (own.residual + inner_error) + noise

    at_ends = _mismatches(level, own.coefficients, allowed)
    rows, tau, pin_slopes, misfits = _misfits(level, inner, own.coefficients, allowed)
    is_at_an_end = np.abs(tau - 0.5) > 0.5 - rule.nodes[0]
    weights = pin_slopes * np.where(is_at_an_end, rule.nodes[0], rule.weights.max())
    sizes, is_followed = inner.size[nodes], level.is_followed[level.pins]
    # An old line that is simpler than all around it has missed what they have met.
    fails = misfits.any(axis=1) & (
        is_followed | (2 * inner.size[level.pins] > sizes.min(axis=1)[rows])
    )
    surprise, missed, doubt = np.zeros((3, *absolute.shape))
    if fails.any():
        outer, within = fails & is_at_an_end, fails & ~is_at_an_end
        np.maximum.at(at_ends, (rows[outer], (tau[outer] > 0.5) * 1), misfits[outer])
        np.maximum.at(missed, rows[within], misfits[within])
        within &= is_followed | (inner.size[level.pins] == 1)
        np.maximum.at(surprise, rows[within], misfits[within] * ~own.is_rough[rows[within]])
        np.add.at(doubt, rows[fails], weights[fails, None] * inner.error[level.pins[fails]])
    error = own.error + rule.nodes[0] * at_ends.sum(axis=1) + rule.weights.max() * missed
    roughness = np.fmax(
        np.maximum(own.residual, missed / EXPLAINED) * own.is_rough / whole[panels.line], 0
    ).max(axis=1)
    is_growing = (roughness > _SHRINKS * panels.record) & (sizes[:, 0] == 1)
    error *= np.where(panels.can_be_split, 1 + _UNKNOWN * is_growing, _BEYOND_FLOAT64)[:, None]

    unsettled, pins = np.zeros(absolute.shape), level.pins[is_followed]
    np.add.at(unsettled, rows[is_followed], weights[is_followed, None] * inner.error[pins])
    sums = (own.coefficients[:, 0], error + inner_error + unsettled, sizes.sum(axis=1))
    value, total, size = (by_line(panels.line, amounts, count) for amounts in sums)
    weights *= np.where(fails, AHEAD, is_followed)
    is_needless = ~(fails | own.is_rough[rows].any(axis=1))
    is_ripe = AHEAD * (inner_error + AHEAD * doubt) <= np.minimum(
        error, np.maximum(absolute, missed)
    )
    lag = np.fmin(np.fmax(error / inner_error, 1).max(axis=1), AHEAD)
    lines = Lines(value, total, whole, size)
    return Findings(
        lines,
        own,
        error,
        roughness,
        is_growing,
        is_ripe,
        lag,
        at_ends,
        surprise,
        weights,
        is_needless,
    )


def _mismatches(level: Level, coefficients: Array, allowed: Floats) -> Floats:
    """The interpolants of neighbouring panels must meet, or a jump hides between their nodes."""
    slopes = level.panels.at(_ENDS)[1][..., None]
    values, slack = level.rule.polynomials(_ENDS) @ coefficients / slopes, allowed[:, None] / slopes
    gaps = np.abs(values[:-1, 1] - values[1:, 0]) - slack[:-1, 1] - slack[1:, 0]
    at_ends = np.zeros(slack.shape)
    is_shared = level.panels.high[:-1, None] != 0
    at_ends[:-1, 1] = at_ends[1:, 0] = np.where(is_shared, np.fmax(gaps, 0), 0)
    return np.asarray(at_ends * slopes)


def _misfits(
    level: Level, inner: Lines, coefficients: Array, allowed: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """For each pin: its panel, its τ, its slope, and by how much its term is missed."""
    edges = level.edge[level.pins]
    panels = level.panels.rows(rows := level.panels.holding(level.line[level.pins], edges))
    slopes = panels.at((tau := panels.inverse(edges))[:, None])[1]
    fitted = np.einsum("pk,pkc->pc", level.rule.polynomials(tau), coefficients[rows])
    misfits = np.abs(inner.value[level.pins] * slopes - fitted)
    slack = allowed[rows] + EXPLAINED * inner.error[level.pins] * slopes
    return rows, tau, slopes[:, 0], np.where(misfits > slack, misfits, 0)


def misfits_at(
    forest: Forest, found: list[Findings], edges: Floats, values: Array, precision: float
) -> Floats:
    """Where the first integral's interpolant does not explain these values, by how much; else 0."""
    misfits, step = [], _AT_ONCE // (first_size(len(found)) * values.shape[1]) + 1
    for rows in np.array_split(np.arange(len(edges)), len(edges) // step + 1):
        fitted, residual = _predicted(forest, found, 0 * rows, edges[rows])
        noise = (NOISE * EPS + precision) * (np.abs(fitted) + found[0].lines.absolute[0])
        sizes = np.abs(values[rows] - fitted)
        misfits.append(np.where(sizes > EXPLAINED ** len(found) * residual + noise, sizes, 0))
    return np.vstack(misfits)


def _predicted(
    forest: Forest, found: list[Findings], lines: Ints, edges: Floats
) -> tuple[Array, Floats]:
    """The interpolant at these points of these integrals, and its likely residual there."""
    level = forest.levels[depth := len(found) - edges.shape[1]]
    panels = level.panels.rows(rows := level.panels.holding(lines, edges[:, 0]))
    slopes = panels.at((tau := panels.inverse(edges[:, 0]))[:, None])[1]
    if edges.shape[1] == 1:
        coefficients, residual = (part[rows] for part in found[depth].spectrum[:2])
    else:
        nodes = level.nodes_of(panels)
        rest = edges[:, 1:].repeat(nodes.shape[1], axis=0)
        terms, residuals = (
            part.reshape(*nodes.shape, -1) * level.slope[nodes][..., None]
            for part in _predicted(forest, found, nodes.ravel(), rest)
        )
        coefficients, residual, *_ = spectrum(level.rule, panels, terms, np.zeros(1))
        residual = residual + residuals.max(axis=1)
    values = np.einsum("pk,pkc->pc", level.rule.polynomials(tau), coefficients)
    return values / slopes, residual / slopes
