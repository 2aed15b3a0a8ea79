"""Adding modes to a landscape, with a normal proposal for each that needs one."""

import math
from dataclasses import replace

import numpy as np

from frolov.integration.finders.mass.ascent import MOST_STEPS, ascend
from frolov.integration.finders.mass.climb import MOST_CORRELATED, climb
from frolov.integration.finders.mass.newton import Target, peaks
from frolov.integration.judge.landscape import SPIKE, Landscape, Mode, are_measured
from frolov.integration.maps.proposal import Proposal, triangular
from frolov.support.types import Floats, Rng

# Each costs an evaluation for every point of the cube. A further mode is kept without one, so its
# mass counts as unreached.
_MOST_PROPOSALS = 16
# The places on the way to another mode at which a valley is looked for. A narrow peak's is near it.
_PATH = np.append(np.geomspace(0.03, 0.5, 4), [0.75, 0.9])
_VALLEY = 0.02  # the least dip in log f that parts two modes
_NEIGHBOURS = 4  # the nearest modes, from which a new one must be parted
_AT_A_POLE = 1e-6  # the width of its proposal; heavy tails still reach the rest of the line


def first_mode(target: Target, start: Mode, rng: Rng) -> Landscape:
    """Fit a proposal first, since sampling gets across plateaus and noise, and then ascend."""
    proposal = _fitted(target, start, rng)
    y = proposal.mean if _height_at_mean(target, proposal) >= start.log_height else start.y
    scales = np.linalg.norm(proposal.factor, axis=1)
    (top,) = ascend(target, y[None], start.log_height, scales[None])
    top = top._replace(widths=np.fmin(top.widths, scales))
    if proposal.log_mass == start.log_mass:  # nothing was sampled, and the guess may be far off
        proposal = replace(proposal, log_mass=top.log_mass)
    # On a line, a pole holds mass at all distances. The cube's points resolve only a share of a
    # proposal's width, so a pole at 0, where x itself has more digits, gets a narrow one.
    if len(y) == 1 and abs(top.y[0]) < _AT_A_POLE and top.widths[0] < _AT_A_POLE < scales[0]:
        proposal = replace(proposal, mean=0 * y, factor=np.full((1, 1), _AT_A_POLE))
    return _with_proposal(Landscape(), target, top, proposal)


def with_top(known: Landscape, target: Target, top: Mode, negligible: float, rng: Rng) -> Landscape:
    """Add the end of an ascent: as a mode if it is a new one, or else as a slope if it is high.

    A mode is passed over if the logarithm of its share of the mass is below `negligible`.
    """
    if known.is_on_a_mode(top.y, top.log_height):
        return known
    excess = top.log_height - known.expected(top.y)
    is_new = (
        top.log_mass > max(mode.log_mass for mode in known.modes) + negligible
        and are_measured(top.y, top.widths)
        and _stands_alone(target, top, known.modes)
    )
    if not is_new:
        return known._replace(slopes=(*known.slopes, top)) if excess > SPIKE else known

    is_inside = any(holds(proposal, top.y) for proposal in known.proposals)
    if (is_inside and excess < SPIKE) or len(known.proposals) == _MOST_PROPOSALS:
        return known._replace(modes=(*known.modes, top))
    return _with_proposal(known, target, top, _fitted(target, top, rng))


def _fitted(target: Target, start: Mode, rng: Rng) -> Proposal:
    """Return the law of the mass. Its fit starts from the curvature, if there is a smooth top."""
    mean, factor = start.y, np.diag(start.widths)
    if (top := peaks(target, mean[None], factor[None], MOST_STEPS)).arrived[0]:
        mean, factor = top.y[0], triangular(top.factors[0])
    size = 32 + 2 * (len(mean) + 1) * (min(len(mean), MOST_CORRELATED) + 2)  # four for each moment
    return climb(target, Proposal.normal(mean, factor, start.log_mass), rng, size, 2 * MOST_STEPS)


def holds(proposal: Proposal, y: Floats) -> bool:
    """Return whether y lies in the proposal's bulk. Its nodes lie about √d deviations out."""
    return bool(np.linalg.norm(proposal.whitened(y)) < math.sqrt(len(y)) + 2)


def has_a_valley(target: Target, start: Floats, end: Floats, level: float) -> bool:
    """Return whether log f dips below this level on the straight way between two points."""
    logs = target(start + np.outer(_PATH, end - start))
    return logs is not None and not np.all(logs > level - _VALLEY)


def _stands_alone(target: Target, top: Mode, modes: tuple[Mode, ...]) -> bool:
    """Return whether it is far above all the modes, or a maximum that valleys part from them."""
    if top.log_height > max(mode.log_height for mode in modes) + 1:
        return True
    return top.is_top and all(
        has_a_valley(target, top.y, mode.y, min(top.log_height, mode.log_height))
        for mode in sorted(modes, key=lambda mode: math.dist(mode.y, top.y))[:_NEIGHBOURS]
    )


def _with_proposal(known: Landscape, target: Target, top: Mode, proposal: Proposal) -> Landscape:
    mean, height = proposal.mean, _height_at_mean(target, proposal)
    # The proposal caps the height, since a pole at the centre is far above the mass around it.
    centre = mean, min(height, proposal.log_density(mean[None])[0])
    top = top._replace(log_mass=proposal.log_mass, centre=centre if height > -np.inf else None)
    return known._replace(modes=(*known.modes, top), proposals=(*known.proposals, proposal))


def _height_at_mean(target: Target, proposal: Proposal) -> float:
    """Return log f at the proposal's mean, or -inf if it is not known."""
    logs = target(proposal.mean[None])
    return -np.inf if logs is None else np.fmax(logs[0], -np.inf)
