"""From a continuous recording to trials, by a filter that never crosses a break."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from numbers import Real
from typing import Any

import mne
import numpy as np
from scipy.signal import resample_poly

from .._core.estimator import public
from .._preprocessing.bandpass import apply_band_pass, design_band_pass
from .channels import (
    ChannelNames,
    Picks,
    is_default,
    rename_channels,
    select_channels,
    standardise_channels,
    type_by_name,
)
from .classes import Classes, check_classes
from .compact import Recording
from .errors import naming, warn_about
from .events import (
    Breaks,
    Cues,
    find_breaks,
    find_cues,
    select_cues,
    spans,
)
from .signals import apply_projectors, read_signals, warn_of_steps
from .trials import Trials

_FILTER_REACH = 10  # of resample_poly's filter, in samples at the lower rate

Band = tuple[float, float] | None

_DESIGN_ORDER = 3  # BandPass's default


class Window:
    """From ``tmin`` up to ``tmax``, on a grid that has a sample at the cue."""

    def __init__(
        self, tmin: float, tmax: float, sfreq: float, resample: float | None
    ) -> None:
        if not (_is_number(tmin) and _is_number(tmax)):
            raise ValueError(f"tmin and tmax must be seconds, got {tmin!r}, {tmax!r}.")
        if resample is not None and not (_is_number(resample) and resample >= 1):
            raise ValueError(f"resample must be a rate in Hz or None: {resample!r}.")
        self.sfreq = float(sfreq if resample is None else resample)
        self._ratio = Fraction(self.sfreq / sfreq).limit_denominator(50_000)
        self._first, self._stop = round(tmin * self.sfreq), round(tmax * self.sfreq)
        if self._stop <= self._first:
            raise ValueError(
                f"tmax must be at least a sample after tmin, got {tmin} and {tmax}."
            )
        self.tmin, self.tmax = self._first / self.sfreq, self._stop / self.sfreq
        self.n_times = self._stop - self._first

    def fits(self, cues: np.ndarray, n_samples: int) -> np.ndarray:
        """Tell which cues have their whole trial within ``n_samples`` samples."""
        first = math.floor(self._first / self._ratio)
        last = math.floor((self._stop - 1) / self._ratio)
        return (cues + first >= 0) & (cues + last < n_samples)

    def cut(self, signal: np.ndarray, cues: np.ndarray) -> np.ndarray:
        """Return one channel's trials, shape (n_cues, n_times)."""
        if self._ratio == 1:
            return signal[cues[:, None] + np.arange(self._first, self._stop)]
        # Resampling the whole signal would move most cues off the new grid. So each
        # trial is resampled with a margin, from a sample that both grids share.
        up, down = self._ratio.as_integer_ratio()
        margin = math.ceil(_FILTER_REACH / min(up, down))
        first_step = self._first // up - margin
        last_step = math.ceil(self._stop / up) + margin
        offsets = np.arange(first_step * down, last_step * down)
        padded = signal.take(cues[:, None] + offsets, mode="clip")
        resampled = resample_poly(padded, up, down, axis=1, padtype="mean")
        start = self._first - first_step * up
        return resampled[:, start : start + self.n_times]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


