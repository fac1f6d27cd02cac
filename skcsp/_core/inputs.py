"""The forms in which trials arrive, and the names and rate that travel with them."""

import math
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .channels import find_channels
from .threads import TrialData

_SHAPE = "(n_trials, n_channels, n_times)"
# Clocks of amplifiers differ by less; no two usual rates are this close.
RATE_TOLERANCE = 0.005
# Hardly any recording has so many sensors, or so many for each sample of a trial.
_MOST_SENSORS, _MOST_SENSORS_A_SAMPLE = 480, 24
# These tell time from channels in the benchmarks' recordings, whole and cut short.
_FEWEST_ROWS, _FEWEST_COLUMNS = 33, 8
_UNEVEN, _RHYTHMIC = 2.5, 0.4


class TrialInfo(NamedTuple):
    """What is known about trials beside their samples. Plain arrays tell nothing."""

    ch_names: list[str] | None = None
    sfreq: float | None = None
    positions: np.ndarray | None = None  # (n_channels, 3) in metres; NaN if unknown
    # The channels of the Epochs that ch_names were chosen from: first the data
    # channels, bad ones included, and then all.
    recorded: tuple[list[str], ...] = ()
    # Behind ChannelPairs: the electrodes of the real parts, then of the imaginary ones.
    parts: "TrialInfo | None" = None
    ch_types: list[str] | None = None  # as MNE names them; each has its own unit

    def pick(self, indices: Sequence[int]) -> "TrialInfo":
        """Return the info with other rows in its names, positions and types."""
        return self._replace(
            ch_names=self.ch_names and [self.ch_names[i] for i in indices],
            positions=None if self.positions is None else self.positions[list(indices)],
            ch_types=self.ch_types and [self.ch_types[i] for i in indices],
        )


NO_INFO = TrialInfo()


class NamedArray(np.ndarray):
    """Trials that carry their ``info`` from one step of a pipeline to the next.

    Selecting trials or bands keeps it, and so does copying. Anything else might move
    channels or samples, which are the last two axes, and loses it.
    """

    info = NO_INFO

    def __getitem__(self, key: Any) -> Any:
        part = np.asarray(self)[key]
        keys = list(key) if isinstance(key, tuple) else [key]
        while keys and _selects_all(keys[-1]):
            keys.pop()
        whole_trials = (
            all(each is not Ellipsis and np.ndim(each) < 2 for each in keys)
            and sum(each is not None for each in keys) <= self.ndim - 2
        )
        return with_info(part, self.info) if whole_trials else part

    def __array_wrap__(
        self, array: Any, context: Any = None, return_scalar: bool = False
    ) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def copy(self, order: Any = "C") -> Any:
        """Return a copy with the same info."""
        return with_info(np.array(self, order=order), self.info)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return with_info, (np.asarray(self), self.info)


def with_info(trials: Any, info: TrialInfo) -> Any:
    """Attach channel names and rate to an array or a list of trials, if known."""
    if info.ch_names is None:
        return trials
    if isinstance(trials, list):
        return [with_info(trial, info) for trial in trials]
    named = trials.view(NamedArray)
    named.info = info
    return named


def as_trials(
    X: Any, ch_names: Sequence[str] | None = None
) -> tuple[TrialData, TrialInfo]:
    """Return the trials as plain arrays, and what is known about them.

    Arrays are neither copied nor read: their values are checked block by block,
    by whatever consumes them. ``ch_names`` selects and orders named channels.
    """
    if type(X) is np.ndarray and X.ndim == 3 and X.dtype.kind in "fc":
        return _check_shape(X), NO_INFO
    if _has_names(X):
        data, info = _unpack(X, ch_names)
        return _check_shape(data), info
    if _is_instance(X, "mne.io", "BaseRaw"):
        raise TypeError(
            "X is a continuous recording. Cut it into trials first, with "
            "skcsp.extract_trials(raw) or mne.Epochs."
        )
    if issparse(X):
        raise TypeError(f"Sparse input is not supported; pass a dense {_SHAPE} array.")
    if isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1:
        X = list(X)
    if not isinstance(X, list | tuple) or not X:
        return _check_shape(_as_numbers(X)), NO_INFO
    if not all(map(_has_names, X)):
        return _join([_as_numbers(trial) for trial in X]), NO_INFO
    # scikit-learn's splitters turn Epochs into a list of one-trial Epochs.
    parts, info = _unpack_each(X, ch_names)
    trials = [x for part in parts for x in (part if part.ndim == 3 else [part])]
    return _join(trials), info


