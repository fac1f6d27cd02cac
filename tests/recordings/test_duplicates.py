"""One signal under two names is found, and two signals are never taken for one."""

import shutil
import tracemalloc
from itertools import product

import mne
import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from skcsp import Controller, extract_trials, load_trials, read_recording
from skcsp._recordings.duplicates import (
    find_duplicates,
    find_repeated_trials,
    take_fingerprint,
)
from skcsp.datasets import make_recording

from .checks import refused

pytestmark = pytest.mark.filterwarnings("ignore:.*Dropped")
NAMES = ["FC3", "FC4", "T7", "C3", "Cz", "C4", "T8", "CP3", "CP4"]


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def run(session=0, **options):
    return make_recording(5, ch_names=NAMES, session=session, **options)


def saved(raw, path):
    raw.save(path) if path.suffix == ".fif" else raw.export(path)
    return path


def duplicates(raws):
    return find_duplicates(
        [take_fingerprint(raw, range(len(raw.ch_names)), "") for raw in raws]
    )


def forward(raw, band=(8, 30)):
    sos = butter(4, band, "bandpass", fs=raw.info["sfreq"], output="sos")
    return raw.apply_function(lambda x: sosfilt(sos, x))


CHANGES = {
    "none": lambda raw: raw,
    "filter": lambda raw: raw.filter(8, 30),
    "narrow filter": lambda raw: raw.filter(8, 13),
    "forward filter": forward,
    "crop": lambda raw: raw.crop(21.06, 50),
    "rate": lambda raw: raw.resample(100),
    "unit and sign": lambda raw: raw.apply_function(lambda x: -10 * x),
    "reference": lambda raw: raw.set_eeg_reference(),
    "order": lambda raw: raw.reorder_channels(NAMES[4:] + NAMES[:4]),
    "spelling": lambda raw: raw.rename_channels({"T7": "T3", "Cz": "CZ"}),
    "joined": lambda raw: mne.concatenate_raws([run(2), raw], on_mismatch="ignore"),
    "all": lambda raw: forward(raw).crop(21.06, 50).resample(100),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_copy_is_refused(tmp_path, change):
    raws = {"a.fif": run(), "other.fif": run(1), "b.fif": CHANGES[change](run())}
    paths = [saved(raw, tmp_path / name) for name, raw in raws.items()]
    with refused(paths[2], "given twice, as .*a.fif holds it too"):
        load_trials(paths, resample=100)
    assert set(load_trials(paths[1:], resample=100).run) >= {0, 1}
    with pytest.raises(ValueError, match=r"Recording 3: .* as Recording 1 holds it"):
        Controller().fit(list(raws.values()))


@pytest.mark.parametrize("name", ["b.edf", "b.vhdr"])
@pytest.mark.parametrize("picks", [["C4", "FC3", "Cz"], ["C3"]])
def test_a_copy_of_fewer_channels_in_another_format(tmp_path, name, picks):
    paths = [
        saved(run(), tmp_path / "a.fif"),
        saved(run().pick(picks), tmp_path / name),
    ]
    with refused(paths[1], "given twice"):
        load_trials(paths, picks=picks)
    with pytest.raises(ValueError, match="given twice"):
        Controller(picks=picks).fit(paths)


def test_two_filterings_in_a_bids_folder(tmp_path):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    for name, band in {"broad": (1, 40), "motor": (8, 30)}.items():
        path = folder / f"sub-01_task-mi_desc-{name}_eeg.fif"
        saved(run().filter(*band), path)
    with refused(path, "given twice, as .*desc-broad"):
        load_trials(folder.parent)


def test_epochs_beside_their_recording(tmp_path):
    paths = [saved(run(), tmp_path / "a.fif"), tmp_path / "b-epo.fif"]
    extract_trials(run(), tmin=-1, band=(1, 40))[::-2].to_epochs().save(paths[1])
    with refused(paths[1], "given twice"):
        load_trials(paths)
    assert len(load_trials([saved(run(1), tmp_path / "c.fif"), paths[1]])) == 15


@pytest.mark.parametrize("seconds", [0.5, 2, 4])
def test_a_copied_file_of_one_trial(tmp_path, seconds):
    (tmp_path / "left").mkdir()
    for start in range(0, 60, 5):
        piece = run().set_annotations(None).crop(start, start + seconds)
        path = saved(piece, tmp_path / "left" / f"{start}.fif")
    options = {"classes_from": "folder", "tmax": seconds}
    assert len(load_trials(tmp_path, **options)) == 12
    shutil.copy(path, copy := path.with_stem("copy"))
    with refused(copy, "given twice, as .*55.fif"):
        load_trials(tmp_path, **options)


def test_parts_of_one_recording_count_only_if_they_share_much():
    raw = run()
    assert duplicates([raw.copy().crop(0, 40), raw.copy().crop(40)]) == []
    assert duplicates([raw.copy().crop(t, t + 6) for t in range(0, 60, 4)]) == []
    assert duplicates([raw.copy().crop(0, 50), raw.copy().crop(35)]) == [(0, 1)]


def test_a_gap_and_a_dead_channel_hide_no_copy():
    copy = run()
    copy[0], copy[:, 1000:3000] = np.nan, np.nan
    assert duplicates([run(), run(1), copy]) == [(0, 2)]


def with_common_faults(raw, n_flat):
    """Add the very same hum, offsets, drift and evoked waves to any recording."""
    rng, t = np.random.default_rng(0), raw.times
    hum, offset, slope, evoked = rng.uniform(0.5, 1.5, (4, len(raw.ch_names), 1))
    signal = raw.get_data() + 2e-5 * evoked * np.exp(-5 * (t % 4)) * np.sin(50 * t)
    signal[:n_flat] = 0
    signal += 1e-4 * (hum * np.sin(2 * np.pi * 49.97 * t) + 300 * offset + slope * t)
    return mne.io.RawArray(signal, raw.info)


@pytest.mark.parametrize("n_flat", [0, 7])
def test_simulated_runs_differ(n_flat):
    raws = [run(s, subject=p, effect=1) for p, s in product(range(3), range(8))]
    assert duplicates([with_common_faults(raw, n_flat) for raw in raws]) == []


def test_cues_at_the_same_times_make_no_copy():
    times, info = np.arange(30_000) / 100, mne.create_info(4, 100, "eeg")
    loud = np.where((times % 8 < 4) ^ (np.arange(4)[:, np.newaxis] < 2), 10, 1)
    noise = np.random.default_rng(0).normal(size=(8, *loud.shape))
    signals = loud * (noise + np.sin(2 * np.pi * 11 * times))
    assert duplicates([mne.io.RawArray(signal, info) for signal in signals]) == []


def test_real_runs_and_their_trials_differ(data_dir):
    files = sorted([*data_dir.glob("eegmmidb/*.edf"), *data_dir.glob("grasp/*.edf")])
    assert len(files) == 63
    raws = [read_recording(file).pick("eeg").pick(range(12)) for file in files]
    for n_flat in (0, 9):
        assert duplicates([with_common_faults(raw, n_flat) for raw in raws]) == []
    copies = [forward(raw.copy()).crop(31.06, 61).resample(100) for raw in raws]
    assert duplicates(raws + copies) == [(at, at + 63) for at in range(63)]
    X = np.concatenate([extract_trials(raw, resample=125).X for raw in raws])
    pairs = find_repeated_trials(np.concatenate([X, 3 * X[[700]]]), 125)
    assert pairs.tolist() == [[700, len(X)]]


def test_a_long_recording_is_not_loaded(tmp_path):
    noise = np.random.default_rng(0).normal(size=(5, 1_800_000))
    path = saved(
        mne.io.RawArray(noise, mne.create_info(5, 500, "eeg")), tmp_path / "a.fif"
    )
    raw = mne.io.read_raw(path)
    tracemalloc.start()
    fingerprint = take_fingerprint(raw, range(5), "")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < noise.nbytes / 3
    late = take_fingerprint(raw.crop(3500), range(5), "")
    assert find_duplicates([fingerprint, late]) == [(0, 1)]
