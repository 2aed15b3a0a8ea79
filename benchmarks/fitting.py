"""Three ways to 100 values of the integral of exp(-a|x - y|), as in the guide on fits."""

import numpy as np
from measure import seconds, table

from frolov import integrate

VALUES = np.linspace(0.5, 8, 100)


def f(x, a):
    return np.exp(-np.multiply.outer(np.abs(x[:, 0] - x[:, 1]), a))


def solve(a, **options):
    return integrate(f, 0, [1, 1], args=(a,), breaks=lambda x, a: x[:, 0] - x[:, 1], **options)


def by_a_kept_rule():
    rule = solve(VALUES[[0, 50, -1]], keep_rule=True)
    return [rule.weights @ f(rule.nodes, a) for a in VALUES]


if __name__ == "__main__":
    ways = {
        "a loop of calls": lambda: [solve(a).estimate for a in VALUES],
        "one array-valued call": lambda: solve(VALUES).estimate,
        "a kept rule, and a loop over it": by_a_kept_rule,
    }
    exact = 2 * (VALUES + np.expm1(-VALUES)) / VALUES**2
    times = seconds(*ways.values(), rounds=3)
    rows = (
        (name, round(1000 * time), f"{np.abs(way() / exact - 1).max():.0e}")
        for (name, way), time in zip(ways.items(), times, strict=True)
    )
    table("100 values of the parameter", ["way", "ms", "largest relative error"], rows)
