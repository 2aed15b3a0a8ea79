"""The squared error of any rule, in the cheapest arithmetic that can vouch for it."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from frolov.rkhs import wide_sum
from frolov.rkhs.arithmetic import DOUBLE, FLOAT64, Arithmetic, modular
from frolov.rkhs.direct_sum import DirectSum
from frolov.rkhs.passes import Passes, units_of
from frolov.rkhs.precision import Bounds, Request, bounds_of, likely_square
from frolov.rkhs.spaces import Kernel, Space
from frolov.rkhs.split_sum import SplitSum
from frolov.rkhs.symmetry import Symmetry, symmetry_of
from frolov.rkhs.terms import WeightedNodes
from frolov.support.checks import memory_limit, require_memory
from frolov.support.progress import Advance, progress_bar

_WIDE = 2**900  # numbers that may grow by more leave an underflow too little room
_BRIEF = 0.02  # seconds that are not worth saving

Method = DirectSum | SplitSum


def squared_error(nodes: WeightedNodes, request: Request) -> Fraction:
    """The normalized square, with the digits that are asked for."""
    if not len(nodes):
        return Fraction(1)
    symmetry = None
    if cheaper_sum(nodes, DOUBLE).seconds(DOUBLE) > _BRIEF:
        with np.errstate(all="ignore"):
            symmetry = symmetry_of(nodes)
    plans = {a: _plan(nodes, symmetry, a, request) for a in (FLOAT64, DOUBLE)}
    seconds = {a: plan[0].seconds(a) for a, plan in plans.items()}
    allowed = request.max_seconds * request.threads
    if seconds[DOUBLE] < min(2.5 * seconds[FLOAT64], allowed) + _BRIEF:
        del plans[FLOAT64]
    request.require_first_pass("the worst-case error", min(seconds.values()), "use fewer nodes")

    bounds: Bounds | None = None
    if math.prod(kernel.growth for kernel in nodes.kernels) > _WIDE:
        request.require_first_pass(
            "the worst-case error", wide_sum.seconds(nodes), "use fewer nodes"
        )
        with suppress(OverflowError), np.errstate(all="ignore"):
            square, rounding = wide_sum.squared_error(nodes)
            if request.is_met(square, rounding):
                return square
    for step, (arithmetic, plan) in enumerate(plans.items()):
        for method in plan:
            if step:
                request.require_repeat(arithmetic, method.seconds(arithmetic), bounds)
            try:
                square, rounding = _in_floating_point(method, arithmetic, request)
                moved = symmetry.slack(square + rounding) if symmetry and method.mirrored else 0
            except OverflowError:
                break
            if request.is_met(square, rounding + moved):
                return square
            bounds = bounds_of(square, rounding + moved)
            if not request.is_met(bounds[1], rounding):
                break
    return _in_integers(nodes, request, bounds)


def placeholder(size: int, kernels: tuple[Kernel, ...]) -> WeightedNodes:
    """Stands for a rule in a forecast, and takes no memory."""
    return WeightedNodes(np.empty((0, 0)), np.broadcast_to(0.0, max(size, 2)), kernels)


def least_seconds(nodes: WeightedNodes, arithmetic: Arithmetic, symmetric: bool) -> float:
    direct = DirectSum(nodes).seconds(arithmetic) / (1 + symmetric)
    return min(direct, cheaper_sum(nodes, arithmetic).seconds(arithmetic))


def cheaper_sum(nodes: WeightedNodes, arithmetic: Arithmetic) -> Method:
    direct, split = DirectSum(nodes), SplitSum(nodes)
    # A brief job is not worth the compilation of a second method.
    gain = direct.seconds(arithmetic) - split.seconds(arithmetic)
    return split if gain > _BRIEF / 10 and split.memory(arithmetic) < memory_limit() else direct


def _plan(
    nodes: WeightedNodes, symmetry: Symmetry | None, arithmetic: Arithmetic, request: Request
) -> list[Method]:
    """The methods to try in one arithmetic. The last one takes the nodes as they are."""
    plain = cheaper_sum(nodes, arithmetic)
    if symmetry is None:
        return [plain]
    likely = likely_square(len(nodes), [kernel.smoothness for kernel in nodes.kernels])
    # Moving the nodes costs about as much accuracy as float64 does anyway.
    suffices = arithmetic is FLOAT64 or request.is_met(likely, symmetry.slack(likely))
    halved = DirectSum(symmetry.half, mirrored=True)
    faster = halved.seconds(arithmetic) < plain.seconds(arithmetic)
    return [halved, plain] if suffices and faster else [plain]


def _in_floating_point(
    method: Method, arithmetic: Arithmetic, request: Request
) -> tuple[Fraction, Fraction]:
    """The normalized square, and a bound on its rounding error."""
    nodes, copies = method.nodes, 1 + method.mirrored
    require_memory(method.memory(arithmetic), "the pair sum", "use fewer nodes")
    with progress_bar(request.progress, f"pair sum in {arithmetic.name}", 1) as advance:
        pairs = method.run(arithmetic, request.threads, advance)
    with np.errstate(all="ignore"):
        linear, size = copies * nodes.linear_sum(DOUBLE), copies * float(nodes.sizes().sum())

    relative = method.roundings() * arithmetic.unit
    one_sign = nodes.weights.min() >= 0 or nodes.weights.max() <= 0
    no_cancelling = one_sign and nodes.kernels[0].zero_boundary and relative < 1e-3
    absolute_pairs = abs(float(pairs)) if no_cancelling else size**2
    linear_slack = (4 * sum(nodes.terms) + 8) * DOUBLE.unit * 2 * size
    # What underflows can grow again by the coefficients and the weights.
    growth = math.prod(kernel.growth for kernel in nodes.kernels)
    heaviest = 1 + Fraction(float(np.abs(nodes.weights).max()))
    underflow = growth * (copies * len(nodes) * heaviest) ** 2 / 2**1000
    slack = Fraction(1.01 * (relative * absolute_pairs + linear_slack)) + underflow
    return 1 - 2 * linear + pairs, slack


def _in_integers(nodes: WeightedNodes, request: Request, bounds: Bounds | None) -> Fraction:
    """The normalized square, exactly."""
    method, count = cheaper_sum(nodes, next(modular())), np.count_nonzero(nodes.weights)

    def square(arithmetic: Arithmetic, advance: Advance) -> Fraction:
        pairs = method.run(arithmetic, request.threads, advance)
        return 1 - 2 * nodes.linear_sum(arithmetic) + pairs

    total_weight = len(nodes) * math.ceil(np.abs(nodes.weights).max())
    largest = math.prod(kernel.largest for kernel in nodes.kernels) * (1 + total_weight) ** 2
    rule, space = (nodes.columns[:, :count].T, nodes.weights[:count]), Space(nodes.kernels, [])
    passes = Passes(square, lambda each: method.seconds(each) + 1e-3, space, request, rule)
    return passes.exactly(largest, *units_of(*rule, space), bounds)
