"""Worst-case errors against the number of nodes, kept on disk as they are finished."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from frolov._version import __version__
from frolov.lattices.lattice import Lattice
from frolov.rkhs.rank1 import generator_of
from frolov.rkhs.shift_average import shift_averaged_error
from frolov.rkhs.worst_case import forecast_seconds, worst_case_error
from frolov.rules.rule import Rule
from frolov.study.catalogue import PAPERS_SPACE, Family, Space
from frolov.study.sampling import BLOCK, sampled_error
from frolov.support.files import write_text
from frolov.support.progress import progress_bar
from frolov.support.types import Floats, Orders

OWN = "own"  # the style of a user's rule
EXACT, AVERAGED, SAMPLED = "exact", "shift average", "sampled pairs"

_DIGITS, _PLOT_DIGITS = 6, 3
_BRIEF = 1.0  # seconds within which a value gets its six digits anyway
_OVERHEAD = 0.005  # seconds for any value
_SECONDS_PER_ENTRY = 1e-7  # of the nodes, for a rule that needs no pair sum
_SECONDS_PER_DIFFERENCE = 6e-8  # of a shift average, which visits 2^(d-1)·n of them
# A lattice with a count further from n than this is too skewed for its shifts to stand for it: in
# d = 7 the classical rule's error is up to 50 times its shift average.
_EVEN = 0.01


@dataclass(frozen=True)
class Job:
    key: str  # all that the error depends on
    compute: Callable[..., float]  # takes `workers` and `max_seconds`
    size: int
    orders: Orders
    seconds: float  # the forecast for one thread
    parameter: float | None = None
    method: str = EXACT
    powers: Orders | None = None  # of a periodization; a size may have jobs for several


@dataclass(frozen=True)
class Curve:
    label: str
    style: str | int  # the name of a built-in rule, OWN, or the number of a look
    jobs: tuple[Job, ...]
    overlap: Job | None = None  # the first estimate's method, at the last exact size
    legend: str | None = None  # where it differs from the label


def family_curve(
    family: Family,
    orders: Orders,
    least: float,
    most: float,
    reach: float | None = None,
    space: Space = PAPERS_SPACE,
    sizes: Sequence[int] = (),
) -> Curve:
    """The members within the range, or those that are nearest to the `sizes`.

    A `reach` is for the paper's space. With it, slow values get three digits, and those of a
    lattice that would take more seconds than that are estimated.
    """

    def forecast(size: int, digits: int) -> float:
        has_levels = family.is_a_sparse_grid and not space.order_weights
        if has_levels or (space.space == "periodic" and family.is_rank1):
            return size * family.d * _SECONDS_PER_ENTRY
        is_symmetric = bool(family.lattice) and family.name != "periodized"
        return forecast_seconds(size, orders, digits, space.space, is_symmetric)

    variants, jobs, overlap = {v: v.identity for v in family.variants(orders, space)}, [], None
    for parameter, size in family.members_near(sizes) if sizes else family.members(least, most):
        digits = _PLOT_DIGITS if reach and forecast(size, _DIGITS) > _BRIEF else _DIGITS
        seconds = forecast(size, digits) + _OVERHEAD
        for variant, identity in variants.items():
            key = f"{identity} at {parameter}, r={orders}, {space}, {digits} digits"
            compute = partial(_exact, partial(variant.member, parameter), orders, space, digits)
            jobs.append(Job(key, compute, size, orders, seconds, parameter, EXACT, variant.powers))
    cut = next((k for k, job in enumerate(jobs) if reach and job.seconds > reach), None)
    if cut and family.lattice:
        even = all(abs(job.size / (job.parameter or 1) - 1) < _EVEN for job in jobs[cut:])
        estimated = partial(_averaged if even else _sampled, family)
        overlap, jobs[cut:] = estimated(jobs[cut - 1]), map(estimated, jobs[cut:])
    return Curve(family.label, family.name, tuple(jobs), overlap)


def own_curve(
    label: str, rules: Sequence[Rule], orders: Orders, space: Space = PAPERS_SPACE
) -> Curve:
    """A user's rules, by their size. One that is given twice counts once."""

    def job(rule: Rule) -> Job:
        digest = hashlib.sha256(rule.nodes.tobytes() + rule.weights.tobytes()).hexdigest()
        compute = partial(_exact, lambda: rule, orders, space, _DIGITS)
        seconds = forecast_seconds(len(rule), orders, _DIGITS, space.space) + _OVERHEAD
        if space.space == "periodic" and generator_of(rule.nodes, rule.weights):
            seconds = rule.nodes.size * _SECONDS_PER_ENTRY
        return Job(f"{digest}, r={orders}, {space}", compute, len(rule), orders, seconds)

    jobs = {job.key: job for job in map(job, sorted(rules, key=len))}
    return Curve(label, OWN, tuple(jobs.values()))


