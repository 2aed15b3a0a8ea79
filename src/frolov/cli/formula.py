"""Formulas. The text is parsed into steps for a stack of arrays, and never run as Python."""

import re
from collections.abc import Callable
from functools import reduce
from itertools import combinations, islice
from typing import Any

import numpy as np

from frolov.support.types import Array, Floats

MAX_LENGTH, MAX_DEPTH = 10_000, 100

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?j?|[^\W\d]\w*|\*\*|[<>]=|\S")
_CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e, "inf": np.inf, "i": 1j}
_OPERATORS = {  # precedence, and NumPy's name
    "<": (1, "less"),
    "<=": (1, "less_equal"),
    ">": (1, "greater"),
    ">=": (1, "greater_equal"),
    "+": (2, "add"),
    "-": (2, "subtract"),
    "*": (3, "multiply"),
    "/": (3, "divide"),
    "^": (5, "power"),
    "**": (5, "power"),
}
_COMPARISON, _SIGN, _POWER = 1, 4, 5
_INVERSES = ["arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"]
_NUMPY = "exp expm1 log log1p log2 log10 sqrt cbrt abs sign floor ceil sinc real imag "
_NUMPY += "sin cos tan sinh cosh tanh"
_SCIPY = ["erf", "erfc", "gamma", "gammaln", "expit", "ndtr", "ndtri"]
_FUNCTIONS = {  # the number of arguments, 0 for two or more; and NumPy's or SciPy's name
    **{name: (1, name) for name in [*_NUMPY.split(), *_INVERSES, *_SCIPY]},
    **{name.replace("arc", "a"): (1, name) for name in _INVERSES},
    **dict.fromkeys(["atan2", "arctan2"], (2, "arctan2")),
    **dict.fromkeys(["min", "minimum"], (0, "minimum")),
    **dict.fromkeys(["max", "maximum"], (0, "maximum")),
    "ln": (1, "log"),
    "lgamma": (1, "gammaln"),
    "pow": (2, "power"),
    "hypot": (0, "hypot"),
    "where": (3, "where"),
}

_MOST_BREAKS = 256  # far more than a cube can be cut at


def _differences(*arguments: Any) -> list[Any]:
    return [a - b for a, b in islice(combinations(arguments, 2), _MOST_BREAKS)]


# From a function's arguments, what changes its sign where it breaks. The condition of `where` is
# a comparison, which has been seen by then.
_BREAKING: dict[str, Callable[..., list[Any]]] = {
    **dict.fromkeys(
        ["less", "less_equal", "greater", "greater_equal", "minimum", "maximum"], _differences
    ),
    **dict.fromkeys(["abs", "sign", "cbrt"], lambda a: [a]),
    **dict.fromkeys(["floor", "ceil"], lambda a: [np.sin(np.pi * a)]),
}

Step = tuple[str, Any]  # a number, a coordinate's index, or a function with its argument count


class Formula:
    """An integrand in d coordinates. With commas between them, several formulas give a vector."""

    def __init__(self, text: str, d: int) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(
                f"the formula has {len(text)} characters, past the length limit of {MAX_LENGTH}; "
                "put it in a file, and give it as model.py:name"
            )
        self._steps = _Parser(text, d).parse()
        self.is_constant = all(kind != "coordinate" for kind, _ in self._steps)

    def __call__(self, x: Floats) -> Array:
        columns = self._run(x, None)
        return columns[0] if len(columns) == 1 else np.stack(columns, axis=1)

    @property
    def has_breaks(self) -> bool:
        return not self.is_constant and any(kind in _BREAKING for kind, _ in self._steps)

    def breaks(self, x: Floats) -> Floats:
        """By columns, functions that change their sign where the formula jumps or has a kink."""
        found: list[Any] = []
        self._run(x, found)
        columns = [column for column in found if np.ndim(column)][:_MOST_BREAKS]
        return np.stack(columns or [np.ones(len(x))], axis=1)

    def _run(self, x: Floats, breaks: list[Any] | None) -> list[Array]:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, detail in self._steps:
                if kind in ("number", "coordinate"):
                    stack.append(detail if kind == "number" else x[:, detail])
                    continue
                arguments = stack[-detail:]
                if (
                    breaks is not None
                    and kind in _BREAKING
                    and not any(map(np.iscomplexobj, arguments))
                ):
                    breaks += _BREAKING[kind](*arguments)
                stack[-detail:] = [_apply(kind, arguments)]
        return [np.broadcast_to(value, len(x)) for value in stack]

    def constant(self) -> float:
        value = self(np.empty((1, 0)))
        if value.shape != (1,) or np.iscomplexobj(value):
            raise ValueError("this is not one real number")
        return float(value[0])


