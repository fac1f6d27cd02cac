"""Probabilities, thresholds and what to expect of them, all from held-out scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from .decisions import Cued, SelfPaced
from .evidence import Calibration, Steps, Tracker, contrasts
from .output import collect
from .scores import ControlScores, score_outputs
from .truth import UNKNOWN
from .windows import Windows

_LEAST_REST = 0.5  # its prior probability; in use, rest fills most of the time
# A long rest lasts so many seconds or more, and its first minute does not count.
_LONG_REST, _SETTLING = 300, 60
_THRESHOLDS = np.linspace(0, 12, 241)  # in standard deviations; beyond any in use
# A later, long rest of real EEG gives fewer commands than Rice's formula predicts.
# These are rates asked for, and the predicted rates that gave them on the development
# data, on average over people. Those data are too short to correct very low rates.
_RATES_ASKED, _RATES_PREDICTED = (0.2, 1, 4, 12), (0.2, 1.75, 5.9, 12)


@dataclass
class ThresholdCurve:
    """The threshold that gives each rate of false commands in long rest."""

    log_rates: np.ndarray  # of crossings a minute by Rice's formula, ascending
    thresholds: np.ndarray
    lowest: float

    def __call__(self, false_rate: float) -> float:
        """Return the threshold for so many false commands a minute."""
        asked, predicted = np.log([_RATES_ASKED, _RATES_PREDICTED])
        log_rate = math.log(false_rate)
        log_rate += np.interp(log_rate, asked, predicted - asked)
        level = np.interp(log_rate, self.log_rates, self.thresholds)
        return max(float(level), self.lowest)


def calibrate(
    windows: Windows, scores: np.ndarray
) -> tuple[Calibration, ThresholdCurve]:
    """Fit the states' scores, and measure the evidence in a long rest."""
    # Following drift takes a calibration, and then changes the scores to calibrate.
    replayed = _replay(windows, scores, _fit_gaussians(windows, scores))
    calibration = _fit_gaussians(windows, np.vstack([s.scores for s in replayed]))

    # Without tasks, the tracker takes part of their absence for drift. So the rest
    # between the cues is strung together, and replayed alone.
    (rows,) = np.nonzero(windows.labels == len(windows.classes))
    n_long, n_settling = (round(t / windows.step) for t in (_LONG_REST, _SETTLING))
    rows = np.resize(rows, max(n_long, n_settling + len(rows)))
    evidence = Tracker(calibration, windows.step).update(scores[rows]).evidence
    evidence = evidence[n_settling:]
    calibration = replace(
        calibration, rest_mean=evidence.mean(0), rest_std=evidence.std(0) + 1e-12
    )
    rates = _crossing_rates(calibration.as_evidence(evidence), windows.step)
    # Below a log ratio of 0, rest is the likelier state. That binds only where every
    # class stands out so far that a lower threshold would gain no hit.
    lowest = float(calibration.as_evidence(0).min())
    return calibration, ThresholdCurve(np.log(rates[::-1]), _THRESHOLDS[::-1], lowest)


def _crossing_rates(evidence: np.ndarray, step: float) -> np.ndarray:
    """Return how often in a minute the largest evidence rises past each threshold.

    Minutes of rest hold too few crossings to count. Rice's formula gives their rate
    for a Gaussian process: ``f exp(-z² / 2)``, with f the mean frequency. A class's
    crossing counts only if the other classes are below the threshold.
    """
    frequencies = 60 * np.diff(evidence, axis=0).std(axis=0) / step / (2 * np.pi)
    correlation = (evidence.T @ evidence / len(evidence)).clip(-0.999, 1)
    slopes = np.sqrt((1 - correlation) / (1 + correlation))
    below = ndtr(_THRESHOLDS[:, np.newaxis, np.newaxis] * slopes)
    first = 2 * below.prod(axis=2)  # the 2 undoes each class's term with itself
    rates = first @ frequencies * np.exp(-(_THRESHOLDS**2) / 2)
    return np.maximum.accumulate(rates[::-1] + 1e-300)[::-1]


def _replay(
    windows: Windows, scores: np.ndarray, calibration: Calibration
) -> list[Steps]:
    return [
        Tracker(calibration, windows.step).update(scores[rows])
        for rows in windows.by_recording()
    ]


class HeldOutReplay:
    """The training recordings decoded from their held-out scores, under any rule."""

    def __init__(
        self, windows: Windows, scores: np.ndarray, calibration: Calibration
    ) -> None:
        self._windows, self._classes = windows, np.array(windows.classes)
        self._steps = _replay(windows, scores, calibration)
        self._resting = Tracker(calibration, windows.step).resting

    def self_paced(self, threshold: float, refractory: float) -> ControlScores:
        """Score the commands that a threshold gives."""
        settings = self._classes, threshold, self._resting, refractory
        return self._score([SelfPaced(*settings) for _ in self._steps])

    def cued(self) -> ControlScores:
        """Score one decision for each cue."""
        windows, rules = self._windows, []
        for truth in windows.truths:
            rule = Cued(self._classes, windows.n_times / windows.sfreq, windows.step)
            # With one class, the second state is rest.
            for cue in truth.cues_of(range(max(len(self._classes), 2))):
                rule.add(*cue)
            rules.append(rule)
        return self._score(rules)

    def _score(self, rules: Sequence[SelfPaced | Cued]) -> ControlScores:
        windows = self._windows
        times = windows.ends / windows.sfreq
        outputs = [
            collect(rule, times[rows], steps, windows.reasons[rows].tolist())
            for rule, steps, rows in zip(
                rules, self._steps, windows.by_recording(), strict=True
            )
        ]
        return score_outputs(outputs, windows.truths)


def _fit_gaussians(windows: Windows, scores: np.ndarray) -> Calibration:
    """Fit the states' means, trusting their differences as far as the periods do."""
    known, n_classes = windows.states != UNKNOWN, len(windows.classes)
    scores, states = scores[known], windows.states[known]
    segments = windows.segments[known]
    means, variances = np.zeros((2, n_classes + 1, scores.shape[1]))
    for state in range(n_classes + 1):
        own = states == state
        means[state] = scores[own].mean(axis=0)
        # The error of the mean, with whole segments as the independent units.
        sums = [
            (scores[own & (segments == each)] - means[state]).sum(axis=0)
            for each in np.unique(segments[own])
        ]
        variances[state] = np.var(sums, axis=0, ddof=1) * len(sums) / own.sum() ** 2
    variances += 1e-12

    # The first score is not trained to tell classes apart, and may do so by chance.
    apart = means[:-1, 0] - means[:-1, 0].mean()
    means[:-1, 0] -= apart / (1 + (apart**2 / variances[:-1, 0]).mean() / 2)
    for index, signs in enumerate(contrasts(n_classes)):
        weights = signs / (signs == signs[:, np.newaxis]).sum(axis=1)
        error = np.sqrt(weights**2 @ variances[:, index])
        z = weights @ means[:, index] / error
        # A discriminant does not point the wrong way: the mean, given that.
        means[:, index] += signs / 2 * error * np.exp(norm.logpdf(z) - norm.logcdf(z))

    residuals = scores - means[states]
    covariance = residuals.T @ residuals / len(residuals)
    covariance += np.diag(0.01 * covariance.diagonal() + 1e-12)
    rest = max(_LEAST_REST, float(np.mean(states == n_classes)))
    priors = np.append(np.full(n_classes, (1 - rest) / n_classes), rest)
    return Calibration(means, np.linalg.inv(covariance), priors)
