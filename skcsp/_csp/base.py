"""What the four variants share: their parameters, and the path of a fit."""

import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from .._core.estimator import all_or_nothing
from .._core.inputs import NO_INFO, TrialInfo, as_trials
from .._core.moments import Moments, MomentSettings
from .._core.parameters import (
    BOOLEAN,
    CHANNEL_NAMES,
    NONE,
    SHRINKAGE,
    Constraint,
    check_parameters,
    integer,
    one_of,
)
from .._core.threads import TrialData, claim_cores
from .._core.validation import (
    check_labels,
    check_weights,
    require_two_classes,
    warn_of_regression_target,
)
from .class_means import METRICS, ClassMeans, class_means, use_metric
from .feature_map import FeatureMap
from .filters import Bank, WhitenedClasses, covariance_bank, joined, whiten_classes
from .fitted import FittedFilters, arrays_stay_arrays
from .priors import apply_prior, prior_geometry


@arrays_stay_arrays
class BaseCSP(FittedFilters):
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
        "prior": NONE | one_of("smooth", "lateral"),
        "ch_names": CHANNEL_NAMES,
    }
    _complex_trials: ClassVar[bool] = False  # whether trials are read as complex

    classes_: np.ndarray
    _sums: Moments  # of each class, to which partial_fit adds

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
        prior: str | None = None,
        ch_names: Sequence[str] | None = None,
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
        self.prior = prior
        self.ch_names = ch_names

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
        self._fit(X, y, sample_weight)
        return self

    def fit_transform(self, X: Any, y: Any, sample_weight: Any = None) -> TrialData:
        """Learn the filters and transform the same trials, in one pass over them.

        Parameters
        ----------
        X, y, sample_weight
            As for :meth:`fit`.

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
        self._check_resumable(self._check_settings())
        self._fit(X, y, sample_weight, partial=True, allowed=classes)
        return self

    # What a variant may override.

    def _find_banks(self, classes: WhitenedClasses) -> list[Bank]:
        """Return the variant's banks of filters for one set of whitened classes."""
        return [covariance_bank(classes, self.m, self.component_order)]

    def _whiten(self, means: ClassMeans) -> list[WhitenedClasses]:
        return whiten_classes(means, self.multiclass)

    def _uses_parts(self, whitened: list[WhitenedClasses]) -> bool:
        """Tell whether an output's real and imaginary part give a feature each."""
        return False

    def _on_real_rows(self, filters: np.ndarray) -> np.ndarray:
        """Express filters as weights on the real rows of a trial."""
        return filters

    def _set_own_attributes(self, means: ClassMeans, banks: list[Bank]) -> None:
        """Set the fitted attributes that only this variant has."""

    def _check_settings(self) -> MomentSettings:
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
        return MomentSettings(
            self.input, self._complex_trials, self.norm_trace, with_fourth
        )

    # The path of a fit.

    def _trial_moments(self, X: Any) -> Moments:
        """Measure trials once, for fits on many subsets of them."""
        return self._check_settings().each_trial(as_trials(X)[0])

    @all_or_nothing
    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        keep_trials: bool = False,
        partial: bool = False,
        allowed: Any = None,
        info: TrialInfo = NO_INFO,
    ) -> Moments:
        """Fit on trials, or on their ``_trial_moments`` and their ``info``.

        Return the moments: of each trial with ``keep_trials``, else perhaps pooled.
        """
        settings = self._check_settings()
        resumed = partial and hasattr(self, "_sums")
        trials: TrialData | Moments
        if isinstance(X, Moments):
            trials = X
            self._note_input(X.gram.shape[1] // settings.rows_per_channel, info)
        else:
            trials, info = self._read_fitted(X) if resumed else self._read_training(X)
        if not resumed:
            self._info = info
        classes, membership = _membership(y, sample_weight, len(trials))
        if not partial:
            warn_of_regression_target(len(classes), len(trials))
        if allowed is not None and (others := np.setdiff1d(classes, allowed)).size:
            raise ValueError(f"y has the labels {others}, which are not in classes.")

        with claim_cores():
            if isinstance(trials, Moments):
                moments, sums = trials, trials.pool(membership)
            elif keep_trials or self.metric != "euclid":
                moments = settings.each_trial(trials)
                sums = moments.pool(membership)
            else:
                moments = sums = settings.pooled(trials, membership)
            if resumed:
                classes, sums = _merge((self.classes_, self._sums), (classes, sums))
            if len(classes) > 1 or not partial:
                means = self._class_means(sums, classes)
                if self.metric != "euclid":
                    use_metric(means, moments, membership, self.metric)
                self._solve(means)
                self._amplitudes = _used_amplitudes(sums, self._projection, settings)
        self.classes_, self._sums, self._moment_settings = classes, sums, settings
        return moments

    def _check_resumable(self, settings: MomentSettings) -> None:
        if self.metric != "euclid":
            raise ValueError(
                f"metric={self.metric!r} needs all trials at once, so partial_fit "
                "cannot use it. Call fit, or set metric='euclid'."
            )
        if settings != getattr(self, "_moment_settings", settings):
            raise ValueError(
                "input, norm_trace and the use of reg='ledoit_wolf' cannot change "
                "between calls of partial_fit. Restore them, or start over with fit."
            )

    def _class_means(self, sums: Moments, classes: np.ndarray) -> ClassMeans:
        require_two_classes(classes)
        if len(classes) > 2 and self.multiclass == "ajd":
            self._check_ajd()
        return class_means(
            sums,
            as_complex=self._complex_filters,
            rank=self.rank,
            reg=self.reg,
            ch_types=self._ch_types,
        )

    def _check_ajd(self) -> None:
        if self.prior is not None:
            raise ValueError(
                f"prior={self.prior!r} shapes the difference between two classes, and "
                "multiclass='ajd' has none. Use multiclass='ovr'."
            )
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
        whitened = self._whiten(means)
        if self.prior is not None:
            geometry = prior_geometry(
                self.prior, self._training_channels(), self.ch_names
            )
            whitened = [apply_prior(each, self.prior, geometry) for each in whitened]
        banks = [bank for classes in whitened for bank in self._find_banks(classes)]
        banks.sort(key=lambda bank: bank.name == "pseudo")
        filters = np.concatenate([bank.filters for bank in banks])
        if self.transform_into == "covariances" and len(filters) > rank:
            warnings.warn(
                f"The covariances of {len(filters)} filters on data of rank {rank} "
                "are singular, which Riemannian methods refuse. Lower m.",
                stacklevel=2,
            )
        self._projection = self._on_real_rows(filters)
        self._banks = [bank for bank in banks if len(bank.filters)]
        self._feature_map = FeatureMap.build(
            self._projection,
            [len(bank.filters) for bank in self._banks],
            self._uses_parts(whitened),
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
        self._set_own_attributes(means, banks)

    def _training_channels(self) -> TrialInfo:
        """Describe the channels of the training trials, without their conjugates."""
        info = TrialInfo(*self._info)  # release 1.0.0 stored a plain tuple
        if info.ch_names is None or self.input != "augmented":
            return info
        return info.pick(range(self.n_features_in_ // 2))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _membership(
    y: Any, sample_weight: Any, n_trials: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the classes, and each trial's weight in each: (n_classes, n_trials)."""
    labels, weights = check_labels(y, n_trials), check_weights(sample_weight, n_trials)
    classes = np.unique(labels[weights > 0])
    return classes, (labels == classes[:, np.newaxis]) * weights


def _used_amplitudes(
    sums: Moments, projection: np.ndarray, settings: MomentSettings
) -> np.ndarray:
    """Return the amplitude of each row of the input, or 0 if no filter weighs it."""
    power = sums.gram.diagonal(0, 1, 2).sum(axis=0) / sums.weight.sum()
    power = (power * projection.any(axis=0)).reshape(1 + settings.as_complex, -1)
    return np.tile(np.sqrt(power.sum(axis=0)), 1 + (settings.input == "augmented"))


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
