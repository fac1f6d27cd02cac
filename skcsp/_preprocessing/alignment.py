"""Alignment of sessions and subjects, as a step of a pipeline."""

import warnings
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from .._core.estimator import all_or_nothing, public
from .._core.inputs import is_complex, with_info
from .._core.moments import Moments, MomentSettings, complex_moments
from .._core.quality import downweight_artefacts
from .._core.subspace import signal_subspace
from .._core.threads import TrialData, map_blocks
from .._core.validation import check_groups, require_finite
from .base import TrialTransformer
from .sessions import (
    FEWEST_TO_ALIGN,
    ROUTING_ADVICE,
    find_references,
    fit_class_model,
    require_enough_to_adapt,
    symmetric_inverse_root,
    warn_of_imbalance,
    warn_of_one_class_groups,
    warn_of_too_few,
)


@public
class Align(TrialTransformer):
    """Whiten each session or subject by its own mean covariance. It needs no labels.

    A trial Z becomes ``R^(-1/2) Z``, where R is the mean covariance of its group,
    with artefacts counting less [1]_. The root is the symmetric one, so each channel
    stays near its electrode, and priors and scalp maps still apply.

    A group that ``fit`` saw keeps its R. A new group takes R from its own trials, so a
    score then rests on unlabelled test trials. They should hold the classes in about
    equal shares. Trials without ``groups`` take R from :meth:`adapt`. If that was not
    called, they are aligned on each other, with a warning, because each one's result
    then depends on the rest of the batch. With scikit-learn's metadata routing
    enabled, a pipeline passes ``groups`` on unasked.

    .. versionadded:: 1.1

    Attributes
    ----------
    whitening_ : dict of ndarray of shape (n_channels, n_channels)
        ``R^(-1/2)`` of each training group, and under None that from ``adapt``.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    See Also
    --------
    TangentFeatures : Aligns by the same rules, in each band; so does the decoder.
    pyriemann.transfer.TLCenter : Aligns covariance matrices.

    References
    ----------
    .. [1] `Transfer learning for brain-computer interfaces: a Euclidean space data
       alignment approach
       <https://doi.org/10.1109/TBME.2019.2913914>`_
       H. He and D. Wu. IEEE Transactions on Biomedical Engineering 67(2), 399-410,
       2020.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import Align
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> align = Align().fit(X)
    >>> np.allclose(align.transform(1000 * X), align.transform(X))
    True
    """

    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__transform: ClassVar = {"groups": True}
    _accepts_complex = True

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Learn the mean covariance of each group.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            Band-passed trials.
        y : array-like of shape (n_trials,), optional
            The classes. They serve only to warn of groups that hold mostly one.
        groups : array-like of shape (n_trials,), optional
            The session or subject of each trial. By default all are of one.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        trials, _ = self._fit(X)
        names, codes = check_groups(groups, len(trials))
        moments = _measure(trials)
        self._overall, self.whitening_ = self._whitening(moments, trials), {}
        for code, name in enumerate([] if groups is None else names):
            if (codes == code).sum() >= FEWEST_TO_ALIGN:
                self.whitening_[name] = self._whitening(moments[codes == code], trials)
        self._class_model = None
        if groups is not None:
            warn_of_one_class_groups(y, names, codes)
        if y is not None:
            own = np.array([self.whitening_.get(name, self._overall) for name in names])
            shapes = _shapes(moments, trials, own[codes])
            self._class_model = fit_class_model(shapes, y)
        return self

    @all_or_nothing
    def adapt(self, X: Any) -> Self:
        """Learn a new session, so that its trials can be transformed one at a time.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            Six or more unlabelled trials, with the classes in about equal shares.

        Returns
        -------
        self : object
            The transformer, which applies this alignment wherever no groups are given.
        """
        trials, _ = self._read_fitted(X)
        require_enough_to_adapt(len(trials))
        whitening = self._learn(_measure(trials), trials)
        self.whitening_ = self.whitening_ | {None: whitening}
        return self

    def transform(self, X: Any, groups: Any = None) -> TrialData:
        """Align the trials.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            The trials.
        groups : array-like of shape (n_trials,), optional
            The session or subject of each trial. By default all are of one.

        Returns
        -------
        trials : ndarray of shape (n_trials, n_channels, n_times)
            A list of 2-D arrays if the trials differ in length.
        """
        trials, info = self._read_fitted(X)
        moments = cache(lambda: _measure(trials))  # known groups need none
        codes, matrices = find_references(
            "Align",
            groups,
            len(trials),
            self.whitening_,
            self._overall,
            learn=lambda rows: self._learn(moments()[rows], trials),
            ungrouped=lambda: self._on_batch(trials),
        )
        whitening = np.array(matrices)

        def align(block: np.ndarray, first: int) -> np.ndarray:
            require_finite(block, first)
            return whitening[codes[first : first + len(block)]] @ block

        return with_info(map_blocks(align, trials), info)

    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None, groups: Any = None) -> TrialData:
        """Fit, then align the same trials.

        Parameters
        ----------
        X, y, groups
            As for :meth:`fit`.

        Returns
        -------
        trials : ndarray of shape (n_trials, n_channels, n_times)
            As from :meth:`transform`.
        """
        return self.fit(X, y, groups).transform(X, groups)

    def _whitening(self, moments: Moments, trials: TrialData) -> np.ndarray:
        """Return the symmetric inverse root of the mean covariance, within its rank."""
        weights = downweight_artefacts(moments.gram.trace(0, 1, 2), moments.weight)
        mean = moments.pool(weights[np.newaxis] / weights.sum())
        (covariance,) = _covariances(mean, trials)
        rounding = mean.rounding.reshape(-1, len(covariance)).sum(axis=0)
        subspace = signal_subspace(covariance, rounding, ch_types=self._ch_types)
        return symmetric_inverse_root(covariance, subspace)

    def _learn(self, moments: Moments, trials: TrialData) -> np.ndarray:
        """Return the whitening of a new session."""
        whitening = self._whitening(moments, trials)
        if self._class_model is not None:
            warn_of_imbalance(self._class_model, _shapes(moments, trials, whitening))
        return whitening

    def _on_batch(self, trials: TrialData) -> np.ndarray:
        """Return the whitening of trials of which no session is known."""
        if len(trials) < FEWEST_TO_ALIGN:
            warn_of_too_few("Align", len(trials))
            return self._overall
        whitening = self._whitening(_measure(trials), trials)
        own, trained = (each / each.trace() for each in (whitening, self._overall))
        if not np.allclose(own, trained):  # the training trials, in whatever unit
            warnings.warn(
                "Align got no groups, so it aligns these trials on each other: each "
                "one's result depends on the rest, and is wrong if they are mostly of "
                "one class or of several sessions. Call adapt with trials of their "
                f"session first, or pass groups. {ROUTING_ADVICE}",
                stacklevel=2,
            )
        return whitening


def _measure(trials: TrialData) -> Moments:
    return MomentSettings("trials", is_complex(trials), False, False).each_trial(trials)


def _covariances(moments: Moments, trials: TrialData) -> np.ndarray:
    return complex_moments(moments.gram)[0] if is_complex(trials) else moments.gram


def _shapes(moments: Moments, trials: TrialData, whitening: np.ndarray) -> np.ndarray:
    """Return each aligned covariance as a row, at a size that no artefact changes."""
    aligned = whitening @ _covariances(moments, trials) @ whitening.conj().mT
    aligned /= aligned.trace(0, 1, 2).real[:, np.newaxis, np.newaxis]
    return aligned.reshape(len(aligned), -1).view(float)
