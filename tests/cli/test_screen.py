"""The large cues."""

import numpy as np
import pytest
from rich.console import Console

from skcsp._cli.screen import large_cue
from skcsp._live.feed import Cue


def show(name, width):
    console = Console(width=width, color_system=None)
    with console.capture() as capture:
        console.print(large_cue(Cue(name, 0, 4, is_trial=True), width))
    return capture.get().splitlines()


@pytest.mark.parametrize("width", [50, 80, 200])
@pytest.mark.parametrize("name", ["left", "right", "$feet$"])
def test_a_cue_is_large_and_centred_at_any_width(name, width):
    lines = show(name, width)
    ink = np.array([[cell != " " for cell in line.ljust(width)] for line in lines])
    (columns,) = np.nonzero(ink.any(axis=0))
    assert len(lines) == 7
    assert ink.any(axis=1).sum() >= 4
    assert columns[0] + columns[-1] == pytest.approx(width - 1, abs=1)
    assert np.ptp(columns) > 4 * len(name)


@pytest.mark.parametrize("name", ["左手", "[bold]a name too long to be drawn large"])
def test_what_cannot_be_drawn_is_spelt_out(name):
    lines = show(name, 80)
    assert name.upper() in lines[3]
