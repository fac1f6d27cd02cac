"""Accuracy of the decoder and the priors on real EEG, within and across subjects.

Prints the Markdown tables of docs/results.md, and last the change since release 1.1.0.
"""

import argparse
from functools import cache
from pathlib import Path

import mne
import numpy as np
from accuracy import RUNS, SUBJECTS, describe_lead, peers, print_table, with_lda
from pyriemann.estimation import Covariances
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import gmean
from pyriemann.tangentspace import TangentSpace
from scipy.io import loadmat
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import RepeatedStratifiedKFold, StratifiedShuffleSplit
from sklearn.pipeline import make_pipeline

import skcsp

CAPS = {
    "64": None,
    "21": [f"{row}{at}" for row in ("FC", "C", "CP") for at in "531z246"],
    "11": "motor",
    "8": ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "CPz"],
    "parieto-occipital": [
        *("P7", "P5", "P3", "P1", "Pz", "P2", "P4", "P6", "P8"),
        *("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
    ],
}
MAIN_CAPS = ("64", "21", "11")
# Release 1.1.0's accuracy in each row, and the standard error that it gave for the row.
EARLIER = {
    "`Decoder`": [(70.0, 1.5), (70.4, 1.6), (67.0, 2.0)],
    "with classes named 0 and 1": [(69.8, 1.5), (70.3, 1.5), (67.3, 2.2)],
    "without channel names": [(61.4, 1.9), (64.0, 1.0), (64.9, 1.8)],
    "1.5 to 4 s": [(62.6, 2.7), (62.1, 3.0), (64.1, 2.2)],
    "the visual cue": [(69.1, 2.2)],
    "fists or feet": [(73.3, 1.7), (77.2, 8.9), (72.8, 7.2)],
    "`Decoder`, not aligned": [(74.3, 1.8)],
    "`Decoder`, aligned": [(77.5, 1.2)],
    "a new subject": [(62.8, 2.4), (62.8, 1.9)],
    # It gave none for these, so they take that of the row above.
    "`fit` alone, 64": [(a, 2.4) for a in (56.7, 59.5, 65.6, 68.3)],
    "`adapt(X)`, 64": [(a, 2.4) for a in (63.3, 64.1, 65.0, 62.6)],
    "`adapt(X, y)`, 64": [(a, 2.4) for a in (62.5, 64.3, 68.9, 70.3)],
    "`fit` alone, 21": [(a, 1.9) for a in (58.9, 62.6, 67.0, 69.1)],
    "`adapt(X)`, 21": [(a, 1.9) for a in (63.2, 66.0, 65.7, 64.7)],
    "`adapt(X, y)`, 21": [(a, 1.9) for a in (63.8, 65.9, 67.9, 70.1)],
}
targets = []


def note_target(row, column, accuracies):
    """Hold the row's next figure against that of release 1.1.0."""
    if row in EARLIER:
        earlier, error = EARLIER[row].pop(0)
        change = np.mean(accuracies) - earlier
        verdict = "met" if round(change, 1) >= -error else "MISSED"
        targets.append([f"{row}, {column}", f"{change:+.1f}", f"{-error:.1f}", verdict])


@cache
def load(folder, subject, cap, task="left-right", window=(0.5, 3.5)):
    paths = [folder / "eegmmidb" / f"S{subject:03}R{run:02}.edf" for run in RUNS[task]]
    return skcsp.load_trials(paths, picks=CAPS[cap], tmin=window[0], tmax=window[1])


def all_peers(X):
    """Yield the name, the classifier and the input of each peer."""
    yield from peers(X)
    if X.shape[1] < 20:  # its matrices have four rows for each channel
        yield from peers(X, ["time-delays"])


def evaluate(classifier, X, y):
    """Return the accuracy in % and the log loss, by the same folds for all methods."""
    scores = []
    for train, test in RepeatedStratifiedKFold(n_repeats=2, random_state=0).split(y, y):
        fitted = clone(classifier).fit(X[train], y[train])
        scores.append(assess(fitted, X[test], y[test]))
    return np.mean(scores, axis=0)


def assess(fitted, X, y):
    probabilities = fitted.predict_proba(X)
    right = fitted.classes_[probabilities.argmax(axis=1)] == y
    return 100 * right.mean(), log_loss(y, probabilities, labels=fitted.classes_)


def by_method(results):
    """Turn a dict for each subject into (accuracies, log losses) for each method."""
    return {name: np.transpose([each[name] for each in results]) for name in results[0]}


def best_of(scores):
    name = max(scores, key=lambda name: scores[name][0].mean())
    return name, scores[name]


def shuffled(y, seed):
    return np.random.default_rng(seed).permutation(y)


def numbered(y):
    return np.unique(y, return_inverse=True)[1]


def headline(**settings):
    return make_pipeline(skcsp.Analytic(), with_lda(skcsp.SUTCCSP(m=2, **settings)))


