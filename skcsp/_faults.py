"""Errors for trials whose values cannot be used."""

import numpy as np


def require_finite(block: np.ndarray, first: int = 0) -> None:
    """Refuse NaN and infinity in a block whose first trial has index ``first``."""
    finite = np.isfinite(block)
    if not finite.all():
        trial, channel = np.argwhere(~finite)[0][:2]
        raise ValueError(
            f"Trial {first + trial} contains NaN or infinity, in channel {channel}. "
            "Drop the trial or repair the channel."
        )


def require_power(power: np.ndarray, block: np.ndarray, first: int = 0) -> None:
    """Refuse trials whose power is not a positive number, and say why it is not."""
    if power.min() > 0 and power.max() < np.inf:
        return
    trial = np.argwhere(~(power > 0) | np.isinf(power))[0][0]
    require_finite(block[trial : trial + 1], first + trial)
    if np.isfinite(power[trial]).all():
        raise ValueError(
            f"Trial {first + trial} is flat: it is all zero or constant in the "
            "channels that are used, so it has no variance. Drop the trial."
        )
    raise ValueError(f"Trial {first + trial} is too large to square. Rescale the data.")
