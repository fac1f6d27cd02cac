"""The Hilbert transform, through the real FFT."""

import numpy as np


def hilbert_transform(x: np.ndarray, out: np.ndarray) -> None:
    """Write the imaginary part of the analytic signal to ``out``, which may be x."""
    spectrum = np.fft.rfft(x)
    # This leaves the zero and Nyquist bins imaginary, and irfft discards them.
    spectrum *= -1j
    np.fft.irfft(spectrum, x.shape[-1], out=out)


def analytic_signal(x: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Write ``x + j Hilbert(x)``, along the last axis, to ``out`` and return it."""
    out.real = x
    hilbert_transform(out.real, out.imag)
    return out
