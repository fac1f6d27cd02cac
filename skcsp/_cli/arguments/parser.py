"""The subcommands, and the parsing of the command line."""

import argparse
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
        subparser = commands.add_parser(name, help=summary, description=summary)
        import_module(f".{name}", __package__).add_options(subparser)
    return parser, dict(commands.choices)


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the options, or exit with one line that says what is wrong."""
    parser, subparsers = make_parsers()
    options = parser.parse_args(argv)
    _expand_patterns(options, subparsers[options.command])
    module = import_module(f".{options.command}", __package__)
    if hasattr(module, "check_options"):
        module.check_options(options, subparsers[options.command])
    return options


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
