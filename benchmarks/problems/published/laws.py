"""Distributions as the publications give them: by their ends, or by mean and deviation."""

import numpy as np
from scipy import stats


def uniform(a, b):
    return stats.uniform(a, b - a)


def lognormal(mean, sd):
    v = np.log1p((sd / mean) ** 2)
    return stats.lognorm(v**0.5, scale=mean * np.exp(-v / 2))


def gumbel(mean, sd):
    scale = sd * 6**0.5 / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
