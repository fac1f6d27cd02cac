"""The live commands, through BrainFlow's drivers and with the simulated wearer."""

import os
import signal
import time
from pathlib import Path

import mne
import numpy as np
import pytest

import skcsp

from ..control.sessions import CHANNELS, session
from .live import interrupt, read, read_until, start

__all__ = ["start"]

pytest.importorskip("brainflow")
pytest.importorskip("termios", reason="needs a pseudo-terminal and signals")

from ..live.cyton import MICROVOLTS, Cyton

NAMES = ",".join(CHANNELS)
NOISE = np.random.default_rng(0).normal(0, 10, (8, 20_000))
CYTON = "--board cyton --port port"


def wait_until(is_done):
    deadline = time.monotonic() + 60
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(params=["noise", "real EEG"])
def microvolts(request):
    if request.param == "noise":
        return NOISE
    path = request.getfixturevalue("data_dir") / "eegmmidb" / "S001R04.edf"
    raw = skcsp.read_recording(path).pick(CHANNELS).resample(250, verbose="error")
    return raw.get_data() * 1e6


def test_a_cyton_that_loses_packets_and_is_unplugged(start, microvolts):
    Path("my-headset").write_text(f"{CYTON}\n--ch-names {NAMES}\n")
    with Cyton("port", microvolts) as first:
        first.lost = [300, *range(700, 800)]
        recorder = start("record @my-headset -o a.vhdr --opening 1 --no-feedback")
        read_until(recorder.stdout, "trial 1 of")
        wait_until(lambda: first.n_sent > 1100)
    errors = read_until(recorder.stderr, "Lost cyton")
    with Cyton("port", microvolts[:, ::-1]) as second:
        errors += read_until(recorder.stderr, "cyton is back")
        wait_until(lambda: second.n_sent > 250)
        errors += interrupt(recorder)[1]
        wait_until(lambda: second.heard == b"vdbs")
    assert "default" not in errors
    samples, marks = read("a.vhdr")
    gaps = marks[np.char.startswith(marks.description.tolist(), "gap")]
    one, hundred, away = np.rint(gaps.onset * 250).astype(int)
    assert (one, hundred) == (300, 699)
    assert gaps.description[:2].tolist() == ["gap of 0.004 s", "gap of 0.400 s"]
    assert first.n_sent - 101 - away < 25  # those on their way when it was unplugged
    before = np.delete(microvolts, first.lost, axis=1)[:, :away]
    sent = np.hstack([before, microvolts[:, ::-1]])[:, : samples.shape[1]]
    np.testing.assert_allclose(samples[:8], sent, atol=MICROVOLTS)
    assert samples.shape[1] >= away + 225
    info = skcsp.read_recording("a.vhdr").info
    assert mne.pick_info(info, mne.pick_types(info, eeg=True)).ch_names == CHANNELS


def test_a_dead_electrode_is_named_while_it_is_dead_and_a_kill_releases(start):
    with Cyton("port", NOISE) as cyton:
        timing = "--opening 2 --duration 1 --rest 1"
        recorder = start(f"record {CYTON} -o a.vhdr {timing}")
        assert "only BrainFlow's default" in read_until(recorder.stderr, "--ch-names")
        read_until(recorder.stdout, "trial 1 of")
        sound, cyton.counts[2] = cyton.counts[2].copy(), 0
        errors = "".join(read_until(recorder.stderr, "C3: flat") for _ in range(3))
        cyton.counts[2] = sound
        errors += read_until(recorder.stderr, "good again")
        recorder.send_signal(signal.SIGTERM)
        assert "Saved a.vhdr" in recorder.communicate()[0]
        wait_until(lambda: cyton.heard.endswith(b"s"))
    assert "plugged in" in errors
    assert "Interpolate" not in errors


def test_a_cyton_is_decoded_without_a_failed_electrode(start):
    raw = session(0).resample(250, verbose="error")
    skcsp.save(skcsp.Controller().fit(raw), "m.skcsp")
    eeg = raw.get_data() * 1e6
    eeg[0] = 0
    with Cyton("port", eeg):
        decoder = start(f"decode m.skcsp {CYTON} --ch-names {NAMES} --repair")
        errors = read_until(decoder.stderr, f"Going on without {CHANNELS[0]}")
        read_until(decoder.stdout, " s  ")
        errors += interrupt(decoder)[1]
    assert errors.count("Going on without") == 1
    assert "flat" not in errors


