"""The parts of the variants' docstrings that they have in common."""

import re
from inspect import cleandoc
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_SECTIONS = {
    "parameters": """\
m : int, default=2
    Filters kept from each end of the spectrum.
reg : float, "ledoit_wolf" or "oas", optional
    Shrinkage of each class's moments towards white noise, within the signal
    subspace: an amount from 0 to 1, or the rule that chooses it [2]_ [3]_.
rank : int, optional
    Number of principal directions to work in. By default, all that hold signal.
norm_trace : bool, default=True
    Divide each trial's moments by the trace of its covariance, in fit and in
    transform, so that strong trials do not dominate. With neither this nor
    ``relative``, features depend on the unit of the trials.
relative : bool, default=True
    Divide each variance by the sum over its bank of filters.
log : bool, default=True
    Take the natural logarithm of each feature.
transform_into : {"average_power", "csp_space", "covariances"}, default="average_power"
    Return features, the filtered time courses, or their covariance matrices.
component_order : {"ends", "alternate", "mutual_info"}, default="ends"
    The m largest eigenvalues and then the m smallest, descending; the same, taken
    from each end in turn; or the 2m farthest from one half, wherever they lie.
metric : str, default="euclid"
    How a class's covariances are averaged: "euclid", or pyriemann's "riemann",
    "logeuclid", "logdet", "harmonic", "kullback_sym" or "wasserstein".
multiclass : {"ovr", "ajd"}, default="ovr"
    With more than two classes: 2m filters for each class against the rest, or the
    2m most informative of a joint diagonalisation [4]_ (not for SUTCCSP).
input : {"trials", "covariances", "augmented"}, default="trials"
    What X holds: time series; covariances of shape (n, N, N), for CSP and ACSP; or
    the (n, 2N, 2N) output of AugmentedCovariances, for the complex variants.
prior : {"smooth", "lateral"}, optional
    Find the filters in that part of the class difference which smooth, local sources
    explain, or which also changes sign between left and right. "lateral" is for left
    against right hand, and loses on tasks such as hands against feet. It treats a
    channel without a mirror image as "smooth" does.

    .. versionadded:: 1.1
ch_names : list of str, optional
    Names of the channels, such as "C3", which place them for a prior and on maps.
    Epochs and Trials need none, unless they only number their channels.

    .. versionadded:: 1.1""",
    "complex_parameters": """\
features : {"auto", "power", "parts"}, default="auto"
    One variance per filter, or those of its real and imaginary parts. "auto" is
    "parts" for ACSP and SUTCCSP on noncircular training data, else "power".
tol : float, default=0.05
    A direction counts as circular unless some class's whitened pseudo-covariance
    exceeds both this and its sampling error along it. 0 takes every direction for
    noncircular. ACCSP treats all directions alike and ignores it.""",
    "attributes": """\
classes_ : ndarray of shape (n_classes,)
    The labels, sorted.
rank_ : int
    Size of the subspace in which the filters were found.
filters_ : ndarray of shape (n_filters, n_channels)
    One filter per row; ``filters_ @ Z`` is the output for a trial Z.
patterns_ : ndarray of shape (n_filters, n_channels)
    How each output shows at the sensors.
eigenvalues_ : ndarray of shape (n_filters,)
    The share of each output's variance that falls to the first class; with more
    classes, to the filter's own class ("ovr") or to the strongest ("ajd").
spectrum_ : ndarray of shape (n_problems, rank)
    All eigenvalues, descending: one row, or one per class with "ovr".
shrinkage_ : ndarray of shape (n_classes,)
    The amount of shrinkage applied to each class.
n_features_in_ : int
    Number of channels.
ch_names_ : list of str or None
    Their names, if known.
sfreq_ : float or None
    The sampling rate in Hz, if known. Trials at another are refused.""",
    "references": """\
.. [2] `A well-conditioned estimator for large-dimensional covariance matrices
   <https://doi.org/10.1016/S0047-259X(03)00096-4>`_
   O. Ledoit and M. Wolf. Journal of Multivariate Analysis 88(2), 365-411, 2004.
.. [3] `Shrinkage algorithms for MMSE covariance estimation
   <https://doi.org/10.1109/TSP.2010.2053029>`_
   Y. Chen, A. Wiesel, Y. C. Eldar and A. O. Hero. IEEE Transactions on Signal
   Processing 58(10), 5016-5029, 2010.
.. [4] `Joint approximate diagonalization of positive definite Hermitian matrices
   <https://doi.org/10.1137/S089547980035689X>`_
   D.-T. Pham. SIAM Journal on Matrix Analysis and Applications 22(4), 1136-1152.""",
}


def with_shared_docs(cls: Class) -> Class:
    """Replace each ``{section}`` line in a class docstring."""
    if cls.__doc__:
        cls.__doc__ = re.sub(
            r"^\{(\w+)\}$",
            lambda match: _SECTIONS[match[1]],
            cleandoc(cls.__doc__),
            flags=re.MULTILINE,
        )
    return cls
