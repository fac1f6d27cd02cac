"""The channels of a recording: their names, types and positions, and the picks."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import mne
import numpy as np

from .._core.channels import channel_key, find_channels, missing_channels
from .._core.sites import find_sites, standard_montage
from .devices import NOT_EEG
from .errors import quoted, warn_about
from .units import VOLTAGE_TYPES

# BioSemi's loose electrodes, which go on the face, the mastoids or a muscle.
_EXTERNAL = re.compile(r"exg[1-8]")

Picks = str | Sequence[str] | Sequence[int] | None

ChannelNames = Sequence[str | None] | Mapping[str, str | None] | None

UNUSED_NAMES = (None, "", "-")
_MOTOR = ("FC3", "FC4", "Cz", "C3", "C4", "C5", "C6", "T7", "T8")


def rename_channels(info: mne.Info, ch_names: ChannelNames) -> None:
    """Give channels the user's names, in place. One without a name is not EEG."""
    if ch_names is None:
        return
    names = _match_names(info, ch_names)
    unused = [old for old, new in names.items() if new in UNUSED_NAMES]
    names = {old: new for old, new in names.items() if old not in unused}
    check_new_names(names.values(), [names.get(old, old) for old in info["ch_names"]])
    moved = [old for old, new in names.items() if channel_key(old) != channel_key(new)]
    if any(find_sites(moved)):  # their positions followed the old names
        info.set_montage(None)
    kinds, sites = channel_types(info), find_sites([names[old] for old in moved])
    types = dict.fromkeys(unused, "misc") | {
        old: "eeg"
        for old, site in zip(moved, sites, strict=True)
        if site and kinds[old] in VOLTAGE_TYPES
    }
    set_types(info, types)
    mne.rename_channels(info, names, verbose="error")


def check_new_names(new: Collection[Any], every: Sequence[Any]) -> None:
    """Refuse ``new`` names that are no text, or that ``every`` name holds twice."""
    if wrong := [name for name in new if not isinstance(name, str)]:
        raise ValueError(f"ch_names must hold names; got {wrong[0]!r}.")
    uses = Counter(map(channel_key, every))
    if twice := [name for name in new if uses[channel_key(name)] > 1]:
        raise ValueError(
            f"ch_names would give several channels the name {twice[0]}. Give each its "
            "own, or '-' to one that is not used."
        )


def _match_names(info: mne.Info, ch_names: Any) -> dict[str, Any]:
    """Return the new name of each channel that gets one."""
    own = info["ch_names"]
    if isinstance(ch_names, Mapping):
        found = find_channels(list(map(str, ch_names)), own)
        return dict(zip((own[at] for at in found), ch_names.values(), strict=True))
    if isinstance(ch_names, str) or not isinstance(ch_names, Iterable):
        raise ValueError(f"ch_names must be a list or a dict; got {ch_names!r}.")
    typed, names = info.copy(), list(ch_names)
    type_by_name(typed)
    eeg = [name for name, kind in channel_types(typed).items() if kind == "eeg"]
    if len(names) not in (len(eeg), len(own)):
        raise ValueError(
            f"ch_names has {len(names)} names for the {len(eeg)} EEG channels "
            f"{quoted(eeg)}. Name each of them in order, bad ones too and with '-' "
            "for one that is not used, or map some from their old names to new ones."
        )
    return dict(zip(eeg if len(names) == len(eeg) else own, names, strict=True))


def standardise_channels(info: mne.Info, stim_channel: str | None = None) -> None:
    """Give channels their usual spelling, type and position, in place."""
    type_by_name(info, stim_channel)
    eeg = [info["chs"][index] for index in mne.pick_types(info, eeg=True, exclude=[])]
    sites = find_sites([channel["ch_name"] for channel in eeg])
    if 2 * sites.count(None) > len(sites):
        return
    placed = [(each, site) for each, site in zip(eeg, sites, strict=True) if site]
    spelling = {channel_key(site): site for site in standard_montage()["ch_pos"]}
    uses = Counter(map(channel_key, info["ch_names"]))
    respelt = {
        channel["ch_name"]: spelling[key]
        for channel, _ in placed
        if (key := channel_key(channel["ch_name"])) in spelling and uses[key] == 1
    }
    mne.rename_channels(info, respelt, verbose="error")
    place_channels(info, {channel["ch_name"]: site for channel, site in placed})


