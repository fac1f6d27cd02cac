"""Writing a BrainVision recording that is whole after every chunk."""

import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from io import FileIO
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._recordings.events import REST
from .._recordings.formats.brainvision import CHANNEL_TYPES, OWN_RECORDING
from .._recordings.units import MICROVOLT

_SUFFIXES = (".vhdr", ".vmrk", ".eeg")
_SAMPLE = np.dtype("<f4")  # EEGLAB opens no integers of 32 bits
_LONGEST_BURST = 1  # seconds
_TRIAL = re.compile(rf"^Mk\d+=Stimulus,(?!{REST},)".encode(), re.MULTILINE)


def check_new(path: Path) -> None:
    """Refuse a name that is no header's, or under which anything is stored."""
    if path.suffix != ".vhdr":
        raise ValueError(
            f"A recording is BrainVision, so its name must end in .vhdr; got {path}."
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Make it first.")
    for file in map(path.with_suffix, _SUFFIXES):
        if os.path.lexists(file):
            raise FileExistsError(
                f"{file} exists, and skcsp never overwrites a recording. Choose "
                "another name."
            )


def has_no_trials(path: Path) -> bool:
    """Tell whether a recording is skcsp's, and ended before its first trial."""
    header, markers, data = files = list(map(path.with_suffix, _SUFFIXES))
    if not all(map(Path.is_file, files)) or _TRIAL.search(markers.read_bytes()):
        return False
    size = data.stat().st_size
    time.sleep(_LONGEST_BURST)  # another program may still be recording
    return OWN_RECORDING.encode() in header.read_bytes() and data.stat().st_size == size


def set_aside(path: Path) -> Path:
    """Give a recording another name that is free, and return that."""
    names = (path.with_stem(f"{path.stem}-no-cues-{number}") for number in count(1))
    new = next(
        n for n in names if not any(n.with_suffix(s).exists() for s in _SUFFIXES)
    )
    for suffix in _SUFFIXES:
        file = path.with_suffix(suffix).rename(new.with_suffix(suffix))
        if suffix != ".eeg":
            old_name, new_name = (f"File={each.stem}.".encode() for each in (path, new))
            file.write_bytes(file.read_bytes().replace(old_name, new_name))
    return new


def remove(path: Path) -> None:
    """Delete the files of a recording."""
    for suffix in _SUFFIXES:
        path.with_suffix(suffix).unlink(missing_ok=True)


class Marker(NamedTuple):
    """A line of the marker file."""

    start: int  # counted from 0
    size: int
    kind: str
    text: str


class Writer:
    """The three files of a recording. Nothing is buffered, or left for the end.

    ``volts`` is each channel's unit, or NaN if it is no voltage. The header holds it,
    so the samples are stored as they came.
    """

    def __init__(
        self,
        path: Path,
        ch_names: Sequence[str],
        sfreq: float,
        volts: np.ndarray,
        comment: str,
        ch_types: Sequence[str] = (),
    ) -> None:
        self.path, self.n_times, self._sfreq = path, 0, sfreq
        self._n_channels, self.is_sound = len(ch_names), True  # until a write fails
        self._files: list[FileIO] = []
        try:
            for suffix in _SUFFIXES:
                self._files.append(FileIO(path.with_suffix(suffix), "x+"))
            header, self._markers, self._data = self._files
            types = f"{CHANNEL_TYPES} {' '.join(ch_types)}\n"
            text = self._header(ch_names, volts, comment) + types * bool(ch_types)
            self._append(header, text.encode())
            date = f"{datetime.now(UTC):%Y%m%d%H%M%S%f}"
            text = f"{self._opening('Marker')}\n[Marker Infos]\n"
            self._append(
                self._markers, f"{text}Mk1=New Segment,,1,1,0,{date}\n".encode()
            )
            self._markers_at = self._markers.tell()
        except OSError:
            self.close()
            raise

    def write(self, samples: np.ndarray) -> None:
        """Add samples of shape (n_channels, n_times)."""
        self._append(self._data, samples.T.astype(_SAMPLE).tobytes())
        self.n_times += samples.shape[1]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return stored samples, of shape (n_channels, stop - start)."""
        width = self._n_channels * _SAMPLE.itemsize
        self._data.seek(start * width)
        content = self._data.read((stop - start) * width)
        return np.frombuffer(content, _SAMPLE).reshape(-1, self._n_channels).T

    def mark(self, markers: Iterable[Marker]) -> None:
        """Put these markers in place of all earlier ones."""
        content = "".join(
            f"Mk{number}={kind},{_escape(text)},{start + 1},{size},0\n"
            for number, (start, size, kind, text) in enumerate(markers, 2)
        ).encode()
        # Room is made first, and old lines are blanked, so that the file stays whole.
        room = self._markers.seek(0, os.SEEK_END) - self._markers_at
        self._append(self._markers, b"\n" * (len(content) - room))
        with self._explaining():
            self._markers.seek(self._markers_at)
            self._markers.write(content.ljust(room, b"\n"))
            self._markers.truncate(self._markers_at + len(content))

    def close(self) -> None:
        """Close the files, and remove them if no sample came."""
        for file in self._files:
            with file, self._explaining():
                if self.n_times:
                    os.fsync(file)
            if not self.n_times:
                os.unlink(file.name)

    def _append(self, file: FileIO, content: bytes) -> None:
        """Add all of ``content`` or nothing, as half a line would spoil the file."""
        end = file.seek(0, os.SEEK_END)
        with self._explaining():
            try:
                while content:
                    content = content[file.write(content) :]
            except OSError:
                file.truncate(end)
                raise

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.is_sound = False
            kept = f"The first {self.n_times / self._sfreq:.1f} s are saved. "
            raise OSError(
                f"Cannot write {self.path}: {error.strerror}. "
                f"{kept if self.n_times else ''}Make room, or record to another disk."
            ) from None

    def _opening(self, kind: str) -> str:
        return (
            f"Brain Vision Data Exchange {kind} File Version 1.0\n\n"
            f"[Common Infos]\nCodepage=UTF-8\nDataFile={self.path.stem}.eeg\n"
        )

    def _header(self, ch_names: Sequence[str], volts: np.ndarray, comment: str) -> str:
        scales = [
            "1,n/a" if np.isnan(unit) else f"{unit / MICROVOLT:.12g},\N{MICRO SIGN}V"
            for unit in volts
        ]
        channels = "".join(
            f"Ch{index + 1}={_escape(name)},,{scales[index]}\n"
            for index, name in enumerate(ch_names)
        )
        return (
            f"{self._opening('Header')}MarkerFile={self.path.stem}.vmrk\n"
            "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
            f"NumberOfChannels={len(ch_names)}\n"
            f"SamplingInterval={1e6 / self._sfreq:.17g}\n\n[Binary Infos]\n"
            "BinaryFormat=IEEE_FLOAT_32\n"
            f"\n[Channel Infos]\n{channels}\n[Comment]\n{_escape(comment)}\n"
        )


def _escape(text: str) -> str:
    """Keep text within one field of one line."""
    return " ".join(text.splitlines()).replace(",", r"\1")
