"""The alignment of one session, and the features of its trials in the tangent space.

A *session* is a dict of arrays: those with which a predictor takes its logarithms, and
``centre``, ``electrode_weights`` and ``scales``, which turn these into features.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.electrodes import Geometry
from .._core.quality import downweight_artefacts
from .._core.subspace import signal_subspace
from .._core.threads import map_blocks
from .._preprocessing.sessions import symmetric_inverse_root
from .predictor import Arrays, logarithms

KINDS = ("lateral", "bilateral", "free")

# The next three were chosen on the benchmarks' recordings.
_SHRINKAGE = 0.001
_FLOOR = 0.1  # of the mean variance; a narrow band's eigenvalues below it are noise
_NOISY = 1.5  # an electrode counts less from this multiple of the median variability
# So far below the shrinkage, a direction adds nothing; rounding leaves such ones.
_NULL = 1e-6
# Logarithms in single precision differ by less than the root of this by rounding.
NEGLIGIBLE = 1e-10


class Columns:
    """The columns of a table of features: by kind, then band, then entry.

    Each distinct entry of a symmetric matrix stands once, weighted by the root of the
    number of its places, so that the product of two rows is that of the matrices.
    """

    def __init__(self, n_bands: int, n_channels: int, geometry: Geometry | None):
        self.n_bands, self.n_channels, self.geometry = n_bands, n_channels, geometry
        rows, columns = np.triu_indices(n_channels)
        own, root = rows * n_channels + columns, np.where(rows == columns, 1, 2**0.5)
        # For each kind: the flat index of each entry and of its mirror image, and the
        # factors of the two.
        self._entries, self._factors = [], []
        if geometry is not None:
            low, high = np.sort(geometry.mirror[[rows, columns]], axis=0)
            # An entry without a mirror image still counts, as if that were 0.
            paired = geometry.paired[rows] & geometry.paired[columns]
            image = np.where(paired, low * n_channels + high, own)
            size = root * np.where(image == own, 1, 2**0.5)
            for sign, kept in (-1, (own < image) | ~paired), (1, own <= image):
                self._entries.append(np.array([own, image])[:, kept])
                self._factors.append(np.array([size, sign * paired * size])[:, kept])
        self._entries.append(own[np.newaxis])
        self._factors.append(root[np.newaxis])
        self.kinds = KINDS[-len(self._entries) :]
        self.n_features = n_bands * sum(each.shape[1] for each in self._entries)

    def split(self, table: np.ndarray) -> list[np.ndarray]:
        """Return a view of each kind's columns, (..., n_bands, n_entries)."""
        parts, start = [], 0
        for entries in self._entries:
            shape = self.n_bands, entries.shape[1]
            part = table[..., start : (start := start + shape[0] * shape[1])]
            parts.append(part.reshape(*table.shape[:-1], *shape))
        return parts

    def features(self, session: Arrays, logs: np.ndarray) -> np.ndarray:
        """Turn (n_trials, n_bands, n_channels, n_channels) into the table."""
        weights = entry_weights(session)

        def of_block(block: np.ndarray, _: int) -> np.ndarray:
            free = (block - session["centre"]) * weights
            local = free if self.geometry is None else self.geometry.local(free)
            table = np.empty((len(block), self.n_features))
            for kind, part in enumerate(self.split(table)):
                source = free if self.kinds[kind] == "free" else local
                flat = source.reshape(*source.shape[:2], -1)
                taken = flat.take(self._entries[kind], 2)
                np.einsum("nbse,se->nbe", taken, self._factors[kind], out=part)
                part *= session["scales"][:, kind, np.newaxis]
            return table

        return np.asarray(map_blocks(of_block, logs))

    def on_logarithms(self, session: Arrays, weights: np.ndarray) -> np.ndarray:
        """Turn weights on the features into the same on the centred logarithms."""
        by_kind = np.zeros((len(self.kinds), self.n_bands, self.n_channels**2))
        for kind, part in enumerate(self.split(weights)):
            scaled = part * session["scales"][:, kind, np.newaxis]
            for entries, factors in zip(
                self._entries[kind], self._factors[kind], strict=True
            ):
                by_kind[kind][:, entries] += scaled * factors
        *local, free = by_kind.reshape(-1, *session["centre"].shape)
        if self.geometry is not None:
            free += self.geometry.local_adjoint(local[0] + local[1])
        return (free + free.mT) / 2 * entry_weights(session)

    def on_features(self, session: Arrays, matrices: np.ndarray) -> np.ndarray:
        """Return weights on the free features that ``on_logarithms`` takes to these."""
        weights, scales = np.zeros(self.n_features), session["scales"][:, -1:]
        flat = (matrices / entry_weights(session)).reshape(self.n_bands, -1)
        free = flat[:, self._entries[-1][0]] * self._factors[-1]
        np.divide(free, scales, out=self.split(weights)[-1], where=scales > 0)
        return weights

    def names(self, ch_names: Sequence[str]) -> list[str]:
        """Name each column by its kind, the index of its band, and two channels."""
        return [
            f"{kind}_{band}_{ch_names[row]}_{ch_names[column]}"
            for kind, entries in zip(self.kinds, self._entries, strict=True)
            for band in range(self.n_bands)
            for row, column in zip(*np.divmod(entries[0], self.n_channels), strict=True)
        ]


