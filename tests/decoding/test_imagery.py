"""Decoding from physiology, and learning trial by trial."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import log_loss

import skcsp
from skcsp import Decoder
from skcsp._decoding.imagery import imagery_of

from ..plots.test_scalp import at_sensors
from ..sources import NAMES, as_epochs, simulated

CAP = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz")
HANDS = {"left": "left_hand", "right": "right_hand"}


@pytest.fixture
def trials():
    return simulated(40, ch_names=CAP, effect=0.5)


@pytest.mark.parametrize(
    ("name", "imagery"),
    [
        *[(name, "left_hand") for name in ("left", "Left hand", "LeftFist", "2_left")],
        *[(name, "hands") for name in ("both fists", "hands", "grasp")],
        *[(name, "feet") for name in ("foot", "both_feet", "left foot")],
        ("RIGHT_HAND", "right_hand"),
        ("tongue", "tongue"),
        ("Rest", "rest"),
        *[(name, None) for name in ("bright", "cleft", "interest", "handle", "0")],
        *[(name, None) for name in ("not left", "left_hand_right_foot", "left/right")],
        *[(name, "feet") for name in ("left_ankle", "right_knee", "RightToes")],
        *[(name, None) for name in ("reach_left", "look_left", "move left", "L_hand")],
        *[(name, None) for name in ("left_eye", "watch_left_hand", "inner/left")],
        *[(name, "left_hand") for name in ("imagine_left_fist", "left_hand/run1")],
        *[(name, "left_hand") for name in ("executed_left", "T1 left", "grasp_left")],
        *[(name, "right_hand") for name in ("right_hand_open", "right_elbow_flexion")],
        *[(name, "hands") for name in ("palmar_grasp", "both_hand", "executed_fists")],
        *[(name, "rest") for name in ("resting state", "idle_sitting", "Comment/rest")],
    ],
)
def test_class_names_are_read_by_whole_words(name, imagery):
    assert imagery_of(np.array([name]), "auto") == [imagery]


def test_no_labels_give_the_side_and_modest_probabilities(trials):
    decoder = Decoder().fit(trials[:10])
    probabilities = decoder.predict_proba(trials[10:])
    assert decoder.score(trials[10:], trials.y[10:]) > 0.85
    assert log_loss(trials.y[10:], probabilities) < 0.55
    assert probabilities.max() < 0.9
    assert np.isnan(decoder.activations_).all()


def test_the_labels_that_trials_hold_are_not_read(trials):
    stated = {"open": "right_hand", "shut": "left_hand"}
    decoder = Decoder(128, ch_names=CAP, imagery=stated).fit(trials.X[:10])
    expected = Decoder().fit(trials[:10]).predict_proba(trials)
    assert decoder.imagery_ == stated
    assert_allclose(decoder.predict_proba(trials.X)[:, ::-1], expected)


def test_four_classes_need_no_labels():
    classes = ("left", "right", "feet", "hands")
    trials = simulated(20, ch_names=CAP, effect=0.6, classes=classes)
    assert (
        Decoder().fit(trials[:20].to_epochs()).score(trials[20:], trials.y[20:]) > 0.6
    )


def test_a_montage_places_the_areas_as_names_do():
    epochs = simulated(12).to_epochs()
    expected = Decoder().fit(epochs).decision_function(epochs)
    mne.rename_channels(epochs.info, lambda name: f"E{epochs.ch_names.index(name)}")
    scores = Decoder().fit(epochs).decision_function(epochs)
    assert_allclose(scores, expected, atol=0.05)


@pytest.mark.parametrize(
    ("names", "settings", "cause"),
    [
        ("AF3 F7 FC5 T7 O1 T8 FC6 AF4", {}, "misses the motor areas"),
        ("Fz Cz Pz Oz F3 F4 O1 O2", {}, "misses the motor areas"),
        (None, {}, "positions are unknown"),
        (CAP, {"imagery": {"a": "feet", "b": "feet"}}, "the same imagery"),
        (CAP, {"imagery": {"a": "feet"}}, "only one class"),
        (CAP, {"imagery": {"a": "elbow", "b": "rest"}}, "'left_hand', 'right_hand'"),
        (CAP, {"imagery": None}, "state what the classes imagine"),
        (CAP, {"imagery": "auto"}, "state what the classes imagine"),
        (CAP, {"bands": [(1, 4)]}, "No band holds"),
    ],
)
def test_no_labels_are_refused_with_the_cause(trials, names, settings, cause):
    names = names.split() if isinstance(names, str) else names
    decoder = Decoder(128, ch_names=names, imagery=HANDS).set_params(**settings)
    with pytest.raises(ValueError, match=cause):
        decoder.fit(trials.X[:10])


def test_an_unknown_class_or_dead_motor_electrodes_are_refused(trials):
    epochs = trials[:10].to_epochs()
    epochs.event_id = {"left": 1, "bright": 2}
    with pytest.raises(ValueError, match=r"what the classes \['bright'\] imagine"):
        Decoder().fit(epochs)
    dead = trials.X[:10, :4] * [[0], [0], [1], [1]]
    with pytest.raises(ValueError, match="working electrodes"):
        Decoder(128, ch_names=["C3", "C4", "O1", "O2"], imagery=HANDS).fit(dead)
    with pytest.raises(ValueError, match="Use the same labels in both"):
        Decoder(imagery=HANDS).fit(trials, trials.y == "left")


def test_the_expectation_helps_a_few_labels():
    gains = []
    for subject in range(4):
        trials = simulated(60, subject=subject)
        for first in range(0, 60, 12):
            few = trials[first : first + 6]
            scores = [
                Decoder(imagery=imagery)
                .fit(few, few.y)
                .score(trials[80:], trials.y[80:])
                for imagery in ("auto", None)
                if len(set(few.y)) == 2
            ]
            gains += np.diff(scores[::-1]).tolist()
    assert np.mean(gains) > 0.03


def test_labels_overrule_the_expectation_with_a_warning(trials):
    swapped = np.where(trials.y == "left", "right", "left")
    with pytest.warns(UserWarning, match="sides or the cables may be swapped"):
        decoder = Decoder().fit(trials[:30], swapped[:30])
    assert decoder.score(trials[30:], swapped[30:]) > 0.85
    unaided = Decoder(imagery=None).fit(trials[:30], swapped[:30])
    assert unaided.score(trials[30:], swapped[30:]) > 0.85


@pytest.mark.parametrize("settings", [{}, {"imagery": HANDS}])
def test_trial_by_trial_equals_one_fit(trials, settings):
    decoder = Decoder(**settings)
    for row in range(12):
        trial = trials.X[row] if row % 2 else trials[row]
        decoder.partial_fit(trial, trials.y[row])
    decoder.partial_fit(trials[12:30], trials.y[12:30])
    whole = Decoder(**settings).fit(trials[:30], trials.y[:30])
    assert_allclose(
        decoder.predict_proba(trials), whole.predict_proba(trials), atol=1e-6
    )
    assert_allclose(decoder.activations_, whole.activations_)


def test_each_label_builds_on_a_start_without_any(trials, tmp_path):
    decoder = Decoder().fit(trials[:10])
    losses = [log_loss(trials.y[40:], decoder.predict_proba(trials[40:]))]
    for row in range(10, 40):
        decoder.partial_fit(trials[row], trials.y[[row]])
        losses.append(log_loss(trials.y[40:], decoder.predict_proba(trials[40:])))
        if row == 20:
            skcsp.save(decoder, tmp_path / "half.skcsp")
            decoder = skcsp.load(tmp_path / "half.skcsp")
    assert max(losses) < np.log(2) - 0.1
    assert losses[-1] < losses[0] / 2


def test_the_first_trial_gives_no_confidence_and_a_stray_label_is_refused(trials):
    decoder = Decoder().partial_fit(trials[0], ["left"])
    with pytest.raises(NotFittedError, match="seen one class"):
        decoder.predict(trials)
    decoder = Decoder().partial_fit(trials[0], ["left"], classes=["left", "right"])
    assert_allclose(decoder.predict_proba(trials), 0.5)
    with pytest.raises(ValueError, match=r"labels \['lfet'\], but the classes are"):
        decoder.partial_fit(trials[1], ["lfet"])


def test_a_long_run_of_partial_fits_stays_small_and_close_to_one_fit(
    trials, monkeypatch
):
    whole = Decoder().fit(trials[:60], trials.y[:60])
    monkeypatch.setattr("skcsp._decoding.batches._MOST_TRIALS", 24)
    decoder = clone(whole)
    for first in range(0, 60, 6):
        decoder.partial_fit(trials[first : first + 6], trials.y[first : first + 6])
    assert len(decoder._training["batch"]["labels"]) == 12
    scores = [each.decision_function(trials[60:]) for each in (decoder, whole)]
    assert np.corrcoef(scores)[0, 1] > 0.95
    assert_allclose(decoder.activations_, whole.activations_, atol=0.15)


def test_the_default_map_shows_an_effect_on_its_own_side_only(trials):
    labels = np.resize(["left", "right"], 120)
    X = np.random.default_rng(0).normal(size=(120, 8, 200))
    X[labels == "right", NAMES.index("FC3")] /= 2
    decoder = Decoder().fit(as_epochs(X), labels)
    expected = np.where(np.array(NAMES) == "FC3", np.log(1 / 4), 0)
    assert_allclose(decoder.activations_[0, 0], expected, atol=0.1)
    mirrored = []
    for kind in None, "weights":
        ax = decoder.plot_patterns(kind=kind).axes[0]
        at_fc3, at_fc4 = at_sensors(ax, ax.images[0].get_array())[1][[3, 4]]
        mirrored.append(abs(at_fc4 / at_fc3))
    assert mirrored[0] < 0.1 < mirrored[1]
    with pytest.raises(ValueError, match="measured no activations"):
        Decoder().fit(trials[:10]).plot_patterns(kind="activations")
