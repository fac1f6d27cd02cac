"""check_imagery, on planted causes."""

import mne
import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedKFold

import skcsp

CAP = ["F3", "F4", "T7", "C3", "Cz", "C4", "T8", "Pz", "O1", "O2"]
MUSCLE, BEFORE = "35 to 45 Hz", "the 2 s before the cue"
EFFECT = "the expected effect, without labels"


def recording(effect=0.0, **settings):
    settings = {"ch_names": CAP, "n_trials_per_class": 18} | settings
    return skcsp.datasets.make_recording(effect=effect, **settings)


def during(raw, name):
    cues = raw.annotations[raw.annotations.description == name]
    since = raw.times[:, np.newaxis] - cues.onset
    return ((since >= 0) & (since < cues.duration)).any(axis=1)


def add(raw, channel, band, envelope):
    noise = np.random.default_rng(0).normal(size=raw.n_times)
    rhythm = mne.filter.filter_data(noise, raw.info["sfreq"], *band, verbose="error")
    added = 15e-6 * envelope * rhythm / rhythm.std()
    return raw.apply_function(lambda x: x + added, [channel])


@pytest.mark.parametrize(
    "classes", [["left", "right"], ["left", "right", "feet", "hands"], ["right"]]
)
def test_imagery_is_motor_with_any_number_of_classes(classes):
    check = skcsp.check_imagery(recording(0.6, classes=classes))
    assert (check.verdict, check.chance) == ("motor", 1 / max(len(classes), 2))
    near, far = check.table.accuracy.iloc[1:3]
    assert near > far + 0.15
    assert check.table.p[MUSCLE] > 0.01
    assert (BEFORE in check.left_out) == (len(classes) == 1)


@pytest.mark.parametrize(
    ("channel", "band", "verdict"),
    [("T7", (20, 55), "muscle"), ("O1", (9, 12), "other")],
)
def test_what_is_no_imagery_is_named(channel, band, verdict):
    raw = recording()
    check = skcsp.check_imagery(add(raw, channel, band, during(raw, "left")))
    assert check.table.accuracy["all electrodes"] > 0.9
    assert check.verdict == verdict
    assert f"Verdict: {verdict}." in str(check)


@pytest.mark.parametrize("order", ["blocks", "files", "alternating"])
def test_an_order_that_gives_the_class_away_is_named(order):
    raw = recording()
    names = raw.annotations.description
    is_task = names != "rest"
    names[is_task] = (
        18 * ["left", "right"] if order == "alternating" else np.sort(names[is_task])
    )
    if order == "alternating":  # a rhythm that each left cue leaves behind
        envelope = np.convolve(during(raw, "left"), np.ones(6 * 128))[: raw.n_times] > 0
        envelope = np.roll(envelope, 4 * 128) & ~np.roll(during(raw, "left"), -128)
    else:
        envelope = np.linspace(0, 1.5, raw.n_times) ** 2
    raws = [add(raw, "Pz", (8, 30), envelope)]
    if order == "files":
        middle = raw.annotations.onset[names == "right"][0] - 2.5
        raws = [raw.copy().crop(0, middle), raw.copy().crop(middle)]
    assert skcsp.check_imagery(raws).verdict == "order"


def test_noise_is_mostly_nothing():
    verdicts = [skcsp.check_imagery(recording(subject=s)).verdict for s in range(10)]
    assert verdicts.count("none") >= 8


def test_the_score_is_the_decoder_s_on_runs_or_fifths_that_it_has_not_seen():
    raws = [recording(0.2, session=day, n_trials_per_class=10) for day in range(3)]
    runs = [skcsp.extract_trials(raw, tmin=0.5, tmax=3.5, band=None) for raw in raws]
    X, y = np.vstack([run.X for run in runs]), np.hstack([run.y for run in runs])
    decoder = skcsp.Decoder(128, ch_names=CAP, imagery=None, repair=False)
    groups, predicted = np.repeat(range(3), 20), y.copy()
    for test in groups == np.arange(3)[:, np.newaxis]:
        decoder.fit(X[~test], y[~test], groups=groups[~test])
        predicted[test] = decoder.predict(X[test], groups=groups[test])
    table = skcsp.check_imagery(raws).table
    assert table.accuracy.iloc[0] == pytest.approx(
        balanced_accuracy_score(y, predicted)
    )
    for train, test in StratifiedKFold(5).split(X[:20], y[:20]):
        predicted[test] = decoder.fit(X[train], y[train]).predict(X[test])
    table = skcsp.check_imagery(raws[0]).table
    assert table.accuracy.iloc[0] == pytest.approx(np.mean(predicted[:20] == y[:20]))
    assert (table.low < table.accuracy).all()


def without_a_trace_of_its_filter(raw):
    samples = raw.copy().filter(8, 30, method="iir", verbose="error").get_data()
    return mne.io.RawArray(samples, raw.info, verbose="error").set_annotations(
        raw.annotations
    )


@pytest.mark.parametrize(
    ("make", "control", "reason"),
    [
        (lambda: recording(0.6, sfreq=64), MUSCLE, "64 Hz cannot hold"),
        (lambda: without_a_trace_of_its_filter(recording(0.6)), MUSCLE, "filter"),
        (
            lambda: recording(0.6, ch_names=["C3", "Cz", "C4"]),
            "over 6 cm from them",
            "0 lie there",
        ),
    ],
)
def test_a_control_that_the_recording_does_not_allow_is_left_out(make, control, reason):
    check = skcsp.check_imagery(make())
    assert (check.verdict, control in check.table.index) == ("motor", False)
    assert reason in check.left_out[control]
    assert f"Left out: {control}" in str(check)


def test_without_names_it_does_not_claim_that_imagery_is_absent():
    raw = recording(0.6)
    check = skcsp.check_imagery(raw, {"left": "open", "right": "close"})
    assert (check.verdict, list(check.left_out)) == ("other", [EFFECT])
    assert "cannot be told" in str(check).replace("\n", " ")


def test_pauses_that_stand_for_rest_are_no_fault_of_the_order():
    check = skcsp.check_imagery(recording(0.6, classes=["right"]), ["right", "rest"])
    assert (check.verdict, list(check.left_out)) == ("motor", [BEFORE])


def test_too_few_cues_and_a_copy_are_refused():
    with pytest.raises(ValueError, match=r"5 or more usable cues.*found 3"):
        skcsp.check_imagery(recording(n_trials_per_class=3))
    with pytest.raises(ValueError, match="given twice"):
        skcsp.check_imagery([recording(), recording()])


def test_a_good_subject_is_motor(data_dir):
    paths = [data_dir / "eegmmidb" / f"S007R{run:02}.edf" for run in (4, 8, 12)]
    check = skcsp.check_imagery(paths, picks="motor")
    assert (check.verdict, check.table.accuracy.iloc[0] > 0.9) == ("motor", True)
