import importlib.util
import struct

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from skcsp import load_trials, read_recording

from ..checks import refused
from ..session import (
    CODES,
    CUES,
    MICROVOLTS,
    NAMES,
    RATE,
    WORDS,
    assert_is_session,
    make_raw,
)
from ..writers import windows


@pytest.fixture(autouse=True)
def _quiet_mne():
    with mne.use_log_level("error"):
        yield


def write_epochs(path, tmin=-1.0, tmax=4.5):
    epochs = mne.Epochs(make_raw(), tmin=tmin, tmax=tmax, baseline=None, preload=True)
    epochs.save(path)
    return path


def write_set(path, data, events, **fields):
    """Write an EEGLAB dataset; ``events`` holds (type, sample counted from 0)."""
    eeg = {
        "data": data,
        "nbchan": float(len(NAMES)),
        "pnts": float(len(MICROVOLTS)),
        "trials": 1.0,
        "srate": float(RATE),
        "xmin": 0.0,
        "chanlocs": np.rec.fromarrays([np.array(NAMES, object)], names="labels"),
        "event": np.array(
            [(kind, at + 1.0) for kind, at in events],
            [("type", object), ("latency", object)],
        ),
    }
    savemat(path, {"EEG": eeg | fields}, appendmat=False)
    return path


@pytest.mark.parametrize("name", ["a-epo.fif", "a_epo.fif.gz", "renamed.fif"])
def test_epochs(tmp_path, name):
    path = write_epochs(tmp_path / name)
    trials = load_trials(path, band=None)
    assert_is_session(trials, WORDS)
    assert not trials.run.any()
    with refused(path, "epochs last from -1 to 4.504 s.*Set tmin and tmax"):
        load_trials(path, tmin=-1.004)
    with refused(path, "cut trials.*load_trials"):
        read_recording(path)


@pytest.mark.parametrize(("tmin", "tmax"), [(0.5, 2.5), (-2, -1)])
def test_epochs_that_do_not_hold_their_cue(tmp_path, tmin, tmax):
    path = write_epochs(tmp_path / "a-epo.fif", tmin, tmax)
    X = load_trials(path, tmin=tmin, tmax=tmax, band=None).X
    expected = windows(MICROVOLTS, CUES + tmin * RATE, int((tmax - tmin) * RATE))
    assert_allclose(X, expected * 1e-6, atol=1e-11)


def test_the_filter_does_not_cross_from_one_epoch_to_the_next(tmp_path):
    epochs = mne.read_epochs(write_epochs(tmp_path / "a-epo.fif", 0, 4))
    epochs[3].save(tmp_path / "b-epo.fif")
    alone = load_trials(tmp_path / "b-epo.fif").X
    assert_allclose(load_trials(tmp_path / "a-epo.fif").X[3:4], alone)


def test_an_average_is_no_recording(tmp_path):
    epochs = mne.read_epochs(write_epochs(tmp_path / "a-epo.fif"))
    epochs.average().save(tmp_path / "a-ave.fif")
    with refused(tmp_path / "a-ave.fif", "MNE's evoked data"):
        load_trials(tmp_path / "a-ave.fif")


@pytest.mark.parametrize("into_tag", [0, 7, 500])
def test_truncated_fif(tmp_path, into_tag):
    path = tmp_path / "a_raw.fif"
    make_raw().save(path)
    content, at = path.read_bytes(), 0
    while at < len(content) / 2:
        at += 16 + struct.unpack_from(">i", content, at + 8)[0]
    path.write_bytes(content[: at + into_tag])
    with refused(path, "truncated"):
        load_trials(path)


def test_fif_in_microvolts(tmp_path):
    path = tmp_path / "a_raw.fif"
    make_raw().apply_function(lambda signal: signal * 1e6).save(path)
    with pytest.warns(UserWarning, match=r"amplitude is 14\.\d V.*unit="):
        load_trials(path)
    assert_is_session(load_trials(path, band=None, unit="uV"), WORDS)


def test_one_channel_in_another_unit(tmp_path):
    make_raw(Oz=("eeg", MICROVOLTS[:, 0])).save(tmp_path / "a_raw.fif")
    with pytest.warns(UserWarning, match="amplitude of Oz is"):
        load_trials(tmp_path / "a_raw.fif")


