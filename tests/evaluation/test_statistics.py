from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import (
    LeaveOneGroupOut,
    PredefinedSplit,
    StratifiedShuffleSplit,
    permutation_test_score,
)
from sklearn.pipeline import make_pipeline

from skcsp import CSP, Comparison, compare
from skcsp._evaluation.comparison import Row

from ..sources import as_skcsp_trials
from .test_compare import MINE, NAMES, RUNS, weak_classes
from .test_design import fits_of


@pytest.mark.parametrize(
    ("cv", "groups"),
    [(LeaveOneGroupOut(), RUNS), (StratifiedShuffleSplit(2, random_state=1), None)],
)
def test_permutations_equal_those_of_scikit_learn(cv, groups):
    X, y = weak_classes()
    protocol = {"cv": cv, "groups": groups, "n_permutations": 19, "random_state": 3}
    result = compare(X, y, 1, methods="CSP", estimators={"mine": MINE}, **protocol)
    plain = make_pipeline(CSP(1), LinearDiscriminantAnalysis())
    for row, pipeline in (0, plain), (2, MINE):
        score, null, _ = permutation_test_score(pipeline, X, y, **protocol)
        assert_allclose(result.permutation_scores[row], null)
        assert result.p_values[row] == (1 + (null > score - 1e-9).sum()) / 20
    best = result.permutation_scores.max(axis=0)
    expected = [(1 + (best > row.mean - 1e-9).sum()) / 20 for row in result.rows]
    assert_array_equal(result.corrected_p_values, expected)
    assert result.significance_threshold == result.luck == {"data": best.max()}


def test_a_difference_between_runs_is_not_taken_for_one_between_classes():
    rng = np.random.default_rng(0)
    runs = np.arange(60) // 30
    y = (np.arange(60) % 30 < 3) ^ runs
    X = rng.standard_normal((60, 2, 50))
    X[runs == 1, 0] *= 3
    settings = {"methods": "CSP", "n_permutations": 19}
    assert compare(X, y, 1, 2, **settings).p_values[0] == 0.05
    assert compare(X, y, 1, 2, groups=runs, **settings).p_values[0] > 0.1


def test_trials_bring_their_runs_to_the_permutations():
    X, y = weak_classes()
    trials = replace(as_skcsp_trials(X, y, NAMES), run=RUNS)
    settings = {"methods": "CSP", "cv": 2, "n_permutations": 4}
    assert_array_equal(
        compare(trials, y, 1, **settings).permutation_scores,
        compare(X, y, 1, groups=RUNS, **settings).permutation_scores,
    )


@pytest.mark.parametrize(
    "design",
    [
        {"test": RUNS == 0},
        {"cv": "recordings", "recording": RUNS},
        {"cv": [(RUNS > 0, RUNS == 0)]},
        {"cv": PredefinedSplit(-np.sign(RUNS))},
    ],
)
def test_trials_that_only_train_keep_their_labels(design):
    X, y = weak_classes()
    settings = {"methods": (), "estimators": {"mine": MINE}, "n_permutations": 19}
    result = compare(X, y, **settings, **design)
    predicted = clone(MINE).fit(X[16:], y[16:]).predict(X[:16])
    rng = np.random.RandomState(0)
    expected = [np.mean(predicted == rng.permutation(y[:16])) for _ in range(19)]
    assert_array_equal(result.permutation_scores[0], expected)


@pytest.mark.parametrize(
    "design", [{"test": RUNS == 0}, {"cv": [(RUNS > 0, RUNS == 0)]}]
)
def test_a_held_out_session_needs_one_fit_for_all_permutations(design):
    assert len(fits_of(*weak_classes(), n_permutations=5, **design)[1]) == 1


def test_a_session_without_an_effect_is_seldom_significant():
    rng, n_sessions = np.random.default_rng(0), 60
    session = np.repeat(range(n_sessions), 80)
    y, test = np.arange(len(session)) % 2, np.arange(len(session)) % 80 >= 40
    X = rng.standard_normal((len(y), 4, 50))
    X[~test & (y == 1), 0] *= 1.5
    X[test] *= rng.lognormal(0, 0.3, (n_sessions, 4, 1))[session[test]]
    settings = {"methods": "CSP", "recording": session, "n_permutations": 19}
    assert np.mean(compare(X, y, 1, test=test, **settings).p_values <= 0.05) <= 0.07
    X[test & (y == 1), 0] *= 1.5
    assert np.mean(compare(X, y, 1, test=test, **settings).p_values <= 0.05) > 0.5


