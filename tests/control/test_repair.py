"""A controller that goes on without an electrode."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.pipeline import make_pipeline

import skcsp

from ..storage.test_predictions import opened
from .sessions import QUICK, session, with_signal

FAULTS = {
    "NaN": lambda x: np.nan,
    "flat": lambda x: 0,
    "saturated": lambda x: (x + 1e-4).clip(max=1e-4),
    "artefact": lambda x: 1e300 * x,
    "hum": lambda x: 2e-5 * np.cos(np.pi * np.arange(x.shape[-1])),
    "": lambda x: 2 * x,  # it passes the fault checks
}


@pytest.fixture(scope="module", params=["own", "CSP"])
def fitted(request):
    method = make_pipeline(skcsp.BandPass(100), skcsp.CSP(m=1), LDA())
    estimator = None if request.param == "own" else method
    return skcsp.Controller(estimator=estimator, **QUICK).fit(session(0))


def spoilt(fault, rows=2, start=1500):
    raw = session(1, 12)
    signal = raw.get_data()
    signal[rows, start:] = FAULTS[fault](signal[rows, start:])
    return with_signal(raw, signal)


@pytest.mark.parametrize("fault", FAULTS)
def test_it_goes_on_and_says_without_what(fitted, fault):
    raw = spoilt(fault)
    output = fitted.decode(raw, cued=True, repair=True)
    assert not any(output.reasons)
    assert output.score(raw).accuracy == 1
    steps = zip(output.times, output.repaired, strict=True)
    without = {time: "C3" in names for time, names in steps}
    assert np.mean([each for time, each in without.items() if time > 17]) > 0.85
    assert np.mean([each for time, each in without.items() if time < 15]) < 0.1
    if fault:
        with pytest.warns(UserWarning, match=rf"{fault}: C3.*without C3.*repair=True"):
            plain = fitted.decode(raw, cued=True)
        assert set(plain.repaired) == {()}


def test_a_stream_repairs_as_the_file_does(fitted):
    raw, stream = spoilt("NaN", [2, 7]), fitted.stream(repair=True)
    whole = fitted.decode(raw, repair=True)
    parts = [stream.push(x) for x in np.array_split(raw.get_data(), 301, axis=1)]
    assert [names for part in parts for names in part.repaired] == whole.repaired
    assert_allclose(np.vstack([part.proba for part in parts]), whole.proba, atol=1e-4)
    assert whole.repaired[-1] == ("C3", "Pz")


@pytest.mark.parametrize("repair", [True, False])
def test_with_too_many_bad_electrodes_it_stops(controller, repair):
    with pytest.warns(UserWarning, match=r'"flat: FC3, FC4, C3"\.$'):
        output = controller.decode(spoilt("flat", [0, 1, 2], 0), repair=repair)
    assert (output.commands, set(output.repaired)) == ([], {()})


def test_a_controller_of_an_earlier_release_must_be_trained_again(tmp_path):
    with pytest.raises(ValueError, match="Train again to use repair"):
        opened("1.2.0", "controller 2", "pickle", tmp_path).stream(repair=True)
