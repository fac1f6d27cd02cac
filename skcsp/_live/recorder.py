"""Recording a stream with its cues, each at its own sample."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import __version__
from .._recordings.events import REST
from .brainvision import Marker, Writer
from .clock import Chunk
from .cues import Cue, Listener, Protocol
from .feedback import Feedback
from .lsl import local_clock
from .source import Source

_LATEST_MARKER = 10_000  # chunks, which is most of a minute or more
_LAST_SAMPLES = 2  # seconds to wait for them at the end


class _Stretch(NamedTuple):
    """Where a chunk lies in the file, and when it ended."""

    start: int
    stop: int
    time: float


@dataclass
class _Marked:
    """A cue whose end is still to come."""

    cue: Cue
    marker: Marker
    n_lost: int  # of its samples


class Recorder:
    """Writes what a source sends, and hands each whole trial to the feedback."""

    def __init__(
        self,
        source: Source,
        cues: Protocol | Listener,
        path: Path,
        feedback: Feedback | None = None,
    ) -> None:
        self.source, self.cues, self.feedback = source, cues, feedback
        self.n_gaps = self.n_trials = 0
        origin = "a SIMULATED headset" if source.is_simulated else "a headset"
        self._writer = Writer(
            path,
            source.ch_names,
            source.sfreq,
            source.volts,
            source.info.dtype,
            f"Recorded by skcsp {__version__} from {origin}; LSL stream {source.name}",
        )
        self._stretches: deque[_Stretch] = deque(maxlen=_LATEST_MARKER)
        self._waiting: deque[Cue] = deque()  # for their samples
        self._marked: list[_Marked] = []
        self._whole_since = 0  # the first sample after the last gap
        self._end = np.inf

    @property
    def seconds(self) -> float:
        """The length of the recording."""
        return self._writer.n_times / self.source.sfreq

    @property
    def is_over(self) -> bool:
        """Whether the cues are over, and the samples up to then have come."""
        has_all = bool(self._stretches) and self._stretches[-1].time >= self._end
        return has_all or local_clock() > self._end + _LAST_SAMPLES

    def step(self) -> list[Cue]:
        """Write what has come, and return the new cues. Call it without a pause."""
        for chunk in self.source.pull():
            self._write(chunk)
            self._mark_cues()
        cues = self.cues.poll(is_paused=self.source.is_lost)
        # Where rest is a class, the pauses would pass for its trials.
        has_pauses = REST not in (self.cues.classes or ())
        self._waiting += [c for c in cues if c.is_trial or has_pauses or c.name != REST]
        if self.cues.is_over:
            self._end = min(self._end, local_clock())
        return cues

    def close(self) -> None:
        """Close the files."""
        self._writer.close()

    def _write(self, chunk: Chunk) -> None:
        start = self._writer.n_times
        for each in self._marked:
            each.n_lost += int(np.clip(self._stop(each) - start, 0, chunk.n_lost))
        self._writer.write(chunk.samples)
        self._stretches.append(_Stretch(start, self._writer.n_times, chunk.time))
        if chunk.n_lost:
            text = f"gap of {chunk.n_lost / self.source.sfreq:.3f} s"
            self._writer.mark("Bad Interval", text, start)
            self.n_gaps, self._whole_since = self.n_gaps + 1, start

    def _mark_cues(self) -> None:
        while self._waiting and self._waiting[0].onset <= self._stretches[-1].time:
            cue = self._waiting.popleft()
            start, n_lost = self._locate(cue.onset)
            if n_lost <= self._length(cue):
                kind = "Stimulus" if cue.is_trial or cue.duration else "Comment"
                marker = self._writer.mark(kind, cue.name, start)
                self._marked.append(_Marked(cue, marker, n_lost))
        for each in list(self._marked):
            # A later marker may have cut the cue short, or a pause prolonged it.
            stop = self._stop(each)
            self._writer.resize(each.marker, stop)
            if stop <= self._writer.n_times:
                self._marked.remove(each)
                if each.cue.is_trial:
                    self._end_trial(each, int(stop))

    def _length(self, cue: Cue) -> float:
        return np.rint(cue.duration * self.source.sfreq)

    def _stop(self, marked: _Marked) -> float:
        return marked.marker.start + self._length(marked.cue) - marked.n_lost

    def _locate(self, time: float) -> tuple[int, int]:
        """Return the sample taken at a time, or the next one and how much later."""
        for stretch in reversed(self._stretches):
            if stretch.time < time:
                break
            found = stretch
        sample = found.stop - 1 - round((found.time - time) * self.source.sfreq)
        follows_gap = found.start in (0, self._whole_since)
        return max(sample, found.start), follows_gap * max(0, found.start - sample)

    def _end_trial(self, trial: _Marked, stop: int) -> None:
        self.n_trials += 1
        start = trial.marker.start
        if self.feedback and not trial.n_lost:
            if self.n_trials == 1:
                first = max(self._whole_since, start - self.feedback.n_opening)
                self.feedback.align(self._read_eeg(min(first, start), start))
            self.feedback.add(self._read_eeg(start, stop), trial.cue.name)

    def _read_eeg(self, start: int, stop: int) -> np.ndarray:
        is_eeg, volts = self.source.is_eeg, self.source.volts
        return self._writer.read(start, stop)[is_eeg] * volts[is_eeg, np.newaxis]
