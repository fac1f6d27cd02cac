import pickle
from itertools import pairwise

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import skcsp

from ..programs import run_python
from .sessions import CHANNELS, QUICK, as_raw, assert_follows, session, with_signal


def test_it_follows_a_planted_rhythm(controller):
    raw = session(1, 10)
    assert 0.5 < assert_follows(controller, raw).delay < 2.2
    output = controller.decode(as_raw(raw.get_data()))  # without the cues
    assert [name for _, name in output.commands] == list(raw.annotations.description)
    assert_allclose(output.times, np.arange(200, raw.n_times + 1, 10) / 100)
    assert_allclose(output.proba.sum(axis=1), 1)
    assert controller.scores_.hits == controller.scores_.n_cues == 24


@pytest.mark.parametrize("classes", [("foot",), ("foot", "left", "right")])
def test_any_number_of_classes(classes):
    controller = skcsp.Controller(**QUICK).fit(session(0, 18, classes))
    assert tuple(controller.classes_) == classes
    assert_follows(controller, session(1, 9, classes))


def test_what_lingers_of_a_strong_task_does_not_raise_the_threshold():
    raw, test = session(0, depth=-2), session(1, 10, depth=-2)
    ends = raw.annotations.onset + raw.annotations.duration
    raw.annotations.append(ends, 0, "rest")
    assert assert_follows(skcsp.Controller(**QUICK).fit(raw), test).delay < 1.3


def test_held_out_scores_do_not_flatter_noise():
    scores = skcsp.Controller().fit(session(0, depth=0)).scores_
    assert scores.squared_error == pytest.approx(scores.silent_error, rel=0.08)


def test_one_fit_gives_any_false_rate_in_a_long_rest():
    controller = skcsp.Controller(step=0.25, false_rate=4, refractory=3)
    controller.fit(session(0, 40, depth=0.12))
    rest, counts = session(1, 0, tail=600), {}
    for rate in 0.2, 1, None:
        output = controller.decode(rest, false_rate=rate)
        times = [time for time, _ in output.commands]
        assert np.diff(times).min(initial=3) >= 3 - 1e-9
        assert (
            output.evidence[np.isin(output.times, times)].max(1) > output.threshold
        ).all()
        counts[rate] = len(times)
    assert counts[0.2] <= 6
    assert 5 <= counts[1] <= 20
    assert 27 <= counts[None] <= 55
    assert abs(output.evidence.mean()) < 0.3
    assert output.evidence.std() == pytest.approx(1, abs=0.2)
    assert output.threshold == controller.threshold_
    hits = [scores.hits for scores in controller.tradeoff_.values()]
    assert hits[0] < hits[-2] == controller.scores_.hits


def test_a_rate_chosen_later_equals_one_chosen_in_training():
    raw = session(0, 8, depth=0.2)
    first, second = (skcsp.Controller(false_rate=r, step=0.5).fit(raw) for r in (1, 3))
    assert first.stream(false_rate=3).threshold == second.threshold_ < first.threshold_
    assert first.decode(raw, false_rate=3).commands == second.decode(raw).commands
    with pytest.raises(ValueError, match="false_rate must be"):
        first.stream(false_rate=0)


def test_a_dict_names_the_classes_for_training_and_scoring():
    classes = {"right": "grasp", "foot": "rest"}
    raws = [session(seed, 12, ("right", "foot", "left")) for seed in (0, 1)]
    controller = skcsp.Controller(classes=classes, step=0.5).fit(raws[0])
    assert controller.classes_.tolist() == ["grasp"]
    output = controller.decode(raws[1], cued=True)
    scores = output.score(raws[1])
    assert (scores.n_cues, scores.n_decisions, scores.accuracy) == (4, 8, 1)
    assert (
        output.score(raws[1], classes={"foot": "grasp", "right": "rest"}).accuracy == 0
    )


def test_a_raw_and_a_stream_load_no_file_reader():
    program = """
import sys, skcsp
raw = skcsp.datasets.make_recording(3, ch_names=["C3", "C4"], sfreq=64)
skcsp.Controller(step=1).fit(raw).decode(raw, cued=True).score(raw)
unwanted = "skcsp._recordings.formats", "pyriemann"
print(*[name for name in sys.modules if name.startswith(unwanted)])
"""
    assert run_python("-c", program).strip() == ""


def test_slow_drift_is_followed(monkeypatch):
    controller, raw = skcsp.Controller(step=0.5).fit(session(0)), session(1, 40)
    gains = np.geomspace(1, [4, 4, 6, 4, 2, 4, 4, 4], raw.n_times).T
    drifting = with_signal(raw, raw.get_data() * gains)
    assert_follows(controller, drifting)
    monkeypatch.setattr("skcsp._control.evidence._HEAD_START", 1e9)
    monkeypatch.setattr("skcsp._control.evidence._SHORT_DRIFT_SECONDS", 1e9)
    controller._model["calibration"]["drift_seconds"] = 1e9
    assert controller.decode(drifting).score(raw).hits < 0.85 * 40


def test_an_offset_that_looks_like_a_class_wears_off(controller):
    gains = 1 - 0.7 * np.array([[0, 0.5, 0, 0.2, 1, 0, 0.5, 0.1]]).T
    output = controller.decode(as_raw(session(1, 0, tail=120).get_data() * gains))
    assert output.proba[:30, 0].mean() > 0.5
    assert output.proba[-200:, -1].mean() > 0.8


