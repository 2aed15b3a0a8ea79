"""The interface of a finder. It looks at the integrand, and proposes maps that join the race."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from frolov.integration.evaluation.seen import Extremes
from frolov.integration.judge.evidence import Evidence
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.verdict import judge
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Claim, Verdict
from frolov.integration.methods.method import Job, RandomMethod


class Context(NamedTuple):
    """The state of the race, as far as a finder may know it."""

    best: Verdict | None
    uncut_estimate: Verdict | None  # the best that is unbiased and rests on no split
    maps: Sequence[Transform]  # in the race, the plain one first
    evidence: Evidence
    closing: bool  # whether the best estimate ends the race, unless a finder objects
    surveyor: type[RandomMethod]  # whose trials choose among the variants of a map

    @property
    def findings(self) -> Findings:
        return self.evidence.findings

    @property
    def extremes(self) -> Extremes | None:
        """Of all values at the nodes of any rule."""
        return self.evidence.seen and self.evidence.seen.extremes

    @property
    def next_group(self) -> int:
        """For a map that meets other mass than those in the race."""
        return max(transform.group for transform in self.maps) + 1

    def knowing(self, findings: Findings) -> "Context":
        masses = findings.masses(self.evidence.problem)
        return self._replace(evidence=self.evidence._replace(findings=findings, found=masses))

    def verdict_on(self, claim: Claim, job: Job) -> Verdict:
        """On which no rival's claim weighs."""
        return judge(claim, self.evidence._replace(rivals=()), job.tolerance)


class Trial(NamedTuple):
    """A first small rule under a map. It goes on as a runner if that map joins the race."""

    method: RandomMethod
    verdict: Verdict


class Found(NamedTuple):
    finder: "Finder"  # as it is after the search
    findings: Findings
    maps: Sequence[Transform] = ()  # the most promising last
    trials: Sequence[Trial] = ()  # the surveyor's, under those of the maps that had one


@dataclass(frozen=True)
class Finder(ABC):
    @abstractmethod
    def price(self, job: Job, context: Context) -> float:
        """The evaluations that a search risks: 0 if it is due, and infinite for "not now"."""

    @abstractmethod
    def propose(self, job: Job, context: Context) -> Found: ...
