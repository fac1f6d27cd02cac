"""A controller's output over time, against the cues, and what false commands buy."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._recordings.events import spans
from ._axes import get_axes, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._control.output import ControlOutput
    from .._control.scores import ControlScores
    from .._control.truth import Truth

ROW_SECONDS = 120
_LANE = 1.35  # a probability, and room above it for the commands
_CUE: dict[str, Any] = {"alpha": 0.22, "linewidth": 0}
_FAULT: dict[str, Any] = {"color": "0.8", "linewidth": 0, "alpha": 0.8}
_THRESHOLD: dict[str, Any] = {"color": "0.1", "linewidth": 1, "linestyle": "--"}
_COMMAND: dict[str, Any] = {"marker": "v", "linestyle": "", "markeredgecolor": "0.1"}


def plot_control(
    output: ControlOutput,
    truth: Truth | None,
    start: float = 0,
    stop: float | None = None,
) -> Figure:
    """Draw the seconds from ``start`` to ``stop`` in rows, a lane for each class."""
    import matplotlib.pyplot as plt
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if not len(output.times):
        raise ValueError("The output has no step to draw yet. Push more samples.")
    seconds = (output.times[-1] if stop is None else stop) - start
    n_rows = max(1, math.ceil(seconds / ROW_SECONDS - 0.1))
    width = seconds / n_rows
    # In inches: the lanes, and the evidence if the output has it.
    heights = [0.55 * len(output.classes), *([] if output.evidence is None else [1.3])]
    figure = plt.figure(
        figsize=(12, 0.6 + n_rows * (0.5 + sum(heights))), layout="constrained"
    )
    rows = figure.add_gridspec(n_rows, hspace=0.08)
    for row in range(n_rows):
        grid = rows[row].subgridspec(len(heights), 1, height_ratios=heights, hspace=0)
        axes = grid.subplots(sharex=True, squeeze=False)[:, 0]
        _draw_row(axes, output, truth, start + row * width, start + (row + 1) * width)
    axes[-1].set_xlabel("time (s)")
    entries: list[Any] = [
        Line2D([], [], color=f"C{state}", label=literal(name))
        for state, name in enumerate(output.classes)
    ]
    entries.append(Line2D([], [], label="command", color="0.6", **_COMMAND))
    if output.threshold is not None:
        entries.append(Line2D([], [], label="threshold", **_THRESHOLD))
    if truth:
        entries.append(Patch(label="cue, in its class's colour", color="C0", **_CUE))
    if any(output.reasons):
        entries.append(Patch(label="fault: not decoded", **_FAULT))
    figure.legend(handles=entries, loc="outside upper center", ncols=7, frameon=False)
    return figure


def _draw_row(
    axes: np.ndarray,
    output: ControlOutput,
    truth: Truth | None,
    start: float,
    stop: float,
) -> None:
    """Draw the probabilities in the first axes, and the evidence in any second."""
    shown = (output.times >= start) & (output.times <= stop)
    times, floors = output.times[shown], -_LANE * np.arange(len(output.classes))
    first, last = spans(np.array(output.reasons)[shown] != "")
    faults = np.transpose([times[first], times[last - 1] - times[first]])
    lanes, below = axes[0], axes[-1]
    whole_height = {"yrange": (0, 1), "transform": below.get_xaxis_transform()}
    for state, (name, floor) in enumerate(zip(output.classes, floors, strict=True)):
        color, cues = f"C{state}", np.empty((0, 2))
        if truth:
            periods = np.transpose([truth.starts, truth.stops - truth.starts])
            cues = periods[truth.states == state]
        lanes.broken_barh(cues, (floor, 1), color=color, **_CUE)
        lanes.broken_barh(faults, (floor, 1), **_FAULT)
        lanes.hlines([floor, floor + 1], start, stop, "0.85", linewidth=0.6, zorder=0)
        lanes.plot(times, floor + output.proba[shown, state], color, linewidth=1)
        own = [time for time, command in output.commands if command == name]
        lanes.plot(own, np.full(len(own), floor + 1.15), color=color, **_COMMAND)
        if output.evidence is not None:
            below.broken_barh(cues, color=color, **whole_height, **_CUE)
            below.plot(times, output.evidence[shown, state], color, linewidth=1)
            at = np.interp(own, output.times, output.evidence[:, state])
            below.plot(own, at, color=color, zorder=3, **_COMMAND)
    lanes.set(xlim=(start, stop), ylim=(floors[-1] - 0.1, _LANE))
    lanes.set_yticks(floors + 0.5, [f"p({literal(name)})" for name in output.classes])
    lanes.tick_params(axis="y", length=0)
    lanes.spines[["top", "right", "left"]].set_visible(False)
    if output.evidence is not None:
        below.broken_barh(faults, **whole_height, **_FAULT)
        if output.threshold is not None:
            below.axhline(output.threshold, **_THRESHOLD)
        below.set_ylabel("evidence")
        below.spines[["top", "right"]].set_visible(False)
        lanes.xaxis.set_visible(False)
        lanes.spines["bottom"].set_visible(False)


def plot_tradeoff(tradeoff: dict[float, ControlScores], chosen: float | None) -> Figure:
    """Draw the share of cues that are hit, and the delay, at each false rate."""
    by_cues, by_delay = axes = get_axes(None, 2, (9, 3))
    rates, scores = list(tradeoff), tradeoff.values()
    by_cues.plot(rates, [100 * s.hits / s.n_cues for s in scores], "o-", clip_on=False)
    chance = [
        100 * s.chance_hits / s.n_cues for s in scores if s.chance_hits is not None
    ]
    if chance:  # release 1.2 did not measure it
        by_cues.legend(by_cues.plot(rates, chance, ".:", color="grey"), ["by chance"])
    by_cues.set(ylabel="cues of training hit (%)", ylim=(0, 100))
    by_delay.plot(rates, [s.delay for s in scores], "o-")
    by_delay.update_datalim([(rates[0], 0)])
    by_delay.set(ylabel="median delay of a hit (s)", ymargin=0.1)
    by_delay.set_ylim(bottom=0)
    for ax in axes:
        ax.set(xscale="log", xlabel="false commands allowed in a minute of long rest")
        ax.set_xticks(rates, [f"{rate:g}" for rate in rates])
        ax.minorticks_off()
        ax.spines[["top", "right"]].set_visible(False)
        if chosen is not None:
            ax.axvline(chosen, label="the rate that was chosen", **_THRESHOLD)
    if chosen is not None:
        by_delay.legend(loc="lower left", edgecolor="none", framealpha=1)
    return by_cues.figure
