"""The settings that the manual gives for reproducing MNE and pyriemann."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP as RiemannCSP

from skcsp import CSP, load_trials

from ..sources import centred, mixed_sources

AS_PEERS = {"norm_trace": False, "relative": False}


@pytest.fixture(scope="module", params=["generated", "motor", None])
def trials(request):
    if request.param == "generated":
        return mixed_sources()[:2]
    files = sorted(request.getfixturevalue("data_dir").glob("eegmmidb/S007R*.edf"))
    return load_trials(files, picks=request.param, return_X_y=True)


def mne_features(X, y, **settings):
    with mne.use_log_level("error"):
        return mne.decoding.CSP(4, **settings).fit_transform(centred(X), y)


@pytest.mark.parametrize("order", ["mutual_info", "alternate"])
def test_mne(trials, order):
    ours = CSP(component_order=order, **AS_PEERS).fit_transform(*trials)
    # MNE divides by one sample fewer, which moves every feature by about 1 / n.
    assert_allclose(ours, mne_features(*trials, component_order=order), atol=1e-3)


@pytest.mark.parametrize("reg", [0.1, "ledoit_wolf", "oas"])
def test_mne_with_shrinkage(trials, reg):
    ours = CSP(component_order="mutual_info", reg=reg, **AS_PEERS)
    assert_allclose(
        ours.fit_transform(*trials), mne_features(*trials, reg=reg), atol=2e-3
    )


@pytest.mark.parametrize("metric", ["euclid", "riemann", "logeuclid"])
def test_pyriemann(trials, metric):
    X, y = trials
    theirs = RiemannCSP(4, metric=metric).fit_transform(
        Covariances("scm").transform(X), y
    )
    ours = CSP(component_order="mutual_info", metric=metric, **AS_PEERS)
    assert_allclose(ours.fit_transform(X, y), theirs, atol=1e-6)


def test_pyriemann_with_three_classes():
    X, y, _ = mixed_sources(n_classes=3)
    theirs = RiemannCSP(4).fit_transform(Covariances("scm").transform(X), y)
    ours = CSP(multiclass="ajd", **AS_PEERS).fit_transform(X, y)
    # pyriemann scales to the mean of the classes, skcsp to their sum.
    assert_allclose(ours[:, :3] + np.log(3), theirs[:, :3], atol=1e-3)
