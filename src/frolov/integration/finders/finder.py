"""The interface of a finder. It looks at the integrand, and proposes maps that join the race."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from frolov.integration.finders.sightings import Sightings
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.method import Job, RandomMethod


class Evidence(NamedTuple):
    best: Estimate | None
    witness: Estimate | None  # the best that is unbiased and rests on no split
    maps: Sequence[Transform]  # in the race, the plain one first
    sightings: Sightings
    closing: bool  # whether the best estimate ends the race, unless a finder objects
    surveyor: type[RandomMethod]  # whose trials choose among the variants of a map


class Found(NamedTuple):
    finder: "Finder"  # as it is after the search
    sightings: Sightings
    maps: Sequence[Transform] = ()  # the most promising last
    trials: Sequence[Estimate] = ()  # the surveyor's, under those of the maps that had one


@dataclass(frozen=True)
class Finder(ABC):
    @abstractmethod
    def price(self, job: Job, evidence: Evidence) -> float:
        """The evaluations that a search risks: 0 if it is due, and infinite for "not now"."""

    @abstractmethod
    def propose(self, job: Job, evidence: Evidence) -> Found: ...
