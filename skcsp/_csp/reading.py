"""How a variant reads its input."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._blocks import TrialData
from .._moments import Measure, Moments, measure_trials, pooled_moments, trial_moments
from .._validation import is_complex
from .matrices import measure_matrices


class Reading(NamedTuple):
    """The settings that moments depend on, and that a fit therefore freezes."""

    input: str
    as_complex: bool
    norm_trace: bool
    with_fourth: bool

    def check_kind(self, trials: TrialData) -> None:
        """Refuse complex input where it would lose its imaginary part."""
        if not self.as_complex and is_complex(trials):
            raise ValueError(
                "Complex data not supported: CSP takes real trials. Use ACSP, which "
                "is CSP for complex trials."
            )

    @property
    def rows_per_channel(self) -> int:
        """How many rows of a Gram matrix each row of the input makes."""
        return 2 if self.as_complex and self.input != "augmented" else 1

    def each_trial(self, trials: TrialData) -> Moments:
        """Return the moments of every trial."""
        n_rows = len(trials[0]) * self.rows_per_channel
        return trial_moments(trials, self.measure(trials), n_rows)

    def pooled(self, trials: TrialData, membership: np.ndarray) -> Moments:
        """Return their sums by weights of shape (n_groups, n_trials)."""
        n_rows = len(trials[0]) * self.rows_per_channel
        return pooled_moments(trials, self.measure(trials), n_rows, membership)

    def measure(self, trials: TrialData) -> Measure:
        """Return the function that turns a block of these trials into moments."""
        self.check_kind(trials)
        shared: dict[str, Any] = {
            "as_complex": self.as_complex,
            "norm_trace": self.norm_trace,
        }
        if self.input == "trials":
            return partial(measure_trials, with_fourth=self.with_fourth, **shared)
        return partial(measure_matrices, kind=self.input, **shared)
