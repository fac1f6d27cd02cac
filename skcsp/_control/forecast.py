"""What to expect of a controller, from cues that nothing in it has seen.

For each fold, the detector, the Gaussians, the thresholds and the boundary all come
from the other folds. The recordings are then replayed, and only that fold counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from .calibration import calibrate, replay
from .decisions import Cued, SelfPaced, is_sure
from .evidence import Tracker
from .output import ControlOutput, collect
from .scores import ControlScores, score_outputs, states_of_decisions
from .truth import TICKS, TRANSITION, UNKNOWN, Truth
from .windows import Windows

USUAL_TRIES = 3


@dataclass
class _Replay:
    """One recording as one fold's controller sees it."""

    truth: Truth  # in which only that fold counts
    self_paced: Callable[[float, float], ControlOutput]
    cued: ControlOutput


class Forecast:
    """The training recordings under any rule, each fold decoded without itself."""

    def __init__(self, windows: Windows, scores: np.ndarray, duration: float) -> None:
        """Take, for each fold, all windows' scores by detectors that lack it."""
        self._windows, self._folds = windows, windows.folds()
        # With one class, a decision is between it and rest, cued or not.
        self._rest_seconds = 0 if windows.has_cued_rest else duration
        self._replays = [
            each for fold, own in enumerate(scores) for each in self._replay(fold, own)
        ]

    def self_paced(self, false_rate: float, refractory: float) -> ControlScores:
        """Score the commands at a false rate."""
        return self._score(
            [r.self_paced(false_rate, refractory) for r in self._replays]
        )

    def cued(self) -> ControlScores:
        """Score one decision for each cue."""
        return self._score([each.cued for each in self._replays])

    def intentions(self, error_rate: float) -> dict[str, int]:
        """Count what comes of intentions that may take several attempts."""
        proba = np.vstack([each.cued.cue_proba for each in self._replays])
        states = [states_of_decisions(r.cued, r.truth) for r in self._replays]
        return count_intentions(proba, np.concatenate(states), error_rate)

    def _score(self, outputs: Sequence[ControlOutput]) -> ControlScores:
        truths = [each.truth for each in self._replays]
        return score_outputs(outputs, truths, is_cross_validated=True)

    def _replay(self, fold: int, scores: np.ndarray) -> list[_Replay]:
        windows, classes = self._windows, np.array(self._windows.classes)
        calibration, threshold_at = calibrate(windows, scores, self._folds != fold)
        resting = Tracker(calibration, windows.step).resting

        def of_recording(rows: np.ndarray, truth: Truth, steps: Any) -> _Replay:
            given = windows.times[rows], steps, windows.reasons[rows].tolist()
            truth = self._only(fold, truth, rows)
            rule = Cued(classes, windows.seconds, windows.step, calibration)
            for cue in self._attempts(truth, rows):
                rule.add(*cue)

            def self_paced(false_rate: float, refractory: float) -> ControlOutput:
                threshold = threshold_at(false_rate)
                return collect(
                    SelfPaced(classes, threshold, resting, refractory), *given
                )

            return _Replay(truth, self_paced, collect(rule, *given))

        steps = replay(windows, scores, calibration)
        return list(map(of_recording, windows.by_recording(), windows.truths, steps))

    def _only(self, fold: int, truth: Truth, rows: np.ndarray) -> Truth:
        """Count only the periods that lie wholly in a fold, and its part of rest."""
        times, is_own = self._windows.times[rows], self._folds[rows] == fold
        first = np.searchsorted(times, truth.starts + 1e-9).clip(max=len(rows) - 1)
        last = np.maximum(np.searchsorted(times, truth.stops + 1e-9) - 1, first)
        ticks = np.rint(times[:-1] * TICKS).astype(int)
        by_tick = np.repeat(is_own, np.diff(ticks, prepend=0, append=len(truth.scored)))
        counted = is_own[first] & is_own[last]
        return truth._replace(counted=counted, scored=truth.scored & by_tick)

    def _attempts(self, truth: Truth, rows: np.ndarray) -> list[tuple[float, float]]:
        """Return the onset and the duration of each attempt that counts."""
        windows, rest = self._windows, len(self._windows.classes)
        attempts = truth.cues_of(range(max(rest, 2)))
        if rest == 1 and self._rest_seconds:
            times = windows.times[rows][windows.labels[rows] == rest]
            periods = np.unique(truth.periods_at(times))
            for period in periods[truth.counted[periods]]:
                start, stop = truth.starts[period] + TRANSITION, truth.stops[period]
                onset = max(start, stop - self._rest_seconds)
                attempts.append((onset, stop - onset))
        return attempts


def count_intentions(
    proba: np.ndarray, states: np.ndarray, error_rate: float, tries: int = USUAL_TRIES
) -> dict[str, int]:
    """Take each state's cues in their order as the attempts at one intention.

    ``proba`` holds the probabilities of each cue alone. An intention begins only while
    enough cues are left for all its tries, or the last ones would be the quick ones.
    """
    counts = dict.fromkeys(("intentions", "carried_out", "wrong", "attempts"), 0)
    for state in np.unique(states[states != UNKNOWN]):
        evidence = np.log(proba[states == state].clip(1e-300))
        while len(evidence) >= tries:
            sums = softmax(np.cumsum(evidence[:tries], axis=0), axis=1)
            (sure,) = np.nonzero(is_sure(sums, error_rate))
            n_attempts = int(sure[0]) + 1 if len(sure) else tries
            if len(sure):
                counts[
                    "carried_out" if sums[sure[0]].argmax() == state else "wrong"
                ] += 1
            counts["intentions"] += 1
            counts["attempts"] += n_attempts
            evidence = evidence[n_attempts:]
    return counts
