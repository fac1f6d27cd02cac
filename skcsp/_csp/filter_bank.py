"""One feature extractor per frequency band."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.base import TransformerMixin, clone
from sklearn.feature_selection import mutual_info_classif
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from .._core.estimator import TrialEstimator, all_or_nothing, public
from .._core.inputs import with_info
from .._core.parameters import (
    BAND,
    NONE,
    POSITIVE,
    Constraint,
    check_parameters,
    integer,
    list_of,
)
from .._core.validation import check_labels
from .._preprocessing.bandpass import BandPass

# The correlation from which two features count as one. ACCSP gives each feature of
# circular signals twice, but for the Nyquist bin, which keeps it just below 1.
_SAME_FEATURE = 0.999
_TRANSFORMER = Constraint(
    "a transformer from trials to features, such as CSP()",
    lambda value: hasattr(value, "fit_transform") and not isinstance(value, type),
)


@public
class FilterBank(TransformerMixin, TrialEstimator):
    """Fit an estimator in each frequency band, and join the features.

    With :class:`CSP` and ``n_features``, this is filter-bank CSP (FBCSP) [1]_.

    .. versionadded:: 1.0

    Parameters
    ----------
    estimator : transformer
        Any variant, or a pipeline, that turns trials into a table of features.
    sfreq : float
        Sampling rate in Hz.
    bands : list of (float, float), default=((8, 12), (12, 16), (16, 22), (22, 30))
        The pass bands in Hz. They may overlap.
    n_features : int, optional
        Keep only this many features: those that have the most mutual information
        with the class in the training trials. One that repeats a better one comes
        last. By default all are kept.
    order : int, default=3
        Design order of the zero-phase Butterworth filters.

    Attributes
    ----------
    band_passes_ : list of BandPass
        The filter of each band.
    estimators_ : list of transformers
        The fitted copy of ``estimator`` for each band.
    support_ : ndarray of bool, shape (n_joined_features,)
        Which of the joined features are kept.
    scores_ : ndarray of shape (n_joined_features,) or None
        Their mutual information with the class in nats, if ``n_features`` is set.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    References
    ----------
    .. [1] `Filter bank common spatial pattern (FBCSP) in brain-computer interface
       <https://doi.org/10.1109/IJCNN.2008.4634130>`_
       K. K. Ang, Z. Y. Chin, H. Zhang and C. Guan. IEEE International Joint Conference
       on Neural Networks, 2390-2397, 2008.

    Examples
    --------
    >>> from skcsp import CSP, FilterBank
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> bank = FilterBank(CSP(m=1), 100, [(8, 12), (16, 20)]).fit(X, y)
    >>> bank.get_feature_names_out().tolist()
    ['8-12Hz_csp0', '8-12Hz_csp1', '16-20Hz_csp0', '16-20Hz_csp1']
    >>> bank.set_params(n_features=3).fit_transform(X, y).shape
    (200, 3)
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "estimator": _TRANSFORMER,
        "sfreq": POSITIVE,
        "bands": list_of(BAND),
        "n_features": NONE | integer(1),
        "order": integer(1),
    }

    def __init__(
        self,
        estimator: Any,
        sfreq: float,
        bands: Sequence[tuple[float, float]] = ((8, 12), (12, 16), (16, 22), (22, 30)),
        *,
        n_features: int | None = None,
        order: int = 3,
    ) -> None:
        self.estimator = estimator
        self.sfreq = sfreq
        self.bands = bands
        self.n_features = n_features
        self.order = order

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the estimator in each band, and select features.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials, which must still hold all the bands.
        y : array-like of shape (n_trials,)
            The class of each trial.
        sample_weight : array-like of shape (n_trials,), optional
            Passed on to the estimator, or to the steps of a pipeline that take it. It
            cannot be combined with ``n_features``.

        Returns
        -------
        self : object
            The fitted filter bank.
        """
        self._fit(X, y, sample_weight)
        return self

    def fit_transform(self, X: Any, y: Any, sample_weight: Any = None) -> np.ndarray:
        """Fit, and return the features of the same trials, filtering them once.

        Parameters
        ----------
        X, y, sample_weight
            As for :meth:`fit`.

        Returns
        -------
        features : ndarray of shape (n_trials, n_features)
            As from :meth:`transform`.
        """
        return self._fit(X, y, sample_weight)[:, self.support_]

    def transform(self, X: Any) -> np.ndarray:
        """Return the kept features, band after band.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials. Channels of Epochs are matched by name to those seen in fit.

        Returns
        -------
        features : ndarray of shape (n_trials, n_features)
            The features.
        """
        trials = with_info(*self._read_fitted(X))
        tables = [
            estimator.transform(band_pass.transform(trials))
            for band_pass, estimator in self._branches()
        ]
        return np.hstack(tables)[:, self.support_]

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the kept features, as in ``"8-12Hz_csp0"``.

        Parameters
        ----------
        input_features : None
            Ignored: every feature draws on all channels.

        Returns
        -------
        names : ndarray of shape (n_features,)
            The band, and the name that its estimator gives.
        """
        check_is_fitted(self)
        names = [
            f"{band_pass.l_freq:g}-{band_pass.h_freq:g}Hz_{name}"
            for band_pass, estimator in self._branches()
            for name in estimator.get_feature_names_out()
        ]
        return np.array(names, dtype=object)[self.support_]

    def _branches(self) -> list[tuple[BandPass, Any]]:
        return list(zip(self.band_passes_, self.estimators_, strict=True))

    @all_or_nothing
    def _fit(self, X: Any, y: Any, sample_weight: Any) -> np.ndarray:
        """Fit, and return the features before selection."""
        check_parameters(self)
        if sample_weight is not None and self.n_features is not None:
            raise ValueError(
                "Mutual information cannot weigh trials. Leave out either "
                "sample_weight or n_features."
            )
        trials = with_info(*self._read_training(X))
        y = check_labels(y, len(trials))
        weights = {}
        if sample_weight is not None:
            weights = dict.fromkeys(_weight_keywords(self.estimator), sample_weight)
            if not weights:
                raise ValueError(
                    f"{self.estimator!r} takes no sample_weight. Leave it out."
                )
        self.band_passes_ = [
            BandPass(self.sfreq, *band, order=self.order).fit(trials)
            for band in self.bands
        ]
        self.estimators_ = [clone(self.estimator) for _ in self.bands]
        tables = [
            estimator.fit_transform(band_pass.transform(trials), y, **weights)
            for band_pass, estimator in self._branches()
        ]
        if isinstance(tables[0], list) or tables[0].ndim != 2:
            raise ValueError(
                "FilterBank joins tables of features, but its estimator returns a "
                "matrix per trial. Use transform_into='average_power', or a pipeline "
                "that ends in a step such as pyriemann's TangentSpace."
            )
        features = np.hstack(tables)
        self._select(features, y)
        return features

    def _select(self, features: np.ndarray, y: np.ndarray) -> None:
        available = features.shape[1]
        if self.n_features is None:
            self.scores_, self.support_ = None, np.ones(available, dtype=bool)
            return
        if self.n_features > available:
            raise ValueError(
                f"n_features={self.n_features}, but the bands give only {available} "
                "features. Lower it, or add bands."
            )
        # The estimate jitters the features to break ties; a fit should not vary.
        # It takes tiny features for constant, so they get unit range first.
        spread = np.ptp(features, axis=0)
        scaled = features / np.where(spread > 0, spread, 1)
        self.scores_ = mutual_info_classif(scaled, y, random_state=0)
        ranked = np.argsort(-self.scores_, kind="stable")
        repeats = _repeat_earlier(scaled[:, ranked])
        best = ranked[np.argsort(repeats, kind="stable")][: self.n_features]
        self.support_ = np.isin(np.arange(available), best)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _weight_keywords(estimator: Any) -> list[str]:
    """Return the keywords under which an estimator or its steps take weights."""
    if not isinstance(estimator, Pipeline):
        return ["sample_weight"] * has_fit_parameter(estimator, "sample_weight")
    if get_config()["enable_metadata_routing"]:
        return ["sample_weight"]
    return [
        f"{name}__{keyword}"
        for name, step in estimator.steps
        for keyword in _weight_keywords(step)
    ]


def _repeat_earlier(features: np.ndarray) -> np.ndarray:
    """Tell which columns are all but copies of one to their left."""
    centred = features - features.mean(axis=0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), np.finfo(float).tiny)
    return np.triu(np.abs(unit.T @ unit) > _SAME_FEATURE, 1).any(axis=0)
