from dataclasses import replace

import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import skcsp
from skcsp.plots import _erd, plot_erd

SFREQ = 80
CROSS = ["C3", "FC3", "CP3", "C5", "C1"]


def planted(names=("C3", "Cz", "C4", "Oz"), n_cues=24, period=6):
    """For 3 s after a cue, an 11 Hz rhythm halves: at channel 0 or, if "left", at 2."""
    rng = np.random.default_rng(0)
    times = np.arange((n_cues * period + 3) * SFREQ) / SFREQ
    cues, labels = 2.5 + period * np.arange(n_cues), ["right", "left"] * (n_cues // 2)
    rhythm = np.sin(2 * np.pi * 11 * times + rng.uniform(0, 7, (len(names), 1)))
    for cue, label in zip(cues, labels, strict=True):
        rhythm[2 * (label == "left"), (times >= cue) & (times < cue + 3)] /= 2
    signals = 1e-5 * (rhythm + 0.1 * rng.normal(size=rhythm.shape))
    info = mne.create_info(list(names), SFREQ, "eeg")
    raw = mne.io.RawArray(signals, info, verbose="error")
    return raw.set_annotations(mne.Annotations(cues, 3, labels))


def read(figure, frequency=11, during=(0.6, 2.4)):
    """Return each map's mean at a frequency, by its title."""
    means = {}
    for ax in filter(lambda ax: ax.get_title(), figure.axes):
        corners = ax.collections[0].get_coordinates()
        times, frequencies = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).T
        inside = (times > during[0]) & (times < during[1]) & (frequencies == frequency)
        means[ax.get_title()] = ax.collections[0].get_array().T[inside].mean()
    return means


def outlined(figure):
    return [
        ax.get_title() for ax in figure.axes if ax.get_title() and ax.collections[1:]
    ]


def bare(count):
    return Figure().subplots(1, count)


@pytest.fixture
def untested(monkeypatch):
    """Spare the permutations where only the maps matter."""
    monkeypatch.setattr(_erd, "_FEWEST_TRIALS", np.inf)


def test_a_planted_effect_is_drawn_at_its_size_place_time_and_frequency(capsys):
    raw = planted()
    before = raw.get_data()
    figure = plot_erd(raw)
    titles = [
        f"{name} at {at}" for name in ("left", "right") for at in ("C3", "Cz", "C4")
    ]
    assert list(read(figure)) == titles
    assert_allclose(list(read(figure).values()), [0, 0, -75, -75, 0, 0], atol=4)
    assert_allclose(list(read(figure, during=(-1.5, -0.5)).values()), 0, atol=2)
    assert_allclose(list(read(figure, frequency=30).values()), 0, atol=35)
    assert outlined(figure) == ["left at C4", "right at C3"]
    assert_array_equal(raw.get_data(), before)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("tmin", [-2, -0.5])
@pytest.mark.parametrize("as_epochs", [False, True])
def test_trials_that_hold_a_baseline(untested, as_epochs, tmin):
    trials = skcsp.extract_trials(planted(), tmin=tmin, tmax=3)
    trials = trials.to_epochs() if as_epochs else trials
    figure = plot_erd(trials, classes={"right": r"$\grasp{$"}, axes=bare(3))
    assert_allclose(list(read(figure).values()), [-75, 0, 0], atol=4)
    low, high = figure.axes[0].get_ylim()
    assert (low, high) == (7.5, 30.5)  # the trials are filtered
    figure.draw_without_rendering()


def test_an_artefact_a_flat_channel_and_rejected_trials(untested):
    trials = skcsp.extract_trials(planted(n_cues=40), tmin=-2, tmax=3, band=None)
    X = trials.X + 0.01
    X[0, 0, 200:] *= 1 + 0.01 * np.random.default_rng(0).normal(size=200)
    X[:, 1], X[2] = 0, np.nan
    trials = replace(trials, X=X, rejected=np.arange(40) == 2)
    figure = plot_erd(trials, classes="right", axes=bare(3))
    assert_allclose(list(read(figure).values()), [-72, 0, 0], atol=5)
    assert "19 trials" in figure.axes[0].get_ylabel()


def test_the_laplacian_removes_what_the_whole_head_shares(untested):
    raw = planted(CROSS)
    shared = 1e-3 * np.random.default_rng(1).normal(size=raw.n_times)
    raw.apply_function(
        lambda x: x * (np.arange(5) == 0)[:, None] + shared, channel_wise=False
    )
    with_it, without = (
        read(plot_erd(raw, classes="right", picks="C3", laplacian=use, axes=bare(1)))
        for use in (True, False)
    )
    assert with_it["right at C3"] == pytest.approx(-75, abs=3)
    assert abs(without["right at C3"]) < 35


