import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import skcsp
from skcsp import ACCSP, ACSP, CSP, SUTCCSP, BandPairs, ChannelPairs
from skcsp._core.sites import standard_montage

from ..sources import as_epochs, as_skcsp_trials

NAMES = ["C3", "Fz", "C4", "P3", "P4", "Oz"]
PAIRS = [(0, 2), (3, 4), (5, 0)]  # Fz is in no pair, and C3 in two
PAIRED = [0, 2, 3, 4, 5]


@pytest.fixture
def info():
    return mne.create_info(NAMES, 100, "eeg").set_montage("easycap-M1")


@pytest.fixture
def drawn(monkeypatch):
    """Record the values and channel names of every map that MNE goes on to draw."""
    calls, plot_topomap = [], mne.viz.plot_topomap

    def spy(values, info, **settings):
        calls.append((values, info.ch_names))
        return plot_topomap(values, info, **settings)

    monkeypatch.setattr(mne.viz, "plot_topomap", spy)
    return calls


@pytest.fixture
def problem():
    """Trials, labels and the mixing matrix; source k is strong in class k."""
    rng = np.random.default_rng(0)
    y, sources = np.arange(60) % 2, rng.standard_normal((60, 6, 201))
    sources[np.arange(60), y] *= 2
    mixing = rng.standard_normal((6, 6))
    return mixing @ sources, y, mixing


def to_peak(maps):
    return np.array(
        [row / row[abs(row / abs(row).max()).round(6).argmax()] for row in maps]
    )


def read_maps(drawn, n_rows, is_complex):
    """Return what was drawn as (row, component, electrode), with phases put back."""
    values = np.array([values for values, _ in drawn])
    if not is_complex:
        return values.reshape(n_rows, -1, values.shape[1])
    magnitude, phase = values.reshape(n_rows, 2, -1, values.shape[1]).swapaxes(0, 1)
    return magnitude * np.exp(1j * np.radians(phase))


def test_real_patterns_are_the_mixing_columns(problem, info, drawn):
    X, y, mixing = problem
    figure = CSP(1).fit(X, y).plot_patterns(info)
    assert_allclose(read_maps(drawn, 1, False)[0], to_peak(mixing.T[:2]), atol=0.06)
    first, second = CSP(1).fit(X, y).eigenvalues_
    assert [ax.get_title() for ax in figure.axes[:2]] == [
        f"strongest in 0\npattern 0, λ = {first:.2f}",
        f"strongest in 1\npattern 1, λ = {second:.2f}",
    ]


def at_sensors(ax, values):
    """Return the sensors' places on a map, and an image's values there."""
    (places,) = (line.get_xydata() for line in ax.lines if line.get_marker() == ".")
    left, right, bottom, top = ax.images[0].get_extent()
    shares = (places - [left, bottom]) / [right - left, top - bottom]
    columns, rows = (shares * (len(values) - 1)).round().astype(int).T
    return places, values[rows, columns]


def test_maps_end_near_the_electrodes_and_phase_fades(problem, drawn):
    X, y, _ = problem
    info = mne.create_info(["C3", "Cz", "C4"], 100, "eeg").set_montage("easycap-M1")
    figure = ACSP(1).fit(X[:, :3], y).plot_patterns(info)
    magnitude, phase = figure.axes[0], figure.axes[2]
    opacity = magnitude.images[0].get_alpha()
    assert_allclose(at_sensors(magnitude, opacity)[1], 1)
    assert (opacity > 0).mean() < 0.15
    faded = at_sensors(phase, phase.images[0].get_alpha())[1]
    assert_allclose(faded, drawn[0][0], atol=0.05)
    assert set(phase.images[0].get_array().compressed()) == set(drawn[2][0])


def test_the_decoder_puts_named_channels_where_a_montage_does(problem):
    X, y, _ = problem
    decoder = skcsp.Decoder(100, ch_names=NAMES).fit(X, y)
    info = mne.create_info(NAMES, 100, "eeg")
    info.set_montage(mne.channels.make_dig_montage(**standard_montage()))
    own, given = (
        at_sensors(decoder.plot_patterns(each).axes[0], np.zeros((2, 2)))[0]
        for each in (None, info)
    )
    assert_allclose(own, given, atol=1e-5)


