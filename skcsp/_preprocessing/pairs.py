"""Noncircular signals, made by joining two real signals as one complex one."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._core.channels import find_channels, look_up_channels
from .._core.electrodes import electrode_names
from .._core.estimator import public
from .._core.inputs import TrialInfo
from .._core.parameters import (
    BAND,
    CHANNEL_NAMES,
    NAME,
    NONE,
    POSITIVE,
    Constraint,
    integer,
    list_of,
)
from .._core.sites import mirror_pairs
from .._core.threads import TrialData
from .bandpass import apply_band_pass, design_band_pass, ring_time
from .base import TrialTransformer

_PAIR = Constraint(
    "a pair of channel names or indices, such as ('C3', 'C4')",
    lambda value: list_of(NAME | integer(0)).accepts(value) and len(value) == 2,
)


@public
class ChannelPairs(TrialTransformer):
    """Join channels two by two as ``x_a + j x_b``.

    The result is noncircular when the two differ in power or are correlated [1]_.
    Channels that are in no pair are left out. For mirror pairs those include the
    midline; to keep it, list the pairs yourself and add one like ``("Cz", "CPz")``.

    .. versionadded:: 1.0

    Parameters
    ----------
    pairs : list of (a, b), optional
        Channels by index or by name. By default each left channel of the 10-5
        system is paired with its mirror image, as C3 with C4.
    ch_names : list of str, optional
        Names of the channels of an array, or of Epochs that only number theirs.

    Attributes
    ----------
    pairs_ : ndarray of shape (n_pairs, 2)
        Indices of the input channels that give the real and the imaginary parts.
    n_features_in_ : int
        Number of input channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    References
    ----------
    .. [1] `Augmented complex common spatial patterns for classification of noncircular
       EEG from motor imagery tasks
       <https://doi.org/10.1109/TNSRE.2013.2294903>`_
       C. Park, C. Cheong Took and D. P. Mandic. IEEE Transactions on Neural Systems and
       Rehabilitation Engineering 22(1), 2014.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import ChannelPairs
    >>> X = np.array([[[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]])
    >>> ChannelPairs(ch_names=["C3", "Cz", "C4"]).fit_transform(X)
    array([[[1.+5.j, 2.+6.j]]])
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "pairs": NONE | list_of(_PAIR),
        "ch_names": CHANNEL_NAMES,
    }

    def __init__(
        self,
        pairs: Sequence[Sequence[int | str]] | None = None,
        *,
        ch_names: Sequence[str] | None = None,
    ) -> None:
        self.pairs = pairs
        self.ch_names = ch_names

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the output channels, as in ``"C3+jC4"``.

        Parameters
        ----------
        input_features : sequence of str, optional
            Names of the input channels; by default the known ones, or x0, x1, ...

        Returns
        -------
        names : ndarray of shape (n_pairs,)
            One name per pair.
        """
        names = super().get_feature_names_out(input_features)
        if input_features is None and self.ch_names is not None:
            names = np.asarray(self.ch_names_ or self.ch_names)
        return np.array([f"{a}+j{b}" for a, b in names[self.pairs_]], dtype=object)

    def _read_training(self, X: Any) -> tuple[TrialData, TrialInfo]:
        trials, info = super()._read_training(X)
        self._electrodes = electrode_names(info, self.ch_names)
        return trials, info

    def _prepare(self) -> None:
        if self.pairs is not None:
            pairs = [tuple(map(self._index, pair)) for pair in self.pairs]
        elif not (pairs := list(mirror_pairs(self._names()))):
            raise ValueError(
                "Found no mirror pair such as C3 and C4 among "
                f"{', '.join(self._names())}. Give the pairs yourself."
            )
        self.pairs_ = np.array(pairs)

    def _transform_named(self, trials: TrialData, info: TrialInfo) -> TrialData:
        # The steps behind one stored before 1.2.0 do not expect its ch_names.
        if info.ch_names is None and hasattr(self, "_electrodes"):
            info = TrialInfo(self.ch_names_)
        return super()._transform_named(trials, info)

    def _info_out(self, info: TrialInfo) -> TrialInfo:
        names = self.get_feature_names_out(info.ch_names).tolist()
        electrodes = getattr(self, "_electrodes", None) or info.ch_names or []
        order = self.pairs_.T.ravel()
        parts = TrialInfo(
            [electrodes[index] for index in order],
            positions=None if info.positions is None else info.positions[order],
        )
        types = info.ch_types and [
            "+".join(sorted({info.ch_types[index] for index in pair}))
            for pair in self.pairs_
        ]
        return TrialInfo(names, info.sfreq, parts=parts, ch_types=types)

    def _names(self) -> list[str]:
        if self._electrodes is None:
            raise ValueError(
                "ChannelPairs needs channel names, and an array has none. Pass "
                "ch_names, fit on Epochs, or give pairs by index, as in [(0, 1)]."
            )
        return self._electrodes

    def _index(self, channel: int | str) -> int:
        if isinstance(channel, str):
            (own,) = look_up_channels([channel], self.ch_names_ or [])
            return find_channels([channel], self._names())[0] if own is None else own
        if channel >= self.n_features_in_:
            raise ValueError(
                f"pairs refers to channel {channel}, but X has only "
                f"{self.n_features_in_} channel(s), counted from 0."
            )
        return channel

    def _apply(self, block: np.ndarray) -> np.ndarray:
        return block[:, self.pairs_[:, 0]] + 1j * block[:, self.pairs_[:, 1]]


@public
class BandPairs(TrialTransformer):
    """Join two rhythms of each channel as ``mu + j beta``.

    The pseudo-covariance of the result is, but for the overlap of the bands, the
    covariance of the first rhythm less that of the second.

    .. versionadded:: 1.0

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    real_band : (float, float), default=(8, 13)
        Band of the real part, in Hz.
    imag_band : (float, float), default=(13, 30)
        Band of the imaginary part, in Hz.
    order : int, default=3
        Design order of the two zero-phase Butterworth filters.

    Attributes
    ----------
    sos_ : ndarray of shape (2, order, 6)
        The two filters, as second-order sections.
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import BandPairs
    >>> mu = np.sin(2 * np.pi * 10 * np.arange(400) / 100).reshape(1, 1, 400)
    >>> Z = BandPairs(100).fit_transform(mu)
    >>> print(Z.real.var().round(1), Z.imag.var().round(1))
    0.5 0.0
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "sfreq": POSITIVE,
        "real_band": BAND,
        "imag_band": BAND,
        "order": integer(1),
    }

    def __init__(
        self,
        sfreq: float,
        real_band: tuple[float, float] = (8, 13),
        imag_band: tuple[float, float] = (13, 30),
        *,
        order: int = 3,
    ) -> None:
        self.sfreq = sfreq
        self.real_band = real_band
        self.imag_band = imag_band
        self.order = order

    def _prepare(self) -> None:
        bands = self.real_band, self.imag_band
        self.sos_ = np.array(
            [design_band_pass(b, self.sfreq, self.order) for b in bands]
        )
        self._paddings: list[int | None] = list(map(ring_time, self.sos_))

    def _apply(self, block: np.ndarray) -> np.ndarray:
        real, imag = map(apply_band_pass, self.sos_, [block, block], self._paddings)
        return real + 1j * imag
