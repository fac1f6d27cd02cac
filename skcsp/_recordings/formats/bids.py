"""BIDS: the recordings in a folder, and the sidecars of a recording."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from ..._core.channels import channel_key
from ..channels import set_types
from ..errors import naming, parsing, quoted, warn_about
from ..events import (
    add_marks,
    annotated_cues,
    is_event,
    replace_cues,
    split_at_ends,
    warn_of_lost_cues,
)
from ..subjects import BIDS_NAME
from .contents import Contents, ReadOptions
from .mne_readers import reading
from .tables.text import read_lines

_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif")
_STANDARD_COLUMNS = ("onset", "duration", "sample", "trial_type", "value")
_UNKNOWN = ("n/a", "")
_TASK = re.compile(r"_task-([^_]+)")
# MNE's type for each of BIDS's that it tells apart; "misc" for the rest.
_TYPES = {"TRIG": "stim", "HEOG": "eog", "VEOG": "eog"} | {
    kind.upper(): kind for kind in ("eeg", "eog", "ecg", "emg")
}


def is_bids(path: Path) -> bool:
    """Tell whether a file is named as an EEG recording is in BIDS."""
    return bool(BIDS_NAME.match(path.name)) and path.stem.endswith("_eeg")


def find_recordings(folder: Path) -> list[Path]:
    """List the recordings of a data set, or of a subject's or a session's folder."""
    # Below a data set's root, derivatives and sourcedata hold the same runs again.
    subjects = sorted(filter(Path.is_dir, folder.glob("sub-*")))
    if not subjects and not folder.resolve().name.startswith(("sub-", "ses-")):
        paths = list(folder.glob("sub-*"))
    else:
        paths = [path for top in subjects or [folder] for path in top.rglob("sub-*")]
    return sorted(p for p in paths if is_bids(p) and p.suffix.lower() in _SUFFIXES)


def keep_one_task(paths: list[Path], folder: Path) -> list[Path]:
    """Keep the task that has events, and refuse to mix several."""
    by_task: dict[str, list[Path]] = {}
    for path in paths:
        task = _TASK.search(path.name)
        by_task.setdefault(task[1] if task else "", []).append(path)
    if len(by_task) == 1:
        return paths
    cued = [
        task
        for task, files in by_task.items()
        if any(_find_sidecar(file, "events") for file in files)
    ]
    if len(cued) != 1:
        raise ValueError(
            f"The folder holds the tasks {quoted(by_task)}. Name the files of one, "
            f"such as {by_task[(cued or list(by_task))[0]][0]}."
        )
    others = [task for task in by_task if task not in cued]
    warn_about(folder, f"Left out the tasks without events: {quoted(others)}.")
    return by_task[cued[0]]


def find_cue_column(path: Path, options: ReadOptions) -> ReadOptions:
    """Take stim_channel for a column of events.tsv, if there is one of that name."""
    if (
        options.stim_channel
        and is_bids(path)
        and (events := _find_sidecar(path, "events"))
    ):
        rows = _read_rows(events)
        if rows and options.stim_channel in rows[0]:
            return replace(options, stim_channel=None, cue_column=options.stim_channel)
    return options


def apply_sidecars(contents: Contents, path: Path, options: ReadOptions) -> None:
    """Take the channels' types and status, and the cues, from the sidecars."""
    if channels := _find_sidecar(path, "channels"):
        with naming(channels.name):
            _apply_channels(contents, channels)
    if (events := _find_sidecar(path, "events")) and not contents.epoch_span:
        with naming(events.name):
            _apply_events(contents, events, options)


def _find_sidecar(path: Path, suffix: str) -> Path | None:
    """Look beside the file, then in the folders above from which it inherits."""
    beside = path.with_name(f"{path.stem.removesuffix('eeg')}{suffix}.tsv")
    if beside.exists():
        return beside
    entities = set(path.stem.split("_"))
    for folder in path.absolute().parents:
        shared = [
            file
            for file in folder.glob(f"*{suffix}.tsv")
            if set(file.stem.split("_")) - entities == {suffix}
        ]
        if shared:
            return max(shared, key=lambda file: len(file.name))
        if not (folder.name == "eeg" or folder.name.startswith(("sub-", "ses-"))):
            break
    return None


def _read_rows(sidecar: Path) -> list[dict[str, str]]:
    with parsing("a sidecar"):
        return list(csv.DictReader(read_lines(sidecar), delimiter="\t", restval=""))


def _apply_channels(contents: Contents, sidecar: Path) -> None:
    info = contents.recording.info
    names = {channel_key(name): name for name in info["ch_names"]}
    rows = _read_rows(sidecar)
    with parsing("a table of channels"):
        channels = [(row["name"], row["type"], row.get("status", "")) for row in rows]
    types, bads, unknown = {}, [], []
    for label, kind, status in channels:
        # The reader of EDF takes the type off a label such as "EEG C3".
        spellings = (channel_key(label), channel_key(label.partition(" ")[2]))
        if not (name := next(filter(None, map(names.get, spellings)), None)):
            unknown.append(label)
            continue
        if kind.upper() not in ("EEG", "N/A", ""):
            types[name] = _TYPES.get(kind.upper(), "misc")
            contents.left_out[name] = f"{kind} in channels.tsv"
        elif status.lower() == "bad":
            contents.left_out[name] = "bad in channels.tsv"
        if status.lower() == "bad":
            bads.append(name)
    if unknown:
        warn_about(sidecar, f"The recording has no channel named {quoted(unknown)}.")
    set_types(info, types)
    info["bads"] = list(dict.fromkeys(info["bads"] + bads))


def _apply_events(contents: Contents, sidecar: Path, options: ReadOptions) -> None:
    raw, rows = contents.recording, _read_rows(sidecar)
    if not rows:
        return
    marks = _read_events(sidecar, rows, options.cue_column)
    marks, lost = split_at_ends(marks, raw.n_times / raw.info["sfreq"])
    warn_of_lost_cues(lost, sidecar)
    own = annotated_cues(raw, options.classes)
    if lost or is_event(marks.description).any() or options.cue_column:
        contents.own_cues, contents.cue_source = own, sidecar.name
        replace_cues(raw, marks)
        return
    # No class is named, so the file's own cues stay.
    add_marks(raw, marks)
    others = [key for key in rows[0] if key and key not in _STANDARD_COLUMNS]
    if others and not len(own.name):
        warn_about(
            sidecar,
            "Neither trial_type nor value names a class. If one of the columns "
            f"{quoted(others)} does, name it as stim_channel= (--stim-channel).",
        )


def _read_events(
    sidecar: Path, rows: list[dict[str, str]], column: str | None
) -> mne.Annotations:
    """Return the cues, and the bad spans and boundaries whichever column has those."""
    from mne_bids import events_file_to_annotation_kwargs

    with reading(sidecar, "a table of events"):
        marks = mne.Annotations([], [], [])
        if column is None or {"trial_type", "value"} & rows[0].keys():
            table = events_file_to_annotation_kwargs(sidecar)
            marks = mne.Annotations(
                table["onset"], table["duration"], table["description"]
            )
        if column is None:
            return marks[np.flatnonzero(marks.description != "n/a")]
        marks = marks[np.flatnonzero(~is_event(marks.description))]
        for row in rows:
            kinds = [row.get("trial_type") or row.get("value") or ""]
            if is_event(kinds)[0] and not {row[column], row["onset"]} & set(_UNKNOWN):
                seconds = 0 if row["duration"] in _UNKNOWN else float(row["duration"])
                marks.append(float(row["onset"]), seconds, row[column])
    return marks
