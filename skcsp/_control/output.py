"""What a controller puts out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.estimator import public
from .._recordings.classes import Classes
from .._recordings.errors import naming
from .._recordings.raws import as_raw, name_of
from .decisions import Cued, Decision, SelfPaced
from .evidence import Steps
from .scores import ControlScores, score_outputs
from .truth import TICKS, Truth, find_truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@public
@dataclass(frozen=True, eq=False, repr=False)
class ControlOutput:
    """The steps that a :class:`Controller` or its stream has decoded.

    .. versionadded:: 1.1

    Attributes
    ----------
    times : ndarray of shape (n_steps,)
        Seconds from the first sample to the end of each window.
    proba : ndarray of shape (n_steps, n_classes + 1)
        The probability of each class, and last that of rest.
    commands : list of (float, str)
        The time and the class of each command.
    reasons : list of str
        For each step, why it could not be decoded, such as "flat: C3", or else "".
        Such a step counts as certain rest.
    classes : ndarray of shape (n_classes,)
        The classes, in the order of ``proba``.
    evidence : ndarray of shape (n_steps, n_classes)
        How far the last half second speaks for each class, in standard deviations of
        rest. For a controller stored by release 1.1, a log likelihood ratio.

        .. versionadded:: 1.2
    threshold : float or None
        The evidence that gives a command; None in cued mode.

        .. versionadded:: 1.2
    decisions : list of named tuples, or None
        In cued mode, ``(onset, time, command, reason)`` for each cue: when it began,
        when it was answered, the class or "", and the fault or "unsure" if that kept
        a command back.

        .. versionadded:: 1.2
    cue_proba : ndarray of shape (n_decisions, n_classes), or None
        For each decision, the probability of each class, given all attempts at its
        intention so far. With one class, a second column holds that of rest.

        .. versionadded:: 1.3
    repaired : list of tuple of str
        For each step, the electrodes that were replaced; see ``repair``.

        .. versionadded:: 1.3
    """

    times: np.ndarray
    proba: np.ndarray
    commands: list[tuple[float, str]]
    reasons: list[str]
    classes: np.ndarray
    evidence: Any = None  # None only in an output that release 1.1 stored
    threshold: float | None = None
    decisions: list[Decision] | None = None
    # How ``decode`` was told to read the cues, so that scoring reads them alike.
    _classes_asked: Classes = None
    _duration: float | None = None
    cue_proba: Any = None
    repaired: Any = None  # None only in an output that an earlier release stored

    def __repr__(self) -> str:
        return (
            f"<ControlOutput: {len(self.times)} steps, "
            f"{sum(map(bool, self.reasons))} faulty; {len(self.commands)} commands>"
        )

    def score(
        self,
        recording: Any,
        labels: Any = None,
        *,
        duration: float | None = None,
        classes: Classes = None,
    ) -> ControlScores:
        """Compare the output with the cues of the recording that was decoded.

        Parameters
        ----------
        recording : mne.io.Raw or path
            That recording. A Raw must have its cues.
        labels : path, optional
            The true-label file of an evaluation recording of the competition. For
            set 1, exactly the samples that it labels are scored.
        duration : float, optional
            The seconds that each cue's task lasts, as for :class:`Controller`.
        classes : dict, optional
            The class of each cue. After ``decode``, by default the controller's.

            .. versionadded:: 1.2

        Returns
        -------
        ControlScores
            Squared error, hits, false commands and delay.
        """
        return score_outputs(
            [self], [self._truth(recording, labels, duration, classes)]
        )

    def plot(
        self,
        recording: Any = None,
        labels: Any = None,
        *,
        duration: float | None = None,
        classes: Classes = None,
    ) -> Figure:
        """Draw probabilities, evidence and threshold, with commands and faults.

        Parameters
        ----------
        recording, labels, duration, classes : optional
            As for :meth:`score`, to shade the cues.

            .. versionadded:: 1.2
               ``classes``

        Returns
        -------
        matplotlib.figure.Figure
            A row for every two minutes, with a lane for each class.
        """
        from ..plots._control import plot_control

        if recording is None:
            return plot_control(self, None)
        return plot_control(self, self._truth(recording, labels, duration, classes))

    def _truth(
        self, recording: Any, labels: Any, duration: float | None, classes: Classes
    ) -> Truth:
        raw = as_raw(recording, labels)
        with naming(name_of(raw)):
            if labels is not None and not len(raw.annotations):
                raise ValueError(
                    "This Raw was read without its labels. Pass the recording's path, "
                    "or read it with read_recording(path, labels)."
                )
            asked, duration = classes or self._classes_asked, duration or self._duration
            truth = find_truth(raw, self.classes.tolist(), asked, duration, labels)
            step = np.diff(self.times, prepend=0).max(initial=0)
            end = self.times.max(initial=0)
            if not -1 / TICKS <= truth.stops[-1] - end <= step:
                raise ValueError(
                    f"The recording lasts {truth.stops[-1]:g} s, but the output ends "
                    f"at {end:g} s. Pass the recording that was decoded, whole."
                )
        return truth


def collect(
    rule: SelfPaced | Cued,
    times: np.ndarray,
    steps: Steps,
    reasons: list[str],
    repaired: list[tuple[str, ...]] | None = None,
) -> ControlOutput:
    """Let a rule give its commands for the next steps, and put all together."""
    threshold = decisions = cue_proba = None
    if isinstance(rule, Cued):
        decisions, cue_proba = rule.decisions(times, steps, reasons)
        commands = [(each.time, each.command) for each in decisions if each.command]
    else:
        threshold, commands = rule.threshold, rule.commands(times, steps)
    return ControlOutput(
        times,
        steps.proba,
        commands,
        reasons,
        rule.classes,
        steps.evidence,
        threshold,
        decisions,
        cue_proba=cue_proba,
        repaired=repaired or [()] * len(times),
    )


def no_steps(rule: SelfPaced | Cued) -> ControlOutput:
    """Return the output of samples that complete no step."""
    n_classes = len(rule.classes)
    proba, evidence = np.empty((0, n_classes + 1)), np.empty((0, n_classes))
    mode: dict[str, Any] = (
        {"decisions": [], "cue_proba": np.empty((0, max(n_classes, 2)))}
        if isinstance(rule, Cued)
        else {"threshold": rule.threshold}
    )
    return ControlOutput(
        np.empty(0), proba, [], [], rule.classes, evidence, repaired=[], **mode
    )


def join_outputs(parts: Sequence[ControlOutput]) -> ControlOutput:
    """Join consecutive outputs of one stream."""
    decisions = [each for part in parts for each in part.decisions or ()]
    is_cued = parts[0].decisions is not None
    return ControlOutput(
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.proba for part in parts]),
        [command for part in parts for command in part.commands],
        [reason for part in parts for reason in part.reasons],
        parts[0].classes,
        np.concatenate([part.evidence for part in parts]),
        parts[0].threshold,
        decisions if is_cued else None,
        cue_proba=np.vstack([part.cue_proba for part in parts]) if is_cued else None,
        repaired=[names for part in parts for names in part.repaired],
    )
