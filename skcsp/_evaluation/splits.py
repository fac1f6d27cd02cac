"""Which trials train and which test."""

from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedShuffleSplit

Split = tuple[np.ndarray, np.ndarray]


def random_splits(
    y: np.ndarray, n_repeats: int, train_size: float, random_state: Any
) -> list[Split]:
    """Return stratified random splits."""
    _check_classes(y, 3)
    splitter = StratifiedShuffleSplit(
        n_repeats, train_size=train_size, random_state=random_state
    )
    n_train, n_classes = int(train_size * len(y)), len(np.unique(y))
    if min(n_train // 2, len(y) - n_train) < n_classes:
        raise ValueError(
            f"A training share of {train_size} leaves {n_train} trials to train on and "
            f"{len(y) - n_train} to test on, too few for {n_classes} classes. "
            "Change the share, or use more trials."
        )
    splits = list(splitter.split(y, y))
    if any(len(np.unique(y[train])) < n_classes for train, _ in splits):
        raise ValueError(
            f"A training share of {train_size} leaves no trial of the smallest class "
            "to train on. Raise the share, or leave that class out."
        )
    return splits


def held_out_split(y: np.ndarray, is_test: np.ndarray) -> list[Split]:
    """Return the one split that tests on the marked trials."""
    if is_test.all() or not is_test.any():
        raise ValueError("test must mark some trials and leave others to train on.")
    _check_classes(y[~is_test], 2)
    if unseen := np.setdiff1d(y[is_test], y[~is_test]).tolist():
        raise ValueError(
            f"The test trials have the classes {unseen}, which no training trial has. "
            "Keep only the classes that both share."
        )
    return [(np.flatnonzero(~is_test), np.flatnonzero(is_test))]


def _check_classes(y: np.ndarray, fewest: int) -> None:
    classes, counts = np.unique(y, return_counts=True)
    if len(classes) < 2 or counts.min() < fewest:
        found = ", ".join(map("{}: {}".format, classes, counts))
        raise ValueError(
            f"A comparison needs two or more classes of at least {fewest} trials; "
            f"found {found}. Choose other classes, or add trials."
        )
