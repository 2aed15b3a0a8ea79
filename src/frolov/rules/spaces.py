"""The arguments that choose a space: the one that a rule is searched for, or judged in."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from frolov.support.checks import as_number, real_array, require_order, whole_number
from frolov.support.types import Floats, Orders

Smoothness = int | Iterable[int]
Gamma = float | Iterable[float]

MAX_SMOOTHNESS = 32
SPACES = ("zero-boundary", "periodic", "unanchored")


def smoothness_vector(smoothness: Smoothness, d: int) -> Orders:
    """What the argument `smoothness` stands for: one integer for each coordinate."""
    return integers_for_each("smoothness", smoothness, d, least=1)


def integers_for_each(name: str, given: Any, d: int, least: int) -> Orders:
    """Return d integers up to `MAX_SMOOTHNESS`, from one for all coordinates or one for each."""
    require_order(name, given := as_number(given))
    is_listed = isinstance(given, Iterable) and not isinstance(given, str)
    values = list(given) if is_listed else [given] * d
    if len(values) != d:
        raise ValueError(
            f"{name} has length {len(values)}, but the dimension is {d}; "
            "give one integer, or one for each coordinate"
        )
    return tuple(whole_number(name, value, least, MAX_SMOOTHNESS) for value in values)


def gamma_vector(gamma: Gamma, d: int, space: str) -> tuple[float, ...]:
    """What the argument `gamma` stands for in this space: one weight for each coordinate."""
    if not isinstance(space, str) or space not in SPACES:
        raise ValueError(f"unknown space {space!r}: give one of {', '.join(map(repr, SPACES))}")
    weights = listed_numbers("gamma", gamma)
    if weights.shape not in [(), (d,)]:
        raise ValueError(
            f"gamma has length {weights.size}, but the dimension is {d}; "
            "give one number, or a flat list with one for each coordinate"
        )
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise ValueError(
            f"gamma must be positive and finite, or zero in some coordinates, not {gamma!r:.80}"
        )
    if space == SPACES[0] and np.any(weights != 1):
        raise ValueError(
            "gamma does not apply to the zero-boundary space, where it would only scale the norm; "
            "leave it out, or choose the space 'periodic' or 'unanchored'"
        )
    return tuple(np.broadcast_to(weights, d).tolist())


def listed_numbers(name: str, given: Any) -> Floats:
    require_order(name, given)
    listed = isinstance(given, Iterable) and not isinstance(given, str | np.ndarray)
    return real_array(name, list(given) if listed else given)


def order_weights_of(given: Iterable[float], d: int, space: str) -> tuple[float, ...]:
    """What the argument `order_weights` stands for, where d coordinates have a weight."""
    if space == SPACES[0]:
        raise ValueError(
            "order_weights do not apply to the zero-boundary space, whose functions depend on "
            "every coordinate; leave them out, or choose the space 'periodic' or 'unanchored'"
        )
    listed = given
    if isinstance(given, Mapping):  # from orders to weights; one that is left out has none
        by_order = {whole_number("an order in order_weights", k): w for k, w in given.items()}
        listed = [by_order.get(order, 0) for order in range(1, d + 1)]
    weights = listed_numbers("order_weights", listed)
    if (
        weights.ndim != 1
        or not (np.isfinite(weights) & (weights >= 0)).all()
        or not weights[:d].any()
    ):
        raise ValueError(
            "order_weights must be a list of finite numbers for the orders 1, 2 and so on, with "
            f"none negative and one of the first {d} positive, not {given!r:.80}"
        )
    return tuple(np.trim_zeros(weights[:d], "b").tolist())
