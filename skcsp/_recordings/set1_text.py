"""Set 1 as three text files: samples, cues and description."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .errors import check_not_empty, naming, parsing
from .textfiles import read_lines, read_table

_PART = re.compile(r"(?<=_)(cnt|mrk|nfo)(?=\.txt$)", re.IGNORECASE)


def is_set1_text(path: Path) -> bool:
    """Tell whether ``path`` is named like one of the three files."""
    return bool(_PART.search(path.name))


def read_text_variables(path: Path) -> dict[str, Any]:
    """Read ``path`` and its companions into the variables of the .mat form."""
    readers = {"nfo": _read_description, "mrk": _read_cues, "cnt": _read_samples}
    variables = {}
    for part, read in readers.items():
        file = _companion(path, part)
        if part == "mrk" and not file.exists() and "calib" not in path.name.lower():
            continue  # evaluation recordings have no cues
        check_not_empty(file)
        if file == path:
            variables[part] = read(file)
        else:
            with naming(file.name):
                variables[part] = read(file)
    return variables


def _companion(path: Path, part: str) -> Path:
    def in_same_case(match: re.Match[str]) -> str:
        return part.upper() if match[0].isupper() else part

    return path.with_name(_PART.sub(in_same_case, path.name))


def _read_description(path: Path) -> dict[str, Any]:
    nfo: dict[str, Any] = {}
    with parsing("a description of set 1"):
        for line in list(read_lines(path)):
            key, _, text = line.replace('"', "").partition(":")
            items = re.split(r"[,;\t]" if re.search("[,;]", text) else r"\s", text)
            nfo[key.strip().lower()] = [item.strip() for item in items if item.strip()]
        if "fs" in nfo:
            nfo["fs"] = [float(rate) for rate in nfo["fs"]]
    return nfo


def _read_cues(path: Path) -> dict[str, np.ndarray]:
    table = read_table(path)
    if table.shape[1] != 2:
        raise ValueError(
            f"A row must hold a position and a class, but has {table.shape[1]} values."
        )
    return {"pos": table[:, 0], "y": table[:, 1]}


def _read_samples(path: Path) -> np.ndarray:
    # float32 holds every int16 exactly, and also parses "1.2e+02".
    return read_table(path, np.float32)
