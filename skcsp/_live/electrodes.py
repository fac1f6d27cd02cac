"""The quality of the electrodes, while a headset runs."""

import numpy as np

from .._core.quality import Quality, list_faults, measure_quality
from .clock import Chunk
from .source import Source

_SECONDS = 5  # whose median is judged, so that a blink or a swallow does not decide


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
