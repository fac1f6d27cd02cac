"""From covariance matrices to aligned features in the tangent space."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._core.channels import find_channels
from .._core.electrodes import locate
from .._core.estimator import TrialEstimator, all_or_nothing, public
from .._core.inputs import TrialInfo, as_matrices
from .._core.parameters import CHANNEL_NAMES, Constraint, check_parameters
from .._core.quality import warn_of_other_amplitudes, warn_of_other_gain
from .._core.threads import claim_cores
from .._core.validation import (
    check_groups,
    check_weights,
    require_finite,
    require_power,
)
from .._preprocessing.sessions import (
    FEWEST_TO_ALIGN,
    find_references,
    fit_class_model,
    require_enough_to_adapt,
    warn_of_imbalance,
    warn_of_one_class_groups,
)
from .._storage.names import plain_name
from .predictor import Arrays, logarithms
from .tangent_space import Aligned, Columns, align, columns_for

# Of the trace: what single precision may leave of asymmetry or a negative variance.
_SLACK = 1e-6


@public
class TangentFeatures(TransformerMixin, TrialEstimator):
    r"""Turn covariance matrices into aligned features, with the head's geometry.

    In each band, a covariance :math:`C` goes to the tangent space [1]_ as

    .. math:: L = \log(R^{-1/2} C R^{-1/2} + 0.1\, I),

    less the mean :math:`L` of its session, whose mean :math:`C` is :math:`R`. The
    floor of 0.1 keeps the logarithm from magnifying noise. An electrode whose entry
    of :math:`L` varies much more than most counts less.

    The *free* features are :math:`L` itself. Where the electrodes can be placed,
    :math:`l = (S L S) \circ T` is its smooth, local part. With :math:`M` the swap of
    left and right, the *lateral* features are :math:`l - M l M^T` and the *bilateral*
    ones :math:`l + M l M^T`. Each kind has a mean squared length of 1, shared equally
    by the bands.

    Sessions follow the rules of :class:`Align`, but trials without ``groups`` are
    taken to be of the training session until :meth:`adapt` is called.

    .. versionadded:: 1.2

    Parameters
    ----------
    ch_names : list of str, optional
        Names of the channels, such as "C3". :class:`BandCovariances` hands on those
        of Epochs and Trials.

    Attributes
    ----------
    positions_ : ndarray of shape (n_channels, 3) or None
        Where the electrodes were taken to be, in metres; NaN for unknown ones.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.

    See Also
    --------
    BandCovariances : The step before. Any of pyriemann's covariances will do, too.
    Decoder : Both steps, and a regression that weighs the kinds.
    pyriemann.tangentspace.TangentSpace : The plain tangent space.

    References
    ----------
    .. [1] `Multiclass brain-computer interface classification by Riemannian geometry
       <https://doi.org/10.1109/TBME.2011.2172210>`_
       A. Barachant, S. Bonnet, M. Congedo and C. Jutten. IEEE Transactions on
       Biomedical Engineering 59(4), 920-928, 2012.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcsp import BandCovariances, TangentFeatures
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> steps = BandCovariances(100), TangentFeatures(), LogisticRegression()
    >>> make_pipeline(*steps).fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.8
    True
    """

    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__transform: ClassVar = {"groups": True}
    _constraints: ClassVar[dict[str, Constraint]] = {"ch_names": CHANNEL_NAMES}
    _sessions: dict[Any, Arrays]

    def __init__(self, *, ch_names: Sequence[str] | None = None) -> None:
        self.ch_names = ch_names

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None
    ) -> Self:
        """Learn the reference of each session.

        Parameters
        ----------
        X : array of shape (n_trials, n_bands, n_channels, n_channels)
            Real covariance matrices. The axis of the bands may be left out.
        y : array-like of shape (n_trials,), optional
            The classes. They serve only to warn of sessions that hold mostly one.
        sample_weight : array-like of shape (n_trials,), optional
            How many times each trial counts.
        groups : array-like of shape (n_trials,), optional
            The session or subject of each trial. By default all are of one.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        self._fit(X, y, sample_weight, groups)
        return self

    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None
    ) -> np.ndarray:
        """Fit, and return the features of the same trials.

        Parameters
        ----------
        X, y, sample_weight, groups
            As for :meth:`fit`.

        Returns
        -------
        features : ndarray of shape (n_trials, n_features)
            As from :meth:`transform`.
        """
        return self._fit(X, y, sample_weight, groups)

    @all_or_nothing
    def adapt(self, X: Any) -> Self:
        """Learn a new session, for all later trials that come without groups.

        Parameters
        ----------
        X : array of shape (n_trials, n_bands, n_channels, n_channels)
            Six or more unlabelled trials, with the classes in about equal shares.

        Returns
        -------
        self : object
            The transformer.
        """
        covariances = self._read_covariances(X)
        require_enough_to_adapt(len(covariances))
        self._sessions = self._sessions | {None: self._learn(covariances)}
        return self

    def transform(self, X: Any, groups: Any = None) -> np.ndarray:
        """Compute the features.

        Parameters
        ----------
        X : array of shape (n_trials, n_bands, n_channels, n_channels)
            Covariance matrices, as in fit.
        groups : array-like of shape (n_trials,), optional
            The session or subject of each trial. A new one is aligned on its trials.

        Returns
        -------
        features : ndarray of shape (n_trials, n_features)
            Lateral, bilateral and free ones, each band by band;
            :meth:`get_feature_names_out` names them.
        """
        covariances = self._read_covariances(X)
        table = np.empty((len(covariances), self._columns.n_features))
        with claim_cores():
            codes, sessions = find_references(
                "TangentFeatures",
                groups,
                len(covariances),
                self._sessions,
                self._overall,
                learn=lambda rows: self._learn(covariances[rows]),
            )
            for code, session in enumerate(sessions):
                own = covariances[rows := codes == code]
                warn_of_other_channels(session, own, self.ch_names_)
                table[rows] = self._columns.features(session, logarithms(session, own))
        return table

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the features by kind, band and channels, as in "lateral_0_C3_CP3".

        Parameters
        ----------
        input_features : sequence of str, optional
            Names of the channels; by default those seen in fit, or x0, x1, ...

        Returns
        -------
        names : ndarray of shape (n_features,)
            One name for each column of the output.
        """
        channels = self._channel_labels(input_features)
        return np.array(self._columns.names(channels), dtype=object)

    @all_or_nothing
    def _fit(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> np.ndarray:
        check_parameters(self)
        covariances, info = _as_covariances(X)
        self._n_bands, n_channels = covariances.shape[1:3]
        self._note_input(n_channels, info)
        self.positions_, self._sessions = locate(info, self.ch_names), {}
        weights = check_weights(sample_weight, len(covariances))
        names, codes = check_groups(groups, len(covariances))
        with claim_cores():
            self._overall, _, table = self._align(covariances, weights)
            for code, name in enumerate([] if groups is None else names):
                if np.count_nonzero(weights[rows := codes == code]) >= FEWEST_TO_ALIGN:
                    self._sessions[plain_name(name)], _, table[rows] = self._align(
                        covariances[rows], weights[rows]
                    )
        warn_of_one_class_groups(y, names, codes)
        self._class_model = fit_class_model(table, y)
        return table

    @property
    def _columns(self) -> Columns:
        return columns_for(self._n_bands, self.n_features_in_, self.positions_)

    def _align(self, covariances: np.ndarray, weights: np.ndarray) -> Aligned:
        return align(covariances, weights, self._columns, ch_types=self._ch_types)

    def _learn(self, covariances: np.ndarray) -> Arrays:
        session, logs, _ = self._align(covariances, np.ones(len(covariances)))
        if self._class_model is not None:
            # On its own scales, a session of one class would spread like any other.
            named = (own for name, own in self._sessions.items() if name is not None)
            scaled = next(named, self._overall) | {"centre": session["centre"]}
            warn_of_imbalance(self._class_model, self._columns.features(scaled, logs))
        return session

    def _read_covariances(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        covariances, info = _as_covariances(X)
        if info.ch_names and self.ch_names_:
            picks = find_channels(self.ch_names_, info.ch_names)
            covariances = covariances.take(picks, 2).take(picks, 3)
        self._check_n_channels(covariances.shape[2])
        if covariances.shape[1] != self._n_bands:
            raise ValueError(
                f"X has {covariances.shape[1]} bands, but TangentFeatures was fitted "
                f"on {self._n_bands}. Pass the same bands."
            )
        return covariances


def warn_of_other_channels(
    session: Arrays, covariances: np.ndarray, ch_names: Sequence[str] | None
) -> None:
    """Warn of a flat channel, another unit or another gain than a session's."""
    amplitudes = np.sqrt(covariances.diagonal(0, 2, 3).sum(axis=1))
    expected = session["amplitudes"]
    warn_of_other_amplitudes(
        amplitudes, expected, len(amplitudes), ch_names, unit_matters=True
    )
    warn_of_other_gain(amplitudes, expected)


