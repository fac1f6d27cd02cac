"""How the methods are tested: the splits, the alignment and the permutations."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats.contingency import crosstab

from .._core.parameters import BOOLEAN, FRACTION, integer
from .._preprocessing.sessions import FEWEST_TO_ALIGN
from .design import Design
from .estimators import aligning_steps
from .methods import Methods
from .splits import (
    Split,
    Splitter,
    check_splits,
    given_splitter,
    held_out_splitter,
    random_splitter,
    reads_groups,
)


@dataclass(frozen=True)
class Protocol:
    """The arguments of ``compare`` that have these names."""

    cv: Any
    n_repeats: int
    train_size: float
    random_state: Any
    align: bool
    n_permutations: int

    def __post_init__(self) -> None:
        integer(1).check("n_repeats", self.n_repeats)
        FRACTION.check("train_size", self.train_size)
        integer(0).check("n_permutations", self.n_permutations)
        BOOLEAN.check("align", self.align)

    @property
    def across(self) -> bool:
        """Whether each recording is tested after training on the others."""
        return isinstance(self.cv, str)

    def is_random(self, design: Design) -> bool:
        """Tell whether the splits are the default ones."""
        return self.cv is None and design.test is None

    def check(self, design: Design, methods: Methods) -> None:
        """Refuse arguments that contradict each other, and point out idle groups."""
        cv, several = self.cv, len(set(design.recording)) > 1
        if cv is not None and design.test is not None:
            raise ValueError("cv and test both choose the splits. Give one of them.")
        if self.across and (cv != "recordings" or not several):
            raise ValueError(
                "cv takes a splitter such as LeaveOneGroupOut() with groups, or "
                f"'recordings' with two or more names in recording; got {cv!r}."
            )
        if several and not self.across and hasattr(cv, "__iter__"):
            raise ValueError(
                "A list of splits fits one recording only. Give cv as a splitter."
            )
        has_sides = self.across or design.test is not None
        if self.align and design.groups is None and not has_sides:
            raise ValueError(
                "align needs sessions to align. Give groups, test or cv='recordings'."
            )
        if design.groups is not None and not (
            has_sides
            or reads_groups(cv)
            or self.align
            or self.n_permutations
            or methods.config["enable_metadata_routing"]
            or any(map(aligning_steps, methods.estimators.values()))
        ):
            warnings.warn(
                "These splits ignore groups. To keep groups apart, give a cv such as "
                "LeaveOneGroupOut().",
                stacklevel=3,
            )

    def check_recording(self, design: Design) -> None:
        """Refuse a recording that cannot be aligned or permuted as was asked."""
        if self.align and not design.can_align():
            raise ValueError(
                f"Aligning a run or group would erase its classes unless it has "
                f"{FEWEST_TO_ALIGN} trials or more, of several classes. Join the "
                "small ones, or do not align."
            )
        if self.n_permutations and design.groups is not None:
            table = crosstab(design.groups, design.y).count
            if np.count_nonzero(table) == min(table.shape) == max(table.shape):
                raise ValueError(
                    "Class and run are confounded: each run or group holds one class, "
                    "so no test can tell the classes from the runs. Record all classes "
                    "in every run, or do without permutations."
                )

    def split(self, design: Design, name: str) -> tuple[Splitter, list[Split]]:
        """Return the splitter of a recording, and its splits of the true labels."""
        remedy = (
            "A split leaves no trial of the classes {} to train on. Choose other "
            "splits, or leave those classes out."
        )
        if self.across:
            splitter = held_out_splitter(design, design.recording == name)
        elif design.test is not None:
            splitter = held_out_splitter(design, design.test)
        elif self.cv is not None:
            splitter = given_splitter(design, self.cv)
        else:
            settings = self.n_repeats, self.train_size, self.random_state
            splitter = random_splitter(design, *settings)
            remedy = (
                f"A training share of {self.train_size} leaves no trial of the "
                "smallest class to train on. Raise the share, or leave that class out."
            )
        splits = splitter.split(design.y)
        if splitter.is_changed_by_overlap:
            remedy = (
                "Trials overlap in time or are copies, and a split leaves no trial of "
                "the classes {} that shares no samples with its test trials. Leave "
                "copies out, cut shorter trials, or split by runs."
            )
        check_splits(splits, design.y, remedy)
        return splitter, splits
