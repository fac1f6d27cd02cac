import re

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcsp import extract_trials, load_trials, read_recording

from .. import session
from ..checks import count_cues, refused
from ..writers import windows, write_edf

CUES = [(0, 4.2, "T0"), (4.2, 4.1, "T2"), (8.3, 4.2, "T0"), (12.5, 4.1, "T1")]


@pytest.mark.parametrize(
    ("runs", "classes"),
    [
        ((3, 7, 11), ["executed_right", "executed_left"]),
        ((4, 8, 12), ["right", "left"]),
        ((5, 9, 13), ["executed_feet", "executed_fists"]),
        ((6, 10, 14), ["feet", "fists"]),
    ],
)
def test_classes_follow_the_run_number(tmp_path, runs, classes):
    for run in runs:
        path = tmp_path / f"S001R{run:02}.edf"
        volts = write_edf(path, CUES)
        trials = load_trials(path, band=None)
        assert trials.y.tolist() == classes
        assert_allclose(trials.X, windows(volts.T, [672, 2000], 640))


def test_rest_is_a_class_only_on_request(tmp_path):
    path = tmp_path / "S001R04.edf"
    write_edf(path, CUES)
    raw = read_recording(path)
    assert raw.ch_names == ["C3", "Cz", "C4"]
    assert count_cues(raw) == {"left": 1, "rest": 2, "right": 1}
    trials = extract_trials(raw, classes=["left", "rest"])
    assert trials.y.tolist() == ["rest", "rest", "left"]


def test_baseline_run(tmp_path):
    write_edf(tmp_path / "S001R01.edf", [(0, 30.2, "T0")])
    with refused(tmp_path / "S001R01.edf", "no cues other than rest"):
        load_trials(tmp_path / "S001R01.edf")


def test_renamed_files_are_not_pooled_silently(tmp_path):
    paths = [tmp_path / "first.edf", tmp_path / "second.edf"]
    for seed, path in enumerate(paths):
        write_edf(path, CUES, seed=seed)
    assert load_trials(paths[0]).y.tolist() == ["T2", "T1"]
    with pytest.warns(UserWarning, match="second.edf: Pooled the classes T1 and T2"):
        load_trials(paths)


@pytest.mark.parametrize(
    ("name", "tasks"), [("S007R04", ["left", "right"]), ("S088R10", ["fists", "feet"])]
)
def test_original_files_agree_with_mne_epochs(data_dir, name, tasks):
    path = data_dir / "eegmmidb" / f"{name}.edf"
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_edf(path)
        events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
        tmax = 4 - 1 / raw.info["sfreq"]
        epochs = mne.Epochs(raw, events, tmin=0, tmax=tmax, baseline=None, preload=True)
    trials = load_trials(path, band=None)
    assert_array_equal(trials.X, epochs.get_data())
    assert_array_equal(trials.y, np.array(tasks)[events[:, 2]])
    assert np.isfinite([channel["loc"][:3] for channel in trials.info["chs"]]).all()
    motor = extract_trials(raw, "motor").info["ch_names"]
    assert " ".join(motor) == "FC3 FC4 Cz C3 C4 C5 C6 T7 T8 CP3 CP4"


def load(path, **options):
    return load_trials(path, band=None, **options)


def assert_is_session(trials, classes=session.CODES):
    session.assert_is_session(trials, classes, atol=2e-9)  # one step of 16 bits


@pytest.mark.parametrize(
    ("unit", "per_microvolt"),
    [
        *((unit, 1) for unit in ("uV", "uv", "UV", "\xb5V", "microV", b"\x83\xcaV")),
        *((mu.encode() + b"V", 1) for mu in "\u00b5\u03bc"),
        *(("nV", 1000), ("mV", 1e-3), ("mv", 1e-3), ("V", 1e-6)),
    ],
)
def test_units(tmp_path, unit, per_microvolt):
    path = session.write_edf(tmp_path / "a.edf", unit=unit, per_microvolt=per_microvolt)
    assert_is_session(load(path), session.WORDS)


@pytest.mark.parametrize(("per_microvolt", "unit"), [(1, "uV"), (1e-6, "V")])
def test_blank_unit(tmp_path, per_microvolt, unit):
    path = session.write_edf(tmp_path / "a.edf", unit="", per_microvolt=per_microvolt)
    with pytest.warns(UserWarning, match="states no unit.*unit="):
        assert_is_session(load(path), session.WORDS)
    assert_is_session(load(path, unit=unit), session.WORDS)


def test_wrong_unit(tmp_path):
    path = session.write_edf(tmp_path / "a.edf", unit="mV")
    with pytest.warns(UserWarning, match=r"amplitude is 14\.\d mV.*unit="):
        load(path)
    assert_is_session(load(path, unit=1e-6), session.WORDS)
    with pytest.raises(ValueError, match="unit must be"):
        load(path, unit="furlong")
    with refused(path, "sfreq is 100 Hz, but the file states 250 Hz"):
        load(path, sfreq=100)


def test_a_headset_s_other_channels_stay_out(tmp_path):
    microvolts = {"physical_dimension": "uV"}
    wobble = session.MICROVOLTS[::-1, 0]
    others = [
        ("MARKER", session.pulses(1000), microvolts),
        ("COUNTER", np.arange(session.N_TIMES) % 128.0, microvolts),
        *((name, wobble, microvolts) for name in ("GYROX", "CQ_C3", "EXG1", "EKG")),
        ("Belt", wobble, {"physical_dimension": "mmHg"}),
    ]
    assert_is_session(
        load(session.write_edf(tmp_path / "a.edf", others)), session.WORDS
    )


