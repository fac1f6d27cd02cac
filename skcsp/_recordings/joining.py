"""Trials of several files, joined only where they are comparable."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._channels import channel_key, find_channels
from .errors import naming, warn_about
from .physionet import TASK_CODES
from .trials import PER_TRIAL, Trials


def join_trials(by_file: dict[Path, Trials]) -> Trials:
    """Join in the order given, with the channel order of the first file."""
    (first_path, first), *others = by_file.items()
    if not others:
        return first
    parts = [first]
    for path, trials in others:
        with naming(path):
            _check_comparable(trials, first, first_path)
        order = find_channels(first.info["ch_names"], trials.info["ch_names"])
        run = trials.run + parts[-1].run.max() + 1
        parts.append(replace(trials, X=trials.X[:, order], run=run))
    _warn_of_ambiguous_classes(by_file)
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in PER_TRIAL
    }
    return replace(first, **columns)  # type: ignore[arg-type]


def _check_comparable(trials: Trials, first: Trials, first_path: Path) -> None:
    rate, first_rate = trials.info["sfreq"], first.info["sfreq"]
    if rate != first_rate:
        raise ValueError(
            f"The rate is {rate:g} Hz, but that of {first_path} is {first_rate:g} Hz. "
            "Set resample to join them."
        )
    own, expected = (
        {channel_key(name): name for name in part.info["ch_names"]}
        for part in (trials, first)
    )
    if unshared := own.keys() ^ expected.keys():
        names = [name for key, name in (expected | own).items() if key in unshared]
        raise ValueError(
            f"This file and {first_path} do not share the channels "
            f"{', '.join(names)}. Name shared ones with picks."
        )


def _warn_of_ambiguous_classes(by_file: dict[Path, Trials]) -> None:
    coded = [path for path, part in by_file.items() if set(part.y) & set(TASK_CODES)]
    if len(coded) > 1:
        warn_about(
            ", ".join(map(str, coded)),
            "Pooled the classes T1 and T2, whose meaning in PhysioNet's recordings "
            "depends on the run. File names like S001R04.edf tell the runs apart.",
        )
