"""Fit and score every method on splits of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.svm import SVC

from .._core.threads import claim_cores
from .._csp.variants import SUTCCSP
from .estimators import Trainer, make_trainer
from .inputs import Inputs
from .methods import VARIANTS, Methods, Setting
from .metrics import Metric, Prediction
from .splits import Split

RowKey = tuple[str, int | None, str]  # a setting, and the classifier behind a variant


@dataclass
class SplitScores:
    """What one split gave. All but the scores are those of the first labelling."""

    scores: dict[RowKey, np.ndarray] = field(default_factory=dict)  # NaN if it failed
    confusions: dict[RowKey, np.ndarray] = field(default_factory=dict)
    errors: dict[Setting, str] = field(default_factory=dict)
    fit_warnings: list[str] = field(default_factory=list)
    circular: bool = False


@dataclass
class _Fits:
    """What the methods predict after training on one labelling of one split."""

    predictions: dict[Setting, dict[str, Prediction]] = field(default_factory=dict)
    errors: dict[Setting, str] = field(default_factory=dict)
    circular: bool = False


def score_splits(
    inputs: Inputs,
    methods: Methods,
    labellings: np.ndarray,
    splits: Sequence[Split],
    refit: bool = False,
) -> list[SplitScores]:
    """Fit and score on each split, for labels of shape (n_labellings, n_trials).

    Without ``refit``, the labellings must agree on the training trials.
    """
    classes = np.unique(labellings[0])
    if methods.metric.scorer is None and not methods.estimators:
        labellings = np.searchsorted(classes, labellings)  # faster to sort than names
        classes = np.arange(len(classes))
    # On matrices this small, BLAS threads cost more than the arithmetic.
    with claim_cores(), config_context(**methods.config):
        return [
            _score_split(inputs, methods, classes, labellings, each, refit)
            for each in splits
        ]


def score_permutations(
    inputs: Inputs, methods: Methods, cases: list[tuple[np.ndarray, list[Split]]]
) -> list[dict[RowKey, float]]:
    """Return each labelling's mean scores. A case is labellings that share splits."""
    return [
        means
        for labellings, splits in cases
        for means in mean_scores(
            score_splits(inputs, methods, labellings, splits, refit=True),
            len(labellings),
        )
    ]


def mean_scores(
    results: list[SplitScores], n_labellings: int
) -> list[dict[RowKey, float]]:
    """Average over the splits; a row that failed in one is NaN or missing."""
    means = {
        key: np.stack([result.scores[key] for result in results], axis=1).mean(axis=1)
        for key in results[0].scores
        if all(key in result.scores for result in results)
    }
    return [{key: own[i] for key, own in means.items()} for i in range(n_labellings)]


def _score_split(
    inputs: Inputs,
    methods: Methods,
    classes: np.ndarray,
    labellings: np.ndarray,
    split: Split,
    refit: bool,
) -> SplitScores:
    result, trainers = SplitScores(), dict[str, Trainer]()
    for index, y in enumerate(labellings):
        if refit or not index:
            fits = _Fits()
            with config_context(assume_finite=True, skip_parameter_validation=True):
                _fit_variants(fits, inputs, methods, y, split)
            _fit_estimators(fits, trainers, inputs, methods, y, split)
        scores, errors = _assess(fits, methods.metric, classes, y[split[1]])
        for key, (score, confusion) in scores.items():
            if key not in result.scores:
                result.scores[key] = np.full(len(labellings), np.nan)
                result.confusions[key] = confusion
            result.scores[key][index] = score
        if not index:
            result.errors, result.circular = errors, fits.circular
            predictions = (p for own in fits.predictions.values() for p in own.values())
            result.fit_warnings = sorted(
                {each.warning for each in predictions if each.warning}
            )
    return result


def _assess(
    fits: _Fits, metric: Metric, classes: np.ndarray, y: np.ndarray
) -> tuple[dict[RowKey, tuple[float, np.ndarray]], dict[Setting, str]]:
    """Return each row's score and confusion matrix, and why settings have none."""
    scores, errors = {}, dict(fits.errors)
    for setting, predictions in fits.predictions.items():
        for classifier, each in predictions.items():
            try:
                confusion = each.confusion(classes, y)
                score = metric.score(confusion, each, y)
                scores[(*setting, classifier)] = score, confusion
            except Exception as error:  # it must not cost the other rows
                wants_probabilities = isinstance(error, AttributeError)
                if not (classifier == "SVM" and wants_probabilities):
                    errors[setting] = _describe(setting, error)
    return scores, errors


def _fit_estimators(
    fits: _Fits,
    trainers: dict[str, Trainer],
    inputs: Inputs,
    methods: Methods,
    y: np.ndarray,
    split: Split,
) -> None:
    """Train the other estimators. ``trainers`` keeps what needs no labels."""
    for name in methods.estimators:
        try:
            if name not in trainers:
                trainers[name] = make_trainer(name, inputs, methods, split)
            fits.predictions[name, None] = {"": trainers[name](y[split[0]])}
        except Exception as error:  # it must not cost the other rows
            fits.errors[name, None] = _describe((name, None), error)


def _fit_variants(
    fits: _Fits, inputs: Inputs, methods: Methods, y: np.ndarray, split: Split
) -> None:
    train = split[0]
    real, complex_ = (
        each and (*each, each[0][train]) for each in (inputs.real, inputs.complex_)
    )
    for name, m in methods.settings:
        if m is None or (source := real if name == "CSP" else complex_) is None:
            continue
        moments, info, training = source
        # On circular signals, which are so whatever m is, ACSP's predictions stand.
        known = fits.predictions.get(("ACSP", m)) if name == "SUTCCSP" else None
        try:
            if not (known and fits.circular):
                estimator = VARIANTS[name](m, **methods.parameters)
                estimator._fit(training, y[train], info=info)
                if isinstance(estimator, SUTCCSP):
                    fits.circular = not len(estimator.pseudo_filters_)
            if known and fits.circular:
                fits.predictions[name, m] = known
            else:
                features = estimator._transform_moments(moments)
                fits.predictions[name, m] = _classify(features, y, split)
        except Exception as error:  # m is too large for the rank, as a rule
            fits.errors[name, m] = _describe((name, m), error)


def _classify(
    features: np.ndarray, y: np.ndarray, split: Split
) -> dict[str, Prediction]:
    train, test = split

    def predict(classifier: Any, X: np.ndarray) -> Prediction:
        classifier.fit(X[train], y[train])
        if len(classifier.classes_) > 2:
            predicted = classifier.predict(X[test])
        else:  # the same, without checks that would take a fifth of the whole run
            decision = X[test] @ classifier.coef_[0] + classifier.intercept_[0]
            predicted = classifier.classes_[(decision > 0).astype(int)]
        return Prediction(classifier, X[test], predicted)

    spread = features[train].std(axis=0)
    standard = (features - features[train].mean(axis=0)) / np.where(spread, spread, 1)
    return {
        "LDA": predict(LinearDiscriminantAnalysis(), features),
        "SVM": predict(SVC(kernel="linear"), standard),
    }


def _describe(setting: Setting, error: Exception) -> str:
    """Return an error's message, and its kind if it may come from anywhere."""
    return str(error) if setting[1] else f"{type(error).__name__}: {error}"
