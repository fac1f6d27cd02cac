"""A decoder that is fitted many times to the same trials, and caches its features.

Band covariances depend on no split, and features on no label. So the first are measured
once a recording, the second once a split, and only the regression once a labelling.
"""

from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.threads import claim_cores
from .._decoding.batches import BandTrials, take
from .._decoding.decoder import Decoder
from .._decoding.predictor import Arrays


class CachedTrials(BandTrials):
    """Some rows of trials that were measured before. It remembers its other steps."""

    def __init__(self, whole: BandTrials, measured: Arrays, rows: np.ndarray) -> None:
        vars(self).update(vars(whole))
        self._measured, self._results = take(measured, rows), dict[Any, Any]()

    def __len__(self) -> int:
        return len(self._measured["dof"])

    def measure(self, rows: np.ndarray) -> Arrays:
        """Return the covariances and the degrees of freedom of some trials."""
        return take(self._measured, rows)

    def align(self, covariances: np.ndarray, weights: np.ndarray, *more: Any) -> Any:
        """Learn a session, or recall it."""
        key = "align", covariances[:, 0].diagonal(0, 1, 2).tobytes(), weights.tobytes()
        return self.recall(key, super().align, covariances, weights, *more)

    def logarithms(self, session: Arrays, covariances: np.ndarray, dof: Any) -> Any:  # type: ignore[override]
        """Take the logarithms at a session, or recall them."""
        powers = covariances[:, 0].diagonal(0, 1, 2).tobytes()
        key = "logarithms", powers, session["whitening"][0].tobytes()
        return self.recall(key, super().logarithms, session, covariances, dof)

    def recall(self, key: Any, step: Callable[..., Any], *arguments: Any) -> Any:
        """Run a step only the first time."""
        if key not in self._results:
            self._results[key] = step(*arguments)
        return self._results[key]


class CachingDecoder(Decoder):
    """Takes CachedTrials, and keeps its warning of swapped sides for the summary."""

    warning = ""

    def _read_first(self, X: Any) -> BandTrials:
        return X

    def _read(self, X: Any) -> BandTrials:
        return X

    def _warn(self, message: str) -> None:
        self.warning = message


class Measured(NamedTuple):
    """A recording's band covariances, and a decoder that is set up for them."""

    decoder: CachingDecoder
    trials: BandTrials
    covariances: Arrays

    @classmethod
    def of(cls, decoder: Decoder, X: Any) -> "Measured | None":
        """Measure the trials, unless they would take too much memory."""
        caching = CachingDecoder(**clone(decoder).get_params())
        trials = Decoder._read_first(caching, X)
        if len(trials) > 2 * trials.batch_size:
            return None
        with claim_cores():
            return cls(caching, trials, trials.measure(np.arange(len(trials))))

    def take(self, rows: np.ndarray) -> CachedTrials:
        """Return one side of a split."""
        return CachedTrials(self.trials, self.covariances, rows)

    def new_decoder(self) -> CachingDecoder:
        """Return an unfitted decoder that knows the channels and the bands."""
        return copy(self.decoder)