@pytest.mark.parametrize(
    ("names", "drawn"),
    [
        (["EEG C4-Ref", "Oz", "EEG C3-Ref"], ["EEG C3-Ref", "EEG C4-Ref"]),
        (["AF3", "FC5", "T7", "FC6", "O1"], ["FC5", "FC6"]),
        (["A1", "A2", "A3"], ["A1", "A2", "A3"]),
    ],
)
def test_the_default_channels(untested, names, drawn):
    figure = plot_erd(planted(names, n_cues=2), classes="left")
    assert list(read(figure)) == [f"left at {name}" for name in drawn]
    assert ("No channel is known" in figure.get_suptitle()) == (drawn == names)


def test_the_baseline_keeps_clear_of_the_task_before(untested):
    figure = plot_erd(planted(period=4), axes=bare(6))
    assert_allclose(list(read(figure).values()), [0, 0, -75, -75, 0, 0], atol=5)
    with pytest.warns(UserWarning, match="without a pause"):
        plot_erd(planted(n_cues=4, period=3), axes=bare(6))


def smooth_noise(rng, *shape):
    return ndimage.gaussian_filter(rng.normal(size=shape), (0, 0, 1, 1))


def test_clusters_are_those_of_mne():
    values = smooth_noise(np.random.default_rng(0), 12, 1, 10, 12)
    values[..., 2:5, 3:9] -= 0.5
    _, clusters, p_values, _ = mne.stats.permutation_cluster_1samp_test(
        values[:, 0], n_permutations=200, seed=0, out_type="mask", verbose="error"
    )
    (expected,) = (
        mask for mask, p in zip(clusters, p_values, strict=True) if p <= 0.05
    )
    assert_array_equal(_erd._find_significant(values, 0.05)[0], expected)


def test_noise_is_seldom_outlined(monkeypatch):
    monkeypatch.setattr(_erd, "_N_PERMUTATIONS", 100)
    rng = np.random.default_rng(0)
    noises = (smooth_noise(rng, 10, 3, 6, 6) for _ in range(300))
    rate = np.mean([_erd._find_significant(each, 0.05).any() for each in noises])
    assert 0.015 < rate < 0.085


def test_mistakes_name_their_remedy():
    raw = planted(n_cues=10)
    with pytest.raises(TypeError, match="read_recording"):
        plot_erd("run.edf")
    with pytest.raises(ValueError, match=r"hold no baseline .* tmin=-2"):
        plot_erd(skcsp.extract_trials(raw, tmax=3))
    with pytest.raises(ValueError, match=r"last at least 0\.5 s"):
        plot_erd(raw, baseline=(-0.2, 0))
    with pytest.raises(ValueError, match="Raise tmax"):
        plot_erd(raw, tmax=-0.2)
    with pytest.raises(ValueError, match="No cue of class"):
        plot_erd(raw, classes=["left", "feet"])
    raw.annotations.description[:] = [*"abcdefghij"]
    with pytest.raises(ValueError, match="10 kinds of cue"):
        plot_erd(raw)


def test_a_real_hand_weakens_the_other_side(data_dir, untested):
    files = sorted(data_dir.glob("eegmmidb/S007R*.edf"))
    raw = mne.concatenate_raws(list(map(skcsp.read_recording, files)), verbose="error")
    mu = read(plot_erd(raw, picks=["C3", "C4"], axes=bare(4)), frequency=12)
    assert max(mu["left at C4"], mu["right at C3"]) < -40
    assert min(mu["left at C3"], mu["right at C4"]) > -30


def test_less_power_is_red_here_and_in_the_map_of_the_decoder():
    raw = skcsp.datasets.make_recording(10, classes=["feet", "right"], effect=0.8)
    trials = skcsp.extract_trials(raw)
    decoder = skcsp.Decoder().fit(trials, trials.y)
    band = next(at for at, (low, high) in enumerate(decoder.bands_) if low <= 11 < high)
    scalp = decoder.plot_patterns().axes[band].images[0]
    pixels = scalp.get_array()
    at_c3 = pixels[len(pixels) // 2, len(pixels) // 4 + 5]  # "right", against "feet"
    maps = skcsp.plots.plot_erd(raw, classes=["right"], picks=["C3"])
    erd = maps.axes[0].collections[0]
    for red, _, blue, _ in scalp.to_rgba(at_c3), erd.to_rgba(erd.get_array()[6, -15]):
        assert red > blue + 0.15
