"""Trials of unusual size: artefacts, a change of unit, a channel gone flat."""

import warnings
from collections.abc import Sequence

import numpy as np

from .threads import TrialData

# No artefact changes the amplitude of most trials this much; millivolts for volts do.
_CHANGE = 100
# Where four samples suggest a change of this size, the whole trial is read.
_SUSPICIOUS = 30
# A trial with more than this multiple of the median power may hold an artefact.
_POWER_LIMIT = 2


def downweight_artefacts(power: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Lower the weights of strong trials, so that none dominates a mean covariance."""
    median = np.quantile(power, 0.5, weights=weights, method="inverted_cdf")
    return weights * np.minimum(1, _POWER_LIMIT * median / power)


def suspect_amplitudes(
    trials: TrialData, expected: np.ndarray, unit_matters: bool
) -> list[np.ndarray]:
    """Return each channel's amplitude in the finite trials that may have changed."""
    rough = _rough_amplitudes(trials)
    if np.count_nonzero(expected) < len(expected):
        rough, expected = rough[:, expected > 0], expected[expected > 0]
    rough /= expected
    # As a rule this settles it for one trial, where every microsecond shows.
    low, top = rough.item(rough.argmin()), rough.item(rough.argmax())
    same_unit = not unit_matters or 1 / _SUSPICIOUS < top < _SUSPICIOUS
    if same_unit and top < low * _SUSPICIOUS:
        return []
    level = rough.mean(axis=1)
    suspect = level >= rough.min(axis=1) * _SUSPICIOUS
    if unit_matters:
        suspect |= (level > _SUSPICIOUS) | (level < 1 / _SUSPICIOUS)
    return [_amplitudes(trials[row]) for row in suspect.nonzero()[0]]


def warn_of_other_amplitudes(
    amplitudes: np.ndarray | list[np.ndarray],
    expected: np.ndarray,
    n_trials: int,
    ch_names: Sequence[str] | None,
    unit_matters: bool,
) -> None:
    """Compare some of ``n_trials`` with the amplitudes in training, 0 where unused."""
    if not len(amplitudes):
        return
    (used,) = np.nonzero(expected)
    ratios = np.asarray(amplitudes)[:, used] / expected[used]
    levels = np.median(ratios, axis=1)

    flat = ratios * _CHANGE <= levels[:, np.newaxis]
    if flat.any():
        names = [ch_names[c] if ch_names else str(c) for c in used[flat.any(axis=0)]]
        warnings.warn(
            f"Channel {', '.join(names)} is flat in {flat.any(axis=1).sum()} of "
            f"{n_trials} trials, but was not in training, so their results are "
            "unreliable. Interpolate the channel, or fit again without it.",
            stacklevel=2,
        )
    changed = levels[(levels > _CHANGE) | ((levels > 0) & (levels < 1 / _CHANGE))]
    if unit_matters and 2 * len(changed) > n_trials:
        warnings.warn(
            f"These trials are {np.median(changed):.4g} times as large as the training "
            "trials, so they seem to be in another unit, such as microvolts for volts. "
            "The results depend on it: convert them to the unit of training.",
            stacklevel=2,
        )


def _rough_amplitudes(trials: TrialData) -> np.ndarray:
    """Return rough amplitudes, (n_trials, n_channels), from four samples a channel."""
    if isinstance(trials, list):
        return np.vstack([_rough_amplitudes(trial[np.newaxis]) for trial in trials])
    step = max(1, trials.shape[2] // 4 - 1)
    changes = np.subtract(
        trials[..., step : 4 * step : step],
        trials[..., :1],
        dtype=complex if trials.dtype.kind == "c" else float,
    )
    return np.sqrt(np.vecdot(changes, changes).real)


def _amplitudes(trial: np.ndarray) -> np.ndarray:
    doubles = trial.astype(np.result_type(trial, float))
    return (doubles - doubles[:, :1]).std(axis=1)  # exactly 0 if constant
