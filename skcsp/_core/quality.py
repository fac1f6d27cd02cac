"""The quality of each channel's signal: whether it is flat, in another unit or faulty.

Most rules compare amplitudes, and so hold in any unit. ``measure_quality`` takes volts.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .threads import TrialData

# These ratios of amplitudes are round numbers, of which only the magnitude matters.
# A channel this much weaker than the typical one is flat: beside EEG of 30 µV, it
# shows 0.1 µV, which is less than the noise of an amplifier.
_FLAT_BELOW = 300
_NEARLY_FLAT_BELOW = 10  # sound channels of the benchmarks' recordings differ far less
# No artefact moves a signal this far from its own usual amplitude; millivolts for volts
# do, and so does an electrode that comes off after training.
_CHANGE = 100
# The runs of one person differ by less; fewer trials may all hold an artefact.
_OTHER_GAIN, _FEWEST_FOR_GAIN = 1.6, 4
_USUAL_EEG = 20e-6  # volts
_SUSPICIOUS = 30  # where four samples suggest such a change, the whole trial is read
_UNIT_RATIO = 1e3  # channels this far apart are scaled apart, as mV and µV must be
# Where types are unknown, several channels this much weaker are another type of sensor.
# MEG in teslas lies about 1e8 below EEG in volts.
_OTHER_SENSOR_RATIO = 1e5
_ROUNDING_ONLY = 1e12  # this far below the largest, four digits of a double are left
# A trial with more than this multiple of the median power may hold an artefact.
_POWER_LIMIT = 2

ADVICE = {
    "missing": "The amplifier sends no numbers for it. Check that the channel is on.",
    "flat": "It has no signal, or is stuck at the amplifier's limit. Check that it is "
    "plugged in, switched on and touches the skin.",
    "saturated": "It hits the amplifier's limit. Part the hair, add gel or saline, or "
    "lower the gain.",
    "identical": "It repeats another channel. Put the headset on, check the reference "
    "and the ground, and wipe off gel that joins two electrodes.",
    "noisy": "It is far larger than EEG. Part the hair, add gel or saline, keep the "
    "cables still, and relax the jaw and the neck.",
    "hum": "It picks up the mains. Improve its contact and the ground's, unplug the "
    "laptop's charger, and move away from power cables.",
}

# Above blinks and drift, and below the mains.
_EEG_BAND = (4, 40)
_MAINS = np.array([50, 60])
_MAINS_WIDTH = 2  # Hz to either side: the main lobe of a Hann window of one second
# Limits in volts RMS. They leave room around the sound channels of the benchmarks'
# recordings, from a laboratory amplifier and from an OpenBCI board.
_FLAT, _NOISY, _HUM = 0.8e-6, 100e-6, 150e-6
_IDENTICAL = 0.3e-6  # for the difference of two channels
# Poor contact shows earlier in a channel that stands out from the median one.
_STANDS_OUT, _WEAK, _STRONG = 8, 2e-6, 50e-6
# Two channels that differ by this share, whatever their gains, are one signal.
_IDENTICAL_SHARE = 0.01
# Unclipped noise reaches its very highest and lowest value once.
_CLIPPED_SHARE = 0.05
_MOST_SECONDS = 120  # spread over a longer recording; more would not move a median


def are_flat(amplitudes: ArrayLike, typical: ArrayLike) -> np.ndarray:
    """Tell which channels hold no signal, beside the typical one of their cap."""
    return np.multiply(amplitudes, _FLAT_BELOW) <= np.asarray(typical)


def are_nearly_flat(amplitudes: np.ndarray, typical: float) -> np.ndarray:
    """Tell which electrodes hold some signal, but too little to be sound."""
    return amplitudes * _NEARLY_FLAT_BELOW < typical


def have_gone_flat(ratios: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """Tell which channels are flat, by their amplitudes over those in training."""
    return ratios * _CHANGE <= typical


def in_other_unit(amplitudes: ArrayLike, expected: float = _USUAL_EEG) -> np.ndarray:
    """Tell which amplitudes only another unit explains; by default, than volts."""
    ratios = np.divide(amplitudes, expected)
    return (ratios > _CHANGE) | ((ratios > 0) & (ratios < 1 / _CHANGE))


def channels_by_type(ch_types: Sequence[str] | None, n_rows: int) -> list[np.ndarray]:
    """Return the rows of each type of sensor. Channels repeat for imaginary parts."""
    if ch_types is None or len(set(ch_types)) == 1:
        return [np.arange(n_rows)]
    of_rows = np.resize(ch_types, n_rows)
    return [np.flatnonzero(of_rows == each) for each in np.unique(of_rows)]


def channel_units(
    amplitudes: np.ndarray, ch_types: Sequence[str] | None, electrodes: bool
) -> np.ndarray:
    """Give each channel the largest amplitude of its type and magnitude; 0 if flat."""
    units = np.zeros(len(amplitudes))
    for rows in channels_by_type(ch_types, len(amplitudes)):
        rows = rows[amplitudes[rows] * _ROUNDING_ONLY > amplitudes[rows].max()]
        if electrodes and len(rows):
            rows = rows[~_are_dead(amplitudes[rows], guess_types=ch_types is None)]
        while len(rows):
            units[rows] = amplitudes[rows].max()
            rows = rows[amplitudes[rows] * _UNIT_RATIO < units[rows]]
    return units


def _are_dead(amplitudes: np.ndarray, guess_types: bool) -> np.ndarray:
    typical = np.sort(amplitudes)[(len(amplitudes) - 1) // 2]
    dead, others = (
        are_flat(amplitudes, typical),
        amplitudes * _OTHER_SENSOR_RATIO < typical,
    )
    if guess_types and others.sum() > 2:
        dead[others] = _are_dead(amplitudes[others], guess_types)
    return dead


def downweight_artefacts(power: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Lower the weights of strong trials, so that none dominates a mean covariance."""
    median = np.quantile(power, 0.5, weights=weights, method="inverted_cdf")
    return weights * np.minimum(1, _POWER_LIMIT * median / power)


