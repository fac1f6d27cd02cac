"""Fitting and transforming, shared by the four variants."""

import warnings
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from .._blocks import TrialData, claim_cores, map_blocks
from .._faults import require_finite, require_power
from .._moments import (
    Measure,
    Moments,
    measure_trials,
    pooled_moments,
    real_rows,
    trial_moments,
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
    is_complex,
    match_channels,
)
from .banks import Bank, Problem, pose_problems
from .features import Readout
from .matrices import measure_matrices
from .means import METRICS, ClassMeans, class_means, use_metric
from .scalp import ScalpMapsMixin


class Reading(NamedTuple):
    """The settings that moments depend on, and that a fit therefore freezes."""

    input: str
    norm_trace: bool
    with_fourth: bool


class BaseCSP(ScalpMapsMixin, TransformerMixin, BaseEstimator):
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
            sums = pooled_moments(trials, self._measure(trials, reading), membership)
            if resumed:
                seen, sums = _merge((self.classes_, self._sums), (seen, sums))
            if len(seen) > 1:
                self._solve(self._class_means(sums, seen))
        self._remember(seen, sums, reading, names)
        return self

    def transform(self, X: Any) -> TrialData:
        """Apply the filters.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials, or matrices if ``input`` says so. Channels of Epochs are
            matched by name to those seen in fit.

        Returns
        -------
        X_new : ndarray
            By ``transform_into``: real features, (n_trials, n_features); time courses,
            (n_trials, n_filters, n_times), or a list if trials differ in length; or
            their covariances, (n_trials, n_filters, n_filters).
        """
        self._require_filters()
        trials, reading = match_channels(self, X), self._reading
        self._check_kind(trials)
        on_trials = reading.input == "trials"
        if self.transform_into == "csp_space" and on_trials:
            return map_blocks(self._time_courses, trials)
        needs_trace = reading.norm_trace and not self.relative
        if self.transform_into == "average_power" and on_trials and not needs_trace:
            variances = map_blocks(self._readout.variances_from_trials, trials)
            return self._readout.features(
                np.asarray(variances), self.relative, self.log
            )
        self._check_settings()
        measure = self._measure(trials, reading._replace(with_fourth=False))
        return np.asarray(
            map_blocks(lambda *block: self._transform_moments(measure(*block)), trials)
        )

    def inverse_transform(self, X: Any) -> TrialData:
        """Project component time courses back onto the sensors.

        The result is the part of the signal that the kept components explain.

        Parameters
        ----------
        X : array of shape (n_trials, n_filters, n_times), or list of trials
            As from ``transform_into="csp_space"``.

        Returns
        -------
        trials : ndarray of shape (n_trials, n_channels, n_times)
            Complex for the complex variants. If they were given real trials, the
            real part is the signal at the sensors.
        """
        self._require_filters()
        n_filters = len(self._projection)
        features = getattr(X, "ndim", 3) == 2 or self.transform_into == "covariances"
        if features or len((courses := as_trials(X)[0])[0]) != n_filters:
            raise ValueError(
                f"inverse_transform expects time courses of shape (n_trials, "
                f"{n_filters}, n_times), as from transform_into='csp_space'."
            )
        # Least squares, because filters of different banks may overlap. Within one
        # bank of uncorrelated outputs this is the same as using the patterns.
        spread = self._sums.gram.T @ (1 / self._sums.weight) @ self._projection.conj().T
        mixing = spread @ np.linalg.pinv(
            self._projection @ spread, 1e-12, hermitian=True
        )
        if self._complex_trials:
            real, imag = np.split(mixing, 2)
            mixing = real + 1j * imag
        return map_blocks(lambda block, _: mixing @ block, courses)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the features, or the filters if the output is not features.

        Parameters
        ----------
        input_features : None
            Ignored: every feature draws on all channels.

        Returns
        -------
        names : ndarray of shape (n_features,)
            The class name in lower case with a number, as in "csp0".
        """
        self._require_filters()
        is_table = self.transform_into == "average_power"
        count = len(self._readout.numerator if is_table else self._projection)
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{index}" for index in range(count)], dtype=object)

    def export_arrays(self) -> dict[str, np.ndarray]:
        """Return plain arrays from which NumPy alone can compute the features.

        With ``x`` a trial (``[Re; Im]`` stacked, for the complex variants) and
        ``terms = [*var(weights @ x), sum(var(x)), 1]``, the features are
        ``numerator @ terms / (denominator @ terms)``, then the logarithm if ``log``.

        Returns
        -------
        arrays : dict of ndarray
            "weights", (n_outputs, n_channels) or (n_outputs, 2 * n_channels);
            "numerator" and "denominator", (n_features, n_outputs + 2); "log", a
            boolean scalar; and "ch_names", empty if unknown. Ready for ``np.savez``.
        """
        self._require_filters()
        readout = self._readout
        numerator = np.pad(readout.numerator, [(0, 0), (0, 2)])
        denominator = np.zeros_like(numerator)
        if self.relative:
            denominator[:, :-2] = readout.denominator
        else:
            denominator[:, -2 if self._reading.norm_trace else -1] = 1
        return {
            "weights": readout.weights.copy(),
            "numerator": numerator,
            "denominator": denominator,
            "log": np.array(bool(self.log)),
            "ch_names": np.array(self.ch_names_ or [], dtype=str),
        }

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
        return Reading(self.input, self.norm_trace, self.reg == "ledoit_wolf")

    def _check_kind(self, trials: TrialData) -> None:
        if is_complex(trials) and not self._complex_trials:
            raise ValueError(
                "Complex data not supported: CSP takes real trials. Use ACSP, which "
                "is CSP for complex trials."
            )

    # The steps of a fit. `compare` measures once and fits on many subsets.

    def _measure(self, trials: TrialData, reading: Reading) -> Measure:
        self._check_kind(trials)
        shared = {"as_complex": self._complex_trials, "norm_trace": reading.norm_trace}
        if reading.input == "trials":
            return partial(measure_trials, with_fourth=reading.with_fourth, **shared)
        return partial(measure_matrices, kind=reading.input, **shared)

    def _trial_moments(self, X: Any) -> Moments:
        trials, _ = as_trials(X)
        return trial_moments(trials, self._measure(trials, self._check_settings()))

    def _fit(self, X: Any, y: Any, sample_weight: Any, keep_trials: bool) -> Moments:
        """Fit, and return the moments: of each trial, or else of each class."""
        reading = self._check_settings()
        trials, names = as_trials(X)
        classes, membership = _membership(y, sample_weight, len(trials))
        measure = self._measure(trials, reading)
        with claim_cores():
            if keep_trials:
                moments = trial_moments(trials, measure)
                sums = moments.pool(membership)
            else:
                moments = sums = pooled_moments(trials, measure, membership)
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
            raise ValueError(
                f"m={self.m} asks for {2 * self.m} filters, but the data have rank "
                f"{rank}. {remedy if rank > 1 else 'At least two channels must differ.'}"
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
        doubled = self._complex_trials and reading.input != "augmented"
        self.n_features_in_ = sums.gram.shape[1] // (2 if doubled else 1)
        self.ch_names_ = names

    # The steps of a transform.

    def _require_filters(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet; call fit with trials "
                "of two or more classes first."
            )

    def _transform_moments(self, moments: Moments) -> np.ndarray:
        if self.transform_into == "covariances":
            matrices = self._projection @ moments.gram @ self._projection.conj().T
            matrices = (matrices + matrices.conj().swapaxes(1, 2)) / 2
            return matrices if self._complex_filters else matrices.real
        variances = self._readout.variances_from_moments(moments.gram)
        return self._readout.features(variances, self.relative, self.log)

    def _time_courses(self, block: np.ndarray, first: int) -> np.ndarray:
        require_finite(block, first)
        require_power((block != block[..., :1]).sum(axis=(1, 2)), block, first)
        return self._projection @ real_rows(block, self._complex_trials)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "filters_")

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
