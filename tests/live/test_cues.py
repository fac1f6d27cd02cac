"""Following the cues of another program."""

import time

import numpy as np
import pytest

from skcsp._live.cues import Listener

from .streams import outlet_of


def test_numbers_are_cues_also_after_a_restart(lsl, name, monkeypatch):
    monkeypatch.setattr("skcsp._live.lsl._SEARCH", 0.4)
    said, deadline = [], time.monotonic() + 60
    listener = Listener(name, lambda _, text: said.append(text), ["1", "2"])
    for n_starts in 1, 2:
        outlet, cues = outlet_of(name, ["code"], 0, None, kind="Markers"), []
        while sum("Following" in text for text in said) < n_starts:
            assert time.monotonic() < deadline
            listener.poll()
            time.sleep(0.01)
        now = lsl.local_clock()
        for code, seconds in (1, 0), (99, 1), (2, 3):
            outlet.push_sample(np.array([code]), now + seconds)
        while len(cues) < 3:
            assert time.monotonic() < deadline
            cues += listener.poll()
        del outlet
        assert [(cue.name, cue.is_trial) for cue in cues] == [
            ("1", True),
            ("99", False),
            ("2", True),
        ]
        assert [cue.duration for cue in cues] == pytest.approx([3, 0, 4], abs=0.005)
        assert cues[0].onset == pytest.approx(now, abs=0.02)


def cues_of(lsl, name, markers, dtype="string", sfreq=0, **options):
    """Send (seconds, marker) to a listener, and return what it makes of them."""
    outlet = lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, sfreq, dtype, name))
    listener, cues = Listener(name, print, **options), []
    listener.connect(30)
    now, deadline = lsl.local_clock(), time.monotonic() + 30
    for seconds, marker in [*markers, (50, 99)]:
        sample = [str(marker)] if dtype == "string" else np.array([marker], dtype)
        outlet.push_sample(sample, now + seconds)
    while not (cues and cues[-1].name == "99"):
        assert time.monotonic() < deadline
        cues += listener.poll()
    return cues[:-1]


def described(cues):
    return [(cue.name, round(cue.duration, 2)) for cue in cues]


@pytest.mark.parametrize("sfreq", [0, 250])
def test_a_number_at_every_sample_gives_a_cue_for_each_marker(lsl, name, sfreq):
    markers = [(at / 250, {300: 1, 1500: 2}.get(at, 0)) for at in range(2750)]
    cues = cues_of(lsl, name, markers, "float32", sfreq)
    assert described(cues) == [("1", 4), ("2", 4)]


def test_the_release_of_a_trigger_is_no_cue_but_a_zero_of_its_own_is(lsl, name):
    markers = [(0, 0), (5, 1), (10, 0), (15, 1), (15.01, 0), (20, 2), (21, 0)]
    assert described(cues_of(lsl, name, markers)) == [(code, 4) for code in "01012"]


@pytest.mark.parametrize("classes", [None, ["left", "right"]])
def test_openvibes_codes_are_read_as_in_its_files(lsl, name, classes):
    trial = [(0, 768), (0, 786), (2, 33282), (3, 769), (4.25, 781), (8, 800)]
    other = [(10 + at, 770 if code == 769 else code) for at, code in trial]
    cues = cues_of(lsl, name, [(0, 32769), *trial, *other], "int32", classes=classes)
    assert described(c for c in cues if c.is_trial) == [("left", 5), ("right", 5)]


def test_again_repeats_the_last_trial(lsl, name):
    markers = [(0, "left"), (4, "rest"), (8, "Again"), (16, "left")]
    cues = cues_of(lsl, name, markers, repeats=True)
    trials = [(cue.name, cue.is_repeat) for cue in cues if cue.is_trial]
    assert trials == [("left", False), ("left", True), ("left", False)]
