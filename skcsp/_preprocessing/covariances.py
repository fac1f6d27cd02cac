"""Augmented covariance matrices, for pyriemann and for ``input="augmented"``."""

from typing import Any, ClassVar

import numpy as np

from .._core.estimator import public
from .._core.inputs import TrialInfo
from .._core.moments import complex_moments, measure_trials
from .._core.parameters import BOOLEAN, SHRINKAGE, Constraint
from .._core.shrinkage import shrink, shrinkage_amounts
from .._core.threads import TrialData, map_blocks
from .base import TrialTransformer


@public
class AugmentedCovariances(TrialTransformer):
    """Compute ``[[C, P], [P*, C*]]``, the covariance of ``[Z; Z*]``, for each trial.

    Complex trials are used as they are; real ones are replaced by their analytic
    signal. Channels are centred, and sums are divided by the number of samples. These
    are the matrices on which :class:`ACCSP` works [1]_.

    .. versionadded:: 1.0

    Parameters
    ----------
    reg : float, "ledoit_wolf" or "oas", optional
        Shrinkage of each matrix towards a multiple of the identity. Riemannian
        methods need it on rank-deficient data, as after an average reference. The
        two rules are those of [2]_ and [3]_.
    norm_trace : bool, default=False
        Divide each matrix by the trace of its C.

    Attributes
    ----------
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    References
    ----------
    .. [1] `Augmented complex common spatial patterns for classification of noncircular
       EEG from motor imagery tasks
       <https://doi.org/10.1109/TNSRE.2013.2294903>`_
       C. Park, C. Cheong Took and D. P. Mandic. IEEE Transactions on Neural Systems and
       Rehabilitation Engineering 22(1), 2014.
    .. [2] `A well-conditioned estimator for large-dimensional covariance matrices
       <https://doi.org/10.1016/S0047-259X(03)00096-4>`_
       O. Ledoit and M. Wolf. Journal of Multivariate Analysis 88(2), 365-411, 2004.
    .. [3] `Shrinkage algorithms for MMSE covariance estimation
       <https://doi.org/10.1109/TSP.2010.2053029>`_
       Y. Chen, A. Wiesel, Y. C. Eldar and A. O. Hero. IEEE Transactions on Signal
       Processing 58(10), 5016-5029, 2010.

    Examples
    --------
    >>> from skcsp import AugmentedCovariances
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> AugmentedCovariances().fit_transform(X).shape
    (200, 8, 8)
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "reg": SHRINKAGE,
        "norm_trace": BOOLEAN,
    }
    _accepts_complex = True

    def __init__(
        self, *, reg: float | str | None = None, norm_trace: bool = False
    ) -> None:
        self.reg = reg
        self.norm_trace = norm_trace

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the rows of the matrices.

        Parameters
        ----------
        input_features : sequence of str, optional
            Names of the input channels; by default those seen in fit, or x0, x1, ...

        Returns
        -------
        names : ndarray of shape (2 * n_channels,)
            The channels, then the same with a star for their conjugates.
        """
        names = super().get_feature_names_out(input_features)
        return np.concatenate([names, names + "*"])

    def _info_out(self, info: TrialInfo) -> TrialInfo:
        names = self.get_feature_names_out(info.ch_names).tolist()
        return info.pick(2 * [*range(len(names) // 2)])._replace(ch_names=names)

    def _transform(self, trials: TrialData) -> np.ndarray:
        return np.asarray(map_blocks(self._matrices, trials))

    def _matrices(self, block: np.ndarray, first: int) -> np.ndarray:
        moments = measure_trials(
            block,
            first,
            as_complex=True,
            norm_trace=self.norm_trace,
            with_fourth=self.reg == "ledoit_wolf",
        )
        gram = moments.gram
        if self.reg:
            amounts = shrinkage_amounts(moments, self.reg, gram.shape[1])
            gram = shrink(gram, amounts, self._ch_types)
        C, P = complex_moments(gram)
        return np.block([[C, P], [P.conj(), C.conj()]])
