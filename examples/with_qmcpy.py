"""Frolov's points as a discrete distribution of QMCPy, for Keister's integral in three dimensions.

Each set of points is whole and independent of the others. So they suit a fixed number of points
with replications, and not the stopping criteria that extend one sequence.
"""

from typing import NamedTuple

import numpy as np
import qmcpy
from beside import show
from scipy import integrate, stats

import frolov

D, POINTS, REPLICATIONS = 3, 2**14, 8


class FrolovPoints(qmcpy.AbstractDiscreteDistribution):
    def __init__(self, dimension, replications=None, seed=None):
        super().__init__(dimension, replications, seed, d_limit=16, n_limit=np.inf)
        self.engine = frolov.FrolovEngine(self.d, rng=self.rng)

    def __repr__(self):
        return f"FrolovPoints({self.d}, replications={self.replications})"

    def _spawn(self, child_seed, dimension):
        return FrolovPoints(
            dimension, None if self.no_replications else self.replications, child_seed
        )

    def _gen_samples(self, n_min, n_max, return_binary, warn):
        return np.stack([self.engine.random(int(n_max - n_min)) for _ in range(self.replications)])


class Mean(NamedTuple):
    estimate: float
    error: float


def keister(kind):
    points = kind(D, replications=REPLICATIONS, seed=1)
    means = qmcpy.Keister(points).f(points(POINTS), periodization_transform="C1SIN").mean(axis=1)
    return Mean(means.mean(), stats.t.ppf(0.999, REPLICATIONS - 1) * stats.sem(means))


def main():
    radial = integrate.quad(lambda r: np.cos(r) * np.exp(-r * r) * r * r, 0, 10, epsabs=1e-14)[0]
    return show(
        4 * np.pi * radial,
        frolov=lambda: keister(FrolovPoints),
        QMCPy_lattice=lambda: keister(qmcpy.Lattice),
        QMCPy_digital_net=lambda: keister(qmcpy.DigitalNetB2),
    )


if __name__ == "__main__":
    main()
