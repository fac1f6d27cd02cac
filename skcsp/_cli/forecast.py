"""A controller's forecast and the advice that follows from it, as text."""

from typing import Any

from .._control.controller import Controller
from .._control.forecast import USUAL_TRIES
from .._control.scores import ControlScores

# Shares of the cues: too few hits to control anything, and enough to try.
_NEXT_TO_NOTHING, _WORTH_TRYING = 0.25, 0.4
_TOO_FEW = "There is no forecast, as that takes three or more cues of each class."
_FLATTERS = (
    "An earlier release made this forecast with the cues that it counts, so it "
    "flatters. Train again for one that can be believed."
)


def describe_forecast(controller: Controller) -> str:
    """Say what to expect of a controller."""
    scores, cued = controller.scores_, controller.cued_scores_
    if not scores.n_cues:
        return _TOO_FEW
    text = f"On held-out parts of the training recordings:\n{scores}"
    if scores.chance_hits is None:
        return f"{text}\n\n{_FLATTERS}"
    parts = _self_paced(controller), _cued(cued), _repeated(controller)
    return "\n\n".join(filter(None, [text, *parts]))


def advise(controller: Controller) -> str:
    """Say what helps, if nothing was found or self-paced control would be of no use."""
    scores = controller.scores_
    more = "Record more cues, and check the electrodes with skcsp info."
    if not _beats_chance(controller.cued_scores_):
        return (
            "Nothing was found: cued decisions are no better than chance can explain, "
            f"so the commands may be random at any false rate. {more}"
        )
    if scores.hits >= _NEXT_TO_NOTHING * scores.n_cues:
        return ""
    advice = [
        "Self-paced control would hit next to nothing: "
        f"{scores.hits} of {scores.n_cues} cues."
    ]
    for rate, other in controller.tradeoff_.items():
        if other.hits >= max(
            _WORTH_TRYING * other.n_cues, 2 * (other.chance_hits or 0)
        ):
            advice.append(f"If false commands do no harm, use --false-rate {rate:g}.")
            break
    advice.append("Cued decisions are above chance: decode with --cued.")
    return " ".join([*advice, more])


def _beats_chance(cued: Any) -> bool:
    return bool(cued.n_decisions) and cued.accuracy_interval[0] > cued.chance


def _self_paced(controller: Controller) -> str:
    lines = [
        "Self-paced, by the false commands allowed in a minute of long rest:",
        f"{'--false-rate':>12}  {'hits':>17}  90 % interval  by chance  wrong  delay",
    ]
    for rate, scores in controller.tradeoff_.items():
        hits = _count(scores.hits, scores.n_cues)
        chance = _percent(scores.chance_hits or 0, scores.n_cues)
        delay = f"{scores.delay:.1f} s" if scores.hits else "none"
        lines.append(
            f"{rate:12g}  {hits:>17}  {_between(scores.hits_interval):>13}  "
            f"{chance:>9}  {scores.wrong_commands:5}  {delay:>5}"
        )
    return "\n".join(lines)


def _cued(cued: ControlScores) -> str:
    if cued.accuracy is None or cued.chance is None:
        return ""
    verdict = "above" if _beats_chance(cued) else "not clearly above"
    text = (
        f"With --cued: {_percent(cued.accuracy)} of {cued.n_decisions} cues right, "
        f"{verdict} the {_percent(cued.chance)} of chance.\nThe 90 % interval is "
        f"{_between(cued.accuracy_interval)}, and another day is usually harder."
    )
    if cued.miss_rate is None or cued.false_alarm_rate is None:
        return text
    return (
        f"{text}\nIt misses {_percent(cued.miss_rate)} of the tasks, and gives a "
        f"command in {_percent(cued.false_alarm_rate)} of the attempts at rest."
    )


def _repeated(controller: Controller) -> str:
    lines = []
    for rate, counts in controller.intentions_.items():
        if total := counts["intentions"]:
            done = _count(counts["carried_out"], total)
            attempts = counts["attempts"] / total
            lines.append(
                f"{rate:12g}  {done:>17}  {counts['wrong']:5}  {attempts:13.1f}"
            )
    heading = [
        f"With --cued --error-rate, and up to {USUAL_TRIES} attempts at an intention:",
        f"{'--error-rate':>12}  {'carried out':>17}  wrong  mean attempts",
    ]
    return "\n".join(heading + lines if lines else [])


def _count(count: int, total: int) -> str:
    return f"{count} of {total}, {_percent(count, total):>5}"


def _percent(count: float, total: float = 1) -> str:
    return f"{100 * count / total:.0f} %"


def _between(interval: Any) -> str:
    return f"{100 * interval[0]:.0f} to {_percent(interval[1])}"
