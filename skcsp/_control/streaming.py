"""Decoding samples as they arrive."""

import math
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._core.estimator import public
from .._core.parameters import BOOLEAN, NONE, POSITIVE, Constraint
from .._core.threads import claim_cores
from .._decoding.bands import band_covariances
from .._decoding.predictor import log_odds, logarithms
from .._decoding.repair import most_to_replace, repair, repair_samples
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
_ERROR_RATE = NONE | Constraint(
    "a share above 0 and below 0.5, such as 0.05",
    lambda v: POSITIVE.accepts(v) and v < 0.5,
)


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
    error_rate, repair
        As for :meth:`Controller.decode`.

        .. versionadded:: 1.3

    Attributes
    ----------
    cued : bool
        Whether commands are given only in answer to :meth:`cue`.
    """

    def __init__(
        self,
        model: Any,
        threshold: float | None = None,
        cued: bool = False,
        *,
        error_rate: float | None = None,
        repair: bool = False,
    ) -> None:
        BOOLEAN.check("cued", cued)
        BOOLEAN.check("repair", repair)
        _ERROR_RATE.check("error_rate", error_rate)
        if error_rate is not None and not cued:
            raise ValueError(
                "error_rate needs cued mode, as only there can an attempt be repeated. "
                "Pass cued=True, or limit self-paced commands with false_rate."
            )
        self._model = model = SimpleNamespace(**getattr(model, "_model", model))
        self.cued, step = cued, model.n_step / model.sfreq
        if repair and not hasattr(model, "repair"):
            raise ValueError(
                "This controller was stored before skcsp 1.3, and does not know how "
                "its electrodes predict each other. Train again to use repair."
            )
        self._names = np.array(model.ch_names)[model.used]
        most = most_to_replace(model.repair) if hasattr(model, "repair") else 0
        # The electrodes that it does without at most, and that it could if asked.
        self._most_bad, self._could_spare = (most, 0) if repair else (0, most)
        shape = model.sfreq, model.n_times, model.n_step
        self._monitor = Monitor(model.levels, self._names, *shape, self._most_bad)
        self._detector = (
            partial(detect, model.predictor)
            if hasattr(model, "predictor")
            else ClassifierDetector(**model.classifier)
        )
        calibration = Calibration(**model.calibration)
        self._tracker = Tracker(calibration, step)
        threshold = model.threshold if threshold is None else threshold
        self._self_paced = SelfPaced(
            model.classes, threshold, self._tracker.resting, model.refractory
        )
        self._cues = Cued(
            model.classes,
            model.n_times / model.sfreq,
            step,
            calibration,
            error_rate,
        )
        self._window = np.zeros((model.used.sum(), model.n_times))
        self._filled = self._n_seen = 0

    @property
    def threshold(self) -> float:
        """The evidence that gives a self-paced command.

        .. versionadded:: 1.2
        """
        return self._self_paced.threshold

    def cue(
        self, duration: float = 4.0, *, offset: float = 0.0, again: bool = False
    ) -> None:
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
        again : bool, default=False
            Whether it repeats the intention of the attempt before, so that their
            evidence adds up. With ``error_rate``, a sure decision ends an intention.

            .. versionadded:: 1.3
        """
        POSITIVE.check("duration", duration)
        _FINITE.check("offset", offset)
        BOOLEAN.check("again", again)
        self.cued = True
        self._cues.add(self._n_seen / self._model.sfreq + offset, duration, again)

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

        reasons, gains, bad = self._monitor.check(samples)
        scores = np.full((len(times), model.calibration["means"].shape[1]), np.nan)
        if sound := [row for row, reason in enumerate(reasons) if not reason]:
            windows = slide(samples, model.n_times, model.n_step)
            if any(reasons) or (gains != 1).any():  # or else, spare the copy
                windows = windows[sound] / gains[sound, np.newaxis, np.newaxis]
            with claim_cores():
                if self._most_bad:
                    scores[sound], bad[sound] = self._repair(windows, bad[sound])
                else:
                    scores[sound] = self._detector(windows)
        steps, repaired = self._tracker.update(scores, gains), None
        if self._most_bad:
            bad[np.isnan(scores[:, 0])] = False
            repaired = [tuple(self._names[row].tolist()) for row in bad]
        return collect(self._rule, times, steps, reasons, repaired)

    def _repair(
        self, windows: np.ndarray, known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Score without the ``known`` and any other bad electrodes, and mark all."""
        model, session = self._model, self._model.repair
        if known.any():
            windows = np.where(known[..., np.newaxis], 0, windows)
        covariances = band_covariances(windows, model.sfreq, session["bands"])
        covariances, bad = repair(session, covariances, known)
        if hasattr(model, "predictor"):
            logs = logarithms(model.predictor, covariances)
            return log_odds(model.predictor, logs), bad
        windows = windows.copy()
        for row in np.flatnonzero(bad.any(axis=1)):
            windows[row] = repair_samples(session, windows[row], bad[row])
        return self._detector(windows), bad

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
