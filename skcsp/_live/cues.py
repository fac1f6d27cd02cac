"""Cues: those of a protocol that skcsp paces, and those of another program."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from .._recordings.classes import classify
from .._recordings.events import REST
from .._recordings.openvibe import CLASSES, FIRST_CODE, TRIAL_ENDS, code_of, is_step
from .._recordings.streams import LONGEST_PULSE, is_release, marker_name, marker_streams
from .clock import local_clock
from .feed import Cue, Say, Search
from .lsl import Inlet, find_streams, header_of, too_many, wait_for
from .outlets import MarkerOutlet

TASK_SECONDS = 4.0  # as in the competition's and PhysioNet's runs
# Long enough for the rhythms to recover, and for a controller to see a window of rest.
REST_SECONDS = 4.0
OPENING_SECONDS = 10.0  # to settle down, and for the feedback to align on
# The share by which a rest varies either way, so that no cue can be foreseen.
_JITTER = 0.3
# Classes are shuffled within blocks, so that a run that ends early is balanced too.
BLOCK = 2  # trials of each class
_READY = 1.5  # seconds of a rest, or half of a short one, in which to get ready
AGAIN = "again"  # the marker by which a program repeats an attempt
_FOLLOWER_SECONDS = 5  # time for a few searches, of a second each


def cue_stream_of(eeg_name: str) -> str:
    """Return the name of the stream with the cues for a headset's wearer."""
    return f"{eeg_name}-cues"


def cued_classes(classes: Sequence[str]) -> list[str]:
    """Return what trials are cued: a single class is told from rest."""
    return [*classes, REST] if len(classes) == 1 else list(classes)


class Protocol:
    """Gives balanced cues in random order, between rests.

    Without ``n_per_class`` it goes on for ever. With a ``stream_name`` it publishes
    the cues.
    """

    def __init__(
        self,
        stream_name: str | None,
        classes: Sequence[str],
        n_per_class: int | None,
        *,
        duration: float = TASK_SECONDS,
        rest: float = REST_SECONDS,
        opening: float = OPENING_SECONDS,
    ) -> None:
        self.classes, self.duration = cued_classes(classes), duration
        self.n_trials = n_per_class and n_per_class * len(self.classes)
        self.n_given, self._rest, self._opening = 0, rest, opening
        self._rng = np.random.default_rng()
        self._order = self._shuffled(n_per_class)
        self.current: Cue | None = None
        self._repeated = ""
        self._outlet = (
            MarkerOutlet(stream_name, "cue", duration) if stream_name else None
        )

    @property
    def is_over(self) -> bool:
        """Whether the rest after the last trial has passed."""
        return self.n_given == self.n_trials and self.seconds_left == 0

    @property
    def seconds_left(self) -> float:
        """The time to the end, given rests of the mean length."""
        cue, n_left = self.current, (self.n_trials or np.inf) - self.n_given
        ahead = n_left * (self.duration + self._rest)
        if cue is None:
            return self._opening + ahead
        return max(0, cue.end - local_clock()) + cue.is_trial * self._rest + ahead

    @property
    def is_trial_near(self) -> bool:
        """Whether it is time to get ready for a trial."""
        cue = self.current
        if not cue or cue.is_trial or self.n_given == self.n_trials:
            return False
        return cue.end - local_clock() < min(_READY, self._rest / 2)

    def wait_for_follower(self) -> None:
        """Give a simulated person the time to find the cues."""
        if self._outlet:
            self._outlet.wait_for_receiver(_FOLLOWER_SECONDS)

    def repeat(self, name: str) -> None:
        """Let the next trial be another attempt at this class."""
        self._repeated = name

    def poll(self, is_paused: bool = False) -> list[Cue]:
        """Publish and return the cue that is due, if any. A pause prolongs a rest."""
        cue, now = self.current, local_clock()
        if cue and is_paused and not cue.is_trial and self.n_given != self.n_trials:
            cue.duration = max(cue.duration, now - cue.onset + self._rest)
        if cue is None:
            cue = Cue(REST, now, self._opening, is_trial=False)
        elif now < cue.end:
            return []
        elif cue.is_trial:
            seconds = self._rest * self._rng.uniform(1 - _JITTER, 1 + _JITTER)
            cue = Cue(REST, now, seconds, is_trial=False)
        elif self._repeated:
            cue = Cue(self._repeated, now, self.duration, is_trial=True, is_repeat=True)
            self._repeated = ""
        elif self.n_given == self.n_trials:
            return []
        else:
            cue = Cue(next(self._order), now, self.duration, is_trial=True)
            self.n_given += 1
        self.current = cue
        if self._outlet:
            self._outlet.send(cue.name, now)
        return [cue]

    def _shuffled(self, n_per_class: int | None) -> Iterator[str]:
        for n_done in count(0, BLOCK):
            size = min(BLOCK, n_per_class - n_done) if n_per_class else BLOCK
            yield from self._rng.permutation(self.classes * size).tolist()


