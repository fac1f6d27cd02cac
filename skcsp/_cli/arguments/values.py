"""Names and values of options."""

import argparse
import glob
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any


def flag(name: str) -> str:
    """Return an option as it is typed."""
    return "-m" if name == "m" else f"--{name.replace('_', '-')}"


def checked(
    convert: Callable[[str], Any], accepts: Callable[[Any], bool], expected: str
) -> Callable[[str], Any]:
    """Return a parser that refuses what is not ``expected``."""

    def parse(text: str) -> Any:
        try:
            if accepts(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}")

    return parse


finite = checked(float, math.isfinite, "a number")
positive = checked(float, lambda value: 0 < value < math.inf, "a positive number")
count = checked(int, lambda value: value > 0, "an integer of at least 1")


def matching_files(path: Path) -> list[Path]:
    """Return what a pattern matches, or else the path. A real name comes first."""
    if not os.path.lexists(path):
        # A bracket is more often part of a name, as in "run [2]", than of a pattern.
        for pattern in str(path).replace("[", "[[]"), str(path):
            if found := glob.glob(pattern):
                return list(map(Path, sorted(found)))
    return [path]


def names_or_map(text: str) -> list[str] | dict[str, str]:
    r"""Parse ``a,b`` as a list, and ``a=x,b`` as a dict; ``\=`` is part of a name."""
    pairs = [
        [part.strip().replace(r"\=", "=") for part in re.split(r"(?<!\\)=", item)]
        for item in list_of(str)(text)
    ]
    names = {pair[0]: pair[-1] for pair in pairs}
    # Nothing is renamed twice, so hand=left,hand=right are two whole names.
    if len(names) < len(pairs) or all(len(pair) == 1 for pair in pairs):
        return ["=".join(pair) for pair in pairs]
    if not all(len(pair) <= 2 and all(pair) for pair in pairs):
        raise argparse.ArgumentTypeError(f"expected OLD=NEW,OLD=NEW, got {text!r}")
    return names


def list_of(convert: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    r"""Return a parser of values with commas between them, and ``\,`` within one."""

    def parse(text: str) -> list[Any]:
        items = [
            item.strip().replace(r"\,", ",") for item in re.split(r"(?<!\\),", text)
        ]
        if not all(items):
            raise argparse.ArgumentTypeError(f"an entry of {text!r} is empty")
        return [convert(item) for item in items]

    return parse
