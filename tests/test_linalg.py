import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

from skcsp.linalg import strong_uncorrelating_transform, takagi, whiten

from .sources import complex_normal


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "values",
    [
        [5, 4, 3, 2, 1],
        [2, 2, 2, 1, 1],
        [3, 1, 0, 0, 0],
        [1, 1 - 1e-13, 1e-9, 1e-15, 1e-17],
        [0, 0, 0, 0, 0],
    ],
)
@pytest.mark.parametrize("scale", [1, 1e-20])
def test_takagi_recovers_planted_values(seed, values, scale):
    U = unitary_group.rvs(5, random_state=seed)
    matrix = U * values @ U.T * scale
    found, Y = takagi(matrix)
    assert_allclose(found / scale, values, atol=1e-13)
    assert_allclose(Y @ Y.conj().T, np.eye(5), atol=1e-13)
    assert_allclose(Y * found @ Y.T, matrix, atol=1e-13 * scale)


def test_takagi_of_a_real_indefinite_matrix():
    values, Y = takagi(np.diag([1, -3, 0]))
    assert_allclose(values, [3, 1, 0], atol=1e-15)
    assert_allclose(Y * values @ Y.T, np.diag([1, -3, 0]), atol=1e-14)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("rank", [6, 4])
def test_sut_recovers_planted_coefficients(seed, rank):
    rng = np.random.default_rng(seed)
    A = complex_normal(rng, 6, rank)
    planted = np.sort(rng.uniform(size=rank))[::-1]
    C, P = A @ A.conj().T, A * planted @ A.T
    found, Q = strong_uncorrelating_transform(C, P)
    assert_allclose(found, planted, atol=1e-9)
    assert_allclose(Q @ C @ Q.conj().T, np.eye(rank), atol=1e-9)
    assert_allclose(Q @ P @ Q.T, np.diag(planted), atol=1e-9)


def test_whiten_keeps_channels_of_any_scale():
    A = np.random.default_rng(0).normal(size=(5, 20)) * np.logspace(0, -9, 5)[:, None]
    G = whiten(A @ A.T)
    assert_allclose(G @ A @ A.T @ G.T, np.eye(5), atol=1e-10)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (takagi, [[[1, 1j], [-1j, 1]]], "symmetric"),
        (takagi, [np.ones((2, 3))], "square"),
        (whiten, [[[1, 1j], [1j, 1]]], "Hermitian"),
        (whiten, [np.diag([1, -1])], "semi-definite"),
        (whiten, [[[np.nan]]], "NaN"),
        (whiten, [np.zeros((2, 2))], "no variance"),
        (strong_uncorrelating_transform, [np.eye(2), np.eye(3)], "expected that of"),
    ],
)
def test_bad_matrices_are_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
