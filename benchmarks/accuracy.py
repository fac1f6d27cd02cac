"""Accuracy of skcsp and its peers on real EEG, and the study's tables.

Prints the Markdown tables of docs/results.md.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import mne
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from tqdm import tqdm

import skcsp
from skcsp._evaluation.pipelines import standard_pipeline

SUBJECTS = tuple(range(1, 24, 2))
RUNS = {"left-right": (4, 8, 12), "fists-feet": (6, 10, 14)}
PEER_TITLES = {
    "mne-csp": "MNE CSP(4) + LDA",
    "pyriemann-csp": "pyriemann OAS + CSP(6) + LDA",
    "tangent-space": "pyriemann OAS + tangent space + LR",
    "time-delays": "pyriemann time delays + tangent space + LR",
}
COMPLEX_VARIANTS = (skcsp.ACSP, skcsp.ACCSP, skcsp.SUTCCSP)
GROUPS = ("variants", "wavelet", "emd")
PARTS = ("synthetic", "physionet", "set1")


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for cells in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def with_lda(transformer):
    return make_pipeline(transformer, LinearDiscriminantAnalysis())


def peers(X, names=("mne-csp", "pyriemann-csp", "tangent-space")):
    """Yield the title, the classifier and the input of peers that the command knows."""
    for name in names:
        pipeline = standard_pipeline(name)
        if name == "mne-csp":
            yield PEER_TITLES[name], pipeline, X
        else:  # covariances depend on no other trial, so all folds can share them
            yield PEER_TITLES[name], pipeline[1:], pipeline[0].fit_transform(X)


def variants(source, signals):
    # Moments depend on no other trial, so all folds can share them.
    moments = skcsp.AugmentedCovariances().fit_transform(signals)
    for variant in COMPLEX_VARIANTS:
        classifier = with_lda(variant(input="augmented"))
        yield f"{variant.__name__}, {source}", classifier, moments


def behind(front_end, signals):
    yield f"CSP, {front_end}", with_lda(skcsp.CSP()), signals
    yield from variants(f"{front_end} + analytic signal", signals)


def ours(X, info, groups, with_emd):
    """Yield the same for skcsp. Front ends learn nothing, so they run only once."""
    sfreq = info["sfreq"]
    if "variants" in groups:
        yield "CSP", with_lda(skcsp.CSP()), X
        yield 'CSP, reg="oas"', with_lda(skcsp.CSP(reg="oas")), X
        bank = skcsp.FilterBank(skcsp.CSP(), sfreq, n_features=4)
        yield "FilterBank of CSP, 4 features", with_lda(bank), X
        yield from variants("analytic signal", X)
        channel_pairs = skcsp.ChannelPairs(ch_names=info["ch_names"])
        yield from variants("channel pairs", channel_pairs.fit_transform(X))
        yield from variants("band pairs", skcsp.BandPairs(sfreq).fit_transform(X))
    if "wavelet" in groups:
        yield from behind("wavelet", skcsp.Wavelet(sfreq).fit_transform(X))
    if with_emd:
        yield from behind("EMD", skcsp.EMD(sfreq).fit_transform(X))


def score_subject(paths, options):
    """Yield the cap, the method, whether it is a peer, and its accuracy in %."""
    tmin, tmax = options.window
    full, motor = (
        skcsp.load_trials(paths, picks=picks, tmin=tmin, tmax=tmax, band=(8, 30))
        for picks in (None, "motor")
    )
    splitter = RepeatedStratifiedKFold(
        n_splits=5, n_repeats=2, random_state=options.seed
    )
    folds = list(splitter.split(full.X, full.y))
    for trials in full, motor:
        with_emd = trials is motor and "emd" in options.methods  # too slow for all 64
        own = ours(trials.X, trials.info, options.methods, with_emd)
        for is_peer, methods in (True, peers(trials.X)), (False, own):
            for name, classifier, X in methods:
                scores = cross_val_score(
                    classifier, X, trials.y, cv=folds, error_score="raise"
                )
                yield trials.X.shape[1], name, is_peer, 100 * scores.mean()


def describe_lead(scores, baseline):
    """Return the mean paired difference and its standard error over subjects."""
    lead = np.subtract(scores, baseline)
    if not lead.any():
        return "0"
    error = f" ± {lead.std(ddof=1) / np.sqrt(len(lead)):.1f}" if len(lead) > 1 else ""
    return f"{lead.mean():+.1f}{error}"


def physionet(options):
    scores, peer_names = defaultdict(lambda: defaultdict(list)), {}
    for subject in tqdm(options.subjects, unit="subject", disable=None):
        paths = [
            options.folder / "eegmmidb" / f"S{subject:03}R{run:02}.edf"
            for run in RUNS[options.task]
        ]
        for cap, name, is_peer, accuracy in score_subject(paths, options):
            scores[name][cap].append(accuracy)
            if is_peer:
                peer_names[name] = None
    caps = next(iter(scores.values()))
    best = {cap: max(peer_names, key=lambda p: np.mean(scores[p][cap])) for cap in caps}

    header, rows = ["method"], {name: [name] for name in scores}
    for cap, peer in best.items():
        header += [f"{cap} channels", "lead over best peer"]
        for name, row in rows.items():
            own = scores[name][cap]
            if own:
                row += [f"{np.mean(own):.1f}", describe_lead(own, scores[peer][cap])]
            else:
                row += ["not run", ""]
    tmin, tmax = options.window
    title = f"PhysioNet {options.task}, {tmin:g} to {tmax:g} s, seed {options.seed}"
    print_table(title, header, rows.values())


def print_study(title, data_sets):
    """Run the study's protocol on each named (X, y)."""
    cells = defaultdict(list)
    for name, (X, y) in data_sets:
        for row in skcsp.compare(X, y, m=(1, 2), n_repeats=100, train_size=0.7).rows:
            summary = f"{100 * row.mean:.1f} ({100 * row.max:.1f})"
            cells[name, row.m, row.classifier].append((row.method, summary))
    methods = [method for method, _ in next(iter(cells.values()))]
    print_table(
        f"{title}: mean (and, optimistically, best) of 100 splits",
        ["data", "m", "classifier", *methods],
        [[*key, *(summary for _, summary in row)] for key, row in cells.items()],
    )


