"""The same call here and in SciPy."""

import math
import warnings

import numpy as np
from measure import seconds, table
from scipy import integrate, stats

import frolov


def calls():
    def nested(name, f, d):
        ranges = [(0, 1)] * d
        return name, lambda: frolov.nquad(f, ranges)[0], lambda: integrate.nquad(f, ranges)[0]

    def cubature(d, rtol):
        def f(x):
            return 1 / (1 + np.sum(x**2, axis=1))

        box = f, [0] * d, [1] * d
        return (
            f"`cubature`, 1/(1 + ‖x‖²) to {rtol:g}, d = {d}",
            lambda: frolov.integrate(*box, rtol=rtol).estimate,
            lambda: integrate.cubature(*box, rtol=rtol).estimate,
        )

    def with_numpy(*x):
        return np.exp(-sum(t * t for t in x)) * np.cos(x[0] * x[-1])

    def with_math(*x):
        return math.exp(-sum(t * t for t in x)) * math.cos(x[0] * x[-1])

    def plane(name, f):
        whole = f, [-np.inf] * 2, [np.inf] * 2
        return (
            f"`cubature`, {name} on the plane to 1e-06",
            lambda: frolov.integrate(*whole).estimate,
            lambda: integrate.cubature(*whole, rtol=1e-6).estimate,
        )

    law = stats.gamma(3)
    cases = [nested(f"`nquad`, NumPy's functions, d = {d}", with_numpy, d) for d in range(1, 5)]
    cases += [nested(f"`nquad`, `math`'s functions, d = {d}", with_math, d) for d in (2, 4)]
    cases += [cubature(d, rtol) for d, rtol in [(2, 1e-6), (3, 1e-6), (3, 1e-10), (4, 1e-4)]]
    cases.append(plane("exp(−‖x‖²)", lambda x: np.exp(-np.sum(x**2, axis=1))))
    cases.append(plane("1/(1 + ‖x‖²)³", lambda x: (1 + np.sum(x**2, axis=1)) ** -3))
    ours = lambda: frolov.expectation(lambda x: np.cos(x[:, 0]), law, rtol=1e-8).estimate  # noqa: E731
    cases.append(("`expect`, cos under a gamma distribution", ours, lambda: law.expect(np.cos)))

    def row(name, ours, theirs):
        assert abs(ours() / theirs() - 1) < 1e-4
        mine, scipys = seconds(ours, theirs, rounds=7, warm=False)
        return name, 1000 * mine, round(1000 * scipys, 2), scipys / mine

    header = ["call", "our ms", "SciPy's ms", "our speed-up"]
    table("The same call in both", header, (row(*case) for case in cases))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    calls()
