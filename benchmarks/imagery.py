"""The verdicts of check_imagery: on planted causes, and on real people.

Prints the tables of docs/results.md on what the decoder reads.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from accuracy import SUBJECTS, print_table
from scipy.signal import butter, sosfilt

import skcsp

CAP = ["Fp1", "Fp2", "F3", "F4", "T7", "C3", "Cz", "C4", "T8"]
CAP += ["P7", "P3", "Pz", "P4", "P8", "O1", "O2"]
VERDICTS = "motor", "other", "muscle", "order", "none"
# Each cause, with its verdict and the share of the recordings that should get it.
CAUSES = {
    "imagery": ("motor", 0.9),
    "alpha at the back of the head": ("other", 0.9),
    "muscle on one side": ("muscle", 0.9),
    "classes in blocks, with drift": ("order", 0.9),
    "noise": ("none", 0.8),
}


def plant(cause, seed):
    """Return five minutes of 16 channels, whose classes differ by that cause alone."""
    effect = 0.4 * (cause == "imagery")
    raw = skcsp.datasets.make_recording(18, ch_names=CAP, effect=effect, subject=seed)
    rng, cues = np.random.default_rng(seed), raw.annotations
    is_task = cues.description != "rest"
    positions = np.array([channel["loc"][:3] for channel in raw.info["chs"]])

    def source(site, band, microvolts):
        distances = np.linalg.norm(positions - positions[CAP.index(site)], axis=1)
        sos = butter(2, band, "bandpass", fs=raw.info["sfreq"], output="sos")
        signal = sosfilt(sos, rng.normal(size=raw.n_times))
        pattern = 1e-6 * microvolts * (1 + (distances / 0.035) ** 2) ** -1.5
        return np.outer(pattern, signal / signal.std())

    left = cues[cues.description == "left"]
    since = raw.times[:, np.newaxis] - left.onset
    is_left, added = ((since >= 0) & (since < left.duration)).any(axis=1), 0
    if cause.startswith("alpha"):
        added = source("O1", (9, 12), 12) * is_left
    elif cause.startswith("muscle"):
        added = source("T7", (20, 60), 12) * is_left
    elif cause.startswith("classes"):
        cues.description[is_task] = np.sort(cues.description[is_task])
        added = source("P3", (8, 30), 15) * np.linspace(0, 1, raw.n_times) ** 2
    return mne.io.RawArray(raw.get_data() + added, raw.info).set_annotations(cues)


def planted(options):
    rows, seconds = [], []
    for cause, (right, least) in CAUSES.items():
        counts = Counter()
        for seed in range(options.count):
            raw, start = plant(cause, seed), time.perf_counter()
            counts[skcsp.check_imagery(raw).verdict] += 1
            seconds.append(time.perf_counter() - start)
        is_met = counts[right] >= least * options.count
        rows.append(
            [cause, *(counts[v] for v in VERDICTS), "met" if is_met else "MISSED"]
        )
    print_table(f"Of {options.count} recordings", ["cause", *VERDICTS, "target"], rows)
    print(f"\nA check takes {np.median(seconds):.1f} s, at most {max(seconds):.1f}.")


def real(options):
    grasp = {"right": "grasp", "tongue": "rest"}
    sets = {
        "PhysioNet, 64 channels": {
            f"S{s:03}": ([f"eegmmidb/S{s:03}R{r:02}.edf" for r in (4, 8, 12)], None)
            for s in SUBJECTS
        },
        "grasp": {
            f"sub-{s:02}": (
                [
                    f"grasp/sub-{s:02}_task-MIvsRest_run-{r}_eeg.edf"
                    for r in range(1, 5)
                ],
                grasp,
            )
            for s in (2, 3, 5, 7, 9)
        },
    }
    for title, people in sets.items():
        checks = {
            name: skcsp.check_imagery(
                [options.folder / path for path in paths], classes
            )
            for name, (paths, classes) in people.items()
        }
        table = 100 * pd.DataFrame({n: c.table.accuracy for n, c in checks.items()}).T
        rows = [
            [name, *map("{:.0f}".format, table.loc[name]), check.verdict]
            for name, check in checks.items()
        ]
        rows.append(["mean", *map("{:.0f}".format, table.mean()), ""])
        print_table(f"{title}: accuracy in %", ["person", *table, "verdict"], rows)


def main():
    parts = {part.__name__: part for part in (planted, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds eegmmidb/ and grasp/")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument(
        "--count", type=int, default=30, help="recordings of each cause"
    )
    options = parser.parse_args()
    mne.set_log_level("error")
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
