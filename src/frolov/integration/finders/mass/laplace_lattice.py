"""Laplace's approximation in the inner coordinates, on a lattice of the outer ones.

It gives the outer coordinates' marginal density, as in the nested approximations of Rue, Martino
and Chopin (JRSS B 71, 2009). Here it only makes a proposal, so its own error costs no accuracy.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.mass.newton import Target, peaks
from frolov.integration.maps.conditional import Conditional, quantile_of
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Array, Floats

_FIRST_STEPS, _STEPS = 30, 8  # of Newton's method: from afar, and from a neighbouring node
_SPACING = 0.7  # deviations, over which a cubic spline still follows the inner laws
_TEMPER = 0.7  # the power of a lone marginal in the proposal; several may be correlated
_OPEN = 8  # in the logarithm; a rim that adds more to the variances hides a part of them
_MOST_NUMBERS = 1 << 23  # in the table
_MOST_RINGS = 100  # a tail that is longer in deviations is too heavy for an even lattice


class _Nodes(NamedTuple):
    """For some values of the outer coordinates, the peak in the inner ones."""

    y: Floats
    factors: Floats  # by node, coordinate and axis: a root of the inverse curvature
    logs: Floats  # of the height
    log_masses: Floats  # of the marginal density; -inf where no peak was found

    def at(self, rows: Array | list[int]) -> "_Nodes":
        return _Nodes(*(part[rows] for part in self))


def proposal_for(
    target: Target, start: Floats, factor: Floats, outer: Array, depths: tuple[float, float]
) -> tuple[Proposal, Masses] | None:
    """Return a proposal that follows the ridge of inner peaks, and the masses along that ridge.

    The lattice goes down by the second of `depths` in the logarithm. The result is None if the
    budget does not take it down by the first, or if there is no peak to follow.
    """
    from scipy import ndimage  # it takes a while to load

    search = _Search(target, outer, np.setdiff1d(np.arange(len(start)), outer))
    given = factor @ np.linalg.qr(factor[outer].T, "complete").Q[:, len(outer) :]
    given[outer] = 0  # exactly, since Newton's method may widen it without bound
    top = search.peaks(start[None], given[None], _FIRST_STEPS)
    if top.log_masses == -np.inf:
        return None
    spacing = _SPACING * np.linalg.norm(factor[outer], axis=1)
    nodes, indices = search.lattice(top, spacing, depths[1])
    rows = np.full(indices.max(axis=0) + 1, -1)
    rows[*indices.T] = range(len(indices))
    rim = ~ndimage.binary_erosion(rows >= 0)[*indices.T]
    if np.any(nodes.log_masses[rim] > nodes.log_masses.max() - depths[0]):
        return None

    importance = search.importance(nodes, top)
    open_ends = rim & (importance > importance.max() - _OPEN)
    # No rule is known to reach the mass beyond an open end, so its height counts as infinite.
    log_heights = np.where(open_ends, np.inf, nodes.logs)[:, None]
    log_masses = nodes.log_masses + np.log(spacing).sum()
    with_the_rest = (log_masses + _OPEN / 2 * open_ends)[:, None]
    ridge = Masses(nodes.y, log_heights, with_the_rest, len(search.inner))

    # The bend works on coordinates with the mean 0 and the variance 1.
    weights = special.softmax(log_masses)
    mean = weights @ nodes.y
    scales = np.sqrt(weights @ _mean_squares(nodes, mean))
    x = (nodes.y - mean) / scales
    roots = triangular((nodes.factors / scales[:, None])[:, search.inner])
    nearest = rows[*ndimage.distance_transform_edt(rows < 0, return_indices=True)[1]]
    # The outer coordinates also cover the nodes that carry the variances.
    weights += special.softmax(importance)
    power = _TEMPER / math.sqrt(len(outer))
    bend = Conditional(
        outer,
        search.inner,
        origin=x[:, outer].min(axis=0),
        spacing=spacing / scales[outer],
        quantiles=[quantile_of(np.bincount(column, weights) ** power) for column in indices.T],
        rows=nearest,
        table=np.dstack([x[:, search.inner], roots]),
    )
    proposal = Proposal.normal(mean, np.diag(scales))
    return replace(proposal, bend=bend, log_mass=special.logsumexp(log_masses)), ridge


@dataclass(frozen=True)
class _Search:
    target: Target
    outer: Array
    inner: Array

    def peaks(self, starts: Floats, factors: Floats, steps: int) -> _Nodes:
        y, factors, logs, arrived, *_ = peaks(self.target, starts, factors, steps)
        log_volumes = np.linalg.slogdet(math.sqrt(2 * math.pi) * factors[:, self.inner])[1]
        return _Nodes(y, factors, logs, np.where(arrived, logs + log_volumes, -np.inf))

    def importance(self, nodes: _Nodes, top: _Nodes) -> Floats:
        """Return the log masses, raised for each node that adds much to the variances."""
        ratios = _mean_squares(nodes, top.y) / _mean_squares(top, top.y)
        return np.asarray(nodes.log_masses + np.log1p(ratios[:, self.inner].mean(axis=1)))

    def lattice(self, top: _Nodes, spacing: Floats, depth: float) -> tuple[_Nodes, Array]:
        """Return the nodes with a peak and their indices. They are found in rings from the top."""

        def indices_of(nodes: _Nodes) -> Array:
            return np.asarray(np.rint((nodes.y - top.y)[:, self.outer] / spacing), int)

        rings, seen, highest = [top], {(0,) * len(spacing)}, -math.inf
        ways = np.kron([[1], [-1]], np.eye(len(spacing), dtype=int))  # first all up, then all down
        while len(seen) * len(self.inner) ** 2 < _MOST_NUMBERS and len(rings) < _MOST_RINGS:
            last, parents, moves = rings[-1], [], []
            importance, indices = self.importance(last, top), indices_of(last)
            highest = last.log_masses.max(initial=highest)
            matters = np.minimum(importance, last.log_masses + depth) > highest - depth
            for parent, way in product(np.argsort(-importance), ways):
                index = tuple(indices[parent] + way)
                if matters[parent] and index not in seen:
                    seen.add(index)
                    parents.append(parent)
                    moves.append(way * spacing)
            if not parents:
                break
            starts = last.y[parents]
            starts[:, self.outer] += moves
            ring = self.peaks(starts, last.factors[parents], _STEPS)
            rings.append(ring.at(ring.log_masses > -np.inf))
        nodes = _Nodes(*map(np.concatenate, zip(*rings, strict=True)))
        indices = indices_of(nodes)
        return nodes, indices - indices.min(axis=0)


def _mean_squares(nodes: _Nodes, centre: Floats) -> Floats:
    """Return those of the distance from the centre under each node's law, by coordinate."""
    return np.asarray((nodes.y - centre) ** 2 + np.sum(nodes.factors**2, axis=2))
