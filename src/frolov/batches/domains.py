"""The domains of a batch's members: boxes, or distributions in normal coordinates.

Each has a map `at` from the whole space, in which the search for a member's mass takes place.
"""

from typing import Any, NamedTuple

import numpy as np

from frolov.integration.calls.models import domain_under
from frolov.integration.maps import normal, routes
from frolov.integration.maps.box import stretch
from frolov.integration.maps.charts import LOG_FARTHEST
from frolov.integration.maps.limits import onto_any
from frolov.integration.maps.points import Points
from frolov.integration.problem.arguments import (
    checked_arguments,
    checked_covariance,
    ordered_limits,
    require_room,
)
from frolov.integration.problem.domain import (
    Domain,
    between,
    inside_of,
    normal_domain,
    principal_factor,
)
from frolov.support.types import Array, Floats, Shape


class Images(NamedTuple):
    """The user's points that a map has given, by member and point."""

    x: Floats
    log_factor: Floats  # of the Jacobian and the density; NaN where float64 has no such point
    is_moved: Array | bool = False  # whether it was moved off a face, to which it had been rounded


class Boxes(NamedTuple):
    """A box for each member, with lower ≤ upper."""

    lower: Floats
    upper: Floats
    sign: Floats  # 0 for a box without width

    @property
    def shape(self) -> Shape:
        return self.lower.shape

    def rows(self, rows: Array) -> "Boxes":
        return Boxes(*(part[rows] for part in self))

    def of_member(self, row: int) -> Domain:
        a, b = self.lower[row].copy(), self.upper[row].copy()
        if self.sign[row] < 0:
            a[0], b[0] = b[0], a[0]
        return between(a, b, True)

    def at_edges(self, edges: Floats) -> Images:
        """Stretch points of the cube onto finite boxes. The members may share their points.

        An edge is the distance to the nearer face, and is negative for the upper one.
        """
        a, b, _ = self
        x = np.empty((len(a), *edges.shape[1:]))
        is_moved = np.zeros(x.shape[:2], bool)
        stretch(edges, np.stack([a, b, *inside_of(a, b)], axis=1), x, is_moved)
        return Images(x, np.log(b - a).sum(axis=1, keepdims=True), is_moved)

    def at(self, y: Floats) -> Images:
        """Map y by the logistic function to an interval, and by exp to a half line."""
        a, b = self.lower[:, None], self.upper[:, None]
        is_a_line = np.isinf(a) & np.isinf(b)
        if is_a_line.all():
            return Images(y, np.zeros(y.shape[:2]))
        x, slopes = onto_any(a, b, np.exp(y.clip(max=LOG_FARTHEST)))
        logs = np.where(is_a_line, 0, np.log(slopes) + np.where(y > LOG_FARTHEST, np.nan, y))
        x = np.where(is_a_line, y, x)
        inside = x.clip(*inside_of(a, b))
        return Images(inside, logs.sum(axis=2), (inside != x).any(axis=2))

    def far(self, centres: Floats, log_heights: Floats) -> Floats:
        """Return the distance from each centre within which a second peak is looked for."""
        return np.asarray(1000 * np.maximum(np.linalg.norm(centres, axis=1), 1))


class Normals(NamedTuple):
    """A normal law for each member: x = mean + y·root, for a standard normal y."""

    mean: Floats
    root: Floats
    law: Domain | None = None  # or the image of y in this domain, which all members share

    @property
    def shape(self) -> Shape:
        return self.mean.shape

    @property
    def sign(self) -> Floats:
        return np.ones(len(self.mean))

    def rows(self, rows: Array) -> "Normals":
        return Normals(self.mean[rows], self.root[rows], self.law)

    def of_member(self, row: int) -> Domain:
        """Principal axes would jump where two variances tie, so only a singular law gets those."""
        mean, root = self.mean[row], self.root[row]
        factor = principal_factor(root.T @ root, len(mean))
        return self.law or normal_domain(mean, root.T if factor.shape == root.shape else factor)

    def at(self, y: Floats) -> Images:
        x = self.mean[:, None] + y @ self.root
        if not self.law:
            return Images(x, normal.log_density(y))
        shape, points = (
            x.shape[:2],
            routes.from_normal(self.law, Points.at(x.reshape(-1, x.shape[2]))),
        )
        x, is_moved = points.x.reshape(*shape, self.law.width), points.clamped.reshape(shape)
        return Images(x, normal.log_density(y), is_moved)

    def far(self, centres: Floats, log_heights: Floats) -> Floats:
        """Return how far out a likelihood of e^50 could still outweigh the known peak."""
        return np.asarray(np.linalg.norm(centres, axis=1) + np.sqrt(2 * (50 + np.abs(log_heights))))


