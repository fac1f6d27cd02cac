"""The signal as the controller takes it: its channels, its breaks and its windows."""

import math
from collections.abc import Sequence

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.channels import find_channels
from .._core.inputs import RATE_TOLERANCE
from .._recordings.events import find_breaks
from .._recordings.signals import apply_projectors

# Windows are handled in batches of about this size.
_BATCH_BYTES = 1 << 22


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
