"""Worst-case errors against the number of nodes, kept on disk as they are finished."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from frolov._version import __version__
from frolov.rkhs.worst_case import forecast_seconds, worst_case_error
from frolov.rules.rule import Rule
from frolov.study.catalogue import Family
from frolov.support.files import write_text
from frolov.support.progress import progress_bar

OWN = "own"  # the style of a user's rule


@dataclass(frozen=True)
class Job:
    key: str  # all that the error depends on
    make: Callable[[], Rule]
    size: int
    orders: tuple[int, ...]
    parameter: float | None = None

    @cached_property
    def seconds(self) -> float:
        return forecast_seconds(self.size, self.orders) + 0.005


@dataclass(frozen=True)
class Curve:
    label: str
    style: str  # the name of a built-in rule, or OWN
    jobs: tuple[Job, ...]


def family_curve(family: Family, orders: tuple[int, ...], least: float, most: float) -> Curve:
    identity = family.identity

    def job(parameter: int, size: int) -> Job:
        key = f"{identity} at {parameter}, r={orders}"
        return Job(key, lambda: family.member(parameter), size, orders, parameter)

    jobs = tuple(job(*member) for member in family.members(least, most))
    return Curve(family.label, family.name, jobs)


def own_curve(label: str, rule: Rule, orders: tuple[int, ...]) -> Curve:
    digest = hashlib.sha256(rule.nodes.tobytes() + rule.weights.tobytes()).hexdigest()
    return Curve(label, OWN, (Job(f"{digest}, r={orders}", lambda: rule, len(rule), orders),))


class Errors:
    """The errors of jobs. With a file, each is saved when it is known and used again later."""

    def __init__(self, file: Path | None = None) -> None:
        self._file = file
        self._known = {} if file is None else _kept(file)

    def __getitem__(self, job: Job) -> float:
        return self._known[job.key]

    def missing(self, curves: Sequence[Curve]) -> list[Job]:
        """The quickest first, so that an interrupted run has the most to show."""
        jobs = {job.key: job for curve in curves for job in curve.jobs}
        return sorted(
            (j for j in jobs.values() if j.key not in self._known), key=lambda j: j.seconds
        )

    def compute(self, jobs: Sequence[Job], workers: int, progress: bool) -> None:
        with progress_bar(progress, "worst-case errors", sum(j.seconds for j in jobs)) as advance:
            for job in jobs:
                patience = 600 + 100 * job.seconds
                error = worst_case_error(
                    job.make(), job.orders, workers=workers, max_seconds=patience
                )
                self._known[job.key] = error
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
