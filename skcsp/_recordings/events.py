"""Cues and breaks in the signal, as readers annotate them and epoching finds them."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._core.channels import channel_key, find_channels
from .channels import channel_types, recognise_channel
from .classes import Classes, check_classes, classify, has_any
from .compact import Recording
from .errors import quoted, warn_about
from .openvibe import UNLABELLED, interpret, is_course
from .triggers import find_levels

REST = "rest"
REJECTED = "rejected"  # shares its onset with the cue that it flags
UNUSED = "unused "  # before the name of a cue that is neither a wanted class nor rest
EDGE = "EDGE boundary"  # MNE's own name, so that Raw.filter stops there as well
EPOCH_EDGE = "EDGE epoch"  # between two epochs of one run
GAP = "BAD_gap"

# BCI2000's states for the cues, which stay set for as long as a task lasts.
STATE_CHANNELS = ("StimulusCode", "TargetCode")

# The last two are how EEGLAB and BrainVision mark a discontinuity.
_EDGE = re.compile(r"(edge|bad boundary|boundary|new segment)(?![a-z])", re.IGNORECASE)
_BAD = re.compile("bad", re.IGNORECASE)  # MNE's own rule
_RESTING = (REST, "T0", "t0")
_SUM_CHANNELS = ("STI101", "STI 014")  # each holds the other trigger channels' codes
# Columns that say what the person does, where a trigger says that something happens.
_LABEL_COLUMN = re.compile("label|class|condition|target|trial_type")
_NOTE_SECONDS = 2.0  # how far from the signal "Recording ends" may lie
# By judgement: how far two records of one event lie apart, and the length above which
# a code is no pulse.
_SAME_EVENT_SECONDS, _SHORTEST_TASK_SECONDS = 0.05, 0.5
# Shares of cues that make a pattern, although a marker may get lost or fit by chance.
_MOST, _SOME = 0.8, 0.25

_Trigger = tuple[int, str, float]  # sample, code, and seconds or 0


def annotate(
    samples: ArrayLike, names: str | Iterable[str], sfreq: float, seconds: ArrayLike = 0
) -> mne.Annotations:
    """Make annotations that start at samples counted from 0."""
    onsets = np.asarray(samples, float) / sfreq
    descriptions = [names] * len(onsets) if isinstance(names, str) else list(names)
    return mne.Annotations(onsets, np.full(len(onsets), seconds), descriptions)


def annotate_gaps(gaps: np.ndarray, sfreq: float, path: Path) -> mne.Annotations:
    """Mark the places that neither a filter nor a trial may cross, and warn."""
    if len(gaps):
        warn_about(
            path,
            f"The time stamps or the counter jump at {len(gaps)} places, first after "
            f"{gaps[0] / sfreq:.1f} s. No trial is cut across the missing samples.",
        )
    return annotate(gaps, GAP, sfreq)


def check_cues_inside(samples: np.ndarray, n_times: int) -> None:
    """Refuse cues, counted from 0, that do not fall on a sample of the recording."""
    wrong = ~((samples >= 0) & (samples < n_times) & (samples == np.round(samples)))
    if wrong.any():
        first = int(wrong.argmax())
        raise ValueError(
            f"Cue {first + 1} is at sample {samples[first] + 1:.12g}, outside the "
            f"recording's samples 1, 2, ... {n_times}. The recording is truncated, "
            "or the cues belong to another one."
        )


def spans(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and the exclusive stop of each stretch of True."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]


class Cues(NamedTuple):
    """One entry a cue, in order of time."""

    sample: np.ndarray  # counted from the first sample of the data
    name: np.ndarray
    duration: np.ndarray  # seconds; NaN where the recording gives none
    run: np.ndarray
    rejected: np.ndarray
    onset: np.ndarray  # seconds from the start of the run; NaN between epochs

    def where(self, mask: np.ndarray) -> "Cues":
        """Keep the cues for which ``mask`` is true."""
        return Cues(*(column[mask] for column in self))


class Breaks(NamedTuple):
    """Where a filter has to stop."""

    edges: np.ndarray  # the first sample after each discontinuity
    usable: np.ndarray  # per sample: outside every bad span


def count_names(cues: Cues) -> dict[str, int]:
    """Count the cues of each name, in alphabetical order."""
    return dict(sorted(Counter(cues.name.tolist()).items()))


def find_cues(
    raw: Recording, classes: Classes = None, stim_channel: str | None = None
) -> Cues:
    """Take the cues from the annotations or from the trigger channels."""
    return choose_cues(raw, classes, stim_channel)[0]


def choose_cues(
    raw: Recording, classes: Classes = None, stim_channel: str | None = None
) -> tuple[Cues, list[str]]:
    """Return the cues, and the trigger channels they are from; none for annotations.

    The annotations count, unless they are mere notes beside many triggers or only
    the triggers have any of ``classes``.
    """
    if stim_channel is not None:
        return _cues_of_channel(raw, stim_channel, classes)
    annotated = annotated_cues(raw, classes)
    n_repeated = sum(count > 1 for count in count_names(annotated).values())
    suffice = n_repeated > 1 if classes is None else has_any(classes, annotated.name)
    if suffice or EPOCH_EDGE in raw.annotations.description:
        return annotated, []
    by_channel = read_triggers(raw, classes)
    triggered = _triggered_cues(raw, set().union(*by_channel.values()), classes)
    outnumber = len(triggered.name) > 2 * len(annotated.name)
    are_notes = outnumber and not _follow(annotated, triggered, raw.info["sfreq"])
    if not (are_notes or has_any(classes, triggered.name)):
        return annotated, []
    _check_channels_agree(by_channel)
    return triggered, list(by_channel)


def _follow(annotated: Cues, triggered: Cues, sfreq: float) -> bool:
    """Tell whether a name recurs, each time at a trigger, as no mere note would."""
    reach = _SAME_EVENT_SECONDS * sfreq
    first, stop = (
        np.searchsorted(triggered.sample, annotated.sample + shift)
        for shift in (-reach, reach)
    )
    return any(
        count > 1 and (first < stop)[annotated.name == name].all()
        for name, count in count_names(annotated).items()
    )


def annotated_cues(raw: Recording, classes: Classes = None) -> Cues:
    """Return the annotations that are cues, and the other events among ``classes``."""
    starts, _, names = _annotated(raw)
    keep = is_event(names)
    seconds = raw.annotations.duration[keep]
    return _as_cues(raw, starts[keep], names[keep], seconds, classes)


def other_events(raw: Recording) -> list[str]:
    """Return the names of the annotations that tell the course of the experiment."""
    starts, _, names = _annotated(raw)
    keep = is_event(names)
    found = interpret(names[keep], starts[keep] / raw.info["sfreq"])
    return sorted(set(names[keep][~found[1]].tolist())) if found else []


def name_comments(raw: Recording) -> None:
    """Name BrainVision's comments by their text alone, in place."""
    raw.annotations.rename({n: _own_name(n) for n in set(raw.annotations.description)})


