"""Tables with a row for each sample, from a headset's program or a spreadsheet."""

from pathlib import Path

import mne
import numpy as np

from ...._core.channels import find_channels
from ...channels import place_channels, recognise_channel, type_by_name
from ...devices import Device, find_counter
from ...errors import quoted, warn_about
from ...events import annotate, annotate_gaps, split_at_ends, warn_of_lost_cues
from ...timestamps import (
    EEG_RATES,
    MOST_LOST,
    Timing,
    analyse_stamps,
    choose_rate,
    counted_gaps,
    nearest_rate,
)
from ...triggers import drop_interval_ends
from ...units import scale_to_volts
from ..contents import Contents, ReadOptions
from . import markers
from .boards import is_brainflow, name_after_board
from .columns import (
    SECONDS,
    Column,
    find_column,
    name_columns,
    names_every_column,
    recognise_device,
    stated_rate,
)
from .text import FALLBACK_ENCODING, Layout, detect_layout, read_columns

TABLE_ENDINGS = (".csv", ".tsv", ".txt")

_EVENTS = "OpenViBE's events"
_FEW_STEPS = 4
_HALF_DAY = 12 * 3600  # after which any clock may start again


def is_table(path: Path) -> bool:
    """Tell whether a file is a table of numbers."""
    return have_same_columns(path, path)


def have_same_columns(first: Path, second: Path) -> bool:
    """Tell whether two files are tables of samples with the same columns."""
    try:
        one, other = detect_layout(first), detect_layout(second)
    except (ValueError, OSError):
        return False
    return (one.header, len(one.rows[0])) == (other.header, len(other.rows[0]))


def read_sample_table(path: Path, options: ReadOptions) -> Contents:
    """Read a table, whose columns are told apart by their names."""
    layout = detect_layout(path)
    device = recognise_device(path, layout)
    is_named = names_every_column(options.ch_names, layout)
    columns = name_columns(layout, device, options.ch_names)
    if is_board := not (device.name or is_named) and is_brainflow(layout):
        columns[-2].name, columns[-1].name = "Timestamp", "Marker"
    clocks = _clock_columns(columns)
    triggers = _trigger_columns(columns, options.stim_channel)
    events = _event_columns(columns)
    kept, values = _load(path, layout, columns, clocks, triggers, events)

    drop_interval_ends({c.name: c.values for c in kept if not c.texts})
    signals = [c for c in kept if _may_be_eeg(c) and c not in triggers]
    labels = [column for column in triggers if column not in events]
    worded = markers.worded_cues(labels, device.not_cues)
    is_marker_row = np.zeros(values.shape[1], bool)
    if not events:
        is_marker_row |= markers.find_marker_rows(signals, labels)
    if is_marker_row.any():
        markers.move_codes(labels, is_marker_row)
        values = values[:, ~is_marker_row]
        for column, row in zip(kept, values, strict=True):
            column.values = row

    if is_board:
        clock = _read_clock(clocks, None, None)[1]
        rates = name_after_board(columns, options.sfreq or (clock and 1 / clock.step))
        device = device._replace(rates=rates)
    stated, counter = stated_rate(layout), _counter(kept, is_marker_row)
    gaps, clock = _read_clock(clocks, counter, options.sfreq or stated)
    sfreq = _find_rate(path, stated, device, clock, options.sfreq)

    marks, cued, seconds = annotate([], [], sfreq), None, values.shape[1] / sfreq
    if events and events[0] in triggers:
        cued = events[0]
        times = clocks[0].values if clocks else np.full(values.shape[1], np.nan)
        marks = markers.openvibe_events(events, times, sfreq, layout)
    elif worded:
        cued, rows, names = worded
        is_one_trial = not np.ptp(cued.values) and not is_marker_row.any()
        samples = rows - np.searchsorted(np.flatnonzero(is_marker_row), rows)
        marks = annotate(samples, names, sfreq, seconds * is_one_trial)
    marks, lost = split_at_ends(marks, seconds)
    warn_of_lost_cues(lost, path)

    raw = _as_raw(kept, values, triggers, sfreq)
    left_out = _to_volts(raw, kept, options.volts_per_unit, path)
    left_out |= {column.name: column.left_out for column in columns if column.left_out}
    if device.sites and options.ch_names is None:
        sites = zip(device.channels, device.sites.split(), strict=True)
        place_channels(raw.info, dict(sites))
    raw.set_annotations(marks + annotate_gaps(gaps, sfreq, path))
    _warn_of_code_page(layout, [*raw.ch_names, *set(marks.description)], path)
    contents = Contents(raw, left_out=left_out, used_ch_names=is_named)
    if cued:
        contents.cue_source = f"the column {quoted([cued.name])}"
        contents.used_stim_channel = True
    return contents


