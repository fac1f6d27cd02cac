"""The forecast rests on nothing that has seen the cues that it counts."""

import mne
import numpy as np
import pytest
from scipy.stats import binomtest

import skcsp
from skcsp._control import controller as module

from .sessions import QUICK, as_raw, session, with_signal
from .test_output import output_of


def noise(seed, names):
    rng = np.random.default_rng(seed)
    samples = rng.normal(0, 1e-5, (3, 64 * (4 * len(names) + 3)))
    raw = mne.io.RawArray(samples, mne.create_info(3, 64, "eeg"), verbose="error")
    onsets = 1 + 4 * np.arange(len(names))
    return raw.set_annotations(mne.Annotations(onsets, 1.5, rng.permutation(names)))


def test_noise_with_four_classes_is_forecast_at_chance():
    scores = [
        skcsp.Controller(window=1).fit(noise(seed, 5 * list("abcd"))).cued_scores_
        for seed in range(20)
    ]
    # Gaussians that have seen the cues give 39 % here.
    assert np.mean([each.accuracy for each in scores]) == pytest.approx(0.25, abs=0.06)
    assert sum(each.accuracy_interval[0] > each.chance for each in scores) <= 2


def test_what_decodes_a_fold_does_not_depend_on_its_labels(monkeypatch):
    forecasts, make = [], module.Forecast
    monkeypatch.setattr(
        module, "Forecast", lambda *x: forecasts.append(make(*x)) or forecasts[-1]
    )
    raw = session(0, 20, depth=0.3)
    cues = raw.annotations
    raw.set_annotations(mne.Annotations(cues.onset, 3, 10 * ["left", "right"]))
    swapped = raw.copy()
    swapped.annotations.description[:4] = 2 * ["right", "left"]
    for each in raw, swapped:
        skcsp.Controller(**QUICK).fit(each)
    (first, second), (changed, also) = (
        [replay.cued.cue_proba for replay in each._replays[:2]] for each in forecasts
    )
    # Only the alignment's sample of windows, which reads no class, is another.
    assert len(first) == 4
    assert abs(first - changed).max() < 0.2 * abs(second - also).max()


def test_the_forecast_of_a_real_effect_holds_the_next_run():
    controller = skcsp.Controller(**QUICK).fit(session(0, 60, depth=0.15))
    cued, raw = controller.cued_scores_, session(1, 120, depth=0.15)
    low, high = cued.accuracy_interval
    assert (
        cued.chance < low < controller.decode(raw, cued=True).score(raw).accuracy < high
    )
    assert (cued.n_decisions, controller.scores_.n_cues) == (60, 60)
    loose, strict = (controller.intentions_[rate] for rate in (0.2, 0.01))
    assert loose["carried_out"] > strict["carried_out"]
    assert (
        loose["attempts"] / loose["intentions"]
        < strict["attempts"] / strict["intentions"]
    )


def test_one_class_without_cues_of_rest_has_both_kinds_of_error():
    cued = skcsp.Controller(**QUICK).fit(session(0, 12, ["left"])).cued_scores_
    assert (cued.miss_rate, cued.false_alarm_rate) == (0, 0)
    assert cued.chance == pytest.approx(0.5, abs=0.1)


def test_a_long_cue_is_held_out_whole():
    raw = session(0, 0, tail=6 * 40 + 5)
    signal = raw.get_data()
    # Each block has gains of its own, which a part of it would give away.
    signal[:, :24000] *= np.repeat(
        np.random.default_rng(0).lognormal(0, 0.3, (8, 6)), 4000, 1
    )
    raw = with_signal(raw, signal)
    raw.set_annotations(mne.Annotations(40 * np.arange(6), 32, 3 * ["left", "right"]))
    cued = skcsp.Controller(**QUICK).fit(raw).cued_scores_
    assert cued.n_decisions == 6
    assert cued.accuracy_interval[0] < cued.chance


def test_chance_hits_are_the_mean_over_all_shifts_of_the_cues():
    commands = [(3, "left"), (7, "left"), (8.5, "right"), (19.5, "right"), (31, "left")]
    raw = as_raw(np.zeros((8, 4000)))
    raw.set_annotations(mne.Annotations([5, 15], 4, ["left", "right"]))
    twice = [*commands, *((time + 40, name) for time, name in commands)]
    firsts = [
        next((name for time, name in twice if onset < time < onset + 5), None)
        for onset in np.arange(0.005, 40, 0.01)
    ]
    expected = (firsts.count("left") + firsts.count("right")) / len(firsts)
    scores = output_of(commands).score(raw)
    assert scores.chance_hits == pytest.approx(expected)
    interval = binomtest(scores.hits, 2).proportion_ci(0.9, "wilson")
    assert scores.hits_interval == pytest.approx(interval)
