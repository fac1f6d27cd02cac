"""From class means to banks of filters in sensor space."""

from dataclasses import dataclass

import numpy as np

from .._subspace import inverse_root
from .means import ClassMeans, are_singular
from .solvers import (
    VANISHING,
    contrast_pseudo,
    diagonalise,
    diagonalise_jointly,
    diagonalise_pseudo,
)


@dataclass
class Bank:
    """Filters whose features share a sum. Each array has a row per kept filter."""

    name: str  # "covariance" or "pseudo"
    filters: np.ndarray
    patterns: np.ndarray
    eigenvalues: np.ndarray
    spectrum: np.ndarray  # the eigenvalues before any was left out


class Problem:
    """Classes to tell apart, whitened so that their covariances sum to I."""

    def __init__(self, means: ClassMeans, mixing: np.ndarray) -> None:
        """``mixing`` has a row for each side, of weights on the class means."""
        covariances = np.einsum("sk,kij->sij", mixing, means.covariances)
        total = covariances.sum(axis=0)
        G = inverse_root(total)
        self.covariances = G @ covariances @ G.conj().T
        self.pseudo = None
        if means.pseudo is not None:
            self.pseudo = G @ np.einsum("sk,kij->sij", mixing, means.pseudo) @ G.T
        self._priors = means.priors
        self._whiten = G @ means.subspace.reduce
        self._colour = means.subspace.expand @ total @ G.conj().T

    def covariance_bank(self, m: int, order: str) -> Bank:
        """Return the filters whose variance differs most between the classes."""
        if len(self.covariances) == 2:
            values, filters = diagonalise(self.covariances[0])
            kept = _select(values, m, order)
            return self._bank("covariance", values, filters, filters.conj(), kept)
        if are_singular(self.covariances).any():
            raise ValueError(
                "multiclass='ajd' needs each class's covariance to have full rank. "
                "Set reg, or use multiclass='ovr'."
            )
        values, filters = diagonalise_jointly(self.covariances, self._priors)
        patterns = np.linalg.inv(filters).T
        return self._bank("covariance", values, filters, patterns, np.arange(2 * m))

    def pseudo_bank(self, m: int, order: str, method: str, tol: float) -> Bank:
        """Return up to 2m filters that separate the classes by pseudo-covariance."""
        assert self.pseudo is not None
        if method == "contrast":
            values, filters = contrast_pseudo(self.pseudo, tol)
            kept = np.arange(min(2 * m, len(values)))
            return self._bank("pseudo", values, filters, filters.conj(), kept)
        values, filters = diagonalise_pseudo(self.pseudo, tol)
        kept = _select(values.real, m, order)
        patterns = np.linalg.pinv(filters).T
        return self._bank("pseudo", values, filters, patterns, kept, sum_first=True)

    def _bank(
        self,
        name: str,
        values: np.ndarray,
        filters: np.ndarray,
        patterns: np.ndarray,
        kept: np.ndarray,
        sum_first: bool = False,
    ) -> Bank:
        """Take the kept filters to sensor space, and fix their free phase."""
        filters, patterns = filters[kept], patterns[kept] @ self._colour.T
        peak = patterns[np.arange(len(kept)), np.abs(patterns).argmax(axis=1)]
        turn = peak / np.abs(peak)  # makes the pattern's peak real and positive
        if self.pseudo is not None:
            total, difference = self.pseudo.sum(axis=0), self.pseudo[0] - self.pseudo[1]
            for moment in [difference, total] if sum_first else [difference]:
                turn = _align(turn, peak, ((filters @ moment) * filters).sum(axis=1))
        turn = turn[:, np.newaxis]
        filters = turn * filters @ self._whiten
        return Bank(name, filters, patterns / turn, values[kept], values)


def pose_problems(means: ClassMeans, multiclass: str) -> list[Problem]:
    """Return one problem, or one per class against the mean of the other classes."""
    n_classes = len(means.priors)
    own = np.eye(n_classes)
    if n_classes == 2 or multiclass == "ajd":
        return [Problem(means, own)]
    return [Problem(means, np.array([row, (1 - row) / (n_classes - 1)])) for row in own]


def _select(descending: np.ndarray, m: int, order: str) -> np.ndarray:
    n = len(descending)
    if order == "mutual_info":
        return np.argsort(-np.abs(descending - 0.5), kind="stable")[: 2 * m]
    ranks = np.arange(n)
    if order == "alternate":
        return np.column_stack([ranks, ranks[::-1]]).ravel()[: min(2 * m, n)]
    return ranks[(ranks < m) | (ranks >= n - m)]


def _align(turn: np.ndarray, peak: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Make each ``w P wᵀ`` real and positive, unless it vanishes."""
    aligned = np.exp(-0.5j * np.angle(moment))
    # That leaves a sign, which goes to the real part of the pattern's peak.
    aligned = np.where((peak / aligned).real < 0, -aligned, aligned)
    return np.where(np.abs(moment) > VANISHING, aligned, turn)
