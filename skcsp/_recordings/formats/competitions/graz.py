"""Graz's sets 2a and 2b of Competition IV, and their copies at BNCI Horizon."""

from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ...compact import CompactRecording
from ...errors import naming
from ...events import (
    EDGE,
    GAP,
    REJECTED,
    annotate,
    check_cues_inside,
    spans,
)
from ...openvibe import UNLABELLED
from ...units import MICROVOLT
from ..matlab import as_rate, as_vector, field
from .labels import GRAZ_LABELS, read_labels

CLASSES = (UNLABELLED, "left", "right", "foot", "tongue")  # by class number
IMAGERY_SECONDS = 4.0  # this and the layouts are from the descriptions of the sets
N_EOG = 3

_GAP_SAMPLES = (50, 500)  # bounds around the 100 that the organisers describe
# The first word of each class as the BNCI copies spell it.
_CLASS_WORDS = (("left",), ("right",), ("feet", "foot", "both"), ("tongue",))


class Layout(NamedTuple):
    """The channels and the timing of one of the two sets."""

    eeg: list[str]
    eog: list[str]
    cue_delay: float  # seconds from the start of a trial


SET_2A = Layout(
    eeg=[
        *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4"),
        *("C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
        *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
    ],
    eog=["EOG-left", "EOG-central", "EOG-right"],
    cue_delay=2.0,
)
SET_2B = Layout(["C3", "Cz", "C4"], ["EOG:ch01", "EOG:ch02", "EOG:ch03"], 3.0)
LAYOUTS = {len(layout.eeg) + N_EOG: layout for layout in (SET_2A, SET_2B)}


def apply_labels(numbers: np.ndarray, path: Path | None) -> np.ndarray:
    """Return the class number of each cue, with those that are 0 read from ``path``."""
    if path is None:
        return numbers
    labels = read_labels(path, GRAZ_LABELS)
    if len(labels) != len(numbers):
        raise ValueError(
            f"The recording has {len(numbers)} cues, but {path} has {len(labels)} "
            "labels. Give the label file of the same session."
        )
    _check_class_numbers(labels, str(path))
    if n_conflicts := np.count_nonzero((numbers > 0) & (numbers != labels)):
        raise ValueError(
            f"{path} contradicts {n_conflicts} of the recording's own cues. "
            "Leave the labels out, as this recording needs none."
        )
    return labels.astype(int)


def _check_class_numbers(numbers: np.ndarray, owner: str) -> None:
    """Refuse anything but the four class numbers."""
    if (wrong := numbers[~np.isin(numbers, range(1, len(CLASSES)))]).size:
        raise ValueError(f"Classes are numbered 1 to 4, but {owner} has {wrong[0]:g}.")


def annotate_trials(
    samples: np.ndarray,
    names: np.ndarray,
    rejected: np.ndarray,
    sfreq: float,
    seconds: float | np.ndarray,
) -> mne.Annotations:
    """Annotate each cue with its class, and flag the rejected ones."""
    cues = annotate(samples, names, sfreq, seconds)
    return cues + annotate(samples[rejected], REJECTED, sfreq)


def annotate_runs(
    run_starts: np.ndarray, eeg: np.ndarray, sfreq: float
) -> mne.Annotations:
    """Annotate the start of each later run and the missing samples between runs."""
    # Missing samples are stored as the most negative value, on all channels at once.
    floor = np.fmin.reduce(eeg, axis=1, keepdims=True)
    starts, stops = spans((eeg == floor).all(axis=0) & (floor < 0).any())
    shortest, longest = _GAP_SAMPLES
    is_gap = (stops - starts >= shortest) & (stops - starts <= longest)
    starts, stops = starts[is_gap], stops[is_gap]
    edges = np.unique(np.concatenate([run_starts, starts, stops]))
    edges = edges[(edges > 0) & (edges < eeg.shape[1])]
    gaps = annotate(starts, GAP, sfreq, (stops - starts) / sfreq)
    return gaps + annotate(edges, EDGE, sfreq)


class _Run(NamedTuple):
    samples: np.ndarray
    sfreq: float
    cues: np.ndarray
    numbers: np.ndarray
    rejected: np.ndarray


def read_bnci(data: Any, labels: Path | None) -> CompactRecording:
    """Join the runs in the variable ``data`` into one recording."""
    runs = []
    for number, struct in enumerate(_structs(data), 1):
        with naming(f"run {number} of data"):
            runs.append(_read_run(struct))
    if len({(run.sfreq, run.samples.shape[1]) for run in runs}) != 1:
        raise ValueError("data must hold runs of one sampling rate and channel count.")
    sfreq = runs[0].sfreq
    samples = np.concatenate([run.samples for run in runs])
    starts = np.cumsum([0] + [len(run.samples) for run in runs[:-1]])

    numbers = apply_labels(np.concatenate([run.numbers for run in runs]), labels)
    annotations = annotate_trials(
        np.concatenate([run.cues + at for run, at in zip(runs, starts, strict=True)]),
        np.take(CLASSES, numbers),
        np.concatenate([run.rejected for run in runs]),
        sfreq,
        IMAGERY_SECONDS,
    ) + annotate_runs(starts, samples.T[:-N_EOG], sfreq)
    layout = LAYOUTS[samples.shape[1]]
    types = ["eeg"] * len(layout.eeg) + ["eog"] * N_EOG
    info = mne.create_info(layout.eeg + layout.eog, sfreq, types)
    return CompactRecording(samples, MICROVOLT, info, annotations)


def _structs(data: Any) -> list[Any]:
    """List the runs, be they a cell of structs, a struct array or one struct."""
    if isinstance(data, list):
        return data
    if isinstance(field(data, "X", "data"), list):
        columns = zip(*data.values(), strict=True)
        return [dict(zip(data, values, strict=True)) for values in columns]
    return [data]


def _read_run(struct: Any) -> _Run:
    samples = np.asarray(field(struct, "X", "The run"))
    is_table = samples.ndim == 2 and samples.dtype.kind in "iuf"
    if not is_table or samples.shape[1] not in LAYOUTS:
        raise ValueError(
            "X must be samples by 25 channels (set 2a) or by 6 (set 2b), "
            f"but has shape {samples.shape}."
        )
    sfreq = as_rate(field(struct, "fs", "The run"))
    starts = as_vector(field(struct, "trial", "The run"), "trial") - 1
    numbers = as_vector(field(struct, "y", "The run"), "y")
    flags = as_vector(struct.get("artifacts", []), "artifacts")
    if len(numbers) != len(starts) or len(flags) not in (0, len(starts)):
        raise ValueError(
            f"There are {len(starts)} trials, but {len(numbers)} labels "
            f"and {len(flags)} artifact flags."
        )
    _check_class_numbers(numbers, "y")
    _check_class_names(struct.get("classes", []))
    cues = starts + round(LAYOUTS[samples.shape[1]].cue_delay * sfreq)
    check_cues_inside(cues, len(samples))
    rejected = flags != 0 if len(flags) else np.zeros(len(cues), bool)
    return _Run(samples, sfreq, cues, numbers.astype(int), rejected)


def _check_class_names(classes: Any) -> None:
    """Refuse the other BNCI sets, which have this layout but their own classes."""
    names = [str(name).strip().lower() for name in np.ravel(classes)]
    if not all(map(str.startswith, names, _CLASS_WORDS)):
        raise ValueError(
            f"The classes are {', '.join(names)}, but sets 2a and 2b have left hand, "
            "right hand, feet and tongue, in that order."
        )
