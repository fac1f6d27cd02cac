"""Any classifier of trials as the controller's detector."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.inputs import TrialInfo, with_info
from .._recordings.events import REST
from .evidence import contrasts
from .truth import UNKNOWN
from .windows import Windows

_MOST_BYTES = 200e6  # of the windows that the classifier learns from
# Smaller probabilities are lost in rounding when they are computed as 1 - p.
_SMALLEST_PROBABILITY = 1e-15
_N_PROBES = 4  # windows that are scored both alone and together


@dataclass
class ClassifierDetector:
    """Scores windows by contrasts of a classifier's log probabilities."""

    classifier: Any
    info: tuple[Any, ...]  # the names, the rate and the positions
    states: list[str]  # the classes, and rest
    floor: float = _SMALLEST_PROBABILITY
    one_at_a_time: bool = False

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Return the scores, of shape (n_windows, n_contrasts)."""
        return self.scores(self.proba(windows))

    def proba(self, windows: np.ndarray) -> np.ndarray:
        """Return the classifier's probability of each state."""
        windows = windows.copy()  # they share their samples, and a step may write
        batches = windows[:, np.newaxis] if self.one_at_a_time else [windows]
        named = (with_info(each, TrialInfo(*self.info)) for each in batches)
        proba = np.vstack(list(map(self.classifier.predict_proba, named)))
        if not np.isfinite(proba).all():
            raise ValueError(
                "The estimator gave NaN as a probability, for a window without a "
                "fault. Check its steps on trials, or choose another."
            )
        learnt = list(getattr(self.classifier, "classes_", sorted(self.states)))
        return proba[:, [learnt.index(state) for state in self.states]]

    def scores(self, proba: np.ndarray) -> np.ndarray:
        """Return each contrast's mean log probability of one side less the other's."""
        signs = contrasts(len(self.states) - 1)
        sizes = (signs[..., np.newaxis] == signs[:, np.newaxis]).sum(axis=2)
        return np.log(proba + self.floor) @ (signs / sizes).T


def fit_classifier(
    estimator: Any, windows: Windows, info: TrialInfo
) -> tuple[ClassifierDetector, np.ndarray]:
    """Return the detector, and held-out scores as ``score_by_folds`` gives them."""
    states, folds = [*windows.classes, REST], windows.folds()
    rows = _training_rows(windows)
    trials = np.vstack([block for _, block in windows.read(rows)])
    labels = np.array(states)[windows.labels[rows]]

    def fit(kept: np.ndarray) -> ClassifierDetector:
        classifier = clone(estimator).fit(with_info(trials[kept], info), labels[kept])
        detector = ClassifierDetector(classifier, info[:3], states)
        probes = np.linspace(0, len(trials) - 1, _N_PROBES).astype(int)
        detector.one_at_a_time = _depends_on_the_batch(detector, trials[probes])
        return detector

    _, proba = windows.score_by_folds(
        lambda left_out: fit(~np.isin(folds[rows], list(left_out))),
        lambda detectors, block: np.array([each.proba(block) for each in detectors]),
    )
    detector = fit(np.ones(len(rows), bool))
    # Votes, as of trees or neighbours, can be 0. That counts as half of the least seen.
    detector.floor = max(float(proba[proba > 0].min()) / 2, _SMALLEST_PROBABILITY)
    return detector, detector.scores(proba)


def _training_rows(windows: Windows) -> np.ndarray:
    """Return every other labelled window, or as many as fit into memory."""
    (rows,) = np.nonzero(windows.labels != UNKNOWN)
    size = 8 * len(rows) * windows.used.sum() * windows.n_times
    return rows[windows.positions(rows) % max(2, int(size // _MOST_BYTES) + 1) == 0]


def _depends_on_the_batch(detector: ClassifierDetector, trials: np.ndarray) -> bool:
    """Tell whether a window's result changes with its company, as under alignment.

    Later windows would then reach into earlier steps, and a file differ from a stream.
    """
    with warnings.catch_warnings(action="ignore"):  # about just that
        together = detector(trials)
    alone = np.vstack([detector(trial[np.newaxis]) for trial in trials])
    return not np.allclose(together, alone, rtol=0, atol=1e-6)
