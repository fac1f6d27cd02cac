"""Streams for the tests, which tests/lsl_api.cfg keeps on this machine."""

import threading
from uuid import uuid4

import numpy as np
import pytest

from skcsp._live.feed import Feed
from skcsp._live.lsl import import_lsl
from skcsp._recordings.streams import Channels

from ..control.sessions import CHANNELS


@pytest.fixture(scope="session")
def lsl():
    pytest.importorskip("mne_lsl")
    return import_lsl()


@pytest.fixture
def name(lsl):
    return f"test-{uuid4().hex[:8]}"


def outlet_of(
    name, channels=CHANNELS, sfreq=100, units="microvolts", kind="EEG", source_id=None
):
    lsl, source_id = import_lsl(), name if source_id is None else source_id
    info = lsl.StreamInfo(
        name, kind, len(channels or CHANNELS), sfreq, "float32", source_id
    )
    if channels:
        info.set_channel_names(channels)
    if units is not None:
        info.set_channel_units(units)
    return lsl.StreamOutlet(info)


class Replay(Feed):
    """A headset with the stamps of a trace. By default its samples are numbers."""

    kind, name = "Board", "b"

    def __init__(self, stamps, numbers, sfreq, signal=None):
        names = ["C3"] if signal is None else CHANNELS
        self.channels = Channels(names, [""] * len(names), ["V"] * len(names))
        self.signal = np.arange(len(stamps))[np.newaxis] if signal is None else signal
        self.sfreq, self.now = sfreq, 0
        self.parts = np.array_split(numbers, len(numbers) // (sfreq // 5))
        self.stamps = stamps

    def pull(self):
        numbers = self.parts.pop(0) if self.parts else np.empty(0, int)
        self.now = self.stamps[numbers].max(initial=self.now)
        return self.signal.take(numbers, 1, mode="wrap").T, self.stamps[numbers]


class Amplifier(threading.Thread):
    """Sends ``signal`` in a loop and in bursts, within a ``with`` block.

    By default it is noise, whose first channel counts the samples. ``stamps`` is
    "exact", "arrival", or the zero of another clock.
    """

    def __init__(self, name, signal=None, *, rate=100, burst=5, stamps="exact", **info):
        super().__init__()
        self.outlet, self.rate = outlet_of(name, **info), rate
        if signal is None:
            signal = np.random.default_rng(0).normal(0, 10, (8, 20_000))
            signal[0] = np.arange(20_000)
        self.signal, self.burst, self.stamps = signal.astype("f4"), burst, stamps
        self.delay = 0  # seconds by which it is behind
        self.lost, self.n_sent, self.done = range(0), 0, threading.Event()

    def __enter__(self):
        self.zero = import_lsl().local_clock()
        self.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        self.join()
        del self.outlet

    def run(self):
        clock = import_lsl().local_clock
        while True:
            numbers = self.n_sent + np.arange(self.burst)
            times = self.zero + numbers / self.rate
            if self.done.wait(times[-1] + self.delay - clock()):
                return
            if self.stamps == "arrival":
                # Without the delays of a loaded machine, which no amplifier has.
                times = times[-1] + np.arange(self.burst) * 1e-5
            elif self.stamps != "exact":
                times += self.stamps
            if self.n_sent not in self.lost:
                self.outlet.push_chunk(
                    self.signal.take(numbers, 1, mode="wrap").T, times
                )
            self.n_sent += self.burst
