"""``skcsp record``: a guided calibration."""

import math
import shlex
from argparse import Namespace
from contextlib import closing, suppress
from functools import partial

from rich.console import Group, RenderableType
from rich.text import Text

from .._core.quality import measure_quality
from .._live.brainvision import check_new
from .._live.cues import Cue, Listener, Protocol, cue_stream_of, cued_classes
from .._live.feedback import Feedback, Outcome, Score
from .._live.lsl import find_streams, local_clock
from .._live.recorder import Recorder
from .._live.source import Source
from .._recordings.events import REST
from .arguments.lsl import WAIT
from .messages import say
from .screen import bar, describe_score, large_cue, minutes, open_screen
from .streams import advise, open_source, title_of, warn_of_description

_LISTEN = 2  # seconds for the rate and the electrodes; they are recorded too
_TRIALS_IN_ALL = 40  # about five minutes


def run(options: Namespace) -> int:
    """Record until the cues end or Ctrl-C, and return the exit status."""
    check_new(options.output)
    cues = _make_cues(options)  # first, so that whoever follows them can connect
    source = open_source(options)
    if isinstance(cues, Listener):
        cues.connect(options.wait or WAIT)
    _check_signal(source)
    feedback = None
    if cues.classes and not options.no_feedback:
        feedback = Feedback(
            cues.classes, source.eeg_names, source.sfreq, cues.duration, options.imagery
        )
    if isinstance(cues, Protocol) and source.is_simulated:
        cues.wait_for_follower()
    recorder = Recorder(source, cues, options.output, feedback)
    # Ctrl-C is a proper way to end early.
    with closing(recorder), suppress(KeyboardInterrupt):
        _guide(recorder, f"Recording {title_of(source)} to {options.output}")
    _summarise(recorder, shlex.quote(str(options.output)))
    return 0


def _make_cues(options: Namespace) -> Protocol | Listener:
    if options.cues:
        return Listener(
            options.cues, say, options.classes, options.duration, options.trials
        )
    name = cue_stream_of(options.lsl)
    if find_streams(name):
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


def _check_signal(source: Source) -> None:
    eeg = source.listen(_LISTEN)
    warn_of_description(source)
    if eeg.shape[1] >= source.sfreq:
        for line in advise(source.eeg_names, measure_quality(eeg, source.sfreq)):
            say("warning", line)


def _guide(recorder: Recorder, title: str) -> None:
    cues, feedback = recorder.cues, recorder.feedback
    draw = partial(draw_session, recorder, title)
    with open_screen(draw, cues.classes or []) as screen:
        screen.log(f"{title}. Ctrl-C ends, and keeps the recording.")
        while not recorder.is_over or (feedback and feedback.is_busy):
            new = recorder.step()
            screen.refresh(at_once=bool(new))
            for cue in new:
                screen.log(_announce(cue, cues))
            if feedback:
                for outcome in feedback.poll():
                    screen.log(f"  {_tell(outcome)}; {describe_score(feedback.score)}")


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
        return Text("The stream is lost. The cues go on when it is back.", "bold red")
    if cue and cue.is_trial and cue.name != REST:
        return Text("Imagine how the movement feels, again and again. Do not move.")
    return Text("Relax, keep still, and look at the middle of the screen.", "dim")


def draw_session(recorder: Recorder, title: str, width: int) -> RenderableType:
    """Return the cue, the progress and the feedback."""
    cues = recorder.cues
    cue = cues.current if cues.current and local_clock() < cues.current.end else None
    instruction, progress = _instruct(recorder, cue), _progress(cues)
    instruction.justify = "center"
    done = cues.n_given / (cues.n_trials or math.inf)
    lines: list[RenderableType] = [
        Text(f"{title}. Ctrl-C ends.", "bold"),
        "",
        large_cue(cue, width),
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
    return Group(*lines)


def _summarise(recorder: Recorder, path: str) -> None:
    if not recorder.seconds:
        return
    gaps = f"; gaps in the signal: {recorder.n_gaps}" if recorder.n_gaps else ""
    length = minutes(recorder.seconds)
    print(f"Saved {path}: {recorder.n_trials} trials in {length}{gaps}.")
    if recorder.feedback and (score := recorder.feedback.score).n_predicted:
        print(f"Predicted before learning: {describe_score(score)}.")
        print("That is above chance." if score.is_above_chance else _judge(score))
    if recorder.n_trials:
        print(f"Next: skcsp train {path} -o model.skcsp")
