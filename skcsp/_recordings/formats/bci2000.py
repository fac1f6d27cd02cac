"""BCI2000's .dat files.

MNE returns the converter's units under numbered names, so the header is read here
too: for the gains, the offsets, the names, and the state that holds the cues.
"""

import re
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np

from ..._core.channels import channel_key
from ..channels import type_by_name
from ..errors import check_complete, check_size, first_bytes, parsing, warn_about
from ..events import STATE_CHANNELS
from ..units import MICROVOLT, UNIT_HINT, parse_unit
from .contents import Contents, ReadOptions
from .mne_readers import reading

_SAMPLE_BYTES = {"int16": 2, "int32": 4, "float32": 4}
_HERTZ = {"": 1, "k": 1000}
_UNSET = ("%", "auto")  # the first is an empty text
_STATE = re.compile(r"^(\w+) +(\d+) +\d+ +(\d+) +(\d+)\s*$", re.MULTILINE)
_QUANTITY = re.compile(r"([-+.\d]+(?:[eE][-+]?\d+)?)(.*)")


def is_bci2000(path: Path) -> bool:
    """Tell whether a file starts as BCI2000's do."""
    return path.is_file() and first_bytes(path).startswith((b"BCI2000V", b"HeaderLen"))


def read_bci2000(path: Path, options: ReadOptions) -> Contents:
    """Read the signals in volts, and the cues' state as a trigger channel."""
    if not hasattr(mne.io, "read_raw_bci2k"):
        raise ImportError(
            "Reading BCI2000 needs a newer MNE. Install it with: pip install -U mne"
        )
    check_size(path.stat().st_size // max(_SAMPLE_BYTES.values()))
    if declared := re.search(rb"HeaderLen= *(\d+)", first_bytes(path)):
        check_complete(path, int(declared[1]))  # MNE would wait for the rest for ever
    with reading(path, "BCI2000"):
        stored = mne.io.read_raw_bci2k(path, preload=True)
    with parsing("BCI2000"), path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)= *(\S+)", file.readline().decode("latin-1")))
        header = file.read(int(sizes["HeaderLen"]) - file.tell()).decode("latin-1")
        n_channels = int(sizes["SourceCh"])
        n_signal = n_channels * _SAMPLE_BYTES[sizes.get("DataFormat", "int16")]
        frame = n_signal + int(sizes["StatevectorLen"])
        frames = np.fromfile(file, np.uint8, stored.n_times * frame).reshape(-1, frame)
        gains, offsets = (
            _for_each_channel(_read_list(header, name), n_channels)
            for name in ("SourceChGain", "SourceChOffset")
        )
        names, sfreq = _read_list(header, "ChannelNames"), _read_rate(header)
        volts = np.array([_in_volts(gain, options.volts_per_unit) for gain in gains])
        zeros = np.array(offsets or ["0"], float)
    if not (gains or options.volts_per_unit):
        warn_about(
            path,
            "The file has no gain for each channel, so microvolts were assumed. Say "
            f"which unit it is with {UNIT_HINT}.",
        )
    volts = volts if gains else np.array([options.volts_per_unit or MICROVOLT])
    signals = (stored.get_data(range(n_channels)) - zeros[:, None]) * volts[:, None]
    named = zip_longest(names[:n_channels], stored.ch_names[:n_channels])
    names = [own if name in (None, *_UNSET) else name for name, own in named]
    state = _cue_state(header, frames[:, n_signal:], options.stim_channel)
    kinds = ["eeg"] * n_channels + ["stim"] * len(state)
    info = mne.create_info([*names, *state], sfreq, kinds)
    type_by_name(info)
    return Contents(mne.io.RawArray(np.vstack([signals, *state.values()]), info))


def _read_list(header: str, name: str) -> list[str]:
    """Return the values of a parameter that is a list."""
    # A list starts with its length, or with labels in braces.
    match = re.search(rf"\s{name}= *(?:(\d+)|\{{([^}}]*)\}})(.*)", header)
    if not match:
        return []
    length = int(match[1]) if match[1] else len(match[2].split())
    return list(map(unquote, match[3].partition("//")[0].split()[:length]))


def _for_each_channel(values: list[str], n_channels: int) -> list[str]:
    values = values[:n_channels]
    return [] if len(values) < n_channels or set(_UNSET) & set(values) else values


def _read_rate(header: str) -> float:
    """Read a rate such as "256", "256Hz" or "1.2kHz", whose prefix MNE passes over."""
    stated = re.findall(r"\sSamplingRate= *(\S+)", header)[0]
    number, unit = _QUANTITY.findall(unquote(stated))[0]
    return float(Decimal(number) * _HERTZ[unit.strip().lower().removesuffix("hz")])


def _in_volts(gain: str, given: float | None) -> float:
    """Read a gain such as "0.1" or "0.1muV", which is in microvolts unless it says."""
    number, unit = _QUANTITY.findall(gain)[0]
    return float(number) * (given or parse_unit(unit.replace("mu", "u")) or MICROVOLT)


def _cue_state(
    header: str, vectors: np.ndarray, wanted: str | None
) -> dict[str, np.ndarray]:
    """Return the state that the user names, or the first usual one that is ever set."""
    states = {channel_key(name): (name, *at) for name, *at in _STATE.findall(header)}
    for key in map(channel_key, [wanted] if wanted else STATE_CHANNELS):
        if key in states:
            name, n_bits, byte, bit = states[key][0], *map(int, states[key][1:])
            part = vectors[:, byte : byte + (bit + n_bits + 7) // 8]
            bits = np.unpackbits(part, axis=1, bitorder="little")[:, bit : bit + n_bits]
            if wanted or bits.any():
                return {name: bits @ 2.0 ** np.arange(n_bits)}
    return {}
