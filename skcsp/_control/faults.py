"""Why a window cannot be decoded: gaps, dead or loose electrodes, artefacts, gain."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal.windows import hann

from .signals import slide

# The limits are round values that planted faults pass, and that the sound recordings
# of the development data seldom or never reach.

# Amplitude is that of the change over _LAG seconds, which is blind to offsets and
# deaf to slow waves, in blocks of _BLOCK seconds.
_LAG = 0.02
_BLOCK = 0.1
# Multiples of a channel's level: the amplitude of a typical window's largest block.
_ARTEFACT = 4
_FLAT = 1 / 50
_OTHER_UNIT = 100
# Seconds over which the levels follow slow change.
_LEVEL_SECONDS = 40
# So much of a window at its very highest or lowest value is no chance.
_CLIPPED_SHARE, _CLIPPED_SAMPLES = 0.025, 8

# The spectrum is that of a window's last half second, to notice a change early.
_SPECTRUM_SECONDS = 0.5
_RHYTHMS = (8, 15), (15, 30)  # mu and beta, in Hz
_MAINS = 35, math.inf  # Hz; at a rate of 100 Hz, hum of 60 Hz appears at 40
# Sound channels may carry ten times more hum than EEG. A loose one also loses its EEG.
_RHYTHMS_LOST, _HUM_OVER_RHYTHMS = 1 / 5, 6

# A change of gain lasts, is large, and is alike in the channels and in both rhythms.
_GAIN_SECONDS, _GAIN_FACTOR, _GAIN_SPREAD = 10, 2, 1.5
_MOST_NAMES = 3


class Measures(NamedTuple):
    """What the checks read of each channel, in one window or with a row for each."""

    blocks: np.ndarray  # the amplitudes, along a further axis
    sizes: np.ndarray  # the largest block and the two rhythms, along a further axis
    hum: np.ndarray  # the strongest line above the rhythms
    clipped: np.ndarray


@np.errstate(over="ignore", invalid="ignore")
def measure(samples: np.ndarray, sfreq: float, n_times: int, n_step: int) -> Measures:
    """Measure the windows that slide over samples of shape (n_channels, n_samples)."""
    lag, edges, taper, bands = _plan(sfreq, n_times)
    power = slide((samples[:, lag:] - samples[:, :-lag]) ** 2, n_times - lag, n_step)
    blocks = np.add.reduceat(power, edges[:-1], axis=2) / (edges[1:] - edges[:-1])
    blocks = np.sqrt(blocks)
    windows = slide(samples, n_times, n_step)
    lines = abs(np.fft.rfft(windows[..., -len(taper) :] * taper)) ** 2
    sizes = np.empty((*blocks.shape[:2], 3))
    sizes[..., 0], sizes[..., 1:] = blocks.max(axis=2), np.sqrt(lines @ bands[:, :-1])
    hum = np.sqrt((lines * bands[:, -1]).max(axis=2))
    return Measures(blocks, sizes, hum, _are_clipped(windows))


@cache
def _plan(sfreq: float, n_times: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Return the lag, the blocks' edges, the taper, and each band's spectral lines."""
    lag, size = math.ceil(_LAG * sfreq), math.ceil(_BLOCK * sfreq)
    # The first block takes the remainder, so that every sample is looked at.
    edges = np.arange((n_times - lag) % size, n_times - lag + 1, size)
    edges[0] = 0
    n_last = min(n_times, round(_SPECTRUM_SECONDS * sfreq))
    hertz = np.fft.rfftfreq(n_last, 1 / sfreq)[:, np.newaxis]
    low, high = np.transpose([*_RHYTHMS, _MAINS])
    return lag, edges, hann(n_last, sym=False), 1.0 * ((low <= hertz) & (hertz < high))


def _are_clipped(windows: np.ndarray) -> np.ndarray:
    ends = np.array([windows.min(axis=2), windows.max(axis=2)])
    # Packed, as summing booleans would take most of the time.
    bits = np.packbits(windows == ends[..., np.newaxis], axis=3)
    counts = np.bitwise_count(bits).sum(axis=3).max(axis=0)
    least = max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * windows.shape[2])
    return (counts >= least) & (ends[0] < ends[1])


def amplitude_fault(
    window: np.ndarray, ratios: np.ndarray, clipped: np.ndarray, names: np.ndarray
) -> str:
    """Judge a window by its blocks' ratios to the levels; "" if it is sound."""
    least, most = ratios.min(), ratios.max()
    if least >= _FLAT and most <= _ARTEFACT and not clipped.any():
        return ""
    missing = ~np.isfinite(window)
    if missing.all(axis=0).any():
        return "gap"
    if missing.any():
        return _blame("NaN", names[missing.any(axis=1)])
    typical = np.median(ratios)
    if typical > _OTHER_UNIT or 0 < least <= most < 1 / _OTHER_UNIT:
        size = "large" if typical > 1 else "small"
        return f"far too {size}: an artefact, or another unit than in training"
    if (flat := (ratios.min(axis=1) < _FLAT) & ~clipped).any():
        return _blame("flat", names[flat])
    if clipped.any():
        return _blame("saturated", names[clipped])
    return _blame("artefact", names[ratios.max(axis=1) > _ARTEFACT])


