"""``skcsp simulate``: a headset and a person to try everything with."""

import os
import select
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from .._live.cues import TASK_SECONDS, Cue, Listener, cue_stream_of
from .._live.lsl import local_clock
from .._live.simulator import CHANNELS, Headset
from .messages import say

_KEYS = {"l": "left", "r": "right", "f": "feet", "h": "hands", " ": "rest"}
_PACKET_SECONDS = 0.02  # as amplifiers send a few samples at a time


def run(options: Namespace) -> int:
    """Publish until Ctrl-C, and return the exit status."""
    cues = Listener(options.cues or cue_stream_of(options.lsl), say)
    # Ctrl-C is how a live run is meant to end.
    with suppress(KeyboardInterrupt), _keyboard() as read_keys:
        headset = Headset(
            options.lsl,
            effect=options.effect,
            subject=options.subject,
            imagery=options.imagery,
        )
        print(
            f"{options.lsl} is a SIMULATED headset: {', '.join(CHANNELS)}."
            f"\nIts simulated wearer follows the cues of {cues.name}. Ctrl-C ends.",
            flush=True,
        )
        if read_keys:
            print("Or press a key: l left, r right, f feet, h hands, space rest.")
        while True:
            typed = [
                Cue(_KEYS[key], local_clock(), TASK_SECONDS, is_trial=True)
                for key in (read_keys().lower() if read_keys else "")
                if key in _KEYS
            ]
            for cue in cues.poll() + typed:
                imagery = headset.follow(cue).replace("_", " ")
                print(f"{cue.name}: the wearer imagines {imagery}", flush=True)
            headset.send()
            time.sleep(_PACKET_SECONDS)
    return 0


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
