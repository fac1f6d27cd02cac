"""Tests that stay valid although splits share their trials.

Within a recording the labels are shuffled and the whole cross-validation is repeated.
Across recordings, each counts once. Both correct for picking the best row by the
largest statistic of each resample, which costs nothing for rows that are alike.
"""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

# In cross-validation, each trial helps to decode the others, which can double the
# variance of a count. So only this share of the trials counts as independent.
CROSS_VALIDATED = 0.5
ALPHA = 0.05  # the conventional level of significance
# Means of the same scores in another order differ by rounding, and must count as ties.
TIE = 1e-12


def permutation_p_values(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return a p-value for each row of ``null``. Its NaNs count against the score."""
    reached = ~(null < observed[:, np.newaxis] - TIE)
    return (1 + reached.sum(axis=1)) / (1 + null.shape[1])


def permutation_threshold(null: np.ndarray) -> float:
    """Return the score above which the corrected p-value is at most ALPHA."""
    rank = int(ALPHA * (null.shape[1] + 1))
    return float(np.sort(null.max(axis=0))[-rank]) if rank else np.nan


def confidence_interval(
    values: np.ndarray, shared_training: bool
) -> tuple[float, float]:
    """Return Student's 95 % interval of the mean over recordings."""
    if (n := len(values)) < 2:
        return np.nan, np.nan
    error = np.sqrt(values.var(ddof=1) / n * _inflation(n, shared_training))
    half = error * stats.t.isf(ALPHA / 2, n - 1)
    return float(values.mean() - half), float(values.mean() + half)


def sign_flip_test(
    differences: np.ndarray, shared_training: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return two-sided p-values, plain and corrected, for (n_rows, n_recordings).

    A NaN leaves its recording out of that row.
    """
    values = np.where(abs(differences) > TIE, differences, 0)
    # The squared sum of a row of unit norm is n t² / (n - 1 + t²). It rises with t,
    # and exists without any spread.
    norms = np.linalg.norm(values, axis=1, keepdims=True)
    values = values / np.where(norms, norms, 1)
    result = stats.permutation_test(
        [np.ones_like(values)],
        # All rows take the same signs, which keeps their correlation.
        lambda signs, axis: (signs[..., 0, :] @ values.T) ** 2,
        permutation_type="samples",
        axis=1,
        random_state=0,
    )
    null, observed = result.null_distribution, result.statistic
    n = np.isfinite(differences).sum(axis=1)
    observed = (
        n * observed / (_inflation(n, shared_training) * (n - observed) + observed)
    )
    sampled = len(null) < 2 ** values.shape[1]  # then the observed signs are added
    plain, corrected = (
        ((each >= observed - TIE).sum(axis=0) + sampled) / (len(null) + sampled)
        for each in (null, null.max(axis=1, keepdims=True))
    )
    return plain, corrected


def _inflation(n: Any, shared_training: bool) -> Any:
    """Return Nadeau and Bengio's factor on the variance of a mean of n scores.

    Recordings that train each other's classifiers are not independent.
    """
    return 1 + shared_training * n / np.maximum(n - 1, 1)


def wilson_interval(
    count: float, total: float, independent: float = 1
) -> tuple[float, float] | None:
    """Return the 90 % interval of a share, whose lower end is a test at ALPHA.

    Only the share ``independent`` of the cases counts as independent ones.
    """
    if not total:
        return None
    share, spread = count / total, ndtri(ALPHA) ** 2 / (independent * total)
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = (share + spread / 2 + side * half for side in (-1, 1))
    return max(float(low / (1 + spread)), 0), min(float(high / (1 + spread)), 1)