def our_methods(trials, seed):
    """Yield the name, the classifier, the input and the labels of each of ours."""
    decoder, unaided, y = skcsp.Decoder(160), skcsp.Decoder(imagery=None), trials.y
    yield "`Decoder`", decoder, trials, y
    yield "with classes named 0 and 1", decoder, trials, numbered(y)
    yield "without channel names", decoder, trials.X, y
    yield "with shuffled labels", unaided, trials, shuffled(y, seed)
    for prior in None, "smooth", "lateral":
        yield f"`CSP(prior={prior!r})`", with_lda(skcsp.CSP(prior=prior)), trials, y
        yield f"headline, `prior={prior!r}`", headline(prior=prior), trials, y
    yield (
        "headline, lateral, shuffled",
        headline(prior=prior),
        trials,
        shuffled(y, seed),
    )


def peer_scores(subjects):
    return by_method(
        [
            {name: evaluate(peer, X, each.y) for name, peer, X in all_peers(each.X)}
            for each in subjects
        ]
    )


def within(folder):
    rows, losses = {}, []
    for cap in MAIN_CAPS:
        subjects = [load(folder, subject, cap) for subject in SUBJECTS]
        theirs = peer_scores(subjects)
        ours = by_method(
            [
                {name: evaluate(*case) for name, *case in our_methods(trials, seed)}
                for seed, trials in enumerate(subjects)
            ]
        )
        best = best_of(theirs)[1][0]
        for name, (accuracy, _) in (theirs | ours).items():
            cell = f"{accuracy.mean():.1f} ({describe_lead(accuracy, best)})"
            rows.setdefault(name, dict.fromkeys(MAIN_CAPS, ""))[cap] = cell
            note_target(name, cap, accuracy)
        lowest = min(loss.mean() for _, loss in theirs.values())
        losses.append([cap, f"{ours['`Decoder`'][1].mean():.3f}", f"{lowest:.3f}"])
    print_table(
        "Left or right fist: accuracy (lead over the best peer)",
        ["method", *(f"{cap} channels" for cap in MAIN_CAPS)],
        [[name, *cells.values()] for name, cells in rows.items()],
    )
    print_table("Log loss", ["channels", "`Decoder`", "lowest of a peer"], losses)


def controls(folder):
    cases = [("1.5 to 4 s", cap, SUBJECTS, "left-right", (1.5, 4)) for cap in MAIN_CAPS]
    cases += [("the visual cue", "parieto-occipital", SUBJECTS)]
    cases += [("fists or feet", cap, (1, 5), "fists-feet") for cap in MAIN_CAPS]
    rows = []
    for title, cap, numbers, *options in cases:
        subjects = [load(folder, subject, cap, *options) for subject in numbers]
        best = best_of(peer_scores(subjects))[1][0]
        ours = np.array([evaluate(skcsp.Decoder(160), s, s.y)[0] for s in subjects])
        means = f"{best.mean():.1f}", f"{ours.mean():.1f}"
        rows.append([title, cap, *means, describe_lead(ours, best)])
        note_target(title, cap, ours)
    print_table(
        "Controls", ["test", "channels", "best peer", "`Decoder`", "lead"], rows
    )


def recentre(session, reference, metric):
    """Align trials or covariances by the mean covariance of ``reference``."""
    are_matrices = session.shape[1] == session.shape[2]
    covariances = reference if are_matrices else Covariances("oas").transform(reference)
    root = invsqrtm(gmean(covariances, metric=metric if are_matrices else "euclid"))
    return root @ session @ root if are_matrices else root @ session


def load_set2b(folder, subject):
    """Return the trials from 0.5 to 3.5 s, their classes, and sessions from 0."""
    files = sorted((folder / "set2b").glob(f"B{subject:02}*.mat"))
    sessions = [loadmat(file) for file in files]
    X = np.concatenate([each["data"].T[..., 125:875] for each in sessions])
    codes = np.vstack([each["label"] for each in sessions]).ravel() - 1
    groups = np.repeat(range(5), [len(each["label"]) for each in sessions])
    return X, np.array(["left", "right"])[codes], groups


def set2b_subject(folder, subject):
    X, y, groups = load_set2b(folder, subject)
    train, tests = groups < 3, [groups == 3, groups == 4]

    def mean_score(fitted, X, prepare=lambda fitted, _: fitted):
        return np.mean([assess(prepare(fitted, X[t]), X[t], y[t]) for t in tests], 0)

    theirs = {}
    for name, peer, data in all_peers(X):
        own = [data[groups == group] for group in range(5)]
        aligned = np.concatenate([recentre(each, each, "riemann") for each in own])
        for how, given in ("not aligned", data), ("aligned", aligned):
            theirs[how, name] = mean_score(
                clone(peer).fit(given[train], y[train]), given
            )
    decoder = skcsp.Decoder(250, ch_names=["C3", "Cz", "C4"])
    ours = {"`Decoder`, not aligned": mean_score(decoder.fit(X[train], y[train]), X)}
    for name, labels, imagery in (
        ("aligned", y, "auto"),
        ("aligned, shuffled labels", shuffled(y, subject), None),
    ):
        decoder.set_params(imagery=imagery)
        decoder.fit(X[train], labels[train], groups=groups[train])
        ours[f"`Decoder`, {name}"] = mean_score(decoder, X, skcsp.Decoder.adapt)
    pipeline = make_pipeline(skcsp.Align(), with_lda(skcsp.CSP(m=1)))
    pipeline.fit(X[train], y[train], align__groups=groups[train])
    ours["`Align` + `CSP(m=1)` + LDA"] = mean_score(
        pipeline, X, lambda fitted, session: fitted[0].adapt(session) and fitted
    )
    return theirs, ours


