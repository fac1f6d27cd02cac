"""What a decoder reads: the controls that tell motor imagery from its look-alikes."""

import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold

from .._core.electrodes import locate
from .._core.estimator import public
from .._core.inputs import as_trials
from .._decoding.bands import BandCovariances
from .._decoding.decoder import Decoder
from .._decoding.imagery import distances_to_areas
from .._recordings.channels import Picks
from .._recordings.classes import Classes, class_names
from .._recordings.epoching import extract_trials
from .._recordings.events import REST, add_cued_rest, find_cues
from .._recordings.raws import read_all
from .._recordings.trials import Trials, join_trials, pick_channels
from .compare import compare
from .statistics import ALPHA, CROSS_VALIDATED, wilson_interval

_ALL, _EFFECT = "all electrodes", "the expected effect, without labels"
_NEAR, _FAR = "within 4 cm of the motor areas", "over 6 cm from them"
_MUSCLE, _BEFORE = "35 to 45 Hz", "the 2 s before the cue"
_MUSCLE_BAND, _BETA_BAND = (35, 45), (20, 30)
# EEG has about half the density there that it has in the beta band, and a filter less.
_FILTERED_BELOW = 1 / 20
# A control explains the score if it is this significant, and at most so far behind.
_STRICT, _BEHIND = 0.01, 0.05
_PREDICTABLE = 0.85  # of the cues; PhysioNet's shuffled pairs reach three quarters
_REACTION, _LONGEST = 0.5, 3.5  # seconds after the cue
_FEWEST_CUES, _N_SHUFFLES = 5, 1999

_VERDICTS = {
    "motor": (
        "The rhythms over the motor areas change as motor imagery makes them.",
        "Go on to train and decode. Other signals may still add to the score, so look "
        "at how well the electrodes far from those areas do.",
    ),
    "other": (
        "The classes differ, but not as motor imagery would make them.",
        "It may be the eyes, attention or the cue itself. Keep the gaze on one spot, "
        "imagine the feeling of the movement, and check the names of the channels.",
    ),
    "muscle": (
        "The classes differ in muscle activity, which is enough to explain the score.",
        "For imagery, record again with the jaw, the face and the neck relaxed. If a "
        "muscle that works is all you want, use the model as it is.",
    ),
    "order": (
        "The class shows before its cue, so the order of the cues or a drift gives it "
        "away.",
        "The score will not hold in use. Record again with the classes in random order "
        "within each run, and with pauses of 4 s or more.",
    ),
    "none": (
        "No difference between the classes was found.",
        "Check the electrodes, and record more cues. A weak effect takes 40 or more of "
        "each class to show, and some people have none.",
    ),
}


@public
@dataclass(frozen=True, eq=False)
class ImageryCheck:
    """The result of :func:`check_imagery`. ``print`` lays it out, with what to do.

    .. versionadded:: 1.3

    Attributes
    ----------
    verdict : {"motor", "other", "muscle", "order", "none"}
        What tells the classes apart.
    table : pandas.DataFrame of shape (n_controls, 4)
        For each control, the balanced "accuracy", the "low" and the "high" end of its
        90 % interval, and the one-sided "p" of the hypothesis that it is chance.
    chance : float
        The accuracy of guessing.
    left_out : dict of str
        The controls that the recordings do not allow, each with the reason.
    """

    verdict: str
    table: pd.DataFrame = field(repr=False)
    chance: float = field(repr=False)
    left_out: dict[str, str] = field(repr=False)

    def __str__(self) -> str:
        lines = [f"{'decoded from':<36} accuracy  90 % interval      p"]
        for name, (accuracy, low, high, p) in self.table.iterrows():
            interval = f"{100 * low:.0f} to {100 * high:.0f} %"
            p = f"{p:.3f}" if p >= 0.001 else "<.001"
            lines.append(f"{name:<36} {100 * accuracy:6.0f} %  {interval:>13}  {p:>5}")
        lines.append(f"{'chance':<36} {100 * self.chance:6.0f} %\n")
        notes = [f"Left out: {name}. {why}." for name, why in self.left_out.items()]
        notes += [f"Verdict: {self.verdict}. {self._sentence}", self._advice]
        return "\n".join([*lines, *(textwrap.fill(note, 78) for note in notes)])

    @property
    def _sentence(self) -> str:
        if self.verdict == "other" and _EFFECT in self.left_out:
            return "The classes differ, but whether by motor imagery cannot be told."
        return _VERDICTS[self.verdict][0]

    @property
    def _advice(self) -> str:
        return _VERDICTS[self.verdict][1]


