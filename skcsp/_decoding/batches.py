"""Trials as band covariances, in batches that bound the decoder's time and memory.

A *batch* is a dict of arrays with a row for each trial: ``covariances``, ``dof`` (the
degrees of freedom in each band), ``weights``, ``groups`` and ``labels``. The last two
hold objects, and None where nothing was given.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._core.threads import TrialData
from .._storage.conversions import Stored
from .bands import Bands, degrees_of_freedom, measure_covariances
from .predictor import Arrays, logarithms
from .tangent_space import align

Batch = Stored  # as release 1.2 pickled it

# Kernels grow with the square of the trials, and from here on would take most time.
_MOST_TRIALS = 600
_MOST_BYTES = 60e6  # of covariances; a fit then needs about four times as much
_ENOUGH_TO_ALIGN = 100  # the mean of so many trials errs by a tenth of their spread


class BandTrials:
    """Trials, and the steps on them that need no labels, which ``compare`` caches."""

    align = staticmethod(align)
    logarithms = staticmethod(logarithms)

    def __init__(self, trials: TrialData, sfreq: float, bands: Bands) -> None:
        self.trials, self.sfreq, self.bands = trials, sfreq, bands
        bytes_each = 8 * len(bands) * len(trials[0]) ** 2
        fitting = max(_MOST_BYTES // bytes_each, _ENOUGH_TO_ALIGN)
        self.batch_size = int(min(fitting, _MOST_TRIALS))

    def __len__(self) -> int:
        return len(self.trials)

    def recall(self, key: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        """Run a further such step, whose result ``key`` determines."""
        return step(*arguments)

    def measure(self, rows: np.ndarray) -> Arrays:
        """Return the covariances and the degrees of freedom of some trials."""
        n_times = np.array([self.trials[row].shape[1] for row in rows])
        return {
            "covariances": measure_covariances(
                self.trials, self.sfreq, self.bands, rows
            ),
            "dof": degrees_of_freedom(n_times, self.sfreq, self.bands),
        }


def take(batch: Arrays, rows: np.ndarray) -> Arrays:
    """Return some rows of a batch, without a copy if they are all."""
    if np.array_equal(rows, np.arange(len(batch["dof"]))):
        return batch
    return {name: values[rows] for name, values in batch.items()}


def pack(batch: Arrays) -> Arrays:
    """Keep only the upper half of each covariance."""
    rows, columns = np.triu_indices(size := batch["covariances"].shape[-1])
    flat = batch["covariances"].reshape(*batch["dof"].shape, -1)
    return batch | {"covariances": flat.take(rows * size + columns, 2)}


def join(packed: Arrays, batch: Arrays) -> Arrays:
    """Put the trials of a packed batch before those of another."""
    places = np.empty(batch["covariances"].shape[2:], int)
    rows, columns = np.triu_indices(len(places))
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    earlier = packed | {"covariances": packed["covariances"].take(places, 2)}
    return {name: np.concatenate([earlier[name], batch[name]]) for name in batch}


def split_into_batches(known: Arrays, size: int) -> Iterator[np.ndarray]:
    """Yield rows of whole sessions. One that is too large is divided by class."""
    batch = np.empty(0, int)
    for rows in rows_by_group(known["groups"]).values():
        rows = rows[known["weights"][rows] > 0]
        count = -(-len(rows) // size)
        by_class = rows[np.argsort(known["labels"][rows].astype(str), kind="stable")]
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
    """Return enough of the rows to align on, spread over all of them."""
    count = min(len(rows), _ENOUGH_TO_ALIGN)
    return rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
