"""Time and peak memory from a full-size 1000 Hz set 1 file to 11-channel trials.

Run from the project's root, on Linux or macOS: ``python -m benchmarks.reading``.
The exit status is 1 if the peak reaches three times the file's int16 samples.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

N_TIMES, N_CHANNELS = 1_900_000, 59
SAMPLE_BYTES = 2 * N_TIMES * N_CHANNELS
PEAK_LIMIT = 3


def write(path, compress):
    from tests.recordings.writers import write_set1_mat

    write_set1_mat(path, sfreq=1000, n_times=N_TIMES, compress=compress)


def measure(path):
    """Return seconds without the imports, and peak resident bytes with them."""
    from skcsp import load_trials

    start = time.perf_counter()
    trials = load_trials(path, picks="motor")
    seconds = time.perf_counter() - start
    assert trials.X.shape == (200, 11, 4000)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def in_new_process(function, *arguments):
    """Keep each step's memory out of the next step's peak."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    print(
        f"{N_TIMES:,} samples by {N_CHANNELS} channels, {SAMPLE_BYTES / 1e6:.0f} MB\n"
    )
    print("| file | seconds | peak MB | peak / samples |\n| --- | --- | --- | --- |")
    ratios = []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "BCICIV_calib_ds1a_1000Hz.mat"
        for form, compress in (("uncompressed", False), ("compressed", True)):
            in_new_process(write, path, compress)
            seconds, peak = in_new_process(measure, path)
            ratios.append(peak / SAMPLE_BYTES)
            print(f"| {form} | {seconds:.1f} | {peak / 1e6:.0f} | {ratios[-1]:.2f} |")
    return int(max(ratios) >= PEAK_LIMIT)


if __name__ == "__main__":
    sys.exit(main())
