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
    `widths` holds a guess of its scales there, by coordinate.
    """
    # Axes that are too narrow cost nothing, while wide ones could step over a peak.
    axes = widths[:, None] / 10 * np.eye(starts.shape[1])
    tops = peaks(target, starts, axes, MOST_STEPS, difference)
    logs = np.fmax(tops.logs, logs)
    widths = 1 / np.linalg.norm(np.linalg.pinv(tops.factors, 0), axis=1)
    # A smooth peak that is oblique to the coordinates holds more than those widths say.
    obliqueness = np.linalg.slogdet(tops.factors / widths[..., None])[1]
    widths[tops.is_unmeasured] = 0  # not measured, as at a pole

    # At a cusp, differences give a width that is too small by about their own step. Four widths
    # out, log f has then hardly fallen, while even Cauchy's law has a quarter of a bell's fall.
    distances = np.fmin(4 * widths, 1)  # along a level ridge, more would leave the charts
    falls = _falls(target, tops.y, logs, distances)
    widths *= np.fmax((distances / widths) ** 2 / 8 / falls, 1).clip(max=1 / DIFFERENCE)
    is_at_an_edge = (falls == np.inf).any(axis=1) & ~tops.arrived
    log_masses = map(log_mass_of_a_bell, logs + np.where(tops.arrived, obliqueness, 0), widths)
    is_top = tops.arrived | tops.stalled
    return list(map(Mode, tops.y, logs, widths, log_masses, is_top, is_at_an_edge))


def _falls(target: Target, y: Floats, logs: Floats, distances: Floats) -> Floats:
    """Return the mean fall of log f to both sides, by point and coordinate; NaN if unknown."""
    steps = distances[:, None] * np.eye(y.shape[1])
    points = np.reshape(y[:, None] + [steps, -steps], (-1, y.shape[1]))
    if not np.isfinite(logs).any() or (sides := target(points)) is None:
        return np.full(y.shape, np.nan)
    return np.asarray(logs[:, None] - np.fmax(sides, -np.inf).reshape(2, *y.shape).mean(axis=0))
