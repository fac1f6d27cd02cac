"""Trials rebuilt from chosen scales of a wavelet transform."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pywt

from .._core.estimator import public
from .._core.parameters import BAND, NONE, POSITIVE, Constraint, integer, list_of
from .base import TrialTransformer

_ORTHOGONAL_WAVELET = Constraint(
    "the name of an orthogonal wavelet in PyWavelets, such as 'db4' or 'sym8'",
    lambda name: (
        name in pywt.wavelist(kind="discrete") and pywt.Wavelet(name).orthogonal
    ),
)


@public
class Wavelet(TrialTransformer):
    """Rebuild each trial from chosen levels of its stationary wavelet transform.

    Level k holds the octave from ``sfreq / 2**(k + 1)`` to ``sfreq / 2**k``. The
    transform is not decimated, so the result has no aliasing and no delay.

    .. versionadded:: 1.0

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    band : (float, float), default=(8, 30)
        Keep every level whose octave overlaps this band, in Hz.
    levels : list of int, optional
        Keep these levels instead, counted from 1.
    wavelet : str, default="db4"
        An orthogonal wavelet of PyWavelets. Longer ones separate octaves better.

    Attributes
    ----------
    levels_ : ndarray of shape (n_levels,)
        The levels that are kept, ascending.
    bands_ : ndarray of shape (n_levels, 2)
        Their octaves, in Hz.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import Wavelet
    >>> t = np.arange(512) / 128
    >>> X = np.sin(2 * np.pi * np.outer([2, 15], t))[np.newaxis]
    >>> wavelet = Wavelet(128)
    >>> wavelet.fit_transform(X).var(axis=-1).round(1)
    array([[0. , 0.5]])
    >>> wavelet.bands_
    array([[16., 32.],
           [ 8., 16.]])
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "sfreq": POSITIVE,
        "band": BAND,
        "levels": NONE | list_of(integer(1)),
        "wavelet": _ORTHOGONAL_WAVELET,
    }

    def __init__(
        self,
        sfreq: float,
        band: tuple[float, float] = (8, 30),
        *,
        levels: Sequence[int] | None = None,
        wavelet: str = "db4",
    ) -> None:
        self.sfreq = sfreq
        self.band = band
        self.levels = levels
        self.wavelet = wavelet

    def _prepare(self) -> None:
        levels = self._levels_in_band() if self.levels is None else self.levels
        self.levels_ = np.unique(levels)
        self.bands_ = self.sfreq / 2.0 ** (self.levels_[:, np.newaxis] + [1, 0])

    def _levels_in_band(self) -> range:
        low, high = self.band
        if not 0 < low < self.sfreq / 2:
            raise ValueError(
                f"band must start above 0 and below {self.sfreq / 2:g} Hz, half the "
                f"sampling rate; got {self.band!r}."
            )
        finest = max(1, math.floor(math.log2(self.sfreq / high)))
        return range(finest, math.ceil(math.log2(self.sfreq / low)))

    def _apply(self, block: np.ndarray) -> np.ndarray:
        n_times, depth = block.shape[-1], int(self.levels_[-1])
        if n_times < 2**depth:
            raise ValueError(
                f"Wavelet level {depth} needs trials of at least {2**depth} samples; "
                f"got {n_times}. Use longer trials, or a higher band."
            )
        # PyWavelets wraps around, and needs a length that 2**depth divides.
        margin = pywt.Wavelet(self.wavelet).dec_len * 2**depth
        widths = [(0, 0), (0, 0), (margin, margin + -n_times % 2**depth)]
        # Tabulated wavelets do not sum to exactly zero, so an offset would leak.
        padded = np.pad(block - block[..., :1], widths, "reflect")
        scales = pywt.swt(padded, self.wavelet, depth, trim_approx=True)
        # The approximation comes first, then the levels from the deepest to 1.
        for level, coefficients in enumerate(reversed(scales), start=1):
            coefficients *= level in self.levels_
        rebuilt = pywt.iswt(scales, self.wavelet)
        return rebuilt[..., margin : margin + n_times]
