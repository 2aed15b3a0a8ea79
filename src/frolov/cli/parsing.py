"""The command line's parser, made to speak of what it would pass over."""

import re
from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperGroup

from frolov.cli import output
from frolov.support.text import suggestion


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _reviewed(self, ctx, args))


class Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _reviewed(self, ctx, args))


def with_short_help(arguments: list[str]) -> list[str]:
    """As an option proper, -h would be found inside a formula such as -sinh(x)."""
    end = [*arguments, "--"].index("--")
    return ["--help" if word == "-h" else word for word in arguments[:end]] + arguments[end:]


def _reviewed(command: Any, context: Any, arguments: list[str]) -> list[str]:
    try:  # the parser is private to Click, and without it only these remarks are lost
        values, extra, given = command.make_parser(context).parse_args(args=list(arguments))
    except (AttributeError, TypeError):
        return arguments
    if extra and context.ignore_unknown_options:
        known = [
            flag
            for option in command.get_params(context)
            for flag in option.opts + option.secondary_opts
        ]
        _refuse_extra([word.partition("=")[0] for word in arguments], known, extra)
    for option, count in Counter(given).items():
        is_switch = getattr(option, "is_flag", False)
        if count > 1 and not option.multiple and (not is_switch or option.secondary_opts):
            last = "" if is_switch else f", {values[option.name]},"
            flags = "/".join(option.opts + option.secondary_opts)
            output.warn(f"{flags} is given {count} times, and only the last{last} counts")
    return arguments


def _refuse_extra(words: list[str], known: list[str], extra: list[str]) -> None:
    """Where a formula may begin with a minus sign, a misspelt option passes for an argument."""
    for word in words:
        if re.fullmatch(r"--[a-z][\w-]*", word) and word not in known:
            raise ValueError(
                f"there is no option {word}{suggestion(word, known) or '.'} See --help."
            )
    raise ValueError(
        f"{' '.join(extra)!r} is left over; put a formula in quotes, and separate a list by commas "
        "without spaces"
    )
