"""SciPy's distributions as domains."""

import math
import numbers
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

from frolov.integration.calls.copula import GaussianCopula
from frolov.integration.maps.laws import Functions, Joint, Marginal, Student
from frolov.integration.maps.quantiles import tails_of
from frolov.integration.maps.shapes import Direction, Shares
from frolov.integration.maps.steps import Steps
from frolov.integration.problem.domain import MAX_DIMENSION, Domain, under_normal
from frolov.integration.problem.regions import log_area, sticks_of
from frolov.support.types import Floats

_MULTIVARIATE_NORMAL = type(stats.multivariate_normal())
_MULTIVARIATE_T = type(stats.multivariate_t())
_DIRICHLET, _DIRECTION = type(stats.dirichlet([1, 1])), type(stats.uniform_direction(2))
_VON_MISES_FISHER = type(stats.vonmises_fisher([1, 0], 1))


class _Block(NamedTuple):
    """Coordinates that are independent of all others: mean + factor·z, and what then follows."""

    mean: Floats
    factor: Floats
    marginal: Marginal | Steps | None = None
    degrees: float = math.inf  # of Student's law
    shape: Shares | Direction | None = None  # of its columns, which end here and count from the end
    coupled: tuple[Marginal | Steps | None, ...] = ()  # a copula's marginals, by column


def under(distribution: object) -> Domain:
    """For one distribution, or a list of independent ones."""
    given = list(distribution) if isinstance(distribution, list | tuple) else [distribution]
    if not 1 <= len(given) <= MAX_DIMENSION:
        raise ValueError(f"give 1 to {MAX_DIMENSION} distributions, not {len(given)}")
    if all(map(_is_a_number, given)):
        raise ValueError("a mean needs its covariance: call expectation(f, mean, cov)")
    with np.errstate(all="ignore"):
        distinct = {id(entry): entry for entry in given}
        known = {key: list(_blocks(entry)) for key, entry in distinct.items()}
        return _joined([block for entry in given for block in known[id(entry)]])


def under_independent(distribution: object) -> Domain:
    """Each input then has one coordinate of its own, or none if it is constant."""
    domain = under(distribution)
    for i, entry in enumerate(
        distribution if isinstance(distribution, list | tuple) else [distribution]
    ):
        is_normal = isinstance(entry, _MULTIVARIATE_NORMAL | GaussianCopula)
        matrix = (
            getattr(entry, "cov" if hasattr(entry, "cov") else "correlation") if is_normal else 0
        )
        is_coupled = is_normal and np.any(np.triu(matrix, 1))
        if is_coupled or isinstance(
            entry, _MULTIVARIATE_T | _DIRICHLET | _DIRECTION | _VON_MISES_FISHER
        ):
            raise ValueError(
                f"Sobol' indices need independent inputs, and those of distribution {i}, a "
                f"{type(entry).__name__.removesuffix('_frozen')}, depend on each other; write the "
                "model in independent variables"
            )
    return domain


def _is_a_number(entry: object) -> bool:
    return isinstance(entry, numbers.Real) or (isinstance(entry, np.ndarray) and not entry.ndim)


def _joined(blocks: list[_Block]) -> Domain:
    width, column = sum(len(block.mean) for block in blocks), 0
    students: list[Student] = []
    shapes = []
    for index, block in enumerate(tuple(blocks)):
        columns = slice(column, column := column + len(block.mean))
        if shape := block.shape:
            shapes.append(shape._replace(columns=slice(column + shape.columns.start, column)))
        if block.degrees < math.inf:
            students.append(Student(columns, width + len(students), block.mean, block.degrees))
            blocks[index] = block._replace(mean=0 * block.mean)
            blocks += _blocks(stats.chi2(block.degrees))
    columns_of, axes_of = np.cumsum([(0, 0), *(block.factor.shape for block in blocks)], axis=0).T
    if axes_of[-1] > MAX_DIMENSION:
        raise ValueError(f"the distributions have more than {MAX_DIMENSION} coordinates in all")
    marginals = {int(columns_of[i]): b.marginal for i, b in enumerate(blocks) if b.marginal}
    own = {int(axes_of[i]): b.marginal for i, b in enumerate(blocks) if b.marginal}
    for start, block in zip(columns_of.tolist(), blocks, strict=False):
        marginals |= {j: law for j, law in enumerate(block.coupled, start) if law}
    mean = np.concatenate([block.mean for block in blocks])
    factor = linalg.block_diag(*(block.factor for block in blocks))
    factor = factor if factor.shape[1] else np.zeros((len(mean), 1))
    infinite = np.full(factor.shape[1], math.inf)
    domain = Domain(-infinite, infinite, normal=(mean, factor))
    flat = frozenset(j for j, marginal in own.items() if marginal.is_flat)
    law = Joint(width, marginals, tuple(students), flat, tuple(shapes), own)
    return replace(domain, law=law) if marginals else domain


