"""Where the command integrates, by its limits or its laws; and the names that they give."""

import re
from typing import Any

import frolov
from frolov.cli import options
from frolov.cli.formula import DECIMAL_POINT, Formula
from frolov.cli.names import Scope, split_name
from frolov.cli.running import Domain, Run
from frolov.support.text import suggestion

_LAWS = "r=lognorm(0.1,scale=300),s=norm(200,20)"
_REGIONS = "simplex([[0,0],[1,0],[0,1]]), ball([0,0],1) or sphere([0,0,0],1)"
_BRACKETS = str.maketrans("{}", "[]")


def bounded(run: Run) -> Domain:
    """That of --limits or of --region."""
    if run.region is not None:
        options.refuse("beside --region", limits=run.limits or None)
        return _region(run.region, run.parameters)
    if not run.limits:
        raise ValueError("give --limits, as in 0:inf,-inf:inf, or a --region")
    pairs = [pair for text in run.limits for pair in options.parts(text)]
    named = [split_name(pair) for pair in pairs]
    domain = Domain(([], []), _scope(named, run.parameters))
    for j, (_, pair) in enumerate(named):
        if pair.count(":") != 1:
            hint = f"; {DECIMAL_POINT}" if j and re.match(r"\d+$", pair) else ""
            raise ValueError(f"--limits takes lower:upper for each coordinate, not {pair!r}{hint}")
        for side, part in zip(domain.arguments, pair.split(":"), strict=True):
            try:
                formula = Formula(
                    re.sub(r"(?i)\b(inf|infinity|oo)\b", "inf", part), j, domain.scope
                )
                limit = formula if run.vectorized else formula.at_one_point
                side.append(formula.constant() if formula.is_constant else limit)
            except ValueError as mistake:
                raise ValueError(f"in the limits {pairs[j]!r}: {mistake}") from None
            options.remark(formula)
    return domain


def _region(text: str, settings: options.Texts) -> Domain:
    call = re.fullmatch(r"(?is)\s*(simplex|ball|sphere)\s*\((.*)\)\s*", text)
    is_simplex = call is not None and call[1].lower() == "simplex"
    parts = call and re.fullmatch(r"(?s)(.*)()" if is_simplex else r"(?s)(.*\])\s*,(.*)", call[2])
    if not (call and parts):
        raise ValueError(f"--region takes {_REGIONS}, not {text!r}")
    cells = rows(parts[1])
    scope = _scope([(None, cell) for cell in cells[0]], settings)
    points = [[options.number("--region", cell, scope) for cell in row] for row in cells]
    if is_simplex:
        return Domain([frolov.Simplex(points)], scope)
    kind = frolov.Ball if call[1].lower() == "ball" else frolov.Sphere
    radius = options.number("--region", parts[2], scope)
    return Domain([kind(points[0] if len(points) == 1 else points, radius)], scope)


def normal(run: Run) -> Domain:
    mean, cov = run.mean, run.cov
    if mean is None and cov is None:
        raise ValueError(
            "give --limits, as in 0:1,0:pi; a --region; or --mean and --cov for an expectation"
        )
    cells = rows(cov or "1")
    centre = ["0"] * len(cells) if mean is None else [cell for row in rows(mean) for cell in row]
    named, d = [split_name(cell) for cell in centre], len(centre)
    scope = _scope(named, run.parameters)
    matrix = [[options.number("--cov", cell, scope) for cell in row] for row in cells]
    if len(matrix) == 1 and len(matrix[0]) in (1, d):  # variances
        variances = matrix[0] * (d // len(matrix[0]))
        matrix = [[variances[i] if i == j else 0.0 for i in range(d)] for j in range(d)]
    if [len(row) for row in matrix] != [d] * d:
        raise ValueError(
            f"--cov must be a {d} × {d} matrix, written as in [[1,0.5],[0.5,2]] or '1,0.5;0.5,2'; "
            "or one variance, or one for each entry of --mean"
        )
    return Domain(([options.number("--mean", cell, scope) for _, cell in named], matrix), scope)


def laws(run: Run) -> Domain:
    """The distributions of --distribution, or else the normal one of --mean and --cov."""
    from scipy import stats

    if not run.distribution:
        if run.mean is None and run.cov is None:
            raise ValueError(f"give --distribution, as in {_LAWS}; or --mean and --cov")
        (mean, cov), scope = normal(run)
        return Domain([stats.multivariate_normal(mean, cov, allow_singular=True)], scope)
    options.refuse("beside --distribution", mean=run.mean, cov=run.cov)
    named = [split_name(part) for text in run.distribution for part in options.parts(text)]
    scope, frozen = _scope(named, run.parameters), list[Any]()
    kinds = stats.rv_continuous, stats.rv_discrete
    known = {name: law for name, law in vars(stats).items() if isinstance(law, kinds)}
    for _, text in named:
        if re.fullmatch(r"\s*[-+−]?[\d.]+([eE][-+]?\d+)?\s*", text):
            frozen.append(options.number("--distribution", text, scope))
            continue
        if not (call := re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", text)):
            raise ValueError(f"--distribution takes distributions as in {_LAWS}, not {text!r}")
        if call[1] not in known:
            hint = suggestion(call[1], known)
            raise ValueError(f"scipy.stats has no distribution {call[1]!r}{hint}")
        given = [split_name(part) for part in options.parts(call[2])] if call[2] else []
        numbers = [(key, options.number("--distribution", cell, scope)) for key, cell in given]
        positional, law = [value for key, value in numbers if key is None], known[call[1]]
        try:
            frozen.append(law(*positional, **{key: value for key, value in numbers if key}))
        except TypeError:
            wanted = ", ".join(filter(None, [law.shapes, "loc=0, scale=1"]))
            raise ValueError(f"{text.strip()!r} does not fit {call[1]}({wanted})") from None
    return Domain([frozen], scope)


def rows(text: str) -> list[list[str]]:
    """The cells of 1,0;0,1, or of a matrix as Python, NumPy, MATLAB or Mathematica shows it."""
    text = text.translate(_BRACKETS).strip()
    if not text.startswith("["):
        return [options.parts(row) for row in text.split(";")]
    inner = re.sub(r"\]\s*[,;]?\s*\[", ";", text).strip("[], \t\n")
    return [_cells(row) for row in inner.split(";")]


def _cells(row: str) -> list[str]:
    is_spaced = all(re.fullmatch(r"[-−+]?[\d.][\d.eE+-]*", cell) for cell in row.split())
    return row.split() if is_spaced else options.parts(row)


def _scope(named: list[tuple[str | None, str]], settings: options.Texts) -> Scope:
    scope = Scope([name for name, _ in named])
    for text in settings or ():
        for part in options.parts(text):
            name, value = split_name(part)
            if name is None:
                hint = f"; {DECIMAL_POINT}" if re.search(r"\d,\d", text) else ""
                raise ValueError(f"--set takes name=value, as in a=2, not {part!r}{hint}")
            scope.set(name, options.number(f"--set {name}", value, scope))
    return scope
