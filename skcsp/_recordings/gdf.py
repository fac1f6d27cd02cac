"""GDF recordings, such as Competition IV sets 2a and 2b."""

import re
from pathlib import Path

import mne
import numpy as np

from . import graz
from .errors import parsing, warn_about
from .gdf_header import Header, read_header
from .labels import refuse_labels
from .marks import check_cues_inside
from .subjects import GRAZ_NAME

_CLASS_NUMBERS = {783: 0, 769: 1, 770: 2, 771: 3, 772: 4}
_TRIAL_START, _REJECTED_TRIAL, _NEW_RUN = 768, 1023, 32766
_EEG_PREFIX = re.compile(r"^EEG[-: ]+(?=[A-Za-z])")


def read_gdf(path: Path, labels: Path | None) -> mne.io.BaseRaw:
    """Read a GDF file; one without motor-imagery cues keeps its event codes."""
    header = read_header(path)
    with parsing("GDF"):
        raw = mne.io.read_raw_gdf(path, preload=True)
    _scale_to_volts(raw, header)
    is_competition = _name_channels(raw)

    samples, codes = header.event_samples, header.event_codes
    is_cue = np.isin(codes, list(_CLASS_NUMBERS))
    if not is_cue.any():
        refuse_labels(labels)
        return raw
    cues = samples[is_cue]
    check_cues_inside(cues, raw.n_times)
    numbers = np.array([_CLASS_NUMBERS[code] for code in codes[is_cue]])
    numbers = graz.apply_labels(numbers, labels)
    _warn_of_other_session(path, labels)

    sfreq = raw.info["sfreq"]
    # The events' own durations are those of the arrow on the screen, not of the task.
    seconds = graz.IMAGERY_SECONDS if is_competition else 0.0
    eeg = raw.get_data(slice(-graz.N_EOG if is_competition else None))
    return raw.set_annotations(
        graz.annotate_cues(cues, numbers, _rejected(cues, header), sfreq, seconds)
        + graz.annotate_runs(samples[codes == _NEW_RUN], eeg, sfreq)
    )


def _scale_to_volts(raw: mne.io.BaseRaw, header: Header) -> None:
    """Scale the channels whose spelling of the unit MNE did not recognise."""

    def to_volts(signal: np.ndarray, ch_idx: int) -> np.ndarray:
        # Judged by the values, so that it holds whichever spellings MNE knows.
        unit = header.volts_per_unit[ch_idx]
        plausible_volts = min(2 * header.full_scale[ch_idx] * unit, 1.0)
        return signal * unit if (np.abs(signal) > plausible_volts).any() else signal

    raw.apply_function(to_volts, picks=mne.pick_types(raw.info, eeg=True))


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
