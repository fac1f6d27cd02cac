"""New sessions and new people."""

from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import log_loss

from skcsp import Decoder, load_trials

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
    fitted = copy(fitted).set_params(repair=False)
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


def test_a_few_labels_do_not_make_it_too_sure():
    losses = []
    for subject in range(8):
        trials = simulated(60, subject=subject, ch_names=CAP, effect=0.2)
        rows = np.array([np.flatnonzero(trials.y == c) for c in ("left", "right")])
        four, ten, test = (
            trials[rows[:, :2].ravel()],
            trials[rows[:, 20:25].ravel()],
            trials[rows[:, 25:].ravel()],
        )
        trained = Decoder().fit(
            trials[rows[:, :20].ravel()], trials.y[rows[:, :20].ravel()]
        )
        decoders = [Decoder().fit(four, y) for y in (None, four.y)]
        decoders += [copy(trained).adapt(ten, y) for y in (None, ten.y)]
        losses.append([log_loss(test.y, each.predict_proba(test)) for each in decoders])
    none, with_four, adapted, with_ten = np.mean(losses, axis=0)
    assert with_four <= none
    assert with_ten <= adapted


@pytest.mark.filterwarnings("ignore:These 10 trials seem")  # of one weak run
def test_ten_labels_do_not_spoil_adapt_on_real_eeg(data_dir):
    losses = []
    for subject in 2, 3, 5:
        paths = sorted((data_dir / "grasp").glob(f"sub-{subject:02}_*.edf"))
        classes = {"right": "right_hand", "tongue": "rest"}
        trials = load_trials(paths, classes=classes, unit="uV", tmin=0.5, tmax=3.5)
        old, new = trials[trials.run < 3], trials[trials.run == 3]
        decoder = Decoder(repair=False).fit(old, old.y)
        ten = np.sort(
            np.ravel([np.flatnonzero(new.y == c)[:5] for c in decoder.classes_])
        )
        test = new[np.setdiff1d(range(len(new)), ten)]
        losses.append(
            [
                log_loss(test.y, decoder.adapt(new[ten], y).predict_proba(test))
                for y in (None, new.y[ten])
            ]
        )
    without, with_labels = np.mean(losses, axis=0)
    assert with_labels < without + 0.03  # it was 0.3 above


@pytest.mark.parametrize(
    "weights", [0.001, np.geomspace(0.01, 1, 30), np.arange(30) % 3]
)
@pytest.mark.parametrize("groups", [None, np.arange(30) // 15, np.arange(30) % 2 * 0])
def test_partial_fit_takes_weights_and_groups_as_fit_does(new, weights, groups):
    weights = np.broadcast_to(weights, 30)
    whole, parts = (
        Decoder().fit(new[:30], new.y[:30], weights, groups=groups),
        Decoder(),
    )
    for rows in np.split(np.arange(30), [2, 9, 16, 17]):
        own = None if groups is None else groups[rows]
        parts.partial_fit(
            new[rows], new.y[rows], whole.classes_, weights[rows], groups=own
        )
    expected = whole.predict_proba(new[:30], groups=groups)
    assert_allclose(parts.predict_proba(new[:30], groups=groups), expected, atol=1e-5)


def test_small_weights_count_little_in_partial_fit(new):
    decoder = Decoder().fit(new[:40], new.y[:40])
    before, wrong = decoder.predict_proba(new[80:]), np.roll(new.y[40:50], 1)
    decoder.partial_fit(new[40:50], wrong, sample_weight=np.full(10, 0.001))
    weights = np.repeat([1, 0.001], [40, 10])
    whole = Decoder().fit(new[:50], np.r_[new.y[:40], wrong], weights)
    assert_allclose(
        decoder.predict_proba(new[80:]), whole.predict_proba(new[80:]), atol=1e-5
    )
    assert abs(decoder.predict_proba(new[80:]) - before).mean() < 0.05


@pytest.mark.filterwarnings("ignore:Decoder (was fitted with groups|cannot learn)")
@pytest.mark.parametrize("group", [None, ["new"]])
def test_single_trials_of_a_new_session_leave_the_decoder_as_good(new, group):
    decoder = Decoder().fit(new[:60], new.y[:60], groups=np.arange(60) // 20)
    test, groups = new[100:], group and 60 * group
    before = decoder.score(test, test.y, groups=groups)
    for row in range(60, 80):
        decoder.partial_fit(new[row], new.y[[row]], groups=group)
        assert decoder.score(test, test.y, groups=groups) > before - 0.1
        assert decoder.predict_proba(test, groups=groups).max(axis=1).mean() > 0.7
