"""The options that say how to read a recording."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .values import names_or_map, positive

READING_KEYWORDS = ("stim_channel", "sfreq", "unit", "ch_names", "classes_from")
# Those that mean nothing with --lsl.
FILE_OPTIONS = ("labels", "stim_channel", "classes", "classes_from", "report")


def add_reading_options(add: Callable[..., Any]) -> None:
    """Add the options that say what a file does not."""
    add(
        "--labels",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="true-label files of evaluation recordings, matched by name or order",
    )
    add(
        "--stim-channel",
        metavar="NAME",
        help="the channel, column or marker stream that holds the cues",
    )
    add(
        "--classes-from",
        choices=["folder"],
        help="take each file for one trial of the class that its folder names",
    )
    add_signal_options(add)


def add_signal_options(add: Callable[..., Any]) -> None:
    """Add those of them that a live stream takes too."""
    add(
        "--sfreq",
        type=positive,
        metavar="HZ",
        help="the sampling rate of a table, an XDF file or a live stream, if it "
        "states none or a wrong one",
    )
    add(
        "--unit",
        type=_unit,
        help="the unit of the EEG's values, if the source states none or a wrong one: "
        "V, mV, uV, nV, or a number of volts",
    )
    add(
        "--ch-names",
        type=names_or_map,
        metavar="NAMES",
        help="names for the EEG channels in order, such as C3,Cz,C4, with - for one "
        "that is not used; or for some, such as 1=C3,2=C4",
    )


def add_classes(add: Callable[..., Any], default: str = "all but rest") -> None:
    """Add ``--classes``, whose value suits ``classes=`` of every reading function."""
    add(
        "--classes",
        type=names_or_map,
        metavar="NAMES",
        help="the cues to use, such as left,right, or what they mean, such as "
        r"right=grasp,tongue=rest or 773=hands,771=feet; write \, and \= within a "
        f"name (default: {default})",
    )


def reading_keywords(options: Namespace) -> dict[str, Any]:
    """Return the options given, as keywords of load_trials and read_recording."""
    values = {name: getattr(options, name) for name in READING_KEYWORDS}
    return {name: value for name, value in values.items() if value is not None}


def _unit(text: str) -> str | float:
    return text if text.isalpha() else positive(text)
