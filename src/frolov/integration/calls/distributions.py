"""SciPy's distributions as domains.

Each distribution becomes a *block*: a normal vector, a marginal for each of its columns, and
perhaps a shape that makes one point of those. Independent blocks are joined into one law.
"""

import numbers
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

from frolov.integration.calls.copula import GaussianCopula
from frolov.integration.maps.laws import Joint, Marginal
from frolov.integration.maps.proposal import frame
from frolov.integration.maps.quantiles import quantiles_from_density
from frolov.integration.maps.shapes import Direction, Shape, Shares, Student
from frolov.integration.maps.steps import Steps
from frolov.integration.problem.arguments import MAX_DIMENSION
from frolov.integration.problem.domain import Domain, normal_domain, under_normal
from frolov.integration.problem.regions import log_area, parts_and_rests
from frolov.support.types import Floats

_MULTIVARIATE_NORMAL = type(stats.multivariate_normal())
_MULTIVARIATE_T = type(stats.multivariate_t())
_DIRICHLET = type(stats.dirichlet([1, 1]))
_DIRECTION = type(stats.uniform_direction(2))
_VON_MISES_FISHER = type(stats.vonmises_fisher([1, 0], 1))


class _Block(NamedTuple):
    """The columns mean + factor·z, for a standard normal z, and the maps that they go through."""

    mean: Floats
    factor: Floats
    marginals: tuple[Marginal | Steps | None, ...] = (None,)  # by column; None leaves it normal
    shape: Shape | None = None


def under(distribution: object) -> Domain:
    """Return the domain for one distribution, or for a list of independent ones."""
    given = distribution if isinstance(distribution, list | tuple) else [distribution]
    _require_few(len(given))
    if all(map(_is_a_number, given)):
        raise ValueError(_refusal([]))
    with np.errstate(all="ignore"):
        distinct = {id(entry): entry for entry in given}  # each is prepared only once
        blocks = {key: list(map(_block, _split(entry))) for key, entry in distinct.items()}
        return _joined([block for entry in given for block in blocks[id(entry)]])


def _joined(blocks: list[_Block]) -> Domain:
    width = sum(len(block.mean) for block in blocks)
    students = [block.shape for block in blocks if isinstance(block.shape, Student)]
    blocks = blocks + [_block(stats.chi2(student.degrees)) for student in students]
    _require_few(max(sum(block.factor.shape[1] for block in blocks), 1))
    marginals: dict[int, Marginal | Steps] = {}
    shapes, start, divisor = [], 0, width
    for mean, _, laws, shape in blocks:
        marginals |= {j: law for j, law in enumerate(laws, start) if law}
        columns = list(range(start, start + len(mean)))
        start += len(mean)
        if isinstance(shape, Student):
            columns.append(divisor)
            divisor += 1
        if shape:
            shapes.append((columns, shape))
    factor = linalg.block_diag(*(block.factor for block in blocks))
    is_own = (factor == 1) & (np.count_nonzero(factor, axis=0) == 1)
    own_axes = {axis: marginals[j] for j, axis in np.argwhere(is_own).tolist() if j in marginals}
    law = Joint(width, len(students), marginals, shapes, own_axes)
    mean = np.concatenate([block.mean for block in blocks])
    return normal_domain(mean, factor, law if marginals else None)


def _split(entry: Any) -> list[Any]:
    """Arrays of parameters stand for independent coordinates, but in Poisson's binomial law."""
    if isinstance(entry, stats.rv_continuous) and not entry.shapes:
        return [entry.freeze()]
    family = getattr(entry, "dist", None)
    if (
        not isinstance(family, stats.rv_continuous | stats.rv_discrete)
        or family.name == "poisson_binom"
    ):
        return [entry]
    rows, count = np.broadcast(*entry.args, *entry.kwds.values()), len(entry.args)
    if not rows.ndim:
        return [entry]
    _require_few(rows.size)
    return [family(*row[:count], **dict(zip(entry.kwds, row[count:], strict=True))) for row in rows]


def _block(entry: Any) -> _Block:
    family = getattr(entry, "dist", None)
    if _is_a_number(entry):
        return _normal(float(entry), 0)
    if _is_discrete(entry):
        return _standard(Steps.of(entry))
    if type(family) is type(stats.norm) and entry.var() >= 0:
        return _normal(entry.mean(), entry.var())
    if isinstance(family, stats.rv_continuous):
        return _standard(_marginal(entry))
    if isinstance(entry, stats.Normal):
        return _normal(np.ravel(entry.mean()), np.ravel(entry.variance()))
    if hasattr(entry, "iccdf") and not isinstance(entry, type):
        return _new_style(entry)
    if isinstance(entry, GaussianCopula):
        return _coupled(entry)
    if isinstance(entry, _MULTIVARIATE_NORMAL):
        return _normal(entry.mean, entry.cov)
    if isinstance(entry, _MULTIVARIATE_T):
        return _normal(0 * entry.loc, entry.shape)._replace(
            shape=Student(entry.loc, float(entry.df))
        )
    if isinstance(entry, _DIRICHLET):
        _require_few(len(entry.alpha) - 1)
        (parts,), (rests,) = parts_and_rests(np.array([entry.alpha], float))
        return _standard(*map(_odds, parts, rests), shape=Shares())
    if isinstance(entry, _DIRECTION):
        return _direction(np.eye(1, int(entry.dim))[0], 0, 0)
    if isinstance(entry, _VON_MISES_FISHER):
        pole, kappa = vars(entry)["mu"], float(vars(entry)["kappa"])
        return _direction(pole, kappa, float(entry.logpdf(pole)) + log_area(len(pole)))
    raise ValueError(_refusal(entry))


