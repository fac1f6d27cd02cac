"""How well a controller's output matches the truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.estimator import public
from .._evaluation.statistics import CROSS_VALIDATED, wilson_interval
from .decisions import UNSURE
from .truth import TICKS, TRANSITION, UNKNOWN, Truth

if TYPE_CHECKING:
    from .output import ControlOutput


@public
@dataclass(frozen=True)
class ControlScores:
    """How well a controller followed the cues. ``print`` lays the figures out.

    A cue's period is extended by a second for commands, and the second after each
    change is left out of the squared error. What has nothing to average is NaN.

    .. versionadded:: 1.1

    Attributes
    ----------
    squared_error : float
        With two classes, the score of Competition IV set 1: the mean squared
        difference of ``p(second) - p(first)`` from -1, 0 at rest, and +1. Otherwise
        the squared differences of the classes' probabilities from 0 or 1, summed.
    silent_error : float
        The same for an output that is always 0. A useful controller is below it.
    n_cues : int
        The cues of the controller's classes.
    hits : int
        The cues whose first command was the right one.
    wrong_commands : int
        The commands of another class during a cue.
    false_commands : int
        The commands at rest.
    false_per_minute : float
        Their number in a minute of rest.
    delay : float
        The median time from a cue to its hit, in seconds.
    n_decisions : int
        In cued mode, the cues that were answered or met a fault; otherwise 0.

        .. versionadded:: 1.2
    accuracy : float or None
        In cued mode, the share of those that got the right answer. Any other is wrong,
        also one with a fault or an unsure one.

        .. versionadded:: 1.2
    chance : float or None
        The accuracy of always giving the most common answer.

        .. versionadded:: 1.2
    chance_hits : float or None
        The hits that the same commands would give on average, at other times.

        .. versionadded:: 1.3
    hits_interval, accuracy_interval : (float, float) or None
        90 % confidence intervals of the share of hits, and of the accuracy.

        .. versionadded:: 1.3
    miss_rate, false_alarm_rate : float or None
        In cued mode with one class: the share of its cues that got no command, and the
        share of the attempts at rest that got one.

        .. versionadded:: 1.3
    n_wrong, n_unsure : int
        The decisions that were wrong, and those that ``error_rate`` held back.

        .. versionadded:: 1.3
    """

    squared_error: float
    silent_error: float
    n_cues: int
    hits: int
    wrong_commands: int
    false_commands: int
    false_per_minute: float
    delay: float
    n_decisions: int = 0
    accuracy: float | None = None
    chance: float | None = None
    chance_hits: float | None = None
    hits_interval: tuple[float, float] | None = None
    accuracy_interval: tuple[float, float] | None = None
    miss_rate: float | None = None
    false_alarm_rate: float | None = None
    n_wrong: int = 0
    n_unsure: int = 0

    def __str__(self) -> str:
        by_chance = ""
        if self.chance_hits is not None:
            by_chance = f" (chance gives {self.chance_hits:.1f})"
        lines = [
            f"squared error   {self.squared_error:.3f} "
            f"(always 0 gives {self.silent_error:.3f})",
            f"hits            {self.hits} of {self.n_cues} cues{by_chance}",
            f"wrong commands  {self.wrong_commands} during cues",
            f"false commands  {self.false_commands} at rest, "
            f"{self.false_per_minute:.2f} a minute",
            f"median delay    {f'{self.delay:.2f} s' if self.hits else 'none'}",
        ]
        if self.n_unsure:  # the accuracy would count those as wrong
            right = round((self.accuracy or 0) * self.n_decisions)
            counts = f"{right} right, {self.n_wrong} wrong and {self.n_unsure} unsure"
            lines.append(f"cued decisions  {counts}, of {self.n_decisions} cues")
            return "\n".join(lines)
        if self.accuracy is not None and self.chance is not None:
            lines.append(
                f"cued accuracy   {100 * self.accuracy:.0f} % of {self.n_decisions} "
                f"cues (chance is {100 * self.chance:.0f} %)"
            )
        if self.miss_rate is not None and self.false_alarm_rate is not None:
            lines.append(
                f"cued errors     {100 * self.miss_rate:.0f} % of the tasks missed, "
                f"{100 * self.false_alarm_rate:.0f} % of the rests taken for one"
            )
        return "\n".join(lines)


def score_outputs(
    outputs: Sequence[ControlOutput],
    truths: Sequence[Truth],
    is_cross_validated: bool = False,
) -> ControlScores:
    """Score the outputs of several recordings together."""
    pairs = list(zip(outputs, truths, strict=True))
    error, silent, n_ticks, at_rest = np.sum(
        [_squared_errors(*pair) for pair in pairs], axis=0
    )
    delays: list[float] = []
    n_cues = wrong = false = 0
    chance_hits = 0.0
    for output, truth in pairs:
        rest = len(output.classes)
        is_task = (truth.states != rest) & (truth.states != UNKNOWN)
        n_cues += int((is_task & truth.counted).sum())
        chance_hits += _hits_by_chance(output, truth, is_task & truth.counted)
        answered = set()
        for time, name in output.commands:
            state = output.classes.tolist().index(name)
            now, before = truth.periods_at(np.array([time, time - TRANSITION]))
            # A late command still belongs to the cue that has just ended.
            is_late = is_task[before] and (
                not is_task[now] or truth.states[before] == state
            )
            period = before if is_late else now
            if not is_task[period]:
                false += int(truth.states_at(np.array(time)) == rest)
            elif not truth.counted[period]:
                continue
            elif truth.states[period] != state:
                wrong += 1
            elif period not in answered:
                delays.append(time - truth.starts[period])
            answered.add(period)
    independent = CROSS_VALIDATED if is_cross_validated else 1
    return ControlScores(
        _ratio(error, n_ticks),
        _ratio(silent, n_ticks),
        n_cues,
        len(delays),
        wrong,
        false,
        _ratio(false, at_rest / TICKS / 60),
        float(np.median(delays)) if delays else np.nan,
        chance_hits=float(chance_hits),
        hits_interval=wilson_interval(len(delays), n_cues, independent),
        **_score_decisions(pairs, independent),
    )


def states_of_decisions(output: ControlOutput, truth: Truth) -> np.ndarray:
    """Return the state that each cued decision should have found."""
    onsets = np.array([decision.onset for decision in output.decisions or ()])
    return truth.states[truth.periods_at(onsets + 1 / TICKS)]


def _score_decisions(
    pairs: list[tuple[ControlOutput, Truth]], independent: float
) -> dict[str, Any]:
    """Return the scores of cued mode, by their names."""
    rows = [
        (state, [*output.classes.tolist(), ""].index(each.command), each.reason)
        for output, truth in pairs
        for state, each in zip(
            states_of_decisions(output, truth), output.decisions or (), strict=True
        )
        if state != UNKNOWN
    ]
    if not rows:
        return {}
    states, answers, reasons = map(np.array, zip(*rows, strict=True))
    n_right = int(np.sum((reasons == "") & (answers == states)))
    scores = {
        "n_decisions": len(rows),
        "accuracy": n_right / len(rows),
        "chance": int(np.bincount(states).max()) / len(rows),
        "accuracy_interval": wilson_interval(n_right, len(rows), independent),
        "n_wrong": int(np.sum(reasons == "")) - n_right,
        "n_unsure": int(np.sum(reasons == UNSURE)),
    }
    if len(pairs[0][0].classes) == 1 and np.ptp(states):
        scores["miss_rate"] = float(np.mean(answers[states == 0] != 0))
        scores["false_alarm_rate"] = float(np.mean(answers[states == 1] == 0))
    return scores


def _hits_by_chance(output: ControlOutput, truth: Truth, cues: np.ndarray) -> float:
    """Return the mean hits of some periods, if each began at any time at random."""
    if not output.commands:
        return 0
    times, names = map(np.array, zip(*output.commands, strict=True))
    # A command is the first of a cue that begins after the command before it.
    waits = np.diff(times, prepend=times[-1] - truth.stops[-1])
    spans = (truth.stops - truth.starts + TRANSITION)[cues, np.newaxis]
    is_right = output.classes[truth.states[cues], np.newaxis] == names
    return (np.minimum(waits, spans) * is_right).sum() / truth.stops[-1]


def _squared_errors(output: ControlOutput, truth: Truth) -> tuple[float, ...]:
    """Sum the errors of the output and of silence, the scored ticks, and those of rest.

    A step holds until the next; before the first, the output is 0.
    """
    n_classes = len(output.classes)
    # What each state should put out.
    targets = (
        np.array([[-1], [1], [0]]) if n_classes == 2 else np.eye(n_classes + 1)[:, :-1]
    )
    steps, starts = (
        np.rint(t * TICKS).astype(int) for t in (output.times, truth.starts)
    )
    edges = np.union1d(starts, steps[steps < len(truth.scored)])
    states = truth.states[np.searchsorted(starts, edges, "right") - 1]
    ticks = np.add.reduceat(truth.scored, edges, dtype=int) * (states != UNKNOWN)
    held = np.vstack([targets[-1], output.proba @ targets])
    errors = held[np.searchsorted(steps, edges, "right")] - (wanted := targets[states])
    sums = (ticks @ (each**2).sum(axis=1) for each in (errors, wanted))
    return *sums, ticks.sum(), ticks[states == n_classes].sum()


def _ratio(total: float, count: float) -> float:
    return float(total / count) if count else np.nan