@pytest.mark.parametrize("variant", [ACSP, ACCSP, SUTCCSP])
def test_complex_patterns_show_the_phase_lags(problem, info, drawn, variant):
    X, y, mixing = problem
    lags = np.exp(1j * np.arange(6))
    Z = lags[:, None] * skcsp.Analytic().fit_transform(X)
    variant(1).fit(Z, y).plot_patterns(info)
    expected = to_peak(lags * mixing.T[:2])
    assert_allclose(read_maps(drawn, 1, True)[0], expected, atol=0.08)


@pytest.mark.parametrize(("variant", "n_banks"), [(ACSP, 1), (ACCSP, 1), (SUTCCSP, 2)])
@pytest.mark.parametrize("kind", ["filters", "patterns"])
def test_pairs_map_back_to_electrodes(problem, info, drawn, variant, n_banks, kind):
    X, y, _ = problem
    X -= X.mean(axis=2, keepdims=True)
    pairs = ChannelPairs(PAIRS).fit(X)
    estimator = variant(1, norm_trace=False, transform_into="csp_space")
    outputs = np.hstack(estimator.fit_transform(pairs.transform(X), y))
    getattr(estimator, f"plot_{kind}")(info, pairs=pairs)

    signals = np.hstack(X[:, PAIRED])
    # A filter predicts its output from the electrodes; a pattern is their covariance.
    expected = {
        "filters": outputs @ np.linalg.pinv(signals),
        "patterns": outputs.conj() @ signals.T,
    }[kind]
    maps = np.vstack(read_maps(drawn, n_banks, variant is not ACCSP))
    assert len(maps) == 2 * n_banks
    assert_allclose(maps, to_peak(expected), atol=1e-8)
    assert drawn[0][1] == [NAMES[index] for index in PAIRED]


def test_band_pairs_give_a_map_for_each_rhythm(problem, info, drawn):
    X, y, _ = problem
    pairs = BandPairs(100).fit(X)
    Z = pairs.transform(X)
    Z -= Z.mean(axis=2, keepdims=True)
    estimator = ACCSP(1, norm_trace=False, transform_into="csp_space")
    outputs = np.hstack(estimator.fit_transform(Z, y)).real
    estimator.plot_patterns(info, pairs=pairs)
    expected = outputs @ np.vstack([np.hstack(Z.real), np.hstack(Z.imag)]).T
    assert_allclose(np.hstack(read_maps(drawn, 2, False)), to_peak(expected), atol=1e-8)


def test_channels_are_found_by_name_or_among_the_good_ones(problem, info, drawn):
    X, y, _ = problem
    csp = CSP(1).fit(mne.EpochsArray(X, info, verbose=False), y)
    csp.plot_filters(mne.pick_info(info, [5, 4, 3, 2, 1, 0]))
    assert drawn[0][1] == NAMES
    assert_allclose(drawn[0][0], to_peak(csp.filters_)[0])

    info["bads"] = ["Fz"]
    CSP(1).fit(X[:, PAIRED], y).plot_filters(info)
    assert drawn[-1][1] == [NAMES[index] for index in PAIRED]


@pytest.fixture
def placed(monkeypatch):
    """Record the values and positions of each row of maps, and draw nothing."""
    calls = []

    def record(rows, info, axes):
        positions = np.array([channel["loc"][:3] for channel in info["chs"]])
        order = np.lexsort(positions.T)
        values = np.vstack([row.values for row in rows if row.quantity != "phase (°)"])
        calls.append((abs(values[:, order]), positions[order]))
        return Figure()

    monkeypatch.setattr("skcsp.plots._scalp._draw", record)
    return calls


@pytest.mark.parametrize("source", ["Trials", "Epochs", "ch_names", "both", "montage"])
@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("passthrough", CSP(1)),
        (skcsp.BandPass(100), ACCSP(1)),
        (skcsp.Align(), ACSP(1)),
        (skcsp.Analytic(), SUTCCSP(1)),
        (skcsp.AugmentedCovariances(), SUTCCSP(1, input="augmented")),
        (ChannelPairs(PAIRS), SUTCCSP(1)),
    ],
)
def test_maps_need_no_argument(problem, placed, tmp_path, source, first, last):
    X, y = problem[0][:12], problem[1][:12]
    info = mne.create_info(NAMES, 100, "eeg")
    info.set_montage(mne.channels.make_dig_montage(**standard_montage()))
    pipeline = clone(make_pipeline(first, last))
    pairs = pipeline[0] if isinstance(first, ChannelPairs) else None
    pipeline.fit(X, y)[-1].plot_patterns(info, pairs=pairs)

    numbered = as_epochs(X, [f"E{number}" for number in range(6)])
    if source in ("ch_names", "both"):
        (pairs or pipeline[-1]).set_params(ch_names=NAMES)
    elif source == "montage":
        for channel, other in zip(numbered.info["chs"], info["chs"], strict=True):
            channel["loc"][:3] = other["loc"][:3]
    trials = {
        "Trials": as_skcsp_trials(X, y, NAMES),
        "Epochs": as_epochs(X, [f"EEG {name}-Ref" for name in NAMES]),
        "ch_names": X,
    }.get(source, numbered)
    skcsp.save(pipeline.fit(trials, y), tmp_path / "model.skcsp")
    skcsp.load(tmp_path / "model.skcsp")[-1].plot_patterns()
    for expected, found in zip(*placed, strict=True):
        assert_allclose(found, expected, atol=1e-6)


