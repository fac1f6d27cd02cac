"""Synthetic trials and recordings whose class difference is known.

.. versionadded:: 1.0
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state, check_scalar

from ._core.electrodes import standard_positions
from ._core.parameters import CHANNEL_NAMES, FRACTION, integer, list_of, one_of
from ._core.simulation import ACTIVE_AREAS, MOTOR_AREAS, RAMP_SECONDS, simulate_eeg
from ._core.sites import standard_montage

if TYPE_CHECKING:
    from mne.io import RawArray

__all__ = ["make_noncircular", "make_recording", "make_sinusoids"]

_RandomState = int | np.random.RandomState | None

_SFREQ = 100.0
# The study's tables are indexed by class, sinusoid and (amplitudes and phases) channel.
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

_MOTOR_ROWS = [f"{row}{at}" for row in ("FC", "C", "CP") for at in "531z246"]
_TASK_SECONDS = 4  # as in the competition's and PhysioNet's runs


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

    .. versionadded:: 1.0

    Parameters
    ----------
    n_trials_per_class : int, default=100
        Number of trials of each class.
    preset : {"text", "program"}, default="text"
        Follow the description or the program of the study; see :doc:`/methods`.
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

    .. versionadded:: 1.0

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


def make_recording(
    n_trials_per_class: int = 20,
    *,
    classes: Sequence[str] = ("left", "right"),
    ch_names: Sequence[str] | None = None,
    sfreq: float = 128.0,
    effect: float = 0.3,
    subject: int = 0,
    session: int = 0,
) -> RawArray:
    """Simulate a continuous recording of motor imagery, on a head with positions.

    Each motor area has a mu and a beta rhythm, which wax and wane. Imagining a
    movement weakens those of the opposite hand area, or of the foot area, for 4 s.
    Rest periods of 3 to 6 s lie between the cues, and background sources and sensor
    noise are added. It shows how methods behave, and says nothing of their accuracy
    on people.

    .. versionadded:: 1.1

    Parameters
    ----------
    n_trials_per_class : int, default=20
        Number of cues of each class, in random order.
    classes : list of str, default=("left", "right")
        Any of "left", "right", "feet" and "hands".
    ch_names : list of str, optional
        Electrodes of the 10-05 system. By default the 21 of the FC, C and CP rows.
    sfreq : float, default=128
        Sampling rate in Hz, at least 64.
    effect : float, default=0.3
        The share of its amplitude that a rhythm loses during imagery, from 0 to 1.
    subject : int, default=0
        Seed of the head: the places, frequencies and strengths of its sources.
    session : int, default=0
        Seed of the signals, of the cap's shift, and of each electrode's gain, which
        also drifts slowly.

    Returns
    -------
    mne.io.RawArray
        EEG in volts, with a montage, and an annotation for each cue and each "rest".

    Examples
    --------
    >>> import skcsp
    >>> skcsp.extract_trials(skcsp.datasets.make_recording(subject=1))
    <Trials: 20 left, 20 right; 21 channels, 512 samples at 128 Hz>
    """
    import mne

    integer(1).check("n_trials_per_class", n_trials_per_class)
    list_of(one_of(*ACTIVE_AREAS)).check("classes", classes)
    CHANNEL_NAMES.check("ch_names", ch_names)
    check_scalar(sfreq, "sfreq", Real, min_val=64)
    FRACTION.check("effect", effect)
    integer(0).check("subject", subject)
    integer(0).check("session", session)
    names = _MOTOR_ROWS if ch_names is None else list(map(str, ch_names))
    electrodes = standard_positions(names)
    if unknown := np.compress(np.isnan(electrodes[:, 0]), names).tolist():
        raise ValueError(f"ch_names must be 10-05 names such as C3; got {unknown}.")
    head, day = (np.random.default_rng([subject, seed]) for seed in (0, session + 1))

    labels = day.permutation(np.repeat(classes, n_trials_per_class))
    rests = np.round(day.uniform(3, 6, len(labels) + 1) * sfreq) / sfreq
    starts = np.cumsum(np.r_[0, rests[:-1] + _TASK_SECONDS])  # of the rest periods
    cues = starts[:-1] + rests[:-1]
    times = np.arange(round((starts[-1] + rests[-1]) * sfreq)) / sfreq
    imagery = np.zeros((len(MOTOR_AREAS), len(times)))
    for cue, label in zip(cues, labels, strict=True):
        edges = cue + np.add.outer([0, _TASK_SECONDS], [0, RAMP_SECONDS]).ravel()
        during = slice(*np.searchsorted(times, edges[[0, -1]]))
        imagery[ACTIVE_AREAS[label], during] += np.interp(
            times[during], edges, [0, 1, 1, 0]
        )

    on_scalp = electrodes + day.normal(0, 0.004, 3)
    eeg = simulate_eeg(on_scalp, len(times), sfreq, head, day)
    signals = eeg.mix(1 - effect * imagery)
    log_gain, log_drift = day.normal(0, [[[0.15]], [[0.08]]], (2, len(names), 1))
    signals *= 1e-6 * np.exp(log_gain + log_drift * times / times[-1])

    info = mne.create_info(names, sfreq, "eeg")
    sites = {"ch_pos": dict(zip(names, electrodes, strict=True))}
    info.set_montage(mne.channels.make_dig_montage(**standard_montage() | sites))
    annotations = mne.Annotations(cues, _TASK_SECONDS, labels)
    annotations += mne.Annotations(starts, rests, "rest")
    raw = mne.io.RawArray(signals, info, verbose="error")
    return raw.set_annotations(annotations, verbose="error")


def _make_labels(n_trials_per_class: int) -> NDArray[np.int_]:
    check_scalar(n_trials_per_class, "n_trials_per_class", Integral, min_val=1)
    return np.repeat([0, 1], n_trials_per_class)
