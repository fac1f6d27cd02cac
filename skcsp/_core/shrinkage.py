"""How far to shrink a class covariance towards a multiple of the identity."""

from collections.abc import Sequence

import numpy as np

from .moments import Moments
from .quality import channels_by_type


def shrinkage_amounts(sums: Moments, reg: float | str, n_dims: int) -> np.ndarray:
    """Return each class's shrinkage, for data that span ``n_dims`` real dimensions.

    The automatic rules are those of Ledoit and Wolf (2004) and of Chen et al. (2010),
    in scikit-learn's forms. They see all samples of a class as one set, and real and
    imaginary parts as separate dimensions.
    """
    if not isinstance(reg, str):
        return np.full(len(sums), float(reg))
    trace = sums.gram.trace(0, 1, 2)
    # Both ratios are free of the data's unit.
    square = ((sums.gram / trace[:, np.newaxis, np.newaxis]) ** 2).sum(axis=(1, 2))
    fourth = sums.fourth / trace * sums.weight / trace
    distance = np.maximum(square - 1 / n_dims, np.finfo(float).eps)
    if reg == "oas":
        return np.minimum((square + 1) / ((sums.n_samples + 1) * distance), 1)
    return np.clip((fourth - square) / (sums.n_samples * distance), 0, 1)


def shrink(
    covariances: np.ndarray, amounts: np.ndarray, ch_types: Sequence[str] | None = None
) -> np.ndarray:
    """Move each matrix towards the identity, times the mean variance of each type."""
    variances = covariances.diagonal(0, -2, -1).real
    shrunk = (1 - amounts)[..., np.newaxis, np.newaxis] * covariances
    for rows in channels_by_type(ch_types, covariances.shape[-1]):
        level = variances[..., rows].mean(axis=-1)
        shrunk[..., rows, rows] += (amounts * level)[..., np.newaxis]
    return shrunk
