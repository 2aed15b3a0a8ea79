"""The check that the fast pair sums pass in every space."""

from frolov.rkhs.arithmetic import DOUBLE, FLOAT64, modular
from frolov.rkhs.direct_sum import DirectSum
from frolov.rkhs.split_sum import SplitSum


def assert_each_sum_matches(rule, exact):
    """Each sum is within its rounding bound of the fraction `exact`, and equal modulo a prime."""
    for method in (DirectSum(rule), SplitSum(rule)):
        for arithmetic in (FLOAT64, DOUBLE):
            slack = method.roundings() * arithmetic.unit * rule.sizes().sum() ** 2
            assert abs(method.run(arithmetic, 1, lambda _: None) - exact) < slack
        arithmetic = next(modular())
        residue = method.run(arithmetic, 1, lambda _: None)
        assert (residue * exact.denominator - exact.numerator) % arithmetic.prime == 0
