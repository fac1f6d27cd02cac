"""EDF and BDF recordings, and the classes of PhysioNet's motor imagery set.

The header is read here too, for what MNE's reader passes over: the declared length,
most spellings of a unit, and the pauses in a discontinuous recording.
"""

import re
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..._core.channels import channel_key
from ..channels import channel_types, recognise_channel, type_by_name
from ..devices import find_counter
from ..errors import check_complete, check_size, first_bytes, parsing
from ..events import (
    EDGE,
    REST,
    add_marks,
    annotate,
    annotate_gaps,
    spans,
    split_at_ends,
    warn_of_lost_cues,
)
from ..openvibe import is_course
from ..subjects import PHYSIONET_NAME
from ..timestamps import counted_gaps
from ..triggers import drop_interval_ends
from ..units import MICROVOLT, parse_unit, scale_to_volts
from .contents import Contents, ReadOptions
from .mne_readers import omits_cues, reading

_SAMPLE_BYTES = {".edf": 2, ".bdf": 3}
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_STAMPED_TEXTS = re.compile(rb"([-+][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_NEW_EPOCH_BIT = 1 << 16
# What MNE multiplies a channel by; 1 for any other spelling.
_MNE_FACTORS = {"mV": 1e-3} | dict.fromkeys(("uV", "\xb5V", "\x83\xcaV"), MICROVOLT)

_USE_THE_REST = (
    "Download it again. If the recording itself broke off, open it with "
    "mne.io.read_raw and call extract_trials, or save it as FIF."
)

TASK_CODES = ("T1", "T2")

_RUNS = {
    (): (1, 2),
    ("executed_left", "executed_right"): (3, 7, 11),
    ("left", "right"): (4, 8, 12),
    ("executed_fists", "executed_feet"): (5, 9, 13),
    ("fists", "feet"): (6, 10, 14),
}


class Signal(NamedTuple):
    """One signal's part of the header."""

    label: str
    unit: str
    physical_range: float
    digital_range: float
    per_record: int


class Header(NamedTuple):
    """The signals, annotations among them, and the records."""

    signals: list[Signal]
    record_seconds: float
    is_discontinuous: bool


def read_edf(path: Path, options: ReadOptions) -> Contents:
    """Read an EDF or BDF file, in volts whatever its units."""
    header = _read_header(path)
    signals = [s for s in header.signals if s.label not in _ANNOTATION_LABELS]
    if not signals:
        raise ValueError("The file holds only annotations. Name the recording's file.")
    is_stim = [_needs_mne_stim(signal, signals, path, options) for signal in signals]
    with reading(path, "EDF") as messages:
        raw, encoding = _open(path, np.flatnonzero(is_stim).tolist())
        raw.load_data()
    is_past_end = (raw.annotations.onset >= raw.n_times / raw.info["sfreq"]).any()
    if header.is_discontinuous or is_past_end or omits_cues(messages):
        _annotate_again(raw, path, header, encoding)

    for at in np.flatnonzero(is_stim).tolist():
        if path.suffix.lower() == ".bdf" and channel_key(signals[at].label) == "status":
            _annotate_pauses(raw, at)

    type_by_name(raw.info, options.stim_channel)
    units = [signal.unit for signal in signals]
    applied = np.where(is_stim, 1, [_MNE_FACTORS.get(unit, 1) for unit in units])
    # A range of a few units at most would leave no room for EEG in microvolts.
    eeg = mne.pick_types(raw.info, eeg=True)
    usual = MICROVOLT if any(signals[at].physical_range > 2 for at in eeg) else 1
    is_openvibe = any(map(is_course, raw.annotations.description))
    if is_openvibe and usual == MICROVOLT and not any(map(parse_unit, units)):
        units = ["uV"] * len(units)  # as its drivers deliver, and it does not say
    others = scale_to_volts(
        raw, units, options.volts_per_unit, path, applied=applied, usual=usual
    )
    _read_device_channels(raw, path)
    return Contents(raw, left_out=others)


def _read_device_channels(raw: mne.io.BaseRaw, path: Path) -> None:
    """Take a headset's counter and markers as in its tables."""
    names = [name for name, kind in channel_types(raw.info).items() if kind != "eeg"]
    signals = {name: raw.get_data([raw.ch_names.index(name)])[0] for name in names}
    drop_interval_ends(signals)
    for name, signal in signals.items():
        raw[raw.ch_names.index(name), :] = signal
    if (at := find_counter(names)) is not None:
        gaps = counted_gaps(signals[names[at]])
        add_marks(raw, annotate_gaps(gaps, raw.info["sfreq"], path))


def _read_header(path: Path) -> Header:
    """Refuse a truncated file, of which MNE would return the part that is there."""
    if path.suffix.lower() == ".edf" and first_bytes(path).startswith(b"\xffBIOSEMI"):
        raise ValueError("This is a BDF file. Change the name's ending to .bdf.")
    with parsing("EDF"), path.open("rb") as file:
        fixed = file.read(256).replace(b"\0", b" ")
        if len(fixed) < 256 and fixed.startswith((b"0   ", b"\xffBIO")):
            raise EOFError("it ends within its header")
        n_records, n_signals = int(fixed[236:244]), int(fixed[252:256])
        if path.stat().st_size < 256 * (n_signals + 1):
            raise EOFError("it ends within its header")
        # Each field is stored for all signals before the next field begins.
        labels, _, units, *limits, _, counts = (
            [file.read(width).strip().decode("latin-1") for _ in range(n_signals)]
            for width in (16, 80, 8, 8, 8, 8, 8, 80, 8)
        )
        low, high, digital_low, digital_high, per_record = np.array(
            [list(map(_number, column)) for column in (*limits, counts)]
        )
        ranges = abs(high - low), abs(digital_high - digital_low)
        signals = list(map(Signal, labels, units, *ranges, map(int, per_record)))
        seconds = _number(fixed[244:252].decode())
    n_values = n_records * int(per_record.sum())
    check_size(n_values)
    sizes = {
        ending: 256 * (n_signals + 1) + n_values * n_bytes
        for ending, n_bytes in _SAMPLE_BYTES.items()
    }
    ending = path.suffix.lower()
    if ending == ".bdf" and fixed[:1] == b"0" and path.stat().st_size == sizes[".edf"]:
        raise ValueError("This is an EDF file. Change the name's ending to .edf.")
    check_complete(path, sizes[ending], _USE_THE_REST)
    return Header(signals, seconds, fixed[195:197] == b"+D")


def _number(text: str) -> float:
    return float(text.partition("\0")[0].replace(",", "."))


def _needs_mne_stim(
    signal: Signal, signals: list[Signal], path: Path, options: ReadOptions
) -> bool:
    """Tell whether MNE must know that this is a trigger channel.

    It then rounds codes down, so that a stored 0.9999 is lost. But otherwise it would
    resample a slower channel like EEG, and calibrate BioSemi's bits.
    """
    key = channel_key(signal.label)
    if key == "status" and path.suffix.lower() == ".bdf":
        # A converter spreads a few codes over the whole digital range.
        return signal.physical_range > signal.digital_range / 100
    is_trigger = recognise_channel(key)[0] == "stim" or (
        key == channel_key(options.stim_channel or "\n")
    )
    return is_trigger and signal.per_record < max(s.per_record for s in signals)


def _open(path: Path, stim_channels: list[int]) -> tuple[mne.io.BaseRaw, str]:
    """Open the file, and tell the encoding of its annotations."""

    def open_as(encoding: str) -> tuple[mne.io.BaseRaw, str]:
        raw = mne.io.read_raw(
            path,
            stim_channel=stim_channels or None,
            infer_types=True,  # "EEG C3" is the EEG channel C3
            encoding=encoding,
        )
        return raw, encoding

    try:
        return open_as("utf8")
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    return open_as("latin1")


def _annotate_pauses(raw: mne.io.BaseRaw, status: int) -> None:
    """Mark where BioSemi's bit for a new epoch rises, as it does after a pause."""
    is_high = raw.get_data([status])[0].astype(int) & _NEW_EPOCH_BIT != 0
    resumes = spans(is_high)[0]
    raw.annotations.append(resumes[resumes > 0] / raw.info["sfreq"], 0, EDGE)


def _annotate_again(
    raw: mne.io.BaseRaw, path: Path, header: Header, encoding: str
) -> None:
    """Place the annotations on the samples, which know nothing of pauses."""
    sfreq, seconds = raw.info["sfreq"], header.record_seconds
    with parsing("EDF"):
        marks, starts = _read_annotations(path, header, encoding)
    if not (header.is_discontinuous and len(starts)):
        starts = np.zeros(1)
    paused = starts - seconds * np.arange(len(starts))
    resumes = 1 + np.flatnonzero(np.diff(paused) > 0.5 / sfreq)
    record = (np.searchsorted(starts, marks.onset + 0.5 / sfreq) - 1).clip(0)
    in_pause = np.isin(record + 1, resumes) & (marks.onset >= starts[record] + seconds)
    onsets = np.where(in_pause, -1e9, marks.onset - paused[record])
    marks, lost = split_at_ends(
        mne.Annotations(onsets, marks.duration, marks.description), raw.n_times / sfreq
    )
    warn_of_lost_cues(lost, path)
    raw.set_annotations(marks + annotate(resumes * seconds * sfreq, EDGE, sfreq))


def _read_annotations(
    path: Path, header: Header, encoding: str
) -> tuple[mne.Annotations, np.ndarray]:
    """Return all annotations, and the time at which each record begins.

    ``mne.read_annotations`` searches the samples too, and may find text in them.
    """
    sizes = [s.per_record * _SAMPLE_BYTES[path.suffix.lower()] for s in header.signals]
    is_text = np.repeat([s.label in _ANNOTATION_LABELS for s in header.signals], sizes)
    content = np.memmap(path, np.uint8, "r", offset=256 * (len(sizes) + 1))
    records = content[: len(content) // sum(sizes) * sum(sizes)].reshape(-1, sum(sizes))
    starts, onsets, durations, names = [], [], [], []
    for record in records[:, is_text]:
        stamped = _STAMPED_TEXTS.findall(record.tobytes())
        starts += [float(onset) for onset, *_ in stamped[:1]]
        for onset, duration, texts in stamped:
            for text in filter(None, texts.decode(encoding).split("\x14")):
                onsets.append(float(onset) - starts[0])
                durations.append(float(duration or 0))
                names.append(text.partition("@@")[0])  # MNE's mark for a channel
    return mne.Annotations(onsets, durations, names), np.array(starts) - sum(starts[:1])


def name_physionet_classes(raw: mne.io.BaseRaw, path: Path) -> None:
    """Rename T0, T1 and T2 in place, if the file's name tells which run it is."""
    match = PHYSIONET_NAME.search(path.stem)
    present = set(raw.annotations.description)
    for tasks, runs in _RUNS.items():
        if match and int(match["run"]) in runs:
            names = zip(("T0", *TASK_CODES), (REST, *tasks), strict=False)
            raw.annotations.rename({old: new for old, new in names if old in present})
