"""Numbers as a person would write them beside their errors."""

import math
from decimal import ROUND_UP, Context
from typing import Any

import numpy as np

_LEVELS = 0.05, 0.5, 0.95  # of the quantiles
_PLAIN = 3  # places on either side of the point, within which a number needs no exponent
_DEVIATIONS = 3  # of a quantile's rank, for its error


def display(result: object, printer: Any, cycle: bool) -> None:
    """As a result's `_repr_pretty_`, it makes IPython and Jupyter display the result as it prints.

    Each dataclass needs it anew, since IPython prefers a class's own `__repr__` to a base class's.
    """
    printer.text(str(result))


def status_line(result: Any) -> str:
    """Return whether a result has converged, and its message."""
    if result.converged:
        return f"converged after {result.n_evals} evaluations: {result.message}"
    return f"not converged: {result.message}"


def is_reliable(variance: float, error: float) -> bool:
    """With a larger error, the tail is too heavy for the variance to tell much."""
    return bool(error < variance / 2)


def deviation(variance: float, error: float) -> str:
    """Write the standard deviation, with the error that its variance's implies."""
    if not is_reliable(variance, error):
        return f"{math.sqrt(abs(variance)):.2g} (unreliable)"
    root = math.sqrt(variance)
    return with_error(root, error / (root + math.sqrt(variance - error)))


def quantiles(draws: Any, effective: float) -> dict[str, tuple[Any, Any]]:
    """Return the usual quantiles of each column and their errors, by name."""
    found = {}
    for level in _LEVELS:
        reach = _DEVIATIONS * math.sqrt(level * (1 - level) / max(effective, 1))
        low, value, high = np.quantile(draws, np.clip(level + reach * np.arange(-1, 2), 0, 1), 0)
        is_known = reach < min(level, 1 - level)
        error = np.where(is_known, np.maximum(high - value, value - low), np.inf)
        found[f"{level:.0%}"] = value, error
    return found


def with_error(value: Any, error: Any) -> str:
    """Write both: the error is rounded up to one digit, and the value ends at that digit."""
    if np.ndim(value):
        texts = np.frompyfunc(with_error, 2, 1)(value, error)
        return np.array2string(texts, separator=", ", formatter={"all": str})
    if not 0 < error < math.inf:
        return f"{value:.16g} ± 0" if error == 0 else f"{rounded(value, error)} ± {error}"
    bound = Context(prec=1, rounding=ROUND_UP).create_decimal(f"{error:.6e}")
    text = f"{bound:f}" if -_PLAIN <= bound.adjusted() < _PLAIN else f"{bound:e}".replace("+", "")
    return f"{rounded(value, float(bound))} ± {text}"


def rounded(value: Any, error: float) -> str:
    """Write the value up to the first digit of the error."""
    if np.iscomplexobj(value):
        parts = rounded(value.real, error), rounded(value.imag, error)
        return "({} + {}j)".format(*parts).replace("+ -", "- ")
    if not (np.isfinite(value) and 0 < error < math.inf):
        return f"{value:.6g}"
    place = math.floor(math.log10(error))
    value = round(float(value), -place)
    if not value:
        return "0"
    digits = math.floor(math.log10(abs(value))) - place + 1
    if 0 < place < _PLAIN and abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{min(max(digits, 1), 17)}g}".replace(".e", "e").rstrip(".")
