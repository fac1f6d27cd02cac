"""BandCovariances and TangentFeatures, against SciPy and pyriemann."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skcsp
from skcsp import BandCovariances, TangentFeatures
from skcsp._core.electrodes import Geometry, standard_positions
from skcsp._decoding.logarithm import floored_log
from skcsp._decoding.predictor import logarithms

from ..sources import NAMES, as_epochs, mixed_sources, simulated

X, y, _ = mixed_sources(n_times=200)
COVARIANCES = BandCovariances(100, bands=[(8, 30)], reg=0).fit_transform(X)


def test_a_band_holds_the_variance_of_its_rhythms():
    time = np.arange(400) / 100
    mu, beta = 3 * np.sin(2 * np.pi * 10 * time), np.sin(2 * np.pi * 21.3 * time)
    trial = np.array([[mu + 100 * time, beta - mu]])
    step = BandCovariances(100, bands=[(8, 12), (19, 24), (35, 45)], reg=0)
    expected = [[[4.5, -4.5], [-4.5, 4.5]], [[0, 0], [0, 0.5]], np.zeros((2, 2))]
    assert_allclose(step.fit_transform(trial)[0], expected, atol=0.06)


def test_bands_follow_the_rate_of_the_trials():
    step = BandCovariances().fit(as_epochs(X, sfreq=40))
    assert step.bands_ == [(8, 18), (8, 12), (10, 14), (14, 18)]
    with pytest.raises(ValueError, match="hold nothing above 20 Hz"):
        BandCovariances(40, bands=[(8, 30)]).fit(X)


def test_blocks_hold_the_bands():
    apart = BandCovariances(100).fit_transform(X[:2])
    joined = BandCovariances(100, block_diagonal=True).fit_transform(X[:2])
    assert_allclose(joined[:, 16:24, 16:24], apart[:, 2])
    assert_allclose(joined.sum(), apart.sum())


@pytest.mark.parametrize("scale", [0, 0.01, 1, 5, 1e3, 1e30])
@pytest.mark.parametrize("size", [1, 3, 40])
def test_the_series_is_the_logarithm(size, scale):
    rows = np.random.default_rng(0).normal(size=(4, size, 60))
    matrices = scale * rows @ rows.mT / 60
    expected = logm(matrices + 0.1 * np.eye(size))
    assert_allclose(floored_log(matrices, 0.1), expected, atol=1e-3)


def reference_logs(covariances):
    """Follow the manual's formulas, for trials without an artefact."""
    level = covariances.trace(0, 1, 2)[:, None, None] / 8
    shrunk = covariances + 0.001 * level * np.eye(8)
    root = invsqrtm(shrunk.mean(axis=0))
    logs = logm(root @ shrunk @ root + 0.1 * np.eye(8))
    logs -= logs.mean(axis=0)
    variability = logs.diagonal(0, 1, 2).var(axis=0)
    g = np.minimum(1, 1.5 * np.median(variability) / variability) ** 0.25
    assert g.min() < 0.95
    return logs * np.outer(g, g)


def test_the_features_are_those_of_the_formulas():
    logs, geometry = reference_logs(COVARIANCES), Geometry.of(standard_positions(NAMES))
    local = geometry.local(logs)
    step = TangentFeatures(ch_names=NAMES)
    table = step.fit_transform(COVARIANCES)
    names = step.get_feature_names_out().astype(str)
    for kind, matrices in [
        ("lateral", geometry.lateral(local)),
        ("bilateral", local + geometry.reflect(local)),
        ("free", logs),
    ]:
        rows, own = matrices.reshape(60, -1), table[:, np.char.startswith(names, kind)]
        kernel = rows @ rows.T
        assert_allclose(own @ own.T, kernel / kernel.diagonal().mean(), atol=1e-4)
    column = table[:, list(names).index("free_0_C4_FC3")]
    assert np.corrcoef(column, logs[:, 1, 3])[0, 1] > 0.9999
    assert_allclose(step.transform(COVARIANCES[:1]), table[:1], atol=1e-12)


def test_the_decoder_reads_the_features_of_the_public_steps():
    trials = simulated(12)
    decoder = skcsp.Decoder().fit(trials, trials.y)
    steps = make_pipeline(BandCovariances(reg=0), TangentFeatures())
    table = steps.fit_transform(trials)
    session, columns = decoder._training["overall"], decoder._task.columns
    own = columns.features(session, logarithms(session, steps[0].transform(trials)))
    assert_allclose(own - own.mean(axis=0), table - table.mean(axis=0), atol=1e-9)


@pytest.mark.parametrize(
    "steps",
    [
        (BandCovariances(100), TangentFeatures(ch_names=NAMES), LogisticRegression()),
        (Covariances("oas"), TangentFeatures(), LogisticRegression()),
        (BandCovariances(100, bands=[(8, 30)]), TangentSpace(), LogisticRegression()),
        (BandCovariances(100, bands=[(8, 14), (14, 30)], block_diagonal=True), MDM()),
    ],
)
def test_the_steps_work_with_each_other_and_with_pyriemann(steps):
    referenced = X - X.mean(axis=1, keepdims=True)
    pipeline = make_pipeline(*steps).fit(referenced[:30], y[:30])
    assert pipeline.score(referenced[30:], y[30:]) > 0.9


def test_names_travel_through_a_pipeline_and_a_model_file(tmp_path):
    epochs = as_epochs(X)
    steps = make_pipeline(BandCovariances(), TangentFeatures()).fit(epochs)
    assert steps.get_feature_names_out()[0] == "lateral_0_C3_C3"
    expected = steps.transform(epochs)
    skcsp.save(steps, tmp_path / "steps.skcsp")
    loaded = skcsp.load(tmp_path / "steps.skcsp")
    assert_allclose(loaded.transform(epochs.reorder_channels(NAMES[::-1])), expected)


def test_a_channel_without_a_mirror_image_has_lateral_features():
    step = TangentFeatures(ch_names=["Fp1", "Fp2", "C3", "CP3"])
    names = step.fit(COVARIANCES[:, :4, :4]).get_feature_names_out()
    assert {"lateral_0_C3_C3", "lateral_0_Fp1_Fp1"} <= set(names)
    assert "lateral_0_Fp2_Fp2" not in names  # it would repeat Fp1's


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        (X, "put BandCovariances before"),
        (X[..., :8], "not symmetric"),
        (COVARIANCES - 10 * COVARIANCES[1], "positive"),
        (COVARIANCES * np.nan, "Trial 0 contains NaN"),
        (COVARIANCES * 0, "Trial 0 is flat"),
        (COVARIANCES[:, :4, :4], "expecting 8"),
        (np.stack([COVARIANCES] * 2, 1), "2 bands"),
    ],
)
def test_what_is_no_such_covariance_is_refused(matrices, message):
    with pytest.raises(ValueError, match=message):
        TangentFeatures().fit(COVARIANCES).transform(matrices)


@pytest.mark.parametrize("n_times", [50, 150, 600])
@pytest.mark.parametrize("n_channels", [4, 24])
def test_another_length_does_not_shift_the_decoder_s_features(n_channels, n_times):
    noise = np.random.default_rng(0).normal(size=(160, n_channels, 600))
    decoder = skcsp.Decoder(100).fit(noise[:100, :, :300], np.arange(100) % 2)
    session = decoder._training["overall"]
    other = decoder._read(noise[100:, :, :n_times]).measure(np.arange(60))
    logs = logarithms(session, other["covariances"], other["dof"]) - session["centre"]
    assert abs(logs.diagonal(0, 2, 3).mean()) < 0.1  # up to 0.7 uncorrected
