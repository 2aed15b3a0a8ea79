"""The interface of a finder. It looks at the integrand, and proposes maps that join the race."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from frolov.integration.judge.context import Context
from frolov.integration.judge.findings import Findings
from frolov.integration.maps.transform import Transform


class Found(NamedTuple):
    finder: "Finder | None"  # as it is after the search; None if it has no more to do
    findings: Findings
    maps: Sequence[Transform] = ()  # the most promising last


@dataclass(frozen=True)
class Finder(ABC):
    @abstractmethod
    def price(self, context: Context) -> float:
        """The evaluations that a search risks: 0 if it is due, and infinite for "not now"."""

    @abstractmethod
    def propose(self, context: Context) -> Found: ...
