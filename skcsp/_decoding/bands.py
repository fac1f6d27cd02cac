"""The covariance of trials in each of several frequency bands."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy.fft import rfft
from scipy.signal.windows import tukey

from .._core.estimator import public
from .._core.inputs import NO_INFO, TrialInfo
from .._core.parameters import (
    BAND,
    BOOLEAN,
    FRACTION,
    NONE,
    POSITIVE,
    Constraint,
    list_of,
)
from .._core.shrinkage import shrink
from .._core.threads import TrialData, map_blocks, take_trials
from .._core.validation import require_power
from .._preprocessing.base import TrialTransformer

Bands = Sequence[tuple[float, float]]

# The mu and beta rhythms, whole and in parts; chosen on the benchmarks' recordings.
_BANDS = [(8, 30), (8, 12), (10, 14), (14, 19), (19, 24), (24, 30)]
_HIGHEST_EDGE = 0.45  # of the sampling rate; above it, amplifiers filter
_NARROWEST_BAND = 2  # Hz; what the rate leaves of a band must hold a few Fourier bins
SHORTEST_TRIAL = 0.25  # seconds: two cycles at 8 Hz
_FADE = 0.1  # seconds over which a trial fades in and out: about a cycle of mu
_HIGHEST_TREND = 4  # one degree a second removes drift; more would reach the bands


@public
class BandCovariances(TrialTransformer):
    r"""Compute each trial's covariance matrix in several frequency bands.

    Slow trends are removed and the edges faded, so the trials need no filter. With
    :math:`x_f` the Fourier coefficients of the channels, a band's covariance is

    .. math:: C = \sum_{f \in \mathrm{band}} \mathrm{Re}\, x_f x_f^H,

    scaled so that its diagonal holds each channel's variance within the band.

    .. versionadded:: 1.2

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz. By default that of the Epochs or Trials.
    bands : list of (float, float), optional
        The bands in Hz. By default 8-30, 8-12, 10-14, 14-19, 19-24 and 24-30, cut
        back to what the rate can hold.
    reg : float, default=0.001
        Shrinkage towards a multiple of the identity, one for each type of sensor. It
        makes every matrix positive definite, which pyriemann needs.
    block_diagonal : bool, default=False
        Join the bands of a trial into one block-diagonal matrix. pyriemann's
        estimators take one matrix a trial, so they need this or a single band.

    Attributes
    ----------
    bands_ : list of (float, float)
        The bands that are used.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float
        The sampling rate in Hz. Trials at another are refused.

    See Also
    --------
    TangentFeatures : The next step, from these matrices to a table of features.

    Examples
    --------
    >>> from skcsp import BandCovariances
    >>> from skcsp.datasets import make_sinusoids
    >>> X, y = make_sinusoids(random_state=0)
    >>> BandCovariances(100).fit_transform(X).shape
    (200, 6, 4, 4)
    >>> BandCovariances(100, bands=[(8, 30)]).fit_transform(X).shape
    (200, 4, 4)
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "sfreq": NONE | POSITIVE,
        "bands": NONE | list_of(BAND),
        "reg": FRACTION,
        "block_diagonal": BOOLEAN,
    }
    sfreq_: float

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        bands: Bands | None = None,
        reg: float = 0.001,
        block_diagonal: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.bands = bands
        self.reg = reg
        self.block_diagonal = block_diagonal

    def transform(self, X: Any) -> TrialData:
        """Compute the covariances.

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), list of trials or Epochs
            Real trials of a quarter of a second or more.

        Returns
        -------
        covariances : ndarray of shape (n_trials, n_bands, n_channels, n_channels)
            For a single band, (n_trials, n_channels, n_channels). With
            ``block_diagonal``, (n_trials, n_bands * n_channels, n_bands * n_channels).
        """
        return super().transform(X)

    def _prepare(self) -> None:
        self.bands_ = choose_bands(self.sfreq_, self.bands)

    def _info_out(self, info: TrialInfo) -> TrialInfo:
        # In joined blocks, a row is a channel in one band, and no electrode.
        return NO_INFO if self.block_diagonal and len(self.bands_) > 1 else info

    def _transform(self, trials: TrialData) -> np.ndarray:
        matrices = measure_covariances(trials, self.sfreq_, self.bands_)
        matrices = shrink(matrices, np.array(self.reg), self._ch_types)
        n_trials, n_bands, n_channels, _ = matrices.shape
        if n_bands > 1 and not self.block_diagonal:
            return matrices
        blocks = np.einsum("nbij,bc->nbicj", matrices, np.eye(n_bands))
        return blocks.reshape(n_trials, n_bands * n_channels, -1)


