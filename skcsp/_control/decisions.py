"""When a command is given: as the evidence passes a threshold, or at a cue's end."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .evidence import Calibration, Steps

# A cue is read from the first window that lies wholly inside it, and a short one for
# at least this share of its time.
_LEAST_READ = 0.25
_ROUNDING = 1e-9  # seconds
UNSURE = "unsure"


class SelfPaced:
    """Gives one command each time that a class's evidence rises past the threshold."""

    def __init__(
        self,
        classes: np.ndarray,
        threshold: float,
        resting: np.ndarray,
        refractory: float,
    ) -> None:
        self.threshold = threshold
        self.classes, self._refractory = classes, refractory
        # It must first fall halfway back to rest, or a wobble would repeat a command.
        self._release = (threshold + resting) / 2
        self._held = np.zeros(len(classes), bool)
        self._last = -np.inf

    def commands(self, times: np.ndarray, steps: Steps) -> list[tuple[float, str]]:
        """Return the time and the class of each command among the next steps."""
        is_sound, commands = np.isfinite(steps.log_ratios[:, 0]), []
        evidence = steps.evidence[is_sound]
        for time, best, passes, stays in zip(
            times[is_sound].tolist(),
            evidence.argmax(axis=1),
            evidence.max(axis=1) > self.threshold,
            evidence > self._release,
            strict=True,
        ):
            self._held &= stays
            is_due = time - self._last >= self._refractory - _ROUNDING
            if passes and is_due and not self._held[best]:
                self._held[best], self._last = True, time
                commands.append((time, str(self.classes[best])))
        return commands


class Decision(NamedTuple):
    """The answer to one cue."""

    onset: float
    time: float
    command: str  # the class, or "" for none
    reason: str  # what kept a command back: a fault, or UNSURE; otherwise ""


@dataclass
class _Attempt:
    onset: float
    duration: float
    again: bool
    log_ratios: list[np.ndarray] = field(default_factory=list)
    reason: str = ""


def steps_to_read(
    times: np.ndarray, onset: float, duration: float, window: float, step: float
) -> slice:
    """Return which of some steps are read for a cue."""
    read, end = max(duration - window, _LEAST_READ * duration, step), onset + duration
    return slice(*np.searchsorted(times, [end - read - _ROUNDING, end + _ROUNDING]))


def is_sure(proba: np.ndarray, error_rate: float) -> np.ndarray:
    """Tell where the likeliest state is likely enough, as in Wald's sequential test."""
    return np.sort(proba)[..., :-1].sum(axis=-1) < error_rate


class Cued:
    """Gives each cue the state that is likeliest over the steps of its later part."""

    def __init__(
        self,
        classes: np.ndarray,
        window: float,
        step: float,
        calibration: Calibration,
        error_rate: float | None = None,
    ) -> None:
        self.classes, self._window, self._step = classes, window, step
        self._calibration, self._error_rate = calibration, error_rate
        self._attempts: list[_Attempt] = []
        # For the present intention. Only a single class has rest as its alternative.
        self._evidence = np.zeros(max(len(classes), 2))

    def add(self, onset: float, duration: float, again: bool = False) -> None:
        """Await the steps of a cue."""
        self._attempts.append(_Attempt(float(onset), float(duration), again))

    def decisions(
        self, times: np.ndarray, steps: Steps, reasons: list[str]
    ) -> tuple[list[Decision], np.ndarray]:
        """Answer the cues whose last step is among these, with their probabilities."""
        # A step is a cue's last if the next one would come after its end.
        horizon = times + self._step - _ROUNDING
        over, waiting = [], []
        for attempt in self._attempts:
            own = steps_to_read(
                times, attempt.onset, attempt.duration, self._window, self._step
            )
            attempt.log_ratios.extend(steps.log_ratios[own])
            attempt.reason = next(filter(None, [attempt.reason, *reasons[own]]), "")
            if horizon[-1] > (end := attempt.onset + attempt.duration):
                over.append(
                    (float(times[np.searchsorted(horizon, end, "right")]), attempt)
                )
            else:
                waiting.append(attempt)
        self._attempts = waiting
        answers = [self._decide(*each) for each in sorted(over, key=lambda x: x[0])]
        proba = np.reshape([proba for _, proba in answers], (-1, len(self._evidence)))
        return [decision for decision, _ in answers], proba

    def _decide(self, time: float, attempt: _Attempt) -> tuple[Decision, np.ndarray]:
        self._evidence *= attempt.again
        reason = attempt.reason
        if not attempt.log_ratios:
            reason = "no step: the cue was over before the next one"
        if not reason:
            log_ratios = (
                np.mean(attempt.log_ratios, axis=0) - self._calibration.boundary
            )
            self._evidence[: len(log_ratios)] += self._calibration.slope * log_ratios
        proba, best = softmax(self._evidence), self._evidence.argmax()
        is_rest = len(self.classes) == 1 and self._evidence[0] <= 0
        if not reason and self._error_rate is not None:
            if is_sure(proba, self._error_rate):
                self._evidence[:] = 0  # or it would give a second command by itself
            else:
                reason = UNSURE
        command = "" if reason or is_rest else str(self.classes[best])
        return Decision(attempt.onset, time, command, reason), proba
