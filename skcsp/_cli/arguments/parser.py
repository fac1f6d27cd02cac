"""The subcommands, and the parsing of the command line."""

import argparse
import os
import re
import shlex
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from ... import __version__
from ..messages import say
from .values import matching_files

# A subcommand has a module of its name here, with ``add_options`` and perhaps
# ``check_options``, and one in the folder above, with ``run``.
COMMANDS = {
    "simulate": "Publish a simulated headset, whose wearer follows the cues.",
    "info": "Describe a recording, a model or a live stream, and check electrodes.",
    "record": "Guide a calibration with cues and feedback, and record it.",
    "train": "Train a controller on calibration recordings, and save it.",
    "decode": "Turn a recording or a live stream into commands.",
    "compare": "Score the CSP variants and other decoders on the same splits.",
}
_FILE_HELP = "@FILE stands for the options in a text file, written as they are typed."
_COMMENT = re.compile(r"^\s*#.*|\s#\s.*")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break with the next new option.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        say("error", f"{message.rstrip('.')}. See '{self.prog} --help'.")
        self.exit(2)


def make_parsers() -> tuple[_Parser, dict[str, _Parser]]:
    """Return the parser of the whole command, and that of each subcommand."""
    parser = _Parser(
        prog="skcsp", description="Common Spatial Patterns for motor-imagery EEG."
    )
    parser.add_argument("--version", action="version", version=f"skcsp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(
            name, help=summary, description=summary, epilog=_FILE_HELP
        )
        import_module(f".{name}", __package__).add_options(subparser)
    return parser, dict(commands.choices)


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the options, or exit with one line that says what is wrong."""
    parser, subparsers = make_parsers()
    options = parser.parse_args(
        _expand_files(sys.argv[1:] if argv is None else argv, parser)
    )
    _expand_patterns(options, subparsers[options.command])
    module = import_module(f".{options.command}", __package__)
    if hasattr(module, "check_options"):
        module.check_options(options, subparsers[options.command])
    return options


def _expand_files(argv: Sequence[str], parser: _Parser) -> list[str]:
    """Put the options of each @FILE in its place.

    argparse's own way reads neither the encodings of Windows nor names such as @1.edf.
    """
    words: list[str] = []
    for word in argv:
        path = os.path.expanduser(word[1:])
        is_value = os.path.lexists(word) or (words and words[-1].startswith("--"))
        if word.startswith("@") and (os.path.isfile(path) or not is_value):
            words += _read_options(Path(path), parser)
        else:
            words.append(word)
    # A list of names that starts with an unused one would pass for an option.
    for at in reversed(range(1, len(words))):
        if words[at].startswith("-,") and words[at - 1].startswith("--"):
            words[at - 1] += f"={words.pop(at)}"
    return words


def _read_options(path: Path, parser: _Parser) -> list[str]:
    from ..._recordings.formats.tables.text import read_lines  # which loads NumPy

    try:
        text = "\n".join(_COMMENT.sub("", line) for line in read_lines(path))
        words = shlex.shlex(text.replace("\\\n", " "), posix=True)
        # A backslash is part of a path on Windows.
        words.whitespace_split, words.escape, words.commenters = True, "", ""
        words.whitespace += "\N{NO-BREAK SPACE}"
        return list(words)
    except OSError as error:
        parser.error(f"cannot read the options in {path}: {error.strerror}")
    except ValueError:
        parser.error(f"a quote in {path} is not closed")


def _expand_patterns(options: argparse.Namespace, parser: _Parser) -> None:
    """Do for the inputs what a shell does, as those of Windows leave it to programs."""
    for name, value in vars(options).items():
        if isinstance(value, list) and value and isinstance(value[0], Path):
            value[:] = [file for path in value for file in matching_files(path)]
        elif name in ("model", "file") and value:
            first, *others = matching_files(value)
            if others:
                parser.error(f"{value} matches {len(others) + 1} files; name one")
            setattr(options, name, first)
