"""Standard names, types and scalp positions of channels."""

import re
from collections import Counter
from functools import cache
from typing import Any

import mne
import numpy as np

from .._channels import channel_key

# Berlin's names for sites that the 10-05 system spells differently.
_BERLIN_SITES = {
    **{f"CFC{number}": f"FCC{number}" for number in range(1, 7)},
    "CFC7": "FTT7",
    "CFC8": "FTT8",
    "CCP7": "TTP7",
    "CCP8": "TTP8",
}
_OTHER_SIGNAL = re.compile(r"[hv]?(eog)|(ecg|emg)")


def standardise_channels(info: mne.Info) -> None:
    """Give channels their usual spelling, type and position, in place."""
    _type_by_name(info)
    eeg = [info["chs"][index] for index in mne.pick_types(info, eeg=True, exclude=[])]
    sites = _template()["ch_pos"]
    spelling = {channel_key(site): site for site in sites}
    uses = Counter(map(channel_key, info["ch_names"]))
    known = {
        channel["ch_name"]: spelling[key]
        for channel in eeg
        if (key := channel_key(channel["ch_name"])) in spelling and uses[key] == 1
    }
    # Caps numbered A1, A2, ... C3 share a few names with the 10-05 system by chance.
    if not known or 2 * len(known) < len(eeg):
        return
    mne.rename_channels(info, known, verbose="error")
    if not any(np.nan_to_num(channel["loc"][:3]).any() for channel in eeg):
        positions = {site: sites[site] for site in known.values()}
        montage = mne.channels.make_dig_montage(**_template() | {"ch_pos": positions})
        info.set_montage(montage, on_missing="ignore", verbose="error")


def _type_by_name(info: mne.Info) -> None:
    """Retype eye, heart and muscle channels, which most formats pass off as EEG."""
    types = {
        name: match[1] or match[2]
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True)
        if kind == "eeg" and (match := _OTHER_SIGNAL.match(channel_key(name)))
    }
    info.set_channel_types(types, verbose="error")


@cache
def _template() -> dict[str, Any]:
    """Return the positions and landmarks of the 10-05 system."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # in MNE 1.13
    name = "colin27_1005" if renamed else "standard_1005"
    template = mne.channels.make_standard_montage(name).get_positions()
    sites = template["ch_pos"]
    sites.update({berlin: sites[site] for berlin, site in _BERLIN_SITES.items()})
    return template
