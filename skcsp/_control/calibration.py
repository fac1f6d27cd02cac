"""Probabilities and thresholds, from held-out scores."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from .decisions import steps_to_read
from .evidence import Calibration, Steps, Tracker, contrasts
from .truth import UNKNOWN
from .windows import Windows

_LEAST_REST = 0.5  # its prior probability; in use, rest fills most of the time
# A long rest lasts so many seconds or more, and its first minute does not count.
_LONG_REST, _SETTLING = 300, 60
_THRESHOLDS = np.linspace(0, 12, 241)  # in standard deviations; beyond any in use
# A later, long rest of real EEG gives fewer commands than Rice's formula predicts.
# These are rates asked for, and the predicted rates that gave them on the benchmarks'
# recordings, on average over people. Those are too short to correct very low rates.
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
    windows: Windows, scores: np.ndarray, seen: np.ndarray
) -> tuple[Calibration, ThresholdCurve]:
    """Fit the states' scores and measure a long rest, on the ``seen`` windows."""
    # Following drift takes a calibration, and then changes the scores to calibrate.
    replayed = replay(windows, scores, _fit_gaussians(windows, scores, seen))
    calibration = _fit_gaussians(windows, np.vstack([s.scores for s in replayed]), seen)
    if len(windows.classes) == 1 and windows.has_cued_rest:
        steps = replay(windows, scores, calibration)
        calibration.boundary, calibration.slope = _part_cues(windows, steps, seen)

    # Without tasks, the tracker takes part of their absence for drift. So the rest
    # between the cues is strung together, and replayed alone.
    (rows,) = np.nonzero(seen & (windows.labels == len(windows.classes)))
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


def replay(
    windows: Windows, scores: np.ndarray, calibration: Calibration
) -> list[Steps]:
    """Follow the drift and the evidence through each training recording."""
    return [
        Tracker(calibration, windows.step).update(scores[rows])
        for rows in windows.by_recording()
    ]


def _part_cues(
    windows: Windows, steps: list[Steps], seen: np.ndarray
) -> tuple[float, float]:
    """Return the boundary between a single class's cues and rest's, and its slope.

    A cued rest is more alert than the pauses, which make up most of rest in training.
    So the log ratios have an offset, and may tell only that some cue is on. The slope
    is the usual one, unless the two kinds of cue differ clearly less than that.
    """
    means: list[list[float]] = [[], []]
    timing = windows.seconds, windows.step
    for rows, truth, own in zip(
        windows.by_recording(), windows.truths, steps, strict=True
    ):
        log_ratios = np.where(seen[rows], own.log_ratios[:, 0], np.nan)
        for state, found in enumerate(means):
            for cue in truth.cues_of([state]):
                read = log_ratios[steps_to_read(windows.times[rows], *cue, *timing)]
                found += [read.mean()] if len(read) and np.isfinite(read).all() else []
    if min(map(len, means)) < 2:
        return 0.0, Calibration.slope
    task, rest = map(np.mean, means)
    variance = np.mean([np.var(each, ddof=1) for each in means]) + 1e-12
    error = np.sqrt(variance * sum(1 / len(each) for each in means))
    steepest = (max(task - rest, 0) + error) / variance
    return float(task + rest) / 2, min(float(steepest), Calibration.slope)


def _fit_gaussians(
    windows: Windows, scores: np.ndarray, seen: np.ndarray
) -> Calibration:
    """Fit the states' means, trusting their differences as far as the periods do."""
    known, n_classes = seen & (windows.states != UNKNOWN), len(windows.classes)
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