def test_a_session_of_other_gains_and_random_labels_is_seldom_significant():
    """The level is 0.05, and 0.07 lies two standard errors above it."""
    rng, n_sessions = np.random.default_rng(0), 600
    session, trial = np.divmod(np.arange(80 * n_sessions), 80)
    y, test = trial % 2, trial >= 40
    X = rng.standard_normal((len(y), 4, 50))
    X[~test, y[~test]] *= 0.4
    X[test] *= rng.lognormal(0, 0.05, (n_sessions, 4, 1))[session[test]]
    settings = {"methods": "CSP", "recording": session, "n_permutations": 19}
    assert np.mean(compare(X, y, 1, test=test, **settings).p_values <= 0.05) <= 0.07
    X[test, y[test]] *= 0.4
    assert (compare(X, y, 1, test=test, **settings).p_values == 0.05).all()


def test_without_permutations_the_threshold_is_binomial_for_the_best_row():
    result = compare(*weak_classes(), 1, 1)  # tests on 15 trials
    assert result.p_values is result.corrected_p_values is None
    right = round(15 * result.significance_threshold["data"])
    tails = [
        stats.binomtest(k, 15, 8 / 15, alternative="greater").pvalue
        for k in (right, right + 1)
    ]
    assert tails[0] > 0.05 / 8 >= tails[1]


def of_means(means):
    rows = [
        Row(f"S{subject}", f"method {method}", None, "", mean, 0, mean, 0.5, 1)
        for (method, subject), mean in np.ndenumerate(means)
        if not np.isnan(mean)
    ]
    return Comparison(rows, np.empty((len(rows), 1)), [])


def test_differences_equal_paired_t_intervals_and_the_largest_t_of_all_sign_flips():
    rng = np.random.default_rng(0)
    means = rng.uniform(0.5, 0.9, 8) + rng.normal([[0], [0.04], [0.01]], 0.02, (3, 8))
    differences = of_means(means).differences()
    signs = np.array(list(product([1, -1], repeat=8)))[:, np.newaxis]
    t = abs(stats.ttest_1samp(signs * (means[1:] - means[0]), 0, axis=2).statistic)
    for index, each in enumerate(differences):
        interval = stats.ttest_rel(means[index + 1], means[0]).confidence_interval()
        assert_allclose([each.low, each.high], interval)
        assert each.mean == pytest.approx(np.mean(interval))
        assert each.p_value == np.mean(t[:, index] >= t[0, index])
        assert each.corrected_p_value == np.mean(t.max(axis=1) >= t[0, index])
    assert differences[1].p_value < differences[1].corrected_p_value


def test_recordings_that_train_each_other_count_for_less():
    rng = np.random.default_rng(0)
    means = rng.normal([[0.6], [0.63]], 0.03, (2, 8))
    (found,) = replace(of_means(means), shared_training=True).differences()
    lead = means[1] - means[0]
    error = np.sqrt((1 / 8 + 1 / 7) * lead.var(ddof=1))
    assert_allclose(
        [found.low, found.high], stats.t.interval(0.95, 7, lead.mean(), error)
    )
    signs = np.array(list(product([1, -1], repeat=8)))
    t = abs(stats.ttest_1samp(signs * lead, 0, axis=1).statistic)
    assert found.p_value == np.mean(t >= abs(lead.mean()) / error)


def test_differences_pair_what_exists_and_accept_ties():
    means = np.tile(np.linspace(0.5, 0.8, 16), (3, 1))
    means[2] += 0.1
    means[2, 0] = np.nan
    tied, better = of_means(means).differences("method 1")
    assert tied == ("method 0", "method 1", 0, 0, 0, 1, 1, 16)
    assert (better.mean, better.n_recordings) == (pytest.approx(0.1), 15)
    assert 0 < better.corrected_p_value < 0.001
    with pytest.raises(ValueError, match="baseline must be one of"):
        of_means(means).differences("other")
    with pytest.raises(ValueError, match="two or more recordings"):
        of_means(means[:, :1]).differences()