def as_matrices(X: Any) -> tuple[np.ndarray, TrialInfo]:
    """Return an array or a list of covariances, unchecked, and what is known of it."""
    if isinstance(X, list | tuple) and X and all(map(_has_names, X)):
        parts, info = _unpack_each(X, None)
        return np.array(parts), info
    return np.asarray(X), X.info if isinstance(X, NamedArray) else NO_INFO


def describe_channels(info: Any, picks: Sequence[int]) -> TrialInfo:
    """Return what an ``mne.Info`` says of some of its channels."""
    import mne

    positions = np.array([info["chs"][pick]["loc"] for pick in picks])[:, :3].copy()
    positions[~positions.any(axis=1)] = np.nan
    names = [info["ch_names"][pick] for pick in picks]
    types = [mne.channel_type(info, pick) for pick in picks]
    return TrialInfo(names, float(info["sfreq"]), positions, ch_types=types)


def check_rate(sfreq: float | None, expected: float | None, whose: str) -> None:
    """Refuse trials at another sampling rate, where both are known."""
    if sfreq and expected and not math.isclose(sfreq, expected, rel_tol=RATE_TOLERANCE):
        raise ValueError(
            f"Trials are sampled at {sfreq:g} Hz, but {whose} {expected:g} Hz. "
            f"Resample them to {expected:g} Hz, or work at {sfreq:g} Hz throughout."
        )


def is_complex(trials: TrialData) -> bool:
    """Tell whether checked trials are complex."""
    return trials[0].dtype.kind == "c"


def are_covariances(trials: TrialData) -> bool:
    """Tell whether what was passed as trials looks like covariance matrices."""
    first = trials[0]
    return (
        len(first) == first.shape[1]
        and first.dtype.kind in "fc"
        and first.trace().real > 0
        and np.allclose(first, first.conj().T, atol=1e-6 * first.trace().real)
    )


