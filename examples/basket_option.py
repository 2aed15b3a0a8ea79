"""The price of a call on the mean of four assets, in the Black-Scholes model.

The payoff has an oblique kink, on which no rule gains much. Integrating the common factor in closed
form leaves a smooth function, and that is where the digits are.
"""

import numpy as np
from beside import gauss_hermite, show
from scipy import special, stats

import frolov

SPOTS, STRIKE, RATE, VOLATILITY, CORRELATION = np.array([90, 100, 105, 110]), 100, 0.03, 0.3, 0.4
COV = VOLATILITY**2 * (CORRELATION + (1 - CORRELATION) * np.eye(4))  # of the log returns in a year
COMMON = COV.mean()  # the variance of their mean, which is independent of the rest
REST = COV - COMMON  # singular, of rank 3
DISCOUNTED = STRIKE * np.exp(-RATE)


def basket(returns):
    return np.exp(returns - VOLATILITY**2 / 2) @ SPOTS / 4


def payoff(returns):
    return np.maximum(basket(returns) - DISCOUNTED, 0)


def smoothed(rest):
    """Black and Scholes' formula for the common factor."""
    forward, deviation = basket(rest) * np.exp(COMMON / 2), np.sqrt(COMMON)
    high = np.log(forward / DISCOUNTED) / deviation + deviation / 2
    return forward * special.ndtr(high) - DISCOUNTED * special.ndtr(high - deviation)


def sobol(f, cov):
    return f(stats.qmc.MultivariateNormalQMC(np.zeros(4), cov, rng=0).random(2**18)).mean()


def main():
    z, weights = gauss_hermite(4, 20)
    own = z * VOLATILITY * np.sqrt(1 - CORRELATION)
    return show(
        weights @ smoothed(own - own.mean(axis=1, keepdims=True)),
        frolov_smoothed=lambda: frolov.expectation(smoothed, np.zeros(4), REST, rtol=1e-11),
        Sobol_smoothed=lambda: sobol(smoothed, REST),
        frolov_payoff=lambda: frolov.expectation(payoff, np.zeros(4), COV, rtol=1e-4),
        Sobol_payoff=lambda: sobol(payoff, COV),
    )


if __name__ == "__main__":
    main()
