"""Moments from covariance matrices that another transformer computed."""

import numpy as np

from .._faults import require_finite, require_power
from .._moments import Moments, real_gram


def measure_matrices(
    block: np.ndarray, first: int, *, kind: str, as_complex: bool, norm_trace: bool
) -> Moments:
    """Check a block of "covariances" or "augmented" matrices, and convert it."""
    n_trials, size, width = block.shape
    if size != width or (kind == "augmented" and size % 2):
        source = "(n, 2N, 2N)" if kind == "augmented" else "(n, N, N)"
        raise ValueError(
            f"input={kind!r} expects matrices of shape {source}; got {size} by "
            f"{width}. For time series, use input='trials'."
        )
    require_finite(block, first)
    precision = np.finfo(block.dtype if block.dtype.kind in "fc" else float).eps
    matrices = block.astype(complex if as_complex else float, order="C")
    variance = matrices.diagonal(0, 1, 2).real
    amplitude = np.sqrt(np.abs(variance))
    bound = amplitude[:, :, np.newaxis] * amplitude[:, np.newaxis]
    slack = 1e-3 * bound + 4 * precision * bound.max(axis=(1, 2), keepdims=True)
    wrong = np.abs(matrices - matrices.conj().swapaxes(1, 2)) > slack
    wrong |= np.abs(matrices) > bound + slack
    wrong |= variance[..., np.newaxis] < -slack
    form = "Hermitian and positive semi-definite"
    if kind == "augmented":
        half = size // 2
        wrong |= np.abs(matrices - np.roll(matrices, half, (1, 2)).conj()) > slack
        form = "[[C, P], [P*, C*]], as from AugmentedCovariances"
        gram = real_gram(matrices[:, :half, :half], matrices[:, :half, half:])
    else:
        gram = real_gram(matrices, 0) if as_complex else matrices
    if wrong.any():
        raise ValueError(
            f"input={kind!r} expects matrices that are {form}; that of trial "
            f"{first + np.argwhere(wrong)[0][0]} is not."
        )
    trace = gram.trace(0, 1, 2)
    require_power(trace, block, first)
    unknown = np.zeros(n_trials)
    rounding = 4 * precision * gram.diagonal(0, 1, 2)
    moments = Moments(gram, rounding, unknown, unknown, np.ones(n_trials))
    if norm_trace:
        moments.normalise(trace)
    return moments
