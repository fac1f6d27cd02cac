"""A single class against its cued rest, as ``record --classes grasp`` gives it."""

from pathlib import Path
from unittest.mock import Mock

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skcsp
from skcsp._live import cues as protocols
from skcsp._live.brainvision import Marker, Writer

RATE = 100


def record(name, patch, seed=0, **timing):
    """Write the protocol's cues over noise that a grasp damps; return the trials."""
    clock, cues = Mock(return_value=0), []
    patch.setattr(protocols, "local_clock", clock)
    patch.setattr(protocols, "MarkerOutlet", Mock())
    protocol = protocols.Protocol("cues", ["grasp"], 12, **timing)
    while not protocol.is_over:
        cues += protocol.poll()
        clock.return_value = cues[-1].end
    signal = np.random.default_rng(seed).normal(0, 10, (3, round(cues[-1].end * RATE)))
    spans = [(round(cue.onset * RATE), round(cue.end * RATE)) for cue in cues]
    for cue, span in zip(cues, spans, strict=True):
        signal[0, slice(*span)] *= 0.5 if cue.name == "grasp" else 1
    names, volts = ["C3", "Cz", "C4"], np.full(3, 1e-6)
    writer = Writer(Path(name), names, RATE, volts, "Recorded by skcsp")
    writer.write(signal)
    writer.mark(
        Marker(start, round(cue.duration * RATE), "Stimulus", cue.name)
        for cue, (start, _) in zip(cues, spans, strict=True)
    )
    writer.close()
    return [cue for cue in cues if cue.is_trial]


@pytest.mark.parametrize("timing", [{}, {"rest": 2}, {"opening": 4}])
def test_the_pauses_are_no_trials_of_rest(run, monkeypatch, timing):
    given = record("run.vhdr", monkeypatch, **timing)
    trials = skcsp.load_trials("run.vhdr", classes=["grasp", "rest"])
    assert trials.y.tolist() == [cue.name for cue in given]
    assert_allclose(trials.onset, [cue.onset for cue in given], atol=0.01)
    assert set(skcsp.load_trials("run.vhdr").y) == {"grasp"}


def test_every_rest_is_a_trial_where_no_pause_is_marked():
    raw = skcsp.datasets.make_recording(10, ch_names=["C3"])
    names = np.random.default_rng(0).permutation(["grasp", "rest", "rest"] * 8)
    for order in names, ["rest", "rest", "rest", "grasp"] * 6:
        raw.set_annotations(mne.Annotations(6 * np.arange(24), 4, order))
        trials = skcsp.extract_trials(raw, classes=["grasp", "rest"])
        assert trials.y.tolist() == list(order)


def test_two_rests_that_meet_by_chance_make_no_pauses_of_the_others():
    raw = skcsp.datasets.make_recording(10, ch_names=["C3"], classes=["left"])
    raw.annotations.append(0, 0, "rest")
    raw.annotations.duration[1] = 4
    assert len(skcsp.extract_trials(raw, tmax=2, classes="rest")) == 12


@pytest.mark.parametrize(
    "arguments", ["b.vhdr --pool", "--test b.vhdr", "b.vhdr --pool --classes grasp"]
)
def test_compare_tells_the_class_from_rest(run, monkeypatch, arguments):
    record("a.vhdr", monkeypatch)
    record("b.vhdr", monkeypatch, 1)
    result = run("compare a.vhdr", arguments, "--methods CSP -m 1 --csv out.csv")
    assert (result.status, result.errors) == (0, [])
    assert "48 trials (grasp: 24, rest: 24)" in result.out
    assert pd.read_csv("out.csv")["mean"].min() > 0.95


def test_the_report_draws_both(run, monkeypatch, figures):
    record("a.vhdr", monkeypatch)
    record("b.vhdr", monkeypatch, 1)
    assert run("info a.vhdr b.vhdr --report info.html").status == 0
    axes = {ax.get_title(): ax for ax in figures[-1].axes}
    for name, percent in ("grasp", -75), ("rest", 0):
        ax = axes[f"{name} at C3"]
        assert "24 trials" in ax.get_ylabel()
        during = ax.collections[0].get_array()[:, -25:-10]
        assert during.mean() == pytest.approx(percent, abs=12)
