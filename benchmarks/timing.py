"""Timing and reporting shared by the speed and scale benchmarks."""

import platform
import time
from importlib.metadata import version

import joblib
import numpy as np


def median_times(*functions, seconds=1.0, rounds=3):
    """Time the functions in turns, so that a drift in load meets them all alike."""
    times = [[] for _ in functions]
    for _ in range(rounds):
        for function, own in zip(functions, times, strict=True):
            # BLAS threads spin for a while after a call, at the next one's expense.
            time.sleep(0.2)
            end = time.perf_counter() + seconds / rounds
            while (start := time.perf_counter()) < end:
                function()
                own.append(time.perf_counter() - start)
    return [float(np.median(own)) for own in times]


def describe_machine():
    packages = ["numpy", "scipy", "scikit-learn", "mne", "pyriemann"]
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return (
        f"{joblib.cpu_count()} cores, {platform.machine()}, "
        f"Python {platform.python_version()}, {versions}"
    )