def _clock_columns(columns: list[Column]) -> list[Column]:
    """Return the columns of time stamps; one of text only if none has numbers."""
    if any(c.name == "TIME_STAMP_ms" for c in columns):  # Emotiv splits its stamps
        return []
    named = [c for c in columns if recognise_channel(c.name)[1] == "clock"]
    numeric = [column for column in named if column.content == "numbers"]
    return numeric or [c for c in columns if c.content == "clock times"][:1]


def _trigger_columns(columns: list[Column], stim_channel: str | None) -> list[Column]:
    if stim_channel is None:
        return [c for c in columns if recognise_channel(c.name)[0] == "stim"]
    (index,) = find_channels([stim_channel], [column.name for column in columns])
    return [columns[index]]


def _event_columns(columns: list[Column]) -> list[Column]:
    found = [find_column(columns, name) for name in markers.EVENT_COLUMNS]
    return list(filter(None, found)) if all(found[:2]) else []


def _load(
    path: Path,
    layout: Layout,
    columns: list[Column],
    clocks: list[Column],
    triggers: list[Column],
    events: list[Column],
) -> tuple[list[Column], np.ndarray]:
    """Read all but the columns of mere text, and give each its row of the values."""
    for column in columns:
        is_text = column.content in ("text", "clock times")
        if is_text and column not in (*clocks, *triggers, *events):
            column.left_out = "text"
    kept = [column for column in columns if column.left_out != "text"]
    as_text = [c for c in kept if c in (*triggers, *events) or c.content == "empty"]
    values, texts = read_columns(
        path,
        layout,
        [column.index for column in kept],
        as_text=[column.index for column in as_text],
        as_clock=[c.index for c in clocks if c.content == "clock times"],
    )
    if values.shape[1] < len(columns):
        raise ValueError(
            f"The table has {values.shape[1]} rows and {len(columns)} columns. "
            "Save it with a row for each sample and a column for each channel."
        )
    for column, row in zip(kept, values, strict=True):
        column.values = row
    for column in as_text:
        cells = texts[column.index]
        numbers = list(map(layout.to_number, cells))
        if column in events:
            column.texts, column.left_out = cells, _EVENTS
        elif None in numbers:
            pairs = zip(cells, numbers, strict=True)
            column.texts = [cell if n is None else f"{n:.12g}" for cell, n in pairs]
            column.left_out = "names of classes" if column in triggers else "text"
        else:
            column.values[:] = np.array([*numbers, np.nan])[column.values.astype(int)]
    return kept, values


def _may_be_eeg(column: Column) -> bool:
    return not column.left_out and recognise_channel(column.name)[0] == "eeg"


def _counter(columns: list[Column], is_marker_row: np.ndarray) -> np.ndarray | None:
    """Return the count of the samples, if a column has it."""
    if (at := find_counter([column.name for column in columns])) is None:
        return None
    counts, n_markers = columns[at].values, np.cumsum(is_marker_row)[~is_marker_row]
    # Where every marker's row seems to be a lost sample, rows were counted.
    counts_rows = np.array_equal(np.diff(counts), 1 + np.diff(n_markers))
    return counts - n_markers * counts_rows