def _blocks(entry: Any) -> Iterator[_Block]:
    if isinstance(entry, stats.rv_continuous) and not entry.shapes:
        entry = entry.freeze()
    if _is_a_number(entry):
        yield _normal(float(entry), 0)
    elif isinstance(entry, GaussianCopula):
        yield _coupled(entry)
    elif _is_discrete(entry):
        # Only the parameter of Poisson's binomial law is an array for one coordinate.
        may_be_several = hasattr(entry, "dist") and entry.dist.name != "poisson_binom"
        laws = _scalars(entry) if may_be_several else [entry]
        yield from (_Block(np.zeros(1), np.eye(1), Steps.of(law)) for law in laws)
    elif isinstance(entry, _MULTIVARIATE_NORMAL):
        yield _normal(entry.mean, entry.cov)
    elif isinstance(entry, _MULTIVARIATE_T):
        yield _normal(entry.loc, entry.shape)._replace(degrees=float(entry.df))
    elif isinstance(entry, _DIRICHLET):
        yield from _dirichlet(np.asarray(entry.alpha, float))
    elif isinstance(entry, _DIRECTION):
        yield from _direction(np.eye(1, int(entry.dim))[0], 0, 0)
    elif isinstance(entry, _VON_MISES_FISHER):
        pole, kappa = vars(entry)["mu"], float(vars(entry)["kappa"])
        yield from _direction(pole, kappa, float(entry.logpdf(pole)) + log_area(len(pole)))
    elif isinstance(getattr(entry, "dist", None), stats.rv_continuous):
        yield from map(_frozen, _scalars(entry))
    elif _is_new_style(entry):
        yield from _new_style(entry)
    else:
        raise ValueError(_refusal(entry))


def _normal(mean: Any, cov: Any) -> _Block:
    normal = under_normal(mean, cov).normal
    assert normal
    return _Block(normal[0], normal[1][:, normal[1].any(axis=0)])


def _coupled(copula: GaussianCopula) -> _Block:
    parts = [list(_blocks(marginal)) for marginal in copula.marginals]
    if any(len(b) > 1 or len(b[0].mean) > 1 or b[0].degrees < math.inf for b in parts):
        raise ValueError("each marginal of a GaussianCopula must be one distribution on the line")
    mean, scales = np.array([(b.mean[0], np.abs(b.factor).sum()) for (b,) in parts]).T
    block = _normal(mean, copula.correlation * np.outer(scales, scales))
    return block._replace(coupled=tuple(b.marginal for (b,) in parts))


def _is_discrete(entry: Any) -> bool:
    if isinstance(entry, stats.rv_discrete):
        return not entry.shapes
    is_new = any(kind.__name__ == "DiscreteDistribution" for kind in type(entry).__mro__)
    return is_new or isinstance(getattr(entry, "dist", None), stats.rv_discrete)


def _dirichlet(alpha: Floats) -> Iterator[_Block]:
    if not 2 <= len(alpha) <= MAX_DIMENSION:
        raise ValueError(
            f"a Dirichlet distribution needs 2 to {MAX_DIMENSION} shares, not {len(alpha)}"
        )
    for own, rest in zip(*(part[0] for part in sticks_of(alpha[None])), strict=True):
        yield _odds(own, rest)
    yield _Block(np.zeros(1), np.empty((1, 0)), shape=Shares(slice(-len(alpha), None)))


def _direction(pole: Floats, kappa: float, log_height: float) -> Iterator[_Block]:
    """Against the uniform law, the density is exp(log_height + kappa·(cos θ - 1))."""
    if not 2 <= (width := len(pole)) <= MAX_DIMENSION:
        raise ValueError(f"a direction needs 2 to {MAX_DIMENSION} coordinates, not {width}")
    for j in range(width - 2):
        half = (width - 1 - j) / 2
        yield _odds(half, half, *((kappa, log_height) if j == 0 else ()))
    concentrated = kappa and width == 2
    yield _frozen(stats.vonmises_line(kappa) if concentrated else stats.uniform(-np.pi, 2 * np.pi))
    frame, size = linalg.qr(pole[:, None])
    shape = Direction(slice(-width, None), frame.T * np.sign(size[0, 0]))
    yield _Block(np.zeros(1), np.empty((1, 0)), shape=shape)


