"""The start of a call: the core works on it as a batch of one, before any race is set up.

If the core gives it up, the race takes over its lines and its check, and all its values
serve as evidence.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np

from frolov.integration.control.standings import judged
from frolov.integration.control.state import Runner, State, usual_finders
from frolov.integration.core.engine import LINE_DIMENSIONS, SOLE_ROW, Core
from frolov.integration.core.tolerance import Goal
from frolov.integration.evaluation.caller import Caller, UndefinedError
from frolov.integration.evaluation.samples import Sample, scaled, spread_of
from frolov.integration.evaluation.seen import Seen, are_equal, merged, ordered
from frolov.integration.evaluation.workers import RandomRule
from frolov.integration.finders.mass.mode_finder import is_peaked, is_wide
from frolov.integration.finders.mass.rays import rises_somewhere
from frolov.integration.judge.confirmation import points_for_atoms
from frolov.integration.judge.context import Values
from frolov.integration.maps.transform import Transform
from frolov.integration.methods.adaptive import Adaptive
from frolov.integration.methods.estimate import Estimate
from frolov.integration.methods.gauss.check import Check, axes_for
from frolov.integration.methods.gauss.tensor import Tensor
from frolov.integration.methods.method import Job
from frolov.integration.methods.regression.method import SMALL_BUDGET
from frolov.support.types import Array, Floats, Ints

_MOST_DIMENSIONS = 4  # above, a sparse grid or a train is often ahead from the first step on
_MOST_NODES, _MOST_COMPONENTS = 1 << 13, 128  # of a grid, which then has a million values
_MOST_POINTS = 1 << 18  # of the lines, after which a search for poles or breaks may pay
_ON_A_PLANE = 1 << 16  # on a wide one; a search for modes and its maps take about as many
_MOST_SHIFT = 300  # by which a logarithm may exceed those of the first grid


def starts_in_the_core(job: Job) -> bool:
    """Not if a search or a hint must come first, or if the budget is small."""
    problem, domain = job.problem, job.domain
    has_hints = problem.breaks or len(problem.points) or problem.is_indicator
    hides_its_mass = is_wide(domain) and (problem.log or domain.d > LINE_DIMENSIONS)
    is_small = job.workers.budget <= SMALL_BUDGET
    # A budget that has to be spent goes to the race, unless lines may need the first half of it.
    most = _MOST_DIMENSIONS if job.tolerance.rtol or job.tolerance.atol else LINE_DIMENSIONS
    is_large = domain.d > most or problem.components > _MOST_COMPONENTS
    is_special = problem.fault or problem.skips or points_for_atoms(domain)
    return job.method == "auto" and not any(
        (has_hints, hides_its_mass, is_small, is_large, is_special)
    )


class Start:
    """It is the core's `Integrands`, and changes in place."""

    def __init__(self, job: Job) -> None:
        problem, tolerance = job.problem, job.tolerance
        self._job = job
        self.transform = Transform.plain(problem.domain).for_grids()
        self.shift = np.zeros((1, problem.components))
        # The edges and f's own values: of each call for a rule, and of the check.
        self._known: list[tuple[Floats, Array]] = []
        self._at_check: Array | None = None
        self._has_converged = False
        self.history: list[tuple[int, Estimate]] = []  # by the evaluations so far
        options = job.workers.budget, problem.log, 0, problem.keeps_rule, problem.precision
        goal = Goal(tolerance.rtol, tolerance.atol, *options)
        self.core = Core(axes_for(self.transform), goal, self, job.rng)

    def steps(self) -> Iterator[None]:
        core, job = self.core, self._job
        with suppress(UndefinedError):
            yield from core.by_grids(SOLE_ROW, _MOST_NODES)
            has_a_grid = core.coefficients is not None
            if has_a_grid and len(core.axes) <= LINE_DIMENSIONS and not core.is_finished[0]:
                is_a_plane = len(core.axes) > 1 and is_wide(job.domain)
                most = _ON_A_PLANE if is_a_plane else _MOST_POINTS
                rounds = core.by_lines(SOLE_ROW, most)
                yield from takewhile(lambda _: job.workers.clock.left, rounds)
            # The race has the words for an integral of zero, or a tolerance below the rounding.
            found, tolerance = self.estimate(), job.tolerance
            is_plain = found.absolute.all() and not tolerance.is_met_as_zero(found)
            self._has_converged = bool(
                tolerance.has_converged(found, core.is_finished[0] and is_plain)
                and not self._is_doubtful()
            )

    def note(self) -> None:
        """Add to the history, whenever the evaluations have grown fourfold."""
        used = self._job.workers.used
        is_due = not self.history or used > 4 * self.history[-1][0]
        if is_due and self.core.coefficients is not None:
            self.history.append((used, self.estimate()))

    def estimate(self) -> Estimate:
        """The latest."""
        sums = (part[0] for part in vars(self.core.sums(SOLE_ROW)).values())
        name = Adaptive.name if self.core.lines else Tensor.name
        return Estimate(*sums, 0, self.transform, name, self._job.problem.judged)  # type: ignore[call-arg]

    def _is_doubtful(self) -> bool:
        """Whether what the check has seen calls for a search."""
        core, job, domain = self.core, self._job, self._job.domain
        raw, probes = ordered(np.asarray(self._at_check)), core.points.probes
        if not core.lines and are_equal(raw.min(axis=0), raw.max(axis=0)).all():
            return True
        if domain.normal is not None and job.workers.failures.unexplained:
            return True
        has_followed_peaks = core.lines and domain.normal is None
        spread = 1 if has_followed_peaks else spread_of(core.at_check[0, :, probes:].T)
        if is_peaked(job.problem, spread):
            return True
        if not is_wide(domain):
            return False
        highest = core.points.edges[[probes + np.abs(raw[probes:, 0]).argmax()]]
        centre = self.transform.onto(highest).places()[0]
        oscillates = np.any(raw[probes:] * raw[-1] < 0)
        return rises_somewhere(job, centre, bool(oscillates))

    def left(self, rows: Ints) -> Ints:
        """Half of the budget is kept for the race."""
        return np.full(len(rows), self._job.workers.left - self._job.workers.budget // 2)

    def at(self, rows: Ints, edges: Floats, is_the_check: bool = False) -> tuple[Array, Array]:
        problem, workers, shape = self._job.problem, self._job.workers, edges.shape[:2]
        edges = edges.reshape(-1, edges.shape[2]).copy()
        raw = self._job.values(points := self.transform.onto(edges))
        if workers.clock.seconds < np.inf:
            workers.pace()
        values, shift = scaled(problem, raw, points)
        if problem.log:
            self.shift[0] = self.shift[0] if self._known else shift
            values = Sample(values, shift).in_units(self.shift[0])
        if is_the_check:
            self._at_check = raw
        else:
            self._known.append((edges, raw))
        if problem.log and (shift - self.shift).max() > _MOST_SHIFT:
            raise UndefinedError(OverflowError("the values overflow"), located=False)
        return values.reshape(*shape, -1), points.clamped.reshape(shape)

    def is_enough(self, job: Job) -> bool:
        """Whether the core has met the tolerance, and has seen nothing that calls for a search."""
        return self._has_converged and job.tolerance == self._job.tolerance

    def handed_on(self, job: Job) -> State:
        """The race's first state."""
        core, state = self.core, State.initial(job, usual_finders())
        at_nodes, check, points, shift = self._seen(self._known), None, core.points, self.shift[0]
        evidence: list[tuple[Seen | None, RandomRule | None]] = [(at_nodes, None)]
        if (raw := self._at_check) is not None:
            edges, probes = points.edges, points.probes
            at_probes = self._seen([(edges[:probes], raw[:probes])])
            inside = self._seen([(edges[probes:], raw[probes:])], points.size)
            evidence += (at_probes, None), (inside, RandomRule(self.transform, points.size))
            if core.has_a_check(0):
                seen = inside if self.transform.proposals else merged([at_probes, inside])
                sample = Sample(core.at_check[0].T, shift, core.clamped[0])
                check = Check(core.axes, points.lattice, probes, points.far, edges, sample, seen)
        state = replace(state, values=Values().joined_by((s, rule) for s, rule in evidence if s))

        for index, runner in enumerate(state.runners):
            if isinstance(method := runner.method, Tensor):  # it must explain what the check met
                runner = Runner(replace(method, check=check), 0)
            elif isinstance(method, Adaptive) and core.lines and core.lines.is_whole:
                lines = core.lines.copy()
                method = replace(method, lines=lines, shift=shift, seen=at_nodes, check=check)
                method = method.checked(job).resumed(job)
                assert method.claim
                verdict = state.verdict_on(method.claim, job)
                runner = Runner(method, 0, verdict, int(verdict.n), len(self._known))
            state = state.with_runner(index, runner)
        state = replace(
            state, values=state.values.joined_by(job.workers.seen), history=tuple(self.history)
        )
        return judged(state, job, everyone=True)

    def _seen(self, known: list[tuple[Floats, Array]], random_points: int = 0) -> Seen | None:
        if not sum(len(edges) for edges, _ in known):
            return None
        edges, raw = map(np.concatenate, zip(*known, strict=True))
        caller = Caller(self._job.problem, 0, None, random_points)
        caller.note(self.transform.onto(edges), raw)
        return caller.seen[0]
