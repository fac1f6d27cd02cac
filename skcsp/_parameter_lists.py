"""The constraint on parameters that are lists."""

from typing import Any

import numpy as np

from ._parameters import Constraint


def list_of(item: Constraint) -> Constraint:
    """Accept a non-empty list, tuple or array whose items all meet a constraint."""

    def accepts(value: Any) -> bool:
        items = value.tolist() if isinstance(value, np.ndarray) else value
        return (
            isinstance(items, list | tuple | range)
            and len(items) > 0
            and all(map(item.accepts, items))
        )

    return Constraint(f"a non-empty list, each item {item.description}", accepts)
