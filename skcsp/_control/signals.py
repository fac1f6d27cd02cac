"""The signal as the controller takes it: its channels, its breaks and its windows."""

import math
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.channels import find_channels, missing_channels
from .._core.inputs import RATE_TOLERANCE
from .._recordings.channels import recognise_channel, why_left_out
from .._recordings.duplicates import check_distinct, take_fingerprint
from .._recordings.events import find_breaks
from .._recordings.signals import apply_projectors

# Windows are handled in batches of about this size.
_BATCH_BYTES = 1 << 22


def as_raw(recording: Any, labels: Any = None) -> mne.io.BaseRaw:
    """Return a Raw as it is, and read a path."""
    if isinstance(recording, str | PathLike):
        from .._recordings.load import read_recording  # a stream needs no reader

        return read_recording(recording, labels)
    if not isinstance(recording, mne.io.BaseRaw):
        raise TypeError(
            f"Expected a continuous recording, as an mne.io.Raw or a path; got "
            f"{type(recording).__name__}. Wrap an array in mne.io.RawArray; trials "
            "that are cut already are for skcsp.Decoder."
        )
    return recording


def read_all(recordings: Any) -> list[mne.io.BaseRaw]:
    """Return one recording or several as a list, unless two hold the same signal."""
    is_many = isinstance(recordings, Iterable) and not isinstance(
        recordings, str | PathLike | mne.io.BaseRaw
    )
    raws = [as_raw(each) for each in (recordings if is_many else [recordings])]
    if not raws:
        raise ValueError(
            "No recording was given. If a pattern was used, it matched none."
        )
    if len(raws) > 1 and (shared := _shared_eeg(raws)):
        check_distinct(
            [
                take_fingerprint(
                    raw,
                    find_channels(shared, raw.ch_names),
                    raw.filenames[0] or f"Recording {number}",
                )
                for number, raw in enumerate(raws, 1)
            ]
        )
    return raws


def _shared_eeg(raws: Sequence[mne.io.BaseRaw]) -> list[str]:
    """Return the channels that all have: the good EEG or, failing that, any."""
    names = raws[0].ch_names
    lacking = {name for raw in raws for name in missing_channels(names, raw.ch_names)}
    shared, others = [n for n in names if n not in lacking], why_left_out(raws[0].info)
    eeg = [n for n in shared if n not in others and recognise_channel(n)[0] == "eeg"]
    return eeg or shared


def name_of(raw: mne.io.BaseRaw) -> str:
    """Return what messages call a recording."""
    return str(raw.filenames[0] or "Raw")


def match_channels(
    wanted: Sequence[str], sfreq: float, available: Sequence[str], own_sfreq: float
) -> list[int]:
    """Return where a source has the wanted channels, unless its rate is another."""
    if not math.isclose(own_sfreq, sfreq, rel_tol=RATE_TOLERANCE):
        raise ValueError(
            f"The sampling rate is {own_sfreq:g} Hz, but the controller's is "
            f"{sfreq:g} Hz. Resample, or train and decode at one rate."
        )
    try:
        return find_channels(wanted, available)
    except ValueError as error:
        raise ValueError(f"{error} Train with picks that every source has.") from None


class Signal:
    """Some channels after their projectors, with NaN in bad spans and at boundaries."""

    def __init__(self, raw: mne.io.BaseRaw, names: Sequence[str], sfreq: float) -> None:
        self.raw = apply_projectors(raw)
        self.picks = match_channels(names, sfreq, raw.ch_names, raw.info["sfreq"])
        breaks = find_breaks(raw)
        self._missing = ~breaks.usable
        self._missing[
            breaks.edges[(breaks.edges > 0) & (breaks.edges < raw.n_times)]
        ] = 1

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return samples of shape (n_channels, stop - start)."""
        samples = self.raw.get_data(self.picks, start, stop, verbose="error")
        return np.where(self._missing[start:stop], np.nan, samples)


def slide(samples: np.ndarray, n_times: int, n_step: int) -> np.ndarray:
    """Return a view of shape (n_windows, n_channels, n_times)."""
    if samples.shape[1] < n_times + n_step:  # a live step; this is ten times quicker
        return samples[np.newaxis, :, :n_times]
    return sliding_window_view(samples, n_times, axis=1)[:, ::n_step].swapaxes(0, 1)


def batch_size(n_channels: int, n_times: int) -> int:
    """Return how many windows to handle at once."""
    return max(1, _BATCH_BYTES // (8 * n_channels * n_times))
