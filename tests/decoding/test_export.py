"""The decoder as plain arrays: exported, pickled and saved."""

import datetime
import json
import pickle
import re
import uuid
import zipfile
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import skcsp
from skcsp import Decoder

from ..sources import simulated
from ..storage.test_pickles import named_in

CAP = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz")
MANUAL = (Path(__file__).parents[2] / "docs" / "online.md").read_text(encoding="utf-8")


def by_the_manual(X, arrays, folder):
    (recipe,) = [part for part in MANUAL.split("```") if "def probabilities" in part]
    assert re.findall("import .*", recipe) == ["import numpy as np"]
    exec(recipe.removeprefix("python"), names := {})
    np.savez(folder / "arrays.npz", **arrays)
    with np.load(folder / "arrays.npz", allow_pickle=False) as file:
        return np.array([names["probabilities"](x, dict(file)) for x in X])


@pytest.mark.filterwarnings("ignore:Channel C4 is flat")
@pytest.mark.parametrize("n_times", [40, 201, None])
@pytest.mark.parametrize(
    "case", ["three", "no labels", "adapted", "average", "bands", "faults", "no repair"]
)
def test_the_manual_s_recipe_gives_the_probabilities(case, n_times, tmp_path):
    classes = ("left", "right", "feet")[: 2 + (case == "three")]
    trials = simulated(15, ch_names=CAP, classes=classes, band=None)
    X, y = trials.X - (case == "average") * trials.X.mean(1, keepdims=True), trials.y
    decoder = Decoder(
        128, ch_names=CAP, bands=[(7.3, 13), (13, 64)] if case == "bands" else None
    )
    if case == "no labels":
        decoder.set_params(imagery={"left": "left_hand", "right": "right_hand"})
    decoder.fit(X[:20, :, :256], None if case == "no labels" else y[:20])
    if case == "adapted":
        decoder.adapt(X := 3 * X[10:], y[10:])
    if case in ("faults", "no repair"):
        decoder.set_params(repair=case == "faults")
        X[::3, 2] *= 3
        X[1::3, 4] *= 1e-3
        X[::2, 5] += X[::-2, 0]
    expected = decoder.predict_proba(X := X[..., :n_times])
    assert expected.std(axis=0).min() > 0.005
    assert_allclose(
        by_the_manual(X, decoder.export_arrays(), tmp_path), expected, atol=1e-4
    )


def test_the_recipe_holds_on_real_eeg(data_dir, tmp_path):
    trials = skcsp.load_trials(data_dir / "eegmmidb" / "S007R04.edf", band=None)
    other = skcsp.load_trials(data_dir / "eegmmidb" / "S007R08.edf", band=None)
    decoder = Decoder().fit(trials, trials.y)
    exported = by_the_manual(other.X, decoder.export_arrays(), tmp_path)
    assert_allclose(exported, decoder.predict_proba(other), atol=1e-4)


def test_a_group_picks_its_session(tmp_path):
    trials = simulated(15, ch_names=CAP)
    X, groups = trials.X * np.repeat([1, 5], 15)[:, None, None], np.repeat([7, 9], 15)
    decoder = Decoder(128, ch_names=CAP).fit(X, trials.y, groups=groups)
    exported = by_the_manual(X[15:], decoder.export_arrays(group=9), tmp_path)
    assert_allclose(exported, decoder.predict_proba(X, groups=groups)[15:], atol=1e-4)
    for group in None, 8:
        with pytest.raises(ValueError, match=r"seen in training, \[7, 9\].*adapt"):
            decoder.export_arrays(group=group)
    with pytest.raises(NotFittedError):
        Decoder().export_arrays()


def test_the_arrays_are_copies_and_the_manual_describes_each():
    trials = simulated(15, ch_names=CAP)
    decoder = Decoder().fit(trials, trials.y)
    before = decoder.predict_proba(trials)
    for name, array in decoder.export_arrays().items():
        array[...] = 0
        assert re.search(rf"^\| [^|]*`{name}`", MANUAL, re.M)
    assert_array_equal(decoder.predict_proba(trials), before)


def test_what_is_stored_names_no_private_class(controller, tmp_path):
    trials = simulated(15, ch_names=CAP)
    decoder = Decoder().fit(trials, trials.y, groups=np.arange(30) // 15)
    steps = skcsp.BandCovariances().fit_transform(trials), trials.y
    for estimator, public in [
        (decoder.adapt(trials[:10]).partial_fit(trials[10:], trials.y[10:]), []),
        (skcsp.TangentFeatures().fit(*steps), []),
        (controller, ["ControlScores"]),
    ]:
        names = {type(estimator).__name__, *public}
        assert named_in(pickle.dumps(estimator)) == {f"skcsp.{n}" for n in names}
        skcsp.save(estimator, tmp_path / "model")
        with zipfile.ZipFile(tmp_path / "model") as archive:
            text = json.dumps(json.loads(archive.read("model.json")))
        assert set(re.findall(r'"class": "(\w+)"', text)) == names


DAYS = ["2026-03-01", "2026-03-02"]


@pytest.mark.parametrize(
    "names",
    [
        np.array(DAYS, "datetime64[D]"),
        np.array(DAYS, "datetime64[ns]"),
        np.array(list(map(datetime.date.fromisoformat, DAYS))),
        pd.to_datetime(DAYS).tz_localize("Europe/Berlin"),
        pd.PeriodIndex(DAYS, freq="D"),
        pd.to_timedelta([1, 2], "h"),
        np.array([Path("a"), Path("b")]),
        np.array([uuid.UUID(int=1), uuid.UUID(int=2)]),
        np.array([b"a", b"b"]),
    ],
    ids=lambda names: f"{type(names[0]).__name__} {names.dtype}",
)
def test_groups_of_any_type_are_saved_and_known_again(names, tmp_path):
    trials = simulated(15, ch_names=CAP)
    X, groups = trials.X * np.repeat([1, 5], 15)[:, None, None], names.repeat(15)
    imagery = OrderedDict(left="left_hand", right="right_hand")
    decoder = Decoder(128, ch_names=np.array(CAP), imagery=imagery)
    for estimator, method in (decoder, "predict_proba"), (skcsp.Align(), "transform"):
        estimator.fit(X, trials.y, groups=groups)
        expected = getattr(estimator, method)(X, groups=groups)
        skcsp.save(estimator, tmp_path / "model")
        # Two trials are too few to align on, so these must be known.
        again = getattr(skcsp.load(tmp_path / "model"), method)
        assert_allclose(
            again(X[14:16], groups=groups[14:16]), expected[14:16], atol=1e-9
        )


def test_a_decoder_of_a_hundred_people_is_saved(tmp_path):
    X = np.random.default_rng(0).normal(size=(105 * 8, 64, 40)).astype(np.float32)
    y, groups = np.arange(len(X)) % 4, np.arange(len(X)) // 8
    decoder = Decoder(64).fit(X, y, groups=groups)
    skcsp.save(decoder, tmp_path / "model")
    assert (tmp_path / "model").stat().st_size > 200e6
    assert_array_equal(
        skcsp.load(tmp_path / "model").predict_proba(X[-9:], groups=groups[-9:]),
        decoder.predict_proba(X[-9:], groups=groups[-9:]),
    )
    (tmp_path / "model").unlink()
