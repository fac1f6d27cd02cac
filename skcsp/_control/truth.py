"""What the user was asked to do at each moment, from cues and true-label files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from .._recordings.classes import Classes, classify, has_any
from .._recordings.events import (
    REST,
    UNLABELLED,
    UNUSED,
    Cues,
    are_pauses,
    count_names,
    find_cues,
    mark_classes,
    select_cues,
    spans,
)
from .._recordings.raws import name_of

# Seconds after a change in which neither the old state nor the new one is demanded.
TRANSITION = 1.0
# Set 1 is scored once a millisecond.
TICKS = 1000
UNKNOWN = -1

_USUAL_DURATION = 4.0  # seconds of a task in the competition's and PhysioNet's runs
_RESTING = (REST, "t0")


class Truth(NamedTuple):
    """Periods that tile a recording. A state is a class's index; rest comes last."""

    starts: np.ndarray  # seconds
    stops: np.ndarray
    states: np.ndarray  # UNKNOWN during the cues of other classes
    cued: np.ndarray  # False for the rest that merely lies between cues
    rejected: np.ndarray
    is_pause: np.ndarray  # marked as rest, but only the time between two trials
    counted: np.ndarray  # in scores; a forecast counts a part at a time
    scored: np.ndarray  # for each tick

    def periods_at(self, times: np.ndarray) -> np.ndarray:
        """Return the period of the last sample before each time."""
        return np.searchsorted(self.starts, times - 1e-9).clip(1) - 1

    def cues_of(self, states: Sequence[int]) -> list[tuple[float, float]]:
        """Return the onset and the duration of the cues of some states."""
        own = self.cued & self.counted & ~self.rejected & ~self.is_pause
        own &= np.isin(self.states, states)
        return list(zip(self.starts[own], (self.stops - self.starts)[own], strict=True))

    def states_at(self, times: np.ndarray) -> np.ndarray:
        """Return the state up to each time, or UNKNOWN where it is not scored."""
        ticks = np.ceil(times * TICKS - 1e-6).astype(int).clip(1, len(self.scored)) - 1
        return np.where(
            self.scored[ticks], self.states[self.periods_at(times)], UNKNOWN
        )


def is_rest(names: Sequence[str] | np.ndarray) -> np.ndarray:
    """Tell which names of cues stand for rest."""
    return np.array([name.casefold() in _RESTING for name in names], bool)


def named_cues(raw: mne.io.BaseRaw, asked: Classes) -> Cues:
    """Return all of a recording's cues, under the names that a dict gives them."""
    cues = find_cues(raw, asked)
    if not isinstance(asked, Mapping):
        return cues
    is_unasked = classify(asked, cues.name) == ""
    stays = is_unasked & (is_rest(cues.name) | (cues.name == UNLABELLED))
    if len(cues.name) and is_unasked.all() and not stays.any():
        return cues  # so that an error can list the names that there are
    return cues._replace(
        name=np.where(stays, cues.name, mark_classes(cues, asked).name)
    )


def task_cues(raw: mne.io.BaseRaw, cues: Cues, classes: list[str] | None) -> Cues:
    """Keep the cues of ``classes``. A recording may also be of rest alone."""
    tasks = cues.where(~is_rest(cues.name))
    only_rest = len(cues.name) and not len(tasks.name)
    return tasks if only_rest else select_cues(tasks, classes, name_of(raw))


