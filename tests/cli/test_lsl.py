"""The live commands, against streams on this machine."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

import skcsp
from skcsp._cli.arguments.lsl import _IMAGERY
from skcsp._decoding.imagery import EFFECTS

from ..control.sessions import CHANNELS, session
from ..live.streams import Amplifier, lsl, name
from .live import interrupt, read, read_until, start

__all__ = ["lsl", "name", "start"]

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")

HAND = Path(__file__).parents[2] / "examples" / "hand.py"


def subscribe(lsl, name):
    (info,) = lsl.resolve_streams(90, name=name)
    inlet = lsl.StreamInlet(info, recover=False)
    inlet.open_stream(30)
    return inlet


def marker_outlet(lsl, name):
    return lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, 0, "string", name))


def test_from_a_simulated_headset_to_a_moving_hand(lsl, name, start):
    simulator = start(f"simulate --lsl {name} --effect 0.95")
    timing = "--duration 1.6 --rest 2 --opening 3"
    recorder = start(f"record --lsl {name} -o a.vhdr --trials 4 {timing} --wait 90")
    out, errors = recorder.communicate()
    assert recorder.returncode == 0, errors
    assert "warning" not in errors
    assert "\x1b" not in out
    for part in "(simulated)", "trial 8 of 8", "chance is 50 %", "Saved a.vhdr: 8":
        assert part in out
    assert start("train a.vhdr -o m.skcsp --window 0.8").wait() == 0

    cues = marker_outlet(lsl, f"{name}-cues")
    decoder = start(
        f"decode m.skcsp --lsl {name} --cued --duration 1.6 --markers {name}-out"
    )
    hand = start([HAND, "left", "right", f"{name}-out"])
    commands, received = subscribe(lsl, f"{name}-out"), []
    read_until(hand.stderr, "Following the stream")
    read_until(decoder.stderr, "Following the cues")
    for _ in "those of record", "ours":
        read_until(simulator.stderr, "Following the cues")
    asked = [{"l": "left", "r": "right"}[side] for side in "lrrlllrlrr"]
    for cue in asked:
        cues.push_sample([cue], onset := lsl.local_clock())
        (command,), stamp = commands.pull_sample(30)
        assert stamp - onset == pytest.approx(1.55, abs=0.06)
        received.append(command)
    assert np.mean(np.array(received) == asked) >= 0.8
    moves = [hand.stdout.readline().strip() for _ in received]
    assert moves == ["open" if each == "left" else "close" for each in received]
    assert "and 10 commands" in interrupt(decoder)[1]
    assert hand.stdout.readline() == "stop\n"
    assert interrupt(hand)[0] == "stop\n"
    assert "SIMULATED" in interrupt(simulator)[0]


def test_a_killed_recording_has_its_samples_cues_and_gaps(lsl, name, start, tmp_path):
    """The amplifier sends bursts, as a Cyton does, and the cues are a program's."""
    cues = marker_outlet(lsl, f"{name}-mine")
    with Amplifier(name, burst=48, stamps="arrival") as amplifier:
        recorder = start(f"record --lsl {name} -o a.vhdr --cues {name}-mine")
        read_until(recorder.stdout, "Recording")
        sent = {}
        for cue in "left", "rest", "right":
            cues.push_sample([cue], now := lsl.local_clock())
            sent[cue] = (now - amplifier.zero) * 100
            time.sleep(0.6)
        amplifier.lost = range(first := amplifier.n_sent + 48, first + 48)
        while amplifier.n_sent < first + 6 * 48:
            time.sleep(0.01)
        recorder.kill()
        n_sent = amplifier.n_sent
    recorder.wait()
    samples, marks = read(tmp_path / "a.vhdr")
    numbers = np.rint(samples[0]).astype(int)
    expected = np.setdiff1d(range(numbers[0], numbers[-1] + 1), amplifier.lost)
    np.testing.assert_allclose(samples, amplifier.signal[:, expected], rtol=1e-12)
    assert n_sent - numbers[-1] <= 100
    assert marks.description.tolist() == [*sent, "gap of 0.480 s"]
    marked = numbers[np.rint(marks.onset * 100).astype(int)]
    np.testing.assert_allclose(marked, [*sent.values(), first + 48], atol=1)
    assert marks.duration[0] == pytest.approx(
        (sent["rest"] - sent["left"]) / 100, abs=0.01
    )
    assert "left" in skcsp.read_recording(tmp_path / "a.vhdr").annotations.description


def test_a_full_disk_leaves_a_recording_that_is_never_overwritten(name, start, run):
    limited = """
import resource, runpy, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (12_345, 12_345))
runpy.run_module("skcsp", run_name="__main__")
"""
    with Amplifier(name):
        command = f"record --lsl {name} -o a.vhdr --opening 0.2"
        recorder = start(["-c", limited, *command.split()])
        errors = recorder.communicate()[1].splitlines()
    samples, marks = read("a.vhdr")
    assert 12_345 / 32 - 100 < samples.shape[1] < 12_345 / 32
    assert marks.description[1] in ("left", "right")
    assert skcsp.read_recording("a.vhdr").n_times == samples.shape[1]
    assert recorder.returncode == 1
    assert f"first {samples.shape[1] / 100:.1f} s are saved" in errors[-1]
    assert "never overwrites" in run(f"record --lsl {name} -o a.vhdr").errors[0]


