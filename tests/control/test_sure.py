"""Commands only when sure, over one attempt or several."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit, softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.pipeline import make_pipeline

import skcsp
from skcsp._control.forecast import count_intentions

from .sessions import QUICK, session, with_signal

WEAK = 0.1


@pytest.fixture(scope="module", params=["own", "CSP"])
def weak(request):
    method = make_pipeline(skcsp.BandPass(100), skcsp.CSP(m=1), LDA())
    estimator = None if request.param == "own" else method
    return skcsp.Controller(estimator=estimator, **QUICK).fit(
        session(0, 60, depth=WEAK)
    )


def repeat(controller, raw, name, tries=3, **mode):
    """Take a class's cues as attempts, as a program would, and yield each answer."""
    stream, signal = controller.stream(cued=True, **mode), raw.get_data()
    done = n_tried = 0
    for cue in raw.annotations[raw.annotations.description == name]:
        stream.cue(cue["duration"], offset=cue["onset"] - done / 100, again=n_tried > 0)
        stop = round(100 * (cue["onset"] + cue["duration"] + 0.5))
        output, done = stream.push(signal[:, done:stop]), stop
        ((decision,), (proba,)) = output.decisions, output.cue_proba
        n_tried = (n_tried + 1) % tries if decision.reason else 0
        yield decision, proba


def test_unsure_cues_get_no_command_and_the_others_err_less(weak):
    raw = session(1, 160, depth=WEAK)
    plain = weak.decode(raw, cued=True)
    output = weak.decode(raw, cued=True, error_rate=0.1)
    assert_allclose(output.cue_proba, plain.cue_proba)
    is_sure = plain.cue_proba.max(axis=1) > 0.9
    for each, before, sure in zip(
        output.decisions, plain.decisions, is_sure, strict=True
    ):
        assert each == (
            before if sure else before._replace(command="", reason="unsure")
        )
    scores, is_right = (
        output.score(raw),
        plain.cue_proba.argmax(1) == (raw.annotations.description == "right"),
    )
    assert (scores.n_unsure, scores.n_wrong) == (
        (~is_sure).sum(),
        (is_sure & ~is_right).sum(),
    )
    assert f"{scores.n_wrong} wrong and {scores.n_unsure} unsure, of 160" in str(scores)
    assert is_sure.sum() >= 15
    assert is_right[is_sure].mean() >= 0.9 > is_right.mean()
    assert plain.cue_proba.max(axis=1).mean() == pytest.approx(
        is_right.mean(), abs=0.08
    )


def test_attempts_add_up_as_the_forecast_counts_them(weak):
    raw = session(1, 60, depth=WEAK)
    alone = weak.decode(raw, cued=True).cue_proba[raw.annotations.description == "left"]
    total, n_tried, outcomes = 0, 0, []
    for (decision, proba), own in zip(
        repeat(weak, raw, "left", error_rate=0.05), alone, strict=True
    ):
        total, n_tried = total + logit(own[0]), n_tried + 1
        assert logit(proba[0]) == pytest.approx(total, abs=1e-4)
        assert (decision.reason == "") == (abs(total) > np.log(0.95 / 0.05))
        if not decision.reason or n_tried == 3:
            outcomes.append((decision.command, n_tried))
            total = n_tried = 0
    counts = count_intentions(alone, np.zeros(30, int), 0.05)
    commands, attempts = zip(*outcomes[: counts["intentions"]], strict=True)
    assert (counts["carried_out"], counts["wrong"]) == tuple(
        map(commands.count, ["left", "right"])
    )
    assert 27 < counts["attempts"] == sum(attempts) > len(attempts)
    assert counts["carried_out"] / len(attempts) > np.mean(alone[:, 0] > 0.95) + 0.1


def test_a_fault_costs_that_attempt_alone(weak):
    raw = session(1, 6, ["left"], depth=WEAK)
    signal, start = raw.get_data(), round(100 * raw.annotations.onset[1])
    signal[2, start + 150 : start + 250] = np.nan
    raw = with_signal(raw, signal)
    alone = logit(weak.decode(raw, cued=True).cue_proba[:, 0])
    decisions, proba = zip(*repeat(weak, raw, "left", error_rate=1e-9), strict=True)
    assert [each.reason for each in decisions[:3]] == ["unsure", "NaN: C3", "unsure"]
    expected = [alone[0], alone[0], alone[0] + alone[2]]
    assert_allclose(logit(np.array(proba)[:3, 0]), expected, atol=1e-4)


def test_a_command_uses_its_evidence_up(controller):
    raw, stream = session(1, 2), controller.stream(cued=True, error_rate=0.05)
    for cue in raw.annotations:
        stream.cue(cue["duration"], offset=cue["onset"], again=True)
    output = stream.push(raw.get_data())
    assert_allclose(
        output.cue_proba, controller.decode(raw, cued=True).cue_proba, atol=1e-6
    )


def test_three_classes_add_their_log_probabilities():
    classes = ("left", "right", "foot")
    controller = skcsp.Controller(**QUICK).fit(session(0, 24, classes, depth=0.25))
    raw = session(1, 3, ["foot"], depth=0.25)
    alone = controller.decode(raw, cued=True).cue_proba
    *_, (_, proba) = repeat(controller, raw, "foot", error_rate=1e-30)
    assert_allclose(proba, softmax(np.log(alone).sum(axis=0)), atol=1e-5)
    assert controller.classes_[proba.argmax()] == "foot"


def test_with_one_class_the_boundary_lies_between_the_two_kinds_of_cue():
    def alert(seed):
        """Any cue damps one rhythm more than the task damps another."""
        any_cue, task = (session(seed, 60, ["left"], depth=d) for d in (0.5, 0))
        names = np.random.default_rng(seed).permutation(30 * ["grasp", "rest"])
        signal = any_cue.get_data()
        for cue in any_cue.annotations[names == "grasp"]:
            span = slice(
                *np.rint(100 * np.cumsum([cue["onset"], cue["duration"]])).astype(int)
            )
            signal[2, span] *= 0.9
        cues = type(task.annotations)(
            task.annotations.onset, task.annotations.duration, names
        )
        return with_signal(task, signal).set_annotations(cues)

    controller, raw = skcsp.Controller(**QUICK).fit(alert(0)), alert(1)
    output = controller.decode(raw, cued=True)
    scores = output.score(raw)
    assert max(scores.miss_rate, scores.false_alarm_rate) < 0.2
    assert [bool(d.command) for d in output.decisions] == list(
        output.cue_proba[:, 0] > 0.5
    )
    controller._model["calibration"]["boundary"] = 0
    assert (
        controller.decode(raw, cued=True).score(raw).false_alarm_rate
        > scores.false_alarm_rate + 0.1
    )


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        *[
            ({"cued": True, "error_rate": e}, "above 0 and below 0.5")
            for e in (0, 0.5, 5, -1, np.nan, "0.05", True)
        ],
        ({"error_rate": 0.05}, "needs cued mode"),
    ],
)
def test_an_impossible_error_rate_is_refused(controller, mode, message):
    with pytest.raises(ValueError, match=message):
        controller.stream(**mode)
    with pytest.raises(ValueError, match=message):
        controller.decode(session(1, 1), **mode)


def test_a_stream_can_be_made_as_in_release_1_1(controller):
    signal = session(1, 2).get_data()
    for model in controller, controller._model:
        commands = skcsp.ControlStream(model).push(signal).commands
        assert commands == controller.stream().push(signal).commands != []
