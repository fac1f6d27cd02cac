import sys

import numpy as np
import pytest

from skcsp import load_trials, read_recording

from ..checks import refused
from ..session import (
    CODES,
    CUES,
    MICROVOLTS,
    N_TIMES,
    NAMES,
    RATE,
    WORDS,
    assert_is_session,
    pulses,
    write_xdf,
)
from ..traces import REAL_TRACES, real_trace

# The amplifier's clock runs fast, so that counting at the nominal rate would miss.
TIMES = 5000 + np.arange(N_TIMES) / (RATE * 1.001)
JITTER = np.random.default_rng(0).uniform(-0.01, 0.01, N_TIMES)
CHANNELS = [(name, "EEG", "microvolts") for name in NAMES]
EEG = ("amp", "EEG", RATE, CHANNELS, TIMES + JITTER, MICROVOLTS, 0)
MARKERS = ("cues", "Markers", 0, [], TIMES[CUES], WORDS[:, None], 1234.5)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.xdf"


def test_markers_from_another_computer(path):
    motion = ("imu", "Accelerometer", 50, [], TIMES[::5], MICROVOLTS[::5], 0)
    write_xdf(path, [MARKERS, motion, EEG])
    assert_is_session(load_trials(path, band=None), WORDS)


@pytest.mark.parametrize("n_lost", [20, 150])
def test_a_dropout_shifts_no_cue(path, n_lost):
    kept = np.delete(np.arange(N_TIMES), CUES[4] - 200 + np.arange(n_lost))
    eeg = (*EEG[:4], EEG[4][kept], MICROVOLTS[kept], 0)
    write_xdf(path, [eeg, MARKERS])
    with pytest.warns(UserWarning, match="jump at 1 places"):
        assert_is_session(load_trials(path, band=None), WORDS)


def test_several_marker_streams(path):
    codes = ("port", "Markers", 0, [], TIMES[CUES], CODES[:, None], 0)
    write_xdf(path, [EEG, MARKERS, codes])
    with refused(path, "streams cues, port holds markers.*stim_channel"):
        load_trials(path)
    assert_is_session(load_trials(path, band=None, stim_channel="port"))
    with refused(path, "No channel or marker stream is named x.*cues, port"):
        load_trials(path, stim_channel="x")


@pytest.mark.parametrize("choice", ["amp/", "2/", "amp/cues"])
def test_several_eeg_streams(path, choice):
    other = ("other", *EEG[1:5], MICROVOLTS[::-1], 0)
    write_xdf(path, [other, EEG, MARKERS])
    with refused(path, r"other, amp \(numbers 1, 2\).*stim_channel.*'1/'"):
        load_trials(path)
    assert_is_session(load_trials(path, band=None, stim_channel=choice), WORDS)
    with refused(path, "No stream of signals is named x.*other, amp"):
        load_trials(path, stim_channel="x/")


@pytest.mark.parametrize(("stamps", "codes"), [(TIMES, pulses()), (TIMES[CUES], CODES)])
def test_a_marker_stream_that_claims_a_rate(path, stamps, codes):
    write_xdf(path, [EEG, ("port", "Markers", RATE, [], stamps, codes[:, None], 0)])
    assert_is_session(load_trials(path, band=None))


def test_markers_of_several_channels(path):
    rows = np.column_stack([np.full(len(CODES), 7), CODES])
    write_xdf(path, [EEG, ("port", "Markers", 0, [], TIMES[CUES], rows, 0)])
    assert_is_session(load_trials(path, band=None), [f"7/{code}" for code in CODES])


def test_an_eeg_stream_that_claims_no_rate(path):
    write_xdf(path, [(*EEG[:2], 0, *EEG[3:]), MARKERS])
    assert_is_session(load_trials(path, band=None), WORDS)


def test_triggers_in_the_eeg_stream(path):
    channels = [(name, "EEG", "mV") for name in NAMES]
    channels += [("X", "Trigger", ""), ("Y", "ACC", "")]
    rows = np.column_stack([MICROVOLTS / 1000, pulses(), JITTER])
    write_xdf(path, [("amp", "EEG", RATE, channels, TIMES, rows, 0)])
    assert_is_session(load_trials(path, band=None))


def test_a_stream_that_describes_nothing(path):
    write_xdf(path, [(*EEG[:3], [], *EEG[4:]), MARKERS])
    with pytest.warns(UserWarning, match="microvolts were assumed"):
        assert_is_session(load_trials(path, band=None), WORDS, ["1", "2", "3", "4"])


def test_a_wrong_nominal_rate(path):
    write_xdf(path, [(*EEG[:2], 500, *EEG[3:]), MARKERS])
    with pytest.warns(UserWarning, match="claims 500 Hz.*give 250 Hz.*sfreq="):
        load_trials(path)
    assert_is_session(load_trials(path, band=None, sfreq=RATE), WORDS)


def test_truncated(path):
    write_xdf(path, [MARKERS, EEG])
    path.write_bytes(path.read_bytes()[:191_000])
    with pytest.warns(UserWarning, match="truncated|Left out 4 cues") as caught:
        assert len(load_trials(path, tmax=1)) == 6
    assert len(caught) == 2