def _odds(a: float, b: float, kappa: float = 0, log_height: float = 0) -> _Block:
    """t/(1 - t), where t has a beta density times exp(log_height - 2·kappa·t)."""
    if not kappa:
        return _frozen(stats.betaprime(a, b))
    log_density, support = partial(_tilted, a, b, kappa, log_height), (0.0, math.inf)
    tails = tails_of(log_density, support, np.exp(np.arange(-1, 2) / a**0.5) / (1 + 2 * kappa / a))
    if tails is None:
        raise ValueError(
            f"kappa={kappa:g} is too large; use a normal distribution on the tangent plane"
        )
    lower, upper = tails
    functions = Functions(
        lower.quantile, upper.quantile, lower.mass, upper.mass, log_density, support
    )
    return _Block(np.zeros(1), np.eye(1), Marginal(functions))


def _tilted(a: float, b: float, kappa: float, log_height: float, y: Floats) -> Floats:
    return np.asarray(stats.betaprime.logpdf(y, a, b) + log_height - 2 * kappa * y / (1 + y))


def _scalars(frozen: Any) -> Iterator[Any]:
    """Arrays of parameters stand for independent coordinates."""
    parameters, count = np.broadcast_arrays(*frozen.args, *frozen.kwds.values()), len(frozen.args)
    if not parameters or not parameters[0].ndim:
        yield frozen
        return
    if parameters[0].size > MAX_DIMENSION:
        raise ValueError(f"give 1 to {MAX_DIMENSION} distributions, not {parameters[0].size}")
    for row in zip(*(array.flat for array in parameters), strict=True):
        yield frozen.dist(*row[:count], **dict(zip(frozen.kwds, row[count:], strict=True)))


def _frozen(frozen: Any) -> _Block:
    if type(frozen.dist) is type(stats.vonmises):  # its density repeats along the whole line
        frozen = stats.vonmises_line(*frozen.args, **frozen.kwds)
    support = _checked_support(*frozen.support())
    if type(frozen.dist) is type(stats.norm):
        return _normal(frozen.mean(), frozen.var())
    # Without this private name, quantiles are taken from the density, which serves every law.
    quick = getattr(type(frozen.dist), "_ppf", None) is not getattr(
        stats.rv_continuous, "_ppf", None
    )
    functions = frozen.ppf, frozen.isf, frozen.cdf, frozen.sf, frozen.logpdf
    return _Block(np.zeros(1), np.eye(1), Marginal.of(Functions(*functions, support, quick)))


def _is_new_style(entry: Any) -> bool:
    return hasattr(entry, "iccdf") and not isinstance(entry, type)


def _new_style(entry: Any) -> Iterator[_Block]:
    if isinstance(entry, stats.Normal):
        yield _normal(np.ravel(entry.mean()), np.ravel(entry.variance()))
        return
    lows, highs = np.broadcast_arrays(*entry.support(), entry.median())[:2]
    for index, support in enumerate(zip(lows.flat, highs.flat, strict=True)):
        methods = entry.icdf, entry.iccdf, entry.cdf, entry.ccdf, entry.logpdf
        a, b, c, d, e = (partial(_column, method, lows.ndim, index) for method in methods)
        functions = Functions(a, b, c, d, e, _checked_support(*support))
        yield _Block(np.zeros(1), np.eye(1), Marginal.of(functions))


def _column(method: Any, dimensions: int, index: int, x: Floats) -> Floats:
    if not x.size:
        return x
    values = method(x.reshape(-1, *[1] * dimensions))
    return np.asarray(np.reshape(values, (x.size, -1))[:, index].reshape(x.shape))


def _checked_support(low: float, high: float) -> tuple[float, float]:
    if not low < high:
        raise ValueError("a distribution's parameters are not valid; is its scale positive?")
    return float(low), float(high)


def _refusal(entry: Any) -> str:
    if isinstance(entry, stats.rv_continuous | stats.rv_discrete):
        return f"the distribution needs its parameters, as in stats.{entry.name}({entry.shapes})"
    if isinstance(entry, np.ndarray | list):
        return "a mean needs its covariance: call expectation(f, mean, cov)"
    return (
        f"{type(entry).__name__} is not a distribution that expectation takes; give one of SciPy's "
        "on the line, multivariate_normal, multivariate_t, dirichlet, uniform_direction, "
        "vonmises_fisher, a GaussianCopula or a list of them, or integrate f times the density"
    )
