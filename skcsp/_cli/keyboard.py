"""The keys that make a simulated wearer act."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._live.clock import local_clock
from .._live.cues import TASK_SECONDS
from .._live.feed import Cue

_KEYS = {"l": "left", "r": "right", "f": "feet", "h": "hands", " ": "rest"}
KEYS_HELP = "a key: l left, r right, f feet, h hands, space rest"


@contextmanager
def typed_cues() -> Iterator[Callable[[], list[Cue]] | None]:
    """Give a function that returns the cues typed since, if there is a keyboard."""
    with _keyboard() as read:
        yield read and (
            lambda: [
                Cue(_KEYS[key], local_clock(), TASK_SECONDS, is_trial=True)
                for key in read().lower()
                if key in _KEYS
            ]
        )


@contextmanager
def _keyboard() -> Iterator[Callable[[], str] | None]:
    """Give a function that returns the keys pressed since, if there is a keyboard."""
    if not (sys.stdin and sys.stdin.isatty()):
        yield None
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else ""
    elif not _is_in_foreground():
        yield None
    else:
        import termios
        import tty

        settings = termios.tcgetattr(0)
        tty.setcbreak(0)
        try:
            yield _read_keys
        finally:
            if _is_in_foreground():
                termios.tcsetattr(0, termios.TCSADRAIN, settings)


def _is_in_foreground() -> bool:
    """Tell whether the terminal is ours. Touching it otherwise stops the process."""
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:  # it is not the controlling terminal, and stops nobody
        return True


def _read_keys() -> str:
    has_input = _is_in_foreground() and select.select([0], [], [], 0)[0]
    return os.read(0, 64).decode(errors="ignore") if has_input else ""
