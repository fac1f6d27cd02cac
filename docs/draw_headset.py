"""Draw the picture of a calibration and the hand: python docs/draw_headset.py.

It records a simulated session in real time, which takes two minutes.
"""

import runpy
import tempfile
from contextlib import closing
from pathlib import Path

import matplotlib.pyplot as plt
from rich.console import Console

from skcsp._cli.record import Session, draw_session
from skcsp._live.cues import Protocol
from skcsp._live.feedback import Feedback
from skcsp._live.recorder import Recorder
from skcsp._live.simulator import Headset
from skcsp._live.source import Source

ROOT, WIDTH = Path(__file__).resolve().parents[1], 76
COLOURS = {"cyan": "#5fd7ff", "green": "#5fd787", "blue": "#5f87ff"}
# The top and the height of each block character, in rows.
BLOCKS = {"█": (0, 1), "▀": (0, 0.5), "▄": (0.5, 0.5)}


def screen_at_a_cue(path):
    """Return the lines that record shows at a cue for the right hand."""
    cues = Protocol(None, ["left", "right"], 20)
    source = Source(Headset(), print, wait=60)
    source.listen(2)
    feedback = Feedback(cues.classes, source.eeg_names, source.sfreq, cues.duration)
    with closing(Recorder(source, path, cues.classes, feedback)) as recorder:
        session = Session(recorder, cues, Path(path.name))
        while cues.n_given < 13 or cues.current.name != "right":
            session.step()
        screen = draw_session(session, WIDTH)
    return Console(width=WIDTH).render_lines(screen)


def draw_terminal(axes, lines):
    """Draw Rich's lines, a character at a time."""
    axes.set(xlim=(-2, WIDTH + 1), ylim=(len(lines) + 0.7, -0.7), xticks=[], yticks=[])
    axes.set_facecolor("#1c1c24")
    for row, segments in enumerate(lines):
        cells = [(char, str(style)) for text, style, _ in segments for char in text]
        for column, (char, style) in enumerate(cells):
            colour = COLOURS.get(style.split()[-1], "#e4e4e4")
            if char in BLOCKS:
                top, height = BLOCKS[char]
                axes.bar(column, height, 1, row + top, align="edge", color=colour)
            else:
                font = {"family": "monospace", "size": 10.5}
                axes.text(column, row + 0.75, char, color=colour, **font)


with tempfile.TemporaryDirectory() as folder:
    lines = screen_at_a_cue(Path(folder) / "run.vhdr")
figure = plt.figure(figsize=(10.4, 3.6))
draw_terminal(figure.add_axes((0, 0, 0.68, 1)), lines)
hand = runpy.run_path(str(ROOT / "examples" / "hand.py"))
hand["draw_hand"](figure.add_axes((0.69, 0, 0.3, 1)), 0)
figure.savefig(Path(__file__).with_name("headset.png"), dpi=90)