def suspect_amplitudes(
    trials: TrialData, expected: np.ndarray, unit_matters: bool
) -> list[np.ndarray]:
    """Return each channel's amplitude in the finite trials that may have changed."""
    rough = _rough_amplitudes(trials)
    if np.count_nonzero(expected) < len(expected):
        rough, expected = rough[:, expected > 0], expected[expected > 0]
    rough /= expected
    # As a rule this settles it for one trial, where every microsecond shows.
    low, top = rough.item(rough.argmin()), rough.item(rough.argmax())
    same_unit = not unit_matters or 1 / _SUSPICIOUS < top < _SUSPICIOUS
    if same_unit and top < low * _SUSPICIOUS:
        return []
    level = rough.mean(axis=1)
    suspect = level >= rough.min(axis=1) * _SUSPICIOUS
    if unit_matters:
        suspect |= (level > _SUSPICIOUS) | (level < 1 / _SUSPICIOUS)
    return [_amplitudes(trials[row]) for row in suspect.nonzero()[0]]


def warn_of_other_amplitudes(
    amplitudes: np.ndarray | list[np.ndarray],
    expected: np.ndarray,
    n_trials: int,
    ch_names: Sequence[str] | None,
    unit_matters: bool,
) -> None:
    """Compare some of ``n_trials`` with the amplitudes in training, 0 where unused."""
    if not len(amplitudes):
        return
    (used,) = np.nonzero(expected)
    ratios = np.asarray(amplitudes)[:, used] / expected[used]
    levels = np.median(ratios, axis=1)

    flat = have_gone_flat(ratios, levels[:, np.newaxis])
    if flat.any():
        names = [ch_names[c] if ch_names else str(c) for c in used[flat.any(axis=0)]]
        warnings.warn(
            f"Channel {', '.join(names)} is flat in {flat.any(axis=1).sum()} of "
            f"{n_trials} trials, but was not in training, so their results are "
            "unreliable. Interpolate the channel, or fit again without it.",
            stacklevel=2,
        )
    changed = levels[in_other_unit(levels, 1)]
    if unit_matters and 2 * len(changed) > n_trials:
        warnings.warn(
            f"These trials are {np.median(changed):.4g} times as large as the training "
            "trials, so they seem to be in another unit, such as microvolts for volts. "
            "The results depend on it: convert them to the unit of training.",
            stacklevel=2,
        )


def warn_of_other_gain(amplitudes: np.ndarray, expected: np.ndarray) -> None:
    """Warn if most channels of most trials differ from those that were aligned on."""
    if len(amplitudes) < _FEWEST_FOR_GAIN:
        return
    (used,) = np.nonzero(expected)
    levels = np.median(amplitudes[:, used] / expected[used], axis=1)
    low, middle, high = np.quantile(levels, [0.25, 0.5, 0.75])
    if (low > _OTHER_GAIN or high < 1 / _OTHER_GAIN) and not in_other_unit(middle, 1):
        warnings.warn(
            f"These trials are {middle:.2g} times as large as those of the session "
            "that they are aligned to, so their results may be wrong, however sure. "
            "If the gain or the cap has changed, first call adapt with a dozen.",
            stacklevel=2,
        )


