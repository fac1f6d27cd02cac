"""Band-pass filtering that never crosses a break in the signal."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._signal.bandpass import apply_band_pass, design_band_pass
from .cues import Breaks
from .marks import spans
from .window import Window

Band = tuple[float, float] | None

_DESIGN_ORDER = 3


def design_filter(band: Band, sfreq: float, window: Window) -> np.ndarray | None:
    """Return the second-order sections of the band-pass, if there is a band."""
    if band is None:
        return None
    nyquist = min(sfreq, window.sfreq) / 2
    edges = np.asarray(band)
    is_pair = edges.shape == (2,) and edges.dtype.kind in "iuf"
    if not (is_pair and 0 < edges[0] < edges[1] < nyquist):
        raise ValueError(
            f"band must be None or (low, high) with 0 < low < high < {nyquist:g} Hz, "
            f"half the sampling rate; got {band!r}."
        )
    return design_band_pass(band, sfreq, _DESIGN_ORDER)


def filter_and_cut(
    signal: np.ndarray,
    cues: np.ndarray,
    window: Window,
    breaks: Breaks,
    sos: np.ndarray | None,
) -> np.ndarray:
    """Return one channel's trials; those that meet a break are all NaN."""
    trials = np.full((len(cues), window.n_times), np.nan)
    for start, stop in _unbroken_stretches(signal, breaks):
        inside = window.fits(cues - start, stop - start)
        if not inside.any():
            continue
        stretch = signal[start:stop]
        if sos is not None:
            stretch = apply_band_pass(sos, stretch)
        trials[inside] = window.cut(stretch, cues[inside] - start)
    return trials


def _unbroken_stretches(
    signal: np.ndarray, breaks: Breaks
) -> Iterator[tuple[int, int]]:
    usable = breaks.usable & np.isfinite(signal)
    bounds = np.unique(np.concatenate([breaks.edges, *spans(usable)]))
    return ((start, stop) for start, stop in pairwise(bounds) if usable[start])
