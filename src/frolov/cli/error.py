"""`frolov error`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from frolov.cli import options, output, rule_file, shift_average, spaces

if TYPE_CHECKING:
    from frolov.lattices.lattice import Lattice
    from frolov.rules.rule import Rule

RULES = (
    "improved, minimal, classical, chebyshev, sparse-grid, fibonacci, rank1, sobol, net, "
    "net3 to net6, "
    "searched-net or searched-rank1"
)
_MOST_LEVEL = 40  # a rule past 2^40 nodes is refused for its memory, by whatever builds it


def error(
    smoothness: options.Smoothness,
    rule: Annotated[str, Argument(help=f"A file, or a built-in rule: {RULES}.")] = "frolov",
    d: options.Dimension = None,
    n: Annotated[
        str | None, Option("-n", help="A built-in rule's size; the nearest is taken.")
    ] = None,
    level: Annotated[
        int | None,
        Option(
            "--level",
            "--index",
            "-m",
            help="In place of -n: a sparse grid's level, a Fibonacci index, or a net's m.",
        ),
    ] = None,
    order: Annotated[int | None, Option(help="A net's order, from 1 to 6.")] = None,
    matrices: options.Matrices = None,
    generator: options.Generator = None,
    lattice: options.LatticeName = None,
    polynomial: options.Polynomial = None,
    rng: options.Randomized = None,
    weights: options.Weights = None,
    weights_file: rule_file.WeightsFile = None,
    box: rule_file.Box = None,
    space: spaces.Space = None,
    gamma: spaces.Gamma = None,
    order_weights: spaces.OrderWeights = None,
    optimal_weights: Annotated[
        bool,
        Option(
            "--optimal-weights", help="Also print the error with the best weights for these nodes."
        ),
    ] = False,
    plot: Annotated[
        Path | None, Option(help="Draw the worst-case function and the nodes: .png, .svg or .pdf.")
    ] = None,
    shift_averaged: Annotated[
        bool,
        Option(
            "--shift-averaged",
            help="Average a Frolov rule's error over all shifts, which is far quicker.",
        ),
    ] = False,
    target: Annotated[
        str | None, Option(help="Find the n at which the shift-averaged error falls to this.")
    ] = None,
    absolute: Annotated[bool, Option("--absolute", help="Do not normalize the error.")] = False,
    digits: spaces.Digits = 6,
    max_seconds: Annotated[
        float,
        Option(help="The time limit for a repeat in higher precision, or for a step to --target."),
    ] = 600.0,
    workers: options.Workers = -1,
    json: options.Json = False,
) -> None:
    """Compute a rule's exact worst-case error.

    With --target, find the size that Frolov's rule needs for an error.

    Examples: frolov error my_rule.csv -r 2; frolov error improved -d 3 -n 4096 -r 1,2,2;
    frolov error --target 1e-6 -d 4 -r 2
    """
    from frolov.lattices.polynomials import DIMENSIONS
    from frolov.study import canvas

    settings = {"digits": digits, "workers": workers, "max_seconds": max_seconds}
    settings["progress"] = output.on_terminal()
    job = _Job(smoothness, space, gamma, order_weights, absolute, settings, optimal_weights, plot)
    if plot is not None:
        canvas.require_drawable(plot)
    name = built_in_name(rule)
    of_files = {"weights": weights, "weights_file": weights_file, "box": box}
    of_lattices = {"lattice": lattice, "polynomial": polynomial, "rng": rng}
    of_averages = {"shift_averaged": shift_averaged, "target": target}
    of_rivals = {"level": level, "order": order, "matrices": matrices, "generator": generator}
    if name is None:
        options.refuse("to a file", n=n, **of_lattices, **of_averages, **of_rivals)
        chosen = rule_file.load_rule(rule, weights, weights_file, box)
        require_dimension(rule, chosen, d)
    elif name in DIMENSIONS:
        options.refuse("to a Frolov rule", **of_files, **of_rivals)
        if n is None and not any(of_averages.values()):
            raise ValueError("give a file, or a built-in rule with its size, as in -d 3 -n 4096")
        source = _lattice(rule, name, lattice, polynomial, d)
        if n is None or shift_averaged or target is not None:
            options.refuse(
                "to the mean over all shifts", rng=rng, optimal_weights=optimal_weights, plot=plot
            )
            return job.print_average(rule, source, n, target, json)
        chosen = _frolov_rule(job, source, options.number("-n", n), rng)
    else:
        options.refuse(f"to {name}", **of_files, **of_lattices, **of_averages)
        chosen = _rival(job, name, d, n, level, order, matrices, generator)
    return job.print_exact(rule, chosen, json)


@dataclass(frozen=True)
class _Job:
    """What is asked of a rule, whose dimension may not be known yet."""

    smoothness: str
    space: str | None
    gamma: str | None
    order_weights: str | None
    absolute: bool
    settings: dict[str, Any]  # arguments that both kinds of error take
    optimal: bool
    plot: Path | None

    def _space(self, d: int) -> dict[str, Any]:
        return spaces.space_of(self.space, self.gamma, self.order_weights, d)

    def require_reach(self, size: int, d: int, remedy: str) -> None:
        from frolov.rkhs.precision import Request
        from frolov.rkhs.spaces import Space
        from frolov.rkhs.worst_case import require_reach

        kernels = Space.of(options.orders(self.smoothness, d), d, **self._space(d)).kernels
        require_reach(size, kernels, Request.of(**self.settings), remedy)

    def print_exact(self, label: str, rule: "Rule", json: bool) -> None:
        from frolov import optimal_weights, worst_case_error
        from frolov.rkhs.optimal import require_few
        from frolov.study import weak_spots

        orders, total = options.orders(self.smoothness, rule.d), math.fsum(rule.weights)
        space, workers = self._space(rule.d), self.settings["workers"]
        if self.optimal:
            require_few(len(rule))
        if not json:  # before the long part, so that a misread file shows at once
            read = {"rule": label, "N": len(rule), "d": rule.d, "sum of weights": f"{total:.12g}"}
            shown = {"space": self.space, "gamma": self.gamma or "1"} if space else {}
            shown |= {"order weights": self.order_weights} if self.order_weights else {}
            output.print_fields(read | {"smoothness": ",".join(map(str, orders))} | shown)
        settings: dict[str, Any] = {"normalized": not self.absolute} | space | self.settings
        value = worst_case_error(rule, orders, **settings)
        facts = {"rule": label, "n_nodes": len(rule), "d": rule.d, "weight_sum": total}
        if not json:
            self._print(value, "worst-case", None)
        if self.optimal:
            best = optimal_weights(rule, orders, **space, workers=workers)
            facts["optimal_weights_error"] = least = worst_case_error(best, orders, **settings)
            if not json:
                print(f"with optimal weights  {least:.{self.settings['digits'] - 1}e}")
        if json:
            self._print(value, "worst-case", {"smoothness": orders} | facts | space)
        if self.plot is not None:
            weak_spots.draw(rule, orders, space, workers, self.plot)

    def print_average(
        self, label: str, lattice: "Lattice", n: str | None, target: str | None, json: bool
    ) -> None:
        orders = options.orders(self.smoothness, lattice.d)
        if self._space(lattice.d):
            options.refuse("to the mean over all shifts, which is zero-boundary", space=self.space)
        found, value = shift_average.averaged(
            lattice, n, target, orders, self.absolute, self.settings
        )
        facts = {"rule": label, "d": lattice.d, "smoothness": orders} | found
        if not json:
            output.print_fields(facts | {"smoothness": ",".join(map(str, orders))})
        self._print(value, "shift-averaged", facts | {"shift_averaged": True} if json else None)

    def _print(self, value: float, kind: str, json: dict[str, Any] | None) -> None:
        digits = self.settings["digits"]
        if json is None:
            scale = "absolute" if self.absolute else "normalized"
            print(f"{scale} {kind} error  {value:.{digits - 1}e}")
        else:
            result = {"error": value, "normalized": not self.absolute}
            output.print_json(result | json | {"digits": digits})


def built_in_name(text: str) -> str | None:
    """None for a file, which goes before a built-in rule of the same name."""
    from frolov.study.catalogue import known_name

    path, name = Path(text), known_name(text)
    if name is None and not path.exists():
        raise ValueError(f"there is no file {text}, and the built-in rules are {RULES}")
    return None if path.is_file() else name


def require_dimension(file: str, rule: "Rule", d: int | None) -> None:
    if d not in (None, rule.d):
        raise ValueError(
            f"{file} has d = {rule.d}, not {d}; if one column holds weights, say so with --weights"
        )


def _lattice(
    text: str, name: str, lattice: str | None, polynomial: str | None, d: int | None
) -> "Lattice":
    """The options may choose the lattice of `frolov` and of `improved`, which is its default."""
    from frolov.lattices.lattice import lattice_for

    if name != "improved":
        options.refuse(f"to {name}, which is a lattice", lattice=lattice != name and lattice)
        lattice = name
    chosen = lattice_for(*options.lattice_of(lattice, polynomial, d))
    if text.lower() == "improved" and (polynomial or lattice not in (None, name)):
        output.warn(f"the lattice is {polynomial or lattice}, as the option says, not improved")
    return chosen


def _frolov_rule(job: _Job, lattice: "Lattice", n: float, rng: int | None) -> "Rule":
    from frolov.rules.frolov import count_within_memory, frolov_rule

    remedy = "use --shift-averaged, a smaller n"
    if 1 <= n < 2**_MOST_LEVEL:
        job.require_reach(int(n), lattice.d, remedy)
    # A skewed lattice has far more than n nodes.
    if n < lattice.determinant and (size := count_within_memory(lattice.d, n, lattice, rng)):
        job.require_reach(size, lattice.d, remedy)
    return frolov_rule(lattice.d, n, lattice=lattice, rng=rng, workers=job.settings["workers"])


def _rival(
    job: _Job,
    name: str,
    d: int | None,
    n: str | None,
    level: int | None,
    order: int | None,
    matrices: Path | None,
    generator: str | None,
) -> "Rule":
    from frolov.rules.rank1 import fibonacci
    from frolov.study.catalogue import NET_ORDERS, Family
    from frolov.support.checks import whole_number

    if name not in NET_ORDERS:
        options.refuse(f"to {name}", order=order, matrices=matrices)
    elif order is not None:
        name = list(NET_ORDERS)[whole_number("--order", order, most=len(NET_ORDERS)) - 1]
    vector, rank1 = options.generator_of(generator), name.endswith("rank1")
    options.refuse(f"to {name}", level=rank1 and level, generator=name != "rank1" and vector)
    if d is None:
        d = 2 if name == "fibonacci" else len(vector) if isinstance(vector, tuple) else None
    if d is None or (n is None) == (level is None):
        raise ValueError(f"give {name} a dimension with -d, and a size with either -n or --level")
    family = Family(name, whole_number("-d", d), matrices, vector)
    parameter = int((level or 0) if n is None else family.parameter_near(options.whole("-n", n)))

    has_short_sum = job.space == "periodic" and (rank1 or name == "fibonacci")
    if name != "sparse-grid" and not has_short_sum:
        capped = min(max(parameter, 0), 2 * _MOST_LEVEL)
        size = parameter if rank1 else fibonacci(capped) if name == "fibonacci" else 1 << capped
        if size < 2**_MOST_LEVEL:
            job.require_reach(size, d, "use fewer nodes")
    return family.member(parameter)
