"""Why a window cannot be decoded: gaps, dead or loose electrodes, artefacts, gain."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.signal.windows import hann

from .signals import slide

# The limits are round values that planted faults pass, and that the benchmarks' sound
# recordings seldom or never reach.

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
_MAINS, _HARMONICS = (50, 60), (2, 3)
_LOWEST_HUM = 35  # Hz; at a rate of 100 Hz, hum of 60 Hz appears at 40
# Sound channels may carry ten times more hum than EEG. A loose one also loses its EEG:
# to the first share at once, or to the second for longer than sound rhythms pause.
_RHYTHMS_LOST, _RHYTHMS_WEAK, _HUM_OVER_RHYTHMS = 1 / 7, 1 / 4, 6
# Or it picks up so many times more hum than the others, where it did not before.
_HUM_STANDS_OUT = 8

# A change of gain lasts, is large, and is alike in the channels and in both rhythms.
_GAIN_SECONDS, _GAIN_FACTOR, _GAIN_SPREAD = 10, 2, 1.5
_MOST_NAMES = 3
_LASTING = 0.1  # of the steps; sound recordings have a few faults in a hundred


class Measures(NamedTuple):
    """What the checks read of each channel, in one window or with a row for each."""

    blocks: np.ndarray  # the amplitudes, along a further axis
    # Along a further axis: the largest block without the hum, the two rhythms, and the
    # largest block with the hum.
    sizes: np.ndarray
    hum: np.ndarray  # the strongest line above the rhythms
    clipped: np.ndarray


class _Plan(NamedTuple):
    lag: int
    edges: np.ndarray  # of the blocks
    mains: list[np.ndarray]  # orthonormal waves, for the first block and for the others
    taper: np.ndarray
    bands: np.ndarray  # the spectral lines of each rhythm, and of hum


@np.errstate(over="ignore", invalid="ignore")
def measure(samples: np.ndarray, sfreq: float, n_times: int, n_step: int) -> Measures:
    """Measure the windows that slide over samples of shape (n_channels, n_samples)."""
    lag, edges, mains, taper, bands = _plan(sfreq, n_times)
    changes = slide(samples[:, lag:] - samples[:, :-lag], n_times - lag, n_step)
    first, others = changes[..., np.newaxis, : edges[1]], changes[..., edges[1] :]
    parts = first, others.reshape(*changes.shape[:2], -1, len(mains[1]))
    waves = (part @ basis for part, basis in zip(parts, mains, strict=True))
    power, of_mains = (
        np.concatenate([np.vecdot(x, x) for x in each], 2) / (edges[1:] - edges[:-1])
        for each in (parts, waves)
    )
    # Noise too has some power there, so only hum that dominates is taken out.
    of_mains *= (2 * of_mains.sum(axis=2) > power.sum(axis=2))[..., np.newaxis]
    windows = slide(samples, n_times, n_step)
    lines = abs(np.fft.rfft(windows[..., -len(taper) :] * taper)) ** 2
    sizes = np.empty((*power.shape[:2], 4))
    sizes[..., 0] = np.fmax.reduce(power - of_mains, axis=2, initial=0)
    sizes[..., 1:3], sizes[..., 3] = lines @ bands[:, :-1], power.max(axis=2)
    sizes[..., 0][~np.isfinite(sizes[..., 3])] = np.nan
    hum = np.sqrt((lines * bands[:, -1]).max(axis=2))
    return Measures(np.sqrt(power), np.sqrt(sizes), hum, _are_clipped(windows))


@cache
def _plan(sfreq: float, n_times: int) -> _Plan:
    lag, size = math.ceil(_LAG * sfreq), math.ceil(_BLOCK * sfreq)
    # The first block takes the remainder, so that every sample is looked at.
    edges = np.arange((n_times - lag) % size, n_times - lag + 1, size)
    edges[0] = 0
    lines = [f for f in _MAINS if abs(f - round(f / sfreq) * sfreq) >= _LOWEST_HUM]
    lines += [k * f for k in _HARMONICS for f in _MAINS if k * f < sfreq / 2]
    phases = (2 * np.pi / sfreq * np.outer(range(n), lines) for n in (edges[1], size))
    mains = [orth(np.hstack([np.cos(x), np.sin(x)]), 1e-6) for x in phases]
    n_last = min(n_times, round(_SPECTRUM_SECONDS * sfreq))
    hertz = np.fft.rfftfreq(n_last, 1 / sfreq)[:, np.newaxis]
    low, high = np.transpose([*_RHYTHMS, (_LOWEST_HUM, math.inf)])
    bands = 1.0 * ((low <= hertz) & (hertz < high))
    return _Plan(lag, edges, mains, hann(n_last, sym=False), bands)


def _are_clipped(windows: np.ndarray) -> np.ndarray:
    ends = np.array([windows.min(axis=2), windows.max(axis=2)])
    # Packed, as summing booleans would take most of the time.
    bits = np.packbits(windows == ends[..., np.newaxis], axis=3)
    counts = np.bitwise_count(bits).sum(axis=3).max(axis=0)
    least = max(_CLIPPED_SAMPLES, _CLIPPED_SHARE * windows.shape[2])
    return (counts >= least) & (ends[0] < ends[1])


def _amplitude_fault(
    window: np.ndarray,
    ratios: np.ndarray,  # of the blocks to the levels
    peaks: np.ndarray,  # the same of each channel's largest block, without the hum
    clipped: np.ndarray,
    names: np.ndarray,
) -> str:
    """Judge a window by its amplitudes; "" if it is sound."""
    least, most = ratios.min(), peaks.max()
    if least >= _FLAT and most <= _ARTEFACT and not clipped.any():
        return ""
    missing = ~np.isfinite(window)
    if missing.all(axis=0).any():
        return "gap"
    if missing.any():
        return _blame("NaN", names[missing.any(axis=1)])
    typical = np.median(ratios)
    is_large = typical > _OTHER_UNIT and np.median(peaks) > _OTHER_UNIT
    if is_large or 0 < least <= ratios.max() < 1 / _OTHER_UNIT:
        size = "large" if typical > 1 else "small"
        return f"far too {size}: an artefact, or another unit than in training"
    if (flat := (ratios.min(axis=1) < _FLAT) & ~clipped).any():
        return _blame("flat", names[flat])
    if clipped.any():
        return _blame("saturated", names[clipped])
    return _blame("artefact", names[~(peaks <= _ARTEFACT)])


def _blame(fault: str, names: np.ndarray) -> str:
    more = " and others" if len(names) > _MOST_NAMES else ""
    return f"{fault}: {', '.join(names[:_MOST_NAMES])}{more}"


class Monitor:
    """Says what is wrong with each window, by levels that follow the sound ones."""

    def __init__(
        self,
        levels: np.ndarray,  # the usual ``Measures.sizes``
        names: Sequence[str] | np.ndarray,
        sfreq: float,
        n_times: int,
        n_step: int,
        most_bad: int = 0,  # electrodes that can be done without
    ) -> None:
        self._levels, self._trained, self._names = levels, levels[:, 3], np.array(names)
        self._sfreq, self._n_times, self._n_step = sfreq, n_times, n_step
        self._step = n_step / sfreq
        self._most_bad = most_bad
        self._hum_seconds, self._weak_seconds = np.zeros((2, len(names)))
        self._gain = 1.0
        self._changed: list[np.ndarray] = []
        self._levels_before = levels  # that change began

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def check(self, samples: np.ndarray) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Return the next windows' reasons, gains, and electrodes to do without."""
        shape = self._n_times, self._n_step
        windows = slide(samples, *shape)
        measures = zip(*measure(samples, self._sfreq, *shape), strict=True)
        reasons, gains, bad = [], [], np.zeros(windows.shape[:2], bool)
        for window, own, row in zip(windows, measures, bad, strict=True):
            gains.append(self._gain)
            reasons.append(self._judge(window, Measures(*own), row))
        return reasons, np.array(gains), bad

    def _judge(self, window: np.ndarray, own: Measures, bad: np.ndarray) -> str:
        """Return a window's reason, and mark in ``bad`` what it can do without."""
        blocks = own.blocks / self._levels[:, :1]
        if is_of_1_1 := np.isnan(self._levels[0, 1]):  # it measured no rhythms
            own.sizes[:, 0] = own.sizes[:, 3]
        # Hum raises the limit as it did in training, but hardly beyond that.
        highest = np.maximum(self._levels[:, 0], 2 * self._gain * self._trained)
        peaks = own.sizes[:, 0] / np.minimum(self._levels[:, 3], highest)
        reason = _amplitude_fault(window, blocks, peaks, own.clipped, self._names)
        if is_of_1_1:
            self._follow_levels(own.sizes, reason)
            return reason
        # At some rates, the change over _LAG is blind to pure hum.
        loose = self._are_loose(own)
        if loose.any() and not reason.startswith(("gap", "NaN", "far", "artefact")):
            reason = _blame("hum", self._names[loose])
        if reason and self._most_bad:
            is_sound = (blocks.min(axis=1) >= _FLAT) & (peaks <= _ARTEFACT)
            if (faulty := ~is_sound | own.clipped | loose).sum() <= self._most_bad:
                reason, bad[:], blocks = "", faulty, blocks[~faulty]
                change = np.median(own.sizes[~bad] / self._levels[~bad], axis=0)
                own.sizes[bad] = change * self._levels[bad]
        if not reason and blocks.max() < 1 / _ARTEFACT:
            reason = "gain: all channels are far weaker than before"
        if not self._changed:
            self._levels_before = self._levels
        self._follow_levels(own.sizes, reason)
        self._follow_gain(np.log(own.sizes / self._levels_before))
        return reason

    def _follow_levels(self, sizes: np.ndarray, reason: str) -> None:
        if not reason:
            # fmax keeps a level from 0 or NaN, as at a rate too low for a rhythm.
            ratios = np.fmax(sizes / self._levels, _FLAT)
            self._levels = self._levels * ratios ** (self._step / _LEVEL_SECONDS)

    def _are_loose(self, own: Measures) -> np.ndarray:
        """Tell which electrodes have come loose, until their hum leaves the window."""
        rhythms, usual = (np.hypot(*x.T[1:3]) for x in (own.sizes, self._levels))
        hums = rhythms < own.hum / _HUM_OVER_RHYTHMS
        is_weak = hums & (rhythms < _RHYTHMS_WEAK * usual)
        self._weak_seconds = (self._weak_seconds + self._step) * is_weak
        self._hum_seconds = self._hum_seconds - self._step
        if hums.any():
            others = np.sort(own.hum)[(len(hums) - 1) // 2]
            has_grown = own.sizes[:, 3] > _ARTEFACT * self._levels[:, 3]
            loose = has_grown & (own.hum > _HUM_STANDS_OUT * others)
            loose |= rhythms < _RHYTHMS_LOST * usual
            loose |= self._weak_seconds > _SPECTRUM_SECONDS
            self._hum_seconds[hums & loose] = max(
                self._n_times / self._sfreq - _SPECTRUM_SECONDS / 2, self._step
            )
        return self._hum_seconds > 0

    def _follow_gain(self, log_ratios: np.ndarray) -> None:
        """Take up a steady change of all channels."""
        change = abs(log_ratios[:, 0].sum()) / len(log_ratios)
        if math.log(_GAIN_FACTOR) < change < math.log(_OTHER_UNIT):
            self._changed.append(log_ratios)
            if len(self._changed) * self._step < _GAIN_SECONDS:
                return
            peaks, mu, beta, _ = np.median(self._changed, axis=0).T
            gain = np.median(peaks)
            misfit = np.median(
                np.abs([peaks - gain, mu - beta, beta - gain]), axis=1
            ).max()
            in_all = (peaks * np.sign(gain)).min() > math.log(_GAIN_SPREAD)
            if in_all and misfit < math.log(_GAIN_SPREAD):
                self._gain *= math.exp(gain)
                self._levels = self._levels_before * math.exp(gain)
        self._changed = []


def share_blamed_on(name: str, reasons: Sequence[str] | np.ndarray) -> float:
    """Return the share of the steps whose reason names this channel and no other."""
    return sum(each.partition(": ")[2] == name for each in reasons) / len(reasons)


def summarise_faults(reasons: Sequence[str], can_spare: int = 0) -> str:
    """Say how many steps had a fault, the most common one, and if ``repair`` helps."""
    names, counts = np.unique([each for each in reasons if each], return_counts=True)
    is_lasting = counts.max() > _LASTING * len(reasons)
    return (
        f"{counts.sum()} of {len(reasons)} steps cannot be decoded, most often for "
        f'the reason "{(reason := names[counts.argmax()])}"'
    ) + offer_repair(reason, can_spare * is_lasting)


def offer_repair(reason: str, can_spare: int) -> str:
    """Return a further sentence, if the electrodes at fault can be spared."""
    fault, _, names = reason.partition(": ")
    is_few = names.count(", ") < can_spare and not names.endswith(" and others")
    if names and is_few and fault not in ("gain", "far too large", "far too small"):
        return f". To go on without {names}, decode with repair=True (--repair)"
    return ""
