"""Discrete inputs are summed exactly, as far as the budget affords."""

from dataclasses import replace

import numpy as np

from frolov.integration.calls.first_look import precision_of
from frolov.integration.calls.settings import assembled
from frolov.integration.core.axes import EPS
from frolov.integration.core.tolerance import Sums
from frolov.integration.maps import routes
from frolov.integration.maps.steps import FLOORS, Steps
from frolov.integration.methods.estimate import Term
from frolov.integration.methods.method import Job
from frolov.integration.problem.atoms import AtEach, Atoms, CutTooEarlyError, Summed
from frolov.integration.problem.domain import normal_domain
from frolov.integration.problem.hints import MAX_BREAKS
from frolov.integration.problem.integrand import Problem
from frolov.integration.result import Result, Step
from frolov.support.types import Array, Floats

# The budget must leave `_POINTS` for the other inputs. On a small budget it is enough to leave
# `_FEWEST_POINTS` times the number of combinations.
_POINTS, _FEWEST_POINTS = 2000, 50
_MOST_ATOMS, _MOST_ALONE = 1 << 12, 1 << 22  # combinations: beside other inputs, and without any
_RIMS = 16  # equal parts of a long tail, of which the last two tell how it goes on


def with_sums(problem: Problem, budget: int, floor: float, spent: int) -> Problem:
    """Return the problem that is left after the sums. Inputs with fewer values are summed first.

    An indicator is summed over all its inputs or over none, since a partial sum is no indicator.
    """
    domain, law = problem.domain, problem.domain.law
    if not (law and domain.normal):
        return problem
    discrete = {j: own.down_to(floor) for j, own in law.own_axes.items() if isinstance(own, Steps)}
    axes = sorted(discrete, key=lambda j: len(discrete[j].atoms))
    counts = np.cumprod([1.0 * len(discrete[j].atoms) for j in axes])
    if not (len(axes) == domain.d and counts[-1] <= min(budget, _MOST_ALONE)):
        most = min(
            _MOST_ATOMS,
            max(budget / _POINTS, (budget / _FEWEST_POINTS) ** 0.5),
            MAX_BREAKS / 8 if problem.breaks else np.inf,
        )
        axes = axes[: 0 if problem.is_indicator else np.count_nonzero(counts <= most)]
    if not axes:
        return problem
    mean, factor = domain.normal
    columns = np.abs(factor[:, axes]).argmax(axis=0)
    steps = [discrete[j] for j in axes]
    combinations = np.indices([len(s.atoms) for s in steps]).reshape(len(axes), -1)
    pairs = list(zip(steps, combinations, strict=True))
    atoms = Atoms(
        columns,
        np.column_stack([s.atoms[i] for s, i in pairs]),
        np.prod([s.masses[i] for s, i in pairs], axis=0),
        np.any([(i == 0) & s.is_cut_off[0] | (i == i[-1]) & s.is_cut_off[1] for s, i in pairs], 0),
        np.max([_rims(s)[i] for s, i in pairs], axis=0),
        sum(s.precision for s in steps),
        floor,
        spent,
    )
    kept = [j for j in range(domain.d) if j not in axes]
    own_axes = {kept.index(j): own for j, own in law.own_axes.items() if j in kept}
    domain = normal_domain(mean, factor[:, kept], replace(law, own_axes=own_axes))
    if breaks := problem.breaks:
        functions = tuple(AtEach(f, atoms, breaks.vectorized) for f in breaks.functions)
        breaks = replace(breaks, functions=functions, vectorized=True)
    f = Summed(problem.f, atoms, problem.vectorized, problem.log)
    return replace(problem, f=f, domain=domain, breaks=breaks, atoms=atoms)


def _rims(steps: Steps) -> Array:
    """Return `Atoms.rims` for the atoms of one input."""
    distances = np.abs(np.arange(len(steps.atoms)) - steps.masses.argmax())
    rims = _RIMS + 1 - np.ceil(_RIMS * distances / distances.max(initial=1))
    return np.where(any(steps.beyond) & (rims <= 2), rims, 0)


