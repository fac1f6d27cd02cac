"""The subspace of sensor space that holds signal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .quality import channel_units

# These limits are round numbers, of which only the order of magnitude matters.
# Smaller eigenvalues of the correlation matrix count as zero. Data that once passed
# through float32 have errors of variance 1e-14, and more if they had an offset.
_NULL_EIGENVALUE = 1e-10
# A coarse dtype raises that limit, but not so far that it could take a real source.
_MAX_NULL_EIGENVALUE = 1e-3


class Subspace(NamedTuple):
    """Maps between sensors and coordinates in which the covariance has full rank."""

    reduce: np.ndarray  # (rank, n_channels)
    expand: np.ndarray  # (n_channels, rank)
    basis: np.ndarray  # (n_channels, rank), orthonormal: expand without the units
    found_rank: int  # before the caller's choice of rank


def signal_subspace(
    covariance: np.ndarray,
    rounding: np.ndarray,
    rank: int | None = None,
    *,
    ch_types: Sequence[str] | None = None,
    electrodes: bool = True,
) -> Subspace:
    """Find the signal subspace, given each channel's variance due to rounding.

    With ``electrodes``, the rows are sensors, and dead ones are left out. Each of
    the ``ch_types`` is judged and scaled on its own; without them, amplitudes tell.
    """
    variance = covariance.diagonal().real
    # Rounding to steps of size q adds a variance of q² / 12.
    amplitudes = np.sqrt(variance * (variance > rounding / 12))
    units = channel_units(amplitudes, ch_types, electrodes)
    (live,) = np.nonzero(units)
    if not len(live):
        raise ValueError(
            "The data have no variance beyond the rounding of their dtype."
        )
    covariance = covariance[live][:, live]
    correlation = covariance / np.outer(amplitudes[live], amplitudes[live])
    found = _numerical_rank(correlation, rounding[live] / variance[live])
    if rank is not None and rank > found:
        raise ValueError(
            f"rank={rank} exceeds the rank of the data, which is {found}. "
            "Lower it, or pass rank=None."
        )
    rank = rank or found

    units[units == 0] = 1
    basis = np.eye(rank)
    if rank < len(live):
        # One scale per unit rather than per channel, so that the directions left out
        # (the common mode, after an average reference) stay orthogonal to the rest.
        basis = np.linalg.eigh(covariance / np.outer(units[live], units[live]))[1][
            :, -rank:
        ]
    embedded = np.zeros((len(variance), rank), basis.dtype)
    embedded[live] = basis
    expand = embedded * units[:, np.newaxis]
    return Subspace(embedded.conj().T / units, expand, embedded, found)


def precision_of(dtype: np.dtype) -> float:
    """Return the relative precision of a dtype; for integers, that of doubles."""
    return float(np.finfo(dtype if dtype.kind in "fc" else float).eps)


def matrix_rounding(variance: np.ndarray, precision: float) -> np.ndarray:
    """Bound each channel's variance due to rounding, for a matrix given as such."""
    # Its entries were rounded, not the samples, so the precision is not squared. The
    # factor allows for a few operations on them.
    return 4 * precision * variance


def _numerical_rank(correlation: np.ndarray, rounding: np.ndarray) -> int:
    if rounding.max() <= _NULL_EIGENVALUE:
        return int((np.linalg.eigvalsh(correlation) > _NULL_EIGENVALUE).sum())
    values, vectors = np.linalg.eigh(correlation)
    noise = np.clip(
        rounding @ np.abs(vectors) ** 2, _NULL_EIGENVALUE, _MAX_NULL_EIGENVALUE
    )
    return int((values > noise).sum())
