"""Stored decoders and controllers, against the outputs of their own release's code."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skcsp

from .predictions import outputs, read

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
RECORDS = {
    (release, name): rest
    for release in ("1.0.0", "1.1.0", "1.2.0")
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
    # Release 1.2 takes logarithms in single precision.
    is_single = release == "1.2.0" and not name.startswith("1.")
    for key, values in expected.items():
        if isinstance(values, np.ndarray):
            assert_allclose(results[key], values, atol=2e-5 if is_single else 1e-8)
        else:
            assert results[key] == values
