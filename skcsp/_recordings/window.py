"""The samples around a cue that make up a trial."""

import math
from fractions import Fraction
from numbers import Real

import numpy as np
from scipy.signal import resample_poly

_FILTER_REACH = 10  # of resample_poly's filter, in samples at the lower rate


class Window:
    """From ``tmin`` up to ``tmax``, on a grid that has a sample at the cue."""

    def __init__(
        self, tmin: float, tmax: float, sfreq: float, resample: float | None
    ) -> None:
        if not (_is_number(tmin) and _is_number(tmax)):
            raise ValueError(f"tmin and tmax must be seconds, got {tmin!r}, {tmax!r}.")
        if resample is not None and not (_is_number(resample) and resample >= 1):
            raise ValueError(f"resample must be a rate in Hz or None: {resample!r}.")
        self.sfreq = float(sfreq if resample is None else resample)
        self._ratio = Fraction(self.sfreq / sfreq).limit_denominator(50_000)
        self._first, self._stop = round(tmin * self.sfreq), round(tmax * self.sfreq)
        if self._stop <= self._first:
            raise ValueError(
                f"tmax must be at least a sample after tmin, got {tmin} and {tmax}."
            )
        self.tmin, self.tmax = self._first / self.sfreq, self._stop / self.sfreq
        self.n_times = self._stop - self._first

    def fits(self, cues: np.ndarray, n_samples: int) -> np.ndarray:
        """Tell which cues have their whole trial within ``n_samples`` samples."""
        first = math.floor(self._first / self._ratio)
        last = math.floor((self._stop - 1) / self._ratio)
        return (cues + first >= 0) & (cues + last < n_samples)

    def cut(self, signal: np.ndarray, cues: np.ndarray) -> np.ndarray:
        """Return one channel's trials, shape (n_cues, n_times)."""
        if self._ratio == 1:
            return signal[cues[:, None] + np.arange(self._first, self._stop)]
        # Resampling the whole signal would move most cues off the new grid. So each
        # trial is resampled with a margin, from a sample that both grids share.
        up, down = self._ratio.as_integer_ratio()
        margin = math.ceil(_FILTER_REACH / min(up, down))
        first_step = self._first // up - margin
        last_step = math.ceil(self._stop / up) + margin
        offsets = np.arange(first_step * down, last_step * down)
        padded = signal.take(cues[:, None] + offsets, mode="clip")
        resampled = resample_poly(padded, up, down, axis=1, padtype="mean")
        start = self._first - first_step * up
        return resampled[:, start : start + self.n_times]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
