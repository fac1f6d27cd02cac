"""The progress bar."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm.auto import tqdm

Item = TypeVar("Item")


def progress_bar(
    items: Iterable[Item], total: int, unit: str, wanted: bool
) -> Iterable[Item]:
    """Count items on standard error, unless that is a file or a pipe."""
    disable = None if wanted else True
    return tqdm(items, total=total, unit=unit, leave=False, disable=disable)
