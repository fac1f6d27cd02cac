"""The imagery periods in a true-label file of set 1."""

from pathlib import Path

import numpy as np

from .errors import warn_about
from .labels import SET1_LABELS, read_labels
from .marks import spans

# Labels have one value a millisecond, whatever the rate of the recording.
_LABEL_RATE = 1000
_LENGTH_TOLERANCE = 100
_LONGEST_TRANSITION = 1100  # the originals have 999 to 1005 NaN after each cue
# Subject a's 1000 Hz recording was first distributed without its last part.
_CROPPED_LENGTHS = (1_759_140, 2_405_580)


def read_periods(
    path: Path, n_times: int, sfreq: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each period's cue sample, class (-1 or 1) and seconds from the cue."""
    labels = _fit_to_recording(read_labels(path, SET1_LABELS), n_times, sfreq, path)
    starts, stops = np.sort(np.hstack([spans(labels == sign) for sign in (-1, 1)]))
    cues = starts - _transitions(labels, starts)
    samples = np.rint(cues * sfreq / _LABEL_RATE)
    return samples, labels[starts], (stops - cues) / _LABEL_RATE


def _fit_to_recording(
    labels: np.ndarray, n_times: int, sfreq: float, path: Path
) -> np.ndarray:
    expected = round(n_times * _LABEL_RATE / sfreq)
    if (expected, len(labels)) == _CROPPED_LENGTHS:
        warn_about(
            path,
            "The recording is the cropped copy of subject a's, so only the labels of "
            f"its {expected / _LABEL_RATE:g} s are used.",
        )
    elif abs(len(labels) - expected) > _LENGTH_TOLERANCE:
        raise ValueError(
            f"The recording needs {expected:,} labels, one a millisecond, but {path} "
            f"has {len(labels):,}. Give the label file of the same subject."
        )
    if (wrong := labels[~np.isin(np.nan_to_num(labels), (-1, 0, 1))]).size:
        raise ValueError(f"Labels are -1, 0, 1 or NaN, but {path} has {wrong[0]:g}.")
    return labels[:expected]


def _transitions(labels: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Measure the NaN, left unscored after a cue, that lead up to each period."""
    nan_starts, nan_stops = spans(np.isnan(labels))
    length_before = dict(zip(nan_stops, nan_stops - nan_starts, strict=True))
    lengths = np.array([length_before.get(start, 0) for start in starts], dtype=int)
    # A longer stretch is a pause that runs into the usual second.
    return np.where(lengths > _LONGEST_TRANSITION, _LABEL_RATE, lengths)
