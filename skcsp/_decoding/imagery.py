"""What physiology says of each imagined movement, before any label is known.

Imagining a movement lowers the mu and beta rhythms over the limb's area of the motor
cortex, which for a hand is mainly in the opposite hemisphere (Pfurtscheller and Lopes
da Silva 1999).
"""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .._core.parameters import NONE, Constraint, one_of
from .._core.sites import are_sites, standard_montage, to_head_frame
from .bands import Bands

# How far power falls over the hand areas of the left and the right hemisphere, and over
# the foot area between them. These and all figures below were chosen on the benchmarks'
# recordings, starting from the literature.
EFFECTS = {
    "left_hand": (0.5, 1, 0),
    "right_hand": (1, 0.5, 0),
    "hands": (1, 1, 0),
    "feet": (0.2, 0.2, 0.6),
    "tongue": (0.1, 0.1, 0),
    "rest": (0, 0, 0),
}
# Each area lies a third of the way from the first site to the second.
_AREAS = [("C3", "CP3"), ("C4", "CP4"), ("Cz", "CPz")]
_AREA_WIDTH = 0.02  # metres, of a Gaussian; an electrode beyond twice this misses it
_MU_TOP, _BETA_WEIGHT = 14, 0.6
_RHYTHMS = 7, 35  # Hz; nothing is expected of a band whose middle is outside

IMAGERY = (
    NONE
    | one_of("auto")
    | Constraint(
        f"a dict from classes to {', '.join(map(repr, EFFECTS))}",
        lambda value: (
            isinstance(value, Mapping)
            and all(map(one_of(*EFFECTS).accepts, value.values()))
        ),
    )
)
_WORDS = {
    "hands": "hand fist finger thumb wrist forearm arm elbow grasp grasping grip "
    "pronation supination",
    "feet": "foot feet toe ankle knee leg dorsiflexion plantarflexion",
    "tongue": "tongue",
    "rest": "rest resting relax relaxed relaxation idle",
    "left": "left",
    "right": "right",
    # These say how a trial was cued or filed, and nothing of the body.
    "filler": "imagine imagined imagining imagery imagination imaginary mi motor "
    "kinesthetic kinaesthetic executed execution real class cue onset start task trial "
    "run session block condition event marker stimulus stim comment state period both "
    "two and or of the",
    # These need a part of the body: "move left" may well be a direction.
    "action": "move moving movement open opening close closing closed clench clenching "
    "squeeze squeezing tap tapping lift flex flexion ext extend extension abd add "
    "rotation twist palmar lateral pinch index ball card cup sitting standing",
}
_MEANINGS = {
    form: meaning
    for meaning, words in _WORDS.items()
    for word in words.split()
    for form in (word, f"{word}s")
}


def imagery_of(classes: np.ndarray, imagery: Any) -> list[str | None]:
    """Return what each class imagines, by the decoder's parameter; None if unknown."""
    labels = classes.tolist()
    if imagery == "auto":
        return [_read_name(str(label)) for label in labels]
    stated = imagery or {}
    if (unused := stated.keys() - set(labels)) and set(labels) - stated.keys():
        raise ValueError(
            f"imagery names {sorted(unused, key=str)}, but the classes are {labels}. "
            "Use the same labels in both; cross_val_predict numbers them from 0."
        )
    return [stated.get(label) for label in labels]


def _read_name(name: str) -> str | None:
    """Read whole words, as in "Left hand" or "LeftHand". Every one must be known."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<![a-z])[a-z] *\d", " ", spaced))  # T1
    meanings = {_MEANINGS.get(word, "unknown") for word in words}
    sides, parts = meanings & {"left", "right"}, list(meanings & EFFECTS.keys())
    if "unknown" in meanings or len(parts) > 1 or ("action" in meanings and not parts):
        return None
    if len(sides) == 1 and parts in ([], ["hands"]):
        return f"{sides.pop()}_hand"
    # A hand of unknown side is expected on both, as the mean of left and right is.
    return parts[0] if parts else None


def kind_of_pair(first: str | None, second: str | None) -> str:
    """Say whether two kinds of imagery are mirror images of each other."""
    if None in (first, second) or first == second:
        return "unknown"
    return "mirrored" if {first, second} == {"left_hand", "right_hand"} else "other"


def expected_change(
    first: str | None, second: str | None, positions: np.ndarray | None
) -> np.ndarray | None:
    """Return how log power should change at each electrode from one to the other.

    It is None where the imagery is unknown, or no electrode is near an area that tells.
    """
    if first is None or second is None or positions is None:
        return None
    distances = distances_to_areas(positions) / _AREA_WIDTH
    covered = distances.min(axis=1) <= 2
    areas = np.exp(-(distances[covered] ** 2) / 2)
    areas /= areas.sum(axis=1, keepdims=True)
    change = np.subtract(EFFECTS[first], EFFECTS[second])[covered] @ areas
    return change if np.abs(change).max() > 1e-9 else None


def distances_to_areas(positions: np.ndarray) -> np.ndarray:
    """Return (n_areas, n_channels) in metres; infinite for unplaced electrodes."""
    sites = standard_montage()["ch_pos"]
    centres = np.array([(2 * sites[near] + sites[far]) / 3 for near, far in _AREAS])
    if not are_sites(positions):
        centres = to_head_frame(centres)
    distances = np.linalg.norm(positions - centres[:, np.newaxis], axis=2)
    return np.where(np.isnan(distances), np.inf, distances)


def band_weights(bands: Bands) -> np.ndarray:
    """Return how much each band's standardised score counts in the expected effect."""
    low, high = np.transpose(bands)
    within = (_RHYTHMS[0] <= (low + high) / 2) & ((low + high) / 2 <= _RHYTHMS[1])
    return np.sqrt(high - low) * np.where(high > _MU_TOP, _BETA_WEIGHT, 1) * within


def why_nothing_is_expected(
    classes: Sequence[Any],
    kinds: Sequence[str | None],
    positions: np.ndarray | None,
    bands: Bands,
) -> str | None:
    """Return the cause and the remedy, if two classes cannot be told without labels."""
    if unknown := [c for c, kind in zip(classes, kinds, strict=True) if kind is None]:
        return (
            f"It is not known what the classes {unknown} imagine. State it, as in "
            f"imagery={{{unknown[0]!r}: 'left_hand', ...}}"
        )
    if positions is None:
        return "The electrodes' positions are unknown. Give ch_names, such as C3 and C4"
    if not band_weights(bands).any():
        return "No band holds the mu or beta rhythm. Add one between 8 and 30 Hz"
    for a, b in combinations(range(len(kinds)), 2):
        if kinds[a] == kinds[b]:
            return (
                f"{classes[a]!r} and {classes[b]!r} have the same imagery, "
                f"{kinds[a]}. Choose different tasks"
            )
        if expected_change(kinds[a], kinds[b], positions) is None:
            return (
                f"The cap misses the motor areas that tell {classes[a]!r} from "
                f"{classes[b]!r}. Use working electrodes at or near C3, Cz and C4"
            )
    return None