class _Row(NamedTuple):
    accuracy: float
    low: float
    high: float
    p: float


@public
def check_imagery(
    recordings: Any, classes: Classes = None, *, picks: Picks = None
) -> ImageryCheck:
    """Find out whether a good score comes from motor imagery, or from something else.

    A :class:`Decoder` that assumes nothing is scored on all electrodes, on those near
    and far from the motor areas, on a band that holds mainly muscle activity, and on
    the time before the cue. Each leaves out one run at a time, or a fifth of a single
    run. A last row tests whether the rhythms change as physiology expects [1]_.

    .. versionadded:: 1.3

    Parameters
    ----------
    recordings : mne.io.Raw, path, or a list of them
        One person's continuous EEG with its cues, at best unfiltered.
    classes : list of str or dict, optional
        The classes, as for :func:`extract_trials`. A single one is told from its cued
        rest or, if there is none, from the time before its cues.
    picks : list of str, list of int, "motor" or None, default=None
        The channels, as for :func:`extract_trials`.

    Returns
    -------
    ImageryCheck
        The verdict, and the table behind it.

    References
    ----------
    .. [1] Pfurtscheller and Lopes da Silva (1999). `Event-related EEG/MEG
       synchronization and desynchronization: basic principles
       <https://doi.org/10.1016/S1388-2457(99)00141-8>`_. Clin. Neurophysiol. 110(11).

    Examples
    --------
    >>> import skcsp
    >>> skcsp.check_imagery(skcsp.datasets.make_recording(effect=0.5)).verdict
    'motor'
    """
    during, before = _cut(read_all(recordings), classes, picks)
    names, info = np.array(during.info["ch_names"]), as_trials(during)[1]
    positions = locate(info, None)

    def at_distance(low: float, high: float) -> _Row:
        if positions is None:
            raise ValueError("The electrodes' positions are unknown")
        distances = distances_to_areas(positions).min(axis=0)
        own = names[(low < distances) & (distances <= high) & np.isfinite(distances)]
        if not 2 <= len(own) < len(names):
            raise ValueError(f"Of the {len(names)} electrodes, {len(own)} lie there")
        return _score(pick_channels(during, own.tolist()))

    def before_the_cue() -> _Row:
        if isinstance(before, str):
            raise ValueError(before)
        return _score(before)

    controls = {
        _NEAR: lambda: at_distance(-1, 0.04),
        _FAR: lambda: at_distance(0.06, np.inf),
        _MUSCLE: lambda: _score_muscle(during),
        _BEFORE: before_the_cue,
        _EFFECT: lambda: _test_expected_effect(during),
    }
    # The fits would warn of just the faults that these controls are there to report.
    with warnings.catch_warnings(action="ignore"):
        rows, left_out = {_ALL: _score(during)}, {}
        for name, control in controls.items():
            try:
                rows[name] = control()
            except ValueError as error:
                left_out[name] = str(error).rstrip(".")
    table = pd.DataFrame(rows.values(), index=list(rows))
    return ImageryCheck(_judge(rows, during.y), table, 1 / len(set(during.y)), left_out)


def _judge(rows: dict[str, _Row], y: np.ndarray) -> str:
    def is_significant(name: str, level: float) -> bool:
        return name in rows and rows[name].p < level

    if not (is_significant(_ALL, ALPHA) or is_significant(_EFFECT, ALPHA)):
        return "none"
    # The time before a cue is shorter than a trial, and may score well below it. Where
    # each cue gives the next away, any sign there will do, and drift reaches all bands.
    guessed = pd.crosstab(y[:-1], y[1:]).max(axis=1).sum() / (len(y) - 1)
    if guessed >= _PREDICTABLE and is_significant(_BEFORE, ALPHA):
        return "order"
    for verdict, name in ("muscle", _MUSCLE), ("order", _BEFORE):
        is_close = name in rows and rows[name].accuracy >= rows[_ALL].accuracy - _BEHIND
        if is_close and is_significant(name, _STRICT):
            return verdict
    return "motor" if is_significant(_EFFECT, ALPHA) else "other"


