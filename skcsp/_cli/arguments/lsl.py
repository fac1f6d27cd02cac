"""The options that name and describe a live stream or a board."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .values import checked, count, list_of, names_or_map, positive

# Those that mean nothing without --lsl or --board.
STREAM_OPTIONS = ("channels", "wait", "web")
DECODE_OPTIONS = (*STREAM_OPTIONS, "markers", "cues", "output", "tries", "serial")
TRIES = 3  # as in the forecast of train, which --help need not import
WAIT = 30  # seconds

# The decoder's words, repeated here so that --help need not import it.
_IMAGERY = ("left_hand", "right_hand", "hands", "feet", "tongue", "rest")

stream_name = checked(str, lambda name: bool(name.strip()), "a name")


def add_stream_options(add: Callable[..., Any]) -> None:
    """Add ``--board``, what describes a board or a stream, and the page."""
    add(
        "--board",
        type=stream_name,
        metavar="NAME",
        help="in place of --lsl, a board that BrainFlow drives, such as cyton, "
        "cyton-daisy or unicorn; simulated is a simulated headset with its wearer",
    )
    add("--port", help="the board's serial port, such as /dev/ttyUSB0 or COM3")
    add(
        "--board-option",
        action="append",
        type=checked(
            lambda text: text.split("=", 1), lambda pair: len(pair) == 2, "KEY=VALUE"
        ),
        metavar="KEY=VALUE",
        help="any other of BrainFlow's input parameters, such as mac_address, "
        "serial_number or ip_address; it may be repeated",
    )
    add(
        "--channels",
        type=list_of(str),
        metavar="NAMES",
        help="names for all channels, EEG or not, in order and with - for one that is "
        "not used; as a rule --ch-names is enough",
    )
    add(
        "--wait",
        type=positive,
        metavar="S",
        help=f"seconds to look for the stream at the start (default: {WAIT})",
    )
    add(
        "--web",
        nargs="?",
        const=True,
        type=checked(int, lambda port: 0 < port < 2**16, "a port from 1 to 65535"),
        metavar="PORT",
        help="also show it live in the browser, on this computer alone (default: at "
        "any free port)",
    )


def check_source(
    options: argparse.Namespace, parser: argparse.ArgumentParser, has_file: bool | None
) -> None:
    """Demand one source of EEG; ``has_file`` is None where no file is one."""
    if bool(has_file) + (options.lsl is not None) + bool(options.board) != 1:
        file = "" if has_file is None else "a FILE or "
        parser.error(f"give either {file}--lsl NAME or --board NAME")
    is_real = options.board and options.board.lower() != "simulated"
    if (options.port or options.board_option) and not is_real:
        parser.error("--port and --board-option need the --board of a real headset")


def add_info_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``info --lsl``, which is "" where it has no name."""
    add = parser.add_argument_group("a live headset").add_argument
    add(
        "--lsl",
        nargs="?",
        const="",
        metavar="NAME",
        help="describe this live stream and check its electrodes; without a name, "
        "list the streams",
    )
    add_stream_options(add)


def add_decode_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``decode --lsl``."""
    add = parser.add_argument_group("a live headset").add_argument
    add(
        "--lsl",
        type=stream_name,
        metavar="NAME",
        help="decode this live stream, until Ctrl-C",
    )
    add_stream_options(add)
    add(
        "--markers",
        metavar="NAME",
        help="the marker stream that gets the commands (default: skcsp, and none with "
        "--board); NAME-probabilities and NAME-outcomes go with it",
    )
    add(
        "--serial",
        type=checked(str, bool, "a port"),
        metavar="PORT",
        help="also send the commands to a hand at this serial port, such as "
        "/dev/ttyACM0 or COM3",
    )
    add(
        "--cues",
        metavar="NAME",
        help="with --cued, your program's marker stream, which says when an attempt "
        "starts (default: skcsp gives the cues)",
    )
    add(
        "--tries",
        type=count,
        metavar="N",
        help="with --error-rate, how often skcsp's cues ask for one command, while it "
        f"is unsure or meets a fault (default: {TRIES})",
    )
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="keep the EEG and its cues in a new BrainVision file, such as run2.vhdr",
    )


def add_imagery(add: Callable[..., Any], effect: str) -> None:
    """Add ``--imagery``, which ``record`` and ``simulate`` share."""
    add(
        "--imagery",
        type=checked(
            names_or_map,
            lambda value: isinstance(value, dict) and {*value.values()} <= {*_IMAGERY},
            f"CLASS=IMAGERY, with one of {', '.join(_IMAGERY)}",
        ),
        metavar="PAIRS",
        help=f"{effect}, such as open=left_hand,close=right_hand, where their names "
        f"do not say it; one of {', '.join(_IMAGERY)}",
    )
