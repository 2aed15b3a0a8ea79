"""A user's rule files, and the curves that they make in a comparison."""

import glob
import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import frolov
from frolov.cli import options, rule_file

_FEWEST = 3  # files that make a family by their names alone


def load_own(
    files: list[str], weights: str | None, weights_file: Path | None, boxes: options.Texts
) -> dict[str, "frolov.Rule"]:
    """The rules by their paths."""
    if not files:
        options.refuse(
            "without a rule's file", weights=weights, weights_file=weights_file, box=boxes or None
        )
    if len(files) > 1:
        options.refuse("to several rules at once", weights_file=weights_file)
    each: list[str | None] = [*boxes] if boxes else [None]
    if len(each) not in (1, len(files)):
        raise ValueError(
            f"--box is given {len(each)} times for {len(files)} files; give it once for all, or "
            "once for each in their order, with 0:1 for the unit cube"
        )
    return {
        file: rule_file.load_rule(file, weights, weights_file, box)
        for file, box in zip(files, cycle(each), strict=False)
    }


def short_labels(paths: list[str]) -> list[str]:
    """The names of the files, or their paths where names repeat."""
    names = [Path(path).name for path in paths]
    return names if len(set(names)) == len(names) else paths


def named_groups(groups: list[str]) -> dict[str, list[str]]:
    """The files of each --group LABEL=FILES, by its label."""
    found: dict[str, list[str]] = defaultdict(list)
    for group in groups:
        label, _, patterns = group.rpartition("=")
        if not (label and patterns):
            raise ValueError(f"--group takes a label and files, as in 'mine=a*.csv', not {group!r}")
        for pattern in patterns.split(","):
            files = [pattern] if Path(pattern).is_file() else sorted(glob.glob(pattern))
            if not files:
                raise ValueError(f"no file matches {pattern!r}, in the --group {label!r}")
            found[label] += files
    return found


def groups_by_name(sizes: Mapping[str, int]) -> dict[str, list[str]]:
    """Files make a family if their paths differ in one number only, and their sizes all differ.

    Failing that, they may differ in all their numbers. The label has a star for what differs.
    """
    candidates: dict[tuple[bool, str], list[str]] = defaultdict(list)
    for path in sizes:
        stem, suffix = path.removesuffix(Path(path).suffix), Path(path).suffix
        for number in re.finditer(r"\d+", stem):
            candidates[False, f"{stem[: number.start()]}*{stem[number.end() :]}{suffix}"].append(
                path
            )
        candidates[True, re.sub(r"\d+", "*", stem) + suffix].append(path)
    groups, left = {}, set(sizes)
    for key in sorted(candidates, key=lambda key: (key[0], -len(candidates[key]))):
        files = [path for path in candidates[key] if path in left]
        if len(files) == len({sizes[path] for path in files}) >= _FEWEST:
            groups[key[1]] = files
            left -= set(files)
    groups |= {path: [path] for path in left}
    order = {path: place for place, path in enumerate(sizes)}
    patterns = sorted(groups, key=lambda pattern: order[groups[pattern][0]])
    return dict(zip(short_labels(patterns), map(groups.__getitem__, patterns), strict=True))


def prefixes_of(path: str, rule: "frolov.Rule", sizes: list[int]) -> list["frolov.Rule"]:
    """The first so many points of a sequence, each time with equal weights."""
    from frolov.rules.rule import made_rule

    if len(set(rule.weights.tolist())) > 1:
        raise ValueError(
            f"{path} has unequal weights, so its first nodes make no rule; leave out --prefixes"
        )
    return [made_rule(rule.nodes[:n], 1 / n, {}) for n in sizes if n <= len(rule)]
