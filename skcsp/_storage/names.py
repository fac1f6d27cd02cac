"""Names of sessions and people in the form in which they are stored."""

from datetime import date
from typing import Any

import numpy as np


def plain_name(name: Any) -> Any:
    """Return numbers and texts as they are, and a date or anything else as text."""
    if isinstance(name, np.generic):
        name = name.item()
    if name is None or type(name) in (bool, int, float, str, bytes):
        return name
    if isinstance(name, date):  # a day is the same with and without its midnight
        return name.isoformat().removesuffix("T00:00:00")
    return str(name)
