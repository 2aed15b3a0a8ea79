"""`frolov error`."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import frolov
from frolov.cli import options, output, rule_file, spaces
from frolov.cli.sizing import Sizing, as_shown

RULES = (
    "frolov, improved, minimal, classical, chebyshev, periodized, sparse-grid, boundary-grid, "
    "gauss, fibonacci, rank1, searched-rank1, tent-rank1, sobol, net, net3 to net6 or searched-net"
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
            help="In place of -n: a sparse grid's level, a Fibonacci index, a net's m, or "
            "the order of a Gauss rule.",
        ),
    ] = None,
    order: Annotated[int | None, Option(help="A net's order, from 1 to 6.")] = None,
    matrices: options.Matrices = None,
    generator: options.Generator = None,
    lattice: options.LatticeName = None,
    polynomial: options.Polynomial = None,
    rng: options.Randomized = None,
    periodization: options.Periodization = None,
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
        str | None, Option(help="Find an n at which a Frolov rule has at most this error.")
    ] = None,
    absolute: Annotated[bool, Option("--absolute", help="Do not normalize the error.")] = False,
    digits: spaces.Digits = 6,
    max_seconds: Annotated[
        float,
        Option(help="The time limit for a repeat in higher precision, or for --target."),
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
    canvas.require_drawable(plot)
    name = built_in_name(rule)
    of_files = {"weights": weights, "weights_file": weights_file, "box": box}
    of_lattices = {"lattice": lattice, "polynomial": polynomial, "rng": rng}
    of_lattices["periodization"] = periodization
    of_averages = {"shift_averaged": shift_averaged, "target": target}
    of_rivals = {"level": level, "order": order, "matrices": matrices, "generator": generator}
    if name is None:
        options.refuse("to a file", n=n, **of_lattices, **of_averages, **of_rivals)
        chosen = rule_file.load_rule(rule, weights, weights_file, box)
        require_dimension(rule, chosen, d)
    elif name in (*DIMENSIONS, "periodized"):
        options.refuse("to a Frolov rule", **of_files, **of_rivals)
        if n is None and not any(of_averages.values()):
            raise ValueError("give a file, or a built-in rule with its size, as in -d 3 -n 4096")
        source = _lattice(rule, name, lattice, polynomial, d)
        rule_at = _FrolovRules(job, source, rng, options.powers(periodization, source.d))
        if name == "periodized" and periodization is None:
            if any(of_averages.values()):
                raise ValueError("this needs a fixed power; give --periodization, as in -p 2")
            rule_at = rule_at.with_the_best_powers(options.number("-n", str(n)))
        if n is None or shift_averaged or target is not None:
            options.refuse("to a search or a mean", optimal_weights=optimal_weights, plot=plot)
            return job.print_sized(rule, rule_at, n, target, shift_averaged, json)
        chosen = rule_at(options.number("-n", n))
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

    def space_of(self, d: int) -> dict[str, Any]:
        return spaces.space_of(self.space, self.gamma, self.order_weights, d)

    def require_reach(self, size: int, d: int, remedy: str) -> None:
        from frolov.rkhs.precision import Request
        from frolov.rkhs.spaces import Space
        from frolov.rkhs.worst_case import require_reach

        kernels = Space.of(options.orders(self.smoothness, d), d, **self.space_of(d)).kernels
        require_reach(size, kernels, Request.of(**self.settings), remedy)

    def print_exact(self, label: str, rule: "frolov.Rule", json: bool) -> None:
        from frolov.rkhs.optimal import require_few
        from frolov.study import weak_spots

        orders, total = options.orders(self.smoothness, rule.d), math.fsum(rule.weights)
        space, workers = self.space_of(rule.d), self.settings["workers"]
        if self.optimal:
            require_few(len(rule))
        made = {key: rule.origin[key] for key in ["periodization"] if key in rule.origin}
        if not json:  # before the long part, so that a misread file shows at once
            read = {"rule": label, "N": len(rule), "d": rule.d, "sum of weights": f"{total:.12g}"}
            shown = {"space": self.space, "gamma": self.gamma or "1"} if space else {}
            shown |= {"order weights": self.order_weights} if self.order_weights else {}
            output.print_fields(read | {"smoothness": orders} | made | shown)
        settings: dict[str, Any] = {"normalized": not self.absolute} | space | self.settings
        value = frolov.worst_case_error(rule, orders, **settings)
        facts = {"rule": label, "n_nodes": len(rule), "d": rule.d, "weight_sum": total}
        if not json:
            self._print(value, "worst-case", None)
        if self.optimal:
            best = frolov.optimal_weights(rule, orders, **space, workers=workers)
            facts["optimal_weights_error"] = least = frolov.worst_case_error(
                best, orders, **settings
            )
            if not json:
                print(f"with optimal weights  {least:.{self.settings['digits'] - 1}e}")
        if json:
            self._print(
                value,
                "worst-case",
                {"smoothness": orders} | facts | made | space | {"origin": rule.origin},
            )
        if self.plot is not None:
            weak_spots.draw(rule, orders, space, workers, self.plot)

    def print_sized(
        self,
        label: str,
        rule_at: "_FrolovRules",
        n: str | None,
        target: str | None,
        averaged: bool,
        json: bool,
    ) -> None:
        """The mean over all shifts at this n, or the n for a target.

        That mean is quick, so the search for a plain rule starts where the mean meets the target.
        """
        from frolov.rkhs.precision import PrecisionError
        from frolov.support.checks import TooLargeError, positive_number

        lattice, space = rule_at.lattice, self.space_of(rule_at.lattice.d)
        orders = options.orders(self.smoothness, lattice.d)
        sizing = Sizing(lattice, orders, self.settings | {"normalized": not self.absolute})
        others = {"space": space and self.space, "periodization": rule_at.powers}
        facts: dict[str, Any] = {"rule": label, "d": lattice.d, "smoothness": orders}
        facts |= {"periodization": rule_at.powers} if rule_at.powers else {}
        if averaged:
            reason = (
                "to the mean over all shifts, which is that of the plain rule in the paper's space"
            )
            options.refuse(reason, rng=rule_at.rng, **{k: v or None for k, v in others.items()})
        if target is None:
            if n is None:
                raise ValueError("give the size with -n, or the error that you want with --target")
            facts["n"] = as_shown(positive_number("-n", options.number("-n", n)))
            value = sizing.averaged(facts["n"])
        else:
            options.refuse("with --target, which finds n", n=n)
            facts["target"] = wanted = positive_number(
                "--target", options.number("--target", target)
            )
            has_a_mean = not any(others.values())
            facts["n"], value = sizing.by_the_average(wanted) if has_a_mean else (1, math.inf)
            if space and not rule_at.powers:
                output.warn("the plain rule is poor in this space; add a power, as in -p 2")
            try:
                if not averaged:
                    facts["n"], value = sizing.by_the_exact_error(
                        wanted, rule_at, space, facts["n"]
                    )
            except (TooLargeError, PrecisionError):
                if not has_a_mean:
                    raise
                averaged = True
                output.warn(
                    "n is an estimate: the exact error would take too long for --max-seconds"
                )
            facts["n_is"] = "an estimate, from the shift average" if averaged else "checked exactly"
        if averaged:
            sizing.warn_if_skewed(facts["n"])
        if not json:
            output.print_fields({key.replace("_", " "): v for key, v in facts.items()})
        kind = "shift-averaged" if averaged else "worst-case"
        self._print(value, kind, facts | space | {"shift_averaged": averaged} if json else None)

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


def require_dimension(file: str, rule: "frolov.Rule", d: int | None) -> None:
    if d not in (None, rule.d):
        raise ValueError(
            f"{file} has d = {rule.d}, not {d}; if one column holds weights, say so with --weights"
        )


def _lattice(
    text: str, name: str, lattice: str | None, polynomial: str | None, d: int | None
) -> "frolov.Lattice":
    """The options may choose the lattice of `frolov` and of `improved`, which is its default."""
    from frolov.lattices.lattice import lattice_for

    if name not in ("improved", "periodized"):
        options.refuse(f"to {name}, which is a lattice", lattice=lattice != name and lattice)
        lattice = name
    chosen = lattice_for(*options.lattice_of(lattice, polynomial, d))
    if text.lower() == "improved" and (polynomial or lattice not in (None, name)):
        output.warn(f"the lattice is {polynomial or lattice}, as the option says, not improved")
    return chosen


@dataclass(frozen=True)
class _FrolovRules:
    """A function from n to the rule that the options describe."""

    job: _Job
    lattice: "frolov.Lattice"
    rng: int | None
    powers: tuple[int, ...] | None

    def __call__(self, n: float) -> "frolov.Rule":
        from frolov.rules.frolov import count_within_memory

        job, lattice, rng, powers = self.job, self.lattice, self.rng, self.powers or 0
        remedy = "use a smaller n" if powers or job.space else "use --shift-averaged, a smaller n"
        if 1 <= n < 2**_MOST_LEVEL:
            job.require_reach(int(n), lattice.d, remedy)
        # A skewed lattice has far more than n nodes.
        if n < lattice.determinant and (size := count_within_memory(lattice.d, n, lattice, rng)):
            job.require_reach(size, lattice.d, remedy)
        workers = job.settings["workers"]
        return frolov.frolov_rule(
            lattice.d, n, lattice=lattice, rng=rng, workers=workers, periodization=powers
        )

    def with_the_best_powers(self, n: float) -> "_FrolovRules":
        from frolov.study.catalogue import Family, Space

        job, d = self.job, self.lattice.d
        orders, space = options.orders(job.smoothness, d), job.space_of(d)
        variants = Family("periodized", d).variants(orders, Space(**space))
        return min(
            (replace(self, powers=variant.powers) for variant in variants),
            key=lambda rule_at: frolov.worst_case_error(
                rule_at(n), orders, **space, **job.settings
            ),
        )


def _rival(
    job: _Job,
    name: str,
    d: int | None,
    n: str | None,
    level: int | None,
    order: int | None,
    matrices: Path | None,
    generator: str | None,
) -> "frolov.Rule":
    from frolov.study.catalogue import NET_ORDERS, Family, Space
    from frolov.support.checks import whole_number

    if name not in NET_ORDERS:
        options.refuse(f"to {name}", order=order, matrices=matrices)
    elif order is not None:
        name = list(NET_ORDERS)[whole_number("--order", order, most=len(NET_ORDERS)) - 1]
    vector, rank1 = options.generator_of(generator), name.endswith("rank1")
    options.refuse(
        f"to {name}",
        level=rank1 and level,
        generator=name not in ("rank1", "tent-rank1") and vector,
    )
    if d is None:
        d = 2 if name == "fibonacci" else len(vector) if isinstance(vector, tuple) else None
    if d is None or (n is None) == (level is None):
        raise ValueError(f"give {name} a dimension with -d, and a size with either -n or --level")
    family = Family(name, whole_number("-d", d), matrices, vector)
    parameter = int((level or 0) if n is None else family.parameter_near(options.whole("-n", n)))

    has_short_sum = job.space == "periodic" and family.is_rank1
    if not (family.is_a_sparse_grid or has_short_sum):
        capped = parameter if rank1 or name == "gauss" else min(max(parameter, 0), 2 * _MOST_LEVEL)
        if 0 < (size := family.size(capped, math.inf)) < 2**_MOST_LEVEL:
            job.require_reach(size, d, "use fewer nodes")
    (family,) = family.variants(options.orders(job.smoothness, d), Space(**job.space_of(d)))
    return family.member(parameter)
