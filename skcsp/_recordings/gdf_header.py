"""The parts of a GDF file that MNE's reader drops or, in some versions, misreads.

These are the unit of each channel, the declared length, and the event table, in
which MNE discards events beyond the last sample.
"""

import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from .errors import check_complete, check_size, parsing

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_UNIT_CODES = {4274: 1e-3, 4275: 1e-6}
_UNIT_NAMES = {
    b"mV": 1e-3,
    b"uV": 1e-6,
    "\N{MICRO SIGN}V".encode("latin-1"): 1e-6,
    "\N{MICRO SIGN}V".encode(): 1e-6,
    "\N{GREEK SMALL LETTER MU}V".encode(): 1e-6,
}


class Header(NamedTuple):
    """The scale of each channel, and the events."""

    volts_per_unit: np.ndarray
    full_scale: np.ndarray  # the largest magnitude, in the channel's unit
    event_samples: np.ndarray  # counted from 0, ascending
    event_codes: np.ndarray


def read_header(path: Path) -> Header:
    """Read a GDF file of version 1 or 2, and refuse a truncated or oversized one."""
    with path.open("rb") as file:
        with parsing("GDF"):
            fixed = file.read(256)
            if not fixed.startswith(b"GDF"):
                raise ValueError("it lacks the GDF signature")
            version = float(fixed[4:8])
            (n_blocks,) = struct.unpack_from("<H", fixed, 184)
            n_records, n_channels = struct.unpack_from("<q8xH", fixed, 236)
            # Each field is stored for all channels before the next field begins.
            fields = file.read(256 * n_channels)
            limits = np.frombuffer(fields, "<f8", 2 * n_channels, 104 * n_channels)
            storage = np.frombuffer(fields, "<u4", 2 * n_channels, 216 * n_channels)
            counts, types = storage.reshape(2, -1).tolist()
            record_bytes = int(np.dot(counts, [_TYPE_BYTES[kind] for kind in types]))
        check_size(n_records * sum(counts))
        header_bytes = 256 * (n_channels + 1 if version < 1.9 else n_blocks)
        data_end = header_bytes + max(n_records, 0) * record_bytes
        check_complete(path, data_end)
        file.seek(data_end)
        samples, codes = _read_events(file, path, version)
    full_scale = np.abs(limits).reshape(2, -1).max(axis=0)
    return Header(_units(fields, n_channels, version), full_scale, samples, codes)


def _units(fields: bytes, n_channels: int, version: float) -> np.ndarray:
    width = 8 if version < 1.9 else 6
    names = np.frombuffer(fields, f"S{width}", n_channels, 96 * n_channels)
    units = [_UNIT_NAMES.get(name.strip(b" \0"), 1.0) for name in names]
    if version >= 1.9:
        codes = np.frombuffer(fields, "<u2", n_channels, 102 * n_channels).tolist()
        units = list(map(_UNIT_CODES.get, codes, units))
    return np.array(units)


def _read_events(
    file: BinaryIO, path: Path, version: float
) -> tuple[np.ndarray, np.ndarray]:
    start = file.tell()
    head = file.read(8)
    n_events = int.from_bytes(head[4:] if version < 1.94 else head[1:4], "little")
    if head:
        has_durations = head[0] == 3
        check_complete(path, start + 8 + n_events * (12 if has_durations else 6))
    samples = np.frombuffer(file.read(4 * n_events), "<u4").astype(int) - 1
    codes = np.frombuffer(file.read(2 * n_events), "<u2").astype(int)
    order = np.argsort(samples, kind="stable")
    return samples[order], codes[order]
