"""The decoder's accuracy with no labels, with few and with many, beside pyriemann.

Prints the tables of docs/results.md on few labels, and draws docs/learning.png.
"""

import argparse
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from accuracy import SUBJECTS, describe_lead, print_table
from decoding import all_peers, assess, load, load_set2b, shuffled
from sklearn.base import clone
from sklearn.model_selection import KFold

import skcsp

SIZES = (4, 10, 20, 40)
TARGETS = {"no labels": 64, "lead with ten": 2, "lead in folds": 3}


def physionet(folder, cap):
    return [
        [(t.X, t.y, t.info.ch_names, 160)]
        for t in (load(folder, s, cap) for s in SUBJECTS)
    ]


def grasp(folder):
    for subject in 2, 3, 5, 7, 9:
        paths = sorted((folder / "grasp").glob(f"sub-{subject:02}_*.edf"))
        classes = {"right": "right_hand", "tongue": "rest"}
        trials = skcsp.load_trials(
            paths, classes=classes, unit="uV", tmin=0.5, tmax=3.5
        )
        yield [(trials.X, trials.y, trials.info.ch_names, 125)]


def set2b(folder):
    for subject in 1, 3, 5, 7, 9:
        X, y, sessions = load_set2b(folder, subject)
        rows = [np.flatnonzero(sessions == session)[:60] for session in (1, 2, 3)]
        yield [(X[own], y[own], ["C3", "Cz", "C4"], 250) for own in rows]


def data_sets(folder):
    """Yield a title, and for each person a list of recordings."""
    yield "PhysioNet, 8 channels", physionet(folder, "8")
    yield "headset, grasp or rest", list(grasp(folder))
    yield "set 2b, 3 channels", list(set2b(folder))
    for cap in "11", "21", "64":
        yield f"PhysioNet, {cap} channels", physionet(folder, cap)


def first_of_each_class(y, rows, count):
    """Return the earliest rows that hold the classes in shares as equal as can be."""
    ranks = [np.sum(y[rows[:index]] == y[row]) for index, row in enumerate(rows)]
    return np.sort(rows[np.argsort(ranks, kind="stable")[:count]])


def splits(y):
    """Return the (train, test) pairs of each protocol."""
    rows = np.arange(len(y))
    ten = first_of_each_class(y, rows, 10)
    protocols = {
        "ten": [(ten, np.setdiff1d(rows, ten))],
        "folds": list(KFold(5).split(rows)),
    }
    # Nine folds leave 40 of PhysioNet's 45 trials to learn from.
    for size in SIZES:
        protocols[size] = [
            (first_of_each_class(y, train, size), test)
            for train, test in KFold(9).split(rows)
        ]
    return protocols


def score(classifier, X, y, protocols, labelled=True):
    """Return the accuracy in % and the log loss of each protocol."""

    @cache
    def fit(*rows):
        return clone(classifier).fit(X[list(rows)], y[list(rows)] if labelled else None)

    return {
        name: np.average(
            [assess(fit(*train), X[test], y[test]) for train, test in pairs],
            axis=0,
            weights=[len(test) for _, test in pairs],
        )
        for name, pairs in protocols.items()
    }


def score_peers(X, y):
    peers = [each for each in all_peers(X) if each[0].startswith("pyriemann")]
    return {name: score(peer, data, y, splits(y)) for name, peer, data in peers}


def score_decoder(X, y, names, sfreq, seed):
    protocols, decoder = splits(y), skcsp.Decoder(sfreq, ch_names=names)
    stated = clone(decoder).set_params(imagery=decoder.fit(X[:20], y[:20]).imagery_)
    unaided = clone(decoder).set_params(imagery=None)
    unlabelled = {"none": protocols["ten"], 0: protocols[10]}
    with warnings.catch_warnings(record=True, action="always") as caught:
        scores = score(decoder, X, y, protocols)
    n_fits = len({tuple(train) for pairs in protocols.values() for train, _ in pairs})
    scores["swapped"] = sum("swapped" in str(w.message) for w in caught), n_fits
    scores |= score(stated, X, y, unlabelled, labelled=False)
    return scores | score(
        unaided, X, shuffled(y, seed), {"shuffled": protocols["folds"]}
    )


def score_few_labels(X, y, names, sfreq):
    """Return the log loss of fit and of adapt, on a few trials without and with labels.

    adapt follows a fit on the first half of the trials.
    """
    decoder = skcsp.Decoder(sfreq, ch_names=names)
    decoder.set_params(imagery=decoder.fit(X[:20], y[:20]).imagery_)
    rows, half, losses = np.arange(len(y)), len(y) // 2, {}
    methods = {"fit": (clone(decoder).fit, rows)}
    methods["adapt"] = decoder.fit(X[:half], y[:half]).adapt, rows[half:]
    for (name, (learn, own)), size in product(methods.items(), (4, 10)):
        few = first_of_each_class(y, own, size)
        test = np.setdiff1d(own, few)
        with warnings.catch_warnings(action="ignore"):
            losses[f"`{name}`, {size} trials"] = [
                assess(learn(X[few], labels), X[test], y[test])[1]
                for labels in (None, y[few])
            ]
    return losses