def cue_times(
    raw: mne.io.BaseRaw, classes: list[str], asked: Classes, duration: float | None
) -> list[tuple[float, float]]:
    """Return the onset and the duration of each cue that asks for a decision.

    Neither depends on which of the classes a cue names.
    """
    cues, sfreq = named_cues(raw, asked), raw.info["sfreq"]
    tasks = cues.where(~is_rest(cues.name))
    wanted = [*classes, UNLABELLED]
    if asked is None:  # any task counts, but a note that stands once does not
        counts = count_names(tasks).items()
        wanted += [n for n, count in counts if count > 1 and not n.startswith(UNUSED)]
    if has_any(wanted, tasks.name):  # otherwise, any marker says "now"
        tasks = select_cues(tasks, wanted)
    rests = cues.sample[is_rest(cues.name)]
    cued_rests = cues.sample[
        is_rest(cues.name) & ~are_pauses(cues) & (len(classes) == 1)
    ]
    asks = np.isin(cues.sample, [*tasks.sample, *cued_rests])
    samples, first = np.unique(cues.sample[asks], return_index=True)
    if not len(samples):
        raise ValueError(
            "Cued mode needs cues of a task, and the recording has none. If a channel "
            "holds them, name it as stim_channel= (--stim-channel)."
        )
    changes = np.unique([*samples, *rests, raw.n_times])
    following = changes[np.searchsorted(changes[:-1], samples, "right")]
    to_next = (following - samples) / sfreq
    seconds = cues.duration[asks][first] if duration is None else duration
    seconds = np.where(np.isnan(seconds), to_next.clip(max=_USUAL_DURATION), seconds)
    seconds = seconds.clip(max=(raw.n_times - samples) / sfreq)
    return [pair for pair in zip(samples / sfreq, seconds, strict=True) if pair[1] > 0]


def find_truth(
    raw: mne.io.BaseRaw,
    classes: list[str],
    asked: Classes,
    duration: float | None,
    labels: Any = None,
) -> Truth:
    """Lay out a recording's cues, which last ``duration`` seconds if that is given.

    ``asked`` is the controller's ``classes`` parameter, which may rename the cues.
    """
    sfreq, rest = raw.info["sfreq"], len(classes)
    cues = named_cues(raw, asked)
    tasks = task_cues(raw, cues, classes)
    rests = cues.where(is_rest(cues.name))
    others = cues.where(~np.isin(cues.sample, [*tasks.sample, *rests.sample]))
    # Each tick gets the number of its cue, and a later layer covers an earlier one.
    numbers = np.zeros(round(raw.n_times / sfreq * TICKS), np.int32)
    states, rejected, samples = [rest], [False], [-1]
    changes = np.sort([*tasks.sample, *rests.sample, raw.n_times]) / sfreq
    for layer in rests, others, tasks:
        for onset, name, seconds, is_rejected in zip(
            layer.sample / sfreq,
            layer.name,
            layer.duration,
            layer.rejected,
            strict=True,
        ):
            if duration is not None and layer is tasks:
                seconds = duration
            elif np.isnan(seconds):
                to_next = changes[changes > onset].min(initial=np.inf) - onset
                seconds = min(
                    to_next, changes[-1] if layer is rests else _USUAL_DURATION
                )
            first, last = (max(0, round(t * TICKS)) for t in (onset, onset + seconds))
            numbers[first:last] = len(states)
            known = rest if layer is rests else UNKNOWN
            states.append(classes.index(name) if layer is tasks else known)
            rejected.append(is_rejected)
            samples.append(round(onset * sfreq) if layer is rests else -1)

    edges = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))
    cue = numbers[edges[:-1]]
    state = np.array(states)[cue]
    scored = _scored_in_labels(labels, len(numbers))
    if scored is None:
        by_tick = np.repeat(state, np.diff(edges))
        scored = by_tick != UNKNOWN
        after_rest = spans(by_tick == rest)[0]
        for tick in [*edges[:-1][state != rest], *after_rest[after_rest > 0]]:
            scored[tick : tick + round(TRANSITION * TICKS)] = False
    times = edges / TICKS
    is_pause = np.isin(samples, cues.sample[are_pauses(cues)])[cue]
    flags = cue > 0, np.array(rejected)[cue], is_pause, np.ones(len(cue), bool)
    return Truth(times[:-1], times[1:], state, *flags, scored)


def _scored_in_labels(labels: Any, n_ticks: int) -> np.ndarray | None:
    """Return the ticks that a true-label file of set 1 scores; None for other files."""
    if labels is None:
        return None
    from .._recordings.formats.competitions.labels import SET1_LABELS, read_labels

    try:
        values = read_labels(Path(labels), SET1_LABELS)
    except ValueError:  # the Graz sets name their labels otherwise
        return None
    if len(values) < n_ticks / 2:  # a label for each cue
        return None
    scored = ~np.isnan(values[:n_ticks])
    return np.pad(scored, (0, n_ticks - len(scored)))
