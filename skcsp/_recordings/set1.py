"""BCI Competition IV set 1, recorded in Berlin."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from .labels import refuse_labels
from .marks import annotate, check_cues_inside
from .matfiles import as_rate, as_vector, field
from .set1_periods import read_periods
from .stored import StoredRecording

_VOLTS_PER_UNIT = 1e-7
_CALIBRATION_SECONDS = 4.0


def read_set1(variables: dict[str, Any], labels: Path | None) -> StoredRecording:
    """Build a recording from the variables ``cnt``, ``nfo`` and ``mrk``."""
    if "nfo" not in variables:
        raise ValueError("The file has cnt but lacks nfo. Save it with all variables.")
    nfo = variables["nfo"]
    sfreq = as_rate(field(nfo, "fs", "nfo"))
    channels = _as_names(field(nfo, "clab", "nfo"))
    samples = _as_samples(variables["cnt"], channels)

    annotations = annotate([], [], sfreq)
    if "mrk" in variables:
        refuse_labels(labels)
        cues, signs = _calibration_cues(variables["mrk"], len(samples))
        annotations = annotate(cues, _classes(nfo, signs), sfreq, _CALIBRATION_SECONDS)
    elif labels is not None:
        cues, signs, seconds = read_periods(labels, len(samples), sfreq)
        annotations = annotate(cues, _classes(nfo, signs), sfreq, seconds)
    info = mne.create_info(channels, sfreq, "eeg")
    return StoredRecording(samples, _VOLTS_PER_UNIT, info, annotations)


def _as_names(values: Any) -> list[str]:
    return [str(name).strip(" \0") for name in np.ravel(np.array(values, object))]


def _as_samples(cnt: Any, channels: list[str]) -> np.ndarray:
    if repeated := {name for name in channels if channels.count(name) > 1}:
        raise ValueError(f"nfo.clab repeats the names {sorted(repeated)}.")
    samples = np.asarray(cnt)
    if samples.ndim == 1 and len(channels) == 1:
        samples = samples[:, None]
    if samples.dtype.kind not in "iuf" or samples.shape[1:] != (len(channels),):
        raise ValueError(
            f"cnt must hold numbers, a column for each of the {len(channels)} channels "
            f"in nfo.clab, but is {samples.dtype} of shape {samples.shape}."
        )
    return samples


def _calibration_cues(mrk: Any, n_times: int) -> tuple[np.ndarray, np.ndarray]:
    cues = as_vector(field(mrk, "pos", "mrk"), "mrk.pos") - 1
    signs = as_vector(field(mrk, "y", "mrk"), "mrk.y")
    if len(cues) != len(signs):
        raise ValueError(f"mrk has {len(cues)} cues but {len(signs)} labels.")
    if (wrong := signs[np.abs(signs) != 1]).size:
        raise ValueError(f"The classes in mrk must be -1 or 1, got {wrong[0]:g}.")
    check_cues_inside(cues, n_times)
    return cues, signs


def _classes(nfo: Any, signs: np.ndarray) -> list[str]:
    names = _as_names(field(nfo, "classes", "nfo"))
    if len(names) != 2 or names[0] == names[1]:
        raise ValueError(f"nfo.classes must name two classes, got {names}.")
    return [names[int(sign > 0)] for sign in signs]