def test_bursts_decode_and_commands_outlast_a_dropout(
    lsl, name, controller, start, tmp_path
):
    skcsp.save(controller, tmp_path / "m.skcsp")
    decoder = start(
        f"decode m.skcsp --lsl {name} --markers {name}-out --csv a.csv --false-rate 2"
    )
    commands = subscribe(lsl, f"{name}-out")
    probabilities = subscribe(lsl, f"{name}-out-probabilities")
    for task in "left", "right":
        raw = session(1, 1, [task], tail=1)
        eeg = raw.get_data(tmin=raw.annotations.onset[0] - 1)[::-1] * 1e6
        with Amplifier(name, eeg, burst=48, stamps="arrival", channels=CHANNELS[::-1]):
            command, stamp = commands.pull_sample(60)
            assert command == [task]
            assert 0 < lsl.local_clock() - stamp < 5
    rows, stamps = probabilities.pull_chunk(0.1)
    assert probabilities.get_sinfo().get_channel_names() == ["left", "right", "rest"]
    assert rows[abs(stamps - stamp).argmin(), 1] > 0.5
    np.testing.assert_allclose(rows.sum(axis=1), 1, rtol=1e-5)
    out, errors = interrupt(decoder)
    assert out.split()[2::3] == ["left", "right"]
    assert "Lost" in errors
    # On a busy machine, the first bursts after the dropout are also late.
    assert errors.count(": gap.") == 1 or errors.count("over 1 s late.") == 1
    for part in "Decoding again", "and 2 commands":
        assert errors.count(part) == 1
    assert all(line.startswith("skcsp: ") for line in errors.splitlines())
    assert (tmp_path / "a.csv").read_text().count(",right,") == 1


def test_a_program_says_again_and_learns_each_outcome(lsl, name, controller, start):
    skcsp.save(controller, "m.skcsp")
    cues, eeg = marker_outlet(lsl, f"{name}-cues"), session(1, 4).get_data() * 1e6
    options = f"--cued --duration 1 --error-rate 1e-300 --markers {name}-out -o a.vhdr"
    with Amplifier(name, eeg) as amplifier:
        decoder = start(f"decode m.skcsp --lsl {name} {options}")
        commands, outcomes = (
            subscribe(lsl, f"{name}-out{s}") for s in ("", "-outcomes")
        )
        read_until(decoder.stderr, "Following the cues")
        time.sleep(2)

        def attempt(marker):
            cues.push_sample([marker])
            return json.loads(outcomes.pull_sample(30)[0][0])

        first = attempt("left")
        amplifier.signal[2] = np.nan
        second = attempt("again")
        assert outcomes.get_sinfo().stype != "Markers"
        assert not len(commands.pull_chunk(0.1)[1])
        errors = read_until(decoder.stderr, "--repair") + interrupt(decoder)[1]
    assert (first["outcome"], first["command"]) == ("unsure", "")
    assert sum(
        first["probabilities"][side] for side in ("left", "right")
    ) == pytest.approx(1)
    assert (second["outcome"], second["reason"]) == ("fault", f"NaN: {CHANNELS[2]}")
    assert second["probabilities"] == first["probabilities"]  # which "again" has kept
    assert errors.count(f"To go on without {CHANNELS[2]}") == 1
    assert read("a.vhdr")[1].description.tolist() == ["left", "left"]


def test_late_eeg_gives_no_commands_until_it_has_caught_up(name, controller, start):
    skcsp.save(controller, "m.skcsp")
    with Amplifier(name, session(1, 4).get_data() * 1e6) as amplifier:
        decoder = start(f"decode m.skcsp --lsl {name} --markers {name}-out -o a.vhdr")
        read_until(decoder.stderr, "Decoding")
        time.sleep(1)
        amplifier.delay = 1.5
        read_until(decoder.stderr, "over 1 s late")
        amplifier.delay = 0
        read_until(decoder.stderr, "Decoding again")
        interrupt(decoder)
    assert not read("a.vhdr")[1]  # as nothing was lost


def test_info_names_bad_electrodes_and_lists_the_streams(name, run, monkeypatch):
    monkeypatch.setattr("skcsp._cli.info_stream._LISTEN", 1.5)
    eeg = np.random.default_rng(0).normal(0, 10, (8, 1000))
    with Amplifier(name, eeg) as amplifier:
        good = run(f"info --lsl {name}")
        amplifier.signal[2], amplifier.signal[4] = 0, eeg[5]
        bad, listed = run(f"info --lsl {name}"), run("info --lsl")
    assert (good.status, good.errors, bad.status) == (0, [], 1)
    assert "100 Hz stated, 100.0 Hz measured" in good.out
    for part in "C3: flat", "plugged in", "C4, CP3: identical", "3 of 8":
        assert part in bad.out
    assert max(map(len, bad.out.splitlines())) <= 80
    assert [name, "EEG", "8", "100"] in [
        row.split()[:4] for row in listed.out.splitlines()
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o a.edf", "must end in .vhdr"),
        ("-o none/a.vhdr", "no folder none"),
        ("-o a.vhdr --classes left,Left", "twice"),
        ("-o a.vhdr --classes rest", "beside rest"),
        ("-o a.vhdr --imagery open=hands", "names open"),
        ("-o a.vhdr --imagery left=nose", "left_hand"),
        ("-o a.vhdr --cues mine --rest 2", "your program"),
        ("-o a.vhdr --cues mine --trials 2", "needs --classes"),
        ("-o a.vhdr", "gives cues as"),
    ],
)
def test_record_refuses_before_it_writes(lsl, name, run, tmp_path, arguments, message):
    _rival = marker_outlet(lsl, f"{name}-cues") if "cues as" in message else None
    result = run(f"record --lsl {name} {arguments}")
    assert result.status
    assert message in result.errors[0]
    assert not list(tmp_path.iterdir())


def test_the_options_offer_every_imagery_of_the_decoder():
    assert list(_IMAGERY) == list(EFFECTS)
