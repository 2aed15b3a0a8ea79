"""The interface of a finder. It looks at the integrand, and proposes maps that join the race."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from frolov.integration.evaluation.seen import Extremes
from frolov.integration.finders.findings import Findings
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.method import Job, RandomMethod


class Context(NamedTuple):
    """The state of the race, as far as a finder may know it."""

    best: Verdict | None
    uncut_estimate: Verdict | None  # the best that is unbiased and rests on no split
    maps: Sequence[Transform]  # in the race, the plain one first
    findings: Findings
    extremes: Extremes | None  # of all values at the nodes of any rule
    closing: bool  # whether the best estimate ends the race, unless a finder objects
    surveyor: type[RandomMethod]  # whose trials choose among the variants of a map
    knowing: Callable[[Findings], Job]  # the job whose verdicts take new findings into account

    @property
    def next_group(self) -> int:
        """For a map that meets other mass than those in the race."""
        return max(transform.group for transform in self.maps) + 1


class Found(NamedTuple):
    finder: "Finder"  # as it is after the search
    findings: Findings
    maps: Sequence[Transform] = ()  # the most promising last
    trials: Sequence[Verdict] = ()  # the surveyor's, under those of the maps that had one


@dataclass(frozen=True)
class Finder(ABC):
    @abstractmethod
    def price(self, job: Job, context: Context) -> float:
        """The evaluations that a search risks: 0 if it is due, and infinite for "not now"."""

    @abstractmethod
    def propose(self, job: Job, context: Context) -> Found: ...
