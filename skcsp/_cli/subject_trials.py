"""From a subject's files and the options to trials that are ready to score."""

import warnings
from argparse import Namespace
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._core.channels import missing_channels
from .._core.threads import TrialData
from .._preprocessing.bandpass import BandPass
from .._preprocessing.emd import EMD
from .._preprocessing.pairs import BandPairs, ChannelPairs
from .._preprocessing.wavelet import Wavelet
from .._recordings.channels import Picks, set_types
from .._recordings.classes import Classes, class_map
from .._recordings.duplicates import Fingerprint, check_distinct
from .._recordings.events import REST
from .._recordings.load import load_files
from .._recordings.trials import Trials, join_trials, pick_channels
from ..datasets import make_sinusoids
from .arguments.recordings import reading_keywords
from .files import Labelled, Subject

_SYNTHETIC_RATE = 100
_SYNTHETIC_CHANNELS = ["1", "2", "3", "4"]
_SYNTHETIC_PAIRS = [["1", "2"], ["3", "4"]]


class SubjectTrials(NamedTuple):
    """One subject's trials, which of them are held out, and their files' signals."""

    trials: Trials
    test: np.ndarray | None
    fingerprints: list[Fingerprint]


def load_subject(subject: Subject, options: Namespace) -> SubjectTrials:
    """Read or make the trials, and filter them."""
    loaded = _read(subject, options) if subject.train else _synthesise(options)
    X: TrialData = loaded.trials.X
    info = loaded.trials.info.copy()  # in which whatever was picked counts as EEG
    set_types(info, dict.fromkeys(info.ch_names, "eeg"))
    sfreq = info["sfreq"]
    if options.filter in ("forward", "from-rest"):
        phase = options.filter.replace("-", "_")
        X = BandPass(sfreq, *options.band, phase=phase).fit_transform(X)
    elif options.filter == "zero-phase" and not subject.train:
        X = BandPass(sfreq, *options.band).fit_transform(X)
    if options.front_end == "wavelet":
        X = Wavelet(sfreq, options.band).fit_transform(X)
    elif options.front_end == "emd":
        X = EMD(sfreq).fit_transform(X)
    return loaded._replace(trials=replace(loaded.trials, X=np.asarray(X), info=info))


def make_alike(subjects: dict[str, Trials]) -> tuple[dict[str, Trials], dict[str, str]]:
    """Keep the channels that subjects share, and say why some subjects do not fit."""

    def traits(data: Trials) -> tuple[float, tuple[str, ...], tuple[str, ...]]:
        classes = tuple(np.unique(data.y).tolist())
        return data.info["sfreq"], classes, tuple(data.info.ch_names)

    sfreq, classes, channels = (
        Counter(values).most_common(1)[0][0]
        for values in zip(*map(traits, subjects.values()), strict=True)
    )
    misfits = {}
    for name, data in subjects.items():
        own_rate, own_classes, own_channels = traits(data)
        if own_rate != sfreq:
            misfits[name] = (
                f"It is at {own_rate:g} Hz and the others at {sfreq:g} Hz. Give all "
                "one rate with --resample."
            )
        elif own_classes != classes:
            misfits[name] = (
                f"It has the classes {[*own_classes]} and the others {[*classes]}. "
                "Choose shared ones with --classes."
            )
        elif 2 * len(missing_channels(channels, own_channels)) >= len(channels):
            misfits[name] = (
                "It lacks half or more of the others' channels. Choose shared ones "
                "with --picks."
            )
    kept = {name: data for name, data in subjects.items() if name not in misfits}
    names = [data.info.ch_names for data in kept.values()]
    lacking = {name for own in names for name in missing_channels(channels, own)}
    shared = [name for name in channels if name not in lacking]
    if dropped := sorted({n for own in names for n in missing_channels(own, shared)}):
        warnings.warn(
            f"Left out {', '.join(dropped)}, which not every subject has.", stacklevel=1
        )
    return {name: pick_channels(data, shared) for name, data in kept.items()}, misfits


def make_pairing(info: mne.Info, options: Namespace) -> ChannelPairs | BandPairs | None:
    """Return what makes the complex methods' input; None means analytic."""
    if options.complex_input == "channel-pairs":
        default = None if options.files else _SYNTHETIC_PAIRS
        return ChannelPairs(options.pairs or default, ch_names=info.ch_names)
    return BandPairs(info["sfreq"]) if options.complex_input == "band-pairs" else None


def _synthesise(options: Namespace) -> SubjectTrials:
    X, y = make_sinusoids(preset=options.preset or "text", random_state=options.seed)
    info = mne.create_info(_SYNTHETIC_CHANNELS, _SYNTHETIC_RATE, "eeg")
    run = np.zeros(len(y), int)
    return SubjectTrials(Trials(X, y, info, run, run > 0, run * np.nan, 0), None, [])


def _read(subject: Subject, options: Namespace) -> SubjectTrials:
    picks, classes = options.picks, options.classes
    if picks and len(picks) == 1:  # a named set of channels, such as "motor"
        picks = picks[0]
    train, fingerprints = _load(subject.train, picks, classes, options)
    if len(found := set(train.y)) == 1 and REST not in found:
        # A single class is told from rest, as in record and train.
        with_rest = {**(class_map(classes or list(found)) or {}), REST: REST}
        with suppress(ValueError):  # without rest, compare says what is missing
            train, _ = _load(subject.train, picks, with_rest, options)
            classes = with_rest
    if not subject.test:
        return SubjectTrials(train, None, fingerprints)
    test, others = _load(subject.test, train.info.ch_names, classes, options)
    if test.info["sfreq"] != train.info["sfreq"]:
        raise ValueError(
            f"The training files are at {train.info['sfreq']:g} Hz and the test files "
            f"at {test.info['sfreq']:g} Hz. Give both one rate with --resample."
        )
    check_distinct(fingerprints + others)
    is_test = np.repeat([False, True], [len(train), len(test)])
    return SubjectTrials(join_trials([train, test]), is_test, fingerprints + others)


def _load(
    files: Labelled, picks: Picks, classes: Classes, options: Namespace
) -> tuple[Trials, list[Fingerprint]]:
    trials, fingerprints = load_files(
        files,
        picks,
        (options.tmin, options.tmax),
        tuple(options.band) if options.filter == "zero-phase" else None,
        classes,
        options.resample,
        **reading_keywords(options),
    )
    if options.drop_rejected:
        if trials.rejected.all():
            raise ValueError("Every trial is rejected. Run without --drop-rejected.")
        return trials[~trials.rejected], fingerprints
    if trials.rejected.any():
        warnings.warn(
            f"Kept {trials.rejected.sum()} of {len(trials)} trials that are flagged "
            "as artefacts; --drop-rejected leaves them out.",
            stacklevel=1,
        )
    return trials, fingerprints
