"""Going on without an electrode, by what the others predict of it.

It rests on a session's ``whitening`` and two further arrays: ``reference``, the mean
covariance R of each band, and ``unexplained``, the usual variance of each electrode
that the others leave unexplained in the widest band.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from .._core.channels import list_names
from .._core.quality import have_gone_flat
from .predictor import Arrays

# An electrode is replaced from this multiple of its usual unexplained variance on.
_LIMIT = 2
# Sound electrodes are replaced now and then, and in some runs often. One is named if it
# is replaced in nearly all of several trials, or is far beyond the limit in most.
_FEWEST_TRIALS, _NEARLY_ALL, _FAR_BEYOND = 8, 0.9, 20


def usual_unexplained(
    session: Arrays, covariances: np.ndarray, weights: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """Return ``unexplained``, from trials whose classes are ``codes``; -1 if unknown.

    A strong effect on one electrode is no fault, so the class that has most of it
    counts. Without labels, that class's median is about the upper quartile.
    """
    variances = _unexplained(session, covariances[:, session["widest_band"]])
    return np.max(
        [
            np.quantile(
                variances[codes == code],
                0.75 if code < 0 else 0.5,
                axis=0,
                weights=weights[codes == code],
                method="inverted_cdf",
            )
            for code in np.unique(codes)
        ],
        axis=0,
    )


def most_to_replace(session: Arrays) -> int:
    """Return a quarter of the working electrodes, or one of three."""
    return (count := np.count_nonzero(session["unexplained"])) // 4 + (count == 3)


def repair(
    session: Arrays, covariances: np.ndarray, known: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariances without their bad electrodes, and a mask of those.

    The mask has a row for each trial, and includes the electrodes ``known`` as bad.
    """
    band, most = session["widest_band"], most_to_replace(session)
    bad = np.zeros(covariances.shape[::2], bool) if known is None else known
    # A flat electrode is bad even where the others predict too little to show it.
    flat = bad | _are_flat(session, covariances)
    bad = np.where(flat.sum(axis=1, keepdims=True) <= most, flat, bad)
    suspect = _excess(session, covariances[:, band]).max(axis=1) > _LIMIT
    rows = np.flatnonzero((suspect | bad.any(axis=1)) & bool(most))
    repaired = covariances.copy() if len(rows) else covariances
    for row in rows:
        while bad[row].sum() < most:
            expected = _replace(session, covariances[row], bad[row], band)
            excess = _excess(session, expected) * ~bad[row]
            if excess.max() <= _LIMIT:
                break
            bad[row, excess.argmax()] = True
        repaired[row] = _replace(session, covariances[row], bad[row], slice(None))
    return repaired, bad


def repair_samples(session: Arrays, window: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Replace electrodes in the signal itself, for a classifier that reads samples."""
    band = session["widest_band"]
    reference = session["reference"][band]
    predictors = _predictors(session["whitening"][band], bad)
    # Noise stands in for what the others cannot tell. The same serves every window, so
    # that a result does not depend on those before it.
    values, vectors = np.linalg.eigh(predictors @ reference @ predictors.T)
    density = values.clip(0) * session["sfreq"] / 2 / np.ptp(session["bands"][band])
    noise = np.random.RandomState(0).normal(size=(len(values), window.shape[1]))
    repaired = window.copy()
    repaired[bad] += vectors * np.sqrt(density) @ noise - predictors @ window
    return repaired


def warn_of_repairs(
    session: Arrays,
    covariances: np.ndarray,
    bad: np.ndarray,
    ch_names: Sequence[str] | None,
) -> None:
    """Name the electrodes that were flat, or that were replaced in most trials."""
    names = np.array(ch_names or list(map(str, range(bad.shape[1]))))
    flat = bad & _are_flat(session, covariances)
    shares = bad.mean(axis=0) * (len(bad) >= _FEWEST_TRIALS)
    if (stays := shares > 0.5).any():
        excess = _excess(session, covariances[:, session["widest_band"]])
        stays &= (shares >= _NEARLY_ALL) | (np.median(excess, axis=0) > _FAR_BEYOND)
    for fault, trials in [
        ("flat", flat),
        (
            "noisy, or louder or weaker than in training,",
            bad & stays & ~flat.any(axis=0),
        ),
    ]:
        if trials.any():
            named = names[trials.any(axis=0)].tolist()
            subject = "Channel {} is" if len(named) == 1 else "Channels {} are"
            warnings.warn(
                f"{subject.format(list_names(named))} {fault} in "
                f"{trials.any(axis=1).sum()} of {len(bad)} trials, so the decoder took "
                "what the others predict instead. Check the cap, or call adapt if this "
                "is a new session.",
                stacklevel=2,
            )


def _are_flat(session: Arrays, covariances: np.ndarray) -> np.ndarray:
    band, is_used = session["widest_band"], session["unexplained"] > 0
    usual = np.where(is_used, session["reference"][band].diagonal(), np.inf)
    ratios = np.sqrt(covariances[:, band].diagonal(0, 1, 2) / usual)
    return is_used & have_gone_flat(ratios, _median(ratios[:, is_used]))


def _median(values: np.ndarray) -> np.ndarray:
    """Keep the last axis. On a live step's few values, NumPy's is far slower."""
    ordered, size = np.sort(values), values.shape[-1]
    return (ordered[..., [(size - 1) // 2]] + ordered[..., [size // 2]]) / 2


def _unexplained(session: Arrays, covariances: np.ndarray) -> np.ndarray:
    """Return diag(P C P) / diag(P), with P the inverse of R within its rank."""
    whitening = session["whitening"][session["widest_band"]]
    precision = whitening.T @ whitening
    scale = np.where(precision.diagonal() > 0, precision.diagonal(), np.inf)
    return np.vecdot(precision @ covariances, precision) / scale


def _excess(session: Arrays, covariances: np.ndarray) -> np.ndarray:
    """Return the unexplained variances over the usual ones, less what all share."""
    is_used = session["unexplained"] > 0
    ratios = _unexplained(session, covariances)
    ratios /= np.where(is_used, session["unexplained"], np.inf)
    return ratios / np.maximum(_median(ratios[..., is_used]), 1)


def _predictors(whitening: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Return the rows that give each bad electrode's error from all electrodes.

    This is least squares after whitening. With full rank, it is the electrode less its
    regression on the others, and under an average reference it does not depend on
    whether the fault came before or after that.
    """
    return np.linalg.pinv(whitening[..., bad]) @ whitening


def _replace(
    session: Arrays, covariances: np.ndarray, bad: np.ndarray, bands: int | slice
) -> np.ndarray:
    """Return A C A' + R - A R A', the covariance to expect given the others."""
    if not bad.any():
        return covariances[bands]
    reference = session["reference"][bands]
    predictors = _predictors(session["whitening"][bands], bad)
    change = covariances[bands] - reference
    change[..., bad, :] -= predictors @ change
    change[..., bad] -= change @ predictors.mT
    return reference + change
