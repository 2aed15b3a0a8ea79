"""Laplace's approximation in the inner coordinates, on a lattice of the outer ones.

It gives the outer coordinates' marginal density, as in the nested approximations of Rue, Martino
and Chopin (JRSS B 71, 2009). Here it only makes a proposal, so its own error costs no accuracy.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.mass.newton import Peaks, Target, peaks
from frolov.integration.maps.conditional import Conditional, Quantile
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Array, Floats

_FIRST_STEPS, _STEPS = 30, 8  # of Newton's method: from afar, and from a neighbouring node
_MOVES = 40  # towards the marginal's top; each may be three times as long as the last
_CHANGE = 0.7  # of the logarithm of an inner scale from node to node, which a spline still follows
_TEMPER = 0.7  # the power of a lone marginal in the proposal; several may be correlated
_OPEN = 8  # in the logarithm; a rim that adds more to the variances hides a part of them
_MOST_NUMBERS = 1 << 23  # in the table
_MOST_RINGS = 100  # a tail that is longer in deviations is too heavy for an even lattice


class _Lattice(NamedTuple):
    indices: Array  # by node and outer coordinate; the first node is the marginal's top
    found: Peaks
    log_masses: Floats
    importance: Floats  # the same, with more for a node that adds much to the variances


def proposal_for(
    target: Target,
    start: Floats,
    factor: Floats,
    outer: Array,
    depths: tuple[float, float],
    is_bounded: bool,
) -> tuple[Proposal, Masses] | None:
    """The lattice goes down by the second of `depths` in the logarithm.

    None if the budget does not take it down by the first, or if there is no peak to follow. A
    bounded domain has no tail that could hide beyond the rim.
    """
    inner = np.setdiff1d(np.arange(len(start)), outer)
    top = peaks(target, start[None], given(factor, outer)[None], _FIRST_STEPS)
    if not top.arrived[0]:
        return None
    top, spacing = _marginal_top(target, top, outer, inner, np.linalg.norm(factor[outer], axis=1))
    lattice, rim = _flooded(target, top, outer, inner, spacing, depths[1])
    if lattice.log_masses[rim].max(initial=-np.inf) > lattice.log_masses.max() - depths[0]:
        return None
    log_masses = lattice.log_masses + np.log(spacing).sum()
    proposal = _proposal(lattice, outer, inner, spacing)
    open_ends = rim & (lattice.importance > lattice.importance.max() - _OPEN) & (not is_bounded)
    # No rule is known to reach the mass beyond an open end, so its height counts as infinite.
    log_heights = np.where(open_ends, np.inf, lattice.found.logs)[:, None]
    with_the_rest = (log_masses + _OPEN / 2 * open_ends)[:, None]
    ridge = Masses(lattice.found.y, log_heights, with_the_rest, len(inner))
    return replace(proposal, log_mass=special.logsumexp(log_masses)), ridge


def given(factor: Floats, outer: Array) -> Floats:
    """A root of a normal law's covariance, once these coordinates are fixed."""
    order = np.append(outer, np.setdiff1d(np.arange(len(factor)), outer)).astype(int)
    return triangular(factor[order])[np.argsort(order), len(outer) :]


def _log_masses(found: Peaks, inner: Array) -> Floats:
    logs = found.logs + np.linalg.slogdet(found.factors[:, inner])[1]
    return np.where(found.arrived, logs + len(inner) * math.log(2 * math.pi) / 2, -np.inf)


def _beside(target: Target, known: Peaks, outer: Array, moves: Floats) -> Peaks:
    starts = known.y.copy()
    starts[:, outer] += moves
    return peaks(target, starts, known.factors, _STEPS)


def _rows(found: Peaks, rows: Array | list[int]) -> Peaks:
    return Peaks(*(part[rows] for part in found))


def _marginal_top(
    target: Target, top: Peaks, outer: Array, inner: Array, spacing: Floats
) -> tuple[Peaks, Floats]:
    """By steps along each coordinate. The spacing ends as about a deviation."""
    k = len(outer)
    for _ in range(_MOVES):
        moves = np.vstack([np.diag(spacing), -np.diag(spacing)])
        sides = _beside(target, _rows(top, [0] * (2 * k)), outer, moves)
        rises = _log_masses(sides, inner) - _log_masses(top, inner)
        ratios = np.linalg.solve(top.factors[:, inner], sides.factors[:, inner])
        changes = np.abs(np.log(np.linalg.svd(np.nan_to_num(ratios), compute_uv=False))).max(axis=1)
        by_scales = changes.reshape(2, k).max(axis=0) / _CHANGE
        excess = np.fmax(np.sqrt(-rises[:k] - rises[k:]), by_scales)
        if rises.max() > 0:
            top = _rows(sides, [int(rises.argmax())])
        elif np.all((excess > 0.7) & (excess < 1.2)):
            break
        spacing = spacing / np.clip(excess, 1 / 3, 3)
    return top, spacing


