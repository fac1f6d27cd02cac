"""A controller's output as lines of text, as CSV and as an HTML page."""

import csv
import io
from argparse import Namespace
from collections.abc import Collection, Iterable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.stats import binom

from .. import __version__
from .._control.controller import Controller
from .._control.output import ControlOutput
from .._control.scores import ControlScores
from .._control.truth import Truth
from .._evaluation.statistics import ALPHA
from .._storage.files import escape_formula
from ..plots._control import ROW_SECONDS, plot_control, plot_tradeoff
from .page import draw, render_page

_ROWS_A_PICTURE = 3


def print_commands(output: ControlOutput) -> None:
    """Print each command, and why a cue got none, at once even into a pipe."""
    withheld = [
        (each.time, f"(no command: {each.reason})")
        for each in output.decisions or ()
        if each.reason
    ]
    for time, text in sorted([*output.commands, *withheld]):
        print(f"{time:8.2f} s  {text}", flush=True)


def beats_chance(cued: ControlScores) -> bool:
    """Tell whether guessing would seldom be right as often as the cued decisions."""
    if cued.accuracy is None:
        return False
    n_right = round(cued.accuracy * cued.n_decisions)
    return bool(binom.sf(n_right - 1, cued.n_decisions, cued.chance) <= ALPHA)


def describe_held_out(controller: Controller) -> str:
    """Say what to expect of a controller, from the scores of its training."""
    text = f"On held-out parts of the training recordings:\n{controller.scores_}"
    return (
        f"{text}\n\n{_describe_choices(controller)}" if controller.tradeoff_ else text
    )


def _describe_choices(controller: Controller) -> str:
    """Lay out the held-out hits at each false rate, and the cued accuracy."""
    lines = [
        "Self-paced, by the false commands allowed in a minute of long rest:",
        f"{'--false-rate':>12}  {'hits':>17}  {'wrong':>5}  {'delay':>5}",
    ]
    for rate, scores in controller.tradeoff_.items():
        share = 100 * scores.hits / scores.n_cues
        hits = f"{scores.hits} of {scores.n_cues}, {share:3.0f} %"
        delay = f"{scores.delay:.1f} s" if scores.hits else "none"
        lines.append(f"{rate:12g}  {hits:>17}  {scores.wrong_commands:5}  {delay:>5}")
    cued: Any = controller.cued_scores_  # whose accuracy is never None
    verdict = "above" if beats_chance(cued) else "not clearly above"
    lines.append(
        f"\nWith --cued: {100 * cued.accuracy:.0f} % of {cued.n_decisions} cues right, "
        f"{verdict} the {100 * cued.chance:.0f} % of chance."
    )
    return "\n".join(lines)


def csv_header(classes: Collection[str]) -> str:
    """Return the line that names the columns."""
    names = [f"p_{name}" for name in [*classes, "rest"]]
    evidence = [f"evidence_{name}" for name in classes]
    return _as_csv([["time", *names, "command", "reason", *evidence]])


def csv_rows(output: ControlOutput) -> str:
    """Return a line for each step."""
    commands = {time: escape_formula(name) for time, name in output.commands}
    return _as_csv(
        [
            round(time, 6),
            *(f"{p:.6f}" for p in output.proba[step]),
            commands.get(time, ""),
            output.reasons[step],
            *(f"{value:.4f}" for value in output.evidence[step]),
        ]
        for step, time in enumerate(output.times.tolist())
    )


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
    tradeoff = controller.tradeoff_ and draw(
        "Hits and delay on held-out parts of the training recordings",
        partial(plot_tradeoff, controller.tradeoff_, rate),
    )
    return render_page(
        "control_report.html",
        recording=options.file.name,
        summary=summary,
        scores=scores,
        pictures=pictures,
        cued=options.cued,
        tradeoff=tradeoff,
        expectations=tradeoff and _describe_choices(controller),
        settings={
            "model": options.model,
            "recording": options.file,
            "labels": ", ".join(map(str, options.labels)) or "none",
            "channels": ", ".join(controller.ch_names_),
            "rate": f"{controller.sfreq_:g} Hz",
            "window": f"{controller.window:g} s, every {controller.step:g} s",
            "method": controller.estimator or "the controller's own detector",
            "commands": "one decision for each cue"
            if rate is None
            else f"self-paced, allowing {rate:g} false ones in a minute of long rest",
            "refractory time": f"{controller.refractory:g} s",
            "skcsp": __version__,
        },
    )
