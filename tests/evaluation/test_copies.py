"""Trials that are copies of others must not lift a score."""

import mne
import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skcsp import BandPass, compare

Y = np.arange(120) % 2
NEAREST = make_pipeline(
    FunctionTransformer(
        lambda X: np.corrcoef(X[:, 0], NOISE[:, 0])[: len(X), len(X) :]
    ),
    KNeighborsClassifier(1),
)
NOISE = np.random.default_rng(0).normal(size=(120, 4, 384))
ONLY_NEAREST = {"methods": (), "estimators": {"nearest": NEAREST}}


@pytest.mark.parametrize("as_epochs", [False, True])
@pytest.mark.parametrize("design", [{"n_repeats": 10}, {"cv": 5}])
def test_noise_and_its_filtered_copy_stay_at_chance(design, as_epochs):
    X = np.concatenate([NOISE, 1e3 * BandPass(128).fit_transform(NOISE)])
    y = np.tile(Y, 2)
    assert cross_val_score(NEAREST, X, y).mean() > 0.95
    if as_epochs:
        X = mne.EpochsArray(X, mne.create_info(4, 128, "eeg"), verbose="error")
    with pytest.warns(UserWarning, match="240 of 240 .* copies, so they count as 120"):
        (row,) = compare(X, y, **ONLY_NEAREST, **design).rows
    assert row.mean < 0.62


def test_a_recording_is_not_trained_on_its_copy():
    X, y = np.concatenate([NOISE, 2 * NOISE[:60]]), np.r_[Y, Y[:60]]
    names = np.repeat(["a", "b", "copy"], 60)
    with pytest.warns(UserWarning, match="are copies"):
        result = compare(X, y, **ONLY_NEAREST, cv="recordings", recording=names)
    assert max(row.mean for row in result.rows) < 0.67
    with pytest.raises(ValueError, match="Leave copies out"):
        compare(X[names != "b"], Y, **ONLY_NEAREST, test=np.arange(120) >= 60)
