import mne
import pytest

from skcsp import load_trials, read_recording

from ..checks import refused
from ..session import CODES, assert_is_session, pulses, write_bci2000

pytestmark = pytest.mark.skipif(
    not hasattr(mne.io, "read_raw_bci2k"), reason="this MNE does not read BCI2000"
)
HELD = pulses(1000)


@pytest.mark.parametrize(
    "options", [{}, {"gain": "0.125muV", "dtype": "int32"}, {"gain": "1.25e-4mV"}]
)
def test_volts_names_and_tasks(tmp_path, options):
    states = {"TargetCode": HELD[::-1], "StimulusCode": HELD}
    trials = load_trials(
        write_bci2000(tmp_path / "a.dat", states, **options), band=None
    )
    assert_is_session(trials)
    assert set(trials.duration) == {4}


def test_the_cursor_task_and_any_other_state(tmp_path):
    states = {"StimulusCode": 0 * HELD, "TargetCode": HELD, "Own": 300 * HELD}
    path = write_bci2000(tmp_path / "S1R01.DAT", states, names=[])
    names = ["EEG1", "EEG2", "EEG3", "EEG4"]
    assert_is_session(load_trials(path, band=None), names=names)
    trials = load_trials(path, band=None, stim_channel="own")
    assert_is_session(trials, 300 * CODES, names)


def test_a_header_that_breaks_off(tmp_path):
    path = write_bci2000(tmp_path / "a.dat", {"StimulusCode": HELD})
    path.write_bytes(path.read_bytes()[:200])
    with refused(path, "is truncated"):
        load_trials(path)


def test_the_time_between_stimuli_may_be_rest(tmp_path):
    path = write_bci2000(tmp_path / "a.dat", {"StimulusCode": HELD})
    trials = load_trials(path, tmax=1, classes={0: "rest", 1: "hands"})
    assert trials.y.tolist()[:4] == ["rest", "hands", "rest", "rest"]
    assert trials.duration[:3].tolist() == [501 / 250, 4, 303 / 250]


@pytest.mark.parametrize(
    ("stated", "rate"), [("1.2kHz", 1200), ("0.256kHz", 256), ("512", 512)]
)
def test_a_rate_with_a_prefix(tmp_path, stated, rate):
    path = write_bci2000(tmp_path / "a.dat", {"StimulusCode": HELD}, rate=stated)
    assert read_recording(path).info["sfreq"] == rate


@pytest.mark.parametrize("names", [["C3", "Cz"], ["C3", "Cz", "%"]])
def test_fewer_names_than_channels(tmp_path, names):
    path = write_bci2000(tmp_path / "a.dat", {"StimulusCode": HELD}, names=names)
    assert_is_session(load_trials(path, band=None), names=["C3", "Cz", "EEG3", "EEG4"])
