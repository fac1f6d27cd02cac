"""Photograph the live page's three views: python docs/draw_page.py.

It walks the simulated headset's path in real time, which takes three minutes, and
needs the extra ``test`` with Chromium and its driver.
"""

import io
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent))
from tests.live import browser as chromium  # noqa: E402

WIDTH, HEIGHT = 520, 440


def photograph(browser, command, moment, is_endless=True):
    """Run a command, and return its page as it is when ``moment`` has come."""
    arguments = [*command.split(), "--board", "simulated", "--web"]
    with subprocess.Popen(
        [sys.executable, *chromium.SKCSP, *arguments], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            browser.get(chromium.address_in(process.stderr))
            chromium.wait_for(browser, moment, 300)
            time.sleep(0.7)  # for the hand to finish its move
            picture = plt.imread(io.BytesIO(browser.get_screenshot_as_png()))
            if not is_endless:
                process.wait()
        finally:
            process.terminate()
            process.communicate()
    return picture[..., :3]


with (
    tempfile.TemporaryDirectory() as folder,
    chdir(folder),
    chromium.open_chromium() as browser,
):
    chromium.resize(browser, WIDTH, HEIGHT)
    eeg = photograph(browser, "info", "$('lines').textContent")
    has_feedback = "document.body.className && $('lines').textContent.includes('l 6')"
    cue = photograph(browser, "record -o run.vhdr --trials 6", has_feedback, False)
    training = "-m skcsp train run.vhdr -o model.skcsp"
    subprocess.run([sys.executable, *training.split()], check=True)
    has_opened = "$('command').textContent == 'left' && $('hand').checkVisibility()"
    hand = photograph(browser, "decode model.skcsp --cued", has_opened)
gap = np.ones((HEIGHT, 8, 3))
plt.imsave(DOCS / "page.png", np.hstack([eeg, gap, cue, gap, hand]))
