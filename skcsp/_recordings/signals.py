"""The signals of a recording, and whether those taken for EEG look like EEG."""

from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from .._core.quality import are_flat, in_other_unit
from .compact import Recording
from .errors import quoted, warn_about
from .events import find_breaks
from .units import MICROVOLT, UNIT_HINT

_BLOCK_VALUES = 2**22  # 32 MB of continuous signal at a time
# The limits here are round values, chosen by judgement.
_N_SECONDS_MEASURED = 100
_STEP_OVER_NOISE = 50
_FEWEST_BENDS = 12  # of three pulses
_RAIL = 0.1  # volts; a step so high is to or from an amplifier's limit


def apply_projectors(raw: Recording) -> Recording:
    """Return the signals that ``mne.Epochs`` would cut, and leave ``raw`` as it is."""
    is_pending = not all(projector["active"] for projector in raw.info["projs"])
    if is_pending and isinstance(raw, mne.io.BaseRaw):
        return raw.copy().apply_proj(verbose="error")
    return raw


def read_signals(raw: Recording, channels: list[int]) -> Iterator[np.ndarray]:
    """Yield each channel's signal, without ever holding a copy of them all."""
    step = max(1, _BLOCK_VALUES // raw.n_times)
    for start in range(0, len(channels), step):
        with mne.use_log_level("error"):
            block = raw.get_data(channels[start : start + step])
        yield from block


def warn_of_steps(raw: Recording, channels: list[int], source: Path | str) -> None:
    """Warn of triggers and counters that hide among the EEG under another name."""
    edges, usable = find_breaks(raw)
    usable[edges[edges < raw.n_times]] = False  # any signal may jump there
    names = [
        raw.info["ch_names"][index]
        for index, signal in zip(channels, read_signals(raw, channels), strict=True)
        if _is_step_like(np.where(usable, signal, np.nan))
    ]
    if 0 < len(names) < len(channels):
        warn_about(
            source,
            f"Took {quoted(names)} for EEG, but the signal moves in steps like a "
            "trigger or a counter, which can give the classes away. Leave it out "
            "with picks, or name it as stim_channel= (--stim-channel).",
        )


def _is_step_like(signal: np.ndarray) -> bool:
    """Tell whether a signal is made of steps or ramps, apart from faint noise."""
    with np.errstate(invalid="ignore"):
        bends = np.abs(np.diff(signal, 2))
    bends = bends[np.isfinite(bends)]
    is_railed = np.count_nonzero(bends) < _FEWEST_BENDS and bends.max(initial=0) > _RAIL
    if not bends.any() or is_railed:
        return False
    noise = np.quantile(bends[:: len(bends) // 10_000 | 1], 0.75)
    if noise < 1e-9 * bends.max():
        return True
    # An electrode may pop too, but not as often, or to the same height each time.
    n_high, n_full = (np.count_nonzero(bends > bends.max() * x) for x in (0.1, 0.9))
    is_regular = n_full >= max(_FEWEST_BENDS, n_high / 10)
    return bool(is_regular and bends.max() > _STEP_OVER_NOISE * noise)


def measure_amplitudes(raw: Recording, channels: list[int]) -> dict[str, float]:
    """Return the amplitude in volts of those ``channels`` that are EEG and not flat."""
    kinds = raw.info.get_channel_types()
    eeg = [index for index in channels if kinds[index] == "eeg"]
    return {
        raw.info["ch_names"][index]: volts
        for index, signal in zip(eeg, read_signals(raw, eeg), strict=True)
        if (volts := _amplitude(signal, raw.info["sfreq"]))
    }


def _amplitude(signal: np.ndarray, sfreq: float) -> float:
    """Return the standard deviation in a typical second, which no drift can sway."""
    length = min(max(2, round(sfreq)), len(signal))
    seconds = signal[: len(signal) // length * length].reshape(-1, length)
    seconds = seconds[:: max(1, len(seconds) // _N_SECONDS_MEASURED)]
    seconds = seconds[np.isfinite(seconds).all(axis=1)]
    seconds = seconds[np.ptp(seconds, axis=1) > 0]
    return float(np.median(seconds.std(axis=1))) if len(seconds) else 0.0


def format_volts(volts: float) -> str:
    """Write a voltage in the unit that suits its size."""
    if volts >= 1e-3:
        return f"{volts:.3g} V" if volts >= 1 else f"{volts * 1e3:.3g} mV"
    return f"{volts / MICROVOLT:.3g} \N{MICRO SIGN}V"


def warn_of_amplitudes(live: dict[str, float], source: Path | str) -> None:
    """Warn if the EEG as a whole, or some of it, looks like a mistake of unit."""
    if not live:
        return
    typical = float(np.median(list(live.values())))
    if in_other_unit(typical):
        warn_about(
            source,
            f"The amplitude is {format_volts(typical)}, which no EEG has. Give the "
            f"unit of the file's values with {UNIT_HINT}.",
        )
    elif odd := [
        name
        for name, volts in live.items()
        if are_flat(volts, typical) or are_flat(typical, volts)
    ]:
        warn_about(
            source,
            f"The amplitude of {quoted(odd)} is {format_volts(live[odd[0]])}, against "
            f"{format_volts(typical)} elsewhere. Leave such channels out with picks "
            f"or, if the file's units are wrong, give one for all with {UNIT_HINT}.",
        )
