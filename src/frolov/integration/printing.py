"""Numbers as a person would write them beside their errors."""

import math
from typing import Any

import numpy as np

_QUANTILES = {"5%": 0.05, "50%": 0.5, "95%": 0.95}
_DEVIATIONS = 3  # of a quantile's rank, for its error
_ROUGH = 0.5  # of a variance: with a larger error, its tail is too heavy to tell much


def is_reliable(variance: float, error: float) -> bool:
    return bool(error < _ROUGH * variance)


def deviation(variance: float, error: float) -> str:
    """The standard deviation, with the error that its variance's implies."""
    if not is_reliable(variance, error):
        return f"{math.sqrt(abs(variance)):.2g} (unreliable)"
    return with_error(math.sqrt(variance), error / (variance**0.5 + (variance - error) ** 0.5))


def quantiles(draws: Any, effective: float) -> dict[str, tuple[Any, Any]]:
    """By name, the usual quantiles of each column and their errors."""
    found = {}
    for name, level in _QUANTILES.items():
        reach = _DEVIATIONS * math.sqrt(level * (1 - level) / max(effective, 1))
        low, value, high = np.quantile(draws, np.clip(level + reach * np.arange(-1, 2), 0, 1), 0)
        known = reach < min(level, 1 - level)
        found[name] = value, np.where(known, np.maximum(high - value, value - low), np.inf)
    return found


def with_error(value: Any, error: Any) -> str:
    """The error has one digit and is rounded up; the value ends at that digit."""
    if np.ndim(value):
        texts = np.frompyfunc(with_error, 2, 1)(value, error)
        return np.array2string(texts, separator=", ", formatter={"all": str})
    if not 0 < error < math.inf:
        return f"{value:.16g} ± 0" if error == 0 else f"{rounded(value, error)} ± {error}"
    mantissa, place = f"{error:.6e}".split("e")
    digit, power = math.ceil(float(mantissa)), int(place)
    digit, power = (1, power + 1) if digit == 10 else (digit, power)
    text = f"{digit * 10.0**power:g}" if -3 <= power < 3 else f"{digit}e{power}"
    return f"{rounded(value, 1.5 * 10.0**power)} ± {text}"


def rounded(value: Any, error: float) -> str:
    """To the first digit of the error."""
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
    if 0 < place < 3 and abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{min(max(digits, 1), 17)}g}".replace(".e", "e").rstrip(".")
