"""Leads: places at which the rules have met more than they explain. A peak may stand beside one.

Following a few of them uphill costs far less than a search for modes.
"""

import numpy as np

from frolov.integration.evaluation.seen import Masses
from frolov.integration.finders.mass.ascent import MOST_STEPS, ascend
from frolov.integration.finders.mass.explorer import NEARBY, target
from frolov.integration.finders.mass.newton import step_cost
from frolov.integration.judge.context import Context
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.landscape import STEEP
from frolov.integration.methods.method import Job
from frolov.support.types import Floats

FOLLOWED = 4  # leads of each kind


def largest_values(context: Context) -> Floats:
    """Return the places of the components' largest values, among all that any rule has met.

    A place is left out if the best rule is an interpolant that has met about as large a value.
    """
    best, extremes = context.best, context.extremes
    if not (best and best.claim.seen and extremes and len(extremes.places)):
        return np.empty((0, context.domain.d))
    values = (
        each.values[:, : context.problem.searched] for each in (extremes, best.claim.seen.extremes)
    )
    logs, own = (each.real if context.problem.log else np.log(np.abs(each)) for each in values)
    is_open = best.claim.unbiased | (logs.max(axis=0) > own.max(axis=0, initial=-np.inf) + STEEP)
    return np.asarray(extremes.places[np.unique(logs.argmax(axis=0)[is_open])[:FOLLOWED]])


def where_steep(job: Job, y: Floats) -> Floats:
    """Return those of the y near which |f| is steep, on one of two random lines."""
    steps = job.rng.standard_normal((2, *y.shape))
    steps *= NEARBY / np.linalg.norm(steps, axis=2, keepdims=True)
    points = np.vstack([y, *(y + steps), *(y - steps)])
    if not 0 < len(points) <= job.workers.left:
        return y[:0]
    logs = np.fmax.reduce(job.log_sizes(points, jacobian=False), axis=1).reshape(-1, len(y))
    changes = np.abs(logs - logs[0])
    return y[np.any((changes > STEEP) & (changes < np.inf), axis=0)]


def new_tops(job: Job, known: Findings, y: Floats) -> tuple[Masses, bool] | None:
    """Return the masses where ascents from the y end, apart from known modes; and if any is narrow.

    They ascend on f alone, since the charts' Jacobian could draw them past a faint peak.
    """
    d = y.shape[1]
    allowance = min(len(y) * step_cost(d) * MOST_STEPS / 2, job.workers.left - len(y))
    heights = target(job, slice(None), allowance, jacobian=False)
    tops = ascend(heights, y, -np.inf, np.full(y.shape, NEARBY))
    if not (tops := [top for top in tops if top.is_a_bell and top.log_height > -np.inf]):
        return None
    places, is_new = np.array([top.y for top in tops]), np.ones(len(tops), bool)
    logs = np.fmax(job.log_sizes(places), -np.inf)
    for c, landscape in known.landscapes.items():
        # The Jacobian shifts a mode by up to about two of its widths.
        is_new &= ~landscape.is_on_a_mode(places, logs[:, c], reach=2)
    if not is_new.any():
        return None
    widths = np.array([top.widths for top in tops])
    log_volumes = np.array([[top.log_mass - top.log_height] for top in tops])
    # Along a level ridge, a top is no wider than the charts are.
    log_volumes -= np.log(widths).clip(0).sum(axis=1, keepdims=True)
    masses = Masses(places[is_new], logs[is_new], (logs + log_volumes)[is_new], d)
    return masses, widths[is_new].min() < NEARBY
