"""Fitting, shared by the four variants."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from .._blocks import TrialData, claim_cores
from .._moments import (
    Moments,
)
from .._parameters import (
    BOOLEAN,
    NONE,
    SHRINKAGE,
    Constraint,
    check_parameters,
    integer,
    one_of,
)
from .._validation import (
    as_trials,
    check_labels,
    check_weights,
    match_channels,
)
from .banks import Bank, Problem, pose_problems
from .features import Readout
from .means import METRICS, ClassMeans, class_means, use_metric
from .outputs import FilterOutputs
from .reading import Reading
from .scalp import ScalpMapsMixin


class BaseCSP(ScalpMapsMixin, FilterOutputs):
    """Everything but the way in which filters follow from the class moments."""

    _constraints: ClassVar[dict[str, Constraint]] = {
        "m": integer(1),
        "reg": SHRINKAGE,
        "rank": NONE | integer(1),
        "norm_trace": BOOLEAN,
        "relative": BOOLEAN,
        "log": BOOLEAN,
        "transform_into": one_of("average_power", "csp_space", "covariances"),
        "component_order": one_of("ends", "alternate", "mutual_info"),
        "metric": one_of(*METRICS),
        "multiclass": one_of("ovr", "ajd"),
        "input": one_of("trials", "covariances", "augmented"),
    }
    # Whether trials are read as complex, and whether filters are solved for as such.
    _complex_trials: ClassVar[bool] = False
    _complex_filters: ClassVar[bool] = False

    classes_: np.ndarray
    _sums: Moments

    def __init__(
        self,
        m: int = 2,
        *,
        reg: float | str | None = None,
        rank: int | None = None,
        norm_trace: bool = True,
        relative: bool = True,
        log: bool = True,
        transform_into: str = "average_power",
        component_order: str = "ends",
        metric: str = "euclid",
        multiclass: str = "ovr",
        input: str = "trials",
    ) -> None:
        self.m = m
        self.reg = reg
        self.rank = rank
        self.norm_trace = norm_trace
        self.relative = relative
        self.log = log
        self.transform_into = transform_into
        self.component_order = component_order
        self.metric = metric
        self.multiclass = multiclass
        self.input = input

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn the spatial filters.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials, or matrices if ``input`` says so.
        y : array-like of shape (n_trials,)
            The class of each trial.
        sample_weight : array-like of shape (n_trials,), optional
            How many times each trial counts.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._fit(X, y, sample_weight, keep_trials=self.metric != "euclid")
        return self

    def fit_transform(self, X: Any, y: Any, sample_weight: Any = None) -> TrialData:
        """Learn the filters and transform the same trials, in one pass over them.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials, or matrices if ``input`` says so.
        y : array-like of shape (n_trials,)
            The class of each trial.
        sample_weight : array-like of shape (n_trials,), optional
            How many times each trial counts.

        Returns
        -------
        X_new : ndarray
            As from :meth:`transform`.
        """
        if self.transform_into == "csp_space":
            return self.fit(X, y, sample_weight).transform(X)
        with claim_cores():
            moments = self._fit(X, y, sample_weight, keep_trials=True)
            return self._transform_moments(moments)

    def partial_fit(
        self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> Self:
        """Add trials to those of earlier calls, and update the filters.

        The result is that of :meth:`fit` on all the trials. A call may hold a single
        class; filters exist once two classes have been seen.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The new trials, or matrices if ``input`` says so.
        y : array-like of shape (n_trials,)
            The class of each trial.
        classes : array-like of shape (n_classes,), optional
            If given, any other label is an error.
        sample_weight : array-like of shape (n_trials,), optional
            How many times each trial counts.

        Returns
        -------
        self : object
            The updated estimator. A call that fails changes nothing.
        """
        reading = self._check_settings()
        if self.metric != "euclid":
            raise ValueError(
                f"metric={self.metric!r} needs all trials at once, so partial_fit "
                "cannot use it. Call fit, or set metric='euclid'."
            )
        resumed = hasattr(self, "_sums")
        if resumed and reading != self._reading:
            raise ValueError(
                "input, norm_trace and the use of reg='ledoit_wolf' cannot change "
                "between calls of partial_fit. Restore them, or start over with fit."
            )
        trials, names = (
            (match_channels(self, X), self.ch_names_) if resumed else as_trials(X)
        )
        seen, membership = _membership(y, sample_weight, len(trials))
        if classes is not None and (others := np.setdiff1d(seen, classes)).size:
            raise ValueError(f"y has the labels {others}, which are not in classes.")
        with claim_cores():
            sums = reading.pooled(trials, membership)
            if resumed:
                seen, sums = _merge((self.classes_, self._sums), (seen, sums))
            if len(seen) > 1:
                self._solve(self._class_means(sums, seen))
        self._remember(seen, sums, reading, names)
        return self

    # What a variant may override.

    def _make_banks(self, problems: list[Problem]) -> list[Bank]:
        return [each.covariance_bank(self.m, self.component_order) for each in problems]

    def _uses_parts(self, problems: list[Problem]) -> bool:
        return False

    def _on_real_rows(self, filters: np.ndarray) -> np.ndarray:
        """Express filters as weights on the real rows of a trial."""
        return filters

    def _check_settings(self) -> Reading:
        check_parameters(self)
        if self.input != "trials" and self.transform_into == "csp_space":
            raise ValueError(
                f"transform_into='csp_space' needs time series, and input="
                f"{self.input!r} has none. Use input='trials'."
            )
        if self.input != "trials" and isinstance(self.reg, str):
            raise ValueError(
                f"reg={self.reg!r} needs the samples, and input={self.input!r} has "
                "none. Give reg as a number, or shrink in the step before."
            )
        with_fourth = self.reg == "ledoit_wolf"
        return Reading(self.input, self._complex_trials, self.norm_trace, with_fourth)

    # The steps of a fit. `compare` measures once and fits on many subsets.

    def _trial_moments(self, X: Any) -> Moments:
        trials, _ = as_trials(X)
        return self._check_settings().each_trial(trials)

    def _fit(self, X: Any, y: Any, sample_weight: Any, keep_trials: bool) -> Moments:
        """Fit, and return the moments: of each trial, or else of each class."""
        reading = self._check_settings()
        trials, names = as_trials(X)
        classes, membership = _membership(y, sample_weight, len(trials))
        with claim_cores():
            if keep_trials:
                moments = reading.each_trial(trials)
                sums = moments.pool(membership)
            else:
                sums = moments = reading.pooled(trials, membership)
            means = self._class_means(sums, classes)
            if self.metric != "euclid":
                use_metric(means, moments, membership, self.metric)
            self._solve(means)
        self._remember(classes, sums, reading, names)
        return moments

    def _fit_moments(self, moments: Moments, y: np.ndarray) -> Self:
        """Fit with arithmetic means on moments from ``_trial_moments``."""
        classes, membership = _membership(y, None, len(moments))
        with claim_cores():
            sums = moments.pool(membership)
            self._solve(self._class_means(sums, classes))
        self._remember(classes, sums, self._check_settings(), None)
        return self

    def _class_means(self, sums: Moments, classes: np.ndarray) -> ClassMeans:
        if len(classes) < 2:
            raise ValueError(
                f"y has only one class, {classes.tolist()[0]!r}; expected two or more."
            )
        if len(classes) > 2 and self.multiclass == "ajd":
            self._check_ajd()
        return class_means(
            sums, as_complex=self._complex_filters, rank=self.rank, reg=self.reg
        )

    def _check_ajd(self) -> None:
        if self.component_order == "alternate":
            raise ValueError(
                "component_order='alternate' needs the two ends of a spectrum, and "
                "multiclass='ajd' has none. Use 'mutual_info', or multiclass='ovr'."
            )

    def _solve(self, means: ClassMeans) -> None:
        rank = len(means.subspace.reduce)
        if 2 * self.m > rank:
            remedy = f"The largest m that fits is {rank // 2}."
            if rank == 1:
                remedy = "At least two independent channels are needed."
            raise ValueError(
                f"m={self.m} asks for {2 * self.m} filters, but the data have rank "
                f"{rank}. {remedy}"
            )
        problems = pose_problems(means, self.multiclass)
        banks = self._make_banks(problems)
        filters = np.concatenate([bank.filters for bank in banks])
        if self.transform_into == "covariances" and len(filters) > rank:
            warnings.warn(
                f"The covariances of {len(filters)} filters on data of rank {rank} "
                "are singular, which Riemannian methods refuse. Lower m.",
                stacklevel=2,
            )
        self._projection = self._on_real_rows(filters)
        self._banks = [bank for bank in banks if len(bank.filters)]
        self._readout = Readout.build(
            self._projection,
            [len(bank.filters) for bank in self._banks],
            self._uses_parts(problems),
        )
        self.rank_, self.shrinkage_ = rank, means.shrinkage
        self.filters_, self.patterns_, self.eigenvalues_ = joined(banks, "covariance")
        self.spectrum_ = np.array(
            [
                np.sort(bank.spectrum)[::-1]
                for bank in banks
                if bank.name == "covariance"
            ]
        )
        self._describe(means, banks)

    def _describe(self, means: ClassMeans, banks: list[Bank]) -> None:
        """Set the fitted attributes that only this variant has."""

    def _remember(
        self,
        classes: np.ndarray,
        sums: Moments,
        reading: Reading,
        names: list[str] | None,
    ) -> None:
        self.classes_, self._sums, self._reading = classes, sums, reading
        self.n_features_in_ = sums.gram.shape[1] // reading.rows_per_channel
        self.ch_names_ = names

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags


def joined(banks: list[Bank], name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the filters, patterns and eigenvalues of all banks of one kind."""
    chosen = [bank for bank in banks if bank.name == name]
    return (
        np.concatenate([bank.filters for bank in chosen]),
        np.concatenate([bank.patterns for bank in chosen]),
        np.concatenate([bank.eigenvalues for bank in chosen]),
    )


def _membership(
    y: Any, sample_weight: Any, n_trials: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the classes, and each trial's weight in each: (n_classes, n_trials)."""
    labels, weights = check_labels(y, n_trials), check_weights(sample_weight, n_trials)
    classes = np.unique(labels[weights > 0])
    return classes, (labels == classes[:, np.newaxis]) * weights


def _merge(*batches: tuple[np.ndarray, Moments]) -> tuple[np.ndarray, Moments]:
    """Add the class sums of two batches, whose classes may differ."""
    (old, old_sums), (new, new_sums) = batches
    if isinstance(old[0], str) != isinstance(new[0], str):
        raise ValueError(
            f"y has the labels {new}, but earlier calls had {old}. "
            "Use either strings or numbers throughout."
        )
    classes = np.union1d(old, new)
    column = classes[:, np.newaxis]
    return classes, old_sums.pool(column == old) + new_sums.pool(column == new)