def warn_of_swapped_axes(trials: TrialData, ch_names: Sequence[str] | None) -> None:
    """Warn of an array that seems to hold (n_trials, n_times, n_channels)."""
    n_rows, n_columns = trials[0].shape
    are_named = ch_names is not None and len(ch_names) == n_rows
    if n_rows <= n_columns or are_named or isinstance(trials, list):
        return
    swapped = n_rows >= min(_MOST_SENSORS, _MOST_SENSORS_A_SAMPLE * n_columns)
    if n_rows >= _FEWEST_ROWS and n_columns >= _FEWEST_COLUMNS:
        block = np.nan_to_num(
            trials[:: max(1, len(trials) // 16)].real, posinf=0, neginf=0
        )
        # Without evoked responses, offsets, drift and the common reference.
        block = np.diff(np.diff(block - block.mean(axis=0, dtype=float), axis=1))
        (uneven, rhythm), (other_uneven, other_rhythm) = map(_along, (block, block.mT))
        # Each sample follows the last alike, and each channel in a way of its own.
        swapped |= other_uneven > _UNEVEN * uneven
        # The edges of a filter make time uneven too, but then it holds a rhythm.
        swapped &= other_rhythm < max(_RHYTHMIC, rhythm / 2)
    if swapped:
        warnings.warn(
            f"X has the shape {trials.shape}, which is read as {n_rows} channels of "
            f"{n_columns} samples, but its last two axes seem to be swapped. Expected "
            f"{_SHAPE}: pass X.transpose(0, 2, 1).",
            stacklevel=2,
        )


@np.errstate(all="ignore")
def _along(block: np.ndarray) -> tuple[float, float]:
    """Return how unevenly rows are correlated with the next, and how they oscillate."""
    for axes in (1, 2), (0, 2):  # every trial counts the same
        block = np.nan_to_num(block / np.linalg.norm(block, axis=axes, keepdims=True))
    products = (np.vecdot(block[:, lag:], block[:, :-lag]).sum(0) for lag in (1, 2))
    first, second = (np.arctanh(each.clip(-0.999, 0.999)) for each in products)
    usual = np.median(first)
    return np.median(abs(first - usual)), max(usual, -np.median(second))


def _selects_all(key: Any) -> bool:
    return key is Ellipsis or (isinstance(key, slice) and key == slice(None))


def _is_instance(X: Any, module: str, name: str) -> bool:
    # Nobody holds an instance without having imported its module.
    return isinstance(X, getattr(sys.modules.get(module), name, ()))


def _has_names(X: Any) -> bool:
    if isinstance(X, np.ndarray):
        return isinstance(X, NamedArray) and X.info.ch_names is not None
    return _is_instance(X, "mne.epochs", "BaseEpochs") or hasattr(X, "to_epochs")


def _unpack_each(
    X: Sequence[Any], ch_names: Sequence[str] | None
) -> tuple[list[np.ndarray], TrialInfo]:
    """Unpack every item of a list, with the channels of the first."""
    first, info = _unpack(X[0], ch_names)
    parts = [first]
    for item in X[1:]:
        data, other = _unpack(item, info.ch_names)
        check_rate(other.sfreq, info.sfreq, "the first of them are at")
        parts.append(data)
    return parts, info


def _unpack(X: Any, ch_names: Sequence[str] | None) -> tuple[np.ndarray, TrialInfo]:
    """Return the wanted channels of Epochs, Trials or a NamedArray."""
    if isinstance(X, NamedArray):
        return _unpack_array(np.asarray(X), X.info, ch_names)
    info = X.info
    names = list(ch_names or _data_channels(info, exclude="bads"))
    if not names:
        raise ValueError(
            "The Epochs have no good data channel. Set the types with "
            "epochs.set_channel_types, or pass epochs.get_data()."
        )
    picks = find_channels(names, info["ch_names"])
    if bads := [name for name in info["bads"] if info["ch_names"].index(name) in picks]:
        raise ValueError(
            f"{', '.join(bads)} is marked bad here but was good in the other Epochs. "
            "Interpolate it, or mark it bad everywhere and fit again."
        )
    if not hasattr(X, "get_data"):
        data = X.X if picks == list(range(X.X.shape[1])) else X.X[:, picks]
    else:  # loading drops rejected epochs in place
        data = (X if X.preload else X.copy()).get_data(picks=picks, verbose="error")
        if n_dropped := len(X.events) - len(data):
            warnings.warn(
                f"{n_dropped} of these {len(X.events)} epochs were rejected as they "
                f"were loaded, so the {len(data)} trials no longer match "
                "epochs.events. Call epochs.drop_bad() first, and take the labels "
                "after that.",
                stacklevel=2,
            )
    described = describe_channels(info, picks)._replace(ch_names=names)
    if ch_names is None and len(names) < len(info["ch_names"]):
        recorded = _data_channels(info, exclude=()), list(info["ch_names"])
        described = described._replace(recorded=recorded)
    return data, described


def _unpack_array(
    data: np.ndarray, info: TrialInfo, ch_names: Sequence[str] | None
) -> tuple[np.ndarray, TrialInfo]:
    if ch_names is None or list(ch_names) == info.ch_names:
        return data, info
    picks = find_channels(ch_names, info.ch_names or [])
    if data.size and are_covariances(data.reshape(-1, *data.shape[-2:])):
        data = data[..., picks]
    info = info.pick(picks)._replace(ch_names=list(ch_names), recorded=(), parts=None)
    return data[..., picks, :], info


def _data_channels(info: Any, exclude: str | tuple[()]) -> list[str]:
    from mne import pick_types

    kinds = dict.fromkeys(("meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs"), True)
    picks = pick_types(info, ref_meg=False, exclude=exclude, **kinds)
    return [info["ch_names"][pick] for pick in picks]


def _as_numbers(X: Any) -> np.ndarray:
    if np.ma.is_masked(X):
        raise ValueError("X has masked samples; fill them or drop their trials.")
    array = np.asarray(X)
    if array.dtype == object and array.ndim:
        return array.astype(float)
    if array.dtype.kind not in "biufc":
        raise ValueError(
            f"Expected mne.Epochs, Trials or numbers of shape {_SHAPE}; "
            f"got {type(X).__name__} with dtype {array.dtype}."
        )
    return array


def _join(trials: list[np.ndarray]) -> TrialData:
    if len({trial.shape for trial in trials}) == 1:
        return _check_shape(np.stack(trials))
    for index, trial in enumerate(trials):
        if trial.ndim != 2 or len(trial) != len(trials[0]) or trial.shape[1] < 2:
            raise ValueError(
                f"Trial {index} has shape {trial.shape}; expected (n_channels, "
                f"n_times) with the channels of trial 0, {trials[0].shape}, "
                "and at least 2 samples."
            )
    dtype = np.result_type(*{trial.dtype for trial in trials})
    return [trial.astype(dtype, copy=False) for trial in trials]


def _check_shape(X: np.ndarray) -> np.ndarray:
    if X.ndim != 3:
        remedy = (
            " For a single trial, pass X[np.newaxis]. MNE's SlidingEstimator hands on "
            "one sample at a time, which has no variance: cut windows of trials "
            "instead."
            if X.ndim == 2
            else ""
        )
        raise ValueError(
            f"Expected a 3-D array {_SHAPE}; got a {X.ndim}-D array of shape "
            f"{X.shape}. Reshape your data.{remedy}"
        )
    if not X.size or X.shape[2] < 2:
        raise ValueError(
            f"Expected {_SHAPE} with at least one trial, one channel and two "
            f"samples; got shape {X.shape}."
        )
    return X
