"""The codes on a trigger channel."""

import re
from collections.abc import Mapping

import numpy as np

_EMPTY = -(2**31)  # stands for NaN, such as a table's empty cells
_CALIBRATION_ERROR = 0.3  # of a code that went through a 16-bit physical range
_BIOSEMI_INPUTS, _BIOSEMI_UPPER_INPUTS = 0xFFFF, 0xFF00
# A level that fills so much of the time is idle. Like the other shares and counts
# here, it is chosen by judgement.
_PULSED_IDLE_SHARE = 0.75


def find_triggers(signal: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the sample at which each code begins, and the code as text."""
    starts, codes, is_cue = find_levels(signal, name)
    return starts[is_cue], codes[is_cue]


def find_levels(
    signal: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where each level begins, its code or "", and whether it is not idle."""
    codes = _as_codes(signal)
    is_biosemi = name.lower() == "status"
    if is_biosemi:  # higher bits report new epochs, the battery and the common mode
        codes = codes.astype(np.int64) & _BIOSEMI_INPUTS
    starts = np.flatnonzero(np.diff(codes, prepend=np.nan))
    if len(starts) > max(10, len(codes) / 2):  # a measurement, whatever its name
        starts = starts[:0]
    starts, levels = _skip_transitions(starts, codes[starts], len(codes))
    idle = _idle_level(levels, np.diff(starts, append=len(codes)))
    is_cue = (levels != idle) & (levels != _EMPTY)
    # Beside another idle level, a zero that recurs is a class like any other.
    if np.count_nonzero(levels == 0) <= 2 or not levels[is_cue].any():
        is_cue &= levels != 0
    if is_biosemi:  # inputs that are not wired stay high
        levels = levels & ~(int(idle) & _BIOSEMI_UPPER_INPUTS)
    texts = ["" if level == _EMPTY else f"{level + 0:.12g}" for level in levels]
    return starts, np.array(texts, str), is_cue


def drop_interval_ends(signals: Mapping[str, np.ndarray]) -> None:
    """Emotiv repeats a marker where its interval ends, with a negative index."""
    by_key = {re.sub("[ _]", "", name).lower(): row for name, row in signals.items()}
    index, code = by_key.get("markerindex"), by_key.get("markervalueint")
    if index is not None and code is not None:
        ends = np.flatnonzero(_as_codes(np.nan_to_num(index)) < 0)
        code[ends] = code[ends - 1]


def _as_codes(signal: np.ndarray) -> np.ndarray:
    """Undo what storage did to the codes; levels that noise blurs give none."""
    is_known = np.isfinite(signal)
    signal = np.where(is_known, signal, 0)
    if np.abs(signal).max() < 0.07:  # 16-bit codes that a reader took for microvolts
        signal = signal * 1e6
    steps = np.abs(np.diff(signal))
    nearest_zero = signal[np.abs(signal).argmin()]
    if _is_whole(signal):
        codes = np.rint(signal)
    elif abs(nearest_zero) < 0.6 and _is_whole(signal - nearest_zero):
        codes = np.rint(signal - nearest_zero)  # a range with no step at zero
    elif np.count_nonzero(steps) < len(steps) / 10:
        codes = signal.round(6)
    else:  # an analog input
        codes = np.rint(signal)
        if (steps[np.diff(codes) != 0] < _CALIBRATION_ERROR).any():
            codes[:] = 0
    return np.where(is_known, codes, _EMPTY)


def _is_whole(signal: np.ndarray) -> bool:
    return bool(np.abs(signal - np.rint(signal)).max() <= _CALIBRATION_ERROR)


def _skip_transitions(
    starts: np.ndarray, levels: np.ndarray, n_times: int
) -> tuple[np.ndarray, np.ndarray]:
    """Join a sample that was caught between two codes to the second of them."""
    lengths = np.diff(starts, append=n_times)
    bits = levels.astype(np.int64)
    before, level, after = bits[:-2], bits[1:-1], bits[2:]
    is_between = ((level & ~(before | after)) == 0) | (
        (level > before) == (level < after)
    )
    is_brief = (lengths[1:-1] == 1) & (lengths[:-2] > 1) & (lengths[2:] > 1)
    passing = 1 + np.flatnonzero(
        is_brief & is_between & (before != after) & (level != 0)
    )
    return np.delete(starts, passing + 1), np.delete(levels, passing)


def _idle_level(levels: np.ndarray, lengths: np.ndarray) -> float:
    """Return the level that the channel goes back to between codes, or else 0."""
    if not len(levels):
        return 0
    values, index, visits = np.unique(levels, return_inverse=True, return_counts=True)
    share = np.bincount(index, lengths) / lengths.sum()
    best = np.lexsort((share, visits))[-1]
    n_others = len(levels) - visits[best]
    if share[best] >= _PULSED_IDLE_SHARE and 3 * visits[best] >= n_others:
        return values[best]
    # Codes that last a whole task. Two that take turns may both be classes.
    n_levels = np.count_nonzero((values != 0) | (visits > 2))
    separates = visits[best] >= max(3, n_others - 1) and n_levels > 2
    return values[best] if separates else 0
