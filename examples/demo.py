"""A Gaussian over the unit cube in five dimensions, beside scrambled Sobol' at the same cost."""

import math
import time

import numpy as np
from scipy.special import erf
from scipy.stats import qmc

import frolov

CENTRE, SHARPNESS = np.array([0.3, 0.5, 0.6, 0.2, 0.8]), np.array([1.0, 2.0, 1.5, 0.5, 1.2])
EXACT = np.prod(
    (erf(SHARPNESS * (1 - CENTRE)) + erf(SHARPNESS * CENTRE)) * math.sqrt(math.pi) / (2 * SHARPNESS)
)


def gaussian(x):
    return np.exp(-((x - CENTRE) ** 2) @ SHARPNESS**2)


def main():
    print("A Gaussian over the unit cube in d = 5. The first run compiles for some seconds.")
    frolov.integrate(gaussian, [0] * 5, [1] * 5, rtol=1e-9)  # so that compilation is not timed
    start = time.perf_counter()
    result = frolov.integrate(gaussian, [0] * 5, [1] * 5, rtol=1e-9)
    middle = time.perf_counter()
    m = math.ceil(math.log2(result.n_evals))  # Sobol' points want a power of two
    sobol = gaussian(qmc.Sobol(5, rng=0).random_base2(m)).mean()
    end = time.perf_counter()

    print(f"\n{'':8}{'estimate':>18}{'true error':>12}{'evaluations':>13}{'seconds':>9}")
    rows = [("frolov", result.estimate, result.n_evals, middle - start)]
    for name, value, evaluations, seconds in [*rows, ("Sobol'", sobol, 2**m, end - middle)]:
        print(f"{name:8}{value:18.15f}{abs(value - EXACT):12.1e}{evaluations:13}{seconds:9.2f}")
    print(f"{'exact':8}{EXACT:18.15f}")
    print(f"\nfrolov: {result.status}, with the error estimate {result.error:.1e}")
    return result, EXACT


if __name__ == "__main__":
    main()
