"""How samples arrive, which is all that streams, boards and the simulator differ in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .._recordings.streams import Channels

# How a level, "note" or "warning", and a message reach the user.
Say = Callable[[str, str], None]

POLL = 0.005  # seconds between two looks for something new

Found = TypeVar("Found")


@dataclass
class Cue:
    """What to do from a moment on."""

    name: str
    onset: float  # by the local clock
    duration: float
    is_trial: bool  # and no mere pause between two
    is_repeat: bool = False  # of the trial before, which gave no command

    @property
    def end(self) -> float:
        """When it is over."""
        return self.onset + self.duration


class Feed(ABC):
    """An open connection to a headset."""

    kind: str  # "Stream" or "Board"
    name: str
    origin: str  # where the samples come from, in words
    sfreq: float  # as it is stated, or 0
    channels: Channels
    is_simulated = False
    has_default_names = False  # which need not say where the electrodes are
    offset = 0.0  # what to add to the stamps for the local clock

    @abstractmethod
    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the new samples, (n_times, n_channels), and their stamps.

        It raises ConnectionError if the headset is gone.
        """

    def reconnect(self) -> bool:
        """Go on trying to connect anew, without waiting, and tell if it has worked."""
        return False

    def follow(self, cue: Cue) -> object:
        """Learn of a cue, which only a simulated wearer cannot see on the screen."""
        return None

    def close(self) -> None:
        """Release the headset."""
        return


class Search(Generic[Found]):
    """Repeats an attempt to connect in the background, while it is polled."""

    def __init__(self, attempt: Callable[[], Found | None], say: Say) -> None:
        self._attempt, self._say, self._objection = attempt, say, ""
        self._thread = ThreadPoolExecutor(1)
        self._running: Future[Found | None] | None = None

    def poll(self) -> Found | None:
        """Return the connection once it is open, and warn of one that is refused."""
        self._running = self._running or self._thread.submit(self._attempt)
        if not self._running.done():
            return None
        done, self._running = self._running, None
        try:
            return done.result()
        except ValueError as error:
            if str(error) != self._objection:
                self._objection = str(error)
                self._say("warning", self._objection)
        except OSError:
            pass
        return None

    def finish(self) -> None:
        """Wait for the attempt that is under way."""
        self._thread.shutdown()
