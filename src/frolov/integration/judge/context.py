"""What a race has seen and found. The judge and the finders know no more than this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from frolov.integration.evaluation.seen import Extremes, Masses, Seen, extended, merged
from frolov.integration.evaluation.workers import RandomRule
from frolov.integration.judge.findings import Findings
from frolov.integration.maps.proposal import Proposal
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.estimate import Verdict
from frolov.integration.methods.method import Job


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
                pools[key] = extended(before, n, seen.masses, rule.n), n + rule.n
        return replace(self, seen=merged(every), pools=pools)


@dataclass(frozen=True)
class Context(Job):
    """A job, with the evidence that its race has gathered."""

    evaluated: Values = Values()
    findings: Findings = field(default_factory=Findings)
    maps: Sequence[Transform] = ()  # in the race, the plain one first
    rivals: Sequence[Verdict] = ()  # the latest on each runner's claim
    best: Verdict | None = None
    # The evaluations that have gone into samples of the whole domain, and whether one can go on.
    uncut: tuple[float, bool] = 0, False
    # A result's error must stand alone. Within the race errors stay finite, so that they compare.
    is_for_the_result: bool = False

    @property
    def masses(self) -> tuple[Masses, ...]:
        """Independent estimates of where the mass lies."""
        return *(masses for masses, _ in self.evaluated.pools.values()), *self.findings.masses

    @property
    def extremes(self) -> Extremes | None:
        """Of all values at the nodes of any rule."""
        return self.evaluated.seen and self.evaluated.seen.extremes

    @property
    def closing(self) -> bool:
        """Whether the best estimate ends the race, unless a finder objects."""
        return bool(self.best and self.best.is_final)

    def fitted(self, proposals: Iterable[Proposal]) -> list[Transform]:
        """Return the new map onto these proposals, unless there are none."""
        group = max(transform.group for transform in self.maps) + 1
        return [Transform(self.domain, parts, group)] if (parts := tuple(proposals)) else []

    @property
    def uncut_estimate(self) -> Verdict | None:
        """The best that is unbiased and rests on no split; a checked one, if there is any."""
        whole = (v for v in self.rivals if v.claim.unbiased and not v.transform.is_split)
        return min(whole, key=lambda verdict: (not verdict.is_checked, verdict.score), default=None)
