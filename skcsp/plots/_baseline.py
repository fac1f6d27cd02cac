"""Trials that hold a baseline before their cue, from a recording or from Epochs."""

import warnings
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._recordings.classes import Classes, check_classes, classify, epoch_classes
from .._recordings.epoching import extract_trials
from .._recordings.events import add_cued_rest, find_cues, select_cues
from .._recordings.trials import Trials

# In seconds. Most protocols leave the person at rest for 2 s before a cue, and less
# than 0.5 s cannot tell the mu rhythm from its neighbours.
LONGEST_BASELINE, SHORTEST_BASELINE = 2.0, 0.5
# Of cues without a duration, as in extract_trials; and the most that is drawn.
_USUAL_TASK, _LONGEST_TASK = 4.0, 10.0
_SHORTEST_TASK = 1.0  # a shorter mark is the cue alone
MARGIN = 0.5  # half the longest window in which power is measured
_HIGH_PASS = 2  # in Hz, against drift that would leak into the lowest frequencies

Span = tuple[float, float]


def trials_with_baseline(
    source: Any,
    classes: Classes,
    picks: list[int],
    baseline: Span | None,
    tmax: float | None,
) -> tuple[Trials, Span]:
    """Return the trials that are not rejected, and the baseline's start and end."""
    if baseline is not None:
        _check_span(baseline)
    if isinstance(source, mne.io.BaseRaw):
        trials, baseline = _cut(source, classes, picks, baseline, tmax)
    else:
        trials = _select(source, classes, picks, tmax)
        baseline = _find_baseline(trials, baseline)
    if trials.rejected.all():
        raise ValueError("No trial is left that is not flagged as rejected.")
    return trials[~trials.rejected], baseline


def _check_span(baseline: Any) -> None:
    edges = np.asarray(baseline)
    is_pair = edges.shape == (2,) and edges.dtype.kind in "iuf"
    if not (is_pair and SHORTEST_BASELINE <= round(edges[1] - edges[0], 6) < np.inf):
        raise ValueError(
            "baseline must be (start, end) in seconds from the cue, as in (-2, 0), and "
            f"last at least {SHORTEST_BASELINE} s; got {baseline!r}."
        )


def _cut(
    raw: mne.io.BaseRaw,
    classes: Classes,
    picks: list[int],
    baseline: Span | None,
    tmax: float | None,
) -> tuple[Trials, Span]:
    cues = find_cues(raw, classes)
    classes = add_cued_rest(cues) if classes is None else classes
    cues, sfreq = select_cues(cues, classes), raw.info["sfreq"]
    if tmax is None:
        known = cues.duration[cues.duration >= _SHORTEST_TASK]
        tmax = min(np.median(known), _LONGEST_TASK) if len(known) else _USUAL_TASK
    pauses = np.diff(cues.sample) / sfreq - np.nan_to_num(cues.duration[:-1])
    pause = round(np.median(pauses), 1) if len(pauses) else np.inf
    if baseline is None:
        baseline = -float(np.clip(pause, SHORTEST_BASELINE, LONGEST_BASELINE)), 0.0
        if pause < SHORTEST_BASELINE:
            warnings.warn(
                "The cues follow each other without a pause, so the maps show the "
                "change from the end of the previous one. If that is rest, leave it "
                "out of classes.",
                stacklevel=4,
            )
    span = min(baseline[0], 0), max(tmax + MARGIN, baseline[1])
    with warnings.catch_warnings():
        # These trials are meant to be longer than the task, and the maps count them.
        warnings.filterwarnings("ignore", r"(?s).*(Dropped \d+ of|trials run past)")
        band = _HIGH_PASS, 0.45 * sfreq
        return extract_trials(raw, picks, *span, band, classes), baseline


def _select(
    source: Any, classes: Classes, picks: list[int], tmax: float | None
) -> Trials:
    info = mne.pick_info(source.info, picks, verbose="error")
    if isinstance(source, Trials):
        trials = replace(source, X=source.X[:, picks], info=info)
    else:
        epochs = source if source.preload else source.copy()  # loading drops in place
        X = epochs.get_data(picks, verbose="error")
        y = np.array(epoch_classes(epochs))
        zeros = np.zeros(len(y), int)
        trials = Trials(X, y, info, zeros, zeros > 0, zeros * np.nan, epochs.tmin)
    if classes is not None:
        check_classes(classes, trials.y)
        names = classify(classes, trials.y)
        trials = replace(trials, y=names)[names != ""]
    if tmax is not None:
        stop = round((tmax + MARGIN - trials.tmin) * info["sfreq"])
        trials = replace(trials, X=trials.X[..., : max(stop, 0)])
    if not np.isfinite(trials.X[~trials.rejected]).all():
        raise ValueError("The trials hold NaN or infinity. Drop those that do.")
    return trials


def _find_baseline(trials: Trials, baseline: Span | None) -> Span:
    start, end = baseline or (
        float(np.clip(trials.tmin, -LONGEST_BASELINE, -SHORTEST_BASELINE)),
        0.0,
    )
    step = 1 / trials.info["sfreq"]
    last = trials.tmin + trials.X.shape[2] * step
    if start < trials.tmin - step or end > last:
        raise ValueError(
            f"These trials run from {trials.tmin:g} to {last:g} s, and hold no "
            f"baseline from {start:g} to {end:g} s. Pass the recording itself, or cut "
            "trials that start before the cue, with tmin=-2."
        )
    return max(start, trials.tmin), end
