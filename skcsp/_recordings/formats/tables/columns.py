"""The names and units of a table's columns, and what its header says."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...._core.sites import find_sites
from ...channels import UNUSED_NAMES, ChannelNames, check_new_names, recognise_channel
from ...devices import Device, find_device
from ...timestamps import EEG_RATES
from ...units import parse_unit
from .text import CLOCK_TIME, Layout

SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|sampling(?=:)|srate|sfreq|fs)\b"
    r"(?:\W*hz)?\W*(?:eeg_)?(\d+(?:[.,]\d+)?) *(khz)?",
    re.IGNORECASE,
)
_RATE_IN_NAME = re.compile(r"time:(\d+)hz", re.IGNORECASE)  # OpenViBE's first column
_STATED_UNIT = re.compile(r"\bunits?\W+(\w+)", re.IGNORECASE)
_STATED_COUNT = re.compile(r"number of channels\W+(\d+)", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"(.+?)(?: *[(\[](.+)[)\]]|[_/ ](\w+))")
# Numbers that no parser takes, and whose column must not pass for one of text.
_ADORNED = re.compile(r"[-+]?\d+(([ '\u202f]\d{3})+([.,]\d+)?|([.,]\d+)? ?.?V)")
_EEG_PREFIX = re.compile(r"^EEG[-:. _]+(?=[A-Za-z])", re.IGNORECASE)
_UNIX_SECONDS = (1e9, 5e9)  # the years 2001 to 2128
_BOARD_SIZES = (4, 8, 16)  # OpenBCI's Ganglion, Cyton, and Cyton with Daisy


@dataclass(eq=False)
class Column:
    """A column: what the first lines of its table show, and then its values."""

    index: int
    name: str
    content: str  # "numbers", "clock times", "text" or "empty"
    unit: str = ""
    left_out: str = ""  # why it is no EEG, where its name does not tell
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    texts: list[str] = field(default_factory=list)  # if any, the values index them


def find_column(columns: list[Column], name: str) -> Column | None:
    """Return the column of a name, whatever its case and spacing."""
    by_key = {re.sub("[ _]", "", column.name).lower(): column for column in columns}
    return by_key.get(name.replace(" ", "").lower())


def recognise_device(path: Path, layout: Layout) -> Device:
    """Tell which program wrote a table."""
    return find_device(path.name, layout.preamble, ",".join(layout.header or ()))


def names_every_column(ch_names: ChannelNames, layout: Layout) -> bool:
    """Tell whether the user's names can take the place of the table's own."""
    is_list = not isinstance(ch_names, Mapping | str) and hasattr(ch_names, "__len__")
    return is_list and len(ch_names) == len(layout.rows[0])  # type: ignore[arg-type]


def name_columns(
    layout: Layout, device: Device, ch_names: ChannelNames
) -> list[Column]:
    """Name the columns as the user, the table or else the device does."""
    contents = _sample_contents(layout)
    header = layout.header or _device_header(layout, device, contents)
    if is_users := names_every_column(ch_names, layout):
        header = [
            f"Not used {at}" if name in UNUSED_NAMES else name
            for at, name in enumerate(ch_names, 1)  # type: ignore[arg-type]
        ]
        check_new_names(header, header)
    stated = _STATED_UNIT.search(layout.preamble)
    unit = stated[1] if stated else ""
    unit = "uV" if device.name and not parse_unit(unit) else unit
    columns: list[Column] = []
    for index, (label, content) in enumerate(zip(header, contents, strict=True)):
        name = _EEG_PREFIX.sub("", label) or str(index + 1)
        column = Column(index, name, content, unit)
        if layout.units and (layout.units[index] or not device.name):
            column.unit = layout.units[index]
        if match := _UNIT_IN_NAME.fullmatch(name):
            suffix = match[2] or match[3]
            is_taken = match[1] in (other.name for other in columns)
            if parse_unit(suffix) or suffix.lower() in SECONDS:
                column.name, column.unit = name if is_taken else match[1], suffix
        # Early releases of OpenBCI's GUI 5 have no name for the markers.
        if (label, header[index - 1], device.name) == ("Other", "Timestamp", "OpenBCI"):
            column.name = "Marker Channel"
        columns.append(column)
    if device.eeg and not is_users:
        _keep_to_electrodes(columns, device)
    return columns


def _keep_to_electrodes(columns: list[Column], device: Device) -> None:
    """Leave out whatever a later version of the program has added."""
    unknown = [c for c in columns if recognise_channel(c.name)[0] == "eeg"]
    sites = find_sites([column.name for column in unknown])
    for column, site in zip(unknown, sites, strict=True):
        if not (site or re.fullmatch(device.eeg, column.name, re.IGNORECASE)):
            column.left_out = f"no electrode of {device.name}"
        elif device.prefix:
            column.name = re.sub(f"(?i)^{device.prefix}", "", column.name)


def _device_header(layout: Layout, device: Device, contents: list[str]) -> list[str]:
    """Return the names that the device's program gives when it gives any."""
    last = [layout.to_number(cell) for cell in layout.rows[-1]]
    stamps = [at for at, value in enumerate(last) if is_unix_time(value, 1, 1e3)]
    if not device.channels:
        return [""] * len(last)
    room = contents.count("numbers") - len(device.leading) - len(stamps)
    stated = _STATED_COUNT.search(layout.preamble)
    fitting = max((size for size in _BOARD_SIZES if size <= room), default=room)
    n_eeg = int(stated[1]) if stated else fitting
    names = [*device.leading, *device.channels[:n_eeg]]
    names = (names + [f"Other {at}" for at in range(len(last))])[: len(last)]
    for at in stamps[-1:]:
        names[at] = "Timestamp"
    return names


def is_unix_time(value: float | None, *per_second: float) -> bool:
    """Tell whether a number is a date of this century, in any of these units."""
    low, high = _UNIX_SECONDS
    return value is not None and any(low < value / n < high for n in per_second)


def _sample_contents(layout: Layout) -> list[str]:
    contents = []
    for cells in map(set, zip(*layout.rows, strict=True)):
        values = list(map(layout.to_number, cells))
        has_number = any(value is not None and value == value for value in values)
        if has_number or any(map(_ADORNED.fullmatch, cells)):
            contents.append("numbers")
        elif all(map(CLOCK_TIME.search, cells - {""})) and None in values:
            contents.append("clock times")
        else:
            contents.append("text" if None in values else "empty")
    return contents


def stated_rate(layout: Layout) -> float | None:
    """Return the rate that the lines above the samples state, if they agree on one."""
    rates = set(map(float, _RATE_IN_NAME.findall(layout.preamble)))
    for number, kilohertz in _STATED_RATE.findall(layout.preamble):
        rate = float(number.replace(",", "."))
        has_thousands = re.fullmatch(r"\d+[.,]\d{3}", number) and rate < EEG_RATES[0]
        rates.add(round(rate * 1000, 6) if kilohertz or has_thousands else rate)
    return rates.pop() if len(rates) == 1 else None