def values_at_atoms(problem: Problem) -> Array:
    """Return the values of a function whose inputs are all summed, by their combination."""
    f, atoms = problem.f, problem.atoms
    assert isinstance(f, Summed) and atoms
    x = routes.at_places(problem.domain, np.zeros((1, 1))).x
    problem.prepare(x)
    values = f.values(x, *problem.args)
    for node in atoms.expanded(x)[problem.lacks_a_value(values.reshape(len(atoms.masses), -1))]:
        raise ValueError(
            f"the function has no finite value at x = {node.tolist()}, "
            "which a sum over discrete inputs needs; define it there"
        )
    return values


def exact_sum(job: Job) -> Result:
    """Return the expectation of a function whose inputs are all summed."""
    problem = job.problem
    f, atoms, values = problem.f, problem.atoms, values_at_atoms(problem)
    assert isinstance(f, Summed) and atoms
    terms = f.terms(values).reshape(len(atoms.masses), -1)
    if (terms == problem.zero).all() and atoms.is_last.any() and atoms.floor > FLOORS[-1]:
        raise CutTooEarlyError  # all the mass may lie farther out
    estimate, parts = _estimate(problem, atoms, terms, precision_of(values))
    is_met, runs = job.tolerance.has_converged(estimate, True), problem.runs_for(1)
    message = "all values were summed" if is_met else _complaint(runs, parts)
    value, error = (a.reshape(values.shape[2:])[()] for a in estimate.reported(problem.log))
    result = assembled((Step(runs, value, error, "exact"),), parts, message, is_met)
    if not problem.keeps_rule:
        return result
    nodes = atoms.expanded(routes.at_places(problem.domain, np.zeros((1, 1))).x)
    return replace(result, nodes=nodes, weights=atoms.masses)


def _estimate(
    problem: Problem, atoms: Atoms, terms: Array, precision: float
) -> tuple[Sums, dict[Term, Floats]]:
    """Return the sum of the terms, given by combination and component, and its error's parts."""
    shift = np.nan_to_num(terms.real.max(axis=0), neginf=0) * problem.log
    terms = np.exp(terms - shift) if problem.log else terms
    value, sizes = np.ascontiguousarray(terms.T).sum(axis=1), np.abs(terms)  # a pairwise sum
    absolute, entropy = sizes.sum(axis=0), -np.log(atoms.masses) @ atoms.masses
    # A pmf is the exponential of its logarithm, and so has roundings in proportion to the entropy.
    rounding = 16 * EPS * (8 + entropy + np.abs(shift)) * absolute
    rounding += precision * (1 + np.abs(shift)) * absolute
    # The masses add up to 1, so their errors act only on the values' distances from the mean.
    rounding += atoms.precision * np.abs(terms - atoms.masses[:, None] * value).sum(axis=0)
    # Terms that fall like k^-p leave out R/(p - 1) times the last, if they end at k = R. A quarter
    # is added, since the power may not have settled.
    last, before = (sizes[atoms.rims == rim].sum(axis=0) for rim in (1, 2))
    power = np.log(before / last) / np.log((_RIMS - 1 / 2) / (_RIMS - 3 / 2))
    tail = np.where(last > 0, 1.25 * _RIMS * last / np.fmax(power - 1, 0), 0)
    estimate = Sums(value, rounding + tail, absolute, shift, rounding)
    return estimate, {Term.ROUNDING: rounding, Term.TAIL: tail}


def _complaint(runs: int, parts: dict[Term, Floats]) -> str:
    if np.any(parts[Term.TAIL] > parts[Term.ROUNDING]):
        return (
            f"the tolerance is not met after {runs} evaluations: a discrete input has a heavy "
            "tail, and the sum may not exist; if it does, raise rtol, or bound that input"
        )
    return "the tolerance is below the rounding error of the values and the pmf; raise rtol or atol"
