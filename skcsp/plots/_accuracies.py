"""Plots of a comparison."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from .._core.estimator import public
from .._evaluation.comparison import (
    Comparison,
    average_recordings,
    format_score,
    group_rows,
    rows_that_align,
)
from ._axes import get_axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# By classifier: the shift from the tick, and the marker.
_STYLES = {"LDA": (-0.12, "C0o"), "SVM": (0.12, "C1s"), "": (0, "C2D")}


@public
def plot_accuracies(comparison: Comparison, *, axes: Axes | None = None) -> Figure:
    """Plot the mean score of every method against chance and significance.

    Whiskers are one standard deviation over the splits. A grey band reaches up to the
    significance threshold. With several recordings each is a faint dot, means and
    whiskers are taken over them, and the band, which holds for one, is not drawn.

    .. versionadded:: 1.0

    Parameters
    ----------
    comparison : Comparison
        What :func:`skcsp.compare` returned.
    axes : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes.

    Examples
    --------
    >>> import skcsp
    >>> X, y = skcsp.datasets.make_sinusoids(random_state=0)
    >>> figure = skcsp.plots.plot_accuracies(skcsp.compare(X, y, n_repeats=3))
    """
    rows, scoring = comparison.rows, comparison.scoring
    recordings = group_rows(rows, "recording")
    several = len(recordings) > 1
    settings = list(group_rows(rows, "method", "m"))
    (ax,) = get_axes(axes, 1, (max(7.5, 0.85 * len(settings)), 3.6))
    scale = 100 if scoring == "accuracy" else 1
    for classifier, group in group_rows(rows, "classifier").items():
        shift, marker = _STYLES[classifier]
        summary = average_recordings(group) if several else group
        place = {setting: index + shift for index, setting in enumerate(settings)}
        markers = ax.errorbar(
            [place[row.method, row.m] for row in summary],
            [scale * row.mean for row in summary],
            [scale * row.std for row in summary],
            fmt=marker,
            capsize=3,
            label=classifier,
        )
        if several:
            ax.scatter(
                [place[row.method, row.m] for row in group],
                [scale * row.mean for row in group],
                s=12,
                alpha=0.35,
                color=markers.lines[0].get_color(),
            )
    chance = float(np.mean([group[0].chance for group in recordings.values()]))
    thresholds = {} if several else comparison.significance_threshold
    threshold = thresholds.get(rows[0].recording, np.nan)
    unit = " %" if scoring == "accuracy" else ""
    if np.isfinite(chance):
        name = f"chance, {format_score(chance, scoring)}{unit}"
        ax.axhline(scale * chance, color="grey", linestyle="--", label=name)
    low, high = ax.get_ylim()
    low -= 0.1 * (high - low)  # room for the legend
    if scoring in ("accuracy", "kappa"):
        low, high = min(low, scale * (chance - 0.15)), 1.02 * scale
    if np.isfinite(threshold):
        name = f"not significant up to {format_score(threshold, scoring)}{unit}"
        ax.axhspan(low, scale * threshold, color="0.9", zorder=0, label=name)
        high = max(high, scale * threshold + 0.05 * (high - low))
    ax.set_xticks(
        range(len(settings)),
        [f"{name}\nm = {m}" if m else _wrap(name) for name, m in settings],
    )
    title = f"{len(recordings)} recordings" if several else rows[0].recording
    if comparison.aligned:
        title += ", aligned on unlabelled test trials"
    elif names := dict.fromkeys(row.method for row in rows_that_align(comparison)):
        title += f"; {', '.join(names)} aligned on unlabelled test trials"
    ax.set(
        title=literal(title),
        ylabel=literal(scoring) + " (%)" * (scoring == "accuracy"),
        xlim=(-0.5, len(settings) - 0.5),
        ylim=(low, high),
    )
    if ax.get_legend_handles_labels()[0]:
        inches = ax.bbox.width / ax.figure.dpi
        ax.legend(loc="lower right", ncols=4 if inches > 5 else 2, fontsize="small")
    return ax.figure.figure


def _wrap(name: str) -> str:
    return literal(textwrap.fill(name, 10, break_long_words=False))
