"""A serial port for the tests: a pseudo-terminal under a name that outlasts it."""

import os
import select
import time

import pytest


class Port:
    """The hand's end of the line. ``lines`` and ``times`` hold what has been read."""

    def __init__(self, path):
        self.path, self.lines, self.times, self._rest = path, [], [], b""
        self.plug_in()

    def __str__(self):
        return str(self.path)

    def plug_in(self):
        self.far, self.near = os.openpty()
        self.path.symlink_to(os.ttyname(self.near))

    def unplug(self):
        self.path.unlink()
        os.close(self.far)
        os.close(self.near)

    def read(self, seconds=0.02):
        """Return the lines that have come, or that come first within this time."""
        if select.select([self.far], [], [], seconds)[0]:
            self._rest += os.read(self.far, 4096)
        *new, self._rest = self._rest.split(b"\n")
        new = [line.decode() for line in new]
        self.lines += new
        self.times += [time.monotonic()] * len(new)
        return new

    def read_until(self, line, meanwhile=lambda: None):
        deadline = time.monotonic() + 90
        while line not in self.read():
            assert time.monotonic() < deadline, self.lines
            meanwhile()

    def commands(self):
        return [line for line in self.lines if line not in ("alive", "stop")]


@pytest.fixture
def port(tmp_path):
    pytest.importorskip("serial")
    pytest.importorskip("termios", reason="needs pseudo-terminals")
    port = Port(tmp_path / "tty")
    yield port
    port.unplug()