class Listener:
    """Takes cues from a marker stream, whenever there is one of that name.

    The markers named in ``classes``, or else all, are trials; rest is none unless
    ``cues_rest``. A trial lasts for ``duration``, or as the stream states, unless rest
    or another trial comes first. With ``repeats``, the marker "again" repeats a trial.
    """

    def __init__(
        self,
        stream_name: str,
        say: Say,
        classes: Sequence[str] | None = None,
        duration: float | None = None,
        n_per_class: int | None = None,
        *,
        cues_rest: bool = False,
        repeats: bool = False,
    ) -> None:
        self.name, self._say, self._duration = stream_name, say, duration
        self.classes = cued_classes(classes) if classes else None
        self.n_trials = n_per_class and n_per_class * len(self.classes or ())
        self.n_given, self._cues_rest = 0, cues_rest
        self.current: Cue | None = None
        self._repeats, self._last_trial = repeats, ""
        self._previous = "0", -np.inf  # the last marker, and its stamp
        self._are_zeros_idle = False  # once one has ended a trigger
        self._has_openvibe_steps = self._has_openvibe_cues = False
        self._inlet: Inlet | None = None
        self._search = Search(self._open, say)

    @property
    def duration(self) -> float:
        """The seconds that a trial lasts at most."""
        stated = self._inlet.info.desc.child_value("duration") if self._inlet else ""
        is_number = stated.replace(".", "", 1).isdecimal()
        return self._duration or (is_number and float(stated)) or TASK_SECONDS

    @property
    def is_over(self) -> bool:
        """Whether as many trials as were asked for have passed."""
        if not (self.n_trials and self.current and self.n_given >= self.n_trials):
            return False
        return not self.current.is_trial or local_clock() > self.current.end

    def connect(self, seconds: float) -> None:
        """Wait for the stream for so long, rather than in the background."""
        self._inlet = wait_for(self.name, self._open, seconds, self._say)

    def poll(self, is_paused: bool = False) -> list[Cue]:
        """Return the new cues, and cut short the one that they end."""
        # The search goes on, as liblsl does not always report that an outlet closed.
        if inlet := self._search.poll():
            self._inlet = inlet
            self._say("note", f"Following the cues of {self.name}.")
        if self._inlet is None:
            return []
        try:
            markers, stamps = self._inlet.pull()
        except ConnectionError:
            self._say("note", f"The cues of {self.name} have ended. Waiting for more.")
            self._inlet = None
            return []
        cues, offset = [], self._inlet.offset
        is_sampled = self._inlet.info.sfreq and self._inlet.info.dtype != "string"
        for marker, stamp in zip(markers.tolist(), stamps.tolist(), strict=True):
            (previous, then), name = self._previous, marker_name(marker)
            self._previous = name, stamp
            # A number at every sample is a level, of which only the start counts.
            is_held = is_sampled and name == previous and stamp < then + LONGEST_PULSE
            self._are_zeros_idle |= is_release(name, previous, stamp - then)
            if name and not is_held and not (name == "0" and self._is_zero_idle(then)):
                cues.append(self._as_cue(name, stamp + offset))
        return cues

    def _is_zero_idle(self, previous_stamp: float) -> bool:
        """Tell whether a zero says that there is no trigger, or names a class."""
        if self.classes:
            return "0" not in self.classes
        # OpenBCI's GUI starts with one, and sends floats.
        is_float = self._inlet and self._inlet.info.dtype in (np.float32, np.float64)
        return self._are_zeros_idle or bool(is_float and previous_stamp == -np.inf)

    def _as_cue(self, name: str, onset: float) -> Cue:
        code = code_of(name)
        is_repeat = (
            self._repeats and name.casefold() == AGAIN and bool(self._last_trial)
        )
        self._has_openvibe_steps |= is_step(code)
        self._has_openvibe_cues |= self._has_openvibe_steps and code in CLASSES
        asked = str(classify(self.classes, [name])[0])
        if is_repeat:
            name = self._last_trial
        elif asked:
            name = asked
        elif code in CLASSES and (self._has_openvibe_steps or name.startswith("OVTK_")):
            name = CLASSES[code]
        is_rest = name.casefold() == REST
        if self.classes:
            is_trial = bool(asked)
        elif is_rest:
            is_trial = self._cues_rest
        else:
            # Beside OpenViBE's steps, its other codes are no cues either.
            is_foreign = self._has_openvibe_cues and code >= FIRST_CODE
            is_trial = code in CLASSES or not (is_step(code) or is_foreign)
        if not (is_trial or is_rest):  # such as a beep
            if code in TRIAL_ENDS and (last := self.current) and last.is_trial:
                last.duration = min(
                    self._duration or np.inf, max(0, onset - last.onset)
                )
                self.current = Cue(REST, onset, np.inf, is_trial=False)
            return Cue(name, onset, 0, is_trial=False)
        if last := self.current:
            last.duration = min(last.duration, max(0, onset - last.onset))
        duration = self.duration if is_trial else np.inf
        self.current = Cue(name, onset, duration, is_trial, is_repeat)
        self._last_trial = name if is_trial else self._last_trial
        self.n_given += is_trial
        return self.current

    def _open(self) -> Inlet | None:
        found = find_streams(self.name)
        headers = list(map(header_of, found))
        # Codes come as numbers at irregular times, under any type.
        chosen = marker_streams(headers) or [
            at for at, header in enumerate(headers) if not header.sfreq
        ]
        if len(chosen) > 1:
            raise ValueError(too_many(self.name, len(chosen)))
        if found and not chosen:
            raise ValueError(
                f"Stream {self.name} holds a signal, and no markers. Name the stream "
                "of cues; skcsp info --lsl lists them all."
            )
        inlet = self._inlet
        is_new = chosen and not (inlet and inlet.info.uid == found[chosen[0]].uid)
        return Inlet(found[chosen[0]]) if is_new else None
