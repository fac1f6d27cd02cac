"""``decode --serial``, between a stream on this machine and a pseudo-terminal."""

import signal
import time

import numpy as np
import pytest

import skcsp
from skcsp._live.simulator import CHANNELS

from ..control.sessions import session
from ..live.ports import port
from ..live.streams import Amplifier, lsl, name
from .live import interrupt, read_until, start
from .test_lsl import pytestmark

__all__ = ["lsl", "name", "port", "pytestmark", "start"]


def microvolts(task=None):
    """Return EEG with a task after a few seconds, or none, and then long rest."""
    return session(1, 1 if task else 0, [task], tail=120).get_data() * 1e6


@pytest.fixture
def decode(controller, start, name):
    skcsp.save(controller, "m.skcsp")
    command = f"decode m.skcsp --lsl {name} --markers {name}-out --wait 90"
    return lambda options="": start(f"{command} --false-rate 0.1 {options}")


def test_the_line_tells_of_commands_faults_and_lost_eeg(decode, name, port):
    decoder = decode(f"--serial {port}")
    with Amplifier(name, rest := microvolts()) as amplifier:
        port.read_until("alive")
        task = np.roll(microvolts("left"), amplifier.n_sent, axis=1)
        amplifier.signal = task.astype("f4")
        port.read_until("left")
        assert np.median(np.diff(port.times)) == pytest.approx(0.5, abs=0.1)
        amplifier.signal, broken_at = np.zeros_like(task, "f4"), time.monotonic()
        port.read_until("stop")
        assert port.times[-1] - broken_at > 0.9
        assert port.read(1) == []
        amplifier.signal = rest.astype("f4")
        port.read_until("alive")
    port.read_until("stop")
    assert port.read(1) == []
    out, errors = interrupt(decoder)
    assert port.read(1) == ["stop"]
    assert port.commands() == out.split()[2::3]
    assert "port" not in errors


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGHUP"])
def test_a_signal_ends_in_stop(decode, name, port, ending):
    decoder = decode(f"--serial {port}")
    with Amplifier(name, microvolts()):
        port.read_until("alive")
        decoder.send_signal(getattr(signal, ending))
        assert decoder.wait() == 0
    port.read_until("stop")
    assert port.lines[-1] == "stop"


def test_a_wrong_port_is_refused_before_the_eeg_is_sought(decode):
    decoder = decode("--serial none")
    (error,) = decoder.communicate()[1].splitlines()
    assert decoder.returncode == 1
    assert "Cannot open the port none. It does not exist" in error


def test_late_eeg_gives_neither_a_command_nor_alive(decode, name, port):
    decoder = decode(f"--serial {port}")
    with Amplifier(name, microvolts()) as amplifier:
        port.read_until("alive")
        amplifier.delay = 1.5
        read_until(decoder.stderr, "over 1 s late")
        port.read_until("stop")
        task = np.roll(microvolts("left"), amplifier.n_sent, axis=1)
        amplifier.signal = task.astype("f4")
        assert port.read(12) == []
        amplifier.delay = 0
        port.read_until("alive")


def test_a_board_moves_the_hand(start, port):
    raw = skcsp.datasets.make_recording(10, ch_names=CHANNELS, sfreq=250)
    skcsp.save(skcsp.Controller().fit(raw), "m.skcsp")
    decoder = start(f"decode m.skcsp --board simulated --cued --serial {port}")
    while not port.commands():
        port.read_until("alive")
    out, _ = interrupt(decoder)
    port.read_until("stop")
    assert f" s  {port.commands()[0]}" in out


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("a.edf", "--serial needs --lsl or --board"),
        ("--board cyton --port COM3", "the headset's port"),
        ("--board cyton --board-option serial_port=COM3", "the headset's port"),
    ],
)
def test_neither_a_file_nor_the_headset_shares_the_line(run, source, message):
    result = run(f"decode m.skcsp {source} --serial COM3")
    assert result.status == 2
    assert message in result.errors[-1]
