"""From each window's scores to probabilities, free of drift, and on to evidence."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

# Seconds over which drift is followed. On the benchmarks' recordings, a memory of 40 s
# took part of the tasks for drift, and cost hits.
_DRIFT_SECONDS = 160.0
# Once a class has filled so much of the last _RECENT_SECONDS, an electrode has more
# likely moved, and the short memory takes over. Chosen in simulation.
_STUCK_SHARE, _RECENT_SECONDS, _SHORT_DRIFT_SECONDS = 2 / 3, 20, 40
# At the start of a stream, the training data count as so many seconds of it.
_HEAD_START = 20
# No class is believed to fill more of the time. Otherwise an offset that makes rest
# look like a class would be taken for that class, and stay for ever.
_LARGEST_SHARE = 1 / 3
# Other values made no clear difference on the benchmarks' recordings.
_EVIDENCE_SECONDS = 0.5


def contrasts(n_classes: int) -> np.ndarray:
    """Return each state's sign in each score: classes against rest, then each pair."""
    states = np.eye(n_classes + 1, dtype=int)
    pairs = [states[b] - states[a] for a, b in combinations(range(n_classes), 2)]
    return np.array([1 - 2 * states[-1], *pairs])


@dataclass
class Calibration:
    """The scores as one Gaussian for each state, and the unit of the evidence."""

    means: np.ndarray  # (n_states, n_scores), rest last
    precision: np.ndarray  # (n_scores, n_scores), common to all states
    priors: np.ndarray  # (n_states,)
    # Of each class's smoothed log ratio in long rest.
    rest_mean: np.ndarray | float = 0.0
    rest_std: np.ndarray | float = 1.0
    drift_seconds: float = _DRIFT_SECONDS
    # A cue's log odds are slope * (its windows' mean log ratio - boundary). It holds
    # more signal than one window, by a factor that was read from the benchmarks.
    slope: float = 1.5
    boundary: float = 0.0

    def as_evidence(self, log_ratios: np.ndarray | float) -> np.ndarray:
        """Express the classes' smoothed log ratios in standard deviations of rest."""
        return np.subtract(log_ratios, self.rest_mean) / self.rest_std


class Steps(NamedTuple):
    """What a tracker makes of some steps, with a row for each."""

    scores: np.ndarray  # without drift; NaN at a fault
    log_ratios: np.ndarray  # of each class's likelihood to that of rest; NaN likewise
    proba: np.ndarray  # of each class, and of rest
    evidence: np.ndarray  # for each class


class Tracker:
    """The drift and the evidence of one run of steps.

    Drift is the running mean of the scores, less what the states that were seen
    explain. So where states are told apart well, a long rest is no drift.
    """

    def __init__(self, calibration: Calibration, step: float) -> None:
        self._calibration, self._step = calibration, step
        means = calibration.means
        self._effects = means - means[-1]
        self._weights = self._effects @ calibration.precision
        self._offsets = np.vecdot(self._weights, means + means[-1]) / 2
        self._log_priors = np.log(calibration.priors)
        self._gain = 1.0
        self._forget_drift()
        self._resting = self._smoothed = (self._weights @ means[-1] - self._offsets)[
            :-1
        ]

    def _forget_drift(self) -> None:
        self._shares = self._recent = self._calibration.priors
        self._mean = self._expected_scores()
        self._memory = float(_HEAD_START)

    @property
    def resting(self) -> np.ndarray:
        """The evidence for each class that typical rest gives."""
        return self._calibration.as_evidence(self._resting)

    def update(self, scores: np.ndarray, gains: np.ndarray | None = None) -> Steps:
        """Take scores of shape (n_steps, n_scores), with NaN for the faulty steps.

        ``gains`` were taken out of the windows. What came before a new one misleads.
        """
        steady = np.full(scores.shape, np.nan)
        log_ratios = np.full((len(scores), len(self._resting)), np.nan)
        proba = np.zeros((len(scores), len(self._shares)))
        smoothed = np.empty_like(log_ratios)
        kept = math.exp(-self._step / _EVIDENCE_SECONDS)
        for row, is_sound in enumerate(np.isfinite(scores).all(axis=1)):
            if gains is not None and gains[row] != self._gain:
                self._gain = gains[row]
                self._forget_drift()
            if is_sound:
                steady[row], log_ratios[row], proba[row] = self._follow(scores[row])
                self._smoothed = kept * self._smoothed + (1 - kept) * log_ratios[row]
            else:
                self._smoothed, proba[row, -1] = self._resting, 1
            smoothed[row] = self._smoothed
        return Steps(steady, log_ratios, proba, self._calibration.as_evidence(smoothed))

    def _follow(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        change = scores - self._mean
        steady = change + self._expected_scores()
        log_ratios = self._weights @ steady - self._offsets
        # SciPy's softmax would take as long as all the rest of this step.
        log_joint = log_ratios + self._log_priors
        proba = np.exp(log_joint - np.logaddexp.reduce(log_joint))

        self._memory = min(self._memory + self._step, self._calibration.drift_seconds)
        forgotten = min(self._step / _RECENT_SECONDS, 1)
        self._recent = self._recent + forgotten * (proba - self._recent)
        if self._recent[:-1].max() > _STUCK_SHARE:
            self._memory = min(self._memory, _SHORT_DRIFT_SECONDS)
        rate = min(self._step / self._memory, 1)
        self._mean = self._mean + rate * change
        self._shares = self._shares + rate * (proba - self._shares)
        return steady, log_ratios[:-1], proba

    def _expected_scores(self) -> np.ndarray:
        """Return the mean scores of a time that the states share as they seem to."""
        believed = np.minimum(self._shares, _LARGEST_SHARE)
        return self._calibration.means[-1] + believed @ self._effects
