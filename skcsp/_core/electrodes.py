"""Where electrodes lie, and what that implies for a matrix over pairs of them.

Sources are smooth and local on the scalp, and those of the left and the right hand are
mirror images. The priors of the CSP variants and the decoder both rest on this.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from .channels import list_names, missing_channels
from .inputs import TrialInfo
from .sites import (
    LETTER_AND_NUMBER,
    find_sites,
    find_unread,
    standard_montage,
    to_head_frame,
)

# In metres: the width of a source on the scalp, and how far it correlates electrodes.
# Both are round figures from the design of the decoder on the benchmarks'
# recordings.
_SOURCE_WIDTH = 0.025
_REACH = 0.05
# Mirror images miss each other by less; neighbours in the 10-05 system lie farther.
_MIRROR_TOLERANCE = 0.013
_HEAD_RADIUS = 0.095  # MNE's default
# Heads, caps and templates put a site less far from where the 10-05 template has it.
_MISPLACED = 0.05
# This share may lie elsewhere without spoiling a montage; one of MNE's own has 6 %.
_STRAYS = 0.08


def standard_positions(names: Sequence[str]) -> np.ndarray:
    """Return the 10-05 position of each name, (n_channels, 3); NaN if it has none."""
    sites, nowhere = standard_montage()["ch_pos"], np.full(3, np.nan)
    return np.array([sites.get(site, nowhere) for site in find_sites(names)])


def montage_positions(
    info: TrialInfo, names: Sequence[str] | None = None
) -> np.ndarray | None:
    """Return the trials' own positions in metres, unless the names contradict them."""
    if info.positions is None or not np.isfinite(info.positions).any():
        return None
    radius = np.nanmedian(np.linalg.norm(info.positions, axis=1))
    in_metres = 0.5 < radius / _HEAD_RADIUS < 2
    measured = info.positions * (1 if in_metres else _HEAD_RADIUS / radius)
    if not (names := names or info.ch_names):
        return measured
    sites = _named_sites(names, measured)
    misses = np.linalg.norm(_moved_onto(sites, measured) - sites, axis=1)
    crossed = sites[:, 0] * measured[:, 0] < -(_SOURCE_WIDTH**2)
    wrong = list(compress(names, crossed | (misses > _MISPLACED)))
    if crossed.sum() > 1 or len(wrong) > _STRAYS * np.isfinite(misses).sum():
        warnings.warn(
            f"The stored positions of {list_names(wrong)} contradict their names, by "
            f"up to {100 * np.nanmax(misses):.0f} cm, so the channels are placed by "
            "their names alone. Set a montage with x to the right and y to the nose, "
            "or correct the names.",
            stacklevel=2,
        )
        return None
    return measured


def _named_sites(names: Sequence[str], measured: np.ndarray) -> np.ndarray:
    """Return the sites of the names in the head's frame; NaN for mere numbers."""
    sites = to_head_frame(standard_positions(names))
    # C3 and C4 may have been picked from a numbered cap. They then lie elsewhere, and
    # at another distance from each other, which no turn of the axes would explain.
    if all(map(LETTER_AND_NUMBER.fullmatch, names)):
        own, stored = (_distances(each, each, np.nan) for each in (sites, measured))
        elsewhere = (abs(sites - measured)[:, 0] > _SOURCE_WIDTH).any()
        if elsewhere and (
            count_placed(sites) < 2 or (abs(own - stored) > _MISPLACED).any()
        ):
            return np.full_like(sites, np.nan)
    return sites


