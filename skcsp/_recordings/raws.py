"""Continuous recordings as they are passed in: a Raw or a path, one or several."""

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any

import mne

from .._core.channels import find_channels, missing_channels
from .channels import recognise_channel, why_left_out
from .duplicates import check_distinct, take_fingerprint


def as_raw(recording: Any, labels: Any = None) -> mne.io.BaseRaw:
    """Return a Raw as it is, and read a path."""
    if isinstance(recording, str | PathLike):
        from .load import read_recording  # a stream needs no reader

        return read_recording(recording, labels)
    if not isinstance(recording, mne.io.BaseRaw):
        raise TypeError(
            f"Expected a continuous recording, as an mne.io.Raw or a path; got "
            f"{type(recording).__name__}. Wrap an array in mne.io.RawArray; trials "
            "that are cut already are for skcsp.Decoder."
        )
    return recording


def read_all(recordings: Any) -> list[mne.io.BaseRaw]:
    """Return one recording or several as a list, unless two hold the same signal."""
    is_many = isinstance(recordings, Iterable) and not isinstance(
        recordings, str | PathLike | mne.io.BaseRaw
    )
    raws = [as_raw(each) for each in (recordings if is_many else [recordings])]
    if not raws:
        raise ValueError(
            "No recording was given. If a pattern was used, it matched none."
        )
    if len(raws) > 1 and (shared := _shared_eeg(raws)):
        check_distinct(
            [
                take_fingerprint(
                    raw,
                    find_channels(shared, raw.ch_names),
                    raw.filenames[0] or f"Recording {number}",
                )
                for number, raw in enumerate(raws, 1)
            ]
        )
    return raws


def _shared_eeg(raws: Sequence[mne.io.BaseRaw]) -> list[str]:
    """Return the channels that all have: the good EEG or, failing that, any."""
    names = raws[0].ch_names
    lacking = {name for raw in raws for name in missing_channels(names, raw.ch_names)}
    shared, others = [n for n in names if n not in lacking], why_left_out(raws[0].info)
    eeg = [n for n in shared if n not in others and recognise_channel(n)[0] == "eeg"]
    return eeg or shared


def name_of(raw: mne.io.BaseRaw) -> str:
    """Return what messages call a recording."""
    return str(raw.filenames[0] or "Raw")
