"""An OpenBCI Cyton behind a pseudo-terminal, for BrainFlow's own driver to talk to."""

import os
import select
import threading
import time
import tty

import numpy as np

SFREQ = 250
MICROVOLTS = 4.5e6 / 24 / (2**23 - 1)  # in one count


class Cyton(threading.Thread):
    """Sends ``signal``, in microvolts and in a loop, within a ``with`` block.

    ``port`` is a link to the terminal, which is gone while the dongle is unplugged.
    """

    def __init__(self, port, signal, *, is_on=True):
        super().__init__()
        self.port, self.is_on = port, is_on
        self.counts = np.rint(signal / MICROVOLTS).astype(">i4")
        self.lost, self.n_sent, self.heard = (), 0, b""
        self._start, self._done = None, threading.Event()

    def __enter__(self):
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        os.symlink(os.ttyname(self._theirs), self.port)
        self.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self.join()
        os.unlink(self.port)
        os.close(self._ours)
        os.close(self._theirs)

    def n_due(self, seconds):
        """Return how many samples it has taken, so long after the start."""
        return int(seconds * SFREQ)

    def run(self):
        while not self._done.is_set():
            if select.select([self._ours], [], [], 0.02)[0]:
                self._obey(os.read(self._ours, 1))
            if self._start is not None:
                stop = self.n_due(time.monotonic() - self._start)
                self._write(self._packets(np.arange(self.n_sent, stop)))
                self.n_sent = stop

    def _obey(self, command):
        self.heard += command
        if command in b"vd":
            failure = b"Failure: Communications timeout - Device failed to poll Host"
            self._write((b"OpenBCI V3" if self.is_on else failure) + b"$$$")
        self._start = time.monotonic() if command == b"b" else None

    def _packets(self, numbers):
        numbers = numbers[~np.isin(numbers, self.lost)]
        values = np.ascontiguousarray(self.counts.take(numbers, 1, mode="wrap").T)
        packets = np.zeros((len(numbers), 33), np.uint8)
        packets[:, 0], packets[:, 1], packets[:, 32] = 0xA0, numbers % 256, 0xC0
        packets[:, 2:26] = (
            values.view(np.uint8).reshape(-1, 8, 4)[..., 1:].reshape(-1, 24)
        )
        return packets.tobytes()

    def _write(self, content):
        while content and not self._done.is_set():
            if select.select([], [self._ours], [], 0.1)[1]:
                content = content[os.write(self._ours, content) :]
