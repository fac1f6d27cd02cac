"""Time skcsp beside its peers: python benchmarks/speed.py [SECTION ...]."""

import argparse
import time
import warnings
from functools import partial
from itertools import product

import mne
import numpy as np
from numpy.testing import assert_allclose
from scipy.signal import hilbert
from scipy.spatial.distance import cdist
from scipy.stats import gmean
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import (
    GridSearchCV,
    StratifiedShuffleSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from timing import describe_machine, median_times

import skcsp
from skcsp._evaluation.pipelines import standard_pipeline

SHAPES = [(200, 11, 400), (288, 22, 1000), (200, 59, 400)]
# Label, target, and whether the target is a least speed-up or a greatest cost.
ROWS = {
    "pyriemann": ("`CSP.fit_transform`, times faster than pyriemann", 7, "≥"),
    "mne": ("the same, times faster than MNE", 50, "≥"),
    "bare": ("the same, time over a bare `X @ X.swapaxes(1, 2)`", 1.2, "≤"),
    "analytic": ("`Analytic`, times faster than `scipy.signal.hilbert`", 2, "≥"),
    "circular": ("`SUTCCSP.fit_transform` on analytic trials, time over CSP", 5, "≤"),
    "noncircular": ("the same on trials noncircular in every direction", 5, "≤"),
    "one trial": ("`transform` of one trial, times faster than either peer", 3, "≥"),
    "search": ("`GridSearchCV` over m, times faster than with pyriemann", 1.5, "≥"),
    "fused": ("the same without the `Analytic` step", 1.5, "≥"),
    "decoder": ("`Decoder.fit`, times faster than a tangent space", 2, "≥"),
    "compare": ("`compare`, times faster than `cross_val_score`", 10, "≥"),
}


def make_trials(shape, n_classes=2, seed=0):
    rng = np.random.default_rng(seed)
    y = np.arange(shape[0]) % n_classes
    X = rng.normal(size=shape)
    X[np.arange(len(y)), y] *= 1.1
    X = rng.normal(size=(shape[1], shape[1])) @ X
    return X - X.mean(axis=2, keepdims=True), y  # MNE does not centre


def pyriemann_csp(X):
    """Return pyriemann's pipeline, set to compute the same features as skcsp."""
    pipeline = standard_pipeline("pyriemann-csp", sampling_rate(X))
    return pipeline.set_params(covariances__estimator="scm", csp__nfilter=4)


def sampling_rate(X):
    return X.shape[2] / 4  # trials of 4 s


def motor_cap(n_channels):
    """Return the electrodes of a 64-channel cap that lie nearest to the motor areas."""
    cap = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    distance = cdist(list(cap.values()), [cap["C3"], cap["Cz"], cap["C4"]]).min(axis=1)
    nearest = np.argsort(distance.round(4), kind="stable")[:n_channels]
    return np.array(list(cap))[nearest].tolist()


def time_csp(X, y):
    ours = skcsp.CSP(component_order="mutual_info", norm_trace=False, relative=False)
    peers = pyriemann_csp(X)[:-1], mne.decoding.CSP(4)
    for peer in peers:
        assert_allclose(ours.fit_transform(X, y), peer.fit_transform(X, y), atol=1e-3)
    own, riemann, of_mne, bare = median_times(
        *(lambda each=each: each.fit_transform(X, y) for each in (ours, *peers)),
        lambda: X @ X.swapaxes(1, 2),
    )
    one = X[:1]
    covariances, filters = peers[0]  # called directly, without a pipeline's overhead
    single, *others = median_times(
        lambda: ours.transform(one),
        lambda: filters.transform(covariances.transform(one)),
        lambda: peers[1].transform(one),
    )
    return {
        "pyriemann": riemann / own,
        "mne": of_mne / own,
        "bare": own / bare,
        "one trial": min(others) / single,
    }


def time_complex(X, y):
    circular = skcsp.Analytic().fit_transform(X)
    assert_allclose(circular[:20], hilbert(X[:20]), atol=1e-9)
    own, scipys = median_times(
        lambda: skcsp.Analytic().fit_transform(X), lambda: hilbert(X)
    )
    noncircular = X + 0.5j * X[::-1]
    real, *complex_ = median_times(
        lambda: skcsp.CSP().fit_transform(X, y),
        lambda: skcsp.SUTCCSP().fit_transform(circular, y),
        lambda: skcsp.SUTCCSP().fit_transform(noncircular, y),
    )
    return {
        "analytic": scipys / own,
        "circular": complex_[0] / real,
        "noncircular": complex_[1] / real,
    }


def time_search(X, y):
    ours = make_pipeline(skcsp.Analytic(), skcsp.SUTCCSP(), LDA())
    theirs = pyriemann_csp(X)
    own, fused, peer = median_times(
        lambda: GridSearchCV(ours, {"sutccsp__m": [1, 2, 3]}).fit(X, y),
        lambda: GridSearchCV(ours[1:], {"sutccsp__m": [1, 2, 3]}).fit(X, y),
        lambda: GridSearchCV(theirs, {"csp__nfilter": [2, 4, 6]}).fit(X, y),
    )
    return {"search": peer / own, "fused": peer / fused}


def time_decoder(X, y):
    # With these names of classes and channels, the decoder uses all that it knows.
    y = np.array(["left", "right"])[y]
    ours = skcsp.Decoder(sampling_rate(X), ch_names=motor_cap(X.shape[1]))
    theirs = standard_pipeline("tangent-space", sampling_rate(X))
    warnings.filterwarnings("ignore", ".*may be swapped")  # the mixing is random
    own, peer = median_times(lambda: ours.fit(X, y), lambda: theirs.fit(X, y))
    return {"decoder": peer / own}


def time_joint_diagonalisation():
    warnings.filterwarnings("ignore", "Convergence not reached")  # by pyriemann
    X, y = make_trials((200, 128, 400), n_classes=4)
    own, *peers = median_times(
        lambda: skcsp.CSP(multiclass="ajd").fit(X, y),
        lambda: pyriemann_csp(X)[:-1].fit(X, y),
        lambda: mne.decoding.CSP(4).fit(X, y),
        rounds=1,
    )
    riemann, of_mne = np.divide(peers, own)
    print(
        f"\n`multiclass='ajd'` on {X.shape}, 4 classes: {riemann:.3g} times faster "
        f"than pyriemann, {of_mne:.3g} times faster than MNE (target ≥ 1)"
    )


def time_compare(X, y, slow_repeats):
    start = time.perf_counter()
    table = skcsp.compare(X, y, n_repeats=100)
    own = time.perf_counter() - start
    splits = StratifiedShuffleSplit(slow_repeats, train_size=0.7, random_state=0)
    variants = [skcsp.CSP, skcsp.ACSP, skcsp.ACCSP, skcsp.SUTCCSP]
    classifiers = [[LDA()], [StandardScaler(), SVC(kernel="linear")]]
    start = time.perf_counter()
    # The complex variants take the analytic signal themselves, the faster way.
    scores = [
        cross_val_score(make_pipeline(variant(m), *classifier), X, y, cv=splits)
        for variant, m, classifier in product(variants, (1, 2), classifiers)
    ]
    slow = (time.perf_counter() - start) * 100 / slow_repeats
    assert_allclose(table.scores[:, :slow_repeats], scores)
    return {"compare": slow / own}


def print_table(sections, n_runs):
    runs = [[] for _ in SHAPES]
    for _, (shape, own) in product(range(n_runs), zip(SHAPES, runs, strict=True)):
        X, y = make_trials(shape)
        own.append({key: r for each in sections for key, r in each(X, y).items()})
    ratios = [{key: np.median([r[key] for r in own]) for key in own[0]} for own in runs]
    print("| ratio", *SHAPES, "geometric mean", "target |", sep=" | ")
    print("| --- " * (len(SHAPES) + 3) + "|")
    for key, (label, target, sign) in ROWS.items():
        if key not in ratios[0]:
            continue
        values = [of_shape[key] for of_shape in ratios]
        mean = gmean(values)
        met = mean >= target if sign == "≥" else mean <= target
        verdict = f"{sign} {target}, {'met' if met else 'missed'} |"
        cells = [f"{value:.3g}" for value in (*values, mean)]
        print(f"| {label}", *cells, verdict, sep=" | ")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all")
    parser.add_argument(
        "--slow-repeats",
        type=int,
        default=2,
        help="repeats of cross_val_score to run; their time is scaled to 100",
    )
    parser.add_argument(
        "--runs", type=int, default=3, help="of which the median counts"
    )
    arguments = parser.parse_args()
    tabulated = {
        "csp": time_csp,
        "complex": time_complex,
        "search": time_search,
        "decoder": time_decoder,
        "compare": partial(time_compare, slow_repeats=arguments.slow_repeats),
    }
    known = [*tabulated, "ajd"]
    chosen = arguments.sections or known
    if not set(chosen) <= set(known):
        parser.error(f"the sections are {', '.join(known)}")
    mne.set_log_level("error")
    print(describe_machine(), end="\n\n")
    if sections := [tabulated[name] for name in tabulated if name in chosen]:
        print_table(sections, arguments.runs)
    if "ajd" in chosen:
        time_joint_diagonalisation()


if __name__ == "__main__":
    main()