@public
def extract_trials(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    tmin: float = 0,
    tmax: float = 4,
    band: Band = (8, 30),
    classes: Classes = None,
    *,
    resample: float | None = None,
    stim_channel: str | None = None,
    ch_names: ChannelNames = None,
    return_X_y: bool = False,
) -> Any:
    """Filter a continuous recording and cut a trial at each cue.

    The filter stops at run boundaries, ``BAD_`` annotations and NaN. A trial that
    meets one of these, or an end of the recording, is dropped with a warning.

    .. versionadded:: 1.0

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is left unchanged. Its cues are its annotations or, if
        those are only a few notes, the codes on its trigger channel. Its projectors,
        such as an average reference, are applied before channels are picked.
    picks : list of str, list of int, "motor" or None, default=None
        The channels, in the order wanted; case and padding do not matter. None takes
        every good EEG channel. "motor" takes FC3, FC4, Cz, C3, C4, C5, C6, T7, T8,
        CCP3 and CCP4, with CP3 and CP4 on caps that lack the last two.
    tmin, tmax : float, default=0 and 4
        Seconds from the cue to the start and to the exclusive end of a trial.
    band : (float, float) or None, default=(8, 30)
        Edges in Hz of a Butterworth band-pass of order 6, run forward and backward
        over the continuous signal. None filters nothing.
    classes : list, dict or None, default=None
        The classes to keep, or a dict that also renames them, such as
        ``{773: "hands", 771: "feet"}``. None keeps all but rest. A code such as 1
        also stands for "Stimulus/S  1" and "1.0".
    resample : float or None, default=None
        The sampling rate of the trials in Hz. None keeps the recording's.
    stim_channel : str or None, default=None
        The channel whose codes are the cues, whatever else the recording holds.

        .. versionadded:: 1.1
    ch_names : list of str, dict or None, default=None
        New names for the EEG channels in order, or a dict from old names to new ones.
        ``picks`` goes by the new names.

        .. versionadded:: 1.2
    return_X_y : bool, default=False
        Return ``(trials.X, trials.y)`` in place of the trials.

    Returns
    -------
    Trials or tuple of ndarray
        The trials in order of time. ``X`` has shape (n_trials, n_channels, n_times)
        and ``y`` has shape (n_trials,).

    Examples
    --------
    >>> import mne, numpy as np, skcsp
    >>> info = mne.create_info(["C3", "Cz", "C4"], 100, "eeg")
    >>> raw = mne.io.RawArray(np.zeros((3, 2000)), info, verbose=False)
    >>> raw = raw.set_annotations(mne.Annotations([2, 10], 4, ["left", "right"]))
    >>> skcsp.extract_trials(raw, picks=["C3", "C4"], tmin=0.5, tmax=2.5)
    <Trials: 1 left, 1 right; 2 channels, 200 samples at 100 Hz>
    """
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"raw must be an mne.io.Raw, got {type(raw).__name__}. "
            "For a file, use load_trials."
        )
    source = str(raw.filenames[0] or "Raw")
    with naming(source):
        cues = find_cues(raw, classes, stim_channel)
        selected = select_cues(cues, classes, source)
        check_classes(classes, cues.name)
        window = Window(tmin, tmax, raw.info["sfreq"], resample)
        info = raw.info.copy()
        type_by_name(info, stim_channel)
        rename_channels(info, ch_names)
        standardise_channels(info)
        trials = cut_trials(raw, info, selected, picks, window, band, source)
    return (trials.X, trials.y) if return_X_y else trials


def cut_trials(
    raw: Recording,
    info: mne.Info,
    cues: Cues,
    picks: Picks,
    window: Window,
    band: Band,
    source: str,
) -> Trials:
    """Cut a trial at each of ``cues``, from channels as ``info`` names them."""
    channels = select_channels(info, picks, source)
    sos = _design_filter(band, info["sfreq"], window)
    inside = window.fits(cues.sample, raw.n_times)
    length = f"{raw.n_times / info['sfreq']:g} s"
    reason = f"too near the start or end of the recording, which lasts {length}"
    cues = _drop(cues, inside, reason, source)

    if is_default(picks):
        warn_of_steps(raw, channels, source)
    breaks = find_breaks(raw)
    X = np.empty((len(cues.sample), len(channels), window.n_times))
    for row, signal in enumerate(read_signals(apply_projectors(raw), channels)):
        if not np.isfinite(signal).any():
            raise ValueError(
                f"Channel {info['ch_names'][channels[row]]} holds only NaN or "
                "infinity. Leave it out with picks."
            )
        X[:, row] = _filter_and_cut(signal, cues.sample, window, breaks, sos)
    whole = np.isfinite(X[:, :, 0].sum(axis=1))
    cues = _drop(cues, whole, "overlapping a run boundary, a bad span or NaN", source)
    _warn_of_overruns(cues, window, source)
    return Trials(
        X=X if whole.all() else X[whole],
        y=cues.name,
        info=_describe(mne.pick_info(info, channels, verbose="error"), window, band),
        run=cues.run,
        rejected=cues.rejected,
        duration=cues.duration,
        tmin=window.tmin,
        onset=cues.onset,
    )


