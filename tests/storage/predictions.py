"""Store decoders and controllers with their outputs for many trials and steps.

Run it with the code of the release: python -m tests.storage.predictions VERSION.
It uses only what that release has, and also stores again what earlier ones stored.
"""

import pickle
import sys
import warnings
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

import mne
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skcsp

FOLDER = Path(__file__).parent
CAP, SFREQ = ["FC3", "C3", "Cz", "C4", "FC4"], 80
CLASSES = np.array(["left", "right", "feet"])
PATTERNS = np.array([[0, 0, 0.2, 1, 0.5], [0.5, 1, 0.2, 0, 0], [0.1, 0.3, 1, 0.3, 0.1]])


def signal(seed, damped):
    """Return EEG in which each class's rhythm is weaker where ``damped`` says so."""
    rng = np.random.RandomState(seed)  # its numbers never change
    noise = rng.normal(size=(3, damped.shape[1] + 7))
    kernel = np.cos(2 * np.pi * 12 * np.arange(8) / SFREQ)
    rhythms = np.array([np.convolve(row, kernel, "valid") for row in noise])
    mixed = PATTERNS.T @ (rhythms * np.where(damped, 0.6, 1))
    gains = rng.uniform(0.9, 1.1, (5, 1))
    return 5e-6 * gains * (mixed + rng.normal(size=mixed.shape))


@cache
def trials(seed, n_classes=2, referenced=False):
    codes = np.arange(48) % n_classes
    X = signal(seed, np.repeat(codes, 240) == np.arange(3)[:, None])
    X = X.reshape(5, 48, 240).swapaxes(0, 1)
    return X - referenced * X.mean(axis=1, keepdims=True), CLASSES[codes]


def recording(seed, n_classes):
    cues = np.random.RandomState(seed).permutation(18) % n_classes
    states = np.hstack([np.repeat([-1, cue], 4 * SFREQ) for cue in cues])
    samples = signal(seed, states == np.arange(3)[:, None])
    raw = mne.io.RawArray(samples, mne.create_info(CAP, SFREQ, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(4 + 8 * np.arange(18), 4, CLASSES[cues]))


def troubled(raw):
    """Add drift, a gap, a flat, a clipped and a noisy channel, and another gain."""
    x = raw.get_data() * np.geomspace(1, [1.3, 1, 1, 0.8, 1], raw.n_times).T
    x[:, 1000:1010], x[1, 2000:2005], x[2, 3000:3100] = np.nan, np.nan, 0
    x[3, 4000:4200] = x[3, 4000:4200].clip(-4e-6, 4e-6)
    x[0, 5000:5050] *= 12
    x[:, 6500:8000] *= 2.6
    x[:, 9500:10500] /= 15
    changed = mne.io.RawArray(x, raw.info, verbose="error")
    return changed.set_annotations(raw.annotations)


def fitted(release):
    """Yield a name, an estimator, and the kind of data that it was fitted on."""
    named = {"ch_names": CAP} if release >= "1.1.0" else {}
    (X, y), (other, _) = trials(0), trials(1)
    X, groups = X[..., :160], np.repeat(["a", "b", "c"], 16)
    for kind in (2, False), (3, False), (2, True):
        own, labels = trials(0, *kind)
        decoder = skcsp.make_decoder(SFREQ, **named).fit(own[..., :160], labels)
        yield f"decoder {kind}", decoder, kind
    if release >= "1.1.0":
        decoder = skcsp.Decoder(SFREQ, **named).fit(X, y, groups=groups)
        yield "adapted", decoder.adapt(other[:12], y[:12]), (2, False)
        yield "no names", skcsp.Decoder(SFREQ).fit(X, y), (2, False)
        for n_classes in 1, 2:
            controller = skcsp.Controller(step=0.25).fit(recording(0, n_classes))
            yield f"controller {n_classes}", controller, n_classes
    if release >= "1.2.0":
        imagery = {"left": "left_hand", "right": "right_hand"}
        decoder = skcsp.Decoder(SFREQ, imagery=imagery, **named)
        yield "no labels", decoder.fit(X[:12]), (2, False)
        decoder = skcsp.Decoder(SFREQ, **named)
        yield "groups", decoder.fit(X, y, groups=groups), (2, False)
        steps = skcsp.BandCovariances(SFREQ), skcsp.TangentFeatures(**named)
        yield "steps", make_pipeline(*steps, LogisticRegression()).fit(X, y), (2, False)
        method = make_pipeline(skcsp.BandPass(SFREQ), skcsp.CSP(m=1), LDA())
        controller = skcsp.Controller(step=0.25, estimator=method)
        yield "controller with CSP", controller.fit(recording(0, 2)), 2


def outputs(name, estimator, kind, release):
    """Return what an estimator gives for new data, by all that a release can ask."""
    if "controller" in name:
        raw = troubled(recording(1, kind))
        output = estimator.decode(raw)
        results = {
            key: getattr(output, key) for key in ("proba", "commands", "reasons")
        }
        if release >= "1.2.0":
            decisions = estimator.decode(raw, cued=True).decisions
            results["decisions"] = list(map(tuple, decisions))
            results["evidence"] = output.evidence
        if release >= "1.3.0" and not name.startswith("1."):
            sure = estimator.decode(raw, cued=True, error_rate=0.05, repair=True)
            results["sure"] = list(map(tuple, sure.decisions))
            results["cue_proba"], results["repaired"] = sure.cue_proba, sure.repaired
        return results
    X, _ = trials(1, *kind)
    results = {n: estimator.predict_proba(X[..., :n]) for n in (80, 160, 240)}
    if release >= "1.3.0":
        louder = X[..., :160] * np.array([[1], [3], [1], [1], [1]])
        with warnings.catch_warnings(action="ignore"):  # it names the electrode
            results["louder"] = estimator.predict_proba(louder)
    if name.endswith("groups"):
        groups = np.repeat(["b", "new"], 24)
        results["groups"] = estimator.predict_proba(X[..., :160], groups=groups)
    return results


def read(release):
    """Yield each estimator's name, kind, outputs, pickle and model file (or None)."""
    with ZipFile(FOLDER / f"{release}-predictions.zip") as bundle:
        for name, kind, expected in pickle.loads(bundle.read("outputs.pickle")):
            is_saved = f"{name}.skcsp" in bundle.namelist()
            saved = bundle.read(f"{name}.skcsp") if is_saved else None
            yield name, kind, expected, bundle.read(f"{name}.pickle"), saved


def main(release):
    warnings.simplefilter("ignore")
    estimators, records = list(fitted(release)), []
    for path in sorted(FOLDER.glob("*-predictions.zip")):
        earlier = path.name.partition("-")[0]
        for name, kind, _, pickled, _ in read(earlier):
            if name in ("decoder (3, False)", "adapted", "controller 2"):
                estimators.append((f"{earlier} {name}", pickle.loads(pickled), kind))
    path = FOLDER / f"{release}-predictions.zip"
    with ZipFile(path, "x", ZIP_DEFLATED) as bundle, TemporaryDirectory() as folder:
        for name, estimator, kind in estimators:
            bundle.writestr(f"{name}.pickle", pickle.dumps(estimator))
            if release >= "1.1.0":
                skcsp.save(estimator, Path(folder, "model"))
                bundle.write(Path(folder, "model"), f"{name}.skcsp")
            records.append((name, kind, outputs(name, estimator, kind, release)))
        bundle.writestr("outputs.pickle", pickle.dumps(records))


if __name__ == "__main__":
    main(*sys.argv[1:])
