"""`nquad`, `dblquad` and `tplquad`: SciPy's calls, on our methods."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from frolov.integration.calls.driver import Integral, solve
from frolov.integration.calls.models import for_a_model
from frolov.integration.calls.ranges import EPS, translated
from frolov.integration.calls.scalar_calls import ArraysDifferError
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.control.report import Names
from frolov.integration.problem.integrand import Problem, arguments_of
from frolov.integration.problem.mistakes import takes
from frolov.integration.result import Result
from frolov.support.checks import require_order
from frolov.support.types import Integrand, PathLike

# The first attempt's budget, and its relative tolerance, which float64 can just meet.
_SHORT_BUDGET, _ROUNDING = 2**18, 1e-13
_NQUAD = Names(
    "the limit in opts", "epsrel", "epsabs", "the points of opts", "the points of opts", ""
)
_DBLQUAD = Names("", "epsrel", "epsabs", "", "", "")


def nquad(
    func: Integrand,
    ranges: Sequence[Any],
    args: Any = None,
    opts: Any = None,
    full_output: bool = False,
    **model: Any,
) -> tuple[Any, ...]:
    """Integrate a function of separate variables, with the arguments of `scipy.integrate.nquad`.

    `func` is called on whole arrays if that gives the same values, and else point by point.

    Parameters
    ----------
    func : callable
        ``func(x0, ..., xn, *args)`` returns a real number. x0 is the innermost variable.
    ranges : sequence
        For each variable, a pair of limits, or a function of the later variables and `args` that
        returns one.
    args : tuple, optional
        Further arguments of `func`, and of the functions in `ranges` and `opts`.
    opts : dict, or a sequence of dicts or of functions that return them, optional
        ``epsabs`` and ``epsrel`` (the smallest of each holds for the whole integral), ``points``
        (where `func` jumps, has a kink or is singular in that variable), and ``limit`` (above 50,
        it raises the budget of 2^24 evaluations in proportion). Others are refused.
    full_output : bool
        Also return a dict whose ``neval`` is the number of evaluations.
    **model
        `checkpoint` and `on_failure`, as in `integrate`; `dblquad` and `tplquad` take them too.

    Returns
    -------
    result, abserr : float
        The integral, and an estimate of its absolute error.
    out_dict : dict
        With `full_output` only.

    Warns
    -----
    IntegrationWarning
        If the tolerance is not met.

    Examples
    --------
    Over the triangle 0 ≤ x ≤ y ≤ 1:

    >>> from frolov import nquad
    >>> value, error = nquad(lambda x, y: x * y, [lambda y: (0, y), (0, 1)])
    >>> print(f"{value:.10f}")
    0.1250000000
    """
    require_order("ranges", ranges)
    found = _nested(func, list(ranges), args, opts, _NQUAD, **model)
    return found if full_output else found[:2]


def dblquad(
    func: Integrand,
    a: float,
    b: float,
    gfun: Any,
    hfun: Any,
    args: Any = (),
    epsabs: float = EPS,
    epsrel: float = EPS,
    **model: Any,
) -> tuple[float, float]:
    """A double integral, with the arguments of `scipy.integrate.dblquad`; see `nquad`.

    Parameters
    ----------
    func : callable
        ``func(y, x, *args)``.
    a, b : float
        The limits of x.
    gfun, hfun : float or callable
        The limits of y, as numbers or functions of x.
    args : tuple
    epsabs, epsrel : float

    Returns
    -------
    result, abserr : float
        The integral, and an estimate of its absolute error.

    Examples
    --------
    >>> import numpy as np
    >>> from frolov import dblquad
    >>> value, error = dblquad(lambda y, x: 4, 0, 1, 0, lambda x: np.sqrt(1 - x**2))
    >>> print(f"{value:.7f}")
    3.1415927
    """
    opts = {"epsabs": epsabs, "epsrel": epsrel}
    return _nested(func, [(gfun, hfun), (a, b)], args, opts, **model)[:2]


def tplquad(
    func: Integrand,
    a: float,
    b: float,
    gfun: Any,
    hfun: Any,
    qfun: Any,
    rfun: Any,
    args: Any = (),
    epsabs: float = EPS,
    epsrel: float = EPS,
    **model: Any,
) -> tuple[float, float]:
    """A triple integral, with the arguments of `scipy.integrate.tplquad`; see `nquad`.

    Parameters
    ----------
    func : callable
        ``func(z, y, x, *args)``.
    a, b : float
        The limits of x.
    gfun, hfun : float or callable
        The limits of y, as numbers or functions of x.
    qfun, rfun : float or callable
        The limits of z, as numbers or functions of x and y, in this order.
    args : tuple
    epsabs, epsrel : float

    Returns
    -------
    result, abserr : float
        The integral, and an estimate of its absolute error.

    Examples
    --------
    >>> from frolov import tplquad
    >>> value, error = tplquad(lambda z, y, x: z, 0, 1, 0, lambda x: x, 0, lambda x, y: x - y)
    >>> print(f"{1 / value:.5f}")
    24.00000
    """
    opts = {"epsabs": epsabs, "epsrel": epsrel}
    return _nested(func, [(qfun, rfun), (gfun, hfun), (a, b)], args, opts, **model)[:2]


def _nested(
    func: Any,
    ranges: list[Any],
    args: Any,
    opts: Any,
    names: Names = _DBLQUAD,
    /,
    *,
    checkpoint: PathLike | None = None,
    on_failure: str = "raise",
) -> tuple[float, float, dict[str, int]]:
    """Return all that `nquad` does with `full_output`."""
    args = () if args is None else args
    # SciPy unpacks any sequence. An array stays whole only for a function that takes it so.
    unpackable = isinstance(args, range | Iterator) or getattr(args, "ndim", 0) > 0
    if unpackable:
        unpacked = tuple(args)
        args = args if takes(func, len(ranges) + len(unpacked)) is False else unpacked
    args = arguments_of(args)
    problem, settings = translated(func, ranges, args, opts)
    if checkpoint is not None:  # each value is stored as it arrives
        f = problem.f
        problem = replace(problem, f=lambda x: f(x[None])[0], vectorized=False)
    problem = for_a_model(problem, checkpoint, on_failure, args)
    result = _solved(problem, settings, names)
    warned(result, stacklevel=4)
    return float(result.estimate), float(result.error), {"neval": result.n_evals}


def _solved(problem: Problem, settings: Settings, names: Names) -> Result:
    """QUADPACK's errors are mostly far below its tolerance, and programs count on that.

    So a short first attempt holds a large integral to `epsabs` alone.
    """

    def attempt(settings: Settings) -> Result:
        while True:
            with suppress(ArraysDifferError):  # that function is called point by point from now on
                return solve(Integral(names), problem, settings)

    if not 0 < settings.atol <= EPS:
        return attempt(settings)
    first = attempt(settings._replace(rtol=min(settings.rtol, _ROUNDING), budget=_SHORT_BUDGET))
    if first.converged or (first.estimate == 0 and first.error == math.inf):
        return first
    second = attempt(settings)
    return replace(second, n_evals=first.n_evals + second.n_evals)
