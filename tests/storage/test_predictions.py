"""Stored decoders and controllers, against the outputs of their own release's code."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss

import skcsp

from .predictions import outputs, read, trials

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
RECORDS = {
    (release, name): rest
    for release in ("1.0.0", "1.1.0", "1.2.0", "1.3.0")
    for name, *rest in read(release)
}


def opened(release, name, form, folder):
    _, _, pickled, saved = RECORDS[release, name]
    if form == "model file" and saved:
        (folder / "model").write_bytes(saved)
        return skcsp.load(folder / "model")
    if form == "pickle":
        return pickle.loads(pickled)
    skcsp.save(pickle.loads(pickle.dumps(pickle.loads(pickled))), folder / "again")
    return skcsp.load(folder / "again")


@pytest.mark.filterwarnings("ignore:Decoder was fitted with groups")
@pytest.mark.parametrize("form", ["pickle", "model file", "stored again"])
@pytest.mark.parametrize(("release", "name"), RECORDS)
def test_they_give_the_outputs_that_they_gave(release, name, form, tmp_path):
    kind, expected, *_ = RECORDS[release, name]
    results = outputs(name, opened(release, name, form, tmp_path), kind, release)
    # From release 1.2 on, logarithms are taken in single precision.
    fitted_by = name if name.startswith("1.") else release
    is_single = fitted_by >= "1.2.0"
    for key, values in expected.items():
        if isinstance(values, np.ndarray):
            assert_allclose(results[key], values, atol=2e-5 if is_single else 1e-8)
        else:
            assert results[key] == values


DECODERS = [key for key in RECORDS if "decoder" in key[1] or "names" in key[1]]


@pytest.mark.parametrize(("release", "name"), DECODERS)
def test_they_take_what_they_know_to_a_new_session(release, name, tmp_path):
    decoder = opened(release, name, "pickle", tmp_path)
    X, y = trials(2, *RECORDS[release, name][0])
    X = 1e6 * X[..., :160] * np.array([[1], [2], [1], [1], [1]])
    # Without names and labels, only what was stored can tell the classes apart.
    assert decoder.adapt(X[:18]).score(X[18:], y[18:]) >= 0.8
    assert log_loss(y[18:], decoder.predict_proba(X[18:])) < 0.6
    unlabelled = decoder.predict_proba(X[18:])
    skcsp.save(decoder.adapt(X[:6], y[:6]), tmp_path / "adapted")
    decoder = skcsp.load(tmp_path / "adapted").partial_fit(X[6:18], y[6:18])
    assert decoder.score(X[18:], y[18:]) >= 0.8
    assert_allclose(decoder.adapt(X[:18]).predict_proba(X[18:]), unlabelled, atol=1e-9)


@pytest.mark.parametrize(("release", "name"), DECODERS)
def test_they_go_on_learning_trial_by_trial(release, name, tmp_path):
    decoder = opened(release, name, "pickle", tmp_path)
    X, y = trials(1, *RECORDS[release, name][0])
    X, start = X[..., :160], decoder.predict_proba(X[18:, :, :160])
    for trial, label in zip(X[:18], y[:18], strict=True):
        assert decoder.partial_fit(trial, label).score(X[18:], y[18:]) >= 0.8
    assert abs(decoder.predict_proba(X[18:]) - start).max() > 0.01


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_the_first_releases_take_groups_and_export_after_adapt(release, tmp_path):
    decoder = opened(release, "decoder (2, False)", "pickle", tmp_path)
    X, _ = trials(2)
    with pytest.raises(ValueError, match=r"1\.0 or 1\.1.*Call adapt"):
        decoder.export_arrays()
    by_group = decoder.predict_proba(X, groups=48 * ["new"])
    assert_allclose(decoder.adapt(X).predict_proba(X), by_group, atol=1e-9)
    assert decoder.export_arrays()["weights"].any()
