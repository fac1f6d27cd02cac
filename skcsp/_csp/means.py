"""Class means of the moments, in the signal subspace and regularised."""

from dataclasses import dataclass

import numpy as np

from .._moments import Moments, complex_moments
from .._shrinkage import shrink, shrinkage_amounts
from .._subspace import Subspace, signal_subspace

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
    priors: np.ndarray  # (n_classes,)
    shrinkage: np.ndarray  # (n_classes,)


def class_means(
    sums: Moments, *, as_complex: bool, rank: int | None, reg: float | str | None
) -> ClassMeans:
    """Average each class. The rank is found first, as shrinkage would hide it."""
    covariances = sums.gram / sums.weight[:, np.newaxis, np.newaxis]
    rounding = (1 / sums.weight) @ sums.rounding
    pseudo = None
    if as_complex:
        covariances, pseudo = complex_moments(covariances)
        rounding = rounding.reshape(2, -1).sum(axis=0)
    subspace = signal_subspace(covariances.sum(axis=0), rounding, rank)
    reduce = subspace.reduce
    covariances = reduce @ covariances @ reduce.conj().T
    amounts = shrinkage_amounts(sums, reg or 0, subspace.found_rank * (1 + as_complex))
    if reg:
        covariances = shrink(covariances, amounts)
    if pseudo is not None:
        # The target is white circular noise, whose pseudo-covariance is zero.
        pseudo = (1 - amounts)[:, np.newaxis, np.newaxis] * (reduce @ pseudo @ reduce.T)
    priors = sums.weight / sums.weight.sum()
    return ClassMeans(subspace, covariances, pseudo, priors, amounts)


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
