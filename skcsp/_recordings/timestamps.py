"""When samples were taken and which were lost, for files and live streams alike.

A stamp often tells when a sample arrived, so it can be late but never early. Its *lag*
is the stamp less the time that the count of samples accounts for, and the *floor* is
the lag of the promptest samples. A busy sender raises the lag for a while; only a loss
raises the floor. A counter, and stamps that are evenly spaced, show a loss exactly.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, minimum_filter1d

SFREQ_HINT = "sfreq= (--sfreq)"
# The ends are a factor of 1000 apart, so that just one unit of time fits.
EEG_RATES = (32, 32_000)
# Seconds within which a sender catches up. OpenBCI's GUI has been seen to take 45.
LONGEST_BACKLOG = 60

# Rates that amplifiers offer. The nearest two, 250 and 256 Hz, are 2.4 % apart.
_USUAL_RATES = np.array(
    [
        *(100, 160, 200, 220, 300, 400, 600, 1200, 2400, 4800, 2500, 5000, 10_000),
        *(base * 2**power for base in (125, 128) for power in range(8)),
    ],
    float,
)
_SNAP = 0.01  # less than half of that
_CLOCK_ERROR = 0.002  # by which an amplifier's clock may differ from a computer's
_RATE_TOLERANCE = 0.02  # so that 250 Hz does not pass for 256
MOST_LOST = 0.2  # a measured rate that is farther off is another rate
_WINDOW = 501  # samples over which a jump in even stamps must last
_LONGEST_PACKET = 32  # samples that may share one value of a counter
# The floor is this quantile of each second's least lag. The very least would follow
# single seconds, which lie up to 0.3 s below their neighbours.
_FLOOR = 0.1
# In seconds. However much stamps jitter, a floor that rises so far shows a loss.
_SURE_LOSS = 0.35
_AFTER_SILENCE = 0.6  # the share of that which will do where the stream fell silent
_CALM = 0.15  # how far above the floor a second lies without a backlog
_NOISE = 0.04  # stamps that scatter less, each on its own, err either way
_ROUGH = 0.05  # of a step that is measured over two seconds
_SET_BACK = 6  # seconds, which is more than any sender dates a burst back
_SETTLED = 5  # seconds; a backlog passes through a level in fewer
_FEWEST = 4  # seconds that can be seen to lie on a line
_PLATEAU = 15  # seconds for which no backlog stays level


class Timing(NamedTuple):
    """What time stamps tell, in their own unit."""

    step: float  # from one sample to the next; 0 if the stamps do not advance
    lost: np.ndarray  # how many samples are missing before each
    times: np.ndarray  # of each sample, without jitter and backlog
    is_even: bool  # whether the stamps come from the amplifier's own count

    @property
    def gaps(self) -> np.ndarray:
        """The first sample after each loss."""
        return np.flatnonzero(self.lost)

    @property
    def is_exact(self) -> bool:
        """Whether there is neither jitter nor a gap."""
        return self.is_even and not self.lost.any()


def count_losses(counter: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the samples lost before each, and after how many the counter repeats.

    It may count in any steps, and packets in place of samples. The result is None for
    values that do not count.
    """
    known = np.flatnonzero(np.isfinite(counter))
    moves = np.diff(counter[known].astype(float))
    changes = np.flatnonzero(moves)
    if len(changes) < 8 or not (usual := np.median(moves[changes])) > 0:
        return None
    packet, ticks = np.median(np.diff(changes)), np.rint(moves[changes] / usual)
    is_regular = np.abs(moves[changes] / usual - 1) < 0.25
    if packet > _LONGEST_PACKET or is_regular.mean() < 0.6:
        return None
    # A calibrated counter, as in EDF, has steps that vary a little.
    ticks = np.rint(moves[changes] / moves[changes][is_regular].mean())
    period = _period(ticks)
    skipped = (ticks - 1) % period if period < np.inf else ticks - 1
    # A row without a count is a sample all the same. A fall is a new start.
    blank = np.diff(known)[changes] - 1
    lost = np.zeros(len(counter), int)
    lost[known[changes + 1]] = np.where(
        skipped < 0, 1, np.maximum(skipped * packet - blank, 0)
    )
    return lost, period * packet


def counted_gaps(counter: np.ndarray | None) -> np.ndarray:
    """Return the first sample after each loss, where there are no time stamps."""
    counted = None if counter is None else count_losses(counter)
    return np.flatnonzero(counted[0] if counted else [])


def _period(ticks: np.ndarray) -> float:
    """Return after how many ticks a counter starts again, or infinity."""
    falls, counts = np.unique(1 - ticks[ticks < 0], return_counts=True)
    if not len(falls):
        return np.inf
    commonest, widest = falls[counts == counts.max()][-1], np.ptp(np.cumsum(ticks)) + 1
    is_decimal = commonest == widest == 100  # as a Ganglion's is
    if is_decimal or (counts.max() > 1 and 2 * commonest > widest):
        return commonest
    whole = 2 ** np.ceil(np.log2(widest))
    return whole if whole <= 256 or whole == commonest else np.inf


