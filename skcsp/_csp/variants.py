"""CSP and its three complex-valued extensions."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from .._parameters import FRACTION, Constraint, one_of
from .banks import Bank, Problem
from .base import BaseCSP, joined
from .circularity import circularity_of
from .docstrings import with_shared_docs
from .means import ClassMeans
from .reading import Reading
from .solvers import noncircular_directions


@with_shared_docs
class CSP(BaseCSP):
    """Common Spatial Patterns: filters whose output power tells classes apart.

    Takes real, band-passed trials. The method is that of Ramoser, Müller-Gerking
    and Pfurtscheller (2000).

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skcsp import CSP
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> CSP(m=1).fit_transform(X, y).shape
    (200, 2)
    """

    def _check_settings(self) -> Reading:
        reading = super()._check_settings()
        if self.input == "augmented":
            raise ValueError(
                "input='augmented' describes complex signals, and CSP takes real ones. "
                "Use ACCSP, or input='covariances'."
            )
        return reading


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
        )
        self.features = features
        self.tol = tol

    def _check_settings(self) -> Reading:
        reading = super()._check_settings()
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
        return reading

    def _uses_parts(self, problems: list[Problem]) -> bool:
        if self.features != "auto":
            return self.features == "parts"
        return any(
            each.pseudo is not None
            and len(noncircular_directions(each.pseudo, self.tol))
            for each in problems
        )

    def _on_real_rows(self, filters: np.ndarray) -> np.ndarray:
        return np.hstack([filters, 1j * filters])


@with_shared_docs
class ACSP(ComplexCSP):
    """Analytic CSP: complex filters, which also see phase lags between channels.

    Complex trials are used as they are; real ones are replaced by their analytic
    signal. The method is that of Falzon, Camilleri and Muscat (2010).

    Parameters
    ----------
    {parameters}
    {complex_parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skcsp import ACSP
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> ACSP(m=1).fit(X, y).filters_.dtype
    dtype('complex128')
    """

    _filters_use_pseudo = False


@with_shared_docs
class ACCSP(ComplexCSP):
    """Augmented complex CSP: CSP on each trial stacked on its conjugate.

    Complex trials are used as they are; real ones are replaced by their analytic
    signal. The method is that of Park, Took and Mandic (2014).

    Filters and patterns have ``2 * n_channels`` entries and act on ``[Z; Z*]``, and
    ``rank`` and ``rank_`` count the dimensions of that space. Outputs are real, so
    ``features="parts"`` turns them by 45 degrees and gives each feature twice.

    Parameters
    ----------
    {parameters}
    {complex_parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skcsp import ACCSP
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> ACCSP(m=1).fit(X, y).filters_.shape
    (2, 8)
    """

    # [Z; Z*] is a fixed, scaled unitary map of [Re Z; Im Z], so real CSP solves it.
    _complex_filters = False

    def _make_banks(self, problems: list[Problem]) -> list[Bank]:
        turn = np.exp(0.25j * np.pi) if self.features == "parts" else 1

        def augment(rows: np.ndarray) -> np.ndarray:
            real, imag = np.hsplit(rows, 2)
            return np.hstack([real + 1j * imag, real - 1j * imag])

        return [
            replace(
                bank,
                filters=augment(bank.filters).conj() * turn / 2,
                patterns=augment(bank.patterns) / turn,
            )
            for bank in super()._make_banks(problems)
        ]

    def _on_real_rows(self, filters: np.ndarray) -> np.ndarray:
        direct, conjugate = np.hsplit(filters, 2)
        weights = np.hstack([direct + conjugate, 1j * (direct - conjugate)])
        return weights if self.features == "parts" else weights.real.copy()


@with_shared_docs
class SUTCCSP(ComplexCSP):
    """Complex CSP with the strong uncorrelating transform: ACSP plus a second bank.

    The second bank separates the classes by their pseudo-covariance. It is empty on
    circular data, analytic signals among them, and the features are then ACSP's.
    Complex trials are used as they are; real ones are replaced by their analytic
    signal. The method is that of Park, Took and Mandic (2014).

    Parameters
    ----------
    {parameters}
    {complex_parameters}
    pseudo : {"sut", "contrast"}, default="sut"
        The second bank diagonalises both classes' pseudo-covariances, as published,
        or holds the 2m directions in which they differ most, strongest first.

    Attributes
    ----------
    {attributes}
    pseudo_filters_ : ndarray of shape (n_pseudo_filters, n_channels)
        The second bank: 2m filters, or one per noncircular direction if fewer.
    pseudo_patterns_ : ndarray of shape (n_pseudo_filters, n_channels)
        Their patterns.
    pseudo_eigenvalues_ : ndarray of shape (n_pseudo_filters,)
        With "sut", the first class's complex share of each output's pseudo-variance;
        with "contrast", the size of the difference between the classes.
    circularity_ : ndarray of shape (rank,)
        Circularity coefficients of the summed class moments, descending.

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
        "pseudo": one_of("sut", "contrast"),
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
            features=features,
            tol=tol,
        )
        self.pseudo = pseudo

    def _check_ajd(self) -> None:
        raise ValueError(
            "multiclass='ajd' is not defined for the pseudo-covariance bank of "
            "SUTCCSP. Use multiclass='ovr', or ACCSP."
        )

    def _make_banks(self, problems: list[Problem]) -> list[Bank]:
        return super()._make_banks(problems) + [
            each.pseudo_bank(self.m, self.component_order, self.pseudo, self.tol)
            for each in problems
        ]

    def _describe(self, means: ClassMeans, banks: list[Bank]) -> None:
        self.pseudo_filters_, self.pseudo_patterns_, self.pseudo_eigenvalues_ = joined(
            banks, "pseudo"
        )
        self.circularity_ = circularity_of(means)
