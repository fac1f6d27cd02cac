"""Finding channels by name, however a device or a user spells them."""

from collections.abc import Sequence

from .sites import Derivation, read_derivations

_MOST_LISTED = 8


def channel_key(name: str) -> str:
    """Return a name without its case and padding."""
    return name.strip(" .\t\0").casefold()


def find_channels(wanted: Sequence[str], available: Sequence[str]) -> list[int]:
    """Return the index in ``available`` of each wanted channel."""
    indices = look_up_channels(wanted, available)
    if None in indices:
        missing = missing_channels(wanted, available)
        raise ValueError(
            f"No channel named {', '.join(missing)}. "
            f"The channels are {', '.join(available)}."
        )
    return [index for index in indices if index is not None]


def missing_channels(wanted: Sequence[str], available: Sequence[str]) -> list[str]:
    """Return the wanted channels that are not available under any name."""
    indices = look_up_channels(wanted, available)
    return [name for name, index in zip(wanted, indices, strict=True) if index is None]


def look_up_channels(
    wanted: Sequence[str], available: Sequence[str]
) -> list[int | None]:
    """Return the index in ``available`` of each wanted channel, or None.

    Where no name is the same, the one channel at the same site will do: "T3" or
    "EEG T7-Ref" for "T7". Channels that state different references never match.
    """
    exact = {name: index for index, name in enumerate(available)}
    if exact.keys() >= set(wanted):  # as a rule; one trial's transform must be quick
        return [exact[name] for name in wanted]
    loose = {channel_key(name): index for name, index in exact.items()}
    indices = [exact.get(name, loose.get(channel_key(name))) for name in wanted]
    if None not in indices:
        return indices
    offered = read_derivations(available)
    for row, sought in enumerate(read_derivations(wanted)):
        if indices[row] is None:
            matches = [i for i, each in enumerate(offered) if _agree(sought, each)]
            if len(matches) == 1 and matches[0] not in indices:
                indices[row] = matches[0]
    return indices


def _agree(first: Derivation, second: Derivation) -> bool:
    if not first.electrode or first.electrode != second.electrode:
        return False
    if first.reference and second.reference:
        return first.reference == second.reference
    return first.referential and second.referential


def list_names(names: Sequence[str]) -> str:
    """List channels in a message, or the first few of many."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
