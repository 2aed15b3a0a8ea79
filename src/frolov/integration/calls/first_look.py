"""The first few calls of the integrand. They tell its shape, its cost, and the common mistakes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.evaluation.caller import Caller, live_among
from frolov.integration.evaluation.evaluator import Evaluator
from frolov.integration.maps import charts, routes
from frolov.integration.maps.laws import Joint
from frolov.integration.maps.points import Points
from frolov.integration.maps.steps import Steps
from frolov.integration.problem import mistakes
from frolov.integration.problem.domain import Domain
from frolov.integration.problem.integrand import Problem
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats, Function

FIRST_POINTS, _LANDMARKS = 7, 8  # of the first call, and of a checkpoint
_FAR = 3  # the reach of the landmarks on the charts' lines; checkpoints depend on it
_AMPLE = 1 << 17  # evaluations; with time for so many, the pilots themselves tell the pace
_SHARE = 1 / 50  # of the time and of the budget, for a look that is not strictly needed
# Values count as printed if so many distinct ones have few digits, and if they differ by more than
# so many last digits. Closer ones may be the exact levels of a step function.
_DISTINCT, _LEVELS = FIRST_POINTS - 1, 100
_FOR_A_COMPONENT = 1 << 13  # bytes: a few copies of its values at the least rule's nodes
_STEADY = 1e-6  # of its size; a root changes by less over the last 16 floats, and a pole by more
_SINGLE = float(np.finfo(np.float32).eps)


def first_look(job: Evaluator) -> Problem:
    """Return the problem with the shape and the precision of its values, and with any fault."""
    problem, domain = job.problem, job.domain
    # In a square array, an integrand that takes rows for columns would not be noticed.
    x = central_points(problem, FIRST_POINTS + (domain.width == FIRST_POINTS))
    if not len(x):
        return problem

    def as_given(x: Floats) -> Array:
        return job.workers.run(Caller.as_given, problem, [x], len(x))[0]

    with mistakes.explained(problem.f, domain.width, problem.args, problem.vectorized):
        x, given = _first_values(problem, as_given, x)
    values = given + np.float64(0)
    shape = values.shape[1:]
    if 0 in shape:
        raise ValueError(
            f"the integrand's values have shape {shape}: there is nothing to integrate"
        )
    require_room_for(values[0].size)
    if problem.breaks:
        problem.breaks(x)  # a wrong shape shows at once

    fault = ""
    if problem.vectorized:
        fault = mistakes.batch_fault("the integrand", as_given, values, x)
        for j, limits in domain.variable.items():
            for limit in filter(callable, limits):
                name, at = f"a limit of coordinate {j + 1}", partial(domain.limit_at, limit)
                fault = fault or mistakes.batch_fault(name, at, at(x[:, :j]), x[:, :j])

    problem = replace(problem, shape=shape, fault=fault, anchor=x[:1])
    job, values = Evaluator(problem, job.workers), values.reshape(len(x), -1)
    precision = precision_of(given) or _printed_precision(job, x, values)
    if problem.atoms and problem.atoms.precision > NOISE * EPS:  # less lies within that allowance
        precision = max(precision, problem.atoms.precision)
    if domain.law:
        harmless = frozenset(_harmless_ends(job, domain.law, x, values))
        problem = replace(
            problem, domain=replace(domain, law=replace(domain.law, harmless=harmless))
        )
    return replace(problem, precision=precision) if precision else problem


def require_room_for(components: int) -> None:
    if components > 1:
        what, remedy = f"an integrand of {components} components", "give fewer at a time"
        require_memory(_FOR_A_COMPONENT * components, what, remedy)


def _first_values(problem: Problem, f: Function, x: Floats) -> tuple[Floats, Array]:
    """Return the points and the values there.

    The points may lie far from the mass, so those that raise give way to copies of the others. If
    failed runs are skipped, the model may also fail all around the centre, or only now and then.
    """
    try:
        return x, f(x)
    except Exception:
        sound = _that_work(f, x)
        if problem.skips or problem.substitute:
            sound = sound or _that_work(f, central_points(problem, len(x), _FAR))
        elif len(sound) == len(x):
            raise  # the fault lies with the batch, and not with a point
        if not sound:
            raise
    points, values = zip(*(sound * len(x))[: len(x)], strict=True)
    return np.array(points), np.array(values)


def _that_work(f: Function, x: Floats) -> list[tuple[Floats, Array]]:
    """Return those of the points at which f does not raise, each with its value."""
    sound = []
    for point in x:
        with suppress(Exception):
            copies = np.tile(point, (2 + (len(point) == 2), 1))  # neither one row, nor a square
            sound.append((point, f(copies)[0]))
    return sound


def precision_of(values: Array) -> float:
    """Return the relative spacing of values that were computed in a narrow type, or else 0.

    Single precision still shows after a cast: all values fit into its 24 bits, and several need
    most of them. Whole numbers below 2^24 tell nothing, since they may be exact counts.
    """
    if values.dtype.kind in "fc" and np.finfo(values.dtype).eps >= _SINGLE:
        return float(np.finfo(values.dtype).eps)
    if np.count_nonzero(abs(values.astype(np.complex64) - values) > 0):
        return 0
    parts = np.unique(np.abs([values.real, values.imag], dtype=float))
    mantissas, _ = np.frexp(parts[parts != np.rint(parts % (2 / _SINGLE))])
    return _SINGLE * (np.count_nonzero(mantissas * 2**18 % 1 > 0) > 2)


def _printed_precision(job: Evaluator, x: Floats, values: Array) -> float:
    """Return half of the last digit against the values' size, if they seem to have been printed.

    They then have at most 12 significant digits, and a fixed number of decimals or of digits.
    """
    numbers = sorted({v for v in values.real.ravel().tolist() if 0 < abs(v) < math.inf})
    powers = []  # of ten, at the first and the last digit of each number
    for number in numbers:
        mantissa, first = f"{number:.13e}".split("e")
        if not mantissa.endswith("00"):
            return 0
        powers.append((int(first), int(first) - len(mantissa.rstrip("0").partition(".")[2])))
    law = job.domain.law
    has_atoms = law and any(isinstance(m, Steps) for m in law.marginals.values())
    if len(numbers) < _DISTINCT or has_atoms:
        return 0
    firsts, lasts = 10.0 ** np.transpose(powers)
    if lasts.min() >= 1:  # whole numbers are taken to be exact
        return 0
    digits = lasts.min(), firsts.mean() * (lasts / firsts).min()  # as "%f" and as "%e" would print
    digit = max((each for each in digits if np.ptp(numbers) > _LEVELS * each), default=0)
    if not digit or _has_steps(job, x, values, digit):
        return 0
    return float(digit / 2 / (np.abs(numbers).mean() + job.problem.log))


def _has_steps(job: Evaluator, x: Floats, values: Array, digit: float) -> bool:
    """Whether values with few digits are the exact levels of a step function, such as a tariff.

    Each point moves towards the next, so far that a smooth function would change by one last
    digit, and by three. A printed value then mostly changes, and now and then by a single digit.
    A step function mostly stays as it is, and otherwise changes by more.
    """
    y = charts.of_points(job.domain, x, 0)
    gaps = np.abs(np.roll(values, 1, axis=0) - values).max(axis=1, keepdims=True) / digit
    moves = (np.roll(y, 1, axis=0) - y) / np.fmax(gaps, _LEVELS)
    found = job.at_places(np.vstack([y + moves, y + 3 * moves]))
    changes = np.abs(found - np.vstack([values, values])).max(axis=1) / digit
    return bool(np.mean(changes != 0) < 0.75 and not np.any((changes > 0) & (changes < 1.5)))


def _harmless_ends(
    job: Evaluator, law: Joint, x: Floats, values: Array
) -> Iterator[tuple[int, int]]:
    """Yield those of `Joint.moved_ends` towards which the integrand no longer changes."""
    for j, side, outermost, end in law.moved_ends():
        if 2 * len(x) <= _SHARE * job.workers.left:
            near = np.vstack([x, x])
            near[:, j] = np.repeat([outermost, end + 16 * (outermost - end)], len(x))
            last, before = np.split(job.values_or_nan(near), 2)
            if np.isclose(last, before, 0, _STEADY * np.abs(values).max()).all():
                yield j, side


def time_calls(job: Evaluator, least: int) -> None:
    """Under a time limit, give a slow integrand a budget to match before the first pilot.

    The batches grow, since the cost of a call may be all overhead.
    """
    problem, workers = job.problem, job.workers
    clock, rows = workers.clock, FIRST_POINTS + 1
    clock.lap(workers.used)
    while clock.affordable < _AMPLE:
        is_late = clock.left < (1 - _SHARE) * clock.seconds
        if is_late or rows > min(problem.batch_size, _SHARE * workers.budget):
            workers.pace(least)
            return
        job.values_or_nan(central_points(problem, rows))
        clock.lap(workers.used)
        rows *= 4


def landmarks(domain: Domain) -> Floats:
    """Return points that tell one domain from another. Checkpoints hold them, so they are fixed."""
    if not domain.sign:
        return np.zeros((_LANDMARKS, domain.width))
    return np.nan_to_num(_scattered(domain, _LANDMARKS, _FAR).x)


def central_points(problem: Problem, rows: int, reach: float = 1) -> Floats:
    """Return up to so many points around the centre of the domain, at which f may be called."""
    if not problem.domain.sign:
        return np.empty(0)
    points = _scattered(problem.domain, rows, reach)
    return points.x[live_among(problem, points)]


def _scattered(domain: Domain, rows: int, reach: float) -> Points:
    """Return the same points in every call, up to `reach` from 0 on the charts' lines."""
    y = reach * np.sin(np.arange(1, 1 + rows * domain.d)).reshape(rows, -1)
    return routes.at_places(domain, y)
