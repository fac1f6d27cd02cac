"""Recognise a file's format and hand it to the right reader."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._core.parameters import NONE, POSITIVE
from ..channels import (
    ChannelNames,
    channel_types,
    rename_channels,
    standardise_channels,
)
from ..classes import Classes, class_map
from ..compact import CompactRecording
from ..errors import (
    check_not_archive,
    check_not_empty,
    first_bytes,
    naming,
    quoted,
    warn_about,
)
from ..events import (
    annotate,
    annotate_cues,
    annotated_cues,
    choose_cues,
    count_names,
    name_comments,
    name_openvibe_cues,
    replace_cues,
)
from ..units import Unit, check_unit
from . import bids
from .bci2000 import is_bci2000, read_bci2000
from .brainvision import read_brainvision
from .competitions.berlin import is_set1_text, read_set1, read_text_variables
from .competitions.graz import read_bnci
from .competitions.labels import GRAZ_LABELS, SET1_LABELS, refuse_labels
from .contents import Contents, ReadOptions
from .edf import name_physionet_classes, read_edf
from .gdf import read_gdf
from .matlab import is_matfile, read_variables
from .mne_readers import (
    read_eeglab,
    read_fieldtrip,
    read_fif,
    read_with_mne,
)
from .tables.samples import TABLE_ENDINGS, is_table, read_sample_table
from .xdf import XDF_ENDINGS, read_xdf, split_stream

FileName = str | PathLike[str]

_READERS = {
    (".edf", ".bdf"): read_edf,
    (".fif", ".fif.gz"): read_fif,
    (".vhdr",): read_brainvision,
    (".set",): read_eeglab,
    XDF_ENDINGS: read_xdf,
    TABLE_ENDINGS: read_sample_table,
}
_FOLDER_FORMATS = (".mff", ".ds", ".mefd")

_LABELS_AS_RECORDING = (
    "This is a label file and holds no EEG. Give it as labels, beside its recording."
)
_USE_ARRAYS = (
    "Load the arrays yourself, and pass X of shape (n_trials, n_channels, n_times) "
    "and y to an estimator or to skcsp.compare."
)
# What a file is that has one of these endings, and what to do about it.
_NO_RECORDINGS = {
    (".npz", ".npy", ".pkl", ".pickle"): f"This file holds Python's arrays, with no "
    f"rate, channels or cues that skcsp could tell. {_USE_ARRAYS}",
    (".xlsx", ".xls", ".ods"): "This is a workbook. Save the sheet as CSV.",
    (".vmrk",): "This file holds BrainVision's markers. Name the .vhdr file.",
    (".fdt",): "This file holds EEGLAB's bare samples. Name the .set file.",
    ("_events.tsv", "_channels.tsv", "_eeg.json"): "This is a sidecar of BIDS. Name "
    "the recording beside it, or the folder.",
    (".csv.gz", ".tsv.gz", ".txt.gz", ".edf.gz"): "The file is compressed. Unpack it.",
}


def list_recordings(path: Path, classes_from: str | None = None) -> list[Path]:
    """Return the recordings in a folder of BIDS or of trials, or else the path."""
    if not path.is_dir() or path.suffix.lower() in _FOLDER_FORMATS:
        return [path]
    if classes_from is not None:
        return _list_trial_files(path)
    with naming(path):
        if not (found := bids.find_recordings(path)):
            raise ValueError(
                "This is a folder, and holds no EEG in the layout of BIDS. Name the "
                f"recordings in it, as in {path / '*.edf'}. If each is one trial of "
                'the class that its folder names, set classes_from="folder" '
                "(--classes-from)."
            )
        return bids.keep_one_task(found, path)


def _list_trial_files(folder: Path) -> list[Path]:
    """List the recordings at any depth, with trial_2 before trial_10."""
    endings = (".gdf", ".mat", ".dat", *chain.from_iterable(_READERS))
    files = [
        file
        for file in folder.rglob("*")
        if file.name.lower().endswith(endings)
        and not file.name.lower().startswith("readme")
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
        and not file.name.lower().endswith(tuple(chain.from_iterable(_NO_RECORDINGS)))
    ]
    if not files:
        raise ValueError(f"{folder}: The folder holds no recordings.")
    # A file beside the folders of the classes belongs to none of them.
    files = [file for file in files if file.parent != folder] or files
    return sorted(files, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), str(f)))


def read_contents(
    path: Path,
    labels: FileName | None = None,
    *,
    stim_channel: str | None = None,
    sfreq: float | None = None,
    unit: Unit = None,
    ch_names: ChannelNames = None,
    classes: Classes = None,
    classes_from: str | None = None,
) -> Contents:
    """Read a file of any format, with standard channels and in volts.

    ``classes`` only helps to find the cues, which keep their own names.
    """
    (NONE | POSITIVE).check("sfreq", sfreq)
    if not isinstance(stim_channel, str | None):
        raise ValueError(f"stim_channel must be a name or None; got {stim_channel!r}.")
    if classes_from not in (None, "folder"):
        raise ValueError(
            f"classes_from must be 'folder' or None; got {classes_from!r}."
        )
    label_path = None if labels is None else Path(labels)
    options = ReadOptions(
        label_path, stim_channel, sfreq, check_unit(unit), ch_names, class_map(classes)
    )
    path, *others = list_recordings(path, classes_from)
    if others:
        raise ValueError(
            f"The folder holds {len(others) + 1} recordings. Name one, such as "
            f"{path}, or join them with load_trials."
        )
    check_not_empty(path)
    if label_path is not None:
        check_not_empty(label_path)
    try:
        with naming(path), mne.use_log_level("error"):
            options = split_stream(path, bids.find_cue_column(path, options))
            contents = _read(path, _without_new_names(options, path))
            _complete(contents, path, options)
            if classes_from is not None:
                _make_one_trial(contents, path)
    except ImportError as error:
        raise ImportError(f"{path}: {error}") from error
    except MemoryError as error:
        raise MemoryError(
            f"{path}: The memory does not suffice for what the file declares."
        ) from error
    return contents


def _without_new_names(options: ReadOptions, path: Path) -> ReadOptions:
    """Hide a stim_channel from the reader if only ch_names will give it that name."""
    names: Any = options.ch_names
    if isinstance(names, Mapping):
        names = list(names.values())
    elif path.name.lower().endswith(TABLE_ENDINGS):  # whose reader applies a list
        return options
    is_new = options.stim_channel in np.ravel(names).tolist()
    return replace(options, stim_channel=None) if is_new else options


def _read(path: Path, options: ReadOptions) -> Contents:
    _refuse_other_files(path)
    if is_matfile(path):
        return _read_matfile(path, options)
    if is_set1_text(path):
        return _compact(read_set1(read_text_variables(path), options.labels), options)
    if path.suffix.lower() == ".gdf":
        return read_gdf(path, options)
    if is_bci2000(path):
        refuse_labels(options.labels)
        return read_bci2000(path, options)
    if path.stem.endswith(SET1_LABELS):
        raise ValueError(_LABELS_AS_RECORDING)
    refuse_labels(options.labels)
    for endings, read in _READERS.items():
        if path.name.lower().endswith(endings):
            return read(path, options)
    try:
        return read_with_mne(path, options)
    except ValueError as error:
        # Several of MNE's formats end like this, and so do many exported tables.
        if path.suffix.lower() in (".dat", ".asc") and is_table(path):
            return read_sample_table(path, options)
        if "Unsupported file type" not in str(error):
            raise
    raise ValueError(
        "The name's ending is that of no known format. Recordings end in .gdf, .mat, "
        f"{', '.join(endings[0] for endings in _READERS)} or whatever else "
        "mne.io.read_raw knows."
    )


def _refuse_other_files(path: Path) -> None:
    """Say what a file is that is healthy, but not the one to name."""
    check_not_archive(path)
    for endings, message in _NO_RECORDINGS.items():
        if path.name.lower().endswith(endings):
            raise ValueError(message)
    if path.is_dir():
        return
    start = first_bytes(path).lstrip().lower()
    if start.startswith((b"<!doctype html", b"<html")):
        raise ValueError("This is a web page. Download the recording itself.")
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        raise ValueError("This only points to a recording. Fetch it with Git.")
    # Nihon Kohden's recordings have the same ending, and name their device.
    if path.suffix.lower() == ".eeg" and not start.startswith(
        (b"eeg-", b"qi-", b"dae")
    ):
        raise ValueError(
            "This file holds BrainVision's bare samples. Name the .vhdr file that "
            "belongs to it."
        )


def _read_matfile(path: Path, options: ReadOptions) -> Contents:
    variables = read_variables(path)
    data = variables.get("data")
    if "cnt" in variables:
        return _compact(read_set1(variables, options.labels), options)
    if isinstance(data, dict) and "label" in data:
        refuse_labels(options.labels)
        return read_fieldtrip(path, data, options)
    run = data[0] if isinstance(data, list) and data else data
    if isinstance(run, dict) and "X" in run and not _find_cut_trials({"X": run["X"]}):
        return _compact(read_bnci(data, options.labels), options)
    if trials := _find_cut_trials(variables):
        raise ValueError(
            f"The file holds cut trials, {trials}, and no recording. {_USE_ARRAYS}"
        )
    if variables.keys() & {SET1_LABELS, GRAZ_LABELS}:
        raise ValueError(_LABELS_AS_RECORDING)
    raise ValueError(
        f"The file holds {', '.join(variables) or 'no variable'}, but a recording has "
        "cnt and nfo (Berlin's sets) or a struct data (BNCI Horizon, FieldTrip), and "
        f"the name of an EEGLAB dataset ends in .set. {_USE_ARRAYS}"
    )


def _find_cut_trials(struct: dict[str, Any]) -> str:
    """Describe the first array of three axes, in structs at any depth."""
    for name, value in struct.items():
        if isinstance(value, dict) and (inner := _find_cut_trials(value)):
            return f"{name}.{inner}"
        if isinstance(value, np.ndarray) and value.ndim == 3:
            return f"{name} of shape {value.shape}"
    return ""


def _compact(recording: CompactRecording, options: ReadOptions) -> Contents:
    if options.volts_per_unit:
        recording = replace(recording, volts_per_unit=options.volts_per_unit)
    return Contents(recording, "the label file" if options.labels else "the markers")


def _complete(contents: Contents, path: Path, options: ReadOptions) -> None:
    """Apply what holds for every format."""
    raw = contents.recording
    rate = raw.info["sfreq"]
    if options.sfreq is not None and not np.isclose(options.sfreq, rate):
        raise ValueError(
            f"sfreq is {options.sfreq:g} Hz, but the file states {rate:g} Hz. Leave "
            "sfreq out; resample changes the rate of the trials."
        )
    if bids.is_bids(path):
        bids.apply_sidecars(contents, path, options)
    name_comments(raw)
    name_physionet_classes(raw, path)
    name_openvibe_cues(raw)
    if not contents.used_ch_names:
        before = list(raw.info["ch_names"])
        rename_channels(raw.info, options.ch_names)
        now = dict(zip(before, raw.info["ch_names"], strict=True))
        contents.left_out = {now.get(n, n): why for n, why in contents.left_out.items()}
    stim_channel = None if contents.used_stim_channel else options.stim_channel
    standardise_channels(raw.info, stim_channel)
    if options.stim_channel is None and options.cue_column is None:
        return
    chosen: list[str] = []
    if stim_channel is not None:
        cues, chosen = choose_cues(raw, options.classes, stim_channel)
        replace_cues(raw, annotate_cues(cues, rate))
        contents.cue_source, contents.own_cues = f"the channel {quoted(chosen)}", None
    _ignore_triggers(raw.info, but=chosen)


def _make_one_trial(contents: Contents, path: Path) -> None:
    """Give the whole file, or each of its epochs, the class that its folder names."""
    raw, name = contents.recording, path.parent.resolve().name
    rate = raw.info["sfreq"]
    own = annotated_cues(raw)
    if contents.epoch_span:
        marks = annotate(own.sample, name, rate)
    else:
        marks = annotate([0], name, rate, raw.n_times / rate)
        if max(count_names(own).values(), default=0) > 1:
            warn_about(
                path,
                f"Took the file for one trial, although it has {len(own.name)} cues. "
                "To use those, leave classes_from out.",
            )
    replace_cues(raw, marks)
    _ignore_triggers(raw.info, but=[])
    contents.cue_source, contents.own_cues = "the folder's name", None


def _ignore_triggers(info: mne.Info, but: list[str]) -> None:
    """Keep trigger channels from prevailing when the cues are next looked for."""
    kinds = channel_types(info).items()
    others = [name for name, kind in kinds if kind == "stim" and name not in but]
    info.set_channel_types(dict.fromkeys(others, "misc"), on_unit_change="ignore")
