"""The same signal under two names, which would be trained on and tested on at once.

A signal is known by the chance ripples of its spectrogram, as music is by Haitsma and
Kalker's audio fingerprint. The logarithm of power is differenced over time, which
removes any gain or filter, and over frequency, which removes what a cue does to a whole
rhythm. What is left agrees between two signals only if they are one.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from .._core.channels import channel_key
from .._core.sites import find_sites
from .._core.threads import TrialData

_FREQUENCIES = np.arange(4, 31)  # in Hz, for frames of 1 s; below the mains
_FRAME_RATE = 8  # so that the frames of a crop are at most 1/16 s off
_STRIDE = 4  # frames between the two spectra that are compared
_N_CHANNELS = 5
_BLOCK_FRAMES = 128  # read at once
_FLOOR = 1e-8  # of a frame's power; below it lie the leakage and rounding of hum
# Two signals are one if their ripples correlate by this much, and by this many
# standard errors. benchmarks/duplicates.py measures the margins.
_LEAST_CORRELATION, _LEAST_ERRORS = 0.2, 6.5
_DEPENDENCE = 6  # neighbouring ripples that count as one, as frames and bands overlap
# They must share this many seconds, or this much of the shorter one. Trials that were
# stored one by one often share their margins.
_LEAST_SECONDS, _LEAST_SHARE = 10, 0.8
_USUAL_SECONDS, _LOW_RATE = 4, 128  # for trials that do not tell their rate
_BLOCK_TRIALS = 256


class Fingerprint(NamedTuple):
    """What a signal is known by. One of under 1.5 s can only be known exactly."""

    name: str
    ripples: np.ndarray  # (n_frames, n_frequencies); each row's norm is at most 1
    samples: bytes  # if there are too few for a ripple, and they are not flat


def take_fingerprint(raw: Any, channels: Sequence[int], name: object) -> Fingerprint:
    """Read a few of ``channels``, a block at a time.

    Two recordings can only match if they are asked for the same channels.
    """
    ch_names = [raw.info["ch_names"][index] for index in channels]
    # By site, so that neither their order nor their spelling matters.
    sites = find_sites(ch_names)
    keys = [site or channel_key(own) for site, own in zip(sites, ch_names, strict=True)]
    picks = [channels[at] for at in np.argsort(keys)[_spread(len(keys))]]

    def read(start: int, stop: int) -> np.ndarray:
        return raw.get_data(picks, start, stop, verbose="error")

    return _fingerprint(read, int(raw.n_times), raw.info["sfreq"], str(name))


def check_distinct(fingerprints: Sequence[Fingerprint]) -> None:
    """Refuse recordings of which two hold the same signal."""
    if pairs := find_duplicates(fingerprints):
        first, second = pairs[0]
        raise ValueError(
            describe_duplicate(fingerprints[first].name, fingerprints[second].name)
        )


def describe_duplicate(first: object, second: object) -> str:
    """Say what is wrong with two recordings that are one, and what to do."""
    return (
        f"{second}: Its signal is given twice, as {first} holds it too, wholly or in "
        "part. The same trials would be trained on and tested on, or counted twice. "
        "Leave one of the two out."
    )


def find_duplicates(fingerprints: Sequence[Fingerprint]) -> list[tuple[int, int]]:
    """Return the pairs of recordings that share their signal, at whatever offset."""
    pairs = set(_identical(fingerprints))
    for one, others, match in match_recordings(fingerprints):
        pairs |= {(min(one, at), max(one, at)) for at in others[match >= 1].tolist()}
    return sorted(pairs)


def find_repeated_trials(trials: TrialData, sfreq: float | None) -> np.ndarray:
    """Return the pairs of trials that hold the same signal, (n_pairs, 2)."""
    picks = _spread(len(trials[0]))
    rate = sfreq or max(_LOW_RATE, trials[0].shape[1] // _USUAL_SECONDS)

    def of(trial: np.ndarray) -> Fingerprint:
        samples = trial[picks].real
        return _fingerprint(
            lambda start, stop: samples[:, start:stop], samples.shape[1], rate
        )

    fingerprints = list(map(of, trials))
    pairs = set(_identical(fingerprints))
    for first, match in match_trials(fingerprints):
        found = np.argwhere(np.triu(match >= 1, 1)) + first
        pairs |= {(one, other) for one, other in found.tolist()}
    return np.array(sorted(pairs), int).reshape(-1, 2)


def match_recordings(
    fingerprints: Sequence[Fingerprint],
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each recording, some others, and its best match with each of them."""
    ripples = [each.ripples for each in fingerprints]
    weights = np.array([np.linalg.norm(each, axis=1).sum() for each in ripples])
    order = [at for at in np.argsort(list(map(len, ripples))).tolist() if weights[at]]
    profiles = np.array(list(map(_profile, ripples)))
    # Recordings of a similar length share a size of transform, and are done together.
    sizes = np.array([2 << len(ripples[at]).bit_length() for at in order])

    def transform(at: int, size: int) -> np.ndarray:
        norms = np.linalg.norm(ripples[at], axis=1)
        return rfft(np.column_stack([ripples[at], norms]), size, axis=0)

    for size in np.unique(sizes):
        start, stop = np.searchsorted(sizes, [size, size + 1])
        spectra = np.stack([transform(at, size) for at in order[start:stop]], axis=1)
        for rank, one in enumerate(order[: stop - 1]):
            first = max(start, rank + 1)
            others, theirs = np.array(order[first:stop]), spectra[:, first - start :]
            own = transform(one, size).conj()[..., np.newaxis]
            products = irfft((theirs[..., :-1] @ own[:, :-1])[..., 0].T)
            shared = irfft((theirs[..., -1] * own[:, -1]).T)
            shorter = np.minimum(weights[one], weights[others])[:, np.newaxis]
            spread = (profiles[others] @ profiles[one])[:, np.newaxis]
            yield one, others, _match(products, shared, shorter, spread).max(axis=1)