def place_channels(info: mne.Info, sites: Mapping[str, str]) -> None:
    """Put channels at sites of the template, unless the recording places any itself."""
    eeg = [info["chs"][index] for index in mne.pick_types(info, eeg=True, exclude=[])]
    template = standard_montage()
    names = [channel["ch_name"] for channel in eeg if channel["ch_name"] in sites]
    if names and not any(np.nan_to_num(channel["loc"][:3]).any() for channel in eeg):
        positions = {name: template["ch_pos"][sites[name]] for name in names}
        montage = mne.channels.make_dig_montage(**template | {"ch_pos": positions})
        info.set_montage(montage, on_missing="ignore", verbose="error")


def channel_types(info: mne.Info) -> dict[str, str]:
    """Return the type of each channel by its name."""
    return dict(zip(info["ch_names"], info.get_channel_types(), strict=True))


def set_types(info: mne.Info, types: Mapping[str, str]) -> None:
    """Give channels these types, in place, unless a projector treats them otherwise."""
    kinds = channel_types(info)
    mixed = {name for proj in info["projs"] for name in proj["data"]["col_names"]}
    if names := [
        name for name in types if name in mixed and types[name] != kinds[name]
    ]:
        raise ValueError(
            f"A projector takes {quoted(names)} for {kinds[names[0]]}, and mixes it "
            f"into other channels. Set its type to {types[names[0]]} with "
            "raw.set_channel_types before you make the projector."
        )
    info.set_channel_types(types, on_unit_change="ignore", verbose="error")


def recognise_channel(name: str) -> tuple[str, str]:
    """Return the type that a name gives away, and the words for it."""
    for pattern, kind, words in NOT_EEG:
        if re.match(pattern, channel_key(name)):
            return kind, words
    return "eeg", ""


def type_by_name(info: mne.Info, stim_channel: str | None = None) -> None:
    """Retype, in place, the channels that most formats pass off as EEG."""
    kinds = channel_types(info)
    types = {
        name: named
        for name, kind in kinds.items()
        if (named := recognise_channel(name)[0]) != "eeg"
        and (kind == "eeg" or (kind, named) == ("misc", "stim"))
    }
    eeg = [name for name, kind in (kinds | types).items() if kind == "eeg"]
    external = [name for name in eeg if _EXTERNAL.fullmatch(channel_key(name))]
    if 2 * len(external) < len(eeg):
        types |= dict.fromkeys(external, "bio")
    if stim_channel is not None:
        (index,) = find_channels([stim_channel], info["ch_names"])
        types[info["ch_names"][index]] = "stim"
    set_types(info, types)


def why_left_out(info: mne.Info) -> dict[str, str]:
    """Give the reason for each channel that the default picks pass over."""
    reasons = {}
    for name, kind in channel_types(info).items():
        if kind == "stim":
            reasons[name] = "triggers"
        elif _EXTERNAL.fullmatch(channel_key(name)) and kind != "eeg":
            reasons[name] = "external electrode"
        elif kind not in ("eeg", "csd"):
            reasons[name] = recognise_channel(name)[1] or f"typed {kind} in the file"
        elif name in info["bads"]:
            reasons[name] = "marked as bad"
    return reasons


def is_default(picks: Picks) -> bool:
    """Tell whether ``picks`` asks for every good EEG channel."""
    return picks is None or (isinstance(picks, str) and picks == "eeg")


def select_channels(info: mne.Info, picks: Picks, source: str) -> list[int]:
    """Return the position of each picked channel, in the order asked for."""
    if is_default(picks):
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
            f"Choose among {quoted(info['ch_names'])} with picks."
        )
    return indices


def _good_motor(info: mne.Info, source: str) -> list[int]:
    names = info["ch_names"]
    has_ccp_row = not missing_channels(["CCP3", "CCP4"], names)
    rear = ("CCP3", "CCP4") if has_ccp_row else ("CP3", "CP4")
    indices = find_channels(_MOTOR + rear, names)
    bad = [names[index] for index in indices if names[index] in info["bads"]]
    if len(bad) == len(indices):
        raise ValueError("Every motor channel is marked as bad. Choose other picks.")
    if bad:
        warn_about(source, f"Left out the bad motor channels {', '.join(bad)}.")
    return [index for index in indices if names[index] not in bad]