def boxes(a: object, b: object, each: tuple[Array, ...]) -> tuple[Boxes, str]:
    """Return the domains of `integrate_many`, and the name of any `_ambiguous_vector`."""
    arrays, shape = _checked(each, a=a, b=b)
    start, stop = np.atleast_1d(*arrays.values())
    lower, upper, sign = ordered_limits(start, stop)
    domain = Boxes(
        np.broadcast_to(lower, shape),
        np.broadcast_to(upper, shape),
        np.broadcast_to(sign, shape[0]),
    )
    # Equal limits that are 1 apart give the same integrals, however they are read.
    name = _ambiguous_vector(arrays, each)
    return domain, name if name and (np.ptp(start) or np.any(stop - start != 1)) else ""


def normals(mean: object, cov: object, each: tuple[Array, ...]) -> tuple[Normals, str]:
    """Return the domains of `expectation_many`, and the name of any `_ambiguous_vector`."""
    arrays, (count, d) = _checked(each, cov=cov, mean=mean)
    # The symmetric root of the correlations is continuous in cov, which a fit needs.
    _, deviations, variances, axes = checked_covariance(arrays["cov"], d)
    root = axes * np.sqrt(variances.clip(0))[..., None, :] @ axes.mT * deviations[..., None, :]
    domain = Normals(
        np.broadcast_to(arrays["mean"], (count, d)), np.broadcast_to(root, (count, d, d))
    )
    # Equal means and equal variances give the same expectations, however they are read.
    name = _ambiguous_vector(arrays, each)
    return domain, name if name and any(map(np.ptp, arrays.values())) else ""


def under_laws(given: Any, each: tuple[Array, ...]) -> tuple[Normals, str]:
    """Return standard normal domains with the law that all members share, and an empty name."""
    law = domain_under(given)
    entries = given if isinstance(given, list | tuple) else [given]
    if any(np.ndim(entry.median()) for entry in entries if hasattr(entry, "median")):
        raise ValueError(
            "the members share one distribution, so its parameters must be numbers; list several "
            "coordinates one by one, and apply a member's own parameters within the integrand"
        )
    return normals(np.zeros(law.d), 1, each)[0]._replace(law=law), ""


def _checked(each: tuple[Array, ...], **given: object) -> tuple[dict[str, Floats], tuple[int, int]]:
    """Return the arrays by name, and the numbers of members and of coordinates."""
    arrays, batch, d = checked_arguments(**given)
    shapes = {*(array.shape[:1] for array in each), batch} - {()} or {(1,)}
    if len(batch) > 1 or len(shapes) > 1:
        raise ValueError(
            f"the first axes differ between each, {' and '.join(given)}, or are several: they "
            f"have the shapes {shapes}; give one first axis, with one entry for each member"
        )
    ((count,),) = shapes
    require_room(count, d)
    return arrays, (count, d)


def _ambiguous_vector(arrays: dict[str, Floats], each: tuple[Array, ...]) -> str:
    """Return the name of a vector that is read as d coordinates, but may be meant for d members.

    It is empty if the shape of another argument settles the matter.
    """
    names = [name for name, array in arrays.items() if array.size > 1]
    if not names or any(array.ndim > 1 for array in arrays.values()):
        return ""
    return names[-1] if all(len(array) == len(arrays[names[0]]) for array in each) else ""
