"""The checks of limits, means and covariances, for one integral and for a batch alike.

In a batch, an argument may have further first axes that run over the members. A message then
names the first member that is at fault.
"""

import math
from typing import NamedTuple

import numpy as np

from frolov.support.checks import real_array, require_memory
from frolov.support.types import Array, Floats, Shape

MAX_DIMENSION = 1000
_ROUNDING = 1e-10  # what a covariance may be off by, relative to the variances
_SINGLE_ROUNDING = 1e-6  # the same for one that was computed in float32
_BYTES = 64  # that a call needs for each member, each of its coordinates, and each entry of cov


def checked_arguments(**given: object) -> tuple[dict[str, Floats], Shape, int]:
    """Return the arrays by name, the shape that their first axes broadcast to, and the dimension.

    Those named `mean` and `cov` belong to a normal law, and all others are limits.
    """
    arrays, batches = {}, []
    for name, value in given.items():
        # A covariance may be one of SciPy's `Covariance` objects.
        arrays[name] = array = real_array(name, getattr(value, "covariance", value))
        own_axes = 2 if name == "cov" else 1
        lengths = array.shape[-own_axes:] or (1,)
        if not 1 <= lengths[0] == lengths[-1] <= MAX_DIMENSION:
            own = ", ".join("d" * own_axes)
            raise ValueError(
                f"{name} has the shape {array.shape}; give one number or the shape ({own}), with d "
                f"from 1 to {MAX_DIMENSION}; in a call for B members it may be (B, {own}), even if "
                "d is 1"
            )
        if name in ("mean", "cov"):
            _refuse(~np.isfinite(array), own_axes, name, "must be finite, without NaN")
        _refuse(np.isnan(array), own_axes, "the NaN", f"in {name} is no limit; give a number")
        batches.append(array.shape[:-own_axes])
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    d, *others = {shape[-1] for shape in shapes.values()} or {1}
    if others:
        raise ValueError(
            f"the numbers of coordinates differ, in the shapes {shapes}; the last axis runs over "
            "the coordinates, so B members in one dimension need (B, 1)"
        )
    try:
        batch = np.broadcast_shapes(*batches)
    except ValueError:
        raise ValueError(
            f"the first axes differ, in the shapes {shapes}; give one entry for each member, or "
            "leave the first axis out"
        ) from None
    require_room(math.prod(batch), d, np.size(arrays.get("cov", ())))
    return arrays, batch, d


def require_room(count: int, d: int, more: int = 0) -> None:
    require_memory(
        _BYTES * (count * (1 + d) + more), f"a call of {count} members", "give fewer at a time"
    )


def _refuse(faults: Array, own_axes: int, subject: str, complaint: str) -> None:
    """Raise if there is a fault. With more than `own_axes` axes, the first is that of members."""
    if faults.any():
        member = f" for member {faults.nonzero()[0][0]}" if faults.ndim > own_axes else ""
        raise ValueError(f"{subject}{member} {complaint}")


def ordered_limits(start: Floats, stop: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the lower and the upper limits, and the sign that their order gives to the integral.

    The sign is 0 for a box without width.
    """
    lower, upper = np.minimum(start, stop), np.maximum(start, stop)
    sizes = np.abs([lower, upper])
    _refuse(
        np.any((sizes > 1e307) & (sizes < np.inf), axis=0),
        1,
        "a limit",
        "is past 1e307, where widths overflow; use -inf or inf instead",
    )
    _refuse(
        (lower < upper) & (np.nextafter(lower, upper) == upper),
        1,
        "two limits",
        "are so close that no float64 lies between them; shift the variable towards 0",
    )
    return lower, upper, ((start < stop) * 1.0 - (start > stop)).prod(axis=-1)


class Covariance(NamedTuple):
    """A checked covariance, or one for each member."""

    matrix: Floats
    deviations: Floats
    variances: Floats  # the eigenvalues of the correlation matrix, from the least
    axes: Floats  # its eigenvectors, as columns


def checked_covariance(cov: Floats, d: int, name: str = "cov") -> Covariance:
    """Refuse what is not symmetric and positive semi-definite. Variances stand for a diagonal.

    Working with correlations keeps a coordinate whose variance is tiny beside the others'.
    """
    cov = cov if cov.ndim > 1 else cov * np.eye(d)
    deviations = np.sqrt(np.abs(np.linalg.diagonal(cov)))
    least = _ROUNDING * deviations.max(axis=-1, keepdims=True)
    units = np.where(deviations > 0, deviations, np.where(least > 0, least, 1))
    correlation = cov / units[..., None, :] / units[..., None]
    _refuse(
        np.abs(correlation - correlation.mT) > _SINGLE_ROUNDING * d,
        2,
        name,
        "is not symmetric; pass the matrix itself, not a factor of it",
    )
    variances, axes = np.linalg.eigh((correlation + correlation.mT) / 2)
    with np.errstate(over="ignore"):
        is_single = (cov.astype(np.float32) == cov).all(axis=(-2, -1))
    is_negative = variances[..., 0] < -np.where(is_single, _SINGLE_ROUNDING, _ROUNDING) * d
    for value in variances[is_negative, 0][:1]:
        complaint = f"its correlation matrix has the eigenvalue {value:.3g}; check its entries"
        _refuse(is_negative, 0, name, f"is not positive semi-definite: {complaint}")
    return Covariance((cov + cov.mT) / 2, deviations, variances, axes)
