"""From files to trials in one call."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .cues import Classes, check_classes, class_names, find_cues, select_cues
from .epoching import cut_trials
from .errors import naming
from .filtering import Band
from .joining import join_trials
from .picks import Picks
from .reading import FileName, open_recording
from .window import Window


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
    return_X_y: bool = False,
) -> Any:
    """Read one or more recordings and join their trials.

    The result is that of :func:`read_recording` and :func:`extract_trials`, for less
    memory. Files are joined by channel name and class name.

    Parameters
    ----------
    paths : path or list of paths
        The recordings, in any format that :func:`read_recording` accepts.
    labels : path, list of (path or None), or None, default=None
        The true-label file of each recording, with None for those that need none.
    picks, tmin, tmax, band
        As for :func:`extract_trials`. Every file must yield the same channels.
    classes : list of str or None, default=None
        The classes to keep. Each must occur in some file, and each file must have
        one of them. None keeps all but rest.
    resample : float or None, default=None
        The sampling rate of the trials in Hz. Needed if the files' rates differ.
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
    wanted = class_names(classes)
    by_file, available = {}, []
    for path, label_path in _pair(paths, labels):
        recording = open_recording(path, label_path)
        with naming(path):
            cues = find_cues(recording)
            window = Window(tmin, tmax, recording.info["sfreq"], resample)
            by_file[path] = cut_trials(
                recording, select_cues(cues, wanted), picks, window, band, str(path)
            )
        available.append(cues.name)
        del recording  # or two files would be in memory while the next is read
    with naming(", ".join(map(str, by_file))):
        check_classes(wanted, np.concatenate(available))
    trials = join_trials(by_file)
    return (trials.X, trials.y) if return_X_y else trials


def _pair(paths: Any, labels: Any) -> list[tuple[Path, FileName | None]]:
    """Return each recording with its label file."""
    files = [Path(path) for path in _as_list(paths)]
    if not files:
        raise ValueError("No file was given. If a pattern was used, it matched none.")
    label_files = [None] * len(files) if labels is None else _as_list(labels)
    if len(label_files) != len(files):
        raise ValueError(
            f"Got {len(label_files)} label files for the {len(files)} recordings "
            f"{', '.join(map(str, files))}. Give one each, None where none is needed."
        )
    resolved = [file.resolve() for file in files]
    for file, target in zip(files, resolved, strict=True):
        if resolved.count(target) > 1:
            raise ValueError(
                f"{file}: The file is given twice, which would put the same trials "
                "into training and test sets. Name it once."
            )
    return list(zip(files, label_files, strict=True))


def _as_list(files: Any) -> list[Any]:
    return [files] if isinstance(files, str | PathLike) else list(files)
