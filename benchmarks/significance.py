"""How often the tests of `compare` find an effect in test trials that hold none.

Prints the tables of false positives in docs/results.md.
"""

import argparse
import warnings
from functools import partial

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.model_selection import LeaveOneGroupOut, PredefinedSplit

import skcsp

INFO = mne.create_info(["C3", "C4", "CP3", "CP4"], 64, "eeg")
N_TIMES = 16
CLASSES = np.array(["left", "right"])
# A factor on the amplitude that is easy to learn, and the spread of a run's log gains.
EFFECT, GAIN_SPREAD = 0.2, 0.1
# How many trials follow each other at half a trial's distance, and how many of those
# share a class.
LAYOUTS = {"apart": (1, 1), "blocks": (5, 5), "chain": (20, 1)}


def record(rng, has_effect, layout, n_trials):
    """Return a run for each entry, with its own gains and its own shares of classes."""
    in_a_row, alike = LAYOUTS[layout]
    index = np.arange(n_trials)
    starts = (index + index // in_a_row) * N_TIMES // 2
    X, y = [], []
    for effect in has_effect:
        n_labels = n_trials // alike
        is_right = rng.permutation(n_labels) < rng.uniform(0.4, 0.6) * n_labels
        is_right = is_right.repeat(alike)
        signal = rng.standard_normal((len(INFO.ch_names), starts[-1] + N_TIMES))
        for start, right in zip(starts, is_right, strict=True):
            if effect:  # power falls opposite the hand, as the decoder expects
                signal[int(not right), start : start + N_TIMES] *= EFFECT
        signal *= rng.lognormal(0, GAIN_SPREAD, (len(signal), 1))
        X += [signal[:, start : start + N_TIMES] for start in starts]
        y += list(CLASSES[is_right.astype(int)])
    run = np.repeat(range(len(has_effect)), n_trials)
    onset = np.tile(starts / INFO["sfreq"], len(has_effect))
    return skcsp.Trials(
        np.array(X), np.array(y), INFO, run, run < 0, run + 1.0, 0, onset=onset
    )


class PowerLDA(ClassifierMixin, BaseEstimator):
    """LDA on log power, without the checks that would take most of the time."""

    def fit(self, X, y):
        self.classes_, codes = np.unique(y, return_inverse=True)
        power = log_power(X)
        means = np.array([power[codes == code].mean(axis=0) for code in (0, 1)])
        scatter = np.cov((power - means[codes]).T)
        self.weights_ = np.linalg.solve(scatter, means[1] - means[0])
        self.middle_ = means.mean(axis=0)
        return self

    def predict(self, X):
        return self.classes_[1 * ((log_power(X) - self.middle_) @ self.weights_ > 0)]


def log_power(X):
    return np.log(np.vecdot(X, X))


METHODS = {
    "CSP": {"methods": "CSP"},
    "power": {"methods": (), "estimators": {"power": PowerLDA()}},
    "decoder": {"methods": (), "estimators": {"decoder": skcsp.Decoder()}},
}


def within_runs(record):
    return record([False, False]), {"n_repeats": 2}


def stratified_folds(record):
    return record([False, False]), {"cv": 2}


def across_runs(record):
    trials = record([False, False])
    return trials, {"cv": LeaveOneGroupOut(), "groups": trials.run}


def within_runs_after_effect(record):
    trials = record([True, False, False])
    folds = np.where(trials.run, np.arange(len(trials)) // 20 % 2, -1)
    return trials, {"cv": PredefinedSplit(folds)}


def across_runs_after_effect(record):
    trials = record([True, False, False])
    return trials, {"cv": PredefinedSplit(trials.run - 1)}


def held_out_session(record):
    trials = record([True, False, False])
    return trials, {"test": trials.run > 0}


def across_subjects(record):
    trials = record([False, False, True, True])
    return trials, {"cv": "recordings", "recording": np.maximum(trials.run, 1)}


def permutation_test(design, layout, method, n_trials, rng):
    """Tell whether the first row, and the best one, of the first recording pass."""
    trials, settings = design(partial(record, rng, layout=layout, n_trials=n_trials))
    settings |= METHODS[method] | {"random_state": rng.integers(2**32)}
    result = skcsp.compare(trials, trials.y, 1, n_permutations=19, **settings)
    own = [row.recording == result.rows[0].recording for row in result.rows]
    found = {"p": result.p_values[0] <= 0.05}
    if sum(own) > 1:
        found["corrected p"] = result.corrected_p_values[own].min() <= 0.05
    return found


def noise(rng, n_subjects):
    """Return 42 trials of 6 channels for each subject."""
    n_trials = 42 * n_subjects
    return rng.standard_normal((n_trials, 6, 40)), np.arange(n_trials) % 2


def no_permutations(rng):
    result = skcsp.compare(*noise(rng, 1), (1, 2, 3), 20, methods="CSP")
    best = max(row.mean for row in result.rows)
    return {
        "above the estimated threshold": best > result.significance_threshold["data"],
        "above chance": best > result.rows[0].chance,
    }


def differences(cv, rng):
    names = np.repeat(range(12), 42)
    result = skcsp.compare(
        *noise(rng, 12), (1, 2, 3), methods="CSP", cv=cv, recording=names
    )
    leads = result.differences()
    return {
        "any corrected p": any(lead.corrected_p_value <= 0.05 for lead in leads),
        "one interval": not leads[-1].low <= 0 <= leads[-1].high,
        "any plain p": any(lead.p_value <= 0.05 for lead in leads),
    }


def permutation_cases(layout, method, designs, n_trials=200):
    return {
        design.__name__: partial(permutation_test, design, layout, method, n_trials)
        for design in designs
    }


DESIGNS = [within_runs, across_runs, held_out_session, across_subjects]
AFTER_EFFECT = [within_runs_after_effect, across_runs_after_effect]
WITH_FOLDS = [held_out_session, across_subjects, stratified_folds, across_runs]
# The number of data sets, and the cases.
PARTS = {
    "power": (600, permutation_cases("apart", "power", DESIGNS + AFTER_EFFECT)),
    "blocks": (600, permutation_cases("blocks", "power", DESIGNS)),
    "chain": (400, permutation_cases("chain", "power", DESIGNS[::2])),
    "small": (600, permutation_cases("apart", "power", [held_out_session], 20)),
    "CSP": (600, permutation_cases("apart", "CSP", DESIGNS[2:])),
    "decoder": (400, permutation_cases("apart", "decoder", WITH_FOLDS, 60)),
    "threshold": (400, {"no_permutations": no_permutations}),
    "differences": (1200, {"two_folds": partial(differences, 2)}),
    "transfer": (400, {"across_subjects": partial(differences, "recordings")}),
}


def simulate(case, seed):
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*(overlap in time|confounded|swapped|one class)"
        )
        return case(np.random.default_rng(seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--simulations", type=int, help="data sets for each case")
    parser.add_argument("--n-jobs", type=int)
    options = parser.parse_args()
    print("| part | design | test | false positives, % | 95 % interval |")
    print("| --- " * 5 + "|")
    for part in options.parts:
        n_sets, cases = PARTS[part]
        seeds = range(options.simulations or n_sets)
        for name, case in cases.items():
            found = Parallel(options.n_jobs)(
                delayed(simulate)(case, seed) for seed in seeds
            )
            for test in found[0]:
                count = stats.binomtest(sum(each[test] for each in found), len(found))
                low, high = 100 * np.array(count.proportion_ci())
                rate = f"{100 * count.statistic:.1f} | {low:.1f} to {high:.1f}"
                print(f"| {part} | {name} | {test} | {rate} |", flush=True)


if __name__ == "__main__":
    main()
