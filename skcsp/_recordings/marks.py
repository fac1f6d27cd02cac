"""The annotations that readers write and epoching understands."""

from collections.abc import Iterable

import mne
import numpy as np
from numpy.typing import ArrayLike

REST = "rest"
UNLABELLED = "unlabelled"  # a cue whose class is in a separate label file
REJECTED = "rejected"  # shares its onset with the cue that it flags
EDGE = "EDGE boundary"  # MNE's own name, so that Raw.filter stops there as well
GAP = "BAD_gap"


def annotate(
    samples: ArrayLike, names: str | Iterable[str], sfreq: float, seconds: ArrayLike = 0
) -> mne.Annotations:
    """Make annotations that start at samples counted from 0."""
    onsets = np.asarray(samples, float) / sfreq
    descriptions = [names] * len(onsets) if isinstance(names, str) else list(names)
    return mne.Annotations(onsets, np.full(len(onsets), seconds), descriptions)


def check_cues_inside(samples: np.ndarray, n_times: int) -> None:
    """Refuse cues, counted from 0, that do not fall on a sample of the recording."""
    wrong = ~((samples >= 0) & (samples < n_times) & (samples == np.round(samples)))
    if wrong.any():
        first = int(wrong.argmax())
        raise ValueError(
            f"Cue {first + 1} is at sample {samples[first] + 1:.12g}, outside the "
            f"recording's samples 1, 2, ... {n_times}. The recording is truncated, "
            "or the cues belong to another one."
        )


def spans(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and the exclusive stop of each stretch of True."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]
