"""Butterworth band-pass filtering of each trial."""

import math
from typing import ClassVar

import numpy as np
from scipy import signal

from .._core.estimator import public
from .._core.parameters import POSITIVE, Constraint, integer, one_of
from .base import TrialTransformer


@public
class BandPass(TrialTransformer):
    """Band-pass each trial with a Butterworth filter.

    Filtering a cut trial distorts its ends. Where the continuous recording is at
    hand, prefer the ``band`` argument of :func:`extract_trials`.

    .. versionadded:: 1.0

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    l_freq, h_freq : float, default=8 and 30
        Edges of the pass band in Hz, between 0 and ``sfreq / 2``.
    order : int, default=3
        Design order, as in :func:`scipy.signal.butter`. The band-pass has twice
        as many poles.
    phase : {"zero", "forward", "from_rest"}, default="zero"
        ``"zero"`` filters forward and backward, and delays nothing; the trial is
        mirrored at its ends for as long as the filter rings. ``"forward"`` is causal.
        It starts as if the first sample had always been there, so an offset causes
        no transient. ``"from_rest"`` starts from zero, as MATLAB's ``filter`` does.

    Attributes
    ----------
    sos_ : ndarray of shape (order, 6)
        The filter, as second-order sections.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import BandPass
    >>> t = np.arange(400) / 100
    >>> X = np.sin(2 * np.pi * np.outer([2, 15], t))[np.newaxis]
    >>> BandPass(100).fit_transform(X).var(axis=-1).round(1)
    array([[0. , 0.5]])
    """

    _accepts_complex = True
    _constraints: ClassVar[dict[str, Constraint]] = {
        "sfreq": POSITIVE,
        "l_freq": POSITIVE,
        "h_freq": POSITIVE,
        "order": integer(1),
        "phase": one_of("zero", "forward", "from_rest"),
    }

    def __init__(
        self,
        sfreq: float,
        l_freq: float = 8,
        h_freq: float = 30,
        *,
        order: int = 3,
        phase: str = "zero",
    ) -> None:
        self.sfreq = sfreq
        self.l_freq = l_freq
        self.h_freq = h_freq
        self.order = order
        self.phase = phase

    def _prepare(self) -> None:
        self.sos_ = design_band_pass((self.l_freq, self.h_freq), self.sfreq, self.order)
        self._padding: int | None = ring_time(self.sos_)

    def _apply(self, block: np.ndarray) -> np.ndarray:
        if self.phase == "zero":
            return apply_band_pass(self.sos_, block, self._padding)
        start = block[..., :1] if self.phase == "forward" else 0
        return signal.sosfilt(self.sos_.copy(), block - start)


def design_band_pass(band: tuple[float, float], sfreq: float, order: int) -> np.ndarray:
    """Return the second-order sections of a Butterworth band-pass."""
    low, high = band
    if not 0 < low < high < sfreq / 2:
        raise ValueError(
            f"Cannot pass {low:g} to {high:g} Hz at sfreq={sfreq:g}: the edges must "
            f"ascend and lie between 0 and {sfreq / 2:g} Hz, half the sampling rate."
        )
    return signal.butter(order, band, "bandpass", fs=sfreq, output="sos")


def ring_time(sos: np.ndarray) -> int:
    """Return the samples in which the filter's response decays to a thousandth."""
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sos)
    # A thousandth is 60 dB, the usual end of ringing. The floor keeps the log finite.
    return math.ceil(math.log(1e-3) / math.log(max(slowest, 0.1)))


def apply_band_pass(
    sos: np.ndarray, x: np.ndarray, padding: int | None = None
) -> np.ndarray:
    """Filter along the last axis at zero phase, with ``padding`` mirrored samples.

    None is SciPy's short padding. That serves for continuous recordings, whose ends
    seldom hold a trial, and for estimators stored by release 1.0.
    """
    # The filter removes an offset anyway, but only this leaves a flat channel at
    # exactly zero. SciPy needs a writable filter, which a memory map is not.
    x, sos, n_times = x - x[..., :1], sos.copy(), x.shape[-1]
    if padding is None:
        return signal.sosfiltfilt(sos, x, padlen=min(6 * len(sos) + 3, n_times - 1))
    # SciPy's point reflection would turn the noise in an end sample into a step.
    # A very narrow filter rings for minutes, and a few trial lengths bound the cost.
    padding = min(padding, 4 * n_times)
    padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(padding, padding)], "reflect")
    return signal.sosfiltfilt(sos, padded, padtype=None)[..., padding:-padding]
