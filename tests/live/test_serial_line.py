"""The serial line, against pseudo-terminals."""

import errno
import os
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from skcsp._live import serial_line
from skcsp._live.serial_line import Hand, open_hand

from .ports import port

__all__ = ["port"]


def model(*classes):
    return SimpleNamespace(classes_=classes or ("left", "right"), step=0.1)


def steps(*commands, reasons=("",)):
    return SimpleNamespace(commands=[(0, each) for each in commands], reasons=reasons)


@pytest.fixture
def lines_for(monkeypatch):
    """Give the times of alive and of stop, for a letter every tenth of a second.

    They stand for a sound step (s), a fault (f), no step (.) and lost EEG (x).
    """

    def lines_for(letters, step=0.1):
        now, sent = 0, {"alive": [], "stop": []}
        monkeypatch.setattr(serial_line, "time", SimpleNamespace(monotonic=lambda: now))
        hand = Hand(SimpleNamespace(put=lambda line: sent[line].append(now)), step)
        hand.beat(is_lost=False)
        for tick, letter in enumerate(np.repeat(list(letters), 10)):
            now = tick / 100
            reasons = {"s": [""], "f": ["flat: C3"]}.get(letter, [])
            hand.send(steps(reasons=[] if tick % 10 else reasons))
            hand.beat(is_lost=letter == "x")
        return sent["alive"], sent["stop"]

    return lines_for


@pytest.mark.parametrize(
    ("letters", "step", "alive", "stop"),
    [
        ("s" * 30, 0.1, [0, 0.5, 1, 1.5, 2, 2.5], []),
        ("s..." * 7, 0.1, [0, 0.5, 1, 1.5, 2, 2.5], []),  # bursts
        (("s" + "." * 14) * 2, 1.5, [0, 0.5, 1, 1.5, 2, 2.5], []),
        ("s" * 7 + "f" * 9 + "s" * 7, 0.1, [0, 0.5, 1.6, 2.1], []),
        ("s" * 7 + "f" * 30 + "ss", 0.1, [0, 0.5, 3.7], [1.7]),
        ("s" * 8 + "." * 30, 0.1, [0, 0.5, 1], [1.8]),
        ("s" * 7 + "x" * 30 + "ss", 0.1, [0, 0.5, 3.7], [0.7]),
        ("." * 10 + "f" * 30, 0.1, [], []),
    ],
)
def test_alive_and_stop_follow_the_eeg(lines_for, letters, step, alive, stop):
    assert lines_for(letters, step) == (
        pytest.approx(alive, abs=0.015),
        pytest.approx(stop, abs=0.015),
    )


@pytest.fixture
def said(monkeypatch):
    monkeypatch.setattr(serial_line, "_BOOT", 0)
    monkeypatch.setattr(serial_line, "_RETRY", 0.05)
    return []


@pytest.fixture
def hand(port, said):
    with open_hand(str(port), model(), lambda *words: said.append(words)) as hand:
        port.read_until("alive", lambda: feed(hand))
        yield hand


def feed(hand, *commands):
    hand.beat(is_lost=False)
    hand.send(steps(*commands))


def feed_until_warned(hand, said, command):
    deadline = time.monotonic() + 60
    while not said:
        assert time.monotonic() < deadline
        feed(hand, command)
        time.sleep(0.05)


def assert_only_new_commands_arrive(hand, port, said):
    port.read_until("alive", lambda: feed(hand))
    port.read_until("right", lambda: feed(hand, "right"))
    assert set(port.commands()) == {"right"}
    assert [level for level, _ in said] == ["warning", "note"]
    assert f"Lost the port {port}" in said[0][1]


def test_lines_are_utf_8_at_115200_baud_and_an_error_ends_in_stop(port, said):
    import termios

    def fail():
        with open_hand(str(port), model("öffnen"), print) as hand:
            feed(hand, "öffnen")
            port.read_until("öffnen")
            assert termios.tcgetattr(port.near)[5] == termios.B115200
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail()
    port.read_until("stop")
    assert port.lines == ["alive", "öffnen", "stop"]


