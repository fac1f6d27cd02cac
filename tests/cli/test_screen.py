"""The cues in a terminal."""

import pytest
from rich.console import Console, Group

from skcsp._cli.screen import centred_cue
from skcsp._live.feed import Cue


@pytest.mark.parametrize("width", [50, 80, 200])
@pytest.mark.parametrize("name", ["left", "right", "[bold]feet", None])
def test_cues_and_the_cross_stand_at_one_place(name, width):
    console, word = Console(width=width, color_system=None), (name or "+").upper()
    with console.capture() as capture:
        console.print(Group(centred_cue(name and Cue(name, 0, 4, is_trial=True))))
    above, line, below = capture.get().splitlines()
    assert (above + line + below).strip() == word
    assert line.index(word) + len(word) / 2 == pytest.approx(width / 2, abs=0.5)
