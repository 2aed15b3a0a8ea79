"""The squared error under order weights: (Σw - 1)² + Σ_ij w_i·w_j·(K(x_i, x_j) - 1).

K - 1 is Σ_ℓ Γ_ℓ·e_ℓ, where e_ℓ is the elementary symmetric polynomial of the coordinates' kernels.
"""

from fractions import Fraction

import numpy as np

from frolov.rkhs import sections
from frolov.rkhs.arithmetic import DOUBLE, FLOAT64, Arithmetic, exact_sum
from frolov.rkhs.passes import Passes, units_of
from frolov.rkhs.precision import Request
from frolov.rkhs.sections import Sections
from frolov.rkhs.spaces import Space
from frolov.support.progress import Advance
from frolov.support.types import Floats

_BRIEF = 0.05  # seconds; a pass in float64 that saves less is not worth its compilation


def squared_error(nodes: Floats, weights: Floats, space: Space, request: Request) -> Fraction:
    nodes, weights = nodes[weights != 0], weights[weights != 0]
    if not len(nodes):
        return Fraction(1)

    def square(arithmetic: Arithmetic, advance: Advance) -> Fraction:
        own = Sections(nodes, space, arithmetic)
        sums = own.combined(weights, own, request.threads, advance)
        encoded = arithmetic.encode(sections.padded(weights))
        pairs = arithmetic.total(arithmetic.times_powers(sums, encoded, 1, 0))
        return (exact_sum(weights) - 1) ** 2 + pairs

    def seconds(arithmetic: Arithmetic) -> float:
        return sections.seconds(len(nodes) ** 2, space, arithmetic)

    request.require_first_pass("the worst-case error", seconds(FLOAT64), "use fewer nodes")
    steps = [DOUBLE] if seconds(DOUBLE) < _BRIEF else [FLOAT64, DOUBLE]
    rule, size = (nodes[:, space.coordinates], weights), exact_sum(np.abs(weights)) ** 2
    return Passes(square, seconds, space, request, rule).sure(steps, size, *units_of(*rule, space))
