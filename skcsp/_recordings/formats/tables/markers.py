"""The cues of a table: words, rows of their own, and the ways of some programs."""

import unicodedata
from itertools import zip_longest

import mne
import numpy as np

from ...errors import quoted
from ...events import annotate
from ...openvibe import name_events
from .columns import Column
from .text import Layout

# OpenViBE's last columns. Each joins the events of one row by colons.
EVENT_COLUMNS = ("Event Id", "Event Date", "Event Duration")

_NO_WORD = ("", "0", "nan")


def find_marker_rows(signals: list[Column], triggers: list[Column]) -> np.ndarray:
    """Tell which rows hold a marker and no sample."""
    is_bare = np.logical_and.reduce([np.isnan(column.values) for column in signals])
    is_marked = np.logical_or.reduce([_is_marked(column) for column in triggers])
    # A label that fills its column says nothing of the rows in which samples are lost.
    is_rare = np.sum(is_marked & ~is_bare) < 0.25 * np.sum(~is_bare)
    return is_bare & is_marked & is_rare


def _is_marked(column: Column) -> np.ndarray:
    if not column.texts:
        return np.nan_to_num(column.values) != 0
    return ~np.isin([*column.texts, ""], _NO_WORD)[column.values.astype(int)]


def move_codes(triggers: list[Column], is_marker_row: np.ndarray) -> None:
    """Copy each code that has a row of its own to the next sample, in place."""
    sample_rows = np.flatnonzero(~is_marker_row)
    for column in triggers:
        if not column.texts:
            rows = np.flatnonzero(is_marker_row & _is_marked(column))
            rows = rows[rows < sample_rows[-1]]
            following = sample_rows[np.searchsorted(sample_rows, rows)]
            column.values[following] = column.values[rows]


def worded_cues(
    triggers: list[Column], not_cues: str
) -> tuple[Column, np.ndarray, np.ndarray] | None:
    """Return the column that names cues, the rows where one begins, and the names."""
    found = []
    for column in (column for column in triggers if column.texts):
        words = [unicodedata.normalize("NFKC", text).lower() for text in column.texts]
        names, codes = np.unique([*words, ""], return_inverse=True)
        is_cue = ~np.isin(names, _NO_WORD)
        if not_cues:
            is_cue &= ~np.char.startswith(names, not_cues)
        codes = codes[column.values.astype(int)]
        rows = np.flatnonzero(is_cue[codes] & (np.diff(codes, prepend=-1) != 0))
        found += [(column, rows, names[codes[rows]])] if len(rows) else []
    if len(found) > 1:
        raise ValueError(
            f"Each of the columns {quoted(column.name for column, *_ in found)} names "
            "events. Name the one with the cues as stim_channel= (--stim-channel)."
        )
    return found[0] if found else None


def openvibe_events(
    events: list[Column], times: np.ndarray, sfreq: float, layout: Layout
) -> mne.Annotations:
    """Place each event by its date, which need not be the time of its row."""
    samples, codes, seconds = [], [], []
    for row in np.flatnonzero(events[0].values >= 0):
        cells = [[*column.texts, ""][int(column.values[row])] for column in events]
        numbers = [map(layout.to_number, cell.split(":")) for cell in [*cells, ""][:3]]
        for code, date, length in zip_longest(*numbers):
            if code is None:
                raise ValueError(
                    f"The Event Id {cells[0]!r} is no code of OpenViBE. For events "
                    "that are words, remove the column Event Date."
                )
            if code > 0:
                late = (np.nan if date is None else date) - times[row]
                samples.append(row + np.nan_to_num(np.rint(late * sfreq)))
                codes.append(int(code))
                seconds.append(np.nan_to_num(length or 0))
    return annotate(samples, name_events(codes), sfreq, np.array(seconds))
