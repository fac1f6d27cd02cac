"""The Hilbert transform, through the real FFT."""

import numpy as np
from scipy import fft


def hilbert_transform(x: np.ndarray) -> np.ndarray:
    """Return the imaginary part of the analytic signal, along the last axis."""
    spectrum = fft.rfft(x)
    # This leaves the zero and Nyquist bins imaginary, and irfft discards them.
    spectrum *= -1j
    return fft.irfft(spectrum, x.shape[-1], overwrite_x=True)


def analytic_signal(x: np.ndarray) -> np.ndarray:
    """Return ``x + j Hilbert(x)`` along the last axis."""
    signal = np.empty(x.shape, np.complex128)
    signal.real = x
    signal.imag = hilbert_transform(x)
    return signal
