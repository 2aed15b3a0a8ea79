"""One search for modes: explore at many scales, and ascend from the points that promise most."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from frolov.integration.evaluation.caller import UndefinedError
from frolov.integration.evaluation.samples import log_sizes
from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.mass.exploration import explore, explore_around
from frolov.integration.finders.mass.modes import (
    Starts,
    with_first_mode,
    with_more_modes,
)
from frolov.integration.finders.mass.newton import Target
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.landscape import are_measured, log_mass_of_a_bell
from frolov.integration.maps import charts
from frolov.integration.maps.proposal import Proposal
from frolov.integration.methods.estimate import EPS
from frolov.integration.methods.method import Job
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats

_MOST_COMPONENTS = 6  # that get a search of their own, which costs as much for each
_MOST_EXPLORED = 1 << 16  # points in one search; more take longer to rank than to evaluate
_ASCENT_STEPS = 8  # usual for one ascent, each with 2d + 4 evaluations
_NEARBY = 0.1  # on the charts' lines; a grid would have resolved a wider peak
STEEP = 0.2  # the change of log f over that distance, on a peak or at its foot
_SAME_MODE = 2  # widths from a mode, within which an ascent of f alone may end
_NEGLIGIBLE = 1e-4  # of the tolerance, for a mode's share of the mass, which is known only roughly


def target(
    job: Job,
    component: int,
    allowance: float,
    jacobian: bool = True,
    met: list[tuple[Floats, Floats]] | None = None,
) -> Target:
    """log|f| on the charts' lines, until `allowance` more evaluations are spent.

    The points and the logarithms of all components are appended to `met`.
    """
    end = job.workers.used + allowance

    def logs(y: Floats) -> Floats | None:
        if job.workers.used + len(y) > end:
            return None
        found = _logs(job, y, jacobian)
        if met is not None:
            met.append((y.copy(), np.fmax(found, -np.inf)))
        return found[:, component]

    return logs


def least_cost(d: int) -> int:
    """Of a search that the budget does not cut short."""
    return 3 * 384 * min(d + 1, 8)


def proposals_of(findings: Findings) -> list[Proposal]:
    """Their masses are relative to their own component's, since components may differ in scale."""
    return [
        replace(proposal, log_mass=proposal.log_mass - max(p.log_mass for p in proposals))
        for _, proposals, _ in findings.landscapes.values()
        for proposal in proposals
    ]


def sticking_out(job: Job, y: Floats) -> Floats:
    """Those of the y near which |f| is steep, on one of two random lines."""
    steps = job.rng.standard_normal((2, len(y), y.shape[1]))
    steps *= _NEARBY / np.linalg.norm(steps, axis=2, keepdims=True)
    points = np.vstack([y, *(y + steps), *(y - steps)])
    if not 0 < len(points) <= job.workers.left:
        return y[:0]
    logs = np.fmax.reduce(_logs(job, points, False), axis=1).reshape(5, -1)
    changes = np.abs(logs[1:] - logs[0])
    return np.asarray(y[np.any((changes > STEEP) & (changes < np.inf), axis=0)])


def new_tops(job: Job, known: Findings, y: Floats) -> tuple[Masses, bool] | None:
    """Where ascents from the y end, apart from known modes; and whether any is a narrow peak."""
    cost = 3 * _ASCENT_STEPS * (2 * job.problem.domain.d + 4) * len(y)
    end = job.workers.used + min(cost, job.workers.left - len(y))  # and then the tops' heights

    def heights(y: Floats) -> Floats | None:
        affordable = job.workers.used + len(y) <= end
        return np.fmax.reduce(_logs(job, y, False), axis=1) if affordable else None

    if not len(y) or (logs := heights(y)) is None:
        return None
    tops = ascend(heights, y, logs, np.full(y.shape, _NEARBY))
    log_heights, is_new = np.fmax(_logs(job, tops.y), -np.inf), np.isfinite(tops.logs)
    is_new &= are_measured(tops.y, tops.widths) & ~tops.is_at_an_edge
    for c, landscape in known.landscapes.items():
        is_new &= ~landscape.is_on_a_mode(tops.y, log_heights[:, c], _SAME_MODE)
    if not is_new.any():
        return None
    # Where no curvature was measured, as along a ridge, a top is as wide as the charts are.
    widths = np.where(tops.widths == _NEARBY, 1, np.minimum(tops.widths, 1))[is_new]
    log_heights = log_heights[is_new]
    log_masses = log_heights + np.array([[log_mass_of_a_bell(0, row)] for row in widths])
    return Masses(tops.y[is_new], log_heights, log_masses, y.shape[1]), widths.min() < _NEARBY


