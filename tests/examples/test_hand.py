"""The Python receiver, against the real ``decode``."""

import signal
import time

import numpy as np

from skcsp._live.commands import Outputs

from ..cli.test_lsl import HAND, interrupt, pytestmark, read_until
from ..cli.test_serial import microvolts
from ..live.streams import Amplifier

__all__ = ["pytestmark"]


def imagine(amplifier, task):
    amplifier.signal = np.roll(microvolts(task), amplifier.n_sent, 1).astype("f4")


def test_it_stops_without_eeg_warns_and_outlives_decode(decode, start, name):
    hand = start([HAND, "feet", "right", f"{name}-out"])

    def closes_the_hand(decoder, amplifier):
        read_until(decoder.stderr, "Decoding")
        read_until(hand.stderr, "Following")
        imagine(amplifier, "right")
        return hand.stdout.readline() == "close\n"

    with Amplifier(name, microvolts()) as amplifier:
        decoder = decode()
        assert closes_the_hand(decoder, amplifier)
        amplifier.signal = np.zeros_like(amplifier.signal)
        assert hand.stdout.readline() == "stop\n"
        decoder.kill()
        read_until(hand.stderr, "is lost")
        imagine(amplifier, None)
        assert closes_the_hand(decode(), amplifier)
        imagine(amplifier, "left")
        read_until(hand.stderr, "Ignored the command 'left'")
    assert hand.stdout.readline() == "stop\n"
    out, errors = interrupt(hand)
    assert out == "stop\n"
    # liblsl may log an error of its own as an inlet closes.
    assert [line for line in errors.splitlines() if ".cpp:" not in line] == []


def test_one_class_toggles_but_not_by_an_old_command(lsl, controller, start, name):
    outputs = Outputs(name, controller)
    hand = start([HAND, "left", "left", name])
    read_until(hand.stderr, "Following")

    def command():
        output = controller.stream().push(microvolts()[:, :300] / 1e6)
        output.commands[:] = [(3, "left")]
        outputs.send(output, lsl.local_clock() - 3)

    hand.send_signal(signal.SIGSTOP)
    command()
    time.sleep(2.2)
    hand.send_signal(signal.SIGCONT)
    for move in "close\n", "open\n":
        command()
        assert hand.stdout.readline() == move
    assert hand.stdout.readline() == "stop\n"
