"""From files to a recording, or to trials in one call."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._core.channels import find_channels, missing_channels
from .._core.estimator import public
from .channels import ChannelNames, Picks
from .classes import Classes, check_classes, has_any
from .compact import to_raw
from .duplicates import (
    Fingerprint,
    check_distinct,
    describe_duplicate,
    find_repeated_trials,
    take_fingerprint,
)
from .epoching import Band, Window, cut_trials
from .errors import naming, quoted, warn_about
from .events import (
    REST,
    Cues,
    annotate_cues,
    count_names,
    find_cues,
    mark_classes,
    replace_cues,
    select_cues,
)
from .formats.contents import Contents
from .formats.detect import FileName, list_recordings, read_contents
from .formats.edf import TASK_CODES
from .signals import measure_amplitudes, warn_of_amplitudes, warn_of_steps
from .subjects import subject_of
from .trials import Trials, join_trials
from .units import Unit

_FILES_NAMED = 4  # in one message


@public
def read_recording(
    path: FileName,
    labels: FileName | None = None,
    *,
    stim_channel: str | None = None,
    sfreq: float | None = None,
    unit: Unit = None,
    ch_names: ChannelNames = None,
    classes: Classes = None,
    classes_from: str | None = None,
) -> mne.io.BaseRaw:
    """Read a continuous recording, with its cues named by class.

    .. versionadded:: 1.0

    Parameters
    ----------
    path : path
        A recording of BCI Competition IV set 1, 2a or 2b or of Competition III set
        IVa; an EDF, BDF, GDF or XDF file; a table of samples (.csv, .tsv, .txt); or
        any other file that ``mne.io.read_raw`` reads. Sidecars of BIDS are applied.
    labels : path or None, default=None
        The true-label file of an evaluation recording of the competition. Without
        it the recording opens, but its cues are missing or named "unlabelled".
    stim_channel : str or None, default=None
        The channel, column or XDF marker stream that holds the cues. None looks in
        sidecars, annotations and channels that are named like a trigger channel.
        "amp/markers" or "amp/" also chooses among an XDF file's EEG streams.

        .. versionadded:: 1.1
    sfreq : float or None, default=None
        The sampling rate in Hz of a table or an XDF file, in place of what it states
        or its time stamps give. Any other file must agree with it.

        .. versionadded:: 1.1
    unit : {"V", "mV", "uV", "nV"}, float or None, default=None
        The unit of the file's EEG values, in place of what it states. A number is
        the volts in one unit.

        .. versionadded:: 1.1
    ch_names : list of str, dict or None, default=None
        Names such as "C3" for the EEG channels in order, bad ones included, or for
        all channels; "-" leaves one out. A dict maps old names to new ones.

        .. versionadded:: 1.2
    classes : dict, list or None, default=None
        What the cues mean, such as ``{773: "hands", 771: "feet", 772: "rest"}``. Cues
        of other tasks get "unused" before their names: they count neither as a class
        nor as rest.

        .. versionadded:: 1.2
    classes_from : "folder" or None, default=None
        "folder" takes the file for one trial of the class that its folder names.

        .. versionadded:: 1.2

    Returns
    -------
    mne.io.Raw
        The loaded signals in volts, with standard channel names and, where known,
        scalp positions. Each cue is an annotation named after its class, or a code
        on a trigger channel. Channels that are not EEG have their own types.

    Raises
    ------
    ValueError
        If a file is damaged, too large or no continuous recording, or the labels
        do not fit.
    ImportError
        If the format needs an optional package.
    OSError
        If a file cannot be opened.

    Examples
    --------
    >>> import skcsp
    >>> raw = skcsp.read_recording("S001R04.edf")  # doctest: +SKIP
    >>> raw.annotations.count()  # doctest: +SKIP
    {'left': 8, 'rest': 15, 'right': 7}
    """
    contents = read_contents(
        Path(path),
        labels,
        stim_channel=stim_channel,
        sfreq=sfreq,
        unit=unit,
        ch_names=ch_names,
        classes=classes,
        classes_from=classes_from,
    )
    if contents.epoch_span:
        raise ValueError(
            f"{path}: The file holds cut trials, and no continuous recording. "
            "load_trials reads those."
        )
    if classes is not None:
        with naming(path):
            apply_classes(contents, classes)
    raw = to_raw(contents.recording)
    if raw.filenames[0] is None:
        raw.filenames = [Path(path)]  # lets extract_trials name the file in its errors
    eeg = mne.pick_types(raw.info, eeg=True).tolist()
    warn_of_amplitudes(measure_amplitudes(raw, eeg), str(path))
    warn_of_steps(raw, eeg, str(path))
    return raw


@public
def load_trials(
    paths: FileName | Iterable[FileName],
    labels: FileName | Iterable[FileName | None] | None = None,
    *,
    picks: Picks = None,
    tmin: float = 0,
    tmax: float = 4,
    band: Band = (8, 30),
    classes: Classes = None,
    resample: float | None = None,
    stim_channel: str | None = None,
    sfreq: float | None = None,
    unit: Unit = None,
    ch_names: ChannelNames = None,
    classes_from: str | None = None,
    return_X_y: bool = False,
) -> Any:
    """Read one or more recordings and join their trials.

    The result is that of :func:`read_recording` and :func:`extract_trials`, for less
    memory. Files are joined by channel name and class name. Two that hold the same
    signal are refused, even if one is filtered, cropped or in another format.

    .. versionadded:: 1.0

    Parameters
    ----------
    paths : path or list of paths
        The recordings, in any format that :func:`read_recording` accepts; files of
        epochs (-epo.fif, .set); one subject's folder in BIDS; or, with
        ``classes_from``, folders of trials.
    labels : path, list of (path or None), or None, default=None
        The true-label file of each recording, with None for those that need none.
    picks, tmin, tmax, band
        As for :func:`extract_trials`. Every file must yield the same channels.
    classes : list, dict or None, default=None
        The classes to keep, or a dict that also renames them, such as
        ``{773: "hands", 771: "feet"}``. Each must occur in some file, and each file
        of several trials must have one of them. None keeps all but rest.
    resample : float or None, default=None
        The sampling rate of the trials in Hz. Needed if the files' rates differ.
    stim_channel, sfreq, unit, ch_names, classes_from
        As for :func:`read_recording`. They apply to every file.

        .. versionadded:: 1.1
           ``stim_channel``, ``sfreq`` and ``unit``
        .. versionadded:: 1.2
           ``ch_names`` and ``classes_from``
    return_X_y : bool, default=False
        Return ``(trials.X, trials.y)`` in place of the trials.

    Returns
    -------
    Trials or tuple of ndarray
        The trials, file after file. ``X`` has shape (n_trials, n_channels, n_times)
        and ``y`` has shape (n_trials,).

    Examples
    --------
    >>> import skcsp
    >>> skcsp.load_trials("A01E.gdf", labels="true_labels/A01E.mat")  # doctest: +SKIP
    <Trials: 72 foot, 72 left, 72 right, 72 tongue; 22 channels, 1000 samples at 250 Hz>
    """
    files = _pair(paths, labels, classes_from)
    trials, _ = load_files(
        files,
        picks,
        (tmin, tmax),
        band,
        classes,
        resample,
        is_alone=len(files) == 1,
        stim_channel=stim_channel,
        sfreq=sfreq,
        unit=unit,
        ch_names=ch_names,
        classes_from=classes_from,
    )
    return (trials.X, trials.y) if return_X_y else trials


def load_files(
    files: Sequence[tuple[Path, FileName | None]],
    picks: Picks,
    span: tuple[float, float],
    band: Band,
    classes: Classes,
    resample: float | None,
    *,
    is_alone: bool = False,
    **reading: Any,
) -> tuple[Trials, list[Fingerprint]]:
    """Return the joined trials of recordings, each given with its label file.

    The fingerprints serve to join yet more. A file that ``is_alone`` is spared its own.
    """
    by_file, available, singles, fingerprints, has_epochs = [], [], [], [], False
    for path, label_path in files:
        contents = read_contents(path, label_path, classes=classes, **reading)
        recording = contents.recording
        with naming(path):
            cues = _find_cues(contents, classes)
            available += cues.name.tolist()
            wanted = classes
            if reading.get("classes_from") or _is_one_trial(cues, contents):
                singles += [] if contents.epoch_span else [path]
                # Whoever gives rest a folder of its own means it as a class.
                wanted = list(count_names(cues)) if classes is None else classes
                if not has_any(wanted, cues.name):
                    continue
            window = Window(*span, recording.info["sfreq"], resample)
            _check_within_epochs(window, contents)
            selected = select_cues(cues, wanted, path)
            trials = cut_trials(
                recording, recording.info, selected, picks, window, band, str(path)
            )
        channels = find_channels(trials.info["ch_names"], recording.info["ch_names"])
        warn_of_amplitudes(measure_amplitudes(recording, channels), path)
        by_file.append((path, trials))
        if not is_alone:
            fingerprints.append(take_fingerprint(recording, channels, path))
        has_epochs |= bool(contents.epoch_span)
        del contents, recording  # or two files would be in memory during the next
    with naming(_list_files([path for path, _ in files])):
        check_classes(classes, available)
    trials = _join_files(by_file, singles)
    check_distinct(fingerprints)
    if has_epochs and len(by_file) > 1:
        _check_trials_distinct(trials, by_file)
    _warn_of_ambiguous_classes(by_file)
    return trials, fingerprints


def apply_classes(contents: Contents, classes: Classes) -> None:
    """Annotate the cues by the user's names. A file need not have every class."""
    raw, cues = contents.recording, _find_cues(contents, classes)
    if len(cues.name) > 1:
        select_cues(cues, classes)  # refuses a file that has none of them
    replace_cues(raw, annotate_cues(mark_classes(cues, classes), raw.info["sfreq"]))


