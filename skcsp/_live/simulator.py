"""A simulated headset, worn by a simulated person who does as the cues say."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from .._core.electrodes import standard_positions
from .._core.simulation import (
    ACTIVE_AREAS,
    MOTOR_AREAS,
    RAMP_SECONDS,
    SimulatedEEG,
    simulate_eeg,
)
from .._decoding.imagery import imagery_of
from .._recordings.events import REST
from .._recordings.streams import Channels
from .clock import local_clock
from .feed import Cue, Feed

CHANNELS = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz"]
SFREQ = 250  # that of OpenBCI's Cyton, which has as many channels

_AREAS = {
    "left_hand": ACTIVE_AREAS["left"],
    "right_hand": ACTIVE_AREAS["right"],
    "feet": ACTIVE_AREAS["feet"],
    "hands": ACTIVE_AREAS["hands"],
}
EFFECT = 0.8  # the share of its amplitude that a rhythm loses, unless one is given
# Of noise that is drawn at once. It never repeats, or two runs would be one signal.
_STRETCH_SECONDS = 60
# In microvolts, as from an amplifier without filters.
_OFFSET, _HUM, _MAINS = 5000, 4, 50


class Headset(Feed):
    """Gives EEG in real time, in which the rhythms weaken with the imagery.

    The wearer follows the cues that are passed on, and those that ``ask`` returns.
    Knowing the ``classes``, they give each the same movement in every run.
    """

    kind, name, origin, is_simulated = "Board", "simulated", "skcsp's simulator", True
    sfreq = SFREQ
    channels = Channels(CHANNELS, ["EEG"] * len(CHANNELS), ["uV"] * len(CHANNELS))

    def __init__(
        self,
        *,
        effect: float = EFFECT,
        subject: int = 0,
        imagery: Mapping[str, str] | None = None,
        classes: Iterable[str] = (),
        ask: Callable[[], list[Cue]] = list,
    ) -> None:
        self._ask = ask
        self._effect, self._is_stated = effect, imagery is not None
        self._imagery = dict(imagery or {})
        self._subject, self._day = subject, np.random.default_rng()
        self._eeg = self._draw()
        self._offsets = self._day.normal(0, _OFFSET, len(CHANNELS))
        self._activity = np.zeros(len(MOTOR_AREAS))
        self._task: tuple[Cue, list[int]] | None = None
        for name in sorted(classes):
            self._understand(name)
        self._start, self._n_sent = local_clock(), 0

    def follow(self, cue: Cue) -> str:
        """Imagine what a cue asks for, for as long as it lasts, and return that."""
        imagery = self._understand(cue.name)
        if imagery in _AREAS:
            self._task = cue, _AREAS[imagery]
            return imagery
        if imagery == REST:
            self._task = None
        return REST if imagery == REST else "nothing new"

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples that are due, (n_times, n_channels), and their stamps."""
        for cue in self._ask():
            self.follow(cue)
        parts, first = [np.empty((0, len(CHANNELS)))], self._n_sent
        n_due = math.floor((local_clock() - self._start) * SFREQ)
        length = _STRETCH_SECONDS * SFREQ
        while self._n_sent < n_due:
            stop = min(n_due, (self._n_sent // length + 1) * length)
            samples = np.arange(self._n_sent, stop)
            seconds = samples / SFREQ
            strength = 1 - self._effect * self._advance(self._start + seconds)
            eeg = self._eeg.mix(strength, samples % length)
            eeg += _HUM * np.sin(2 * np.pi * _MAINS * seconds)
            parts.append(eeg.T + self._offsets)
            self._n_sent = stop
            if stop % length == 0:
                self._eeg = self._draw()
        return np.vstack(parts), self._start + np.arange(first, self._n_sent) / SFREQ

    def _draw(self) -> SimulatedEEG:
        head, n_times = (
            np.random.default_rng([self._subject, 0]),
            _STRETCH_SECONDS * SFREQ,
        )
        return simulate_eeg(
            standard_positions(CHANNELS), n_times, SFREQ, head, self._day
        )

    def _advance(self, times: np.ndarray) -> np.ndarray:
        """Return how active each motor area is at these times, from 0 to 1."""
        change = np.full((len(times), len(MOTOR_AREAS)), -1 / (RAMP_SECONDS * SFREQ))
        if self._task:
            cue, areas = self._task
            (rows,) = np.nonzero((cue.onset <= times) & (times < cue.end))
            change[rows[:, np.newaxis], areas] *= -1
        activity = np.empty_like(change)
        for row, step in enumerate(change):
            activity[row] = self._activity = (self._activity + step).clip(0, 1)
        return activity.T

    def _understand(self, name: str) -> str | None:
        """Read a cue as the decoder does, or else give it a movement of its own."""
        if name not in self._imagery:
            (imagery,) = imagery_of(np.array([name]), "auto")
            unused = [each for each in _AREAS if each not in self._imagery.values()]
            if imagery is None and unused and not self._is_stated:
                imagery = unused[0]
            if imagery:
                self._imagery[name] = imagery
        return self._imagery.get(name)
