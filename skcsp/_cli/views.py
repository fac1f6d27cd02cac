"""The states of the live page's views, which ``_live/page/page.js`` draws."""

from collections.abc import Sequence

import numpy as np

from .._control.output import ControlOutput
from .._core.electrodes import standard_positions
from .._core.quality import Quality
from .._decoding.imagery import imagery_of
from .._live.clock import local_clock
from .._live.cues import Listener, Protocol
from .._live.page_server import State
from .._recordings.events import REST

LOST = "The EEG is lost. Check the headset and its cable; it goes on when it is back."
_FAULTS = {
    "gap": "some of the EEG is missing",
    "NaN": "no numbers arrive from {}",
    "flat": "there is no signal from {}; check the contact",
    "saturated": "the signal hits the amplifier's limit at {}; check the contact",
    "hum": "there is only mains hum at {}; check the contact",
    "artefact": "a movement disturbs {}; keep still",
    "gain": "all signals are far weaker than in training",
}


def explain(reason: str) -> str:
    """Put a controller's fault in plain words."""
    kind, _, names = reason.partition(": ")
    return _FAULTS[kind].format(names) if kind in _FAULTS else reason


def instruct(classes: Sequence[str] | None) -> str:
    """Say what to do at a cue."""
    return (
        "Look at the middle. While a word shows, imagine how that movement feels, "
        "again and again, but do not move."
    ) + " At rest, just relax." * (REST in (classes or ()))


def cue_view(cues: Protocol | Listener, proba: dict[str, float]) -> State:
    """Show the task with the decoder's belief in it, or else the cross."""
    cue = cues.current
    if cue and cue.is_trial and local_clock() < cue.end:
        return {
            "view": "cue",
            "phase": "task",
            "name": cue.name,
            "names": cues.classes or [cue.name],
            "level": proba.get(cue.name),
        }
    is_near = isinstance(cues, Protocol) and cues.is_trial_near
    return {"view": "cue", "phase": "ready" if is_near else "rest"}


def place_on_head(names: Sequence[str]) -> list[list[float] | None]:
    """Return each site seen from above, with the ears at ±1, or None without one."""
    rim = standard_positions(["T7", "T8", "Fpz", "Oz"])
    right, front, up = (standard_positions(names) - rim.mean(axis=0)).T
    across = np.hypot(right, front)
    places = np.array([right, front]) / across * np.arctan2(across, up) / (np.pi / 2)
    return [None if np.isnan(xy).any() else xy.tolist() for xy in places.T]


def signal_view(
    qualities: Sequence[Quality],
    names: Sequence[str],
    places: list[list[float] | None],
    traces: list[list[int]],
) -> State:
    """Show each electrode's trace, and its verdict at its place."""
    verdicts = [each.verdict for each in qualities] or [""] * len(names)
    rows = zip(names, places, verdicts, traces, strict=True)
    keys = "name", "place", "verdict", "trace"
    return {
        "view": "signal",
        "electrodes": [dict(zip(keys, row, strict=True)) for row in rows],
    }


class DrawnHand:
    """A hand that follows the commands, with the evidence for them."""

    def __init__(self, classes: Sequence[str], error_rate: float | None) -> None:
        self._moves = _assign_moves(classes)
        self._states = [*classes, REST]
        self._mark = 1 - error_rate if error_rate else None
        self._is_closed = self._is_turned = False
        self._command, self._shares = "", np.zeros(len(classes))

    def follow(self, output: ControlOutput) -> None:
        """Take the next steps."""
        for _, self._command in output.commands:
            move = self._moves[self._command]
            self._is_turned ^= move == "turns it"
            self._is_closed = {
                "opens it": False,
                "closes it": True,
                "opens and closes it": not self._is_closed,
            }.get(move, self._is_closed)
        if output.decisions:
            self._command = output.decisions[-1].command
            self._shares = output.cue_proba[-1]
        elif output.decisions is None and len(output.times):
            self._shares, self._mark = evidence_shares(output)

    def view(self) -> State:
        """Show the hand, and a bar for each class."""
        shares = np.nan_to_num(self._shares).clip(0, 1).tolist()
        bars = [
            {"name": name, "move": self._moves.get(name, "leaves it"), "share": share}
            for name, share in zip(self._states, shares, strict=False)
        ]
        return {
            "view": "hand",
            "closed": self._is_closed,
            "turned": self._is_turned,
            "command": self._command,
            "bars": bars,
            "mark": self._mark,
        }


def evidence_shares(output: ControlOutput) -> tuple[np.ndarray, float | None]:
    """Return how full each class's bar is, and where on it a command is given."""
    if output.threshold is None or output.threshold <= 0:
        return output.proba[-1, :-1], None
    return output.evidence[-1] / output.threshold * 2 / 3, 2 / 3


def _assign_moves(classes: Sequence[str]) -> dict[str, str]:
    """Let a class do what its name says; left opens and right closes."""
    if len(classes) == 1:
        return {classes[0]: "opens and closes it"}
    kinds = dict(zip(classes, imagery_of(np.array(classes), "auto"), strict=True))

    def closing(name: str) -> int:
        by_name = {"open": -2, "close": 2, "grasp": 2}.get(name.casefold())
        return by_name or {"left_hand": -1, "right_hand": 1}.get(kinds[name] or "", 0)

    opens, *others, closes = sorted(classes, key=closing)
    return {opens: "opens it", closes: "closes it"} | dict.fromkeys(others, "turns it")
