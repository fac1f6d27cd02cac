"""GDF recordings, such as Competition IV sets 2a and 2b.

The header is read here too, for what MNE's reader drops or, in some versions,
misreads: the unit of each channel, the declared length, and events beyond the last
sample.
"""

import re
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import mne
import numpy as np

from ..channels import type_by_name
from ..classes import classify
from ..errors import check_complete, check_size, parsing, warn_about
from ..events import annotate, warn_of_lost_cues
from ..openvibe import CLASSES, interpret, name_events
from ..subjects import GRAZ_NAME
from ..units import MICROVOLT, scale_to_volts
from .competitions import graz
from .competitions.labels import refuse_labels
from .contents import Contents, ReadOptions
from .mne_readers import reading

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_MNE_FACTORS = {4274: 1e-3, 4275: MICROVOLT}  # by unit code; 1 for any other

_CLASS_NUMBERS = {783: 0, 769: 1, 770: 2, 771: 3, 772: 4}
# States and artefacts, the course of a trial, eye movements, and the ends of events.
_NO_CUES = np.r_[0, 256:512, 768, 781:1280, 32766:65536]
_TRIAL_START, _REJECTED_TRIAL, _NEW_RUN = 768, 1023, 32766
_EEG_PREFIX = re.compile(r"^EEG[-: ]+(?=[A-Za-z])")


class Header(NamedTuple):
    """The scale of each channel, and the events."""

    units: list[str]
    applied: list[float]  # the factor by which MNE scales each channel
    event_samples: np.ndarray  # counted from 0, ascending
    event_codes: np.ndarray


def _read_header(path: Path) -> Header:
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
            storage = np.frombuffer(fields, "<u4", 2 * n_channels, 216 * n_channels)
            counts, types = storage.reshape(2, -1).tolist()
            record_bytes = int(np.dot(counts, [_TYPE_BYTES[kind] for kind in types]))
        check_size(n_records * sum(counts))
        header_bytes = 256 * (n_channels + 1 if version < 1.9 else n_blocks)
        data_end = header_bytes + max(n_records, 0) * record_bytes
        check_complete(path, data_end)
        file.seek(data_end)
        samples, codes = _read_events(file, path, version)
    return Header(*_units(fields, n_channels, version), samples, codes)


def _units(
    fields: bytes, n_channels: int, version: float
) -> tuple[list[str], list[float]]:
    width = 8 if version < 1.9 else 6
    texts = np.frombuffer(fields, f"S{width}", n_channels, 96 * n_channels)
    names = [text.partition(b"\0")[0].decode("latin-1").strip() for text in texts]
    if version < 1.9:
        return names, [MICROVOLT if name.startswith("uV") else 1 for name in names]
    codes = np.frombuffer(fields, "<u2", n_channels, 102 * n_channels).tolist()
    units = [
        _UNIT_CODES.get(code, name) for code, name in zip(codes, names, strict=True)
    ]
    return units, [_MNE_FACTORS.get(code, 1) for code in codes]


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


def read_gdf(path: Path, options: ReadOptions) -> Contents:
    """Read a GDF file; one without motor-imagery cues keeps its event codes."""
    header, labels = _read_header(path), options.labels
    with reading(path, "GDF"):
        raw = mne.io.read_raw_gdf(path, stim_channel=None, preload=True)
    is_competition = _name_channels(raw)
    type_by_name(raw.info, options.stim_channel)
    others = scale_to_volts(
        raw, header.units, options.volts_per_unit, path, applied=header.applied
    )
    contents = Contents(raw, "the label file" if labels else "the event table", others)

    samples, codes = header.event_samples, header.event_codes
    sfreq, events = raw.info["sfreq"], np.array(name_events(codes), str)
    is_numbered = np.isin(codes, list(_CLASS_NUMBERS))
    if not is_numbered.any():
        refuse_labels(labels)
        own = dict(zip(codes.astype(str), events, strict=True))
        present = own.keys() & set(raw.annotations.description)
        raw.annotations.rename({code: own[code] for code in present})
        return contents
    is_cue = np.isin(codes, list(CLASSES))
    unknown = np.setdiff1d(codes[~is_cue], _NO_CUES)
    if unknown.size and options.classes is None:
        warn_about(
            path,
            f"Left out the events {', '.join(map(str, unknown))}, which are no cues "
            "of motor imagery. To use them, name them in classes.",
        )
    numbers = np.array([_CLASS_NUMBERS[code] for code in codes[is_numbered]])
    numbers = graz.apply_labels(numbers, labels)
    _warn_of_other_session(path, labels)

    # The events' own durations are those of the arrow on the screen, not of the task.
    names, _, lasts = interpret(events, samples / sfreq)  # type: ignore[misc]
    names = names.astype(object)
    names[is_numbered] = np.take(graz.CLASSES, numbers)
    seconds = np.nan_to_num(lasts, nan=graz.IMAGERY_SECONDS if is_competition else 0)
    is_inside = (samples >= 0) & (samples < raw.n_times)
    warn_of_lost_cues(names[is_cue & ~is_inside].tolist(), path)
    is_asked = is_inside & ~is_cue & (classify(options.classes, names) != "")
    is_cue &= is_inside
    eeg = raw.get_data(mne.pick_types(raw.info, eeg=True, exclude=[]))
    rejected = _rejected(samples[is_cue], header)
    raw.set_annotations(
        graz.annotate_trials(
            samples[is_cue], names[is_cue], rejected, sfreq, seconds[is_cue]
        )
        + annotate(samples[is_asked], names[is_asked], sfreq)
        + graz.annotate_runs(samples[codes == _NEW_RUN], eeg, sfreq)
    )
    return contents


def _name_channels(raw: mne.io.BaseRaw) -> bool:
    """Give channels their standard names, and tell if they are those of 2a or 2b."""
    names = raw.ch_names
    has_eog = all(name.startswith("EOG") for name in names[-graz.N_EOG :])
    layout = graz.LAYOUTS.get(len(names)) if has_eog else None
    renamed = [_EEG_PREFIX.sub("", name) for name in names]
    if layout is not None:
        # Set 2a calls most of its channels just "EEG", and MNE numbers them.
        sites = zip(renamed, layout.eeg, strict=False)
        if all(name == site or name.startswith("EEG") for name, site in sites):
            renamed[: -graz.N_EOG] = layout.eeg
        else:
            layout = None
    raw.rename_channels(dict(zip(names, renamed, strict=True)))
    return layout is not None


def _rejected(cues: np.ndarray, header: Header) -> np.ndarray:
    """Flag the cues that share a trial with a rejection mark."""
    marks = header.event_samples[header.event_codes == _REJECTED_TRIAL]
    starts = header.event_samples[header.event_codes == _TRIAL_START]
    if not len(starts):
        return np.isin(np.arange(len(cues)), np.searchsorted(cues, marks))
    return np.isin(
        np.searchsorted(starts, cues, side="right"),
        np.searchsorted(starts, marks, side="right"),
    )


def _warn_of_other_session(path: Path, labels: Path | None) -> None:
    """Compare the names, since every session of set 2a has the same number of cues."""
    own = GRAZ_NAME.search(path.stem)
    given = GRAZ_NAME.search(labels.stem) if labels else None
    if own and given and own[0].upper() != given[0].upper():
        warn_about(path, f"By its name, {labels} holds another session's labels.")
