"""Lab Streaming Layer: finding streams, and taking their samples in our clock."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._recordings.errors import quoted
from .._recordings.streams import StreamHeader
from .clock import local_clock
from .feed import Say

# In seconds. No call into liblsl blocks for long, as Ctrl-C cannot interrupt it.
_SEARCH, _HANDSHAKE = 1, 3
# Time stamps that are off by so much come from another clock, such as Unix time.
_OTHER_CLOCK = 60
# Samples to ask for at once. mne-lsl walks all of a buffer of strings, even if empty.
_PULL_SIZE, _TEXT_PULL_SIZE = 1024, 4
# Where liblsl looks for its settings after LSLAPICFG, in its own order.
_SETTINGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


@cache
def import_lsl() -> Any:
    """Return ``mne_lsl.lsl``, or say how to install it."""
    try:
        from mne_lsl import lsl
    except ImportError:
        raise ImportError(
            '--lsl needs mne-lsl. Install it with: pip install "skcsp[lsl]"'
        ) from None
    except RuntimeError as error:
        raise ImportError(f"mne-lsl cannot load the library liblsl: {error}") from None
    _silence_log(lsl)
    return lsl


def _silence_log(lsl: Any) -> None:
    """Keep liblsl's log off the terminal, and the user's settings as they are."""
    paths = map(os.path.expanduser, [os.environ.get("LSLAPICFG", ""), *_SETTINGS])
    path = next(filter(os.path.isfile, paths), None)
    # Before liblsl 1.17.7, or if this fails, liblsl reads the file itself.
    with suppress(AttributeError, NotImplementedError, OSError, UnicodeError):
        settings = Path(path).read_text("utf-8") if path else ""
        if "[log]" not in settings:
            lsl.set_config_content(f"{settings}\n[log]\nlevel = -3\n")


@cache
def lsl_lead() -> float:
    """Return how far LSL's clock is ahead of the local one; both never leap."""
    clock = import_lsl().local_clock
    # Whatever passes between the two readings makes the difference larger.
    return min(-local_clock() + clock() for _ in range(20))


def header_of(info: Any) -> StreamHeader:
    """Return what tells the kind of a stream."""
    return StreamHeader(info.stype, info.sfreq, info.dtype == "string", info.n_channels)


def list_streams() -> list[Any]:
    """Return the short descriptions of all streams, by name."""
    streams = import_lsl().resolve_streams(_SEARCH)
    return sorted(streams, key=lambda stream: (stream.name, stream.stype))


def find_streams(name: str) -> list[Any]:
    """Return the streams of a name, and refuse two that nothing tells apart."""
    if "'" in name:  # which liblsl's queries cannot hold
        return [stream for stream in list_streams() if stream.name == name]
    # mne-lsl merges equal descriptions. But a search ends early only when the
    # minimum of outlets has answered, which counts them.
    n_outlets = 0
    while True:
        start = time.perf_counter()
        found = import_lsl().resolve_streams(_SEARCH, name, minimum=n_outlets + 1)
        if not found or time.perf_counter() - start > 0.9 * _SEARCH:
            break
        n_outlets += 1
        if len(found) < n_outlets:
            raise ValueError(too_many(name, n_outlets))
    return found


def too_many(name: str, count: int) -> str:
    """Say that a name does not single out a stream."""
    return (
        f"{count} streams are named {name}, so the one taken might be someone else's. "
        "Give each a name of its own."
    )


class Inlet:
    """An open stream. It raises ConnectionError if its source is gone."""

    def __init__(self, found: Any) -> None:
        # liblsl's own recovery would take any stream of that source_id, unchecked.
        self._inlet = import_lsl().StreamInlet(found, recover=False)
        try:
            self._inlet.open_stream(_HANDSHAKE)
            self.info = self._inlet.get_sinfo(_HANDSHAKE)
            self._correction = self._inlet.time_correction(_HANDSHAKE)
        except (RuntimeError, TimeoutError) as error:
            raise ConnectionError(str(error)) from None
        self._shift = 0.0
        self._last: tuple[float, float] | None = None  # a stamp, and when it came

    @property
    def offset(self) -> float:
        """What to add to the stamps for our clock. It changes every few seconds."""
        with suppress(RuntimeError, TimeoutError):
            self._correction = self._inlet.time_correction(0)
        return self._correction - lsl_lead()

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the new samples, (n_times, n_channels), and their stamps."""
        parts: list[tuple[np.ndarray, np.ndarray]] = []
        size = _TEXT_PULL_SIZE if self.info.dtype == "string" else _PULL_SIZE
        while not parts or len(parts[-1][1]) == size:
            try:
                samples, stamps = self._inlet.pull_chunk(0, size)
            except (RuntimeError, TimeoutError) as error:
                if parts:
                    break
                raise ConnectionError(str(error)) from None
            # Copies, as mne-lsl uses its buffers again.
            shape = (len(stamps), self.info.n_channels)
            parts.append((np.array(samples).reshape(shape), stamps.copy()))
        samples, stamps = map(np.concatenate, zip(*parts, strict=True))
        return samples, self._mend_leaps(stamps) if len(stamps) else stamps

    def _mend_leaps(self, stamps: np.ndarray) -> np.ndarray:
        """Time the stamps of another clock, or of one that was set, by arrival."""
        now, stamps = (
            local_clock() + lsl_lead() - self._correction,
            stamps + self._shift,
        )
        if self._last is None:
            leaps = np.flatnonzero([abs(stamps[-1] - now) > _OTHER_CLOCK])
        else:
            steps = np.diff(stamps, prepend=self._last[0])
            longest = now - self._last[1] + _OTHER_CLOCK
            leaps = np.flatnonzero((steps < -_OTHER_CLOCK) | (steps > longest))
        if len(leaps):
            self._shift += now - stamps[-1]
            stamps[leaps[0] :] += now - stamps[-1]
        self._last = stamps[-1], now
        return stamps


def wait_for(
    name: str, attempt: Callable[[], Inlet | None], seconds: float, say: Say
) -> Inlet:
    """Repeat an attempt to open a stream for so long."""
    deadline, is_first = time.monotonic() + seconds, True
    while True:
        with suppress(ConnectionError):
            if inlet := attempt():
                return inlet
        if time.monotonic() > deadline:
            names = quoted(sorted({stream.name for stream in list_streams()}))
            raise TimeoutError(
                f"No stream named {name} answered in {seconds:g} s. Start it, or "
                f"check its name. The streams are {names or 'none'}."
            )
        if is_first:
            say("note", f"Waiting for a stream named {name}.")
            is_first = False
