"""Panels of Gauss points on many lines at once, and what their values say of their error.

A place on a line is an edge: its distance to the nearer end, negative for the upper one. Within a
panel, τ runs from 0 to 1, and a *term* is the integrand times the slope dx/dτ.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from frolov.integration.methods.gauss.axes import Axis, rule
from frolov.integration.problem.domain import NEAREST
from frolov.support.types import Array, Floats, Ints

_SMOOTH = 0.4  # the ratio by which the coefficients must fall over two degrees
# A faint kink hides behind any decay, and has at most the first share of the last coefficients as
# its error. A pole has up to the second.
_FACTORS = 1 / 16, 4
_MOST_HIDDEN = 100  # times the mass that a constant would have between a face and the first node
_FEWEST_FLOATS = 256  # in a panel that may be split
_GRADED = 1 / 4  # the width from which on a panel at a face gets a higher power with each split
_STEEP = 3  # times any inner second difference, for the outermost; a square root has 4.6
_FIRST_NODE = 1 / 256  # at least, as a τ
_DOMINANT = 2  # times all other steps between neighbouring values; such a step is a jump


class Rule(NamedTuple):
    nodes: Floats
    weights: Floats
    analysis: Floats  # takes the terms to the coefficients of their interpolant

    @staticmethod
    @cache
    def of(order: int) -> "Rule":
        edges, weights, analysis = rule(Axis.LEGENDRE, order)
        return Rule(edges % 1, weights, analysis)

    def polynomials(self, tau: Floats) -> Floats:
        """By point and degree."""
        return Axis.LEGENDRE.polynomials(2 * tau - 1, len(self.nodes)).T


class Panels(NamedTuple):
    """In the order of their lines, and along each line. The power-th root of x is linear in τ."""

    line: Ints
    low: Floats  # 0.0 at the lower face
    high: Floats  # -0.0 at the upper face
    power: Floats
    record: Floats  # the largest `Findings.roughness` among the panels that it came from
    first: Ints  # its nodes have consecutive numbers from this one on

    @classmethod
    def whole(cls, lines: Ints) -> "Panels":
        zeros = np.zeros(len(lines))
        return cls(lines, zeros, -zeros, zeros + 1, zeros, lines)

    def rows(self, rows: Array) -> "Panels":
        return Panels._make(column[rows] for column in self)

    @property
    def widths(self) -> Floats:
        return np.asarray(self.high - self.low + self._holds_the_centre)

    @property
    def can_be_split(self) -> Array:
        farther = np.maximum(np.abs(self.low), np.abs(self.high))
        return np.asarray(self.widths > _FEWEST_FLOATS * np.maximum(np.spacing(farther), NEAREST))

    @property
    def _holds_the_centre(self) -> Array:
        return np.asarray(np.signbit(self.high) & ~np.signbit(self.low))

    def at(self, tau: Floats) -> tuple[Floats, Floats]:
        """The edges and the slopes, by panel and by the columns of τ."""
        low, high, span = (part[:, None] for part in self._roots())
        edges = np.where(tau < 0.5, low + span * tau, high - span * (1 - tau))
        slopes = span + 0 * edges
        if len(graded := np.flatnonzero(self.power > 1)):
            power = self.power[graded, None]
            factors = np.abs(edges[graded]) ** (power - 1)
            edges[graded] *= factors
            slopes[graded] *= power * factors
        edges -= np.rint(edges)
        return np.copysign(np.maximum(np.abs(edges), NEAREST), edges), slopes

    def inverse(self, edges: Floats) -> Floats:
        """The τ of one edge in each panel."""
        low, _, span = self._roots()
        beyond_the_centre = 1.0 * np.signbit(edges) - np.signbit(self.low)  # 1/2 is also -1/2
        return np.asarray((_root(edges, self.power) - low + beyond_the_centre) / span).clip(0, 1)

    def _roots(self) -> tuple[Floats, Floats, Floats]:
        low, high = _root(self.low, self.power), _root(self.high, self.power)
        return low, high, high - low + self._holds_the_centre

    def holding(self, lines: Ints, edges: Floats) -> Ints:
        """The panel that each of these places lies in."""
        return np.searchsorted(keys(self.line, self.low), keys(lines, edges), "right") - 1

    def split(self, cuts: Floats, is_steep: Array) -> "Panels":
        """At up to two τ in each, with NaN for none. See `cuts_for`."""
        ends = np.column_stack([self.low, self.at(cuts)[0], self.high])
        parents, columns = np.nonzero(~np.isnan(ends))
        starts = np.flatnonzero(columns < 3)
        low, high = (ends[parents[at], columns[at]] for at in (starts, starts + 1))
        parts = self.rows(parents := parents[starts])._replace(low=low, high=high)
        near, far = np.sort(np.abs([low, high]), axis=0)
        is_bisected = np.isnan(cuts[parents, 1]) & (cuts[parents, 0] == 0.5)
        needs_more = (parts.widths <= _GRADED) | is_steep[parents, columns[starts].clip(0, 1)]
        is_graded = (near == 0) & is_bisected & needs_more
        power = np.where(far > 2 * near, parts.power, 1) * (1 + is_graded)
        most = np.log(NEAREST / far) / np.log(_FIRST_NODE)  # no node may lie nearer to the face
        return parts._replace(power=np.where(near == 0, np.minimum(power, most).clip(1), power))


def keys(lines: Ints, edges: Floats) -> Array:
    """Complex numbers, which NumPy sorts by line and then along the line."""
    depths = -np.log(2 * np.abs(edges) + NEAREST**2)
    return np.asarray(lines + 1j * np.where(np.signbit(edges), depths, -depths))


def _root(edges: Floats, powers: Floats) -> Floats:
    roots, graded = edges.copy(), np.flatnonzero(powers > 1)
    roots[graded] = np.copysign(np.abs(edges[graded]) ** (1 / powers[graded]), edges[graded])
    return roots


class Spectrum(NamedTuple):
    """By panel and component."""

    coefficients: Array  # by panel, degree and component
    residual: Floats  # what the interpolant is likely to miss
    error: Floats  # of the integral
    is_rough: Array


def spectrum(rule: Rule, panels: Panels, terms: Array, rounding: Floats) -> Spectrum:
    """From the decay of the last three pairs of coefficients; an even function has no odd ones."""
    coefficients = rule.analysis @ terms
    sizes = np.abs(coefficients[:, -6:])
    third, second, last = np.moveaxis(np.hypot(sizes[:, ::2], sizes[:, 1::2]), 1, 0)
    ratio = np.fmin(np.fmax(last / second, second / third), 1)
    residual = np.maximum(last, ratio * second)
    is_rounded = np.maximum(last, second) <= rounding
    is_rough = (ratio > _SMOOTH) & ~is_rounded
    error = np.where(is_rounded, 0, residual * np.clip(2 * (ratio / _SMOOTH) ** 2, *_FACTORS))
    for end, outer, inner in (panels.low, 0, 1), (panels.high, -1, -2):
        rows = np.flatnonzero((end == 0) & is_rough.any(axis=1))
        hidden = _before_the_first_node(
            rule, np.abs(terms[rows, outer]), np.abs(terms[rows, inner])
        )
        error[rows] += hidden * is_rough[rows]
    return Spectrum(coefficients, residual, error, is_rough)


def _before_the_first_node(rule: Rule, first: Floats, second: Floats) -> Floats:
    """What a power of τ through the first two terms has there, beyond what a constant has."""
    power = np.fmin(np.log(second / first) / np.log(rule.nodes[1] / rule.nodes[0]), 0)
    return np.asarray(first * rule.nodes[0] * (1 / np.maximum(1 + power, 1 / _MOST_HIDDEN) - 1))


def cuts_for(rule: Rule, values: Array, at_ends: Floats) -> tuple[Floats, Array]:
    """Where to split: at the two nodes around a jump, and otherwise in the middle.

    Also returns, by panel and end, whether the values bend there as they do next to a singularity.
    `values` is by panel and node. `at_ends` holds the jumps between each end and its nearest node.
    """
    steps = np.hstack([at_ends[:, :1], np.abs(np.diff(values, axis=1)), at_ends[:, 1:]])
    # The smooth part's own steps are like their neighbours'.
    gaps = np.diff(rule.nodes)
    slopes = np.median(np.diff(values.real, axis=1) / gaps, axis=1, keepdims=True)
    steps[:, 1:-1] = np.minimum(steps[:, 1:-1], np.abs(np.diff(values, axis=1) - slopes * gaps))
    gap, largest = steps.argmax(axis=1), steps.max(axis=1)
    places = np.concatenate([[np.nan], rule.nodes, [np.nan]])
    cuts = np.sort(np.column_stack([places[gap], places[gap + 1]]), axis=1)
    bends = np.abs(np.diff(np.diff(values, axis=1) / gaps, axis=1) / (gaps[1:] + gaps[:-1]))
    is_steep = bends[:, [0, -1]] > _STEEP * bends[:, 1:-1].max(axis=1, keepdims=True)
    # A singularity at an end makes one of the two outermost steps the largest too.
    is_singular = (is_steep & np.column_stack([gap < 2, gap >= len(gaps)])).any(axis=1)
    is_jump = (largest > _DOMINANT * (steps.sum(axis=1) - largest)) & ~is_singular
    return np.where(is_jump[:, None], cuts, [0.5, np.nan]), is_steep
