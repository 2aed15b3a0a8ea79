"""The first few calls of the integrand. They tell its shape, its cost, and the common mistakes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from frolov.integration.core.axes import EPS, NOISE
from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.samples import values_at_places
from frolov.integration.evaluation.workers import Workers
from frolov.integration.maps import charts, routes
from frolov.integration.maps.laws import Joint
from frolov.integration.maps.points import Points
from frolov.integration.maps.steps import Steps
from frolov.integration.problem import mistakes
from frolov.integration.problem.domain import Domain, Limit
from frolov.integration.problem.integrand import Problem
from frolov.support.checks import require_memory
from frolov.support.types import Array, Floats

_AMPLE = 1 << 17  # evaluations; with time for so many, the pilots themselves tell the pace
_SHARE = 1 / 50  # of the time and of the budget
_DIGITS = np.arange(13)[:, None]  # that a printed value may have
_DISTINCT, _LEVELS = 6, 100  # values, and last digits between them, that show a rounding
_FOR_A_COMPONENT = 1 << 13  # bytes: a few copies of its values at the least rule's nodes
_STEADY = 1e-6  # of its size; a root changes by less over the last 16 floats, and a pole by more


def first_look(problem: Problem, workers: Workers) -> Problem:
    """The problem with its shape, and with any fault."""
    domain = problem.domain
    if not domain.sign:
        return problem
    x = central_points(problem, 5 if domain.width == 7 else 7)  # in a square, rows pass for columns
    if not len(x):
        return problem

    def f(x: Floats) -> Array:
        return workers.run(Caller.as_given, problem, [x], len(x))[0] + np.float64(0)

    with mistakes.explained(problem.f, x, problem.args, problem.vectorized):
        x, given = _first_values(problem, workers, x)
    values = given + np.float64(0)
    if 0 in (shape := values.shape[1:]):
        raise ValueError(
            f"the integrand's values have shape {shape}: there is nothing to integrate"
        )
    require_room_for(values[0].size)
    if problem.breaks:
        problem.breaks(x)  # a wrong shape shows at once

    functions: list[tuple[str, Callable[[Floats], Array], Array]] = [("the integrand", f, values)]
    for j, limits in domain.variable.items():
        for limit in filter(callable, limits):
            at = partial(_limit_at, domain, limit, j)
            functions.append((f"a limit of coordinate {j + 1}", at, at(x)))
    faults = (mistakes.batch_fault(*entry, x) for entry in functions if problem.vectorized)
    fault = next(filter(None, faults), "")
    precision = precision_of(given) or _printed_precision(problem, workers, x, values)
    if problem.atoms and problem.atoms.precision > NOISE * EPS:  # less lies within that allowance
        precision = max(precision, problem.atoms.precision)
    problem = replace(problem, shape=shape, fault=fault, anchor=x[:1], precision=precision)
    if isinstance(domain.law, Joint):
        law = replace(domain.law, harmless=_harmless_ends(problem, domain.law, x, values, workers))
        problem = replace(problem, domain=replace(domain, law=law))
    return problem


def require_room_for(components: int) -> None:
    if components > 1:
        what, remedy = f"an integrand of {components} components", "give fewer at a time"
        require_memory(_FOR_A_COMPONENT * components, what, remedy)


def _first_values(problem: Problem, workers: Workers, x: Floats) -> tuple[Floats, Array]:
    """The points may lie far from the mass, so those that raise give way to the others."""

    def values(x: Floats) -> Array:
        return workers.run(Caller.as_given, problem, [x], len(x))[0]

    try:
        return x, values(x)
    except Exception:
        sound = []
        for point in x:
            with suppress(Exception):
                values(np.tile(point, (2 + (len(point) == 2), 1)))
                sound.append(point)
        if not 0 < len(sound) < len(x):
            raise
    return (x := np.resize(sound, x.shape)), values(x)


def precision_of(values: Array) -> float:
    """That of a narrow type. After a cast it still shows, in several numbers of just 24 digits."""
    if values.dtype.kind in "fc" and np.finfo(values.dtype).bits < 64:
        return float(np.finfo(values.dtype).eps)
    if np.count_nonzero(values.real.astype(np.float32) != values.real) > values.size / 2:
        return 0
    parts = np.unique(np.abs(np.append(values.real, values.imag).astype(float)))
    digits = np.frexp(parts[np.isfinite(parts) & (parts != np.rint(parts % 2**24))])[0] * 2**24
    narrow = np.all(digits == np.rint(digits)) and np.count_nonzero(digits % 2**6) >= 3
    return float(np.finfo(np.float32).eps) if narrow else 0


def _printed_precision(problem: Problem, workers: Workers, x: Floats, values: Array) -> float:
    """Half of the last digit, if all values have few decimals or few significant digits.

    Values that differ by only a few such digits may be the exact levels of a step function.
    """
    law, sample = problem.domain.law, float(values.real.flat[0])
    has_all_digits = abs(sample - float(f"{sample:.12g}")) > 4 * EPS * abs(sample)
    if has_all_digits or (
        isinstance(law, Joint) and any(isinstance(m, Steps) for m in law.marginals.values())
    ):
        return 0
    if len(parts := np.unique(values.real[np.isfinite(values) & (values.real != 0)])) < _DISTINCT:
        return 0
    sizes = np.abs(parts)
    # By kind (a fixed point or a floating one), number of digits, and value.
    units = 10 ** (np.floor(np.log10(sizes)) * np.array([0, 1])[:, None, None] - _DIGITS)
    multiples = sizes / units
    is_whole = (np.abs(multiples - np.rint(multiples)) <= 4 * EPS * multiples) & (multiples < 1e12)
    fits = is_whole.all(axis=2)
    if fits[0, 0] or not fits.any():
        return 0
    lasts = (units[kind, k].mean() for kind, k in enumerate(fits.argmax(axis=1)) if k)
    last = max((last for last in lasts if np.ptp(parts) > _LEVELS * last), default=0)
    if not last or _has_steps(problem, workers, x, values, last):
        return 0
    return float(last / 2 / (1 + sizes.mean() if problem.log else sizes.mean()))


def _has_steps(problem: Problem, workers: Workers, x: Floats, values: Array, digit: float) -> bool:
    """Whether values with few digits are the exact levels of a step function, such as a tariff.

    Each point moves towards the next, so far that a smooth function would change by one last
    digit, and by three. A printed value then mostly changes, and now and then by a single digit.
    A step function mostly stays as it is, and otherwise changes by more.
    """
    y, values = charts.of_points(problem.domain, x, 0), values.reshape(len(x), -1)
    gaps = np.fmax(np.abs(np.roll(values, 1, axis=0) - values).max(axis=1, keepdims=True), digit)
    moves = (np.roll(y, 1, axis=0) - y) * np.minimum(digit / gaps, 1 / _LEVELS)
    found = values_at_places(problem, workers, np.vstack([y + moves, y + 3 * moves]))
    changes = np.abs(found - np.vstack([values, values])).max(axis=1) / digit
    return bool(np.mean(changes != 0) < 3 / 4 and not np.any((changes > 0) & (changes < 1.5)))


def _harmless_ends(
    problem: Problem, law: Joint, x: Floats, values: Array, workers: Workers
) -> frozenset[tuple[int, int]]:
    """Those of `Joint.moved_ends` towards which the integrand no longer changes."""
    harmless = set()
    for j, side, outermost, end in law.moved_ends():
        if 2 * len(x) <= _SHARE * workers.left:
            near = np.vstack([x, x])
            near[:, j] = np.repeat([outermost, end + 16 * (outermost - end)], len(x))
            with suppress(UndefinedError):
                ends = workers.run(Caller.values_at, problem, [Points.at(near)], len(near))[0]
                last, before = np.split(ends, 2)
                steady = np.abs(last - before) <= _STEADY * np.abs(values).max()
                if np.all((last == before) | steady):
                    harmless.add((j, side))
    return frozenset(harmless)


def time_calls(problem: Problem, workers: Workers, least: int) -> None:
    """Under a time limit, a slow integrand gets a budget to match before the first pilot.

    The batches grow, since the cost of a call may be all overhead.
    """
    clock, rows = workers.clock, 8
    clock.lap(workers.used)
    while problem.domain.sign and clock.affordable < _AMPLE:
        late = clock.left < (1 - _SHARE) * clock.seconds
        if late or rows > min(problem.batch_size, _SHARE * workers.budget):
            workers.pace(least)
            return
        if len(x := central_points(problem, rows)):
            with suppress(UndefinedError):
                workers.run(Caller.values_at, problem, [Points.at(x)], len(x))
        clock.lap(workers.used)
        rows *= 4


def landmarks(problem: Problem) -> Floats:
    """Points that tell one domain from another. Checkpoints hold them, so they may not change."""
    domain = problem.domain
    y = 3 * np.sin(np.arange(1.0, 1 + 8 * domain.d)).reshape(8, -1)
    x = routes.from_line(domain)(Points.at(y)).x if domain.sign else np.zeros((8, domain.width))
    return np.nan_to_num(x)


def central_points(problem: Problem, rows: int) -> Floats:
    y = np.sin(np.arange(1.0, 1 + rows * problem.domain.d)).reshape(rows, -1)
    points = routes.from_line(problem.domain)(Points.at(y))
    return np.asarray(points.x[problem.may_call(points.x) & (points.factor != 0)])


def _limit_at(domain: Domain, limit: Limit, j: int, x: Floats) -> Array:
    return domain.limit_at(limit, x[:, :j])
