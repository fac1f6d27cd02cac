"""MNE's readers, made quiet and strict: FIF, EEGLAB and the rest."""

import filecmp
import logging
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np

from ..channels import type_by_name
from ..classes import epoch_classes
from ..errors import (
    check_complete,
    check_size,
    first_bytes,
    naming,
    one_line,
    parsing,
    quoted,
    warn_about,
)
from ..events import (
    EPOCH_EDGE,
    annotate,
    annotated_cues,
    split_at_ends,
    warn_of_lost_cues,
)
from ..units import MICROVOLT, scale_voltages
from .contents import Contents, ReadOptions
from .matlab import as_vector, field, read_variables

# MNE's warnings are the only trace of these.
_TRUNCATED, _CUES_OMITTED = "Invalid tag", "Omitted"
_LOSS = re.compile(
    "could not be read|dropped|Scaling factor|Physical range is not|no event "
    "information|truncat|sample index of -1"
)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[list[str]]:
    """Call MNE, and pass on those of its warnings that mean lost data.

    The list holds every warning once the block has ended.
    """

    def mute(record: logging.LogRecord) -> bool:
        return False

    messages: list[str] = []
    logger = logging.getLogger("mne")  # which echoes each warning if it logs to a file
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        logger.addFilter(mute)
        try:
            with parsing(kind):
                yield messages
        finally:
            logger.removeFilter(mute)
    messages += dict.fromkeys(one_line(warning.message) for warning in caught)
    if any(message.startswith(_TRUNCATED) for message in messages):
        raise ValueError("The file is truncated. Copy or download it again.")
    for message in filter(_LOSS.search, messages):
        warn_about(path, message)


def omits_cues(messages: list[str]) -> bool:
    """Tell whether MNE has discarded annotations that lie outside the signal."""
    return any(message.startswith(_CUES_OMITTED) for message in messages)


def read_with_mne(path: Path, options: ReadOptions) -> Contents:
    """Load any file that ``mne.io.read_raw`` knows."""
    with reading(path, "a recording") as messages:
        # Neuroscan's files end in .cnt too, and trying both hides a missing reader.
        is_cnt = path.suffix.lower() == ".cnt"
        is_ant = is_cnt and first_bytes(path).startswith((b"RIFF", b"RF64"))
        raw = mne.io.read_raw_ant(path) if is_ant else mne.io.read_raw(path)
    load_samples(raw, path, messages)
    return _in_volts(Contents(raw), options)


def read_fieldtrip(path: Path, data: dict[str, Any], options: ReadOptions) -> Contents:
    """Load FieldTrip's continuous data, which ``mne.io.read_raw`` fails to pass on."""
    trials = data.get("trial")
    if isinstance(trials, list) or np.asarray(trials).dtype == object:
        raise ValueError(
            "The file holds FieldTrip's cut trials. Read them with "
            "mne.read_epochs_fieldtrip, and save them as a -epo.fif file."
        )
    with reading(path, "a continuous FieldTrip recording"):
        raw = mne.io.read_raw_fieldtrip(path, info=None)
    return _in_volts(Contents(raw), options)


def read_fif(path: Path, options: ReadOptions) -> Contents:
    """Load MNE's own Raw or Epochs, whatever the file's name says it is."""
    try:
        return read_with_mne(path, options)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        with reading(path, "FIF"):
            kind = mne.what(path)
        if kind == "unknown":
            raise
    if kind != "epochs":
        raise ValueError(
            f"The file holds MNE's {kind} data, and no Raw or Epochs. Name the "
            "recording that it was made from."
        )
    with reading(path, "Epochs"):
        epochs = mne.read_epochs(path)
    return _in_volts(_lay_end_to_end(epochs, epoch_classes(epochs), path), options)


def read_eeglab(path: Path, options: ReadOptions) -> Contents:
    """Load a continuous or an epoched dataset."""
    if _count_eeglab_trials(path) == 1:
        with reading(path, "an EEGLAB dataset") as messages:
            raw = mne.io.read_raw_eeglab(path)
        load_samples(raw, path, messages, marker_file=path)
        return _in_volts(Contents(raw), options, stored=MICROVOLT)
    with reading(path, "an epoched EEGLAB dataset"):
        epochs = mne.read_epochs_eeglab(path)
        names = epoch_classes(epochs)
        if any("/" in name for name in names):
            names = _events_at_time_zero(epochs, read_markers(path), names)
    return _in_volts(_lay_end_to_end(epochs, names, path), options, stored=MICROVOLT)