def test_endings_in_capitals(tmp_path):
    make_raw().save(tmp_path / "a_raw.fif")
    events = [*zip(CODES.astype(str), CUES, strict=True), ("stop", len(MICROVOLTS) + 9)]
    for path, classes in [
        (tmp_path / "a_raw.fif", WORDS),
        (write_set(tmp_path / "a.set", MICROVOLTS.T, events), CODES),
    ]:
        path = path.rename(path.with_suffix(path.suffix.upper()))
        trials = load_trials(path, band=None, classes=sorted(set(classes)))
        assert_is_session(trials, classes)


def test_eeglab(tmp_path):
    events = list(zip(CODES.astype(float), CUES, strict=True))
    path = write_set(tmp_path / "a.set", MICROVOLTS.T, events)
    assert_is_session(load_trials(path, band=None, classes=[1, 2]))
    write_set(path, MICROVOLTS.T / 1000, events)
    assert_is_session(load_trials(path, band=None, classes=[1, 2], unit="mV"))
    write_set(path, MICROVOLTS.T, events, pnts=1.5e8)
    with refused(path, "holds 60,000 of the 600,000,000 values"):
        load_trials(path)


def test_a_whole_eeglab_dataset_with_events_past_its_end(tmp_path):
    events = [*zip(WORDS, CUES, strict=True), ("left", 20_000), ("right", 21_000)]
    path = write_set(tmp_path / "a.set", MICROVOLTS.T, events)
    with pytest.warns(UserWarning, match="Left out 2 cues that lie outside"):
        assert_is_session(load_trials(path, band=None), WORDS)


def test_eeglab_with_a_data_file(tmp_path):
    path = write_set(tmp_path / "a.set", "a.fdt", zip(WORDS, CUES, strict=True))
    with refused(path, "a.fdt is missing"):
        load_trials(path)
    MICROVOLTS[:-1].astype("<f4").tofile(tmp_path / "a.fdt")
    with refused(path, "a.fdt: The file is truncated"):
        load_trials(path)
    MICROVOLTS.astype("<f4").tofile(tmp_path / "a.fdt")
    assert_is_session(load_trials(path, band=None), WORDS)


def test_eeglab_epochs_take_the_event_at_time_zero(tmp_path):
    data = windows(MICROVOLTS, CUES - RATE, 5 * RATE).transpose(1, 2, 0)
    events, epochs = [], np.empty(len(CUES), [("eventtype", object)])
    for number, word in enumerate(WORDS):
        events += [("cross", 5 * RATE * number + 9), (word, (5 * number + 1) * RATE)]
        epochs[number] = (np.array(["cross", word], object),)
    sizes = {"pnts": 5.0 * RATE, "trials": 10.0, "xmin": -1.0, "xmax": 4 - 1 / RATE}
    path = write_set(tmp_path / "a.set", data, events, epoch=epochs, **sizes)
    assert_is_session(load_trials(path, band=None), WORDS)


def test_a_warning_of_lost_events_is_passed_on(tmp_path):
    events = [*zip(WORDS, CUES, strict=True), ("left", np.nan)]
    path = write_set(tmp_path / "a.set", MICROVOLTS.T, events)
    with pytest.warns(UserWarning, match=r"a\.set: 1 events.*dropped"):
        load_trials(path)


@pytest.mark.skipif(bool(importlib.util.find_spec("antio")), reason="antio is there")
def test_a_reader_that_mne_lacks(tmp_path):
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    with refused(tmp_path / "a.cnt", "pip install antio", ImportError):
        load_trials(tmp_path / "a.cnt")


def test_epochs_named_as_bad_data_are_mentioned(tmp_path):
    events = np.column_stack([CUES, 0 * CUES, CODES])
    ids, path = {"good": 1, "bad": 2}, tmp_path / "a-epo.fif"
    epochs = mne.Epochs(make_raw(), events, ids, 0, 4, None, verbose="error")
    epochs.save(path, verbose="error")
    with pytest.warns(UserWarning, match="Left out the epochs named bad"):
        assert load_trials(path).y.tolist() == ["good"] * 5


def test_eeglab_that_was_renamed_beside_a_later_recording(tmp_path):
    path = write_set(tmp_path / "day1.set", "a.fdt", zip(WORDS, CUES, strict=True))
    for name in ("day1.fdt", "a.fdt"):
        MICROVOLTS.astype("<f4").tofile(tmp_path / name)
        assert_is_session(load_trials(path, band=None), WORDS)
    MICROVOLTS[::-1].astype("<f4").tofile(tmp_path / "a.fdt")
    with refused(path, "names the data file a.fdt, but day1.fdt"):
        load_trials(path)
