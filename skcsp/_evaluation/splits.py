"""Which trials train and which test."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.model_selection import (
    PredefinedSplit,
    StratifiedKFold,
    StratifiedShuffleSplit,
    check_cv,
)
from sklearn.utils.metadata_routing import get_routing_for_object

from .design import Design, first_indices

Split = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Splitter:
    """A scikit-learn splitter that puts no shared samples on both sides of a split.

    With ``by_blocks`` it deals out whole blocks of overlapping trials. A training
    trial that still overlaps a test trial is left out.
    """

    cv: Any
    design: Design
    by_blocks: bool = False
    strata: np.ndarray | None = None  # shuffled labels must stay within these

    def split(self, y: np.ndarray) -> list[Split]:
        """Return indices of trials. Stratified splits depend on the labels."""
        return [(self._apart(train, test), test) for train, test in self._deal(y)]

    @cached_property
    def is_changed_by_overlap(self) -> bool:
        """Whether overlapping trials shape the splits of the true labels."""
        if self.by_blocks or not len(self.design.overlaps):
            return self.by_blocks
        splits = self._deal(self.design.y)
        return any(len(self._apart(train, test)) < len(train) for train, test in splits)

    @cached_property
    def _groups(self) -> np.ndarray | None:
        return self.design.groups if reads_groups(self.cv) else None

    def _deal(self, y: np.ndarray) -> list[Split]:
        if self.by_blocks:
            blocks = self.design.blocks
            labels = y[first_indices(blocks)]
            return [
                (np.flatnonzero(np.isin(blocks, a)), np.flatnonzero(np.isin(blocks, b)))
                for a, b in self.cv.split(labels[:, np.newaxis], labels)
            ]
        index = np.arange(len(y))
        splits = self.cv.split(index[:, np.newaxis], y, self._groups)
        return [(index[train], index[test]) for train, test in splits]

    def _apart(self, train: np.ndarray, test: np.ndarray) -> np.ndarray:
        if not len(pairs := self.design.overlaps):
            return train
        touching = pairs[np.isin(pairs, test).any(axis=1)]
        return train[~np.isin(train, np.setdiff1d(touching, test))]


def random_splitter(
    design: Design, n_repeats: int, train_size: float, random_state: Any
) -> Splitter:
    """Return the splitter of stratified random splits."""
    y = design.y
    _check_classes(y, 3)
    n_train, n_classes = int(train_size * len(y)), len(np.unique(y))
    if min(n_train // 2, len(y) - n_train) < n_classes:
        raise ValueError(
            f"A training share of {train_size} leaves {n_train} trials to train on and "
            f"{len(y) - n_train} to test on, too few for {n_classes} classes. "
            "Change the share, or use more trials."
        )
    cv = StratifiedShuffleSplit(
        n_repeats, train_size=train_size, random_state=random_state
    )
    return _keep_blocks_whole(Splitter(cv, design))


def held_out_splitter(design: Design, is_test: np.ndarray) -> Splitter:
    """Return the splitter whose one split tests on the marked trials."""
    y = design.y
    if is_test.all() or not is_test.any():
        raise ValueError("test must mark some trials and leave others to train on.")
    _check_classes(y[~is_test], 2)
    if unseen := np.setdiff1d(y[is_test], y[~is_test]).tolist():
        raise ValueError(
            f"The test trials have the classes {unseen}, which no training trial has. "
            "Keep only the classes that both share."
        )
    return Splitter(check_cv([(~is_test, is_test)]), design)


def given_splitter(design: Design, cv: Any) -> Splitter:
    """Return the user's splitter."""
    _check_classes(design.y, 2)
    splitter = Splitter(check_cv(cv, design.y, classifier=True), design)
    names_trials = hasattr(cv, "__iter__") or isinstance(cv, PredefinedSplit)
    if names_trials or reads_groups(cv):
        return splitter
    return _keep_blocks_whole(splitter)


def _keep_blocks_whole(splitter: Splitter) -> Splitter:
    """Have a splitter deal out blocks, or as many folds as few blocks allow."""
    design = splitter.design
    if not len(design.overlaps):
        return splitter
    classes, counts = np.unique(
        design.y[first_indices(design.blocks)], return_counts=True
    )
    if counts.min() < 2:
        raise ValueError(
            f"All trials of the class {classes.tolist()[counts.argmin()]!r} overlap in "
            "one stretch of time or are copies, so none is left to test on. Cut "
            "shorter trials that do not overlap, or record each class several times."
        )
    splitter = replace(splitter, by_blocks=True)
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            splitter.split(design.y)
    except (ValueError, UserWarning):  # scikit-learn finds the blocks too few
        return replace(splitter, cv=StratifiedKFold(counts.min()))
    return splitter


def reads_groups(cv: Any) -> bool:
    """Tell whether a splitter may use groups. scikit-learn's own declare it."""
    if not hasattr(cv, "split"):
        return False
    if not type(cv).__module__.startswith("sklearn."):
        return True
    return bool(get_routing_for_object(cv).consumes("split", ["groups"]))


def check_splits(splits: list[Split], y: np.ndarray, remedy: str) -> None:
    """Refuse splits that would give a score without meaning."""
    if not splits:
        raise ValueError("cv gave no splits. A generator can be used only once.")
    for train, test in splits:
        if not len(test) or np.isin(test, train).any():
            raise ValueError(
                "Every split needs test trials, and none of them may be among its "
                "training trials. Check cv."
            )
        if len(np.unique(y[train])) < len(np.unique(y)):
            missing = np.setdiff1d(y, y[train]).tolist()
            raise ValueError(remedy.format(missing))


def tested_trials(splits: list[Split]) -> np.ndarray:
    """Return the trials that some split tests on."""
    return np.unique(np.concatenate([test for _, test in splits]))


def are_equal(splits: list[Split], others: list[Split]) -> bool:
    """Tell whether two lists hold the same splits."""
    return len(splits) == len(others) and all(
        all(map(np.array_equal, one, other))
        for one, other in zip(splits, others, strict=True)
    )


def _check_classes(y: np.ndarray, fewest: int) -> None:
    classes, counts = np.unique(y, return_counts=True)
    if len(classes) < 2 or counts.min() < fewest:
        found = ", ".join(map("{}: {}".format, classes, counts))
        raise ValueError(
            f"A comparison needs two or more classes of at least {fewest} trials; "
            f"found {found}. Choose other classes, or add trials."
        )