def measure_covariances(
    trials: TrialData, sfreq: float, bands: Bands, rows: np.ndarray | None = None
) -> np.ndarray:
    """Return the band covariances of all or some trials, and refuse unusable ones."""

    def measure(block: np.ndarray, first: int) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            matrices = band_covariances(block, sfreq, bands)
        power = matrices.trace(0, 2, 3).sum(axis=1)
        for bad in np.flatnonzero(~(power > 0) | np.isinf(power)).tolist():
            row = first + bad if rows is None else rows[first + bad]
            require_power(power[bad : bad + 1], block[bad : bad + 1], row)
        return matrices

    if rows is not None:
        trials = take_trials(trials, rows)
    return np.asarray(map_blocks(measure, trials))


def band_covariances(block: np.ndarray, sfreq: float, bands: Bands) -> np.ndarray:
    """Return (n_trials, n_bands, n_channels, n_channels), for real trials."""
    n_trials, n_channels, _ = block.shape
    matrices = np.empty((n_trials, len(bands), n_channels, n_channels))
    for index, rows in enumerate(band_spectra(block, sfreq, bands)):
        np.matmul(rows, rows.mT, out=matrices[:, index])
    return matrices


def band_spectra(block: np.ndarray, sfreq: float, bands: Bands) -> Iterator[np.ndarray]:
    """Yield each band's Fourier coefficients as real rows Y, so that C is Y Y'."""
    spectrum = tapered_spectrum(block, sfreq)
    for band in bands:
        bins, roots = band_bins(*band, block.shape[2], sfreq)
        yield np.multiply(spectrum[..., bins], roots, order="C").view(float)


def tapered_spectrum(block: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the Fourier coefficients along the last axis, free of slow trends."""
    trends, window = _trends_and_window(block.shape[-1], sfreq)
    x = np.subtract(block, block[..., :1], dtype=float)  # a constant becomes exactly 0
    x -= x @ trends.T @ trends
    x *= window
    return rfft(x)


def degrees_of_freedom(n_times: np.ndarray, sfreq: float, bands: Bands) -> np.ndarray:
    """Return how many independent samples each band holds, (n_trials, n_bands)."""
    # A Fourier bin has two parts. The partial bins at the edges add a third of one.
    return 2 * (np.outer(n_times / sfreq, np.ptp(bands, axis=1)) + 1 / 3)


def choose_bands(sfreq: float | None, asked: Bands | None = None) -> Bands:
    """Return the bands asked for, or the usual ones as far as the rate holds them."""
    if sfreq is None:
        raise ValueError(
            "An array does not tell its sampling rate. Give sfreq, a positive "
            "number in Hz, or pass Epochs or Trials."
        )
    if asked is not None:
        bands = [(low, high) for low, high in np.asarray(asked).tolist()]
        if (top := max(high for _, high in bands)) > sfreq / 2:
            raise ValueError(
                f"A band reaches {top:g} Hz, but at sfreq={sfreq:g} the trials "
                f"hold nothing above {sfreq / 2:g} Hz. Lower the band."
            )
        return bands
    top = _HIGHEST_EDGE * sfreq
    bands = [
        (low, min(high, top)) for low, high in _BANDS if top >= low + _NARROWEST_BAND
    ]
    if not bands:
        raise ValueError(
            f"At sfreq={sfreq:g} the trials cannot hold the mu rhythm, 8 to 13 Hz. "
            "Give the sampling rate in Hz; from 67 Hz on, all bands are whole."
        )
    return list(dict.fromkeys(bands))


@lru_cache(maxsize=8)
def _trends_and_window(n_times: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal polynomials to remove, and the window to apply after that.

    Together they keep the drift of unfiltered trials from leaking into the bands.
    """
    if n_times < SHORTEST_TRIAL * sfreq:
        raise ValueError(
            f"A trial of {n_times} samples lasts {n_times / sfreq:.2g} s, too short to "
            f"measure a rhythm. That takes {SHORTEST_TRIAL} s, and at best 2 to 4 s."
        )
    degree = min(1 + int(n_times / sfreq), _HIGHEST_TREND)
    trends, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, n_times), degree + 1))
    window = tukey(n_times, min(2 * _FADE * sfreq / n_times, 0.5), sym=False)
    return trends.T.copy(), window * np.sqrt(2 / n_times / (window @ window))


@lru_cache(maxsize=64)
def band_bins(low: float, high: float, n_times: int, sfreq: float) -> tuple[slice, Any]:
    """Return a band's Fourier bins, and the root of the share of each that is in it."""
    low, high = low * n_times / sfreq, high * n_times / sfreq
    bins = np.arange(round(low), min(round(high), n_times // 2) + 1)
    shares = np.minimum(bins + 0.5, high) - np.maximum(bins - 0.5, low)
    return slice(bins[0], bins[-1] + 1), np.sqrt(shares)
