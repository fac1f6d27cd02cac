"""The live page in Chromium, behind the real commands."""

import io
import os
import signal
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import skcsp
from skcsp._cli.views import DrawnHand, place_on_head
from skcsp._live.page_server import PageServer
from skcsp._live.simulator import CHANNELS as SIMULATED

from ..control.sessions import CHANNELS, session
from ..live import browser as chromium
from ..live.browser import wait_for
from ..live.streams import Amplifier, lsl, name
from .live import interrupt, read, start
from .test_lsl import pytestmark

__all__ = ["lsl", "name", "pytestmark", "start"]

MARKUP = "<b>x</b>"
COUNT_TONES = """
window.n = 0;
const { start } = OscillatorNode.prototype;
OscillatorNode.prototype.start = function () { n++; start.call(this); };
"""
NOTE_STATES = """
window.seen = [];
new MutationObserver(() => seen.push({
  phase: document.body.dataset.phase,
  name: document.getElementById("word").ariaLabel,
  level: document.body.className && document.getElementById("level").style.transform,
  hasText: document.querySelector("footer").checkVisibility({visibilityProperty: true}),
})).observe(document.body, { attributes: true });
"""


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("aiohttp")
    pytest.importorskip("selenium")
    if not chromium.is_installed():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(chromium.NEEDS)
    with chromium.open_chromium() as browser:
        chromium.resize(browser, 800, 600)
        yield browser


@pytest.fixture
def visit(browser, start):
    """Give a function that starts a command, and opens its page."""

    def visit(command):
        process = start([*chromium.SKCSP, *command.split(), "--web"])
        browser.get(chromium.address_in(process.stderr))
        return process

    yield visit
    browser.get("about:blank")
    log = browser.get_log("browser")
    assert [each for each in log if each["source"] != "network"] == []


def shows(browser, text):
    """Wait for a text to be visible, and see that no name has become an element."""
    wait_for(browser, f"document.body.innerText.includes({text!r})")
    assert not browser.find_elements("tag name", "b")


def test_the_signal_view_follows_the_cap(browser, visit, name):
    eeg = np.random.default_rng(0).normal(0, 10, (8, 1000))
    eeg[1] += 5000 + 30 * np.sin(2 * np.pi * np.arange(1000) / 10)
    with Amplifier(name, eeg, channels=[*CHANNELS[:7], MARKUP]) as amplifier:
        info = visit(f"info --lsl {name}")
        shows(browser, "All electrodes are good")
        state = wait_for(browser, "fetch('state').then((reply) => reply.json())")
        sizes = [np.std(each["trace"][-200:]) for each in state["electrodes"]]
        assert sizes[1] == pytest.approx(np.hypot(30 / 2**0.5, 9), rel=0.15)
        assert sizes[0] == pytest.approx(9, rel=0.25)
        picture = wait_for(browser, "$('traces').toDataURL()")
        wait_for(browser, f"$('traces').toDataURL() != {picture!r}")
        amplifier.signal[[2, 7]] = 0
        shows(browser, f"C3, {MARKUP}: flat. It has no signal")
        bad = "[...document.querySelectorAll('.bad title')].map((e) => e.textContent)"
        assert wait_for(browser, bad) == ["C3: flat", f"{MARKUP}: flat"]
        info.send_signal(signal.SIGINT)
        assert "2 of 8 electrodes need attention" in info.communicate()[0]
    assert info.returncode == 1


def test_the_cues_are_those_recorded_and_the_feedback_follows(browser, visit):
    timing = "--trials 2 --duration 3 --rest 2 --opening 9"
    recorder = visit(f"record --board simulated -o a.vhdr {timing}")
    browser.execute_script(NOTE_STATES)
    assert "Saved a.vhdr: 4" in recorder.communicate()[0]
    runs = []
    for state in browser.execute_script("return seen"):
        if not runs or state["phase"] != runs[-1][0]["phase"]:
            runs.append([])
        runs[-1].append(state)
        assert state["hasText"] == (state["phase"] == "rest")
    assert [run[0]["phase"] for run in runs[-12:]] == ["ready", "task", "rest"] * 4
    tasks = runs[-11::3]
    marks = read("a.vhdr")[1].description.tolist()
    assert [run[0]["name"] for run in tasks] == [m for m in marks if m != "rest"]
    scales = [[float(s["level"][6:-1]) for s in run if s["level"]] for run in tasks]
    assert max(len(set(each)) for each in scales) >= 5
    # The ring is at 1 for a probability of 0, and at 96 / 62 for certainty.
    assert np.median(np.concatenate(scales)) > 79 / 62


