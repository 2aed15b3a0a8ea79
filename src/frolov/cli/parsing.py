"""The command line's parser, made to speak of what it would pass over."""

import re
from typing import Any

from typer.core import TyperCommand, TyperGroup

from frolov.cli import output
from frolov.support.text import suggestion


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Where a formula may begin with a minus sign, a misspelt option would pass for one."""
        words, known = _reviewed(self, ctx, args)
        for word in words:
            if re.fullmatch(r"--[a-z][\w-]+", word) and word not in known:
                raise ValueError(
                    f"there is no option {word}{suggestion(word, known) or '.'} See --help."
                )
        return super().parse_args(ctx, args)


class Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not self.commands.keys() & args:  # or else the options are those of that command
            _reviewed(self, ctx, args)
        return super().parse_args(ctx, args)


def with_short_help(arguments: list[str]) -> list[str]:
    """As an option proper, -h would be found inside a formula such as -sinh(x)."""
    end = [*arguments, "--"].index("--")
    return ["--help" if word == "-h" else word for word in arguments[:end]] + arguments[end:]


def _reviewed(command: Any, context: Any, arguments: list[str]) -> tuple[list[str], list[str]]:
    """Warn of repeated options. Return the words that may be options, and the known flags."""
    words, known = [word.partition("=")[0] for word in arguments], []
    del words[[*words, "--"].index("--") :]
    for option in command.get_params(context):
        known += (flags := [flag for flag in option.opts + option.secondary_opts if flag[0] == "-"])
        if (count := sum(map(words.count, flags))) > 1 and not option.multiple:
            output.warn(f"{'/'.join(flags)} is given {count} times, and only the last counts")
    return words, known
