"""Trials rebuilt from chosen modes of an empirical mode decomposition."""

import logging
import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from typing import ClassVar

import numpy as np

from .._core.estimator import public
from .._core.parameters import POSITIVE, Constraint, integer, list_of
from .base import TrialTransformer


@public
class EMD(TrialTransformer):
    """Rebuild each trial from chosen modes of a masked empirical mode decomposition.

    In a plain sift [1]_, the band of a mode depends on the signal, so a spatial filter
    would mix unlike rhythms. Here a sinusoid of fixed frequency, the mask [2]_, guides
    each sift, so a mode is the same band in every channel and trial. A mode takes
    what the earlier ones left above about 0.55 times the frequency of its mask.

    This needs the ``emd`` package: ``pip install "skcsp[emd]"``. It is slow, and
    learns nothing from the trials, so apply it once, before cross-validation.

    .. versionadded:: 1.0

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    modes : list of int, default=(1, 2)
        The modes to sum, as indices into ``mask_freqs``. The default keeps about
        13 to 26 Hz and 7 to 13 Hz.
    mask_freqs : list of float, default=(48, 24, 12)
        Frequency of each mask in Hz, descending and below ``sfreq / 2``. A mask
        close to that limit separates modes less cleanly. The defaults are an octave
        apart, and part the mu rhythm from the beta rhythm.

    Attributes
    ----------
    n_features_in_ : int
        Number of channels.
    ch_names_ : list of str or None
        Their names, if known.
    sfreq_ : float or None
        The sampling rate in Hz, if known. Trials at another are refused.

    References
    ----------
    .. [1] `The empirical mode decomposition and the Hilbert spectrum for nonlinear and
       non-stationary time series analysis
       <https://doi.org/10.1098/rspa.1998.0193>`_
       N. E. Huang et al. Proceedings of the Royal Society A 454, 903-995, 1998.
    .. [2] `The use of a masking signal to improve empirical mode decomposition
       <https://doi.org/10.1109/ICASSP.2005.1416051>`_
       R. Deering and J. F. Kaiser. IEEE International Conference on Acoustics, Speech,
       and Signal Processing, 2005.

    Examples
    --------
    >>> import numpy as np
    >>> from skcsp import EMD
    >>> mu, drift = np.sin(2 * np.pi * np.outer([10, 1], np.arange(640) / 160))
    >>> rebuilt = EMD(160).fit_transform((mu + drift).reshape(1, 1, -1))
    >>> print(np.corrcoef(rebuilt[0, 0], mu)[0, 1].round(1))
    1.0
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "sfreq": POSITIVE,
        "modes": list_of(integer(0)),
        "mask_freqs": list_of(POSITIVE),
    }

    def __init__(
        self,
        sfreq: float,
        modes: Sequence[int] = (1, 2),
        *,
        mask_freqs: Sequence[float] = (48, 24, 12),
    ) -> None:
        self.sfreq = sfreq
        self.modes = modes
        self.mask_freqs = mask_freqs

    def _prepare(self) -> None:
        if (np.diff([self.sfreq / 2, *self.mask_freqs]) >= 0).any():
            raise ValueError(
                f"mask_freqs must descend and lie below {self.sfreq / 2:g} Hz, half "
                f"the sampling rate; got {self.mask_freqs!r}."
            )
        if max(self.modes) >= len(self.mask_freqs):
            raise ValueError(
                f"modes are indices into mask_freqs, from 0 to "
                f"{len(self.mask_freqs) - 1}; got {self.modes!r}."
            )
        _import_masked_sift()

    def _apply(self, block: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(self._rebuild, -1, block)

    def _rebuild(self, channel: np.ndarray) -> np.ndarray:
        rebuilt = np.zeros_like(channel)
        if np.ptp(channel) == 0:
            return rebuilt
        # The sift has absolute thresholds, so it gets unit variance.
        scale = channel.std()
        residue = (channel - channel.mean()) / scale
        sift = _import_masked_sift()
        for index, frequency in enumerate(self.mask_freqs[: max(self.modes) + 1]):
            mode = sift(residue, frequency / self.sfreq, amp=1)[0][:, 0]
            residue = residue - mode
            if index in self.modes:
                rebuilt += mode
        return scale * rebuilt


@cache
def _import_masked_sift() -> Callable[..., tuple[np.ndarray, bool]]:
    """Load emd's sift without running the package's ``__init__``.

    That would disable every logger of the program and close every handler.
    """
    installed = find_spec("emd")
    if installed is None:
        raise ImportError(
            'EMD needs the emd package. Install it with: pip install "skcsp[emd]"'
        )
    package = ModuleSpec("_skcsp_emd", None, is_package=True)
    package.submodule_search_locations = installed.submodule_search_locations
    sys.modules.setdefault(package.name, module_from_spec(package))
    logging.getLogger(package.name).setLevel(logging.WARNING)  # or it logs every sift
    for module in "sift", "_sift_core":
        logger = logging.getLogger(f"{package.name}.{module}")
        vars(logger)["verbose"] = logger.debug  # which emd would give to all loggers
    return import_module(f"{package.name}.sift").get_next_imf_mask
