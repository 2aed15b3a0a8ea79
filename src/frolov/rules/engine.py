"""Frolov's points as an engine of `scipy.stats.qmc`."""

from typing import Any, NoReturn

import numpy as np
from scipy.stats import qmc

from frolov.lattices import exact_count
from frolov.lattices.lattice import Lattice, lattice_for
from frolov.support.checks import random_generator, thread_count, whole_number
from frolov.support.types import Floats, Seed


class FrolovEngine(qmc.QMCEngine):
    """Frolov's points for SciPy's routines, such as `qmc_quad` and `MultivariateNormalQMC`.

    Each call of ``random(n)`` returns a fresh and independent set of exactly n points, as
    ``frolov_rule(d, n, rng=..., exact_count=True)`` does, in random order. It is not a sequence: a
    part of a set is no better than random points. Its advantage is for whole sets, and for
    integrands that vanish smoothly on the boundary.

    Parameters
    ----------
    d : int
        The dimension.
    lattice : Lattice or {"improved", "minimal", "classical", "chebyshev"}
    rng : int or numpy.random.Generator, optional
        SciPy's routines pass it under the name `seed`, also as a `RandomState`.
    scramble, optimization
        SciPy's routines pass them to every engine. They must be True and None.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.integrate import qmc_quad
    >>> from frolov import FrolovEngine
    >>> def bump(x):
    ...     return np.prod(np.sin(np.pi * x) ** 4 * 8 / 3, axis=0)
    >>> result = qmc_quad(bump, [0] * 3, [1] * 3, n_points=4096, qrng=FrolovEngine(3, rng=0))
    >>> print(f"{result.integral:.8f}")
    1.00000000
    """

    def __init__(
        self,
        d: int,
        *,
        lattice: Lattice | str = "improved",
        rng: Seed = None,
        seed: Any = None,
        scramble: bool = True,
        optimization: None = None,
    ) -> None:
        if rng is not None and seed is not None:
            raise TypeError("rng and seed are two names of one argument; give rng only")
        if not scramble or optimization is not None:
            raise ValueError(
                "FrolovEngine is always randomized and never optimized; leave out scramble and "
                "optimization, or take the plain nodes from frolov_rule"
            )
        rng, self.scramble = seed if rng is None else rng, True
        if isinstance(rng, np.random.RandomState):
            rng = np.random.SeedSequence(rng.randint(1 << 31, size=4).tolist())
        chosen = lattice_for(lattice, d)
        self._polynomial = chosen.polynomial
        self._init_quad = {"d": chosen.d, "lattice": lattice}  # from which `qmc_quad` makes more
        super().__init__(chosen.d, rng=random_generator(rng))

    def _random(self, n: Any = 1, *, workers: Any = 1) -> Floats:
        if not (size := whole_number("n", n, least=0)):
            return np.empty((0, self.d))
        generator = random_generator(self.rng)
        points, _ = exact_count.points(self._polynomial, size, generator, thread_count(workers))
        if size <= 2**self.d:  # so few gain little from the lattice, and their count biases them
            points = (points + generator.random(self.d)) % 1
        return points.take(generator.permutation(size), axis=0)

    def fast_forward(self, n: Any) -> NoReturn:
        """Raise an error, since the points are not a sequence that could be skipped along."""
        raise NotImplementedError(
            "FrolovEngine has no fast_forward, because its points are independent sets and not a "
            "sequence; for other points, give another rng"
        )