def _read_clock(
    clocks: list[Column], counter: np.ndarray | None, rate: float | None
) -> tuple[np.ndarray, Timing | None]:
    """Return the gaps, and the timing in seconds if a column tells it."""
    for column in clocks:
        row, unit = column.values, column.unit.lower()
        known = np.flatnonzero(np.isfinite(row))
        if len(known) > 0.9 * len(row) and row[known[-1]] != row[known[0]]:
            if column.content == "clock times":
                row[known], unit = np.unwrap(row[known], period=_HALF_DAY), "s"
            stamps = _fill_missing(row, known)
            usual = _step_at(rate, stamps) if rate else None
            timing = analyse_stamps(stamps, counter, usual_step=usual)
            return timing.gaps, _in_seconds(timing, unit)
    return counted_gaps(counter), None


def _step_at(rate: float, stamps: np.ndarray) -> float | None:
    """Return the step of a rate in the unit of the stamps, if they show which it is."""
    steps = 1 / rate / np.array(list(SECONDS.values()))
    # The mean is right for bursts, and the median for epochs.
    seen = np.mean(np.diff(stamps)), np.median(np.diff(stamps))
    return next((a for a in steps for b in seen if abs(b / a - 1) < MOST_LOST), None)


def _find_rate(
    path: Path,
    stated: float | None,
    device: Device,
    clock: Timing | None,
    given: float | None,
) -> float:
    if device.advice and clock and 1 / clock.step < EEG_RATES[0]:
        raise ValueError(
            f"The table has {1 / clock.step:.2g} rows a second, too few to be EEG. "
            f"{device.advice}"
        )
    sfreq, doubt = choose_rate(
        clock, stated or nearest_rate(device.rates, clock), given
    )
    if doubt:
        warn_about(path, doubt)
    return sfreq


def _as_raw(
    columns: list[Column], values: np.ndarray, triggers: list[Column], sfreq: float
) -> mne.io.BaseRaw:
    """Type each column, and note why one that is named like EEG is none."""
    kinds = []
    for column in columns:
        if column.texts or column.left_out == _EVENTS:
            column.values[:] = np.nan
        elif column in triggers:
            column.left_out = ""
        else:
            column.left_out = column.left_out or _why_no_signal(column)
        kinds.append(
            "misc" if column.left_out else "stim" if column in triggers else "eeg"
        )
    info = mne.create_info([column.name for column in columns], sfreq, kinds)
    type_by_name(info)
    return mne.io.RawArray(values, info)


def _to_volts(
    raw: mne.io.BaseRaw, columns: list[Column], given: float | None, path: Path
) -> dict[str, str]:
    # A unit that is stated for the whole table is not that of its clock.
    units = [
        "" if kind == "misc" else column.unit
        for column, kind in zip(columns, raw.get_channel_types(), strict=True)
    ]
    return scale_to_volts(raw, units, given, path)


def _why_no_signal(column: Column) -> str:
    row = column.values
    if np.isnan(row).mean() > 0.5:
        return "mostly empty"
    # An electrode that goes from one rail to another rises too, but in a few steps.
    steps = np.diff(row)
    if (
        _may_be_eeg(column)
        and (steps >= 0).all()
        and np.count_nonzero(steps) > _FEW_STEPS
    ):
        return "rises like a clock"
    return ""


def _fill_missing(stamps: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the stamps with even steps wherever they are not ``known``."""
    if len(known) == len(stamps):
        return stamps
    index = np.arange(len(stamps))
    line = index * (stamps[known[-1]] - stamps[known[0]]) / (known[-1] - known[0])
    return line + np.interp(index, known, (stamps - line)[known])


def _in_seconds(timing: Timing, unit: str) -> Timing | None:
    may_count_samples = np.isclose(timing.step, 1) and unit not in SECONDS
    if timing.step <= 0 or may_count_samples:
        return None
    low, high = EEG_RATES
    fitting = [s for s in SECONDS.values() if low <= 1 / (timing.step * s) < high]
    seconds = SECONDS.get(unit) or next(iter(fitting), None)
    return timing._replace(step=timing.step * seconds) if seconds else None


def _warn_of_code_page(layout: Layout, names: list[str], path: Path) -> None:
    foreign = [name for name in names if not name.isascii()]
    if foreign and layout.encoding == FALLBACK_ENCODING:
        warn_about(
            path,
            "The file does not say how it is encoded, and Windows-1252 was assumed. "
            f"If the names {quoted(foreign)} look wrong, save it as UTF-8.",
        )
