"""Scalp maps of a fitted estimator's filters and patterns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import Delaunay, KDTree
from sklearn.utils.validation import check_is_fitted

from .._core.channels import find_channels, list_names
from .._core.electrodes import (
    count_placed,
    electrode_names,
    montage_positions,
    standard_positions,
)
from .._core.inputs import TrialInfo
from .._core.sites import are_sites, to_head_frame
from .._preprocessing.pairs import BandPairs, ChannelPairs
from ._axes import POWER_COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne import Info

    from .._csp.base import BaseCSP
    from .._csp.filters import Bank

_STYLES: dict[str, dict[str, Any]] = {
    "weight": {"cmap": "RdBu_r", "vlim": (-1, 1)},
    "power": {"cmap": POWER_COLOURS, "vlim": (-1, 1)},
    "magnitude": {"cmap": "Reds", "vlim": (0, 1)},
    "phase (°)": {"vlim": (-180, 180)},
}
# Red and blue as for weights, and no pale colour, which would pass for a faded one.
_PHASE_COLOURS = ["#2166ac", "#1b9e77", "#d6301f", "#a040b0", "#2166ac"]
# In metres on the map: the widest gap that is bridged (those of the 10-20 system), and
# the distances from what is covered at which a map starts to fade and is gone, which
# were set by eye.
_WIDEST_GAP = 0.075
_FADE = (0.010, 0.020)
_MOST_NAMES = 6  # more would cover the map


class _Row(NamedTuple):
    """One row of the figure: a map for each component of a bank."""

    label: str
    quantity: str
    values: np.ndarray
    titles: list[str]


def plot_maps(
    estimator: BaseCSP, kind: str, info: Info | None, pairs: Any, axes: Any
) -> Figure:
    """Draw a map of each "filter" or each "pattern"."""
    check_is_fitted(estimator)
    if pairs is not None:
        _check_pairs(pairs, _n_channels(estimator))
    is_given = info is not None
    info, members = _electrodes(estimator, info, pairs)
    unplaced = channels_without_position(info)
    placed = [index for index, name in enumerate(info.ch_names) if name not in unplaced]
    if len(placed) < 2 or (is_given and unplaced):
        raise ValueError(
            f"A scalp map needs positions, and {list_names(unplaced)} have none. Fit "
            "with 10-05 names such as C3, or give them with info.set_montage(...)."
        )

    rows = []
    labels = _bank_labels([bank.name for bank in estimator._banks], estimator.classes_)
    for bank, label in zip(estimator._banks, labels, strict=True):
        maps = _electrode_maps(estimator, bank, kind, members, pairs)
        maps = {rhythm: values[:, placed] for rhythm, values in maps.items()}
        rows += _rows(maps, label, _titles(estimator, bank, kind))
    figure = _draw(rows, _pick(info, placed), axes)
    if unplaced:
        note = f"Not drawn, for want of a position: {list_names(unplaced)}"
        figure.supxlabel(literal(note), fontsize="small")
    return figure


def _electrodes(
    estimator: BaseCSP, info: Info | None, pairs: Any
) -> tuple[Info, np.ndarray | None]:
    """Return the electrodes and, behind ChannelPairs, that of each real signal."""
    trained = estimator._training_channels()
    # The fit knows the paired electrodes, unless it saw no names or predates 1.2.
    if isinstance(pairs, ChannelPairs) and (info is not None or not trained.parts):
        if info is None:
            info = locate_on_head(TrialInfo(pairs.ch_names_), pairs.ch_names)
        used, members = np.unique(pairs.pairs_.T.ravel(), return_inverse=True)
        return _pick(fitted_channels(info, pairs), used), members
    if trained.parts is None:
        if info is None:
            return locate_on_head(trained, estimator.ch_names), None
        return fitted_channels(info, pairs or estimator), None
    names, positions = np.array(trained.parts.ch_names), trained.parts.positions
    _, first, members = np.unique(names, return_index=True, return_inverse=True)
    distinct = names[first].tolist()
    if info is not None:
        return _pick(info, find_channels(distinct, info.ch_names)), members
    positions = None if positions is None else positions[first]
    return locate_on_head(TrialInfo(distinct, None, positions)), members


def _titles(estimator: BaseCSP, bank: Bank, kind: str) -> list[str]:
    """Name each component's eigenvalue, and the class in which it is strongest."""
    titles = [
        f"{kind} {i}, λ = {value:.2f}" for i, value in enumerate(bank.eigenvalues)
    ]
    if bank.name == "pseudo":  # these differ in shape, not in power
        return titles
    rows, sums = estimator._on_real_rows(bank.filters), estimator._sums
    power = np.vecdot(rows, rows @ sums.gram).real / sums.weight[:, np.newaxis]
    strongest = estimator.classes_[power.argmax(axis=0)]
    return [
        f"strongest in {literal(name)}\n{title}"
        for name, title in zip(strongest, titles, strict=True)
    ]


