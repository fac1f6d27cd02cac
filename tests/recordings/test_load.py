import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcsp import load_trials

from .checks import refused
from .writers import windows, write_edf, write_graz_gdf

CUES = [(1, 4, "T1"), (10, 4, "T2")]


@pytest.fixture
def paths(tmp_path):
    write_edf(tmp_path / "S001R04.edf", CUES)
    return [tmp_path / "S001R04.edf", tmp_path / "S001R06.edf"]


def test_channels_and_classes_are_joined_by_name(paths):
    volts = write_edf(paths[1], CUES, channels=["c4", "EEG C3", "CZ."], seed=1)
    X, y = load_trials(iter(paths), band=None, return_X_y=True)
    assert_allclose(X[2:], windows(volts[[1, 2, 0]].T, [160, 1600], 640))
    assert y.tolist() == ["left", "right", "fists", "feet"]


def test_a_class_need_only_be_in_one_file(paths):
    write_edf(paths[1], CUES, seed=1)
    assert load_trials(paths, classes=["feet", "left"]).y.tolist() == ["left", "feet"]
    with refused(paths[1], "class foot. The classes are feet, fists, left, right"):
        load_trials(paths, classes=["left", "fists", "foot"])
    with refused(paths[1], "class left, right. The classes are feet, fists"):
        load_trials(paths, classes=["left", "right"])


def test_rates_that_differ(paths):
    write_edf(paths[1], CUES, sfreq=128)
    with refused(paths[1], "128 Hz.*S001R04.edf is 160 Hz. Set resample"):
        load_trials(paths)
    assert_array_equal(load_trials(paths, resample=128).X[2:], load_trials(paths[1]).X)


def test_channels_that_differ(paths):
    write_edf(paths[1], CUES, channels=["C3", "C4", "Pz"])
    with refused(paths[1], "do not share the channels Cz, Pz"):
        load_trials(paths)
    assert load_trials(paths, picks=["C4", "C3"]).info["ch_names"] == ["C4", "C3"]


def test_sessions_with_and_without_labels(tmp_path):
    paths, labels = (
        [tmp_path / "B0101T.gdf", tmp_path / "B0104E.gdf"],
        tmp_path / "y.mat",
    )
    write_graz_gdf(paths[0], [1, 2], layout="2b")
    write_graz_gdf(paths[1], [2, 2, 1], layout="2b", labels=labels, rejected=[2])
    trials = load_trials(paths, [None, labels])
    assert trials.y.tolist() == ["left", "right", "right", "right", "left"]
    assert trials.run.tolist() == [0, 1, 2, 2, 3]
    assert trials.rejected.tolist() == [False] * 4 + [True]
    with refused(paths[1], "1 label files for the 2 recordings"):
        load_trials(paths, labels)
    with refused(paths[1], "evaluation recording"):
        load_trials(paths)


def test_no_file_or_one_file_twice(paths):
    with pytest.raises(ValueError, match="No file was given"):
        load_trials([])
    with refused(paths[0], "given twice"):
        load_trials([paths[0], str(paths[0])])