def test_a_stopped_or_killed_program_is_lost_and_a_page_holds_up_nothing(
    browser, visit
):
    options = f"--classes {MARKUP} --duration 1 --rest 1 --opening 1 --trials 99"
    recorder = visit(f"record --board simulated -o a.vhdr {options}")
    shows(browser, f"{MARKUP} was")
    address, size = browser.current_url, Path("a.eeg").stat().st_size
    browser.get("about:blank")
    while Path("a.eeg").stat().st_size < size + 2 * 250 * 8 * 4:
        assert recorder.stdout.readline()
    browser.get(address)
    shows(browser, "Recording a simulated headset")
    recorder.send_signal(signal.SIGSTOP)
    shows(browser, "has lost skcsp")
    recorder.send_signal(signal.SIGCONT)
    shows(browser, "Recording a simulated headset")
    recorder.kill()
    shows(browser, "has lost skcsp")
    assert not any("gap" in each for each in read("a.vhdr")[1].description)


def test_the_hand_moves_and_faults_are_put_plainly(browser, visit, name, controller):
    skcsp.save(controller, "m.skcsp")
    eeg = session(1, 6).get_data() * 1e6
    with Amplifier(name, eeg) as amplifier:
        decoder = visit(f"decode m.skcsp --lsl {name} --markers {name}-out --repair")
        for command, label in ("right", "A closed hand"), ("left", "An open hand"):
            moved = f"$('command').textContent == '{command}' && $('drawing').ariaLabel"
            assert wait_for(browser, moved) == label
        amplifier.signal[0] = 0
        shows(browser, "Going on without FC3")
        amplifier.signal[:3] = 0
        shows(browser, "No commands: there is no signal from FC3, FC4, C3")
    shows(browser, "The EEG is lost")
    interrupt(decoder)


def test_an_unsure_attempt_is_asked_for_again(browser, visit):
    raw = skcsp.datasets.make_recording(10, ch_names=SIMULATED, sfreq=250)
    skcsp.save(skcsp.Controller().fit(raw), "m.skcsp")
    visit("decode m.skcsp --board simulated --cued --error-rate 1e-300")
    shows(browser, "Try again: attempt 2 of 3")
    assert wait_for(browser, "$('drawing').ariaLabel") == "An open hand"
    wait_for(browser, "document.body.dataset.phase == 'task'")


@pytest.fixture
def show(browser):
    """Give a function that shows a state, and returns the page's luminance."""

    def show(state):
        server.show(state | {"title": str(state)})
        wait_for(browser, f"$('title').textContent == {str(state)!r}")
        wait_for(browser, "!document.getAnimations().length")
        picture = plt.imread(io.BytesIO(browser.get_screenshot_as_png()))
        return picture[..., 1] ** 2.2

    with closing(PageServer(0, print)) as server, pytest.MonkeyPatch.context() as patch:
        patch.setattr("skcsp._live.page_server._SILENCE", 60)
        browser.get(server.address)
        yield show
    shows(browser, "skcsp has ended")


def test_every_cue_is_central_and_as_large_and_bright_as_any_other(show):
    names, lights, sizes = ["i", "left", "right", "WWWWW"], [], []
    for each in names:
        state = {"view": "cue", "phase": "task", "name": each, "names": names}
        light = show(state | {"level": 0.8})
        rows, columns = np.nonzero(light > 0.05)
        assert columns.min() + columns.max() == pytest.approx(799, abs=1)
        assert rows.min() + rows.max() == pytest.approx(599, abs=1)
        lights.append((light - light[0, 0]).sum())
        sizes.append(np.ptp(columns))
    assert len(set(sizes)) == 1
    assert np.ptp(lights) < 0.015 * np.mean(lights)


def test_the_tone_sounds_once_before_each_task_if_it_is_on(browser, show):
    browser.execute_script(COUNT_TONES)
    for expected in 0, 2:  # the switch itself sounds too
        for phase in "rest", "ready", "task", "rest":
            show({"view": "cue", "phase": phase})
        assert browser.execute_script("return n") == expected
        browser.find_element("id", "tone").click()


@pytest.mark.parametrize(
    ("classes", "commands", "closed"),
    [
        ("grasp", "grasp grasp grasp", [True, False, True]),
        ("close open", "close close open", [True, True, False]),
        ("feet left right", "right feet left", [True, True, False]),
    ],
)
def test_each_class_has_its_move(classes, commands, closed):
    hand, states = DrawnHand(classes.split(), None), []
    for command in commands.split():
        hand.follow(SimpleNamespace(commands=[(0, command)], decisions=[]))
        states.append(hand.view())
    assert [state["closed"] for state in states] == closed
    assert states[-1]["turned"] == ("feet" in classes)


def test_the_head_is_seen_from_above_with_the_nose_up():
    *places, nowhere = place_on_head(["Cz", "C3", "T8", "Fpz", "Ch1"])
    np.testing.assert_allclose(places, [[0, 0], [-0.5, 0], [1, 0], [0, 1]], atol=0.12)
    assert nowhere is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("info a.edf --web", "--web needs --lsl or --board"),
        ("decode m.skcsp a.edf --web 8000", "--web needs --lsl or --board"),
        ("info --lsl --web", "needs the NAME"),
        ("record --board simulated -o a.vhdr --web 70000", "a port from 1 to 65535"),
    ],
)
def test_web_is_refused_where_it_means_nothing(run, arguments, message):
    assert message in run(arguments).errors[0]
