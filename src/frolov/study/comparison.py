"""`compare`: the worst-case errors of families of rules, as a table and as a plot."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from frolov.rkhs.precision import Request
from frolov.rules.rule import Rule
from frolov.rules.spaces import Gamma, Smoothness, gamma_vector, order_weights_of, smoothness_vector
from frolov.study import canvas, panels, style
from frolov.study.catalogue import MOST_NODES, PAPERS_SPACE, Family, Space, suited_name
from frolov.study.curves import OWN, Curve, Errors, family_curve, own_curve
from frolov.study.sheets import Row
from frolov.support.checks import require_order, whole_number
from frolov.support.text import as_lines
from frolov.support.types import Fields, Orders

_USUAL = 64, 4096  # nodes
_MOST_DIMENSIONS = 1000
_KINDS = "a list of Rule objects, a function from a size to a Rule, or a built-in rule's name"


class Span(NamedTuple):
    """A range of sizes, within which a built-in family gives about one rule for each doubling."""

    least: float
    most: float

    @classmethod
    def around(cls, rules: Iterable[Rule]) -> "Span":
        sizes = [*_USUAL, *(max(len(rule), 4) for rule in rules)]
        return cls(min(sizes), max(sizes))

    def powers_of_two(self) -> list[int]:
        return [
            1 << k for k in range(math.ceil(math.log2(self.least)), int(self.most).bit_length())
        ]


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`. It prints as a table.

    Attributes
    ----------
    table : list of dict
        A row for each rule, ready for ``pandas.DataFrame``. It has the label as ``rule``, and
        ``n_nodes`` and the normalized ``error``. A built-in rule has its n, level or order as
        ``parameter``, and a periodized one its power as ``periodization``.
    smoothness : tuple of int
    space, gamma, order_weights
        The space in which the errors are measured.
    """

    table: list[Row]
    smoothness: Orders
    space: str
    gamma: float | tuple[float, ...]
    order_weights: tuple[float, ...] | None
    _built_in: dict[str, str] = field(default_factory=dict)  # the names, by label

    def __repr__(self) -> str:
        shown = [
            key for key in ("rule", "n_nodes", "error", "periodization") if key in self.table[0]
        ]
        return "\n".join(as_lines([{key: row[key] for key in shown} for row in self.table]))

    def plot(self, ax: Any = None) -> Any:
        """Draw the errors against the number of nodes, with one curve for each label.

        The curves differ in their markers and dashes too, so they can be told apart in grey. Grey
        lines show the best possible rate. It needs the extra ``frolov[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Your own axes, whose fonts and size are kept. By default it makes a figure that is
            unknown to pyplot: show or save it through ``ax.figure``.

        Returns
        -------
        matplotlib.axes.Axes
            Use it to change the title or to move the legend. A label is drawn as plain text; for
            formulas in labels, call ``ax.legend()``.
        """
        lines = [self._line(label) for label in dict.fromkeys(str(r["rule"]) for r in self.table)]
        place: Fields = {"loc": "lower left", "fontsize": "x-small", "labelspacing": 0.2}
        if ax is None:
            _, (ax,) = canvas.new_panels(1, 1, 7.2, max(4.2, 1.5 + 0.2 * len(lines)))
            place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"}
        elif not hasattr(ax, "loglog"):
            raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
        looks, before = panels.looks_of(lines), ax.get_legend_handles_labels()
        guides = panels.draw_lines(ax, lines, looks, self.smoothness)
        space = Space(self.space, self.gamma, self.order_weights)
        ax.set_title(ax.get_title() or panels.title_of(self.smoothness, space), size="medium")
        style.finish_log_axes(ax, ax.get_xlabel(), ax.get_ylabel(), typeset=True)
        handles = [
            *before[0],
            *(panels.sample(looks[line.label]) for line in lines),
            *guides.values(),
        ]
        labels = [*map(canvas.Formula, before[1]), *(line.label for line in lines), *guides]
        legend = ax.legend(handles, ["x"] * len(labels), handlelength=3, frameon=False, **place)
        canvas.name_entries(legend, labels)
        style.make_room_under(ax, legend, [line.points for line in lines])
        return ax

    def _line(self, label: str) -> panels.Line:
        rows: list[Any] = [row for row in self.table if row["rule"] == label]
        points = np.array([(max(row["n_nodes"], 1), row["error"]) for row in rows])
        methods = [row["method"] for row in rows]
        return panels.Line(label, self._built_in.get(label, OWN), points, methods)


