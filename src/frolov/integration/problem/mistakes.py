"""Common mistakes in writing an integrand, and the words that name their remedies."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from frolov.support.types import Args, Array, Floats, Function, Integrand

# Of the largest value. Single precision, and solvers that share a step size across a batch, change
# a value by less; a forgotten axis changes its leading digits.
_SAME = 1e-3
_MISTAKES = TypeError, ValueError, IndexError  # what a wrong way of calling f raises


@contextmanager
def explained(f: Integrand, d: int, args: Args, vectorized: bool) -> Iterator[None]:
    """An error that a wrong way of calling f may have caused gains a note on the right way."""
    try:
        yield
    except _MISTAKES as error:
        error.add_note(_remedy(f, d, len(args), vectorized))
        raise


def _remedy(f: Integrand, d: int, args: int, vectorized: bool) -> str:
    given = f"one array of shape (N, {d})" if vectorized else f"one point of shape ({d},)"
    if takes(f, 1 + args) is not False:
        return f"The integrand is given {given}." + vectorized * (
            " It must return a row for each point, so use NumPy throughout (np.exp for math.exp, "
            "np.where for if, axis=1 in a sum, np.stack with axis=-1 for several components), or "
            f"pass vectorized=False. If it expects the shape ({d}, N), pass lambda x: f(x.T)."
        )
    if d > 1 and takes(f, d + args):
        columns = "x[:, 0], x[:, 1]" if vectorized else "x[0], x[1]"
        return (
            f"The integrand takes its {d} coordinates one by one, but is given {given}; write "
            f"lambda x: f({columns}{', ...' * (d > 2)}), or use frolov.nquad, which calls it as "
            "SciPy does."
        )
    return (
        f"The integrand is called with {given} and the {args} further arguments in args, which is "
        "not what it takes; give its parameters as args=(...)."
    )


def takes(f: Integrand, count: int) -> bool | None:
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


def batch_fault(name: str, f: Function, values: Array, x: Floats) -> str:
    """Return a message if the value at a point changes with the other points of the call.

    `values` are those at x. The first and the last point are evaluated again, each with a copy of
    itself for company.
    """
    for rows in ([0, 0], [-1, -1]) if len(x) > 2 else ():
        try:
            again = f(x[rows])
            differs = again.shape == values[rows].shape and differ(again, values[rows], values)
            if differs and not differ(again, f(x[rows]), values):  # else it is random
                return (
                    f"a value of {name} depends on the other points of its batch, so the result "
                    "means nothing; give axis=1 to each sum, product, norm or maximum over x"
                )
        except _MISTAKES:  # the work itself will meet it, if it matters
            continue
    return ""


def differ(first: Array, second: Array, values: Array) -> bool:
    """Whether they differ clearly, against the size of all the `values`.

    If the range of those is smaller, it counts instead, since a logarithm may have a large offset.
    """
    finite = np.where(np.isfinite(values), values, np.nan)
    size = np.fmax.reduce(np.abs(finite), axis=0)
    span = np.fmax.reduce(np.abs(finite - finite[:1]), axis=0)
    allowed = _SAME * np.fmin(size, np.fmax(span, _SAME * size))
    return bool(np.any(np.abs(first - second) > allowed))
