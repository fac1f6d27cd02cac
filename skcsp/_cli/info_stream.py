"""``skcsp info``, live: the streams, or a headset with the state of its electrodes."""

import textwrap
import time
from argparse import Namespace
from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._core.quality import Quality, list_faults, measure_quality
from .._live.electrodes import Electrodes, Traces
from .._live.lsl import list_streams
from .._live.page_server import PageServer
from .._live.source import Source
from .._recordings.errors import naming
from .._recordings.signals import format_volts
from .messages import print_facts, say
from .streams import (
    advise,
    catch_endings,
    open_page,
    open_source,
    title_of,
    warn_of_description,
)
from .views import LOST, place_on_head, signal_view

_LISTEN = 5  # seconds, so that a blink or a swallow does not decide
_FRAME_SECONDS = 0.05
_ALL_GOOD = "All electrodes are good."


def describe_stream(options: Namespace) -> int:
    """Print the description, and return 1 if an electrode is bad."""
    if not (options.lsl or options.board):
        _list_streams()
        return 0
    with open_page(options) as page, open_source(options) as source:
        eeg = source.listen(_LISTEN)
        _print_source(source)
        with naming(source.title):
            qualities = measure_quality(eeg, source.sfreq)
        if page:
            qualities = _watch(source, page) or qualities
    return _print_electrodes(source, qualities)


def _watch(source: Source, page: PageServer) -> list[Quality]:
    """Show the signal until Ctrl-C, and return the last verdicts."""
    electrodes, traces, shown_at = Electrodes(source), Traces(source), -np.inf
    names, places = source.eeg_names, place_on_head(source.eeg_names)
    with catch_endings() as is_ended:
        page.open_browser()
        say("note", "Fit the cap until all electrodes are good. Ctrl-C ends.")
        while not is_ended.is_set():
            chunks = source.pull()
            electrodes.add(chunks)
            traces.add(chunks)
            if time.monotonic() > shown_at + _FRAME_SECONDS:
                shown_at, faults = time.monotonic(), advise(electrodes.faults)
                qualities = [] if source.is_lost else electrodes.qualities
                texts = {
                    "title": f"The electrodes of {title_of(source)}",
                    "alert": LOST if source.is_lost else "",
                    "faults": faults,
                    "lines": [_ALL_GOOD] if qualities and not faults else [],
                }
                view = signal_view(qualities, names, places, traces.microvolts)
                page.show(view | texts)
    if source.is_lost:
        raise ConnectionError(
            f"{source.title} was lost, so there is no verdict. Connect it again."
        )
    return electrodes.qualities


def _print_source(source: Source) -> None:
    feed = source.feed
    stated = f"{feed.sfreq:g} Hz stated" if feed.sfreq else "none stated"
    measured = f"{source.measured_rate:.1f} Hz" if source.measured_rate > 0 else "not"
    facts = {
        "source": feed.origin,
        "rate": f"{stated}, {measured} measured",
        "EEG": f"{len(source.eeg_names)} channels",
    }
    if others := ", ".join(compress(source.ch_names, ~source.is_eeg)):
        facts["not EEG"] = others
    if n_lost := sum(source.clock.gaps.values()):
        facts["lost"] = f"{n_lost} samples in {_LISTEN:g} s"
    print_facts(title_of(source), facts)
    warn_of_description(source)


def _print_electrodes(source: Source, qualities: list[Quality]) -> int:
    rows = [
        [name, *map(_volts, (each.amplitude, each.hum)), each.verdict]
        for name, each in zip(source.eeg_names, qualities, strict=True)
    ]
    print(f"\n{_table(['electrode', 'amplitude', 'mains hum', 'quality'], rows)}\n")
    for line in advise(list_faults(source.eeg_names, qualities)):
        print(textwrap.fill(line, 80, initial_indent="- ", subsequent_indent="  "))
    n_bad = sum(each.verdict != "good" for each in qualities)
    if not n_bad:
        print(_ALL_GOOD)
    elif n_bad < len(qualities):
        print(f"\n{n_bad} of {len(qualities)} electrodes need attention.")
    else:
        print(
            "\nNo electrode is good. Is the headset on the head, with its reference and"
            "\nground in contact? If it is, check the stream's unit, and give --unit."
        )
    return int(n_bad > 0)


def _list_streams() -> None:
    rows = [
        [
            each.name,
            each.stype,
            str(each.n_channels),
            f"{each.sfreq:g} Hz" if each.sfreq else "irregular",
            each.hostname,
        ]
        for each in list_streams()
    ]
    if rows:
        print(_table(["name", "type", "channels", "rate", "computer"], rows))
    else:
        print(
            "There are no streams. Switch on LSL in your headset's program, or try a\n"
            "simulated headset: skcsp info --board simulated"
        )


def _volts(volts: float) -> str:
    return "-" if np.isnan(volts) else format_volts(round(volts, 8))


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in [header, *rows])
    return "\n".join(f"  {line.rstrip()}" for line in lines)
