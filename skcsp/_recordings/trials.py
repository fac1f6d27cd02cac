"""Trials with their classes, runs and channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._core.channels import find_channels
from .._core.estimator import public

_PER_TRIAL = ("X", "y", "run", "rejected", "duration", "onset")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """Trials cut from one or more recordings.

    :func:`load_trials` and :func:`extract_trials` return this. Index it with a mask,
    indices or a slice to keep some trials, as in ``trials[~trials.rejected]``.
    Pass it as ``X`` wherever Epochs are accepted, with ``trials.y`` as ``y``.

    .. versionadded:: 1.0

    Attributes
    ----------
    X : ndarray of shape (n_trials, n_channels, n_times)
        The signals, in volts.
    y : ndarray of str, shape (n_trials,)
        The name of each trial's class.
    info : mne.Info
        Channel names, sampling rate and, where known, scalp positions.
    run : ndarray of int, shape (n_trials,)
        The run of each trial, counted from 0 and on through joined files.
    rejected : ndarray of bool, shape (n_trials,)
        Whether the recording flags the trial as holding an artefact.
    duration : ndarray of shape (n_trials,)
        Seconds from the cue to the end of the task; NaN where unknown.
    tmin : float
        Seconds from the cue to the first sample.
    onset : ndarray of shape (n_trials,)
        Seconds from the start of the run to the cue; NaN where unknown, as it is for
        trials that were cut before they were stored.

        .. versionadded:: 1.2
    """

    X: np.ndarray
    y: np.ndarray
    info: mne.Info
    run: np.ndarray
    rejected: np.ndarray
    duration: np.ndarray
    tmin: float
    onset: np.ndarray = field(default=None, kw_only=True)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.onset is None:
            object.__setattr__(self, "onset", np.full(len(self.y), np.nan))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.y)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of ``X``, by which scikit-learn's splitters know an array.

        .. versionadded:: 1.1
        """
        return self.X.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.X, dtype, copy=copy)

    def __getitem__(self, selection: ArrayLike | slice) -> "Trials":
        index = np.atleast_1d(np.arange(len(self))[selection])  # type: ignore[index]
        return replace(
            self, **{name: getattr(self, name)[index] for name in _PER_TRIAL}
        )

    def __repr__(self) -> str:
        names, counts = np.unique(self.y, return_counts=True)
        classes = ", ".join(map("{} {}".format, counts, names)) or "none"
        _, n_channels, n_times = self.X.shape
        return (
            f"<Trials: {classes}; {n_channels} channels, "
            f"{n_times} samples at {self.info['sfreq']:g} Hz>"
        )

    def to_epochs(self) -> mne.EpochsArray:
        """Copy the trials into MNE's container.

        Returns
        -------
        mne.EpochsArray
            Every trial, rejected or not. ``event_id`` numbers the classes from 1 in
            alphabetical order. Event times only keep the trials' order.
        """
        if not len(self):
            raise ValueError("There are no trials to convert.")
        names, codes = np.unique(self.y, return_inverse=True)
        starts = np.arange(len(self)) * self.X.shape[2]
        return mne.EpochsArray(
            self.X.copy(),
            self.info,
            events=np.column_stack([starts, np.zeros_like(starts), codes + 1]),
            tmin=self.tmin,
            event_id={name: code for code, name in enumerate(names.tolist(), 1)},
            proj=False,
            verbose="error",
        )


def pick_channels(trials: Trials, names: Sequence[str]) -> Trials:
    """Return the trials with these channels, in this order and spelling."""
    if trials.info["ch_names"] == list(names):
        return trials
    picks = find_channels(names, trials.info["ch_names"])
    info = mne.pick_info(trials.info, picks, verbose="error")
    spelling = dict(zip(info["ch_names"], names, strict=True))
    mne.rename_channels(info, spelling, verbose="error")
    return replace(trials, X=trials.X[:, picks], info=info)


def join_trials(parts: Sequence[Trials]) -> Trials:
    """Put trials one after another, with the first's channels and runs of their own."""
    parts = [pick_channels(part, parts[0].info["ch_names"]) for part in parts]
    n_runs = np.cumsum([0, *(part.run.max() + 1 for part in parts[:-1])])
    parts = [replace(p, run=p.run + n) for p, n in zip(parts, n_runs, strict=True)]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in _PER_TRIAL
    }
    return replace(parts[0], **columns)