def report_few_labels(sets):
    losses = {title: by_person(people, score_few_labels) for title, people in sets}
    means = np.array(
        [[x.mean(axis=0) for x in own.values()] for own in losses.values()]
    )
    rows = [
        [title, *("{:.3f}, {:.3f}".format(*pair) for pair in row)]
        for title, row in zip(
            [*losses, "mean"], [*means, means.mean(axis=0)], strict=True
        )
    ]
    header = ["data", *next(iter(losses.values()))]
    print_table("Log loss without and with the labels", header, rows)
    is_met = (np.diff(means.mean(axis=0)) <= 0).all()
    print(f"\nLabels raise no mean: {'met' if is_met else 'MISSED'}")


def by_person(people, scorer):
    """Return, for each key of the scorer's results, an array with a row a person."""
    results = [[scorer(*each) for each in person] for person in people]
    return {
        key: np.array([np.mean([r[key] for r in own], axis=0) for own in results])
        for key in results[0][0]
    }


def measure(people):
    """Return the decoder's scores, and each peer's, by protocol."""
    seeds = iter(range(100))
    ours = by_person(people, lambda *each: score_decoder(*each, next(seeds)))
    flat = by_person(
        people,
        lambda X, y, *_: {
            (name, key): value
            for name, scores in score_peers(X, y).items()
            for key, value in scores.items()
        },
    )
    theirs = {}
    for (name, key), values in flat.items():
        theirs.setdefault(name, {})[key] = values[:, 0]
    return ours, theirs


def best_peer(theirs, key):
    return max((scores[key] for scores in theirs.values()), key=np.mean)


def draw(results, path):
    figure, axes = plt.subplots(
        2, 3, figsize=(9, 5.4), sharex=True, sharey=True, layout="constrained"
    )
    for ax, (title, (ours, theirs)) in zip(axes.flat, results.items(), strict=True):
        sizes = [0, *SIZES]
        curve = np.array([ours[size][:, 0] for size in sizes])
        mean, error = curve.mean(1), curve.std(1, ddof=1) / np.sqrt(curve.shape[1])
        ax.plot(sizes, mean, "ko-", label="Decoder, ± one standard error")
        ax.fill_between(sizes, mean - error, mean + error, color="k", alpha=0.1, lw=0)
        for name, scores in theirs.items():
            ax.plot(SIZES, [scores[size].mean() for size in SIZES], ".--", label=name)
        ax.axhline(50, color="grey", lw=0.5)
        ax.set(title=title, xticks=sizes)
    for ax in axes[1]:
        ax.set_xlabel("labelled trials")
    for ax in axes[:, 0]:
        ax.set_ylabel("accuracy in %")
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)


def report(results):
    rows, means = [], []
    for title, (ours, theirs) in results.items():
        accuracy, loss = ours["none"].mean(axis=0)
        rows.append([title, f"{accuracy:.1f}", f"{loss:.3f}"])
        means.append([accuracy, loss])
        for key in "ten", "folds":
            own, best = ours[key][:, 0], best_peer(theirs, key)
            rows[-1].append(f"{own.mean():.1f} ({describe_lead(own, best)})")
            means[-1] += [own.mean(), own.mean() - best.mean()]
    none, loss, ten, ten_lead, folds, folds_lead = np.mean(means, axis=0)
    rows.append(["mean", f"{none:.1f}", f"{loss:.3f}"])
    rows[-1] += [f"{ten:.1f} ({ten_lead:+.1f})", f"{folds:.1f} ({folds_lead:+.1f})"]
    header = ["data", "no labels", "its log loss", "ten labels", "five folds"]
    print_table("Accuracy in % (lead over the best peer)", header, rows)

    print_table(
        "Learning curve: the decoder (the best peer)",
        ["data", "0 labels", *map(str, SIZES)],
        [
            [title, f"{ours[0][:, 0].mean():.1f}"]
            + [
                f"{ours[n][:, 0].mean():.1f} ({best_peer(theirs, n).mean():.1f})"
                for n in SIZES
            ]
            for title, (ours, theirs) in results.items()
        ],
    )
    ours = [own for own, _ in results.values()]
    warned, n_fits = np.vstack([own["swapped"] for own in ours]).sum(axis=0)
    chance = np.mean([own["shuffled"][:, 0].mean() for own in ours])
    print(f"\nThe warning of swapped sides came in {warned / n_fits:.1%} of the fits.")
    print(f"Shuffled labels with imagery=None give {chance:.1f} %.")
    for (name, least), value in zip(
        TARGETS.items(), (none, ten_lead, folds_lead), strict=True
    ):
        verdict = "met" if value >= least else "MISSED"
        print(f"{name}: {value:.1f}, target {least}, {verdict}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds eegmmidb/, grasp/ and set2b/")
    parser.add_argument("--figure", type=Path, help="where to draw the learning curves")
    options = parser.parse_args()
    mne.set_log_level("error")
    sets = list(data_sets(options.folder))
    report_few_labels(sets)
    results = {title: measure(people) for title, people in sets}
    report(results)
    if options.figure:
        draw(results, options.figure)


if __name__ == "__main__":
    main()