def _rough_amplitudes(trials: TrialData) -> np.ndarray:
    """Return rough amplitudes, (n_trials, n_channels), from four samples a channel."""
    if isinstance(trials, list):
        return np.vstack([_rough_amplitudes(trial[np.newaxis]) for trial in trials])
    step = max(1, trials.shape[2] // 4 - 1)
    changes = np.subtract(
        trials[..., step : 4 * step : step],
        trials[..., :1],
        dtype=complex if trials.dtype.kind == "c" else float,
    )
    return np.sqrt(np.vecdot(changes, changes).real)


def _amplitudes(trial: np.ndarray) -> np.ndarray:
    doubles = trial.astype(np.result_type(trial, float))
    return (doubles - doubles[:, :1]).std(axis=1)  # exactly 0 if constant


@dataclass(frozen=True)
class Quality:
    """One electrode's figures, in volts, and the verdict on them."""

    amplitude: float  # RMS from 4 to 40 Hz, in the median second
    hum: float  # RMS at 50 or 60 Hz, in the median second
    verdict: str  # "good", or a key of ADVICE

    @property
    def advice(self) -> str:
        """What to do about it, or "" if it is good."""
        return ADVICE.get(self.verdict, "")


def measure_quality(samples: np.ndarray, sfreq: float) -> list[Quality]:
    """Judge each row of ``samples``, which are at least a second of EEG in volts.

    Offsets, drift, gaps of NaN and passing artefacts do not count against a channel.
    """
    seconds = _cut_into_seconds(samples, sfreq)
    is_whole = np.isfinite(seconds).all(axis=2)
    # Against the best channel, so that a gap in all of them is held against none.
    is_missing = 2 * is_whole.sum(axis=1) <= is_whole.sum(axis=1).max()
    kept = is_whole[~is_missing].all(axis=0)
    qualities = [Quality(np.nan, np.nan, "missing")] * len(samples)
    if kept.any() and not is_missing.all():
        judged = _judge(seconds[~is_missing][:, kept], sfreq)
        for channel, quality in zip(np.flatnonzero(~is_missing), judged, strict=True):
            qualities[channel] = quality
    return qualities


def list_faults(
    names: Iterable[str], qualities: Iterable[Quality]
) -> dict[str, list[str]]:
    """Return the electrodes that have each fault, in the order of ADVICE."""
    pairs = list(zip(names, qualities, strict=True))
    faults = {
        fault: [name for name, quality in pairs if quality.verdict == fault]
        for fault in ADVICE
    }
    return {fault: names for fault, names in faults.items() if names}


def _cut_into_seconds(samples: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the shape (n_channels, n_seconds, n_times)."""
    size = round(sfreq)
    if size < 4 * _EEG_BAND[0] or samples.shape[1] < size:
        raise ValueError(
            f"Judging electrodes takes a second of EEG at {4 * _EEG_BAND[0]} Hz or "
            f"more; got {samples.shape[1]} samples at {sfreq:g} Hz."
        )
    count = min(samples.shape[1] // size, _MOST_SECONDS)
    starts = np.linspace(0, samples.shape[1] - size, count).astype(int)
    return samples[:, starts[:, np.newaxis] + np.arange(size)].astype(float)


def _judge(seconds: np.ndarray, sfreq: float) -> list[Quality]:
    frequencies, spectra = _spectra(seconds, sfreq)
    eeg = spectra[..., (frequencies >= _EEG_BAND[0]) & (frequencies <= _EEG_BAND[1])]
    amplitude = _typical_rms(eeg)
    near_mains = abs(frequencies - _MAINS[:, np.newaxis]) <= _MAINS_WIDTH
    hum = np.max([_typical_rms(spectra[..., near]) for near in near_mains], axis=0)
    is_flat = amplitude < np.clip(np.median(amplitude) / _STANDS_OUT, _FLAT, _WEAK)
    faults = {
        "flat": is_flat,
        "saturated": _share_at_extremes(seconds) > _CLIPPED_SHARE,
        "identical": _have_a_twin(eeg, ~is_flat),
        "noisy": _are_large(amplitude, _NOISY),
        "hum": _are_large(hum, _HUM),
    }
    verdicts = np.select(list(faults.values()), list(faults), "good")
    return list(map(Quality, amplitude.tolist(), hum.tolist(), verdicts.tolist()))


def _spectra(seconds: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return Fourier coefficients whose squares add up to each second's power."""
    from scipy.signal import detrend, windows  # slow to load, and CSP needs none of it

    size = seconds.shape[2]
    window = windows.hann(size, sym=False)
    scale = np.sqrt(2 / size / (window @ window))
    return np.fft.rfftfreq(size, 1 / sfreq), np.fft.rfft(
        detrend(seconds) * window
    ) * scale


def _typical_rms(spectra: np.ndarray) -> np.ndarray:
    return np.median(np.linalg.norm(spectra, axis=-1), axis=-1)


def _share_at_extremes(seconds: np.ndarray) -> np.ndarray:
    samples = seconds.reshape(len(seconds), -1).T
    return ((samples == samples.min(axis=0)) | (samples == samples.max(axis=0))).mean(0)


def _have_a_twin(spectra: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """Tell which channels another one all but explains, in the median second."""
    by_second = spectra[is_live].transpose(1, 0, 2)
    products = (by_second @ by_second.conj().mT).real
    power = products.diagonal(axis1=1, axis2=2)[..., np.newaxis]
    unexplained = power - products**2 / np.maximum(power.mT, np.finfo(float).tiny)
    limit = np.maximum(_IDENTICAL**2, _IDENTICAL_SHARE**2 * np.median(power, axis=0))
    are_twins = np.median(unexplained, axis=0) < limit
    np.fill_diagonal(are_twins, False)
    has_twin = np.zeros(len(spectra), bool)
    has_twin[is_live] = (are_twins & are_twins.T).any(axis=1)
    return has_twin


def _are_large(volts: np.ndarray, limit: float) -> np.ndarray:
    return volts > np.clip(_STANDS_OUT * np.median(volts), _STRONG, limit)