def _electrode_maps(
    estimator: BaseCSP, bank: Bank, kind: str, members: np.ndarray | None, pairs: Any
) -> dict[str, np.ndarray]:
    """Return a bank's maps, of shape (n_components, n_electrodes), by rhythm."""
    if members is None and pairs is None:
        maps = bank.filters if kind == "filter" else bank.patterns
        # ACCSP's other half is the conjugate.
        return {"": maps[:, : _n_channels(estimator)]}
    maps = estimator._on_real_rows(bank.filters)
    if kind == "pattern":
        # A complex pattern mixes its pair. The covariance of each real signal
        # with the output keeps the two apart.
        maps = maps.conj() @ (estimator._sums.gram.T @ (1 / estimator._sums.weight))
    if members is None:
        return dict(zip(["first band", "second band"], np.hsplit(maps, 2), strict=True))
    # An electrode in several pairs has the sum of their weights, but one pattern.
    share = np.eye(members.max() + 1)[members]
    return {"": maps @ (share if kind == "filter" else share / share.sum(axis=0))}


def _n_channels(estimator: Any) -> int:
    """Count the channels of the trials, which augmented matrices hold twice."""
    return estimator.n_features_in_ // (
        1 + (getattr(estimator, "input", "") == "augmented")
    )


def topomap(values: np.ndarray, info: Info, ax: Any, quantity: str) -> Any:
    """Draw one map of a quantity in ``_STYLES``, and return its image."""
    import mne
    from matplotlib.colors import LinearSegmentedColormap

    cyclic = LinearSegmentedColormap.from_list("phase", _PHASE_COLOURS)
    with mne.use_log_level("warning"):
        image, _ = mne.viz.plot_topomap(
            values,
            info,
            axes=ax,
            contours=0,
            sensors="k.",
            res=128,
            image_interp="linear",  # cubic would paint false peaks on small caps
            border=0,
            show=False,
            **{"cmap": cyclic} | _STYLES[quantity],
        )
    sensors = [line for line in ax.lines if line.get_marker() == "."][-1]
    sensors.set_markersize(2)
    opacity, nearest = _coverage(image, sensors.get_xydata())
    image.set_alpha(opacity)
    if quantity == "phase (°)":
        # Interpolating angles would invent a sweep through 0 between -179° and 179°.
        image.set_data(values[nearest])
    if len(values) <= _MOST_NAMES and info.ch_names[0] != "0":  # "0" is no name
        for name, place in zip(info.ch_names, sensors.get_xydata(), strict=True):
            ax.annotate(
                literal(name),
                place,
                (0, 14),
                textcoords="offset points",
                ha="center",
                fontsize="small",
            )
    return image


def _coverage(image: Any, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's opacity, 0 far from all electrodes, and its nearest one.

    MNE's "local" extrapolation reaches as far as electrodes lie apart, which on a
    small cap is most of the head.
    """
    left, right, bottom, top = image.get_extent()
    size = len(image.get_array())
    grid = np.meshgrid(np.linspace(left, right, size), np.linspace(bottom, top, size))
    pixels = np.stack(grid, axis=-1)
    distance, nearest = KDTree(sensors).query(pixels)
    if len(sensors) > 3:
        mesh = Delaunay(sensors)
        corners = sensors[mesh.simplices]
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        small = np.flatnonzero(sides.max(axis=1) < _WIDEST_GAP)
        if (covered := np.isin(mesh.find_simplex(pixels), small)).any():
            step = (right - left) / size
            distance = np.minimum(distance, step * distance_transform_edt(~covered))
    return np.interp(distance, _FADE, (1, 0)), nearest


def locate_on_head(trials: TrialInfo, ch_names: Sequence[str] | None = None) -> Info:
    """Place channels by their montage, or by their names if those place more."""
    names = electrode_names(trials, ch_names)
    if names is None:
        raise ValueError(
            "A scalp map needs positions, and an array has none. Fit on Trials or "
            "Epochs, give the estimator ch_names, or pass an info that has a montage."
        )
    positions, measured = standard_positions(names), montage_positions(trials)
    if measured is not None and count_placed(measured) >= count_placed(positions):
        positions = measured
    return placed_info(names, positions)


def placed_info(names: Sequence[str], positions: np.ndarray) -> Info:
    """Make an info from positions, the head's own or those of the 10-05 template."""
    import mne

    if are_sites(positions):
        positions = to_head_frame(positions)
    info = mne.create_info(list(names), 1, "eeg")  # a map has no use for the rate
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    return info


def channels_without_position(info: Info) -> list[str]:
    """Return the names of the channels that cannot be placed on a map."""
    return [
        channel["ch_name"]
        for channel in info["chs"]
        if not 0 < np.linalg.norm(channel["loc"][:3]) < np.inf
    ]


def _check_pairs(pairs: Any, n_channels: int) -> None:
    if not isinstance(pairs, ChannelPairs | BandPairs):
        raise TypeError(
            "pairs must be the fitted ChannelPairs or BandPairs that made this "
            f"estimator's input, not a {type(pairs).__name__}."
        )
    check_is_fitted(pairs, "n_features_in_")
    n_made = len(pairs.pairs_) if hasattr(pairs, "pairs_") else pairs.n_features_in_
    if n_made != n_channels:
        raise ValueError(
            f"pairs makes {n_made} channels, but this estimator was fitted on "
            f"{n_channels}. Pass the transformer that made its input."
        )


def _pick(info: Info, indices: Sequence[int] | np.ndarray) -> Info:
    import mne

    return mne.pick_info(info, indices, verbose=False)


def fitted_channels(info: Info, first_step: Any) -> Info:
    """Reduce ``info`` to the channels that ``first_step`` saw, in its order."""
    import mne

    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be an mne.Info, such as trials.info or epochs.info, not a "
            f"{type(info).__name__}."
        )
    # ChannelPairs can be told the names of an array's channels.
    names = first_step.ch_names_ or getattr(first_step, "ch_names", None)
    n_channels = _n_channels(first_step)
    if names is not None:
        return _pick(info, find_channels(list(names[:n_channels]), info.ch_names))
    if len(info.ch_names) == n_channels:
        return info
    good = mne.pick_types(
        info, meg=True, eeg=True, csd=True, ecog=True, seeg=True, ref_meg=False
    )
    if len(good) != n_channels:
        raise ValueError(
            f"info has {len(good)} good data channels, but the fit saw "
            f"{n_channels}. Pass the info of the fitted channels; "
            "behind ChannelPairs, pass the fitted transformer as pairs=."
        )
    return _pick(info, good)