def searched(job: Job, known: Findings, effort: float, leads: Floats) -> Findings:
    """After about `effort` evaluations, or as many as any search needs. It starts at the leads."""
    domain, workers, rng, d = job.problem.domain, job.workers, job.rng, job.problem.domain.d
    again = 2 * max(effort, least_cost(d)) if known.landscapes else np.inf
    end = workers.used + min(workers.left // 3, again)
    most = min(_MOST_EXPLORED, workers.left // 16, 128 * job.problem.batch_size)
    count = int(min(max(effort, least_cost(d)) / 3, most))
    if count < 8:
        return known
    ascents = min(max(effort / 3 / _ASCENT_STEPS, (12 + 5 * d) * (2 * d + 4)), count / 2)
    ascents = ascents / (2 * d + 4) + 2
    negligible = float(np.log(max(job.tolerance.rtol, EPS) * _NEGLIGIBLE))

    def looked(y: Floats, widths: Floats, log_densities: Floats) -> list[Floats]:
        nonlocal known
        logs = np.fmax(_logs(job, y), -np.inf)
        known = known.with_points(y, logs, log_densities)
        return [y, widths, logs]

    def starts(c: int) -> Starts:
        return Starts(y, logs[:, c], widths, partial(_expected, domain, y), len(hints[0]))

    met: list[tuple[Floats, Floats]] = []
    hints = [part[: count // 2] for part in _hints(job, leads)]
    drawn = explore(domain, count - len(hints[0]), known.explored > 0, rng)
    y, widths, logs = looked(*map(np.concatenate, zip(hints, drawn, strict=True)))
    live = np.setdiff1d(np.flatnonzero(np.isfinite(logs).any(axis=0)), [*known.landscapes])
    spaced = np.linspace(0, len(live) - 1, min(len(live), _MOST_COMPONENTS)).astype(int)
    for c in map(int, live[np.unique(spaced)]):
        top = y[None, np.argmax(logs[:, c])]  # another component's proposal may serve this one
        if all(np.linalg.norm(p.whitened(top)) > 3 + d**0.5 for p in proposals_of(known)):
            first = with_first_mode(target(job, c, end - workers.used, met=met), starts(c), rng)
            known = replace(known, landscapes={**known.landscapes, c: first})
    more = [[at, np.full(at.shape, _NEARBY), heights] for at, heights in met]
    if known.landscapes and workers.used + count <= end:
        more.append(looked(*explore_around(domain, proposals_of(known), count, rng)))
    y, widths, logs = map(np.vstack, zip((y, widths, logs), *more, strict=True))
    for c, landscape in known.landscapes.items():
        for turn in range(3):  # each new mode changes what is surprising
            before, left = landscape, end - workers.used
            targets = target(job, c, 0.7 * left), target(job, c, left)
            seeds = starts(c)._replace(given=0) if turn else starts(c)
            landscape = with_more_modes(landscape, targets, seeds, int(ascents), negligible, rng)
            if len(landscape.proposals) == len(before.proposals):
                break
        known = replace(known, landscapes={**known.landscapes, c: landscape})
    return known


def _logs(job: Job, y: Floats, jacobian: bool = True) -> Floats:
    try:
        logs = log_sizes(job.problem, job.workers, y, jacobian)[:, : job.problem.searched]
    except UndefinedError:
        return np.full((len(y), job.problem.searched), np.nan)
    job.workers.failed_probes += int(np.isnan(logs).any(axis=1).sum())
    return logs


def _expected(domain: Domain, y: Floats, proposals: Sequence[Proposal]) -> Floats:
    """The highest log f that the modes explain: as normal on the lines, or in the domain."""
    logs = [proposal.log_density(y) for proposal in proposals]
    for proposal in proposals if np.isfinite([domain.lower, domain.upper]).any() else ():
        straight, log_slopes = charts.straightened(domain, y, proposal.mean)
        logs.append(proposal.log_density(straight) + log_slopes)
    return np.asarray(np.fmax.reduce(logs))


def _hints(job: Job, leads: Floats) -> tuple[Floats, Floats, Floats]:
    """Starts near the user's points and at the leads, as `explore` gives its own."""
    domain, d = job.problem.domain, job.problem.domain.d
    given = charts.of_points(domain, job.problem.points, margin=12)
    widths = np.repeat([[1e-2], [1e-5]], len(given), axis=0) * np.ones(d)
    y = np.tile(given, (2, 1)) + widths * job.rng.standard_normal(widths.shape)
    y = np.vstack([y, leads])
    return y, np.vstack([widths, np.full((len(y) - len(widths), d), 0.3)]), np.full(len(y), np.inf)
