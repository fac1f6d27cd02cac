"""When trials were recorded: the run of each, and which overlap in time."""

import copy
from itertools import count, pairwise
from typing import Any

import numpy as np

from .._core.threads import TrialData, take_trials
from .._recordings.duplicates import find_repeated_trials

# Share of a trial. Back-to-back trials overlap a little by the jitter of their cues,
# or by MNE's inclusive tmax; their powers then correlate by no more than this share.
_NEGLIGIBLE_OVERLAP = 0.05
# Shared samples correlate by nearly 1 even if each trial was filtered on its own, and
# unrelated ones by about 0. The median of a few pairs tells the two apart.
_SAME_SIGNAL, _PAIRS_TO_CHECK = 0.5, 15


def read_timeline(
    X: Any, trials: TrialData, sfreq: float | None, recording: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's run, and the pairs of trials that overlap, (n_pairs, 2).

    In a pair the earlier trial comes first, and neighbours in time precede the other
    pairs. Trials whose run is unknown count as one run.
    """
    run, onset = _runs_and_onsets(X, len(trials))
    if len(np.unique(run)) == len(run):  # a run for each trial tells nothing
        run, onset = np.zeros_like(run), np.nan * onset
    clock = np.unique(recording, return_inverse=True)[1] * (run.max() + 1) + run
    start = onset * (sfreq or np.nan)
    pairs = _overlapping(trials, start, clock)
    if not len(pairs) or not _samples_agree(trials, start, pairs):
        pairs = _overlapping(trials, _starts_by_samples(trials), clock)
    return run, pairs


def add_repeats(
    pairs: np.ndarray, trials: TrialData, sfreq: float | None, pools: np.ndarray
) -> np.ndarray:
    """Add the pairs of trials within a pool that hold the same signal, as copies do."""
    for pool in np.unique(pools):
        rows = np.flatnonzero(pools == pool)
        repeats = rows[find_repeated_trials(take_trials(trials, rows), sfreq)]
        code = [len(trials), 1]
        is_known = np.isin(repeats @ code, np.sort(pairs) @ code)
        pairs = np.concatenate([pairs, repeats[~is_known]])
    return pairs


def _runs_and_onsets(X: Any, n_trials: int) -> tuple[np.ndarray, np.ndarray]:
    """Return what Trials, Epochs or a list of them know; an unknown onset is NaN."""
    parts = X if isinstance(X, list | tuple) else [X]
    sources: dict[int, int] = {}
    runs, onsets = [], []
    for part in parts:
        if hasattr(part, "get_annotations_per_epoch"):
            onset = _event_times(part)
            run = np.zeros(len(onset), int)
        elif hasattr(part, "run"):
            run, onset = part.run, part.onset
        else:
            continue
        # Selections from the same Trials share their info, and so their runs.
        source = sources.setdefault(id(part.info), len(sources))
        runs.append(run * len(parts) + source)
        onsets.append(onset if np.shape(onset) == np.shape(run) else np.nan * run)
    if sum(map(len, runs)) != n_trials:
        return np.zeros(n_trials, int), np.full(n_trials, np.nan)
    return np.concatenate(runs), np.concatenate(onsets)


def _event_times(epochs: Any) -> np.ndarray:
    """Return the events of Epochs in seconds."""
    from mne import Annotations, use_log_level

    samples = epochs.events[:, 0]
    if (np.diff(samples) == 1).all():  # the placeholders of an EpochsArray
        return np.full(len(samples), np.nan)
    # Events count samples at the rate before any resampling, which MNE keeps private.
    # It does tell how long before each event an endless annotation began.
    probe = copy.copy(epochs)
    with use_log_level("error"):
        probe.set_annotations(Annotations(0, np.inf, "recording"))
    found = probe.get_annotations_per_epoch()
    return np.array([-own[0][0] if own else np.nan for own in found])


def _overlapping(trials: TrialData, start: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Return the overlapping pairs, given starts in samples on several clocks."""
    length = np.array([trial.shape[1] for trial in trials])
    end = start + (1 - _NEGLIGIBLE_OVERLAP) * length
    order, found = np.lexsort((start, clock)), []
    for distance in count(1):
        first, second = order[:-distance], order[distance:]
        overlap = (clock[first] == clock[second]) & (start[second] < end[first])
        found.append(np.column_stack([first, second])[overlap])
        if not overlap.any():
            break
    return np.concatenate(found)


def _samples_agree(trials: TrialData, start: np.ndarray, pairs: np.ndarray) -> bool:
    """Tell whether pairs do share their signal. Events may have been made up."""
    correlations = []
    for first, second in pairs[:: len(pairs) // _PAIRS_TO_CHECK + 1]:
        lag = round(start[second] - start[first])
        # Differences of samples, as each trial may have had its baseline removed.
        a, b = map(np.diff, _shared(trials[first], trials[second], lag))
        with np.errstate(all="ignore"):
            scale = np.linalg.norm(a) * np.linalg.norm(b)
            correlations.append(np.vdot(a, b).real / scale)
    return bool(np.median(np.nan_to_num(correlations)) > _SAME_SIGNAL)


def _starts_by_samples(trials: TrialData) -> np.ndarray:
    """Place each trial where the one before it holds the same samples, or after it."""
    lags = [0]
    for before, trial in pairwise(trials):
        lags.append(before.shape[1])
        for lag in np.flatnonzero(before[0] == trial[0, 0]).tolist():
            a, b = _shared(before, trial, lag)
            if (a[:, 0] == b[:, 0]).all() and (a == b).all() and np.diff(a).any():
                lags[-1] = lag
                break
    return np.cumsum(lags)


def _shared(
    first: np.ndarray, second: np.ndarray, lag: int
) -> tuple[np.ndarray, np.ndarray]:
    n_shared = min(first.shape[1] - lag, second.shape[1])
    return first[:, lag : lag + n_shared], second[:, :n_shared]
