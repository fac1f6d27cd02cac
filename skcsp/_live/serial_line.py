"""The serial line to a hand: commands, ``alive`` and ``stop``, a line of text each."""

import errno
import math
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from .._control.controller import Controller
from .._control.output import ControlOutput
from .._recordings.errors import import_extra
from .feed import Say

_ALIVE, _STOP = "alive", "stop"
_BAUD = 115200
# In seconds.
_BEAT, _FAULTS = 0.5, 1
_STALE = 0.5  # that a line may wait for the port, and again in it
_HELD_UP = 1  # for one round of decoding, after which its results are too old
_BOOT = 2  # that an Arduino takes to restart, which opening its port makes it do
_RETRY = 1


class Hand:
    """Chooses the lines, in the loop that decodes, so that they end if that hangs."""

    def __init__(self, port: "_Port", step: float) -> None:
        self._port, self._step = port, step
        self._sound_at = self._called_at = self._next_beat = -math.inf
        self._is_sound = self._is_running = False

    def send(self, output: ControlOutput) -> None:
        """Take the next steps, and pass on their commands."""
        if time.monotonic() - self._called_at > _HELD_UP:
            return
        if not all(output.reasons):
            self._sound_at, self._is_running = time.monotonic(), True
        if output.reasons:
            self._is_sound = not output.reasons[-1]
        for _, command in output.commands:
            self._port.put(command)

    def beat(self, *, is_lost: bool) -> None:
        """Send ``alive`` or ``stop`` if one is due. Call it also when no EEG came."""
        now = self._called_at = time.monotonic()
        if not self._is_running:
            return
        overdue = now - self._sound_at - self._step
        if is_lost or overdue >= _FAULTS:
            self._is_running = False
            self._port.put(_STOP)
        elif self._is_sound and overdue < _BEAT and now >= self._next_beat:
            is_on_time = now - self._next_beat < _BEAT / 2
            self._next_beat = (self._next_beat if is_on_time else now) + _BEAT
            self._port.put(_ALIVE)


@contextmanager
def open_hand(name: str, controller: Controller, say: Say) -> Iterator[Hand]:
    """Give the hand at a port, and stop it however the block ends."""
    _check_classes(map(str, controller.classes_))
    port = _Port(name, say)
    try:
        yield Hand(port, controller.step)
    finally:
        port.close()


def _check_classes(names: Iterable[str]) -> None:
    for name in names:
        if name.strip() in (_ALIVE, _STOP) or name.splitlines() != [name]:
            raise ValueError(
                f"--serial cannot send the class {name!r}: a command is one line, and "
                f"neither {_ALIVE} nor {_STOP}. Train again under another name, as in "
                "--classes CUE=NAME."
            )


class _Port:
    """Writes in a thread of its own, and drops what cannot go out at once."""

    def __init__(self, name: str, say: Say) -> None:
        import_extra("serial", "serial", "--serial needs pySerial")
        from serial import Serial

        self._name, self._say, self._is_paused = name, say, False
        self._serial = Serial(None, _BAUD, write_timeout=_STALE, exclusive=True)
        self._serial.port, self._device = name, _device_at(name)
        try:
            self._open()
        except OSError as error:
            raise OSError(f"Cannot open the port {name}. {_remedy(error)}") from None
        self._lines: SimpleQueue[tuple[str | None, float]] = SimpleQueue()
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def put(self, line: str | None) -> None:
        """Send a line soon or never. None ends the thread."""
        self._lines.put((line, time.monotonic()))

    def close(self) -> None:
        """Send ``stop``, without waiting long for a port that is stuck."""
        self.put(_STOP)
        self.put(None)
        self._thread.join(8 * _STALE)

    def _open(self) -> None:
        self._serial.open()
        self._ready_at, self._is_new = time.monotonic() + _BOOT, True

    def _run(self) -> None:
        while True:
            try:
                line, made = self._lines.get(timeout=_RETRY)
            except Empty:
                line, made = "", -math.inf
            if line is None:
                return self._serial.close()
            now = time.monotonic()
            try:
                if not self._serial.is_open:
                    # Another device, such as the headset, may have been given the name.
                    if now >= self._ready_at and _device_at(self._name) == self._device:
                        self._open()
                elif line == _STOP or made >= max(self._ready_at, now - _STALE):
                    self._write(line)
            except Exception as error:  # pySerial lets termios.error through
                self._pause(error)

    def _write(self, line: str) -> None:
        # The receiver may hold a piece of an old line, which would spoil a new one.
        # A line break alone could make a command of that piece.
        if self._is_new and line != _ALIVE:
            line = f"{_STOP if line == _STOP else _ALIVE}\n{line}"
        deadline = time.monotonic() + _STALE
        self._serial.reset_input_buffer()  # a sketch that prints must not be held up
        self._serial.write(f"{line}\n".encode())
        while self._serial.out_waiting:
            if time.monotonic() > deadline:
                raise TimeoutError("it takes no data")
            time.sleep(0.005)
        if self._is_paused:
            self._say("note", f"The port {self._name} is back.")
        self._is_new = self._is_paused = False

    def _pause(self, error: Exception) -> None:
        with suppress(Exception):
            self._serial.reset_output_buffer()  # or the system would send it later
        with suppress(OSError):
            self._serial.close()
        self._ready_at = time.monotonic() + _RETRY
        if not self._is_paused:
            self._is_paused = True
            cause = str(*error.args[-1:])  # without its number
            self._say(
                "warning",
                f"Lost the port {self._name} ({cause}). Check the hand's cable. "
                "Commands are dropped until it is back.",
            )


def _list_ports() -> list[Any]:
    from serial.tools.list_ports import comports

    return sorted(comports())


def _device_at(name: str) -> list[tuple[object, ...]]:
    """Return what USB tells of the device at a port, if anything."""
    return [
        (port.vid, port.pid, port.serial_number)
        for port in _list_ports()
        if port.device in (name, os.path.realpath(name))
    ]


def _remedy(error: OSError) -> str:
    if error.errno in (errno.EACCES, errno.EPERM):
        return (
            "You lack the permission. On Linux, join the port's group, as in: sudo "
            "usermod -aG dialout $USER, and log in again."
        )
    # On Windows, pySerial gives the cause in words alone.
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "Another program has it. Close that, such as Arduino's Serial Monitor."
    ports = ", ".join(port.device for port in _list_ports()) or "none"
    cause = "It does not exist" if error.errno == errno.ENOENT else error
    return f"{cause}. Plug the hand in, and name its port. Ports found: {ports}."