def _own_name(name: str) -> str:
    # MNE exports an annotation as a comment, and reads that back with its type.
    return name.removeprefix("Comment/") or name


def name_openvibe_cues(raw: Recording) -> None:
    """Give OpenViBE's cues their classes and durations, in place."""
    starts, _, names = _annotated(raw)
    sfreq, events = raw.info["sfreq"], np.flatnonzero(is_event(names))
    if found := interpret(names[events], starts[events] / sfreq):
        classes, is_cue, lasts = found
        lasts = np.where(np.isnan(lasts), raw.annotations.duration[events], lasts)
        classes = np.where(is_cue, classes, names[events])
        replace_cues(raw, annotate(starts[events], classes, sfreq, lasts))


def replace_cues(raw: Recording, marks: mne.Annotations) -> None:
    """Put ``marks``, timed from the first sample, in place of the annotated events."""
    raw.annotations.delete(np.flatnonzero(is_event(_annotated(raw)[2])))
    add_marks(raw, marks)


def add_marks(raw: Recording, marks: mne.Annotations) -> None:
    """Add annotations that are timed from the first sample."""
    onsets = marks.onset + raw.first_samp / raw.info["sfreq"]
    raw.annotations.append(onsets, marks.duration, marks.description)


def annotate_cues(cues: Cues, sfreq: float) -> mne.Annotations:
    """Make an annotation of each cue."""
    return annotate(cues.sample, cues.name, sfreq, np.nan_to_num(cues.duration))


def split_at_ends(
    marks: mne.Annotations, seconds: float
) -> tuple[mne.Annotations, list[str]]:
    """Return the marks within ``seconds`` of signal, and the names of lost cues.

    A note just outside the signal, such as "Recording ends", is no loss.
    """
    names = np.array(marks.description.tolist(), str)
    distance = np.maximum(-marks.onset, marks.onset - seconds)
    outside = is_event(names) & ((marks.onset < 0) | (marks.onset >= seconds))
    is_repeated = np.isin(names, names[~outside])
    lost = outside & (is_repeated | (distance > _NOTE_SECONDS))
    cues = [name for name in names[lost].tolist() if not is_course(name)]
    return marks[np.flatnonzero(~outside)], cues


def warn_of_lost_cues(names: list[str], source: Path) -> None:
    """Warn of the cues, if any, for which there is no signal."""
    if names:
        warn_about(
            source,
            f"Left out {len(names)} cues that lie outside the recorded signal: "
            f"{quoted(sorted(set(names)))}.",
        )


