"""A simulated head, for synthetic recordings and for the simulated headset.

Its figures were chosen to look like EEG, and are fitted to no data.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len
from scipy.interpolate import CubicSpline

from .electrodes import standard_positions
from .sites import standard_montage

# The motor areas lie under these electrodes, and each class quietens some of them.
MOTOR_AREAS = ["C3", "Cz", "C4"]
ACTIVE_AREAS = {"left": [2], "right": [0], "feet": [1], "hands": [0, 2]}
RAMP_SECONDS = 0.5  # that imagery takes to set in, and to end

_N_BACKGROUND_SOURCES = 40
_ENVELOPE_RATE = 8  # Hz, ten times the quickest waxing and waning


class SimulatedEEG(NamedTuple):
    """The parts of the EEG, in microvolts. Their end joins their start smoothly."""

    patterns: np.ndarray  # (n_channels, n_areas)
    rhythms: np.ndarray  # (n_areas, n_times)
    background: np.ndarray  # (n_channels, n_times)

    def mix(self, strength: np.ndarray, at: Any = slice(None)) -> np.ndarray:
        """Return some samples, given the strength of each area's rhythms in them."""
        return self.patterns @ (strength * self.rhythms[:, at]) + self.background[:, at]


def simulate_eeg(
    electrodes: np.ndarray,
    n_times: int,
    sfreq: float,
    head: np.random.Generator,
    day: np.random.Generator,
) -> SimulatedEEG:
    """Draw the sources from ``head``, and their signals from ``day``."""
    n_areas = len(MOTOR_AREAS)
    frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)

    def noise(count: int, spectrum: np.ndarray, size: int = n_times) -> np.ndarray:
        white = day.standard_normal((count, 2 * len(frequencies))).view(complex)
        bins = slice(size // 2 + 1)
        # Noise needs no more than single precision, which halves the time.
        series = irfft(np.multiply(white[:, bins], spectrum[bins], dtype="c8"), size)
        return series / series.std(axis=1, keepdims=True)

    def peak(centre: float, width: float) -> np.ndarray:
        return np.exp(-(((frequencies - centre) / width) ** 2) / 2)

    def waxing(series: np.ndarray, depth: float) -> np.ndarray:
        # So slow a change is drawn at a low rate, and interpolated.
        size = next_fast_len(math.ceil(_ENVELOPE_RATE * n_times / sfreq))
        slow = noise(len(series), peak(0, 0.1), size)
        ring = np.pad(np.exp(depth * slow), [(0, 0), (0, 1)], "wrap")
        envelope = CubicSpline(np.linspace(0, n_times, size + 1), ring, 1, "periodic")
        return series * envelope(np.arange(n_times))

    def reach(places: np.ndarray, widths: Any) -> np.ndarray:
        distance = np.linalg.norm(electrodes[:, np.newaxis] - places, axis=2)
        return (1 + (distance / widths) ** 2) ** -1.5

    mu = head.uniform(9.5, 12)
    areas = standard_positions(MOTOR_AREAS) + head.normal(0, 0.006, (n_areas, 3))
    rhythms = noise(n_areas, peak(mu, 0.8) + 0.3 * peak(2 * mu, 2))
    rhythms = waxing(rhythms * head.uniform(7, 10, (n_areas, 1)), 0.12)

    sites = np.array(list(standard_montage()["ch_pos"].values()))
    places = head.choice(sites, _N_BACKGROUND_SOURCES)
    widths = head.uniform(0.03, 0.07, _N_BACKGROUND_SOURCES)
    pink = np.maximum(frequencies, 1) ** -0.6 + 0.4 * peak(mu - 0.5, 1)
    sources = waxing(7 * noise(_N_BACKGROUND_SOURCES, pink), 0.12)
    background = reach(places, widths) @ sources
    # Muscles and contact make each electrode's own noise come and go.
    background += waxing(day.normal(0, 3, background.shape), 0.4)
    return SimulatedEEG(reach(areas, 0.035), rhythms, background)
