import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcsp import EMD

from ..programs import run_python

SFREQ = 160
GAMMA, BETA, MU, DELTA = np.sin(
    2 * np.pi * np.outer([47, 19, 9, 2], np.arange(640) / SFREQ)
)
NOISE = np.random.default_rng(0).standard_normal((1, 2, 200))


@pytest.mark.parametrize(
    ("modes", "rhythm"), [([1], BETA), ([2], MU), ([1, 2], BETA + MU)]
)
def test_a_mode_is_the_same_rhythm_whatever_else_a_channel_holds(modes, rhythm):
    # A plain sift would number the rhythms differently in each of these channels.
    channels = np.array([rhythm, rhythm + DELTA, GAMMA + BETA + MU + DELTA])
    rebuilt = EMD(SFREQ, modes).fit_transform(channels[np.newaxis])[0]
    assert np.corrcoef(rhythm, rebuilt)[0, 1:].min() > 0.9
    assert_allclose(rebuilt.std(axis=1), rhythm.std(), rtol=0.25)


def test_masks_are_in_hertz():
    slow = EMD(SFREQ, [1], mask_freqs=[10, 2]).fit_transform([[MU + DELTA]])
    assert np.corrcoef(slow[0, 0], DELTA)[0, 1] > 0.9


@pytest.mark.parametrize(("unit", "offset"), [(1e-13, 0), (1e6, 0), (1, 1e6)])
def test_unit_and_offset_do_not_matter(unit, offset):
    emd = EMD(SFREQ).fit(NOISE)
    moved = emd.transform(unit * NOISE + offset)
    assert_allclose(moved / unit, emd.transform(NOISE), atol=1e-6)


def test_a_flat_channel_has_no_modes():
    assert not EMD(SFREQ).fit_transform(np.full((1, 1, 100), 0.1)).any()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"mask_freqs": (80, 20, 10)}, "below 80 Hz"),
        ({"mask_freqs": (10, 20, 40)}, "must descend"),
        ({"modes": [3]}, "from 0 to 2"),
    ],
)
def test_unusable_settings_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        EMD(SFREQ, **parameters).fit(NOISE)


def test_a_new_program_names_the_extra_and_keeps_its_logging(tmp_path):
    # Only the first import of emd can do harm, so all of this needs a new interpreter.
    program = """
import logging.config, sys, joblib, skcsp

def sift():
    skcsp.EMD(160).fit_transform([[[0, 1, 0, 2, 0, 1] * 20]])

logging.basicConfig(filename=sys.argv[1], filemode="w", level="INFO")
logger = logging.getLogger("program")
before = dict(vars(logging.config)), dict(vars(logging.Logger))

sys.modules["emd"] = None
try:
    sift()
except ImportError as error:
    print(error)
del sys.modules["emd"]

joblib.Parallel(4, backend="threading")(4 * [joblib.delayed(sift)()])
assert before == (vars(logging.config), vars(logging.Logger))
logger.info("alive")
"""
    log = tmp_path / "log"
    [message] = run_python("-c", program, log).splitlines()
    assert 'pip install "skcsp[emd]"' in message
    assert log.read_text() == "INFO:program:alive\n"
