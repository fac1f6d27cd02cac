"""Recording a source with its cues, each at its own sample."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import __version__
from .._recordings.events import REST
from .._recordings.formats.brainvision import OWN_RECORDING
from .brainvision import Marker, Writer
from .clock import Chunk
from .feed import Cue
from .feedback import Feedback
from .source import Source

_INTERVAL = 0.2  # seconds of samples, after which the markers are written again
# In seconds: how often a trial under way is read, and the least and the most of it.
_GLANCE, _SHORTEST, _LONGEST = 0.15, 0.75, 2


@dataclass
class _Placed:
    """A cue among the samples. It moves for as long as their times may change."""

    cue: Cue
    start: int = 0
    stop: float = 0
    is_whole: bool = True  # whether none of its samples is lost
    is_over: bool = False


class Recorder:
    """Writes samples and cues, and hands each whole trial to the feedback.

    It must be given all samples of the source. ``classes`` are those of the cues.
    """

    def __init__(
        self,
        source: Source,
        path: Path,
        classes: Sequence[str] | None = None,
        feedback: Feedback | None = None,
    ) -> None:
        self.source, self.feedback, self.n_trials = source, feedback, 0
        self._clock, feed = source.clock, source.feed
        origin = "a SIMULATED headset" if feed.is_simulated else "a headset"
        self._writer = Writer(
            path,
            source.ch_names,
            source.sfreq,
            source.volts,
            f"{OWN_RECORDING} {__version__} from {origin}; {source.title}",
            source.ch_types,
        )
        # Where rest is a class, the pauses would pass for its trials.
        self._has_pauses = REST not in (classes or ())
        self._waiting: deque[Cue] = deque()  # for their samples
        self._moving: list[_Placed] = []
        self._settled: list[Marker] = []
        self._n_marked = 0  # samples, when the markers were last written
        self._n_glanced, self._is_aligned = 0, False

    @property
    def seconds(self) -> float:
        """The length of the recording."""
        return self._writer.n_times / self.source.sfreq

    def add(self, chunks: list[Chunk], cues: list[Cue]) -> None:
        """Write new samples and cues."""
        for chunk in chunks:
            self._writer.write(chunk.samples)
        self._waiting += [
            cue for cue in cues if cue.is_trial or self._has_pauses or cue.name != REST
        ]
        is_due = self._writer.n_times > self._n_marked + _INTERVAL * self.source.sfreq
        is_due |= any(
            each.stop <= self._writer.n_times
            for each in self._moving
            if not each.is_over
        )
        while self._waiting and self._waiting[0].onset <= self._clock.last_time:
            self._moving.append(_Placed(self._waiting.popleft()))
            is_due = True
        if is_due or any(chunk.n_lost for chunk in chunks):
            self._mark()

    def glance(self) -> dict[str, float]:
        """Return the feedback's probabilities for the trial under way, if any."""
        now, sfreq = self._writer.n_times, self.source.sfreq
        trial = next((p for p in reversed(self._moving) if p.cue.is_trial), None)
        if not (self.feedback and trial and trial.is_whole):
            return {}
        if not trial.start + _SHORTEST * sfreq <= now < trial.stop:
            return {}
        if now >= self._n_glanced + _GLANCE * sfreq:
            self._align(self.feedback, trial)
            first = max(trial.start, now - round(_LONGEST * sfreq))
            self.feedback.glance(self._read_eeg(first, now))
            self._n_glanced = now
        return self.feedback.proba

    def close(self) -> None:
        """Write what has arrived meanwhile, and close the files."""
        try:
            if self._writer.is_sound:
                self.add(self.source.pull(), [])
                self._mark()
        finally:
            self._writer.close()

    def _mark(self) -> None:
        n_times = self._n_marked = self._writer.n_times
        moving, markers = [], list[Marker]()
        for each in self._moving:
            cue = each.cue
            self._place(each)
            if cue.is_trial and not each.is_over and each.stop <= n_times:
                self._end_trial(each)
            each.is_over |= each.stop <= n_times
            is_final = each.stop <= n_times and self._clock.is_settled(cue.end)
            moving += [] if is_final else [each]
            if (each.is_whole or each.stop > each.start) and each.start < n_times:
                kind = "Stimulus" if cue.is_trial or cue.duration else "Comment"
                size = int(max(1, min(each.stop, n_times) - each.start))
                marker = Marker(each.start, size, kind, cue.name)
                (self._settled if is_final else markers).append(marker)
        self._moving = moving
        markers += [
            Marker(at, 1, "Bad Interval", f"gap of {n / self.source.sfreq:.3f} s")
            for at, n in self._clock.gaps.items()
            if at < n_times
        ]
        self._writer.mark(sorted(self._settled + markers, key=lambda m: m.start))

    def _place(self, placed: _Placed) -> None:
        """Find a cue's samples. A later cue may have cut it short since last time."""
        cue, clock = placed.cue, self._clock
        if not (placed.stop and clock.is_settled(cue.onset)):
            placed.start = clock.locate(cue.onset)
        placed.stop = placed.start + np.rint(cue.duration * self.source.sfreq)
        # The start of the recording may have cost a cue some samples too.
        edges = [0, *clock.gaps]
        placed.is_whole = not any(placed.start <= at < placed.stop for at in edges)
        if not placed.is_whole and cue.end < np.inf:
            placed.stop = min(placed.stop, clock.locate(cue.end))

    def _end_trial(self, trial: _Placed) -> None:
        self.n_trials += 1
        if self.feedback and trial.is_whole:
            self._align(self.feedback, trial)
            eeg = self._read_eeg(trial.start, int(trial.stop))
            self.feedback.add(eeg, trial.cue.name)

    def _align(self, feedback: Feedback, trial: _Placed) -> None:
        """Pass on the rest before the first whole trial, once."""
        if not self._is_aligned:
            gaps = [at for at in self._clock.gaps if at < trial.start]
            first = max(0, *gaps, trial.start - feedback.n_opening)
            feedback.align(self._read_eeg(first, trial.start))
            self._is_aligned = True

    def _read_eeg(self, start: int, stop: int) -> np.ndarray:
        return self.source.to_eeg(self._writer.read(start, stop))
