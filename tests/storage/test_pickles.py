import io
import pickle
import re
from inspect import getsource
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skcsp

from ..programs import run_python
from ..sources import mixed_sources
from .store import CAP, RECORDED, SIZE, output

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def load(name):
    return pickle.loads(Path(__file__).with_name(f"{name}.pickle").read_bytes())


def named_in(pickled):
    """Return the paths of skcsp that opening a pickle asks for."""
    paths = set()

    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            paths.add(f"{module}.{name}")
            return super().find_class(module, name)

    Unpickler(io.BytesIO(pickled)).load()
    return {path for path in paths if path.startswith("skcsp")}


def tolerance(estimator, release):
    """Allow for single precision where it is used; each BLAS rounds it differently."""
    steps = [*getattr(estimator, "named_steps", {}).values(), estimator]
    kinds = skcsp.Decoder, skcsp.Controller, skcsp.TangentFeatures
    is_single = release >= "1.2.0" and any(isinstance(step, kinds) for step in steps)
    return 1e-5 if is_single else 1e-8


@pytest.fixture(params=["1.0.0-extended", "1.1.0", "1.2.0", "1.3.0"])
def release(request):
    return request.param


@pytest.fixture
def stored(release):
    return load(release)


@pytest.mark.parametrize("release", ["1.0.0"])
def test_estimators_of_every_release_still_give_their_outputs(release):
    records = load(release)
    assert len(records) >= 13
    for estimator, X, expected in records:
        assert_allclose(
            output(estimator, X), expected, atol=1e-8, err_msg=repr(estimator)
        )


def test_estimators_give_their_outputs_also_when_stored_again(stored, release):
    assert len(stored["estimators"]) >= 26
    for estimator, X, expected in stored["estimators"]:
        for opened in estimator, pickle.loads(pickle.dumps(estimator)):
            atol = tolerance(opened, release)
            assert_allclose(output(opened, X), expected, atol=atol, err_msg=str(opened))
        assert repr(clone(estimator)) == repr(estimator)


def test_a_partial_fit_can_be_finished(stored, release):
    for estimator, X, y, expected in stored["half_finished"]:
        finished = estimator.partial_fit(X, y)
        if isinstance(estimator, skcsp.Decoder):  # it goes on by today's training
            expected = output(clone(estimator).fit(*mixed_sources(**SIZE)[:2]), X)
        assert_allclose(
            output(finished, X), expected, atol=tolerance(finished, release)
        )


def test_trials_open_whole(stored):
    trials, content, text = stored["trials"]
    assert (type(trials), repr(trials)) == (skcsp.Trials, text)
    assert trials.info["ch_names"] == content.pop("info")["ch_names"]
    for name, values in content.items():
        assert_array_equal(getattr(trials, name), values)
    assert_array_equal(trials[1:].to_epochs().get_data(), content["X"][1:])


def test_a_comparison_opens_whole(stored, tmp_path):
    comparison, rows, scores, text = stored["comparison"]
    assert (type(comparison), repr(comparison)) == (skcsp.Comparison, text)
    assert [row._asdict() for row in comparison.rows] == rows
    assert_array_equal(comparison.scores, scores)
    comparison.to_csv(tmp_path / "rows.csv")
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == len(rows) + 1


@pytest.mark.parametrize("release", ["1.2.0", "1.3.0"])
def test_a_recording_opens_whole(release):
    path = Path(__file__).with_name(f"{release}-recording") / "run.vhdr"
    raw, trials = skcsp.read_recording(path), skcsp.load_trials(path, tmax=2)
    assert (raw.ch_names, raw.info["sfreq"]) == (CAP, 100)
    assert_allclose(raw.get_data(), RECORDED * 1e-6, atol=1e-11)
    assert (*trials.y, *trials.onset, *trials.duration) == ("left", 1, 2)
    _, gap = raw.annotations
    assert (gap["description"].lower()[:3], gap["onset"]) == ("bad", 4)


def test_functions_open_as_themselves(stored):
    for function in stored["functions"] + stored["readers"]:
        assert function is getattr(skcsp, function.__name__)


def test_a_program_need_not_import_skcsp_first():
    path = Path(__file__).with_name("1.0.0.pickle")
    program = f"import pickle; print(pickle.load(open({str(path)!r}, 'rb'))[0][0])"
    assert run_python("-c", program).strip() == "CSP(reg='ledoit_wolf')"


@pytest.mark.parametrize(
    "name", sorted(set(skcsp.__all__) - {"datasets", "linalg", "plots"})
)
def test_new_pickles_name_public_paths_and_editors_find_the_source(name):
    public = getattr(skcsp, name)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        assert named_in(pickle.dumps(public, protocol)) == {f"skcsp.{public.__name__}"}
    assert re.search(rf"^(class|def) {public.__name__}\b", getsource(public), re.M)


def test_an_array_keeps_its_channel_names():
    assert skcsp.BandPass(100).fit(load("1.1.0")["named"]).ch_names_ == ["C3", "Cz"]