def test_a_board_gets_time_to_restart_and_no_command_from_it(port):
    opened = time.monotonic()
    with open_hand(str(port), model(), print) as hand:
        feed(hand, "left")
        port.read_until("alive", lambda: feed(hand))
    port.read_until("stop")
    assert port.times[0] - opened >= 2
    assert port.commands() == []


def test_an_unplugged_port_is_a_pause(hand, port, said):
    port.unplug()
    feed_until_warned(hand, said, "left")
    feed(hand, "left")
    port.plug_in()
    assert_only_new_commands_arrive(hand, port, said)


def test_a_port_that_takes_nothing_is_a_pause(hand, port, said, monkeypatch):
    import termios

    monkeypatch.setattr(serial_line, "_RETRY", 2)
    termios.tcflow(port.near, termios.TCOOFF)
    feed_until_warned(hand, said, "left")
    termios.tcflow(port.near, termios.TCOON)
    assert_only_new_commands_arrive(hand, port, said)


def test_what_stays_in_the_output_buffer_is_discarded(hand, port, said, monkeypatch):
    """A pseudo-terminal has no such buffer, so a list stands in for it."""
    waiting = []
    monkeypatch.setattr(serial_line, "_RETRY", 60)
    monkeypatch.setattr("serial.Serial.write", lambda _, data: waiting.append(data))
    monkeypatch.setattr("serial.Serial.out_waiting", property(lambda _: len(waiting)))
    monkeypatch.setattr("serial.Serial.reset_output_buffer", lambda _: waiting.clear())
    feed_until_warned(hand, said, "left")
    assert "takes no data" in said[0][1]
    assert waiting == []


def test_a_write_that_hangs_holds_up_nothing_and_outdates_the_rest(
    hand, port, monkeypatch
):
    hangs, goes_on = threading.Event(), threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr("serial.Serial.write", lambda *_: (hangs.set(), goes_on.wait(60)))
        while not hangs.wait(0.02):
            feed(hand)
        feed(hand, "left")
        time.sleep(0.6)
    goes_on.set()
    port.read_until("right", lambda: feed(hand, "right"))
    assert set(port.commands()) == {"right"}


def test_a_command_that_was_held_up_in_decoding_is_dropped(hand, port):
    time.sleep(1.1)
    hand.send(steps("left"))
    port.read_until("right", lambda: feed(hand, "right"))
    assert set(port.commands()) == {"right"}


def test_another_device_under_the_name_gets_nothing(hand, port, said, monkeypatch):
    dongle = SimpleNamespace(device=str(port), vid=1, pid=2, serial_number="3")
    with monkeypatch.context() as patch:
        patch.setattr("serial.tools.list_ports.comports", lambda: [dongle])
        port.unplug()
        feed_until_warned(hand, said, "left")
        port.plug_in()
        for _ in range(25):
            feed(hand)
            assert port.read(0.04) == []
    assert_only_new_commands_arrive(hand, port, said)


def refusal(name, *classes):
    with (
        pytest.raises((ValueError, OSError, ImportError)) as error,
        open_hand(str(name), model(*classes), print),
    ):
        pass
    return str(error.value)


@pytest.mark.parametrize("name", ["alive", "stop", "stop ", "a\nb", "a\r", ""])
def test_a_class_that_cannot_be_sent_is_refused(port, name):
    assert f"cannot send the class {name!r}" in refusal(port, "left", name)
    assert port.read() == []


def test_a_port_that_cannot_be_opened_comes_with_a_remedy(port, tmp_path, monkeypatch):
    assert "not exist. Plug the hand in" in refusal(tmp_path / "none")
    (file := tmp_path / "notes").write_text("kept")
    assert "name its port" in refusal(file)
    assert file.read_text() == "kept"
    with open_hand(str(port), model(), print):
        assert "Another program has it" in refusal(port)

    def deny(*_):  # as no mode of a file keeps root out
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        assert "dialout" in refusal(port)


def test_a_missing_pyserial_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    assert "skcsp[serial]" in refusal("none")
