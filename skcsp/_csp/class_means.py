"""Class means of the moments, in the signal subspace, and their circularity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.estimator import public
from .._core.factorisations import inverse_root
from .._core.inputs import as_trials
from .._core.moments import Moments, MomentSettings, complex_moments
from .._core.shrinkage import shrink, shrinkage_amounts
from .._core.subspace import Subspace, signal_subspace

# pyriemann's means that converge in good time and do not depend on channel order.
METRICS = (
    "euclid",
    "riemann",
    "logeuclid",
    "logdet",
    "harmonic",
    "kullback_sym",
    "wasserstein",
)


@dataclass
class ClassMeans:
    """What the filters are computed from, in the coordinates of ``subspace``."""

    subspace: Subspace
    covariances: np.ndarray  # (n_classes, rank, rank)
    pseudo: np.ndarray | None  # the same shape; None for real data
    shares: np.ndarray  # (n_classes,), of each class among the trials
    shrinkage: np.ndarray  # (n_classes,)
    n_independent: np.ndarray  # (n_classes,), samples behind each mean of P


def class_means(
    sums: Moments,
    *,
    as_complex: bool,
    rank: int | None,
    reg: float | str | None,
    ch_types: list[str] | None,
) -> ClassMeans:
    """Average each class. The rank is found first, as shrinkage would hide it."""
    covariances = sums.gram / sums.weight[:, np.newaxis, np.newaxis]
    rounding = (1 / sums.weight) @ sums.rounding
    pseudo, n_independent = None, np.full(len(sums), np.inf)
    if as_complex:
        covariances, pseudo = complex_moments(covariances)
        n_independent = _independent_samples(sums, covariances, pseudo)
        rounding = rounding.reshape(2, -1).sum(axis=0)
    subspace = signal_subspace(
        covariances.sum(axis=0), rounding, rank, ch_types=ch_types
    )
    reduce = subspace.reduce
    covariances = reduce @ covariances @ reduce.conj().T
    amounts = shrinkage_amounts(sums, reg or 0, subspace.found_rank * (1 + as_complex))
    if reg:
        covariances = shrink(covariances, amounts)
    if pseudo is not None:
        # The target is white circular noise, whose pseudo-covariance is zero.
        pseudo = (1 - amounts)[:, np.newaxis, np.newaxis] * (reduce @ pseudo @ reduce.T)
    shares = sums.weight / sums.weight.sum()
    return ClassMeans(subspace, covariances, pseudo, shares, amounts, n_independent)


@np.errstate(divide="ignore")
def _independent_samples(
    sums: Moments, covariances: np.ndarray, pseudo: np.ndarray
) -> np.ndarray:
    """Count each class's samples, less those that filtering has made redundant.

    The P of T independent samples of circular noise has the mean square
    ``((tr C)² + |C|²) / T``, so its scatter from trial to trial tells T.
    """
    trace = covariances.trace(0, 1, 2).real
    squares = [
        (np.linalg.norm(moment / trace[:, np.newaxis, np.newaxis], axis=(1, 2))) ** 2
        for moment in (covariances, pseudo)
    ]
    scatter = np.maximum(sums.pseudo_power / sums.weight / trace - squares[1], 0)
    # One trial goes to the mean, and one to the uncertainty of the scatter.
    by_scatter = np.maximum(sums.n_trials - 2, 1) * (1 + squares[0]) / scatter
    counted = sums.n_samples / sums.weight * sums.n_trials  # 0 for matrices
    return np.where(counted > 0, np.minimum(counted, by_scatter), by_scatter)


def use_metric(
    means: ClassMeans, trials: Moments, membership: np.ndarray, metric: str
) -> None:
    """Replace the arithmetic means by one of pyriemann's, in place."""
    from pyriemann.geometry.base import invsqrtm, sqrtm
    from pyriemann.geometry.mean import gmean

    reduce = means.subspace.reduce
    for index, weights in enumerate(membership):
        members = np.flatnonzero(weights)
        matrices = trials.gram[members]
        if means.pseudo is not None:
            matrices, _ = complex_moments(matrices)
        matrices = shrink(reduce @ matrices @ reduce.conj().T, means.shrinkage[index])
        if (singular := members[are_singular(matrices)]).size:
            raise ValueError(
                f"metric={metric!r} needs every trial's covariance to have full rank "
                f"({len(reduce)}), and that of trial {singular[0]} does not. "
                "Set reg, lower rank, or use metric='euclid'."
            )
        mean = gmean(matrices, metric=metric, sample_weight=weights[members])
        if means.pseudo is not None:
            # The map that takes the arithmetic mean to the new one carries P along,
            # so that the two remain moments of one signal.
            arithmetic = means.covariances[index]
            inward = invsqrtm(arithmetic)
            transport = sqrtm(arithmetic) @ sqrtm(inward @ mean @ inward) @ inward
            means.pseudo[index] = transport @ means.pseudo[index] @ transport.T
        means.covariances[index] = mean


def are_singular(covariances: np.ndarray) -> np.ndarray:
    """Tell for each matrix whether it is singular to working precision."""
    values = np.linalg.eigvalsh(covariances)
    return values[:, 0] <= 1e-14 * values[:, -1]


@public
def circularity(X: Any) -> np.ndarray:
    """Measure the circularity coefficients of a set of trials.

    They are 0 for a circular signal and 1 for a real one times a constant. Classes
    with opposite pseudo-covariances cancel, so measure each class too.

    .. versionadded:: 1.0

    Parameters
    ----------
    X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
        Complex trials. Real ones are replaced by their analytic signal, as in the
        complex variants. Each trial weighs the same.

    Returns
    -------
    coefficients : ndarray of shape (rank,)
        Descending, from 1 to 0.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import circularity
    >>> phase = 2 * np.pi * np.arange(100).reshape(1, 1, 100) / 10
    >>> circularity(2 * np.cos(phase) + 1j * np.sin(phase))
    array([0.6])
    """
    trials, info = as_trials(X)
    settings = MomentSettings(
        "trials", as_complex=True, norm_trace=True, with_fourth=False
    )
    sums = settings.pooled(trials, np.ones((1, len(trials))))
    means = class_means(
        sums, as_complex=True, rank=None, reg=None, ch_types=info.ch_types
    )
    return circularity_of(means)


def circularity_of(means: ClassMeans) -> np.ndarray:
    """Return the coefficients of the summed class means."""
    assert means.pseudo is not None
    G = inverse_root(means.covariances.sum(axis=0))
    return np.minimum(np.linalg.svdvals(G @ means.pseudo.sum(axis=0) @ G.T), 1)