def test_the_synthetic_board(run):
    result = run("info --board Synthetic")
    for part in "250 Hz stated", "16 channels", "Sample Index", "PO7":
        assert part in result.out
    assert "lost" not in result.out
    assert not result.errors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--board cytn", "Did you mean cyton"),
        ("--board x", "cyton-daisy"),
        ("--board cyton", "--port /dev/ttyUSB0"),
        ("--board cyton --port none", "no port none. Plug the dongle in"),
        ("--board cyton --port notes", "notes is a file"),
        ("--board cyton --port /dev/null", "no serial port"),
        ("--board cyton --board-option prot=1", "serial_port"),
        ("--board cyton --board-option timeout=long", "takes an integer"),
        ("--board playback-file", "master_board"),
        (CYTON, "Switch it on"),
        ("--board simulated --port port", "a real headset"),
        ("--board simulated --lsl sim", "either"),
    ],
)
def test_each_failure_names_its_remedy(run, arguments, message):
    Path("notes").write_text("precious")
    with Cyton("port", NOISE, is_on=False):
        result = run(f"record {arguments} -o a.vhdr")
    assert result.status
    (error,) = result.errors
    assert message in error
    assert [(p.name, p.read_text()) for p in Path().iterdir()] == [
        ("notes", "precious")
    ]


def test_a_missing_permission(run, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # which root always has
    with Cyton("port", NOISE):
        assert "dialout" in run(f"info {CYTON}").errors[0]


def test_a_board_is_released_after_an_error(run):
    with Cyton("port", NOISE) as cyton:
        assert (
            "3 names for the 8 EEG" in run(f"info {CYTON} --ch-names a,b,c").errors[0]
        )
        wait_until(lambda: cyton.heard == b"vdbs")


def test_the_simulated_wearer_needs_no_lsl_and_is_asked_again(start):
    without_lsl = """
import runpy, sys
sys.modules["mne_lsl"] = sys.modules["brainflow"] = None
runpy.run_module("skcsp", run_name="__main__")
"""

    def begin(command):
        return start(["-c", without_lsl, *command.split(), "--board", "simulated"])

    early = begin("record -o a.vhdr")
    read_until(early.stdout, "Recording")
    assert "before the first cue" in interrupt(early)[0]
    recorder = begin("record -o a.vhdr --trials 4 --duration 1.6 --rest 2 --opening 3")
    out, errors = recorder.communicate()
    assert (errors, "Saved a.vhdr: 8" in out) == ("", True)
    assert start("train a.vhdr -o m.skcsp --window 0.8").wait() == 0

    decoder = begin("decode m.skcsp --cued --error-rate 1e-300 --tries 2 -o b.vhdr")
    out = "".join(read_until(decoder.stdout, "unsure") for _ in range(3))
    assert "1 undecided after 2 attempts" in interrupt(decoder)[1]
    cues = [line[5:] for line in out.splitlines() if line.startswith("cue: ")]
    assert cues[1] == f"{cues[0]}, try again"
    assert "again" not in cues[2]
    trials = skcsp.load_trials("b.vhdr", tmax=1.5)
    assert trials.y.tolist() == [cues[0], cues[0], cues[2]]


def test_a_killed_recording_without_trials_makes_way(start):
    for _ in range(2):
        recorder = start("record --board simulated -o a.vhdr")
        read_until(recorder.stdout, "Recording")
        wait_until(lambda: Path("a.eeg").stat().st_size)
        recorder.kill()
    assert "is now a-no-cues-1.vhdr" in recorder.stderr.read()
    assert read("a-no-cues-1.vhdr")[0].shape[1] >= 500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--board simulated --cued --tries 2", "--tries needs --error-rate"),
        ("a.edf --cued --error-rate 0.1 --tries 2", "--tries needs --lsl or --board"),
        ("a.edf -o b.vhdr", "--output needs --lsl or --board"),
        ("--lsl a --cued --cues b --error-rate 0.1 --tries 2", "your program"),
    ],
)
def test_options_of_decode_that_do_not_go_together(run, arguments, message):
    assert message in run(f"decode m.skcsp {arguments}").errors[0]
