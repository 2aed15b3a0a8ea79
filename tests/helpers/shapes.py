"""Shorthands for writing integrals down."""

from math import inf

import numpy as np


def squares(x):
    return np.sum(x**2, axis=1)


def cube(d, low=0, high=1):
    return [low] * d, [high] * d


def space(d):
    return cube(d, -inf, inf)


def of_columns(formula):
    return lambda points: formula(*points.T)
