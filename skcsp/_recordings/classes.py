"""The classes that a user asks for, and the names of cues that stand for them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .errors import quoted
from .openvibe import code_of

Classes = str | Sequence[str] | Sequence[int] | Mapping[Any, str] | None

# A code as BrainVision ("Stimulus/S  1") and EEGLAB ("1.0") write it.
_CODE = re.compile(r"(?:stimulus/)?(?:s *)?0*(\d+)(?:\.0*)?")


def class_map(classes: Classes) -> dict[str, str] | None:
    """Return the name of the class for each cue that is asked for."""
    if classes is None:
        return None
    if not isinstance(classes, Mapping):
        classes = {name: name for name in np.atleast_1d(classes)}
    names = {str(cue): str(name) for cue, name in classes.items()}
    if not names:
        raise ValueError("classes is empty. Name a class, or pass None for all.")
    if None in classes.values() or not all(map(str.strip, names.values())):
        raise ValueError(
            f"classes must give each cue a name; got {classes!r}. Leave out the cues "
            "that you do not want."
        )
    return names


def class_names(classes: Classes) -> list[str] | None:
    """Return the names that the classes asked for will have, each once."""
    names = class_map(classes)
    return None if names is None else list(dict.fromkeys(names.values()))


def epoch_classes(epochs: Any) -> list[str]:
    """Return the name of each epoch's event."""
    names = {code: name for name, code in epochs.event_id.items()}
    return [names[code] for code in epochs.events[:, 2]]


def classify(classes: Classes, names: Iterable[str]) -> np.ndarray:
    """Return the class of each cue of these names; "" for those not asked for."""
    names = list(map(str, names))
    asked = _as_they_apply(classes, names)
    return np.array([asked.get(cue, "") for cue in _respell(asked, names)], str)


def has_any(classes: Classes, names: Iterable[str]) -> bool:
    """Tell whether any of ``classes`` has a cue among ``names``."""
    return bool((classify(classes, names) != "").any())


def check_classes(classes: Classes, names: Iterable[str]) -> None:
    """Refuse classes that have no cue among ``names``."""
    present = sorted(set(map(str, names)))
    asked = _as_they_apply(classes, present)
    if missing := [cue for cue in asked if cue not in _respell([cue], present)]:
        raise ValueError(
            f"No cue of class {quoted(missing)}. The classes are {quoted(present)}."
        )


def _as_they_apply(classes: Classes, names: list[str]) -> dict[str, str]:
    """Let a mapping also hold for a recording whose cues it has renamed already."""
    asked = class_map(classes) or {}
    if any(f"{cue}={name}" in names for cue, name in asked.items()):  # "=" in a name
        cues = [cue if cue == name else f"{cue}={name}" for cue, name in asked.items()]
        return {cue: cue for cue in cues}
    renamed = {cue: name for cue, name in asked.items() if cue != name}
    is_done = not set(renamed) & set(_respell(renamed, names))
    if is_done and set(renamed.values()) & set(names):
        return {name: name for name in asked.values()}
    return asked


def _key(name: str) -> str:
    """Return the form in which two spellings of one cue are equal."""
    key = " ".join(name.casefold().split()).removeprefix("comment/")
    if number := _CODE.fullmatch(key):
        return number[1]
    return key if (code := code_of(key)) < 0 else str(code)


def _respell(cues: Iterable[str], names: list[str]) -> list[str]:
    """Respell the names that stand for one of ``cues`` which none spells exactly."""
    cues = list(cues)
    keys = {name: _key(name) for name in set(names)}
    asked = {_key(cue): cue for cue in cues if cue not in keys}
    tags = asked.keys() - keys.values()
    spelling = {}
    for name, key in keys.items():
        # As in MNE, "left" stands for "hand/left".
        own = tags & set(map(_key, name.split("/")))
        key = own.pop() if len(own) == 1 else key
        spelling[name] = name if name in cues else asked.get(key, name)
    return [spelling[name] for name in names]
