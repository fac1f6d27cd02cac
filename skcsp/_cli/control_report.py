"""A controller's output as lines of text, as CSV and as an HTML page."""

import csv
import io
from argparse import Namespace
from collections import Counter
from collections.abc import Collection, Iterable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .. import __version__
from .._control.controller import Controller
from .._control.decisions import UNSURE
from .._control.output import ControlOutput
from .._control.scores import ControlScores
from .._control.truth import Truth
from .._recordings.events import REST
from .._storage.files import escape_formula
from ..plots._control import ROW_SECONDS, plot_control, plot_tradeoff
from .forecast import describe_forecast
from .page import draw, render_page

_ROWS_A_PICTURE = 3
_OFTEN = 0.25  # of the steps; a sound electrode is replaced in fewer


def print_commands(output: ControlOutput) -> None:
    """Print each command, and why a cue got none, at once even into a pipe."""
    lines = list(output.commands)
    for row, each in enumerate(output.decisions or ()):
        if each.reason == UNSURE:
            proba = output.cue_proba[row]
            best = _cue_states(output.classes)[proba.argmax()]
            percent = min(99, round(100 * proba.max()))  # 100 would read as sure
            lines.append((each.time, f"(no command: unsure, {percent}% {best})"))
        elif each.reason:
            lines.append((each.time, f"(no command: {each.reason})"))
    for time, text in sorted(lines):
        print(f"{time:8.2f} s  {text}", flush=True)


def describe_repairs(output: ControlOutput) -> str:
    """Name the electrodes that many steps did without, in a further sentence."""
    counts = Counter(name for names in output.repaired for name in names)
    shares = [
        f"{name} in {100 * count / len(output.times):.0f} %"
        for name, count in counts.most_common()
        if count > _OFTEN * len(output.times)
    ]
    return f" Of the steps, it did without {', '.join(shares)}." if shares else ""


def csv_header(classes: Collection[str]) -> str:
    """Return the line that names the columns."""
    names = [f"p_{name}" for name in [*classes, REST]]
    evidence = [f"evidence_{name}" for name in classes]
    cued = ["cue_reason", *(f"cue_p_{name}" for name in _cue_states(classes))]
    return _as_csv(
        [["time", *names, "command", "reason", *evidence, *cued, "repaired"]]
    )


def csv_rows(output: ControlOutput) -> str:
    """Return a line for each step."""
    commands = {time: escape_formula(name) for time, name in output.commands}
    no_decision = [""] * (1 + len(_cue_states(output.classes)))
    decisions = {
        each.time: [each.reason, *(f"{p:.6f}" for p in output.cue_proba[row])]
        for row, each in enumerate(output.decisions or ())
    }
    return _as_csv(
        [
            round(time, 6),
            *(f"{p:.6f}" for p in output.proba[step]),
            commands.get(time, ""),
            output.reasons[step],
            *(f"{value:.4f}" for value in output.evidence[step]),
            *decisions.get(time, no_decision),
            escape_formula(", ".join(output.repaired[step])),
        ]
        for step, time in enumerate(output.times.tolist())
    )


def _cue_states(classes: Collection[str]) -> list[str]:
    return [*classes, REST][: max(len(classes), 2)]


def _as_csv(rows: Iterable[list[Any]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


def render_report(
    controller: Controller,
    output: ControlOutput,
    truth: Truth | None,
    scores: ControlScores | None,
    summary: str,
    options: Namespace,
) -> str:
    """Return the page, which needs no other file."""
    end = output.times[-1]
    n_pictures = max(1, round(end / ROW_SECONDS / _ROWS_A_PICTURE))
    pictures = [
        draw(
            f"The output from {start:.0f} to {stop:.0f} s",
            partial(plot_control, output, truth, start, stop),
        )
        for start, stop in pairwise(np.linspace(0, end, n_pictures + 1))
    ]
    rate = None if options.cued else options.false_rate or controller.false_rate_
    tradeoff = (
        controller.tradeoff_
        and controller.scores_.n_cues
        and draw(
            "The forecast of hits and delay, from the training recordings",
            partial(plot_tradeoff, controller.tradeoff_, rate),
        )
    )
    commands = "one decision for each cue"
    if rate is not None:
        commands = f"self-paced, allowing {rate:g} false ones in a minute of long rest"
    elif options.error_rate:
        commands += f", if it is {100 * (1 - options.error_rate):g} % sure"
    return render_page(
        "control_report.html",
        recording=options.file.name,
        summary=summary,
        scores=scores,
        pictures=pictures,
        cued=options.cued,
        tradeoff=tradeoff,
        forecast=describe_forecast(controller),
        states=_cue_states(output.classes),
        decisions=[
            (each, output.cue_proba[row])
            for row, each in enumerate(output.decisions or ())
        ],
        settings={
            "model": options.model,
            "recording": options.file,
            "labels": ", ".join(map(str, options.labels)) or "none",
            "channels": ", ".join(controller.ch_names_),
            "rate": f"{controller.sfreq_:g} Hz",
            "window": f"{controller.window:g} s, every {controller.step:g} s",
            "method": controller.estimator or "the controller's own detector",
            "commands": commands,
            "failed electrodes": "are replaced"
            if options.repair
            else "stop the commands",
            "refractory time": f"{controller.refractory:g} s",
            "skcsp": __version__,
        },
    )
