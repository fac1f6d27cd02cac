"""A recording that stays in its file's compact units until channels are asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import mne
import numpy as np


@dataclass(frozen=True)
class CompactRecording:
    """The part of the ``Raw`` interface that epoching uses.

    A ``Raw`` holds float64, four times the size of set 1's int16 samples.
    """

    samples: np.ndarray  # (n_times, n_channels)
    volts_per_unit: float
    info: mne.Info
    annotations: mne.Annotations
    first_samp = 0

    @property
    def n_times(self) -> int:
        """The number of samples in a channel."""
        return len(self.samples)

    def get_data(
        self,
        picks: Sequence[int] | slice,
        start: int = 0,
        stop: int | None = None,
        verbose: Any = None,
    ) -> np.ndarray:
        """Return the picked channels in volts, shape (n_picks, n_times)."""
        picked = self.samples[start:stop].T[picks]
        return np.multiply(picked, self.volts_per_unit, dtype=float, order="C")


Recording: TypeAlias = mne.io.BaseRaw | CompactRecording


def to_raw(recording: Recording) -> mne.io.BaseRaw:
    """Return a Raw as it is, and convert every channel of a compact recording."""
    if not isinstance(recording, CompactRecording):
        return recording
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(recording.get_data(slice(None)), recording.info)
        return raw.set_annotations(recording.annotations)
