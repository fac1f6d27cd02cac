"""Groups on their way to an alignment, and the decoder's short cuts."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, log_loss, roc_auc_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeaveOneGroupOut,
    StratifiedShuffleSplit,
    permutation_test_score,
)
from sklearn.pipeline import make_pipeline

from skcsp import CSP, Align, BandCovariances, Decoder, TangentFeatures, compare
from skcsp._decoding.batches import BandTrials

from ..sources import NAMES, as_skcsp_trials, mixed_sources, simulated
from .test_design import fits_of

SESSIONS = np.arange(48) // 12
ALIGNED_CSP = make_pipeline(Align(), CSP(1), LinearDiscriminantAnalysis())
# Without groups, the decoder notices that the sessions differ in their gains.
not_aligned = pytest.mark.filterwarnings("ignore:.*(times as large|louder or weaker)")


def sessions_of_other_gains(n_classes=2):
    X, y, _ = mixed_sources(n_classes=n_classes, n_trials=48, n_channels=4, gain=1.2)
    X = X * np.random.default_rng(0).lognormal(0, 1, (4, 4, 1))[SESSIONS]
    names = np.array(["left", "right", "tongue"])[y]
    return as_skcsp_trials(X, names, ["C3", "C4", "CP3", "CP4"])


def score_of(estimator, trials, **settings):
    return compare(
        trials, trials.y, methods=(), estimators={"it": estimator}, **settings
    )


@pytest.mark.filterwarnings("ignore:.*mostly of one class")
@pytest.mark.parametrize(
    ("estimator", "routing"),
    [
        (ALIGNED_CSP, False),
        (ALIGNED_CSP, True),
        (GridSearchCV(ALIGNED_CSP, {"csp__m": [1]}, cv=2), False),
        (
            make_pipeline(BandCovariances(), TangentFeatures(), LogisticRegression()),
            False,
        ),
        (Decoder(imagery=None), False),
    ],
)
def test_groups_reach_the_alignment_under_any_scorer(estimator, routing):
    trials, cv = sessions_of_other_gains(), GroupKFold(2)  # two sessions a test set
    expected = []
    for train, test in cv.split(trials.y, groups=SESSIONS):
        with config_context(enable_metadata_routing=True):
            fitted = clone(getattr(estimator, "estimator", estimator))
            fitted.fit(trials[train], trials.y[train], groups=SESSIONS[train])
            proba = fitted.predict_proba(trials[test], groups=SESSIONS[test])
        y = trials.y[test]
        right = accuracy_score(y, fitted.classes_[proba.argmax(axis=1)])
        expected.append(
            [right, right, roc_auc_score(y, proba[:, 1]), -log_loss(y, proba)]
        )

    scorings = "accuracy", lambda it, X, y: it.score(X, y), "roc_auc", "neg_log_loss"
    for scoring, scores in zip(scorings, np.transpose(expected), strict=True):
        with config_context(enable_metadata_routing=routing):
            result = score_of(
                estimator, trials, cv=cv, groups=SESSIONS, scoring=scoring
            )
        assert_allclose(result.scores[0], scores, atol=1e-6)
        assert "it aligns its test trials" in result.notes[0][1]


@not_aligned
def test_the_csv_marks_the_rows_that_saw_their_test_trials(tmp_path):
    trials = sessions_of_other_gains()
    with config_context(enable_metadata_routing=True):
        blind = Decoder(imagery=None).set_fit_request(groups=False)
    settings = {"methods": (), "estimators": {"a": ALIGNED_CSP, "b": blind}}
    settings |= {"groups": SESSIONS, "n_permutations": 1}
    compare(trials, trials.y, cv=GroupKFold(2), **settings).to_csv(tmp_path / "a.csv")
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header[-2:] == ["corrected_p_value", "aligned_on_test_trials"]
    assert [row[-1] for row in rows] == ["True", "False"]
    # Groups that were trained on have their reference from the training trials.
    assert not compare(trials, trials.y, n_repeats=1, **settings).notes


def test_two_people_s_groups_of_one_name_are_aligned_apart():
    trials, people = sessions_of_other_gains(), SESSIONS // 2
    same, distinct = (
        score_of(ALIGNED_CSP, trials, cv="recordings", recording=people, groups=groups)
        for groups in (SESSIONS % 2, SESSIONS)
    )
    assert same.rows == distinct.rows


@pytest.mark.filterwarnings("ignore:Align")
def test_groups_that_cannot_be_routed_are_warned_of():
    wrapped = CalibratedClassifierCV(ALIGNED_CSP, cv=2)
    trials = sessions_of_other_gains()
    with pytest.warns(UserWarning, match="cannot route groups to the predictions of"):
        score_of(wrapped, trials, cv=GroupKFold(2), groups=SESSIONS)


def test_groups_too_small_to_align_only_split():
    trials, decoder = sessions_of_other_gains(), Decoder(imagery=None)
    cv, groups = GroupKFold(2), np.arange(48) // 4
    result = score_of(decoder, trials, cv=cv, groups=groups)
    splits = list(cv.split(groups, groups=groups))
    assert result.rows == score_of(decoder, trials, cv=splits).rows
    assert "it was not given the groups" in result.notes[0][1]


@pytest.mark.filterwarnings("ignore:.*(swapped|mostly of one class)")
@pytest.mark.parametrize(
    ("n_classes", "design"),
    [
        (2, {"cv": GroupKFold(2), "groups": SESSIONS}),
        (3, {"n_repeats": 1, "groups": SESSIONS}),
        (2, {"cv": 2}),
        (2, {"test": SESSIONS == 3}),
    ],
)
@not_aligned
def test_the_decoder_s_short_cuts_change_no_score(n_classes, design):
    trials = sessions_of_other_gains(n_classes)
    estimators = {"short": Decoder(), "plain": make_pipeline(Decoder())}
    settings = {"scoring": "neg_log_loss", "n_permutations": 2, "methods": ()}
    result = compare(trials, trials.y, estimators=estimators, **settings, **design)
    assert_allclose(*result.scores, rtol=1e-6)
    assert_allclose(*result.permutation_scores, rtol=1e-6, equal_nan=False)


def test_the_decoder_s_permutations_equal_those_of_scikit_learn():
    trials, decoder = sessions_of_other_gains(), Decoder(imagery=None)
    settings = {"cv": StratifiedShuffleSplit(1, random_state=0), "n_permutations": 3}
    settings |= {"scoring": "neg_log_loss", "random_state": 0}
    score, null, _ = permutation_test_score(decoder, trials, trials.y, **settings)
    result = score_of(decoder, trials, **settings)
    assert_allclose(
        [result.rows[0].mean, *result.permutation_scores[0]], [score, *null]
    )


@pytest.mark.parametrize("design", [{"cv": 4}, {"cv": LeaveOneGroupOut()}])
@not_aligned
def test_permutations_share_the_decoder_s_features(design, monkeypatch):
    calls, align = [], BandTrials.align
    counting = staticmethod(lambda *x: calls.append(len(x[0])) or align(*x))
    monkeypatch.setattr(BandTrials, "align", counting)
    trials = sessions_of_other_gains()
    groups = None if design["cv"] == 4 else SESSIONS
    score_of(Decoder(imagery=None), trials, n_permutations=3, groups=groups, **design)
    n_sessions = 1 if groups is None else 5  # three, all together, and the new one
    assert len(calls) == 2 * 4 * n_sessions  # for the true labels, and for all others


@not_aligned
def test_with_a_decoder_labels_are_shuffled_within_stratified_folds():
    trials = sessions_of_other_gains()
    y = np.random.default_rng(0).permutation(trials.y)
    _, fits = fits_of(trials, y, {"d": Decoder(imagery=None)}, cv=2, n_permutations=3)
    assert len({train.tobytes() for train, _, _ in fits}) == 2
    assert len({labels.tobytes() for _, labels, _ in fits}) == 8
    for train, labels, _ in fits:
        assert_array_equal(np.sort(labels), np.sort(y[train]))


@pytest.mark.parametrize("decoder", [Decoder(), make_pipeline(Decoder())])
def test_only_the_true_labels_can_contradict_the_decoder(decoder, monkeypatch):
    trials = simulated(ch_names=tuple(NAMES), effect=0.6)
    # At this level, half of all shuffled labels would.
    monkeypatch.setattr("skcsp._decoding.training._CONTRADICTION_LEVEL", 0.5)
    result = score_of(decoder, trials, cv=2, n_permutations=4)
    assert (result.p_values[0], result.notes) == (0.2, [])
    swapped = np.where(trials.y == "left", "right", "left")
    with pytest.warns(UserWarning, match="may be swapped"):
        compare(trials, swapped, methods=(), estimators={"it": decoder}, cv=2)
