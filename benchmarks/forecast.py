"""Whether the forecast of `skcsp train` can be believed.

On noise it should be at chance, and on real EEG its interval should hold the next run.
Prints the tables of docs/results.md on the forecast.
"""

import argparse
from pathlib import Path

import mne
import numpy as np
from accuracy import print_table
from control import LEAST_CARRIED_OUT, read_people
from joblib import Parallel, delayed

import skcsp

CAP, SFREQ = ["C3", "Cz", "C4", "Pz"], 64
CLASSES = {
    1: ["grasp", "rest"],
    2: ["left", "right"],
    4: ["left", "right", "feet", "tongue"],
}


def forecast_on_noise(n_classes, seed):
    """Fit to white noise with 20 cues of each class, 4 s long and 4 s apart."""
    rng = np.random.default_rng([n_classes, seed])
    names = rng.permutation(20 * CLASSES[n_classes])
    samples = rng.normal(0, 1e-5, (len(CAP), (8 * len(names) + 4) * SFREQ))
    raw = mne.io.RawArray(samples, mne.create_info(CAP, SFREQ, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(4 + 8 * np.arange(len(names)), 4, names))
    controller = skcsp.Controller().fit(raw)
    cued, loosest = controller.cued_scores_, controller.tradeoff_[8]
    hits = np.array([loosest.hits, loosest.chance_hits]) / loosest.n_cues
    return cued.accuracy, cued.chance, cued.accuracy_interval[0] > cued.chance, *hits


def noise(options):
    rows = []
    for n_classes in CLASSES:
        results = Parallel(options.jobs)(
            delayed(forecast_on_noise)(n_classes, seed) for seed in range(options.count)
        )
        accuracy, chance, above, *_ = means = 100 * np.mean(results, axis=0)
        is_met = abs(accuracy - chance) <= 1.5 and above <= 7
        rows.append(
            [n_classes, *map("{:.1f}".format, means), "met" if is_met else "MISSED"]
        )
    header = ["classes", "cued accuracy", "chance", "called above chance"]
    header += ["hits at `false_rate=8`", "hits by chance", "targets"]
    print_table(f"Means in % over {options.count} recordings of noise", header, rows)


def next_run(options):
    """Forecast from each person's first runs, and decode the one after."""
    rows = []
    for name in LEAST_CARRIED_OUT:
        results = []
        for runs in read_people(options.folder, name):
            for count in range(1, len(runs)):
                controller = skcsp.Controller(step=0.25).fit(runs[:count])
                cued, raw = controller.cued_scores_, runs[count]
                got = controller.decode(raw, cued=True).score(raw).accuracy
                results.append([cued.accuracy, *cued.accuracy_interval, got])
        forecast, low, high, got = np.transpose(results)
        rows.append(
            [
                name,
                f"{100 * forecast.mean():.0f} %",
                f"{100 * got.mean():.0f} %",
                f"{np.sum((low <= got) & (got <= high))} of {len(got)}",
                np.sum(got < low),
            ]
        )
    header = ["data", "mean forecast", "next run", "within the interval", "below it"]
    print_table("Cued accuracy", header, rows)


def main():
    parts = {part.__name__: part for part in (noise, next_run)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds eegmmidb/ and grasp/")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--count", type=int, default=200, help="recordings of noise")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    mne.set_log_level("error")
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
