"""How the trials of a comparison came about: classes, recordings, runs and groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.stats import chi2_contingency
from scipy.stats.contingency import crosstab

from .._core.threads import TrialData
from .._core.validation import check_groups, check_labels
from .._preprocessing.sessions import FEWEST_TO_ALIGN
from .timeline import add_repeats, read_timeline

# Classes dealt at random must seldom count as confounded, even over many subjects,
# and nor must a share that is too small to matter. Both are round figures.
_CONFOUND_P, _CONFOUND_GAIN = 0.001, 0.1


@dataclass(frozen=True)
class Design:
    """One entry a trial, and the pairs of trials that overlap in time or repeat."""

    y: np.ndarray
    recording: np.ndarray
    run: np.ndarray
    groups: np.ndarray | None
    test: np.ndarray | None
    overlaps: np.ndarray

    def take(self, rows: np.ndarray) -> "Design":
        """Return the design of some whole recordings."""
        columns = self.y, self.recording, self.run, self.groups, self.test
        y, recording, run, groups, test = (
            None if column is None else column[rows] for column in columns
        )
        inside = self.overlaps[np.isin(self.overlaps, rows).all(axis=1)]
        overlaps = np.searchsorted(rows, inside)
        return Design(y, recording, run, groups, test, overlaps)  # type: ignore[arg-type]

    @cached_property
    def sessions(self) -> np.ndarray:
        """Number what ``align`` aligns: each recording, side of ``test`` and group."""
        return number_cells(self.recording, self.test, self.groups)

    @cached_property
    def runs(self) -> np.ndarray:
        """Number the runs, divided further by the groups if there are any."""
        return number_cells(self.recording, self.run, self.groups)

    @cached_property
    def blocks(self) -> np.ndarray:
        """Number the stretches of overlapping trials of one class, in trial order.

        A block is one observation. A trial that overlaps no other is its own block.
        """
        neighbours = self.overlaps[first_indices(self.overlaps[:, 0])]
        first, second = neighbours.T
        alike = self.y[first] == self.y[second]
        links = np.ones(alike.sum()), (first[alike], second[alike])
        return connected_components(coo_array(links, (len(self.y),) * 2))[1]

    def can_align(self) -> bool:
        """Tell whether aligning each session on its own would spare the classes."""
        table = crosstab(self.sessions, self.y).count
        mixed = np.count_nonzero(table, axis=1) > 1
        return bool(mixed.all() and table.sum(axis=1).min() >= FEWEST_TO_ALIGN)

    def accuracy_by_run(self, rows: np.ndarray) -> float | None:
        """Return how well the run tells these trials' class, if they are confounded."""
        rows = rows[first_indices(self.blocks[rows])]
        table = crosstab(self.runs[rows], self.y[rows]).count
        if min(table.shape) < 2 or len(table) == len(rows):
            return None
        accuracy = table.max(axis=1).sum() / len(rows)
        gain = accuracy - table.sum(axis=0).max() / len(rows)
        is_clear = gain >= _CONFOUND_GAIN and chi2_contingency(table)[1] < _CONFOUND_P
        return float(accuracy) if accuracy == 1 or is_clear else None


def read_design(
    X: Any,
    trials: TrialData,
    sfreq: float | None,
    y: Any,
    recording: Any,
    groups: Any,
    test: Any,
    across: bool,
) -> Design:
    """Check the arguments that describe trials, and add what ``X`` knows itself.

    With ``across``, the recordings train each other, so they too must not overlap.
    """
    y = check_labels(y, len(trials))
    recording = np.asarray(recording).astype(str)
    if recording.shape not in ((), y.shape):
        raise ValueError(
            f"recording has shape {recording.shape}; expected one name, or one for "
            f"each of the {len(y)} trials."
        )
    recording = np.broadcast_to(recording, y.shape)
    if groups is not None:
        check_groups(groups, len(y))
        groups = np.asarray(groups)
    if test is not None:
        test = np.asarray(test)
        if test.dtype != bool or test.shape != y.shape:
            raise ValueError(
                f"test must be a boolean mask of shape {y.shape}; got {test.dtype} of "
                f"shape {test.shape}."
            )
    run, overlaps = read_timeline(X, trials, sfreq, recording)
    pools = np.zeros(len(y)) if across else recording
    overlaps = add_repeats(overlaps, trials, sfreq, pools)
    return Design(y, recording, run, groups, test, overlaps)


def number_cells(*labellings: np.ndarray | None) -> np.ndarray:
    """Give one number to the trials that agree in each labelling, such as the run."""
    codes = [np.unique(x, return_inverse=True)[1] for x in labellings if x is not None]
    return np.unique(np.transpose(codes), axis=0, return_inverse=True)[1].ravel()


def first_indices(numbers: np.ndarray) -> np.ndarray:
    """Return the index at which each number first occurs, by rising number."""
    return np.unique(numbers, return_index=True)[1]
