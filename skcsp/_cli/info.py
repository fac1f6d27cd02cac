"""``skcsp info``: what a recording or a model file holds."""

from argparse import Namespace
from pathlib import Path

import mne
import numpy as np

from .._recordings.channels import why_left_out
from .._recordings.duplicates import check_distinct, find_duplicates, take_fingerprint
from .._recordings.errors import naming, quoted
from .._recordings.events import (
    Cues,
    annotated_cues,
    choose_cues,
    count_names,
    other_events,
    read_triggers,
)
from .._recordings.formats.contents import Contents
from .._recordings.formats.detect import read_contents
from .._recordings.load import apply_classes
from .._recordings.signals import (
    format_volts,
    measure_amplitudes,
    warn_of_amplitudes,
    warn_of_steps,
)
from .._storage.files import write_text
from .arguments.recordings import reading_keywords
from .files import check_outputs, expand_folders, match_labels
from .info_model import describe_model, is_model_file
from .messages import EXPECTED_ERRORS, describe, print_facts, say


def run(options: Namespace) -> int:
    """Describe each file that can be read, and return the exit status."""
    if options.lsl is not None or options.board:
        from .info_stream import describe_stream

        return describe_stream(options)
    files, status = [], 0
    for path in options.files:
        try:
            files += expand_folders([path], options.classes_from)
        except EXPECTED_ERRORS as error:
            say("error", describe(error))
            status = 1
    labels = match_labels(files, options.labels, files)
    check_outputs([options.report], files, options.labels)
    recordings, fingerprints = [], []
    for path in files:
        try:
            if is_model_file(path):
                _print_model(path, options)
                continue
            contents = _read(path, labels.get(path), options)
            facts = _facts(contents, path, options)
        except BrokenPipeError:  # no fault of the file
            raise
        except EXPECTED_ERRORS as error:
            say("error", describe(error))
            status = 1
            continue
        print_facts(path, facts)
        eeg = mne.pick_types(contents.recording.info, eeg=True, csd=True, exclude=[])
        if len(files) > 1 and len(eeg):
            fingerprints.append(take_fingerprint(contents.recording, eeg, path))
        if options.report:
            recordings.append((path, contents, facts))
    if recordings:
        check_distinct(fingerprints)  # their trials go into the same maps
        from .info_report import render_report  # loads matplotlib

        write_text(options.report, render_report(recordings, options.classes))
    else:
        for first, second in find_duplicates(fingerprints):
            names = fingerprints[second].name, fingerprints[first].name
            print("{} holds the same signal as {}.".format(*names))
    return status


def _print_model(path: Path, options: Namespace) -> None:
    facts, scores = describe_model(path)
    print_facts(path, facts)
    if scores:
        print(f"\n{scores}")
    if options.report:
        raise ValueError(f"{path} is a model file, and --report shows recordings.")


def _read(path: Path, labels: Path | None, options: Namespace) -> Contents:
    keywords = reading_keywords(options)
    contents = read_contents(path, labels, classes=options.classes, **keywords)
    if options.classes is not None:
        with naming(path):
            apply_classes(contents, options.classes)
    return contents


def _facts(contents: Contents, path: Path, options: Namespace) -> dict[str, str]:
    raw = contents.recording
    sfreq = raw.info["sfreq"]
    facts = {"rate": f"{sfreq:g} Hz"}
    if contents.epoch_span:
        facts["epochs"] = "{:g} to {:g} s from the cue".format(*contents.epoch_span)
    else:
        facts["duration"] = f"{raw.n_times / sfreq:.1f} s ({raw.n_times} samples)"
    facts |= _channel_facts(contents, path)
    return facts | _cue_facts(contents, is_chosen=options.stim_channel is not None)


def _channel_facts(contents: Contents, path: Path) -> dict[str, str]:
    raw = contents.recording
    left_out = why_left_out(raw.info) | contents.left_out
    eeg = mne.pick_types(raw.info, eeg=True, csd=True).tolist()
    names = [raw.info["ch_names"][index] for index in eeg]
    facts = {"EEG": f"{len(names)} channels: {', '.join(names)}" if names else "none"}
    amplitudes = measure_amplitudes(raw, eeg)
    warn_of_amplitudes(amplitudes, path)
    warn_of_steps(raw, eeg, path)
    if volts := list(amplitudes.values()):
        low, typical, high = map(format_volts, np.percentile(volts, [0, 50, 100]))
        facts["amplitude"] = f"{typical} (from {low} to {high} by channel)"
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        by_reason.setdefault(reason, []).append(name)
    if by_reason:
        facts["left out"] = "; ".join(
            f"{', '.join(names)} ({reason})" for reason, names in by_reason.items()
        )
    return facts


def _cue_facts(contents: Contents, *, is_chosen: bool) -> dict[str, str]:
    try:
        cues, channels = choose_cues(contents.recording)
    except ValueError as error:  # the rest is what one needs to choose a channel
        return {"cues": str(error)}
    if not len(cues.name):
        return {"cues": "none"}
    source = f"the channel {quoted(channels)}" if channels else contents.cue_source
    facts = {"cues": _counts(cues), "cues from": source}
    if others := other_events(contents.recording):
        if len(seconds := cues.duration[np.isfinite(cues.duration)]):
            span = dict.fromkeys(f"{end:.3g}" for end in (min(seconds), max(seconds)))
            facts["tasks"] = f"{' to '.join(span)} s, from a cue to the trial's end"
        facts["skipped"] = quoted(others)
    if channels and len((notes := annotated_cues(contents.recording)).name):
        facts["notes"] = _counts(notes)
    if not (channels or is_chosen) and (unused := read_triggers(contents.recording)):
        facts["not used"] = f"the triggers on {quoted(unused)}; see --stim-channel"
    if n_rejected := cues.rejected.sum():
        facts["rejected"] = f"{n_rejected} of these"
    return facts


def _counts(cues: Cues) -> str:
    return ", ".join(f"{quoted([name])}: {n}" for name, n in count_names(cues).items())
