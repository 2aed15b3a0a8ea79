"""A transform: the whole change of variable from the unit cube to the domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from frolov.integration.maps import box, mixture, uncharted
from frolov.integration.maps.cuts import Cuts
from frolov.integration.maps.periodization import log_weights
from frolov.integration.maps.points import Points
from frolov.integration.maps.proposal import Proposal, Tail
from frolov.integration.maps.split import WHOLE, Split
from frolov.integration.problem.domain import Domain
from frolov.rules.periodization import NEAREST
from frolov.support.types import Floats, Mapped


@dataclass(frozen=True)
class Transform:
    """A periodization, then a split, and then a map into the domain.

    That map leads onto a mixture of the `proposals`. Without any, it stretches the cube onto a box.
    """

    domain: Domain = field(compare=False)
    proposals: tuple[Proposal, ...] = ()
    group: int = 0  # the transforms of one group differ in details only, and so see the same mass
    power: int = 0  # of the periodization, which only a random rule applies
    split: Split = WHOLE

    @classmethod
    def plain(cls, domain: Domain) -> "Transform":
        """Before anything is known: a law's own map, a linear one, or exponential tails."""
        if domain.finite.all():
            return cls(domain)
        proposal = Proposal.normal(np.zeros(domain.d), np.eye(domain.d))
        if domain.normal is None:
            proposal = uncharted.linear_where_broad(domain, proposal).with_tail(Tail.LOGISTIC)
        return cls(domain, (proposal,))

    @property
    def count(self) -> int:
        """Nodes for each point of the cube. Only a single proposal is ever split."""
        return max(len(self.proposals), self.split.count)

    @cached_property
    def cost(self) -> int:
        """The most evaluations for each point of the cube."""
        return self.count + self.split.extra

    @property
    def is_split(self) -> bool:
        return type(self.split) is not Split

    @property
    def is_cut(self) -> bool:
        """Whether it is split at breaks, which may miss a thin region without a sign."""
        return self.split.hint == "breaks"

    @property
    def is_fitted(self) -> bool:
        """Whether its proposals were fitted to the integrand's mass."""
        return self.group > 0

    @property
    def is_plain(self) -> bool:
        """Whether nothing that a search or a hint has found went into it."""
        return not (self.is_fitted or self.is_split)

    @property
    def normal_axes(self) -> set[int]:
        """The coordinates that become whole normal ones in every proposal."""
        by_axis = zip(*(proposal.tails for proposal in self.proposals), strict=True)
        axes = {j for j, tails in enumerate(by_axis) if set(tails) == {Tail.NORMAL}}
        return axes.difference(self.split.moved_axes)

    def nodes(self, edges: Floats) -> Iterator[Points]:
        """Yield the nodes of these points of the cube, by pieces and without the periodization.

        Under a split, each node also gets the factor that makes its term comparable to `log_terms`.
        """
        for piece in self.split.pieces(lambda edges: self.split_by(WHOLE).onto(edges), edges):
            unsplit = None
            if self.is_split:
                unsplit = np.where(piece.factor > 0, self.split.fineness(piece.x) / piece.factor, 0)
            if self.proposals:
                for points in mixture.nodes(self.domain, self.proposals, piece):
                    yield points._replace(unsplit=unsplit)
            else:
                yield box.nodes(self.domain, piece)._replace(unsplit=unsplit)

    def onto(self, edges: Floats) -> Points:
        """Return the nodes in the first piece."""
        return next(self.nodes(edges))

    def _inverse(self, y: Floats) -> Mapped:
        """Return the edges of the unsplit cube that lead to y, and the log Jacobian.

        The places y lie on the charts' lines.
        """
        if self.proposals:
            logits, logs = mixture.inverse(self.proposals, y)
        else:
            logits, logs = box.inverse(self.domain, y)
        return np.copysign(special.expit(-np.abs(logits)).clip(NEAREST), -logits), logs

    def edges_at(self, y: Floats) -> Floats:
        """Return the edges that lead to these places, if there is no split."""
        return self._inverse(y)[0]

    def log_terms(self, y: Floats) -> tuple[Floats, Floats]:
        """The logarithm of what a node at each y multiplies the integrand on the lines by.

        The two results differ for a split, which cannot be inverted. The first then takes its
        `fineness` for its Jacobian, as `Points.unsplit` does for the rule's own nodes. The second
        leaves the split out, and is an upper bound.
        """
        edges, logs = self._inverse(y)
        if self.is_split:
            return logs + np.log(self.split.fineness(edges)), logs
        if self.power:
            logs += log_weights(edges, self.power)
        return logs, logs

    def changed(self, change: Callable[[Proposal], Proposal]) -> "Transform":
        """Change each proposal; but not under a split, whose places belong to its proposal."""
        return self if self.is_split else replace(self, proposals=(*map(change, self.proposals),))

    def split_by(self, split: Split) -> "Transform":
        return replace(self, split=split)

    def for_grids(self, tail: Tail = Tail.HEAVY) -> "Transform":
        """Return the form that suits a Gauss rule: Hermite's for normal tails, and else Legendre's.

        A law's own map stays as it is, and a bend keeps normal tails.
        """
        first, *others = self.proposals or (None,)
        if not first or (mixture.is_the_law(self.domain, self.proposals) and not self.is_split):
            return self
        if isinstance(self.split, Cuts):
            cuts, proposal = self.split.widened(self.domain, first)
            return replace(self, split=cuts, proposals=(proposal,))
        grid = self.changed(lambda proposal: proposal.with_tail(Tail.NORMAL))
        if first.bend and not others:
            return grid
        grid = grid.changed(partial(uncharted.linear_where_broad, self.domain))
        if tail is Tail.HEAVY:
            grid = grid.changed(partial(uncharted.rational_on_half_lines, self.domain))
        return grid.changed(lambda proposal: proposal.with_tail(tail))
