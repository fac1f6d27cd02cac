"""The analytic signal of each trial."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from .._core.estimator import public
from .._core.moments import hilbert_transform
from .._core.parameters import BAND, NONE, POSITIVE, Constraint, integer
from .._core.threads import TrialData, share_blocks
from .._core.validation import require_finite
from .base import TrialTransformer


@public
class AnalyticSignal(TrialTransformer):
    """Turn real trials into their analytic signal, ``x + j Hilbert(x)``.

    The default result is that of :func:`scipy.signal.hilbert`, in double precision.
    It is found by FFT [1]_. ``Analytic`` is a short name for this class.

    .. versionadded:: 1.0

    Parameters
    ----------
    pad : int, default=0
        Samples mirrored onto each end before the transform and cut off after it,
        so that the end of a trial does not leak into its start.
    band : (float, float), optional
        Keep only the Fourier bins from ``band[0]`` to ``band[1]`` Hz, inclusive.
    sfreq : float, optional
        Sampling rate in Hz. Required with ``band``.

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
    .. [1] `Computing the discrete-time "analytic" signal via FFT
       <https://doi.org/10.1109/78.782222>`_
       S. L. Marple. IEEE Transactions on Signal Processing 47(9), 2600-2603, 1999.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import Analytic
    >>> phase = 2 * np.pi * 10 * np.arange(100) / 100
    >>> Z = Analytic().fit_transform(np.cos(phase).reshape(1, 1, 100))
    >>> np.allclose(Z, np.exp(1j * phase))
    True
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "pad": integer(0),
        "band": NONE | BAND,
        "sfreq": NONE | POSITIVE,
    }

    def __init__(
        self,
        *,
        pad: int = 0,
        band: tuple[float, float] | None = None,
        sfreq: float | None = None,
    ) -> None:
        self.pad = pad
        self.band = band
        self.sfreq = sfreq

    def inverse_transform(self, X: Any) -> TrialData:
        """Return the real signals of which these are the analytic ones.

        .. versionadded:: 1.1

        Parameters
        ----------
        X : array of shape (n_trials, n_channels, n_times), or list of trials
            Complex trials.

        Returns
        -------
        trials : ndarray of shape (n_trials, n_channels, n_times)
            Their real part.
        """
        return [np.real(trial) for trial in X] if isinstance(X, list) else np.real(X)

    def _prepare(self) -> None:
        if self.band is not None and self.sfreq is None:
            raise ValueError("band is in Hz, so it needs sfreq, the sampling rate.")

    def _apply(self, block: np.ndarray) -> np.ndarray:
        n_times = block.shape[-1]
        if self.pad:
            block = np.pad(block, [(0, 0), (0, 0), (self.pad, self.pad)], "reflect")
        if self.band is not None and self.sfreq is not None:
            block = _keep_band(block, self.band, self.sfreq)
        signal = analytic_signal(block, np.empty(block.shape, complex))
        return signal[..., self.pad : self.pad + n_times]

    def _transform(self, trials: TrialData) -> TrialData:
        if self.pad or self.band is not None or isinstance(trials, list):
            return super()._transform(trials)
        # Writing straight to the result saves a copy and most page faults.
        signal = np.empty(trials.shape, complex)

        def fill(blocks: Sequence[slice]) -> None:
            for rows in blocks:
                with np.errstate(invalid="ignore"):
                    analytic_signal(trials[rows], signal[rows])
                # The transform spreads NaN and infinity over a whole channel.
                if not np.isfinite(signal[rows, :, :2].imag).all():
                    require_finite(trials[rows], rows.start)

        share_blocks(fill, trials)
        return signal


def analytic_signal(x: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Write ``x + j Hilbert(x)``, along the last axis, to ``out`` and return it."""
    out.real = x
    hilbert_transform(out.real, out.imag)
    return out


def _keep_band(x: np.ndarray, band: tuple[float, float], sfreq: float) -> np.ndarray:
    n_times = x.shape[-1]
    frequencies = np.arange(n_times // 2 + 1) * sfreq / n_times
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    if not inside.any():
        raise ValueError(
            f"band={band!r} holds no Fourier bin: they are {sfreq / n_times:g} Hz "
            f"apart and end at {frequencies[-1]:g} Hz. Widen the band."
        )
    return fft.irfft(fft.rfft(x) * inside, n_times)


Analytic = AnalyticSignal
