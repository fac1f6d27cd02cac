"""Decoding samples as they arrive."""

import math
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._core.estimator import public
from .._core.parameters import POSITIVE, Constraint
from .._core.threads import claim_cores
from .._storage.conversions import Stored
from .classifier import ClassifierDetector
from .decisions import Cued, SelfPaced
from .detector import detect
from .evidence import Calibration, Tracker
from .faults import Monitor
from .output import ControlOutput, collect, join_outputs, no_steps
from .signals import batch_size, slide

Model = Stored  # as release 1.2 pickled it

_FINITE = Constraint("a number", lambda v: isinstance(v, Real) and math.isfinite(v))


@public
class ControlStream:
    """One run of a controller over arriving samples; see :meth:`Controller.stream`.

    It holds one window of samples, however long it runs. Streams are independent of
    each other, and of any later fit.

    .. versionadded:: 1.1

    Parameters
    ----------
    model : Controller
        A fitted controller.
    threshold : float, optional
        The evidence that gives a self-paced command; by default ``threshold_``.

        .. versionadded:: 1.2
    cued : bool, default=False
        Whether to start in cued mode.

        .. versionadded:: 1.2

    Attributes
    ----------
    cued : bool
        Whether commands are given only in answer to :meth:`cue`.
    """

    def __init__(
        self, model: Any, threshold: float | None = None, cued: bool = False
    ) -> None:
        self._model = model = SimpleNamespace(**getattr(model, "_model", model))
        self.cued, step = cued, model.n_step / model.sfreq
        names = np.array(model.ch_names)[model.used].tolist()
        self._monitor = Monitor(
            model.levels, names, model.sfreq, model.n_times, model.n_step
        )
        self._detector = (
            partial(detect, model.predictor)
            if hasattr(model, "predictor")
            else ClassifierDetector(**model.classifier)
        )
        self._tracker = Tracker(Calibration(**model.calibration), step)
        threshold = model.threshold if threshold is None else threshold
        self._self_paced = SelfPaced(
            model.classes, threshold, self._tracker.resting, model.refractory
        )
        self._cues = Cued(model.classes, model.n_times / model.sfreq, step)
        self._window = np.zeros((model.used.sum(), model.n_times))
        self._filled = self._n_seen = 0

    @property
    def threshold(self) -> float:
        """The evidence that gives a self-paced command.

        .. versionadded:: 1.2
        """
        return self._self_paced.threshold

    def cue(self, duration: float = 4.0, *, offset: float = 0.0) -> None:
        """Say that an attempt starts now. From here on, only cues give commands.

        The decision is in the output of the :meth:`push` that completes the last step
        before the attempt's end.

        .. versionadded:: 1.2

        Parameters
        ----------
        duration : float, default=4.0
            The seconds that the attempt lasts.
        offset : float, default=0.0
            The seconds from the end of the samples pushed so far to its start. It is
            negative for a cue that arrived late. Steps that have passed are not read.
        """
        POSITIVE.check("duration", duration)
        _FINITE.check("offset", offset)
        self.cued = True
        self._cues.add(self._n_seen / self._model.sfreq + offset, duration)

    def push(self, chunk: Any) -> ControlOutput:
        """Take the next samples, and return the steps that they complete.

        Parameters
        ----------
        chunk : array of shape (n_channels, n_times)
            Any number of samples in volts, with the channels of the controller's
            ``ch_names_`` in that order. Push NaN in place of samples that were lost.

        Returns
        -------
        ControlOutput
            The new steps, which may be none. They do not depend on how the samples
            are cut into chunks.
        """
        chunk, model = self._check(chunk), self._model
        if self._filled + chunk.shape[1] < model.n_times:
            self._keep(chunk[model.used], self._filled)
            self._n_seen += chunk.shape[1]
            return no_steps(self._rule)
        size = batch_size(*self._window.shape) * model.n_step
        if chunk.shape[1] <= size:
            return self._advance(chunk[model.used])
        starts = range(0, chunk.shape[1], size)
        return join_outputs([self.push(chunk[:, at : at + size]) for at in starts])

    @property
    def _rule(self) -> SelfPaced | Cued:
        return self._cues if self.cued else self._self_paced

    def _keep(self, samples: np.ndarray, start: int) -> None:
        self._filled = start + samples.shape[1]
        self._window[:, start : self._filled] = samples

    def _advance(self, new: np.ndarray) -> ControlOutput:
        """Decode the steps that new samples complete, which are one or more."""
        model = self._model
        samples = np.concatenate([self._window[:, : self._filled], new], 1, dtype=float)
        first_end = self._n_seen - self._filled + model.n_times
        self._n_seen += new.shape[1]
        times = np.arange(first_end, self._n_seen + 1, model.n_step) / model.sfreq
        self._keep(samples[:, len(times) * model.n_step :], 0)

        reasons, gains = self._monitor.check(samples)
        scores = np.full((len(times), model.calibration["means"].shape[1]), np.nan)
        if sound := [row for row, reason in enumerate(reasons) if not reason]:
            windows = slide(samples, model.n_times, model.n_step)
            if any(reasons) or (gains != 1).any():  # or else, spare the copy
                windows = windows[sound] / gains[sound, np.newaxis, np.newaxis]
            with claim_cores():
                scores[sound] = self._detector(windows)
        return collect(self._rule, times, self._tracker.update(scores, gains), reasons)

    def _check(self, chunk: Any) -> np.ndarray:
        samples, names = np.asarray(chunk), self._model.ch_names
        if samples.dtype.kind not in "iuf":
            raise ValueError(f"A chunk must hold real numbers; got {samples.dtype}.")
        if samples.ndim != 2 or len(samples) != len(names):
            raise ValueError(
                f"A chunk must have the shape ({len(names)}, n_times), with a row for "
                f"each of {', '.join(names)}; got {samples.shape}."
            )
        if np.ma.is_masked(chunk):
            return np.where(np.ma.getmaskarray(chunk), np.nan, samples)
        return samples
