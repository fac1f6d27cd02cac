"""``skcsp decode``: commands from a recording or from a live stream."""

from argparse import Namespace
from typing import Any

from .._control.controller import Controller
from .._control.faults import summarise_faults
from .._control.scores import score_outputs
from .._control.truth import find_truth
from .._model_file.estimators import load
from .._recordings.classes import class_map
from .._recordings.events import find_cues
from .._recordings.load import read_recording
from .._storage.files import write_text
from .arguments.recordings import reading_keywords
from .control_report import (
    csv_header,
    csv_rows,
    describe_repairs,
    print_commands,
    render_report,
)
from .decode_stream import decode_stream
from .files import check_outputs
from .messages import say


def run(options: Namespace) -> int:
    """Decode, and return the exit status."""
    files = [options.file] if options.file else []
    check_outputs(
        [options.csv, options.report], files, [options.model, *options.labels]
    )
    controller = load(options.model)
    if not isinstance(controller, Controller):
        raise ValueError(
            f"{options.model} holds a {type(controller).__name__}, which takes cut "
            "trials. Continuous EEG needs a Controller: make one with skcsp train."
        )
    stream = controller.stream(**_mode(options))  # refuse before any waiting
    if options.cued and options.false_rate:
        say("note", "Cued decisions need no threshold, so --false-rate has no effect.")
    if files:
        return _decode_file(controller, options, stream._could_spare)
    return decode_stream(controller, stream, options)


def _mode(options: Namespace) -> dict[str, Any]:
    names = "false_rate", "cued", "error_rate", "repair"
    return {name: getattr(options, name) for name in names}


def _decode_file(controller: Controller, options: Namespace, can_spare: int) -> int:
    labels = options.labels[0] if options.labels else None
    raw = read_recording(options.file, labels, **reading_keywords(options))
    asked = controller.classes = class_map(options.classes) or controller.classes
    output = controller.decode(raw, duration=options.duration, **_mode(options))
    truth = scores = None
    try:
        if len(find_cues(raw, asked).name):
            duration = options.duration or output._duration
            truth = find_truth(raw, output.classes.tolist(), asked, duration, labels)
            scores = score_outputs([output], [truth])
    except ValueError as error:
        say("warning", f"{options.file} is not scored. {error}")

    summary = f"{len(output.commands)} commands in {output.times[-1]:.1f} s."
    if any(output.reasons):
        summary += f" {summarise_faults(output.reasons, can_spare)}."
    summary += describe_repairs(output)
    try:  # files first, as the reader of a pipe may have left
        if options.csv:
            write_text(options.csv, csv_header(output.classes) + csv_rows(output))
        if options.report:
            page = render_report(controller, output, truth, scores, summary, options)
            write_text(options.report, page)
    finally:
        print_commands(output)
        print(f"\n{summary}" + (f"\n{scores}" if scores else ""))
    return int(all(output.reasons))
