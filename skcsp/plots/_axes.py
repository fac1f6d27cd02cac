"""What the plots share: their axes, their colours, and users' text."""

from typing import Any

import numpy as np

POWER_COLOURS = "RdBu"  # less power is red, as is usual for maps of ERD


def get_axes(
    axes: Any, shape: int | tuple[int, int], size: tuple[float, float]
) -> np.ndarray:
    """Return the given axes, or those of a new figure, in a row or a grid."""
    if axes is None:
        import matplotlib.pyplot as plt

        grid = (1, shape) if isinstance(shape, int) else shape
        _, axes = plt.subplots(*grid, figsize=size, layout="constrained")
    if np.size(axes) != np.prod(shape):
        raise ValueError(f"This plot needs {np.prod(shape)} axes; got {np.size(axes)}.")
    return np.reshape(axes, shape)


def literal(name: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(name).replace("$", r"\$")
