"""The members' domains, each as the image of the whole space, and the checks of their arguments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from frolov.integration.problem.domain import (
    MAX_DIMENSION,
    NEAREST,
    Domain,
    between,
    covariance_array,
    principal_axes,
    under_normal,
)
from frolov.support.checks import real_array, require_memory
from frolov.support.types import Array, Floats, Ints

_AT_ONCE = 1 << 20  # entries of the covariances that are factored together
_FOR_A_MEMBER = 64  # bytes for its outcome, and as many for each coordinate
_FARTHEST = -np.log(NEAREST)  # in the logarithm of the distance from a limit


class Images(NamedTuple):
    """By member and point."""

    x: Floats
    log_factor: Floats  # of the Jacobian and the density; NaN where float64 has no such point
    is_moved: Array | None = None  # off a face, to which it would have been rounded


class Boxes(NamedTuple):
    """By member, with lower ≤ upper."""

    lower: Floats
    upper: Floats
    sign: Floats  # 0 for a box without width

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lower.shape

    def rows(self, rows: Array) -> "Boxes":
        return Boxes(*(part[rows] for part in self))

    def of_member(self, row: int) -> Domain:
        a, b = self.lower[row].copy(), self.upper[row].copy()
        if self.sign[row] < 0:
            a[0], b[0] = b[0], a[0]
        return between(a, b, True)

    def at_edges(self, edges: Floats) -> Images:
        """For finite boxes. An edge is the distance to the nearer face, negative for the upper."""
        widths, edges = self.upper - self.lower, np.broadcast_to(edges, (1, *edges.shape)[-3:])
        x = np.empty((edges.shape[2], len(widths), edges.shape[1]))  # NumPy is slow on a short axis
        for column, e, a, b in zip(x, edges.T, self.lower.T, self.upper.T, strict=True):
            np.add(np.where(e.T < 0, b[:, None], a[:, None]), (b - a)[:, None] * e.T, out=column)
        images = Images(np.moveaxis(x, 0, 2), np.log(widths).sum(axis=1, keepdims=True))
        spacings = np.spacing(np.maximum(-self.lower, self.upper))
        is_clear = np.all(np.abs(edges).min() * widths > spacings)
        return images if is_clear else self._inside(*images[:2])

    def at(self, y: Floats) -> Images:
        """Through the logistic function, the exponential function, or as it is."""
        a, b = self.lower[:, None], self.upper[:, None]
        has_a, has_b = np.isfinite(a), np.isfinite(b)
        if not (has_a | has_b).any():
            return Images(y, np.zeros(y.shape[:2]))
        x = np.where(has_a, a + np.exp(y), np.where(has_b, b - np.exp(-y), y))
        logs = y * (1.0 * has_a - has_b)
        if (is_finite := has_a & has_b).any():
            near = 1 / (1 + np.exp(np.abs(y)))
            x = np.where(is_finite, np.where(y > 0, b - (b - a) * near, a + (b - a) * near), x)
            logs = np.where(is_finite, np.log(b - a) - np.abs(y) + 2 * np.log1p(-near), logs)
        logs[(logs > _FARTHEST) & (has_a != has_b)] = np.nan
        return self._inside(np.where(np.isnan(logs), 0, x), logs.sum(axis=2))

    def far(self, centres: Floats, log_heights: Floats) -> Floats:
        """The distance from each centre within which a second peak is looked for."""
        return np.asarray(1000 * np.maximum(np.linalg.norm(centres, axis=1), 1))

    def _inside(self, x: Floats, log_factor: Floats) -> Images:
        a, b = self.lower[:, None], self.upper[:, None]
        margin = NEAREST * np.minimum(b - a, 1)
        least = np.maximum(np.nextafter(a, b), a + margin)
        inside = x.clip(least, np.minimum(np.nextafter(b, a), b - margin))
        return Images(inside, log_factor, (inside != x).any(axis=2))


class Normals(NamedTuple):
    """By member: x = mean + y·root, for a standard normal y."""

    mean: Floats
    root: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    @property
    def sign(self) -> Floats:
        return np.ones(len(self.mean))

    def rows(self, rows: Array) -> "Normals":
        return Normals(self.mean[rows], self.root[rows])

    def of_member(self, row: int) -> Domain:
        """Principal axes would jump where two variances tie, so only a singular law gets those."""
        mean, root = self.mean[row], self.root[row]
        domain = under_normal(mean, root.T @ root)
        return replace(domain, normal=(mean, root.T)) if domain.d == len(mean) else domain

    def at(self, y: Floats) -> Images:
        log_density = -(np.einsum("bnd,bnd->bn", y, y) + y.shape[2] * np.log(2 * np.pi)) / 2
        return Images(self.mean[:, None] + y @ self.root, log_density)

    def far(self, centres: Floats, log_heights: Floats) -> Floats:
        """Out to where even a likelihood of e^50 would have less mass than the known peak."""
        return np.asarray(np.linalg.norm(centres, axis=1) + np.sqrt(2 * (50 + np.abs(log_heights))))


def vectors(name: str, value: object) -> Floats:
    """One number, one vector, or a vector for each member."""
    array = real_array(name, value)
    if array.ndim > 2 or (array.ndim and not 1 <= array.shape[-1] <= MAX_DIMENSION):
        raise ValueError(
            f"{name} has the shape {array.shape}, but must have (d,) or (B, d), with d from 1 to "
            f"{MAX_DIMENSION}; for B members in one dimension, give the shape (B, 1)"
        )
    if np.isnan(array).any():
        raise ValueError(f"{name} holds NaN{of_which(np.isnan(array), 1)}; give numbers")
    return array


def of_which(faults: Array, own_axes: int) -> str:
    """The words that name the first faulty member, if there is an axis of members."""
    if faults.ndim <= own_axes:
        return ""
    return f" for member {faults.reshape(len(faults), -1).any(axis=1).argmax()}"


def common_size(sizes: Mapping[str, int], what: str, remedy: str) -> int:
    """The one size that all these arguments have; 1 if there are none."""
    if len(set(sizes.values())) > 1:
        found = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"the {what} differ: {found}; {remedy}")
    return next(iter(sizes.values()), 1)


def shape_of(
    given: Mapping[str, Floats], cov: Floats | None, each: tuple[Array, ...] = ()
) -> tuple[int, int]:
    """The numbers of members and of coordinates."""
    counts = {f"each[{i}]": len(array) for i, array in enumerate(each)}
    counts |= {name: len(array) for name, array in given.items() if array.ndim == 2}
    widths = {name: array.shape[-1] for name, array in given.items() if array.ndim}
    if cov is not None and cov.ndim:
        widths["cov"] = cov.shape[-1]
        counts |= {"cov": len(cov)} if cov.ndim == 3 else {}
    remedy = "give one entry for each member, or leave the first axis out"
    count = common_size(counts, "first axes", remedy)
    remedy = "the last axis runs over the coordinates, so B members in one dimension need (B, 1)"
    d = common_size(widths, "numbers of coordinates", remedy)
    require_memory(
        count * _FOR_A_MEMBER * (1 + d), f"a call of {count} members", "give fewer at a time"
    )
    return count, d


def doubtful_vector(given: Mapping[str, Floats], each: tuple[Array, ...]) -> str:
    """The name of a vector that is read as d coordinates, but may be meant for d members.

    It is empty if another argument settles the matter.
    """
    names = [name for name, array in given.items() if array.ndim == 1 and len(array) > 1]
    if not names or any(array.ndim > 1 for array in given.values()):
        return ""
    return names[-1] if all(len(array) == len(given[names[0]]) for array in each) else ""


def covariances(value: object) -> Floats:
    """One variance, d variances, one matrix, or a matrix for each member."""
    cov = covariance_array(value)
    is_square = cov.ndim < 2 or cov.shape[-1] == cov.shape[-2]
    if cov.ndim > 3 or not is_square or (cov.ndim and not 1 <= cov.shape[-1] <= MAX_DIMENSION):
        raise ValueError(
            f"cov has the shape {cov.shape}, but must have (d, d) or (B, d, d), with d from 1 to "
            f"{MAX_DIMENSION}, or be one variance or d of them"
        )
    if not np.isfinite(cov).all():
        raise ValueError(f"cov must be finite, and is not{of_which(~np.isfinite(cov), 2)}")
    return cov


def roots_of(cov: Floats, d: int) -> Floats:
    """R with R'R = cov, by member or for all. R is continuous in cov, which a fit needs."""
    matrices = cov if cov.ndim > 1 else np.diag(np.broadcast_to(cov, d))
    stack, roots = matrices.reshape(-1, d, d), np.empty(matrices.shape)
    for start in range(0, len(stack), step := _AT_ONCE // d**2 + 1):
        rows = np.arange(start, min(start + step, len(stack)))
        roots.reshape(-1, d, d)[rows] = _roots(stack[rows], rows if cov.ndim == 3 else None)
    return roots


def require_positive(cov: Floats, d: int) -> Floats:
    """As one matrix, or one for each member."""
    roots_of(cov, d)
    return (cov + cov.mT) / 2 if cov.ndim > 1 else np.diag(np.broadcast_to(cov, d))


def _roots(cov: Floats, indices: Ints | None) -> Floats:
    deviations, variances, axes = principal_axes(
        cov, lambda row: "cov" if indices is None else f"the covariance of member {indices[row]}"
    )
    return np.asarray(axes * np.sqrt(variances.clip(0))[:, None] @ axes.mT * deviations[:, None])


def boxes(a: object, b: object, each: tuple[Array, ...]) -> tuple[Boxes, str]:
    """The domains of `integrate_many`, and the `doubtful_vector` if it would change an integral."""
    if any(callable(v) for side in (a, b) for v in (side if type(side) is list else [side])):
        raise TypeError(
            "the limits of integrate_many are numbers; change the variables so that they are, or "
            "call integrate for each member"
        )
    given = {"a": vectors("a", a), "b": vectors("b", b)}
    shape = shape_of(given, None, each)
    start, stop = np.broadcast_arrays(*(np.atleast_1d(side) for side in given.values()))
    lower, upper = np.minimum(start, stop), np.maximum(start, stop)
    if (
        faults := np.isfinite(lower) & (np.nextafter(lower, upper) == upper) & (lower < upper)
    ).any():
        raise ValueError(
            f"no float64 lies between two of the limits{of_which(faults, 1)}; shift the variable "
            "towards 0"
        )
    sign = ((start < stop) * 1.0 - (start > stop)).prod(axis=-1)
    doubtful = doubtful_vector(given, each)
    if doubtful and np.ptp(start) == 0 and np.all(stop - start == 1):
        doubtful = ""
    lower, upper = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
    return Boxes(lower, upper, np.broadcast_to(sign, shape[0])), doubtful


def normals(mean: object, cov: object, each: tuple[Array, ...]) -> tuple[Normals, str]:
    """The domains of `expectation_many`, and the `doubtful_vector` likewise."""
    centre, matrices = vectors("mean", mean), covariances(cov)
    if np.isinf(centre).any():
        raise ValueError(f"mean must be finite, and is not{of_which(np.isinf(centre), 1)}")
    count, d = shape_of({"mean": centre}, matrices, each)
    roots = np.broadcast_to(roots_of(matrices, d), (count, d, d))
    given = {"cov": matrices, "mean": centre}
    doubtful = doubtful_vector(given, each)
    if doubtful and not any(map(np.ptp, given.values())):
        doubtful = ""
    return Normals(np.broadcast_to(centre, (count, d)), roots), doubtful