def analyse_stamps(
    stamps: np.ndarray,
    counter: np.ndarray | None = None,
    *,
    usual_step: float | None = None,
    known: np.ndarray | None = None,
) -> Timing:
    """Find the step and the losses of a recording, or of a stream's last minutes.

    ``usual_step`` holds unless the stamps clearly show another, and ``known`` are
    losses that have been settled before.
    """
    counted = None if counter is None else count_losses(counter)
    lost, period = counted or (np.zeros(len(stamps), int), np.inf)
    if known is not None:
        lost = np.where(known, known, lost)
    numbers, since = np.arange(len(stamps)) + np.cumsum(lost), stamps - stamps[:1]
    lag = min(2 * _WINDOW, len(stamps) // 4)
    spans = (
        (since[lag:] - since[:-lag]) / (numbers[lag:] - numbers[:-lag]) if lag else 0
    )
    if not (step := np.median(spans)) > 0:
        return Timing(0.0, lost, stamps, is_even=False)
    # Between epochs, more time may pass than within them.
    if usual_step and abs(np.median(np.diff(since)) / usual_step - 1) < _ROUGH:
        step = usual_step
    second = round(_rate_of(step))
    if even_step := _even_step(np.diff(since) / np.diff(numbers), step, second):
        lags = since / even_step - numbers
        after = _lasting_jumps(lags) + 1
        rises = dict(zip(after, lags[after] - lags[after - 1], strict=True))
        step, times = _fit_lines(numbers, since, after)
    else:
        step, doubt = _slope(numbers, since, second, step)
        usual = usual_step or step * _rate_of(step) / _nearest_usual(_rate_of(step))
        is_brief = usual_step and len(stamps) < _FEWEST * second
        step = usual if is_brief or abs(step - usual) < doubt else step
        second = round(_rate_of(step))
        for _ in range(2):  # the floor gives a better step, and that a better floor
            rises = _rises_of_floor(since / step - numbers, second)
            step, times = _follow_floor(numbers, since, sorted(rises), second, step)
    for at, rise in rises.items():
        # A counter misses only its whole rounds, and pauses.
        rounds = max(0, round(rise / period)) * period if period < np.inf else 0
        is_pause = not lost[at] and (even_step or abs(rise) > second)
        lost[at] += rounds or (max(1, round(rise)) if is_pause or not counted else 0)
    is_even = np.abs(times - since).max() < step / 3
    return Timing(float(step), lost, times + stamps[0], bool(is_even))


def _rate_of(step: float) -> float:
    """Return the samples a second, in whichever unit of time suits EEG."""
    return 1 / step / 1000 ** np.floor(np.log(1 / step / EEG_RATES[0]) / np.log(1000))


def _even_step(steps: np.ndarray, rough: float, second: int) -> float:
    """Return the step of evenly spaced stamps, which no loss sways; else 0."""
    usual = np.median(steps)
    short = steps[steps < 0.45 * usual]
    # Epochs that overlap all step back equally far.
    is_jitter = len(short) >= 0.001 * len(steps) and (
        np.ptp(short) > usual or short.max() > -usual
    )
    if usual < 0.6 * rough or is_jitter:
        return 0
    regular = steps[(steps < 1.5 * usual) & (steps > 0)]
    wander = np.ptp(np.cumsum(regular / regular.mean() - 1))
    return regular.mean() if wander < _CALM * second else 0


def _lasting_jumps(lags: np.ndarray) -> np.ndarray:
    """Return the values after which the lag moves for good, either way."""
    back, ahead = ({"origin": side * (_WINDOW // 2)} for side in (1, -1))
    is_jump = np.zeros(len(lags) - 1, bool)
    for signed in (lags, -lags):
        before = maximum_filter1d(signed, _WINDOW, mode="nearest", **back)
        after = minimum_filter1d(signed, _WINDOW, mode="nearest", **ahead)
        is_jump |= after[1:] - before[:-1] > 0.5
    # Near either end there are too few values to tell a jump from jitter.
    moves, n_outer = np.abs(np.diff(lags)), min(_WINDOW, (len(lags) + 7) // 8)
    inner = slice(n_outer, len(moves) - n_outer)
    jitter = moves[inner][~is_jump[inner]].max(initial=0)
    for end in (slice(inner.start), slice(inner.stop, None)):
        is_jump[end] &= moves[end] > 2 * jitter
    return np.flatnonzero(is_jump)


def _fit_lines(
    numbers: np.ndarray, stamps: np.ndarray, breaks: np.ndarray
) -> tuple[float, np.ndarray]:
    """Fit one slope, and an offset for each stretch; return it and the fitted times."""
    stretch = np.searchsorted(breaks, np.arange(len(stamps)), side="right")
    counts = np.bincount(stretch).clip(1)
    x, y = (v - (np.bincount(stretch, v) / counts)[stretch] for v in (numbers, stamps))
    step = max(0.0, float(x @ y / (x @ x))) if x.any() else 0.0
    return step, stamps - y + x * step


def _promptest(lags: np.ndarray, second: int) -> np.ndarray:
    """Return the sample with the least lag in each second, counted from the end."""
    second = min(second, len(lags))
    first = len(lags) % second
    starts = np.arange(first, len(lags), second)
    return starts + lags[first:].reshape(-1, second).argmin(axis=1)


def _floors(lows: np.ndarray, n_before: int, n_after: int) -> np.ndarray:
    """Return the floor around each second, from those before it and from it on."""
    padded = np.pad(lows, (n_before, n_after), constant_values=np.inf)
    windows = np.sort(sliding_window_view(padded, n_before + n_after)[: len(lows)])
    ranks = np.ceil(_FLOOR * (np.isfinite(windows).sum(axis=1) - 1)).astype(int)
    return windows[np.arange(len(lows)), ranks]


def _slope(
    numbers: np.ndarray, stamps: np.ndarray, second: int, rough: float
) -> tuple[float, float]:
    """Return the step between prompt samples, and by how much it may be wrong."""
    slope = rough
    for _ in range(2):  # which samples are prompt depends on the slope
        size = second if len(stamps) >= 2 * second else max(1, len(stamps) // 2)
        at = _promptest(stamps - slope * numbers, size)
        lag = int(np.clip(len(at) // 4, 1, 10))
        early, late = at[:-lag], at[lag:]
        slopes = (stamps[late] - stamps[early]) / (numbers[late] - numbers[early])
        slope = np.median(slopes) if np.median(slopes) > 0 else rough
    if len(at) < 3:
        return slope, _ROUGH * slope
    return slope, 3 * np.quantile(np.abs(slopes - slope), 0.75)


def _rises_of_floor(lags: np.ndarray, second: int) -> dict[int, float]:
    """Return the first sample after each loss, and by how much the floor rose."""
    lags, rises, seen = lags.copy(), dict[int, float](), set()
    # A clock that was set back tells nothing of what lies between.
    for at in (np.flatnonzero(np.diff(lags) < -_SET_BACK * second) + 1).tolist():
        rises[at] = lags[at] - lags[at - 1]
        lags[at:] -= rises[at]
    while found := _first_rise(lags, second):
        at, rise = found
        if at in seen:
            break
        seen.add(at)
        lags[at:] -= rise
        at = next((other for other in rises if abs(other - at) < second / 2), at)
        rises[at] = rises.get(at, 0) + rise
    return rises


def _first_rise(lags: np.ndarray, second: int) -> tuple[int, float] | None:
    promptest = _promptest(lags, second)
    if len(lows := lags[promptest]) < 3:
        return None
    scatter = np.quantile(np.abs(np.diff(lows)), 0.75, method="lower")
    least = max(2, np.clip(8 * scatter / second, 0.05, _SURE_LOSS) * second)
    before, after = _floors(lows, LONGEST_BACKLOG, 0), _floors(lows, 0, LONGEST_BACKLOG)
    jumps, passed = np.diff(lags, prepend=lags[0]), 1
    burst = np.median(jumps[_promptest(-jumps, second)])
    for start in np.flatnonzero(after - before > _AFTER_SILENCE * least).tolist():
        if start <= passed:
            continue
        # The floor ahead rises a few seconds early: find the last second on the old.
        ahead = lows[start : start + LONGEST_BACKLOG]
        is_old = ahead < before[start] + max(least, after[start] - before[start]) / 2
        passed = start + int(np.cumsum([0, *np.where(is_old, 1, -0.3)]).argmax())
        if passed == len(lows):
            break
        rise, new = after[passed] - before[passed], lows[passed:][:LONGEST_BACKLOG]
        # The loss is the longest silence before the lag has settled on the new floor.
        is_settled = np.cumsum(np.abs(new - after[passed]) < least / 2) >= _SETTLED
        settled = passed + (is_settled.argmax() if is_settled.any() else len(new) - 1)
        stop = promptest[settled] + 1
        first = np.flatnonzero(lags[: promptest[passed]] <= before[passed] + least / 2)
        first = first[-1] + 1
        at = first + np.argmax(jumps[first:stop] > jumps[first:stop].max() - least / 2)
        # A long silence is the better explanation, even if a backlog came before it.
        longest = first + jumps[first : promptest[passed + len(new) - 1] + 1].argmax()
        lasting = after[np.searchsorted(promptest, longest)] - before[passed]
        if _SURE_LOSS * second < jumps[longest] - burst < lasting + least:
            at, rise = longest, lasting
        silence = jumps[at] - burst
        # Unless the rise has outlasted any backlog, it must look like none.
        is_sudden = least < silence < rise + least and rise > _AFTER_SILENCE * least
        is_level = np.quantile(new, 0.75) - after[passed] < least
        is_level &= len(new) >= _PLATEAU and rise < second
        if is_sudden or (rise > least and (len(new) == LONGEST_BACKLOG or is_level)):
            return at, silence if is_sudden and rise > silence + 2 * least else rise
    return None


def _follow_floor(
    numbers: np.ndarray,
    stamps: np.ndarray,
    breaks: list[int],
    second: int,
    step: float,
) -> tuple[float, np.ndarray]:
    """Return the step, as the seconds without a backlog give it, and the times."""
    line = _fit_lines(numbers, stamps, np.array(breaks))
    errors = np.abs(stamps - line[1])
    is_noise = np.median(np.abs(np.diff(stamps - line[1]))) > np.median(errors)
    if line[0] and is_noise and np.quantile(errors, 0.99) < _NOISE * second * step:
        return line
    times = np.empty(len(stamps))
    for is_last in False, True:
        lags, calm = stamps - step * numbers, []
        for start, stop in pairwise([0, *breaks, len(stamps)]):
            at = start + _promptest(lags[start:stop], second)
            floors = _floors(lags[at], 2 * LONGEST_BACKLOG, LONGEST_BACKLOG)
            floor = np.interp(np.arange(start, stop), at, floors)
            times[start:stop] = step * numbers[start:stop] + floor
            calm += at[lags[at] - floors < _CALM * second * step].tolist()
        if is_last or len(calm) < _FEWEST:
            break
        between = np.searchsorted(calm, breaks)
        slope, fitted = _fit_lines(numbers[calm], stamps[calm], between)
        # A few seconds show a slope only if most of them lie on it.
        on_line = np.array(calm)[
            abs(stamps[calm] - fitted) < _NOISE / 2 * second * step
        ]
        if len(on_line) > 0.75 * (len(stamps) // second):
            between = np.searchsorted(on_line, breaks)
            step = _fit_lines(numbers[on_line], stamps[on_line], between)[0] or step
        elif slope and len(calm) >= LONGEST_BACKLOG / 2:
            step = slope
    return step, times


def _nearest_usual(rate: float) -> float:
    return _USUAL_RATES[np.abs(_USUAL_RATES / rate - 1).argmin()]


def round_rate(rate: float, *, is_exact: bool) -> float:
    """Return the nominal rate behind a measured one, so that runs can be joined."""
    usual = _nearest_usual(rate)
    if abs(usual / rate - 1) < (_CLOCK_ERROR if is_exact else _SNAP):
        return float(usual)
    is_whole = abs(rate - round(rate)) < _CLOCK_ERROR * rate
    return float(round(rate)) if is_whole else round(rate, 2)


def nearest_rate(rates: tuple[float, ...], timing: Timing | None) -> float | None:
    """Return which of a device's rates it ran at, unless the stamps know better."""
    if not (rates and timing):
        return rates[0] if rates else None
    rate = min(rates, key=lambda rate: abs(rate * timing.step - 1))
    return None if timing.is_exact or abs(rate * timing.step - 1) > MOST_LOST else rate


def choose_rate(
    timing: Timing | None, stated: float | None, given: float | None = None
) -> tuple[float, str]:
    """Return the rate to use, and a warning or "". ``timing`` is in seconds.

    The user's rate comes first, then the one that the source states, then that of the
    time stamps.
    """
    measured = None
    if timing and timing.step:
        measured = round_rate(1 / timing.step, is_exact=timing.is_exact)
    if not (rate := given or stated or measured):
        raise ValueError(
            "The source states no sampling rate, or several, and has no time stamps "
            f"to measure it by. Give it as {SFREQ_HINT}."
        )
    # A user who agrees with the time stamps has corrected the source.
    if (other := measured or stated) and abs(other / rate - 1) > _RATE_TOLERANCE:
        origin = "Read at" if given else "The source claims"
        witness = "the time stamps give" if measured else "the source states"
        return rate, (
            f"{origin} {rate:g} Hz, but {witness} {other:g} Hz. The former was used; "
            f"{SFREQ_HINT} sets another rate."
        )
    if timing and not (given or stated or timing.is_exact or rate in _USUAL_RATES):
        return rate, (
            f"The rate of {rate:g} Hz is a guess from uneven time stamps, and no usual "
            f"one. Give the amplifier's rate as {SFREQ_HINT}."
        )
    return rate, ""
