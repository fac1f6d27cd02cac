import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import skcsp
from skcsp._model_file import archive
from skcsp._model_file.estimators import CLASSES

from ..control.sessions import session
from ..sources import NAMES, as_epochs, mixed_sources
from ..storage.store import estimators, output
from ..storage.test_pickles import load as load_pickle
from ..storage.test_pickles import tolerance

X, y, _ = mixed_sources(n_trials=24, n_channels=4, n_times=64)


@pytest.fixture
def path(tmp_path):
    skcsp.save(skcsp.CSP(m=1).fit(X, y), tmp_path / "model.skcsp")
    return tmp_path / "model.skcsp"


def reopened(estimator, path):
    skcsp.save(estimator, path)
    return skcsp.load(path)


def rewrite(path, changes):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()} | changes
    del members["sha256.txt"]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, data in {**members, "sha256.txt": archive._checksum(members)}.items():
            new.writestr(name, data)


def test_every_estimator_has_a_name():
    public = [getattr(skcsp, name) for name in skcsp.__all__]
    classes = [each for each in public if isinstance(each, type)]
    assert {c.__name__ for c in classes if issubclass(c, BaseEstimator)} <= set(CLASSES)


@pytest.mark.filterwarnings("ignore::UserWarning")  # of the tiny trials
def test_estimators_of_today_and_of_1_0_give_their_outputs(path):
    for estimator, trials, expected in [
        *estimators(),
        *load_pickle("1.0.0"),
        *load_pickle("1.0.0-extended")["estimators"],
    ]:
        opened = reopened(estimator, path)
        assert repr(opened) == repr(estimator)
        assert_allclose(output(opened, trials), expected, atol=1e-8)


def test_a_pipeline_keeps_channels_rate_labels_and_routing(path):
    epochs = as_epochs(X, NAMES[:4])
    labels = np.array(["left", "right"], object)[y]
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            skcsp.BandPass(epochs.info["sfreq"]),
            skcsp.Align().set_fit_request(groups="day"),
            skcsp.Analytic(),
            skcsp.SUTCCSP(m=1, prior="smooth"),
            LinearDiscriminantAnalysis(),
        ).fit(epochs, labels)
        opened = reopened(pipeline, path)
        assert opened[1].get_metadata_routing().fit.requests["groups"] == "day"
    turned = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    assert_array_equal(opened.predict_proba(turned), pipeline.predict_proba(epochs))
    assert_array_equal(opened.predict(epochs), pipeline.predict(epochs))
    with pytest.raises(ValueError, match="sampled at 200"):
        opened.predict(epochs.resample(200, verbose=False))


def test_a_decoder_can_still_adapt(path):
    decoder = skcsp.Decoder(100, ch_names=NAMES[:4]).fit(X, y)
    opened = reopened(decoder, path).adapt(2 * X, y)
    assert_array_equal(
        opened.predict_proba(2 * X), decoder.adapt(2 * X, y).predict_proba(2 * X)
    )


def test_a_controller_gives_the_same_commands(controller, path):
    opened, raw = reopened(controller, path), session(1, 2)
    assert_array_equal(opened.decode(raw).proba, controller.decode(raw).proba)
    assert opened.decode(raw).commands == controller.decode(raw).commands
    assert (opened.scores_, repr(clone(opened))) == (controller.scores_, "Controller()")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("release", ["1.1.0", "1.2.0", "1.3.0"])
def test_files_of_every_release_still_give_their_outputs(release, tmp_path):
    folder = Path(__file__).parents[1] / "storage"
    with zipfile.ZipFile(folder / f"{release}-models.zip") as bundle:
        bundle.extractall(tmp_path)
    records = load_pickle(release)["estimators"]
    assert len(records) >= 29
    for index, (_, given, expected) in enumerate(records):
        opened = skcsp.load(tmp_path / f"{index}.skcsp")
        atol = tolerance(opened, release)
        assert_allclose(output(opened, given), expected, atol=atol, err_msg=str(opened))