def load_samples(
    raw: mne.io.BaseRaw,
    path: Path,
    messages: list[str],
    marker_file: Path | None = None,
) -> None:
    """Load the samples, unless there are too many or the cues show that some lack."""
    sfreq = raw.info["sfreq"]
    if omits_cues(messages) and not marker_file:
        warn_about(path, "Left out events that lie outside the recorded signal.")
    elif omits_cues(messages) and marker_file:
        with parsing("a list of markers"):
            marks = read_markers(marker_file, sfreq)
        lost = split_at_ends(marks, raw.n_times / sfreq)[1]
        # Only this shows that BrainVision lacks samples. One cue may be ahead of them.
        if len(lost) > 1 and path.suffix == ".vhdr":
            raise ValueError(
                f"{len(lost)} cues lie outside the recording, which may be truncated. "
                "To use the others, open the file with MNE and call extract_trials."
            )
        warn_of_lost_cues(lost, path)
    check_size(raw.info["nchan"] * int(raw.n_times))
    with reading(path, "a recording"):
        raw.load_data()


def read_markers(path: Path, sfreq: float | str = "auto") -> mne.Annotations:
    """Read all markers, although MNE knows their formats by lower-case endings only."""
    if path.suffix.islower():
        return mne.read_annotations(path, sfreq)
    with TemporaryDirectory() as folder:
        copy = shutil.copy(path, Path(folder, path.name.lower()))
        return mne.read_annotations(copy, sfreq)


def _in_volts(contents: Contents, options: ReadOptions, stored: float = 1) -> Contents:
    """Apply the user's unit in place of the one that the format prescribes."""
    if options.volts_per_unit:
        type_by_name(contents.recording.info, options.stim_channel)
        scale_voltages(contents.recording, options.volts_per_unit / stored)
    return contents


def _count_eeglab_trials(path: Path) -> int:
    """Count the epochs, and refuse a dataset that lacks the samples it declares."""
    variables = read_variables(path)
    if "ALLEEG" in variables:
        raise ValueError("The file holds several datasets. Save each on its own.")
    eeg = variables.get("EEG", variables)
    eeg = eeg.get("EEG", eeg) if isinstance(eeg, dict) else eeg  # some nest it twice
    data = field(eeg, "data", "The dataset")
    sizes = [as_vector(eeg.get(key, 1), key) for key in ("trials", "nbchan", "pnts")]
    n_values = int(np.nan_to_num(np.prod(np.concatenate(sizes))))
    check_size(n_values)
    if isinstance(data, str):
        files = (path.parent / data, path.with_suffix(".fdt"))
        if not (samples := next(filter(Path.is_file, files), None)):
            raise ValueError(
                f"Its data file {data} is missing. Put it into the same folder."
            )
        own = files[1]
        if own.is_file() and not filecmp.cmp(samples, own, shallow=False):
            raise ValueError(
                f"It names the data file {data}, but {own.name} lies beside it too, so "
                "it seems to have been renamed. Move it into a folder of its own, with "
                "the data file that belongs to it."
            )
        with naming(samples.name):
            check_complete(samples, 4 * n_values)
    elif np.size(data) < n_values:
        raise ValueError(
            f"The file is damaged: it holds {np.size(data):,} of the {n_values:,} "
            "values that it declares."
        )
    return int(sizes[0].max(initial=1))


def _events_at_time_zero(
    epochs: mne.BaseEpochs, events: mne.Annotations, names: list[str]
) -> list[str]:
    """Name each epoch after its own event, where MNE joins all that it holds."""
    sfreq = epochs.info["sfreq"]
    zeros = np.arange(len(epochs)) * len(epochs.times) - round(epochs.tmin * sfreq)
    at_sample: dict[int, list[str]] = {}
    for onset, name in zip(events.onset, events.description, strict=True):
        at_sample.setdefault(round(onset * sfreq), []).append(str(name))
    return [
        "/".join(at_sample.get(zero, [name]))
        for zero, name in zip(zeros, names, strict=True)
    ]


def _lay_end_to_end(epochs: mne.BaseEpochs, names: list[str], path: Path) -> Contents:
    """Make one recording of the epochs, with a break between each and the next."""
    if not names:
        raise ValueError("The file holds no epochs: all of them were dropped.")
    sfreq = epochs.info["sfreq"]
    first = round(epochs.tmin * sfreq)
    stop = first + len(epochs.times)
    # NaN leads up to a cue that lies outside its epoch.
    start, length = min(first, 0), max(stop, 1) - min(first, 0)
    signals = np.full((epochs.info["nchan"], len(names), length), np.nan)
    samples = epochs.get_data(copy=False).swapaxes(0, 1)
    signals[:, :, first - start : stop - start] = samples
    raw = mne.io.RawArray(signals.reshape(len(signals), -1), epochs.info)
    edges = length * np.arange(len(names))
    raw.set_annotations(
        annotate(edges - start, names, sfreq) + annotate(edges, EPOCH_EDGE, sfreq)
    )
    if hidden := sorted(set(names) - set(annotated_cues(raw).name)):
        warn_about(
            path,
            f"Left out the epochs named {quoted(hidden)}, as such names mark bad "
            "data. To use them, rename their events.",
        )
    return Contents(raw, "the epochs' events", epoch_span=(first / sfreq, stop / sfreq))
