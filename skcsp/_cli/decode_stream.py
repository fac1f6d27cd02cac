"""``skcsp decode``, live: commands from a stream or a board."""

import shlex
from argparse import Namespace
from collections import deque
from contextlib import ExitStack, closing, suppress

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from .._control.controller import Controller
from .._control.decisions import UNSURE, Decision
from .._control.faults import offer_repair
from .._control.output import ControlOutput
from .._control.streaming import ControlStream
from .._live.brainvision import check_new
from .._live.clock import local_clock
from .._live.commands import LATE, LiveDecoder, Outputs
from .._live.cues import Listener, Protocol, cue_stream_of
from .._live.feed import Cue
from .._live.feedback import Outcome, Score
from .._live.lsl import find_streams
from .._live.page_server import State
from .._live.recorder import Recorder
from .._live.serial_line import open_hand
from .._recordings.events import REST
from .arguments.lsl import TRIES
from .control_report import csv_header, csv_rows, print_commands
from .messages import say
from .screen import bar, centred_cue, describe_score, minutes, open_screen
from .streams import (
    catch_endings,
    open_page,
    open_source,
    title_of,
    warn_of_description,
)
from .train import summarise
from .views import LOST, DrawnHand, cue_view, evidence_shares, explain, instruct

_OPENING = 5  # seconds before the first of skcsp's own cues
# The seconds over which a fault or a repair counts as lasting, and its least share.
_LASTING, _MOSTLY = 5, 0.8
_LATE = f"the EEG arrives over {LATE} s late"


def decode_stream(
    controller: Controller, stream: ControlStream, options: Namespace
) -> int:
    """Decode until Ctrl-C, and return the exit status."""
    view = recorder = None
    if options.output:
        check_new(options.output)
    # Ctrl-C is how a live run is meant to end.
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        line = stack.enter_context(ExitStack())
        hand = options.serial and line.enter_context(
            open_hand(options.serial, controller, say)
        )
        page = stack.enter_context(open_page(options))
        markers = options.markers or (options.lsl and "skcsp")
        outputs = Outputs(markers, controller) if markers else None
        cues = _make_cues(controller, options) if options.cued else None
        classes = list(map(str, controller.classes_))
        source = stack.enter_context(
            open_source(options, classes, takes_keys=not options.cued)
        )
        decoder = LiveDecoder(controller, stream, source, outputs)
        warn_of_description(source)
        if options.csv:
            table = stack.enter_context(options.csv.open("w", encoding="utf-8"))
            table.write(csv_header(controller.classes_))
        if isinstance(cues, Protocol) and source.feed.is_simulated:
            cues.wait_for_follower()
        is_ended = stack.enter_context(catch_endings())
        if options.output:
            recorder = Recorder(source, options.output, cues.classes if cues else None)
            stack.enter_context(closing(recorder))
        # The hand then stops first, and before a second signal can end the process.
        stack.push(line.pop_all())
        attempts = _Attempts(decoder, cues, options) if cues else None
        drawn = DrawnHand(classes, options.error_rate)
        view = _View(decoder, attempts, drawn, stream._could_spare)
        say(
            "note",
            f"Decoding {title_of(source)}: {summarise(controller)}. Ctrl-C ends.",
        )
        screen = stack.enter_context(open_screen(view.draw, page, view.for_page))
        while not is_ended.is_set():
            chunks = source.pull()
            new = attempts.poll() if attempts else []
            if recorder:
                recorder.add(chunks, new)
            for output in decoder.step(chunks):
                if hand:
                    hand.send(output)
                if options.csv:
                    print(csv_rows(output), end="", file=table, flush=True)
                if attempts:
                    attempts.answer(output)
                view.update(output)
            if hand:
                hand.beat(is_lost=source.is_lost)
            for cue in new:
                if cue.is_trial and isinstance(cues, Protocol):
                    screen.log(f"cue: {cue.name}{', try again' * cue.is_repeat}")
            screen.refresh(at_once=bool(new))
    seconds, n_commands = (view.decoder.seconds, view.n_commands) if view else (0, 0)
    say("note", f"Stopped after {seconds:.1f} s and {_count(n_commands)}.")
    if view and view.attempts and (summary := view.attempts.summarise()):
        say("note", f"Of the cues, {summary}.")
    if recorder and recorder.seconds:
        path = shlex.quote(str(options.output))
        say("note", f"Saved {path}: {recorder.n_trials} trials.")
    return 0


