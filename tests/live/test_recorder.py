"""The protocol, the recorder and the feedback, in simulated time."""

import time
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import mne
import numpy as np
import pytest

import skcsp
from skcsp._cli.record import Session
from skcsp._live.cues import Protocol
from skcsp._live.feed import Cue, Feed
from skcsp._live.feedback import Feedback, Outcome, Score
from skcsp._live.recorder import Recorder
from skcsp._live.source import Source
from skcsp._recordings.streams import Channels

from ..control.sessions import CHANNELS
from ..recordings.traces import REAL_TRACES, random_trace, real_trace
from .streams import Replay


class Counting(Feed):
    """A headset whose samples hold their time, and that lets time pass."""

    kind, name, sfreq, channels = "Board", "b", 100, Channels(["C3"], [""], ["V"])

    def __init__(self):
        self.count, self.lost = 0, range(0)

    def now(self):
        return self.count / 100

    def pull(self):
        self.count += 10
        if self.count in self.lost:
            raise ConnectionError
        times = np.arange(self.count - 10, self.count) / 100
        return times[:, np.newaxis], times


@pytest.fixture
def source(monkeypatch):
    source = Counting()
    for module in "_live.cues", "_cli.record":
        monkeypatch.setattr(f"skcsp.{module}.local_clock", source.now)
    clock = SimpleNamespace(monotonic=source.now, sleep=lambda _: None)
    monkeypatch.setattr("skcsp._live.source.time", clock)
    return source


def record(feed, protocol, path):
    source, cues = Source(feed, print, wait=1), []
    source.listen(0.05)
    session = Session(Recorder(source, path, protocol.classes), protocol, path)
    while not session.is_over:
        cues += session.step()[0]
    session.recorder.close()
    return mne.io.read_raw(path, ignore_marker_types=True, verbose="error"), cues


def test_the_default_protocol(name, source, tmp_path):
    protocol = Protocol(name, ["left", "right"], 20)
    foreseen = protocol.seconds_left
    raw, cues = record(source, protocol, tmp_path / "a.vhdr")
    trials = [cue for cue in cues if cue.is_trial]
    names = [cue.name for cue in trials]
    assert Counter(names) == {"left": 20, "right": 20}
    assert Counter(names[:12]) == {"left": 6, "right": 6}
    assert len({tuple(names[at : at + 4]) for at in range(0, 40, 4)}) > 1
    rests = [b.onset - a.end for a, b in pairwise(trials)]
    assert 2.7 < min(rests) < max(rests) - 1 < 4.4
    assert trials[0].onset <= 20
    assert raw.times[-1] == pytest.approx(foreseen, abs=25)
    assert foreseen == pytest.approx(300, abs=35)

    assert raw.annotations.description.tolist() == [cue.name for cue in cues]
    marked = raw.get_data()[0, np.rint(raw.annotations.onset * 100).astype(int)]
    np.testing.assert_allclose(marked, [cue.onset for cue in cues], atol=1e-4)
    np.testing.assert_allclose(raw.annotations.duration[1::2], 4)
    trials = skcsp.load_trials(tmp_path / "a.vhdr", unit="nV")
    assert trials.y.tolist() == names


def test_a_dropout_is_marked_shortens_its_cue_and_pauses_the_rest(
    name, source, tmp_path
):
    source.lost = range(310, 2010)  # from a second into the first trial
    raw, cues = record(
        source, Protocol(name, ["a", "b"], 1, opening=1.8), tmp_path / "a.vhdr"
    )
    _, first, gap, _, second, _ = sorted(
        raw.annotations, key=lambda a: (a["onset"], a["duration"])
    )
    assert gap["description"] == "gap of 17.000 s"
    assert (first["onset"], first["duration"], gap["onset"]) == pytest.approx((2, 1, 3))
    assert cues[3].onset > 23
    assert raw.get_data()[0, round(second["onset"] * 100)] == pytest.approx(
        cues[3].onset
    )


def test_a_single_class_is_cued_against_rest(name, source, tmp_path):
    raw, _ = record(source, Protocol(name, ["grasp"], 3), tmp_path / "a.vhdr")
    assert Counter(raw.annotations.description) == {"grasp": 3, "rest": 3}
    np.testing.assert_allclose(raw.annotations.duration, 4)


