"""What the commands that take a live stream or a board share."""

import signal
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from threading import Event

from .._core.quality import ADVICE
from .._live.board import Board
from .._live.feed import Feed
from .._live.page_server import PageServer
from .._live.simulator import Headset
from .._live.source import Source
from .._live.stream import Stream
from .arguments.lsl import WAIT
from .keyboard import KEYS_HELP, typed_cues
from .messages import say

_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def open_source(
    options: Namespace,
    classes: Iterable[str] = (),
    imagery: Mapping[str, str] | None = None,
    *,
    takes_keys: bool = False,
) -> Iterator[Source]:
    """Open the headset that the options name, and release it whatever happens.

    The other arguments are for a simulated wearer.
    """
    feed: Feed
    with ExitStack() as stack:
        if options.lsl:
            feed = Stream(options.lsl, options.wait or WAIT, say)
        elif options.board.lower() == Headset.name:
            ask = stack.enter_context(typed_cues()) if takes_keys else None
            if ask:
                say("note", f"To make the simulated wearer act, press {KEYS_HELP}.")
            feed = Headset(imagery=imagery, classes=classes, ask=ask or list)
        else:
            port = {"serial_port": options.port} if options.port else {}
            feed = Board(options.board, dict(options.board_option or ()) | port, say)
        yield Source(
            stack.enter_context(closing(feed)),
            say,
            wait=options.wait or WAIT,
            channels=options.channels,
            ch_names=options.ch_names,
            unit=options.unit,
            sfreq=options.sfreq,
        )


def open_page(options: Namespace) -> AbstractContextManager[PageServer | None]:
    """Serve the page if it is asked for. Do it first, as its port may be refused."""
    if not options.web:
        return nullcontext()
    return closing(PageServer(0 if options.web is True else options.web, say))


@contextmanager
def catch_endings() -> Iterator[Event]:
    """Give an event that Ctrl-C or a kill sets, so that no step is left half done."""
    is_ended = Event()
    with ExitStack() as stack:
        for number in filter(None, (getattr(signal, name, None) for name in _ENDINGS)):
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                with suppress(ValueError):  # outside the main thread
                    before = signal.signal(number, lambda *_: is_ended.set())
                    stack.callback(signal.signal, number, before)
        yield is_ended


def title_of(source: Source) -> str:
    """Return a source's name, which says if it is simulated."""
    if source.name == Headset.name and source.feed.is_simulated:
        return "a simulated headset"
    return source.name + (" (simulated)" if source.feed.is_simulated else "")


def advise(faults: Mapping[str, list[str]]) -> list[str]:
    """Say, for each fault that there is, which electrodes have it and what to do."""
    return [
        f"{', '.join(faulty)}: {fault}. {ADVICE[fault]}"
        for fault, faulty in faults.items()
    ]


def warn_of_description(source: Source) -> None:
    """Warn of a doubtful rate, and of channels without names of their own."""
    if source.rate_warning:
        say("warning", f"{source.title}: {source.rate_warning}")
    if not source.has_names:
        say(
            "warning",
            f"{source.name} does not name its channels, so they are numbered. Decoding "
            "is better if you name their places, as in --ch-names C3,Cz,C4.",
        )
    elif source.feed.has_default_names and not source.is_renamed:
        say(
            "warning",
            f"The names {', '.join(source.eeg_names)} are only BrainFlow's default for "
            f"{source.name}. Say where you put the electrodes with --ch-names.",
        )
