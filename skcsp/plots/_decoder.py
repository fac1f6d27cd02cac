"""What a decoder has learnt."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._core.parameters import NONE, one_of
from ._axes import literal
from ._scalp import (
    channels_without_position,
    fitted_channels,
    jittered,
    placed_info,
    topomap,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne import Info

    from .._decoding.decoder import Decoder

_MOST_COLUMNS = 6
_NO_POSITIONS = (
    "A scalp map needs positions. Fit with channel names such as C3, or pass an info "
    "that has a montage."
)


def plot_decoder(decoder: Decoder, info: Info | None, kind: str | None) -> Figure:
    """Draw a map of each band: the measured activations, or the weights."""
    import matplotlib.pyplot as plt
    import mne

    (NONE | one_of("activations", "weights")).check("kind", kind)
    if not hasattr(decoder, "patterns_"):
        raise ValueError("This decoder has no maps. Fit it again, on two classes.")
    measured = np.isfinite(getattr(decoder, "activations_", np.nan)).all()
    if kind == "activations" and not measured:
        raise ValueError(
            "This decoder has measured no activations. Fit it with labelled trials of "
            'every class, or pass kind="weights".'
        )
    measured = measured and kind != "weights"
    info = _placed_info(decoder) if info is None else fitted_channels(info, decoder)
    unplaced = channels_without_position(info)
    placed = [index for index, name in enumerate(info.ch_names) if name not in unplaced]
    if len(placed) < 2:
        raise ValueError(_NO_POSITIONS)
    info = jittered(mne.pick_info(info, placed, verbose=False))
    all_maps = (decoder.activations_ if measured else decoder.patterns_)[..., placed]
    n_pairs, n_bands, _ = all_maps.shape
    n_rows = -(-n_bands // _MOST_COLUMNS)
    n_columns = -(-n_bands // n_rows)
    heights = [2.3 * n_rows + 0.4] * n_pairs + [1.5] * (not measured)
    figure = plt.figure(
        figsize=(max(2.1 * n_columns + 2, 8), sum(heights)), layout="constrained"
    )
    panels = cast(
        Any, figure.subfigures(len(heights), squeeze=False, height_ratios=heights)
    ).ravel()
    pairs = combinations(map(literal, decoder.classes_), 2)
    for panel, (first, second), maps in zip(panels, pairs, all_maps, strict=False):
        grid = panel.subplots(n_rows, n_columns, squeeze=False).ravel()
        top = np.abs(maps).max() or 1
        for ax, values, (low, high) in zip(grid, maps, decoder.bands_, strict=False):
            image = topomap(values / top, info, ax, "power")
            ax.set_title(f"{low:g} to {high:g} Hz", fontsize="medium")
        for unused in grid[n_bands:]:
            unused.set_axis_off()
        bar = panel.colorbar(image, ax=grid, ticks=[-1, 1], shrink=0.7)
        if measured:
            panel.suptitle(f"Measured power in '{second}', relative to '{first}'")
            ticks = np.array([-1, 0, 1])
            bar.set_ticks(ticks, labels=[f"{x:+.0%}" for x in np.expm1(top * ticks)])
        else:
            panel.suptitle(
                "Weights, with what the decoder assumes: more power here speaks for"
            )
            bar.set_ticklabels([first, second])
    if not measured:
        _draw_reliance(panels[-1].subplots(), decoder.feature_weights_)
    return figure


def _draw_reliance(ax: Any, weights: dict[str, float]) -> None:
    ax.bar_label(
        ax.barh(list(weights), list(weights.values())), fmt="{:.0%}", padding=3
    )
    ax.set(xlim=(0, 1.1), xticks=[], title="Weight of each kind of feature")
    ax.invert_yaxis()
    ax.spines[["top", "right", "bottom"]].set_visible(False)


def _placed_info(decoder: Decoder) -> Info:
    if decoder.positions_ is None:
        raise ValueError(_NO_POSITIONS)
    names = decoder.ch_names_ or list(map(str, range(decoder.n_features_in_)))
    return placed_info(names, decoder.positions_)