def _is_a_number(entry: object) -> bool:
    return isinstance(entry, numbers.Real) or (isinstance(entry, np.ndarray) and not entry.ndim)


def _is_discrete(entry: Any) -> bool:
    if isinstance(entry, stats.rv_discrete):
        return not entry.shapes
    is_new = any(kind.__name__ == "DiscreteDistribution" for kind in type(entry).__mro__)
    return is_new or isinstance(getattr(entry, "dist", None), stats.rv_discrete)


def _normal(mean: Any, cov: Any) -> _Block:
    normal = under_normal(mean, cov).normal
    assert normal
    return _Block(normal[0], normal[1][:, normal[1].any(axis=0)])


def _standard(*marginals: Marginal | Steps, shape: Shape | None = None) -> _Block:
    """Return the block of independent marginals. A shape gets one further, empty column."""
    width = len(marginals) + bool(shape)
    return _Block(np.zeros(width), np.eye(width, len(marginals)), marginals, shape)


def _coupled(copula: GaussianCopula) -> _Block:
    blocks = [_block(part) for marginal in copula.marginals for part in _split(marginal)]
    mean = np.concatenate([block.mean for block in blocks])
    if len(mean) > len(copula.marginals) or any(block.shape for block in blocks):
        raise ValueError("each marginal of a GaussianCopula must be one distribution on the line")
    scales = [np.abs(block.factor).sum() for block in blocks]
    normal = _normal(mean, copula.correlation * np.outer(scales, scales))
    return normal._replace(marginals=tuple(block.marginals[0] for block in blocks))


def _marginal(frozen: Any) -> Marginal:
    if type(frozen.dist) is type(stats.vonmises):  # its density repeats along the whole line
        frozen = stats.vonmises_line(*frozen.args, **frozen.kwds)
    # Without this private name, quantiles are taken from the density, which serves every law.
    own, generic = (
        getattr(kind, "_ppf", None) for kind in (type(frozen.dist), stats.rv_continuous)
    )
    methods = frozen.ppf, frozen.isf, frozen.cdf, frozen.sf, frozen.logpdf
    return Marginal.of(np.array(frozen.support(), float), methods, own is not generic)


def _new_style(entry: Any) -> _Block:
    """Return the block for one of SciPy's newer classes, whose parameters may be arrays."""
    lows, highs, _ = np.broadcast_arrays(*entry.support(), entry.median())
    marginals, methods = [], (entry.icdf, entry.iccdf, entry.cdf, entry.ccdf, entry.logpdf)
    for index, support in enumerate(np.column_stack([lows.ravel(), highs.ravel()])):
        own = [partial(_column, method, lows.ndim, index) for method in methods]
        marginals.append(Marginal.of(support.astype(float), own))
    return _standard(*marginals)


def _column(method: Any, dimensions: int, index: int, x: Floats) -> Floats:
    """Return the method's values at x, for one entry of parameters with so many dimensions."""
    if not x.size:
        return x
    values = method(x.reshape(-1, *[1] * dimensions))
    return np.reshape(values, (x.size, -1))[:, index].reshape(x.shape)


def _direction(pole: Floats, kappa: float, log_height: float) -> _Block:
    """Against the uniform law, the density is exp(log_height + kappa·(cos θ - 1)).

    Under the uniform law, sin²(θ/2) of each polar angle has a symmetric beta distribution.
    """
    _require_few(len(pole) - 1)
    halves = np.arange(len(pole) - 1, 1, -1) / 2
    marginals = [*map(_odds, halves, halves), _marginal(stats.uniform(-np.pi, 2 * np.pi))]
    if kappa and len(halves):
        marginals[0] = _tilted_odds(halves[0], kappa, log_height)
    elif kappa:
        marginals[0] = _marginal(stats.vonmises_line(kappa))
    return _standard(*marginals, shape=Direction(frame(pole).T))


def _odds(a: float, b: float) -> Marginal:
    """Return the law of t/(1 - t), where t has a beta distribution."""
    return _marginal(stats.betaprime(a, b))


def _tilted_odds(a: float, kappa: float, log_height: float) -> Marginal:
    """Return `_odds(a, a)`, with its density multiplied by exp(log_height - 2·kappa·t)."""

    def log_density(y: Floats) -> Floats:
        return stats.betaprime.logpdf(y, a, a) + log_height - 2 * kappa * y / (1 + y)

    support, middle = np.array([0, np.inf]), np.exp(np.arange(-1, 2) / a**0.5)
    quantiles = quantiles_from_density(log_density, support, middle / (1 + 2 * kappa / a))
    if not quantiles:
        raise ValueError(
            f"kappa={kappa:g} is too large; use a normal distribution on the tangent plane"
        )
    return Marginal(support, quantiles, quantiles)


def _require_few(count: int) -> None:
    if not 1 <= count <= MAX_DIMENSION:
        raise ValueError(
            f"the distributions must have 1 to {MAX_DIMENSION} random coordinates, not {count}"
        )


def _refusal(entry: Any) -> str:
    if isinstance(entry, stats.rv_continuous | stats.rv_discrete):
        return f"the distribution needs its parameters, as in stats.{entry.name}({entry.shapes})"
    if isinstance(entry, np.ndarray | list):
        return "a mean needs its covariance, here in the form stats.multivariate_normal(mean, cov)"
    return (
        f"{type(entry).__name__} is not a distribution that this call takes; give one of SciPy's "
        "on the line, multivariate_normal, multivariate_t, dirichlet, uniform_direction, "
        "vonmises_fisher, a GaussianCopula or a list of them, or integrate f times the density"
    )
