"""A headset's channels and rate, and its samples as they come."""

import time
from collections import Counter
from itertools import compress

import mne
import numpy as np

from .._recordings.channels import UNUSED_NAMES, ChannelNames, rename_channels
from .._recordings.devices import find_counter
from .._recordings.errors import naming, quoted
from .._recordings.streams import channel_kinds
from .._recordings.timestamps import SFREQ_HINT, analyse_stamps, choose_rate
from .._recordings.units import (
    MICROVOLT,
    VOLTAGE_TYPES,
    Unit,
    check_unit,
    parse_stream_unit,
)
from .clock import Chunk, SampleClock
from .feed import POLL, Feed, Say

_SILENCE = 3  # seconds after which a source counts as lost
# A few seconds of bursts fix a rate to within the first share, and a long count of
# samples to within the second, which tells 250 from 256 Hz.
_ROUGH_TOLERANCE, _TOLERANCE = 0.2, 0.015
_CATCHING_UP = 0.35  # by which a busy sender, whose stamps are uneven, may hurry
_SECOND_LOOK = 5  # seconds to measure a rate that is missing or in doubt
_BACKLOG = 5  # seconds of samples that a busy sender's count may be off by
_IN_TRANSIT = 2  # seconds within which the samples of a stall come in


class Source:
    """The EEG of a feed. It is the same for the recorder, the checks and the decoder.

    Call :meth:`listen` once, which settles the rate, and then :meth:`pull`.
    """

    def __init__(
        self,
        feed: Feed,
        say: Say,
        *,
        wait: float,
        channels: list[str] | None = None,
        ch_names: ChannelNames = None,
        unit: Unit = None,
        sfreq: float | None = None,
    ) -> None:
        self.feed, self._say, self._wait, self._given_rate = feed, say, wait, sfreq
        self.name, self.title = feed.name, f"{feed.kind} {feed.name}"
        given_unit = check_unit(unit)
        labels, types, units = feed.channels
        with naming(self.title):
            names = _name_channels(labels, channels)
            renamed = mne.create_info(names, 1, channel_kinds(names, types))
            rename_channels(renamed, ch_names)
            self.ch_names = list(renamed.ch_names)
            types = renamed.get_channel_types()
            self.volts = self._read_units(types, units, given_unit)  # NaN if no voltage
            self.ch_types = [
                "misc" if kind in VOLTAGE_TYPES and np.isnan(volts) else kind
                for kind, volts in zip(types, self.volts, strict=True)
            ]
            self.is_eeg = np.array(self.ch_types) == "eeg"
            self.eeg_names = list(compress(self.ch_names, self.is_eeg))
            if not self.eeg_names:
                raise ValueError(
                    f"None of its channels is EEG: {quoted(self.ch_names)}. skcsp info "
                    "--lsl lists the other streams."
                )
        self.is_renamed = bool(channels or ch_names)
        self.has_names = self.is_renamed or any(compress(labels, self.is_eeg))
        self._counter = find_counter(labels if any(labels) else self.ch_names)
        self.is_lost = False
        self._ready: list[Chunk] = []

    def to_eeg(self, samples: np.ndarray) -> np.ndarray:
        """Return the EEG in volts, of samples of shape (n_channels, n_times)."""
        return samples[self.is_eeg] * self.volts[self.is_eeg, np.newaxis]

    def listen(self, seconds: float, *, usual_rate: float = np.nan) -> np.ndarray:
        """Measure the rate, and return the EEG so far in volts. It is not used up.

        A stream that states no rate is taken at ``usual_rate``, if that is near.
        """
        parts: list[tuple[np.ndarray, np.ndarray]] = []
        stated = self._given_rate or self.feed.sfreq
        for length in seconds, max(seconds, _SECOND_LOOK):
            samples, stamps = self._collect(parts, length)
            counts = None if self._counter is None else samples[:, self._counter]
            is_enough = np.ptp(stamps) > length / 2
            timing = analyse_stamps(stamps, counts) if is_enough else None
            self.measured_rate = 1 / timing.step if timing and timing.step else np.nan
            is_even = timing is None or timing.is_even
            most = 1 + (_ROUGH_TOLERANCE if is_even else _CATCHING_UP)
            ratio = self.measured_rate / (stated or np.nan)
            if stated and not (ratio < 1 - _ROUGH_TOLERANCE or ratio > most):
                self.sfreq, self.rate_warning = stated, ""
                break
        else:
            if not stated and abs(self.measured_rate / usual_rate - 1) < _TOLERANCE:
                timing, stated = None, usual_rate
            with naming(self.title):
                self.sfreq, self.rate_warning = choose_rate(timing, stated)
        self.clock = SampleClock(self.sfreq, self._counter)
        self._ready = self.clock.push(samples, stamps, self.feed.offset)
        self._start_counting()
        return self.to_eeg(samples.T)

    def pull(self) -> list[Chunk]:
        """Return the new samples as they were sent, or none after a moment."""
        chunks, self._ready = self._ready or self._pull(), []
        if not chunks:
            time.sleep(POLL)
        return chunks

    def _collect(
        self, parts: list[tuple[np.ndarray, np.ndarray]], seconds: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Add to ``parts`` until their stamps span so long, and return them joined."""
        deadline = time.monotonic() + (seconds if parts else self._wait)
        while time.monotonic() < deadline:
            try:
                samples, stamps = self.feed.pull()
            except ConnectionError:
                break
            if len(stamps):
                if not parts:
                    deadline = time.monotonic() + seconds
                parts.append((samples, stamps))
                if stamps[-1] - parts[0][1][0] >= seconds:
                    break
            time.sleep(POLL)
        if not parts:
            raise TimeoutError(
                f"{self.title} sends no samples. Switch the headset on, and start the "
                "data in its program if it has one."
            )
        samples, stamps = map(np.concatenate, zip(*parts, strict=True))
        return samples, stamps

    def _pull(self) -> list[Chunk]:
        try:
            samples, stamps = self.feed.pull()
        except ConnectionError:
            samples, stamps = np.empty((0, len(self.ch_names))), np.empty(0)
            self._last_arrival = -np.inf
        if len(stamps):
            self._last_arrival = time.monotonic()
            if self.is_lost:
                self._say("note", f"{self.name} is back.")
                self.is_lost = False
                self._start_counting()
            self._check_count(len(stamps))
        elif time.monotonic() - self._last_arrival > _SILENCE:
            if not self.is_lost:
                self._say("warning", f"Lost {self.name}. Waiting for it to come back.")
                self.is_lost = True
            if self.feed.reconnect():
                self.clock.restart()
                self._last_arrival = time.monotonic()
        return self.clock.push(samples, stamps, self.feed.offset)

    def _start_counting(self) -> None:
        self._count, self._doubt_since = 0, np.inf
        self._counted_from = self.clock.n_times
        self._counting_since = self._last_arrival = time.monotonic()

    def _check_count(self, n_new: int) -> None:
        """Warn, once, if samples come at another rate, whatever their stamps say."""
        self._count += n_new
        now = time.monotonic()
        seconds = now - self._counting_since
        n_lost = sum(n for at, n in self.clock.gaps.items() if at > self._counted_from)
        behind = seconds - (self._count + n_lost) / self.sfreq
        if abs(behind) < _BACKLOG + _TOLERANCE * seconds:
            self._doubt_since = np.inf
        else:  # which after a stall lasts only until the backlog is in
            self._doubt_since = min(self._doubt_since, now)
        if now - self._doubt_since > _IN_TRANSIT and not self.rate_warning:
            self.rate_warning = (
                f"It is taken at {self.sfreq:g} Hz, but {self._count / seconds:.0f} "
                "samples arrive in a second. If none are lost, give its true rate as "
                f"{SFREQ_HINT}."
            )
            self._say("warning", f"{self.title}: {self.rate_warning}")

    def _read_units(
        self, kinds: list[str], units: list[str], given: float | None
    ) -> np.ndarray:
        stated = np.array([parse_stream_unit(unit) for unit in units], float)
        is_voltage = np.isin(kinds, VOLTAGE_TYPES)
        if not np.isnan(stated).all():  # then any other unit is that of another sensor
            is_voltage &= ~np.isnan(stated) | (np.array(units) == "")
        if not given and np.isnan(stated[is_voltage]).any():
            self._say(
                "warning",
                f"{self.name} states no unit of voltage, so microvolts were assumed. "
                "Say which it is with --unit.",
            )
        volts = given or np.nan_to_num(stated, nan=MICROVOLT)
        return np.where(is_voltage, volts, np.nan)


def _name_channels(labels: list[str], given: list[str] | None) -> list[str]:
    if given and len(given) != len(labels):
        raise ValueError(
            f"It has {len(labels)} channels, and --channels has {len(given)} names. "
            "Name them all in order, with - for one that is not used, or give "
            "--ch-names the names of the EEG alone."
        )
    names = [
        f"Not used {at}" if given and name in UNUSED_NAMES else name or f"Ch{at}"
        for at, name in enumerate(given or labels, 1)
    ]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"Several channels are named {quoted(repeated)}. Give each a name of its "
            "own, in order, with --channels."
        )
    return names
