"""What is scored, and what a classifier scores that has learnt nothing."""

import warnings
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binom
from sklearn.dummy import DummyClassifier
from sklearn.metrics import get_scorer, get_scorer_names

from .statistics import ALPHA


class Prediction(NamedTuple):
    """A fitted classifier, its test input, and the classes that it gave."""

    classifier: Any
    X: Any
    predicted: Any
    warning: str = ""  # what this fit would have warned of

    def confusion(self, classes: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Count by true and predicted class, at a hundredth of scikit-learn's cost."""
        guesses = np.reshape(self.predicted, (-1, 1)) == classes
        if len(guesses) != len(y) or not guesses.any(axis=1).all():
            raise ValueError(
                f"predict must return one of the classes {classes.tolist()} for each "
                "trial. End the pipeline with a classifier."
            )
        return (classes[:, np.newaxis] == y).astype(int) @ guesses


class Metric(NamedTuple):
    """A name, and its scorer. Accuracy and kappa need none: counts give them faster."""

    name: str
    scorer: Any = None

    @classmethod
    def of(cls, scoring: Any) -> "Metric":
        """Interpret the ``scoring`` argument."""
        if callable(scoring):
            return cls(getattr(scoring, "__name__", repr(scoring)), scoring)
        if scoring is None or scoring in ("accuracy", "kappa"):
            return cls(scoring or "accuracy")
        if scoring not in (names := get_scorer_names()):
            close = get_close_matches(str(scoring), ["kappa", *names], 1)
            raise ValueError(
                "scoring must be 'kappa', one of sklearn.metrics.get_scorer_names() or "
                f"a scorer; got {scoring!r}."
                + "".join(f" Did you mean {name!r}?" for name in close)
            )
        return cls(scoring, get_scorer(scoring))

    @property
    def reads_answers_only(self) -> bool:
        """Whether it is known to ask a classifier for nothing but its predictions."""
        return self.scorer is None or type(self.scorer).__module__.startswith(
            "sklearn."
        )

    def score(self, confusion: np.ndarray, tested: Prediction, y: np.ndarray) -> float:
        """Score a prediction, whose confusion matrix and true labels are given."""
        total, right = confusion.sum(), confusion.trace()
        if self.scorer is not None:
            value = float(self.scorer(tested.classifier, tested.X, y))
        elif self.name == "accuracy":
            value = right / total
        else:
            expected = confusion.sum(axis=0) @ confusion.sum(axis=1) / total
            value = (right - expected) / (total - expected or np.nan)
        if not np.isfinite(value):
            raise ValueError(
                f"{self.name} is undefined on a test set, as on one that holds a "
                "single class. Use larger test sets, or another score."
            )
        return value

    def chance(self, y: np.ndarray) -> float:
        """Return the score of always naming the largest class; NaN if it has none."""
        if self.scorer is None:
            largest = np.unique(y, return_counts=True)[1].max() / len(y)
            return float(largest) if self.name == "accuracy" else 0.0
        X = np.zeros((len(y), 1))
        with warnings.catch_warnings(action="ignore"):  # of classes never predicted
            try:
                return float(self.scorer(DummyClassifier().fit(X, y), X, y))
            except Exception:  # a scorer may ask what only a real classifier has
                return np.nan

    def binomial_threshold(self, y: np.ndarray, n_tries: int) -> float:
        """Return what the best of several guessers exceeds one time in 20 at most."""
        if self.scorer is not None:
            return np.nan
        shares = np.unique(y, return_counts=True)[1] / len(y)
        guess = shares.max() if self.name == "accuracy" else 1 / max(2, len(shares))
        accuracy = float(binom.isf(ALPHA / n_tries, len(y), guess) / len(y))
        return accuracy if self.name == "accuracy" else (accuracy - guess) / (1 - guess)
