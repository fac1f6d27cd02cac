"""The factorisations behind the complex CSP methods.

.. versionadded:: 1.0
"""

import numpy as np
from numpy.typing import ArrayLike

from ._core.factorisations import inverse_root, takagi_factors, uncorrelate
from ._core.subspace import matrix_rounding, precision_of, signal_subspace

__all__ = ["strong_uncorrelating_transform", "takagi", "whiten"]


def whiten(covariance: ArrayLike) -> np.ndarray:
    """Compute a whitening matrix G, with ``G @ covariance @ G.conj().T = I``.

    Directions without variance are left out. G is one of many whitening
    matrices, which differ by a unitary factor on the left.

    .. versionadded:: 1.0

    Parameters
    ----------
    covariance : array-like of shape (n, n)
        Hermitian and positive semi-definite; real or complex.

    Returns
    -------
    G : ndarray of shape (rank, n)
        The whitening matrix.

    Examples
    --------
    >>> from skcsp.linalg import whiten
    >>> whiten([[4.0, 0.0], [0.0, 0.0]])
    array([[0.5, 0. ]])
    """
    matrix, precision = _square(covariance, "covariance", hermitian=True)
    values = np.linalg.eigvalsh(matrix)
    if values[0] < -np.sqrt(precision) * values[-1]:
        raise ValueError(
            f"covariance must be positive semi-definite; it has the eigenvalue "
            f"{values[0]:g}."
        )
    rounding = matrix_rounding(matrix.diagonal().real, precision)
    reduce = signal_subspace(matrix, rounding, electrodes=False).reduce
    return inverse_root(reduce @ matrix @ reduce.conj().T) @ reduce


def takagi(matrix: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Factorise a complex symmetric matrix as ``Y @ diag(values) @ Y.T``.

    Repeated and zero singular values are allowed.

    .. versionadded:: 1.0

    Parameters
    ----------
    matrix : array-like of shape (n, n)
        Equal to its plain transpose.

    Returns
    -------
    values : ndarray of shape (n,)
        The singular values, descending.
    Y : ndarray of shape (n, n)
        Unitary; its columns are the Takagi vectors.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp.linalg import takagi
    >>> values, Y = takagi([[0, 2j], [2j, 0]])
    >>> values
    array([2., 2.])
    >>> np.allclose(Y * values @ Y.T, [[0, 2j], [2j, 0]])
    True
    """
    return takagi_factors(_square(matrix, "matrix", hermitian=False)[0])


def strong_uncorrelating_transform(
    covariance: ArrayLike, pseudo_covariance: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Whiten a covariance C and diagonalise a pseudo-covariance P at once.

    This is the transform on which :class:`~skcsp.SUTCCSP` rests [1]_.

    .. versionadded:: 1.0

    Parameters
    ----------
    covariance : array-like of shape (n, n)
        Hermitian and positive semi-definite.
    pseudo_covariance : array-like of shape (n, n)
        Complex symmetric.

    Returns
    -------
    circularity : ndarray of shape (rank,)
        The circularity coefficients, descending. They are at most 1 if C and P
        are moments of one signal.
    Q : ndarray of shape (rank, n)
        ``Q @ C @ Q.conj().T = I`` and ``Q @ P @ Q.T = diag(circularity)``.

    References
    ----------
    .. [1] `Augmented complex common spatial patterns for classification of noncircular
       EEG from motor imagery tasks
       <https://doi.org/10.1109/TNSRE.2013.2294903>`_
       C. Park, C. Cheong Took and D. P. Mandic. IEEE Transactions on Neural Systems and
       Rehabilitation Engineering 22(1), 2014.

    Examples
    --------
    >>> from skcsp.linalg import strong_uncorrelating_transform
    >>> strong_uncorrelating_transform([[4, 0], [0, 1]], [[1j, 0], [0, 0.5]])[0]
    array([0.5 , 0.25])
    """
    G = whiten(covariance)
    pseudo, _ = _square(pseudo_covariance, "pseudo_covariance", hermitian=False)
    if len(pseudo) != G.shape[1]:
        raise ValueError(
            f"pseudo_covariance has shape {pseudo.shape}; expected that of "
            f"covariance, {np.shape(covariance)}."
        )
    circularity, rotation = uncorrelate(G @ pseudo @ G.T)
    return circularity, rotation @ G


def _square(given: ArrayLike, name: str, hermitian: bool) -> tuple[np.ndarray, float]:
    """Return a checked matrix in double precision, and the precision it came in."""
    matrix = np.asarray(given)
    precision = precision_of(matrix.dtype)
    matrix = matrix.astype(complex if matrix.dtype.kind == "c" else float)
    if matrix.ndim != 2 or not matrix.size or len(matrix) != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix; got shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    mirror = matrix.conj().T if hermitian else matrix.T
    if np.abs(matrix - mirror).max() > np.sqrt(precision) * np.abs(matrix).max():
        kind = "Hermitian" if hermitian else "symmetric (equal to its plain transpose)"
        raise ValueError(f"{name} must be {kind}.")
    return (matrix + mirror) / 2, precision
