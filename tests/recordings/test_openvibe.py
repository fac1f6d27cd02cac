import mne
import numpy as np
import pytest

from skcsp import extract_trials, load_trials, read_recording

from .checks import count_cues
from .session import (
    CODES,
    CUES,
    RATE,
    WORDS,
    assert_is_session,
    make_raw,
    pulses,
    write_edf,
)
from .writers import noise, write_gdf

# By the seconds after the cue. A trial ends a little early, as in real files.
COURSE = {
    -0.5: ("OVTK_GDF_Start_Of_Trial", 768),
    -0.2: ("OVTK_StimulationId_Beep", 33282),
    1.25: ("OVTK_GDF_Feedback_Continuous", 781),
    3.92: ("OVTK_GDF_End_Of_Trial", 800),
}


def events(cues):
    course = [
        (at + late, name) for late, (name, _) in COURSE.items() for at in CUES / RATE
    ]
    return [*zip(CUES / RATE, cues, strict=True), *course]


def test_edf(tmp_path):
    names = [f"OVTK_GDF_{word.title()}" for word in WORDS]
    notes = [*events(names), (30, "OVTK_GDF_Correct"), (70, "OVTK_GDF_End_Of_Session")]
    path = write_edf(tmp_path / "a.edf", unit="", cues=False, notes=notes)
    for read in (load_trials, lambda *p, **k: extract_trials(read_recording(*p), **k)):
        trials = read(path, band=None)
        assert_is_session(trials, WORDS, atol=1e-9)
        assert set(trials.duration) == {4}
        assert read(path, classes=names[:2]).y.tolist() == names
        assert len(read(path, classes=[769, "OVTK_StimulationId_Beep"])) == 15


@pytest.mark.parametrize(
    ("cues", "classes"),
    [
        ([769, 772], ["left", "tongue"]),
        ([780, 774], ["up", "down"]),
        ([33025, 33026], ["33025", "33026"]),
    ],
)
def test_gdf(tmp_path, cues, classes):
    marks = [(10, 32769)]
    for at, code in zip([200, 1000], cues, strict=True):
        marks += [(at - 100, 768), (at, code), (at + 50, 33282), (at + 625, 800)]
    write_gdf(
        path := tmp_path / "a.gdf", noise(1700, 2), ["C3", "C4"], marks, full_scale=2048
    )
    trials = load_trials(path, tmax=2)
    assert (trials.y.tolist(), trials.duration.tolist()) == (classes, [2.5, 2.5])
    assert load_trials(path, tmax=2, classes=cues).y.tolist() == list(map(str, cues))
    assert len(load_trials(path, tmax=1, classes=[768])) == 2


def test_codes_on_a_trigger_channel_need_the_course_of_a_trial_to_count():
    cues = pulses(codes=768 + CODES)
    alone = extract_trials(make_raw(None, STI=("stim", cues)), band=None)
    assert_is_session(alone, 768 + CODES)
    ends = np.roll(pulses(codes=800 + 0 * CODES), 1000)
    trials = extract_trials(make_raw(None, STI=("stim", cues + ends)), band=None)
    assert_is_session(trials, WORDS)
    assert set(trials.duration) == {4}


def test_a_trial_without_an_end_does_not_take_the_next_one():
    raw = make_raw(None)
    onsets, names = zip(*events(["OVTK_GDF_Left"] * len(CUES)), strict=True)
    raw.set_annotations(mne.Annotations(onsets[:-10] + onsets[-9:], 0, names[:-1]))
    np.testing.assert_array_equal(extract_trials(raw).duration, [np.nan, *[4] * 9])


def test_published_recordings(data_dir):
    paths = sorted((data_dir / "grasp").glob("sub-0[37]_*"))
    assert count_cues(read_recording(paths[0])) == {"right": 20, "tongue": 20}
    trials = load_trials(paths, classes={"right": "grasp", "tongue": "rest"})
    assert set(trials.y) == {"grasp", "rest"}
    assert set(trials.duration) == {4}
    assert (trials.run.max(), trials.X.shape[1:]) == (7, (15, 500))
