"""Common mistakes in writing an integrand, and the words that name their remedies."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from frolov.support.types import Array, Floats, Integrand

# Of the largest value. Single precision, and solvers that share a step size across a batch, change
# a value by less; a forgotten axis changes its leading digits.
_SAME = 1e-3
_MISTAKES = TypeError, ValueError, IndexError  # what a wrong way of calling f raises


@contextmanager
def explained(f: Integrand, x: Floats, args: tuple[Any, ...], vectorized: bool) -> Iterator[None]:
    """An error in the block gains a remedy, if f works when it is called in another way."""
    try:
        yield
    except _MISTAKES as error:
        remedy = _remedy(f, x, args, vectorized)
        if remedy and type(error) in _MISTAKES:
            raise type(error)(f"{remedy} ({error})") from error
        if remedy:
            error.add_note(remedy)  # the user may be waiting for this very subclass
        raise


def _remedy(f: Integrand, x: Floats, args: tuple[Any, ...], vectorized: bool) -> str:
    """Try the other common ways to call f, and return advice for the first that works."""
    n, d = x.shape
    given = f"one array of shape (N, {d})" if vectorized else f"one point of shape ({d},)"
    first, second = ("x[:, 0]", "x[:, 1]") if vectorized else ("x[0]", "x[1]")
    if takes(f, 1 + len(args)) is False:
        if d > 1 and takes(f, d + len(args)):
            return (
                f"the integrand takes its {d} coordinates one by one, but is given {given}; write "
                f"lambda x: f({first}, {second}{', ...' * (d > 2)}), or use frolov.nquad, which "
                "calls it as SciPy does"
            )
        return (
            f"the integrand is called with {given} and the {len(args)} further arguments in args, "
            "which is not what it takes; give its parameters as args=(...)"
        )
    if not vectorized:
        return ""
    with suppress(Exception):
        returned = f(x.copy(), *args)
        if any(np.shape(part)[-1:] == (n,) for part in returned):
            return (
                "the integrand returns its components one after the other, but must return a row "
                "for each point; join them with np.stack(np.broadcast_arrays(*parts), axis=-1)"
            )
    by_columns = _shape_of(f, x.T, args)
    if by_columns is not None and by_columns[-1:] == (n,):
        return (
            f"the integrand expects the shape ({d}, N), but is given {given}, a row for each "
            f"point; write {first} for x[0], or pass lambda x: f(x.T), or vectorized=False"
        )
    rewritten = f"write x[0] for {first}, and "
    for points, change in (x, ""), (x[:, None].view(_OneRow), rewritten):
        if all(_shape_of(f, point, args) is not None for point in points):
            return (
                f"the integrand works on one point only, but is given {given}; use NumPy "
                "throughout (np.exp for math.exp, np.where for if, axis=1 in a sum), or "
                f"{change}pass vectorized=False"
            )
    return ""


class _OneRow(np.ndarray[Any, Any]):
    """Passes for a number whenever it holds only one."""

    def __float__(self) -> float:
        return float(self.item())


def takes(f: Callable[..., Any], count: int) -> bool | None:
    """Whether f can be called with so many arguments, or None if it has no signature to tell."""
    if isinstance(f, np.ufunc):  # a further argument would be taken for its output
        return f.nin == count
    try:
        inspect.signature(f).bind(*range(count))
    except TypeError:
        return False
    except ValueError:
        return None
    return True


def _shape_of(f: Integrand, x: Floats, args: tuple[Any, ...]) -> tuple[int, ...] | None:
    try:
        return np.asarray(f(x.copy(), *args), complex).shape
    except Exception:
        return None


def batch_fault(name: str, f: Callable[[Floats], Array], values: Array, x: Floats) -> str:
    """Return a message if the value at a point changes with the other points of the call.

    `values` are those at x. The first and the last point are evaluated again, each with a copy of
    itself for company.
    """
    for rows in ([0, 0], [-1, -1]) if len(x) > 2 else ():
        try:
            again = f(x[rows])
            differs = again.shape == values[rows].shape and _differ(again, values[rows], values)
            if differs and not _differ(again, f(x[rows]), values):  # else it is random
                return (
                    f"a value of {name} depends on the other points of its batch, so the result "
                    "means nothing; give axis=1 to each sum, product, norm or maximum over x"
                )
        except _MISTAKES:  # the work itself will meet it, if it matters
            continue
    return ""


def _differ(first: Array, second: Array, values: Array) -> bool:
    """Whether they differ clearly, against the size of all the `values`.

    If the range of those is smaller, it counts instead, since a logarithm may have a large offset.
    """
    if (first == second).all():
        return False
    finite = np.where(np.isfinite(values), values, np.nan)
    size = np.fmax.reduce(np.abs(finite), axis=0)
    span = np.fmax.reduce(np.abs(finite - finite[:1]), axis=0)
    allowed = _SAME * np.fmin(size, np.fmax(span, _SAME * size))
    return bool(np.any(np.abs(first - second) > allowed))
