"""The options of ``skcsp record``."""

import argparse
from pathlib import Path

from .lsl import add_imagery, add_stream_options, check_source, stream_name
from .recordings import add_signal_options
from .values import checked, count, list_of, positive


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add every option of ``record``."""
    add = parser.add_argument
    add(
        "--lsl",
        type=stream_name,
        metavar="NAME",
        help="the stream of EEG to record",
    )
    add(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="FILE",
        help="the BrainVision file to write, such as run.vhdr; it must be new",
    )
    add = parser.add_argument_group("cues").add_argument
    add(
        "--classes",
        type=list_of(str),
        metavar="NAMES",
        help="what to imagine, with commas; a single class is cued against rest "
        "(default: left,right)",
    )
    add(
        "--trials",
        type=count,
        metavar="N",
        help="trials of each class (default: 40 in all, about five minutes)",
    )
    add(
        "--duration",
        type=checked(positive, lambda value: value >= 1, "at least 1 second"),
        metavar="S",
        help="seconds that each task lasts (default: 4)",
    )
    add(
        "--rest",
        type=positive,
        metavar="S",
        help="mean seconds of rest after a task, which vary by 30 %% (default: 4)",
    )
    add(
        "--opening",
        type=positive,
        metavar="S",
        help="seconds of rest before the first cue (default: 10)",
    )
    add(
        "--cues",
        type=stream_name,
        metavar="NAME",
        help="give no cues, but record those of your program's marker stream, until "
        "Ctrl-C or the end of --trials; feedback needs --classes",
    )
    add = parser.add_argument_group("feedback").add_argument
    add_imagery(add, "what each class imagines")
    add("--no-feedback", action="store_true", help="record without decoding")
    add = parser.add_argument_group("the headset").add_argument
    add_stream_options(add)
    add_signal_options(add)


def check_options(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse options that do not go together, and fill in the classes."""
    check_source(options, parser, None)
    if options.cues:
        for name in "rest", "opening":
            if getattr(options, name):
                parser.error(f"with --cues, your program sets the {name}")
        if options.trials and not options.classes:
            parser.error("--trials with --cues needs --classes")
    else:
        options.classes = options.classes or ["left", "right"]
    classes = options.classes or []
    classes[:] = ["rest" if name.casefold() == "rest" else name for name in classes]
    if len({name.casefold() for name in classes}) < len(classes):
        parser.error("--classes names a class twice")
    if classes == ["rest"]:
        parser.error("--classes needs a class beside rest")
    if unknown := (options.imagery or {}).keys() - set(classes):
        parser.error(f"--imagery names {', '.join(sorted(unknown))}, but --classes not")
