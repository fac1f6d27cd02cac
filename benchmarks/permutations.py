"""How much faster `compare` permutes a Decoder than release 1.1.0 did.

Prints the table of speeds in docs/benchmarks.md. Each release runs in a process of its
own, on one thread, with the same PhysioNet subject: 45 trials in three runs.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from sklearn.model_selection import LeaveOneGroupOut

import skcsp

N_PERMUTATIONS = 39
CAPS = {"11": "motor", "64": None}
DESIGNS = {
    "runs": lambda run: {"cv": LeaveOneGroupOut(), "groups": run},
    "folds": lambda run: {"cv": 3},
    "random": lambda run: {"n_repeats": 3},
}


def measure(options):
    """Return the processor seconds of each case, with the skcsp that is imported."""
    paths = [options.folder / f"eegmmidb/S007R{run:02}.edf" for run in (4, 8, 12)]
    methods = {"methods": (), "estimators": {"decoder": skcsp.Decoder(160)}}
    seconds = {}
    for cap in options.channels:
        trials = skcsp.load_trials(paths, picks=CAPS[cap], tmin=0.5, tmax=3.5)
        skcsp.compare(trials, trials.y, n_repeats=1, **methods)  # loads what it needs
        for name in options.designs:
            settings = methods | DESIGNS[name](trials.run)
            start = time.process_time()
            skcsp.compare(trials, trials.y, n_permutations=N_PERMUTATIONS, **settings)
            seconds[f"{name} | {cap}"] = time.process_time() - start
    return seconds


def measure_in(checkout):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, *sys.argv[1:], "--measure"]
    return json.loads(subprocess.check_output(command, env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="holds eegmmidb/S007R04.edf etc.")
    add("checkout", type=Path, help="a checkout of release 1.1.0")
    add("--channels", nargs="+", choices=CAPS, default=["11"], help="64 takes minutes")
    add("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    add("--measure", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not (options.checkout / "skcsp").is_dir():
        parser.error(f"{options.checkout} holds no folder skcsp.")
    if options.measure:
        print(json.dumps(measure(options)))
        return
    before, now = map(measure_in, (options.checkout, Path(__file__).parents[1]))
    print("| splits | channels | 1.1.0, s | now, s | times as fast |")
    print("| --- " * 5 + "|")
    for case, old in before.items():
        print(f"| {case} | {old:.1f} | {now[case]:.2f} | {old / now[case]:.1f} |")


if __name__ == "__main__":
    main()
