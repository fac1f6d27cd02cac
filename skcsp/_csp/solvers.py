"""Full decompositions of whitened class moments. Filters are rows of unit norm."""

import numpy as np
from scipy.linalg import eig
from scipy.sparse.csgraph import connected_components

from ..linalg import takagi

# Whitened moments are of order 1, so this is an absolute limit.
VANISHING = 1e-8

Solution = tuple[np.ndarray, np.ndarray]  # eigenvalues and filters, best first


def diagonalise(covariance: np.ndarray) -> Solution:
    """Order directions by the first class's share of their variance."""
    values, vectors = np.linalg.eigh(covariance)
    return values[::-1], vectors.conj().T[::-1]


def diagonalise_jointly(covariances: np.ndarray, priors: np.ndarray) -> Solution:
    """Order jointly diagonalising filters by their information about the class.

    The score is the approximation of Grosse-Wentrup and Buss (2008). The values
    returned are the largest share of a filter's variance that one class has.
    """
    from pyriemann.geometry.ajd import ajd_pham

    # A start that follows the data keeps the result independent of channel order.
    _, start = diagonalise(
        np.tensordot(np.sqrt(1 + np.arange(len(priors))), covariances, 1)
    )
    rotated = start @ covariances @ start.conj().T
    # On complex matrices the iteration has a slow tail among uninformative filters.
    eps = 1e-5 if np.iscomplexobj(rotated) else 1e-7
    filters = ajd_pham(rotated, eps=eps, n_iter_max=300)[0] @ start
    filters /= np.linalg.norm(filters, axis=1, keepdims=True)
    shares = ((filters @ covariances) * filters.conj()).sum(axis=2).real
    ratios = shares / (priors @ shares)
    information = -priors @ np.log(ratios) / 2 - 3 / 16 * (priors @ ratios**2 - 1) ** 2
    order = np.argsort(-information, kind="stable")
    return shares.max(axis=0)[order], filters[order]


def noncircular_directions(pseudo: np.ndarray, tol: float) -> np.ndarray:
    """Return orthonormal rows along which some class's P exceeds ``tol``."""
    if np.linalg.norm(pseudo) <= tol:
        return pseudo[0, :0]
    _, directions = diagonalise((pseudo @ pseudo.conj().swapaxes(1, 2)).sum(axis=0))
    return directions[_exceed(directions, pseudo, tol)]


def diagonalise_pseudo(pseudo: np.ndarray, tol: float) -> Solution:
    """Diagonalise both classes' P by congruence, within the noncircular directions.

    The pencil (Pa, Pa + Pb) needs no inverse, so the sum may be singular.
    """
    directions = noncircular_directions(pseudo, tol)
    if not len(directions):
        return np.empty(0, complex), directions
    first, second = directions @ pseudo @ directions.T / np.abs(pseudo).max()
    total = first + second
    pairs, vectors = eig(first, total, homogeneous_eigvals=True)
    pairs /= np.maximum(np.linalg.norm(pairs, axis=0), np.finfo(float).tiny)
    alpha, beta = pairs

    # Within a repeated eigenvalue LAPACK returns any basis, not a diagonalising one.
    equal = np.abs(np.outer(alpha, beta) - np.outer(beta, alpha)) < VANISHING
    _, cluster = connected_components(equal, directed=False)
    for label in np.flatnonzero(np.bincount(cluster) > 1):
        members = np.flatnonzero(cluster == label)
        basis, _ = np.linalg.qr(vectors[:, members])
        larger = first if abs(alpha[members[0]]) > abs(beta[members[0]]) else total
        vectors[:, members] = basis @ _takagi_of(basis.T @ larger @ basis)[1].conj()

    values = alpha / np.where(np.abs(beta) > 1e-16, beta, 1e-16)
    order = np.argsort(-values.real, kind="stable")
    filters = vectors.T[order] @ directions
    return values[order], filters / np.linalg.norm(filters, axis=1, keepdims=True)


def contrast_pseudo(pseudo: np.ndarray, tol: float) -> Solution:
    """Order noncircular directions by how much the classes differ in P."""
    if not len(noncircular_directions(pseudo, tol)):
        return np.empty(0), pseudo[0, :0]
    values, vectors = _takagi_of(pseudo[0] - pseudo[1])
    filters = vectors.conj().T
    kept = _exceed(filters, pseudo, tol)
    return values[kept], filters[kept]


def _exceed(directions: np.ndarray, pseudo: np.ndarray, tol: float) -> np.ndarray:
    return np.linalg.norm(directions @ pseudo, axis=2).max(axis=0) > tol


def _takagi_of(nearly_symmetric: np.ndarray) -> Solution:
    return takagi((nearly_symmetric + nearly_symmetric.T) / 2)
