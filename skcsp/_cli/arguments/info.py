"""The options of ``skcsp info``."""

import argparse
from pathlib import Path

from .lsl import STREAM_OPTIONS, add_info_options, check_source
from .recordings import FILE_OPTIONS, add_classes, add_reading_options
from .values import flag


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add every option of ``info``."""
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="a recording, a folder of them, or a model file",
    )
    parser.add_argument(
        "--report",
        type=Path,
        metavar="HTML",
        help="write a page with each channel's quality, the spectra, the cues, and how "
        "power changes after each cue; several files count as runs of one person",
    )
    add_reading_options(parser.add_argument)
    add_classes(parser.add_argument, "all")
    add_info_options(parser)


def check_options(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse options that do not go together."""
    check_source(options, parser, bool(options.files))
    if options.web and options.lsl == "":
        parser.error("--web needs the NAME of a stream, which --lsl alone lists")
    is_live = not options.files
    for name in FILE_OPTIONS if is_live else STREAM_OPTIONS:
        if getattr(options, name):
            parser.error(
                f"{flag(name)} needs {'a FILE' if is_live else '--lsl or --board'}"
            )
