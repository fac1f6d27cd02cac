"""The training recordings as labelled windows, and the folds that hold them out.

Overlapping windows are nearly copies, so whole periods are held out, in stretches.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from .._core.quality import are_flat, are_nearly_flat
from .._recordings.events import REST
from .faults import Monitor, measure, share_blamed_on, summarise_faults
from .signals import Signal, batch_size, slide
from .truth import TRANSITION, UNKNOWN, Truth

# The following are round values, chosen by judgement.
STRIDES_A_WINDOW = 8  # closer windows would cost time, and tell nothing new
# The share of a training window that must lie in its period.
_INSIDE = 0.75
# Longer rests, and the tasks of a class with very few, are cut into segments of so many
# seconds.
_LONGEST_SEGMENT = 10
_FEWEST_SEGMENTS = 3  # one to hold out, and two to learn from
_MOST_FOLDS = 5  # scikit-learn's default
_SAMPLE = 200  # windows that give the levels and the reference
_MANY_FAULTS = 0.2  # of the windows; sound recordings have a few in a hundred


class Windows:
    """Sliding windows over the training recordings, with an entry each in arrays."""

    def __init__(
        self,
        signals: Sequence[Signal],
        truths: Sequence[Truth],
        classes: list[str],
        sfreq: float,
        n_times: int,
    ) -> None:
        self.classes, self.sfreq, self.n_times = classes, sfreq, n_times
        self._signals, self.truths = signals, truths
        self.used = np.ones(len(signals[0].picks), bool)
        self._stride = stride = round(n_times / STRIDES_A_WINDOW)
        self.step, self.seconds = stride / sfreq, n_times / sfreq
        ends = [np.arange(n_times, each.raw.n_times + 1, stride) for each in signals]
        self.recordings = np.repeat(np.arange(len(ends)), list(map(len, ends)))
        self.ends = np.concatenate(ends)
        self.times = self.ends / sfreq
        counts = [
            sum(len(truth.cues_of([state])) for truth in truths)
            for state in range(len(classes) + 1)
        ]
        self.has_cued_rest = counts[-1] >= _FEWEST_SEGMENTS
        # The last entries are for rest, and for UNKNOWN.
        self._is_cut = np.r_[np.less(counts[:-1], _FEWEST_SEGMENTS), True, True]
        parts = [
            self._label(own / sfreq, truth)
            for own, truth in zip(ends, truths, strict=True)
        ]
        # States are scored; labels, which lie deeper inside a period, are learnt.
        self.states, self.labels, opens = map(np.concatenate, zip(*parts, strict=True))
        self.segments = np.cumsum(opens)
        self.reasons = np.full(len(self.ends), "", object)
        self._gains = np.ones(len(self.ends))
        self._require_every_state()

    def _label(self, times: np.ndarray, truth: Truth) -> tuple[np.ndarray, ...]:
        period = truth.periods_at(times)
        elapsed = times - truth.starts[period]
        settled = max(TRANSITION, _INSIDE * self.seconds)
        # A short cue still gives its last windows. Imagery outlasts an unmarked end.
        last = (truth.stops - truth.starts - 2 * self.step).clip(settled / 2, settled)
        needed = np.where(truth.cued, last, settled + TRANSITION)
        learnt = (elapsed >= needed[period]) & ~truth.rejected[period]
        labels = np.where(learnt, truth.states[period], UNKNOWN)
        parts = (elapsed // _LONGEST_SEGMENT) * self._is_cut[truth.states[period]]
        opens = np.diff(period, prepend=-1) | np.diff(parts.astype(int), prepend=0)
        return np.where(learnt, labels, truth.states_at(times)), labels, opens != 0

    def by_recording(self) -> list[np.ndarray]:
        """Return the rows of each recording."""
        edges = np.flatnonzero(np.diff(self.recordings)) + 1
        return np.split(np.arange(len(self.ends)), edges)

    def read(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield some of the ascending rows at a time, with their windows."""
        for own, samples in self._spans(rows):
            windows = slide(samples, self.n_times, self._stride)[own - own[0]]
            yield own, windows / self._gains[own, np.newaxis, np.newaxis]

    def _spans(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield neighbouring rows, with the samples from their first to their last."""
        batches = rows // batch_size(self.used.sum(), self.n_times)
        edges = np.flatnonzero(np.diff(batches) | np.diff(self.recordings[rows])) + 1
        for own in np.split(rows, edges) if len(rows) else ():
            start, stop = self.ends[own[0]] - self.n_times, self.ends[own[-1]]
            signal = self._signals[self.recordings[own[0]]]
            yield own, signal.read(start, stop)[self.used]

    def sample(self, state: int) -> np.ndarray:
        """Return some rows of a state, spread over the recordings."""
        (rows,) = np.nonzero(self.labels == state)
        return rows[:: -(-len(rows) * (len(self.classes) + 1) // _SAMPLE)]

    def drop_faults(self, names: list[str]) -> np.ndarray:
        """Leave out dead channels and faulty windows, and return the levels."""
        levels = np.zeros((len(names), 4))
        for state in range(len(self.classes) + 1):
            sizes = []
            for rows, samples in self._spans(self.sample(state)):
                measures = measure(samples, self.sfreq, self.n_times, self._stride)
                sizes.extend(measures.sizes[rows - rows[0]])
            typical = np.ma.median(np.ma.masked_invalid(sizes), axis=0)
            levels = np.maximum(levels, typical.filled(0))
        self.used = _are_alive(levels, np.array(names))
        self._check_all(levels, np.array(names))
        while self._drop_unsteady_channel(np.array(names)):
            self._check_all(levels, np.array(names))
        faulty = self.reasons != ""
        self.states[faulty] = self.labels[faulty] = UNKNOWN
        self._require_every_state()
        if faulty.mean() > _MANY_FAULTS:
            warnings.warn(
                f"In training, {summarise_faults(self.reasons.tolist())}. If a few "
                "channels are at fault, leave them out with picks.",
                stacklevel=2,
            )
        return levels[self.used]

    def _check_all(self, levels: np.ndarray, names: np.ndarray) -> None:
        channels = levels[self.used], names[self.used].tolist()
        for rows in self.by_recording():
            monitor = Monitor(*channels, self.sfreq, self.n_times, self._stride)
            for own, samples in self._spans(rows):
                self.reasons[own], self._gains[own], _ = monitor.check(samples)

    def _drop_unsteady_channel(self, names: np.ndarray) -> bool:
        """Give up a channel that alone spoils many windows; tell if there was one."""
        shares = np.array([share_blamed_on(name, self.reasons) for name in names])
        if shares.max() <= _MANY_FAULTS or self.used.sum() <= 2:
            return False
        self.used[shares.argmax()] = False
        warnings.warn(
            f"Channel {names[shares.argmax()]} has a fault in {shares.max():.0%} of "
            "the training windows, so the controller ignores it. Check that electrode.",
            stacklevel=3,
        )
        return True

    def positions(self, rows: np.ndarray) -> np.ndarray:
        """Return the place of each of the ascending rows among those of its segment."""
        segments = self.segments[rows]
        return np.arange(len(rows)) - np.searchsorted(segments, segments)

    def ranks(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each segment's rank among those of its state, and their number."""
        ranks, counts = np.zeros((2, self.segments[-1] + 1), int)
        for state in range(len(self.classes) + 1):
            own = np.unique(self.segments[self.labels == state])
            ranks[own], counts[own] = np.arange(len(own)), len(own)
        return ranks, counts

    def folds(self) -> np.ndarray:
        """Return the fold that holds out each window, counted from 0."""
        ranks, counts = self.ranks()
        n_folds = min(_MOST_FOLDS, counts[counts > 0].min())
        (learnt,) = np.nonzero(counts)
        # A segment with nothing to learn goes with the one before it.
        nearest = learnt[np.searchsorted(learnt, self.segments, "right").clip(1) - 1]
        return ranks[nearest] * n_folds // counts[nearest]

    def score_by_folds(
        self, fit: Callable[[set[int]], Any], score: Callable[[Any, np.ndarray], Any]
    ) -> tuple[list[Any], np.ndarray]:
        """Return the fit without each fold, and scores by fold and window.

        Entry [k, w] has seen neither fold k nor that of window w, and is NaN if the
        window has a fault. ``fit`` gets the folds to leave out. ``score`` gets a fit
        for each k and some windows, and returns their part of the entries.
        """
        folds = self.folds()
        numbers, scores = range(folds.max() + 1), None
        fit_without = cache(lambda *left_out: fit(set(left_out)))
        for fold in numbers:
            fits = [fit_without(*sorted({fold, other})) for other in numbers]
            (sound,) = np.nonzero((folds == fold) & (self.reasons == ""))
            for rows, block in self.read(sound):
                part = score(fits, block)
                if scores is None:
                    scores = np.full((len(numbers), len(folds), part.shape[2]), np.nan)
                scores[:, rows] = part
        return [fit_without(fold) for fold in numbers], np.asarray(scores)

    def _require_every_state(self) -> None:
        for state, name in enumerate([*self.classes, REST]):
            count = len(np.unique(self.segments[self.labels == state]))
            if count >= _FEWEST_SEGMENTS:
                continue
            remedy = (
                "Record more, or name the classes to use with classes."
                if name != REST
                else "Rest is what is annotated so, or lies a second and most of a "
                "window after a cue's end. Add a recording of rest, or shorten "
                "window or duration."
            )
            if self.reasons.any():
                remedy = f"{summarise_faults(self.reasons.tolist())}. {remedy}"
            raise ValueError(
                f"Training needs {_FEWEST_SEGMENTS} or more usable periods of "
                f"{name!r}, and found {count}. {remedy}"
            )


def _are_alive(levels: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Tell which channels to use, and name those that hold little or no EEG."""
    rhythms = np.hypot(levels[:, 1], levels[:, 2])
    is_flat = (levels[:, 0] == 0) | are_flat(rhythms, np.median(rhythms))
    if (~is_flat).sum() < 2:
        raise ValueError(
            "Training needs two or more channels that are not flat or NaN, and "
            f"found {(~is_flat).sum()}. Check the recordings, and picks."
        )
    if is_flat.any():
        warnings.warn(
            f"Channel {', '.join(names[is_flat])} is flat or NaN in training, so the "
            "controller ignores it.",
            stacklevel=3,
        )
    # Not the median, as half of a small cap may be at fault.
    usual = np.quantile(rhythms[~is_flat], 0.75)
    is_weak = ~is_flat & are_nearly_flat(rhythms, usual)
    can_spare = (~is_flat & ~is_weak).sum() >= 2
    if is_weak.any():
        warnings.warn(
            f"Channel {', '.join(names[is_weak])} is nearly dead in training: its EEG "
            f"is {usual / rhythms[is_weak].max():.0f} times weaker than the others'"
            f"{', so the controller ignores it' if can_spare else ''}. Check the "
            "electrodes, and record again.",
            stacklevel=3,
        )
    return ~is_flat & ~(is_weak & can_spare)