def _drop(cues: Cues, keep: np.ndarray, reason: str, source: str) -> Cues:
    if not keep.any():
        raise ValueError(
            f"No trial is left: all {len(keep)} are {reason}. Check tmin and tmax."
        )
    if not keep.all():
        n_dropped = np.count_nonzero(~keep)
        warn_about(source, f"Dropped {n_dropped} of {len(keep)} trials, {reason}.")
    return cues.where(keep)


def _warn_of_overruns(cues: Cues, window: Window, source: str) -> None:
    overruns = cues.duration < window.tmax - 0.5 / window.sfreq
    if overruns.any():
        warn_about(
            source,
            f"{overruns.sum()} of {len(overruns)} trials run past the end of their "
            f"task period; the shortest lasts {cues.duration[overruns].min():g} s. "
            f"Lower tmax, or keep trials[trials.duration >= {window.tmax:g}].",
        )


def _describe(info: mne.Info, window: Window, band: Band) -> mne.Info:
    """Record the projectors, and the rate and band, which take a new Info."""
    # On a part of its channels, a projector would be another one.
    names = set(info["ch_names"])
    projectors = [p for p in info["projs"] if names >= set(p["data"]["col_names"])]
    for projector in projectors:
        projector["active"] = True
    low, high = (0, window.sfreq / 2) if band is None else band
    changes = {
        "sfreq": window.sfreq,
        "highpass": float(max(low, info["highpass"])),
        "lowpass": float(min(high, info["lowpass"])),
        "projs": projectors,
        "bads": [],  # one that is still here was asked for by name
    }
    return mne.Info({**info, **changes})


def _design_filter(band: Band, sfreq: float, window: Window) -> np.ndarray | None:
    """Return the second-order sections of the band-pass, if there is a band."""
    if band is None:
        return None
    nyquist = min(sfreq, window.sfreq) / 2
    edges = np.asarray(band)
    is_pair = edges.shape == (2,) and edges.dtype.kind in "iuf"
    if not (is_pair and 0 < edges[0] < edges[1] < nyquist):
        raise ValueError(
            f"band must be None or (low, high) with 0 < low < high < {nyquist:g} Hz, "
            f"half the sampling rate; got {band!r}."
        )
    return design_band_pass(band, sfreq, _DESIGN_ORDER)


def _filter_and_cut(
    signal: np.ndarray,
    cues: np.ndarray,
    window: Window,
    breaks: Breaks,
    sos: np.ndarray | None,
) -> np.ndarray:
    """Return one channel's trials; those that meet a break are all NaN."""
    trials = np.full((len(cues), window.n_times), np.nan)
    for start, stop in _unbroken_stretches(signal, breaks):
        inside = window.fits(cues - start, stop - start)
        if not inside.any():
            continue
        stretch = signal[start:stop]
        if sos is not None:
            stretch = apply_band_pass(sos, stretch)
        trials[inside] = window.cut(stretch, cues[inside] - start)
    return trials


def _unbroken_stretches(
    signal: np.ndarray, breaks: Breaks
) -> Iterator[tuple[int, int]]:
    usable = breaks.usable & np.isfinite(signal)
    bounds = np.unique(np.concatenate([breaks.edges, *spans(usable)]))
    return ((start, stop) for start, stop in pairwise(bounds) if usable[start])