def columns_for(n_bands: int, n_channels: int, positions: np.ndarray | None) -> Columns:
    """Return the columns for some electrodes; without positions, free ones alone."""
    key = None if positions is None else positions.astype(float).tobytes()
    return _columns_for(n_bands, n_channels, key)


@lru_cache(maxsize=8)
def _columns_for(n_bands: int, n_channels: int, positions: bytes | None) -> Columns:
    if positions is None:
        return Columns(n_bands, n_channels, None)
    geometry = Geometry.of(np.frombuffer(positions).reshape(-1, 3))
    return Columns(n_bands, n_channels, geometry)


class Aligned(NamedTuple):
    """A session, and its trials as logarithms and as features."""

    session: Arrays
    logs: np.ndarray  # (n_trials, n_bands, n_channels, n_channels)
    table: np.ndarray  # (n_trials, n_features)


def align(
    covariances: np.ndarray,
    weights: np.ndarray,
    columns: Columns,
    dof: np.ndarray | None = None,
    ch_types: Sequence[str] | None = None,
) -> Aligned:
    """Learn a session from its covariances, (n_trials, n_bands, n, n)."""
    session, shares = _whitening(covariances, weights, ch_types)
    if dof is not None:
        session["dof"] = np.quantile(
            dof, 0.5, axis=0, weights=weights, method="inverted_cdf"
        )
    logs = logarithms(session, covariances, dof)
    session["centre"] = _mean(shares, logs)

    used = session["amplitudes"] > 0
    diagonals = logs.diagonal(0, 2, 3)[..., used].astype(float)
    diagonals -= np.average(diagonals, 0, weights)
    variability = np.average(diagonals**2, 0, weights) + NEGLIGIBLE
    usual = np.median(variability, axis=1, keepdims=True)
    session["electrode_weights"] = electrodes = np.ones(logs.shape[1:3])
    electrodes[:, used] = np.minimum(1, _NOISY * usual / variability) ** 0.25

    session["scales"] = scales = np.ones((columns.n_bands, len(columns.kinds)))
    table = columns.features(session, logs)
    for kind, part in enumerate(columns.split(table)):
        size = np.vecdot(shares, np.vecdot(part, part).T)
        length = np.sqrt(columns.n_bands * np.maximum(size, NEGLIGIBLE))
        scales[:, kind] = (size > NEGLIGIBLE) / length
        part *= scales[:, kind, np.newaxis]
    return Aligned(session, logs, table)


def robust_weights(covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return weights for a mean over trials, which no artefact dominates."""
    return downweight_artefacts(covariances.trace(0, 2, 3).sum(axis=1), weights)


def _whitening(
    covariances: np.ndarray, weights: np.ndarray, ch_types: Sequence[str] | None
) -> tuple[Arrays, np.ndarray]:
    """Return the arrays that whiten, and each trial's share in each band's mean."""
    total = robust_weights(covariances, weights)
    pooled = np.tensordot(total / total.sum(), covariances, 1).sum(axis=0)
    subspace = signal_subspace(pooled, _NULL * pooled.diagonal(), ch_types=ch_types)
    reduce, expand = subspace.reduce, subspace.expand
    power_weights = reduce.T @ reduce / len(reduce)
    power = np.tensordot(covariances, power_weights, 2)
    power += NEGLIGIBLE * power.sum(axis=1, keepdims=True)  # a band may be empty
    shares = np.array([downweight_artefacts(band, weights) for band in power.T])
    shares /= shares.sum(axis=1, keepdims=True)

    mean, target = _mean(shares, covariances), _SHRINKAGE * expand @ expand.T
    level = np.vecdot(shares, power.T)[:, np.newaxis, np.newaxis]
    whitening = symmetric_inverse_root(mean + level * target, subspace)
    session = {
        "whitening": whitening,
        "power_weights": power_weights,
        "shrinkage": whitening @ target @ whitening.mT,
        "floor": _FLOOR,
        "signal": whitening @ mean @ whitening.mT,
        "reference": mean,
        "amplitudes": np.sqrt(pooled.diagonal()) * reduce.any(axis=0),
    }
    return session, shares


def entry_weights(session: Arrays) -> np.ndarray:
    """Return how much each entry of a logarithm counts, by its two electrodes."""
    electrodes = session["electrode_weights"]
    return electrodes[:, :, np.newaxis] * electrodes[:, np.newaxis]


def _mean(shares: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Average over trials, by shares of shape (n_bands, n_trials)."""
    rows = matrices.reshape(*matrices.shape[:2], -1).swapaxes(0, 1)
    return (shares[:, np.newaxis] @ rows).reshape(matrices.shape[1:])
