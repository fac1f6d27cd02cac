"""Berlin's sets, Competition IV 1 and III IVa: MATLAB, text and true-label files."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...compact import CompactRecording
from ...errors import check_not_empty, check_size, naming, parsing, warn_about
from ...events import annotate, check_cues_inside, spans
from ...openvibe import UNLABELLED
from ..matlab import as_rate, as_vector, field
from ..tables.text import read_lines, read_numbers
from .labels import SET1_LABELS, read_labels, refuse_labels

# The next three are from the descriptions of the sets.
_VOLTS_PER_UNIT = 1e-7
_CALIBRATION_SECONDS = 4.0
_SET4A_SECONDS = 3.5

# Labels have one value a millisecond, whatever the rate of the recording.
_LABEL_RATE = 1000
_LENGTH_TOLERANCE = 100  # by judgement; a sample at 100 Hz stands for ten labels
_LONGEST_TRANSITION = 1100  # the originals have 999 to 1005 NaN after each cue
# Subject a's 1000 Hz recording was first distributed without its last part.
_CROPPED_LENGTHS = (1_759_140, 2_405_580)

_BYTES_PER_VALUE = 4  # in the text form: about three digits and a separator
_PART = re.compile(r"(?<=_)(cnt|mrk|nfo)(?=\.txt$)", re.IGNORECASE)


def read_set1(variables: dict[str, Any], labels: Path | None) -> CompactRecording:
    """Build a recording from the variables ``cnt``, ``nfo`` and ``mrk``."""
    if "nfo" not in variables:
        raise ValueError("The file has cnt but lacks nfo. Save it with all variables.")
    nfo = variables["nfo"]
    sfreq = as_rate(field(nfo, "fs", "nfo"))
    channels = _as_names(field(nfo, "clab", "nfo"))
    samples = _as_samples(variables["cnt"], channels)

    annotations = annotate([], [], sfreq)
    if isinstance(mrk := variables.get("mrk"), dict) and "className" in mrk:
        cues, names = _set4a_cues(mrk, labels, len(samples))
        annotations = annotate(cues, names, sfreq, _SET4A_SECONDS)
    elif "mrk" in variables:
        refuse_labels(labels)
        cues, signs = _calibration_cues(variables["mrk"], len(samples))
        annotations = annotate(cues, _classes(nfo, signs), sfreq, _CALIBRATION_SECONDS)
    elif labels is not None:
        cues, signs, seconds = read_periods(labels, len(samples), sfreq)
        annotations = annotate(cues, _classes(nfo, signs), sfreq, seconds)
    info = mne.create_info(channels, sfreq, "eeg")
    return CompactRecording(samples, _VOLTS_PER_UNIT, info, annotations)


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


def _read_marks(mrk: Any, n_times: int) -> tuple[np.ndarray, np.ndarray]:
    cues = as_vector(field(mrk, "pos", "mrk"), "mrk.pos") - 1
    classes = as_vector(field(mrk, "y", "mrk"), "mrk.y")
    if len(cues) != len(classes):
        raise ValueError(f"mrk has {len(cues)} cues but {len(classes)} labels.")
    check_cues_inside(cues, n_times)
    return cues, classes


def _calibration_cues(mrk: Any, n_times: int) -> tuple[np.ndarray, np.ndarray]:
    cues, signs = _read_marks(mrk, n_times)
    if (wrong := signs[np.abs(signs) != 1]).size:
        raise ValueError(f"The classes in mrk must be -1 or 1, got {wrong[0]:g}.")
    return cues, signs


def _set4a_cues(
    mrk: dict[str, Any], labels: Path | None, n_times: int
) -> tuple[np.ndarray, list[str]]:
    """Return the cues and their classes, which are numbered from 1 or else NaN."""
    cues, numbers = _read_marks(mrk, n_times)
    names = [UNLABELLED, *_as_names(mrk["className"])]
    if labels is not None:
        known, true = ~np.isnan(numbers), read_labels(labels, SET1_LABELS)
        if len(true) != len(numbers) or (true != numbers)[known].any():
            raise ValueError(
                f"The {len(true)} labels in {labels} do not fit the recording's "
                f"{len(cues)} cues and the classes that it gives for {known.sum()} "
                "of them. Give the label file of the same subject."
            )
        numbers = true
    is_valid = np.isnan(numbers) | np.isin(numbers, range(1, len(names)))
    if not is_valid.all():
        raise ValueError(
            f"The classes must be NaN or 1 to {len(names) - 1}, as in mrk.className, "
            f"got {numbers[~is_valid][0]:g}."
        )
    return cues, [names[int(number)] for number in np.nan_to_num(numbers)]


def _classes(nfo: Any, signs: np.ndarray) -> list[str]:
    names = _as_names(field(nfo, "classes", "nfo"))
    if len(names) != 2 or names[0] == names[1]:
        raise ValueError(f"nfo.classes must name two classes, got {names}.")
    return [names[int(sign > 0)] for sign in signs]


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


def is_set1_text(path: Path) -> bool:
    """Tell whether ``path`` is named like one of the three files."""
    return bool(_PART.search(path.name))


def read_text_variables(path: Path) -> dict[str, Any]:
    """Read ``path`` and its companions into the variables of the .mat form."""
    readers = {"nfo": _read_description, "mrk": _read_cues, "cnt": _read_samples}
    variables = {}
    for part, read in readers.items():
        file = _companion(path, part)
        if part == "mrk" and not file.exists() and "calib" not in path.name.lower():
            continue  # evaluation recordings have no cues
        check_not_empty(file)
        if file == path:
            variables[part] = read(file)
        else:
            with naming(file.name):
                variables[part] = read(file)
    return variables


def _companion(path: Path, part: str) -> Path:
    def in_same_case(match: re.Match[str]) -> str:
        return part.upper() if match[0].isupper() else part

    return path.with_name(_PART.sub(in_same_case, path.name))


def _read_description(path: Path) -> dict[str, Any]:
    nfo: dict[str, Any] = {}
    with parsing("a description of set 1"):
        for line in list(read_lines(path)):
            key, _, text = line.replace('"', "").partition(":")
            items = re.split(r"[,;\t]" if re.search("[,;]", text) else r"\s", text)
            nfo[key.strip().lower()] = [item.strip() for item in items if item.strip()]
        if "fs" in nfo:
            nfo["fs"] = [float(rate) for rate in nfo["fs"]]
    return nfo


def _read_cues(path: Path) -> dict[str, np.ndarray]:
    table = read_numbers(path)
    if table.shape[1] != 2:
        raise ValueError(
            f"A row must hold a position and a class, but has {table.shape[1]} values."
        )
    return {"pos": table[:, 0], "y": table[:, 1]}


def _read_samples(path: Path) -> np.ndarray:
    check_size(path.stat().st_size // _BYTES_PER_VALUE)
    # float32 holds every int16 exactly, and also parses "1.2e+02".
    return read_numbers(path, np.float32)
