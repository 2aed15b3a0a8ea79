"""The price of a call on the mean of four assets, in the Black-Scholes model.

The payoff has an oblique kink, on which no rule gains much until `breaks` says where it is. The
independent value integrates the common factor in closed form.
"""

import numpy as np
from beside import gauss_hermite, show
from scipy import special, stats

import frolov

SPOTS, STRIKE, RATE, VOLATILITY, CORRELATION = np.array([90, 100, 105, 110]), 100, 0.03, 0.3, 0.4
COV = VOLATILITY**2 * (CORRELATION + (1 - CORRELATION) * np.eye(4))  # of the log returns in a year
COMMON = COV.mean()  # the variance of their mean, which is independent of the rest
DISCOUNTED = STRIKE * np.exp(-RATE)


def basket(returns):
    return np.exp(returns - VOLATILITY**2 / 2) @ SPOTS / 4


def gain(returns):
    return basket(returns) - DISCOUNTED


def payoff(returns):
    return np.maximum(gain(returns), 0)


def smoothed(rest):
    """Black and Scholes' formula for the common factor."""
    forward, deviation = basket(rest) * np.exp(COMMON / 2), np.sqrt(COMMON)
    high = np.log(forward / DISCOUNTED) / deviation + deviation / 2
    return forward * special.ndtr(high) - DISCOUNTED * special.ndtr(high - deviation)


def main():
    z, weights = gauss_hermite(4, 20)
    own = z * VOLATILITY * np.sqrt(1 - CORRELATION)
    return show(
        weights @ smoothed(own - own.mean(axis=1, keepdims=True)),
        frolov_with_breaks=lambda: frolov.expectation(
            payoff, np.zeros(4), COV, breaks=gain, rtol=1e-11
        ),
        frolov_without=lambda: frolov.expectation(payoff, np.zeros(4), COV, rtol=1e-4),
        Sobol=lambda: payoff(
            stats.qmc.MultivariateNormalQMC(np.zeros(4), COV, rng=0).random(2**18)
        ).mean(),
    )


if __name__ == "__main__":
    main()