def _moved_onto(sites: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Shift a montage to its sites. Frames share the midline, but not the origin."""
    offsets = (sites - measured)[np.isfinite(sites + measured).all(axis=1)]
    return measured + (np.median(offsets, axis=0) * [0, 1, 1] if len(offsets) else 0)


def electrode_names(
    info: TrialInfo, ch_names: Sequence[str] | None
) -> list[str] | None:
    """Return the trials' own names, or ``ch_names`` if those give more sites.

    Beside Epochs, ``ch_names`` may also list the bad channels, or all channels.
    """
    own = info.ch_names
    if own is None or ch_names is None:
        return own if ch_names is None else list(map(str, ch_names))
    given = list(map(str, ch_names))
    if not missing_channels(own, given):  # the same names, and perhaps more
        return own
    for listed in own, *info.recorded:
        if len(listed) == len(given):
            given = [given[listed.index(name)] for name in own]
            break
    else:
        counts = sorted({len(listed) for listed in (own, *info.recorded)})
        warnings.warn(
            f"ch_names is not used: it has {len(given)} names, and these trials need "
            f"{' or '.join(map(str, counts))}. Give one for each channel, in order.",
            stacklevel=2,
        )
        return own
    own_sites, given_sites = find_sites(own), find_sites(given)
    if given_sites.count(None) < own_sites.count(None) or not any(own_sites):
        return given
    if any(given_sites) and given_sites != own_sites:
        warnings.warn(
            f"ch_names is not used: the trials call their channels {list_names(own)}. "
            "Leave it out, or rename the channels of the trials.",
            stacklevel=2,
        )
    return own


def find_positions(info: TrialInfo, names: Sequence[str] | None) -> np.ndarray | None:
    """Return the positions of the names, or of the montage if that places more."""
    sources = [standard_positions(names)] if names else []
    if (measured := montage_positions(info, names)) is not None:
        sites = _named_sites(names, measured) if names else np.nan * measured
        sources = sources if count_placed(sites) else []
        sources.append(_moved_onto(sites, measured))
    best = max(sources, key=count_placed, default=None)
    # A few placed channels say too little about the others to build a prior on.
    if best is None or count_placed(best) < max(2, len(best) / 4):
        return None
    return best


def count_placed(positions: np.ndarray) -> int:
    """Count the channels that have a position."""
    return int(np.isfinite(positions[:, 0]).sum())


def locate(info: TrialInfo, ch_names: Sequence[str] | None) -> np.ndarray | None:
    """Return the channels' positions, or None, and warn of names that are given up.

    The sources are the trials' own names, their montage, and ``ch_names``.
    """
    names = electrode_names(info, ch_names)
    positions = find_positions(info, names)
    warn_of_unplaced(names, positions)
    return positions


def warn_of_unplaced(names: Sequence[str] | None, positions: np.ndarray | None) -> None:
    """Warn of names that were meant to give a position. Numbers were not."""
    if names is None or len(names) < 2:
        return
    lost = find_unread(names)
    if positions is not None:
        placed = dict(zip(names, np.isfinite(positions[:, 0]), strict=True))
        lost = [name for name in lost if not placed[name]]
    elif not lost:  # too few sites among other names, or mostly words such as "left"
        sites = dict(zip(names, find_sites(names), strict=True))
        words = [n for n in names if len(n) > 1 and not any(map(str.isdigit, n))]
        if sum(map(bool, sites.values())) > 1 or len(words) > len(names) / 2:
            lost = [name for name in names if sites[name] is None]
    if lost:
        without = "all channels" if positions is None else "these"
        warnings.warn(
            f"Found no position on the head for {list_names(lost)}, so {without} are "
            "used without positions. Name each channel by one 10-05 site, as in C3 or "
            "C3-Ref, or set a montage.",
            stacklevel=2,
        )


@dataclass
class Geometry:
    """Linear maps of matrices over electrodes. An unplaced one has no neighbour."""

    blur: np.ndarray  # S, the root of the correlation that one source causes
    taper: np.ndarray  # T, which fades out the pairs that are far apart
    mirror: np.ndarray  # the index of each electrode's mirror image, or its own
    paired: np.ndarray  # whether it has one; on the midline, that is itself

    @classmethod
    def of(cls, positions: np.ndarray) -> "Geometry":
        """Derive the maps from positions of shape (n_channels, 3), x to the right."""
        own = np.arange(len(positions))
        distance = _distances(positions, positions)
        distance[own, own] = 0
        values, vectors = np.linalg.eigh(np.exp(-((distance / _SOURCE_WIDTH) ** 2) / 2))
        blur = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        miss = _distances(positions, positions * [-1, 1, 1])
        nearest = miss.argmin(axis=1)
        paired = (nearest[nearest] == own) & (miss.min(axis=1) < _MIRROR_TOLERANCE)
        taper = np.exp(-((distance / _REACH) ** 2) / 2)
        return cls(blur, taper, np.where(paired, nearest, own), paired)

    @property
    def has_mirror_pairs(self) -> bool:
        """Whether any electrode has a mirror image on the other side."""
        return bool((self.mirror != np.arange(len(self.mirror))).any())

    def for_real_rows(self) -> "Geometry":
        """Return the maps for ``[Re Z; Im Z]``, where each electrode has two rows."""
        return Geometry(
            np.kron(np.eye(2), self.blur),
            np.tile(self.taper, (2, 2)),
            np.concatenate([self.mirror, self.mirror + len(self.mirror)]),
            np.tile(self.paired, 2),
        )

    def local(self, matrices: np.ndarray) -> np.ndarray:
        """Return ``(S M S) ∘ T``: what smooth, local sources could have caused."""
        return self.blur @ matrices @ self.blur * self.taper

    def local_adjoint(self, matrices: np.ndarray) -> np.ndarray:
        """Take weights on the result of ``local`` to weights on its input."""
        return self.blur @ (matrices * self.taper) @ self.blur

    def lateral(self, matrices: np.ndarray) -> np.ndarray:
        """Return what changes sign when left and right are swapped."""
        return matrices * np.outer(self.paired, self.paired) - self.reflect(matrices)

    def reflect(self, matrices: np.ndarray) -> np.ndarray:
        """Swap left and right. Entries without a mirror image become 0."""
        swapped = matrices.take(self.mirror, -1).take(self.mirror, -2)
        return swapped * np.outer(self.paired, self.paired)

    def unpaired(self, matrices: np.ndarray) -> np.ndarray:
        """Return the entries that ``lateral`` drops for want of a mirror image."""
        return matrices * ~np.outer(self.paired, self.paired)


def _distances(
    first: np.ndarray, second: np.ndarray, unplaced: float = np.inf
) -> np.ndarray:
    distance = np.linalg.norm(first[:, np.newaxis] - second, axis=2)
    return np.where(np.isnan(distance), unplaced, distance)
