"""Runs and overlapping trials: what is said of them, and how they are split."""

from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import GroupKFold, KFold, LeaveOneGroupOut

from skcsp import BandPass, compare, extract_trials

from ..sources import as_epochs, as_skcsp_trials

SFREQ = 100


def recording(onsets, classes, n_channels=12):
    n_times = round(SFREQ * (max(onsets) + 10))
    noise = 1e-5 * np.random.default_rng(0).standard_normal((n_channels, n_times))
    raw = mne.io.RawArray(noise, mne.create_info(n_channels, SFREQ, "eeg"), verbose=0)
    return raw.set_annotations(mne.Annotations(onsets, 5, classes))


@cache
def blocks(n_blocks=12):
    """Return noise with five cues 2 s apart in each block of one class."""
    block, cue = np.divmod(np.arange(5 * n_blocks), 5)
    return recording(2 + 16 * block + 2 * cue, np.array(["left", "right"])[block % 2])


def cut_epochs(raw, **settings):
    settings = {"tmin": 0, "tmax": 4, "baseline": (None, None)} | settings
    return mne.Epochs(raw, preload=True, verbose="error", **settings)


def fits_of(X, y, others=(), **settings):
    """Return the result, and each fit's training trials, their labels and its test."""
    samples = X.get_data() if hasattr(X, "get_data") else np.asarray(X)
    index = {trial.tobytes(): row for row, trial in enumerate(samples)}
    fits = []

    class Spy(ClassifierMixin, BaseEstimator):
        def fit(self, X, y):
            self.train_, self.y_ = [index[trial.tobytes()] for trial in X], y
            return self

        def predict(self, X):
            test = [index[trial.tobytes()] for trial in X]
            fits.append(tuple(map(np.array, (self.train_, self.y_, test))))
            return self.y_[:1].repeat(len(X))

    estimators = dict(others, spy=Spy())
    return compare(X, y, methods=(), estimators=estimators, **settings), fits


