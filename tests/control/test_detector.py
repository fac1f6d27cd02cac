import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.geometry.base import invsqrtm, logm

import skcsp
from skcsp._control.detector import window_logarithms
from skcsp._core.electrodes import standard_positions
from skcsp._decoding.predictor import log_odds
from skcsp._decoding.regression import scores_of
from skcsp._decoding.tangent_space import align, columns_for
from skcsp._decoding.training import discriminant_inputs, make_predictor


@pytest.mark.parametrize(("n_channels", "n_times"), [(5, 300), (40, 150)])
def test_the_logarithms_are_those_of_the_band_covariances(n_channels, n_times):
    rng = np.random.default_rng(0)
    windows = 1e-5 * rng.normal(size=(20, n_channels, n_times)).cumsum(axis=2) + 0.1
    step = skcsp.BandCovariances(125, reg=0).fit(windows)
    covariances = step.transform(windows)
    whitening = invsqrtm(covariances.mean(axis=0))
    expected = logm(whitening @ covariances @ whitening + 0.1 * np.eye(n_channels))
    predictor = {"sfreq": 125, "bands": step.bands_, "whitening": whitening}
    logs = window_logarithms(predictor | {"floor": 0.1}, windows)
    assert_allclose(logs, expected, atol=1e-3)


@pytest.mark.parametrize("placed", [True, False])
def test_weights_on_the_logarithms_give_the_discriminant(placed):
    rng, names = np.random.default_rng(0), ["C3", "Cz", "C4", "FC3", "FC4", "P3"]
    columns = columns_for(6, 6, standard_positions(names) if placed else None)
    windows = rng.normal(size=(30, 6, 200))
    windows[:, 0] *= rng.lognormal(size=(30, 1))  # so that it counts less
    covariances = skcsp.BandCovariances(100).fit_transform(windows)
    session, _, _ = align(covariances, np.ones(30), columns)
    logs = logm(covariances)
    discriminant = {"slope": 0.5, "intercept": 3.0}
    discriminant["weights"] = rng.normal(size=columns.n_features)
    discriminant["csp_weights"] = rng.normal(size=(6, 6))
    inputs = discriminant_inputs(session, logs, columns.features(session, logs), 0)
    predictor = make_predictor(session, [discriminant], columns, 0)
    assert_allclose(log_odds(predictor, logs)[:, 0], scores_of(discriminant, inputs))
