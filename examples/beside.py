"""What the examples share: a slow independent rule, and the table that they print."""

import itertools
import time

import numpy as np


def gauss_hermite(d, size):
    """The nodes and weights of the product rule for the standard normal distribution."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    index = np.array(list(itertools.product(range(size), repeat=d)))
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)


def show(reference, **methods):
    """Run and time each method. Returns what the first one gave, and the reference."""
    print(f"{'':24}{'estimate':>19}{'true error':>12}{'claimed':>11}{'seconds':>9}")
    outcomes = []
    for name, method in methods.items():
        method()  # so that compilation is not timed
        start = time.perf_counter()
        outcomes.append(outcome := method())
        seconds = time.perf_counter() - start
        value = getattr(outcome, "estimate", outcome)
        claimed = f"{outcome.error:.1e}" if hasattr(outcome, "error") else ""
        label = name.replace("_", " ")
        print(f"{label:24}{value:19.13f}{abs(value - reference):12.1e}{claimed:>11}{seconds:9.2f}")
    print(f"{'independent value':24}{reference:19.13f}")
    return outcomes[0], reference
