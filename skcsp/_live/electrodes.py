"""The quality and the traces of the electrodes, while a headset runs."""

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from .._core.quality import Quality, list_faults, measure_quality
from .clock import Chunk
from .source import Source

_SECONDS = 5  # whose median is judged, so that a blink or a swallow does not decide
_SHOWN_BAND = 1, 40  # Hz; blinks stay, which show a newcomer that the signal is theirs
_SHOWN_RATE = 120  # Hz, at least


class Electrodes:
    """Judges the newest EEG once a second."""

    def __init__(self, source: Source) -> None:
        self._source, self._n_new = source, 0
        self._parts: list[np.ndarray] = []
        self.qualities: list[Quality] = []

    @property
    def faults(self) -> dict[str, list[str]]:
        """The electrodes that have each fault."""
        names = self._source.eeg_names
        return list_faults(names, self.qualities) if self.qualities else {}

    def add(self, chunks: list[Chunk]) -> None:
        """Take the next samples."""
        sfreq = self._source.sfreq
        for chunk in chunks:
            self._parts.append(self._source.to_eeg(chunk.samples))
            self._n_new += chunk.samples.shape[1]
        if self._n_new >= sfreq:
            eeg = np.hstack(self._parts)[:, -round(_SECONDS * sfreq) :]
            self._parts, self._n_new = [eeg], 0
            self.qualities = measure_quality(eeg, sfreq)


class Traces:
    """The newest EEG, filtered for the eye."""

    def __init__(self, source: Source) -> None:
        self._source, sfreq = source, source.sfreq
        band = np.minimum(_SHOWN_BAND, [0.1 * sfreq, 0.45 * sfreq])
        self._sections = butter(4, band, "bandpass", fs=sfreq, output="sos")
        n_channels, self._n_added = len(source.eeg_names), 0
        self._memory = np.full((len(self._sections), n_channels, 2), np.nan)
        self._volts = np.zeros((n_channels, round(_SECONDS * sfreq)))

    @property
    def microvolts(self) -> list[list[int]]:
        """Each electrode's trace, with no more samples than a screen needs."""
        step = max(1, int(self._source.sfreq / _SHOWN_RATE))
        # Always the same samples, or the traces would shimmer as they scroll.
        shown = self._volts[:, -self._n_added % step :: step]
        return np.rint(np.nan_to_num(shown).clip(-1, 1) * 1e6).astype(int).tolist()

    def add(self, chunks: list[Chunk]) -> None:
        """Take the next samples."""
        for chunk in chunks:
            eeg = self._source.to_eeg(chunk.samples)
            # At the start and after NaN, the filter begins at the amplifier's offset.
            if (is_new := ~np.isfinite(self._memory).all(axis=(0, 2))).any():
                at_rest = sosfilt_zi(self._sections)[:, np.newaxis]
                first = np.nan_to_num(eeg[is_new, :1], posinf=0, neginf=0)
                self._memory[:, is_new] = at_rest * first
            eeg, self._memory = sosfilt(self._sections, eeg, zi=self._memory)
            self._volts = np.hstack([self._volts, eeg])[:, eeg.shape[1] :]
            self._n_added += eeg.shape[1]
