"""The names that a formula may use: functions, constants, coordinates and parameters."""

import math
import re
from collections.abc import Sequence

from frolov.support.text import suggestion

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e, "inf": math.inf, "i": 1j}
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
RECIPROCALS |= {f"{name}h": f"{other}h" for name, other in RECIPROCALS.items()}
SCIPY = ["erf", "erfc", "gamma", "gammaln", "expit", "ndtr", "ndtri"]
_INVERSES = ["arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"]
_NUMPY = "exp expm1 log log1p log2 log10 sqrt cbrt abs sign floor ceil sinc real imag "
_NUMPY += "sin cos tan sinh cosh tanh"
FUNCTIONS = {  # the number of arguments, 0 for two or more; and NumPy's or SciPy's name
    **{name: (1, name) for name in [*_NUMPY.split(), *_INVERSES, *SCIPY]},
    **{name.replace("arc", "a"): (1, name) for name in _INVERSES},
    **{name: (1, other) for name, other in RECIPROCALS.items()},
    **dict.fromkeys(["atan2", "arctan2"], (2, "arctan2")),
    **dict.fromkeys(["min", "minimum"], (0, "minimum")),
    **dict.fromkeys(["max", "maximum"], (0, "maximum")),
    "ln": (1, "log"),
    "lgamma": (1, "gammaln"),
    "pow": (2, "power"),
    "hypot": (0, "hypot"),
    "where": (3, "where"),
}
# Users give these three to their own quantities, too.
_RESERVED = {*CONSTANTS, *FUNCTIONS, "oo", "infinity"} - {"e", "i", "gamma"}


def split_name(text: str) -> tuple[str | None, str]:
    """The two sides of name=value. The name may be left out."""
    name, equals, value = text.partition("=")
    if not equals or not re.fullmatch(r"\s*[\w.-]*\s*", name):
        return None, text
    name = name.strip()
    if not name.isidentifier():
        raise ValueError(
            f"{name!r} is not a valid name; begin with a letter, and go on with letters or digits"
        )
    if name in _RESERVED:
        raise ValueError(f"the name {name!r} is taken by a function or a constant; choose another")
    return name, value


class Scope:
    """A user's names. Each coordinate has one of its own, or None."""

    def __init__(self, names: Sequence[str | None] = ()) -> None:
        self.d = len(names)
        self.labels = [name or f"x{j + 1}" for j, name in enumerate(names)]
        self.is_named = any(names)
        self.parameters: dict[str, float] = {}
        self.used: set[str] = set()
        self.coordinates = {f"x{j + 1}": j for j in range(self.d)}
        for name in self.labels:
            if self.labels.count(name) > 1:
                raise ValueError(f"two coordinates have the name {name!r}; give each its own")
        self.coordinates |= {c: j for j, c in enumerate("xyz"[: self.d]) if not names[j]}
        self.coordinates |= {name: j for j, name in enumerate(names) if name}

    def set(self, name: str, value: float) -> None:
        if name in self.coordinates:
            raise ValueError(f"--set cannot fix {name}, which is a coordinate; choose another name")
        if name in self.parameters:
            raise ValueError(f"--set gives {name} twice; keep one value")
        self.parameters[name] = value

    def __contains__(self, name: str) -> bool:
        return name in self.coordinates or name in self.parameters

    def meaning(self, name: str, d: int, is_called: bool) -> tuple[str, complex]:
        """A number, or the index of one of the first d coordinates."""
        if self.coordinates.get(name, d) < d:
            return "coordinate", self.coordinates[name]
        if name in self.parameters:
            self.used.add(name)
            return "number", self.parameters[name]
        if name in CONSTANTS and name not in self:
            return "number", CONSTANTS[name]
        raise ValueError(f"unknown name {name!r}{self._advice(name, d, is_called)}")

    def _advice(self, name: str, d: int, is_called: bool) -> str:
        values = [*(c for c, j in self.coordinates.items() if j < d), *self.parameters, *CONSTANTS]
        here = f": here there are {self._listed(d)}pi, e and inf"
        if name in self.coordinates or re.fullmatch(r"x\d+|[xyz]", name):
            return (
                f"{here}; a coordinate needs its own --limits, "
                "and a limit sees earlier coordinates only"
            )
        if name in ("np", "numpy", "math"):
            return f"; write a function without '{name}.'"
        for k in range(1, min(len(name), 20)):
            left, right = name[:k], name[k:]
            if left in values and right in (FUNCTIONS if is_called else values):
                return f"; did you mean {left}*{right}?"
            if left in FUNCTIONS and right in values and not is_called:
                return f"; did you mean {left}({right})?"
        if is_called:
            return (
                suggestion(name, FUNCTIONS) or f"; the functions are {', '.join(sorted(FUNCTIONS))}"
            )
        remedy = (
            f"; name a coordinate as in --limits {name}=0:1, a random input as in --distribution "
            f"{name}=norm, a number with --set {name}=2, or a function as in {name}.py:f"
        )
        return suggestion(name, values) or here + remedy * bool(self.d)

    def _listed(self, d: int) -> str:
        plain = [] if d == 0 else ["x1 (or x)"] if d == 1 else [f"x1 to x{d} (or x, y, z)"]
        names = [*(self.labels[:d] if self.is_named else plain), *self.parameters]
        return "".join(f"{name}, " for name in names)