def match_trials(
    fingerprints: Sequence[Fingerprint],
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a block's first trial, and the block's matches with those from it on."""
    length = max(len(each.ripples) for each in fingerprints)
    ripples = np.zeros((len(fingerprints), length, len(_FREQUENCIES) - 1), np.float32)
    for row, each in zip(ripples, fingerprints, strict=True):
        row[: len(each.ripples)] = each.ripples
    norms, profiles = np.linalg.norm(ripples, axis=2), _profile(ripples)
    flat, weights = ripples.reshape(len(ripples), -1), norms.sum(axis=1)
    for first in range(0, len(ripples), _BLOCK_TRIALS):
        block = slice(first, first + _BLOCK_TRIALS)
        products, shared, spread = (
            each[block] @ each[first:].T for each in (flat, norms, profiles)
        )
        shorter = np.minimum.outer(weights[block], weights[first:])
        yield first, _match(products, shared, shorter, spread)


def _match(
    products: np.ndarray, shared: np.ndarray, shorter: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """Return the correlation over what it takes to be the same signal.

    ``shared`` and ``shorter`` count frames, and ``spread`` is the variance that chance
    gives the product of two frames.
    """
    least = np.clip(_LEAST_SHARE * shorter, 0.5, _LEAST_SECONDS * _FRAME_RATE)
    n_frames = np.maximum(shared, least)
    error = np.sqrt(_DEPENDENCE * spread / (n_frames + _STRIDE / 2))
    limit = np.tanh(_LEAST_ERRORS * error).clip(_LEAST_CORRELATION, 0.999)  # by Fisher
    return (shared >= least) * products / (n_frames * limit)


def _profile(ripples: np.ndarray) -> np.ndarray:
    """Return each frequency's share of the ripples. A narrow filter leaves few."""
    squares = np.square(ripples).sum(axis=-2)
    return squares / np.maximum(squares.sum(axis=-1, keepdims=True), 1e-30)


def _identical(fingerprints: Sequence[Fingerprint]) -> Iterator[tuple[int, int]]:
    groups: dict[bytes, list[int]] = {}
    for index, each in enumerate(fingerprints):
        if each.samples:
            groups.setdefault(each.samples, []).append(index)
    return (pair for same in groups.values() for pair in combinations(same, 2))


def _spread(n_channels: int) -> np.ndarray:
    return np.linspace(0, n_channels - 1, min(n_channels, _N_CHANNELS)).astype(int)


def _fingerprint(
    read: Callable[[int, int], np.ndarray], n_times: int, sfreq: float, name: str = ""
) -> Fingerprint:
    kernel = _fourier_kernel(sfreq)
    starts = np.arange(0, n_times - len(kernel) - 1, sfreq / _FRAME_RATE)
    blocks, samples = [np.zeros((0, len(_FREQUENCIES) - 1), np.float32)], b""
    for at in range(0, len(starts) - _STRIDE, _BLOCK_FRAMES):
        own = np.rint(starts[at : at + _BLOCK_FRAMES + _STRIDE]).astype(int)
        block = read(own[0], own[-1] + len(kernel) + 1).astype(float)
        offsets = (own - own[0])[:, np.newaxis] + np.arange(len(kernel))
        with np.errstate(all="ignore"):  # slopes, which no electrode's offset sways
            blocks.append(_ripples(np.diff(block)[:, offsets], kernel))
    if len(starts) <= _STRIDE and ((whole := read(0, n_times)) != whole[:, :1]).any():
        samples = whole.tobytes()
    return Fingerprint(name, np.concatenate(blocks), samples)


def _ripples(frames: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Reduce (n_channels, n_frames, n_times), to which flat or missing ones add 0."""
    spectra = (frames @ kernel).view(complex)
    floor = _FLOOR * np.vecdot(frames, frames)[..., np.newaxis] * len(kernel)
    if len(frames) > 1:  # differences of channels, which no new reference changes
        spectra, floor = np.diff(spectra, axis=0), floor[1:] + floor[:-1]
    logs = np.log(spectra.real**2 + spectra.imag**2 + floor).astype(np.float32)
    changes = np.diff(logs[:, _STRIDE:] - logs[:, :-_STRIDE])
    ripples = changes.sum(axis=0, where=np.isfinite(changes))
    return ripples / np.maximum(np.linalg.norm(ripples, axis=1, keepdims=True), 1)


@lru_cache(8)
def _fourier_kernel(sfreq: float) -> np.ndarray:
    """Return the tapered waves of a frame, with real and imaginary parts in turn."""
    times = np.arange(max(1, round(sfreq))) / sfreq
    waves = np.exp(2j * np.pi * np.outer(times, _FREQUENCIES))
    taper = np.sin(np.pi * times[:, np.newaxis]) ** 2
    return (waves * taper * (sfreq / 2 > _FREQUENCIES)).view(float)
