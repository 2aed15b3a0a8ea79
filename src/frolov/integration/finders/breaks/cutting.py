"""Splitting a map: at the roots of `breaks`, or around singular points."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.finders.probing import edges_of, in_cubes, metering, sampled
from frolov.integration.maps import roots, routes
from frolov.integration.maps.cuts import Cuts, Line, Panels, Slab, along, eased_place
from frolov.integration.maps.points import Points, Step
from frolov.integration.maps.proposal import Tail
from frolov.integration.maps.pyramids import Pyramids
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.method import Job
from frolov.integration.problem.hints import Breaks
from frolov.support.types import Array, Floats

_MOST_PIECES = 128  # each costs an evaluation for every point of the cube
_GRADIENTS, _LINES = 64, 256  # that are sampled to choose a direction, and to count its roots
_PRECISE = 60  # steps towards a root that is found only once; enough for pure bisection
_DEGREE = 20  # of a middle cut in a slab, in which it is analytic
_MOST_CHANGES = 24  # of the pattern along the outer coordinate
_NO_MORE_ROOTS = 12
_PANELLED = 4  # coordinates with planes across them, from which on their cells are many
_SLACK = 1.3  # times the usual evaluations for a line, which a batch may take
_SLABS_COST = {2: 1 << 15, 3: 1 << 21}  # a few times the evaluations of `breaks` that find them
_WORTH_ROTATING = 1e-8  # a slope, beside the steepest
_PEAK_PIECE = 4  # widths to either side: eight or more deviations of a normal peak
_PROBED = 32  # lines on which the integrand is tested for being a step function

Pattern = Callable[[Floats], Array]  # for places on the outer line: whose roots follow, by rows


def split_at(points: Floats, transform: Transform, widths: Floats | None = None) -> list[Transform]:
    """For singular points in the cube, and peaks of these widths at them; none if too many."""
    widths = np.zeros(len(points)) if widths is None else widths
    if not 0 < len(points) <= _MOST_PIECES:
        return []
    if points.shape[1] > 1:
        pyramids = Pyramids.around(points, widths)
        return [transform.split_by(pyramids)] if pyramids.count <= _MOST_PIECES else []
    known = transform.chain[0].knots
    new = [u for u in points[:, 0] if np.abs(known - u).min(initial=1) > 1e-7]
    new += [*(points + _PEAK_PIECE * np.outer(widths, [-1, 1]))[widths > 0].ravel()]
    if not new and transform.chain[0].singular_axes:
        return []
    places = np.union1d(known, [u for u in new if 0 < u < 1])
    graded = (transform.is_graded or bool(widths.any())) and len(places) < _MOST_PIECES
    fixed = Line(0, False), places[: _MOST_PIECES - 1]
    return [transform.split_by(Cuts((fixed,), singular=True, graded=graded))]


def cut(job: Job, transform: Transform, breaks: Breaks, switches: Floats | None) -> list[Transform]:
    """Ever more thorough ways; none if `breaks` never changes its sign.

    The lines that are sampled include those through `switches`; see `Findings.switches`.
    """
    ways: list[Transform] = []
    with metering(job), suppress(UndefinedError):
        for turned in _turned(job, transform, breaks):
            through = in_cubes(job, turned, np.empty(0) if switches is None else switches)[1]
            for cuts in _cuts_for(job, turned, breaks, through):
                if cuts.count <= _MOST_PIECES:
                    ways.append(turned.split_by(_marked_if_stepped(job, turned, cuts)))
    return ways


def _turned(job: Job, transform: Transform, breaks: Breaks) -> list[Transform]:
    """A normal law's own map, with the first coordinate along which `breaks` changes most.

    The map as it is joins it if `breaks` is monotone along a coordinate, and not along that one.
    """
    domain = job.problem.domain
    if domain.normal is None or domain.d == 1 or transform.is_fitted:
        return [transform]
    if domain.law and domain.law.flat_axes:  # a rotation would cost them their smoothness
        return [transform]
    slopes = _slopes(
        lambda z: breaks(routes.from_normal(domain, Points.at(z)).x),
        2 * job.rng.standard_normal((_GRADIENTS, domain.d)),
    )
    if not _are_oblique(slopes, _WORTH_ROTATING).any():
        return [transform]
    axes = np.linalg.eigh(np.einsum("aic,ajc->ij", slopes, slopes))[1][:, ::-1]
    turned = transform.changed(lambda proposal: replace(proposal, factor=axes))
    worse = (
        _are_monotone(slopes).any() and not _are_monotone(np.einsum("aic,ij->ajc", slopes, axes))[0]
    )
    return [turned, transform] if worse else [turned]


def _are_monotone(slopes: Floats) -> Array:
    """For each coordinate: whether every function rises along it everywhere, or falls."""
    return np.asarray(np.all((slopes > 0).all(axis=0) | (slopes < 0).all(axis=0), axis=1))


def _marked_if_stepped(job: Job, transform: Transform, cuts: Cuts) -> Cuts:
    """A probability is constant between the roots, and the normal quantile suits it exactly."""
    if not (cuts.inner and cuts.inner.unbounded) or job.workers.left < 64 * _PROBED * (
        cuts.count + cuts.extra
    ):
        return cuts
    t = np.tile(job.rng.random((_PROBED, job.problem.domain.d)), (2, 1))
    t[:, cuts.inner.axis] = np.repeat([0.2, 0.7], _PROBED)
    first, second = np.split(sampled(job, transform.split_by(cuts), t).values, 2)
    return replace(cuts, stepped=np.allclose(first, second, rtol=1e-12, atol=0))


def _cuts_for(job: Job, transform: Transform, breaks: Breaks, through: Floats) -> Iterator[Cuts]:
    d, budget, route = job.problem.domain.d, job.workers.budget, transform.onto(job.problem.domain)

    def onto(points: Points) -> Points:
        job.workers.require_time()  # the breaks may take long without any call of the integrand
        return route(points)

    lines = [Line(j, any(p.tails[j] == Tail.NORMAL for p in transform.proposals)) for j in range(d)]
    t = job.rng.uniform(0.001, 0.999, (min(_LINES, budget // 16), d))
    edges = t - np.rint(t)

    def at(s: Floats) -> Floats:
        return breaks(
            onto(Points.at(np.column_stack([line.edges(s[:, line.axis]) for line in lines]))).x
        )

    slopes = _slopes(
        at, np.column_stack([line.variable(edges[:_GRADIENTS, line.axis]) for line in lines])
    )
    # The slightest tilt leaves a sliver beside a fixed cut, which no node would meet.
    oblique, strength = _are_oblique(slopes, 0), np.abs(slopes).sum(axis=0)
    if (level := np.flatnonzero(~strength.any(axis=0))).size:  # a comparison has no slope
        strength[:, level] = _flips(lambda e: breaks(onto(Points.at(e)).x)[:, level], edges)
        oblique[level] = np.count_nonzero(strength[:, level], axis=0) > 1
    if d == 1:
        oblique, strength = np.zeros_like(oblique), strength + 1
    every = []
    for line in lines:
        if len(own := np.flatnonzero((strength[line.axis] > 0) & ~oblique)):
            functions = partial(along, breaks.only(own), onto, line, edges)
            scanned = line.places(min(65 if breaks.counted else 1025, budget // d | 3))
            if len(places := roots.roots(functions, 1, scanned, _PRECISE, thorough=True)[0][0]):
                every.append((line, places))
    fixed, pieces = [], 1
    for line, places in every:
        if pieces * (len(places) + 1) <= _MOST_PIECES:
            fixed.append((line, places))
            pieces *= len(places) + 1
    oblique, has_all_planes = oblique & strength.any(axis=0), len(fixed) == len(every)
    if fixed:
        yield Cuts(tuple(fixed), complete=has_all_planes and not oblique.any())
    if not oblique.any():
        if len(every) >= _PANELLED:
            yield Panels(tuple(every), complete=True)
        return

    # The inner coordinate must cross every surface; one that is cut already is the last choice.
    breaks, taken = breaks.only(np.flatnonzero(oblique)), [line for line, _ in fixed]
    crossings = np.log(strength[:, oblique] + 1e-3).sum(axis=1)
    turns = ~_are_monotone(slopes[:, :, oblique])
    inner, *others = sorted(
        lines, key=lambda line: (line in taken, turns[line.axis], -crossings[line.axis])
    )
    # More lines lie near the faces, where a root may leave the cube within a thin strip.
    t = np.where([line.unbounded for line in lines], t, np.sin(np.pi / 2 * t) ** 2)
    edges = np.vstack([t - np.rint(t), edges_of(through)])
    functions, outcomes = partial(along, breaks, onto, inner, edges), []
    for wary in False, True:
        before = job.workers.used
        found, owners = roots.roots(
            functions, len(edges), inner.places(), _PRECISE, True, wary=wary
        )
        outcomes.append((found, owners, job.workers.used - before, wary))
    found, owners, calls, wary = max(outcomes, key=lambda outcome: np.isfinite(outcome[0]).sum())
    effort = _SLACK * calls / len(edges) if breaks.counted else np.inf
    whole = Slab((-np.inf, np.inf), [min(found.shape[1], _NO_MORE_ROOTS)])
    planes = tuple(plane for plane in fixed if plane[0] != inner)
    if found.size:
        cuts = Cuts(planes, inner, slabs=(whole,), breaks=breaks, effort=effort, wary=wary)
        varies = bool(np.ptp(np.isfinite(found).sum(axis=1)))
        kinked = (varies and not inner.unbounded) or _do_cross(found, owners)
        yield replace(cuts, kinked=kinked, complete=has_all_planes and not varies)
    affordable = _SLABS_COST[d] < job.workers.left if breaks.counted and d < 4 else True
    simple = budget >= 1 << 14 and oblique.sum() <= 3 and not transform.is_fitted
    if affordable and (d == 2 or (d == 3 and simple)):
        middle = others[0] if d == 3 else None
        cuts = Cuts((), inner, others[-1], middle, breaks=breaks, effort=effort, wary=wary)
        yield from _with_slabs(replace(cuts, complete=True), onto, fixed, edges_of(through))


def _do_cross(found: Floats, owners: Array) -> bool:
    """Whether the root of one function comes both before and after that of another."""
    apart = np.isfinite(found[:, 1:]) & (found[:, 1:] > found[:, :-1] + 1e-9)
    pairs = set(zip(owners[:, :-1][apart], owners[:, 1:][apart], strict=True))
    return any(first != second and (second, first) in pairs for first, second in pairs)


def _flips(function: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """By coordinate and function: how often the sign changes when that coordinate alone does."""
    signs, counts = function(edges.copy()) > 0, []
    for j in range(edges.shape[1]):
        moved = edges.copy()
        moved[:, j] = np.roll(edges[:, j], 1)
        counts.append(np.sum((function(moved) > 0) != signs, axis=0))
    return np.array(counts, float)


def _with_slabs(
    cuts: Cuts, onto: Step, fixed: list[tuple[Line, Floats]], through: Floats
) -> list[Cuts]:
    """The kinks that are left where a root meets a face or another root become cuts too."""
    inner, middle, outer, breaks = cuts.inner, cuts.middle, cuts.outer, cuts.breaks
    assert inner and outer and breaks
    planes, d = {line.axis: places for line, places in fixed}, 3 if middle else 2
    cuts = replace(
        cuts, breaks=(breaks := breaks if inner.axis not in planes else breaks.only(None))
    )

    def on_inner(first: Floats, second: Floats | None = None) -> roots.OnLines:
        edges = np.full((len(first), d), 0.5)
        edges[:, outer.axis] = first
        if middle and second is not None:
            edges[:, middle.axis] = middle.edges(second)
        return partial(along, breaks, onto, inner, edges)

    def next_roots(first: Floats) -> tuple[Floats, Array]:
        if middle is None:
            return roots.roots(on_inner(first), len(first), inner.places(), 12)

        def critical(lines: Array, s: Floats) -> Floats:
            values = roots.critical(
                on_inner(first[lines], s), len(s), inner.places(), not inner.unbounded
            )
            return np.hstack([values, s[:, None] - planes.get(middle.axis, np.empty(0))])

        return roots.roots(critical, len(first), middle.places(), 20)

    scanned = outer.places(41 if middle else 257)
    scanned = scanned * (0.7 if outer.unbounded else 1)  # farther out, a kink has no weight
    scanned = np.union1d(scanned, outer.variable(through[:, outer.axis]))
    changes = _changes(
        lambda s: next_roots(outer.edges(s))[1], scanned, 26 if middle and breaks.counted else 44
    )
    ends = [-np.inf, *np.union1d(changes, planes.get(outer.axis, [])), np.inf]
    t, slabs = (chebyshev.chebpts1(_DEGREE) + 1) / 2, []
    for pair in pairwise(ends):
        first = eased_place(outer, pair, t)
        found = next_roots(first)[0]
        if middle is None:
            slabs.append(Slab(pair, [found.shape[1]]))
            continue
        counts = np.isfinite(found).sum(axis=1)
        count = int(np.bincount(counts).argmax())
        usual, bounds = counts == count, middle.places(2)
        series = np.empty((1, 0))
        if count:
            series = chebyshev.chebfit(
                2 * t[usual] - 1,
                found[usual, :count],
                usual.sum() - 1 if usual.all() else usual.sum() // 2,
            )
        sides = np.column_stack([bounds[0] + 0 * t, found.clip(*bounds), bounds[1] + 0 * t])
        centres = (sides[:, 1:] + sides[:, :-1]) / 2
        functions = on_inner(np.repeat(first, centres.shape[1]), centres.ravel())
        found = roots.roots(functions, centres.size, inner.places(), 2)[0]
        counts = np.isfinite(found).sum(axis=1).reshape(centres.shape)
        # Where the middle cuts are not the usual ones, a line may belong to any strip.
        most = counts[usual, : count + 1].max(axis=0, initial=counts[~usual].max(initial=0))
        slabs.append(Slab(pair, most.tolist(), series))
    if len(slabs) == 1 and not slabs[0].middle.size:
        return []
    return [replace(cuts, slabs=tuple(slabs))]


def _changes(pattern: Pattern, s: Floats, halvings: int) -> Floats:
    """The places where the pattern changes, by bisection of the intervals whose ends differ.

    Roots pass for one, or for an end, just before they are, and rounding then makes the pattern
    change many times. Such a cluster counts as one change, in its middle. Only its first and last
    intervals are halved, so that it cannot crowd out the other changes.
    """

    def labels(s: Floats) -> Array:
        return np.array([hash(tuple(row[row >= 0].tolist())) for row in pattern(s)])

    known, gap = labels(s), 1e-6 * (s[-1] - s[0])
    for turn in range(halvings + 1):
        at = np.flatnonzero(np.diff(known))
        is_apart = np.diff(s[at], prepend=-np.inf, append=np.inf) > gap
        first, last = at[is_apart[:-1]][:_MOST_CHANGES], at[is_apart[1:]][:_MOST_CHANGES]
        if turn == halvings or not len(at):
            break
        at = np.union1d(first, last) + 1
        middle = (s[at - 1] + s[at]) / 2
        s, known = np.insert(s, at, middle), np.insert(known, at, labels(middle))
    found = (s[first] + s[last + 1]) / 2
    return np.asarray(found[(s[0] + gap < found) & (found < s[-1] - gap)])


def _slopes(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """By point, coordinate and function: gradients of length 1, or 0 where there is none."""
    steps = 1e-5 * np.vstack([np.zeros(at.shape[1]), np.eye(at.shape[1])])
    values = function((at[:, None] + steps).reshape(-1, at.shape[1])).reshape(
        len(at), len(steps), -1
    )
    slopes = np.nan_to_num(values[:, 1:] - values[:, :1], posinf=0, neginf=0)
    slopes = np.nan_to_num(slopes / np.abs(slopes).max(axis=1, keepdims=True))
    return np.asarray(slopes / np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1))


def _are_oblique(slopes: Floats, least: float) -> Array:
    """For each function, whether it depends on more than one coordinate."""
    return np.asarray(np.count_nonzero(np.abs(slopes).max(axis=0) > least, axis=0) != 1)
