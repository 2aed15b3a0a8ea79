"""The options that choose a worst-case error's space and digits, for `error` and `compare`."""

import re
from typing import Annotated, Any

from typer import Option

from frolov.cli import options

Space = Annotated[
    str | None, Option("--space", help="zero-boundary (the default), periodic or unanchored.")
]
Gamma = Annotated[
    str | None,
    Option(
        "--gamma",
        help="The coordinates' weights in the periodic or unanchored space: 1,1/4,1/9 or 1/j^2.",
    ),
]
OrderWeights = Annotated[
    str | None,
    Option(
        help="The weights of sets of 1, 2, ... coordinates (POD weights): 1,0.5 or a formula in j."
    ),
]
Digits = Annotated[int, Option("--digits", help="The number of guaranteed digits, from 1 to 15.")]


def space_of(
    space: str | None, gamma: str | None, order_weights: str | None, d: int
) -> dict[str, Any]:
    """The checked arguments of `worst_case_error` that choose its space; none for its default."""
    from frolov.rkhs import spaces
    from frolov.rules.spaces import SPACES, gamma_vector

    if space is None or space == SPACES[0]:
        reason = "unless --space is periodic or unanchored"
        options.refuse(reason, gamma=gamma, order_weights=order_weights)
        return {}
    values = [1.0] if gamma is None else _listed("--gamma", gamma, d)
    weights = gamma_vector(values[0] if len(values) == 1 else values, d, space)
    chosen: dict[str, Any] = {"space": space, "gamma": weights}
    if order_weights is not None:
        given = _listed("--order-weights", order_weights, d)
        chosen["order_weights"] = spaces.Space.of(1, d, space, weights, given).order_weights
    return chosen


def _listed(option: str, text: str, d: int) -> list[float]:
    """Numbers with commas between them, or a formula's values for j = 1 to d."""
    import numpy as np

    from frolov.cli.formula import Formula
    from frolov.cli.names import Scope

    if not re.search(r"(?<![a-zA-Z_])j(?![a-zA-Z_])", text):
        return options.numbers(option, text)
    try:
        values = Formula(text, 1, Scope(["j"]))(np.arange(1.0, d + 1)[:, None])
    except ValueError as mistake:
        raise ValueError(
            f"{option} must be numbers, or a formula such as 1/j^2: {mistake}"
        ) from None
    if values.shape != (d,) or np.iscomplexobj(values):
        raise ValueError(f"{option} must give one real number for each j; leave out any comma")
    return list(map(float, values))
