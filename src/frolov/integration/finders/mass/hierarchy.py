"""The finder of a few coordinates, given which the log density is nearly quadratic in the rest.

They are the scales of a hierarchical model, the noise of a regression, or its nonlinear parameters.
Such a density has a funnel or a curved ridge, and often no mode at all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from frolov.integration.core.axes import EPS
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.mass import explorer, laplace_lattice, newton
from frolov.integration.finders.mass.bending import third_differences
from frolov.integration.judge.context import Context
from frolov.support.types import Floats

_NODES = 30, 300, 3000  # that a lattice usually has, for each number of outer coordinates
_OVERRUN = 16  # times the usual cost, at which a search is given up
_FOR_DIFFERENCES = 32  # evaluations for each coordinate
_NORMAL = 1e-5  # a third difference that is too small to be worth a bend
_EXPLAINED = 10  # the factor by which the outer coordinates must lower the third differences
_DEPTH = 16  # in the logarithm, at the least: a ridge may carry the variance with so little mass


@dataclass(frozen=True)
class Hierarchy(Finder):
    """Its first search looks for the outer coordinates, and its second one makes the map."""

    expected: bool = False  # whether the variances matter too, as for a posterior
    outer: tuple[int, ...] = ()  # once they have been looked for

    def price(self, context: Context) -> float:
        d, landscapes = context.domain.d, context.findings.landscapes
        if d == 1 or len(landscapes) != 1:
            return math.inf
        cost = self._cost(d)
        if 4 * cost > context.workers.left:
            return math.inf
        # Before the end it is due as well, since it may find a ridge that every rule has missed.
        return 0 if (self.expected or context.closing) and cost < context.workers.used else cost

    def _cost(self, d: int) -> int:
        """Return the evaluations that the next of the two searches usually takes."""
        if self.outer:
            return _NODES[len(self.outer) - 1] * newton.step_cost(d - len(self.outer))
        return _FOR_DIFFERENCES * d

    def propose(self, context: Context) -> Found:
        findings = context.findings
        ((component, landscape),) = findings.landscapes.items()
        cost, used = self._cost(context.domain.d), context.workers.used
        allowance = min(_OVERRUN * cost, 2 * max(cost, used), 0.9 * context.workers.left)
        target = explorer.target(context, component, allowance)
        first = max(landscape.proposals, key=lambda proposal: proposal.log_mass)
        if not self.outer:
            outer = _outer(third_differences(first, target, context.rng))
            return Found(replace(self, outer=outer) if outer else None, findings)

        # The lattice must pass the tolerance by a factor e², and aims at e⁶ for the variances.
        needed = -math.log(max(context.tolerance.rtol, math.sqrt(EPS)))
        depths = min(needed + 2, _DEPTH - 2), max(needed + 6, _DEPTH)
        mapped = laplace_lattice.proposal_for(
            target, first.mean, first.factor, np.array(self.outer), depths
        )
        if mapped is None:
            return Found(None, findings)
        bent, ridge = mapped
        findings = findings.with_feature(ridge) if context.problem.searched == 1 else findings
        return Found(None, findings, context.fitted([bent]))


def _outer(sizes: Floats) -> tuple[int, ...]:
    """Return the fewest coordinates that have nearly all of these third differences, if any do."""
    order = np.argsort(-sizes).tolist()
    for count in range(1, min(len(_NODES), (len(sizes) + 1) // 2) + 1):
        if _NORMAL + _EXPLAINED * sizes[order[count:]].sum() < sizes.sum():
            return tuple(order[:count])
    return ()
