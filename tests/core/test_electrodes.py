import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from skcsp import CSP, Decoder
from skcsp._core.electrodes import (
    Geometry,
    locate,
    montage_positions,
    standard_positions,
)
from skcsp._core.inputs import TrialInfo, as_trials
from skcsp._core.sites import to_head_frame

from ..sources import as_epochs, simulated


def test_spellings_of_one_site():
    spellings = ["T7", "t7..", "T3", "EEG T7", "EEG:T7", "EEG T7-REF", "T7-A2"]
    assert np.ptp(standard_positions(spellings), axis=0).max() < 1e-4
    assert_array_equal(*standard_positions(["CFC3", "FCC3"]))
    assert np.isnan(standard_positions(["E7", "C3-C4", "EOG"])).all()


def test_mirror_images_are_found_from_positions():
    names = ["C3", "Cz", "T4", "C4", "T3", "CCP7", "CCP8", "P3", "P4h", "unknown"]
    geometry = Geometry.of(standard_positions(names))
    assert geometry.mirror.tolist() == [3, 1, 4, 0, 2, 6, 5, 7, 8, 9]
    assert geometry.paired.tolist() == 7 * [True] + 3 * [False]


def test_a_numbered_cap_is_placed_by_its_montage_and_not_by_chance_names():
    sites = mne.channels.make_standard_montage("biosemi128").get_positions()["ch_pos"]
    names, positions = list(sites), np.array(list(sites.values()))
    assert locate(TrialInfo(names), None) is None
    assert_array_equal(locate(TrialInfo(names, None, positions), None), positions)
    in_millimetres = locate(TrialInfo(names, None, 1000 * positions), None)
    assert_allclose(in_millimetres, positions, atol=0.002)
    assert Geometry.of(positions).paired.all()
    picked = positions[[names.index("C3"), names.index("C4")]]
    assert_array_equal(locate(TrialInfo(["C3", "C4"], None, picked), None), picked)


@pytest.mark.parametrize(
    ("names", "message", "n_placed"),
    [
        (["FC3-CP3", "FC4-CP4"], "for FC3-CP3, FC4-CP4, so all channels", None),
        (["C3", "C4", "F3-P3", "EOG"], "for F3-P3, so these", 2),
        (["left", "right"], "for left, right, so all", None),
        (["C3", "C4", *map("Ch{}".format, range(9))], "Ch7 and 1 more, so all", None),
    ],
)
def test_names_are_not_given_up_in_silence(names, message, n_placed):
    with pytest.warns(UserWarning, match=message):
        positions = locate(TrialInfo(), names)
    assert n_placed == (None if positions is None else np.isfinite(positions).sum() / 3)


@pytest.mark.parametrize("names", [None, [*"abc"], [*"012"], ["EEG 1", "EEG 2"]])
def test_numbers_and_arrays_have_no_positions_and_no_warning(names):
    assert locate(TrialInfo(names), None) is None


def test_a_montage_places_bipolar_channels():
    positions = standard_positions(["C3", "C4"])
    info = TrialInfo(["FC3-CP3", "FC4-CP4"], None, positions)
    assert_array_equal(locate(info, None), positions)


@pytest.fixture
def with_bad_and_eog():
    epochs = as_epochs(np.ones((2, 5, 4)), ["E1", "E2", "E3", "E4", "E5"])
    epochs.set_channel_types({"E1": "eog"})
    epochs.info["bads"] = ["E3"]
    return as_trials(epochs)[1]


@pytest.mark.parametrize("given", ["C3 C4 Pz", "C3 Cz C4 Pz", "EOG C3 Cz C4 Pz"])
def test_ch_names_may_list_the_channels_that_are_left_out(with_bad_and_eog, given):
    expected = standard_positions(["C3", "C4", "Pz"])
    assert_array_equal(locate(with_bad_and_eog, given.split()), expected)


def test_ch_names_that_cannot_be_used_are_reported(with_bad_and_eog):
    with pytest.warns(UserWarning, match="has 2 names, .* need 3 or 4 or 5"):
        assert locate(with_bad_and_eog, ["C3", "C4"]) is None
    with pytest.warns(UserWarning, match="not used: the trials call their channels C3"):
        positions = locate(TrialInfo(["C3", "C4"]), ["P3", "P4"])
    assert_array_equal(positions, locate(TrialInfo(["C3", "C4"]), ["C4", "Cz", "C3"]))


