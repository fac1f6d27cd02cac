"""``skcsp decode --lsl``: commands from a live stream."""

from argparse import Namespace
from collections import deque
from contextlib import ExitStack, suppress

from rich.console import Group, RenderableType
from rich.text import Text

from .._control.controller import Controller
from .._control.output import ControlOutput
from .._live.commands import LiveDecoder, Outputs
from .._live.cues import Listener, Protocol, cue_stream_of
from .._live.feedback import Outcome, Score
from .._live.lsl import find_streams, local_clock
from .._recordings.events import REST
from .control_report import csv_header, csv_rows, print_commands
from .messages import say
from .screen import bar, describe_score, large_cue, minutes, open_screen
from .streams import open_source, title_of
from .train import summarise

_OPENING = 5  # seconds before the first of skcsp's own cues


def decode_stream(controller: Controller, options: Namespace) -> int:
    """Decode until Ctrl-C, and return the exit status."""
    stream = controller.stream(false_rate=options.false_rate, cued=options.cued)
    view = None
    # Ctrl-C is how a live run is meant to end.
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        outputs = Outputs(options.markers or "skcsp", controller)
        cues = _make_cues(controller, options) if options.cued else None
        source = open_source(options)
        decoder = LiveDecoder(controller, stream, source, outputs, say)
        if options.csv:
            table = stack.enter_context(options.csv.open("w", encoding="utf-8"))
            table.write(csv_header(controller.classes_))
        if isinstance(cues, Protocol) and source.is_simulated:
            cues.wait_for_follower()
        view = _View(decoder, cues)
        words = cues.classes if isinstance(cues, Protocol) else []
        say(
            "note",
            f"Decoding {title_of(source)}: {summarise(controller)}. Ctrl-C ends.",
        )
        screen = stack.enter_context(open_screen(view.draw, words))
        while True:
            for output in decoder.step():
                if options.csv:
                    print(csv_rows(output), end="", file=table, flush=True)
                view.update(output)
            new = cues.poll(is_paused=source.is_lost) if cues else []
            for cue in new:
                # Of markers that come together, only the last has a duration.
                if cues and cue.is_trial and cue.duration:
                    view.targets.append(cue.name)
                    decoder.cue(cue.onset, cues.duration)
                if cue.is_trial and isinstance(cues, Protocol):
                    screen.log(f"cue: {cue.name}")
            screen.refresh(at_once=bool(new))
    seconds, n_commands = (view.decoder.seconds, view.n_commands) if view else (0, 0)
    say("note", f"Stopped after {seconds:.1f} s and {n_commands} commands.")
    if view and view.score and view.score.n_predicted:
        say("note", f"Of the cues, {describe_score(view.score)}.")
    return 0


def _make_cues(controller: Controller, options: Namespace) -> Protocol | Listener:
    """Follow the cues of another program if there is one, or else give them."""
    name = options.cues or cue_stream_of(options.lsl)
    classes = list(map(str, controller.classes_))
    duration = options.duration or controller.duration_
    if options.cues or find_streams(name):
        return Listener(name, say, duration=duration, cues_rest=len(classes) == 1)
    return Protocol(name, classes, None, duration=duration, opening=_OPENING)


class _View:
    """Prints the commands and the faults, and draws the evidence."""

    def __init__(self, decoder: LiveDecoder, cues: Protocol | Listener | None) -> None:
        self.decoder, self._cues, self.n_commands = decoder, cues, 0
        # What skcsp's own cues asked for. Only the score sees it.
        self.targets: deque[str] = deque()
        self.score = Score(len(cues.classes)) if isinstance(cues, Protocol) else None
        self._last: ControlOutput | None = None
        self._reason = ""

    def update(self, output: ControlOutput) -> None:
        """Take the next steps."""
        print_commands(output)
        self.n_commands += len(output.commands)
        for time, now in zip(output.times, output.reasons, strict=True):
            if now and now.partition(":")[0] != self._reason.partition(":")[0]:
                say("warning", f"No commands from {time:.1f} s: {now}.")
            elif self._reason and not now:
                say("note", f"Decoding again from {time:.1f} s.")
            self._reason, self._last = now, output
        for decision in output.decisions or []:
            target = self.targets.popleft()
            if self.score and not decision.reason:
                self.score.outcomes.append(Outcome(target, decision.command or REST))

    def draw(self, width: int) -> RenderableType:
        """Return the cue, if any, a bar for each class, and the state."""
        lines: list[RenderableType] = [""]
        if isinstance(self._cues, Protocol):
            lines += [large_cue(self._cues.current, width), ""]
        if self._last and not self.decoder.source.is_lost:
            lines += _bars(self._last, width)
        return Group(*lines, "", self._state())

    def _state(self) -> Text:
        if self.decoder.source.is_lost or self._reason:
            reason = (
                "the stream is lost" if self.decoder.source.is_lost else self._reason
            )
            return Text(f"No commands: {reason}.", "bold red")
        if self.score:
            state = describe_score(self.score)
        elif self._cues:
            cue = self._cues.current
            is_on = cue and cue.is_trial and local_clock() < cue.end
            state = "attempt under way" if is_on else "waiting for a cue"
        else:
            state = "a bar that passes | gives a command"
        return Text(
            f"{minutes(self.decoder.seconds)}  {self.n_commands} commands; {state}"
        )


def _bars(output: ControlOutput, width: int) -> list[Text]:
    """Draw each class's evidence, with the threshold at two thirds of the bar."""
    names = [str(name)[:16] for name in output.classes]
    margin = max(map(len, names))
    size = max(10, width - margin - 36)
    lines = []
    for name, evidence, proba in zip(
        names, output.evidence[-1], output.proba[-1], strict=False
    ):
        if output.threshold is None or output.threshold <= 0:
            filled = bar(proba, size, "cyan")
        else:
            colour = "green" if evidence > output.threshold else "cyan"
            filled = bar(evidence / output.threshold * 2 / 3, size, colour, 2 / 3)
        figures = f"  evidence {evidence:5.1f}  probability {proba:.2f}"
        lines.append(Text.assemble(f"{name:<{margin}} ", filled, figures))
    return lines
