"""What a simulation needs of a call: a checkpoint, a way with failed runs, and discrete inputs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frolov.integration.calls.driver import Goal
from frolov.integration.evaluation.recorded import Recorded
from frolov.integration.maps import routes
from frolov.integration.maps.laws import Joint
from frolov.integration.maps.points import Points
from frolov.integration.maps.steps import Steps
from frolov.integration.methods.estimate import EPS, Term
from frolov.integration.methods.method import Job
from frolov.integration.problem.atoms import AtEach, Atoms, Summed
from frolov.integration.problem.hints import MAX_BREAKS
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Result, Step
from frolov.support.types import PathLike

# Points that the budget must leave for the other inputs: so many, or the second times the number
# of combinations.
_POINTS, _FEWEST_POINTS = 2000, 50
_MOST_ATOMS, _MOST_ALONE = 1 << 12, 1 << 22  # combinations: beside other inputs, and without any


def for_a_model(problem: Problem, checkpoint: PathLike | None, on_failure: str) -> Problem:
    if on_failure not in ("raise", "skip"):
        raise ValueError(f"on_failure must be 'raise' or 'skip', not {on_failure!r}")
    problem = replace(problem, skips=on_failure == "skip")
    if checkpoint is None:
        return problem
    record = Recorded(problem.f, problem.args, problem.vectorized, checkpoint)
    # What watching notes could not come from the file. A limit state is its own break.
    return replace(
        problem, f=record, record=record, watched=problem.watched and problem.is_indicator
    )


def with_sums(problem: Problem, budget: int, all_or_none: bool = False) -> Problem:
    """The discrete inputs with the fewest values are summed, as far as the budget affords."""
    domain, law = problem.domain, problem.domain.law
    if not (isinstance(law, Joint) and domain.normal):
        return problem
    discrete = {
        j: own for j, own in law.own_axes.items() if isinstance(own, Steps) and not any(own.beyond)
    }
    axes = sorted(discrete, key=lambda j: len(discrete[j].atoms))
    counts = np.cumprod([1.0 * len(discrete[j].atoms) for j in axes])
    if not (len(axes) == domain.d and counts[-1] <= min(budget, _MOST_ALONE)):
        most = min(
            _MOST_ATOMS,
            max(budget / _POINTS, (budget / _FEWEST_POINTS) ** 0.5),
            MAX_BREAKS / 8 if problem.breaks else np.inf,
        )
        axes = axes[: 0 if all_or_none else np.count_nonzero(counts <= most)]
    if not axes:
        return problem
    (mean, factor), steps = domain.normal, [discrete[j] for j in axes]
    columns, rows = (
        np.abs(factor[:, axes]).argmax(axis=0),
        np.indices([len(s.atoms) for s in steps]),
    )
    pairs = list(zip(steps, rows.reshape(len(axes), -1), strict=True))
    atoms = Atoms(
        columns,
        np.column_stack([s.atoms[i] for s, i in pairs]),
        np.prod([s.masses[i] for s, i in pairs], axis=0),
        np.any([(i == 0) & s.is_cut_off[0] | (i == i[-1]) & s.is_cut_off[1] for s, i in pairs], 0),
    )
    kept = [j for j in range(domain.d) if j not in axes]
    infinite = np.full(max(len(kept), 1), np.inf)
    factor = factor[:, kept] if kept else 0 * factor[:, :1]
    law = replace(
        law,
        flat_axes=frozenset(kept.index(j) for j in law.flat_axes),
        own_axes={kept.index(j): own for j, own in law.own_axes.items() if j in kept},
    )
    domain = replace(domain, lower=-infinite, upper=infinite, normal=(mean, factor), law=law)
    if breaks := problem.breaks:
        functions = tuple(AtEach(f, atoms, breaks.vectorized) for f in breaks.functions)
        breaks = replace(breaks, functions=functions, vectorized=True)
    f = Summed(problem.f, atoms, problem.vectorized, problem.log)
    return replace(problem, f=f, domain=domain, breaks=breaks, atoms=atoms)


@dataclass(frozen=True)
class ExactSum(Goal):
    """The expectation of a function whose inputs are all summed."""

    found: Result | None = None

    def steps(self, job: Job) -> Iterator[Self]:
        problem, (f, atoms) = job.problem, (job.problem.f, job.problem.atoms)
        assert isinstance(f, Summed) and atoms
        if self.found:
            return
        x = routes.from_normal(problem.domain, Points.at(np.zeros((1, 1)))).x
        problem.prepare(x)
        terms, nodes, count = f.terms(x, *problem.args)[:, 0], atoms.expanded(x), len(atoms.masses)
        if (undefined := problem.undefined(terms).reshape(count, -1).any(axis=1)).any():
            raise ValueError(
                f"the function has no finite value at x = {nodes[undefined.argmax()].tolist()}, "
                "which a sum over discrete inputs needs; define it there"
            )
        shift = np.nan_to_num(terms.real.max(axis=0), neginf=0) * problem.log
        terms = np.exp(terms - shift) if problem.log else terms
        value = terms.sum(axis=0)
        error = (
            (8 + np.abs(shift) + np.abs(np.log(atoms.masses)) @ atoms.masses)
            * 16
            * EPS
            * np.abs(terms).sum(axis=0)
        )
        if problem.log:
            value, error = np.log(value) + shift, np.nan_to_num(error / np.abs(value))[()]
        parts = {str(term): error * (term is Term.ROUNDING) for term in Term}
        history, message = (Step(count, value, error, "exact"),), "all values were summed"
        result = Result(
            value, error, "converged", message, count, "exact", history, error_terms=parts
        )
        rule = {"nodes": nodes, "weights": atoms.masses} if problem.keeps_rule else {}
        yield replace(self, found=replace(result, **rule))  # type: ignore[arg-type]

    def result(self, job: Job) -> Result:
        assert self.found
        return self.found