def _find_cues(contents: Contents, classes: Classes) -> Cues:
    """Find the cues; those that a sidecar replaced count if only they are asked for."""
    cues, own = find_cues(contents.recording, classes), contents.own_cues
    if own and not has_any(classes, cues.name) and has_any(classes, own.name):
        return own
    return cues


def _is_one_trial(cues: Cues, contents: Contents) -> bool:
    whole = contents.recording.n_times / contents.recording.info["sfreq"]
    is_whole = cues.sample.tolist() == [0] and np.isclose(cues.duration[0], whole)
    is_baseline = REST in cues.name and contents.cue_source == "annotations"
    return bool(is_whole and not is_baseline)


def _list_files(paths: list[Path]) -> str:
    more = f" and {len(paths) - _FILES_NAMED} more" if len(paths) > _FILES_NAMED else ""
    return ", ".join(map(str, paths[:_FILES_NAMED])) + more


def _check_within_epochs(window: Window, contents: Contents) -> None:
    if contents.epoch_span:
        tmin, tmax = contents.epoch_span
        slack = 0.5 / window.sfreq
        if window.tmin < tmin - slack or window.tmax > tmax + slack:
            raise ValueError(
                f"The epochs last from {tmin:g} to {tmax:g} s, so trials from "
                f"{window.tmin:g} to {window.tmax:g} s cannot be cut from them. "
                "Set tmin and tmax."
            )