@pytest.mark.parametrize("kind", ["lateral", "reflect"])
def test_the_maps_have_the_adjoints_that_the_decoder_assumes(kind):
    geometry = Geometry.of(standard_positions(["C3", "C1", "Cz", "C4", "P3", "x"]))
    a, b = np.random.default_rng(0).normal(size=(2, 6, 6))
    part = getattr(geometry, kind)
    assert np.vdot(part(geometry.local(a)), b) == pytest.approx(
        np.vdot(a, geometry.local_adjoint(part(b)))
    )


CAP = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2", "CPz"),
]
WITH_CB1 = to_head_frame(standard_positions([*CAP, "I1"]))
WRONG = {
    "nose along x": WITH_CB1[:, [1, 0, 2]] * [1, -1, 1],
    "mirrored": WITH_CB1 * [-1, 1, 1],
    "back to front": WITH_CB1 * [1, -1, 1],
    "y upwards": WITH_CB1[:, [0, 2, 1]],
    "one row off": np.roll(WITH_CB1, 1, axis=0),
    "C3 for C4": WITH_CB1[[*range(8), 10, 9, 8, *range(11, 22)]],
}


@pytest.mark.parametrize("fault", WRONG)
@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize(
    "names", [CAP, [*CAP, "CB1"], ["C3", "C4", "Pz", "F4"]], ids=len
)
def test_positions_that_contradict_the_names_are_told(fault, unit, names):
    stored = unit * WRONG[fault][[[*CAP, "CB1"].index(name) for name in names]]
    with pytest.warns(UserWarning, match="positions of .* contradict their names"):
        positions = locate(TrialInfo(names, None, stored), None)
    assert_array_equal(positions, standard_positions(names))


@pytest.mark.parametrize("fault", ["nose along x", "mirrored"])
def test_a_turned_pair_is_not_taken_for_part_of_a_numbered_cap(fault):
    with pytest.warns(UserWarning, match="positions of C3, C4 contradict"):
        positions = locate(TrialInfo(["C3", "C4"], None, WRONG[fault][[8, 10]]), None)
    assert_array_equal(positions, standard_positions(["C3", "C4"]))


def with_stored_positions(trials, positions):
    epochs = as_epochs(trials.X, [*CAP, "CB1"], sfreq=128)
    for channel, position in zip(epochs.info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    return epochs


def test_a_channel_without_a_site_does_not_let_a_turned_montage_in():
    trials = simulated(30, ch_names=(*CAP, "I1"), effect=0.5)
    epochs = with_stored_positions(trials, WRONG["nose along x"])
    decoder = Decoder(imagery={"left": "left_hand", "right": "right_hand"})
    named = as_epochs(trials.X[:, :-1], CAP, sfreq=128)
    without = decoder.fit(named).score(named, trials.y)
    with pytest.warns(UserWarning, match="contradict their names"):
        decoder.fit(epochs)
    assert decoder.score(epochs, trials.y) >= without - 0.02 > 0.85
    with pytest.warns(UserWarning, match="contradict their names"):
        CSP(prior="lateral").fit(epochs, trials.y)


def test_a_montage_about_the_centre_of_the_head_is_moved_to_its_sites():
    info = TrialInfo([*CAP, "CB1"], None, WITH_CB1 - [0, 0.01, 0.045])
    assert_allclose(locate(info, None), WITH_CB1, atol=1e-9)


@pytest.mark.parametrize("kind", mne.channels.get_builtin_montages())
@pytest.mark.filterwarnings("ignore:Montage name .* is deprecated")
def test_true_montages_contradict_no_name(kind):
    montage = mne.channels.make_standard_montage(kind)
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    in_head = np.array([channel["loc"][:3] for channel in info["chs"]])
    as_stored = np.array(list(montage.get_positions()["ch_pos"].values()))
    # A small head under a cap that is tilted by 10 degrees, digitised to 5 mm.
    tilt = Rotation.from_euler("x", 10, degrees=True)
    noise = np.random.default_rng(0).normal(0, 0.003, in_head.shape)
    for stored in in_head, as_stored, 1000 * in_head, 0.9 * tilt.apply(in_head) + noise:
        assert montage_positions(TrialInfo(montage.ch_names, None, stored)) is not None