def _flooded(
    target: Target, top: Peaks, outer: Array, inner: Array, spacing: Floats, depth: float
) -> tuple[_Lattice, Array]:
    """Outwards from the top, ring by ring; and the nodes that have a neighbour without a peak."""
    k, scales = len(outer), np.linalg.norm(top.factors[0, inner], axis=1)
    ways = np.vstack([np.eye(k, dtype=int), -np.eye(k, dtype=int)])

    def ring(indices: Array, found: Peaks) -> _Lattice:
        squares = (found.y - top.y)[:, inner] ** 2 + np.sum(found.factors[:, inner] ** 2, axis=2)
        logs = _log_masses(found, inner)
        return _Lattice(indices, found, logs, logs + np.log1p(np.mean(squares / scales**2, axis=1)))

    rings, seen = [ring(np.zeros((1, k), int), top)], {(0,) * k}
    while len(seen) * len(inner) ** 2 < _MOST_NUMBERS and len(rings) < _MOST_RINGS:
        last, fresh = rings[-1], {}
        highest = max(each.log_masses.max() for each in rings)
        for parent in np.argsort(-last.importance)[: np.sum(last.importance > highest - depth)]:
            for index in map(tuple, (last.indices[parent] + ways).tolist()):
                if index not in seen and last.log_masses[parent] > highest - 2 * depth:
                    seen.add(index)
                    fresh[index] = parent
        if not fresh:
            break
        indices, parents = np.array(list(fresh)), np.array(list(fresh.values()))
        moves = (indices - last.indices[parents]) * spacing
        found = _beside(target, _rows(last.found, parents), outer, moves)
        if not found.arrived.any():
            break
        rings.append(ring(indices[found.arrived], _rows(found, found.arrived)))
    parts, founds, logs, importance = zip(*rings, strict=True)
    found = Peaks(*map(np.concatenate, zip(*founds, strict=True)))
    indices = np.concatenate(parts)
    known = set(map(tuple, indices.tolist()))
    rim = np.array([not known.issuperset(map(tuple, (at + ways).tolist())) for at in indices])
    return _Lattice(indices, found, np.concatenate(logs), np.concatenate(importance)), rim


def _proposal(lattice: _Lattice, outer: Array, inner: Array, spacing: Floats) -> Proposal:
    from scipy import ndimage

    (y, factors, *_), k = lattice.found, len(outer)
    indices = lattice.indices - lattice.indices.min(axis=0)
    weights = special.softmax(lattice.log_masses)
    mean = weights @ y
    scales = np.sqrt(weights @ ((y - mean) ** 2 + np.sum(factors**2, axis=2)))
    x, roots = (y - mean) / scales, triangular((factors / scales[:, None])[:, inner])
    nodes = np.full(indices.max(axis=0) + 1, -1)
    nodes[*indices.T] = np.arange(len(y))

    # A cubic B-spline with these coefficients meets the values to the fourth order.
    table, padded = np.dstack([x[:, inner], roots]), np.pad(nodes, 1, constant_values=-1)
    for way in np.eye(k, dtype=int):
        before, after = padded[*(indices + 1 - way).T], padded[*(indices + 1 + way).T]
        rows = np.flatnonzero((before >= 0) & (after >= 0))
        table[rows] -= (table[before[rows]] - 2 * table[rows] + table[after[rows]]) / 6
    own = np.arange(len(inner))
    table[:, own, own + 1] = np.maximum(table[:, own, own + 1], roots[:, own, own] / 2)

    nearest = ndimage.distance_transform_edt(nodes < 0, return_distances=False, return_indices=True)
    importance = weights + special.softmax(lattice.importance)
    marginals = (np.log(np.bincount(column, importance) + 1e-300) for column in indices.T)
    quantiles = [Quantile.of(_TEMPER / math.sqrt(k) * logs) for logs in marginals]
    steps = spacing / scales[outer]
    origin = x[0, outer] - steps * indices[0]
    bend = Conditional(outer, inner, origin, steps, quantiles, nodes[*nearest], table)
    return replace(Proposal.normal(mean, np.diag(scales)), bend=bend)