def _apply(name: str, arguments: list[Any]) -> Any:
    function: Callable[..., Any]
    if name in _SCIPY:
        from scipy import special  # slow to import

        function = getattr(special, name)
    else:
        function = getattr(np, name)
    try:
        many = len(arguments) > 2 and name != "where"
        value = np.asarray(reduce(function, arguments) if many else function(*arguments))
    except TypeError:
        raise ValueError(
            f"the formula gives {name} a complex number; use real() or abs()"
        ) from None
    if value.dtype == bool:  # a comparison must not hide an undefined value
        return np.where(np.isnan(arguments[0]) | np.isnan(arguments[1]), np.nan, value)
    return value


class _Parser:
    """Precedence climbing. The steps come out in postfix order."""

    def __init__(self, text: str, d: int) -> None:
        self._tokens = [(m[0], m.start() + 1) for m in _TOKEN.finditer(text)]
        self._tokens = [("", len(text) + 1), *reversed(self._tokens)]
        self._steps: list[Step] = []
        self._d = d

    def parse(self) -> list[Step]:
        self._list(0)
        self._expect("", "an operator such as *")
        return self._steps

    @property
    def _next(self) -> str:
        return self._tokens[-1][0]

    def _expect(self, token: str | None, wanted: str) -> None:
        found, column = self._tokens.pop()
        if found != token:
            what = f"has {found!r} at character {column}" if found else "ends"
            raise ValueError(f"the formula {what} where {wanted} should be")

    def _list(self, depth: int) -> int:
        count = 1
        self._expression(0, depth)
        while self._next == ",":
            self._tokens.pop()
            self._expression(0, depth)
            count += 1
        return count

    def _expression(self, least: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise ValueError(
                f"the formula is nested past the depth limit of {MAX_DEPTH}; flatten it"
            )
        self._operand(depth)
        compared = False
        while self._next in _OPERATORS and _OPERATORS[self._next][0] >= least:
            precedence, name = _OPERATORS[self._tokens.pop()[0]]
            if compared and precedence == _COMPARISON:
                raise ValueError("the formula chains comparisons; write (a < x) * (x < b)")
            compared = precedence == _COMPARISON
            self._expression(precedence + (precedence != _POWER), depth + (precedence == _POWER))
            self._steps.append((name, 2))

    def _operand(self, depth: int) -> None:
        token = self._next
        if not (token in ("+", "-", "(") or token.isidentifier() or re.match(r"\.?[0-9]", token)):
            self._expect(None, "a number, a name or a bracket")
        self._tokens.pop()
        if token in ("+", "-"):
            self._expression(_SIGN, depth + 1)
            self._steps.append(("negative" if token == "-" else "positive", 1))
        elif token == "(":
            self._expression(0, depth + 1)
            self._expect(")", "an operator or a closing bracket")
        elif token in _FUNCTIONS:
            self._call(token, depth + 1)
        elif token.isidentifier():
            self._steps.append(self._named(token))
        else:
            self._steps.append(("number", complex(token) if token[-1] == "j" else float(token)))

    def _call(self, name: str, depth: int) -> None:
        self._expect("(", f"the bracket after {name}")
        count, (wanted, function) = self._list(depth), _FUNCTIONS[name]
        self._expect(")", "an operator or a closing bracket")
        if count != (wanted or max(count, 2)):
            raise ValueError(f"{name} takes {wanted or '2 or more'} arguments, not {count}")
        self._steps.append((function, count))

    def _named(self, name: str) -> Step:
        if name in _CONSTANTS:
            return "number", _CONSTANTS[name]
        coordinates = {f"x{j + 1}": j for j in range(self._d)}
        coordinates |= dict(zip("xyz", range(self._d), strict=False))
        if name in coordinates:
            return "coordinate", coordinates[name]
        known = {0: "", 1: "x1 (or x), "}.get(self._d, f"x1 to x{self._d} (or x, y, z), ")
        hint = "a coordinate needs its own --limits, and a limit sees earlier coordinates only"
        if not re.fullmatch(r"x\d+|[xyz]", name):
            hint = "the functions are " + ", ".join(sorted(_FUNCTIONS))
        raise ValueError(f"unknown name {name!r}: here there are {known}pi, e and inf; {hint}")