def _bank_labels(names: list[str], classes: np.ndarray) -> list[str]:
    """Say of which kind each bank is and for which class, where that differs."""
    labels = []
    for index, name in enumerate(names):
        words = [f"{name} bank"] if len(set(names)) > 1 else []
        if names.count(name) == len(classes):
            words.append(f"{classes[names[:index].count(name)]} vs rest")
        labels.append("\n".join(words))
    return labels


def _rows(
    maps: dict[str, np.ndarray], bank_label: str, titles: list[str]
) -> list[_Row]:
    # The rhythms of a component share one scale, so that they can be compared.
    joined = np.hstack(list(maps.values()))
    # A filter weighs both electrodes of a pair alike: rounding must not pick one.
    is_peak = abs(joined) > (1 - 1e-9) * abs(joined).max(axis=1, keepdims=True)
    strongest = np.take_along_axis(joined, is_peak.argmax(axis=1, keepdims=True), 1)
    is_real = np.allclose((joined / strongest).imag, 0, atol=1e-6)
    rows = []
    for rhythm, values in maps.items():
        label = "\n".join(filter(None, [bank_label, rhythm]))
        values = values / strongest
        if is_real:
            rows.append(_Row(label, "weight", values.real, titles))
        else:
            rows.append(_Row(label, "magnitude", abs(values), titles))
            rows.append(_Row(label, "phase (°)", np.angle(values, deg=True), []))
    return rows


def _draw(rows: list[_Row], info: Info, axes: Any) -> Figure:
    info = jittered(info)
    grid = _new_grid(rows) if axes is None else _given_grid(rows, axes)
    images: list[Any] = []
    for row, row_axes in zip(rows, grid, strict=True):
        above, images = images, []
        for index, (values, ax) in enumerate(zip(row.values, row_axes, strict=False)):
            images.append(image := topomap(values, info, ax, row.quantity))
            if row.titles:
                ax.set_title(row.titles[index], fontsize="medium")
            else:  # a phase means as much as its magnitude
                magnitude = np.nan_to_num(np.ma.filled(above[index].get_array(), 0))
                image.set_alpha(image.get_alpha() * magnitude.clip(0, 1))
        row_axes[0].set_ylabel(row.label, parse_math=False)
        if axes is None:
            low, high = image.get_clim()
            ticks = [low, (low + high) / 2, high]
            ax.figure.colorbar(
                image, ax=row_axes, label=row.quantity, ticks=ticks, shrink=0.7
            )
    return ax.figure.figure  # the root, should the axes lie in a subfigure


def jittered(info: Info) -> Info:
    """Move sensors by microns: MNE cannot triangulate ones that lie on a circle."""
    info, rng = info.copy(), np.random.default_rng(0)
    for channel in info["chs"]:
        channel["loc"][:3] += rng.normal(scale=1e-6, size=3)
    return info


def _new_grid(rows: list[_Row]) -> np.ndarray:
    import matplotlib.pyplot as plt

    n_columns = max(len(row.values) for row in rows)
    _, grid = plt.subplots(
        len(rows),
        n_columns,
        figsize=(2.5 * n_columns + 1.1, 2.7 * len(rows)),
        layout="constrained",
        squeeze=False,
    )
    for row, row_axes in zip(rows, grid, strict=True):
        for unused in row_axes[len(row.values) :]:
            unused.set_axis_off()
    return grid


def _given_grid(rows: list[_Row], axes: Any) -> list[np.ndarray]:
    axes = np.ravel(axes)
    counts = [len(row.values) for row in rows]
    if len(axes) != sum(counts):
        raise ValueError(
            f"There are {sum(counts)} maps, in rows of {counts}, but {len(axes)} "
            "axes. Give one for each map, or leave axes=None."
        )
    return np.split(axes, np.cumsum(counts)[:-1])