FORMS = {
    "Trials": extract_trials,
    "Trials in another order": lambda raw: extract_trials(raw)[::-1],
    "array": lambda raw: extract_trials(raw).X,
    "Trials without times": lambda raw: replace(extract_trials(raw), onset=None),
    "Trials as Epochs": lambda raw: extract_trials(raw).to_epochs(),
    "Epochs": cut_epochs,
    "resampled Epochs": lambda raw: cut_epochs(raw).resample(40, verbose="error"),
    "filtered Epochs": lambda raw: cut_epochs(raw).filter(8, 30, verbose="error"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("splits", [{"n_repeats": 3}, {"cv": 5}, {"cv": KFold(7)}])
def test_blocks_of_overlapping_trials_are_split_and_shuffled_whole(form, splits):
    X, y = FORMS[form](blocks()), np.arange(60) // 5 % 2
    with pytest.warns(UserWarning, match="60 of 60 trials overlap .* 12 blocks"):
        _, fits = fits_of(X, y, n_permutations=2, **splits)
    for train, labels, test in fits:
        assert len(train) + len(test) == 60
        assert not set(train // 5) & set(test // 5)
        assert not np.ptp(labels.reshape(-1, 5), axis=1).any()
    assert any((labels != y[train]).any() for train, labels, _ in fits)


def test_overlapping_noise_scores_at_chance_and_counts_as_few_observations():
    trials = extract_trials(blocks(20))
    settings = {"m": 3, "methods": "CSP", "n_repeats": 20}
    with pytest.warns(UserWarning, match="overlap in time"):
        kept = compare(trials, trials.y, **settings)
    # Filtered one by one, the trials of an array no longer show that they overlap.
    hidden = BandPass(SFREQ).fit_transform(trials.X)
    leaked = compare(hidden, trials.y, **settings)
    assert kept.rows[0].mean < 0.58 < 0.65 < leaked.rows[0].mean
    assert kept.significance_threshold["data"] == 14 / 20


@pytest.mark.parametrize(
    "splits",
    [
        {"n_repeats": 3},
        {"test": np.arange(60) > 41},
        {"cv": [(np.arange(25), np.arange(25, 60))]},
        {"cv": GroupKFold(3), "groups": np.arange(60) // 10},
    ],
)
def test_training_trials_that_overlap_a_test_trial_are_left_out(splits):
    classes = np.random.default_rng(0).choice(["left", "right"], 60)
    trials = extract_trials(recording(2 + 3 * np.arange(60), classes, 2))
    with pytest.warns(UserWarning, match="overlap in time"):
        _, fits = fits_of(trials, trials.y, **splits)
    for train, _, test in fits:
        assert abs(train[:, np.newaxis] - test).min() == 2


def test_shuffling_blocks_keeps_the_shares_of_the_classes():
    classes = np.random.default_rng(0).choice(["left", "right"], 60, p=[0.7, 0.3])
    trials = extract_trials(recording(2 + 3 * np.arange(60), classes, 2))
    with pytest.warns(UserWarning, match="overlap in time"):
        result, _ = fits_of(trials, trials.y, test=np.arange(60) > 15, n_permutations=9)
    # The spy names one class throughout, which must never seem significant.
    assert (result.permutation_scores == result.rows[0].mean).all()


def test_few_blocks_give_fewer_folds_and_one_block_an_error():
    trials = extract_trials(blocks())
    with pytest.warns(UserWarning, match="overlap in time"):
        assert fits_of(trials[:20], trials.y[:20], cv=5)[0].rows[0].n_splits == 2
    with pytest.raises(ValueError, match="class 'right' overlap in one stretch"):
        compare(trials[:15], trials.y[:15])


def test_splits_that_keep_overlapping_trials_together_get_a_note_and_no_warning():
    trials = extract_trials(blocks())
    result, _ = fits_of(trials, trials.y, test=np.arange(60) >= 40)
    assert "The splits keep them together" in result.notes[0][1]
    with_gap = [(np.arange(41), np.arange(42, 60))]
    assert fits_of(trials, trials.y, cv=with_gap)[0].notes == result.notes


def test_trials_that_share_no_samples_get_no_word():
    classes = np.tile(["left", "right"], 10)
    raw = recording(2 + 4 * np.arange(20), classes, 2)
    trials = extract_trials(raw)
    made_up = np.column_stack([10 * np.arange(20), np.zeros((20, 2), int)])
    for X in (
        trials,
        cut_epochs(raw),  # of which each has its last sample in the next
        as_epochs(trials.X, ["a", "b"]),
        mne.EpochsArray(trials.X, trials.info, made_up, verbose="error"),
        replace(trials, run=np.arange(20)),  # a file a trial
        [trials[trials.y == "left"], trials[trials.y == "right"]],
    ):
        y = np.sort(classes) if isinstance(X, list) else classes
        assert not compare(X, y, 1, 1, methods="CSP").notes


def runs_of_other_gains(y, run):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((len(y), 4, 50))
    X *= rng.lognormal(0, 0.5, (max(run) + 1, 4, 1))[run]
    return replace(as_skcsp_trials(X, y, list("abcd")), run=run)


def test_a_class_a_run_is_warned_of_and_not_significant():
    run = np.arange(40) // 20
    trials = runs_of_other_gains(run, run)
    with pytest.warns(UserWarning, match="Class and run are confounded.* 100 %"):
        result = compare(trials, trials.y, 1, 2, methods="CSP", n_permutations=19)
    assert result.rows[0].mean == 1
    assert result.p_values.min() > 0.2
    assert "confounded" in str(result)


@pytest.mark.parametrize(
    ("y", "share"),
    [
        ((np.arange(60) % 30 < 3) ^ (np.arange(60) // 30), 90),
        (np.arange(60) % 2 + np.arange(60) // 30 * 2, 50),  # two classes a run
    ],
)
def test_a_partial_confound_is_warned_of_under_its_recording(y, share):
    mixed = runs_of_other_gains(np.resize(np.unique(y), 60), np.arange(60) // 30)
    parts = [mixed, runs_of_other_gains(y, np.arange(60) // 30)]
    y, names = np.concatenate([each.y for each in parts]), np.repeat(["a", "b"], 60)
    with pytest.warns(UserWarning, match=f"^b: Class and run .* {share} %"):
        compare(parts, y, 1, 1, methods="CSP", recording=names)


def test_runs_of_one_class_may_be_tested_and_shuffled_whole():
    run = np.arange(48) // 6
    trials = runs_of_other_gains(run % 2, run)
    result, fits = fits_of(
        trials, trials.y, cv=LeaveOneGroupOut(), groups=run, n_permutations=3
    )
    assert "confounded. The splits keep runs apart" in result.notes[0][1]
    for _, labels, _ in fits:
        assert (labels[::6] == labels.reshape(-1, 6).T).all()
    assert any((labels != trials.y[train]).any() for train, labels, _ in fits)
