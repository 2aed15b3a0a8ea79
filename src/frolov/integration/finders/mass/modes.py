"""Finding the modes of an integrand, and a normal proposal for each that needs one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frolov.integration.finders.mass.ascent import ascend
from frolov.integration.finders.mass.climb import climb
from frolov.integration.finders.mass.newton import Target
from frolov.integration.finders.mass.seeds import promising
from frolov.integration.judge.landscape import (
    SPIKE,
    Landscape,
    Mode,
    are_measured,
    log_mass_of_a_bell,
)
from frolov.integration.maps.proposal import Proposal
from frolov.support.types import Floats

# Each costs an evaluation for every point of the cube. A further mode is kept without one, so its
# mass counts as unreached.
_MOST_PROPOSALS = 16
_PATH = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9])  # where a valley is looked for
_VALLEY = 0.02  # the least dip in log f that parts two modes


class Starts(NamedTuple):
    y: Floats
    logs: Floats
    widths: Floats
    expected: Callable[[Sequence[Proposal]], Floats]  # log f there, if these proposals were all
    given: int  # the first ones, which are ascended from whatever they promise


def with_first_mode(target: Target, starts: Starts, rng: np.random.Generator) -> Landscape:
    """By sampling, which gets on across plateaus and noise, and from any distance."""
    y, logs, widths, *_ = starts
    seed = int(np.argmax(logs))
    nearest = np.abs((np.delete(y, seed, axis=0) - y[seed]) / widths[seed]).max(axis=1).min()
    proposal = climb(target, y[seed], widths[seed] * min(max(nearest, 1e-6), 1) / 2, rng)
    start, height, at_mean = y[seed], logs[seed], target(proposal.mean[None])
    if at_mean is not None and at_mean[0] >= height:
        start, height = proposal.mean, at_mean[0]
    scale = np.linalg.norm(proposal.factor, axis=1)
    top = ascend(target, start[None], np.array([height]), scale[None])
    widths = np.minimum(top.widths[0], scale)
    if not np.isfinite(proposal.log_mass):
        proposal = replace(proposal, log_mass=log_mass_of_a_bell(top.logs[0], widths))
    mode = Mode(top.y[0], top.logs[0], widths, proposal.log_mass, _centre(proposal, at_mean))
    mode = mode._replace(is_top=bool(top.arrived[0]), is_at_an_edge=bool(top.is_at_an_edge[0]))
    return Landscape((mode,), (proposal,))


def with_more_modes(
    known: Landscape,
    targets: tuple[Target, Target],
    starts: Starts,
    count: int,
    negligible: float,
    rng: np.random.Generator,
) -> Landscape:
    """Ascend from `count` of the starts. A mode with a `negligible` log share is passed over.

    The first target serves the ascents, and runs out before the one that fits what they find.
    """
    (y, logs, widths, expected, given), (rationed, target) = starts, targets
    chosen = promising(y, logs, expected(known.proposals), count, rng)
    chosen = np.union1d(chosen, np.flatnonzero(np.isfinite(logs[:given]))).astype(int)
    tops = ascend(rationed, y[chosen], logs[chosen], widths[chosen], known.is_on_a_mode)
    highest = max(mode.log_height for mode in known.modes)
    for i in np.argsort(-tops.logs):
        top = Mode(
            tops.y[i],
            tops.logs[i],
            tops.widths[i],
            log_mass_of_a_bell(tops.logs[i], tops.widths[i]),
            is_top=bool(tops.arrived[i]),
            is_at_an_edge=bool(tops.is_at_an_edge[i]),
        )
        heaviest = max(mode.log_mass for mode in known.modes)
        if not tops.is_resolved[i] or known.is_on_a_mode(top.y[None], tops.logs[[i]])[0]:
            continue
        if (
            (tops.arrived[i] or top.log_height > highest + 1)
            and are_measured(top.y, top.widths)
            and top.log_mass > heaviest + negligible
            and stands_alone(target, top, known)
        ):
            known = _with_mode(known, target, top, rng)
        elif top.log_height > known.expected(top.y[None])[0] + SPIKE:
            known = known._replace(slopes=(*known.slopes, top))
    return known


def _with_mode(known: Landscape, target: Target, top: Mode, rng: np.random.Generator) -> Landscape:
    reach = 1.5 + math.sqrt(len(top.y))
    near = any(np.linalg.norm(p.whitened(top.y[None])) < reach for p in known.proposals)
    covered = near and top.log_height < known.expected(top.y[None])[0] + SPIKE
    if covered or len(known.proposals) == _MOST_PROPOSALS:
        return known._replace(modes=(*known.modes, top))
    proposal = climb(target, top.y, top.widths, rng)
    if not np.isfinite(proposal.log_mass) or any(_alike(proposal, p) for p in known.proposals):
        if near and top.log_height < known.expected(top.y[None])[0] + 2 * SPIKE:
            return known._replace(modes=(*known.modes, top))
        # The samples slid off into a heavier mode, so go by the curvature.
        proposal = replace(Proposal.normal(top.y, np.diag(top.widths)), log_mass=top.log_mass)
    top = top._replace(
        log_mass=proposal.log_mass, centre=_centre(proposal, target(proposal.mean[None]))
    )
    return known._replace(modes=(*known.modes, top), proposals=(*known.proposals, proposal))


def stands_alone(target: Target, top: Mode, known: Landscape) -> bool:
    """Whether the straight way to each of the nearest modes leads through a valley."""
    modes = sorted(known.modes, key=lambda m: np.linalg.norm((m.y - top.y) / top.widths))[:4]
    paths = top.y + _PATH[:, None] * np.array([mode.y - top.y for mode in modes])[:, None]
    heights = target(paths.reshape(-1, len(top.y)))
    if heights is None:
        return False
    lows = np.fmax(heights, -np.inf).reshape(len(modes), -1).min(axis=1)
    lower = np.minimum([mode.log_height for mode in modes], top.log_height)
    return bool(
        np.all(lows < lower - _VALLEY) or top.log_height > max(m.log_height for m in modes) + 1
    )


def _centre(proposal: Proposal, logs: Floats | None) -> tuple[Floats, float] | None:
    """The proposal caps the height, since a pole at the centre is far above the mass around it."""
    if logs is None or not np.isfinite(logs[0]):
        return None
    return proposal.mean, float(np.fmin(logs, proposal.log_density(proposal.mean[None]))[0])


def _alike(first: Proposal, second: Proposal) -> bool:
    """Whether nodes of either proposal would serve the other's mode."""
    offset = np.linalg.norm(second.whitened(first.mean[None]))
    axes = second.whitened(second.mean + first.factor.T)
    stretches = np.linalg.svd(axes, compute_uv=False)
    return bool(offset < 3 and 0.25 < stretches[-1] <= stretches[0] < 4)
