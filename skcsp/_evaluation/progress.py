"""The progress bar."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm.auto import tqdm

Item = TypeVar("Item")


def progress_bar(
    items: Iterable[Item], total: int, unit: str, wanted: bool
) -> Iterable[Item]:
    """Count items on standard error, unless that is a file or a pipe."""
    if not wanted:  # even a disabled bar makes a lock, which a killed worker leaks
        return items
    return tqdm(items, total=total, unit=unit, leave=False, disable=None)
