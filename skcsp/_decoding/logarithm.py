"""The matrix logarithm above a floor, by matrix products.

The floor bounds the spectrum from below, so a Chebyshev series converges. A dozen
products in single precision then take about half the time of an eigendecomposition.
"""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev

# The series has _INNER * _OUTER terms, and costs _INNER + _OUTER - 2 products.
_INNER, _OUTER = 8, 6
# Up to this ratio of the highest eigenvalue to the floor, the series errs by under
# 1e-3 on the eigenvalues, and on usual trials by 1e-5. Artefacts exceed it.
_WIDEST_RATIO = 250


def floored_log(matrices: np.ndarray, floor: float) -> np.ndarray:
    """Return ``logm(M + floor I)`` of positive semi-definite M, (..., n, n)."""
    shape, size = matrices.shape, matrices.shape[-1]
    matrices = matrices.reshape(-1, size, size)
    with np.errstate(over="ignore", invalid="ignore"):  # such a matrix counts as wide
        logs = matrices.astype(np.float32)
        square = (logs @ logs).reshape(len(logs), -1)
        top = np.maximum(np.vecdot(square, square) ** 0.25, floor)  # above the spectrum
    wide = ~(top < _WIDEST_RATIO * floor)
    if not wide.all():
        logs[~wide] = _series(logs[~wide], top[~wide], floor)
    if wide.any():
        values, vectors = np.linalg.eigh(matrices[wide])
        values = np.log(np.maximum(values, 0) + floor)
        logs[wide] = vectors * values[:, np.newaxis] @ vectors.swapaxes(1, 2)
    return logs.reshape(shape)


def floored_log_of_product(rows: np.ndarray, floor: float) -> np.ndarray:
    """Return ``logm(Y Y' + floor I)``, by the smaller ``Y' Y`` if that is quicker."""
    if 2 * rows.shape[2] >= rows.shape[1]:
        return floored_log(rows @ rows.mT, floor)
    values, vectors = np.linalg.eigh(rows.mT @ rows)
    values = np.maximum(values, np.finfo(np.float32).eps)[:, np.newaxis]
    axes = rows @ vectors
    logs = axes * (np.log1p(values / floor) / values) @ axes.mT
    logs.reshape(len(logs), -1)[:, :: rows.shape[1] + 1] += np.float32(np.log(floor))
    return logs


def _series(matrices: np.ndarray, top: np.ndarray, floor: float) -> np.ndarray:
    """Sum the series of the logarithm for eigenvalues from 0 to ``top``."""
    count, size, _ = matrices.shape
    # With X = 2 M / top - I, this is log(top / 2) + log(a + X), whose series is known.
    a = 1 + 2 * floor / top.astype(float)
    rho = a + np.sqrt(a**2 - 1)
    orders = np.arange(1, _INNER * _OUTER)
    powers = np.cumprod(np.broadcast_to(-1 / rho, (len(orders), count)), axis=0)
    terms = np.vstack([np.log(top * rho / 4), -2 * powers / orders[:, np.newaxis]])
    factors = (terms.T @ _to_products()).astype(np.float32).reshape(-1, _OUTER, _INNER)

    # Paterson and Stockmeyer's scheme: a series in T_8(X), of short series in X.
    inner = np.empty((_INNER + 1, count, size, size), np.float32)
    inner[0] = np.eye(size)
    inner[1] = matrices * (2 / top)[:, np.newaxis, np.newaxis] - inner[0]
    twice = 2 * inner[1]
    for order in range(2, _INNER + 1):
        np.matmul(twice, inner[order - 1], out=inner[order])
        inner[order] -= inner[order - 2]
    outer = np.empty((_OUTER, count, size, size), np.float32)
    np.matmul(
        factors,
        inner[:-1].reshape(_INNER, count, -1).swapaxes(0, 1),
        out=outer.reshape(_OUTER, count, -1).swapaxes(0, 1),
    )
    twice = 2 * inner[-1]
    for order in range(_OUTER - 1, 1, -1):  # Clenshaw's recurrence
        outer[order - 1] += twice @ outer[order]
        outer[order - 2] -= outer[order]
    return outer[0] + inner[-1] @ outer[1]


@cache
def _to_products() -> np.ndarray:
    """Return the map from coefficients of T_k to those of T_8j T_i, i below 8."""
    products = np.zeros((_OUTER * _INNER,) * 2)
    for row, (j, i) in zip(products, np.ndindex(_OUTER, _INNER), strict=True):
        product = Chebyshev.basis(_INNER * j) * Chebyshev.basis(i)
        row[: len(product)] = product.coef
    return np.linalg.inv(products)
