"""The core's check as the race takes it: under a map, and with values that serve as evidence."""

from dataclasses import dataclass, replace

import numpy as np

from frolov.integration.core import check as core
from frolov.integration.core.axes import Axes, Axis
from frolov.integration.core.check import FEWEST, CheckPoints, power_of_two, probe_counts
from frolov.integration.evaluation.samples import Sample, joined, spread_of
from frolov.integration.evaluation.seen import Seen, merged
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim
from frolov.integration.methods.method import FLAT_POINTS, GROWTH, Job
from frolov.rules.periodization import NEAREST
from frolov.support.types import Floats


@dataclass(frozen=True, eq=False)
class Check(CheckPoints):
    """The values serve every rule that follows."""

    sample: Sample
    seen: Seen | None  # without the probes in a normal law's tails, which stand for no whole strip

    def behind(self, claim: Claim, seen: Seen | None) -> Claim:
        """A rule's claim, with what these random points tell of where the mass lies.

        `seen` are the rule's own values. Mass that only the rule has met is a sharp peak.
        """
        values = self.sample.values[self.probes :]
        spread = spread_of(values) * bool(np.all(values.any(axis=0) | (claim.absolute == 0)))
        return replace(
            claim, seen=merged([seen, self.seen]), random_points=self.size, spread=spread
        )


def axes_for(transform: Transform) -> Axes:
    """Hermite's rule where every proposal is normal. Elsewhere Legendre's, through the quantile.

    Legendre's also serves where a distribution's own map is smooth in a coordinate's quantile.
    """
    domain = transform.domain
    whole = transform.normal_axes.difference(() if transform.is_fitted else domain.flat_axes)
    return tuple(Axis.HERMITE if j in whole else Axis.LEGENDRE for j in range(domain.d))


def first_size(job: Job, transform: Transform) -> int:
    """The least points of a check's lattice. A small budget sets aside fewer than usual."""
    return power_of_two(
        min(usual_size(job, transform), core.SHARE * job.workers.budget / transform.cost)
    )


def usual_size(job: Job, transform: Transform) -> float:
    problem, pieces = job.problem, min(transform.count, GROWTH)
    return core.usual_size(
        problem.domain.d, problem.components, job.tolerance.points_to_confirm, pieces
    )


def first_cost(job: Job, transform: Transform) -> int:
    """The points of the cube that the first check takes, with its probes."""
    size, axes = first_size(job, transform), axes_for(transform)
    return size + sum(probe_counts(axes, job.workers.budget, size))


def edges_of_leads(job: Job, transform: Transform, *places: Floats) -> Floats:
    """Where checks have failed, and these places on the charts' lines.

    A split cannot be inverted, so it has only the points that failed under the same maps.
    """
    none = np.empty((0, job.domain.d))
    if transform.is_split:
        return np.vstack([none, *(s.edges for s in job.surprises if s.transform == transform)])
    if not len(y := np.vstack([none, *(each.places for each in job.surprises), *places])):
        return none
    edges = transform.edges_at(y)
    return edges[np.all(np.abs(edges) > NEAREST, axis=1)]


def for_a_rule(
    check: Check | None, job: Job, rule: Claim, seen: Seen | None, least: int, most: float
) -> tuple[Check, int]:
    """The check, and how many points of its lattice count for a rule that has `seen` these values.

    A large rule gets more than the `least`, and so does an integrand that looks constant. The
    interpolant affords the `most`.
    """
    check = check or _extended(None, job, rule.transform, least)
    seen = merged([seen, check.seen])
    is_flat = rule.transform.is_plain and rule.absolute.any() and seen and seen.is_constant
    wanted = max(least, core.SHARE * rule.n, 2 * FLAT_POINTS * bool(is_flat))
    size = power_of_two(min(wanted, max(most, FEWEST), check.size + job.room(rule.transform) / 2))
    return _extended(check, job, rule.transform, size), size


def _extended(check: Check | None, job: Job, transform: Transform, size: int) -> Check:
    """With at least `size` points of the lattice: a power of 2."""
    if check and check.size >= size:
        return check
    workers, axes = job.workers, axes_for(transform)

    def values(edges: Floats, at_random: bool) -> tuple[Sample, Seen | None]:
        calls = len(workers.seen)
        sample = job.sample(transform, edges, at_random)
        return sample, workers.seen_since(calls)

    points = (check or CheckPoints.drawn(axes, size, workers.budget, job.rng)).grown_to(size)
    parts = [(check.sample, check.seen)] if check else []
    if points.probes and not check:
        sample, seen = values(points.edges[: points.probes], False)
        parts.append((sample, None if Axis.HERMITE in axes else seen))
    parts.append(values(points.edges[len(check.edges) if check else points.probes :], True))
    samples, seens = zip(*parts, strict=True)
    sample, needed = joined(samples), points.are_needed()
    job.require_defined(transform, points.edges[needed], sample.values[needed])
    return Check(
        axes, points.lattice, points.probes, points.far, points.edges, sample, merged(seens)
    )