@pytest.mark.parametrize("n_lost", [0, 200])
@pytest.mark.parametrize("trace", [*REAL_TRACES, 0, 1, 2])
def test_cues_land_on_their_samples_through_backlogs(request, tmp_path, trace, n_lost):
    stamps, taken, rate = (
        real_trace(request.getfixturevalue("data_dir"), trace)
        if trace in REAL_TRACES
        else random_trace(trace)
    )
    first_lost = 112 * rate
    numbers = np.delete(np.arange(len(stamps)), first_lost + np.arange(n_lost))
    feed = Replay(stamps, numbers, rate)
    source = Source(feed, lambda *_: None, wait=1)
    source.listen(2)
    assert not source.rate_warning
    recorder = Recorder(source, tmp_path / "a.vhdr")
    cued = np.arange(10 * rate, len(stamps) - 5 * rate, 8 * rate)
    waiting = [Cue("left", taken[at], 4, is_trial=True) for at in cued]
    while feed.parts:
        chunks = source.pull()
        new = [cue for cue in waiting if cue.onset <= feed.now]
        waiting = waiting[len(new) :]
        recorder.add(chunks, new)
    recorder.close()
    raw = mne.io.read_raw(tmp_path / "a.vhdr", verbose="error")
    stored, marks = np.rint(raw.get_data()[0]), raw.annotations
    np.testing.assert_array_equal(stored, numbers)
    marked = stored[np.rint(marks.onset * rate).astype(int)]
    is_cue = marks.description == "Stimulus/left"
    assert marked[is_cue] == pytest.approx(cued, abs=0.15 * rate)
    np.testing.assert_allclose(marks.duration[is_cue], 4)
    gaps = [first_lost + n_lost] if n_lost else []
    assert marked[~is_cue] == pytest.approx(gaps, abs=rate / 2)


@pytest.fixture(scope="module")
def person():
    """Give the opening rest, the trials and their classes."""
    raw = skcsp.datasets.make_recording(8, ch_names=CHANNELS, effect=0.8)
    rests = skcsp.extract_trials(raw, classes=["rest"], tmin=0, tmax=3)
    trials = skcsp.extract_trials(raw, tmin=0, tmax=4)
    return np.hstack(rests.X[:5]), trials.X, trials.y


def outcomes_of(classes, rest, X, y):
    feedback = Feedback(classes, CHANNELS, 128, 4)
    feedback.align(rest)
    for trial, cue in zip(X, y, strict=True):
        feedback.add(trial, cue)
    while feedback.is_busy:
        time.sleep(0.01)
        feedback.poll()
    return feedback.score


def test_feedback_starts_with_the_first_trial(person):
    score = outcomes_of(["left", "right"], *person)
    assert score.n_predicted == 16
    assert score.n_right >= 14
    assert score.is_above_chance


def test_classes_of_unknown_imagery_are_learnt(person, monkeypatch):
    monkeypatch.setattr("skcsp._live.feedback._KEPT", 6)  # so that it starts again
    rest, X, y = person
    X = X.copy()
    X[-1, 0, 200] = np.nan
    score = outcomes_of(["a", "b"], rest, X, np.where(y == "left", "a", "b"))
    assert not score.outcomes[0].prediction
    assert "NaN" in score.outcomes[-1].reason
    assert score.n_right >= 0.8 * score.n_predicted >= 8


def test_a_trial_is_predicted_before_its_class_is_known(person):
    rest, X, y = person
    swapped = [*y[:4], "left" if y[4] == "right" else "right"]
    one, other = (
        outcomes_of(["left", "right"], rest, X[:5], cues).outcomes[-1]
        for cues in (y[:5], swapped)
    )
    assert one[1:] == other[1:]


def test_a_glance_reads_a_part_of_a_trial_and_learns_nothing(person):
    rest, X, y = person
    feedback, seen = Feedback(["left", "right"], CHANNELS, 128, 4), []
    feedback.align(rest)
    for trial, cue in zip(X, y, strict=True):
        feedback.glance(trial[:, 128:384])
        while not feedback.proba:
            time.sleep(0.01)
        seen.append(feedback.proba[cue])
        feedback.add(trial, cue)
        while feedback.is_busy:
            time.sleep(0.01)
            feedback.poll()
    assert np.sum(np.array(seen) > 0.5) >= 14
    assert feedback.score.outcomes == outcomes_of(["left", "right"], *person).outcomes


@pytest.mark.parametrize(
    ("cues", "n_right", "chance", "is_above", "is_in_doubt"),
    [
        ("ab" * 3, 6, 0.5, False, False),
        ("ab" * 10, 16, 0.5, True, False),
        ("ab" * 10, 15, 0.5, False, True),
        ("a" * 18 + "bb", 18, 0.9, False, True),
    ],
)
def test_the_score_is_set_against_chance(cues, n_right, chance, is_above, is_in_doubt):
    score = Score(2)
    score.outcomes = [
        Outcome(c, c if at < n_right else "x") for at, c in enumerate(cues)
    ]
    found = score.chance, score.is_above_chance, score.is_in_doubt
    assert found == (chance, is_above, is_in_doubt)
