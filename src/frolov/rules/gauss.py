"""The product of Gauss-Legendre rules, which comparisons take as a rival."""

import numpy as np
from scipy import special

from frolov.rules.rule import Rule, made_rule
from frolov.support.checks import require_memory, whole_number

_MOST_ORDER = 1 << 14  # SciPy's roots take time like its square


def gauss_rule(d: int, order: int) -> Rule:
    """With `order` nodes along each axis."""
    order = whole_number("the order of a Gauss rule", order, most=_MOST_ORDER)
    require_memory(24 * d * order**d, f"a grid of {order}^{d} nodes", "lower the order")
    x, w = special.roots_legendre(order)
    index = np.arange(order**d)[:, None] // order ** np.arange(d)[::-1] % order
    origin = {"rule": "gauss", "d": d, "order": order}
    return made_rule((1 + x[index]) / 2, (w[index] / 2).prod(axis=1), origin)