@pytest.mark.parametrize(
    "name", ["Marker", "Event", "STIM", "Trigger", "Status", "DC1"]
)
@pytest.mark.parametrize("unit", ["", "uV", "mV"])
def test_cues_on_a_channel(tmp_path, name, unit):
    # In this range the codes are stored as 0.996 and 2.003.
    options = {"physical_range": (-7, 1000), "physical_dimension": unit}
    others = [(name, session.pulses(), options)]
    path = session.write_edf(tmp_path / "a.edf", others, cues=False)
    assert_is_session(load(path, stim_channel="dc1" if name == "DC1" else None))


def test_a_slower_trigger_channel_is_not_smoothed(tmp_path):
    others = [("Marker", session.pulses()[::5], {"physical_range": (-32768, 32767)})]
    trials = load(session.write_edf(tmp_path / "a.edf", others, cues=False))
    assert trials.y.tolist() == list(map(str, session.CODES))


@pytest.mark.parametrize("idle", [0, 65280, 65280 + 2**20 - 2**23])
def test_biosemi_status(tmp_path, idle):
    status = session.pulses(idle=idle, codes=session.CODES + 2)
    status[:100] += 2**16
    status[session.CUES[0]] = idle + 1  # on the way to 3
    options = {"physical_range": (-(2**23), 2**23 - 1), "physical_dimension": "Boolean"}
    others = [("Status", status, options)]
    path = session.write_edf(tmp_path / "a.bdf", others, cues=False)
    assert_is_session(load(path), session.CODES + 2)


def test_marks_past_the_end(tmp_path):
    path = session.write_edf(tmp_path / "a.edf", notes=[(60.4, "Recording ends")])
    assert_is_session(load(path), session.WORDS)
    session.write_edf(path, notes=[(60.4, "left")])
    with pytest.warns(UserWarning, match="Left out 1 cues that lie outside.*left"):
        assert_is_session(load(path), session.WORDS)


def test_annotations_in_latin_1(tmp_path):
    path = session.write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"\x14left", b"\x14F\xfc\xdfe"))
    assert set(load(path).y) == {"F\xfc\xdfe", "right"}


def test_a_pause_in_a_discontinuous_recording(tmp_path):
    def delay(match):
        return b"+%d" % (int(match[1]) + 30 * (int(match[1]) >= 28))

    path = session.write_edf(tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(re.sub(rb"\+(\d\d)(?=(\.\d+)?\x14[\x14lr])", delay, content))
    trials = load(path)
    assert_is_session(trials, session.WORDS)
    assert trials.run.tolist() == [0] * 5 + [1] * 5


@pytest.mark.parametrize(("true", "given"), [(".bdf", ".edf"), (".edf", ".bdf")])
def test_the_other_formats_ending(tmp_path, true, given):
    path = session.write_edf(tmp_path / f"a{true}").rename(tmp_path / f"a{given}")
    with refused(path, f"ending to {true}"):
        read_recording(path)


@pytest.mark.parametrize("name", ["a.edf", "B.EDF", "C.BDF"])
def test_a_note_at_the_very_end_is_no_cue(tmp_path, name):
    path = session.write_edf(tmp_path / name.lower(), notes=[(60, "Recording ends")])
    assert_is_session(load(path.rename(tmp_path / name)), session.WORDS)


def test_no_trial_is_cut_across_a_pause_of_a_biosemi(tmp_path):
    status = session.pulses()
    status[:250] += 2**16
    status[session.CUES[4] + 500 :][:250] += 2**16
    others = [("Status", status, {"physical_range": (-(2**23), 2**23 - 1)})]
    path = session.write_edf(tmp_path / "a.bdf", others, cues=False)
    with pytest.warns(UserWarning, match="Dropped 1 of 10 trials"):
        trials = load(path)
    assert trials.run.tolist() == [0] * 4 + [1] * 5
    assert trials.onset[4] == (1303 - 500) / 250


def test_a_header_that_makes_no_sense_is_not_called_truncated(tmp_path):
    path = session.write_edf(tmp_path / "a.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"sixty   " + content[244:])
    with refused(path, "^(?!.*(truncated|damaged)).*sixty.*export it again"):
        read_recording(path)
    path.write_bytes(content[:700])
    with refused(path, "ends within its header.*truncated"):
        read_recording(path)


@pytest.mark.parametrize("unit", ["", "uV"])
def test_emotivs_intervals_and_counter_are_read_as_in_its_tables(tmp_path, unit):
    codes, index = session.pulses(1), session.pulses(1, codes=range(1, 11))
    counts = np.arange(len(codes)) + 3 * (np.arange(len(codes)) >= 300)
    limits = {"physical_range": (-1000, 1000), "physical_dimension": unit}
    others = [
        ("MarkerIndex", index - np.roll(index, 500), limits),
        ("MarkerValueInt", codes + np.roll(codes, 500), limits),
        ("COUNTER", counts % 128.0, limits),
    ]
    path = session.write_edf(tmp_path / "a.edf", others, cues=False)
    with pytest.warns(UserWarning, match="jump at 1 places, first after 1.2 s"):
        session.assert_is_session(load_trials(path, band=None), atol=2e-9)