def test_former_attributes_are_renamed(path):
    expected = skcsp.load(path).transform(X)
    document = zipfile.Path(path, "model.json").read_bytes()
    assert b'"_feature_map"' in document
    rewrite(path, {"model.json": document.replace(b'"_feature_map"', b'"_readout"')})
    assert_array_equal(skcsp.load(path).transform(X), expected)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    before = path.read_bytes()
    with pytest.raises(TypeError, match=r"cannot hold sklearn.*SVC"):
        skcsp.save(make_pipeline(skcsp.CSP(), SVC()).fit(X, y), path)
    with pytest.raises(NotFittedError):
        skcsp.save(skcsp.CSP(), path)

    def full(_):
        raise OSError("No space left")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        skcsp.save(skcsp.ACSP().fit(X, y), path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


def npy(array=None, **header):
    file = io.BytesIO()
    if header:
        np.lib.format.write_array_header_1_0(file, header)
    else:
        np.save(file, array)
    return file.getvalue()


def document(model, version=1):
    return json.dumps(
        {"format": "skcsp model", "version": version, "model": model}
    ).encode()


@pytest.mark.parametrize(
    ("member", "data", "message"),
    [
        ("model.json", document({}, version=3), "newer.*Upgrade skcsp"),
        (
            "model.json",
            document({"class": "os:getcwd", "state": {}}),
            "names the class",
        ),
        ("model.json", document({"class": "CSP", "state": {"fit": 1}}), "CSP.fit"),
        ("model.json", document([1]), "damaged"),
        ("model.json", b"[" * 100_000, "damaged"),
        ("model.json", b" " * 9_000_000, "too large"),
        ("0.npy", npy(np.array([len], object)), "has the type object"),
        ("0.npy", npy(descr="<f8", fortran_order=False, shape=(10**12,)), "its shape"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_file_may_not_hold(path, member, data, message):
    rewrite(path, {member: data})
    with pytest.raises(ValueError, match=rf"model\.skcsp: .*{message}"):
        skcsp.load(path)


def test_other_files_are_refused(path):
    with path.open("r+b") as file:
        file.truncate(300_000_000)
    with pytest.raises(ValueError, match="too large"):
        skcsp.load(path)
    path.write_bytes(pickle.dumps(skcsp.CSP()))
    with pytest.raises(ValueError, match="Pickles are not opened"):
        skcsp.load(path)
    with pytest.raises(FileNotFoundError):
        skcsp.load(path.with_name("absent"))


def test_fuzzed_files_are_refused_or_unharmed(path):
    original, expected = path.read_bytes(), skcsp.load(path).transform(X)
    rng, n_refused = np.random.default_rng(0), 0
    for turn in range(800):
        data, at = bytearray(original), rng.integers(len(original))
        noise = rng.bytes(rng.integers(1, 5))
        stop = [at + len(noise), at, at + 50, None][turn % 4]
        data[at:stop] = noise
        path.write_bytes(data)
        try:
            opened = skcsp.load(path)
        except ValueError as error:
            n_refused += str(error).startswith(str(path))
        else:
            assert_array_equal(opened.transform(X), expected)
    assert n_refused > 650


def test_fuzzed_documents_with_a_true_checksum_raise_nothing_else(path):
    lines = zipfile.Path(path, "model.json").read_text().splitlines()
    rows = [row for row, line in enumerate(lines) if line.endswith(",")]
    rng, n_refused = np.random.default_rng(0), 0
    for _ in range(200):
        changed = list(lines)
        row, other = rng.choice(rows, 2)
        changed[row] = lines[row].partition(":")[0] + ":" + lines[other].split(":")[-1]
        rewrite(path, {"model.json": "\n".join(changed).encode()})
        try:
            assert type(skcsp.load(path)) is skcsp.CSP
        except ValueError:
            n_refused += 1
    assert 20 < n_refused < 200
