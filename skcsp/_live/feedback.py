"""Feedback while recording: each trial is predicted, and only then learnt."""

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.stats import binom
from sklearn.base import clone

from .._decoding.decoder import Decoder
from .._decoding.imagery import imagery_of
from .cues import BLOCK

_REACTION = 0.5  # seconds after the cue, which hold no imagery yet
_OPENING = 20  # seconds of rest before the first cue, at most, to align on
_N_REST_WINDOWS = 6  # enough for a spread, and soon outweighed by the trials
# A decoder grows with its trials. At twice this many, it starts again from the newest.
_KEPT = 60
# Stricter than the usual 5 %, since people look after every trial.
_SIGNIFICANCE = 0.01
# With fewer trials, 80 % right would not be significant yet.
_LEAST_FOR_DOUBT = 20


class Outcome(NamedTuple):
    """A trial's class, and what was predicted before it was learnt."""

    cue: str
    prediction: str  # "" if there is none
    probability: float = np.nan
    reason: str = ""  # why there is none


class Score:
    """The running accuracy, and what it means."""

    def __init__(self, n_classes: int) -> None:
        self.outcomes: list[Outcome] = []
        self._n_classes = n_classes

    @property
    def n_predicted(self) -> int:
        """The trials that have a prediction."""
        return sum(bool(each.prediction) for each in self.outcomes)

    @property
    def n_right(self) -> int:
        """The trials whose prediction was right."""
        return sum(each.prediction == each.cue for each in self.outcomes)

    @property
    def chance(self) -> float:
        """What guessing scores; if one class is commoner, what naming it does."""
        n_trials, counts = len(self.outcomes), Counter(o.cue for o in self.outcomes)
        most = max(counts.values(), default=0)
        # A balanced protocol strays by a block at most.
        is_balanced = most <= n_trials / self._n_classes + BLOCK
        return 1 / self._n_classes if is_balanced else most / n_trials

    @property
    def is_above_chance(self) -> bool:
        """Whether guessing would hardly get as many right."""
        p_value = binom.sf(self.n_right - 1, self.n_predicted, self.chance)
        return bool(p_value < _SIGNIFICANCE)

    @property
    def is_in_doubt(self) -> bool:
        """Whether a good decoder should have shown by now, and has not."""
        return self.n_predicted >= _LEAST_FOR_DOUBT and not self.is_above_chance


class Feedback:
    """A decoder that learns in the background, so that it delays no cue or sample."""

    def __init__(
        self,
        classes: Sequence[str],
        ch_names: Sequence[str],
        sfreq: float,
        duration: float,
        imagery: Mapping[str, str] | None = None,
    ) -> None:
        self.score, self._classes = Score(len(classes)), np.array(classes)
        self.n_opening = round(_OPENING * sfreq)
        self._skipped = round(min(_REACTION, duration / 4) * sfreq)
        self._n_times = round(duration * sfreq) - self._skipped
        kinds = zip(classes, imagery_of(self._classes, "auto"), strict=True)
        known = {name: kind for name, kind in kinds if kind} | dict(imagery or {})
        self._knows_imagery = len(known) == len(classes)
        self._decoder = Decoder(sfreq, ch_names=list(ch_names), imagery=known)
        self._can_predict, self._seen = False, set[str]()
        self._newest: deque[tuple[np.ndarray, str]] = deque(maxlen=_KEPT)
        self._n_learnt = 0
        self._thread = ThreadPoolExecutor(1)
        self._pending: deque[Future[Outcome | None]] = deque()
        self._glance: Future[None] | None = None
        self.proba: dict[str, float] = {}  # of each class, in the trial under way

    @property
    def is_busy(self) -> bool:
        """Whether an outcome is still to be polled."""
        return bool(self._pending)

    def align(self, rest: np.ndarray) -> None:
        """Take the EEG before the first cue, from which to predict without labels."""
        self._pending.append(self._thread.submit(self._align, rest))

    def add(self, trial: np.ndarray, cue: str) -> None:
        """Take a trial in volts, of shape (n_channels, n_times), from its cue on."""
        self._pending.append(self._thread.submit(self._predict_and_learn, trial, cue))

    def glance(self, newest: np.ndarray) -> None:
        """Set ``proba`` soon from a part of the trial under way, and learn nothing."""
        if not self._glance or self._glance.done():
            self._glance = self._thread.submit(self._predict_part, newest)

    def poll(self) -> list[Outcome]:
        """Return the new outcomes, and count them."""
        outcomes = []
        while self._pending and self._pending[0].done():
            if outcome := self._pending.popleft().result():
                outcomes.append(outcome)
        self.score.outcomes += outcomes
        return outcomes

    def _align(self, rest: np.ndarray) -> None:
        slack = rest.shape[1] - self._n_times
        if not self._knows_imagery or slack < self._n_times / 2:
            return
        starts = np.linspace(0, slack, _N_REST_WINDOWS).astype(int)
        # Without electrodes over the motor areas, labels have to come first.
        with suppress(ValueError):
            self._decoder.fit([rest[:, at : at + self._n_times] for at in starts])
            self._can_predict = True

    def _predict_part(self, part: np.ndarray) -> None:
        proba = {}
        with suppress(ValueError):  # the trial's outcome gives the reason
            if self._can_predict:
                (row,) = self._decoder.predict_proba([part]).tolist()
                proba = dict(zip(map(str, self._decoder.classes_), row, strict=True))
        self.proba = proba

    def _predict_and_learn(self, trial: np.ndarray, cue: str) -> Outcome:
        self.proba = {}
        X = trial[np.newaxis, :, self._skipped :]
        outcome = Outcome(cue, "", reason="it must see each class first")
        try:
            if self._can_predict:
                (proba,) = self._decoder.predict_proba(X)
                prediction = str(self._decoder.classes_[proba.argmax()])
                outcome = Outcome(cue, prediction, float(proba.max()))
            self._learn(X[0], cue)
        except ValueError as error:  # such as NaN; the recording goes on
            return Outcome(cue, "", reason=str(error).rstrip("."))
        self._seen.add(cue)
        self._can_predict |= len(self._seen) == len(self._classes)
        return outcome

    def _learn(self, trial: np.ndarray, cue: str) -> None:
        self._decoder.partial_fit([trial], [cue], classes=self._classes)
        self._newest.append((trial, cue))
        self._n_learnt += 1
        if self._n_learnt > _KEPT and self._n_learnt % _KEPT == 0:
            X, y = map(list, zip(*self._newest, strict=True))
            self._decoder = clone(self._decoder).partial_fit(X, y, self._classes)
