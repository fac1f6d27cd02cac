import gc
import os
import sys
from pathlib import Path

import pytest
from joblib import cpu_count
from threadpoolctl import threadpool_limits

import skcsp

TESTS = Path(__file__).resolve().parent

# liblsl reads its settings once, so they come before any test module is imported.
assert "mne_lsl.lsl" not in sys.modules
os.environ["LSLAPICFG"] = str(TESTS / "lsl_api.cfg")
os.environ.setdefault("MPLBACKEND", "agg")
# What is imported stays to the end, so looking for garbage in it would be lost time.
gc.disable()


def pytest_xdist_auto_num_workers(config):
    """Run a part of the suite in this process, as workers take seconds to start."""
    whole = all(TESTS.is_relative_to(Path(path).resolve()) for path in config.args)
    # One more than the cores, as the tests of live streams mostly wait.
    return cpu_count() + 1 if whole and not config.option.keyword else 0


def pytest_xdist_setupnodes():
    """Give each worker one thread, as there is a worker on every core."""
    os.environ["OMP_NUM_THREADS"] = "1"
    # glibc then keeps freed arrays for the next, which spares their page faults.
    os.environ["MALLOC_MMAP_THRESHOLD_"] = os.environ["MALLOC_TRIM_THRESHOLD_"] = (
        "300000000"
    )


def pytest_runtestloop():
    """Collect garbage again, but seldom, and not among what has been imported."""
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()


@pytest.fixture
def two_threads(monkeypatch):
    """Let skcsp and BLAS use two threads, also in a worker that is limited to one."""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with threadpool_limits(2):
        yield


@pytest.fixture(scope="session")
def data_dir():
    """Give the folder of real EEG. Once it is named, a missing file is a failure."""
    folder = os.environ.get("SKCSP_DATA")
    if not folder:
        pytest.skip("needs real EEG: set SKCSP_DATA to the data folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def controller():
    """Give a controller for left and right, which no test may change."""
    from .control.sessions import session  # or workers would start seconds later

    return skcsp.Controller().fit(session(0))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
