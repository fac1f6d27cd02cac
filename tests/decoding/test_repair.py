"""Going on without an electrode."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcsp
from skcsp import Decoder
from skcsp._decoding.repair import repair

from ..sources import simulated

FAULTS = {
    "noisy": lambda x: x + 4 * x.std() * np.random.default_rng(0).normal(size=x.shape),
    "louder": lambda x: 2 * x,
    "flat": lambda x: 0 * x,
}


def spoilt(X, fault, channel):
    X = X.copy()
    X[:, channel] = FAULTS[fault](X[:, channel])
    return X


def referenced(X):
    return X - X.mean(axis=1, keepdims=True)


def test_an_electrode_becomes_its_regression_on_the_others():
    trials = simulated(20)
    predictor = Decoder().fit(trials, trials.y)._predictor
    C = skcsp.BandCovariances(reg=0).fit_transform(trials)[:1]
    known = np.isin(np.arange(21), [3, 8])
    repaired, (bad,) = repair(predictor, np.asarray(C), known[np.newaxis])
    assert bad[known].all()
    for band, R in enumerate(predictor["reference"]):
        shrunk = R + 0.001 * R.trace() / 21 * np.eye(21)
        A = np.diag(1.0 * ~bad)
        A[np.ix_(bad, ~bad)] = np.linalg.solve(shrunk[~bad][:, ~bad], R[~bad][:, bad]).T
        expected = A @ C[0, band] @ A.T + R - A @ R @ A.T
        assert_allclose(repaired[0, band], expected, atol=1e-9 * R.trace())


@pytest.mark.parametrize("reference", ["none", "before", "after"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_electrode_is_named_and_costs_little(fault, reference):
    trials = simulated(60, effect=0.4)
    X, y, names = trials.X, trials.y, trials.info.ch_names
    sound = X if reference == "none" else referenced(X)
    decoder = Decoder(128, ch_names=names).fit(sound[:60], y[:60])
    test = spoilt(
        sound[60:] if reference == "before" else X[60:], fault, names.index("C3")
    )
    test = referenced(test) if reference == "after" else test
    expected = decoder.predict_proba(sound[60:])
    # A new reference hides a flat electrode, which is then found only in some trials.
    is_hidden = (fault, reference) == ("flat", "after")
    named = pytest.warns(UserWarning, match="Channel C3 is .* others predict")
    with nullcontext() if is_hidden else named:
        repaired = decoder.predict_proba(test)
    with warnings.catch_warnings(action="ignore"):  # of the flat channel
        plain = decoder.set_params(repair=False).predict_proba(test)
    assert abs(repaired - expected).mean() < abs(plain - expected).mean()
    if not is_hidden:
        assert np.mean(decoder.classes_[repaired.argmax(axis=1)] == y[60:]) > 0.8
        assert abs(repaired - expected).mean() < 0.15


@pytest.mark.parametrize("n_channels", [2, 3, 8])
@pytest.mark.parametrize("labelled", [True, False])
def test_a_strong_effect_on_one_electrode_is_not_repaired_away(n_channels, labelled):
    X, y = (
        np.random.default_rng(0).normal(size=(120, n_channels, 200)),
        np.arange(120) % 2,
    )
    X[y == 1, 0] *= 5
    decoder = Decoder(100).fit(X[:40], y[:40])
    if not labelled:
        decoder.adapt(X[40:60])
    repaired = [decoder.predict_proba(X[60 + label :: 2]) for label in (0, 1)]
    plain = decoder.set_params(repair=False).predict_proba(X[60:])
    assert_allclose(repaired, [plain[::2], plain[1::2]], atol=1e-6)
    assert decoder.score(X[60:], y[60:]) == 1


def test_a_cap_of_three_goes_on_without_one():
    trials = simulated(60, ch_names=("C3", "Cz", "C4"), effect=0.6)
    decoder = Decoder().fit(trials[:60], trials.y[:60])
    test = spoilt(trials.X[60:], "noisy", 0)
    with pytest.warns(UserWarning, match="Channel C3 is noisy"):
        assert decoder.score(test, trials.y[60:]) > 0.8
    assert decoder.set_params(repair=False).score(test, trials.y[60:]) < 0.65


def test_a_passing_fault_is_repaired_in_silence_and_alike_in_any_company():
    trials = simulated(30)
    decoder = Decoder().fit(trials[:40], trials.y[:40])
    X = np.vstack([spoilt(trials.X[40:44], "noisy", 8), trials.X[44:]])
    alone = np.vstack([decoder.predict_proba(x[np.newaxis]) for x in X])
    assert_allclose(decoder.predict_proba(X), alone, atol=1e-6)


@pytest.mark.parametrize("gain", [2, 0.5, 30])
def test_another_gain_of_all_channels_names_adapt(gain):
    trials = simulated(30)
    decoder = Decoder().fit(trials[:40], trials.y[:40])
    covariances = skcsp.BandCovariances().fit_transform(trials)
    step = skcsp.TangentFeatures().fit(covariances[:40])
    for method, X in [
        (decoder.predict, gain * trials.X[40:]),
        (step.transform, gain**2 * covariances[40:]),
    ]:
        with pytest.warns(UserWarning, match="times as large.*call adapt"):
            method(X)
    decoder.predict(1.2 * trials.X[40:])
    decoder.adapt(gain * trials.X[:40]).predict(gain * trials.X[40:])


@pytest.mark.parametrize("fault", ["noisy", "flat"])
def test_real_eeg_is_decoded_without_c3(data_dir, fault):
    paths = [data_dir / "eegmmidb" / f"S007R{run:02}.edf" for run in (4, 8, 12)]
    cap = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz"]
    trials = skcsp.load_trials(paths, picks=cap, tmin=0.5, tmax=3.5)
    decoder = Decoder().fit(trials[:30], trials.y[:30])
    with pytest.warns(UserWarning, match="Channel C3"):
        assert decoder.score(spoilt(trials.X[30:], fault, 2), trials.y[30:]) > 0.85
