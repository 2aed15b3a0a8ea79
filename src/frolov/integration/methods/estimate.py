"""An estimate of an integral; a method's claim to one; and the judge's verdict on that claim."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from frolov.integration.core.axes import EPS as EPS
from frolov.integration.core.axes import NOISE
from frolov.integration.core.tolerance import Sums, worst_ratio
from frolov.integration.evaluation.kept import Recipe
from frolov.integration.evaluation.seen import Seen
from frolov.integration.maps.transform import Transform
from frolov.support.types import Array, Floats, Function

TELLING = 256  # nodes; fewer say too little about their error, or about where the mass lies


@dataclass(frozen=True, eq=False)
class Estimate(Sums):
    """Of one integral: each array has one number for each component."""

    n: float  # points of the cube
    transform: Transform
    method: str
    judged: int  # see `Problem.judged`

    @cached_property
    def score(self) -> float:
        """The worst error against ∫|f|; infinite if the integrand was zero at every node."""
        return self.relative(self.error)

    @cached_property
    def is_exhausted(self) -> bool:
        """Whether the error is all noise, so that more nodes could hardly lower it."""
        least = 2 * self.rounding + NOISE * EPS * self.absolute
        return bool(self.score < math.inf and np.all(self.error <= least))

    def relative(self, errors: Floats) -> float:
        judged = slice(self.judged)
        return (
            worst_ratio(errors[judged], self.absolute[judged]) if self.absolute.any() else math.inf
        )

    def in_my_units(self, other: "Estimate", amounts: Array) -> Array:
        return np.where(amounts == 0, 0, amounts * np.exp(other.shift - self.shift))

    def distance_to(self, other: "Estimate") -> Floats:
        return np.asarray(np.abs(self.in_my_units(other, other.value) - self.value))


class Tails(NamedTuple):
    """The mass that a rule's own values point to, but that its sum cannot hold."""

    beyond_nodes: Floats | float = 0  # past its largest values, or past a grid's outermost nodes
    beyond_float64: Floats | float = 0  # nearer to a face, or farther out, than a node can go
    undefined: Floats | float = 0  # at nodes where the integrand has no value
    hill_index: float = 0  # of the largest values: a singularity r^-p in d dimensions has p/d
    is_level: bool = False  # whether the largest value was met twice, as an indicator's is


class Surprise(NamedTuple):
    """The point with the largest residual, in a grid's check that has failed."""

    places: Floats  # on the charts' lines, one for each piece
    points: float  # of the cube, that resolve the feature there; 0 if the grid looked rough anyway
    size: float  # of the residual against ∫|f|; infinite if the grid looked rough anyway
    edges: Floats  # the point of the cube, as a row
    transform: Transform  # that takes it to the places


@dataclass(frozen=True, eq=False, kw_only=True)
class Claim(Estimate):
    """What a method reports. Its error is the rule's own, and nothing changes it afterwards."""

    agreed: Floats  # as much of ∫|f| as independent nodes have confirmed
    tails: Tails = Tails()  # noqa: RUF009
    seen: Seen | None = None  # the values at its points; None if none of them lay in the domain
    random_points: float = 1  # of the cube: its nodes, or those of a grid's check
    checked: bool = False  # whether a second sample or a check at independent points agrees
    unbiased: bool = False
    spread: float = 1  # the share of the nodes that carry the mass
    has_holes: bool = False  # whether runs failed at some nodes, and close to them too
    # From edges to terms, if a function was fitted to the values at its nodes.
    interpolant: Function | None = None
    bounds_residuals: bool = False  # whether the error is their scatter at random points
    misfit: Floats | float = 0  # what a check that has failed found beyond the rule's own error
    surprise: Surprise | None = None
    slow_error: Floats | float = 0  # a lattice's least error, should it prove to converge slowly
    rule: Recipe | None = None

    @cached_property
    def full_error(self) -> Floats:
        """All that its own values tell, without any other evidence."""
        return self.error + self.rounding + sum(self.tails[:3])


class Term(StrEnum):
    """A part of an error. `judge.verdict` says what each one bounds."""

    RULE = auto()
    ROUNDING = auto()
    TAIL = auto()
    UNREACHED = auto()
    DISAGREEMENT = auto()


class Lack(Enum):
    """What a claim still needs before it is believed."""

    CHECK = auto()  # a second sample, or a check that agrees with it
    POINTS = auto()  # enough random points to have met a small feature
    VALUES = auto()  # of runs that have failed, if those are many or fill a region
    UNCUT_ESTIMATE = auto()  # one of the whole domain, since a cut can miss a thin region


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict(Estimate):
    """A claim after it has been held against the evidence. Its error is the sum of its terms."""

    claim: Claim
    terms: Mapping[Term, Floats]
    lack: Lack | None
    converged: bool = False
    is_final: bool = False  # whether it is checked, and as near to the tolerance as it can come

    @property
    def is_checked(self) -> bool:
        """Whether enough independent points under its own map stand behind it."""
        return self.lack in (None, Lack.VALUES, Lack.UNCUT_ESTIMATE)

    @property
    def is_contradicted(self) -> bool:
        return bool(self.terms[Term.DISAGREEMENT].any())

    @property
    def is_stuck(self) -> bool:
        """Whether a rival contradicts it, or most of its error lies where its map cannot go."""
        return self.is_contradicted or bool(
            np.any(self.claim.tails.beyond_float64 > self.error / 2)
        )

    @property
    def is_hopeless(self) -> bool:
        """Whether most of the error is what failed runs hide, which no further nodes would tell."""
        return self.lack is Lack.VALUES and bool(np.any(self.terms[Term.TAIL] > self.error / 2))

    def without(self, left_out: Term) -> Floats:
        """The error without one of its terms."""
        return np.asarray(sum(part for term, part in self.terms.items() if term != left_out))


def tie_breakers(count: int) -> Floats:
    """Distinct factors near 1, for merits that a symmetric integrand makes equal.

    Rounding would otherwise choose among those, and the result would jump with the least change of
    a parameter. Fits start at just such places, and take differences there.
    """
    return 1 + 1e-3 * np.sin(np.arange(count))
