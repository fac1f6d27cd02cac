"""Which channels a trial holds."""

from collections.abc import Sequence
from numbers import Integral

import mne
import numpy as np

from .._channels import channel_key, find_channels
from .errors import warn_about

Picks = str | Sequence[str] | Sequence[int] | None

_MOTOR = ("FC3", "FC4", "Cz", "C3", "C4", "C5", "C6", "T7", "T8")


def select_channels(info: mne.Info, picks: Picks, source: str) -> list[int]:
    """Return the position of each picked channel, in the order asked for."""
    if picks is None or (isinstance(picks, str) and picks == "eeg"):
        return _good_eeg(info)
    if isinstance(picks, str) and picks == "motor":
        return _good_motor(info, source)
    names = info["ch_names"]
    wanted = [_name_of(pick, names) for pick in np.array(picks, object, ndmin=1)]
    indices = find_channels(wanted, names)
    if not indices or len(set(indices)) < len(indices):
        raise ValueError(f"picks must name one or more channels, each once: {wanted}.")
    return indices


def _name_of(pick: object, names: Sequence[str]) -> str:
    if isinstance(pick, str):
        return pick
    if isinstance(pick, Integral) and not isinstance(pick, bool):
        index = int(pick)
        if -len(names) <= index < len(names):
            return names[index]
    raise ValueError(
        f"picks must hold channel names or indices below {len(names)}, got {pick!r}."
    )


def _good_eeg(info: mne.Info) -> list[int]:
    indices = mne.pick_types(info, eeg=True, csd=True, exclude="bads").tolist()
    if not indices:
        raise ValueError(
            "There is no good EEG channel. "
            f"Choose among {', '.join(info['ch_names'])} with picks."
        )
    return indices


def _good_motor(info: mne.Info, source: str) -> list[int]:
    names = info["ch_names"]
    has_ccp_row = {"ccp3", "ccp4"} <= set(map(channel_key, names))
    rear = ("CCP3", "CCP4") if has_ccp_row else ("CP3", "CP4")
    indices = find_channels(_MOTOR + rear, names)
    bad = [names[index] for index in indices if names[index] in info["bads"]]
    if len(bad) == len(indices):
        raise ValueError("Every motor channel is marked as bad. Choose other picks.")
    if bad:
        warn_about(source, f"Left out the bad motor channels {', '.join(bad)}.")
    return [index for index in indices if names[index] not in bad]