def test_without_pyxdf(path, monkeypatch):
    write_xdf(path, [EEG])
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with refused(path, r'pip install "skcsp\[xdf\]"', ImportError):
        load_trials(path)


def test_numbers_that_are_sent_as_text(path):
    texts = np.array([[f"{code:.15f}"] for code in CODES])
    write_xdf(path, [EEG, (*MARKERS[:5], texts, 0)])
    assert_is_session(load_trials(path, band=None))


@pytest.mark.parametrize("kind", ["HR", "HeartRate", "Gaze", ""])
def test_an_irregular_measurement_holds_no_cues(path, kind):
    rows = np.column_stack([MICROVOLTS, pulses()])
    eeg = ("amp", "EEG", RATE, [*CHANNELS, ("TRG", "", "")], TIMES, rows, 0)
    beats = 70 + np.arange(60)[:, None] % 3
    write_xdf(path, [eeg, ("belt", kind, 0, [], TIMES[::RATE], beats, 0)])
    assert_is_session(load_trials(path, band=None))


def test_a_stream_of_an_unknown_type_holds_cues_if_the_user_says_so(path):
    write_xdf(path, [EEG, ("game", "Unity", 0, [], TIMES[CUES], CODES[:, None], 0)])
    with refused(path, "no cues.*stream.*stim_channel"):
        load_trials(path)
    assert_is_session(load_trials(path, band=None, classes=[1, 2]))


@pytest.mark.parametrize("power", [0, -3, -6])
def test_units_as_mne_lsl_writes_them(path, power):
    channels = [(name, "eeg", power) for name in NAMES]
    rows = MICROVOLTS * 10.0 ** (-6 - power)
    write_xdf(path, [("amp", "eeg", RATE, channels, TIMES, rows, 0), MARKERS])
    assert_is_session(load_trials(path, band=None), WORDS)


def test_markers_fall_on_their_samples_although_those_arrive_in_bursts(path):
    last_of_burst = np.arange(N_TIMES) // 120 * 120 + 119
    write_xdf(path, [(*EEG[:4], TIMES[last_of_burst], *EEG[5:]), MARKERS])
    assert_is_session(load_trials(path, band=None), WORDS)


def test_emotivs_flags_are_no_eeg(path):
    labels = [
        "Timestamp",
        "Counter",
        "Interpolate",
        *NAMES,
        "HardwareMarker",
        "Markers",
    ]
    flags = np.zeros((N_TIMES, 1))
    rows = np.c_[TIMES, np.arange(N_TIMES) % 128, flags, MICROVOLTS, flags, flags]
    eeg = ("EmotivDataStream-EEG", "EEG", RATE, [(n, "EEG", "") for n in labels])
    write_xdf(path, [(*eeg, TIMES, rows, 0), MARKERS])
    assert_is_session(load_trials(path, band=None), WORDS)


def test_the_unicorns_stream_has_its_cap_and_its_counter(path):
    rows = np.tile(MICROVOLTS, 5)[:, :17]
    rows[:, 15] = np.arange(N_TIMES)
    kept = np.delete(np.arange(N_TIMES), CUES[4] - 200)  # far less than the jitter
    write_xdf(path, [("x", "Data", RATE, [], EEG[4][kept], rows[kept], 0), MARKERS])
    with pytest.warns(UserWarning, match="jump at 1 places, first after 22.1 s"):
        trials = load_trials(path, band=None)
    assert trials.info["ch_names"] == ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
    np.testing.assert_allclose(trials.X[-1, 0], rows[CUES[-1] :][:1000, 0] * 1e-6)


@pytest.mark.parametrize("seconds", [0.01, 4])
def test_the_release_of_a_trigger_is_no_cue(path, seconds):
    stamps = np.c_[TIMES[CUES], TIMES[CUES] + seconds].ravel()
    codes = np.c_[CODES, 0 * CODES].astype(str).reshape(-1, 1)
    write_xdf(path, [EEG, ("port", "Markers", 0, [], stamps, codes, 0)])
    assert_is_session(load_trials(path, band=None))


def test_a_zero_that_is_a_class_stays(path):
    write_xdf(path, [EEG, (*MARKERS[:5], CODES[:, None] - 1, 0)])
    assert_is_session(load_trials(path, band=None), CODES - 1)


@pytest.mark.parametrize("name", REAL_TRACES)
def test_cues_land_on_their_samples_through_real_backlogs(data_dir, path, name):
    stamps, taken, rate = real_trace(data_dir, name)
    cued = np.arange(rate, len(stamps), 8 * rate)
    rows = np.random.default_rng(0).normal(0, 10, (len(stamps), 4))
    markers = (*MARKERS[:4], taken[cued], [["left"]] * len(cued), 0)
    write_xdf(path, [("amp", "EEG", rate, CHANNELS, stamps, rows, 0), markers])
    assert read_recording(path).annotations.onset == pytest.approx(
        cued / rate, abs=0.15
    )