def test_a_channel_without_a_position_is_named_and_not_drawn(problem, drawn):
    csp = CSP(1, ch_names=[*NAMES[:5], "EOG"]).fit(*problem[:2])
    assert csp.plot_filters().get_supxlabel().endswith("position: EOG")
    assert drawn[0][1] == NAMES[:5]
    assert_allclose(drawn[0][0], to_peak(csp.filters_[:, :5])[0])


@pytest.mark.parametrize("names", ["C3 C4", "C5 C3 Cz C4", "C3 C4 FC3 FC4"])
def test_caps_on_a_line_or_a_circle_can_be_drawn(problem, names):
    X, y, _ = problem
    info = mne.create_info(names.split(), 100, "eeg").set_montage("easycap-M1")
    figure = CSP(1).fit(X[:, : len(info.ch_names)], y).plot_patterns(info)
    assert np.nanmax(figure.axes[0].images[0].get_array()) == pytest.approx(1, abs=0.2)


def test_each_class_against_the_rest_gets_a_named_row(problem, info):
    classes = [r"$\bad{$", "foot", "left"]
    figure = CSP(1).fit(problem[0], classes * 20).plot_patterns(info)
    figure.draw_without_rendering()
    labels = [ax.get_ylabel() for ax in figure.axes[:6:2]]
    assert labels == [f"{name} vs rest" for name in classes]


def test_given_axes_are_used(problem, info, capsys):
    figure = Figure()
    axes = figure.subplots(2, 2)
    acsp = ACSP(1).fit(*problem[:2])
    assert acsp.plot_patterns(info, axes=axes) is figure
    assert all(len(ax.images) == 1 for ax in figure.axes)
    assert not plt.get_fignums()
    assert capsys.readouterr() == ("", "")
    with pytest.raises(ValueError, match=r"4 maps.*2 axes"):
        acsp.plot_patterns(info, axes=axes[0])


def test_mistakes_name_their_remedy(problem, info):
    X, y, _ = problem
    pairs = ChannelPairs(PAIRS).fit(X)
    paired, plain = ACSP(1).fit(pairs.transform(X), y), ACSP(1).fit(X, y)
    with pytest.raises(NotFittedError):
        CSP().plot_patterns(info)
    with pytest.raises(ValueError, match=r"an array has none.*ch_names"):
        plain.plot_patterns()
    with pytest.raises(ValueError, match=r"a, b, c, d, e, f have none.*10-05"):
        CSP(1, ch_names=[*"abcdef"]).fit(X, y).plot_patterns()
    with pytest.raises(ValueError, match="pairs="):
        paired.plot_patterns(info)
    with pytest.raises(ValueError, match="pairs makes 3 channels"):
        plain.plot_patterns(info, pairs=pairs)
    with pytest.raises(TypeError, match="not a list"):
        paired.plot_patterns(info, pairs=PAIRS)
    with pytest.raises(TypeError, match=r"mne\.Info"):
        plain.plot_patterns(NAMES)
    with pytest.raises(ValueError, match="set_montage"):
        plain.plot_patterns(mne.create_info(NAMES, 100, "eeg"))


def test_real_patterns_lie_over_the_hand_areas(data_dir, drawn):
    files = sorted(data_dir.glob("eegmmidb/S007R*.edf"))
    trials = skcsp.load_trials(files, picks="motor")
    CSP(1).fit(trials.X, trials.y).plot_patterns(trials.info)
    # The rhythm stays strong on the side of the imagined hand; "left" comes first.
    left, right = (names[values.argmax()] for values, names in drawn)
    assert left in ("C3", "CP3")
    assert right in ("C4", "CP4")
