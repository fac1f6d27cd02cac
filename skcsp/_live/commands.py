"""Running a controller on a live stream, and publishing what it decides."""

import json
from collections.abc import Iterator

import numpy as np

from .._control.controller import Controller
from .._control.decisions import UNSURE
from .._control.output import ControlOutput
from .._control.signals import match_channels
from .._control.streaming import ControlStream
from .._core.channels import find_channels
from .._recordings.errors import naming
from .._recordings.events import REST
from .clock import Chunk, local_clock
from .feed import Cue
from .outlets import MarkerOutlet, SignalOutlet
from .source import Source

# Seconds to measure the rate for. The first window takes as long to fill.
_LISTEN = 2
# In seconds: after which EEG must not move anything, and how prompt it must be again.
LATE, _PROMPT = 1, 0.8
# A loss of fewer seconds does less harm than a window without commands.
_HARMLESS = 0.12


class Outputs:
    """The streams of a decoder's commands, probabilities and outcomes."""

    def __init__(self, name: str, controller: Controller) -> None:
        self._states = [*map(str, controller.classes_), REST]
        rate = controller.sfreq_ / max(1, round(controller.step * controller.sfreq_))
        self._commands = MarkerOutlet(name, "command")
        # Of another type, so that whoever looks for markers takes none for a command.
        self._outcomes = MarkerOutlet(f"{name}-outcomes", "outcome", kind="Outcomes")
        self._proba = SignalOutlet(
            f"{name}-probabilities", "Probabilities", self._states, rate
        )

    def send(self, output: ControlOutput, origin: float) -> None:
        """Stamp each result with the time of the EEG that completed it."""
        for seconds, command in output.commands:
            self._commands.send(command, origin + seconds)
        self._proba.send(output.proba, origin + output.times)
        for row, (_, seconds, command, reason) in enumerate(output.decisions or ()):
            withheld = {"": REST, UNSURE: UNSURE}.get(reason, "fault")
            outcome = {
                "outcome": "command" if command else withheld,
                "command": command,
                "reason": reason,
                "probabilities": dict(
                    zip(self._states, output.cue_proba[row].tolist(), strict=False)
                ),
            }
            self._outcomes.send(json.dumps(outcome), origin + seconds)

    def send_rest(self) -> None:
        """Stop whatever follows the probabilities."""
        self._proba.send(np.eye(len(self._states))[-1:], np.array([local_clock()]))


class LiveDecoder:
    """Feeds a controller's stream from a source, with NaN for lost and late EEG."""

    def __init__(
        self,
        controller: Controller,
        stream: ControlStream,
        source: Source,
        outputs: Outputs | None,
    ) -> None:
        self.source, self._stream, self._outputs = source, stream, outputs
        self._sfreq, self._n_pushed = controller.sfreq_, 0
        self.is_late = self._was_lost = False
        self._first_step = np.inf
        self._picks = _match(controller, source)
        self._volts = source.volts[self._picks, np.newaxis]
        self._origin: float | None = None  # the time of the stream's start

    @property
    def seconds(self) -> float:
        """The time that has been decoded."""
        return self._n_pushed / self._sfreq

    def cue(self, cue: Cue, duration: float) -> None:
        """Start an attempt."""
        offset = 0 if self._origin is None else cue.onset - self._origin - self.seconds
        self._stream.cue(duration, offset=offset, again=cue.is_repeat)

    def step(self, chunks: list[Chunk]) -> Iterator[ControlOutput]:
        """Decode and publish what the source has just given, even if it is nothing."""
        if self.source.is_lost and not self._was_lost and self._outputs:
            self._outputs.send_rest()
        self._was_lost = self.source.is_lost
        self._first_step = min(self._first_step, local_clock())
        for chunk in chunks:
            volts = chunk.samples[self._picks] * self._volts
            ages = local_clock() - chunk.time + np.arange(volts.shape[1]) / self._sfreq
            n_late = int(np.sum(ages > LATE))
            volts = volts[:, n_late:]
            n_missing = n_late + chunk.n_lost * (chunk.n_lost > _HARMLESS * self._sfreq)
            # What waited while skcsp started is no gap; the stream begins after it.
            has_begun = self._n_pushed or local_clock() > self._first_step + LATE
            if has_begun and n_late:
                self.is_late = self._n_pushed > 0 or not volts.size
            elif ages[-1] < _PROMPT:
                self.is_late = False
            if n_missing and (self._n_pushed or self.is_late):
                gap = np.broadcast_to(np.nan, (len(volts), n_missing))
                yield self._push(gap, chunk.time - volts.shape[1] / self._sfreq)
            if volts.size:
                yield self._push(volts, chunk.time)

    def _push(self, volts: np.ndarray, last_time: float) -> ControlOutput:
        output = self._stream.push(volts)
        self._n_pushed += volts.shape[1]
        self._origin = last_time - self.seconds
        if self._outputs:
            self._outputs.send(output, self._origin)
        return output


def _match(controller: Controller, source: Source) -> list[int]:
    """Return where the source has the controller's channels, at its true rate."""
    wanted, sfreq = controller.ch_names_, controller.sfreq_
    with naming(source.title):
        try:
            picks = find_channels(wanted, source.ch_names)
        except ValueError as error:
            raise ValueError(
                f"{error} Name its {len(source.eeg_names)} channels of EEG in order "
                "with --ch-names, with - for one that is not used, or train with "
                "picks that it has."
            ) from None
        if np.isnan(source.volts[picks]).any():
            names = np.compress(np.isnan(source.volts[picks]), wanted)
            raise ValueError(f"It sends no voltage on {', '.join(names)}.")
    source.listen(_LISTEN, usual_rate=sfreq)
    with naming(source.title):
        if source.rate_warning:
            raise ValueError(
                f"It states {source.feed.sfreq:g} Hz and sends "
                f"{source.measured_rate:.0f} samples a second, but the controller "
                f"takes {sfreq:g} Hz. Set the amplifier to that, or train at its rate."
            )
        return match_channels(wanted, sfreq, source.ch_names, source.sfreq)
