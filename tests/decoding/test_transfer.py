"""New sessions and new people."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcsp import Decoder

from ..sources import simulated

CAP = ("FC3", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "CP3", "CP4")
GROUPS = np.repeat(list("abcde"), 30)


@pytest.fixture(scope="module")
def people():
    each = [simulated(15, subject=subject, ch_names=CAP) for subject in range(5)]
    return [np.concatenate([getattr(one, name) for one in each]) for name in "Xy"]


@pytest.fixture(scope="module")
def new():
    return simulated(80, subject=9, ch_names=CAP)


@pytest.fixture(scope="module")
def fitted(people):
    return Decoder(128, ch_names=CAP).fit(*people, groups=GROUPS)


def test_a_new_person_needs_no_labels(fitted, new):
    assert fitted.adapt(new[:30]) is fitted
    assert fitted.score(new[30:], new.y[30:]) > 0.72


def test_the_gain_of_each_group_does_not_matter(fitted, people, new):
    X, y = people
    expected = fitted.adapt(new[:30]).predict_proba(new[30:])
    gains = np.repeat([1, 1e6, 3, 0.1, 1], 30)[:, None, None]
    other = clone(fitted).fit(gains * X, y, groups=GROUPS).adapt(1e3 * new.X[:30])
    assert_allclose(other.predict_proba(1e3 * new.X[30:]), expected, atol=1e-6)


def test_alignment_repairs_an_electrode_with_another_gain(fitted, new):
    changed = new.X * np.where(np.array(CAP) == "C3", 2, 1)[:, None]
    assert fitted.adapt(new).score(changed, new.y) < 0.65
    assert fitted.adapt(changed).score(changed, new.y) > 0.72


def test_a_few_labels_build_on_the_others(fitted, new):
    few = np.r_[
        [np.flatnonzero(new.y[:30] == c)[:3] for c in ("left", "right")]
    ].ravel()
    unaided = clone(fitted).set_params(imagery=None).fit(new[few], new.y[few])
    alone = unaided.score(new[30:], new.y[30:])
    together = fitted.adapt(new[few], new.y[few]).score(new[30:], new.y[30:])
    assert together > max(0.72, alone)


def test_labels_overrule_the_others_and_the_next_call_forgets_them(fitted, new):
    before = fitted.adapt(new[:60]).predict_proba(new[60:])
    opposite = np.where(new.y == "left", "right", "left")
    with pytest.warns(UserWarning, match="may be swapped"):
        fitted.adapt(new[:60], opposite[:60])
    assert fitted.score(new[60:], opposite[60:]) > 0.75
    assert_allclose(fitted.adapt(new[:60]).predict_proba(new[60:]), before)


@pytest.mark.parametrize(
    ("count", "gain", "labels", "message"),
    [
        (1, 1, None, "a dozen"),
        (4, 1, 4 * ["left"], "expected all of those"),
        (3, 1, ["left", "right", "feet"], "expected all of those"),
        (4, np.nan, None, "NaN"),
    ],
)
def test_a_refused_adaptation_changes_nothing(
    fitted, new, count, gain, labels, message
):
    before = fitted.predict_proba(new[:5])
    with pytest.raises(ValueError, match=message):
        fitted.adapt(gain * new.X[:count], labels)
    assert_allclose(fitted.predict_proba(new[:5]), before)


def test_a_session_is_aligned_midway_between_its_classes_whatever_their_numbers():
    trials = simulated(30, effect=0.6)
    rows = np.r_[
        np.flatnonzero(trials.y == "left"), np.flatnonzero(trials.y == "right")[:8]
    ]
    balanced = Decoder(128).fit(trials, trials.y).decision_function(trials)
    decoder = Decoder(128).fit(trials[rows], trials.y[rows])
    # Unlabelled trials in equal shares must find the boundary where it was left.
    shift = decoder.decision_function(trials) - decoder.adapt(trials).decision_function(
        trials
    )
    assert abs(shift.mean()) < 0.2 * balanced.std()


def test_groups_that_are_the_classes_are_refused(people):
    X, y = people
    with pytest.raises(ValueError, match="Group 'left' has only one class"):
        Decoder(128).fit(X, y, groups=y)
