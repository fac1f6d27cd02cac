"""``skcsp info --report``: a page on which to see recordings before decoding them."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from .. import __version__
from .._core.channels import list_names
from .._core.quality import ADVICE, Quality, list_faults, measure_quality
from .._recordings.classes import class_names
from .._recordings.compact import to_raw
from .._recordings.events import find_cues
from .._recordings.formats.contents import Contents
from .._recordings.signals import format_volts
from ..plots import plot_erd
from ..plots._baseline import LONGEST_BASELINE, MARGIN, SHORTEST_BASELINE
from ..plots._motor_channels import find_motor_channels
from ..plots._recording import plot_channel_spectra, plot_cues
from .messages import describe
from .page import Picture, draw, render_page
from .verdict import find_verdict


def render_report(
    recordings: list[tuple[Path, Contents, dict[str, str]]], classes: Any
) -> str:
    """Return the page of some files, given their contents and the printed facts."""
    raws = [to_raw(contents.recording) for _, contents, _ in recordings]
    sections = [
        {"name": path.name, "facts": facts, **_inspect(raw)}
        for (path, _, facts), raw in zip(recordings, raws, strict=True)
    ]
    # Hum lies above the motor rhythms, and is no reason to give up a motor channel.
    motor = [raws[0].ch_names[index] for index in find_motor_channels(raws[0].info)]
    faulty = [
        name
        for section in sections
        for verdict, names in section["faults"].items()
        for name in names
        if verdict != "hum" or name not in motor
    ]
    caption = f"Power after each cue{', in all files together' * (len(raws) > 1)}."
    span = recordings[0][1].epoch_span
    # Before the maps, which join the recordings and mark their faulty channels.
    check = find_verdict(raws, classes)
    erd = _try_to_draw(caption, partial(_plot_erd, raws, faulty, classes, span))
    return render_page(
        "info_report.html",
        sections=sections,
        erd=erd,
        check=check,
        advice=ADVICE,
        volts=format_volts,
        version=__version__,
    )


def _inspect(raw: mne.io.BaseRaw) -> dict[str, Any]:
    """Judge a recording's channels, and draw their spectra and its cues."""
    eeg = mne.pick_types(raw.info, eeg=True, csd=True, exclude=[]).tolist()
    qualities: dict[str, Quality] = {}
    failure = "" if eeg else "The recording has no EEG channel."
    if eeg:
        try:
            samples = raw.get_data(eeg, reject_by_annotation="NaN", verbose="error")
            judged = measure_quality(samples, raw.info["sfreq"])
            qualities = {raw.ch_names[i]: q for i, q in zip(eeg, judged, strict=True)}
        except ValueError as error:
            failure = describe(error)
    by_verdict = list_faults(qualities, qualities.values())
    faulty = [name for names in by_verdict.values() for name in names]
    return {
        "qualities": qualities,
        "failure": failure,
        "faults": by_verdict,
        "n_good": len(qualities) - len(faulty),
        "spectra": _try_to_draw(
            "The median spectrum of each channel.",
            partial(plot_channel_spectra, raw, eeg, faulty),
        ),
        "cues": _try_to_draw("The cues over time.", partial(_plot_cues, raw)),
    }


def _plot_cues(raw: mne.io.BaseRaw) -> Any:
    if not len((cues := find_cues(raw)).name):
        raise ValueError("The recording has no cues.")
    return plot_cues(raw, cues)


def _plot_erd(
    raws: list[mne.io.BaseRaw],
    faulty: list[str],
    classes: Any,
    epoch_span: tuple[float, float] | None,
) -> Any:
    """Draw the ERD of all runs together, without their faulty channels."""
    first = raws[0]
    layouts = {(raw.info["sfreq"], *raw.ch_names) for raw in raws}
    if len(layouts) > 1:
        raise ValueError("The files differ in rate or channels. Report on each alone.")
    faulty = list(dict.fromkeys(faulty))
    # If most channels are faulty, the cause is common, and no choice helps.
    if faulty and 2 * len(faulty) <= len(mne.pick_types(first.info, eeg=True)):
        warnings.warn(f"Left out as faulty: {list_names(faulty)}.", stacklevel=1)
    else:
        faulty = []
    bads = {*faulty, *(name for raw in raws for name in raw.info["bads"])}
    for raw in raws:
        raw.info["bads"] = sorted(bads)
    window: dict[str, Any] = {}
    if epoch_span:
        start, end = epoch_span
        if start > -SHORTEST_BASELINE:
            raise ValueError(f"The epochs start at {start:g} s, and hold no baseline.")
        window = {"baseline": (max(start, -LONGEST_BASELINE), 0), "tmax": end - MARGIN}
    joined = mne.concatenate_raws(raws, on_mismatch="ignore", verbose="error")
    return plot_erd(joined, classes=class_names(classes), **window)


def _try_to_draw(caption: str, plot: Callable[[], Any]) -> Picture:
    """Draw a picture with its warnings in the caption, or say why there is none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            picture = draw(caption, plot)
        except ValueError as error:  # the rest of the page stands without it
            return Picture(f"No picture: {describe(error)}")
    notes = dict.fromkeys(str(warning.message) for warning in caught)
    return picture._replace(caption=" ".join([caption, *notes]))