def _exact(
    make: Callable[[], Rule], orders: Orders, space: Space, digits: int, **limits: Any
) -> float:
    return worst_case_error(make(), orders, digits=digits, **space._asdict(), **limits)


def _averaged(family: Family, job: Job) -> Job:
    lattice, n = Lattice(family.lattice or ()), job.parameter or 1
    compute = partial(
        shift_averaged_error, family.d, n, job.orders, lattice=lattice, digits=_PLOT_DIGITS
    )
    seconds = 2 ** (family.d - 1) * n * _SECONDS_PER_DIFFERENCE + _OVERHEAD
    key = f"{job.key}, {AVERAGED}"
    return replace(job, key=key, compute=compute, seconds=seconds, method=AVERAGED)


def _sampled(family: Family, job: Job) -> Job:
    def compute(workers: int, max_seconds: float) -> float:
        return sampled_error(family.member(job.parameter or 1), job.orders, workers)

    seconds = math.ceil(job.size / BLOCK) * forecast_seconds(BLOCK, job.orders, 0)
    key = f"{job.key}, {SAMPLED}"
    return replace(job, key=key, compute=compute, seconds=seconds, method=SAMPLED)


class Errors:
    """The errors of jobs. With a file, each is saved when it is known and used again later."""

    def __init__(self, file: Path | None = None) -> None:
        self._file = file
        self._known = {} if file is None else _kept(file)

    def __getitem__(self, job: Job) -> float:
        return self._known[job.key]

    def best(self, curve: Curve) -> list[Job]:
        """The curve's jobs. Of those that differ in their powers only, it keeps the best."""
        members = groupby(curve.jobs, lambda job: job.parameter if job.powers else job.key)
        return [min(jobs, key=self.__getitem__) for _, jobs in members]

    def line(self, curve: Curve) -> Floats:
        """A row (N, error) for each member."""
        return np.array([(max(job.size, 1), self[job]) for job in self.best(curve)]).reshape(-1, 2)

    def missing(self, curves: Sequence[Curve]) -> list[Job]:
        """The quickest first, so that an interrupted run has the most to show."""
        jobs = {job.key: job for curve in curves for job in (*curve.jobs, curve.overlap) if job}
        return sorted(
            (j for j in jobs.values() if j.key not in self._known), key=lambda j: j.seconds
        )

    def compute(self, jobs: Sequence[Job], workers: int, progress: bool) -> None:
        with progress_bar(progress, "worst-case errors", sum(j.seconds for j in jobs)) as advance:
            for job in jobs:
                patience = 600 + 100 * job.seconds
                self._known[job.key] = job.compute(workers=workers, max_seconds=patience)
                if self._file is not None:
                    content = {"version": __version__, "errors": self._known}
                    write_text(self._file, json.dumps(content, indent=0))
                advance(job.seconds)


def _kept(file: Path) -> dict[str, float]:
    """What a run of this version left. Anything else is computed again."""
    try:
        content = json.loads(file.read_bytes())
        errors = content["errors"].items() if content["version"] == __version__ else []
        return {key: e for key, e in errors if isinstance(e, float) and 0 < e < math.inf}
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return {}