def _as_covariances(X: Any) -> tuple[np.ndarray, TrialInfo]:
    """Return checked matrices, with an axis for the bands, and their channels."""
    if issparse(X):
        raise TypeError("Sparse input is not supported; pass dense covariances.")
    matrices, info = as_matrices(X)
    if matrices.dtype.kind == "c":
        raise ValueError("Complex data not supported: pass the real part.")
    if matrices.ndim not in (3, 4) or not 0 < matrices.shape[-1] == matrices.shape[-2]:
        raise ValueError(
            "Expected covariance matrices, (n_trials, n_bands, n_channels, n_channels) "
            f"or without the bands; got the shape {matrices.shape}. Reshape your data, "
            "or put BandCovariances before TangentFeatures."
        )
    if not matrices.size:
        raise ValueError(f"X is empty: its shape is {matrices.shape}.")
    size = matrices.shape[-1]
    matrices = np.ascontiguousarray(matrices, float).reshape(
        len(matrices), -1, size, size
    )
    require_finite(matrices.sum(axis=1))
    power = np.abs(matrices.diagonal(0, 2, 3)).sum(axis=(1, 2))
    require_power(power, matrices)
    for trial, (bands, slack) in enumerate(zip(matrices, _SLACK * power, strict=True)):
        try:
            np.linalg.cholesky(bands + slack * np.eye(size))
            sound = np.abs(bands - bands.mT).max() <= slack
        except np.linalg.LinAlgError:
            sound = False
        if not sound:
            raise ValueError(
                f"The matrix of trial {trial} is not symmetric and positive "
                "semi-definite. Put BandCovariances before TangentFeatures."
            )
    return matrices, info
