"""The controller: commands from continuous EEG."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.electrodes import locate
from .._core.estimator import all_or_nothing, public
from .._core.inputs import TrialInfo, describe_channels
from .._core.parameters import NONE, POSITIVE, Constraint, check_parameters
from .._core.threads import claim_cores
from .._decoding.bands import SHORTEST_TRIAL
from .._recordings.channels import Picks, select_channels, standardise_channels
from .._recordings.classes import Classes, class_names
from .._recordings.errors import naming, warn_about
from .._recordings.raws import as_raw, name_of, read_all
from .._storage.migrations import upgrade_state
from .calibration import ThresholdCurve, calibrate
from .classifier import fit_classifier
from .detector import align_windows, fit_detector
from .faults import summarise_faults
from .forecast import Forecast
from .output import ControlOutput, join_outputs
from .signals import Signal
from .streaming import ControlStream
from .truth import cue_times, find_truth, is_rest, named_cues, task_cues
from .windows import Windows

# The false commands a minute at which a fit says what to expect.
_USUAL_RATES = (0.5, 1.0, 2.0, 4.0, 8.0)
_USUAL_ERROR_RATES = (0.01, 0.05, 0.1, 0.2)
_FOR_REPAIR = "sfreq", "bands", "widest_band", "whitening", "reference", "unexplained"
_BLOCK_SAMPLES = 20_000  # read at once, so that memory does not grow with a file


@public
class Controller(BaseEstimator):
    """Turn continuous EEG into probabilities and commands.

    At every step it reads the last ``window`` seconds, and uses no later sample. It
    follows slow drift without labels. A self-paced command is given when the evidence
    for a class passes a threshold. In cued mode, which errs far less, the program says
    when and gets one decision for each cue. A window with a gap, a dead or loose
    electrode or a gross artefact gives no command, and a reason.

    This is research software, and no medical device.

    .. versionadded:: 1.1

    Parameters
    ----------
    picks : list of str, list of int, "motor" or None, default=None
        The channels, as for :func:`extract_trials`. None takes every good EEG channel.
    window : float, default=2.0
        The seconds of signal that a step reads. Shorter is quicker, and errs more.
    step : float, default=0.1
        The seconds between steps. Both are rounded to whole samples.
    estimator : classifier, optional
        Any classifier of trials with ``predict_proba``, in place of the controller's
        own detector. A clone of it learns the classes and "rest" from unfiltered
        windows in volts, so a pipeline must do its own filtering.

        .. versionadded:: 1.2
    classes : list of str or dict, optional
        The classes to learn; by default all but rest. Cues of others are passed over.
        A dict gives each cue its class: ``{"right": "grasp", "tongue": "rest"}``.
    duration : float, optional
        The seconds that the task lasts after each cue. By default the cue's own
        duration or, if it has none, 4 s or until the next cue.
    false_rate : float, default=1.0
        The false commands to allow in a minute of long rest. Fewer cost hits.
        :meth:`decode` and :meth:`stream` take another rate without a new fit.
    refractory : float, default=2.0
        The least time between two commands, in seconds.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted, without rest.
    ch_names_ : list of str
        The channels, in the order that a stream takes them.
    sfreq_ : float
        The sampling rate in Hz. Recordings at another are refused.
    duration_ : float
        The median seconds that a task lasted in training.
    false_rate_ : float
        The rate that was asked for in the fit.
    threshold_ : float
        The evidence that gives a command at that rate; see :class:`ControlOutput`.
    scores_ : ControlScores
        The forecast: each part of the training recordings, decoded by a controller
        that was fitted to the other parts.
    tradeoff_ : dict of float to ControlScores
        The same at several false rates. Empty if release 1.1 stored the controller.
    cued_scores_ : ControlScores or None
        The same in cued mode. None if release 1.1 stored the controller.
    intentions_ : dict of float to dict
        The same at several error rates, with up to three attempts: how many
        "intentions" there were, how many were "carried_out" and "wrong", and all their
        "attempts". Empty if an earlier release stored the controller.

        .. versionadded:: 1.3

    See Also
    --------
    Decoder : The classifier for trials that are cut at a cue.
    save : Keep a controller for another day.

    Examples
    --------
    >>> import skcsp
    >>> controller = skcsp.Controller(picks="motor")
    >>> controller.fit(["S001R04.edf", "S001R08.edf"])  # doctest: +SKIP
    >>> output = controller.decode("S001R12.edf")  # doctest: +SKIP
    >>> print(output.score("S001R12.edf"))  # doctest: +SKIP
    """

    _constraints: ClassVar[dict[str, Constraint]] = {
        "window": POSITIVE,
        "step": POSITIVE,
        "estimator": NONE
        | Constraint(
            "a classifier with predict_proba",
            lambda v: hasattr(v, "predict_proba") and not isinstance(v, type),
        ),
        "duration": NONE | POSITIVE,
        "false_rate": POSITIVE,
        "refractory": Constraint(
            "0 or a positive number", lambda v: POSITIVE.accepts(v) or v in (0,)
        ),
    }

    def __init__(
        self,
        picks: Picks = None,
        window: float = 2.0,
        step: float = 0.1,
        *,
        estimator: Any = None,
        classes: Classes = None,
        duration: float | None = None,
        false_rate: float = 1.0,
        refractory: float = 2.0,
    ) -> None:
        self.picks = picks
        self.window = window
        self.step = step
        self.estimator = estimator
        self.classes = classes
        self.duration = duration
        self.false_rate = false_rate
        self.refractory = refractory

    @all_or_nothing
    def fit(self, recordings: Any) -> Self:
        """Learn the classes and rest from calibration recordings.

        Parameters
        ----------
        recordings : mne.io.Raw, path, or a list of them
            One person's unfiltered EEG, with cues as annotations or triggers. Rest
            is what is annotated "rest", or lies well outside the cues.

        Returns
        -------
        self : object
            The fitted controller.
        """
        check_parameters(self)
        raws = read_all(recordings)
        info = self._pick(raws[0])
        names, sfreq = list(info.ch_names or ()), float(raws[0].info["sfreq"])
        n_times, n_step = self._in_samples(sfreq)
        classes = self._find_classes(raws)
        signals, truths = [], []
        for raw in raws:
            with naming(name_of(raw)):
                signals.append(_open(raw, names, sfreq, n_times))
                truths.append(find_truth(raw, classes, self.classes, self.duration))

        windows = Windows(signals, truths, classes, sfreq, n_times)
        with claim_cores():
            levels = windows.drop_faults(names)
            placed = info._replace(positions=locate(info, None))
            used = placed.pick(np.flatnonzero(windows.used).tolist())
            session, columns = align_windows(windows, used)
            if self.estimator is None:
                predictor, scores = fit_detector(windows, session, columns)
                detector = {"predictor": predictor}
            else:
                classifier, scores = fit_classifier(self.estimator, windows, used)
                detector = {"classifier": vars(classifier)}
        rows = np.arange(len(windows.ends))
        calibration, threshold_at = calibrate(
            windows, scores[windows.folds(), rows], seen=rows >= 0
        )
        self.classes_, self.ch_names_, self.sfreq_ = np.array(classes), names, sfreq
        cues = [cue for truth in truths for cue in truth.cues_of(range(len(classes)))]
        self.duration_ = float(np.median([seconds for _, seconds in cues]))
        self.false_rate_ = float(self.false_rate)
        self.threshold_ = threshold_at(self.false_rate)
        forecast = Forecast(windows, scores, self.duration_)
        self.tradeoff_ = {
            rate: forecast.self_paced(rate, self.refractory)
            for rate in sorted({*_USUAL_RATES, self.false_rate_})
        }
        self.scores_ = self.tradeoff_[self.false_rate_]
        self.cued_scores_ = forecast.cued()
        self.intentions_ = {e: forecast.intentions(e) for e in _USUAL_ERROR_RATES}
        self._model: dict[str, Any] = detector | {
            "classes": self.classes_,
            "ch_names": names,
            "used": windows.used,  # False for the channels that were dead in training
            "sfreq": sfreq,
            "n_times": n_times,  # samples of a window
            "n_step": n_step,  # and between two
            "levels": levels,  # of the used channels, for the fault checks
            "repair": {name: session[name] for name in _FOR_REPAIR},
            "calibration": vars(calibration),
            "threshold": self.threshold_,
            "threshold_curve": vars(threshold_at),
            "refractory": self.refractory,
        }
        return self

    def decode(
        self,
        recording: Any,
        *,
        false_rate: float | None = None,
        cued: bool = False,
        duration: float | None = None,
        error_rate: float | None = None,
        repair: bool = False,
    ) -> ControlOutput:
        """Decode a recording, exactly as a stream would have while it was made.

        Parameters
        ----------
        recording : mne.io.Raw or path
            EEG with the channels of ``ch_names_``, in any order. Bad spans and
            boundaries count as gaps.
        false_rate : float, optional
            The false commands to allow in a minute of long rest, in place of the rate
            of the fit. Cued mode has no use for it.

            .. versionadded:: 1.2
        cued : bool, default=False
            Whether to give one decision for each cue, by its end. Only the cues' times
            are read. With several classes, each cue of a task gets the likeliest.
            With one, cues of rest count too, and the decision is the class or nothing.

            .. versionadded:: 1.2
        duration : float, optional
            The seconds that each cue lasts in cued mode, in place of the parameter.

            .. versionadded:: 1.2

        error_rate : float, optional
            In cued mode, give a command only if its chance of being wrong is below
            this, such as 0.05. Other cues get the reason "unsure". In a recording,
            each cue stands alone; a stream can add up several attempts.

            .. versionadded:: 1.3
        repair : bool, default=False
            Whether to go on without electrodes that fail, up to a quarter of them. Each
            is replaced by what the others predict.

            .. versionadded:: 1.3

        Returns
        -------
        ControlOutput
            Times, probabilities, commands, and the reasons of faulty steps.
        """
        stream = self.stream(
            false_rate=false_rate, cued=cued, error_rate=error_rate, repair=repair
        )
        raw = as_raw(recording)
        self._constraints["duration"].check("duration", duration)
        duration = (duration or self.duration) if cued else None
        with naming(name_of(raw)):
            signal = _open(raw, self.ch_names_, self.sfreq_, self._model["n_times"])
            if cued:
                classes = self.classes_.tolist()
                for onset, seconds in cue_times(raw, classes, self.classes, duration):
                    stream.cue(seconds, offset=onset)
        output = join_outputs(
            [
                stream.push(
                    signal.read(start, min(start + _BLOCK_SAMPLES, raw.n_times))
                )
                for start in range(0, raw.n_times, _BLOCK_SAMPLES)
            ]
        )
        if 2 * output.reasons.count("") < len(output.reasons):
            faults = summarise_faults(output.reasons, stream._could_spare)
            warn_about(name_of(raw), f"{faults}.")
        return replace(output, _classes_asked=self.classes, _duration=duration)

    def stream(
        self,
        *,
        false_rate: float | None = None,
        cued: bool = False,
        error_rate: float | None = None,
        repair: bool = False,
    ) -> ControlStream:
        """Start to decode samples as they arrive.

        Parameters
        ----------
        false_rate : float, optional
            As for :meth:`decode`.

            .. versionadded:: 1.2
        cued : bool, default=False
            Whether to give commands only in answer to :meth:`ControlStream.cue`.

            .. versionadded:: 1.2

        error_rate, repair
            As for :meth:`decode`.

            .. versionadded:: 1.3

        Returns
        -------
        ControlStream
            A new stream, whose ``push`` takes the samples.
        """
        check_is_fitted(self)
        (NONE | POSITIVE).check("false_rate", false_rate)
        threshold = self.threshold_
        if false_rate is not None and false_rate != self.false_rate_:
            if (curve := self._model["threshold_curve"]) is None:
                raise ValueError(
                    "This controller was stored by skcsp 1.1, and knows only the "
                    "threshold for the false rate of its training. Leave false_rate "
                    "(--false-rate) out, or train again to choose it freely."
                )
            threshold = ThresholdCurve(**curve)(false_rate)
        return ControlStream(
            self._model, threshold, cued, error_rate=error_rate, repair=repair
        )

    def _pick(self, raw: mne.io.BaseRaw) -> TrialInfo:
        info = raw.info.copy()
        standardise_channels(info)
        with naming(name_of(raw)):
            picks = select_channels(info, self.picks, name_of(raw))
        return describe_channels(info, picks)

    def _in_samples(self, sfreq: float) -> tuple[int, int]:
        n_times, n_step = round(self.window * sfreq), round(self.step * sfreq)
        if self.window < SHORTEST_TRIAL:
            raise ValueError(
                f"window={self.window:g} s is too short to measure a rhythm. It must "
                f"be {SHORTEST_TRIAL} s or more; 1 to 3 s are usual."
            )
        if not 1 <= n_step <= n_times:
            raise ValueError(
                f"step must be from one sample, {1 / sfreq:g} s, to the window, "
                f"{self.window:g} s; got {self.step:g}."
            )
        return n_times, n_step

    def _find_classes(self, raws: Sequence[mne.io.BaseRaw]) -> list[str]:
        wanted = class_names(self.classes)
        if wanted is not None:  # rest is always learnt
            wanted = np.array(wanted, str)[~is_rest(wanted)].tolist()
        found = set(wanted or ())
        for raw in raws:
            with naming(name_of(raw)):
                cues = named_cues(raw, self.classes)
                found.update(task_cues(raw, cues, wanted).name.tolist())
        if not found:
            raise ValueError("There is no class but rest. Add a recording of a task.")
        return sorted(found)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgrade_state(type(self), state))


def _open(raw: mne.io.BaseRaw, names: list[str], sfreq: float, n_times: int) -> Signal:
    signal = Signal(raw, names, sfreq)
    if raw.n_times < n_times:
        raise ValueError(
            f"The recording lasts {raw.n_times / sfreq:g} s, less than one window of "
            f"{n_times / sfreq:g} s."
        )
    picked = [raw.ch_names[pick] for pick in signal.picks]
    if bads := [name for name in picked if name in raw.info["bads"]]:
        warn_about(
            name_of(raw),
            f"The controller uses {', '.join(bads)}, which is marked as bad here. "
            "Interpolate it, or train with picks that leave it out.",
        )
    return signal