@pytest.mark.parametrize("sizes", [[1], [7, 0, 333], [10_000]])
def test_chunks_of_any_size_equal_the_whole(controller, sizes):
    raw = session(1, 2)
    signal = raw.get_data()
    signal[2, 1300:1310] = np.nan
    whole, stream = controller.decode(as_raw(signal)), controller.stream()
    edges = np.cumsum([0, *np.resize(sizes, raw.n_times)]).clip(max=raw.n_times)
    edges = edges[: edges.argmax() + 1]
    parts = [stream.push(signal[:, start:stop]) for start, stop in pairwise(edges)]
    assert_array_equal(np.concatenate([part.times for part in parts]), whole.times)
    assert_allclose(np.vstack([part.proba for part in parts]), whole.proba, atol=1e-12)
    assert [each for part in parts for each in part.commands] == whole.commands != []
    assert_allclose(np.vstack([p.evidence for p in parts]), whole.evidence, atol=1e-9)
    assert [each for part in parts for each in part.reasons] == whole.reasons


def test_no_later_sample_counts(controller):
    signal = session(1, 2).get_data()
    before = controller.stream().push(signal)
    signal[:, 1000:] *= 2
    after, past = controller.stream().push(signal), before.times <= 10
    assert_array_equal(after.proba[past], before.proba[past])
    assert (after.proba[~past][0] != before.proba[~past][0]).all()


def test_a_stream_does_not_grow(controller):
    stream, signal, sizes = controller.stream(), session(1, 2).get_data(), []
    for _ in range(2):
        stream.push(signal)
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[1] <= sizes[0] + 8


def test_channels_go_by_name_and_offsets_do_not_matter(controller):
    raw = session(1, 1)
    other = as_raw(raw.get_data() + 0.02).reorder_channels(CHANNELS[::-1])
    other.rename_channels(str.lower)
    assert_allclose(
        controller.decode(other).proba, controller.decode(raw).proba, atol=1e-6
    )


def test_what_does_not_suit_is_refused_by_name(controller):
    raw = session(1, 1)
    with pytest.raises(ValueError, match=r"is 128 Hz.*100 Hz"):
        controller.decode(session(1, 1, sfreq=128))
    with pytest.raises(ValueError, match="No channel named C4"):
        controller.decode(raw.copy().drop_channels("C4"))
    with pytest.raises(ValueError, match="less than one window"):
        controller.decode(raw.copy().crop(0, 1))
    with pytest.raises(TypeError, match="RawArray"):
        controller.decode(raw.get_data())
    with pytest.raises(ValueError, match=r"\(8, n_times\).*FC3"):
        controller.stream().push(raw.get_data().T)
    with pytest.raises(NotFittedError):
        clone(controller).stream()
    raw.info["bads"] = ["C3"]
    with pytest.warns(UserWarning, match="C3, which is marked as bad"):
        controller.decode(raw)


def test_triggers_files_and_a_recording_of_rest(tmp_path):
    raw, baseline = session(0, 12), session(2, 0, tail=30)
    baseline.set_annotations(mne.Annotations([0], 0, ["Rest"]))
    codes = np.zeros((1, raw.n_times))
    for cue in raw.annotations:
        codes[0, round(100 * cue["onset"])] = 1 + (cue["description"] == "right")
    info = mne.create_info([*CHANNELS, "STI"], 100, ["eeg"] * 8 + ["stim"])
    triggered = mne.io.RawArray(np.vstack([raw.get_data(), codes]), info, verbose=False)
    triggered.save(path := tmp_path / "run_raw.fif", verbose=False)
    controller = skcsp.Controller(["C4", "C3"], duration=3, **QUICK)
    controller.fit([path, baseline])
    assert (list(controller.classes_), controller.ch_names_) == (
        ["1", "2"],
        ["C4", "C3"],
    )
    raw = session(1, 8)
    raw.annotations.rename({"left": "1", "right": "2"})
    assert_follows(controller, raw)


@pytest.mark.parametrize(
    ("settings", "recordings", "message"),
    [
        ({}, lambda: [], "No recording"),
        ({}, lambda: session(1, 0, tail=9), "no cues"),
        ({}, lambda: session(1, 4), "periods of 'left', and found 2"),
        ({}, lambda: [session(1), session(1)], "given twice"),
        ({}, lambda: [session(1), session(2, sfreq=128)], "128 Hz"),
        ({"duration": 11}, lambda: session(1, tail=0), "periods of 'rest'"),
        ({"classes": ["left", "tongue"]}, lambda: session(1), "'tongue'"),
        ({"picks": ["C3"]}, lambda: session(1), "two or more channels"),
        ({"step": 3}, lambda: session(1), "step must be"),
        ({"window": 0.1}, lambda: session(1), "too short"),
        ({"estimator": skcsp.CSP()}, lambda: session(1), "with predict_proba"),
        ({"false_rate": 0}, lambda: session(1), "false_rate"),
    ],
)
def test_a_failed_fit_changes_nothing(controller, settings, recordings, message):
    copy, raw = pickle.loads(pickle.dumps(controller)), session(1, 0)
    with pytest.raises(ValueError, match=message):
        copy.set_params(**settings).fit(recordings())
    assert_array_equal(copy.decode(raw).proba, controller.decode(raw).proba)