def compare(
    rules: Mapping[str, Sequence[Rule] | Rule | Callable[[int], Rule] | str | Family],
    smoothness: Smoothness,
    *,
    d: int | None = None,
    sizes: Iterable[int] | Span | None = None,
    space: str = "zero-boundary",
    gamma: Gamma = 1.0,
    order_weights: Iterable[float] | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Comparison:
    """The exact worst-case errors of several families of rules, side by side.

    Parameters
    ----------
    rules : dict
        Each label is one curve. Its value is a list of rules, a function from a size to a rule, or
        a built-in rule's name as ``frolov compare`` takes it. An array of shape (N, d) stands for
        a rule with equal weights. ``"frolov"`` is the improved lattice, and in the periodic and
        unanchored spaces it takes the best periodization at each size.
    smoothness : int or sequence of d ints
    d : int, optional
        The dimension, if all rules are built in.
    sizes : sequence of int, optional
        What each function is called with. A built-in family gives its nearest rules. By default
        they are the powers of 2 from 64 to 4096, or as far as the listed rules go.
    space, gamma, order_weights, workers, progress
        As in `worst_case_error`.

    Returns
    -------
    Comparison
        Its `table` has the normalized errors with six guaranteed digits, and `plot` draws them.

    Examples
    --------
    >>> from scipy.stats import qmc
    >>> from frolov import compare
    >>> halton = qmc.Halton(3, scramble=False).random(1024)
    >>> rules = {"Halton": lambda n: halton[:n], "Frolov": "frolov"}
    >>> compare(rules, 2, sizes=[256, 1024], space="unanchored")
    rule    n_nodes        error  periodization
    Halton      256  ...
    """
    if not (isinstance(rules, Mapping) and rules):
        raise TypeError(
            f"rules must be a dict from labels to one or more families, each of them {_KINDS}"
        )
    given = {str(label): family for label, family in rules.items()}
    if len(given) < len(rules):
        raise ValueError("two labels read the same; give each family its own")
    own = {label: _listed(label, family) for label, family in given.items()}
    span, listed = _sizes(sizes, [rule for family in own.values() for rule in family])
    for label, family in given.items():
        if callable(family):
            own[label] = [_made(label, family, n) for n in listed or span.powers_of_two()]
    d = _dimension(d, own)
    orders, weights = smoothness_vector(smoothness, d), gamma_vector(gamma, d, space)
    by_order = None if order_weights is None else order_weights_of(order_weights, d, space)
    chosen = PAPERS_SPACE if space == PAPERS_SPACE.space else Space(space, weights, by_order)

    def curve_of(label: str, family: Any) -> Curve:
        if isinstance(family, str):
            if (name := suited_name(family, chosen)) == "rank1":
                raise ValueError("'rank1' needs a vector; give lambda n: rank1_rule(n, vector)")
            family = Family(name, d)
        if not isinstance(family, Family):
            return own_curve(label, own[label], orders, chosen)
        if not family.suits(chosen):
            remark = f"made for other boundary values, and poor in this space: {label}"
            warnings.warn(remark, UserWarning, stacklevel=4)
        found = family_curve(family, orders, *span, space=chosen, sizes=listed)
        return Curve(label, found.style, found.jobs)

    curves = [curve_of(*item) for item in given.items()]
    table = _table(curves, orders, span, Request.of(6, workers, progress, 0))
    return Comparison(table, orders, *chosen, {c.label: str(c.style) for c in curves})


def _table(curves: list[Curve], orders: Orders, span: Span, request: Request) -> list[Row]:
    extent = f"{span.least:g} to {span.most:g} nodes"
    if not any(curve.jobs for curve in curves):
        raise ValueError(f"none of the rules has {extent}; widen the sizes")
    for label in (curve.label for curve in curves if not curve.jobs):
        warnings.warn(f"{label} is left out: it has no rule with {extent}", stacklevel=3)
    errors = Errors()
    jobs = errors.missing(curves)
    request.require_first_pass("the comparison", sum(j.seconds for j in jobs), "use fewer nodes")
    errors.compute(jobs, request.threads, request.progress)
    return panels.rows_of([panels.Panel("", curves, orders)], errors)


def _sizes(sizes: Iterable[int] | Span | None, rules: list[Rule]) -> tuple[Span, list[int]]:
    """The range of the sizes, and the sizes themselves if the user has listed them."""
    if sizes is None or isinstance(sizes, Span):
        return sizes or Span.around(rules), []
    require_order("sizes", sizes)
    given = sizes if isinstance(sizes, Iterable) else [sizes]
    if not (listed := sorted(whole_number("each of the sizes", n, 1, MOST_NODES) for n in given)):
        raise ValueError("sizes is empty; list the numbers of nodes, or leave it out")
    return Span(listed[0], listed[-1]), listed


def _listed(label: str, family: Any) -> list[Rule]:
    """The rules of a family that is given by them, and none for any other."""
    if isinstance(family, str | Family) or callable(family):
        return []
    is_one = isinstance(family, Rule) or getattr(family, "ndim", 3) < 3
    entries = [family] if is_one or not isinstance(family, Iterable) else list(family)
    if not entries:
        raise ValueError(f"the family {label!r} is empty; give {_KINDS}")
    return [_as_rule(entry, f"the family {label!r} holds") for entry in entries]


def _made(label: str, make: Callable[[int], Any], size: int) -> Rule:
    try:
        made = make(size)
    except Exception as error:
        error.add_note(f"The function of the family {label!r} was called with the size {size}.")
        raise
    return _as_rule(made, f"for the size {size}, the function of the family {label!r} returns")


def _as_rule(entry: Any, where: str) -> Rule:
    if isinstance(entry, Rule):
        return entry
    if getattr(entry, "ndim", 0) == 2:
        return Rule(entry)
    raise TypeError(
        f"{where} {entry!r:.60}, which is no rule; give Rule(nodes, weights), or for equal "
        "weights an array of shape (N, d)"
    )


def _dimension(d: int | None, own: Mapping[str, list[Rule]]) -> int:
    for label, rules in own.items():
        for rule in rules:
            if d not in (None, rule.d):
                raise ValueError(
                    f"the family {label!r} has a rule with d = {rule.d}, not {d}; compare the "
                    "rules of one dimension at a time"
                )
            d = rule.d
    if d is None:
        raise ValueError("all rules are built in, so give their dimension, as in d=4")
    return whole_number("the dimension d", d, most=_MOST_DIMENSIONS)
