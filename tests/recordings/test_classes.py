"""What users say that their files do not: the names of classes and of channels."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcsp import extract_trials, load_trials, read_recording

from .checks import count_cues, refused
from .session import (
    CODES,
    CUES,
    MICROVOLTS,
    NAMES,
    RATE,
    WORDS,
    assert_is_session,
    make_raw,
    pulses,
    table_text,
)
from .writers import noise, windows, write_gdf

MEANING = {773: "hands", 771: "feet"}


def positions(trials):
    return np.array([channel["loc"][:3] for channel in trials.info["chs"]])


def cut(raw, **options):
    return extract_trials(raw, band=None, **options)


@pytest.fixture
def gdf(tmp_path):
    events = [(100, 773), (400, 771), (700, 772), (1000, 773)]
    write_gdf(
        tmp_path / "a.gdf", noise(1300, 3), ["1", "2", "3"], events, full_scale=2048
    )
    return tmp_path / "a.gdf"


def test_every_way_of_reading_takes_the_names(gdf):
    names = {"classes": MEANING, "ch_names": ["c3", "Cz", "C4"]}
    raw = read_recording(gdf, **names)
    assert count_cues(raw) == {"feet": 1, "hands": 2, "unused tongue": 1}
    for trials in (
        load_trials(gdf, tmax=1, **names),
        extract_trials(read_recording(gdf), tmax=1, **names),
        extract_trials(raw, tmax=1),
        extract_trials(raw, tmax=1, **names),
    ):
        assert trials.y.tolist() == ["hands", "feet", "hands"]
        assert trials.info["ch_names"] == ["C3", "Cz", "C4"]
        assert_allclose(positions(trials), positions(cut(make_raw()))[:3])


def test_classes_may_merge_swap_and_be_rest(gdf):
    classes = {773: "foot", "foot": "rest", "tongue": "foot"}
    assert load_trials(gdf, tmax=1, classes=classes).y.tolist() == [
        "foot",
        "rest",
        "foot",
        "foot",
    ]
    swapped = cut(make_raw(), classes={"left": "right", "right": "left"})
    assert_is_session(swapped, np.where(WORDS == "left", "right", "left"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"classes": MEANING | {774: "feet"}},
            "No cue of class 774.*773, foot, tongue",
        ),
        ({"ch_names": ["C3", "C4"]}, "2 names for the 3 EEG channels 1, 2, 3"),
        ({"ch_names": ["C3", "c3", "C4"]}, "several channels the name C3"),
        ({"ch_names": {"4": "C3"}}, "No channel named 4"),
        ({"ch_names": "C3,Cz,C4"}, "a list or a dict"),
        ({"ch_names": [3, 4, 5]}, "must hold names"),
    ],
)
def test_names_that_do_not_fit(gdf, options, cause):
    with refused(gdf, cause):
        load_trials(gdf, tmax=1, **options)


def test_new_names_count_bad_channels_and_take_no_old_positions(tmp_path):
    raw = make_raw(None, X=("misc", pulses()))
    raw.info["bads"] = ["Cz"]
    raw.set_montage(mne.channels.make_standard_montage("easycap-M1"))
    raw.save(path := tmp_path / "a_raw.fif", verbose="error")
    names = ["C4", "Fz", "C3", "-", "cue"]
    trials = load_trials(path, band=None, ch_names=names, stim_channel="cue")
    assert trials.info["ch_names"] == ["C4", "C3"]
    assert_allclose(trials.X, windows(MICROVOLTS[:, [0, 2]], CUES, 1000) * 1e-6, 1e-6)
    assert positions(trials)[0, 0] > 0 > positions(trials)[1, 0]


def test_zero_is_a_class_between_tasks_but_not_between_pulses():
    classes = {0: "rest", 1: "left"}
    held = cut(make_raw(None, STI=("stim", pulses(1000))), tmax=1, classes=classes)
    assert_array_equal(held.onset[held.y == "rest"] * RATE, [0, *CUES + 1000])
    with pytest.raises(ValueError, match="No cue of class 0"):
        cut(make_raw(None, STI=("stim", pulses())), classes=classes)


def write_trial_files(folder, name_of, **constant):
    paths = []
    for at, trial in enumerate(windows(MICROVOLTS, CUES, 4 * RATE)):
        columns = dict(zip(NAMES, trial, strict=True))
        columns |= {name: [values[at]] * 4 * RATE for name, values in constant.items()}
        paths.append(folder / name_of(at))
        paths[-1].parent.mkdir(exist_ok=True)
        paths[-1].write_text(f"# fs: {RATE}, unit: uV\n{table_text(columns)}")
    return paths


def test_a_folder_for_each_class(tmp_path):
    folders = np.where(WORDS == "left", "left", "rest")
    paths = write_trial_files(tmp_path, lambda at: f"{folders[at]}/trial_{at + 5}.csv")
    (tmp_path / "left" / "._trial_5.csv").write_text("a file of macOS")
    (tmp_path / "notes.txt").write_text("about the session")
    trials = load_trials(paths, band=None, classes_from="folder")
    assert_is_session(trials, folders)
    assert set(trials.run) == {0}
    for given in (tmp_path, [tmp_path / "left", tmp_path / "rest"]):
        joined = load_trials(given, band=None, classes_from="folder")
        assert_array_equal(joined.X, trials.X[np.argsort(folders, kind="stable")])
    some = load_trials(tmp_path, classes_from="folder", classes={"left": "open"})
    assert some.y.tolist() == ["open"] * 5
    with refused(paths[0], "no cues.*classes_from"):
        load_trials(paths)
    with refused(paths[0], "which lasts 4 s. Check tmin and tmax"):
        load_trials(paths, tmax=5, classes_from="folder")


@pytest.mark.parametrize("values", [np.arange(10) % 3, np.resize(["up", "rest"], 10)])
def test_a_constant_column_names_the_class_of_a_file(tmp_path, values):
    paths = write_trial_files(
        tmp_path, "{}.csv".format, class_id=values, marker=0 * CODES
    )
    assert_is_session(load_trials(paths, band=None), values)
    trials = load_trials(paths, classes={values[0]: "a", values[1]: "b"})
    assert trials.y.tolist()[:4] == ["a", "b", "a", "b"]
    assert set(trials.run) == {0}


def test_a_constant_column_of_another_name(tmp_path):
    paths = write_trial_files(tmp_path, "{}.csv".format, Aufgabe=CODES)
    assert_is_session(load_trials(paths, band=None, stim_channel="aufgabe"))
