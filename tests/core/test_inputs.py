"""What trials carry through a pipeline, and input that is not what it seems."""

import joblib
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline

import skcsp
from skcsp import CSP, BandCovariances, TangentFeatures

from ..sources import NAMES, as_epochs, mixed_sources, simulated

X, y, _ = mixed_sources(n_trials=24)
COVARIANCES = BandCovariances().fit_transform(as_epochs(X))


def mapped(array, folder):
    joblib.dump(array, folder / "array")
    return joblib.load(folder / "array", mmap_mode="r")


@pytest.mark.parametrize(
    "form", [lambda C, _: C, lambda C, _: list(C), mapped], ids=["array", "list", "map"]
)
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_band_covariances_keep_their_names_in_cross_validation(form, n_jobs, tmp_path):
    steps = TangentFeatures(), LogisticRegression()
    whole = make_pipeline(BandCovariances(), *steps)
    expected = cross_val_predict(whole, as_epochs(X), y, cv=2, method="predict_proba")
    with joblib.parallel_config(max_nbytes=100):  # workers get mapped files
        folds = cross_validate(
            make_pipeline(*steps),
            form(COVARIANCES, tmp_path),
            y,
            cv=2,
            n_jobs=n_jobs,
            return_estimator=True,
            return_indices=True,
        )
    for fitted, rows in zip(folds["estimator"], folds["indices"]["test"], strict=True):
        assert fitted[0].ch_names_ == NAMES
        assert_allclose(fitted.predict_proba(COVARIANCES[rows]), expected[rows], 1e-4)


def test_band_covariances_keep_their_names_only_while_they_are_true():
    def seen(matrices):
        return TangentFeatures().fit(matrices).ch_names_

    C = COVARIANCES
    for kept in C[y == 0], C[:, 0], C[:, [1, 2], :, :], C[0][np.newaxis]:
        assert seen(kept) == NAMES
    joined = BandCovariances(block_diagonal=True).fit_transform(as_epochs(X))
    for lost in C[..., ::-1, ::-1], C[:, :, :4, :4], joined:
        assert seen(lost) is None


def test_listed_covariances_are_brought_into_one_order():
    other = BandCovariances().fit_transform(as_epochs(X[:, ::-1], NAMES[::-1]))
    assert_allclose(
        TangentFeatures().fit_transform([*COVARIANCES[:12], *other[12:]]),
        TangentFeatures().fit_transform(COVARIANCES),
        atol=1e-5,
    )
