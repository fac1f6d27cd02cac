"""The Arduino sketch, compiled for an Uno and run in the simulator simavr."""

import os
import shutil
import subprocess
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from ..cli.test_serial import microvolts
from ..live.streams import Amplifier

HERE = Path(__file__).parent
SKETCH = HERE.parents[1] / "examples" / "servo_hand" / "servo_hand.ino"
HARDWARE = Path("/usr/share/arduino/hardware")
TOOLS = {
    "arduino-builder": shutil.which("arduino-builder"),
    "arduino-core-avr": (HARDWARE / "arduino" / "avr").exists(),
    "gcc": shutil.which("gcc"),
    "libsimavr-dev": Path("/usr/include/simavr").exists(),
}
RESET, TICK = b"\xfe", b"\xff"  # see uno.c
OPEN, CLOSED = (pytest.approx(width, abs=15) for width in (1000, 2000))


def call(*command, **keywords):
    done = subprocess.run(command, capture_output=True, **keywords)
    assert done.returncode == 0, done.stderr.decode()
    return done


@pytest.fixture(scope="module")
def uno(tmp_path_factory):
    """Give a function that makes the command of an Uno with the sketch on it."""
    if missing := [package for package, is_there in TOOLS.items() if not is_there]:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"the sketch needs Debian's packages {', '.join(missing)}")
    simulator = tmp_path_factory.mktemp("simulator") / "uno"
    call("gcc", "-O2", HERE / "uno.c", "-lsimavr", "-o", simulator)

    @cache
    def uno(only_class=None):
        source, build = map(tmp_path_factory.mktemp, ["source", "build"])
        text = SKETCH.read_text()
        for name in ("left", "right") if only_class else ():
            text = text.replace(f'"{name}"', f'"{only_class}"')
        (source / SKETCH.name).write_text(text)
        done = call(
            *("arduino-builder", "-fqbn", "arduino:avr:uno", "-warnings", "all"),
            *("-hardware", HARDWARE, "-hardware", "/usr/share/arduino-builder"),
            # Debian 12's compiler lacks a constant that its Arduino core uses.
            *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),
            *("-tools", "/usr/bin", "-build-path", build, source / SKETCH.name),
        )
        assert SKETCH.name not in done.stderr.decode()
        return [simulator, build / f"{SKETCH.name}.elf"]

    return uno


def wait(seconds):
    return TICK * round(100 * seconds)


def alive(seconds):
    return (wait(0.5) + b"alive\n") * round(2 * seconds)


def parse(output):
    """Return the times and the widths of pulses, which must never jump."""
    rows = [row.split()[1:] for row in output.splitlines() if row.startswith(b"pulse")]
    times, widths = np.array(rows, float).reshape(-1, 2).T
    assert abs(np.diff(widths)).max(initial=0) < 35
    return times, widths


def pulses(board, *script):
    return parse(call(*board, input=b"".join(script)).stdout)


def test_it_closes_and_opens_gently_and_stops_in_silence(uno):
    times, widths = pulses(uno(), wait(0.5), b"right\n", alive(2.5), b"left\n", wait(3))
    assert (times[0], times[-1]) == pytest.approx((0.5, 5), abs=0.03)
    np.testing.assert_allclose(np.diff(times), 0.02, atol=0.0015)
    course = np.interp([1.15, 1.9, 3, 3.67, 4.4, 5], times, widths)
    np.testing.assert_allclose(course, [1500, 2000, 2000, 1500, 1000, 1000], atol=30)


def test_after_stop_only_a_command_moves_it_on_even_after_a_restart(uno):
    script = b"right\r\n", wait(0.5), b"stop\n", alive(1), RESET, alive(0.5)
    times, widths = pulses(uno(), *script, b"right\n", wait(1))
    assert not np.any((times > 0.52) & (times < 2))
    assert widths[times < 1][-1] == pytest.approx(1380, abs=30)
    assert widths[-1] == CLOSED


def test_one_class_toggles(uno):
    times, widths = pulses(uno("grasp"), (b"grasp\n" + alive(1.5)) * 3)
    assert list(np.interp([1.45, 2.95, 4.45], times, widths)) == [CLOSED, OPEN, CLOSED]


def test_other_lines_neither_move_it_nor_keep_it_going(uno):
    lines = [b"feet", b"", b"righ", b"right2", b"rightalive", b"right\0", b"\xc3\xa4"]
    lines += [b"x" * length + b"right" for length in (*range(1, 34), 256)]
    noise = b"\n".join([*lines, b"right" * 60, b""])
    times, widths = pulses(uno(), b"left\n", wait(0.5), noise, wait(2))
    assert (widths.min(), widths.max()) == (OPEN, OPEN)
    assert times[-1] == pytest.approx(2, abs=0.03)


def test_it_follows_decode_and_stops_when_that_is_killed(uno, decode, name, port):
    with (
        Path("pulses").open("wb") as log,
        subprocess.Popen(uno(), stdin=subprocess.PIPE, stdout=log) as board,
    ):
        zero, n_ticks = time.monotonic(), 0

        def relay(is_done):
            nonlocal n_ticks
            while not is_done():
                assert n_ticks < 12_000, port.lines
                text = "".join(f"{line}\n" for line in port.read(0.01))
                n_due = round(100 * (time.monotonic() - zero))
                board.stdin.write(TICK * (n_due - n_ticks) + text.encode())
                board.stdin.flush()
                n_ticks = n_due

        def has_passed(line, seconds):
            since = dict(zip(port.lines, port.times, strict=True)).get(line, np.inf)
            return time.monotonic() - since > seconds

        decoder = decode(f"--serial {port}")
        with Amplifier(name, microvolts()) as amplifier:
            relay(lambda: "alive" in port.lines)
            for task in "right", "left":
                eeg = np.roll(microvolts(task), amplifier.n_sent, axis=1)
                amplifier.signal = eeg.astype("f4")
                relay(lambda task=task: has_passed(task, 2.5))
            decoder.kill()
            relay(lambda: has_passed("alive", 3))
    assert (board.returncode, port.commands()) == (0, ["right", "left"])
    times, widths = parse(Path("pulses").read_bytes())
    right, left = (port.times[port.lines.index(x)] - zero for x in ("right", "left"))
    assert times[0] == pytest.approx(right, abs=0.1)
    assert list(np.interp([right + 1.5, left + 1.5], times, widths)) == [CLOSED, OPEN]
    assert times[-1] == pytest.approx(port.times[-1] - zero + 2, abs=0.15)
