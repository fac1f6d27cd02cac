"""CSP and its three complex-valued extensions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from .._core.estimator import public
from .._core.factorisations import uncorrelate
from .._core.moments import MomentSettings
from .._core.parameters import FRACTION, Constraint, one_of
from .base import BaseCSP
from .class_means import ClassMeans, circularity_of
from .docstrings import with_shared_docs
from .filters import (
    Bank,
    WhitenedClasses,
    covariance_bank,
    joined,
    noncircular_directions,
    pseudo_bank,
)


@public
@with_shared_docs
class CSP(BaseCSP):
    """Common Spatial Patterns: filters whose output power tells classes apart.

    Takes real, band-passed trials Z. With Ca and Cb the class means of the
    covariance ``C = Z Zᵀ / tr(Z Zᵀ)``, the filters [1]_ are the rows of W in::

        W (Ca + Cb) Wᵀ = I,    W Ca Wᵀ = diag(λ),  λ descending

    1. Whiten: find G with ``G (Ca + Cb) Gᵀ = I``.
    2. Diagonalise ``G Ca Gᵀ = B diag(λ) Bᵀ``, and take ``W = Bᵀ G``.
    3. Keep the first m and the last m rows. A row w gives the feature
       ``log(var(w Z) / Σ var)``, with the sum over the kept rows.

    .. versionadded:: 1.0

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    ACSP : The same with complex filters.
    FilterBank : One set of filters per frequency band.

    References
    ----------
    .. [1] `Optimal spatial filtering of single trial EEG during imagined hand movement
       <https://doi.org/10.1109/86.895946>`_
       H. Ramoser, J. Müller-Gerking and G. Pfurtscheller. IEEE Transactions on
       Rehabilitation Engineering 8(4), 441-446, 2000.
    {references}

    Examples
    --------
    >>> from skcsp import CSP
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> CSP(m=1).fit_transform(X, y).shape
    (200, 2)
    """

    def _check_settings(self) -> MomentSettings:
        settings = super()._check_settings()
        if self.input == "augmented":
            raise ValueError(
                "input='augmented' describes complex signals, and CSP takes real ones. "
                "Use ACCSP, or input='covariances'."
            )
        return settings


class ComplexCSP(BaseCSP):
    """Base of the variants that read trials as complex."""

    _constraints: ClassVar[dict[str, Constraint]] = {
        **BaseCSP._constraints,
        "features": one_of("auto", "power", "parts"),
        "tol": FRACTION,
    }
    _complex_trials = True
    _complex_filters = True
    _filters_use_pseudo: ClassVar[bool] = True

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
        features: str = "auto",
        tol: float = 0.05,
    ) -> None:
        super().__init__(
            m,
            reg=reg,
            rank=rank,
            norm_trace=norm_trace,
            relative=relative,
            log=log,
            transform_into=transform_into,
            component_order=component_order,
            metric=metric,
            multiclass=multiclass,
            input=input,
            prior=prior,
            ch_names=ch_names,
        )
        self.features = features
        self.tol = tol

    def _check_settings(self) -> MomentSettings:
        settings = super()._check_settings()
        if self.input == "covariances" and (
            self._filters_use_pseudo or self.features == "parts"
        ):
            user = (
                type(self).__name__ if self._filters_use_pseudo else "features='parts'"
            )
            raise ValueError(
                f"{user} needs the pseudo-covariance, which input='covariances' "
                "lacks. Use AugmentedCovariances with input='augmented'."
            )
        return settings

    def _whiten(self, means: ClassMeans) -> list[WhitenedClasses]:
        whitened = super()._whiten(means)
        if self.features == "parts" or any(
            len(noncircular_directions(each, self.tol)) for each in whitened
        ):
            return whitened
        # What is left of P is noise, which must not even set a filter's phase.
        return [replace(each, pseudo=None, pseudo_difference=None) for each in whitened]

    def _uses_parts(self, whitened: list[WhitenedClasses]) -> bool:
        if self.features == "auto":
            return whitened[0].pseudo is not None
        return self.features == "parts"

    def _on_real_rows(self, filters: np.ndarray) -> np.ndarray:
        return np.hstack([filters, 1j * filters])


@public
@with_shared_docs
class ACSP(ComplexCSP):
    """Analytic CSP: complex filters, which also see phase lags between channels.

    Complex trials are used as they are; real ones are replaced by their analytic
    signal. The steps are those of :class:`CSP`, on the Hermitian covariance [1]_
    ``C = Z Zᴴ / tr(Z Zᴴ)``::

        W (Ca + Cb) Wᴴ = I,    W Ca Wᴴ = diag(λ),  λ descending

    That leaves the phase of each filter w open. It is chosen to make
    ``w (Pa - Pb) wᵀ`` real and positive, where ``P = Z Zᵀ / tr(Z Zᴴ)`` is the
    pseudo-covariance; on circular data, the largest entry of the pattern.

    .. versionadded:: 1.0

    Parameters
    ----------
    {parameters}
    {complex_parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    CSP : The same with real filters.
    SUTCCSP : Adds filters for the pseudo-covariance.

    References
    ----------
    .. [1] `Annual International Conference of the IEEE Engineering in Medicine and
       Biology Society
       <https://doi.org/10.1109/IEMBS.2010.5626381>`_
       O. Falzon, K. P. Camilleri and J. Muscat, 2010.
    {references}

    Examples
    --------
    >>> from skcsp import ACSP
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> ACSP(m=1).fit(X, y).filters_.dtype
    dtype('complex128')
    """

    _filters_use_pseudo = False


@public
@with_shared_docs
class ACCSP(ComplexCSP):
    """Augmented complex CSP: CSP on each trial stacked on its conjugate.

    Complex trials are used as they are; real ones are replaced by their analytic
    signal. The covariance of ``[Z; Z*]`` holds the pseudo-covariance P too [1]_::

        A = [[C, P], [P*, C*]],    W (Aa + Ab) Wᴴ = I,    W Aa Wᴴ = diag(λ)

    1. Solve :class:`CSP` on the real rows ``[Re Z; Im Z]``, of which ``[Z; Z*]``
       is a unitary map up to a factor.
    2. Carry the filters and patterns through that map.

    Filters and patterns have ``2 * n_channels`` entries and act on ``[Z; Z*]``, and
    ``rank`` and ``rank_`` count the dimensions of that space. Outputs are real, so
    ``features="parts"`` turns them by 45 degrees and gives each feature twice.

    .. versionadded:: 1.0

    Parameters
    ----------
    {parameters}
    {complex_parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    SUTCCSP : Treats the pseudo-covariance in a bank of its own.
    ChannelPairs, BandPairs : Make signals that have a pseudo-covariance.

    References
    ----------
    .. [1] `Augmented complex common spatial patterns for classification of noncircular
       EEG from motor imagery tasks
       <https://doi.org/10.1109/TNSRE.2013.2294903>`_
       C. Park, C. Cheong Took and D. P. Mandic. IEEE Transactions on Neural Systems and
       Rehabilitation Engineering 22(1), 2014.
    {references}

    Examples
    --------
    >>> from skcsp import ACCSP
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> ACCSP(m=1).fit(X, y).filters_.shape
    (2, 8)
    """

    _complex_filters = False

    def _find_banks(self, classes: WhitenedClasses) -> list[Bank]:
        real_bank = covariance_bank(classes, self.m, self.component_order)
        turn = np.exp(0.25j * np.pi) if self.features == "parts" else 1

        def augment(rows: np.ndarray) -> np.ndarray:
            real, imag = np.hsplit(rows, 2)
            return np.hstack([real + 1j * imag, real - 1j * imag])

        filters = augment(real_bank.filters).conj() * turn / 2
        patterns = augment(real_bank.patterns) / turn
        return [replace(real_bank, filters=filters, patterns=patterns)]

    def _on_real_rows(self, filters: np.ndarray) -> np.ndarray:
        direct, conjugate = np.hsplit(filters, 2)
        weights = np.hstack([direct + conjugate, 1j * (direct - conjugate)])
        return weights if self.features == "parts" else weights.real.copy()


@public
@with_shared_docs
class SUTCCSP(ComplexCSP):
    """Complex CSP with the strong uncorrelating transform: ACSP plus a second bank.

    Complex trials are used as they are; real ones are replaced by their analytic
    signal. With C the covariance and ``P = Z Zᵀ / tr(Z Zᴴ)`` the pseudo-covariance::

        Q (Ca + Cb) Qᴴ = I,    Q (Pa + Pb) Qᵀ = diag(k)

    1. Whiten: find G with ``G (Ca + Cb) Gᴴ = I``.
    2. Factorise ``G (Pa + Pb) Gᵀ = Y diag(k) Yᵀ`` (Takagi). ``Q = Yᴴ G`` is the
       strong uncorrelating transform [1]_, and k are the circularity coefficients.
    3. The covariance bank diagonalises ``Q Ca Qᴴ``. Its filters are ACSP's.
    4. The pseudo bank diagonalises ``Q Pa Qᵀ`` and ``Q Pb Qᵀ`` together.

    The pseudo bank is empty on circular data, analytic signals among them, and the
    features are then ACSP's.

    .. versionadded:: 1.0

    Parameters
    ----------
    {parameters}
    {complex_parameters}
    pseudo : {"sut", "contrast", "printed"}, default="sut"
        "sut" diagonalises both classes' pseudo-covariances and keeps the 2m filters
        with the largest ``|w (Pa - Pb) wᵀ|``. "printed" keeps the ends of their
        spectrum instead, as published, and can miss the difference. "contrast" takes
        the 2m leading Takagi vectors of the whitened ``Pa - Pb``.

    Attributes
    ----------
    {attributes}
    pseudo_filters_ : ndarray of shape (n_pseudo_filters, n_channels)
        The second bank: 2m filters, or one per noncircular direction if fewer.
    pseudo_patterns_ : ndarray of shape (n_pseudo_filters, n_channels)
        Their patterns.
    pseudo_eigenvalues_ : ndarray of shape (n_pseudo_filters,)
        The first class's complex share of each output's pseudo-variance; with
        "contrast", the size of the difference between the classes.
    circularity_ : ndarray of shape (rank,)
        Circularity coefficients of the summed class moments, descending.

    See Also
    --------
    ACCSP : Treats both moments in one bank.
    skcsp.linalg.strong_uncorrelating_transform : Steps 1 and 2 on their own.

    References
    ----------
    .. [1] `Augmented complex common spatial patterns for classification of noncircular
       EEG from motor imagery tasks
       <https://doi.org/10.1109/TNSRE.2013.2294903>`_
       C. Park, C. Cheong Took and D. P. Mandic. IEEE Transactions on Neural Systems and
       Rehabilitation Engineering 22(1), 2014.
    {references}

    Examples
    --------
    >>> from skcsp import SUTCCSP
    >>> from skcsp.datasets import make_noncircular, make_sinusoids
    >>> len(SUTCCSP().fit(*make_sinusoids(random_state=0)).pseudo_filters_)
    0
    >>> len(SUTCCSP().fit(*make_noncircular(random_state=0)).pseudo_filters_) > 0
    True
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        **ComplexCSP._constraints,
        "pseudo": one_of("sut", "contrast", "printed"),
    }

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
        features: str = "auto",
        tol: float = 0.05,
        pseudo: str = "sut",
    ) -> None:
        super().__init__(
            m,
            reg=reg,
            rank=rank,
            norm_trace=norm_trace,
            relative=relative,
            log=log,
            transform_into=transform_into,
            component_order=component_order,
            metric=metric,
            multiclass=multiclass,
            input=input,
            prior=prior,
            ch_names=ch_names,
            features=features,
            tol=tol,
        )
        self.pseudo = pseudo

    def _check_ajd(self) -> None:
        raise ValueError(
            "multiclass='ajd' is not defined for the pseudo-covariance bank of "
            "SUTCCSP. Use multiclass='ovr', or ACCSP."
        )

    def _find_banks(self, classes: WhitenedClasses) -> list[Bank]:
        if classes.pseudo is not None:  # on circular data, any whitening uncorrelates
            _, rotation = uncorrelate(classes.pseudo.sum(axis=0))
            classes = classes.rotated(rotation)
        m, order = self.m, self.component_order
        return [
            covariance_bank(classes, m, order),
            pseudo_bank(classes, m, order, self.pseudo, self.tol),
        ]

    def _set_own_attributes(self, means: ClassMeans, banks: list[Bank]) -> None:
        self.pseudo_filters_, self.pseudo_patterns_, self.pseudo_eigenvalues_ = joined(
            banks, "pseudo"
        )
        self.circularity_ = circularity_of(means)