def synthetic(options):
    data_sets = [
        (
            preset,
            skcsp.datasets.make_sinusoids(preset=preset, random_state=options.seed),
        )
        for preset in ("text", "program")
    ]
    print_study("The study's sinusoids", data_sets)

    X, y = skcsp.datasets.make_noncircular(random_state=options.seed)
    estimators = [
        skcsp.ACSP(features="power"),
        skcsp.ACSP(),
        skcsp.ACCSP(),
        skcsp.SUTCCSP(),
        skcsp.SUTCCSP(pseudo="contrast"),
    ]
    print_table(
        "Classes that differ in pseudo-covariance alone",
        ["estimator + LDA", "accuracy"],
        [
            [f"`{each}`", f"{100 * cross_val_score(with_lda(each), X, y).mean():.1f}"]
            for each in estimators
        ],
    )


def load_as_in_study(path):
    trials = skcsp.load_trials(path, picks="motor", tmin=0, tmax=4, band=None)
    band_pass = skcsp.BandPass(trials.info["sfreq"], 8, 30, phase="from_rest")
    return band_pass.fit_transform(trials.X), trials.y


def set1(options):
    pattern = "BCICIV_calib_ds1[a-g].mat"
    paths = sorted(options.folder.rglob(pattern))
    if not paths:
        print(f"\nNo table for Competition IV set 1: no {pattern} in {options.folder}.")
        return
    subjects = ((path.stem[-1], load_as_in_study(path)) for path in paths)
    print_study("Competition IV set 1", subjects)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path, help="holds eegmmidb/S001R04.edf etc., and perhaps set 1")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="tables to make")
    add(
        "--methods",
        nargs="+",
        choices=GROUPS,
        default=GROUPS,
        help="beside the peers",
    )
    add("--subjects", nargs="+", type=int, default=SUBJECTS, help="PhysioNet numbers")
    add("--task", choices=RUNS, default="left-right", help="PhysioNet task")
    add(
        "--window", nargs=2, type=float, default=(0.5, 3.5), help="seconds from the cue"
    )
    add("--seed", type=int, default=0, help="of the folds and the synthetic data")
    options = parser.parse_args()
    if "physionet" in options.parts and not (options.folder / "eegmmidb").is_dir():
        parser.error(f"{options.folder} has no folder eegmmidb with PhysioNet's files.")

    mne.set_log_level("error")
    for part in synthetic, physionet, set1:
        if part.__name__ in options.parts:
            part(options)


if __name__ == "__main__":
    main()
