"""``skcsp record``: a guided calibration."""

import math
import shlex
import warnings
from argparse import Namespace
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Event

from rich.console import Group, RenderableType
from rich.text import Text

from .._live.brainvision import check_new, has_no_trials, remove, set_aside
from .._live.clock import local_clock
from .._live.cues import Listener, Protocol, cue_stream_of, cued_classes
from .._live.electrodes import Electrodes
from .._live.feed import Cue
from .._live.feedback import Feedback, Outcome, Score
from .._live.lsl import find_streams
from .._live.page_server import PageServer, State
from .._live.recorder import Recorder
from .._recordings.events import REST
from .arguments.lsl import WAIT
from .messages import say
from .screen import bar, centred_cue, describe_score, minutes, open_screen
from .streams import (
    advise,
    catch_endings,
    open_page,
    open_source,
    title_of,
    warn_of_description,
)
from .verdict import find_verdict
from .views import LOST, cue_view, instruct

_LISTEN = 2  # seconds for the rate and the electrodes; they are recorded too
_LAST_SAMPLES = 4  # seconds to wait for them at the end
_TRIALS_IN_ALL = 40  # about five minutes


def run(options: Namespace) -> int:
    """Record until the cues end or Ctrl-C, and return the exit status."""
    path = options.output
    if path.suffix == ".vhdr" and has_no_trials(path):
        say("note", f"The earlier {path} has no trial, and is now {set_aside(path)}.")
    check_new(path)
    cues = _make_cues(options)  # first, so that whoever follows them can connect
    with (
        open_page(options) as page,
        open_source(options, options.classes or (), options.imagery) as source,
    ):
        if isinstance(cues, Listener):
            cues.connect(options.wait or WAIT)
        source.listen(_LISTEN)
        warn_of_description(source)
        feedback = None
        if cues.classes and not options.no_feedback:
            signal = source.eeg_names, source.sfreq
            feedback = Feedback(cues.classes, *signal, cues.duration, options.imagery)
        if isinstance(cues, Protocol) and source.feed.is_simulated:
            cues.wait_for_follower()
        # Ctrl-C is a proper way to end early.
        with (
            catch_endings() as is_ended,
            closing(Recorder(source, path, cues.classes, feedback)) as recorder,
        ):
            _guide(Session(recorder, cues, path), page, is_ended)
    if isinstance(cues, Protocol) and not cues.n_given:
        remove(path)
        print("Stopped before the first cue, so nothing was saved.")
    else:
        _summarise(recorder, path, cues.classes)
    return 0


def _make_cues(options: Namespace) -> Protocol | Listener:
    if options.cues:
        return Listener(
            options.cues, say, options.classes, options.duration, options.trials
        )
    name = options.lsl and cue_stream_of(options.lsl)
    if name and find_streams(name):
        raise ValueError(
            f"Another program gives cues as {name} already. End it, or record its "
            f"cues with --cues {name}."
        )
    usual = math.ceil(_TRIALS_IN_ALL / len(cued_classes(options.classes)))
    timing = {key: getattr(options, key) for key in ("duration", "rest", "opening")}
    return Protocol(
        name,
        options.classes,
        options.trials or usual,
        **{key: seconds for key, seconds in timing.items() if seconds},
    )


class Session:
    """A calibration under way, with all that a display shows of it."""

    def __init__(
        self, recorder: Recorder, cues: Protocol | Listener, path: Path
    ) -> None:
        self.recorder, self.cues, self.source = recorder, cues, recorder.source
        self.electrodes = Electrodes(self.source)
        self.title = f"Recording {title_of(self.source)} to {path}"
        self._end = math.inf

    @property
    def is_over(self) -> bool:
        """Whether the cues are over, and their samples and feedback have come."""
        feedback = self.recorder.feedback
        has_all = self.source.clock.last_time >= self._end
        has_waited = local_clock() > self._end + _LAST_SAMPLES
        return (has_all or has_waited) and not (feedback and feedback.is_busy)

    def step(self) -> tuple[list[Cue], list[Outcome]]:
        """Record what has come, and return the new cues and outcomes."""
        chunks = self.source.pull()
        cues = self.cues.poll(is_paused=self.source.is_lost)
        for cue in cues:
            self.source.feed.follow(cue)
        self.recorder.add(chunks, cues)
        self.electrodes.add(chunks)
        if self.cues.is_over:
            self._end = min(self._end, local_clock())
        return cues, self.recorder.feedback.poll() if self.recorder.feedback else []


