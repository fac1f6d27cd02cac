"""What a live command shows: a picture in the terminal, and the page if asked."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from rich.console import Console, RenderableType
from rich.live import Live
from rich.text import Text

from .._live.feed import Cue
from .._live.feedback import Score
from .._live.page_server import PageServer, State

_FRAME_SECONDS = 0.1


class Screen:
    """A picture below the messages, or plain lines where there is no terminal."""

    def __init__(
        self,
        live: Live | None,
        draw: Callable[[int], RenderableType],
        page: PageServer | None,
        view: Callable[[], State],
    ) -> None:
        self._live, self._draw, self._drawn_at = live, draw, -np.inf
        self._page, self._view = page, view

    @property
    def is_drawn(self) -> bool:
        """Whether there is a picture."""
        return self._live is not None

    def log(self, line: str) -> None:
        """Print a line in place of what the picture would show."""
        if not self._live:
            print(line, flush=True)

    def refresh(self, at_once: bool = False) -> None:
        """Redraw the page and the picture, if it is time."""
        if at_once or time.monotonic() > self._drawn_at + _FRAME_SECONDS:
            self._drawn_at = time.monotonic()
            if self._page:
                self._page.show(self._view())
            if self._live:
                self._live.update(self._draw(self._live.console.width), refresh=True)


@contextmanager
def open_screen(
    draw: Callable[[int], RenderableType],
    page: PageServer | None,
    view: Callable[[], State],
) -> Iterator[Screen]:
    """Give a screen: ``draw`` fills the terminal's width, and ``view`` the page."""
    if page:
        page.open_browser()
    console = Console(highlight=False, markup=False, emoji=False)
    if not sys.stdout.isatty() or console.is_dumb_terminal:
        yield Screen(None, draw, page, view)
        return
    with Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stderr=sys.stderr.isatty(),
    ) as live:
        yield Screen(live, draw, page, view)


def centred_cue(cue: Cue | None) -> Text:
    """Show a trial's class, and a cross to look at between trials."""
    word, style = (cue.name.upper(), "bold cyan") if cue and cue.is_trial else ("+", "")
    return Text(f"\n{word}\n", style, justify="center")


def bar(share: float, width: int, style: str, mark: float | None = None) -> Text:
    """Fill a share of ``width`` characters, with a tick at another share."""
    n_full = round(float(np.clip(np.nan_to_num(share), 0, 1)) * width)
    cells = [("\N{FULL BLOCK}", style)] * n_full + [("\N{MIDDLE DOT}", "dim")] * width
    if mark is not None:
        cells[min(round(mark * width), width - 1)] = ("|", "bold")
    return Text.assemble(*cells[:width])


def minutes(seconds: float) -> str:
    """Write a time as 4:05."""
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def describe_score(score: Score) -> str:
    """Give the running accuracy against chance."""
    if not score.n_predicted:
        return f"no result yet; chance is {100 * score.chance:.0f} %"
    return (
        f"{score.n_right} of {score.n_predicted} right, "
        f"{100 * score.n_right / score.n_predicted:.0f} %; "
        f"chance is {100 * score.chance:.0f} %"
    )