def _pair(
    paths: Any, labels: Any, classes_from: str | None
) -> list[tuple[Path, FileName | None]]:
    """Return each recording with its label file."""
    files = [
        file for path in _as_list(paths) for file in _files_of(Path(path), classes_from)
    ]
    if not files:
        raise ValueError("No file was given. If a pattern was used, it matched none.")
    label_files = [None] * len(files) if labels is None else _as_list(labels)
    if len(label_files) != len(files):
        raise ValueError(
            f"Got {len(label_files)} label files for the {len(files)} recordings "
            f"{_list_files(files)}. Give one each, None where none is needed."
        )
    return list(zip(files, label_files, strict=True))


def _files_of(path: Path, classes_from: str | None) -> list[Path]:
    files = list_recordings(path, classes_from)
    if not classes_from and len(subjects := sorted(set(map(subject_of, files)))) > 1:
        raise ValueError(
            f"{path}: The folder holds the subjects {quoted(subjects)}. Name one "
            "subject's folder, or a list of those to pool."
        )
    return files


def _as_list(files: Any) -> list[Any]:
    return [files] if isinstance(files, str | PathLike) else list(files)


def _join_files(by_file: list[tuple[Path, Trials]], singles: list[Path]) -> Trials:
    """Join in the order given, with the channel order of the first file.

    The files of a single trial make up one run, or each class would have runs of its
    own and nothing could be compared within one.
    """
    first_path, first = by_file[0]
    if len(by_file) == 1 and not singles:
        return first
    for path, trials in by_file:
        with naming(path):
            _check_comparable(trials, first, first_path)
    joined = join_trials([trials for _, trials in by_file])
    is_single = np.repeat(
        [path in singles for path, _ in by_file], [len(each) for _, each in by_file]
    )
    if not is_single.any():
        return joined
    run = np.unique(np.where(is_single, -1, joined.run), return_inverse=True)[1]
    return replace(joined, run=run, onset=np.where(is_single, np.nan, joined.onset))


def _check_trials_distinct(joined: Trials, by_file: list[tuple[Path, Trials]]) -> None:
    """Go trial by trial, as epochs do not keep the timeline of their recording."""
    paths = [path for path, trials in by_file for _ in range(len(trials))]
    for first, second in find_repeated_trials(joined.X, joined.info["sfreq"]):
        if paths[first] != paths[second]:
            raise ValueError(describe_duplicate(paths[first], paths[second]))


def _check_comparable(trials: Trials, first: Trials, first_path: Path) -> None:
    rate, first_rate = trials.info["sfreq"], first.info["sfreq"]
    if rate != first_rate:
        raise ValueError(
            f"The rate is {rate:g} Hz, but that of {first_path} is {first_rate:g} Hz. "
            "Set resample to join them."
        )
    own, expected = trials.info["ch_names"], first.info["ch_names"]
    if names := missing_channels(expected, own) + missing_channels(own, expected):
        raise ValueError(
            f"This file and {first_path} do not share the channels "
            f"{', '.join(names)}. Name shared ones with picks."
        )


def _warn_of_ambiguous_classes(by_file: list[tuple[Path, Trials]]) -> None:
    coded = [path for path, part in by_file if set(part.y) & set(TASK_CODES)]
    if len(coded) > 1:
        warn_about(
            ", ".join(map(str, coded)),
            "Pooled the classes T1 and T2, whose meaning in PhysioNet's recordings "
            "depends on the run. File names like S001R04.edf tell the runs apart.",
        )
