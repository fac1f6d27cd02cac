"""When the samples of a live stream were taken, and which were lost.

The rule is that for files, applied again and again to the last minutes. So what it says
of the newest minute is provisional: a loss may yet prove a delay, and the reverse.
"""

import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._recordings.timestamps import (
    LONGEST_BACKLOG,
    analyse_stamps,
    count_losses,
    counted_gaps,
)

# In seconds: after which a sample's time is final, and for which its stamp is kept.
_SETTLED = 1.25 * LONGEST_BACKLOG
_MEMORY = 2 * _SETTLED
_FEWEST = 2  # seconds of stamps that show a rate
_MOST_WRONG = 5  # times by which a stated rate may be off
# Seconds of samples between two analyses, as a rule and while they arrive late.
_INTERVAL, _SHORT_INTERVAL = 1, 0.2


def local_clock() -> float:
    """Return the seconds of the clock that times all samples, cues and commands."""
    return time.perf_counter()


class Chunk(NamedTuple):
    """Consecutive samples."""

    samples: np.ndarray  # (n_channels, n_times)
    time: float  # at which the last one was taken
    n_lost: int  # whose loss has come to light since the chunk before


class SampleClock:
    """Times a stream's samples, which it numbers from 0 in the order of arrival."""

    def __init__(self, sfreq: float, counter: int | None = None) -> None:
        self._sfreq, self._counter = sfreq, counter
        self.n_times = 0
        self.gaps: dict[int, int] = {}  # the samples that were lost before a sample
        self._n_told = 0  # of the lost ones
        self._offset = 0.0
        self.last_time = np.nan  # at which the newest sample was taken
        self.restart()

    def restart(self) -> None:
        """Settle all samples so far, as the next come from a new connection."""
        self._first = self._n_settled = self._n_analysed = self.n_times
        self._resumed = self.n_times, self.last_time
        self._stamps, self._counts = [np.empty(0)], [np.empty(0)]
        self._times, self._step, self._is_even = np.empty(0), 1 / self._sfreq, False

    def push(
        self, samples: np.ndarray, stamps: np.ndarray, offset: float = 0.0
    ) -> list[Chunk]:
        """Take samples of shape (n_times, n_channels), and part them at the gaps.

        ``offset`` turns their stamps into times of the local clock.
        """
        if not len(stamps):
            return []
        start, self._offset = self.n_times, offset
        self.n_times += len(stamps)
        self._stamps.append(stamps)
        if self._counter is not None:
            self._counts.append(samples[:, self._counter].astype(float))
        if self._is_due(stamps):
            self._analyse()
        self.last_time = self._time_of(self.n_times - 1)
        inner = sorted(at for at in self._unsettled_gaps() if at > start)
        chunks = []
        for first, stop in pairwise([start, *inner, self.n_times]):
            n_lost = sum(n for at, n in self.gaps.items() if at < stop)
            # An estimate that grows by a little is no further loss.
            is_new = first in self.gaps or n_lost > self._n_told + self._sfreq / 5
            n_new = max(self.gaps.get(first, 0), n_lost - self._n_told) * is_new
            self._n_told = n_lost if is_new else min(self._n_told, n_lost)
            part = samples[first - start : stop - start].T
            chunks.append(Chunk(part, self._time_of(stop - 1), n_new))
        return chunks

    def locate(self, time: float) -> int:
        """Return the sample taken at a time, or the next one if that was lost."""
        time -= self._offset + self._step / 2
        at = int(np.searchsorted(self._times, time))
        if 0 < at == len(self._times):
            at += int((time - self._times[-1]) / self._step)
        return self._first + at

    def is_settled(self, time: float) -> bool:
        """Tell whether the samples around a time will keep their times."""
        if not self._n_settled:
            return False
        return not len(self._times) or self.locate(time) <= self._n_settled

    def _time_of(self, sample: int) -> float:
        known = min(sample, self._n_analysed - 1)
        ahead = (sample - known) * self._step
        return float(self._times[known - self._first] + ahead + self._offset)

    def _unsettled_gaps(self) -> list[int]:
        return [at for at in self.gaps if at >= self._n_settled]

    def _is_due(self, stamps: np.ndarray) -> bool:
        """Tell whether the new samples are many, or other than expected."""
        seconds = (self.n_times - self._n_analysed) / self._sfreq
        if seconds >= _INTERVAL or len(self._times) < _FEWEST * self._sfreq:
            return True
        lag = stamps[-1] + self._offset - self._time_of(self.n_times - 1)
        if abs(lag) > self._step / 2 and self._is_even:
            return True
        if self._counter is not None:
            old, *new = self._counts
            counts = np.concatenate([old[-round(_FEWEST * self._sfreq) :], *new])
            if (counted_gaps(counts) >= len(counts) - len(stamps)).any():
                return True
        return abs(lag) > _SHORT_INTERVAL and seconds >= _SHORT_INTERVAL

    def _analyse(self) -> None:
        # Even stamps need no long memory, which at a high rate would be slow to read.
        scale = self._sfreq * (0.1 if self._is_even else 1)
        n_old = self._n_analysed
        self._n_settled = max(self._n_settled, n_old - round(_SETTLED * scale))
        n_dropped = max(0, n_old - self._first - round(_MEMORY * scale))
        self._first, self._n_analysed = self._first + n_dropped, self.n_times
        self._stamps = [stamps := np.concatenate(self._stamps)[n_dropped:]]
        self._counts = [counts := np.concatenate(self._counts)[n_dropped:]]
        for at in self._unsettled_gaps():
            del self.gaps[at]
        known = np.zeros(len(stamps), int)
        for at, n_lost in self.gaps.items():
            if at > self._first:
                known[at - self._first] = n_lost
        timing = analyse_stamps(
            stamps,
            counts if len(counts) else None,
            usual_step=1 / self._sfreq,
            known=known,
        )
        # The samples of one burst can seem to come evenly, at a fantastic rate.
        is_credible = 1 / _MOST_WRONG < timing.step * self._sfreq < _MOST_WRONG
        self._is_even, lost = is_credible and timing.is_even, timing.lost
        if is_credible and len(stamps) >= _FEWEST * self._sfreq:
            self._step, self._times = timing.step, timing.times
        else:
            if not self._is_even:
                counted, self._step = count_losses(counts), 1 / self._sfreq
                lost = counted[0] if counted else known
            line = (np.arange(len(stamps)) + np.cumsum(lost)) * self._step
            self._times = line + (stamps - line).min()
        for at in np.flatnonzero(lost).tolist():
            if self._first + at >= self._n_settled:
                self.gaps[self._first + at] = int(lost[at])
        at, last_time = self._resumed
        if 0 < at == self._n_settled:
            away = self._time_of(at) - last_time
            self.gaps[at] = max(1, round(away * self._sfreq) - 1)
