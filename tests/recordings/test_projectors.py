"""A projector that is not applied yet counts, as it does in MNE's Epochs."""

import matplotlib.pyplot as plt
import mne
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcsp import Controller, extract_trials, load_trials, plots

from ..control.sessions import session
from .session import RATE, make_raw, pulses


@pytest.fixture(autouse=True)
def _quiet_mne():
    with mne.use_log_level("error"):
        yield


def with_average(raw):
    return raw.set_eeg_reference(projection=True)


def with_component(raw):
    return raw.add_proj(mne.compute_proj_raw(raw, n_eeg=2))


@pytest.mark.parametrize("project", [with_average, with_component])
@pytest.mark.parametrize("picks", [None, ["C4", "C3"]])
def test_trials_equal_those_of_epochs(tmp_path, project, picks):
    raw = project(make_raw(STI=("stim", pulses())))
    raw.info["bads"], before = ["Pz"], raw.get_data()
    events = mne.find_events(raw)
    epochs = mne.Epochs(raw, events, tmin=0, tmax=4 - 1 / RATE, baseline=None)
    expected = epochs.get_data(picks or ["C3", "Cz", "C4"])
    raw.save(path := tmp_path / "a_raw.fif")
    for trials in (
        extract_trials(raw, picks, band=None),
        extract_trials(mne.io.read_raw(path), picks, band=None),
        load_trials(path, picks=picks, band=None),
    ):
        assert_allclose(trials.X, expected, atol=1e-11)
        assert_array_equal(trials.to_epochs().apply_proj().get_data(), trials.X)
    assert_array_equal(raw.get_data(), before)
    assert not raw.proj


def test_the_maps_and_the_controller_see_the_projected_signal():
    pending = with_average(session(0))
    applied = pending.copy().apply_proj()
    maps = [
        plots.plot_erd(raw, laplacian=False).axes[0].collections[0].get_array()
        for raw in (pending, applied)
    ]
    assert_allclose(*maps)
    first, second = (Controller(step=0.5).fit(raw) for raw in (pending, applied))
    streamed = second.stream().push(applied.get_data()).proba
    assert_allclose(first.decode(pending).proba, streamed, atol=1e-4)
    plt.close("all")


def test_a_projector_must_not_mix_triggers_into_the_eeg():
    raw = with_average(make_raw(None, Marker=("eeg", pulses())))
    with pytest.raises(ValueError, match=r"takes Marker for eeg.*Set its type to stim"):
        extract_trials(raw)
