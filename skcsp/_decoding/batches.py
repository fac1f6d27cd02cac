"""Trials as the decoder holds them, in batches that bound its time and memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.amplitudes import downweight_artefacts
from .layout import Layout

# Kernels grow with the square of the trials, and from here on would take most time.
_MOST_TRIALS = 600
_MOST_BYTES = 60e6  # of covariances; a fit then needs about four times as much
_ENOUGH_TO_ALIGN = 100  # the mean of so many trials errs by a tenth of their spread


@dataclass
class Batch:
    """Trials as band covariances, each with a weight, a session and perhaps a label."""

    covariances: np.ndarray  # (n_trials, n_bands, n_channels, n_channels)
    freedom: np.ndarray  # (n_trials, n_bands), the degrees of freedom
    weights: np.ndarray
    groups: np.ndarray  # of objects; None where no group was given
    labels: np.ndarray  # of objects; None for a trial that only aligns

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: np.ndarray) -> "Batch":
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return Batch(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "Batch") -> "Batch":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Batch(*map(np.concatenate, pairs))

    def robust_weights(self) -> np.ndarray:
        """Return weights for the mean of one session, which no artefact dominates."""
        power = self.covariances.trace(0, 2, 3).sum(axis=1)
        return downweight_artefacts(power, self.weights)


def batch_size(layout: Layout) -> int:
    """Return how many trials' covariances are held at once."""
    bytes_each = 8 * layout.n_bands * layout.n_channels**2
    return int(min(max(_MOST_BYTES // bytes_each, _ENOUGH_TO_ALIGN), _MOST_TRIALS))


def split_into_batches(
    labels: Any, groups: Any, weights: Any, size: int
) -> Iterator[np.ndarray]:
    """Yield rows of whole sessions. One that is too large is divided by class."""
    batch = np.empty(0, int)
    for rows in rows_by_group(groups).values():
        rows = rows[weights[rows] > 0]
        count = -(-len(rows) // size)
        by_class = rows[np.argsort(labels[rows].astype(str), kind="stable")]
        for piece in (by_class[start::count] for start in range(count)):
            if len(batch) + len(piece) > size:
                yield batch
                batch = batch[:0]
            batch = np.union1d(batch, piece)
    yield batch


def rows_by_group(groups: np.ndarray) -> dict[Any, np.ndarray]:
    """Return the rows of each group, in the order of their first trials."""
    return {name: np.flatnonzero(groups == name) for name in dict.fromkeys(groups)}


def sample(rows: np.ndarray) -> np.ndarray:
    """Return enough of the rows for a reference, spread over all of them."""
    count = min(len(rows), _ENOUGH_TO_ALIGN)
    return rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