def is_event(names: Iterable[str]) -> np.ndarray:
    """Tell which annotations are neither breaks nor flags."""
    own = map(_own_name, names)
    marks = (_BAD.match(n) or _EDGE.match(n) or n == REJECTED for n in own)
    return np.array([not mark for mark in marks], bool)


def _as_cues(
    raw: Recording,
    samples: np.ndarray,
    names: np.ndarray,
    seconds: np.ndarray,
    classes: Classes,
) -> Cues:
    sfreq = raw.info["sfreq"]
    if found := interpret(names, samples / sfreq):
        names, keep, lasts = found
        keep |= classify(classes, names) != ""
        seconds = np.where(np.isnan(lasts), seconds, lasts)
        samples, names, seconds = samples[keep], names[keep], seconds[keep]
    starts, _, marks = _annotated(raw)
    edges = starts[_match(_EDGE, marks) & (marks != EPOCH_EDGE)]
    stretch = np.searchsorted(edges, samples, side="right")
    onsets = (samples - np.append(0, edges)[stretch]) / sfreq
    return Cues(
        sample=samples,
        name=names,
        # Some formats give a mere marker the length of one sample.
        duration=np.where(seconds * sfreq > 1.5, seconds, np.nan),
        run=np.unique(stretch, return_inverse=True)[1],
        rejected=np.isin(samples, starts[marks == REJECTED]),
        onset=onsets * (np.nan if EPOCH_EDGE in marks else 1),
    )


def _triggers_of(
    raw: Recording, name: str, classes: Classes, *, is_chosen: bool = False
) -> set[_Trigger]:
    """Return the codes on a channel. One level throughout may be the file's class."""
    with mne.use_log_level("error"):
        (signal,) = raw.get_data([raw.info["ch_names"].index(name)])
    starts, codes, is_cue = find_levels(signal, name)
    seconds = np.diff(starts, append=len(signal)) / raw.info["sfreq"]
    # Between codes that last a task, the idle level can be a task too.
    are_held = not is_cue.any() or np.median(seconds[is_cue]) >= _SHORTEST_TASK_SECONDS
    is_idle_task = ~is_cue & are_held & (classify(classes, codes) != "")
    if len(codes) == 1:
        is_idle_task |= (codes != "") & bool(_LABEL_COLUMN.match(channel_key(name)))
        is_idle_task |= ~np.isin(codes, ("", "0")) & is_chosen
    keep = is_cue | is_idle_task
    seconds *= is_idle_task.any() or (are_held and name in STATE_CHANNELS)
    return set(zip(starts[keep], codes[keep], seconds[keep], strict=True))


def _triggered_cues(raw: Recording, triggers: set[_Trigger], classes: Classes) -> Cues:
    ordered = sorted(triggers)
    samples = np.array([sample for sample, _, _ in ordered], int)
    codes = np.array([code for _, code, _ in ordered], str)
    seconds = np.array([length for _, _, length in ordered], float)
    return _as_cues(raw, samples, codes, seconds, classes)


def _cues_of_channel(
    raw: Recording, stim_channel: str, classes: Classes
) -> tuple[Cues, list[str]]:
    (index,) = find_channels([stim_channel], raw.info["ch_names"])
    name = raw.info["ch_names"][index]
    if not (triggers := _triggers_of(raw, name, classes, is_chosen=True)):
        raise ValueError(
            f"The channel {quoted([name])} holds no trigger codes, which are levels "
            "that round to whole numbers. Name another as stim_channel, or none. If "
            "0 is the class of the whole file, name that in classes."
        )
    return _triggered_cues(raw, triggers, classes), [name]


def read_triggers(raw: Recording, classes: Classes = None) -> dict[str, set[_Trigger]]:
    """Return the triggers of each trigger channel that has any."""
    names = [
        name
        for name, kind in channel_types(raw.info).items()
        if (recognise_channel(name)[0] if kind == "eeg" else kind) == "stim"
    ]
    names = [name for name in _SUM_CHANNELS if name in names][:1] or names
    found = {name: _triggers_of(raw, name, classes) for name in names}
    # One level throughout counts only if nothing else does, and a label before others.
    whole = raw.n_times / raw.info["sfreq"]
    constant = [name for name in names if any(m[2] == whole for m in found[name])]
    labels = [name for name in constant if _LABEL_COLUMN.match(channel_key(name))]
    changing = [name for name in names if found[name] and name not in constant]
    return {name: found[name] for name in changing or labels or constant}


def _check_channels_agree(by_channel: dict[str, set[_Trigger]]) -> None:
    """Allow copies of a channel, and channels with codes and times of their own."""
    distinct = set(map(frozenset, by_channel.values()))
    for part in (0, 1):
        values = [{mark[part] for mark in marks} for marks in distinct]
        if sum(map(len, values)) > len(set().union(*values)):
            raise ValueError(
                f"The channels {quoted(by_channel)} hold different triggers. Name "
                "the one with the cues as stim_channel= (--stim-channel)."
            )


