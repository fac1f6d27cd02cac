"""Synthetic two-class trials whose class difference is known."""

from numbers import Integral

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state, check_scalar

__all__ = ["make_noncircular", "make_sinusoids"]

_RandomState = int | np.random.RandomState | None

_SFREQ = 100.0
# The tables are indexed by class, sinusoid and (amplitudes and phases) channel.
_AMPLITUDES = np.array(
    [
        [[1.00, 1.11, 1.95, 2.13], [1.05, 1.15, 0.05, 1.03]],
        [[1.18, 1.02, 1.45, 0.98], [1.17, 1.04, 1.23, 1.14]],
    ]
)
_FREQUENCIES = {"text": [[10, 19], [9, 17]], "program": [[10, 19], [10.1, 18.9]]}
_PHASES_OVER_PI = {
    "text": [
        [[1 / 8, 0, 1 / 12, 1 / 8], [0, 0, 0, -1 / 3]],
        [[0, 0, 0, 0], [0, 0, -1 / 3, 0]],
    ],
    "program": [
        [[1 / 8, 0, 1 / 12, 0], [0, 0, 0, -1 / 3]],
        [[0, 0, 0, 0], [0, 0, -1 / 5, 0]],
    ],
}


def make_sinusoids(
    n_trials_per_class: int = 100,
    *,
    preset: str = "text",
    n_times: int = 1001,
    snr_db: tuple[float, float] = (-15.0, -9.0),
    random_state: _RandomState = None,
) -> tuple[NDArray[np.float64], NDArray[np.int_]]:
    """Make the study's synthetic set: two sinusoids in noise, on four channels.

    The classes differ in the amplitudes, frequencies and phase lags of the
    sinusoids. The sampling rate is 100 Hz.

    Parameters
    ----------
    n_trials_per_class : int, default=100
        Number of trials of each class.
    preset : {"text", "program"}, default="text"
        The study's description and its program disagree. Class 0 has 10 and 19 Hz
        in both. Class 1 has 9 and 17 Hz in ``"text"``, and 10.1 and 18.9 Hz in
        ``"program"``, which also has two smaller phase lags.
    n_times : int, default=1001
        Samples per trial.
    snr_db : (float, float), default=(-15, -9)
        Range from which every channel of every trial draws its own ratio of
        signal to white Gaussian noise, in decibels.
    random_state : int, RandomState or None, default=None
        Seed of the noise.

    Returns
    -------
    X : ndarray of shape (2 * n_trials_per_class, 4, n_times)
        The trials, class 0 first.
    y : ndarray of shape (2 * n_trials_per_class,)
        Their classes, 0 or 1.

    Examples
    --------
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> X.shape, y.shape
    ((200, 4, 1001), (200,))
    """
    y = _make_labels(n_trials_per_class)
    check_scalar(n_times, "n_times", Integral, min_val=2)
    if preset not in _FREQUENCIES:
        raise ValueError(f"preset must be 'text' or 'program', got {preset!r}.")
    if np.shape(snr_db) != (2,) or not -np.inf < snr_db[0] <= snr_db[1] < np.inf:
        raise ValueError(f"snr_db must be a finite range (low, high), got {snr_db!r}.")
    rng = check_random_state(random_state)

    cycles = np.array(_FREQUENCIES[preset])[..., None] * np.arange(n_times) / _SFREQ
    phases = np.pi * np.array(_PHASES_OVER_PI[preset])
    waves = np.sin(2 * np.pi * cycles[:, :, None] + phases[..., None])
    clean = (_AMPLITUDES[..., None] * waves).sum(axis=1)[y]

    snr = 10 ** (rng.uniform(*snr_db, size=(*clean.shape[:2], 1)) / 10)
    noise_level = np.sqrt(clean.var(axis=-1, keepdims=True) / snr)
    return clean + noise_level * rng.standard_normal(clean.shape), y


def make_noncircular(
    n_trials_per_class: int = 100,
    *,
    n_channels: int = 12,
    n_times: int = 200,
    circularity: float = 0.3,
    random_state: _RandomState = None,
) -> tuple[NDArray[np.complex128], NDArray[np.int_]]:
    """Make complex trials whose classes differ in their pseudo-covariance alone.

    White Gaussian sources of unit variance are mixed by a random complex matrix.
    All are circular but one, so both classes have the same covariance, and no
    method that reads only the covariance can tell them apart.

    Parameters
    ----------
    n_trials_per_class : int, default=100
        Number of trials of each class.
    n_channels : int, default=12
        Number of channels, and of sources.
    n_times : int, default=200
        Samples per trial.
    circularity : float, default=0.3
        Circularity coefficient of the noncircular source, from 0 to 1. Its mean
        square is ``+circularity`` in class 0 and ``-circularity`` in class 1.
    random_state : int, RandomState or None, default=None
        Seed of the sources and of the mixing matrix.

    Returns
    -------
    X : complex ndarray of shape (2 * n_trials_per_class, n_channels, n_times)
        The trials, class 0 first.
    y : ndarray of shape (2 * n_trials_per_class,)
        Their classes, 0 or 1.

    Examples
    --------
    >>> from skcsp.datasets import make_noncircular
    >>> X, y = make_noncircular(random_state=0)
    >>> X.shape, X.dtype
    ((200, 12, 200), dtype('complex128'))
    """
    y = _make_labels(n_trials_per_class)
    check_scalar(n_channels, "n_channels", Integral, min_val=1)
    check_scalar(n_times, "n_times", Integral, min_val=2)
    if not 0 <= circularity <= 1:
        raise ValueError(f"circularity must be from 0 to 1, got {circularity!r}.")
    rng = check_random_state(random_state)

    mean_square = np.zeros((len(y), n_channels, 1))
    mean_square[:, 0, 0] = np.where(y == 0, circularity, -circularity)
    real, imag = rng.standard_normal((2, len(y), n_channels, n_times))
    sources = np.sqrt(1 + mean_square) * real + 1j * np.sqrt(1 - mean_square) * imag
    mixing = rng.standard_normal((n_channels, n_channels, 2)) @ [1, 1j]
    return mixing @ sources / np.sqrt(2), y


def _make_labels(n_trials_per_class: int) -> NDArray[np.int_]:
    check_scalar(n_trials_per_class, "n_trials_per_class", Integral, min_val=1)
    return np.repeat([0, 1], n_trials_per_class)