def _make_cues(controller: Controller, options: Namespace) -> Protocol | Listener:
    """Follow the cues of another program if there is one, or else give them."""
    name = options.cues or (options.lsl and cue_stream_of(options.lsl))
    classes = list(map(str, controller.classes_))
    duration = options.duration or controller.duration_
    if options.cues or (name and find_streams(name)):
        cues_rest = len(classes) == 1
        return Listener(name, say, duration=duration, cues_rest=cues_rest, repeats=True)
    return Protocol(name, classes, None, duration=duration, opening=_OPENING)


class _Attempts:
    """Passes cues to the decoder. For skcsp's own, it keeps score and asks again."""

    def __init__(
        self, decoder: LiveDecoder, cues: Protocol | Listener, options: Namespace
    ) -> None:
        self._decoder, self.cues = decoder, cues
        self._tries = (options.tries or TRIES) if options.error_rate else 1
        self.open: deque[Cue] = deque()  # whose decision is still to come
        self._n_tried = self._n_given_up = 0
        self._score = Score(len(cues.classes or ()))
        self.advice = ""  # for the person, until the next intention

    def poll(self) -> list[Cue]:
        """Return the new cues, and start their attempts."""
        source, last = self._decoder.source, self.cues.current
        # What to ask for next depends on the last decision, which may be late.
        is_due = bool(self.open and last and last.end < local_clock() + LATE)
        new = self.cues.poll(is_paused=source.is_lost or is_due)
        for cue in new:
            source.feed.follow(cue)
            # Of markers that come together, only the last has a duration.
            if cue.is_trial and cue.duration:
                self.open.append(cue)
                self._decoder.cue(cue, self.cues.duration)
                self.advice *= cue.is_repeat
        return new

    def answer(self, output: ControlOutput) -> None:
        """Take the decisions on the oldest attempts."""
        for decision in output.decisions or ():
            cue = self.open.popleft()
            if isinstance(self.cues, Protocol):
                self._judge(self.cues, cue, decision)

    def _judge(self, cues: Protocol, cue: Cue, decision: Decision) -> None:
        self._n_tried = self._n_tried * cue.is_repeat + 1
        self.advice, cause = "", f"No command: {explain(decision.reason)}"
        if decision.reason == UNSURE:
            cause = "Not sure"
        if not decision.reason:
            self._score.outcomes.append(Outcome(cue.name, decision.command or REST))
        elif self._n_tried < self._tries:
            cues.repeat(cue.name)
            self.advice = (
                f"{cause}. Try again: attempt {self._n_tried + 1} of {self._tries}."
            )
        elif self._tries > 1:
            self._n_given_up += 1
            self.advice = f"No command after {self._tries} attempts. A new cue follows."
        else:
            self.advice = f"{cause}."

    def summarise(self) -> str:
        """Give the score of skcsp's own cues, if there is any."""
        parts = [describe_score(self._score)] if self._score.n_predicted else []
        if self._n_given_up:
            parts.append(f"{self._n_given_up} undecided after {self._tries} attempts")
        return "; ".join(parts)