def find_breaks(raw: Recording) -> Breaks:
    """Locate the boundaries and the spans marked as bad."""
    starts, stops, names = _annotated(raw)
    starts, stops = starts.clip(0, raw.n_times), stops.clip(0, raw.n_times)
    is_bad = _match(_BAD, names)
    usable = np.ones(raw.n_times, bool)
    for start, stop in zip(starts[is_bad], stops[is_bad], strict=True):
        usable[start:stop] = False
    return Breaks(starts[is_bad | _match(_EDGE, names)], usable)


def select_cues(cues: Cues, classes: Classes, source: Path | str = "Raw") -> Cues:
    """Keep the cues of ``classes``, renamed; by default, every class but rest."""
    is_unlabelled = cues.name == UNLABELLED
    if not len(cues.name):
        raise ValueError(
            "The recording has no cues. If a channel or stream holds them, name it "
            "as stim_channel= (--stim-channel). If the file is one trial and its "
            'folder is named after the class, set classes_from="folder" '
            "(--classes-from). For an evaluation recording of the competition, give "
            "its true-label file as labels."
        )
    if is_unlabelled.all() and not has_any(classes, [UNLABELLED]):
        raise ValueError(
            f"{len(cues.name)} cues have no class, as this is an evaluation "
            "recording. Give its true-label file as labels."
        )
    if classes is not None:
        names = classify(classes, cues.name)
        if (names == "").all():
            check_classes(classes, cues.name)
        return cues._replace(name=names).where((names != "") & ~are_pauses(cues))
    wanted = ~np.isin(cues.name, _RESTING) & ~is_unlabelled
    wanted &= ~np.char.startswith(cues.name, UNUSED)
    if not wanted.any():
        raise ValueError("The recording has no cues other than rest. Leave it out.")
    if is_unlabelled.any():
        warn_about(
            source,
            f"Left out {is_unlabelled.sum()} of {len(wanted)} cues, which have no "
            "class. To use them, give the true-label file as labels.",
        )
    return cues.where(wanted)


def add_cued_rest(cues: Cues) -> list[str] | None:
    """Return a single task and rest, if rest was cued as its counterpart."""
    is_rest, names = cues.name == REST, np.unique(cues.name).tolist()
    tasks = [name for name in names if name != REST and not name.startswith(UNUSED)]
    # A mere pause never follows another.
    is_cued = (is_rest[1:] & is_rest[:-1] & (np.diff(cues.run) == 0)).any()
    return [*tasks, REST] if len(tasks) == 1 and is_cued else None


def are_pauses(cues: Cues) -> np.ndarray:
    """Mark the rests between trials, if other rests are trials themselves.

    ``skcsp record`` cues a single class so. Pauses of uneven length take turns with the
    trials, and a trial of rest lasts as long as one of the task.
    """
    is_rest, is_timed = cues.name == REST, np.isfinite(cues.duration)
    is_task, is_pause = is_timed & ~is_rest, np.zeros_like(is_rest)
    if not is_task.any():
        return is_pause
    fits = abs(cues.duration - np.median(cues.duration[is_task])) < _SAME_EVENT_SECONDS
    follows_pause, previous = is_pause.copy(), False
    for at in np.flatnonzero(is_rest | is_task):  # notes do not count
        follows_pause[at] = previous
        previous = is_pause[at] = is_rest[at] and not (previous and fits[at])
    take_turns = follows_pause[is_task].mean() >= _MOST
    if take_turns and (is_rest & ~is_pause).sum() > _SOME * is_task.sum() + 1:
        return is_pause & (np.mean(~fits[is_pause]) >= _SOME)
    return np.zeros_like(is_rest)


def mark_classes(cues: Cues, classes: Classes) -> Cues:
    """Rename the cues of ``classes``, and mark those of other tasks as unused."""
    names = classify(classes, cues.name)
    others = [n if n in _RESTING else UNUSED + n for n in cues.name.tolist()]
    return cues._replace(name=np.where(names != "", names, np.array(others, str)))


def _annotated(raw: Recording) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the start and stop samples and the name of every annotation."""
    marks = raw.annotations
    # Onsets count from the start of the acquisition, which cropping leaves behind.
    seconds = np.array([marks.onset, marks.onset + np.nan_to_num(marks.duration)])
    starts, stops = np.rint(seconds * raw.info["sfreq"]).astype(int) - raw.first_samp
    return starts, stops, np.array(list(map(_own_name, marks.description)), dtype=str)


def _match(start: re.Pattern[str], names: np.ndarray) -> np.ndarray:
    return np.array([bool(start.match(name)) for name in names], bool)
