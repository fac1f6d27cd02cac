"""A stream of EEG on Lab Streaming Layer."""

from typing import Any

import numpy as np

from .._recordings.errors import quoted
from .._recordings.streams import Channels, describe_channels, eeg_streams
from .feed import Feed, Say, Search
from .lsl import Inlet, find_streams, header_of, too_many, wait_for

SIMULATED = "skcsp-simulated"  # how the source_id of a simulated headset starts


class Stream(Feed):
    """The stream of a name. If it is lost, only the same source is taken again."""

    kind = "Stream"

    def __init__(self, name: str, wait: float, say: Say) -> None:
        self.name = name
        self._inlet = wait_for(name, self._open_first, wait, say)
        self._info = info = self._inlet.info
        self.origin = f"{info.source_id or 'no id'} on {info.hostname}"
        self.sfreq, self.is_simulated = info.sfreq, info.source_id.startswith(SIMULATED)
        self._stated = _stated_channels(info)
        self.channels = describe_channels(self._stated, header_of(info), info.source_id)
        self._search = Search(self._open_again, say)

    def pull(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the new samples, (n_times, n_channels), and their stamps."""
        self.offset = self._inlet.offset
        return self._inlet.pull()

    def reconnect(self) -> bool:
        """Go on trying to connect anew, without waiting, and tell if it has worked."""
        if inlet := self._search.poll():
            self._inlet = inlet
        return bool(inlet)

    def _candidates(self) -> list[Any]:
        found = find_streams(self.name)
        signals = [found[at] for at in eeg_streams(list(map(header_of, found)))]
        if found and not signals:
            raise ValueError(
                f"Stream {self.name} holds markers or events. Name the stream of EEG; "
                "skcsp info --lsl lists them all."
            )
        return signals

    def _open_first(self) -> Inlet | None:
        if len(found := self._candidates()) > 1:
            raise ValueError(too_many(self.name, len(found)))
        return Inlet(found[0]) if found else None

    def _open_again(self) -> Inlet | None:
        found = self._candidates()
        same = [each for each in found if _identity(each) == _identity(self._info)]
        if found and not same:
            raise ValueError(
                f"The stream named {self.name} now comes from {_identity(found[0])}, "
                f"and not from {_identity(self._info)}. It may be someone else's EEG, "
                "and is not used. Start skcsp again to take it."
            )
        if not same:
            return None
        inlet = Inlet(same[0])
        is_unchanged = header_of(inlet.info) == header_of(self._info)
        if not is_unchanged or _stated_channels(inlet.info) != self._stated:
            raise ValueError(
                f"{self.name} is back with other channels, units or another rate, and "
                "is not used. Restore its settings, or start skcsp again."
            )
        return inlet


def _identity(info: Any) -> str:
    """Return what outlasts a restart; without a source_id, nothing does."""
    return f"{quoted([info.source_id or info.uid])} on {info.hostname}"


def _stated_channels(info: Any) -> Channels:
    """Return the labels, the types and the units, with "" where none is stated."""
    # mne-lsl's own getters warn where a description has too few or too many channels.
    rows, channel = [], info.desc.child("channels").child("channel")
    for _ in range(info.n_channels):
        rows.append(
            [channel.child_value(key).strip() for key in ("label", "type", "unit")]
        )
        channel = channel.next_sibling("channel")
    return Channels(*map(list, zip(*rows, strict=True)))
