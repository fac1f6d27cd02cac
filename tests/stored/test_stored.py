import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from .store import output


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("release", ["1.0.0"])
def test_estimators_of_every_release_still_give_their_outputs(release):
    records = pickle.loads(Path(__file__).with_name(f"{release}.pickle").read_bytes())
    assert len(records) >= 13
    for estimator, X, expected in records:
        assert_allclose(
            output(estimator, X), expected, atol=1e-8, err_msg=repr(estimator)
        )
