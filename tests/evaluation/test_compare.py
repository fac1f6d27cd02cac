import io
import sys

import mne
import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import skcsp
from skcsp import compare


def weak_classes(counts=(24, 24), n_channels=6, seed=0):
    """Return trials whose classes overlap, so that a wrong fit changes the score."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(np.arange(len(counts)), counts))
    sources = rng.standard_normal((len(y), n_channels, 61))
    sources[np.arange(len(y)), y] *= 1.15
    return rng.standard_normal((n_channels, n_channels)) @ sources, y


def by_pipelines(rows, X, y, cv, complex_input=None, reg=None):
    """Score each row the slow way, with nothing but scikit-learn around the method."""
    classifiers = {
        "LDA": [LinearDiscriminantAnalysis()],
        "SVM": [StandardScaler(), SVC(kernel="linear")],
    }
    scores = []
    for row in rows:
        front = [] if row.method == "CSP" else [complex_input or skcsp.Analytic()]
        method = getattr(skcsp, row.method)(row.m, reg=reg)
        pipeline = make_pipeline(*front, method, *classifiers[row.classifier])
        scores.append(cross_val_score(pipeline, X, y, cv=cv, error_score="raise"))
    return np.array(scores)


@pytest.mark.parametrize(
    ("counts", "settings"),
    [
        ((24, 24), {}),
        (
            (32, 16),
            {"complex_input": skcsp.ChannelPairs([(0, 1), (2, 3), (4, 5), (1, 2)])},
        ),
        ((20, 16, 14), {"complex_input": skcsp.BandPairs(100), "reg": "ledoit_wolf"}),
    ],
)
def test_scores_equal_those_of_cross_val_score(counts, settings):
    X, y = weak_classes(counts)
    y = np.array(["right", "left", "foot"])[y]
    result = compare(X, y, n_repeats=3, train_size=0.6, random_state=5, **settings)
    cv = StratifiedShuffleSplit(3, train_size=0.6, random_state=5)
    expected = by_pipelines(result.rows, X, y, cv, **settings)

    assert len({row[1:4] for row in result.rows}) == 16
    assert len(np.unique(expected)) > 3
    assert_array_equal(result.scores, expected)
    summary = [expected.mean(axis=1), expected.std(axis=1), expected.max(axis=1)]
    assert_allclose(
        [(r.mean, r.std, r.max) for r in result.rows], np.transpose(summary)
    )
    assert {row.chance for row in result.rows} == {max(counts) / sum(counts)}
    is_circular = any("equals ACSP" in note for _, note in result.notes)
    assert is_circular == (not settings)


def test_held_out_trials_are_tested_and_set_the_chance_level():
    X, y = weak_classes()
    test = np.arange(len(y)) >= 33
    result = compare(X, y, m=1, test=test)
    cv = [(np.flatnonzero(~test), np.flatnonzero(test))]
    assert_array_equal(result.scores, by_pipelines(result.rows, X, y, cv))
    assert result.rows[0].chance == np.bincount(y[test]).max() / 15


def test_noise_scores_at_chance_although_filters_could_overfit_it():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((60, 24, 30)), np.arange(60) % 2
    assert compare(X, y, m=2, n_repeats=8).scores.mean() == pytest.approx(0.5, abs=0.1)


def test_recordings_are_scored_as_if_alone():
    parts = [weak_classes(seed=1), weak_classes((10, 20), seed=2)]
    X, y = map(np.concatenate, zip(*parts, strict=True))
    result = compare(X, y, 1, 2, recording=np.repeat([9, 10], [48, 30]))
    assert [row.recording for row in result.rows] == ["9"] * 8 + ["10"] * 8
    alone = [compare(*part, 1, 2).scores for part in parts]
    assert_array_equal(result.scores, np.vstack(alone))


def test_three_channels_give_the_rows_that_fit():
    X, y = weak_classes(n_channels=3)
    result = compare(X, y, n_repeats=2)
    assert {(row.method, row.m) for row in result.rows if row.m == 2} == {("ACCSP", 2)}
    assert len(result.rows) == len(result.scores) == 10
    assert "No rows for CSP, ACSP, SUTCCSP" in result.notes[0][1]
    assert "largest m that fits is 1" in result.notes[0][1]


def test_complex_trials_leave_out_csp():
    Z, y = skcsp.datasets.make_noncircular(20, n_channels=4, random_state=0)
    result = compare(Z, y, m=1, n_repeats=2)
    means = {row.method: row.mean for row in result.rows}
    assert means.keys() == {"ACSP", "ACCSP", "SUTCCSP"}
    assert means["ACCSP"] > 0.9
    assert result.notes == [
        ("data", "CSP is left out, because the trials are complex.")
    ]


def test_epochs_give_their_names_to_the_complex_input():
    X, y = weak_classes(n_channels=4)
    info = mne.create_info(["C3", "FC3", "FC4", "C4"], 100, "eeg")
    epochs = mne.EpochsArray(X, info, verbose=False)
    named = compare(epochs, y, 1, 2, complex_input=skcsp.ChannelPairs())
    numbered = compare(X, y, 1, 2, complex_input=skcsp.ChannelPairs([(0, 3), (1, 2)]))
    assert_array_equal(named.scores, numbered.scores)


def test_the_number_of_jobs_changes_nothing():
    X, y = weak_classes()
    expected = compare(X, y, 1, 5).scores
    with parallel_config("threading"):
        assert_array_equal(compare(X, y, 1, 5, n_jobs=3).scores, expected)


@pytest.mark.parametrize("progress", [False, True])
def test_progress_is_shown_only_on_request(monkeypatch, progress):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    compare(*weak_classes(), 1, 2, progress=progress)
    assert ("0/2" in terminal.getvalue()) == progress


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"m": 0}, "m must be"),
        ({"m": ()}, "m must be"),
        ({"m": 7}, "largest m that fits is 3"),
        ({"n_repeats": 0}, "n_repeats must be"),
        ({"train_size": 30}, "train_size must be"),
        ({"train_size": 0.99}, "1 to test on"),
        ({"train_size": 0.05}, "2 trials to train on"),
        ({"reg": "much"}, "'reg' parameter"),
        ({"y": np.zeros(48, int)}, "two or more classes.*found 0: 48"),
        ({"y": np.arange(48) == 0}, "found False: 47, True: 1"),
        ({"y": np.zeros(5, int)}, "48 trials but y has 5"),
        ({"y": np.arange(48) < 3, "train_size": 0.1}, "no trial of the smallest"),
        ({"test": np.arange(48)}, "boolean mask"),
        ({"test": np.ones(48, bool)}, "leave others to train on"),
        ({"y": np.arange(48) // 16, "test": np.arange(48) > 31}, r"classes \[2\]"),
        ({"recording": ["a", "b"]}, "one for each of the 48"),
        ({"recording": ["a"] * 46 + ["b"] * 2}, "^b: A comparison needs"),
    ],
)
def test_bad_arguments_are_named(settings, message):
    X, y = weak_classes()
    with pytest.raises(ValueError, match=message):
        compare(**{"X": X, "y": y, "n_repeats": 1} | settings)
