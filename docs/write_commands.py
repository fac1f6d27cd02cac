"""Write commands.md from the command's parsers: python docs/write_commands.py."""

import argparse
import re
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

from skcsp._cli.arguments.parser import make_parsers

PAGE = Path(__file__).with_name("commands.md")
INTRODUCTION = """\
<!-- Written by docs/write_commands.py. Change the help texts, and run it again. -->

# Commands and options

This page lists every command and its options. `skcsp COMMAND --help` prints the same
in the terminal, and `skcsp --version` prints the release. `python -m skcsp` is another
way to write `skcsp`.

A word in capitals stands for a value of your own. Square brackets mark what you may
leave out, and three dots mean that more values may follow. Options cannot be
abbreviated.
"""


def reference():
    """Return the page."""
    commands, groups = record_parsers()
    summaries = [
        (f"[`{parser.prog}`](#skcsp-{name})", as_text(parser.description))
        for name, parser in commands.items()
    ]
    parts = [INTRODUCTION, table(("command", "what it does"), summaries)]
    for parser in commands.values():
        parts += describe(parser, groups[parser])
    return "\n".join(parts)


def record_parsers():
    """Return the commands' parsers, and each one's arguments by the title of a group.

    argparse has no public way to list them, so they are noted as they are added.
    """
    groups, Parser = defaultdict(lambda: {"": []}), argparse.ArgumentParser
    add_argument, add_group = Parser.add_argument, Parser.add_argument_group

    def noted(parser, title, action):
        if action.dest != "help":
            groups[parser].setdefault(title, []).append(action)
        return action

    def add_noted_argument(parser, *flags, **settings):
        return noted(parser, "", add_argument(parser, *flags, **settings))

    def add_noting_group(parser, title):
        add = (group := add_group(parser, title)).add_argument
        group.add_argument = lambda *a, **k: noted(parser, title, add(*a, **k))
        return group

    with patch.multiple(
        Parser, add_argument=add_noted_argument, add_argument_group=add_noting_group
    ):
        return make_parsers()[1], groups


def describe(parser, groups):
    """Yield the paragraphs of a command, with a table for each group of options."""
    every = [action for actions in groups.values() for action in actions]
    needed = [each for each in every if each.required or not each.option_strings]
    usage = [as_typed(action, action.option_strings[:1]) for action in needed]
    yield f"## {parser.prog}\n"
    yield f"{as_text(parser.description)}\n"
    yield f"```text\n{' '.join([parser.prog, *usage])} [OPTIONS]\n```\n"
    for title, actions in groups.items():
        if title and actions:
            yield f"### {title[0].upper()}{title[1:]}\n"
        if actions:
            yield table(("argument", "meaning"), map(row, actions))
    if parser.epilog:
        yield f"{as_text(parser.epilog)}\n"


def row(action):
    """Return how an argument is typed, and its help."""
    meaning = (action.help or "") % vars(action)
    return f"`{as_typed(action, action.option_strings)}`", as_text(meaning)


def as_typed(action, flags):
    """Return the flags with their values, such as ``--band LOW HIGH``."""
    value = action.metavar or action.dest.upper()
    if action.choices and not action.metavar:
        value = f"{{{','.join(map(str, action.choices))}}}"
    if isinstance(value, tuple):
        value = " ".join(value)
    elif isinstance(action.nargs, int):
        value = " ".join([value] * action.nargs)
    form = {"?": "[{}]", "*": "[{} ...]", "+": "{} ..."}.get(action.nargs, "{}")
    return f"{', '.join(flags)} {form.format(value)}".strip()


def as_text(text):
    """Escape what Markdown would interpret. Options are code, or lose a hyphen."""
    text = re.sub(r"[\\`*<\[$]", r"\\\g<0>", " ".join(text.split()))
    return re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", text)


def table(header, rows):
    """Return a Markdown table."""
    return "".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"
        for cells in [header, ["---"] * len(header), *rows]
    )


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