class _View:
    """Prints the commands and the faults, and draws the evidence."""

    def __init__(
        self,
        decoder: LiveDecoder,
        attempts: _Attempts | None,
        hand: DrawnHand,
        can_spare: int,
    ) -> None:
        self.decoder, self.attempts, self.n_commands = decoder, attempts, 0
        self._can_spare, self._offered = can_spare, set[str]()
        self._hand = hand
        self._last: ControlOutput | None = None
        self._reason, self._without = "", list[str]()
        # The time, the reason and the repaired electrodes of the newest steps.
        self._steps: deque[tuple[float, str, tuple[str, ...]]] = deque()

    def update(self, output: ControlOutput) -> None:
        """Take the next steps."""
        print_commands(output)
        self._hand.follow(output)
        self.n_commands += len(output.commands)
        for step in zip(output.times, output.reasons, output.repaired, strict=True):
            time, now, _ = step
            if now == "gap" and (self.decoder.is_late or self._reason == _LATE):
                now = _LATE
            if now and now.partition(":")[0] != self._reason.partition(":")[0]:
                say("warning", f"No commands from {time:.1f} s: {now}.")
            elif self._reason and not now:
                say("note", f"Decoding again from {time:.1f} s.")
            self._reason, self._last = now, output
            self._steps.append(step)
            if self._steps[0][0] < time - _LASTING:
                self._steps.popleft()
                self._tell_what_lasts()

    def _tell_what_lasts(self) -> None:
        _, reasons, repaired = zip(*self._steps, strict=True)
        offer = offer_repair(self._reason, self._can_spare)
        blamed = self._reason.partition(": ")[2]
        is_lasting = np.mean([each.endswith(blamed) for each in reasons]) > _MOSTLY
        if offer and is_lasting and offer not in self._offered:
            self._offered.add(offer)
            say("warning", f"The fault lasts. Reattach the electrode{offer}.")
        sound = [names for names, why in zip(repaired, reasons, strict=True) if not why]
        if len(sound) < len(reasons) / 2:
            return
        without = [
            name
            for name in sorted({*self._without}.union(*sound))
            if np.mean([name in names for names in sound])
            > (1 - _MOSTLY if name in self._without else _MOSTLY)
        ]
        if new := [name for name in without if name not in self._without]:
            say("warning", f"Going on without {', '.join(new)}. Check the contact.")
        if back := [name for name in self._without if name not in without]:
            say("note", f"Using {', '.join(back)} again.")
        self._without = without

    def draw(self, width: int) -> RenderableType:
        """Return the cue, if any, a bar for each class, and the state."""
        lines: list[RenderableType] = [""]
        if self.attempts and isinstance(self.attempts.cues, Protocol):
            advice = Text(self.attempts.advice, "yellow", justify="center")
            lines += [centred_cue(self.attempts.cues.current), advice]
        if self._last and not self.decoder.source.is_lost:
            lines += _bars(self._last, width)
        return Group(*lines, "", self._state())

    def for_page(self) -> State:
        """Return the hand, or around an attempt at skcsp's own cues, the cue."""
        source, attempts = self.decoder.source, self.attempts
        view, lines = self._hand.view(), [self._progress()]
        if attempts and isinstance(cues := attempts.cues, Protocol):
            proba = {}
            if self._last and not self._reason:
                names = [*map(str, self._last.classes), REST]
                proba = dict(zip(names, self._last.proba[-1].tolist(), strict=True))
            cue = cue_view(cues, proba)
            is_between = cue["phase"] == "rest" and not attempts.open
            view = view | {"advice": attempts.advice} if is_between else cue
            lines.append(instruct(cues.classes))
        fault = self._reason and f"No commands: {explain(self._reason)}."
        lacking = ", ".join(self._without)
        without = lacking and f"Going on without {lacking}. Check the contact."
        return view | {
            "title": f"Decoding {title_of(source)}",
            "alert": LOST if source.is_lost else "",
            "faults": [line for line in (fault, without) if line],
            "lines": lines,
        }

    def _state(self) -> Text:
        if reason := "the EEG is lost" if self.decoder.source.is_lost else self._reason:
            return Text(f"No commands: {explain(reason)}.", "bold red")
        without = f"; without {', '.join(self._without)}" if self._without else ""
        return Text(self._progress() + without)

    def _progress(self) -> str:
        state = "a bar that passes | gives a command"
        if self.attempts:
            cue = self.attempts.cues.current
            is_on = cue and cue.is_trial and local_clock() < cue.end
            state = "attempt under way" if is_on else "waiting for a cue"
            state = self.attempts.summarise() or state
        return f"{minutes(self.decoder.seconds)}, {_count(self.n_commands)}; {state}"


def _count(n_commands: int) -> str:
    return f"{n_commands} command{'s' * (n_commands != 1)}"


def _bars(output: ControlOutput, width: int) -> list[Text]:
    """Draw each class's evidence against the threshold."""
    names = [str(name)[:16] for name in output.classes]
    margin = max(map(len, names))
    size = max(10, width - margin - 36)
    lines, (shares, mark) = [], evidence_shares(output)
    for name, share, evidence, proba in zip(
        names, shares, output.evidence[-1], output.proba[-1], strict=False
    ):
        filled = bar(share, size, "green" if mark and share > mark else "cyan", mark)
        figures = f"  evidence {evidence:5.1f}  probability {proba:.2f}"
        lines.append(Text.assemble(f"{name:<{margin}} ", filled, figures))
    return lines