def _guide(session: Session, page: PageServer | None, is_ended: Event) -> None:
    feedback, told = session.recorder.feedback, dict[str, list[str]]()
    with (
        open_screen(partial(_draw, session), page, partial(_view, session)) as screen,
        # The decoder's advice on bad channels is for those who analyse trials.
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        screen.log(f"{session.title}. Ctrl-C ends, and keeps the recording.")
        while not (session.is_over or is_ended.is_set()):
            cues, outcomes = session.step()
            screen.refresh(at_once=bool(cues))
            for cue in cues:
                screen.log(_announce(cue, session.cues))
            if feedback:
                for outcome in outcomes:
                    screen.log(f"  {_tell(outcome)}; {describe_score(feedback.score)}")
            # A picture shows the faults all the time; plain lines, at every trial.
            faults = session.electrodes.faults
            has_trial = any(cue.is_trial for cue in cues)
            if not screen.is_drawn and (faults != told or has_trial):
                for line in advise(faults):
                    say("warning", line)
                if told and not faults:
                    say("note", "All electrodes are good again.")
                told = faults


def _announce(cue: Cue, cues: Protocol | Listener) -> str:
    return f"{cue.name.upper()}  ({_progress(cues)})" if cue.is_trial else cue.name


def _progress(cues: Protocol | Listener) -> str:
    total = f" of {cues.n_trials}" if cues.n_trials else ""
    left = f", {minutes(cues.seconds_left)} left" if isinstance(cues, Protocol) else ""
    return f"trial {cues.n_given}{total}{left}"


def _tell(outcome: Outcome) -> str:
    if not outcome.prediction:
        return f"{outcome.cue} was not predicted: {outcome.reason}"
    verdict = "correct" if outcome.prediction == outcome.cue else "wrong"
    return (
        f"{verdict}: {outcome.cue} was read as {outcome.prediction}, "
        f"{100 * outcome.probability:.0f} % sure"
    )


def _judge(score: Score) -> str:
    if score.is_above_chance:
        return "Above chance. You may stop when more trials no longer raise it."
    if score.is_in_doubt:
        return "Not clearly above chance. Check the electrodes, and refit the cap."
    return "Too few trials to tell from chance."


def _instruct(recorder: Recorder, cue: Cue | None) -> Text:
    if recorder.source.is_lost:
        return Text("The EEG is lost. The cues go on when it is back.", "bold red")
    if cue and cue.is_trial and cue.name != REST:
        return Text("Imagine how the movement feels, again and again. Do not move.")
    return Text("Relax, keep still, and look at the middle of the screen.", "dim")


def _view(session: Session) -> State:
    """Return the state of the page, which keeps all text for the rests."""
    recorder, cues = session.recorder, session.cues
    lines = [instruct(cues.classes), _progress(cues)]
    if recorder.feedback and (score := recorder.feedback.score).outcomes:
        lines[0] = _tell(score.outcomes[-1])
        lines += [f"{describe_score(score)}. {_judge(score)}"]
    return cue_view(cues, recorder.glance()) | {
        "title": session.title,
        "alert": LOST if session.source.is_lost else "",
        "faults": advise(session.electrodes.faults),
        "lines": lines,
    }


def _draw(session: Session, width: int) -> RenderableType:
    """Return the cue, the progress and the feedback."""
    recorder, cues = session.recorder, session.cues
    cue = cues.current if cues.current and local_clock() < cues.current.end else None
    instruction, progress = _instruct(recorder, cue), _progress(cues)
    instruction.justify = "center"
    done = cues.n_given / (cues.n_trials or math.inf)
    lines: list[RenderableType] = [
        Text(f"{session.title}. Ctrl-C ends.", "bold"),
        "",
        centred_cue(cue),
        "",
        instruction,
        "",
        Text.assemble(bar(done, max(10, width - 34), "blue"), f"  {progress}"),
    ]
    if recorder.feedback:
        score = recorder.feedback.score
        accuracy = score.n_right / max(1, score.n_predicted)
        # The last result is shown in the rests, so as not to draw the eyes in a trial.
        last = (
            score.outcomes[-1]
            if score.outcomes and not (cue and cue.is_trial)
            else None
        )
        colour = "green" if last and last.prediction == last.cue else "yellow"
        lines += [
            "",
            Text(_tell(last) if last else "", colour),
            Text.assemble(
                bar(accuracy, 30, "green", score.chance), f"  {describe_score(score)}"
            ),
            Text(_judge(score)),
        ]
    faults = advise(session.electrodes.faults)
    return Group(*lines, *(Text(line, "bold red") for line in faults))


def _summarise(recorder: Recorder, file: Path, classes: list[str] | None) -> None:
    if not recorder.seconds:
        return
    path = shlex.quote(str(file))
    n_gaps = len(recorder.source.clock.gaps)
    gaps = f"; gaps in the signal: {n_gaps}" if n_gaps else ""
    length = minutes(recorder.seconds)
    print(f"Saved {path}: {recorder.n_trials} trials in {length}{gaps}.")
    if recorder.feedback and (score := recorder.feedback.score).n_predicted:
        print(f"Predicted before learning: {describe_score(score)}.")
        print("That is above chance." if score.is_above_chance else _judge(score))
    if recorder.n_trials:
        print(f"\n{find_verdict(file, classes)}\n")
        print(f"Next: skcsp train {path} -o model.skcsp")
