"""Store objects with their outputs: python -m tests.storage.store VERSION."""

import copy
import pickle
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

import mne
import numpy as np
from sklearn.base import is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skcsp
from skcsp._live.brainvision import Marker, Writer

from ..sources import NAMES, as_epochs, mixed_sources, noncircular_sources

SIZE = {"n_trials": 12, "n_channels": 4, "n_times": 32}
CAP = ["C3", "Cz", "C4"]
RECORDED = 10 * np.sin(np.arange(1800).reshape(3, 600) ** 2)  # in microvolts


def output(estimator, X):
    if isinstance(estimator, skcsp.Controller):
        return estimator.stream().push(X).proba
    return (
        estimator.predict_proba(X)
        if is_classifier(estimator)
        else estimator.transform(X)
    )


def estimators():
    """Yield fitted estimators, each with a trial and what it made of it."""
    for n_classes in 2, 3:
        X, y, _ = mixed_sources(n_classes=n_classes, **SIZE)
        Z, _, _ = noncircular_sources(n_classes=n_classes, **SIZE)
        on_real = [
            skcsp.CSP(reg="ledoit_wolf"),
            skcsp.CSP(1, multiclass="ajd", relative=False, norm_trace=False),
            skcsp.FilterBank(skcsp.CSP(m=1), 100, [(8, 13), (13, 30)], n_features=3),
            skcsp.make_decoder(28),
        ]
        if n_classes == 2:
            on_real += [
                skcsp.Analytic(),
                skcsp.AugmentedCovariances(),
                skcsp.BandPass(100),
                skcsp.BandPass(100, phase="forward"),
                skcsp.BandPairs(100),
                skcsp.ChannelPairs([(0, 1)]),
                skcsp.EMD(100),
                skcsp.Wavelet(100),
                skcsp.make_decoder(100),
            ]
        on_complex = [
            skcsp.ACSP(1, multiclass="ajd"),
            skcsp.ACCSP(transform_into="csp_space"),
            skcsp.SUTCCSP(),
            skcsp.SUTCCSP(1, pseudo="contrast", metric="riemann"),
        ]
        for trials, unfitted in [(X, on_real), (Z, on_complex)]:
            for estimator in unfitted:
                yield (
                    estimator.fit(trials, y),
                    trials[:1],
                    output(estimator, trials[:1]),
                )
    pipeline = make_pipeline(skcsp.Analytic(), skcsp.SUTCCSP(m=1))
    yield pipeline.fit(as_epochs(X, NAMES[:4]), y), X[:1], pipeline.transform(X[:1])


def on_a_head():
    """Yield the same for estimators that use positions, sessions or a stream."""
    raw = skcsp.datasets.make_recording(8, ch_names=CAP, sfreq=64, effect=0.6)
    trials = skcsp.extract_trials(raw, tmax=1, band=(8, 25))
    X, y, groups = trials.X[:1], trials.y, np.arange(16) % 2
    decoder = skcsp.Decoder(64).fit(trials, y, groups=groups).adapt(trials[:8], y[:8])
    steps = skcsp.Align(), skcsp.Analytic(), skcsp.SUTCCSP(1, prior="lateral"), LDA()
    pipeline = make_pipeline(*steps).fit(trials, y, align__groups=groups)
    pipeline[0].adapt(trials)
    steps = skcsp.BandCovariances(), skcsp.TangentFeatures(), LogisticRegression()
    method = make_pipeline(skcsp.BandPass(64), skcsp.CSP(m=1), LDA())
    for estimator, given in [
        (skcsp.Decoder().fit(trials), X),
        (make_pipeline(*steps).fit(trials, y), X),
        (skcsp.Controller(estimator=method).fit(raw), raw.get_data(stop=320)),
        (decoder, X[..., :48]),
        (pipeline, X),
        (skcsp.Controller().fit(raw), raw.get_data(stop=320)),
    ]:
        yield estimator, given, output(estimator, given)


def half_finished():
    """Yield estimators amid partial_fit, the batch to come, and the final outputs."""
    X, y, _ = mixed_sources(**SIZE)
    for estimator, seen in [
        (skcsp.CSP(reg="ledoit_wolf"), np.arange(12) < 6),
        (skcsp.SUTCCSP(m=1), y == 0),  # no filters yet
        (skcsp.Decoder(100), np.arange(12) < 6),
    ]:
        estimator.partial_fit(X[seen], y[seen])
        finished = copy.deepcopy(estimator).partial_fit(X[~seen], y[~seen])
        yield estimator, X[~seen], y[~seen], output(finished, X[~seen])


def results():
    """Return trials and a comparison, each with its content as plain objects."""
    X, y, _ = mixed_sources(**SIZE)
    raw = mne.io.RawArray(np.hstack(X), as_epochs(X, NAMES[:4]).info, verbose="error")
    raw.set_annotations(mne.Annotations([0.5, 1.5, 2.5], 0.5, ["a", "b", "a"]))
    trials = skcsp.extract_trials(raw, tmin=0.1, tmax=0.3)
    comparison = skcsp.compare(X, y, (1, 3), 2, recording="stored", n_permutations=2)
    rows = [row._asdict() for row in comparison.rows]
    return {
        "trials": (trials, copy.deepcopy(vars(trials)), repr(trials)),
        "comparison": (comparison, rows, comparison.scores.copy(), repr(comparison)),
    }


def record(folder):
    """Write a recording as skcsp record does: 6 s of noise, with a cue and a gap."""
    folder.mkdir()
    volts, comment = np.full(3, 1e-6), f"Recorded by skcsp {skcsp.__version__}"
    writer = Writer(folder / "run.vhdr", CAP, 100, volts, comment)
    writer.write(RECORDED)
    gap = Marker(400, 1, "Bad Interval", "gap of 0.500 s")
    writer.mark([Marker(100, 200, "Stimulus", "left"), gap])
    writer.close()


def main(name):
    record(Path(__file__).with_name(f"{name}-recording"))
    stored = {
        "estimators": [*estimators(), *on_a_head()],
        "half_finished": list(half_finished()),
        "functions": [skcsp.circularity, skcsp.make_decoder, skcsp.compare],
        "readers": [skcsp.load_trials, skcsp.extract_trials, skcsp.read_recording],
        "named": skcsp.Analytic().fit_transform(as_epochs(np.eye(2, 3)[None], CAP[:2])),
        **results(),
    }
    with Path(__file__).with_name(f"{name}.pickle").open("xb") as file:  # never replace
        pickle.dump(stored, file)
    # The same estimators as model files, in the order of the pickle.
    with ZipFile(Path(__file__).with_name(f"{name}-models.zip"), "x") as bundle:
        for index, (estimator, *_) in enumerate(stored["estimators"]):
            with TemporaryDirectory() as folder:
                skcsp.save(estimator, Path(folder, "model"))
                bundle.write(Path(folder, "model"), f"{index}.skcsp")


if __name__ == "__main__":
    main(*sys.argv[1:])
