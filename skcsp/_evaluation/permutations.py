"""Which labels a permutation test shuffles, and among which trials.

The test is exact if the shuffled labels are exchangeable when the test trials hold no
effect. Labels of different runs are not, as runs differ in gain and in their shares of
the classes. Nor are those of trials that only train, which may hold an effect that does
not carry over, nor those within a block of overlapping trials.
"""

from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, StratifiedKFold
from sklearn.utils import check_random_state

from .design import Design, first_indices, number_cells
from .splits import Split, Splitter, are_equal, tested_trials

# Labels shuffled within strata of k trials resemble the true ones more than if shuffled
# freely: their correlation scatters sqrt(k / (k - 1)) times as widely, 1.15 for this k.
_SMALLEST_STRATUM = 4


def keep_folds(splitter: Splitter, splits: list[Split]) -> Splitter:
    """Return stratified folds as fixed ones, if they hold enough trials to shuffle.

    Labels that are shuffled within each fold leave it stratified, and the test exact.
    A decoder then needs its features once a fold, and not once a permutation.
    """
    if not isinstance(splitter.cv, StratifiedKFold):
        return splitter
    design, folds = splitter.design, np.empty(len(splitter.design.y), int)
    for number, (_, test) in enumerate(splits):
        folds[test] = number
    n_blocks, n_strata = (
        design.blocks.max() + 1,
        number_cells(design.runs, folds).max() + 1,
    )
    if n_blocks < _SMALLEST_STRATUM * n_strata:
        return splitter
    return Splitter(PredefinedSplit(folds), design, strata=folds)


def shuffle_labels(
    splitter: Splitter, splits: list[Split], count: int, random_state: Any
) -> np.ndarray:
    """Return shuffled labels, (count, n_trials).

    If every trial is tested and none overlap, they are for one seed those of
    scikit-learn's ``permutation_test_score`` with the runs as groups.
    """
    design = splitter.design
    movable = _movable(splitter, splits)
    units, strata = _exchangeable(design, movable, splitter.strata)
    leaders = first_indices(units)  # a trial for each unit, whose label is that of all
    members = [np.flatnonzero(strata[leaders] == s) for s in np.unique(strata[movable])]
    rng = check_random_state(random_state)
    orders = np.tile(np.arange(len(leaders)), (count, 1))
    for order in orders:
        for rows in members:
            order[rows] = rng.permutation(rows)
    return design.y[leaders][orders][:, units]


def is_held_out(splitter: Splitter, splits: list[Split]) -> bool:
    """Tell whether no training label is shuffled, so that one fit serves for all."""
    trained = np.concatenate([train for train, _ in splits])
    if np.isin(tested_trials(splits), trained).any():
        return False
    return not _movable(splitter, splits)[trained].any()


def _movable(splitter: Splitter, splits: list[Split]) -> np.ndarray:
    """Mark the trials that are tested, or that other labels might have tested."""
    y, blocks = splitter.design.y, splitter.design.blocks
    tested = np.isin(np.arange(len(y)), tested_trials(splits))
    if tested.all():
        return tested
    probe = np.random.default_rng(0).permutation(y[first_indices(blocks)])
    are_fixed = are_equal(splits, splitter.split(probe[blocks]))
    return tested if are_fixed else np.ones_like(tested)


def _exchangeable(
    design: Design, movable: np.ndarray, folds: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the units that swap labels, and the strata within which they do.

    Units are blocks within a group and run. If each group holds one class, they are
    groups within a run, and if each run does, they are runs.
    """
    units, y = design.blocks, design.y[movable]
    for within in (design.run, design.groups), (design.run,), ():
        strata = number_cells(design.recording, movable, folds, *within)
        if number_cells(strata[movable], y).max() >= len(np.unique(strata[movable])):
            break  # some stratum holds several classes
        units = strata
    units = number_cells(units, strata, design.y)
    return units, number_cells(strata, _size_classes(design, units))


def _size_classes(design: Design, units: np.ndarray) -> np.ndarray:
    """Tell which units are alike in size, so that a swap keeps the classes' shares."""
    sizes = np.bincount(units)[units]
    first, second = design.y[design.overlaps].T
    # Where classes overlap, the labels cut the blocks, longer for the commoner class.
    # Otherwise a factor of two is allowed, or few units might have a partner.
    return sizes if (first != second).any() else np.log2(sizes).round()
