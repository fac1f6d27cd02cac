"""Trials with planted sources, and reference moments computed the slow way."""

from functools import cache

import mne
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skcsp import Trials, extract_trials
from skcsp.datasets import make_recording

NAMES = ["C3", "C4", "Cz", "FC3", "FC4", "CP3", "CP4", "Pz"]


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def mixed_sources(seed=0, n_classes=2, n_trials=60, n_channels=8, n_times=100, gain=2):
    """Gaussian sources, the k-th stronger in class k, and their mixing."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_trials) % n_classes
    sources = rng.normal(size=(n_trials, n_channels, n_times))
    sources[np.arange(n_trials), y] *= gain
    mixing = rng.normal(size=(n_channels, n_channels))
    return mixing @ sources, y, mixing


def noncircular_sources(seed=0, n_classes=2, n_trials=60, n_channels=6, n_times=200):
    """Complex sources whose power and pseudo-variance both depend on the class."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_trials) % n_classes
    sources = complex_normal(rng, n_trials, n_channels, n_times)
    sources.imag *= rng.uniform(0.2, 0.7, (n_classes, n_channels, 1))[y]
    sources *= np.exp(1j * rng.uniform(-0.5, 0.5, (n_classes, n_channels, 1)))[y]
    sources[np.arange(n_trials), y] *= 2
    mixing = complex_normal(rng, n_channels, n_channels)
    return mixing @ sources, y, mixing


def centred(X):
    return X - X.mean(axis=-1, keepdims=True)


def class_moments(Z, y):
    """Return the class means of C and of P, each trial divided by its trace."""
    C, P = [], []
    for trial in centred(Z):
        trace = np.trace(trial @ trial.conj().T).real
        C.append(trial @ trial.conj().T / trace)
        P.append(trial @ trial.T / trace)
    return [[np.array(M)[y == c].mean(axis=0) for c in np.unique(y)] for M in (C, P)]


def off_diagonal(matrix):
    return np.abs(matrix - np.diag(np.diag(matrix))).max()


def cosine(a, b):
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


def accuracy(X, y, *steps):
    pipeline = make_pipeline(*steps, LinearDiscriminantAnalysis())
    return cross_val_score(pipeline, X, y, error_score="raise").mean()


def as_epochs(X, names=NAMES, types="eeg", sfreq=100):
    info = mne.create_info(list(names), sfreq, types)
    return mne.EpochsArray(X, info, verbose="error")


def as_skcsp_trials(X, y, names=NAMES, sfreq=100):
    zeros = np.zeros(len(y), int)
    info = mne.create_info(list(names), sfreq, "eeg")
    return Trials(
        X, np.asarray(y).astype(str), info, zeros, zeros > 0, zeros + 1.0, 0.0
    )


@cache
def simulated(n_trials_per_class=20, band=(8, 30), **settings):
    """Return trials of the synthetic head, which tests share and must not change."""
    raw = make_recording(n_trials_per_class, **settings)
    return extract_trials(raw, tmin=0.5, tmax=3.5, band=band)
