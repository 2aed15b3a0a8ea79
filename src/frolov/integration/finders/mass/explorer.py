"""One search for modes: explore at many scales, and ascend from the points that promise most."""

import math
from dataclasses import replace

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.finders.mass import exploration, modes
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.mass.newton import Target, step_cost
from frolov.integration.finders.mass.seeds import promising
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.landscape import Landscape, Mode, log_mass_of_a_bell
from frolov.integration.maps import charts, normal
from frolov.integration.maps.proposal import Proposal
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

NEARBY = 0.1  # on the charts' lines; a grid would have resolved a wider peak
_PARTS = 3  # of a search, which cost about the same: two explorations, and the ascents
_MOST_COMPONENTS = 6  # that get a search of their own, which costs as much for each
_MOST_EXPLORED = 1 << 16  # points in one search; more take longer to rank than to evaluate
_USUAL_STEPS = 8  # of an ascent
_NEGLIGIBLE = 1e-4  # of the tolerance, for a mode's share of the mass, which is known only roughly
_AT_A_HINT = 1e-2, 1e-5  # the distances of the starts from a user's point, where f may have a pole


def target(
    job: Job,
    component: int | slice,
    allowance: float,
    jacobian: bool = True,
    met: list[tuple[Floats, ...]] | None = None,
) -> Target:
    """Return log|f| as a function, which works until `allowance` more evaluations are spent.

    Of a slice of the components, it gives the largest. It appends its points to `met`, with a
    guess of the widths there and the logarithms of all components.
    """
    end = job.workers.used + allowance

    def logs(y: Floats) -> Floats | None:
        if job.workers.used + len(y) > end:
            return None
        found = job.log_sizes(y, jacobian)
        if met:
            met.append((y.copy(), np.full(y.shape, NEARBY), found))
        return np.asarray(np.fmax.reduce(found[:, component].reshape(len(y), -1), axis=1))

    return logs


def least_cost(d: int) -> int:
    """Return the evaluations of a search that the budget does not cut short."""
    return _PARTS * 384 * min(d + 1, 8)


def proposals_of(findings: Findings) -> list[Proposal]:
    """Return all proposals. Each mass is relative to its own component's, whose scales differ."""
    return [
        replace(proposal, log_mass=proposal.log_mass - max(p.log_mass for p in proposals))
        for _, proposals, _ in findings.landscapes.values()
        for proposal in proposals
    ]


def searched(job: Job, known: Findings, effort: float, leads: Floats) -> Findings:
    """Return the findings after about `effort` evaluations, or as many as any search needs.

    Ascents also start at the `leads` and at the user's points, whatever those promise.
    """
    domain, workers, rng = job.domain, job.workers, job.rng
    usual = least_cost(domain.d) // _PARTS
    most = min(_MOST_EXPLORED, workers.left // 16, 128 * job.problem.batch_size)
    count = int(min(max(effort / _PARTS, usual), most))  # of the points of each exploration
    if count < 8:
        return known
    if known.explored < usual <= count:  # a resumed race can afford far better fits
        known = replace(known, landscapes={})
    allowance = 2 * _PARTS * count if known.landscapes else math.inf
    end = workers.used + min(allowance, workers.left // 3)
    met: list[tuple[Floats, ...]] = []  # points, the widths there, and log f

    def explored(known: Findings, centres: Floats, widths: Floats) -> Findings:
        z = rng.standard_normal(widths.shape)
        y = centres + widths * z
        logs = np.fmax(job.log_sizes(y), -np.inf)
        met.append((y, widths, logs))
        log_densities = normal.log_density(z) - np.log(widths).sum(axis=1)
        return known.with_points(y, logs, log_densities)

    given, widths = (part[: count // 2] for part in _given_starts(job, leads))
    if len(given):
        met.append((given, widths, job.log_sizes(given)))
    known = explored(known, *exploration.at_all_scales(domain, count, known.explored > 0, rng))
    y, widths, logs = map(np.vstack, zip(*met, strict=True))
    new = np.setdiff1d(np.flatnonzero(np.isfinite(logs).any(axis=0)), [*known.landscapes])
    for c in new[np.linspace(0, len(new) - 1, min(len(new), _MOST_COMPONENTS), dtype=int)].tolist():
        i = np.nanargmax(logs[:, c])
        # Another component's proposal may serve this one too.
        if not any(modes.holds(proposal, y[i]) for proposal in proposals_of(known)):
            start = Mode(y[i], logs[i, c], widths[i] / 4, log_mass_of_a_bell(logs[i, c], widths[i]))
            first = modes.first_mode(target(job, c, end - workers.used, met=met), start, rng)
            known = replace(known, landscapes={**known.landscapes, c: first})
    if known.landscapes and workers.used + count <= end:
        known = explored(known, *exploration.around_modes(domain, proposals_of(known), count, rng))

    y, widths, logs = map(np.vstack, zip(*met, strict=True))
    logs = np.fmax(logs, -np.inf)
    ascents = count // (_USUAL_STEPS * step_cost(domain.d)) + 2
    negligible = math.log(max(job.tolerance.rtol, EPS) * _NEGLIGIBLE)

    def completed(c: int, landscape: Landscape) -> Landscape:
        """Return a component's landscape with the modes that the promising points lead to."""
        heights = target(job, c, end - workers.used)
        rows, fitted = list(range(len(given))), 0
        while fitted < len(landscape.proposals):  # each new one changes which points stand out
            fitted = len(landscape.proposals)
            rows += promising(domain, y, logs[:, c], landscape.proposals, ascents)
            # A part of the evaluations is kept for fitting what the ascents find.
            rationed = target(job, c, (end - workers.used) * 2 / _PARTS)
            tops = ascend(rationed, y[rows], -np.inf, widths[rows])
            for top in sorted(tops, key=lambda top: -top.log_height):
                landscape = modes.with_top(landscape, heights, top, negligible, rng)
            rows = []
        return landscape

    return replace(known, landscapes={c: completed(c, old) for c, old in known.landscapes.items()})


def _given_starts(job: Job, leads: Floats) -> tuple[Floats, Floats]:
    """Return places near the user's points and at the leads, and a guess of the widths there."""
    points = charts.of_points(job.domain, job.problem.points, margin=12)
    widths = np.repeat(_AT_A_HINT, points.size).reshape(-1, points.shape[1])
    y = np.tile(points, (2, 1)) + widths * job.rng.standard_normal(widths.shape)
    return np.vstack([y, leads]), np.vstack([widths, np.full(leads.shape, NEARBY)])
