"""From points with rough scales to the local maxima above them."""

import numpy as np

from frolov.integration.finders.mass.newton import DIFFERENCE, Target, peaks
from frolov.integration.judge.landscape import Mode, log_mass_of_a_bell
from frolov.support.types import Floats

MOST_STEPS = 40  # a curved ridge may take them all, and a funnel would take any number


def ascend(
    target: Target,
    starts: Floats,
    logs: Floats | float,
    widths: Floats,
    difference: float = DIFFERENCE,
) -> list[Mode]:
    """Return the end of each ascent. Several may have ended at the same mode.

    `logs` holds log f at the starts, or -inf, and stands if the budget allows no step.
    `widths` a guess of its scales there, by coordinate.
    """
    # Axes that are too narrow cost nothing, while wide ones could step over a peak.
    axes = widths[:, None] / 10 * np.eye(starts.shape[1])
    tops = peaks(target, starts, axes, MOST_STEPS, difference)
    logs = np.fmax(tops.logs, logs)
    widths = 1 / np.linalg.norm(np.linalg.pinv(tops.factors, 0), axis=1)
    widths[tops.is_too_wide] = 0  # not measured, as at a pole
    widths *= _bluntness(target, tops.y, logs, widths)
    log_masses = map(log_mass_of_a_bell, logs, widths)
    is_top, is_at_an_edge = tops.arrived | tops.stalled, tops.has_met_an_edge & ~tops.arrived
    return list(map(Mode, tops.y, logs, widths, log_masses, is_top, is_at_an_edge))


def _bluntness(target: Target, y: Floats, logs: Floats, widths: Floats) -> Floats | float:
    """Return the factors by which the tops are wider than their curvature says.

    At a cusp, differences give a width that is too small by about their own step. Four widths out,
    log f has then hardly fallen, while a bell's has fallen by 8, and even Cauchy's by over 2.
    """
    steps = 4 * widths[:, None] * np.eye(y.shape[1])
    points = np.clip(np.nan_to_num(y[:, None] + [steps, -steps]), -1e100, 1e100)
    if not np.isfinite(logs).any() or (sides := target(points.reshape(-1, y.shape[1]))) is None:
        return 1
    falls = logs[:, None] - sides.reshape(2, *y.shape).mean(axis=0)
    return np.fmax(2 / falls, 1).clip(max=1 / DIFFERENCE)
