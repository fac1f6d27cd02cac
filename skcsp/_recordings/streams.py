"""What a stream of Lab Streaming Layer holds, be it live or stored in an XDF file.

Units are in ``units``, and rates and gaps in ``timestamps``.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .channels import recognise_channel
from .devices import find_device
from .units import parse_stream_unit

_MARKER_TYPES = ("marker", "stim", "trig", "event", "annot", "cue")
# In seconds. A zero that comes later than this after a code may be a class.
LONGEST_PULSE = 0.5
_PADDED_NUMBER = re.compile(r"([-+]?\d+)\.0*")


class StreamHeader(NamedTuple):
    """What a stream says of itself."""

    type: str
    sfreq: float  # 0 means that samples come at irregular times, whatever they hold
    is_text: bool
    n_channels: int

    @property
    def is_eeg(self) -> bool:
        """Whether it claims to be EEG."""
        return not self.is_text and self.type.lower().startswith(("eeg", "exg"))

    @property
    def claims_markers(self) -> bool:
        """Whether its type is one of markers."""
        return any(word in self.type.lower() for word in _MARKER_TYPES)

    @property
    def holds_markers(self) -> bool:
        """Whether it holds events, and not a measurement such as a heart rate."""
        is_bare = not (self.type.strip() or self.sfreq) and self.n_channels == 1
        return self.is_text or self.claims_markers or is_bare


def eeg_streams(headers: Sequence[StreamHeader]) -> list[int]:
    """Return the streams that may be the EEG: by type, or else any signal."""
    signals = [at for at, header in enumerate(headers) if not header.holds_markers]
    regular = [at for at in signals if headers[at].sfreq]
    typed = [at for at in signals if headers[at].is_eeg]
    return [at for at in typed if at in regular] or typed or regular or signals


def marker_streams(headers: Sequence[StreamHeader]) -> list[int]:
    """Return the streams that may hold the cues, by preference those of that type."""
    found = [at for at, header in enumerate(headers) if header.holds_markers]
    found = [at for at in found if not headers[at].sfreq] or found
    return [at for at in found if headers[at].claims_markers] or found


class Channels(NamedTuple):
    """Each channel's label, type and unit, with "" for what is not stated."""

    labels: list[str]
    types: list[str]
    units: list[str]


def describe_channels(
    stated: Channels, header: StreamHeader, source_id: str
) -> Channels:
    """Fill in what the table of devices knows and a stream leaves unsaid."""
    labels, types, units = stated
    shape = f"{header.type} {header.n_channels} {header.sfreq:g}"
    device = find_device(source_id, shape, ",".join(labels))
    sites = device.sites.split()
    if not any(labels) and len(labels) in (
        len(sites),
        len(sites) + len(device.trailing),
    ):
        labels = [*sites, *device.trailing][: len(labels)]
    if device.name and not any(map(parse_stream_unit, units)):
        is_eeg = [kind == "eeg" for kind in channel_kinds(labels, types)]
        units = ["uV" if eeg else unit for eeg, unit in zip(is_eeg, units, strict=True)]
    return Channels(labels, types, units)


def channel_kinds(names: Sequence[str], types: Sequence[str]) -> list[str]:
    """Return MNE's type for each channel, from its label and its stated type."""
    stated = [word.strip().lower() for word in types]
    kinds = []
    for name, word in zip(names, stated, strict=True):
        kind = recognise_channel(word)[0]
        # Where some channels are typed EEG, one of any other type is something else.
        if kind == "eeg" and word not in ("eeg", "") and "eeg" in stated:
            kind = "misc"
        kinds.append(recognise_channel(name)[0] if kind == "eeg" else kind)
    return kinds


def marker_name(values: Sequence[str | float]) -> str:
    """Return the name of one marker, with those of several channels joined by "/"."""
    texts = [v.strip() if isinstance(v, str) else f"{v:.12g}" for v in values]
    plain = (m[1] if (m := _PADDED_NUMBER.fullmatch(text)) else text for text in texts)
    return "/".join(filter(None, plain))


def is_release(name: str, previous: str, seconds: float) -> bool:
    """Tell whether a marker only says that the trigger of ``seconds`` ago has ended.

    Brain Products' connectors send every change of the trigger lines, and OpenBCI's
    GUI a zero at every sample without a marker.
    """
    return name == "0" and previous.lstrip("-").isdecimal() and seconds < LONGEST_PULSE
