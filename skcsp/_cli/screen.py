"""The live view in a terminal: large words, bars, and a picture that is redrawn."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from rich.align import Align
from rich.console import Console, RenderableType
from rich.live import Live
from rich.text import Text

from .._decoding.imagery import imagery_of
from .._live.feed import Cue
from .._live.feedback import Score

_FRAME_SECONDS = 0.1
_ROWS = 7  # of a large word; each character is two pixels high
_HALVES = np.array(
    [" ", "\N{UPPER HALF BLOCK}", "\N{LOWER HALF BLOCK}", "\N{FULL BLOCK}"]
)
_ARROWS = {
    "left_hand": "\N{LEFTWARDS ARROW}{}",
    "right_hand": "{}\N{RIGHTWARDS ARROW}",
}


class Screen:
    """A picture below the messages, or plain lines where there is no terminal."""

    def __init__(
        self, live: Live | None, draw: Callable[[int], RenderableType]
    ) -> None:
        self._live, self._draw, self._drawn_at = live, draw, -np.inf

    @property
    def is_drawn(self) -> bool:
        """Whether there is a picture."""
        return self._live is not None

    def log(self, line: str) -> None:
        """Print a line in place of what the picture would show."""
        if not self._live:
            print(line, flush=True)

    def refresh(self, at_once: bool = False) -> None:
        """Redraw the picture, if it is time."""
        if self._live and (
            at_once or time.monotonic() > self._drawn_at + _FRAME_SECONDS
        ):
            self._live.update(self._draw(self._live.console.width), refresh=True)
            self._drawn_at = time.monotonic()


@contextmanager
def open_screen(
    draw: Callable[[int], RenderableType], words: list[str]
) -> Iterator[Screen]:
    """Give a screen whose picture ``draw`` makes, from the terminal's width.

    The large ``words`` are prepared now, so that no cue waits for them.
    """
    console = Console(highlight=False, markup=False, emoji=False)
    if not sys.stdout.isatty() or console.is_dumb_terminal:
        yield Screen(None, draw)
        return
    for word in words:
        large_cue(Cue(word, 0, 0, is_trial=True), console.width)
    with Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stderr=sys.stderr.isatty(),
    ) as live:
        yield Screen(live, draw)


def large_cue(cue: Cue | None, width: int) -> RenderableType:
    """Show a trial's class in large letters, and a cross to look at between trials."""
    if cue is None or not cue.is_trial:
        return Align.center(Text(_large("+", width), "dim"))
    (imagery,) = imagery_of(np.array([cue.name]), "auto")
    word = _ARROWS.get(imagery or "", "{}").format(cue.name.upper())
    return Align.center(Text(_large(word, width), "bold cyan"))


@lru_cache
def _large(word: str, width: int) -> str:
    """Draw a word in block characters, or spell it out if it has no room."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = FontProperties(family="DejaVu Sans", weight="bold")
    has_glyphs = all(get_font(findfont(font)).get_char_index(ord(c)) for c in word)
    for size in range(2 * _ROWS + 1, _ROWS + 1, -1) if has_glyphs else ():
        canvas = FigureCanvasAgg(Figure(((width + 1) / 72, 2 * _ROWS / 72), dpi=72))
        baseline = round(_ROWS - 0.36 * size) / (2 * _ROWS)  # centres the capitals
        text = canvas.figure.text(
            0.5, baseline, word, font=font, size=size, ha="center", parse_math=False
        )
        canvas.draw()
        ink = np.asarray(canvas.buffer_rgba())[: 2 * _ROWS, :, 0] < 128
        (used,) = np.nonzero(ink.any(axis=0))
        if len(used) and text.get_window_extent().width < width - 1:
            pixels = ink[:, used[0] : used[-1] + 1]
            return "\n".join(map("".join, _HALVES[pixels[::2] + 2 * pixels[1::2]]))
    return "\n" * (_ROWS // 2) + word[:width] + "\n" * (_ROWS // 2)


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