def _cut(
    raws: Sequence[mne.io.BaseRaw], classes: Classes, picks: Picks
) -> tuple[Trials, Trials | str]:
    """Return the tasks' trials, and those before the cues or why there are none."""
    if classes is None or len(class_names(classes) or ()) == 1:
        cued = add_cued_rest(find_cues(raws[0]))
        if cued and (classes is None or list(classes) == cued[:1]):
            classes = cued

    def cut(start: float, stop: float) -> Trials:
        with warnings.catch_warnings(action="ignore"):  # of trials at the ends
            parts = [extract_trials(r, picks, start, stop, None, classes) for r in raws]
        return join_trials(parts)

    durations = cut(0, _REACTION).duration
    known = durations[durations >= 2 * _REACTION]
    end = min(float(np.median(known)), _LONGEST) if len(known) else _LONGEST
    during = cut(_REACTION, end)
    before: Trials | str
    if len(set(during.y)) == 1:
        seconds = min(2, end - _REACTION)
        task, rest = cut(_REACTION, _REACTION + seconds), cut(-seconds, 0)
        rest = replace(rest, y=np.full(len(rest), REST), onset=rest.onset - seconds - 1)
        during = replace(join_trials([task, rest]), run=np.r_[task.run, rest.run])
        before = "That time stands for rest here"
    elif REST in during.y and not (during.y[1:][during.y[:-1] == REST] == REST).any():
        before = "Rest only fills the pauses, so the time before it holds a task"
    else:
        try:
            before = cut(-2, 0)
        except ValueError:
            before = "The recordings do not hold that time"
    names, counts = np.unique(during.y, return_counts=True)
    if counts.min() < _FEWEST_CUES:
        raise ValueError(
            f"The check needs {_FEWEST_CUES} or more usable cues of each class, and "
            f"found {counts.min()} of {str(names[counts.argmin()])!r}. Record more, or "
            "name the classes to check."
        )
    return during, before


def _runs(trials: Trials) -> np.ndarray | None:
    """Return the runs, if there are several and each can be aligned on its own."""
    counts = pd.crosstab(trials.run, trials.y)
    return trials.run if len(counts) > 1 and counts.min(axis=None) >= 3 else None


def _score(trials: Trials, bands: Any = None) -> _Row:
    # With repair, a muscle under one electrode would be taken for a fault.
    decoder, runs = Decoder(imagery=None, bands=bands, repair=False), _runs(trials)
    cv = StratifiedKFold(_FEWEST_CUES) if runs is None else LeaveOneGroupOut()
    (confusion,) = compare(
        trials, trials.y, methods=(), estimators={"it": decoder}, cv=cv, groups=runs
    ).confusions
    return _summarise(confusion.diagonal(), confusion.sum(axis=1), CROSS_VALIDATED)


def _summarise(right: np.ndarray, counts: np.ndarray, independent: float) -> _Row:
    """Take each class's right and all trials to the balanced accuracy and its test."""
    accuracy, chance = float(np.mean(right / counts)), 1 / len(counts)
    total = len(counts) ** 2 / np.sum(1 / counts)  # as many, if they were balanced
    error = np.sqrt(chance * (1 - chance) / (independent * total))
    low, high = wilson_interval(accuracy * total, total, independent) or (0, 1)
    return _Row(accuracy, low, high, float(ndtr((chance - accuracy) / error)))


def _score_muscle(trials: Trials) -> _Row:
    if (sfreq := trials.info["sfreq"]) < 2 * _MUSCLE_BAND[1]:
        raise ValueError(f"A rate of {sfreq:g} Hz cannot hold it")
    covariances = BandCovariances(bands=[_MUSCLE_BAND, _BETA_BAND]).fit_transform(
        trials
    )
    high, beta = np.median(np.diagonal(covariances, 0, 2, 3), axis=(0, 2))
    if trials.info["lowpass"] <= _MUSCLE_BAND[0] or high < _FILTERED_BELOW * beta:
        raise ValueError("An earlier filter has removed it")
    return _score(trials, [_MUSCLE_BAND])


def _test_expected_effect(trials: Trials) -> _Row:
    """Test by shuffling the labels, which a decoder without labels never sees."""
    runs = _runs(trials)
    try:
        decoder = Decoder(repair=False).fit(trials, groups=runs)
    except ValueError as error:
        cause = str(error).removeprefix("Cannot decode without labels. ")
        raise ValueError(cause.partition(". ")[0]) from None
    log_proba = decoder.predict_log_proba(trials, groups=runs)
    codes, rng = np.searchsorted(decoder.classes_, trials.y), np.random.default_rng(0)
    shuffled = np.tile(codes, (_N_SHUFFLES + 1, 1))
    for run in np.unique(groups := np.zeros_like(codes) if runs is None else runs):
        shuffled[1:, groups == run] = rng.permuted(shuffled[1:, groups == run], axis=1)
    likelihoods = log_proba[np.arange(len(codes)), shuffled].sum(axis=1)
    right = np.bincount(codes, log_proba.argmax(axis=1) == codes)
    row = _summarise(right, np.bincount(codes), 1)
    return row._replace(p=float(np.mean(likelihoods >= likelihoods[0])))
