"""How well a controller's output matches the truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._core.estimator import public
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
        In cued mode, the share of those that got the right answer. A fault is wrong.

        .. versionadded:: 1.2
    chance : float or None
        The accuracy of always giving the most common answer.

        .. versionadded:: 1.2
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

    def __str__(self) -> str:
        lines = [
            f"squared error   {self.squared_error:.3f} "
            f"(always 0 gives {self.silent_error:.3f})",
            f"hits            {self.hits} of {self.n_cues} cues",
            f"wrong commands  {self.wrong_commands} during cues",
            f"false commands  {self.false_commands} at rest, "
            f"{self.false_per_minute:.2f} a minute",
            f"median delay    {f'{self.delay:.2f} s' if self.hits else 'none'}",
        ]
        if self.accuracy is not None and self.chance is not None:
            lines.append(
                f"cued accuracy   {100 * self.accuracy:.0f} % of {self.n_decisions} "
                f"cues (chance is {100 * self.chance:.0f} %)"
            )
        return "\n".join(lines)


def score_outputs(
    outputs: Sequence[ControlOutput], truths: Sequence[Truth]
) -> ControlScores:
    """Score the outputs of several recordings together."""
    pairs = list(zip(outputs, truths, strict=True))
    error, silent, n_ticks = np.sum([_squared_errors(*pair) for pair in pairs], axis=0)
    delays: list[float] = []
    n_cues = wrong = false = 0
    minutes = 0.0
    for output, truth in pairs:
        rest = len(output.classes)
        is_task = (truth.states != rest) & (truth.states != UNKNOWN)
        n_cues += int(is_task.sum())
        minutes += (_states_by_tick(truth) == rest).sum() / TICKS / 60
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
            elif truth.states[period] != state:
                wrong += 1
            elif period not in answered:
                delays.append(time - truth.starts[period])
            answered.add(period)
    return ControlScores(
        _ratio(error, n_ticks),
        _ratio(silent, n_ticks),
        n_cues,
        len(delays),
        wrong,
        false,
        _ratio(false, minutes),
        float(np.median(delays)) if delays else np.nan,
        *_score_decisions(pairs),
    )


def _score_decisions(
    pairs: list[tuple[ControlOutput, Truth]],
) -> tuple[int, float | None, float | None]:
    """Return the number of cued decisions, their accuracy, and that of chance."""
    states, right = [], 0
    for output, truth in pairs:
        answers = [*output.classes.tolist(), ""]
        for onset, _, command, reason in output.decisions or ():
            state = truth.states[truth.periods_at(np.array(onset + 1 / TICKS))]
            if state != UNKNOWN:
                states.append(state)
                right += not reason and command == answers[state]
    if not states:
        return 0, None, None
    return (
        len(states),
        right / len(states),
        int(np.bincount(states).max()) / len(states),
    )


def _states_by_tick(truth: Truth) -> np.ndarray:
    return truth.states_at(np.arange(1, len(truth.scored) + 1) / TICKS)


def _squared_errors(output: ControlOutput, truth: Truth) -> tuple[float, float, int]:
    """Sum over the scored ticks. A step holds until the next; before the first, 0."""
    n_classes = len(output.classes)
    # What each state should put out.
    targets = (
        np.array([[-1], [1], [0]]) if n_classes == 2 else np.eye(n_classes + 1)[:, :-1]
    )
    states = _states_by_tick(truth)
    (ticks,) = np.nonzero(states != UNKNOWN)
    steps = np.searchsorted(np.rint(output.times * TICKS), ticks, side="right")
    held = np.vstack([targets[-1], output.proba @ targets])[steps]
    wanted = targets[states[ticks]]
    return ((held - wanted) ** 2).sum(), (wanted**2).sum(), len(ticks)


def _ratio(total: float, count: float) -> float:
    return float(total / count) if count else np.nan