def _blame(fault: str, names: np.ndarray) -> str:
    more = " and others" if len(names) > _MOST_NAMES else ""
    return f"{fault}: {', '.join(names[:_MOST_NAMES])}{more}"


class Monitor:
    """Says what is wrong with each window, by levels that follow the sound ones."""

    def __init__(
        self,
        levels: np.ndarray,  # the usual ``Measures.sizes``
        names: Sequence[str],
        sfreq: float,
        n_times: int,
        n_step: int,
    ) -> None:
        self._levels, self._names = levels, np.array(names)
        self._sfreq, self._n_times, self._n_step = sfreq, n_times, n_step
        self._step = n_step / sfreq
        self._hum, self._hum_seconds = "", 0.0
        self._gain = 1.0
        self._changed: list[np.ndarray] = []
        self._levels_before = levels  # that change began

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def check(self, samples: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Return the next windows' reasons, and their gains relative to training."""
        shape = self._n_times, self._n_step
        windows = slide(samples, *shape)
        measures = zip(*measure(samples, self._sfreq, *shape), strict=True)
        reasons, gains = [], []
        for window, own in zip(windows, measures, strict=True):
            gains.append(self._gain)
            reasons.append(self._judge(window, Measures(*own)))
        return reasons, np.array(gains)

    def _judge(self, window: np.ndarray, own: Measures) -> str:
        blocks = own.blocks / self._levels[:, :1]
        reason = amplitude_fault(window, blocks, own.clipped, self._names)
        if np.isnan(self._levels[0, 1]):  # release 1.1 measured amplitudes alone
            return self._follow_levels(own, reason)
        hum = self._hum_fault(own)
        # At some rates, the change over _LAG is blind to pure hum.
        if hum and not reason.startswith(("gap", "NaN", "far", "artefact")):
            reason = hum
        if not reason and blocks.max() < 1 / _ARTEFACT:
            reason = "gain: all channels are far weaker than before"
        if not self._changed:
            self._levels_before = self._levels
        self._follow_levels(own, reason)
        self._follow_gain(np.log(own.sizes / self._levels_before))
        return reason

    def _follow_levels(self, own: Measures, reason: str) -> str:
        if not reason:
            # fmax keeps a level from 0 or NaN, as at a rate too low for a rhythm.
            ratios = np.fmax(own.sizes / self._levels, _FLAT)
            self._levels = self._levels * ratios ** (self._step / _LEVEL_SECONDS)
        return reason

    def _hum_fault(self, own: Measures) -> str:
        """Name the channels that hold only hum, until it has left the window."""
        rhythms, usual = (np.hypot(*x.T[1:]) for x in (own.sizes, self._levels))
        lost = rhythms < np.minimum(_RHYTHMS_LOST * usual, own.hum / _HUM_OVER_RHYTHMS)
        self._hum_seconds -= self._step
        if lost.any():
            self._hum = _blame("hum", self._names[lost])
            self._hum_seconds = max(
                self._n_times / self._sfreq - _SPECTRUM_SECONDS / 2, self._step
            )
        return self._hum if self._hum_seconds > 0 else ""

    def _follow_gain(self, log_ratios: np.ndarray) -> None:
        """Take up a steady change of all channels."""
        change = abs(log_ratios[:, 0].sum()) / len(log_ratios)
        if math.log(_GAIN_FACTOR) < change < math.log(_OTHER_UNIT):
            self._changed.append(log_ratios)
            if len(self._changed) * self._step < _GAIN_SECONDS:
                return
            peaks, mu, beta = np.median(self._changed, axis=0).T
            gain = np.median(peaks)
            misfit = np.median(np.abs([peaks - gain, mu - beta]), axis=1).max()
            in_all = (peaks * np.sign(gain)).min() > math.log(_GAIN_SPREAD)
            if in_all and misfit < math.log(_GAIN_SPREAD):
                self._gain *= math.exp(gain)
                self._levels = self._levels_before * math.exp(gain)
        self._changed = []


def share_blamed_on(name: str, reasons: Sequence[str] | np.ndarray) -> float:
    """Return the share of the steps whose reason names this channel and no other."""
    return sum(each.partition(": ")[2] == name for each in reasons) / len(reasons)


def summarise_faults(reasons: Sequence[str]) -> str:
    """Say how many steps had a fault, and the most common one."""
    names, counts = np.unique([each for each in reasons if each], return_counts=True)
    return (
        f"{counts.sum()} of {len(reasons)} steps cannot be decoded, most often for "
        f'the reason "{names[counts.argmax()]}"'
    )
