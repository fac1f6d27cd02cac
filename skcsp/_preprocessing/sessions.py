"""The rules by which sessions and people are aligned.

Each session has a *reference*, its own mean covariance, and is whitened by it. Align,
TangentFeatures, the decoder and the controller all find their references here.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from .._core.subspace import Subspace
from .._core.validation import check_groups
from .._storage.conversions import Stored
from .._storage.names import plain_name

ClassShares = Stored  # as release 1.2 pickled it
Reference = TypeVar("Reference")

# A mean over fewer trials is mostly their class, which aligning would remove.
FEWEST_TO_ALIGN = 6
# From so many trials on, a session's own mean serves better than that of others.
ENOUGH_TO_REPLACE = 12
ROUTING_ADVICE = (
    "In cross-validation, groups reach a prediction only with metadata routing and "
    "the default scoring (in a pipeline, from scikit-learn 1.8 on), or through "
    "skcsp.compare."
)
# Trials are imbalanced from this share of one class on: the boundary between two
# classes has then moved four fifths of the way to that class's mean.
_IMBALANCED = 0.9
# A new session may show a weaker effect; down to this share of it, that is no warning.
_WEAKER_EFFECT = 0.7
# More trials than this add no evidence: they would only show that sessions differ.
_MOST_COUNTED = 24
_STRONG_EVIDENCE = np.log(10)  # Jeffreys's name for this Bayes factor


def symmetric_inverse_root(covariances: np.ndarray, subspace: Subspace) -> np.ndarray:
    """Return the symmetric inverse root of each matrix, within the signal's subspace.

    Of all whitenings, it keeps each channel nearest to its electrode.
    """
    reduce = subspace.reduce
    values, vectors = np.linalg.eigh(reduce @ covariances @ reduce.conj().T)
    scaled = vectors / np.sqrt(values)[..., np.newaxis, :]
    return subspace.basis @ scaled @ vectors.conj().mT @ reduce


def find_references(
    owner: str,
    groups: Any,
    n_trials: int,
    known: Mapping[Any, Reference],
    overall: Reference,
    *,
    learn: Callable[[np.ndarray], Reference],
    ungrouped: Callable[[], Reference] | None = None,
) -> tuple[np.ndarray, list[Reference]]:
    """Return each trial's index among the groups, and each group's reference.

    ``known`` holds those of the training groups, and under None that for trials
    without groups, if there is one. A new group is learnt from its rows.
    """
    names, codes = check_groups(groups, n_trials)
    references = []
    for code, name in enumerate(names):
        (rows,) = np.nonzero(codes == code)
        if (key := name if name in known else plain_name(name)) in known:
            references.append(known[key])
        elif name is None and ungrouped is not None:
            references.append(ungrouped())
        elif name is not None and len(rows) >= FEWEST_TO_ALIGN:
            references.append(learn(rows))
        else:
            references.append(overall)
            if name is not None:
                warn_of_too_few(owner, len(rows))
            elif len(known) > 1:
                warnings.warn(
                    f"{owner} was fitted with groups but got none, so "
                    "these trials are not aligned. Call adapt with trials of their "
                    f"session first, or pass groups. {ROUTING_ADVICE}",
                    stacklevel=2,
                )
    return codes, references


def require_enough_to_adapt(n_trials: int, n_classes: int | None = None) -> None:
    """Refuse to learn a session from too few trials.

    A classifier can answer a poor alignment with less confidence, so it needs only a
    trial for each of its ``n_classes``.
    """
    if n_trials < (fewest := n_classes or FEWEST_TO_ALIGN):
        raise ValueError(
            f"adapt needs at least {fewest} trials; got {n_trials}. Pass a dozen or "
            "more, with the classes in about equal shares."
        )


def warn_of_too_few(owner: str, n_trials: int) -> None:
    """Say that a few trials were given the reference of all training trials."""
    warnings.warn(
        f"{owner} cannot learn a session from {n_trials} trial(s), and "
        "takes them for trials of the training data. Pass more at once, or call adapt "
        "with trials of their session first.",
        stacklevel=2,
    )


def warn_of_one_class_groups(y: Any, names: list[Any], codes: np.ndarray) -> None:
    """Warn if a training group holds mostly one class, and the others do not."""
    if (labels := _class_codes(y, len(codes))) is None:
        return
    counts = np.zeros((len(names), labels.max() + 1))
    np.add.at(counts, (codes, labels), 1)
    shares = counts / counts.sum(axis=1, keepdims=True)
    imbalanced = (shares >= _IMBALANCED) & (shares.min(axis=0) < 0.5)
    imbalanced[counts.sum(axis=1) < FEWEST_TO_ALIGN] = False  # these are not aligned
    for code in np.flatnonzero(imbalanced.any(axis=1))[:1]:
        warnings.warn(
            f"Group {names[code]!r} holds mostly one class, which aligning it erases. "
            "Join it to another group of its session, or leave groups out.",
            stacklevel=2,
        )


def fit_class_model(features: np.ndarray, y: Any) -> dict[str, np.ndarray] | None:
    """Learn where the classes lie among aligned features, if y allows.

    ``directions`` lead to scores of unit noise, in which new trials of each class have
    the ``means``.
    """
    labels = _class_codes(y, len(features))
    if labels is None or np.bincount(labels).min() < FEWEST_TO_ALIGN:
        return None
    averages = np.eye(labels.max() + 1)[labels].T / np.bincount(labels)[:, None]
    contrasts = (averages - averages.mean(axis=0))[1:]
    features = features - features.mean(axis=0)
    directions = contrasts @ features
    # Each trial is scored as if it had no part in the directions.
    scores = directions @ features.T - contrasts * np.vecdot(features, features)
    means = scores @ averages.T
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(scores - means[:, labels])))
    if values[0] <= 1e-12 * values[-1]:
        return None
    whitening = (vectors / np.sqrt(values)).T
    return {"directions": whitening @ directions, "means": (whitening @ means).T}


def warn_of_imbalance(model: dict[str, np.ndarray], features: np.ndarray) -> None:
    """Warn if unlabelled trials, aligned on each other, are mostly of one class.

    Alignment removes their mean, but not their spread: trials of all classes fall into
    clusters, and those of one do not. This shows only if the classes are well apart.
    """
    scores = (features - features.mean(axis=0)) @ model["directions"].T
    n_classes = len(means := model["means"])

    def log_likelihood(shares: np.ndarray, effect: float = 1) -> float:
        centres = effect * (means - shares @ means)
        distances = ((scores[:, np.newaxis] - centres) ** 2).sum(axis=2)
        joint = np.log(shares[shares > 0]) - distances[:, shares > 0] / 2
        return np.logaddexp.reduce(joint, axis=1).sum()  # SciPy's is far slower

    even = np.full(n_classes, 1 / n_classes)
    mixed = max(log_likelihood(even, effect) for effect in (1, _WEAKER_EFFECT))
    imbalanced = max(
        log_likelihood(share * one + (1 - share) * (1 - one) / (n_classes - 1))
        for one in np.eye(n_classes)
        for share in (_IMBALANCED, 1)
    )
    evidence = (imbalanced - mixed) * min(1, _MOST_COUNTED / len(scores))
    if evidence > _STRONG_EVIDENCE:
        warnings.warn(
            f"These {len(scores)} trials seem to be mostly of one class, or to hold "
            "far less imagery than those of training. Aligning on one class erases it. "
            "Call adapt with trials that hold the classes in about equal shares, or "
            "give the decoder's adapt their labels.",
            stacklevel=2,
        )


def _class_codes(y: Any, n_trials: int) -> np.ndarray | None:
    """Return classes as numbers from 0, or None: a pipeline may pass on any y."""
    if (labels := np.asarray(y)).shape != (n_trials,):
        return None
    _, codes = np.unique(labels.astype(str), return_inverse=True)
    return codes if 0 < codes.max() < n_trials / 2 else None
