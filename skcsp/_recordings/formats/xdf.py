"""XDF, in which LabRecorder stores the streams of Lab Streaming Layer."""

import logging
from dataclasses import replace
from itertools import compress
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._core.channels import channel_key
from ..channels import type_by_name
from ..classes import has_any
from ..devices import find_counter
from ..errors import import_extra, parsing, quoted, warn_about
from ..events import annotate_gaps, split_at_ends, warn_of_lost_cues
from ..streams import (
    Channels,
    StreamHeader,
    channel_kinds,
    describe_channels,
    eeg_streams,
    is_release,
    marker_name,
    marker_streams,
)
from ..timestamps import analyse_stamps, choose_rate
from ..triggers import find_triggers
from ..units import parse_stream_unit, scale_to_volts
from .contents import Contents, ReadOptions

Stream = dict[str, Any]

XDF_ENDINGS = (".xdf", ".xdfz", ".xdf.gz")


def split_stream(path: Path, options: ReadOptions) -> ReadOptions:
    """Take the EEG stream's name off a stim_channel such as "amp/markers"."""
    stream, slash, cues = (options.stim_channel or "").partition("/")
    if slash and path.name.lower().endswith(XDF_ENDINGS):
        return replace(options, eeg_stream=stream, stim_channel=cues or None)
    return options


def read_xdf(path: Path, options: ReadOptions) -> Contents:
    """Read the EEG stream, with the cues of the marker stream."""
    streams = [stream for stream in _load(path) if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, options.eeg_stream)
    markers = _marker_stream(streams, eeg, options)
    names, kinds, units = _describe_channels(eeg)
    stated, counter = _header(eeg).sfreq, find_counter(names)
    timing = analyse_stamps(
        eeg["time_stamps"],
        None if counter is None else eeg["time_series"][:, counter],
        usual_step=1 / (options.sfreq or stated or np.inf),
    )
    sfreq, doubt = choose_rate(timing, stated, options.sfreq)
    if doubt:
        warn_about(path, doubt)

    signals = np.array(eeg["time_series"].T, float, order="C")
    raw = mne.io.RawArray(signals, mne.create_info(names, sfreq, kinds))
    type_by_name(raw.info, None if markers else options.stim_channel)
    others = scale_to_volts(
        raw, units, options.volts_per_unit, path, parse=parse_stream_unit
    )
    contents = Contents(raw, left_out=others, used_stim_channel=bool(markers))
    annotations = annotate_gaps(timing.gaps, sfreq, path)
    if markers:
        contents.cue_source = f"the stream {quoted([_text(markers['info'], 'name')])}"
        annotations += _place(markers, timing.times, sfreq, path)
    raw.set_annotations(annotations)
    return contents


def _load(path: Path) -> list[Stream]:
    pyxdf = import_extra("pyxdf", "xdf")
    # pyxdf skips what it cannot parse, and says so only in its log.
    logger, log = logging.getLogger("pyxdf"), BufferingHandler(10_000)
    logger.addHandler(log)
    try:
        with parsing("XDF"):
            # Its own dejittering would spread a dropout over the whole recording.
            streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    finally:
        logger.removeHandler(log)
    if any(record.levelno >= logging.ERROR for record in log.buffer):
        warn_about(path, "The file is truncated or damaged, and part of it is lost.")
    elif not all("footer" in stream for stream in streams):
        warn_about(path, "The file was never closed, so its end may be missing.")
    return streams


def _text(node: Any, *keys: str) -> str:
    """Return the text at a path in the XML, or nothing."""
    node = _children(node, *keys)
    return node[0].strip() if node and isinstance(node[0], str) else ""


def _children(node: Any, *keys: str) -> list[Any]:
    nodes = [node]
    for key in keys:
        nodes = nodes[0].get(key, []) if nodes and isinstance(nodes[0], dict) else []
    return nodes


def _names(streams: list[Stream]) -> str:
    return quoted(_text(stream["info"], "name") for stream in streams) or "none"


def _header(stream: Stream) -> StreamHeader:
    info = stream["info"]
    return StreamHeader(
        type=_text(info, "type"),
        sfreq=float(_text(info, "nominal_srate")),
        is_text=_text(info, "channel_format") == "string",
        n_channels=int(_text(info, "channel_count")),
    )


def _is_named(stream: Stream, name: str) -> bool:
    """Go by the name or, as names may repeat, by the stream's number."""
    own = (_text(stream["info"], "name"), str(stream["info"]["stream_id"]))
    return channel_key(name) in map(channel_key, own)


