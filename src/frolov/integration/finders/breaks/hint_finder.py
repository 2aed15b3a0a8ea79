"""The finder that splits each new map at the user's `points`, and at given or found breaks."""

import math
from dataclasses import dataclass

from frolov.integration.finders.breaks import switches
from frolov.integration.finders.breaks.cutting import cut
from frolov.integration.finders.finder import Finder, Found
from frolov.integration.finders.poles import narrow_peaks
from frolov.integration.finders.poles.singularities import split_at
from frolov.integration.finders.probing import in_cubes
from frolov.integration.judge.context import Context
from frolov.integration.maps import routes
from frolov.integration.maps.proposal import Tail
from frolov.integration.maps.transform import Transform
from frolov.integration.problem.hints import Breaks

# The evaluations that a cut risks if the breaks call the integrand: for the roots on its sample of
# lines and on as many of its first rule, and for the slopes along each coordinate.
_FOR_ROOTS, _FOR_SLOPES = 8192, 128


@dataclass(frozen=True)
class Hints(Finder):
    # The groups of maps that have been split, each with the breaks that had been found by then.
    done: frozenset[tuple[int, Breaks | None]] = frozenset()

    def price(self, context: Context) -> float:
        problem, whole = context.problem, self._next(context)
        breaks = problem.breaks or context.findings.breaks
        if not (whole and (breaks or len(problem.points))):
            return math.inf
        if not (breaks and breaks.counted):
            return 0
        # A cut of a normal law's own map finds a rare event by itself.
        is_needless = whole.is_fitted and problem.domain.normal is not None
        return math.inf if is_needless else _FOR_ROOTS + _FOR_SLOPES * problem.domain.d

    def _next(self, context: Context) -> Transform | None:
        """Return the next map to split, or None if all have been split."""
        found = context.findings.breaks
        maps = (m for m in context.maps if (m.group, found) not in self.done and not m.is_split)
        return next(maps, None)

    def propose(self, context: Context) -> Found:
        problem, findings, whole, maps = context.problem, context.findings, self._next(context), []
        assert whole
        breaks = problem.breaks or findings.breaks
        if whole.is_fitted and breaks:  # under a cut, a method can no longer change the tails
            whole = whole.changed(lambda proposal: proposal.with_tail(Tail.LOGISTIC))
        if problem.breaks and not self.done:  # the search for small regions is made once
            y = switches.sample(context, whole, whole)
            values = problem.breaks(routes.at_places(problem.domain, y).x)
            findings = switches.found(context, findings, y, values, problem.breaks.only)[0]
        cubes, centres = in_cubes(context, whole, problem.points)
        width, findings = narrow_peaks.found(context, findings, cubes, centres)
        if whole.cost == 1:  # a mixture is not split, since each of its proposals has its own cube
            if breaks:
                maps = cut(context, whole, breaks, findings)
            # On a box, a map that was fitted to a pole gains nothing over the plain one's pyramids.
            if width or not (whole.is_fitted and problem.domain.finite.all()):
                maps += split_at(whole, centres, width, "points")
        return Found(Hints(self.done | {(whole.group, findings.breaks)}), findings, maps)
