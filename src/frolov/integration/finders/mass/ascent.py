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
    log_masses = map(log_mass_of_a_bell, logs, widths)
    is_top, is_at_an_edge = tops.arrived | tops.stalled, tops.has_met_an_edge & ~tops.arrived
    return list(map(Mode, tops.y, logs, widths, log_masses, is_top, is_at_an_edge))