def _eeg_stream(streams: list[Stream], wanted: str | None) -> Stream:
    sampled = [stream for stream in streams if not _header(stream).holds_markers]
    if not sampled:
        raise ValueError(
            f"No stream holds sampled signals. Those with data: {_names(streams)}."
        )
    if wanted is None:
        candidates = [sampled[at] for at in eeg_streams(list(map(_header, sampled)))]
    elif not (candidates := [s for s in sampled if _is_named(s, wanted)]):
        raise ValueError(
            f"No stream of signals is named {quoted([wanted])}. There are: "
            f"{_names(sampled)}."
        )
    if len(candidates) > 1:
        numbers = [str(stream["info"]["stream_id"]) for stream in candidates]
        raise ValueError(
            f"Each of the streams {_names(candidates)} (numbers {quoted(numbers)}) may "
            "be the EEG. Put its name or number and a slash into stim_channel= "
            f"(--stim-channel), as in '{numbers[0]}/' or '{numbers[0]}/markers'."
        )
    return candidates[0]


def _marker_stream(
    streams: list[Stream], eeg: Stream, options: ReadOptions
) -> Stream | None:
    """Return the stream of cues; none if a channel of the EEG stream holds them."""
    others = [stream for stream in streams if stream is not eeg]
    candidates = [others[at] for at in marker_streams(list(map(_header, others)))]
    names, kinds, _ = _describe_channels(eeg)
    if "stim" in kinds:  # which counts for more than numbers without a type
        candidates = [s for s in candidates if _header(s).is_text or _header(s).type]
    elif not candidates:  # a stream of another type may have the classes asked for
        irregular = [stream for stream in others if not _header(stream).sfreq]
        candidates = [
            s for s in irregular if has_any(options.classes, _read_markers(s)[1])
        ]
    if (wanted := options.stim_channel) is not None:
        if channel_key(wanted) in map(channel_key, names):
            return None
        named = [stream for stream in others if _is_named(stream, wanted)]
        if not named:
            raise ValueError(
                f"No channel or marker stream is named {quoted([wanted])}. The marker "
                f"streams with data: {_names(candidates)}."
            )
        candidates = named
    if len(candidates) > 1:
        raise ValueError(
            f"Each of the streams {_names(candidates)} holds markers. Name the one "
            "with the cues as stim_channel= (--stim-channel)."
        )
    return candidates[0] if candidates else None


def _describe_channels(eeg: Stream) -> tuple[list[str], list[str], list[str]]:
    """Return the name, type and unit of each channel, all of which are optional."""
    n_channels = eeg["time_series"].shape[1]
    channels = _children(eeg["info"], "desc", "channels", "channel")
    if len(channels) != n_channels:
        channels = [{}] * n_channels
    keys = ("label", "type", "unit")
    stated = Channels(*([_text(node, key) for node in channels] for key in keys))
    source_id = _text(eeg["info"], "source_id")
    labels, types, units = describe_channels(stated, _header(eeg), source_id)
    names = [label or str(at) for at, label in enumerate(labels, 1)]
    return names, channel_kinds(names, types), units


def _read_markers(stream: Stream) -> tuple[np.ndarray, list[str]]:
    """Return the times and the names."""
    stamps, rows, header = stream["time_stamps"], stream["time_series"], _header(stream)
    # Some programs claim a rate for markers that they send only now and then.
    if not header.is_text and 0 < np.ptp(stamps) * header.sfreq < 2 * len(stamps):
        samples, codes = find_triggers(rows[:, 0].astype(float), "")
        return stamps[samples], codes.tolist()
    names = list(map(marker_name, rows))
    is_zero = np.array(names) == "0"
    is_released = np.append(is_zero[1:], False)[~is_zero]
    are_pulses = any(map(is_release, names[1:], names, np.diff(stamps)))
    # Two codes that take turns may both be classes.
    are_triggers = is_released.sum() > 0.8 * (len(is_released) - 1) and (
        are_pulses or len(set(names)) > 2
    )
    is_kept = ~(is_zero & are_triggers)
    return stamps[is_kept], list(compress(names, is_kept))


def _place(
    markers: Stream, times: np.ndarray, sfreq: float, path: Path
) -> mne.Annotations:
    """Put each marker on the sample that is nearest in time."""
    stamps, names = _read_markers(markers)
    samples = np.rint(np.interp(stamps, times, np.arange(len(times)))).astype(int)
    offsets = stamps - times[samples]
    onsets = samples / sfreq
    is_away = np.abs(offsets) > 1 / sfreq
    is_within = (stamps > times[0]) & (stamps < times[-1])
    onsets = np.where(is_away, np.where(is_within, -1e9, onsets + offsets), onsets)
    marks = mne.Annotations(onsets, 0, names)
    marks = marks[np.flatnonzero(marks.description != "")]
    marks, lost = split_at_ends(marks, len(times) / sfreq)
    warn_of_lost_cues(lost, path)
    return marks
