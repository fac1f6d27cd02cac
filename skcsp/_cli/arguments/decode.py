"""The options of ``skcsp decode``."""

import argparse
import os
from contextlib import suppress
from pathlib import Path

from .lsl import DECODE_OPTIONS, add_decode_options, check_source
from .recordings import FILE_OPTIONS, add_classes, add_reading_options
from .train import add_duration
from .values import flag, positive


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add every option of ``decode``."""
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a file that skcsp train wrote")
    add("file", nargs="?", type=Path, metavar="FILE", help="a recording to decode")
    add("--csv", type=Path, metavar="PATH", help="write a row for each step")
    add("--report", type=Path, metavar="PATH", help="draw the output in an HTML page")
    add = parser.add_argument_group("commands").add_argument
    add(
        "--false-rate",
        type=positive,
        metavar="N",
        help="false commands to allow in a minute of long rest; more give more hits "
        "(default: as in training)",
    )
    add(
        "--cued",
        action="store_true",
        help="give one decision for each cue, by its end; this errs far less than "
        "self-paced commands",
    )
    add(
        "--error-rate",
        type=_error_rate,
        metavar="SHARE",
        help="with --cued, give a command only if its chance of being wrong is below "
        "this, such as 0.05",
    )
    add(
        "--repair",
        action="store_true",
        help="go on without electrodes that fail, up to a quarter of them",
    )
    add_duration(add)
    add = parser.add_argument_group("recordings").add_argument
    add_reading_options(add)
    add_classes(add, "as in training")
    add_decode_options(parser)


def check_options(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse options that do not go together."""
    check_source(options, parser, bool(options.file))
    for name in DECODE_OPTIONS if options.file else FILE_OPTIONS:
        if getattr(options, name):
            needed = "--lsl or --board" if options.file else "a FILE"
            parser.error(f"{flag(name)} needs {needed}")
    ports = [options.port, dict(options.board_option or ()).get("serial_port")]
    if options.serial and _device(options.serial) in map(_device, filter(None, ports)):
        parser.error("--serial names the headset's port; the hand needs one of its own")
    if options.tries and not options.error_rate:
        parser.error("--tries needs --error-rate")
    if options.tries and options.cues:
        parser.error("with --cues, your program sets the tries, by the marker again")
    if options.cues and not options.cued:
        parser.error("--cues needs --cued")
    if options.error_rate and not options.cued:
        parser.error("--error-rate needs --cued; self-paced commands have --false-rate")
    if len(options.labels) > 1:
        parser.error("--labels takes one file here")


def _device(port: str) -> str:
    return os.path.normcase(os.path.realpath(port) if os.path.islink(port) else port)


def _error_rate(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 0.5:
            return float(text)
    raise argparse.ArgumentTypeError(
        f"expected a share above 0 and below 0.5, such as 0.05; got {text!r}"
    )
