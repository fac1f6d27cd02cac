"""The streams that skcsp publishes. Each lasts as long as its object."""

import time
from collections.abc import Sequence
from typing import Any
from uuid import uuid4

import numpy as np

from .feed import POLL
from .lsl import import_lsl, lsl_lead


def _describe(
    name: str,
    kind: str,
    channels: Sequence[str],
    sfreq: float,
    dtype: str,
    source_id: str | None = None,
) -> Any:
    # A receiver recovers to any stream of the same source_id, so none is used twice.
    source_id = source_id or f"skcsp:{name}:{uuid4().hex[:12]}"
    info = import_lsl().StreamInfo(name, kind, len(channels), sfreq, dtype, source_id)
    info.set_channel_names(list(channels))
    return info


class MarkerOutlet:
    """Text at irregular times: cues, with their ``duration``, commands, or outcomes."""

    def __init__(
        self,
        name: str,
        channel: str,
        duration: float | None = None,
        kind: str = "Markers",
    ) -> None:
        info = _describe(name, kind, [channel], 0, "string")
        if duration:
            info.desc.append_child_value("duration", f"{duration:f}")
        self._outlet = import_lsl().StreamOutlet(info)

    def wait_for_receiver(self, seconds: float) -> None:
        """Wait until someone listens, but no longer than this."""
        deadline = time.monotonic() + seconds
        while not self._outlet.has_consumers and time.monotonic() < deadline:
            time.sleep(POLL)

    def send(self, text: str, stamp: float) -> None:
        """Publish one marker."""
        self._outlet.push_sample([text], stamp + lsl_lead())


class SignalOutlet:
    """Numbers at a regular rate."""

    def __init__(
        self,
        name: str,
        kind: str,
        channels: Sequence[str],
        sfreq: float,
        *,
        unit: str | None = None,
        source_id: str | None = None,
    ) -> None:
        info = _describe(name, kind, channels, sfreq, "float32", source_id)
        if unit:
            info.set_channel_types(kind)
            info.set_channel_units(unit)
        self._outlet = import_lsl().StreamOutlet(info)

    def send(self, rows: np.ndarray, stamps: np.ndarray) -> None:
        """Publish samples of shape (n_times, n_channels)."""
        if len(rows) > 1:
            self._outlet.push_chunk(rows, stamps + lsl_lead())
        elif len(rows):  # for which mne-lsl's push_chunk would warn
            self._outlet.push_sample(rows[0], stamps[0] + lsl_lead())
