"""What a run has seen, as far as the judge needs it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from frolov.integration.evaluation.seen import Masses, Seen, merged, pooled
from frolov.integration.evaluation.workers import RandomRule
from frolov.integration.judge.findings import Findings
from frolov.integration.methods.estimate import Verdict
from frolov.integration.problem.integrand import Problem


@dataclass(frozen=True)
class Values:
    """A bounded summary of all values that were paid for, whoever asked for them."""

    seen: Seen | None = None
    # The random points under maps that meet the same mass make one sample, of this many points.
    pools: Mapping[tuple[int, bool], tuple[Masses, float]] = field(default_factory=dict)

    def joined_by(self, calls: Iterable[tuple[Seen, RandomRule | None]]) -> "Values":
        pools, every = dict(self.pools), [self.seen]
        for seen, rule in calls:
            every.append(seen)
            if rule and seen.masses:
                key = rule.transform.group, rule.transform.is_split
                before, n = pools.get(key, (None, 0))
                samples = [before, seen.masses] if before else [seen.masses]
                shares = [n / (n + rule.n), 1 / (n + rule.n)][-len(samples) :]
                pools[key] = pooled(samples, shares), n + rule.n
        return replace(self, seen=merged(every), pools=pools)


class UncutEffort(NamedTuple):
    """The evaluations that have gone into samples of the whole domain, and into all else."""

    spent: float = 0
    others: float = 0
    can_grow: bool = False


class Evidence(NamedTuple):
    problem: Problem
    budget: float = math.inf
    seen: Seen | None = None
    samples: Sequence[Masses] = ()  # the pools of `Values`
    found: Sequence[Masses] = ()  # those of the findings
    rivals: Sequence[Verdict] = ()  # the latest on each runner's claim
    uncut: UncutEffort = UncutEffort()
    findings: Findings = Findings()
    points_to_confirm: float = math.inf  # see `Tolerance`
    replaced: float = 0  # the doubt from runs that stand in for failed ones, against a rule's terms
    many_have_failed: bool = False
    # A result's error must stand alone. Within the race errors stay finite, so that they compare.
    is_for_the_result: bool = False

    @property
    def masses(self) -> tuple[Masses, ...]:
        """Independent estimates of where the mass lies."""
        return *self.samples, *self.found
