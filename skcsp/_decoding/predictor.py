"""What predicts: a dict of plain arrays, and the functions that give them meaning.

With C a trial's band covariances and <A, B> the sum of their entries' products,

    L    = logm(W C W' + <M, C> T + floor I) - length_bias
    odds = confidence * length * (<A, L> + a + slope * clip(<E, L> + e, -3, 3))

Stored decoders and controllers rely on exactly this, so a later feature is a further
array that may be absent. docs/online.md lists the arrays.
"""

from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from .._core.threads import map_blocks
from .logarithm import floored_log

Arrays = dict[str, Any]

OUTLIER = 3  # standard deviations; beyond them, an expected effect is an artefact


def whiten(predictor: Arrays, covariances: np.ndarray) -> np.ndarray:
    """Express covariances, (n_trials, n_bands, n, n), relative to a session's mean."""
    whitening = predictor["whitening"]
    whitened = whitening @ covariances @ whitening.mT
    if "shrinkage" in predictor:
        rows = covariances.reshape(*covariances.shape[:2], -1)
        power = np.vecdot(rows, predictor["power_weights"].ravel())
        whitened += power[..., np.newaxis, np.newaxis] * predictor["shrinkage"]
    return whitened


def logarithms(
    predictor: Arrays, covariances: np.ndarray, dof: np.ndarray | None = None
) -> np.ndarray:
    """Return L. ``dof`` holds the degrees of freedom of each trial and band."""

    def of_block(block: np.ndarray, _: int) -> np.ndarray:
        return floored_log(whiten(predictor, block), predictor["floor"])

    logs = np.asarray(map_blocks(of_block, covariances))
    if dof is not None and (other := (dof != predictor["dof"]).any(axis=1)).any():
        logs[other] -= _length_bias(predictor, dof[other])
    return logs


def log_odds(
    predictor: Arrays, logs: np.ndarray, dof: np.ndarray | None = None
) -> np.ndarray:
    """Return the log odds of each pair's second class, (n_trials, n_pairs)."""
    odds = inner(logs, predictor["weights"]) + predictor["intercepts"]
    if "effect_weights" in predictor:
        odds += predictor["slopes"] * expected_effect(predictor, logs)
    if dof is not None:
        # Evidence grows with time, and shorter trials scatter more widely.
        length = np.minimum(dof / predictor["dof"], 1).min(axis=1, keepdims=True)
        odds *= predictor["confidence"] * length
    return odds


def expected_effect(predictor: Arrays, logs: np.ndarray) -> np.ndarray:
    """Return how far each trial shows each pair's expected effect, standardised."""
    scores = inner(logs, predictor["effect_weights"]) + predictor["effect_intercepts"]
    return scores.clip(-OUTLIER, OUTLIER)


def couple(odds: np.ndarray, n_classes: int) -> np.ndarray:
    """Turn the log odds of all pairs into each class's log probability.

    A class gets 1 / (the sum of all classes' odds over it). That is exact when the
    pairs agree, and one clear defeat outweighs any victory over other wrong classes.
    """
    first, second = np.triu_indices(n_classes, 1)
    against = np.zeros((len(odds), n_classes, n_classes))
    against[:, first, second], against[:, second, first] = odds, -odds
    return log_softmax(-logsumexp(against, axis=2), axis=1)


def inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return <A, B> for each A along the first axis of one, and each B of the other."""
    return first.reshape(len(first), -1) @ second.reshape(-1, first[0].size).T


def _length_bias(predictor: Arrays, dof: np.ndarray) -> np.ndarray:
    """Return how much lower the logarithms of shorter trials are, by noise alone.

    Uncorrected, that would push all trials of another length towards one class.
    """
    signal, gain = predictor["signal"], 1 / predictor["floor"]
    size = signal.trace(0, 1, 2) + 1  # real matrices act as one larger

    def mean_log(ratio: np.ndarray) -> np.ndarray:
        # The Shannon transform of the Marchenko-Pastur law (Tulino and Verdú 2004), for
        # this ratio of dimensions to samples.
        high, low = (np.sqrt(gain * (1 + s * ratio**0.5) ** 2 + 1) for s in (1, -1))
        f = (high - low) ** 2 / 4
        return np.log1p(gain - f) + (np.log1p(gain * ratio - f) - f / gain) / ratio

    bias = mean_log(size / dof) - mean_log(size / predictor["dof"])
    return bias[..., np.newaxis, np.newaxis] * signal