def sessions(folder):
    subjects = [set2b_subject(folder, subject) for subject in (1, 3, 5, 7, 9)]
    theirs, ours = map(by_method, zip(*subjects, strict=True))
    rows = {}
    for how in "not aligned", "aligned":
        name, best = best_of({key[1]: s for key, s in theirs.items() if key[0] == how})
        rows[f"best peer, {how}: {name}"] = best
    print_table(
        "Set 2b, sessions 1 to 3 to sessions 4 and 5",
        ["method", "accuracy", "lead over the best aligned peer", "log loss"],
        [
            [
                name,
                f"{s[0].mean():.1f}",
                describe_lead(s[0], best[0]),
                f"{s[1].mean():.3f}",
            ]
            for name, s in (rows | ours).items()
        ],
    )
    for name, (accuracy, _) in ours.items():
        note_target(name, "set 2b", accuracy)


def new_subject(new, others, seed, sizes):
    """Align on the first run and score the others; then calibrate with a few labels."""
    X, y = (np.concatenate([getattr(s, name) for s in others]) for name in "Xy")
    groups = np.repeat(range(len(others)), list(map(len, others)))
    first, rest = new[new.run == 0], new[new.run > 0]
    decoder = skcsp.Decoder(160, ch_names=new.info.ch_names)

    covariances = Covariances("oas").transform
    aligned = [recentre(C, C, "riemann") for s in others for C in [covariances(s.X)]]
    tangent = make_pipeline(TangentSpace(), LogisticRegression())
    tangent.fit(np.concatenate(aligned), y)
    test = recentre(covariances(rest.X), covariances(first.X), "riemann")
    unlabelled = {"aligned tangent space + LR": assess(tangent, test, rest.y)}
    for name, labels, imagery in (
        ("with shuffled labels", shuffled(y, seed), None),
        ("`Decoder`", y, "auto"),
    ):
        decoder.set_params(imagery=imagery)
        decoder.fit(X, labels, groups=groups).adapt(first)
        unlabelled[name] = assess(decoder, rest, rest.y)

    curve = {}
    for size in sizes:
        scores = []
        splitter = StratifiedShuffleSplit(5, train_size=size, random_state=0)
        for train, test in splitter.split(new.y, new.y):
            few, held_out = new[train], (new[test], new.y[test])
            scores.append(
                [
                    assess(clone(decoder).fit(few, few.y), *held_out)[0],
                    assess(decoder.adapt(few), *held_out)[0],
                    assess(decoder.adapt(few, few.y), *held_out)[0],
                ]
            )
        curve[size] = np.mean(scores, axis=0)
    return unlabelled, curve


def subjects(folder):
    rows, curves, sizes = [], [], (4, 8, 16, 32)
    for cap in "64", "21":
        people = [load(folder, subject, cap) for subject in SUBJECTS]
        results = [
            new_subject(new, people[:index] + people[index + 1 :], index, sizes)
            for index, new in enumerate(people)
        ]
        scores, curve = map(by_method, zip(*results, strict=True))
        peer = scores["aligned tangent space + LR"][0]
        for name, (accuracy, loss) in sorted(scores.items(), key=lambda s: s[0][1]):
            lead = describe_lead(accuracy, peer)
            rows.append(
                [cap, name, f"{accuracy.mean():.1f}", lead, f"{loss.mean():.3f}"]
            )
        note_target("a new subject", cap, scores["`Decoder`"][0])
        for index, name in enumerate(["`fit` alone", "`adapt(X)`", "`adapt(X, y)`"]):
            curves.append(
                [cap, name, *(f"{curve[n][index].mean():.1f}" for n in sizes)]
            )
            for size in sizes:
                note_target(f"{name}, {cap}", size, curve[size][index])
    header = ["channels", "method", "accuracy", "lead", "log loss"]
    print_table("A new subject, with no labels", header, rows)
    header = ["channels", "use of the new trials", *(f"{n} trials" for n in sizes)]
    print_table("Accuracy by number of calibration trials", header, curves)


def main():
    parts = {part.__name__: part for part in (within, controls, sessions, subjects)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds eegmmidb/ and set2b/")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    mne.set_log_level("error")
    for name in options.parts:
        parts[name](options.folder)
    print_table("Against 1.1.0", ["row", "change", "at least", "verdict"], targets)


if __name__ == "__main__":
    main()
